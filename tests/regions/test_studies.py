"""Regions and zones in each model. The synthetic grids have 2° cells, centred from 0°E and 10°N."""

import hashlib
import json
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import shapely
import xarray as xr
from outlook_worlds import FIRST, hindcasts, linked, outlook, rainfall
from region_files import geojson
from support import answers, command, study_files, summary, world

import s4cast

# One cell and half of the next; two whole cells; and no cell.
ZONES = {"West": shapely.box(-1, 9, 2, 11), "East": shapely.box(5, 9, 7, 13), "Sea": shapely.box(20, 0, 21, 1)}


def test_the_outlook_weighs_cells_by_their_share_and_each_mean_expects_what_its_cells_do():
    sst, scores = linked(0, 31)
    rain = rainfall(scores)
    result = outlook(sst, rain, predictand={"region": geojson(ZONES)}, forecast={"amounts": [300]})
    share = np.array([[1, 0.5, 0, 1], [0, 0, 0, 1]])
    np.testing.assert_allclose(result.region_share, share)
    assert (result.forecast_absolute.notnull() == (share > 0)).all()
    weights = share * np.cos(np.radians([[10], [12]]))
    totals = 3 * rain.values[::12, :2]
    np.testing.assert_allclose(result.area_observed, (totals * weights).sum(axis=(1, 2)) / weights.sum())

    west = result.sel(zone="West")
    for name, of_cells in (("zone_normal", result.normal), ("zone_absolute", result.forecast_absolute)):
        np.testing.assert_allclose(west[name], np.average(of_cells[0, :2], weights=[1, 0.5]), rtol=1e-6)
    np.testing.assert_allclose(
        result.area_absolute, np.nansum(result.forecast_absolute * weights) / weights.sum(), rtol=1e-6
    )
    assert result.zone_probability.sel(zone="Sea").isnull().all()
    told = summary(result)
    assert [row[0] for row in told["tables"][0]["rows"]] == list(ZONES)
    assert any("no outlook: Sea" in note for note in told["notes"])


def test_an_mca_zone_equals_the_index_box_of_the_same_cells():
    sst, rain = world(years=42)
    halves = {"West": shapely.box(-1, 9, 3, 13), "East": shapely.box(3, 9, 7, 13)}
    zoned = s4cast.run(answers(sst, rain, predictand={"region": geojson(halves)}))
    boxed = s4cast.run(answers(sst, rain, predictand={"index_box": "3E 7E 9N 13N"}))
    for name in ("probability", "interval", "anomaly", "rpss"):
        np.testing.assert_allclose(zoned[f"zone_{name}"].sel(zone="East"), boxed[f"area_{name}"], atol=1e-8)


def test_a_corrections_zone_that_is_the_whole_region_equals_its_mean():
    _, scores = linked(0, 14)
    model = hindcasts(scores + np.random.default_rng(0).standard_normal(scores.shape), FIRST)
    zones = {"All": shapely.box(-1, 9, 4, 14), "Part": ZONES["West"], "Sea": ZONES["Sea"]}
    result = s4cast.run(
        {
            "model": "correction",
            "hindcasts": [{"source": model}],
            "observations": {"source": rainfall(scores), "region": geojson(zones)},
            "correction": {"season": "JAS", "simulations": 0, "eofs": 1},
        }
    )
    for name in ("probability", "absolute", "rpss"):
        np.testing.assert_allclose(result[f"zone_{name}"].sel(zone="All"), result[f"area_{name}"])
    assert not np.allclose(result.zone_normal.sel(zone="Part"), result.area_normal)


def test_a_zone_that_the_data_cover_only_in_part_says_so():
    sst, scores = linked(0, 22)
    scores[:, :, 1] = np.nan
    zones = {
        "Masked": shapely.box(-1, 9, 3, 11),
        "Beyond": shapely.box(5, 9, 13, 11),
        "Whole": shapely.box(3, 9, 5, 11),
    }
    result = outlook(sst, rainfall(scores), predictand={"region": geojson(zones)})
    np.testing.assert_allclose(result.zone_data_share, [0.5, 0.25, 1], atol=1e-3)
    assert any("43% of zones, 50% of Masked." in note for note in summary(result)["notes"])
    assert result.zone_absolute.notnull().values.tolist() == [True, False, True]


def test_stations_count_if_they_are_inside():
    sst, scores = linked(0, 22, shape=(1, 3))
    rain = rainfall(scores).isel(lat=0, drop=True).rename(lon="station")
    places = {"lat": ("station", [12.6, 16.8, 13.5]), "lon": ("station", [352.0, 357.0, 2.1])}
    rain = rain.assign_coords(station=["Bamako", "Tombouctou", "Niamey"], **places)
    result = outlook(sst, rain, predictand={"region": "MLI"})
    assert result.station.values.tolist() == ["Bamako", "Tombouctou"]
    assert (summary(result)["region"], summary(result)["region_is_own"]) == ("Mali", False)
    (feature,) = json.loads(result.attrs["region_geojson"])["features"]
    assert feature["properties"] == {"name": "Mali", "iso": "ML"}


def test_a_regions_file_is_an_input_that_the_saved_answers_find():
    geojson(ZONES)
    assert command("scan", study_files(), "--set", "predictand.region=zones.geojson", "--out", "a/b").status == 0
    told = json.loads(Path("a/b/summary.json").read_text(encoding="utf-8"))
    assert told["region_is_own"]
    assert told["inputs"][-1]["sha256"] == hashlib.sha256(Path("zones.geojson").read_bytes()).hexdigest()
    assert (
        tomllib.loads(Path("a/b/answers.toml").read_text(encoding="utf-8"))["predictand"]["region"]
        == "../../zones.geojson"
    )
    with xr.open_dataset("a/b/results.nc") as saved:
        assert saved.region_share.sum() == 3.5


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"region": "Peru"}, "No predictand point lies in Peru"),
        ({"region": "Niger", "box": "Sahel"}, "both a region and a box"),
        ({"region": "none.shp"}, "Cannot find the file"),
        ({"region": "Niger", "zone_field": "name"}, "zone_field"),
    ],
)
def test_a_region_that_cannot_be_used_is_refused(keys, said):
    with pytest.raises(s4cast.InputError, match=said):
        s4cast.run(answers(*world(), predictand=keys))


@pytest.mark.parametrize(("words", "typed"), [(["outlook"], "demo-rain\n"), ([], "mca\ndemo-rain\n")])
def test_the_wizards_take_countries_at_their_box_question(words, typed):
    before = "" if words else "demo-sst\nall\nJAS\n"
    done = command(*words, typed=f"{typed}{before}Malli\nPeru\nMali, Niger\n")
    assert "Did you mean Mali" in done.out + done.err
    assert "lies in Peru" in done.out + done.err
    (draft,) = Path().glob("*.toml")
    predictand = tomllib.loads(draft.read_text(encoding="utf-8"))["predictand"]
    assert (predictand["region"], predictand.get("box")) == ("Mali, Niger", None)


def test_a_study_with_a_box_imports_no_geometry_library():
    script = f"import sys, s4cast; s4cast.run({study_files()!r}); print(*sys.modules)"
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True, encoding="utf-8"
    ).stdout.split()
    assert "s4cast.models.seasonal.study" in modules
    assert not {"shapely", "pyproj", "shapefile"} & set(modules)
