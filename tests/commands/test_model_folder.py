"""The wizard, given a folder of dynamical models; and the report's steps for repeating a run."""

import re
import tomllib
from pathlib import Path

import pytest
import shapely
from outlook_worlds import FIRST, hindcasts, linked, rainfall
from PIL import Image
from region_files import geojson
from support import command

import s4cast
from s4cast.plotting.report import render
from s4cast.results.issued import summary_of

YEARS = 22
EVERY = [
    {"name": "Alpha", "source": "models/Alpha.PRCP.nc", "forecast": "models/Alpha.PRCP_f1983.nc"},
    {"name": "Alpha v2", "source": "models/Alpha_v2.PRCP.nc", "forecast": "models/Alpha_v2.PRCP_f1983.nc"},
    {"name": "Beta", "source": "models/Beta.PRCP.nc"},
]


@pytest.fixture(autouse=True)
def files():
    sst, scores = linked(0, YEARS)
    Path("models").mkdir()
    sst.to_netcdf("sst.nc")
    rainfall(scores).to_netcdf("models/observed.PRCP.nc")
    for shift, name in enumerate(("Alpha", "Alpha_v2", "Beta")):
        hindcasts(scores[:-2] + shift, FIRST).to_netcdf(f"models/{name}.PRCP.nc")
    for name, back in (("Alpha", 2), ("Alpha", 1), ("Alpha_v2", 1)):
        year = FIRST + YEARS + 1 - back
        hindcasts(scores[[-back]], year).to_netcdf(f"models/{name}.PRCP_f{year}.nc")


def drafted():
    return tomllib.loads(Path("s4cast-draft.toml").read_text(encoding="utf-8"))["hindcasts"]


@pytest.mark.parametrize(("typed", "expected"), [("y", EVERY), ("n\n9\nbeta, 1", [EVERY[2], EVERY[0]])])
def test_each_model_in_a_folder_is_paired_with_its_own_latest_forecast(typed, expected):
    done = command(typed=f"correction\nmodels\n{typed}\nnone\n")
    assert "holds 3 models" in done.out and "no model: Alpha.PRCP_f1982.nc, observed.PRCP.nc." in done.out
    assert "repeated" not in done.out and "? Observations" in done.out
    assert drafted() == expected


def test_the_files_of_one_model_are_still_read_as_one():
    assert "Which repeated?" in command(typed="correction\nmodels/*a.PRCP.nc\nn\none\n").out


def test_the_reports_command_repeats_a_run_whose_files_lie_in_other_folders():
    for folder in ("study", "art", "maps"):
        Path(folder).mkdir()
    Image.new("RGB", (8, 8)).save("art/logo.png")
    geojson({"Here": shapely.box(-1, 9, 5, 15)}, "maps/here.geojson")
    Path("study/a.toml").write_text(
        'model = "outlook"\nlogo = "../art/logo.png"\n[predictor]\nsource = "../sst.nc"\n[predictand]\n'
        'source = "../models/observed.PRCP.nc"\nseason = "JAS"\nregion = "../maps/here.geojson"\n',
        encoding="utf-8",
    )
    assert command("run", "study/a.toml", "--out", "far/away/out").status == 0
    first = s4cast.open_results("far/away/out")
    report = render(summary_of(first), first.attrs["answers"], [])
    words = re.search(r"<code>s4cast (.*?)</code>", report)[1].replace("FOLDER", "far/away/out").split()
    assert command(*words, "--out", "again").status == 0
    assert s4cast.open_results("again").equals(first)
