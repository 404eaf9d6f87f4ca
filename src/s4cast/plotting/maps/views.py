"""Ways to show values at sites: a map of a grid or of stations, or bars where there are no coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from s4cast._text import printable
from s4cast.plotting.maps.boundaries import boundaries_of
from s4cast.plotting.maps.labels import shortened
from s4cast.plotting.maps.map_view import Edges, MapView, cell_edges
from s4cast.plotting.style import GREY, INK, Scale, zero_line
from s4cast.results.stations import station_labels

_MOST_BARS = 60
_LONGEST_NAME = 30


class View(Protocol):
    """A column of panels: width over height, and the inches needed on its left for labels."""

    @property
    def aspect(self) -> float: ...
    @property
    def margin(self) -> float: ...
    def axes(self, figure: Figure, place: tuple[float, float, float, float], first: bool) -> Any: ...


@dataclass(frozen=True)
class SeriesView:
    aspect: float = 2.2
    margin: float = 0.75

    def axes(self, figure: Figure, place: tuple[float, float, float, float], first: bool) -> Any:
        return figure.add_axes(place)


@dataclass(frozen=True, eq=False)
class BarView:
    names: list[str]

    @property
    def aspect(self) -> float:
        return float(np.clip(14 / min(len(self.names), _MOST_BARS), 0.3, 3))

    @property
    def margin(self) -> float:
        return 0.25 + 0.062 * max(map(len, self.names)) if len(self.names) <= _MOST_BARS else 0.5

    def axes(self, figure: Figure, place: tuple[float, float, float, float], first: bool) -> Any:
        axes = figure.add_axes(place, ylim=(len(self.names) - 0.4, -0.6))
        if len(self.names) <= _MOST_BARS:
            axes.set_yticks(range(len(self.names)), self.names if first else [""] * len(self.names), fontsize=6.5)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.axvline(0, color=GREY, linewidth=0.5)
        return axes

    def draw(self, axes: Any, values: Any, scale: Scale, shown: Any = None) -> None:
        values = np.nan_to_num(np.asarray(values, float))
        colours = scale.colours(scale.norm(values))
        if shown is not None:
            colours[~np.asarray(shown)] = 1
        axes.barh(range(values.size), values, color=colours, edgecolor=INK, linewidth=0.3)
        axes.set_xlim(
            1.15 * min(scale.norm.boundaries[0], values.min()), 1.15 * max(scale.norm.boundaries[-1], values.max())
        )

    def mark(self, axes: Any, where: Any, size: float) -> None:
        rows = np.flatnonzero(np.asarray(where))
        axes.plot(
            np.full(rows.size, 0.98),
            rows,
            "o",
            color=INK,
            markersize=2.5 * size,
            markeredgewidth=0,
            transform=axes.get_yaxis_transform(),
        )


SiteView = MapView | BarView


def view_of(
    data: xr.DataArray, boxes: Sequence[Edges] = (), around: Edges | None = None, whole_region: bool = False
) -> SiteView:
    """The view that suits a variable's sites: all of them, or the neighbourhood of a box.

    The sites of a region are clipped to it. The map shows as much of it as they reach, or the `whole_region`.
    """
    last = str(data.dims[-1])
    prefix, is_grid = last.removesuffix("lon").removesuffix("station"), last.endswith("lon")
    if f"{prefix}lat" not in data.coords or (not is_grid and data[last].size == 1 and not whole_region):
        names = station_labels(data, prefix) if last.endswith("station") else data[last].values
        return BarView([shortened(printable(name), _LONGEST_NAME) for name in names])
    lat, lon = data[f"{prefix}lat"].values, data[f"{prefix}lon"].values
    if is_grid:
        (west, east), (south, north) = cell_edges(lon)[[0, -1]], cell_edges(lat)[[0, -1]]
    else:
        ring = np.sort(lon[np.isfinite(lon)] % 360)
        gaps = np.diff(ring, prepend=ring[-1] - 360)
        west = ring[np.argmax(gaps)]
        west, east, south, north = _padded((west, west + 360 - gaps.max(), np.nanmin(lat), np.nanmax(lat)), 0.08, 0.5)
    region = boundaries_of(data[f"{prefix}lat"])
    is_clipped = region is not None and not prefix
    if region is not None and is_clipped:
        sites = (west, east, south, north)
        west, east, south, north = _padded(
            region.edges() if whole_region else _frame(region.edges(), sites), 0.06, 0.02
        )
    if around is not None:
        west, east, south, north = _padded(around, 0.5, 15)
    elif east - west > 350:
        west = _seam(boxes)
        east = west + 360
    # A strip one cell high or wide would leave no room for its labels.
    west, east = _at_least(west, east, (north - south) / 2)
    south, north = _at_least(south, north, (east - west) / 7)
    centre, half_width = float((west + east) / 2 + 180) % 360 - 180, min(float(east - west) / 2, 180.0)
    south = max(float(south), -90)
    north = min(float(north), 90)
    has_borders = region is None or not region.is_own
    # A predictor's map has boxes of its own. On any other, the region takes the place of the box around it.
    if "predictor" in prefix:
        region = None
    elif region is not None:
        boxes = ()
    return MapView(lat, lon, is_grid, centre, half_width, south, north, boxes, region, is_clipped, has_borders)


def _frame(region: Edges, sites: Edges) -> Edges:
    """The region, or the part that the sites reach if that is under a third of it."""
    turn = 360 * round((region[0] + region[1] - sites[0] - sites[1]) / 720)
    west, east = max(region[0], sites[0] + turn), min(region[1], sites[1] + turn)
    south, north = max(region[2], sites[2]), min(region[3], sites[3])
    share = (east - west) * (north - south) / ((region[1] - region[0]) * (region[3] - region[2]))
    return (west, east, south, north) if 0 < share < 1 / 3 and east > west else region


def _padded(edges: Edges, share: float, least: float) -> tuple[float, float, float, float]:
    west, east, south, north = edges
    room = max(least, share * min(east - west, north - south), share * (east - west) / 4)
    return west - room, east + room, south - room, north + room


def _at_least(low: float, high: float, size: float) -> tuple[float, float]:
    extra = max(size - (high - low), 0) / 2
    return low - extra, high + extra


def _seam(boxes: Sequence[Edges]) -> float:
    """A longitude at which to cut the globe: through Africa if no box is there, else wherever none is."""
    free = (
        cut for cut in (30, 180, 100, -70, -30) if all((cut - box[0] + 5) % 360 > box[1] - box[0] + 10 for box in boxes)
    )
    return next(free, 30)


def year_axis(axes: Any, years: np.ndarray) -> None:
    axes.set_xlim(years[0] - 1, years[-1] + 1)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 2.5, 5, 10]))
    zero_line(axes)
