import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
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


def saved():
    (path,) = Path().glob("*.toml")
    summary = json.loads(Path("results", path.stem, "summary.json").read_text(encoding="utf-8"))
    return tomllib.loads(path.read_text(encoding="utf-8")), summary


def test_at_most_five_questions_lead_to_the_summary_and_an_outlook():
    done = command("outlook", typed="rain.nc\nall\nJun-Oct\n\n\n\nn\n")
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
    done = command("outlook", typed="Kaolack.csv\nmm\nJAS\n\n\n\nn\n")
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


def test_it_comes_last_in_the_main_menu():
    menu = [line.strip() for line in command(typed="").out.splitlines() if line.strip()[:1].isdigit()]
    assert menu[6].startswith("7  Start from a saved answer file")
    assert menu[7].startswith("8") and "outlook" in menu[7]


def test_a_dynamical_model_is_added_from_the_summary():
    listing = command("outlook", typed="rain.nc\nall\nJAS\n\n").out
    (number,) = (line.split()[0] for line in listing.splitlines() if "Dynamical models" in line)
    for draft in Path().glob("*.toml"):
        draft.unlink()
    done = command("outlook", typed=f"rain.nc\nall\nJAS\n\n{number}\nmodel.nc\nnone\nnone\n\n\nn\n")
    assert done.status == 0, done.out + done.err
    assert saved()[1]["dynamical_models"] == ["model"]


def test_the_default_sst_is_the_living_one_on_this_machine():
    answers, _ = prepare({"model": "outlook", "predictand": {"source": "rain.nc", "season": "JAS"}})
    assert answers.predictor.source == "ersst-v5"


@pytest.mark.parametrize(
    ("heading", "typed", "saved"), [("rain", "rain\nfirst\nmm", "mm"), ("mm", "mm", "mm"), ("cases", "cases", "cases")]
)
def test_a_piped_answer_to_a_question_that_is_gone_is_not_taken_as_units(heading, typed, saved):
    rows = [f"{1990 + month // 12}-{month % 12 + 1:02},{50 + month % 37}" for month in range(360)]
    Path("gauge.csv").write_text("\n".join([f"date,{heading}", *rows]))
    command("outlook", typed=f"gauge.csv\n{typed}\nOND\n")
    draft = Path("s4cast-draft.toml").read_text(encoding="utf-8")
    assert f'units = "{saved}"' in draft and 'season = "OND"' in draft


@pytest.mark.parametrize("header", ["date,rain_mm", "# Units: mm\ndate,rain", "date,flow (m3/s)"])
def test_a_piped_script_is_still_asked_for_units_that_were_not_read_before(header):
    rows = [f"{1990 + month // 12}-{month % 12 + 1:02},{50 + month % 37}" for month in range(360)]
    Path("gauge.csv").write_text("\n".join([header, *rows]))
    done = command("outlook", typed="gauge.csv\n\nOND\n")
    assert "seems to be in m" in done.out and 'season = "OND"' in Path("s4cast-draft.toml").read_text(encoding="utf-8")
