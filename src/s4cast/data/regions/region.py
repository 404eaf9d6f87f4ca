"""A region's polygons, and the sites of a source that lie in them."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
import shapely
from shapely.affinity import scale, translate
from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from s4cast._errors import InputError
from s4cast._text import count, printable
from s4cast.answers.places import Box
from s4cast.data.records.sites import Sites, Window, Zone, cut

Shape: TypeAlias = shapely.Geometry
# A smaller share of a cell is the rounding error of an edge that runs along the cell's own.
_SLIVER = 1e-9
# Degrees. An edge this short stays straight when latitude is replaced by its sine.
_SHORT_EDGE = 0.1
_EDGES_AT_ONCE = 16
# A saved outline strays by at most this share of the region's size, unless it would then have too many points.
_DETAIL = 1 / 2000
_MOST_POINTS = 20_000
# Degrees. Our own coasts and borders can be wrong by about this much.
_NEAR = 0.1
# A station speaks for the land within this many degrees of arc, or 150 km.
_STATION_REACH = 1.35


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


@dataclass(frozen=True)
class Outline:
    """One zone. `iso` is a country's two-letter code.

    An island state has `waters`, in which a station is its own: no map shows every islet, or every atoll's rim.
    """

    name: str
    shape: Shape
    iso: str | None = None
    waters: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None

    def holds(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Which of these stations are its own."""
        inside = shapely.intersects_xy(self.shape, lon, lat)
        return inside | self.waters(lon, lat) if self.waters else inside


@dataclass(frozen=True)
class RegionFile:
    """What a result records of a user's file. `zone_field` is the attribute that named the zones, if any did."""

    name: str
    zone_field: str
    sha256: str


@dataclass(frozen=True, eq=False)
class Region:
    """One outline or several. `notes` are the assumptions made so far; cutting a source may add to them.

    `name` is fit for a title. A region without one is called by its extent.
    """

    name: str | None
    outlines: tuple[Outline, ...]
    file: RegionFile | None = None
    notes: list[str] = field(default_factory=list)
    _windows: dict[Sites, Window] = field(default_factory=dict)
    # For each grid that was cut: the `equal_area` that a weight of 1 stands for.
    _unit_areas: dict[Sites, float] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.name or str(rough_extent(self.shape))

    @property
    def local_name(self) -> str:
        """For notes and folders: a file goes by its own name, unless it holds one named zone."""
        if self.file is None:
            return str(self)
        is_one_named_zone = len(self.outlines) == 1 and self.file.zone_field
        return self.outlines[0].name if is_one_named_zone else printable(Path(self.file.name).stem)

    @cached_property
    def shape(self) -> Shape:
        return shapely.union_all([outline.shape for outline in self.outlines])

    @cached_property
    def extent(self) -> Box:
        return extent_of(self.shape)

    def window(self, sites: Sites, role: str) -> Window:
        """The stations inside, or the rows and columns that the region touches, with the share of each cell."""
        if not sites.is_placed:
            raise InputError(f"The {role} has no coordinates, so a region cannot select from it. Remove {role}.region.")
        if sites not in self._windows:
            window = self._cells(sites) if sites.is_grid else self._stations(sites)
            if window is None:
                called = self.file.name if self.file else self.name
                raise InputError(
                    f"No {role} {sites.noun} lies in {called} ({self.extent}): they lie in {sites.extent()}. "
                    f"Change {role}.region, or use a source that covers it."
                )
            self._windows[sites] = window
        return self._windows[sites]

    def data_shares(self, sites: Sites, has_data: np.ndarray) -> tuple[float, np.ndarray]:
        """The share of the region's area, and of each zone's, that is in cells with data or near its own stations.

        `sites` are those of one of its windows, and `has_data` is (point) of bool.
        """

        def share(shape: Shape, areas: np.ndarray) -> float:
            whole = equal_area(shape)
            if sites.is_grid:
                covered = self._unit_areas[sites] * areas[has_data].sum()
            else:
                own = has_data & (areas > 0)
                covered = whole.intersection(equal_area(_around(sites.lon[own], sites.lat[own]))).area
            return min(float(covered / whole.area), 1.0)

        of_zones = [share(zone.shape, areas) for zone, areas in zip(self._zones, sites.zone_areas(), strict=True)]
        return share(self.shape, sites.areas()), np.array(of_zones)

    @property
    def _zones(self) -> tuple[Outline, ...]:
        return self.outlines if len(self.outlines) > 1 else ()

    def _stations(self, sites: Sites) -> Window | None:
        lon = (sites.lon + 180) % 360 - 180
        on_land = shapely.intersects_xy(self.shape, lon, sites.lat)
        offshore = [outline.waters(lon, sites.lat) for outline in self.outlines if outline.waters]
        inside = np.any([on_land, *offshore], axis=0)
        rows = np.flatnonzero(inside)
        if not rows.size:
            return None
        if on_islets := np.count_nonzero(inside & ~on_land):
            self.notes.append(
                f"Counted, though off our outline of {self}: {count(int(on_islets), 'station')} within about 100 km, "
                "and nearer to it than to any other country."
            )
        outside = ~inside & np.isfinite(lon + sites.lat)
        near = np.count_nonzero(shapely.dwithin(self.shape, shapely.points(lon[outside], sites.lat[outside]), _NEAR))
        if near and self.file is None:
            self.notes.append(
                f"Left out, though within about 10 km of our outline of {self}: {count(int(near), 'station')}. "
                "To count any on the coast or the border, give the official boundary as a file."
            )
        zones = []
        for outline in self._zones:
            own = outline.holds(lon[rows], sites.lat[rows])
            zones.append(Zone.of(outline.name, own.astype(float)))
        assert sites.names is not None
        names = tuple(sites.names[row] for row in rows)
        kept = Sites(sites.lat[rows], sites.lon[rows], names, np.ones(rows.size), tuple(zones))
        return Window(kept, rows, np.zeros(1, int))

    def _cells(self, sites: Sites) -> Window | None:
        around = cut(sites, None)
        lat_step, lon_step = _steps(around.sites)
        if sites.extent().width == 360:
            # A global grid has a seam, which must not run through the region.
            reach = extent_of(self.shape, margin=2 * lon_step)
            around = cut(sites, reach.model_copy(update={"south": -90, "north": 90}))
        lat_edges = _edges(around.sites.lat, lat_step)
        lon_edges = _edges(around.sites.lon, lon_step)
        share = cell_shares(self.shape, lat_edges, lon_edges)
        if not share.any():
            return None
        heights = np.diff(np.sin(np.radians(lat_edges.clip(-90, 90))))
        area_on_grid = heights @ share @ np.diff(lon_edges)

        rows = _span(share.max(axis=1))
        columns = _span(share.max(axis=0))
        lat_edges = lat_edges[rows.start : rows.stop + 1]
        lon_edges = lon_edges[columns.start : columns.stop + 1]
        zones = []
        for outline in self._zones:
            zones.append(Zone.of(outline.name, cell_shares(outline.shape, lat_edges, lon_edges).ravel()))
        lat, lon = around.sites.lat[rows], around.sites.lon[columns]
        # The window begins between 180°W and 180°E, as a box's does.
        lon = lon - 360 * ((lon[0] + 180) // 360)
        kept = Sites(lat, lon, None, share[rows, columns].ravel(), tuple(zones))
        self._unit_areas[kept] = area_on_grid / kept.areas().sum()
        return Window(kept, around.rows[rows], around.columns[columns])

    def geojson(self) -> str:
        """The outlines as a FeatureCollection, with no more detail than a map can show."""
        shapes = [outline.shape for outline in self.outlines]
        size = max(self.extent.width, self.extent.north - self.extent.south)
        for tolerance in size * _DETAIL * 2.0 ** np.arange(4):
            simple = shapely.simplify(shapes, tolerance)
            if shapely.get_num_coordinates(simple).sum() <= _MOST_POINTS:
                break
        features = []
        for outline, shape in zip(self.outlines, simple, strict=True):
            rounded = shapely.set_precision(shapely.make_valid(shape), 1e-4)
            polygons = [orient(polygon) for polygon in polygons_in(rounded) or polygons_in(shape)]
            geometry = polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)
            properties = {"name": outline.name, "iso": outline.iso} if outline.iso else {"name": outline.name}
            features.append({"type": "Feature", "properties": properties, "geometry": mapping(geometry)})
        return json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))


def _around(lon: np.ndarray, lat: np.ndarray) -> Shape:
    """The land and sea within reach of some stations, on both sides of the date line."""
    lon = (lon + 180) % 360 - 180
    is_near_line = abs(lon) > 170
    lon, lat = np.append(lon, (lon - 360 * np.sign(lon))[is_near_line]), np.append(lat, lat[is_near_line])
    circles = shapely.buffer(shapely.points(lon, lat), _STATION_REACH, quad_segs=4)
    stretches = 1 / np.cos(np.radians(lat.clip(-85, 85)))
    return shapely.union_all([scale(circle, stretch) for circle, stretch in zip(circles, stretches, strict=True)])


def _steps(grid: Sites) -> tuple[float, float]:
    """The usual height and width of a cell, in degrees. Where there is one row or column, cells are taken as square."""
    height, width = (float(np.median(np.diff(axis))) if axis.size > 1 else 0.0 for axis in (grid.lat, grid.lon))
    return height or width or 1.0, width or height or 1.0


def _edges(centres: np.ndarray, step: float) -> np.ndarray:
    return np.concatenate([[centres[0] - step / 2], (centres[1:] + centres[:-1]) / 2, [centres[-1] + step / 2]])


def _span(touched: np.ndarray) -> slice:
    first, last = np.flatnonzero(touched)[[0, -1]]
    return slice(first, last + 1)
