"""What is drawn over a map: Natural Earth's coasts and borders, a region's own outlines, and their labels."""

import json
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from shapely.geometry import shape
from shapely.ops import polylabel

from s4cast._atlas import atlas
from s4cast.plotting.style import INK
from s4cast.results.summary import Summary

_PLATE = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
# A plate would hide the stations around a town.
_TOWN = {
    "style": "italic",
    "color": "black",
    "bbox": None,
    "path_effects": [withStroke(linewidth=2.4, foreground="white")],
}
# Directions in which a label may leave its place, the easiest to read first.
_WAYS = np.array([[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]])
_FURTHEST_STEPS = 8
_TURNS = (-360, 0, 360, 720)
# Degrees kept beyond a view, so that a long straight border still crosses its edge.
_BEYOND = 12
_ATTRIBUTE = "boundaries"
# In letters.
_LONGEST_NAME = 40
_LINE = 20
# More labels than this would hide the map. The table names every zone.
_MOST_LABELS = 25
# In points. A label that does not fit at one size is tried at the next.
_SIZES = (7, 5.5)


def shortened(name: str, length: int) -> str:
    """Cut in the middle: long names often differ only at their end."""
    if len(name) <= length:
        return name
    head = (length - 1) // 2
    return f"{name[:head].rstrip()}…{name[head - length + 1 :].lstrip()}"


class Labels:
    """The labels of one map. Places are (x, y) in the map's own degrees, and sizes are in points."""

    def __init__(self, axes: Any) -> None:
        self.axes = axes
        self._low, self._high = np.transpose([axes.get_xlim(), axes.get_ylim()])
        width = 72 * axes.get_position().width * axes.figure.get_figwidth()
        self._degrees_a_point = (self._high[0] - self._low[0]) / width
        # The centre and the half-size of each box.
        self._taken: list[tuple[np.ndarray, np.ndarray]] = []

    def in_sight(self, place: np.ndarray) -> bool:
        return bool(((self._low < place) & (place < self._high)).all())

    def on(self, place: np.ndarray, lines: Sequence[str], size: float) -> bool:
        """Write at a place if there is room, and say whether there was."""
        half = self._half(lines, size)
        return self._write(self._inside(place, half), half, lines, size)

    def near(self, place: np.ndarray, lines: Sequence[str], size: float) -> None:
        """Write in the nearest free room, with a line back to the place."""
        half = self._half(lines, size)
        for spot in self._around(place, half):
            if self._write(spot, half, lines, size):
                look = {"color": INK, "linewidth": 0.5, "marker": "o", "markersize": 1.5, "markevery": [0]}
                edge = np.clip(place, spot - half, spot + half)
                self.axes.plot(*np.transpose([place, edge]), zorder=6.5, transform=self.axes.transData, **look)
                return

    def town(self, place: np.ndarray, name: str, size: float) -> bool:
        """A small square with a name beside it, if there is room for both."""
        dot = np.full(2, 2 * self._degrees_a_point)
        half = self._half([name], size)
        if not self._is_free(place, dot):
            return False
        for way in _WAYS[[2, 3, 0, 1]]:
            spot = place + 1.01 * way * (half + dot)
            if (self._inside(spot, half) == spot).all() and self._write(spot, half, [name], size, **_TOWN):
                look = {"color": "black", "markersize": 3.2, "markeredgecolor": "white", "markeredgewidth": 0.5}
                self.axes.plot(*place, "s", zorder=6, transform=self.axes.transData, **look)
                self._taken.append((place, dot))
                return True
        return False

    def _half(self, lines: Sequence[str], size: float) -> np.ndarray:
        letters = np.array([0.32 * max(map(len, lines)) + 0.3, 0.6 * len(lines) + 0.2])
        return size * self._degrees_a_point * letters

    def _inside(self, spot: np.ndarray, half: np.ndarray) -> np.ndarray:
        return np.clip(spot, self._low + half, self._high - half)

    def _around(self, place: np.ndarray, half: np.ndarray) -> Iterator[np.ndarray]:
        steps = np.concatenate([step * _WAYS * half for step in range(1, _FURTHEST_STEPS + 1)])
        for step in steps[np.argsort(np.hypot(*steps.T), kind="stable")]:
            yield self._inside(place + step, half)

    def _is_free(self, spot: np.ndarray, half: np.ndarray) -> bool:
        return not any((np.abs(spot - other) < half + other_half).all() for other, other_half in self._taken)

    def _write(self, spot: np.ndarray, half: np.ndarray, lines: Sequence[str], size: float, **look: Any) -> bool:
        if not self._is_free(spot, half):
            return False
        self._taken.append((spot, half))
        look = {"fontsize": size, "color": INK, "bbox": _PLATE, "ha": "center", "va": "center", "zorder": 6} | look
        self.axes.text(*spot, "\n".join(lines), transform=self.axes.transData, **look)
        return True


@dataclass(frozen=True)
class Outlines:
    """In degrees east of a view's centre, and north. Coasts and borders are (point, 2) lines, broken by NaN."""

    land: Path
    coasts: np.ndarray
    borders: np.ndarray


def path_of(rings: Iterable[np.ndarray]) -> Path:
    """One path from closed (point, 2) rings. A hole must run the other way round from its outer ring."""
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))


@cache
def _rings(resolution: str) -> list[np.ndarray]:
    world = atlas(resolution)
    return [world.ring(ring) for country in world.countries for polygon in country.polygons for ring in polygon]


@cache
def _lines(resolution: str) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """An arc that two countries share is a border, and one that a single country has is a coast."""
    world = atlas(resolution)
    rings = [ring for country in world.countries for polygon in country.polygons for ring in polygon]
    uses = Counter(max(number, ~number) for ring in rings for number in ring)
    coasts: list[np.ndarray] = []
    borders: list[np.ndarray] = []
    for number, countries in uses.items():
        line = world.arcs[number].copy()
        line[:, 0] = np.unwrap(line[:, 0], period=360)
        line[line[:, 1] < -89] = np.nan  # Antarctica's outline is closed along the pole.
        if np.isfinite(line).any():
            (coasts if countries == 1 else borders).append(line)
    return coasts, borders


@cache
def outlines(centre: float, half_width: float, south: float, north: float) -> Outlines:
    """What lies within a view."""

    def visible(lines: list[np.ndarray]) -> np.ndarray:
        joined = np.concatenate([part for line in lines for part in (line, np.full((1, 2), np.nan))])
        copies = np.concatenate([joined + np.array([turn - centre, 0]) for turn in _TURNS])
        x, y = copies.T
        near = (np.abs(x) < half_width + _BEYOND) & (y > south - _BEYOND) & (y < north + _BEYOND)
        copies[~near] = np.nan
        return copies[near | np.roll(near, 1)]

    resolution = "50m" if half_width < 40 else "110m"
    coasts, borders = _lines(resolution)
    land = []
    for ring in _rings(resolution):
        (west, bottom), (east, top) = ring.min(axis=0), ring.max(axis=0)
        for shift in np.array(_TURNS) - centre:
            if west + shift < half_width and east + shift > -half_width and bottom < north and top > south:
                land.append(ring + np.array([shift, 0]))
    return Outlines(path_of(land), visible(coasts), visible(borders))


@dataclass(frozen=True, eq=False)
class Boundaries:
    """The shapely polygons of each zone, by name. If they are the user's own, our borders are not drawn."""

    zones: dict[str, list[Any]]
    is_own: bool

    def edges(self) -> tuple[float, float, float, float]:
        """West, east, south and north of the narrowest box around them, with east beyond west."""
        bounds = np.array(sorted(polygon.bounds for polygons in self.zones.values() for polygon in polygons))
        reached = np.maximum.accumulate(bounds[:, 2])
        gaps = bounds[:, 0] - np.concatenate([[reached[-1] - 360], reached[:-1]])
        west = bounds[np.argmax(gaps), 0]
        return west, west + 360 - gaps.max(), bounds[:, 1].min(), bounds[:, 3].max()

    def path(self, centre: float, zone: str | None = None) -> Path:
        """Of one zone or of all, in degrees east of `centre`, and north."""
        rings = []
        for name in self.zones if zone is None else [zone]:
            for polygon in self.zones[name]:
                west, _, east, _ = polygon.bounds
                for shift in np.array([-360, 0, 360]) - centre:
                    if west + shift < 180 and east + shift > -180:
                        own = (polygon.exterior, *polygon.interiors)
                        rings += [np.array(ring.coords) + np.array([shift, 0]) for ring in own]
        return path_of(rings)

    def label(self, axes: Any, centre: float, texts: Mapping[str, Sequence[str]]) -> None:
        """Write each zone's lines of text in it, the largest zones first. One that finds no room points at its zone."""
        if len(texts) > _MOST_LABELS:
            return
        labels = Labels(axes)
        largest = {name: max(self.zones[name], key=lambda polygon: polygon.area) for name in texts}
        crowded = []
        for name in sorted(texts, key=lambda name: -largest[name].area):
            lines = [part for line in texts[name] for part in textwrap.wrap(shortened(line, _LONGEST_NAME), _LINE)]
            deepest = polylabel(largest[name], np.sqrt(largest[name].area) / 20)
            middle = np.array([(deepest.x - centre + 180) % 360 - 180, deepest.y])
            if lines and labels.in_sight(middle) and not any(labels.on(middle, lines, size) for size in _SIZES):
                crowded.append((middle, lines))
        for middle, lines in crowded:
            labels.near(middle, lines, _SIZES[-1])


@lru_cache(2)
def _parsed(geojson: str, is_own: bool) -> Boundaries:
    zones = {}
    for feature in json.loads(geojson)["features"]:
        outline = shape(feature["geometry"])
        zones[feature["properties"]["name"]] = list(getattr(outline, "geoms", [outline]))
    return Boundaries(zones, is_own)


def with_boundaries(data: xr.Dataset, summary: Summary) -> xr.Dataset:
    """A result whose latitudes carry its region, so that the map of any one variable can show it."""
    if "region_geojson" not in data.attrs:
        return data
    attrs = {_ATTRIBUTE: (data.attrs["region_geojson"], summary["region_is_own"])}
    latitudes = [name for name in data.coords if name == "lat" or str(name).endswith("_lat")]
    return data.assign_coords({name: data[name].assign_attrs(attrs).variable for name in latitudes})


def boundaries_of(latitude: xr.DataArray) -> Boundaries | None:
    """Those that `with_boundaries` gave a coordinate."""
    return _parsed(*latitude.attrs[_ATTRIBUTE]) if _ATTRIBUTE in latitude.attrs else None
