"""A region, and the sites of a source that lie in it."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from shapely.affinity import scale
from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from s4cast._errors import InputError
from s4cast._text import count, printable
from s4cast.answers.boxes import Box
from s4cast.data.records.sites import Sites, Window, Zone, cut
from s4cast.data.regions.geometry import Shape, cell_shares, equal_area, extent_of, polygons_in, rough_extent

# A saved outline strays by at most this share of the region's size, unless it would then have too many points.
_DETAIL = 1 / 2000
_MOST_POINTS = 20_000
# Degrees. Our own coasts and borders can be wrong by about this much.
_NEAR = 0.1
# A station speaks for the land within this many degrees of arc, or 150 km.
_STATION_REACH = 1.35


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
