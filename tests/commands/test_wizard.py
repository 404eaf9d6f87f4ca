import os
import sys
import tomllib
from pathlib import Path

import pytest
import xarray as xr
from support import EXAMPLES, command, study_files

import s4cast
from s4cast._study import prepare

terminal = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
# The paper's Table 1, prompt by prompt.
TABLE_1 = [
    ("What do you want to do", ""),
    ("Predictand [", "{rain}"),
    ("Predictor [", "{sst}"),
    ("Years to analyse", "1902-2014"),
    ("Forecast season", "'JAS'"),
    ("Predictand box", "-18"),
    ("East edge", "10"),
    ("South edge", "12"),
    ("North edge", "18"),
    ("Standardise the predictand", "y"),
    ("Filter the predictand", "1"),
    ("Predictor box", "60W 20E 20S 5N"),
    ("Standardise the predictor", "n"),
    ("Filter the predictor", "maybe"),
    ("is not one of the choices", "y"),
    ("Which filter", "'high'"),
    ("Cutoff period", "7"),
    ("Lag [", "3"),
    ("Mode [", "1"),
    ("Window", "'delayed'"),
    ("Stationarity significance", "90"),
    ("Skill significance", "90"),
    ("Title [", "Table 1"),
    ("Run, or change", ""),
    ("Save the answers", ""),
    ("Draw the figures", "n"),
]


def type_in(script, *words, **sources):
    import pexpect

    child = pexpect.spawn(
        sys.executable,
        ["-m", "s4cast", *words],
        encoding="utf-8",
        timeout=120,
        env=os.environ | {"PROMPT_TOOLKIT_NO_CPR": "1", "TERM": "xterm"},
        dimensions=(50, 120),
    )
    for prompt, typed in script:
        child.expect_exact(prompt)
        child.send(typed.format(**sources) + "\r" * (typed != "\x03"))
    child.expect(pexpect.EOF)
    child.close()
    return child


@terminal
def test_table_1_typed_in_a_terminal_reruns_to_the_same_result(data_if_any):
    data = data_if_any or Path("data_files")
    sources = {"rain": "ghcn-precip", "sst": "ersst-v4"} if data_if_any else {"rain": "demo-rain", "sst": "demo-sst"}
    assert type_in(TABLE_1, "--data-dir", str(data), **sources).exitstatus == 0
    typed, paper = (
        prepare("table-1.toml")[0],
        prepare(
            EXAMPLES / "sahel.toml",
            None,
            [f"predictand.source={sources['rain']}", f"predictor.source={sources['sst']}"],
        )[0],
    )
    assert (typed.predictand, typed.predictor, typed.stationarity, typed.analysis.years) == (
        paper.predictand,
        paper.predictor,
        paper.stationarity,
        (1902, 2014),
    )
    # The tests against chance are most of the time, and change no hindcast.
    saved = tomllib.loads(Path("table-1.toml").read_text(encoding="utf-8"))
    again = s4cast.run(saved | {"validation": {"surrogates": 0}}, data_dir=data)
    names = ["is_sc", "hindcast", "forecast", "real_time_hindcast", "skill_correlation"]
    xr.testing.assert_allclose(s4cast.open_results("results/table-1")[names], again[names], atol=1e-6)


@terminal
def test_ctrl_c_keeps_the_answers_and_the_draft_goes_on_from_there():
    child = type_in([*TABLE_1[:5], ("Predictand box", "\x03")], rain="demo-rain", sst="demo-sst")
    assert child.exitstatus == 130
    assert "Traceback" not in child.before and "--from s4cast-draft.toml" in child.before
    resumed = command("--from", "s4cast-draft.toml", typed="\n" * 12).out
    assert "Forecast season" not in resumed
    assert resumed.index("Predictand box [") < resumed.index("1902–2014; the normal is 1985–2014\n    4")


def test_bad_answers_are_rejected_on_the_spot_and_checked_against_the_data():
    lines = [
        "mca",
        "nowhere.nc",
        "demo-rain",
        "demo-sst",
        "1800-1900",
        "all",
        "XYZ",
        "J",
        "Jul",
        "100E 120E 0 10",
        "Sahel",
        "maybe",
        "y",
        "none",
    ]
    lines += ["10E 20E 15N 20N", "tropical atlantic", "n", "high-pass", "90", "7", "12", "1-2", "500", "1", "", "0.9"]
    out = command(typed="\n".join(lines) + "\n").out
    expected = [
        "Cannot find",
        "within the common period",
        "is not a season",
        "Which month?",
        "Jul 2025 forecast is available from lead 0 (lag 1)",
        "No predictand point",
        "Type y or n",
    ]
    expected += [
        "only missing values",
        "at most 62 years",
        "Jun: lag 1, lead 0",
        "Lag 12 is not available",
        "at most 90 modes",
        "such as 90",
    ]
    places = [out.index(text) for text in expected]
    assert places == sorted(places)


def test_the_summary_changes_an_answer_and_asks_again_what_no_longer_holds():
    Path(study_files()).write_text(
        Path("study.toml").read_text(encoding="utf-8").replace('"sst.nc"', '"sst.nc"\nlags = [9]'), encoding="utf-8"
    )
    done = command("--from", "study.toml", typed="4\nJJAS\n4\nrun\nstudy.toml\nchanged\nn\n")
    assert done.status == 0
    assert "Lag 9 is not available" in done.out and "study.toml exists already" in done.out
    changed = tomllib.loads(Path("changed.toml").read_text(encoding="utf-8"))
    assert (changed["predictand"]["season"], changed["predictor"]["lags"], changed["validation"]["surrogates"]) == (
        "JJAS",
        [4],
        19,
    )


def test_a_suggested_title_follows_the_answers():
    assert "Title                          Sahel JJA rain" in command(typed="\n" * 17 + "4\nJJA\n").out


def test_the_wizard_asks_which_variable():
    study_files()
    with xr.open_dataset("rain.nc") as data:
        data.assign(wind=data.rain).to_netcdf("two.nc")
    done = command(typed="mca\ntwo.nc\nwind\n")
    assert done.status == 2
    assert tomllib.loads(Path("s4cast-draft.toml").read_text(encoding="utf-8"))["predictand"] == {
        "source": "two.nc",
        "variable": "wind",
    }


@pytest.mark.parametrize("task", ["mca", "scan", "cca", "lim", "memory", "correction", "outlook"])
def test_the_defaults_alone_make_a_study_that_runs(task, monkeypatch, smaller_studies):
    monkeypatch.setattr("s4cast.cli.running.draw_folder", lambda folder: None)
    done = command(typed=task + "\n" * 40)
    assert (done.status, "  ! " in done.out) == (0, False)
    assert s4cast.open_results(next(Path("results").iterdir())).attrs["model"] == task


@pytest.mark.parametrize(
    "name",
    [
        "atlantic-pacific",
        "india",
        "enso-lim",
        "enso-lim-indices",
        "enso-memory",
        "south-asia-correction",
        "nmme-correction",
    ],
)
def test_starting_from_saved_answers_changes_nothing_by_itself(name, real_data, monkeypatch):
    monkeypatch.setattr("s4cast.cli.running.run_study", lambda *given: Path())
    assert command("--from", EXAMPLES / f"{name}.toml", "--data-dir", real_data, typed="run\nagain\nn\n").status == 0
    again, original = prepare("again.toml")[0].model_dump(), prepare(EXAMPLES / f"{name}.toml")[0].model_dump()
    if "target" in original and not original["target"]["name"]:
        original["target"]["box"] = {"west": -170, "east": -120, "south": -5, "north": 5}
    assert again == original
