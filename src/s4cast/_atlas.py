"""The Natural Earth countries and towns that ship with the package, so that neither regions nor maps need a network."""

import csv
import gzip
import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np


@dataclass(frozen=True)
class Country:
    """`number` is its ISO 3166 numeric code, if it has one. A polygon is a list of rings, each a list of arcs.

    `is_islands` marks a small island state or territory. Those are drawn at 1:10 million in the "50m" atlas.
    """

    name: str
    number: str | None
    polygons: list[list[list[int]]]
    is_islands: bool


@dataclass(frozen=True)
class Town:
    """Longitude is from −180 to 180. The population, of the whole built-up area, is rough and only good for ranking."""

    name: str
    lon: float
    lat: float
    population: int
    other_names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Atlas:
    """TopoJSON: neighbours share the `arcs` of their border, each a (point, 2) line of longitude and latitude."""

    arcs: list[np.ndarray]
    countries: list[Country]

    def ring(self, numbers: list[int]) -> np.ndarray:
        """(point, 2): the arcs end to end, without a jump at the date line. Arc n run backwards is numbered ~n."""
        ring = np.concatenate([self.arcs[number] if number >= 0 else self.arcs[~number][::-1] for number in numbers])
        ring[:, 0] = np.unwrap(ring[:, 0], period=360)
        if abs(ring[-1, 0] - ring[0, 0]) > 180:
            # Antarctica goes round the globe, and is closed along the pole.
            ring = np.vstack([ring, [ring[-1, 0], -90], [ring[0, 0], -90], ring[0]])
        return ring


@cache
def atlas(resolution: str) -> Atlas:
    """`resolution` is "50m" or "110m", for scales of 1:50 and 1:110 million."""
    topology = json.loads(_unpacked(f"countries-{resolution}.json.gz"))
    transform = topology["transform"]
    arcs = [np.cumsum(steps, axis=0) * transform["scale"] + transform["translate"] for steps in topology["arcs"]]
    countries = []
    for shape in topology["objects"]["countries"]["geometries"]:
        polygons = [shape["arcs"]] if shape["type"] == "Polygon" else shape.get("arcs", [])
        about = shape["properties"]
        countries.append(Country(about["name"], shape.get("id"), polygons, about.get("islands", False)))
    return Atlas(arcs, countries)


@cache
def towns() -> tuple[Town, ...]:
    """About 7,300 of the world's towns, the largest first. Most names are in English, without accents."""
    rows = csv.reader(_unpacked("towns.csv.gz").splitlines())
    return tuple(Town(name, float(x), float(y), int(people), tuple(others)) for name, x, y, people, *others in rows)


def _unpacked(name: str) -> str:
    return gzip.decompress(files("s4cast").joinpath(f"natural_earth/{name}").read_bytes()).decode()
