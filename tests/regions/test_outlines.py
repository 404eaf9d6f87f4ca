"""Countries and boundary files, and the share of each cell that they cover."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pycountry
import pyproj
import pytest
import shapefile
import shapely
from babel import Locale
from hypothesis import given
from hypothesis import strategies as st
from region_files import geojson
from shapely.geometry import mapping

from s4cast._atlas import towns
from s4cast._errors import InputError
from s4cast.data.records.sites import Sites, cut
from s4cast.data.regions import countries
from s4cast.data.regions.region import cell_shares, equal_area
from s4cast.data.sources.library import Library

GLOBE = Sites(np.arange(88.75, -90, -2.5), np.arange(1.25, 360, 2.5))
KM2_A_UNIT = 6371.0**2 * np.pi / 180


def region(names, zone_field=None):
    return Library(Path()).region(names, zone_field)


def square_kilometres(sites):
    return sites.areas().sum() * 2.5 * 2 * np.sin(np.radians(1.25)) * KM2_A_UNIT


@pytest.mark.parametrize(
    ("typed", "codes"),
    [
        ("cote d'ivoire", "CI"),
        ("Ivory Coast", "CI"),
        ("Etiopía", "ET"),
        ("Moçambique", "MZ"),
        ("The Gambia", "GM"),
        ("RDC", "CD"),
        ("Saint Kitts and Nevis", "KN"),
        ("ner", "NE"),
        ("NA", "NA"),
        ("404", "KE"),
        ("Kenya, Ouganda et Tanzanie", "KE UG TZ"),
        ("Trinidad and Tobago and Guyana", "TT GY"),
        ("Korea (the Democratic People's Republic of)", "KP"),
        ("Congo, The Democratic Republic of the, Congo, Tanzania, United Republic of", "CD CG TZ"),
        ("Bolivia (Plurinational State of) and Fédération de Russie", "BO RU"),
        ("Holy See (the); Falkland Islands (the) [Malvinas]", "VA FK"),
        (("Mali", "ML", "Niger"), "ML NE"),
    ],
)
def test_countries_are_known_by_name_or_code(typed, codes):
    assert [outline.iso for outline in region(typed).outlines] == codes.split()


def test_no_name_in_any_language_leads_to_another_country():
    for language in ("en", "fr", "es", "pt"):
        for code, name in Locale(language).territories.items():
            if code in countries.shapes_by_code():
                assert countries.codes_in(name) == [code], name
                assert countries.codes_in(code) == [code]


@pytest.mark.parametrize(
    ("typed", "said"), [("Kenia, Ugandda", "Did you mean Uganda"), ("Canary Islands", "no separate outline")]
)
def test_an_unknown_country_is_refused_with_a_way_out(typed, said):
    with pytest.raises(InputError, match=said):
        region(typed)


@pytest.mark.parametrize(
    ("country", "official"), [("Mali", 1_240_000), ("Somalia", 638_000), ("Rwanda", 26_300), ("Fiji", 18_300)]
)
def test_the_weights_add_up_to_the_countrys_area(country, official):
    """Mali crosses the grid's seam, Fiji the date line, and Rwanda is smaller than a cell."""
    sites = cut(GLOBE, region(country)).sites
    assert square_kilometres(sites) == pytest.approx(official, rel=0.05)
    assert np.allclose(np.diff(sites.lon), 2.5)
    assert sites.lon.size < 9


def test_every_iso_3166_name_has_an_outline_of_its_own():
    for country in pycountry.countries:
        for _, name in [pair for pair in country if pair[0] != "flag"]:
            assert countries.codes_in(name) == [country.alpha_2], name
        assert country.alpha_2 in {*countries.shapes_by_code(), *countries.PARTS}
    for code in (*countries.PARTS, "BV", "GI", "TV", "UM"):
        assert region(code).shape.area > 0, code


AIRFIELDS = {
    "Maldives": {"Hanimaadhoo": (6.74, 73.17), "Malé": (4.19, 73.53), "Kadhdhoo": (1.86, 73.52), "Gan": (-0.69, 73.16)},
    "Seychelles": {"Mahé": (-4.67, 55.52), "Praslin": (-4.32, 55.69), "Bird Island": (-3.72, 55.21)},
    "Cook Islands": {"Rarotonga": (-21.2, -159.81), "Aitutaki": (-18.83, -159.76), "Penrhyn": (-9.01, -158.03)},
    "Tuvalu": {"Funafuti": (-8.53, 179.2)},
    "Réunion": {"Gillot": (-20.89, 55.51)},
    "Saint Lucia": {"Vigie": (14.02, -60.99)},
    "Martinique": {"Le Lamentin": (14.59, -61.0)},
    "Singapore": {"Changi": (1.35, 103.99)},
    "": {"Senai": (1.64, 103.67), "Minicoy": (8.3, 73.05), "Unplaced": (np.nan, np.nan)},
}


@pytest.mark.parametrize("country", [country for country in AIRFIELDS if country])
def test_an_island_state_has_all_its_stations_and_none_of_its_neighbours(country):
    places = {name: place for own in AIRFIELDS.values() for name, place in own.items()}
    stations = Sites(*np.array(list(places.values())).T, tuple(places))
    assert cut(stations, region(country)).sites.names == tuple(AIRFIELDS[country])


def test_the_maldives_reach_across_the_equator():
    extent = region("Maldives").extent
    assert (extent.south, extent.north) == pytest.approx((-0.7, 7.1), abs=0.1)


def test_towns_come_largest_first_and_lie_in_their_country():
    mali = region("Mali").shape
    assert next(town.name for town in towns() if shapely.contains_xy(mali, town.lon, town.lat)) == "Bamako"


def test_a_country_inside_another_is_a_hole_in_it():
    maseru = Sites(np.array([-29.5, -26.2]), np.array([28.2, 28.0]), ("Lesotho", "Johannesburg"))
    assert cut(maseru, region("South Africa")).sites.names == ("Johannesburg",)


@given(st.integers(0, 10_000))
def test_shares_equal_a_count_of_points(seed):
    random = np.random.default_rng(seed)
    shape = shapely.multipoints(random.uniform((0, 40), (30, 70), (6, 2))).convex_hull
    shape = shape.difference(shape.centroid.buffer(1.5))
    lat_edges, lon_edges = np.arange(40.0, 71, 10), np.arange(0.0, 31, 10)
    lon, lat = np.meshgrid(np.arange(0.05, 30, 0.1), np.arange(40.05, 70, 0.1))
    weight = np.cos(np.radians(lat)).reshape(3, 100, 3, 100)
    inside = shapely.contains_xy(shape, lon, lat).reshape(weight.shape)
    counted = (weight * inside).sum(axis=(1, 3)) / weight.sum(axis=(1, 3))
    np.testing.assert_allclose(cell_shares(shape, lat_edges, lon_edges), counted, atol=0.006)


def write_shapefile(shapes, names, epsg, encoding="utf-8"):
    forward = pyproj.Transformer.from_crs(4326, epsg, always_xy=True)
    with shapefile.Writer("zones", encoding=encoding) as writer:
        writer.field("CODE", "N")
        writer.field("NOM", "C")
        for code, (shape, name) in enumerate(zip(shapes, names, strict=True)):
            dense = shapely.segmentize(shape, 0.05)
            writer.shape(mapping(shapely.transform(dense, lambda xy: np.column_stack(forward.transform(*xy.T)))))
            writer.record(code, name)
    Path("zones.prj").write_text(pyproj.CRS(epsg).to_wkt("WKT1_ESRI"), encoding="utf-8")


@pytest.mark.parametrize(("epsg", "encoding"), [(4326, "utf-8"), (32630, "cp1252"), (3857, "utf-8")])
def test_a_shapefile_in_any_projection_gives_the_same_zones(epsg, encoding):
    shapes = [shapely.box(-5, 12, -3, 14).difference(shapely.box(-4.5, 12.5, -4, 13)), shapely.box(-3, 12, 0, 13)]
    write_shapefile(shapes, ["Ségou", "Mopti"], epsg, encoding)
    with zipfile.ZipFile("packed.zip", "w") as archive:
        for part in Path().glob("zones.*"):
            archive.write(part, f"folder/{part.name}")
    for name in ("zones.shp", "packed.zip"):
        outlines = region(name).outlines
        assert [outline.name for outline in outlines] == ["Ségou", "Mopti"]
        for outline, shape in zip(outlines, shapes, strict=True):
            assert outline.shape.symmetric_difference(shape).area < 1e-3


def test_projected_geojson_needs_its_crs():
    document = mapping(shapely.box(500_000, 0, 600_000, 100_000))
    Path("utm.json").write_text(json.dumps(document), encoding="utf-8")
    with pytest.raises(InputError, match="states no projection"):
        region("utm.json")
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32636"}}
    Path("utm.json").write_text(json.dumps(document | {"crs": crs}), encoding="utf-8")
    assert equal_area(region("utm.json").shape).area * KM2_A_UNIT == pytest.approx(10_000, rel=0.01)
    assert region("utm.json").extent.west == pytest.approx(33)


@pytest.mark.parametrize("east", [185, -175])
def test_a_file_may_cross_the_date_line(east):
    geojson({"Both": shapely.Polygon([(175, -20), (east, -20), (east, -15), (175, -15)])})
    sites = cut(GLOBE, region("zones.geojson")).sites
    assert sites.lon.tolist() == [176.25, 178.75, 181.25, 183.75]
    np.testing.assert_allclose(sites.share, np.ones(8))


def test_namesakes_stay_apart_unless_the_attribute_is_chosen():
    rows = [("Centre", "A"), ("Centre", "B"), ("Coast", "B"), ("Coast", "B")]
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "state": f"State {state}"},
            "geometry": mapping(shapely.box(x, 0, x + 1, 1)),
        }
        for x, (name, state) in enumerate(rows)
    ]
    Path("a.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
    assert [outline.name for outline in region("a.json").outlines] == ["Centre", "Centre (2)", "Coast"]
    assert [outline.shape.area for outline in region("a.json", "STATE").outlines] == [1, 3]
    with pytest.raises(InputError, match="one of: name, state"):
        region("a.json", "district")


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.geojson", '{"type": "Point", "coordinates": [1, 2]}', "no polygons"),
        ("a.geojson", '{"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [2, 2], [0, 0]]]}', "no area"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [', "damaged"),
        ("a.json", '{"type": "FeatureCollection", "features": [3]}', "damaged"),
        ("a.gpkg", "SQLite format 3", "export it"),
        ("a.shp", "", "cut short"),
        ("a.dbf", "", "no .shp"),
    ],
)
def test_a_bad_file_gets_one_clear_error(name, content, said):
    Path(name).write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=said):
        region(name)
