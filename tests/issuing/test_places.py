"""What is said of each place: its grade, whether it has an outlook at all, and its lean where dry years tie."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from outlook_worlds import linked, monthly, outlook, rainfall
from region_files import geojson

import s4cast
from s4cast._quantity import RAIN
from s4cast.bulletin.language import Language
from s4cast.bulletin.places import places_of
from s4cast.core.statistics import scores
from s4cast.forecasts.skill import grades
from s4cast.forecasts.verification import _against
from s4cast.plotting.issued.terciles import lean_colours
from s4cast.results.issued import issued_outlooks
from s4cast.results.verdict import GRADES, lean

TIED = [0.56, 0.11, 0.33]


def graded(gain, correlation=1.0):
    return np.array(GRADES)[grades(gain, np.full(gain.shape[1], correlation), 0.1, seed=0)]


def gauges(values, lon, lat):
    """From (month, lat, lon) rainfall, with a station for each cell."""
    names = [f"Gauge {number}" for number in range(len(lon))]
    coords = {"time": values["time"], "station": names, "lon": ("station", lon), "lat": ("station", lat)}
    return xr.DataArray(values.values.reshape(-1, len(lon)), coords, ("time", "station"), "rain", {"units": "mm"})


def test_skill_is_shown_just_where_the_interval_is_above_zero():
    gain = np.random.default_rng(0).normal(0.3, 1, (30, 40))
    gain[:7, ::2] = np.nan
    scored = [own[~np.isnan(own)] for own in gain.T]
    lower = np.array([scores.bootstrap(own.dot, own.size, 0.1, seed=0)[1] for own in scored])
    np.testing.assert_array_equal(graded(gain) == "shown", lower > 0)


def test_forecasts_that_point_the_wrong_way_have_skill_only_beyond_all_doubt():
    gain = np.random.default_rng(0).normal(0.1, 1, (30, 40))
    assert set(graded(gain)) == {"none", "probable", "shown"}
    assert set(graded(gain.clip(-1, 1), correlation=-0.4)) == {"none"}
    assert set(graded(abs(gain), correlation=-0.4)) == {"shown"}
    assert set(graded(gain[:4])) == {"unmeasured"}


def test_climatology_does_not_beat_itself_by_rounding():
    assert set(graded(np.full((30, 1), 1e-16))) == {"none"}


def test_under_one_in_five_places_without_a_link_are_credited_with_skill():
    sst, noise = linked(8, 60, link=0, shape=(10, 15))
    data = outlook(sst, rainfall(noise))
    assert (data["site_grade"] >= GRADES.index("probable")).mean() < 0.2 < (data["site_rpss"] > 0).mean()


def test_a_station_can_have_its_skill_shown():
    sst, linked_scores = linked(3, 55, link=0.9, shape=(1, 2))
    data = outlook(sst, gauges(rainfall(linked_scores), [0, 1], [10, 10]))
    assert [place.confidence for place in places_of(*issued_outlooks(data), Language("en"))] == ["shown"] * 3


@pytest.mark.parametrize("is_grid", [True, False])
def test_a_zone_with_data_in_one_corner_has_no_outlook_anywhere(is_grid, tmp_path):
    sst, linked_scores = linked(3, 35, shape=(3, 2))
    rain = rainfall(linked_scores)
    if not is_grid:
        rain = gauges(rain, [0, 0, 1.5, 2.6, 2.7, 2.8], [11, 13, 12, 10, 10.2, 10.1])
    geojson({"Known": shapely.box(-1, 10, 2.5, 14), "Vast": shapely.box(2.5, 9.5, 12, 20)}, tmp_path / "zones.geojson")
    tables = {"predictand": {"region": tmp_path / "zones.geojson"}, "trigger": {"event": "lowest 20%"}}
    data = outlook(sst, rain, tmp_path / "out", **tables)
    (issued,) = issued_outlooks(data)
    summary = json.loads(data.attrs["summary"])

    zones = pd.read_csv(tmp_path / "out/zones.csv").set_index("zone")
    assert zones.loc["Vast"].dropna().index.tolist() == ["data_share", "confidence"]
    assert zones.loc["Known"].notna().all()
    assert pd.read_csv(tmp_path / "out/triggers.csv")["met"].isna().tolist() == [False, False, True]
    assert "Vast" not in pd.read_csv(tmp_path / "out/trigger-years.csv")["zone"].tolist()
    assert [place.name for place in places_of(issued, Language("en")) if place.kind == "zone"] == ["Known"]
    assert any(note.endswith("so no outlook: Vast.") for note in summary["notes"])
    outcome = _against(issued, np.full(data["normal"].size, 300.0), record=pd.Series({"period": ""}))
    assert [bool(zone.score) for zone in outcome.zones] == [True, False]

    adjustment = {"zone": "Vast", "probabilities": [45, 35, 20], "reason": "A hunch"}
    with pytest.raises(s4cast.InputError, match="no chances to adjust for Vast"):
        outlook(sst, rain, adjustments=[adjustment], **tables)


@pytest.mark.parametrize(
    ("chances", "favoured"),
    [([0.55, 0.06, 0.39], -1), (TIED, -1), ([0.65, 0.1, 0.25], 0), ([0.4, 0.1, 0.5], 2), ([0.32, 0.36, 0.32], -1)],
)
def test_where_dry_years_tie_only_the_likeliest_is_favoured_and_shaded_by_its_chance(chances, favoured):
    assert lean(chances, TIED)[0] == favoured
    colour = lean_colours(np.c_[chances], np.c_[TIED], RAIN)
    np.testing.assert_array_equal(colour, 1 if favoured < 0 else lean_colours(np.c_[chances], 1 / 3, RAIN))


def test_each_site_is_in_a_cpt_file_that_states_its_climatology(tmp_path):
    sst, linked_scores = linked(2, 32, shape=(1, 3))
    rain = (20 * linked_scores[:-1] + [100, 100, -3]).clip(0)
    data = outlook(sst, monthly(rain), tmp_path / "out").isel(lat=0)
    assert data["climatological_probability"][0, 2] > 0.4
    for name, sites in (("forecast-probabilities.tsv", [0, 1]), ("forecast-probabilities-2.tsv", [2])):
        text = (tmp_path / "out/cpt" / name).read_text(encoding="utf-8")
        stated = np.array(re.findall(r"clim_prob=([\d.]+)", text), float)
        above = np.array(text.splitlines()[-1].split("\t")[1:], float)
        np.testing.assert_allclose(stated, data["climatological_probability"][:, sites[0]])
        assert np.flatnonzero(above >= 0).tolist() == sites
        np.testing.assert_allclose(above[sites], 100 * data["forecast_probability"][2, sites], rtol=1e-6)
