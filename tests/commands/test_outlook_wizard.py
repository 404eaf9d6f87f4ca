import json
import tomllib
from pathlib import Path

import pytest
from outlook_worlds import FIRST, hindcasts, linked, rainfall
from support import command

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
