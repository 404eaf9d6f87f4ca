"""The tercile map of the regional outlook forums, and the verification of probabilities."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap

from s4cast.plotting.panels import Panels
from s4cast.plotting.style import BLUE, GREEN, GREY, INK, MARKERS, ORANGE, RED, Drawing, chart, legend_below
from s4cast.plotting.views import BarView, view_of
from s4cast.wording.numbers import percentages

_LEVELS = np.array([38, 45, 50, 60, 70, 100])
_NAMES = ("Below normal", "Near normal", "Above normal")


def _colours(quantity: str) -> tuple[str, str, str]:
    return (ORANGE, GREY, GREEN) if quantity == "rain" else (BLUE, GREY, RED)


def tercile_map(
    summary: dict[str, Any],
    probability: xr.DataArray,
    subject: str,
    quantity: str,
    name: str = "terciles",
    of_area: xr.DataArray | None = None,
) -> Drawing:
    """`of_area` has the probabilities of the region's mean, which the results of the first release lack."""
    view, percent = view_of(probability), 100 * probability.values
    if summary.get("has_skill") is False:
        subject += ". No skill was shown"
    panels = Panels(summary, subject, 1, [view], right=0.25 if isinstance(view, BarView) else 1.15)
    axes = panels.axes[0, 0]
    if isinstance(view, BarView):
        tercile_bars(axes, percent, quantity, upright=False)
        legend_below(panels.figure, axes)
        return Drawing(name, "The probability of each tercile. Climatology gives each a third.", panels.figure)
    palettes = ("YlOrBr", "Greys", "BuGn") if quantity == "rain" else ("Blues", "Greys", "OrRd")
    shades = np.array([colormaps[palette](np.linspace(0.3, 0.92, 5)) for palette in palettes])
    known = np.nan_to_num(percent)
    strength = np.digitize(known.max(axis=0), _LEVELS[:-1]) - 1
    colours = np.where((strength >= 0)[..., None], shades[known.argmax(axis=0), strength], 1.0)
    view.paint(axes, colours * ~np.isnan(percent[0])[..., None])
    _shade_bars(panels, shades)
    if of_area is not None and of_area.notnull().all():
        _forum_box(panels, of_area.values, quantity, "Region's\nmean")
        stack = f"The stack is the outlook of the mean over {summary.get('region', 'the map')}."
    else:
        weights = np.cos(np.radians(view.lat))[:, None] if view.is_grid else 1.0
        _forum_box(panels, (known * weights).reshape(3, -1).sum(axis=1) + 1e-9, quantity, "Average\npoint")
        stack = "The stack is the mean of the probabilities on the map."
    caption = (
        "The likeliest tercile and its probability. White: none reaches 38%, so climatology (a third each) is as good. "
        f"Pale grey: no data, or too dry. {stack}"
    )
    return Drawing(name, caption, panels.figure)


def tercile_bars(axes: Any, percent: np.ndarray, quantity: str, upright: bool) -> None:
    """Stacked bars from (tercile, case)."""
    percent = np.nan_to_num(percent)
    for share, base, colour, label in zip(
        percent, percent.cumsum(axis=0) - percent, _colours(quantity), _NAMES, strict=True
    ):
        bars = (axes.bar if upright else axes.barh)(
            range(share.size), share, 0.8, base, color=colour, label=label, alpha=0.7
        )
        if share.size <= 60:
            axes.bar_label(
                bars,
                [">99" if value >= 99.5 else f"{value:.0f}" * bool(value > 7) for value in share],
                label_type="center",
                fontsize=6.5,
            )
    side = "y" if upright else "x"
    axes.set(**{f"{side}lim": (0, 100), f"{side}label": "Probability (%)"})


def _shade_bars(panels: Panels, shades: np.ndarray) -> None:
    width = panels.figure.get_figwidth()
    for index, (colours, label) in enumerate(zip(shades, _NAMES, strict=True)):
        axes = panels.figure.add_axes(panels.place(width / 2 - 2.5 + 1.75 * index, 0.42, 1.5, 0.1))
        scale = ScalarMappable(BoundaryNorm(_LEVELS, 5), ListedColormap(colours))
        panels.figure.colorbar(scale, axes, orientation="horizontal", label=f"{label} (%)")


def _forum_box(panels: Panels, probability: np.ndarray, quantity: str, title: str) -> None:
    """Above over near over below, as outlook forums print them."""
    left, bottom = panels.lefts[0] + panels.widths[0] + 0.55, 0.85 + panels.height / 2 - 0.45
    axes = panels.figure.add_axes(panels.place(left, bottom, 0.45, 0.9), xlim=(0, 1), ylim=(-0.5, 2.5), xticks=[])
    axes.barh(range(3), 1, 1, color=_colours(quantity), alpha=0.45, edgecolor=INK)
    axes.set_yticks(range(3), ["Below", "Near", "Above"])
    axes.tick_params(length=0)
    axes.set_title(title, loc="center", fontsize=7.5)
    for row, value in enumerate(percentages(probability)):
        axes.text(
            0.5, row, {0: "<1%", 100: ">99%"}.get(value, f"{value}%"), ha="center", va="center", fontweight="bold"
        )


def verification(summary: dict[str, Any], data: xr.Dataset, subject: str, quantity: str) -> Drawing:
    figure, (reliability, sharpness, roc) = chart(summary, subject, 1, 3, height=2.75)
    for index, (label, colour) in enumerate(zip(_NAMES, _colours(quantity), strict=True)):
        tercile = data.isel(tercile=index)
        style = {"color": colour, "marker": MARKERS[index], "markersize": 3.5}
        enough = tercile.reliability_share.values >= 0.003
        reliability.plot(tercile.reliability_probability[enough], tercile.reliability_frequency[enough], **style)
        sharpness.plot(np.arange(0.05, 1, 0.1), tercile.reliability_share, **style)
        area = f"{label} (ROC area {float(tercile.roc_area):.2f})"
        roc.plot(tercile.roc_false_alarm_rate, tercile.roc_hit_rate, label=area, markevery=8, **style)
    unit_square(reliability, "Reliability", "Forecast probability", "Observed frequency")
    unit_square(roc, "ROC", "False-alarm rate", "Hit rate")
    sharpness.set(
        title="Sharpness",
        xlabel="Forecast probability",
        ylabel="Share of forecasts",
        xlim=(0, 1),
        ylim=(0, 1),
        box_aspect=1,
    )
    legend_below(figure, roc, columns=3)
    caption = (
        "Reliable probabilities lie on the diagonal (bins with under 0.3% of the forecasts are left out). A ROC curve "
        "above the diagonal, with an area over 0.5, means that the forecasts tell events from non-events."
    )
    return Drawing("verification", caption, figure)


def unit_square(axes: Any, title: str, xlabel: str, ylabel: str) -> None:
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.6, linestyle=":", zorder=0)
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel, xlim=(0, 1), ylim=(0, 1), box_aspect=1)
