"""A user's own boundaries: from a file's shapes to named zones in longitude and latitude."""

from pathlib import Path

import numpy as np
import pyproj
import shapely

from s4cast._errors import InputError, listing
from s4cast._text import count, joined
from s4cast.data.regions.countries import country_that_is
from s4cast.data.regions.geometry import Shape, crossings, on_the_globe, polygons_in, rough_extent, vertices_needed
from s4cast.data.regions.layers import Layer, read_layer
from s4cast.data.regions.packing import SIMPLIFY
from s4cast.data.regions.region import Outline, Region, RegionFile
from s4cast.data.regions.screening import MOST_VERTICES
from s4cast.data.regions.zone_names import Table, chosen_field, clusters, likely_field, table_of, zones_of

MOST_ZONES = 1000
MOST_CROSSINGS = 2000
# A region is called after its zones if it has no more than these.
_ZONES_IN_A_NAME = 3
# An edge that spans more degrees of longitude than this takes the short way, across the date line.
_JUMP = 270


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
