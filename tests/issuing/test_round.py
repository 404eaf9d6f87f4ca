"""Several outlooks in one run: each equals its own, from data that are read once, and none is lost with another."""

import json
import tomllib
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr
from outlook_worlds import FIRST, linked, monthly, outlook, rainfall
from support import command

import s4cast
from s4cast import _drawing
from s4cast.answers.validation import further_outlooks, validate
from s4cast.data.records.record import Memory

MAIN = 'model = "outlook"\npredictand = { source = "rain.nc", season = "JAS" }\npredictor = { source = "sst.nc" }\n'
ASO = '[[also]]\nseason = "ASO"\n'
WARMTH = '[[also]]\nsource = "air.nc"\nadjustments = [{ probabilities = [20, 30, 50], reason = "A warm year" }]\n'
BROKEN = '[[also]]\nsource = "absent.nc"\n'


@pytest.fixture(autouse=True)
def files():
    sst, scores = linked(0, 22, shape=(1, 2))
    sst.to_netcdf("sst.nc")
    rainfall(scores).to_netcdf("rain.nc")
    monthly(25 - scores[:-1], "air", "degC").to_netcdf("air.nc")


def run(text, *words):
    Path("round.toml").write_text(text, encoding="utf-8")
    return command("run", "round.toml", "--out", "out", *words)


def test_each_equals_its_own_run_and_the_saved_answers_repeat_them(monkeypatch):
    reads = Counter()
    reading = Memory.reading

    def counting(memory, segment):
        # Opening a record looks at its ends, before anything is kept.
        if memory.room and "open" not in vars(segment):
            plain = segment.open

            @contextmanager
            def counted():
                with plain() as read:
                    yield lambda steps, *window: reads.update((segment.name, s) for s in steps) or read(steps, *window)

            segment.open = counted
        return reading(memory, segment)

    monkeypatch.setattr(Memory, "reading", counting)
    assert run(MAIN + ASO + WARMTH).status == 0
    assert set(reads.values()) == {1}

    adjustments = [{"probabilities": [20, 30, 50], "reason": "A warm year"}]
    alone = {
        "out": outlook("sst.nc", "rain.nc"),
        "out/also/ASO": outlook("sst.nc", "rain.nc", predictand={"season": "ASO"}, predictor={"lead": 2}),
        "out/also/JAS-air": outlook("sst.nc", "air.nc", adjustments=adjustments),
    }
    xr.testing.assert_equal(s4cast.run("out", out="again"), alone["out"])
    for folder, own in alone.items():
        for saved in (folder, folder.replace("out", "again")):
            xr.testing.assert_allclose(s4cast.open_results(saved), own, rtol=1e-12)
        assert s4cast.summary(folder)["notes"] == s4cast.summary(own)["notes"]


def test_one_bulletin_and_a_failure_that_loses_nothing(monkeypatch):
    monkeypatch.setattr(_drawing, "_drawings", lambda *_: [])
    done = run(MAIN + BROKEN + WARMTH, "--figures")
    assert done.status == 2 and "Could not make JAS-absent" in done.err
    assert 'Cannot find "absent.nc"' in done.out and f"JAS {FIRST + 22} temperature leans warmer" in done.out
    page = Path("out/bulletin.html").read_text(encoding="utf-8")
    summary, rain, warmth = page.split("<article")[1:]
    assert "Rainfall outlook" in summary and "Temperature outlook" in summary and "<b>50%</b>" in summary
    assert "Not issued this time: JAS-absent" in summary
    assert "judgement" in warmth and "judgement" not in rain
    assert Path("out/also/JAS-air/report.html").exists()

    # What was drawn goes with the outlook that it was drawn from. The user's own files stay.
    Path("out/also/mine.txt").write_text("mine", encoding="utf-8")
    assert run(MAIN + ASO).status == 2
    assert run(MAIN + ASO, "--overwrite").status == 0
    assert sorted(path.name for path in Path("out/also").iterdir()) == ["ASO", "mine.txt"]


def test_the_others_outlive_the_main_one():
    done = run(MAIN.replace("rain.nc", "absent.nc") + WARMTH)
    assert done.status == 2 and "absent.nc" in done.err and "were saved in out/also" in done.err.replace("\\", "/")
    assert s4cast.summary("out/also/JAS-air")["has_forecast"]
    assert run(MAIN + WARMTH, "--overwrite").status == 0


def test_another_season_keeps_the_month_of_issue():
    data = outlook("sst.nc", "rain.nc", out="out", also=[{"season": "ASO"}])
    assert s4cast.summary("out/also/ASO")["outlook"]["issued"] == s4cast.summary(data)["outlook"]["issued"]


def test_the_wizard_offers_seasons_that_are_issued_together():
    summary = command("outlook", typed="rain.nc\nall\nJAS\nsst.nc\nmore\n").out
    line = next(line for line in summary.splitlines() if "Further outlooks" in line)
    done = command("outlook", typed=f"rain.nc\nall\nJAS\nsst.nc\nmore\n{line.split()[0]}\nseasons\n\nr\nn\n")
    assert done.status == 0, done.err
    assert tomllib.loads(Path("r.toml").read_text(encoding="utf-8"))["also"] == [{"season": "ASO"}, {"season": "SON"}]
    assert (
        len(
            {json.loads(path.read_text(encoding="utf-8"))["outlook"]["issued"] for path in Path().rglob("summary.json")}
        )
        == 1
    )


def answers(*also):
    predictand = {"source": "days.csv", "units": "mm", "season": "JAS", "statistic": "onset", "box": "Sahel"}
    main = {"model": "outlook", "predictand": predictand, "probabilities": {"dry_threshold": 3}, "advice": "Sow."}
    return validate(main | {"trigger": {"event": "above 40"}, "also": list(also)})


def test_what_is_inherited():
    entries = [{"Season": "aso"}, {"statistic": "total"}, {"source": "t/air.nc"}, {"region": "Mali"}, {"lead": 3}]
    found = further_outlooks(answers(*entries, {"season": "ASO"}))
    assert list(found) == ["ASO", "JAS-total", "JAS-air", "JAS-mali", "JAS-lead-3", "ASO-2"]
    later, total, air, mali, early, _ = found.values()
    assert (later.predictand.statistic, later.probabilities.dry_threshold) == ("onset", 3)
    assert not (later.trigger or later.advice or later.also)
    assert (total.predictand.statistic, total.predictand.units, total.probabilities.dry_threshold) == (None, "mm", None)
    assert (air.predictand.statistic, air.predictand.units, air.predictand.box) == (None, None, later.predictand.box)
    assert (mali.predictand.box, early.predictor.lead) == (None, 3)


def test_another_column_has_its_own_units():
    (air,) = further_outlooks(answers({"columns": {"value": "Tmax"}})).values()
    assert (air.predictand.units, air.predictand.statistic) == (None, None)


def test_other_seasons_are_issued_in_an_updates_month():
    main = {"model": "outlook", "predictand": {"source": "a.nc", "season": "SOND"}, "forecast": {"year": 2020}}
    also = [{"season": season} for season in ("OND", "NDJ", "JFM", "Sep")]
    found = further_outlooks(validate(main | {"predictor": {"lead": -2}, "also": also})).values()
    assert [(each.predictor.lead, each.forecast.year) for each in found] == [
        (-1, 2020),
        (0, 2021),
        (2, 2021),
        (10, 2021),
    ]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"seasn": "ASO"}, "number 2: Unknown key seasn.*season"),
        ({"lead": 40}, "number 2: predictor.lead should be"),
        ({"name": "../x"}, "cannot name a folder"),
        ({"name": "Con"}, "cannot name a folder"),
        ({"name": "aso"}, "two outlooks are named"),
    ],
)
def test_mistakes_are_named(entry, message):
    with pytest.raises(s4cast.InputError, match=message):
        answers({"season": "ASO"}, entry)
