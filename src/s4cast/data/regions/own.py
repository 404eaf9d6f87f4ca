"""A user's own boundaries: from a file's shapes to named zones in longitude and latitude."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from s4cast._errors import InputError, listing
from s4cast._text import count, fold, joined, match, printable
from s4cast.data.regions.countries import country_that_is
from s4cast.data.regions.layers import MOST_VERTICES, SIMPLIFY, Layer, read_layer
from s4cast.data.regions.region import (
    Outline,
    Region,
    RegionFile,
    Shape,
    crossings,
    on_the_globe,
    polygons_in,
    rough_extent,
    vertices_needed,
)

# Attributes that hold names, as NAME_1 (GADM), ADM1_FR (OCHA), shapeName (geoBoundaries) and NM_MUN (IBGE) do.
_NAME_LIKE = re.compile(r"name|^nom|^nm|^adm\d(en|fr|es|pt)$|^zon[ae]|^regi|^distri|^provin|^label|^libel")
# Those that hold codes, as GID_1, ADM1_PCODE, shapeID, CD_MUN and HYBAS_ID do.
_CODE_LIKE = re.compile(r"id\d*$|^id|code|^cod|^cd|^cve|^iso|^hasc|^fips|^num|^no$|^zon[ae]")
# Those that a GIS program fills by itself, and those that measure a shape.
_NO_IDENTITY = re.compile(r"^(ogc)?fid|^objectid|^oid$|^index$|area|leng|perim|^pop|^elev|^alt|^lat|^lon|^[xy]$|km2")
_WORD = re.compile(r"[^\W\d]{2}")
# Degrees. Shapes that only their place tells apart are parts of one zone, such as its islands, up to this gap.
_GAP = 1.0
Table = dict[str, list[str]]
"""Each attribute's text for every shape, empty where it has none."""
MOST_ZONES = 1000
MOST_CROSSINGS = 2000
# A region is called after its zones if it has no more than these.
_ZONES_IN_A_NAME = 3
# An edge that spans more degrees of longitude than this takes the short way, across the date line.
_JUMP = 270


def table_of(rows: list[dict[str, Any]]) -> Table:
    fields = dict.fromkeys(field for row in rows for field in row)
    table = {printable(field): [_text(row.get(field)) for row in rows] for field in fields}
    return {field: texts for field, texts in table.items() if any(texts)}


def _text(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return " ".join(printable(str(value)).split())[:100]


def chosen_field(table: Table, wanted: str, name: str) -> str:
    if field := match(wanted, table):
        return field
    way_out = f"Set zone_field to one of: {listing(table, 30)}." if table else "It has none: remove zone_field."
    raise InputError(f'{name} has no attribute "{wanted}". {way_out}')


def _worded(table: Table) -> list[str]:
    return [field for field, texts in table.items() if all(_WORD.search(text) for text in texts if text)]


def _codes(table: Table) -> list[str]:
    """The attributes that are headed like a code, and do not just count the rows from 0."""
    headed = [field for field in table if _CODE_LIKE.search(fold(field)) and not _NO_IDENTITY.search(fold(field))]
    return [field for field in headed if any(text != str(row) for row, text in enumerate(table[field]))]


def likely_field(table: Table) -> str:
    """The attribute that tells most shapes apart: a name if there is one, else a code. Empty if there is neither."""
    variety = {field: len(set(texts) - {""}) for field, texts in table.items()}

    def best(fields: list[str]) -> str:
        return max(fields, key=variety.__getitem__, default="")

    worded = _worded(table)
    named = [field for field in table if _NAME_LIKE.search(fold(field))]
    distinct = [field for field, texts in table.items() if variety[field] == len(texts) > 1]
    name = best([field for field in named if field in worded] or named or [f for f in distinct if f in worded])
    code = best([field for field in _codes(table) if variety[field] > 1])
    # One name for every shape is that of the whole, such as their country.
    if name and (variety[name] > 1 or not code or _counts_rows(code, table[code])):
        return name
    short = [field for field in distinct if all(re.fullmatch(r"\w{1,4}", text) for text in table[field])]
    return code or best([f for f in short if not _NO_IDENTITY.search(fold(f)) and not _counts_rows(f, table[f])])


def _counts_rows(field: str, texts: list[str]) -> bool:
    return fold(field) in ("id", "gid") and any(texts == [str(row + n) for row in range(len(texts))] for n in (0, 1))


def zones_of(table: Table, field: str, is_chosen: bool, shapes: list[Shape]) -> dict[str, list[int]]:
    """The rows of each zone, by its name.

    If the user chose the attribute, shapes of one name are one zone. Otherwise namesakes stay apart, as 'Centre' and
    'Centre (2)', where another word or a code differs, or where they lie far from each other.
    """
    names = table.get(field, [""] * len(shapes))
    is_one_name = len(set(names)) == 1
    marks = [] if is_chosen else [table[other] for other in table if _tells_apart(other, table, is_one_name)]
    alike: dict[tuple[str, ...], list[int]] = {}
    for row, name in enumerate(names):
        identity = (name, *(texts[row] for texts in marks)) if name else ("", str(row))
        alike.setdefault(identity, []).append(row)
    groups = list(alike.values())
    if not is_chosen and not is_one_name:
        groups = sorted(cluster for rows in groups for cluster in clusters(rows, shapes))
    zones: dict[str, list[int]] = {}
    given = set(names)
    numbers = {name: itertools.count(2) for name in given}
    for rows in groups:
        own = names[rows[0]]
        name = stem = own or f"Zone {rows[0] + 1}"
        while name in zones or (name != own and name in given):
            name = f"{stem} ({next(numbers[own])})"
        zones[name] = rows
    return zones


def _tells_apart(field: str, table: Table, is_one_name: bool) -> bool:
    if is_one_name and _counts_rows(field, table[field]):
        return False
    return any(map(_WORD.search, table[field])) or bool(_codes({field: table[field]}))


def clusters(rows: list[int], shapes: list[Shape]) -> list[list[int]]:
    """Those rows, in groups whose shapes lie near one another."""
    if len(rows) == 1:
        return [rows]
    # Rounded to quarter degrees, so that thousands of islets are a few boxes.
    bounds = shapely.bounds([shapes[row] for row in rows])
    bounds = np.hstack([np.floor(bounds[:, :2] * 4), np.ceil(bounds[:, 2:] * 4)]) / 4
    bounds, box_of_row = np.unique(bounds, axis=0, return_inverse=True)
    tree = shapely.STRtree(shapely.box(*bounds.T))
    reach = bounds + np.array([-_GAP, -_GAP, _GAP, _GAP])
    turned = [shapely.box(*(reach + np.array([turn, 0, turn, 0])).T) for turn in (0, 360)]
    first, second = np.hstack([tree.query(boxes) for boxes in turned])
    links = coo_array((np.ones(first.size, bool), (first, second)), shape=(len(bounds), len(bounds)))
    labels = connected_components(links, directed=False)[1][box_of_row.ravel()]
    return [np.array(rows)[labels == label].tolist() for label in np.unique(labels)]


def region_of_file(path: Path, zone_field: str | None, layer_name: str | None = None) -> Region:
    layer = read_layer(path, layer_name)
    rows = [row for row, shape in enumerate(layer.shapes) if polygons_in(shape)]
    if not rows:
        raise InputError(f"{path.name} holds no polygons. Give a file of areas, not one of points or lines.")
    notes = list(layer.notes)
    if len(rows) < len(layer.shapes):
        notes.append(f"{path.name}: left out {count(len(layer.shapes) - len(rows), 'shape')} without an area.")
    shapes = _in_degrees([layer.shapes[row] for row in rows], layer, path.name)
    shapes = [shapely.MultiPolygon(list(map(_without_jumps, polygons_in(shape)))) for shape in shapes]
    table = table_of([layer.attributes[row] for row in rows])
    field = chosen_field(table, zone_field, path.name) if zone_field else likely_field(table)
    zones = zones_of(table, field, bool(zone_field), shapes)
    if len(zones) > MOST_ZONES:
        raise InputError(
            f"{path.name} has {len(zones):,} zones, and a study takes {MOST_ZONES:,}. Set zone_field to an "
            "attribute that groups them, or save fewer."
        )
    polygons = {name: list(shapely.get_parts([shapes[row] for row in own])) for name, own in zones.items()}
    _check_tangles(polygons, path.name)
    outlines = tuple(Outline(name, on_the_globe(own)) for name, own in polygons.items())
    if flat := [outline.name for outline in outlines if outline.shape.is_empty]:
        raise InputError(f"In {path.name}, the outline of {listing(flat)} encloses no area. Mend it, or remove it.")
    if len(zones) > 1:
        notes += [f"{path.name}: {note}" for note in _naming_notes(zones, table, field, bool(zone_field), shapes)]
    name = _public_name(outlines, table.get(field, []))
    return Region(name, outlines, RegionFile(path.name, field, layer.sha256), notes)


def _public_name(outlines: tuple[Outline, ...], given: list[str]) -> str | None:
    """Its one zone's name, the country that it fills, or its few zones' names. A file's name is not for the public."""
    names = [outline.name for outline in outlines]
    are_words = all(name in given and sum(map(str.isalpha, name)) > max(1, len(name) / 2) for name in names)
    if are_words and len(names) == 1:
        return names[0]
    if country := country_that_is([outline.shape for outline in outlines]):
        return country
    return joined(names) if are_words and len(names) <= _ZONES_IN_A_NAME else None


def _naming_notes(
    zones: dict[str, list[int]], table: Table, field: str, is_chosen: bool, shapes: list[Shape]
) -> list[str]:
    if is_chosen:
        scattered = [name for name, rows in zones.items() if len(clusters(rows, shapes)) > 1]
        note = f"shapes far apart have the same {field}, and so are one zone: {listing(scattered, 5)}."
        return [note] if scattered else []
    others = [other for other in table if other != field]
    choice = f" Set zone_field for another attribute: {listing(others, 8)}." if others else ""
    if not field:
        return [f"no attribute names the zones, so they are numbered in the file's order.{choice}"]
    notes = [f"the zones are named by {field}.{choice}"]
    renamed = {name: rows for name, rows in zones.items() if table[field][rows[0]] not in ("", name)}
    if places := [f"{name} is in {rough_extent(shapes[rows[0]])}" for name, rows in renamed.items()]:
        notes.append(f'namesakes are kept apart: {listing(places, 3)}. To join them, set zone_field = "{field}".')
    if joined := [name for name, rows in zones.items() if len(rows) > 1]:
        notes.append(f"neighbouring shapes of one name are one zone: {listing(joined, 5)}.")
    return notes


def _check_tangles(zones: dict[str, list[shapely.Polygon]], name: str) -> None:
    if sum(map(vertices_needed, zones.values())) > MOST_VERTICES:
        raise InputError(f"The outlines in {name} are too long and winding to lay on a grid. {SIMPLIFY}")
    # The time that mending a polygon takes grows about as the square of its crossings.
    effort = 0
    for zone, polygons in zones.items():
        for polygon in polygons:
            effort += 0 if polygon.is_valid else crossings(polygon, MOST_CROSSINGS) ** 2
            if effort > MOST_CROSSINGS**2:
                raise InputError(
                    f"In {name}, the outline of {zone} crosses itself too often to be mended. Its corners may be out "
                    "of order: check it in a GIS program, such as QGIS."
                )


def _in_degrees(shapes: list[Shape], layer: Layer, name: str) -> list[Shape]:
    if layer.crs:
        try:
            crs = pyproj.CRS.from_user_input(layer.crs)
            transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"The projection of {name} is not understood. Export it in longitude and latitude (EPSG:4326)."
            ) from None
        if crs.is_projected:
            # An edge that is straight in the projection is curved in longitude and latitude.
            west, south, east, north = shapely.total_bounds(shapes)
            longest = max(east - west, north - south, 1) / 200
            if shapely.length(shapes).sum() / longest < MOST_VERTICES:
                shapes = shapely.segmentize(shapes, longest)
        shapes = shapely.transform(shapes, lambda points: np.column_stack(transformer.transform(*points.T)))
    lon, lat = shapely.get_coordinates(shapes).T
    if not ((np.abs(lon) <= 360.001) & (np.abs(lat) <= 90.001)).all():
        if layer.crs:
            raise InputError(f"The coordinates in {name} do not fit the projection that it states. Export it again.")
        raise InputError(
            f"The coordinates in {name} are not longitude and latitude, and it states no projection. Keep a "
            "shapefile's .prj file beside it, or export it in longitude and latitude (EPSG:4326)."
        )
    return list(shapes)


def _without_jumps(polygon: shapely.Polygon) -> shapely.Polygon:
    """A polygon that runs from 179 to −179, as one that runs to 181. A belt round the globe stays as it is."""
    rings = [shapely.get_coordinates(ring) for ring in (polygon.exterior, *polygon.interiors)]
    if not _JUMP < np.abs(np.diff(rings[0][:, 0])).max() < 360:
        return polygon
    for ring in rings:
        ring[:, 0] %= 360
    return shapely.Polygon(rings[0], rings[1:])
