"""The figures of the S4CAST paper: stationarity (3, 7) and cross-validated skill (5, 6, 9)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap

from s4cast.answers.base import alpha
from s4cast.plotting import style
from s4cast.plotting.maps.views import (
    DOTS,
    BarView,
    Panels,
    SeriesView,
    mark_significant,
    side_by_side,
    view_of,
    year_axis,
)
from s4cast.plotting.style import BLUE, GREEN, GREY, INK, RED, SKY, Drawing, chart, legend_below, with_units
from s4cast.results.summary import Summary


class Selection:
    """The results of one predictor selection, with the settings that figures quote."""

    def __init__(self, data: xr.Dataset, name: str, summary: Summary, answers: dict[str, Any]) -> None:
        self.is_fullest = name == data.selection.values[-1]
        data = data.sel(selection=name)
        self.data, self.summary, self.answers = data, summary, answers
        self.name, self.years = name, data.year.values
        self.periods = [each for each in ("SC", "EP", "NSC") if data.mode_correlation.sel(period=each).notnull().any()]
        self.level = answers["validation"]["significance"]
        self.predictand = summary["sources"]["predictand"]

    def suffix(self, mode: int) -> str:
        """Of a figure's name."""
        return f"-mode-{mode}" if self.data.mode.size > 1 else ""

    def passes(self, p: xr.DataArray) -> np.ndarray:
        return p.values <= alpha(self.level) * (1 + 1e-6)

    def skilful(self, data: xr.Dataset, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Where skill is significant, locally and under FDR. Leave-one-out turns no skill into negative skill."""
        positive = data[f"{name}_correlation"].values > 0
        return positive & self.passes(data[f"{name}_p"]), positive & data[f"{name}_fdr"].values


def link_figures(study: Selection) -> Iterator[Drawing]:
    for mode in study.data.mode.values:
        yield _coefficients(study, mode, study.suffix(mode))
    if "sensitivity_p" in study.data:
        yield _sensitivity(study)


def year_bars(axes: Any, years: np.ndarray, heights: np.ndarray, label: str) -> None:
    """As one collection, since hundreds of separate bars are slow to draw."""
    corners = [
        [(x - 0.4, 0), (x - 0.4, y), (x + 0.4, y), (x + 0.4, 0)] for x, y in zip(years, heights, strict=True) if y == y
    ]
    axes.add_collection(PolyCollection(corners, facecolors=SKY, linewidths=0, label=label))
    reach = 1.1 * np.nanmax(np.abs(heights), initial=1)
    axes.set_ylim(-reach, reach)


def _triangles(axes: Any, years: np.ndarray, values: np.ndarray, where: np.ndarray, label: str) -> None:
    axes.plot(
        years[where],
        values[where],
        "^",
        color=GREEN,
        markeredgecolor=INK,
        markeredgewidth=0.4,
        markersize=4,
        label=label,
    )


def _coefficients(study: Selection, mode: int, suffix: str) -> Drawing:
    data, years, window = study.data, study.years, study.answers["stationarity"]
    whole, running = data.sel(period="EP", mode=mode), data.running_correlation.values
    has_windows = bool(np.isfinite(running).any())
    subject = f"Expansion coefficients of mode {mode}, predictor {study.name}"
    figure, axes = chart(study.summary, subject, 1 + has_windows, height=1.9 if has_windows else 2.6, sharex=True)
    year_bars(axes[0], years, whole.u.values, "U, predictor")
    axes[0].plot(years, whole.v, color=RED, linewidth=0.9, label="V, predictand")
    reach = 1.1 * float(np.nanmax(np.abs([whole.u, whole.v])))
    axes[0].set(
        ylabel="Standard deviations",
        ylim=(-reach, reach),
        title=f"r = {float(whole.mode_correlation):.2f} over all years",
    )
    caption = "The predictor's (U) and the predictand's (V) expansion coefficients."
    if has_windows:
        axes[1].plot(years, running, color=GREEN, label=f"{window['length']}-year {window['window']} correlation")
        _triangles(axes[1], years, running, data.is_sc.values, f"Significant at {window['significance']:g}% (SC)")
        untested = np.isnan(running)
        look = {"color": GREY, "alpha": 0.2, "linewidth": 0, "transform": axes[1].get_xaxis_transform()}
        edges = np.column_stack([years - 0.5, years + 0.5]).ravel()
        axes[1].fill_between(edges, 0, 1, untested.repeat(2), label=f"Never tested ({untested.sum()} years)", **look)
        axes[1].set(ylabel="Running correlation", ylim=(min(-0.2, np.nanmin(running) - 0.1), 1))
        caption += " Below, their running correlation: years with a triangle make the SC period, and all others NSC."
        caption += " Shaded years have no full window, and are NSC without a test."
    for each in axes:
        year_axis(each, years)
    legend_below(figure, *axes, columns=3)
    return Drawing(f"stationarity{suffix}" if has_windows else f"coefficients{suffix}", caption, figure)


def _sensitivity(study: Selection) -> Drawing:
    p, own = study.data.sensitivity_p, study.answers["stationarity"]
    lengths = p.window_length.values
    is_sc = (p <= alpha(own["significance"])).where(p.notnull())
    subject = f"SC years with other windows, predictor {study.name}"
    figure, panels = chart(study.summary, subject, p.window.size, height=1.45, sharex=True)
    year_edges = np.r_[study.years, study.years[-1] + 1] - 0.5
    length_edges = np.r_[lengths, lengths[-1] + 2] - 1
    colours = {
        f"Significant at {own['significance']:g}% (SC)": GREEN,
        "Not significant": "white",
        "Never tested": "0.88",
    }
    palette = ListedColormap(["white", GREEN]).with_extremes(bad=colours["Never tested"])
    for axes, kind in zip(panels, p.window.values, strict=True):
        axes.pcolormesh(year_edges, length_edges, is_sc.sel(window=kind), cmap=palette, vmin=0, vmax=1)
        axes.set(title=kind.capitalize(), ylabel="Window (years)", yticks=lengths[lengths % 4 == own["length"] % 4])
        style.whole_ticks(axes.xaxis, steps=(1, 2, 5, 10))
        if kind == own["window"]:
            axes.axhspan(own["length"] - 1, own["length"] + 1, fill=False, edgecolor=RED, label="This study")
    for label, colour in colours.items():
        panels[0].fill([], [], facecolor=colour, edgecolor=GREY, linewidth=0.5, label=label)
    panels[-1].set_xlabel("Year")
    legend_below(figure, *panels)
    caption = "The SC years for each type and length of window. The type only moves a window's result to another year."
    return Drawing("sensitivity", caption, figure)


def skill_figures(study: Selection) -> Iterator[Drawing]:
    yield _skill(study)
    yield _errors(study)
    yield _area_means(study)


def _skill(study: Selection) -> Drawing:
    data, view = study.data.sel(period=study.periods), view_of(study.data.skill_correlation)
    if isinstance(view, BarView):
        layers = {period: data.skill_correlation.sel(period=period) for period in study.periods}
        marks = {period: study.skilful(data.sel(period=period), "skill") for period in study.periods}
        figure = side_by_side(study.summary, "Cross-validated skill", view, layers, style.correlation_scale(), marks)
        return Drawing("skill", f"Correlation of hindcasts with observations. {DOTS}", figure)
    columns: list[Any] = [view, SeriesView(max(1.4 * view.aspect, 1.8))]
    subject = f"Cross-validated skill, predictor {study.name}"
    panels = Panels(study.summary, subject, len(study.periods), columns, right=0.55)
    scale = style.correlation_scale()
    entries: dict[str, Any] = {}
    for (left, right), period in zip(panels.axes, study.periods, strict=True):
        own = data.sel(period=period)
        view.draw(left, own.skill_correlation, scale)
        mark_significant(view, left, *study.skilful(own, "skill"))
        left.set_title(f"{period}: field p = {float(own.skill_field_p):.3f}")
        for axes in (right, _pattern_series(study, own, right)):
            entries |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    panels.colour_bar(scale, 0, 0)
    look: dict[str, Any] = {"loc": "lower right", "ncols": 2, "handlelength": 1, "columnspacing": 0.8}
    panels.figure.legend(list(entries.values()), list(entries), **look)
    caption = (
        f"Left: correlation of hindcasts with observations. {DOTS} Right: U, and each year's pattern correlation over "
        "the points with significant positive skill, or over all if under three have it. SC years are chosen with the "
        "predictand known, which flatters their skill. The paper's test counts neighbouring points as independent."
    )
    if "skilful_pattern_fair_p" in data:
        caption += (
            f" The fair test asks that a hindcast match its own year's map better than {study.level:g}% of all years' "
            f"maps; {100 - study.level:g}% of years pass by chance."
        )
    return Drawing("skill", caption, panels.figure)


def _pattern_series(study: Selection, own: xr.Dataset, axes: Any) -> Any:
    """One period's U on `axes`, and its pattern correlation on their twin, which is returned."""
    period, pattern = own.period.item(), own.skilful_pattern_correlation.values
    year_bars(axes, study.years, own.u.values[0], "U")
    year_axis(axes, study.years)
    style.whole_ticks(axes.xaxis, max(int(axes.bbox.width / axes.figure.dpi / 0.5), 2), (1, 2, 5, 10))
    axes.set(ylabel="U", title=f"{period}: pattern correlation")
    if np.isnan(pattern).all():
        pattern = own.pattern_correlation.values
        axes.set_title(f"{period}: over all points")
    twin = axes.twinx()
    twin.plot(study.years, pattern, ".-", color=GREEN, linewidth=0.7, markersize=2.5, label="Correlation")
    look = {"linestyle": "", "marker": "^", "markeredgecolor": INK, "markeredgewidth": 0.4}
    tests = {"skilful_pattern_p": ("The paper's test", "white", 3.5), "skilful_pattern_fair_p": ("Fair test", RED, 5)}
    for name, (label, colour, size) in tests.items():
        if name in own:
            passes = study.passes(own[name]) & (pattern > 0)
            twin.plot(study.years[passes], pattern[passes], color=colour, markersize=size, label=label, **look)
    twin.set(ylim=(-1.1, 1.1), ylabel="r")
    twin.spines["right"].set_visible(True)
    return twin


def _errors(study: Selection) -> Drawing:
    values = study.data.skill_rmse.sel(period=study.periods)
    scale = style.size_scale(values, with_units("RMSE", study.predictand["units"]))
    layers = dict(zip(study.periods, values.values, strict=True))
    figure = side_by_side(
        study.summary, f"Cross-validated RMSE, predictor {study.name}", view_of(values), layers, scale
    )
    return Drawing("rmse", "Root-mean-square error of the cross-validated hindcast in each period.", figure)


def _area_means(study: Selection) -> Drawing:
    data, years, units = study.data, study.years, study.predictand["units"]
    figure, (means, pattern, error) = chart(
        study.summary, f"The hindcast year by year, predictor {study.name}", 3, height=1.55, sharex=True
    )
    means.plot(years, data.observed_mean, color=INK, linewidth=0.8, label="Observed")
    looks = {"EP": (BLUE, "-", ""), "SC": (RED, "", "^"), "NSC": (GREEN, "", "o")}
    for period in study.periods:
        own, (colour, line, marker) = data.sel(period=period), looks[period]
        look = {"color": colour, "linestyle": line, "marker": marker, "markersize": 2.5, "linewidth": 1}
        means.plot(years, own.hindcast_mean, label=f"{period} (r = {float(own.area_correlation):.2f})", **look)
        pattern.plot(years, own.pattern_correlation, **look)
        error.plot(years, own.pattern_rmse, **look)
    means.set(title=f"Mean over {study.summary['region']}", ylabel=with_units("Anomaly", units))
    pattern.set(title="Pattern correlation over all points", ylim=(-1.05, 1.05), ylabel="r")
    if data.pattern_correlation.isnull().all():
        pattern.set_title("Pattern correlation: it needs three points or more")
    error.set(title="RMSE over all points", ylabel=with_units("RMSE", units))
    for axes in (means, pattern, error):
        year_axis(axes, years)
    legend_below(figure, means)
    return Drawing("hindcast-series", "The cross-validated hindcast against observations, after any filter.", figure)
