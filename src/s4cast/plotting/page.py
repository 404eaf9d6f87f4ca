"""Figures for a page of the user's own: their Matplotlib settings, and the width of a journal's column."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import matplotlib
from matplotlib.collections import Collection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from s4cast.plotting.style import RC, WIDTH

# A narrow figure is laid out wider and then reduced, but no further than leaves its text at 6 points.
_SMALLEST = 6 / RC["font.size"]
_TEXT_SIZES = ("figure.titlesize", "axes.titlesize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize")
_LEGEND_GAPS: tuple[Any, ...] = (
    "legend.handlelength",
    "legend.handletextpad",
    "legend.columnspacing",
    "legend.labelspacing",
)


@dataclass(frozen=True)
class Page:
    """`width` is in inches; without it, each figure has the width that suits it. `own` settings replace the style's."""

    width: float | None = None
    own: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def from_rc_params(cls) -> "Page":
        """With every setting that the user has changed from Matplotlib's default."""
        defaults = matplotlib.rcParamsDefault
        # Asking for the backend would load one.
        keys = [key for key in defaults if key != "backend"]
        own: dict[Any, Any] = {key: value for key in keys if (value := matplotlib.rcParams[key]) != defaults[key]}
        return cls(own.pop("figure.figsize", [None])[0], own)

    @property
    def settings(self) -> dict[Any, Any]:
        """Matplotlib's `rcParams` while a figure is made."""
        text_scale = self.own.get("font.size", RC["font.size"]) / RC["font.size"]
        settings = RC | {key: RC[key] * text_scale for key in _TEXT_SIZES} | self.own
        if self.width:
            reduction = 1 if "font.size" in self.own else min(max(self.width / WIDTH, _SMALLEST), 1)
            settings["figure.figsize"] = (self.width / reduction, self.width / reduction)
            # A legend's gaps are fixed when it is made.
            settings |= {key: reduction * settings.get(key, matplotlib.rcParamsDefault[key]) for key in _LEGEND_GAPS}
        # Maps are laid out by hand, and titles hold signs that TeX would take for commands.
        return settings | {"figure.autolayout": False, "figure.constrained_layout.use": False, "text.usetex": False}

    def fit(self, figure: Figure) -> None:
        """Bring a figure that was made under `settings` to the page's width."""
        if self.width:
            _wrap_titles(figure)
            _scale(figure, self.width / figure.get_figwidth())


def _wrap_titles(figure: Figure) -> None:
    """Break the titles that would run into the next panel's."""
    figure.draw_without_rendering()
    for axes in figure.axes:
        for title in (child for child in axes.get_children() if isinstance(child, Text)):
            text = title.get_text()
            if text and text == axes.get_title("left"):
                room = min(axes.bbox.width + 0.25 * figure.dpi, figure.bbox.x1 - axes.bbox.x0)
                share = room / title.get_window_extent().width
                if share < 1:
                    title.set_text(textwrap.fill(text, max(int(share * len(text)), 8), break_long_words=False))


def _scale(figure: Figure, factor: float) -> None:
    """The figure, and everything in it that is measured in points."""
    figure.set_size_inches(factor * figure.get_size_inches())
    for artist in set(figure.findobj()):
        if isinstance(artist, Text):
            artist.set_fontsize(factor * float(artist.get_fontsize()))
        elif isinstance(artist, Line2D | Patch | Collection):
            widths: Any = artist.get_linewidth()
            artist.set_linewidth(factor * widths)
        if isinstance(artist, Line2D):
            artist.set_markersize(factor * artist.get_markersize())
        elif isinstance(artist, PathCollection):
            artist.set_sizes(factor**2 * artist.get_sizes())
    for axes in figure.axes:
        axes.tick_params(pad=factor * matplotlib.rcParams["xtick.major.pad"])
        axes.xaxis.labelpad *= factor
        axes.yaxis.labelpad *= factor
