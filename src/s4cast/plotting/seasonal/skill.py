"""The figures of the S4CAST paper's cross-validated skill (5, 6, 9)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from s4cast.plotting import style
from s4cast.plotting.maps.panels import DOTS, Panels, mark_significant, side_by_side
from s4cast.plotting.maps.views import BarView, SeriesView, view_of, year_axis
from s4cast.plotting.seasonal.teleconnection import Selection, year_bars
from s4cast.plotting.style import BLUE, GREEN, INK, RED, Drawing, chart, legend_below, with_units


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
