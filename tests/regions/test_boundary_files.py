"""Boundary files as publishers write them: formats, layers, code pages, the zones' names, and limits."""

import json
import os
import sqlite3
import zipfile
from contextlib import closing
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapefile
import shapely
from hypothesis import given
from hypothesis import strategies as st
from outlook_worlds import linked, rainfall
from region_files import geojson
from shapely.geometry import mapping
from support import command, mirror

from s4cast._errors import AmbiguousError, InputError
from s4cast.data.regions.countries import region_of_countries
from s4cast.data.regions.own import region_of_file
from s4cast.data.regions.region import crossings

SQUARES = [shapely.box(x, 9, x + 2, 11) for x in (0, 2, 14)]
NAMES = ["Ségou", "Mopti", "Gao"]


def read(name, zone_field=None, layer=None):
    return region_of_file(Path(name), zone_field, layer)


def names(*arguments, **keys):
    return [outline.name for outline in read(*arguments, **keys).outlines]


def write(path, driver, shapes=SQUARES, labels=NAMES, **options):
    columns, kind = [np.array(labels, object)], shapes[0].geom_type
    options |= {"driver": driver, "geometry_type": kind, "crs": "EPSG:4326"}
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, ["Name"], **options)
    return path


def features(rows, shapes=SQUARES, **members):
    pairs = zip(rows, shapes, strict=True)
    listed = [{"type": "Feature", "properties": row, "geometry": mapping(shape)} for row, shape in pairs]
    Path("draft_v2.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": listed} | members), encoding="utf-8"
    )
    return "draft_v2.json"


def packed(path, *patterns):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in [file for pattern in patterns for file in Path().glob(pattern)]:
            archive.write(file)
    return path


def topojson():
    arcs = [shapely.get_coordinates(square).tolist() for square in SQUARES]
    shapes = [{"type": "Polygon", "arcs": [[arc]], "properties": {"name": name}} for arc, name in enumerate(NAMES)]
    objects = {"zones": {"type": "GeometryCollection", "geometries": shapes}}
    Path("a.topojson").write_text(json.dumps({"arcs": arcs, "objects": objects, "type": "Topology"}), encoding="utf-8")
    return "a.topojson"


@pytest.mark.parametrize(
    "make",
    [
        lambda: write("a.gpkg", "GPKG"),
        lambda: write("a.kml", "KML"),
        lambda: packed("a.kmz", write("doc.kml", "KML")),
        lambda: packed("a.zip", write("a.gpkg", "GPKG")),
        topojson,
    ],
)
def test_every_format_gives_the_same_zones(make):
    outlines = read(make()).outlines
    assert [outline.name for outline in outlines] == NAMES
    assert shapely.equals([outline.shape for outline in outlines], SQUARES).all()


@pytest.mark.parametrize("file", ["all.gpkg", "all.zip"])
def test_a_layer_is_asked_for_only_among_those_with_polygons(file):
    layers = {"towns": list(shapely.centroid(SQUARES)), "regions": SQUARES, "districts": SQUARES[:2]}
    for layer, shapes in layers.items():
        write("all.gpkg", "GPKG", shapes, NAMES[: len(shapes)], layer=layer)
        write(f"{layer}.shp", "ESRI Shapefile", shapes, NAMES[: len(shapes)])
        packed("all.zip", "*.shp", "*.dbf")
        if layer == "regions":
            assert names(file) == NAMES
    with pytest.raises(AmbiguousError) as question:
        read(file)
    assert (question.value.key, sorted(question.value.choices)) == ("layer", ["districts", "regions"])
    assert names(file, layer="Districts") == NAMES[:2]
    with pytest.raises(InputError, match='no layer "basins"'):
        read(file, layer="basins")


def test_the_wizard_asks_for_the_layer_and_a_run_names_the_key():
    sst, scores = linked(0, 22)
    sst.to_netcdf("sst.nc")
    rainfall(scores).to_netcdf("rain.nc")
    write("all.gpkg", "GPKG", layer="regions")
    write("all.gpkg", "GPKG", SQUARES[:2], NAMES[:2], layer="districts")
    done = command(typed="outlook\nrain.nc\nall.gpkg\ndistricts\n")
    assert "in 2 zones (Ségou, Mopti), named by Name" in " ".join(done.out.split())
    Path("a.toml").write_text(
        'model = "outlook"\npredictor.source = "sst.nc"\n'
        'predictand = { source = "rain.nc", season = "JAS", region = "all.gpkg" }',
        encoding="utf-8",
    )
    assert "Set predictand.layer to one of: regions, districts" in " ".join(command("run", "a.toml").err.split())


def shapefile_of(raw_names, cpg=None, language_byte=0):
    with shapefile.Writer("a", encoding="latin-1") as writer:
        writer.field("NOM", "C")
        for square, name in zip(SQUARES, raw_names, strict=False):
            writer.shape(mapping(square))
            writer.record(name.decode("latin-1"))
    table = bytearray(Path("a.dbf").read_bytes())
    table[29] = language_byte
    Path("a.dbf").write_bytes(table)
    if cpg:
        Path("a.cpg").write_text(cpg, encoding="utf-8")
    return "a.shp"


@pytest.mark.parametrize(
    ("labels", "encoding", "cpg", "language_byte"),
    [
        (NAMES, "utf-8", "65001", 0),
        (NAMES, "utf-8", None, 0x57),
        (["Север", "Юг"], "cp1251", None, 0xC9),
        (["Север", "Юг"], "iso8859-5", "88595", 0x57),
        (["شمال", "جنوب"], "cp1256", "ANSI 1256", 0),
        (["شمال", "جنوب"], "cp1256", None, 0x7E),
        (["联通", "北京"], "gbk", "936", 0),
    ],
)
def test_names_are_read_in_their_code_page(labels, encoding, cpg, language_byte):
    assert names(shapefile_of([label.encode(encoding) for label in labels], cpg, language_byte)) == labels


def test_names_in_two_encodings_are_each_read_with_a_note():
    region = read(shapefile_of(["Région".encode("cp1252"), "Tāwhā".encode()]))
    assert [outline.name for outline in region.outlines] == ["Région", "Tāwhā"]
    assert ".cpg" in region.notes[0]


@pytest.mark.parametrize(
    ("table", "field", "expected"),
    [
        ({"OBJECTID": [1, 2, 3], "ID": [3, 1, 2]}, "ID", ["3", "1", "2"]),
        ({"COUNTRY_NAME": ["Mali"] * 3, "ZONE": [2, 3, 1]}, "ZONE", ["2", "3", "1"]),
        ({"AREA": [7, 8, 9], "DIV": ["C", "A", "B"]}, "DIV", ["C", "A", "B"]),
        ({"code": ["01", "02", None]}, "code", ["01", "02", "Zone 3"]),
        ({"name": ["Est", "Est", "Sud"], "shapeID": ["1B0", "1B1", "1B2"]}, "name", ["Est", "Est (2)", "Sud"]),
        ({"name": ["Est", "Sud", "Est"]}, "name", ["Est", "Sud", "Est (2)"]),
        ({"name": ["Est", "Est (2)", "Est"]}, "name", ["Est", "Est (2)", "Est (3)"]),
        ({"name": ["Est", "Est", "Sud"], "FID": [1, 2, 3], "AREA": [1.5, 2.5, 3]}, "name", ["Est", "Sud"]),
        ({"id": ["0", "1", "2"]}, "", ["Zone 1", "Zone 2", "Zone 3"]),
    ],
)
def test_a_zone_keeps_its_own_id_or_name(table, field, expected):
    region = read(features([{key: column[row] for key, column in table.items()} for row in range(3)]))
    assert [outline.name for outline in region.outlines] == expected
    assert (f"named by {field}." if field else "numbered in the file's order") in region.notes[0]


def test_namesakes_that_the_chosen_attribute_joins_are_noted():
    region = read(features([{"name": name} for name in ("Est", "Sud", "Est")]), "name")
    assert region.notes == ["draft_v2.json: shapes far apart have the same name, and so are one zone: Est."]


def test_a_region_is_never_called_after_its_file():
    assert str(read(features([{"name": name} for name in NAMES]))) == "Ségou, Mopti and Gao"
    numbered = read(features([{"ID": number} for number in (3, 1, 2)]))
    assert (numbered.name, str(numbered)) == (None, "0°–16°E, 9°N–11°N")
    assert read(features([{}], SQUARES[:1])).name is None
    kenya = region_of_countries(["Kenya"]).shape
    halves = [kenya & shapely.box(30, south, 45, south + 10) for south in (-10, 0)]
    assert read(features([{"ID": 2}, {"ID": 1}], halves)).name == "Kenya"
    assert read(features([{"ID": 2}], halves[:1])).name is None


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a.json", '{"type": "Polygon",\n"coordinates": [[[0, 0], [1, 0]\n[1, 1]]]}', "line 3"),
        ("a.json", '{"type": "MultiPolygon", "coordinates": [[[[0, 0], [1, 0], [1, 1]]], [[[5], [6, 1]]]]}', "damaged"),
        ("a.json", '{"type": "Polygon", "coordinates": [[[0, 0], [1, null], [1, 1], [0, 0]]]}', "not a number"),
        ("a.kml", "<kml>\n<Document>\n</kml>", "line 3"),
        ("a.kml", "<kml>\n<coordinates>0,0\n1,O 1,1</coordinates></kml>", "line 3"),
    ],
)
def test_damage_is_never_passed_over(name, content, said):
    Path(name).write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=said):
        read(name)


def test_a_ring_that_is_left_open_is_closed():
    Path("a.json").write_text('{"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1]]]}', encoding="utf-8")
    assert read("a.json").shape.area == 0.5


def test_a_file_cannot_lead_to_another_file_or_to_a_server(monkeypatch):
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with mirror(Handler, monkeypatch):
        link = {"type": "link", "properties": {"href": os.environ["S4CAST_MIRROR"] + "/crs"}}
        assert names(features([{"name": name} for name in NAMES], crs=link)) == NAMES
    assert asked == []
    layer = (
        f"<OGRVRTLayer name='draft_v2'><SrcDataSource>{Path('draft_v2.json').resolve()}</SrcDataSource></OGRVRTLayer>"
    )
    Path("a.kml").write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>", encoding="utf-8")
    with pytest.raises(InputError, match="is not a shapefile"):
        read("a.kml")


WKT = 'GEOGCS["x",DATUM["x",SPHEROID["x",6378137,298.25]%s],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]'


def with_projection(file, crs):
    if file == "a.json":
        return features([{"name": name} for name in NAMES], crs={"type": "name", "properties": {"name": crs}})
    write(file, "GPKG" if file == "a.gpkg" else "ESRI Shapefile")
    Path("a.prj").write_text(str(crs), encoding="utf-8")
    if file == "a.gpkg":
        with closing(sqlite3.connect(file)) as database, database:
            database.execute("UPDATE gpkg_spatial_ref_sys SET organization = 'NONE', definition = ?", [str(crs)])
    return file


@pytest.mark.parametrize("file", ["a.json", "a.gpkg", "a.shp"])
@pytest.mark.parametrize(
    "crs",
    [
        "+init=./other.txt:1",
        "+proj=longlat +ellps=WGS84 +nadgrids = ./other.txt",
        "+proj=longlat +ellps=WGS84 +nadgrids=@null,./other.txt",
        "+proj=longlat +ellps=WGS84 +geoidgrids=./other.txt",
        WKT % ',EXTENSION["PROJ4_GRIDS","./other.txt"]',
        WKT % ',EXTENSION["PROJ4","+init=./other.txt:1"]',
        'BOUNDCRS[ABRIDGEDTRANSFORMATION["x",METHOD["NTv2"],PARAMETERFILE["x","./other.txt"]]]',
        {"init": "./other.txt:1"},
    ],
)
def test_a_projection_cannot_name_another_file(file, crs):
    Path("other.txt").write_text("<1> +proj=longlat +ellps=WGS84 <>", encoding="utf-8")
    with pytest.raises(InputError, match="may refer to another file"):
        read(with_projection(file, crs))


@pytest.mark.parametrize("crs", ["+init=epsg:4326", "+proj=longlat +ellps=WGS84 +nadgrids=@null +no_defs", WKT % ""])
@pytest.mark.filterwarnings("ignore:.*init=.*syntax is deprecated")
def test_a_projection_that_names_no_file_is_read(crs):
    assert names(with_projection("a.shp", crs)) == NAMES


@pytest.mark.parametrize(("file", "driver"), [("a.json", "GeoJSON"), ("a.gpkg", "GPKG"), ("a.shp", "ESRI Shapefile")])
def test_too_many_vertices_are_refused(monkeypatch, file, driver):
    monkeypatch.setattr("s4cast.data.regions.layers.MOST_VERTICES", 100)
    with pytest.raises(InputError, match=rf"{file} has about \d+ vertices; the limit is 100"):
        read(write(file, driver, [shapely.Point(0, 0).buffer(1, quad_segs=30)], ["Round"]))


def test_a_zip_is_refused_by_what_it_would_unpack_to(monkeypatch):
    monkeypatch.setattr("s4cast.data.regions.layers._MOST_MEGABYTES_OF_TEXT", 1)
    Path("a.geojson").write_text(" " * 2_000_000, encoding="utf-8")
    with pytest.raises(InputError, match=r"a\.zip holds 2 MB"):
        read(packed("a.zip", "a.geojson"))


def test_a_bow_tie_is_mended_and_a_scribble_is_refused():
    assert read(geojson({"Tie": shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])})).shape.area == 2
    with pytest.raises(InputError, match="Scribble crosses itself too often"):
        read(geojson({"Scribble": shapely.Polygon(np.random.default_rng(0).uniform(0, 6, (2000, 2)))}))


@given(st.integers(2, 20))
def test_a_star_has_as_many_crossings_as_points(half):
    """That which joins every second corner of a regular polygon."""
    points = 2 * half + 1
    angles = 4 * np.pi * np.arange(points) / points
    assert crossings(shapely.Polygon(np.column_stack([np.cos(angles), np.sin(angles)])), 1000) == points
