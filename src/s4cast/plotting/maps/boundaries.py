"""A region's outlines as results.nc holds them, ready to be drawn, clipped to and labelled."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.path import Path
from shapely.geometry import shape
from shapely.ops import polylabel

from s4cast.plotting.maps.outlines import path_of
from s4cast.plotting.style import INK
from s4cast.results.summary import Summary

_ATTRIBUTE = "boundaries"
_LONGEST_NAME = 24
# More labels than this would hide the map. The table names every zone.
_MOST_LABELS = 25
# In points. A label that does not fit at one size is tried at the next.
_SIZES = (7, 5.5)
_PLATE = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}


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
        """Write each zone's lines of text in it, the largest zones first. None is put over another."""
        if len(texts) > _MOST_LABELS:
            return
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        degrees_a_point = (right - left) / (72 * axes.get_position().width * axes.figure.get_figwidth())
        largest = {name: max(self.zones[name], key=lambda polygon: polygon.area) for name in texts}
        placed: list[tuple[np.ndarray, np.ndarray]] = []
        for name in sorted(texts, key=lambda name: -largest[name].area):
            lines = [line if len(line) <= _LONGEST_NAME else f"{line[: _LONGEST_NAME - 1]}…" for line in texts[name]]
            deepest = polylabel(largest[name], np.sqrt(largest[name].area) / 20)
            middle = np.array([(deepest.x - centre + 180) % 360 - 180, deepest.y])
            if not (left < middle[0] < right and bottom < middle[1] < top):
                continue
            # Half the label's width and height, in degrees for each point of its size.
            reach = degrees_a_point * np.array([0.3 * max(map(len, lines)) + 0.2, 0.6 * len(lines) + 0.15])
            for size in _SIZES:
                half = size * reach
                spot = np.clip(middle, np.array([left, bottom]) + half, np.array([right, top]) - half)
                if not any((np.abs(spot - other) < half + other_half).all() for other, other_half in placed):
                    placed.append((spot, half))
                    look = {"fontsize": size, "color": INK, "bbox": _PLATE, "ha": "center", "va": "center", "zorder": 6}
                    axes.text(*spot, "\n".join(lines), transform=axes.transData, **look)
                    break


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
