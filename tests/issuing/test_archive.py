"""An archive's scores and page, on synthetic rainfall."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from support import grid

import s4cast
from s4cast import _archive
from s4cast._archive import update_archive

ODD_TITLE = "<b>Rain</b> & {{ 7 * 7 }}"


def rain():
    return grid(5 + np.random.default_rng(1).standard_normal((36 * 12, 3, 3)), "precip", 1985, "mm/day")


def mark_as_issued(folder, month, is_replay):
    """As if made on the 5th of its month."""
    for path in Path(folder).rglob("summary.json"):
        issue = {"month": month, "made": f"{month}-05T08:00:00+00:00", "is_replay": is_replay}
        text = json.dumps(json.loads(path.read_text(encoding="utf-8")) | {"issue": issue})
        path.write_text(text, encoding="utf-8")
        with netCDF4.Dataset(path.with_name("results.nc"), "a") as saved:
            saved.summary, saved.date_created = text, f"{month}-05"
        path.with_name("s4cast-files.json").unlink()


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A replay of 2018, and a round of 2020 that replaced another. A draft of 2020 was adjusted."""
    home = tmp_path_factory.mktemp("service")
    rain().to_netcdf(home / "rain.nc")
    (rain() + 20).rename("air_temperature").assign_attrs(units="degC").to_netcdf(home / "air.nc")
    text = f'model = "outlook"\ntitle = "{ODD_TITLE}"\nlanguage = "fr"\n[predictor]\nsource = "demo-sst"\nlead = 0\n'
    text += '[analysis]\nyears = [1995, 2017]\n[predictand]\nsource = "rain.nc"\nseason = "JAS"\n[forecast]\n'
    for folder, more in {
        "svc/2018-07": "year = 2018",
        "svc/2020-07": 'year = 2020\n[[also]]\nsource = "air.nc"\nname = "air"',
        "drafts/plain": "year = 2020",
        "drafts/adjusted": 'year = 2020\n[[adjustments]]\nprobabilities = [70, 20, 10]\nreason = "Forum"',
    }.items():
        (home / "answers.toml").write_text(text + more, encoding="utf-8")
        s4cast.run(home / "answers.toml", out=home / folder)
    shutil.copytree(home / "drafts/adjusted", home / "svc/replaced/2020-07-first")
    for folder in ("2018-07", "2020-07", "replaced/2020-07-first"):
        mark_as_issued(home / "svc" / folder, Path(folder).name[:7], is_replay=folder == "2018-07")
    return home


@pytest.fixture
def archive(made):
    shutil.copytree(made, ".", dirs_exist_ok=True)
    return Path("svc")


def scores(archive):
    update_archive(archive, None)
    kept = json.loads((archive / "scores.json").read_text(encoding="utf-8"))
    return {name: outlook["came"] for name, outlook in kept.items()}


def test_a_score_follows_late_and_corrected_observations_and_nothing_else_is_reopened(archive, monkeypatch):
    rain().sel(time=slice("2020-08")).to_netcdf("rain.nc")
    first = scores(archive)
    assert first["2020-07"] is None and first["2018-07"]
    reopened, opened = [], _archive.opened
    monkeypatch.setattr(_archive, "opened", lambda folder: reopened.append(folder.name) or opened(folder))
    assert scores(archive) == first and reopened == []
    for daily, tercile in ((1.0, 0), (9.0, 2)):
        rain().where(rain().time.dt.year < 2020, daily).to_netcdf("rain.nc")
        came = scores(archive)["2020-07"]
        assert (came["amount"], came["tercile"]) == (f"{92 * daily:.0f}\xa0mm", tercile)
    assert reopened == ["2020-07"] * 2


def test_what_cannot_be_scored_blocks_nothing(archive):
    Path("air.nc").unlink()
    (archive / "2018-07/results.nc").write_bytes(b"damaged")
    (archive / "scores.json").write_text("{", encoding="utf-8")
    assert "Could not score 2020-07/also/air, 2018-07." in update_archive(archive, None)[-1]
    assert scores(archive)["2020-07"]
    assert 'href="2018-07/bulletin.html"' in (archive / "index.html").read_text(encoding="utf-8")
