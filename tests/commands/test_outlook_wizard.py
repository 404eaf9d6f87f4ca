import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outlook_worlds import FIRST, hindcasts, linked, rainfall
from support import command

import s4cast
from s4cast._months import NAMES
from s4cast._study import prepare


@pytest.fixture(autouse=True)
def files():
    sst, scores = linked(0, 22)
    Path("data_files").mkdir()
    sst.to_netcdf("data_files/ersst-v5.nc")
    rainfall(scores).to_netcdf("rain.nc")
    hindcasts(scores, FIRST).to_netcdf("model.nc")


def drafted():
    return tomllib.loads(Path("s4cast-draft.toml").read_text(encoding="utf-8"))


def saved():
    (path,) = Path().glob("*.toml")
    summary = json.loads(Path("results", path.stem, "summary.json").read_text(encoding="utf-8"))
    return tomllib.loads(path.read_text(encoding="utf-8")), summary


def test_at_most_five_questions_lead_to_the_summary_and_an_outlook():
    done = command("outlook", typed="rain.nc\nall\nJun-Oct\n\nn\n\n\nn\n")
    assert done.status == 0, done.err
    before_summary = done.out[: done.out.index("Summary")]
    assert 0 < sum(line.startswith("? ") for line in before_summary.splitlines()) <= 5
    answers, summary = saved()
    assert (summary["season"], summary["outlook"]["year"], summary["lead"]) == ("JJASO", FIRST + 22, 0)
    # Left open, so that the same file serves next year.
    assert "year" not in answers.get("forecast", {})


def test_a_gauge_without_units_is_asked_for_them_and_added_up_under_a_title_that_is_not_saved():
    gauge = rainfall(linked(0, 22)[1])[:, 0, 0].values.reshape(-1, 12)
    pd.DataFrame(gauge, pd.Index(FIRST + np.arange(22), name="Year"), NAMES).to_csv("Kaolack.csv")
    done = command("outlook", typed="Kaolack.csv\nyes\nmm\nJAS\n\nn\n\n\nn\n")
    assert done.status == 0, done.out + done.err
    answers, summary = saved()
    assert "title" not in answers and summary["title"] == f"Kaolack JAS rainfall outlook for {FIRST + 22}"
    observed = s4cast.open_results("results/kaolack-jas-rainfall-outlook").area_observed
    np.testing.assert_allclose(observed, gauge[:, 6:9].sum(axis=1))


def test_rainfall_is_neither_offered_nor_taken_as_sst():
    shutil.copy("rain.nc", "data_files/gauges.nc")
    asked = command("outlook", typed="rain.nc\nall\nJAS\ngauges.nc\n").out.split("Monthly maps of sea")[1]
    menu, refusal = asked.split("? From which SST", 1)
    assert "ersst-v5" in menu and "gauges.nc" not in menu
    assert "gauges.nc holds rainfall" in refusal


def test_a_misspelt_box_is_not_taken_for_a_country():
    assert "Did you mean Sahel?" in command("outlook", typed="rain.nc\nSahle\n").out


@pytest.mark.parametrize(
    ("typed", "model"), [("1", "mca"), ("2", "outlook"), ("4\n2", "cca"), ("cca", "cca"), ("another\ncca", "cca")]
)
def test_the_first_menu_has_four_entries_and_takes_any_models_name(typed, model):
    first = command(typed=f"{typed}\nrain.nc\n").out.split("? What do you want")[0]
    assert [line.split()[0] for line in first.splitlines() if line.strip()[:1].isdigit()] == ["1", "2", "3", "4"]
    assert drafted()["model"] == model


@pytest.mark.parametrize("before", ["outlook\nindia.nc\n", "mca\nindia.nc\ndemo-sst\nall\nJAS\n"])
def test_india_is_the_country_at_every_prompt(before):
    rain = rainfall(linked(0, 40)[1])
    rain.assign_coords(lat=rain.lat + 10, lon=rain.lon + 76).to_netcdf("india.nc")
    out = command(typed=f"{before}India\n" + "n\nnone\nIndia\n" * ("mca" in before)).out
    assert (drafted()["predictand"]["region"], drafted()["predictand"].get("box")) == ("India", None)
    assert ("India is a country. Type a box here" in out) == ("mca" in before)


def test_a_dynamical_model_is_added_from_the_summary():
    listing = command("outlook", typed="rain.nc\nall\nJAS\n\nn\n").out
    (number,) = (line.split()[0] for line in listing.splitlines() if "Dynamical models" in line)
    for draft in Path().glob("*.toml"):
        draft.unlink()
    done = command("outlook", typed=f"rain.nc\nall\nJAS\n\nn\n{number}\nmodel.nc\nnone\nnone\n\n\nn\n")
    assert done.status == 0, done.out + done.err
    assert saved()[1]["dynamical_models"] == ["model"]


def test_the_default_sst_is_the_living_one_on_this_machine():
    answers, _ = prepare({"model": "outlook", "predictand": {"source": "rain.nc", "season": "JAS"}})
    assert answers.predictor.source == "ersst-v5"


def test_a_pipe_is_asked_whether_a_table_was_read_rightly_and_not_for_units_that_it_states():
    rows = [f"{1961 + month // 12}-{month % 12 + 1:02},{50 + month % 37}" for month in range(360)]
    Path("gauge.csv").write_text("\n".join(["date,rain_mm", *rows]), encoding="utf-8")
    out = command("outlook", typed="gauge.csv\nyes\nOND\n").out
    assert "? Is that right?" in out and "? Units" not in out
    assert drafted()["predictand"]["season"] == "OND"


def test_an_answer_that_is_no_units_is_asked_again():
    rain = xr.load_dataarray("rain.nc")
    del rain.attrs["units"]
    rain.to_netcdf("bare.nc")
    done = command("outlook", typed="bare.nc\ny\nmm\n")
    assert "'y' are no units" in done.out + done.err
    assert drafted()["predictand"]["units"] == "mm"


def test_the_summary_shows_the_normal_of_the_box_where_the_file_goes_on_elsewhere():
    sst, scores = linked(0, 26, shape=(2, 2))
    sst.to_netcdf("data_files/ersst-v5.nc")
    rain = rainfall(scores)
    rain[-36:, :, 0] = np.nan
    rain.to_netcdf("rain.nc")
    done = command("outlook", typed="rain.nc\n1W 0.5E 0N 20N\nJAS\n\nn\n\n\nn\n")
    assert saved()[1]["outlook"]["normal"] == [FIRST, FIRST + 22]
    assert re.search(rf"Normal +{FIRST}–{FIRST + 22}", done.out)
