"""Land, coasts and borders from the Natural Earth files that ship with the package."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib.path import Path

from s4cast._atlas import atlas

_TURNS = (-360, 0, 360, 720)
# Degrees kept beyond a view, so that a long straight border still crosses its edge.
_BEYOND = 12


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
