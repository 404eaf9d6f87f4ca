"""The towns by which a reader finds a place: on the map, in a cell's name, and in the search."""

from dataclasses import dataclass

import numpy as np
import shapely

from s4cast._atlas import Town, towns
from s4cast.plotting.maps.views import MapView

_KM_A_DEGREE = 111.2
# Degrees by which a port may miss the region's simplified coast.
_COAST = 0.03


@dataclass(frozen=True, eq=False)
class Gazetteer:
    """Some towns, the largest first, and the `lon` and `lat` (town) of each."""

    towns: list[Town]
    lon: np.ndarray
    lat: np.ndarray

    @classmethod
    def of(cls, chosen: list[Town]) -> "Gazetteer":
        return cls(chosen, np.array([town.lon for town in chosen]), np.array([town.lat for town in chosen]))

    @classmethod
    def on(cls, view: MapView) -> "Gazetteer":
        """Those in the map's region. Without one, those on its grid or among its stations."""
        world = cls.of(list(towns()))
        x = view.east_of_centre(world.lon)
        is_kept = (abs(x) < view.half_width) & (world.lat > view.south) & (world.lat < view.north)
        if view.region is not None:
            area = shapely.GeometryCollection([polygon for zone in view.region.zones.values() for polygon in zone])
            is_kept[is_kept] = shapely.dwithin(area, shapely.points(world.lon, world.lat)[is_kept], _COAST)
        elif not view.is_grid:
            stations = np.column_stack([view.east_of_centre(view.lon), view.lat])
            area = shapely.multipoints(stations[np.isfinite(stations).all(axis=1)]).convex_hull
            is_kept &= shapely.dwithin(area, shapely.points(x, world.lat), _COAST)
        return cls.of([world.towns[row] for row in np.flatnonzero(is_kept)])

    def nearest(self, lon: float, lat: float) -> tuple[str, float]:
        """Its name, and its distance in km. That is infinite if there is no town."""
        if not self.towns:
            return "", np.inf
        km = _KM_A_DEGREE * np.hypot(self._east_of(lon) * np.cos(np.radians(lat)), self.lat - lat)
        return self.towns[km.argmin()].name, float(km.min())

    def within(self, lon: float, lat: float, width: float, height: float) -> list[str]:
        """The names of those in a cell, from its centre and its size in degrees."""
        is_inside = (abs(self._east_of(lon)) <= width / 2) & (abs(self.lat - lat) <= height / 2)
        return [self.towns[row].name for row in np.flatnonzero(is_inside)]

    def _east_of(self, lon: float) -> np.ndarray:
        return (self.lon - lon + 180) % 360 - 180
