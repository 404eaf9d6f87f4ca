"""Coastlines and borders from the Natural Earth files that ship with the package, so that maps need no network."""

import gzip
import json
from collections import Counter
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np


def _arc_numbers(nested: Any) -> list[int]:
    return (
        [nested if nested >= 0 else ~nested]
        if isinstance(nested, int)
        else [n for item in nested for n in _arc_numbers(item)]
    )


@cache
def _lines(resolution: str) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """In TopoJSON, an arc that two countries share is a border, and one that a single country has is a coast."""
    packed = files("s4cast").joinpath(f"natural_earth/countries-{resolution}.json.gz").read_bytes()
    topology = json.loads(gzip.decompress(packed))
    uses = Counter(
        _arc_numbers([country.get("arcs", []) for country in topology["objects"]["countries"]["geometries"]])
    )
    coasts: list[np.ndarray] = []
    borders: list[np.ndarray] = []
    for number, countries in uses.items():
        line = (
            np.cumsum(topology["arcs"][number], axis=0) * topology["transform"]["scale"]
            + topology["transform"]["translate"]
        )
        line[:, 0] = np.unwrap(line[:, 0], period=360)
        line[line[:, 1] < -89] = np.nan  # Antarctica's outline is closed along the pole.
        if np.isfinite(line).any():
            (coasts if countries == 1 else borders).append(line)
    return coasts, borders


@cache
def outlines(centre: float, half_width: float, south: float, north: float) -> tuple[np.ndarray, np.ndarray]:
    """Coasts and borders within a view, each as one (point, 2) line broken by NaN, with longitude from `centre`."""

    def visible(lines: list[np.ndarray]) -> np.ndarray:
        joined = np.concatenate([part for line in lines for part in (line, np.full((1, 2), np.nan))])
        copies = np.concatenate([joined + np.array([turn - centre, 0]) for turn in (-360, 0, 360, 720)])
        near = (np.abs(copies[:, 0]) < half_width + 12) & (copies[:, 1] > south - 12) & (copies[:, 1] < north + 12)
        copies[~near] = np.nan
        return copies[near | np.roll(near, 1)]

    coasts, borders = _lines("50m" if half_width < 40 else "110m")
    return visible(coasts), visible(borders)
