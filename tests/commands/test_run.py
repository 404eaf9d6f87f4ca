import errno
import json
import os
import re
import shutil
import subprocess
import sys
from itertools import islice
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import command, study_files, world

import s4cast
from s4cast.plotting.seasonal import figures as seasonal
from s4cast.results.folder import netcdf
from s4cast.results.folder import writing as folder
from s4cast.results.issued import summary_of
from s4cast.results.summary import Summary


def contents(path):
    return {str(file.relative_to(path)): file.read_bytes() for file in Path(path).rglob("*") if file.is_file()}


def test_a_run_writes_a_folder_that_plain_xarray_opens_and_that_reruns():
    done = command("run", study_files(), "--out", "deep/out")
    verdict = json.loads(Path("deep/out/summary.json").read_text(encoding="utf-8"))["verdict"]
    assert done.status == 0 and all(line in done.out for line in verdict)
    with xr.open_dataset("deep/out/results.nc") as saved:
        xr.testing.assert_allclose(saved, s4cast.run("deep/out/answers.toml"))
        assert (saved.s4cast_format, saved.is_sc.dtype, saved.hindcast.units) == (1, bool, "mm/day")
        assert re.search(r"predictor: sst\.nc sha256:[0-9a-f]{64}", saved.inputs)
    assert Path("deep/out/area-means.csv").read_text(encoding="utf-8").startswith("year,observed_filtered,")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("predictand.standardise=true", "Unknown key predictand.standardise. Did you mean standardize?"),
        ("analysis.permutations=5", "It belongs under [validation]"),
        ("predictand.source=rian.nc", "Did you mean rain.nc?"),
        ("predictand.box=0 6 10.5 11.5", "rows are at 10°N and 12°N. Widen predictand.box."),
        ("predictand.index_box=Nordeste", "Move predictand.index_box"),
        ("predictand.source=early.nc", "no common period"),
        ("predictand.source=land.nc", "holds no valid value"),
        ("analysis.years=[1990, 2005]", "a 21-year running window needs 21"),
        ("analysis.years=[1900, 2005]", "the data cover 1951–2010"),
        ("predictor.filter.period=40", "40-year filter needs 80"),
        ("analysis.modes=[9]", "hold only 8 modes"),
        ("predictor.lags=[11]", "JAS has lags 0 to 9"),
        ("validation.significance=0.9", "such as 90"),
        ("validation.buffer=50", "smaller validation.leave_out"),
        ("stationarity.window=sideways", "'delayed', 'centered' or 'advanced'"),
        ("format=2", "Upgrade s4cast"),
        ("model=mac", "Did you mean mca?"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(setting, message):
    rain = world()[1]
    rain.assign_coords(time=rain.time.values.astype("datetime64[M]") - np.timedelta64(1200, "M")).to_netcdf("early.nc")
    rain.where(False).to_netcdf("land.nc")
    done = command("run", study_files(), "--set", setting)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err
    assert not Path("results").exists()


def test_earlier_results_are_replaced_only_when_asked_and_the_users_files_never():
    command("run", study_files()), command("run", "study.toml")
    assert sorted(os.listdir("results")) == ["study", "study-2"]  # noqa: PTH208
    Path("results/study/notes.txt").write_text("mine", encoding="utf-8")
    before = contents("results/study")
    assert "--overwrite" in command("run", "study.toml", "--out", "results/study").err
    assert contents("results/study") == before
    command("run", "study.toml", "--out", "results/study", "--overwrite", "--set", "seed=5")
    assert "seed = 5" in Path("results/study/answers.toml").read_text(encoding="utf-8")
    assert Path("results/study/notes.txt").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_while_writing_leaves_earlier_results_whole(monkeypatch, failure):
    command("run", study_files(), "--out", "out")
    before = contents(".")

    def half_written(result, path):
        path.write_bytes(b"half")
        raise failure

    monkeypatch.setattr(folder.netcdf, "write", half_written)
    for target in ("out", "new"):
        assert command("run", "study.toml", "--out", target, "--overwrite").status in (2, 130)
    assert contents(".") == before


def test_a_title_that_a_setting_outdates_is_pointed_out():
    study_files('title = "Rain in JAS"\n')
    assert "still says JAS" in command("run", "study.toml", "--set", "predictand.season=XYZ").err
    assert "still says" not in command("run", "study.toml", "--set", "predictand.source=absent.nc").err


@pytest.mark.parametrize(("typed", "meant"), [("figures", "s4cast-figures"), ("a.toml", "s4cast run a.toml")])
def test_a_guessed_command_gets_the_real_one(typed, meant):
    done = command(typed)
    assert done.status == 2 and f"`{meant}`" in done.err


def test_control_codes_in_a_title_do_not_reach_the_terminal():
    assert "[red]a[2Jb" in command("run", study_files('title = "[red]a\\u001b[2Jb"\n')).out


def test_help_imports_no_scientific_library():
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "s4cast", "--help"],
        capture_output=True,
        text=True,
        check=True,
        encoding="utf-8",
    )
    assert "wizard" in trace.stdout
    assert not re.search(r"\| +(numpy|scipy|xarray|pandas|netCDF4|matplotlib)$", trace.stderr, re.MULTILINE)


def test_figures_need_only_the_results_and_no_network(monkeypatch):
    command("run", study_files())
    Path("sst.nc").unlink(), Path("rain.nc").unlink()
    monkeypatch.setattr("socket.socket", None)
    assert command(typed="\n", figures_command=True).status == 0
    drawn = {path.stem for path in Path("results/study/figures").glob("*.png")}
    assert {
        "terciles",
        "forecast",
        "stationarity",
        "regression",
        "correlation",
        "skill",
        "rmse",
        "hindcast-series",
    } <= drawn
    page = Path("results/study/report.html").read_text(encoding="utf-8")
    assert page.index("Skill is shown") < page.index('id="terciles"') < page.index("[predictand]")
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}


@pytest.mark.parametrize(("format", "start"), [("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_a_map_for_a_paper_still_reaches_the_report_as_a_picture(format, start, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "format_1" / "mca", "old")
    drawings = seasonal.drawings
    monkeypatch.setattr(seasonal, "drawings", lambda *given: islice(drawings(*given), 1, 2))
    assert command("old", "--format", format, figures_command=True).status == 0
    assert Path(f"old/figures/regression.{format}").read_bytes().startswith(start)
    assert "data:image/png" in Path("old/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("model", "figure"),
    [("outlook", "drivers"), ("lim", "simulation"), ("memory", "components"), ("correction", "worth")],
)
def test_each_demo_runs_to_a_report_that_says_it_is_synthetic(model, figure, smaller_studies):
    done = command("demo", "--model", model, "--out", "demo")
    assert (done.status, "(synthetic data)" in done.out) == (0, True)
    assert Path(f"demo/figures/{figure}.png").stat().st_size > 3000
    assert "uses synthetic data" in Path("demo/report.html").read_text(encoding="utf-8")


def test_results_of_a_later_format_are_refused_not_misread():
    command("run", study_files(), "--out", "out")
    with netCDF4.Dataset("out/results.nc", "a") as file:
        file.s4cast_format = netcdf.FORMAT + 1
    assert "upgrade s4cast" in command("out", figures_command=True).err


@pytest.mark.parametrize("model", ["mca", "lim", "memory", "correction"])
def test_format_1_still_opens_draws_and_reruns(model, unrendered, short_orbit):
    """These folders are never rewritten: they stand for what users of the first release have on disk."""
    shutil.copytree(Path(__file__).parents[1] / "format_1" / model, "old")
    old = xr.load_dataset("old/results.nc")
    new = s4cast.run("old/answers.toml")
    assert {name: new[name].dims for name in old.variables} == {name: old[name].dims for name in old.variables}
    if model == "correction":
        # Methods added since come after the released ones.
        new = new.isel(method=slice(old.sizes["method"]))
    name = "index_hindcast" if model in ("lim", "memory") else "skill_correlation"
    xr.testing.assert_allclose(
        new[name].drop_vars("start", errors="ignore"), old[name].drop_vars("start", errors="ignore"), atol=1e-4
    )
    assert s4cast.draw_figures("old").exists()


@pytest.mark.parametrize("name", ["outlook-zones", "outlook-models"])
def test_stored_outlooks_still_open_draw_rerun_and_verify(name, unrendered):
    """Never rewritten either. The method may improve, so a rerun keeps their layout and observations alone."""
    shutil.copytree(Path(__file__).parents[1] / "format_1" / name, "old")
    old = xr.load_dataset("old/results.nc")
    new = s4cast.run("old/answers.toml")
    assert {name: new[name].dims for name in old.variables} == {name: old[name].dims for name in old.variables}
    assert set(json.loads(old.summary)) <= set(json.loads(new.summary))
    xr.testing.assert_allclose(new[["observed", "tercile_limits"]], old[["observed", "tercile_limits"]], rtol=1e-5)
    assert json.loads(command("verify", "old", "--json").out)["years"] == [2024]
    if name == "outlook-zones":
        assert s4cast.draw_figures("old").with_name("bulletin.html").exists()


@pytest.mark.parametrize(("name", "further"), [("outlook-round", "JJA"), ("outlook-daily", "MJJAS-onset")])
def test_stored_rounds_still_open_draw_rerun_and_verify(name, further, unrendered):
    """Never rewritten. They have a trigger, an adjustment and an update; and a background and an onset."""
    shutil.copytree(Path(__file__).parents[1] / "format_1" / name, "old")
    s4cast.run("old/answers.toml", out="new")
    for within in (".", f"also/{further}"):
        old, new = (xr.load_dataset(Path(run, within, "results.nc")) for run in ("old", "new"))
        assert {name: new[name].dims for name in old.variables} == {name: old[name].dims for name in old.variables}
        assert set(json.loads(old.summary)) <= set(json.loads(new.summary))
        xr.testing.assert_allclose(new[["observed", "tercile_limits"]], old[["observed", "tercile_limits"]], rtol=1e-5)
    assert len(json.loads(command("verify", "old", "--json").out)["outlooks"]) == 2
    assert s4cast.draw_figures("old").with_name("bulletin.html").read_text(encoding="utf-8").count("<article") >= 2


def test_the_public_names():
    released = {"InputError", "__version__", "draw_figures", "open_results", "run"}
    assert set(s4cast.__all__) == released | {"figures", "summary"}


@pytest.mark.parametrize(
    "folder", sorted((Path(__file__).parents[1] / "format_1").iterdir()), ids=lambda path: path.name
)
def test_released_summaries_fit_the_schema_once_migrated(folder):
    saved = summary_of(s4cast.open_results(folder))
    assert set(saved) <= set(Summary.__annotations__)
    assert bool(saved.get("issues")) == (saved["model"] not in ("lim", "memory", "scan"))
