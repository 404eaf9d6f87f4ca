"""What the checks set aside is a gap for every model and for `verify`, and is shown; an unfinished month is awaited."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from gauge_worlds import NAMES, daily_rain, gauge_file, rain
from outlook_worlds import hindcasts
from support import command, everything, opened, red_noise, summary

import s4cast


def slipped(month="2016-08"):
    table = rain()
    table.loc[month, "Delta"] *= 10
    return table


def with_gap():
    table = rain()
    table.loc["2016-08", "Delta"] = np.nan
    return table


def outlook(source, out=None, year=2025, lead=1, **keys):
    predictand = {"source": source, "season": "JAS", "units": "mm", **keys}
    predictor = {"source": "demo-sst", "lead": lead}
    answers = {"model": "outlook", "predictand": predictand, "predictor": predictor, "forecast": {"year": year}}
    return s4cast.run(answers | {"analysis": {"years": [1995, year - 1]}}, out=out)


def mca(source):
    predictand = {"source": source, "season": "JAS", "units": "mm"}
    quick = {"permutations": 19, "surrogates": 0}
    return s4cast.run({"predictand": predictand, "predictor": {"source": "demo-sst"}, "validation": quick})


def correction(source):
    model = hindcasts(np.random.default_rng(0).standard_normal((25, 3, 3)), 2000, west=-4, south=11, step=1)
    tables = {"hindcasts": [{"source": model}], "observations": {"source": source, "units": "mm"}}
    return s4cast.run({"model": "correction", "correction": {"season": "JAS", "simulations": 0}, **tables})


def lim(source):
    table = pd.read_csv(source, index_col=0)[2:]
    # A monthly model needs a series with memory.
    memory = 50 * (5 + red_noise(np.random.default_rng(0), len(table), 0.9))
    (table[["Delta"]] + memory[:, None]).to_csv(source)
    settings = {"variant": "stationary", "simulation_years": 0, "members": 20, "leads": 3}
    indices = [{"source": source, "units": "mm"}]
    return s4cast.run({"model": "lim", "indices": indices, "lim": settings, "validation": {"block_years": 15}})


@pytest.mark.parametrize("model", [outlook, mca, correction, lim])
def test_a_slip_gives_what_a_gap_gives(model):
    checked, gappy = model(gauge_file(slipped(), "slip.csv")), model(gauge_file(with_gap(), "gap.csv"))
    xr.testing.assert_allclose(checked, gappy)
    said = [line for line in summary(checked)["verdict"] if "set aside" in line]
    assert len(said) == 1
    assert said[0].endswith("values is set aside, at Delta (far too high). See checks.csv.")
    assert not any("set aside" in line for line in summary(gappy)["verdict"])


def test_a_past_outlook_is_not_stopped_by_a_later_change_of_units():
    table = rain()
    table.loc["2018-06":] *= 25.4
    clean = outlook(gauge_file(rain(), "clean.csv"), year=2018)
    changed = outlook(gauge_file(table), year=2018)
    xr.testing.assert_equal(changed, clean)
    assert not any("set aside" in line for line in summary(changed)["verdict"])


def test_a_daily_statistic_is_taken_from_the_checked_days():
    table = daily_rain()
    table.loc["2016-07":"2016-08", "Delta"] = 0
    spells = outlook(gauge_file(table), statistic="dry-spell")["observed"].sel(year=2016)
    assert spells.isnull().values.tolist() == [name == "Delta" for name in NAMES]


def test_findings_are_listed_drawn_and_inspected_and_the_file_is_unchanged():
    name = gauge_file(slipped().rename(columns={"Foxtrot": "=Foxtrot"}))
    as_saved = Path(name).read_bytes()
    drop = [{"station": "Alpha", "to": "1982-06"}]
    result = outlook(name, out="out", box="4W 0E 11N 12.5N", drop=drop)
    listed = pd.read_csv("out/checks.csv", dtype=str).fillna("")
    assert listed[["station", "from", "to", "reason"]].values.tolist() == [
        ["Alpha", "1981-01", "1982-06", "dropped in the answers"],
        ["Delta", "2016-08", "2016-08", "far too high"],
        ["Charlie", "", "", "outside the region"],
        ["'=Foxtrot", "", "", "outside the region"],
    ]
    assert float(listed["value"][1]) == pytest.approx(slipped().loc["2016-08", "Delta"].item())
    assert "Left out, as outside the region: Charlie, =Foxtrot." in summary(result)["verdict"]
    assert tomllib.loads(Path("out/answers.toml").read_text(encoding="utf-8"))["predictand"]["drop"] == drop
    (axes,) = s4cast.figures(result, only=["checks"])["checks"].axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["Alpha", "Delta"]
    assert "Delta, 2016-08: far too high" in command("inspect", name, "--set", "units=mm").out
    assert Path(name).read_bytes() == as_saved


def test_verify_leaves_out_a_station_whose_season_has_a_slip():
    outlook(gauge_file(rain()), out="out", year=2024)
    gauge_file(slipped("2024-08"))
    (scored,) = json.loads(command("verify", "out", "--json").out)["outlooks"]
    assert scored["sites"] == 5
    assert any("Delta, 2024-08: far too high" in note for note in scored["notes"])


def test_the_wizard_shows_the_findings_and_lets_them_be_kept():
    typed = [gauge_file(slipped()), "yes", "mm", "all", "JAS", "n", "demo-sst", "10", "1", "run", "kept"]
    said = command("outlook", typed="\n".join(typed) + "\n").out
    assert said.index("Delta, 2016-08: far too high") < said.index("Run, or change an answer")
    kept = tomllib.loads(Path("kept.toml").read_text(encoding="utf-8"))["predictand"]["keep"]
    assert kept == [{"station": "Delta", "from": "2016-08", "to": "2016-08"}]


def test_the_wizard_asks_about_a_break_and_enter_is_no_answer():
    table = rain(names=["Alpha"])
    table.loc[:"1992-12"] /= 25.4
    typed = [gauge_file(table, placed=False), "yes", "mm", "JAS", "demo-sst", "", "1", "run", "asked"]
    assert command("outlook", typed="\n".join(typed) + "\n").out.count("? Which are true") == 2
    dropped = tomllib.loads(Path("asked.toml").read_text(encoding="utf-8"))["predictand"]["drop"]
    assert dropped == [{"station": "Alpha", "from": "1981-01", "to": "1992-12"}]


@pytest.mark.parametrize("last", ["2024-07-24", "2024-07-30"])
@pytest.mark.parametrize("padded", [False, True])
def test_a_month_that_the_record_has_not_finished_is_awaited(last, padded):
    table = daily_rain(last=last)
    name = gauge_file(table.reindex(pd.date_range("1981-01-01", "2024-12-31")) if padded else table)
    assert opened(name, units="mm").period == "Jan 1981 to Jun 2024"
    with pytest.raises(s4cast.InputError, match="needs the predictand up to Jul 2024"):
        outlook(name, year=2024, lead=-1)


def test_a_station_that_stops_before_the_others_has_not_finished_either():
    table = daily_rain(last="2024-07-31")
    table.loc["2024-07-27":, "Bravo"] = np.nan
    july = everything(opened(gauge_file(table), units="mm"))[-1]
    np.testing.assert_allclose(july, table.loc["2024-07"].mean(skipna=False))


def test_a_last_day_that_is_missing_is_only_a_gap_once_the_record_goes_on():
    table = daily_rain(last="2024-08-03").drop(pd.Timestamp("2024-07-31"))
    assert opened(gauge_file(table), units="mm").period == "Jan 1981 to Jul 2024"


def test_verify_awaits_an_unfinished_month():
    outlook(gauge_file(daily_rain(last="2024-09-24")), out="out", year=2024)
    assert json.loads(command("verify", "out", "--json").out)["missing_months"] == ["2024-09"]


@pytest.mark.parametrize("lead", [None, 1])
def test_every_outlook_of_a_past_round_has_its_month_of_issue(lead):
    predictand = {"source": gauge_file(rain()), "season": "JAS", "units": "mm"}
    predictor = {"source": "demo-sst"} | ({} if lead is None else {"lead": lead})
    tables = {"forecast": {"year": 2014}, "analysis": {"years": [1990, 2013]}, "also": [{"season": "DJF"}]}
    s4cast.run({"model": "outlook", "predictand": predictand, "predictor": predictor, **tables}, out="out")
    main, winter = (s4cast.summary(folder)["outlook"] for folder in ("out", "out/also/DJF"))
    assert (winter["first_month"], winter["issued"]) == ("2014-12", main["issued"])
