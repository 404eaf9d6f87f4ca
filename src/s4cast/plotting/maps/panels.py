"""Rows and columns of maps, laid out in inches: map axes keep their shape, which defeats automatic layout."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from s4cast.plotting.maps.views import BarView, SiteView, View
from s4cast.plotting.style import WIDTH, Scale, heading, page_width
from s4cast.results.summary import Summary

_ROW_GAP, _RIGHT, _BETWEEN, _FOOT = 0.52, 0.25, 0.4, 0.85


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
