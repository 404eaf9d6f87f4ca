"""Chances set by judgement: the amounts follow, every output says so, and the method's numbers are kept."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from outlook_worlds import FIRST, linked, monthly, outlook, rainfall
from region_files import geojson

import s4cast
from s4cast import _drawing
from s4cast.answers.validation import validate
from s4cast.results.issued import issued_outlooks, judged_zone_at, method_numbers
from s4cast.results.trigger import trigger_of

GIVEN = [0.45, 0.35, 0.2]
WHOLE = {"probabilities": [45, 35, 20], "reason": "Agreed at the <forum>"}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The method expects a wet season. The forecasters expect a dry one in East, a quarter of the region."""
    folder = tmp_path_factory.mktemp("adjusted")
    sst, scores = linked(1, 30, link=0.8, coming=1.5)
    geojson({"West": shapely.box(-1, 9, 5, 15), "East": shapely.box(5, 9, 7, 15)}, folder / "zones.geojson")
    tables = {
        "predictand": {"region": folder / "zones.geojson"},
        "trigger": {"event": "lowest 30%", "probability": 0.35},
    }
    plain = outlook(sst, rainfall(scores), **tables)
    judged = outlook(sst, rainfall(scores), folder / "out", adjustments=[WHOLE | {"zone": "east"}], **tables)
    return plain, judged, folder / "out"


def test_a_zone_and_its_cells_take_the_chances_and_the_amounts_follow(runs):
    plain, judged, _ = runs
    east = judged.sel(zone="East", lon=6)
    np.testing.assert_allclose(east["zone_probability"], GIVEN)
    np.testing.assert_allclose(east["forecast_probability"].T, [GIVEN] * 3)
    np.testing.assert_allclose(east["zone_quantile"].sel(quantile=[0.45, 0.8]), east["zone_tercile_limits"])
    assert (plain["zone_trigger_met"].values.tolist(), judged["zone_trigger_met"].values.tolist()) == ([0, 0], [0, 1])
    for name in ("zone_quantile", "forecast_quantile"):
        xr.testing.assert_equal(*(each.sel(zone="West", lon=[0, 2, 4])[name] for each in (plain, judged)))
    change = judged[["area_absolute", "zone_absolute"]] - plain[["area_absolute", "zone_absolute"]]
    assert float(change["area_absolute"]) == pytest.approx(float(change["zone_absolute"][1]) / 4, rel=1e-3)
    assert change["area_absolute"] < -5


def test_a_town_takes_its_zone_only_in_a_cell_that_judgement_splits(runs):
    (issued,) = issued_outlooks(runs[1])
    assert [zone.was_met for zone in trigger_of(issued).zones] == [None, False]
    assert [judged_zone_at(issued, lon, 12) for lon in (2, 6)] == [None, None]
    # As if East also had a corner of the last of West's cells.
    shared = issued.data["overlap_site"].where(issued.data["overlap_zone"] == 0, issued.data["overlap_site"] - 1)
    split = replace(issued, data=issued.data.assign(overlap_site=shared))
    assert [judged_zone_at(split, lon, 12) for lon in (2, 4.5)] == [None, "West"]


def test_all_of_the_methods_numbers_are_kept(runs):
    plain, judged, _ = runs
    xr.testing.assert_allclose(method_numbers(judged), plain)


def test_every_output_marks_it_as_judgement(runs, monkeypatch):
    _, judged, folder = runs
    titles = {}
    monkeypatch.setattr(_drawing, "_rendered", lambda d, _: titles.update({d.name: d.figure.get_suptitle()}) or b"")
    _drawing.draw(folder)
    for name in ("terciles", "zones", "forecast", "exceedance", "drivers"):
        assert "judgement" in titles[name]
    for name in ("bulletin.html", "report.html"):
        assert (
            "judgement" in (page := (folder / name).read_text(encoding="utf-8"))
            and "Agreed at the &lt;forum&gt;" in page
        )
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert "Against the method, judgement set off the trigger for East." in summary["verdict"]
    assert summary["verdict"][1].startswith("The adjusted chances are untested; the method's")
    assert ["East", "45% below, 35% near, 20% above"] in [row[:2] for row in summary["tables"][0]["rows"]]
    assert list(summary["area_probability"].values()) == pytest.approx(judged["area_probability"].values, rel=1e-5)
    assert pd.read_csv(folder / "zones.csv")["basis"].tolist() == ["method", "judgement"]
    assert pd.read_csv(folder / "triggers.csv")["basis"].tolist() == ["judgement", "method", "judgement"]
    assert "judgement" in (folder / "cpt/forecast-probabilities.tsv").read_text(encoding="utf-8")
    with xr.open_dataset(folder / "forecast.nc") as exported:
        assert exported["adjusted"][0, 0].values.tolist() == [0, 0, 0, 1]
        assert exported.attrs["judgement"] == "East: Agreed at the <forum>"


def test_the_whole_region_with_a_place_that_is_often_dry():
    sst, scores = linked(2, 32, shape=(1, 2))
    rain = np.stack([100 + 20 * scores[:-1, :, 0], (20 * scores[:-1, :, 1] - 8).clip(0)], axis=-1)
    data = outlook(sst, monthly(rain), adjustments=[WHOLE], probabilities={"transform": "square-root"})
    np.testing.assert_allclose(data["area_probability"], GIVEN)
    np.testing.assert_allclose(data["forecast_probability"][:, 0, 0], GIVEN)
    # 45% would be less than its usual chance of a dry season, which is not what the forecasters meant.
    assert data["forecast_probability"][0, 0, 1] > data["climatological_probability"][0, 0, 1] > 0.4


@pytest.mark.parametrize("zone", [{}, {"zone": "East"}])
def test_a_lean_narrows_no_interval(runs, zone):
    plain, _, folder = runs
    sst, scores = linked(1, 30, link=0.8, coming=1.5)
    region = {"region": folder.parent / "zones.geojson"}
    judged = outlook(sst, rainfall(scores), predictand=region, adjustments=[WHOLE | zone])
    for name in ("forecast_interval", "zone_interval"):
        assert (judged[name].diff("bound") >= 0.999 * plain[name].diff("bound")).all()


def test_a_lean_leaves_the_range_of_a_place_whose_terciles_lie_close():
    sst, scores = linked(2, 40, link=0, shape=(1, 2))
    scores[:, 0, 1] *= np.where(abs(scores[:, 0, 1]) < 0.7, 0.1, 1)
    data = outlook(sst, rainfall(scores), adjustments=[WHOLE]).isel(lat=0, lon=1)
    np.testing.assert_allclose(data["forecast_probability"], GIVEN)
    assert 1 <= np.ptp(data["forecast_interval"].values) / np.ptp(data["method_forecast_interval"].values) < 1.1


def test_an_update_takes_the_chances_and_keeps_what_has_fallen():
    sst, scores = linked(2, 33, shape=(1, 2))
    data = outlook(sst, rainfall(scores), predictor={"lead": -1}, forecast={"year": FIRST + 31}, adjustments=[WHOLE])
    np.testing.assert_allclose(data["area_probability"], GIVEN)
    np.testing.assert_allclose(data["area_quantile"].sel(quantile=[0.45, 0.8]), data["area_tercile_limits"])
    assert data["area_quantile"].min() >= data["area_so_far"]


def test_an_unknown_zone_is_named():
    sst, scores = linked(1, 25, shape=(1, 1))
    with pytest.raises(s4cast.InputError, match=r'adjustments\.1\.zone: this outlook has no zone "Mopti"'):
        outlook(sst, rainfall(scores), adjustments=[WHOLE | {"zone": "Mopti"}])


@pytest.mark.parametrize(
    ("adjustments", "message"),
    [
        ([WHOLE | {"probabilities": [45, 35, 30]}], "add up to 110"),
        ([WHOLE | {"probabilities": [65, 35]}], "below, near and above"),
        ([WHOLE | {"probabilities": [65, 35, 0]}], "at least 1%"),
        ([WHOLE | {"reason": " "}], "Say why"),
        ([WHOLE | {"zone": "Ségou"}, WHOLE | {"zone": "segou"}], "adjusted twice"),
    ],
)
def test_mistakes_are_named(adjustments, message):
    with pytest.raises(s4cast.InputError, match=message):
        validate({"model": "outlook", "predictand": {"source": "a.nc", "season": "JAS"}, "adjustments": adjustments})
