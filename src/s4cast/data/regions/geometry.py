"""Polygons in longitude and latitude, and how much of each grid cell they cover."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import shapely
from shapely.affinity import translate

from s4cast.answers.boxes import Box

Shape: TypeAlias = shapely.Geometry
# A smaller share of a cell is the rounding error of an edge that runs along the cell's own.
_SLIVER = 1e-9
# Degrees. An edge this short stays straight when latitude is replaced by its sine.
_SHORT_EDGE = 0.1
_EDGES_AT_ONCE = 16


def polygons_in(shape: Shape) -> list[shapely.Polygon]:
    """Without the points and lines that a file or an intersection may hold."""
    if isinstance(shape, shapely.Polygon):
        return [] if shape.is_empty else [shape]
    return [polygon for part in getattr(shape, "geoms", ()) for polygon in polygons_in(part)]


def on_the_globe(polygons: Iterable[shapely.Polygon]) -> shapely.MultiPolygon:
    """One valid shape within 180°W to 180°E, cut at the date line, as GeoJSON asks."""
    pieces = []
    for polygon in polygons:
        for valid in polygons_in(shapely.make_valid(polygon)):
            west, _, east, _ = valid.bounds
            if west >= -180 and east <= 180:
                pieces.append(valid)
                continue
            for turn in (-360, 0, 360):
                pieces += polygons_in(translate(valid, turn).intersection(shapely.box(-180, -90, 180, 90)))
    return shapely.MultiPolygon(polygons_in(shapely.union_all(pieces)))


def extent_of(shape: Shape, margin: float = 0) -> Box:
    """The narrowest box around a shape, which may cross the date line, with `margin` degrees to spare."""
    bounds = shapely.bounds(polygons_in(shape))
    bounds = bounds[np.argsort(bounds[:, 0])]
    reached = np.maximum.accumulate(bounds[:, 2])
    # The longitudes without land that lie west of each polygon.
    gaps = bounds[:, 0] - np.concatenate([[reached[-1] - 360], reached[:-1]])
    west = bounds[np.argmax(gaps), 0] - margin
    width = 360 - gaps.max() + 2 * margin
    south = max(bounds[:, 1].min() - margin, -90)
    north = min(bounds[:, 3].max() + margin, 90)
    if width >= 360:
        return Box(west=-180, east=180, south=south, north=north)
    return Box(west=(west + 180) % 360 - 180, east=(west + width + 180) % 360 - 180, south=south, north=north)


def rough_extent(shape: Shape) -> Box:
    """To a tenth of a degree, for people to read."""
    box = extent_of(shape)
    west, south = np.floor(np.round([10 * box.west, 10 * box.south], 6)) / 10
    east, north = np.ceil(np.round([10 * box.east, 10 * box.north], 6)) / 10
    return Box(west=west, east=east, south=south, north=north)


def crossings(polygon: shapely.Polygon, enough: int) -> int:
    """How often its edges cross. Counting stops soon after `enough`."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
    ends = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])  # (edge, end, 2)
    edges = shapely.linestrings(ends[(ends[:, 0] != ends[:, 1]).any(axis=1)])
    tree = shapely.STRtree(edges)
    meetings = 0
    for start in range(0, edges.size, _EDGES_AT_ONCE):
        some = edges[start : start + _EDGES_AT_ONCE]
        # Each crossing is found from both of its edges.
        meetings += tree.query(some, "crosses").shape[1]
        if meetings > 2 * enough + 1:
            break
    return meetings // 2


def vertices_needed(polygons: list[shapely.Polygon]) -> float:
    """The fewest that `equal_area` would give them."""
    return float(shapely.length(polygons).sum() / _SHORT_EDGE)


def equal_area(shape: Shape) -> Shape:
    """The shape in longitude and sin(latitude), where plane area is proportional to area on the sphere."""

    def project(points: np.ndarray) -> np.ndarray:
        return np.column_stack([points[:, 0], np.sin(np.radians(points[:, 1]))])

    projected = shapely.transform(shapely.segmentize(shape, _SHORT_EDGE), project)
    return shapely.MultiPolygon(polygons_in(shapely.make_valid(projected)))


def cell_shares(shape: Shape, lat_edges: np.ndarray, lon_edges: np.ndarray) -> np.ndarray:
    """The share of each cell's area on the sphere that lies inside a shape.

    Parameters
    ----------
    lat_edges, lon_edges : (row + 1), (column + 1)
        Ascending, in degrees. Longitudes may run past the date line.

    Returns
    -------
    (row, column), from 0 to 1
    """
    shape = equal_area(shape)
    sines = np.sin(np.radians(lat_edges.clip(-90, 90)))
    shares = np.zeros((lat_edges.size - 1, lon_edges.size - 1))
    west, south, east, north = shape.bounds
    for row in _overlapping(sines, south, north):
        bottom, top = sines[row : row + 2]
        strip = shape.intersection(shapely.box(west, bottom, east, top))
        for polygon in polygons_in(strip):
            shapely.prepare(polygon)
            for turn in (-360, 0, 360, 720):
                edges = lon_edges - turn
                columns = _overlapping(edges, polygon.bounds[0], polygon.bounds[2])
                if not columns.size:
                    continue
                cells = shapely.box(edges[columns], bottom, edges[columns + 1], top)
                share = shapely.covers(polygon, cells).astype(float)
                partly = share == 0
                share[partly] = shapely.area(shapely.intersection(polygon, cells[partly])) / shapely.area(cells[partly])
                shares[row, columns] += share
    return np.where(shares > _SLIVER, shares.clip(max=1), 0)


def _overlapping(edges: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.flatnonzero((edges[1:] > low) & (edges[:-1] < high))
