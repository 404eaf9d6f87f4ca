"""Ways to show values at sites: a map of a grid or of stations, or bars where there are no coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import cartopy.crs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from s4cast._text import printable
from s4cast.answers.boxes import latitude_label, longitude_label
from s4cast.plotting.outlines import outlines
from s4cast.plotting.style import GREY, INK, NO_DATA, Scale, zero_line

Edges = Sequence[float]
"""West, east, south, north, with east beyond west."""

_MOST_BARS = 60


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


def _edges(centres: np.ndarray) -> np.ndarray:
    if centres.size == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


@dataclass(frozen=True, eq=False)
class MapView:
    lat: np.ndarray
    lon: np.ndarray
    is_grid: bool
    centre: float
    half_width: float
    south: float
    north: float
    boxes: Sequence[Edges] = ()
    margin: float = 0.62

    @property
    def aspect(self) -> float:
        return 2 * self.half_width / (self.north - self.south)

    def axes(self, figure: Figure, place: tuple[float, float, float, float], first: bool) -> Any:
        axes: Any = figure.add_axes(place, projection=cartopy.crs.PlateCarree(central_longitude=self.centre))
        # Everything is drawn in degrees from the centre, which is this projection's own space: nothing is reprojected.
        axes.set(xlim=(-self.half_width, self.half_width), ylim=(self.south, self.north), facecolor=NO_DATA)
        axes.set_autoscale_on(False)
        coasts, borders = outlines(self.centre, self.half_width, self.south, self.north)
        axes.plot(*coasts.T, color=INK, linewidth=0.45, zorder=3, transform=axes.transData)
        if self.half_width < 75:
            axes.plot(*borders.T, color="#666666", linewidth=0.3, zorder=3, transform=axes.transData)
        for west, east, south, north in self.boxes:
            for turn in (-720, -360, 0, 360):
                x = np.array([west, east, east, west, west]) + turn - self.centre
                if x.min() < self.half_width and x.max() > -self.half_width:
                    axes.plot(
                        x,
                        [south, south, north, north, south],
                        color="black",
                        linewidth=1.1,
                        zorder=5,
                        transform=axes.transData,
                    )
        inches = place[2] * figure.get_figwidth(), place[3] * figure.get_figheight()
        lons = _ticks(self.centre - self.half_width, self.centre + self.half_width, inches[0] / 0.62)
        lats = _ticks(self.south, self.north, inches[1] / 0.3)
        axes.set_xticks(lons - self.centre)
        axes.set_yticks(lats)
        axes.set_xticklabels([longitude_label(lon) for lon in lons])
        axes.set_yticklabels([latitude_label(lat) for lat in lats] if first else [""] * lats.size)
        return axes

    def _x(self) -> np.ndarray:
        return (self.lon - self.centre + 180) % 360 - 180

    def in_sight(self) -> np.ndarray:
        across, up = np.abs(self._x()) <= self.half_width, (self.lat >= self.south) & (self.lat <= self.north)
        return np.outer(up, across) if self.is_grid else up & across

    def draw(self, axes: Any, values: Any, scale: Scale, shown: Any = None) -> None:
        """Values outside `shown` are left white."""
        values = np.asarray(values, float)
        colours = scale.colours(scale.norm(np.nan_to_num(values)))
        if shown is not None:
            colours[~np.asarray(shown)] = 1
        colours[np.isnan(values)] = 0
        self.paint(axes, colours)

    def paint(self, axes: Any, colours: np.ndarray) -> None:
        """RGBA at each site."""
        x = self._x()
        if not self.is_grid:
            size, seen = np.clip(4000 / self.lat.size, 6, 36), colours[:, 3] > 0
            axes.scatter(
                x[seen],
                self.lat[seen],
                size,
                colours[seen],
                edgecolors=INK,
                linewidths=0.4,
                zorder=4,
                transform=axes.transData,
            )
            return
        order = np.argsort(x)
        order = order[np.abs(x[order]) <= self.half_width + 10]
        x, colours = x[order], colours[:, order]
        if self.half_width == 180 and x.size > 2:
            x, colours = np.r_[x[-1] - 360, x, x[0] + 360], colours[:, np.r_[-1, 0 : x.size, 0]]
        axes.pcolorfast(_edges(x), _edges(self.lat), colours, transform=axes.transData, zorder=1)

    def contour(self, axes: Any, values: np.ndarray, levels: np.ndarray, colour: str, line: str) -> None:
        """Lines of a gridded field, at those `levels` that it reaches."""
        order = np.argsort(self._x())
        levels = levels[(levels > np.nanmin(values)) & (levels < np.nanmax(values))]
        if levels.size and min(values.shape) > 1:
            look = {"colors": colour, "linestyles": line, "linewidths": 0.7, "zorder": 4, "transform": axes.transData}
            Axes.contour(axes, self._x()[order], self.lat, values[:, order], levels, **look)

    def mark(self, axes: Any, where: Any, size: float) -> None:
        """Dots, thinned on a fine grid so that the colours still show."""
        where, x, y = np.asarray(where), self._x(), self.lat
        if self.is_grid:
            inches = axes.get_position().width * axes.figure.get_figwidth()
            cell = inches * abs(self.lon[-1] - self.lon[0] or 1) / max(self.lon.size - 1, 1) / (2 * self.half_width)
            every = int(np.ceil(0.05 / cell))
            (x, y), where = np.meshgrid(x[::every], y[::every]), where[::every, ::every]
            size *= np.clip(cell * every / 0.06, 1, 3)
        else:
            size *= 2
        axes.plot(
            x[where], y[where], "o", color=INK, markersize=size, markeredgewidth=0, zorder=4.5, transform=axes.transData
        )


def _ticks(low: float, high: float, most: float) -> np.ndarray:
    step = next(
        (s for s in (0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 30, 60, 90, 120) if (high - low) / s <= max(most, 2.5)), 180
    )
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step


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


def view_of(data: xr.DataArray, boxes: Sequence[Edges] = (), around: Edges | None = None) -> SiteView:
    """The view that suits a variable's sites: all of them, or the neighbourhood of a box."""
    last = str(data.dims[-1])
    prefix, is_grid = last.removesuffix("lon").removesuffix("station"), last.endswith("lon")
    if f"{prefix}lat" not in data.coords or (not is_grid and data[last].size == 1):
        return BarView([name if len(name) <= 30 else f"{name[:29]}…" for name in map(printable, data[last].values)])
    lat, lon = data[f"{prefix}lat"].values, data[f"{prefix}lon"].values
    if is_grid:
        (west, east), (south, north) = _edges(lon)[[0, -1]], _edges(lat)[[0, -1]]
    else:
        ring = np.sort(lon[np.isfinite(lon)] % 360)
        gaps = np.diff(ring, prepend=ring[-1] - 360)
        west = ring[np.argmax(gaps)]
        west, east, south, north = _padded((west, west + 360 - gaps.max(), np.nanmin(lat), np.nanmax(lat)), 0.08, 0.5)
    if around is not None:
        west, east, south, north = _padded(around, 0.5, 15)
    elif east - west > 350:
        west = _seam(boxes)
        east = west + 360
    # A strip one cell high or wide would leave no room for its labels.
    west, east = _at_least(west, east, (north - south) / 2)
    south, north = _at_least(south, north, (east - west) / 7)
    centre, half_width = float((west + east) / 2 + 180) % 360 - 180, min(float(east - west) / 2, 180.0)
    return MapView(lat, lon, is_grid, centre, half_width, max(float(south), -90), min(float(north), 90), boxes)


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
