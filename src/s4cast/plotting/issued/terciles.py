"""Tercile maps, by site and by zone, with their colours and key; and the verification of probabilities."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch

from s4cast._notation import number, percentages
from s4cast._quantity import OTHER, Quantity
from s4cast.plotting.maps.outlines import with_boundaries
from s4cast.plotting.maps.views import BarView, MapView, Panels, SiteView, view_of
from s4cast.plotting.style import (
    GREY,
    INK,
    MARKERS,
    NO_DATA,
    PALETTES,
    PURPLE,
    Drawing,
    anomaly_scale,
    chart,
    legend_below,
)
from s4cast.results.issued import Issued, is_adjusted
from s4cast.results.summary import Summary
from s4cast.results.verdict import CLEAR_LEAN, lean

LEVELS = np.array([CLEAR_LEAN, 45, 50, 60, 70, 100])
# Inches at the foot of a figure that `add_key` fills.
KEY_HEIGHT = 0.85
_NEAR = LinearSegmentedColormap.from_list("near", ["white", PURPLE, "#5e2347"])
# The hatching of cells, and the marker of stations.
MARKS = {"too_dry": ("....", "."), "no_skill": ("////", "x")}
_GRADES = {
    "shown": "Skill is shown",
    "probable": "Skill is not proven",
    "none": "Past forecasts of the region's mean had no skill",
    "unmeasured": "Skill was not measured",
}


@dataclass(frozen=True)
class TercileWords:
    """Every piece of text on a tercile map.

    `compass` has the letters for north, south, east and west. `zones` replaces zones' names, as with translations.
    A tercile without words gets its quantity's own.
    """

    below: str = ""
    near: str = ""
    above: str = ""
    no_lean: str = "No clear lean"
    too_dry: str = "Too dry"
    no_skill: str = "No past skill"
    no_data: str = "No data"
    compass: str = "NSEW"
    zones: Mapping[str, str] = field(default_factory=dict)


def outlook_view(issued: Issued, whole_region: bool = False) -> SiteView:
    """The view of an outlook's sites, with the box that its headline is for, if that is only a part of them."""
    view = view_of(with_boundaries(issued.data, issued.summary)["forecast_absolute"], whole_region=whole_region)
    box = issued.index_box
    if box is None or not isinstance(view, MapView):
        return view
    return replace(view, boxes=[(box.west, box.west + box.width, box.south, box.north)])


def tercile_colours(quantity: Quantity) -> tuple[str, str, str]:
    """Of below, near and above normal. None is grey, which stands for no data."""
    palette = PALETTES[quantity.palette]
    return palette.low, PURPLE, palette.high


def _shades(quantity: Quantity) -> np.ndarray:
    """(tercile, level, RGBA)."""
    palette = PALETTES[quantity.palette]
    depths = np.linspace(0.35, 0.92, LEVELS.size - 1)
    return np.array([colormaps[palette.low_shades](depths), _NEAR(depths), colormaps[palette.high_shades](depths)])


def lean_colours(probability: np.ndarray, climatology: np.ndarray | float, quantity: Quantity) -> np.ndarray:
    """(..., RGBA) from chances (tercile, ...): the favoured tercile's colour, white for none, clear for no forecast."""
    tercile, percent = lean(probability, climatology)
    colours = _shades(quantity)[tercile, np.digitize(percent, LEVELS[:-1]) - 1]
    colours[tercile < 0] = 1
    colours[np.isnan(probability[0])] = 0
    return colours


def paint_terciles(view: MapView, axes: Any, issued: Issued) -> dict[str, np.ndarray]:
    """Paint one forecast. Returns the sites that are marked or blank, by the name of their `TercileWords`."""
    data = issued.data
    probability = data["forecast_probability"].transpose("tercile", ...).values
    usual = data["climatological_probability"].transpose("tercile", ...).values
    colours = lean_colours(probability, usual, issued.quantity)
    has_forecast = ~np.isnan(probability[0])
    # A site with an amount and a normal, yet without terciles, is too dry. One without a normal only lacks years.
    has_amount = (data["forecast_absolute"] + data["normal"]).notnull().values
    inside = data["region_share"].values > 0 if "region_share" in data else np.ones(has_forecast.shape, bool)
    too_dry = has_amount & ~has_forecast & issued.quantity.is_amount
    blank = {
        "no_lean": (colours == 1).all(axis=-1),
        "too_dry": too_dry,
        "no_skill": has_forecast & issued.verdict.lost_sites.values,
        # Stations without data are not drawn.
        "no_data": inside & ~has_forecast & ~too_dry & view.is_grid,
    }
    colours[too_dry] = 1 if view.is_grid else 0
    view.paint(axes, colours)
    inks = _hatch_ink(colours)
    for (name, (hatch, marker)), ink in product(MARKS.items(), np.unique(inks)):
        view.hatch(axes, blank[name] & (inks == ink), hatch, marker, ink)
    return blank


def _hatch_ink(colours: Any) -> np.ndarray:
    """White on the dark ones of `colours` (..., RGBA), by their luma (ITU-R BT.601), and black on the rest."""
    return np.where(np.asarray(colours)[..., :3] @ [0.299, 0.587, 0.114] < 0.45, "white", "black")


def add_key(figure: Figure, quantity: Quantity, words: TercileWords, blank: Mapping[str, Any], is_grid: bool) -> None:
    """Three colour bars at the foot of a figure, over the meaning of each kind of `blank` site that it has."""
    width, height = figure.get_size_inches()
    pitch = min(1.75, (width - 0.1) / 3)
    given = (words.below, words.near, words.above)
    labels = [label or f"{own} (%)" for label, own in zip(given, quantity.tercile_labels, strict=True)]
    for index, (shades, label) in enumerate(zip(_shades(quantity), labels, strict=True)):
        left = width / 2 + pitch * (index - 1.5) + 0.125
        axes = figure.add_axes((left / width, (KEY_HEIGHT - 0.15) / height, (pitch - 0.25) / width, 0.1 / height))
        scale = ScalarMappable(BoundaryNorm(LEVELS, len(shades)), ListedColormap(shades))
        # A label at 100 would run into the next bar's first.
        figure.colorbar(scale, axes, orientation="horizontal", ticks=LEVELS[:-1])
        axes.set_xlabel(label, fontsize=8 if len(label) < 15 * pitch else 7)
    handles = [_swatch(name, getattr(words, name), is_grid) for name, sites in blank.items() if np.any(sites)]
    if handles:
        look = {"handleheight": 1.2, "handlelength": 1.8, "columnspacing": 1.2, "handletextpad": 0.5}
        length = sum(len(str(handle.get_label())) + 8 for handle in handles)
        figure.legend(handles=handles, loc="lower center", ncols=4, fontsize=min(8, 125 * width / length), **look)


def _swatch(name: str, label: str, is_grid: bool) -> Any:
    hatch, marker = MARKS.get(name, (None, "o"))
    if is_grid:
        colour = NO_DATA if name == "no_data" else "white"
        return Patch(facecolor=colour, edgecolor=INK, linewidth=0.5, hatch=hatch, label=label)
    if hatch:
        return Line2D([], [], linestyle="", marker=marker, markersize=4, color=GREY, label=label)
    look: dict[str, Any] = {"markerfacecolor": "white", "markeredgecolor": INK, "markeredgewidth": 0.4}
    return Line2D([], [], linestyle="", marker=marker, markersize=5, label=label, **look)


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
    # The grade is the method's, and of the region's mean.
    if not (is_adjusted(issued.data) or issued.leads_with_places):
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


def zone_maps(issued: Issued, subject: str) -> Iterator[Drawing]:
    data = issued.data
    if "zone" not in data.dims or issued.leads_with_places:
        return
    view = view_of(data["region_share"], whole_region=True)
    if not isinstance(view, MapView):
        return
    if "zone_probability" in data and data["zone_probability"].notnull().any():
        yield _outlooks(issued, view, subject)
    if any(skill.confidence != "unmeasured" for skill in issued.verdict.zones.values()):
        yield _skill(issued, view)


def paint_zones(view: MapView, axes: Any, issued: Issued) -> dict[str, np.ndarray]:
    """Paint each zone's outlook. Returns the zones that are marked or blank, by the name of their `TercileWords`."""
    data = issued.data
    probability = data["zone_probability"].transpose("tercile", "zone").values
    climatology = data["zone_climatological_probability"].transpose("tercile", "zone").values
    colours = lean_colours(probability, climatology, issued.quantity)
    has_terciles = ~np.isnan(probability[0])
    has_amount = (data["zone_absolute"] + data["zone_normal"]).notnull().values
    is_lost = np.array([skill.confidence == "none" for skill in issued.verdict.zones.values()])
    too_dry = has_amount & ~has_terciles & issued.quantity.is_amount
    blank = {
        "no_lean": has_terciles & (colours == 1).all(axis=-1),
        "too_dry": too_dry,
        "no_skill": has_terciles & is_lost,
        "no_data": ~has_terciles & ~too_dry,
    }
    for zone, name in enumerate(data["zone"].values.tolist()):
        colour = colours[zone] if has_terciles[zone] else "white" if too_dry[zone] else NO_DATA
        hatch = next((pattern for kind, (pattern, _) in MARKS.items() if blank[kind][zone]), None)
        _patch(view, axes, name, colour, hatch)
    return blank


def _outlooks(issued: Issued, view: MapView, subject: str) -> Drawing:
    quantity = issued.quantity
    probability = issued.data["zone_probability"].transpose("zone", "tercile").values
    numbers = [" / ".join(map(str, percentages(each))) if np.isfinite(each).all() else "" for each in probability]

    panels = Panels(issued.summary, f"{subject}, by zone", 1, [view], foot=KEY_HEIGHT + 0.3)
    blank = paint_zones(view, panels.axes[0, 0], issued)
    _label(view, panels.axes[0, 0], issued.data, numbers)
    add_key(panels.figure, quantity, TercileWords(), blank, is_grid=True)
    caption = f"The outlook of each zone's mean, with the chances in percent: {' / '.join(quantity.tercile_labels)}."
    return Drawing("zones", caption, panels.figure)


def _skill(issued: Issued, view: MapView) -> Drawing:
    value = np.array([skill.rpss for skill in issued.verdict.zones.values()])
    is_clear = [skill.confidence == "shown" for skill in issued.verdict.zones.values()]
    scale = anomaly_scale(value, OTHER, "RPSS")
    colours = scale.colours(scale.norm(np.nan_to_num(value)))
    colours[np.isnan(value)] = 0
    numbers = [f"{number(each)}{'*' if clear else ''}" for each, clear in zip(value, is_clear, strict=True)]
    panels = Panels(issued.summary, "Skill of each zone's mean", 1, [view])
    fill_zones(view, panels.axes[0, 0], issued.data, colours, numbers)
    panels.colour_bar(scale)
    caption = "Above zero, past probabilities beat climatology. A star: skill is shown."
    return Drawing("zone-skill", caption, panels.figure)


def fill_zones(view: MapView, axes: Any, data: xr.Dataset, colours: np.ndarray, numbers: Sequence[str]) -> None:
    for name, colour in zip(data["zone"].values.tolist(), colours, strict=True):
        _patch(view, axes, name, colour if colour[3] else NO_DATA)
    _label(view, axes, data, numbers)


def _patch(view: MapView, axes: Any, name: str, colour: Any, hatch: str | None = None) -> None:
    assert view.region is not None
    look = {
        "facecolor": colour,
        "edgecolor": _hatch_ink(to_rgba(colour)).item(),
        "hatch": hatch,
        "linewidth": 0,
        "zorder": 1,
    }
    axes.add_artist(PathPatch(view.region.path(view.centre, name), transform=axes.transData, **look))


def _label(view: MapView, axes: Any, data: xr.Dataset, numbers: Sequence[str]) -> None:
    assert view.region is not None
    names = data["zone"].values.tolist()
    texts = {name: [name, line] if line else [name] for name, line in zip(names, numbers, strict=True)}
    view.region.label(axes, view.centre, texts)
