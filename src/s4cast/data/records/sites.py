"""Where the values are: a regular grid or a list of stations, the part of either in a place, and regridding."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from s4cast._errors import InputError
from s4cast._text import count
from s4cast.answers.places import Box, latitude_label, longitude_label

if TYPE_CHECKING:
    from s4cast.data.regions.region import Region

Place: TypeAlias = "Box | Region | None"
"""The part of a source that a study takes. None is all of it."""
# Coordinates stored as float32 miss a box's edge by up to this many degrees.
_SLACK = 1e-4


@dataclass(frozen=True, eq=False)
class Zone:
    """One of a region's several polygons: the `points` that it touches, and the `share` of each that lies in it."""

    name: str
    points: np.ndarray
    share: np.ndarray

    @classmethod
    def of(cls, name: str, share: np.ndarray) -> "Zone":
        """From the share of every point."""
        points = np.flatnonzero(share)
        return cls(name, points, share[points])


@dataclass(frozen=True, eq=False)
class Sites:
    """A grid has the axes `lat` and `lon`. Stations have `names`, and a `lat` and `lon` each, NaN where unknown.

    Stations count as the rows of a grid with one column, so that both are read alike.
    Sites cut to a region have the `share` (point) of each cell that lies in it, and its `zones` if it has several.
    Where the `names` are ids, `long_names` may give each id's name.
    """

    lat: np.ndarray
    lon: np.ndarray
    names: tuple[str, ...] | None = None
    share: np.ndarray | None = None
    zones: tuple[Zone, ...] = ()
    long_names: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def unplaced(cls, names: tuple[str, ...]) -> "Sites":
        return cls(np.full(len(names), np.nan), np.full(len(names), np.nan), names)

    @property
    def is_grid(self) -> bool:
        return self.names is None

    @property
    def is_placed(self) -> bool:
        return bool(np.isfinite(self.lat).any() and np.isfinite(self.lon).any())

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.lat.size, self.lon.size) if self.is_grid else (self.lat.size,)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def noun(self) -> str:
        return "point" if self.is_grid else "station"

    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """The latitude and longitude of every point, row by row."""
        if self.is_grid:
            return np.repeat(self.lat, self.lon.size), np.tile(self.lon, self.lat.size)
        return self.lat, self.lon

    def places(self) -> np.ndarray:
        """(3, point): unit vectors from the Earth's centre."""
        lat, lon = np.radians(self.points())
        return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def areas(self) -> np.ndarray:
        """Relative area of every point: cos(latitude) on a grid, 1 for stations; times its share in the region."""
        return self._whole_areas() if self.share is None else self._whole_areas() * self.share

    def zone_areas(self) -> Iterator[np.ndarray]:
        """Likewise for each zone, with zero outside it."""
        whole = self._whole_areas()
        for zone in self.zones:
            areas = np.zeros(self.size)
            areas[zone.points] = whole[zone.points] * zone.share
            yield areas

    @property
    def size_inside(self) -> int:
        """The number of points, without those that lie wholly outside the region."""
        return self.size if self.share is None else int(np.count_nonzero(self.share))

    def _whole_areas(self) -> np.ndarray:
        return np.cos(np.radians(self.points()[0])).clip(0) if self.is_grid else np.ones(self.size)

    def inside(self, box: Box | None) -> np.ndarray:
        lat, lon = self.points()
        return np.ones(self.size, bool) if box is None else _within_latitudes(lat, box) & _within_longitudes(lon, box)

    def same_as(self, other: "Sites") -> bool:
        if not self.is_grid or not other.is_grid:
            return self.names == other.names
        return self.shape == other.shape and bool(
            np.allclose(self.lat, other.lat, atol=1e-3) and np.allclose((self.lon - other.lon + 1) % 360, 1, atol=1e-3)
        )

    def extent(self) -> Box:
        lon = np.sort(self.lon[np.isfinite(self.lon)] % 360)
        west, span = _western_edge(lon)
        whole = self.is_grid and lon.size > 2 and 360 - span < 1.5 * span / (lon.size - 1)
        west, east = (-180, 180) if whole else (west, (west + span + 180) % 360 - 180)
        return Box(west=west, east=east, south=np.nanmin(self.lat), north=np.nanmax(self.lat))

    def __str__(self) -> str:
        if self.is_grid:
            return f"{self.lat.size} × {self.lon.size} grid, {self.extent()}"
        if self.is_placed:
            return f"{count(self.size, 'station')}, {self.extent()}"
        return f"{self.size} series without coordinates"


@dataclass(frozen=True, eq=False)
class Window:
    """Some rows and columns of a source, and the sites that they make, south to north and west to east."""

    sites: Sites
    rows: np.ndarray
    columns: np.ndarray

    def bands(self, most_points: int) -> list["Window"]:
        """The window cut into whole rows, in order."""
        height = max(1, most_points // self.columns.size)
        return [self._rows(slice(first, first + height)) for first in range(0, self.rows.size, height)]

    def _rows(self, part: slice) -> "Window":
        old = self.sites
        share = None if old.share is None else old.share.reshape(self.rows.size, -1)[part].ravel()
        if old.names is None:
            sites = Sites(old.lat[part], old.lon, None, share)
        else:
            sites = Sites(old.lat[part], old.lon[part], old.names[part], share)
        return Window(sites, self.rows[part], self.columns)


def _within_latitudes(lat: np.ndarray, box: Box) -> np.ndarray:
    return (lat >= box.south - _SLACK) & (lat <= box.north + _SLACK)


def _within_longitudes(lon: np.ndarray, box: Box) -> np.ndarray:
    return (lon - box.west + _SLACK) % 360 <= box.width + 2 * _SLACK


def _western_edge(ascending: np.ndarray) -> tuple[float, float]:
    """Where longitudes in [0, 360) begin, from −180 up, and how far east they reach. A whole globe begins at 0."""
    gaps = np.diff(ascending, prepend=ascending[-1] - 360)
    first = int(np.argmax(gaps)) if gaps.max() > 1.5 * np.median(gaps) or gaps.size < 3 else 0
    return float((ascending[first] + 180) % 360 - 180), float(360 - gaps[first])


def cut(sites: Sites, place: Place, role: str = "source") -> Window:
    """The sites in a box (edges included) or a region, or all of them. `role` is the answer table, for the error."""
    window = _cut_to_box(sites, place, role) if place is None or isinstance(place, Box) else place.window(sites, role)
    if not sites.long_names:
        return window
    return replace(window, sites=replace(window.sites, long_names=sites.long_names))


def key_of(place: Place) -> str:
    """The key of the answers that gave a place, for advice."""
    return "box" if place is None or isinstance(place, Box) else "region"


def _cut_to_box(sites: Sites, box: Box | None, role: str) -> Window:
    if sites.names is not None:
        return _cut_stations(sites, sites.names, box, role)
    rows = np.argsort(sites.lat, kind="stable")
    # np.unique drops the second copy of a repeated seam.
    around, columns = np.unique(np.round(sites.lon % 360, 4) % 360, return_index=True)
    west = _western_edge(around)[0] if box is None else (box.west + 180) % 360 - 180
    if box is not None:
        rows = rows[_within_latitudes(sites.lat[rows], box)]
        columns = columns[_within_longitudes(sites.lon[columns], box)]
        _refuse_empty(sites, box, rows.size, columns.size, role)
    lon = np.round((sites.lon[columns] - west + _SLACK) % 360 - _SLACK + west, 6)
    order = np.argsort(lon)
    return Window(Sites(sites.lat[rows], lon[order]), rows, columns[order])


def _cut_stations(sites: Sites, names: tuple[str, ...], box: Box | None, role: str) -> Window:
    if box is not None and not sites.is_placed:
        raise InputError(f"The {role} has no coordinates, so a box cannot select from it. Remove {role}.box.")
    rows = np.flatnonzero(sites.inside(box))
    if not rows.size:
        raise InputError(f"No {role} station lies in {box}: they lie in {sites.extent()}. Widen {role}.box.")
    return Window(Sites(sites.lat[rows], sites.lon[rows], tuple(names[row] for row in rows)), rows, np.zeros(1, int))


def _refuse_empty(sites: Sites, box: Box, rows: int, columns: int, role: str) -> None:
    if not rows:
        nearest = np.sort(sites.lat[np.argsort(abs(sites.lat - (box.south + box.north) / 2))[:2]])
        where, found = box.latitudes, "rows are at " + " and ".join(map(latitude_label, nearest))
    elif not columns:
        nearest = sites.lon[np.sort(np.argsort(abs((sites.lon - box.west - box.width / 2 + 180) % 360 - 180))[:2])]
        where, found = box.longitudes, "columns are at " + " and ".join(map(longitude_label, nearest))
    else:
        return
    raise InputError(f"No {role} point lies in {where}: the grid's nearest {found}. Widen {role}.box.")


def _weights(source: np.ndarray, target: np.ndarray, reach: float, circular: bool) -> tuple[np.ndarray, np.ndarray]:
    """(target, source) weights along one axis, and each target's nearest source, or −1 beyond the source's cells.

    They interpolate linearly, and widen into an average where the target's spacing `reach` is the coarser.
    """
    offsets = target[:, None] - source
    distance = np.nan_to_num(np.abs((offsets + 180) % 360 - 180 if circular else offsets), nan=np.inf)
    spacing = np.abs(np.gradient(source)) if source.size > 1 else np.ones(1)
    nearest = distance.argmin(axis=1)
    covered = distance.min(axis=1) <= spacing[nearest] / 2 + 1e-3
    return (1 - distance / np.maximum(spacing, reach)).clip(0), np.where(covered, nearest, -1)


def regrid(values: np.ndarray, source: Sites, target: Sites) -> np.ndarray:
    """(step, source point) to (step, target point). A target is missing where the source cell that it lies in is."""
    if source.same_as(target):
        return values

    def reach(axis: np.ndarray) -> float:
        return float(np.median(np.diff(axis))) if target.is_grid and axis.size > 1 else 0.0

    down, rows = _weights(source.lat, target.lat, reach(target.lat), circular=False)
    across, columns = _weights(source.lon, target.lon, reach(target.lon), circular=True)
    field = values.reshape(-1, *source.shape)
    valid = ~np.isnan(field)
    both = down @ np.array([np.where(valid, field, 0), valid])
    total, weight = both @ across.T if target.is_grid else (both * across).sum(axis=-1)
    rows, columns = (rows[:, None], columns) if target.is_grid else (rows, columns)
    present = valid[:, rows, columns] & (rows >= 0) & (columns >= 0)
    return (total / np.where(present, weight, np.nan)).reshape(len(values), -1)
