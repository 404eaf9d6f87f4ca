"""An archive's scores and page, on synthetic rainfall."""

import html
import json
import re
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from support import command, grid

import s4cast
from s4cast import _archive
from s4cast._archive import update_archive
from s4cast.bulletin.language import Language
from s4cast.bulletin.page import render_bulletin
from s4cast.results.folder.reading import opened
from s4cast.results.folder.staging import SWAP
from s4cast.results.issued import issued_outlooks

FRENCH = Language("fr")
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
    shutil.copytree(home / "drafts/adjusted", home / "svc/replaced-2020-07-first")
    for folder in ("2018-07", "2020-07", "replaced-2020-07-first"):
        mark_as_issued(home / "svc" / folder, folder.removeprefix("replaced-")[:7], is_replay=folder == "2018-07")
    return home


@pytest.fixture
def archive(made):
    shutil.copytree(made, ".", dirs_exist_ok=True)
    return Path("svc")


def scores(archive):
    update_archive(archive, None, FRENCH)
    kept = json.loads((archive / "scores.json").read_text(encoding="utf-8"))
    return {name: outlook["came"] for name, outlook in kept.items()}


def test_a_score_follows_late_and_corrected_observations_and_nothing_else_is_reopened(archive, monkeypatch):
    rain().sel(time=slice("2020-08")).to_netcdf("rain.nc")
    first = scores(archive)
    assert first["2020-07"] is None and first["2018-07"]
    reopened = []
    monkeypatch.setattr(_archive, "opened", lambda folder: reopened.append(folder.name) or opened(folder))
    assert scores(archive) == first and reopened == []
    for daily, tercile in ((1.0, 0), (9.0, 2)):
        rain().where(rain().time.dt.year < 2020, daily).to_netcdf("rain.nc")
        came = scores(archive)["2020-07"]
        assert (came["amount"], came["tercile"]) == (f"{92 * daily:.0f}\xa0mm", tercile)
    assert reopened == ["2020-07"] * 2


def test_a_month_that_is_issued_again_is_listed_and_scored_anew(archive):
    first = scores(archive)["2020-07"]
    shutil.rmtree(archive / "2020-07")
    (archive / "replaced-2020-07-first").rename(archive / "2020-07")
    assert scores(archive)["2020-07"]["rps"] != first["rps"]


def test_what_cannot_be_scored_blocks_nothing(archive):
    Path("air.nc").unlink()
    (archive / "2018-07/results.nc").write_bytes(b"damaged")
    (archive / "scores.json").write_text("{", encoding="utf-8")
    assert "Could not score 2020-07/also/air, 2018-07." in update_archive(archive, None, FRENCH)[-1]
    assert scores(archive)["2020-07"]
    assert 'href="2018-07/bulletin.html"' in (archive / "index.html").read_text(encoding="utf-8")


def verified(*folders):
    """The folders that were scored, each with whether it was in time; and those that were passed over."""
    report = json.loads(command("verify", *folders, "--json").out)
    scored = {Path(each["folder"]).as_posix(): each["in_time"] for each in report["outlooks"]}
    return scored, {Path(each["folder"]).as_posix() for each in report["passed_over"]}


def test_verify_scores_each_issue_and_no_draft_of_it_nor_a_replaced_version(archive):
    update_archive(archive, None, FRENCH)
    issues = {"svc/2018-07": False, "svc/2020-07": True, "svc/2020-07/also/air": True}
    others = {"svc/replaced-2020-07-first", "drafts/plain", "drafts/adjusted"}
    assert verified("drafts/adjusted", archive, "drafts/plain") == (issues, others)
    assert verified(*archive.iterdir())[0] == issues
    assert verified("drafts/plain", "drafts/adjusted") == ({"drafts/adjusted": False}, {"drafts/plain"})


def test_verify_says_why_it_does_not_score_a_replaced_version_nor_a_part_of_one(archive):
    shutil.copytree("svc/2020-07/also", "svc/replaced-2020-07-first/also")
    for folder in ("svc/replaced-2020-07-first", "svc/replaced-2020-07-first/also/air"):
        done = command("verify", folder)
        assert done.status == 2 and "was replaced" in done.err


def test_verify_names_a_further_outlook_that_it_cannot_score_and_scores_the_rest(archive):
    expected = {"svc/2020-07": True}, {"svc/2020-07/also/air"}
    Path("air.nc").unlink()
    assert verified("svc/2020-07") == expected
    shutil.rmtree("svc/2020-07/also")
    assert verified("svc/2020-07") == expected


def test_newer_observations_are_not_taken_for_a_further_outlook_of_other_data(archive):
    Path("rain.nc").rename("newer.nc")
    assert list(verified("svc/2020-07", "--observations", "newer.nc")[0]) == ["svc/2020-07", "svc/2020-07/also/air"]


def test_verify_finishes_an_overwrite_that_was_killed_before_it_lists_the_round(archive):
    stage = archive / "2020-07" / SWAP
    stage.mkdir()
    moves = [(f"{SWAP}/{name}", name) for name in ("also", "results.nc")]
    for source, target in moves:
        (stage.parent / target).rename(stage.parent / source)
    (stage / "moves.json").write_text(json.dumps(moves), encoding="utf-8")
    assert list(verified("svc/2020-07")[0]) == ["svc/2020-07", "svc/2020-07/also/air"]


def test_verify_leads_with_the_record_in_few_words(archive, unrendered):
    for number in range(20):
        shutil.copytree("drafts/plain", f"drafts/{number}")
    Path("air.nc").unlink()
    done = command("verify", archive, *Path("drafts").iterdir())
    assert done.out.startswith("The record\n  Over 2 outlooks") and len((done.out + done.err).split()) <= 250


def test_the_page_tells_outcomes_replays_and_replaced_versions_in_the_bulletins_language(archive):
    rain().where(rain().time.dt.year != 2018, 1.0).to_netcdf("rain.nc")
    update_archive(archive, None, FRENCH)
    page = (archive / "index.html").read_text(encoding="utf-8")
    links = re.findall('href="(.*?)/bulletin.html"', page)
    assert links == ["2020-07", "replaced-2020-07-first", "2018-07"]
    latest, earlier = page.split("Les bulletins précédents")
    assert "Version remplacée du 5 juillet 2020" in latest and "Reconstitution" not in latest
    assert "Reconstitution faite le 5 juillet 2018" in earlier and "Observé\xa0: 92\xa0mm" in earlier
    assert re.search(r"à temps\xa0: \d sur 2", latest) and re.search(r"tardives\xa0: \d sur 1", latest)
    assert ODD_TITLE not in page and html.escape(ODD_TITLE) in page


def test_only_a_replays_bulletin_says_that_it_is_one(archive):
    for month, is_replay in (("2018-07", True), ("2020-07", False)):
        with opened(archive / month) as data:
            assert ("Reconstitution faite" in render_bulletin(issued_outlooks(data)[0])) == is_replay
