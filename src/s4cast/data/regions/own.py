"""A user's own boundaries: from a file's shapes to named zones in longitude and latitude."""

import hashlib
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from s4cast._errors import InputError, listing
from s4cast._text import count, fold, match, printable
from s4cast.data.regions.geometry import Shape, on_the_globe, polygons_in
from s4cast.data.regions.layers import Layer, read_layer
from s4cast.data.regions.region import Outline, Region, RegionFile

MOST_ZONES = 1000
# Attributes that hold names, as NAME_1 (GADM), ADM1_FR (OCHA), shapeName (geoBoundaries) and NM_MUN (IBGE) do.
_NAME_LIKE = re.compile(r"name|^nom|^nm|^adm\d(en|fr|es|pt)$|^zon[ae]|^regi|^distri|^provin|^label|^libel")
# An edge that spans more degrees of longitude than this takes the short way, across the date line.
_JUMP = 270


def region_of_file(path: Path, zone_field: str | None) -> Region:
    layer = read_layer(path)
    rows = [row for row, shape in enumerate(layer.shapes) if polygons_in(shape)]
    if not rows:
        raise InputError(f"{path.name} holds no polygons. Give a file of areas, not one of points or lines.")
    notes = []
    if len(rows) < len(layer.shapes):
        notes.append(f"{path.name}: left out {count(len(layer.shapes) - len(rows), 'shape')} without an area.")
    shapes = _in_degrees([layer.shapes[row] for row in rows], layer, path.name)
    attributes = [{str(key): _text(value) for key, value in layer.attributes[row].items()} for row in rows]
    field = _chosen_field(attributes, zone_field, path.name) if zone_field else _likely_field(attributes)

    polygons: dict[str, list[shapely.Polygon]] = {}
    for name, shape in zip(_zone_names(attributes, field, bool(zone_field)), shapes, strict=True):
        polygons.setdefault(name, []).extend(map(_without_jumps, polygons_in(shape)))
    if len(polygons) > MOST_ZONES:
        raise InputError(
            f"{path.name} has {len(polygons):,} zones, and a study takes {MOST_ZONES:,}. Set zone_field to an "
            "attribute that groups them, or save fewer."
        )
    if len(polygons) == 1 and not field:
        polygons = {path.stem: next(iter(polygons.values()))}
    outlines = tuple(Outline(name, on_the_globe(own)) for name, own in polygons.items())
    if flat := [outline.name for outline in outlines if outline.shape.is_empty]:
        raise InputError(f"In {path.name}, the outline of {listing(flat)} encloses no area. Mend it, or remove it.")
    if len(outlines) > 1 and field and not zone_field and len(attributes[0]) > 1:
        notes.append(f"{path.name}: the zones are named by {field}. Set zone_field for another attribute.")
    name = outlines[0].name if len(outlines) == 1 else printable(path.stem)
    return Region(name, outlines, RegionFile(path.name, field, hashlib.sha256(layer.content).hexdigest()), notes)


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
            shapes = shapely.segmentize(shapes, max(east - west, north - south, 1) / 200)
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


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else " ".join(printable(str(value)).split())[:100]


def _fields(attributes: list[dict[str, str]]) -> list[str]:
    return list(dict.fromkeys(key for row in attributes for key in row))


def _chosen_field(attributes: list[dict[str, str]], wanted: str, name: str) -> str:
    fields = _fields(attributes)
    if field := match(wanted, fields):
        return field
    way_out = f"Set zone_field to one of: {listing(fields, 30)}." if fields else "It has none: remove zone_field."
    raise InputError(f'{name} has no attribute "{wanted}". {way_out}')


def _likely_field(attributes: list[dict[str, str]]) -> str:
    """The attribute that tells most shapes apart: one that is headed like a name, else any that holds words."""
    values = {field: {row.get(field, "") for row in attributes} - {""} for field in _fields(attributes)}
    named = [field for field, own in values.items() if own and _NAME_LIKE.search(fold(field))]
    worded = [field for field, own in values.items() if own and all(re.search(r"[^\W\d]{2}", text) for text in own)]
    distinct = [field for field in worded if len(values[field]) == len(attributes) > 1]
    candidates = [field for field in named if field in worded] or named or distinct
    return max(candidates, key=lambda field: len(values[field]), default="")


def _zone_names(attributes: list[dict[str, str]], field: str, is_chosen: bool) -> list[str]:
    """A name for each shape. Shapes of one name are one zone.

    Unless the user chose the attribute, namesakes that differ in other words, such as their province, are kept apart.
    """
    names = []
    namesakes: dict[str, list[list[str]]] = {}
    for number, row in enumerate(attributes, 1):
        name = row.get(field) or f"Zone {number}"
        words = [] if is_chosen else [text for text in row.values() if re.search(r"[^\W\d]{2}", text)]
        known = namesakes.setdefault(name, [])
        if words not in known:
            known.append(words)
        names.append(f"{name} ({known.index(words) + 1})" if known.index(words) else name)
    return names
