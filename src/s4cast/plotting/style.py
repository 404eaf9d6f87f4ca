"""The look of every figure: fonts, colours that colour-blind readers can tell apart, and colour scales."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.colors import BoundaryNorm, Colormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from s4cast._quantity import OTHER, Quantity
from s4cast._text import printable
from s4cast.results.summary import Summary

WIDTH = 8.0
RC: dict[Any, Any] = {
    "figure.figsize": (WIDTH, WIDTH),
    "figure.titlesize": 10,
    # Titles and names are the user's text, in which $ is a dollar sign.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "svg.hashsalt": "s4cast",
}
# The palette of Okabe and Ito.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY, NO_DATA = "#222222", "#888888", "#e4e4e4"
# Greyer than the palest blue of a scale, and darker than land without data.
SEA = "#cdd7dd"
CYCLE = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, INK)
MARKERS = "os^Dv<>"


@dataclass(frozen=True)
class Palette:
    """The colours of a quantity: a scale through zero, and a colour and a scale each for below and above normal."""

    diverging: str
    low: str
    high: str
    low_shades: str
    high_shades: str


PALETTES = {
    "wet": Palette("BrBG", ORANGE, GREEN, "YlOrBr", "BuGn"),
    "dry": Palette("BrBG_r", GREEN, ORANGE, "BuGn", "YlOrBr"),
    "plain": Palette("PuOr_r", "#4b4a9e", ORANGE, "PuBu", "Oranges"),
    "warm": Palette("RdBu_r", BLUE, RED, "Blues", "OrRd"),
}


@dataclass(frozen=True)
class Drawing:
    """A finished figure. `name` becomes its file name."""

    name: str
    caption: str
    figure: Figure
    in_report: bool = True


@dataclass(frozen=True)
class Scale:
    colours: Colormap
    norm: BoundaryNorm
    label: str
    extend: str = "neither"
    write: Callable[[float], str] | None = None


def _scale(levels: np.ndarray, palette: str, label: str, extend: Any) -> Scale:
    return Scale(colormaps[palette], BoundaryNorm(levels, 256, extend=extend), label, extend)


def _reach(values: Any) -> float:
    """Nearly the largest size among the values, so that a few outliers do not wash out a map."""
    sizes = np.abs(np.asarray(values))
    sizes = sizes[np.isfinite(sizes)]
    return float(np.quantile(sizes, 0.995)) or 1.0 if sizes.size else 1.0


def anomaly_scale(values: Any, quantity: Quantity, label: str) -> Scale:
    """Centred on zero."""
    reach = _reach(values)
    levels = MaxNLocator(12, symmetric=True, steps=[1, 2, 2.5, 5, 10]).tick_values(-reach, reach)
    return _scale(np.asarray(levels), PALETTES[quantity.palette].diverging, label, "both")


def correlation_scale(label: str = "Correlation", quantity: Quantity = OTHER) -> Scale:
    return _scale(np.linspace(-1, 1, 21), PALETTES[quantity.palette].diverging, label, "neither")


def size_scale(values: Any, label: str) -> Scale:
    return _scale(
        np.asarray(MaxNLocator(10, steps=[1, 2, 2.5, 5, 10]).tick_values(0, _reach(values))), "YlOrBr", label, "max"
    )


def with_units(label: str, units: str) -> str:
    return f"{label} ({units})" if units else label


def page_width() -> float:
    """In inches."""
    return float(rcParams["figure.figsize"][0])


def heading(summary: Summary, subject: str, width: float) -> str:
    """The study's title, which says so if its data are synthetic, over what the figure shows."""
    letters = int(width * 12.5 * RC["font.size"] / rcParams["font.size"])
    return "\n".join(line for text in (printable(summary["title"]), subject) for line in textwrap.wrap(text, letters))


def chart(
    summary: Summary, subject: str, rows: int = 1, columns: int = 1, height: float = 2.6, **options: Any
) -> tuple[Figure, np.ndarray]:
    """A figure of ordinary axes, as a flat array."""
    figure = Figure((page_width(), 0.7 + rows * height), layout="constrained")
    figure.suptitle(heading(summary, subject, page_width()))
    return figure, figure.subplots(rows, columns, squeeze=False, **options).ravel()


def legend_below(figure: Figure, *axes: Any, columns: int = 4) -> None:
    entries = {label: handle for each in axes for handle, label in zip(*each.get_legend_handles_labels(), strict=True)}
    place: Any = "outside lower center" if figure.get_layout_engine() else "lower center"
    for fewer in range(columns, 0, -1):
        legend = figure.legend(list(entries.values()), list(entries), loc=place, ncols=fewer)
        if fewer == 1 or figure.get_figwidth() >= WIDTH or legend.get_window_extent().width < 0.85 * figure.bbox.width:
            return
        legend.remove()


def line_look(number: int, name: str) -> dict[str, Any]:
    """Colour and marker both tell lines apart. The reference forecasts look the same everywhere."""
    if name in ("persistence", "climatology"):
        return {"color": GREY, "linestyle": "--" if name == "persistence" else ":", "label": name}
    colour, marker = CYCLE[number % len(CYCLE)], MARKERS[number % len(MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 3, "markevery": (2, 3), "label": name}


def zero_line(axes: Any) -> None:
    axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)


def whole_ticks(axis: Any, most: int = 8, steps: tuple[int, ...] = (1, 2, 3, 5, 6, 10)) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, steps=steps))
