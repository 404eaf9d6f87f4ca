"""A monthly service from one file. All data are synthetic."""

import copy
import hashlib
import json
import os
import re
import shutil
import signal
import sys
import tomllib
from functools import partial
from http.server import SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outlook_worlds import linked, rainfall
from support import command, mirror

import s4cast
from s4cast import _service, _study
from s4cast._archive import update_archive
from s4cast._drawing import draw
from s4cast._errors import InputError
from s4cast._months import from_iso
from s4cast.answers.month_of_issue import for_month
from s4cast.data.sources.catalogue import CATALOGUE
from s4cast.results.folder import manifest, netcdf

SERVICE = 'model = "outlook"\n[predictor]\nsource = "sst.nc"\n[predictand]\nsource = "rain.nc"\nseason = "next"\n'
LATER = '[[also]]\nseason = "next+1"\n'
JUDGED = '[[adjustments]]\nprobabilities = [60, 30, 10]\nreason = "The forum"\n'


@pytest.fixture(autouse=True)
def world(monkeypatch):
    """The SST ends in May 1985, and the rain in December 1984. Only a test that asks for `pages` gets them."""
    monkeypatch.setattr("s4cast._service.draw", lambda _: None)
    monkeypatch.setattr("s4cast.cli.issuing.update_archive", lambda *_: [])
    sst, scores = linked(0, 24, shape=(2, 2))
    rain = rainfall(scores)
    rain = rain + np.random.default_rng(0).normal(0, 5, rain.shape)
    sst.to_netcdf("sst.nc")
    rain.to_netcdf("rain.nc")
    return sst, rain


@pytest.fixture
def pages(monkeypatch, world):
    """The report, the bulletin and the archive's page, without their pictures."""
    monkeypatch.setattr("s4cast._service.draw", draw)
    monkeypatch.setattr("s4cast.cli.issuing.update_archive", update_archive)
    monkeypatch.setattr("s4cast._drawing._drawings", lambda *_: ())
    monkeypatch.setattr("s4cast.bulletin.page.map_of", lambda _: None)


def written(text):
    Path("service.toml").write_text(text, encoding="utf-8")
    return "service.toml"


def issue(month, text=SERVICE, *more):
    return command("issue", written(text), "--out", "archive", *(["--month", month] if month else []), *more)


def round_of(month, text=SERVICE):
    tables, library = _study.read_answers(written(text))
    return _service.answers_of(from_iso(month), tables, library), library


def stopped_in(month):
    return _service.gather(*round_of(month), from_iso(month))


def today_is(month, monkeypatch):
    monkeypatch.setattr("s4cast.cli.issuing.this_month", lambda: from_iso(month))


def contents(folder):
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {path.relative_to(folder): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


@pytest.mark.parametrize(
    ("month", "name", "months", "expected"),
    [
        ("2022-06", "next", 3, ("JAS", 2022, 1)),
        ("2022-10", "Next", 3, ("NDJ", 2023, 1)),
        ("2022-12", "next", 1, ("Jan", 2023, 1)),
        ("2022-11", "next + 2", 4, ("FMAM", 2023, 3)),
    ],
)
def test_next_begins_after_the_month_of_issue(month, name, months, expected):
    tables = for_month({"model": "outlook", "predictand": {"season": name, "months": months}}, from_iso(month))
    assert (tables["predictand"]["season"], tables["forecast"]["year"], tables["predictor"]["lead"]) == expected


def test_a_draft_follows_the_sst_and_is_no_issue():
    done = command("run", written(SERVICE + LATER + "[[also]]\nmonths = 1\n"), "--out", "draft")
    assert done.status == 0, done.err
    for folder, season in (("draft", "JAS"), ("draft/also/ASO", "ASO"), ("draft/also/Jul", "Jul")):
        summary = s4cast.summary(folder)
        assert (summary["season"], summary["outlook"]["issued"], "issue" in summary) == (season, "1985-06", False)


@pytest.mark.parametrize("source", ["rain.nc", "gauges.csv"])
def test_a_replay_equals_the_run_on_data_cut_at_that_month(world, source):
    def save(sst, rain):
        sst.to_netcdf("sst.nc")
        rain.to_netcdf("rain.nc")
        table = pd.DataFrame(rain.values.reshape(-1, 4), pd.Index(rain.time.values, name="date"), list("ABCD"))
        table.to_csv("gauges.csv")

    save(*world)
    text = SERVICE.replace("rain.nc", source) + 'units = "mm"\n'
    done = issue("1983-11", text)
    assert done.status == 0, done.err
    save(*(each.sel(time=slice(None, "1983-10")) for each in world))
    draft, replay = s4cast.run("service.toml"), s4cast.open_results("archive/1983-11")
    assert set(replay) == set(draft)
    for name in draft:
        np.testing.assert_equal(replay[name].values, draft[name].values, name)
    for part in ("verdict", "findings", "notes", "sources"):
        assert s4cast.summary(replay)[part] == s4cast.summary(draft)[part]
    assert s4cast.summary(replay)["issue"]["is_replay"]


def test_an_issue_knows_nothing_of_its_own_month():
    answers, library = round_of("1983-11")
    _service.gather(answers, library, from_iso("1983-11"))
    assert {library.open(source, role).steps[-1] for role, source in answers.sources().items()} == {from_iso("1983-10")}


def test_what_was_issued_is_never_lost(monkeypatch, pages):
    today_is("1984-06", monkeypatch)
    assert issue(None, SERVICE + LATER).status == 0
    first = contents("archive/1984-06")
    assert {Path("bulletin.html"), Path("also/ASO/bulletin.html")} <= first.keys()
    assert s4cast.summary("archive/1984-06/also/ASO")["issue"]["is_replay"] is False
    assert Path("archive/index.html").exists()
    for folder in ("archive/1984-06", "archive/1984-06/also/ASO"):
        done = command("run", "service.toml", "--out", folder, "--overwrite")
        assert done.status == 2 and "never overwritten" in done.err

    assert issue(None).status == 0
    (kept,) = Path("archive").glob("replaced-1984-06-*")
    assert contents(kept) == first and not Path("archive/1984-06/also").exists()
    answers, library = _study.prepare(kept)
    assert library.find(answers.predictand.source) == [Path("rain.nc").resolve()]

    today_is("1984-07", monkeypatch)
    done = issue("1984-06")
    assert done.status == 2 and "a replay cannot take its place" in done.err


def test_only_issued_outlooks_are_cited(monkeypatch):
    def cited(folder):
        return s4cast.summary(folder).get("last_issue", {}).get("issued")

    fixed = SERVICE.replace('"next"', '"JAS"')
    issue("1984-03", fixed)
    draft = json.loads(Path("archive/1984-03/summary.json").read_text(encoding="utf-8"))
    del draft["issue"]
    Path("archive/1984-04").mkdir()
    Path("archive/1984-04/summary.json").write_text(json.dumps(draft), encoding="utf-8")
    issue("1984-05", SERVICE + LATER)
    assert cited("archive/1984-05/also/JAS") == "1984-03"
    # The public never saw a replay.
    today_is("1984-06", monkeypatch)
    issue(None, SERVICE + JUDGED + 'issued = "1984-06"\n')
    assert cited("archive/1984-06") is None
    today_is("1984-07", monkeypatch)
    moved = r"Since the outlook of Jun 1984, which was adjusted by judgement, .* from 60/30/10% to (\S+)%"
    said = re.search(moved, issue(None, fixed).out)[1].split("/")
    chances = s4cast.open_results("archive/1984-07").area_probability
    np.testing.assert_allclose(np.array(said, float), 100 * chances, atol=1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SERVICE.replace('"next"', '"MJJ"'), "MJJ 1985, at lead 11"),
        (SERVICE + '[[also]]\nseason = "MJJ"\n', "MJJ 1985, at lead 11"),
        (SERVICE.replace('"next"', '"JAS"') + "[forecast]\nyear = 1985\n", "fix the year 1985"),
        (SERVICE.replace('"next"', '"JJA"').replace("[predictand]", "lead = 1\n[predictand]"), "not issued in Jun"),
        (SERVICE + "[forecast]\nyear = 1984\n", "Remove forecast.year"),
        (SERVICE + "[[also]]\nlead = 3\n", "Remove lead from [[also]]"),
        (SERVICE + "months = 0\n", "from 1 to 12"),
        (SERVICE + JUDGED, 'Add issued = "1984-06"'),
        (SERVICE + JUDGED + 'issued = "June"\n', "is not a month"),
        ('advice = "Sow early."\n' + SERVICE, 'Add advice_issued = "1984-06"'),
    ],
)
def test_what_was_left_in_the_file_is_refused(text, cause):
    done = issue("1984-06", text)
    assert done.status == 2 and cause in done.err and not Path("archive").exists()


def test_a_lead_over_five_is_issued_only_where_it_is_stated():
    def lead_of(text):
        return round_of("1984-06", text)[0].predictor.lead

    assert lead_of(SERVICE.replace('"next"', '"NDJ"')) == 5
    assert lead_of(SERVICE.replace('"next"', '"next+5"') + '[[also]]\nseason = "next+6"\n') == 6
    with pytest.raises(InputError, match="at lead 6"):
        lead_of(SERVICE.replace('"next"', '"DJF"'))


def test_judgement_holds_for_its_own_month(pages):
    text = (
        'language = "fr"\nadvice = "Sow early."\nadvice_issued = "1984-06"\n'
        + SERVICE
        + JUDGED
        + 'issued = "1984-06"\n'
    )
    for month, holds in (("1984-06", True), ("1984-07", False)):
        assert ("left out" not in issue(month, text).err) == holds
        page = Path("archive", month, "bulletin.html").read_text(encoding="utf-8")
        assert ("Sow early." in page, "The forum" in page) == (holds, holds)
    assert '<html lang="fr">' in Path("archive/index.html").read_text(encoding="utf-8")


def test_a_page_that_is_not_an_archives_is_never_replaced():
    Path("archive").mkdir()
    Path("archive/index.html").write_text("Our home page", encoding="utf-8")
    done = issue("1984-06")
    assert done.status == 2 and "index.html would be replaced" in done.err and len(contents("archive")) == 1


def test_stale_sst_issues_nothing():
    done = issue("1985-07")
    assert done.status == 3 and "sst.nc ends in May 1985" in done.err and not Path("archive").exists()


def test_observations_that_have_stopped_are_told_by_the_status():
    done = issue("1985-06")
    assert done.status == 4 and "rain.nc stop in Dec 1984" in done.err
    assert "rain.nc stop in Dec 1984" in s4cast.summary("archive/1985-06")["notes"][0]


@pytest.mark.parametrize(
    ("sites", "silent", "told"),
    [
        (3, slice("1984-02", None), "3 of the 4 points of rain.nc have had no value from Feb 1984 on."),
        (2, slice("1984-02", None), None),
        (3, slice("1984-03", None), None),
        (3, slice("1982-01", None), None),
    ],
)
def test_most_of_the_usual_sites_must_be_silent_for_four_months(world, sites, silent, told):
    rain = world[1].copy()
    rain.loc[silent].values.reshape(-1, 4)[:, :sites] = np.nan
    rain.to_netcdf("rain.nc")
    assert stopped_in("1984-06") == ([told] if told else [])


def test_a_value_a_year_has_stopped_only_after_two_years(world):
    world[1][8:-24:12].to_netcdf("rain.nc")
    assert stopped_in("1984-09") == [] and "stop in Sep 1982" in stopped_in("1984-10")[0]


def test_download_brings_the_sst_and_the_observations_up_to_date(world, monkeypatch):
    for name, data in zip(("ersst-v5", "cmap"), world, strict=True):
        served = Path(CATALOGUE[name].address.split("/", 3)[3])
        served.parent.mkdir(parents=True)
        data.to_netcdf(served)
        Path("data_files").mkdir(exist_ok=True)
        data[:-24].to_netcdf(f"data_files/{name}.nc")
        os.utime(f"data_files/{name}.nc", (0, 0))
    text = SERVICE.replace("sst.nc", "ersst-v5").replace("rain.nc", "cmap")
    assert issue("1984-06", text).status == 3
    with mirror(SimpleHTTPRequestHandler, monkeypatch):
        done = issue("1984-06", text, "--download")
    assert done.status == 0, done.err
    with xr.open_dataset("data_files/cmap.nc") as fetched:
        assert fetched.time.size == world[1].time.size


def test_a_further_outlook_that_fails_keeps_its_earlier_results():
    shutil.copy("rain.nc", "other.nc")
    run = partial(command, "run", written(SERVICE + '[[also]]\nsource = "other.nc"\n'), "--out", "out", "--overwrite")
    assert run().status == 0
    before = contents("out/also/JAS-other")
    Path("other.nc").rename("moved.nc")
    done = run()
    assert done.status == 2 and "earlier run" in done.err and contents("out/also/JAS-other") == before != {}
    Path("moved.nc").rename("other.nc")
    assert run().status == 0


def test_the_wizard_sets_a_service_up_and_dates_an_adjustment():
    Path("data_files").mkdir()
    shutil.copy("sst.nc", "data_files/ersst-v5.nc")
    start = "rain.nc\nall\nnext\n2\n\nn\nmore\n"
    lines = command("outlook", typed=start).out.splitlines()
    adjust, advise = (next(line.split()[0] for line in lines if label in line) for label in ("Adjust by", "  Advice"))
    done = command("outlook", typed=f"{start}{adjust}\n60 30 10\nThe forum\n{advise}\nSow early.\n\n\nn\n")
    assert done.status == 0 and "now JA 1985" in done.out and "s4cast issue" in done.out, done.out
    saved = tomllib.loads(Path("service.toml").read_text(encoding="utf-8"))
    assert (saved["predictand"]["season"], saved["predictand"]["months"]) == ("next", 2)
    assert saved["adjustments"][0]["issued"] == saved["advice_issued"] == "1985-06"
    assert command("issue", "service.toml", "--out", "archive", "--month", "1984-06").status == 0
    assert command("--from", "service.toml", typed="\nagain\nn\n").status == 0
    assert tomllib.loads(Path("again.toml").read_text(encoding="utf-8")) == saved


def killed_at(step):
    """Issue June in a process that is killed before that change to the disk. Returns whether it came so far."""
    if child := os.fork():
        return os.WIFSIGNALED(os.waitpid(child, 0)[1])
    steps = iter(range(10_000))

    def watch(event, arguments):
        if event in ("os.rename", "shutil.rmtree") and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        sys.addaudithook(watch)
        issue("1984-06")
    finally:
        os._exit(0)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_at_any_moment_leaves_every_issue_whole(monkeypatch, pages):
    assert issue("1984-05").status == 0
    results, compute = [], _study.compute
    monkeypatch.setattr(_study, "compute", lambda *given: results.append(compute(*given)) or copy.deepcopy(results[0]))
    assert issue("1984-06").status == 0
    monkeypatch.setattr(_study, "compute", lambda *_: results[0])
    monkeypatch.setattr("s4cast._drawing.render_bulletin", lambda *_: "A bulletin")
    # What takes long, and moves no file, is done once.
    monkeypatch.setattr(_service, "gather", lambda *_: [])
    monkeypatch.setattr("s4cast._drawing.render", lambda *_: "A report")
    monkeypatch.setattr("s4cast._archive._listed", lambda folder, kept, language: kept)
    monkeypatch.setattr("s4cast._archive._score", lambda *_: None)
    monkeypatch.setattr(netcdf, "write", lambda _, path: shutil.copy(Path("before/1984-06", path.name), path))
    may, june = contents("archive/1984-05"), contents("archive/1984-06")
    shutil.copytree("archive", "before")
    step = 0
    while killed_at(step):
        versions = [*Path("archive").glob("1984-06"), *Path("archive").glob("replaced-*")]
        assert contents("archive/1984-05") == may and june in map(contents, versions)
        for folder in versions:
            listed = {Path(name): digest for name, digest in manifest.read(folder).items()}
            assert listed.items() <= contents(folder).items() and listed.keys() | {Path(manifest.MANIFEST)} == set(june)
        if not Path("archive/1984-06").exists():
            shutil.copytree("archive", "copy"), shutil.copytree("archive", "other")
            assert s4cast.summary("other/1984-06")["season"] == "JAS"
            assert command("verify", "copy/1984-06", "--json").status == 0
            assert issue("1984-06").status == 0 and len(list(Path("archive").glob("replaced-*"))) == 2
        shutil.rmtree("archive")
        shutil.copytree("before", "archive")
        step += 1
    assert step > 15 and Path("copy").exists()
