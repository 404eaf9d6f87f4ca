"""A region's outlines as results.nc holds them, ready to be drawn, clipped to and labelled."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.path import Path
from shapely.geometry import shape
from shapely.ops import polylabel

from s4cast.plotting.maps.labels import Labels, shortened
from s4cast.plotting.maps.outlines import path_of
from s4cast.results.summary import Summary

_ATTRIBUTE = "boundaries"
# In letters.
_LONGEST_NAME = 40
_LINE = 20
# More labels than this would hide the map. The table names every zone.
_MOST_LABELS = 25
# In points. A label that does not fit at one size is tried at the next.
_SIZES = (7, 5.5)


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
