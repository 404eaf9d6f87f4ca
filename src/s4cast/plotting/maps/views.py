"""Ways to show values at sites, as maps or as bars, and the rows and columns of panels that hold them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from s4cast._text import printable
from s4cast.plotting.maps.map_view import Edges, MapView, cell_edges
from s4cast.plotting.maps.outlines import boundaries_of, shortened
from s4cast.plotting.style import GREY, INK, WIDTH, Scale, heading, page_width, zero_line
from s4cast.results.issued import station_labels
from s4cast.results.summary import Summary

_MOST_BARS = 60
_LONGEST_NAME = 30
_ROW_GAP, _RIGHT, _BETWEEN, _FOOT = 0.52, 0.25, 0.4, 0.85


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


class Panels:
    """`axes[row, column]`, with room at the foot for colour bars or a legend."""

    def __init__(
        self,
        summary: Summary,
        subject: str,
        rows: int,
        columns: Sequence[View],
        right: float = _RIGHT,
        foot: float = _FOOT,
    ) -> None:
        self.foot = foot
        firsts = [not index or view is not columns[index - 1] for index, view in enumerate(columns)]
        margins = [view.margin if first else _BETWEEN for view, first in zip(columns, firsts, strict=True)]
        aspects = np.array([view.aspect for view in columns])
        bars = max((0.125 * min(len(view.names), 60) for view in columns if isinstance(view, BarView)), default=0)
        room = max(page_width() - sum(margins) - right, 1)
        self.height = max(bars, 1.1) if bars else min(room / aspects.sum(), 4.2 if rows == 1 else 2.6)
        self.widths = aspects * (room / aspects.sum() if bars else self.height)
        used = sum(margins) + self.widths.sum() + right
        width = max(used, 5.5 if page_width() == WIDTH else page_width())
        self.lefts = (width - used) / 2 + np.cumsum(margins) + np.cumsum(self.widths) - self.widths
        title = heading(summary, subject, width)
        top = 0.4 + 0.17 * len(title.split("\n"))
        total = top + rows * (self.height + _ROW_GAP) - _ROW_GAP + foot
        self.figure = Figure((width, total))
        self.figure.suptitle(title, y=1 - 0.08 / total, va="top")
        self.axes = np.empty((rows, len(columns)), object)
        for row, column in np.ndindex(self.axes.shape):
            bottom = foot + (rows - 1 - row) * (self.height + _ROW_GAP)
            place = self.place(self.lefts[column], bottom, self.widths[column], self.height)
            self.axes[row, column] = columns[column].axes(self.figure, place, firsts[column])

    def place(self, left: float, bottom: float, width: float, height: float) -> tuple[float, float, float, float]:
        across, up = self.figure.get_size_inches()
        return left / across, bottom / up, width / across, height / up

    def colour_bar(self, scale: Scale, first: int = 0, last: int = -1) -> None:
        """Under the columns from `first` to `last`."""
        left, right = self.lefts[first], self.lefts[last] + self.widths[last]
        width = min(0.9 * (right - left), 4)
        axes = self.figure.add_axes(self.place((left + right - width) / 2, 0.42, width, 0.1))
        levels = scale.norm.boundaries
        every = next(step for step in (1, 2, 3, 4, 5, 10, 20) if len(levels) / step <= max(width / 0.5, 3.5))
        ticks = levels[int(np.argmin(np.abs(levels))) % every :: every]
        bar = self.figure.colorbar(
            ScalarMappable(scale.norm, scale.colours), axes, orientation="horizontal", ticks=ticks, label=scale.label
        )
        bar.set_ticklabels([f"{float(f'{round(tick, 12) + 0:.3g}'):g}".replace("-", "−") for tick in ticks])
        if scale.write:
            bar.set_ticklabels([scale.write(tick) for tick in ticks])
        bar.minorticks_off()


def side_by_side(
    summary: Summary,
    subject: str,
    view: SiteView,
    layers: dict[str, Any],
    scale: Scale,
    marks: dict[str, tuple[Any, Any]] | None = None,
    across: int | None = None,
    shown: dict[str, Any] | None = None,
) -> Figure:
    """One titled panel a layer, on one scale. `marks` has each layer's significant points, local and under FDR."""
    wide = 3 if isinstance(view, BarView) else 1 if view.aspect > 4 else 2 if view.aspect > 1.9 else 3
    if page_width() < 0.7 * WIDTH:
        wide = max(wide - 1, 1)
    across = across or min(
        len(layers), 2 if len(layers) == 4 and wide == 3 else 1 if len(layers) == 3 and wide == 2 else wide
    )
    panels = Panels(summary, subject, -(-len(layers) // across), [view] * across)
    for axes, (title, values) in zip(panels.axes.flat, layers.items(), strict=False):
        view.draw(axes, values, scale, shown[title] if shown else None)
        axes.set_title(title)
        if marks:
            mark_significant(view, axes, *marks[title])
    for axes in panels.axes.flat[len(layers) :]:
        axes.remove()
    panels.colour_bar(scale)
    return panels.figure


def mark_significant(view: SiteView, axes: Any, local: Any, under_fdr: Any) -> None:
    view.mark(axes, local, 0.7)
    view.mark(axes, under_fdr, 1.5)


DOTS = "Small dots mark significant positive skill; large ones also pass with the false discovery rate controlled."
