"""The tercile map of the regional outlook forums, and the verification of probabilities."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from s4cast._numbers import percentages
from s4cast._quantity import Quantity
from s4cast.plotting.issued.terciles import (
    KEY_HEIGHT,
    TercileWords,
    add_key,
    outlook_view,
    paint_terciles,
    tercile_colours,
)
from s4cast.plotting.issued.zones import paint_zones
from s4cast.plotting.maps.panels import Panels
from s4cast.plotting.maps.views import BarView, MapView
from s4cast.plotting.style import GREY, INK, MARKERS, Drawing, chart, legend_below
from s4cast.results.issued import Issued
from s4cast.results.lean import CLEAR_LEAN
from s4cast.results.summary import Summary

_GRADES = {
    "shown": "Skill is shown",
    "probable": "Skill is not proven",
    "none": "Past forecasts of the region's mean had no skill",
    "unmeasured": "Skill was not measured",
}


def tercile_figure(
    issued: Issued, words: TercileWords, size: tuple[float, float] = (5.0, 5.0), by_zone: bool = False
) -> Figure | None:
    """The tercile map and its key, with no text but `words` and the zones' names. Draw it within the style's `RC`.

    It is clipped to the region, and the user's own boundaries replace ours. It shows the sites' outlooks, or those
    of the zones.

    `size` is the width of the figure and its greatest height, in inches.

    Returns
    -------
    None where the sites make no map: they have no coordinates, or there is one station. Otherwise the figure's first
    axes are the map, in degrees north, and in degrees east of its view's `centre`.
    """
    view = outlook_view(issued, whole_region=by_zone)
    if isinstance(view, BarView):
        return None
    view = replace(view, compass=words.compass)
    width, tallest = size
    foot, top, right = KEY_HEIGHT + 0.3, 0.1, 0.25
    map_height = min((width - view.margin - right) / view.aspect, tallest - foot - top)
    map_width = map_height * view.aspect
    height = foot + map_height + top
    figure = Figure((width, height))
    left = max(view.margin, (width - map_width) / 2)
    axes = view.axes(figure, (left / width, foot / height, map_width / width, map_height / height), first=True)
    _fill_map(view, axes, issued, words, by_zone)
    return figure


def _fill_map(view: MapView, axes: Any, issued: Issued, words: TercileWords, by_zone: bool = False) -> None:
    blank = paint_zones(view, axes, issued) if by_zone else paint_terciles(view, axes, issued)
    add_key(axes.figure, issued.quantity, words, blank, by_zone or view.is_grid)
    if view.region is not None and len(view.region.zones) > 1:
        view.region.label(axes, view.centre, {name: [words.zones.get(name, name)] for name in view.region.zones})


def tercile_map(issued: Issued, subject: str) -> Drawing:
    """The report's tercile map, beside the outlook of the region's mean."""
    data = issued.data
    summary = issued.summary
    quantity = issued.quantity
    probability = data["forecast_probability"]
    view = outlook_view(issued)
    subject += f". {_GRADES[issued.verdict.confidence]}"
    if isinstance(view, BarView):
        panels = Panels(summary, subject, 1, [view])
        tercile_bars(panels.axes[0, 0], 100 * probability.values, quantity, upright=False)
        legend_below(panels.figure, panels.axes[0, 0])
        return Drawing("terciles", "The probability of each tercile.", panels.figure)
    panels = Panels(summary, subject, 1, [view], right=1.15, foot=KEY_HEIGHT + 0.3)
    _fill_map(view, panels.axes[0, 0], issued, TercileWords())
    sentences = [
        "The favoured tercile and its probability.",
        f"White: none reaches {CLEAR_LEAN}%, or both outer ones rise alike.",
    ]
    if issued.verdict.lost_sites.any():
        sentences.append("Where a place is marked, its own past forecasts did no better than luck.")
    if (abs(data["climatological_probability"] - 1 / 3) > 0.02).any():
        sentences.append(
            "Where many years have the same value, the likeliest must also have risen most from its usual chance."
        )
    if issued.has_limits_of_mean and data["area_probability"].notnull().all():
        _forum_box(panels, data["area_probability"].values, quantity, "Region's\nmean")
        sentences.append(f"The stack is the outlook of the mean over {summary.get('region', 'the map')}.")
    elif probability.notnull().any():
        weights = np.cos(np.radians(view.lat))[:, None] if view.is_grid else 1.0
        if "region_share" in data:
            weights = weights * data["region_share"].values
        _forum_box(panels, np.nansum((probability.values * weights).reshape(3, -1), axis=1), quantity, "Average\npoint")
        sentences.append("The stack is the mean of the probabilities on the map.")
    return Drawing("terciles", " ".join(sentences), panels.figure)


def tercile_bars(axes: Any, percent: np.ndarray, quantity: Quantity, upright: bool) -> None:
    """Stacked bars from (tercile, case). Each bar's labels add up to 100."""
    percent = np.nan_to_num(percent)
    bases = percent.cumsum(axis=0) - percent
    whole = np.array([percentages(case) if case.any() else [0, 0, 0] for case in percent.T]).T
    draw = axes.bar if upright else axes.barh
    for tercile, (colour, label) in enumerate(zip(tercile_colours(quantity), quantity.tercile_labels, strict=True)):
        share = percent[tercile]
        bars = draw(range(share.size), share, 0.8, bases[tercile], color=colour, label=label, alpha=0.7)
        if share.size <= 60:
            texts = [">99" if value == 100 else str(value) if value > 7 else "" for value in whole[tercile]]
            axes.bar_label(bars, texts, label_type="center", fontsize=6.5)
    side = "y" if upright else "x"
    axes.set(**{f"{side}lim": (0, 100), f"{side}label": "Probability (%)"})


def _forum_box(panels: Panels, probability: np.ndarray, quantity: Quantity, title: str) -> None:
    """Above over near over below, as outlook forums print them."""
    left, bottom = panels.lefts[0] + panels.widths[0] + 0.55, panels.foot + panels.height / 2 - 0.45
    axes = panels.figure.add_axes(panels.place(left, bottom, 0.45, 0.9), xlim=(0, 1), ylim=(-0.5, 2.5), xticks=[])
    axes.barh(range(3), 1, 1, color=tercile_colours(quantity), alpha=0.45, edgecolor=INK)
    axes.set_yticks(range(3), [word.capitalize() for word in quantity.tercile_words])
    axes.tick_params(length=0)
    axes.set_title(title, loc="center", fontsize=7.5)
    for row, value in enumerate(percentages(probability)):
        axes.text(
            0.5, row, {0: "<1%", 100: ">99%"}.get(value, f"{value}%"), ha="center", va="center", fontweight="bold"
        )


def verification(summary: Summary, data: xr.Dataset, subject: str, quantity: Quantity) -> Drawing:
    """Reliability, sharpness and ROC, and the tendency if the `data` have it."""
    rows, columns = (2, 2) if "mean_probability" in data else (1, 3)
    figure, (reliability, sharpness, roc, *tendency) = chart(summary, subject, rows, columns, height=2.75)
    for axes in tendency:
        _tendency(axes, data, quantity)
    for index, (label, colour) in enumerate(zip(quantity.tercile_labels, tercile_colours(quantity), strict=True)):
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


def _tendency(axes: Any, data: xr.Dataset, quantity: Quantity) -> None:
    """Unequal bars show that a tercile is given too much or too little, year after year."""
    places = np.arange(3)
    bars = (("mean_probability", "Mean probability", -0.2, 0.4), ("observed_frequency", "Observed frequency", 0.2, 1))
    for name, label, shift, depth in bars:
        drawn = axes.bar(places + shift, data[name], 0.4, color=tercile_colours(quantity), alpha=depth)
        axes.bar_label(drawn, fmt="%.2f", fontsize=7)
        axes.fill([], [], color=INK, alpha=depth, linewidth=0, label=label)
    axes.set_xticks(places, [label.replace(" ", "\n", 1) for label in quantity.tercile_labels])
    axes.set(title="Tendency", ylabel="Share", ylim=(0, 1), box_aspect=1)
    axes.legend(loc="upper right")


def unit_square(axes: Any, title: str, xlabel: str, ylabel: str) -> None:
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.6, linestyle=":", zorder=0)
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel, xlim=(0, 1), ylim=(0, 1), box_aspect=1)
