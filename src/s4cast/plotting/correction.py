"""The figures of a forecast correction."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm

from s4cast._quantity import OTHER, quantity_in
from s4cast.plotting import style
from s4cast.plotting.issued.terciles import tercile_bars, tercile_map, verification, zone_maps
from s4cast.plotting.maps.views import side_by_side, view_of
from s4cast.plotting.style import BLUE, GREY, INK, Drawing, chart, legend_below, line_look, with_units, zero_line
from s4cast.results.issued import Issued, issues_of
from s4cast.results.summary import Summary

_CORRECTIONS = ["gridpoint", "cca", "cca+", "combined"]
_MODES_SHOWN = 2
_PLANES = {
    "gain": "Expected gain",
    "worst_gain": "Its 10th percentile",
    "validated_gain": "Gain, as cross-validated",
    "chance": "Chance of a gain",
    "validated_chance": "Chance that CV shows one",
    "deciding_gain": "Gain from letting CV decide",
}
_MOST_DOTS = 400


def drawings(data: xr.Dataset, summary: Summary, answers: dict[str, Any]) -> Iterator[Drawing]:
    """Maps are drawn for every lead; the report takes the first and the last."""
    leads = data.lead.values
    first_lead = data.isel(lead=0)
    is_index = first_lead.normal.size == 1
    if "forecast" in data and (is_index or (data.area_interval.notnull().any() and leads.size > 1)):
        yield _outlook_by_lead(data, summary, is_index)
    for lead, issued in zip(leads, issues_of(data, summary), strict=True):
        if not is_index:
            suffix = f"-lead-{lead}" if leads.size > 1 else ""
            for drawing in maps(data.sel(lead=lead), issued):
                yield replace(drawing, name=drawing.name + suffix, in_report=lead in (leads[0], leads[-1]))
        if lead == leads[0]:
            yield _skill_by_lead(data, summary)
    yield _series(first_lead, summary)
    method = summary["recommended"]
    subject = f"Cross-validated probabilities: {method}, {first_lead.season.item()}"
    yield verification(summary, first_lead.sel({"method": method}), subject, quantity_in(summary["source"]))
    if "simulated_gain" in data:
        yield simulated_gains(data, summary)
        yield validation_bias(data, summary)


def _outlook_by_lead(data: xr.Dataset, summary: Summary, is_index: bool) -> Drawing:
    """Of the index, or of the area mean."""
    method = summary["recommended"]
    issued = data.sel({"method": method})
    anomaly = issued.area_anomaly
    interval = issued.area_interval - issued.area_normal
    probability = issued.area_probability

    subject = "Outlook" if is_index else "Outlook of the area mean"
    title = f"{subject} from {summary['start_month']} {int(data.forecast_year)}"
    figure, (top, bottom) = chart(summary, title, 2, height=2, sharex=True)
    places = np.arange(data.lead.size)
    lower, upper = interval.sel(bound="lower"), interval.sel(bound="upper")
    top.vlines(places, lower, upper, color=BLUE, alpha=0.3, linewidth=6, label="Prediction interval")
    top.plot(places, anomaly, "o-", color=BLUE, label=method)
    if is_index and method != "uncorrected" and not summary["units_differ"]:
        uncorrected = data.forecast.sel({"method": "uncorrected"}).values.ravel()
        top.plot(places, uncorrected, "s--", color=GREY, markersize=3, label="uncorrected")
    top.set_ylabel(with_units("Anomaly", summary["source"]["units"]))
    zero_line(top)
    percent = 100 * probability.transpose("tercile", "lead").values
    tercile_bars(bottom, percent, quantity_in(summary["source"]), upright=True)
    bottom.set_xticks(places, data.season.values)
    legend_below(figure, top, bottom, columns=6)
    return Drawing("outlook", "The issued value at each lead, with its interval and its tercile probabilities.", figure)


def _look(data: xr.Dataset, method: str) -> dict[str, Any]:
    """There are more methods than colours, so `combined` takes the one that grey climatology leaves free."""
    number = data.method.values.tolist().index("climatology" if method == "combined" else method)
    return line_look(number, method) | {"markevery": 1}


def _skill_by_lead(data: xr.Dataset, summary: Summary) -> Drawing:
    """Lines along the leads, or bars where there is just one."""
    figure, (left, right) = chart(summary, "Cross-validated skill, averaged over the area", 1, 2)
    panels = (
        (left, data.mean_rmse, with_units("RMSE", summary["source"]["units"]), "%.4g"),
        (right, data.mean_correlation, "Correlation", "%.2f"),
    )
    for axes, scores, label, number_format in panels:
        for number, method in enumerate(data.method.values):
            score = scores.sel({"method": method})
            look = _look(data, method)
            if data.lead.size > 1:
                axes.plot(data.lead, score, **look)
            elif score.notnull().all():
                # Persistence has the same grey as climatology.
                opacity = 0.5 if method == "persistence" else 1
                bar = axes.bar(number, score, color=look["color"], alpha=opacity, label=method)
                axes.bar_label(bar, fmt=number_format, fontsize="x-small")
        axes.set(ylabel=label, xticks=[], ymargin=0.1)
        if data.lead.size > 1:
            axes.set(xlabel="Lead (1 is the start month)", xticks=data.lead.values[:: 1 + data.lead.size // 13])
    legend_below(figure, left, columns=4 if data.method.size > 6 else data.method.size)
    return Drawing("skill", "Each method beside the reference forecasts.", figure)


def _series(data: xr.Dataset, summary: Summary) -> Drawing:
    figure, (axes,) = chart(summary, f"Area mean: {data.season.item()}, lead {int(data.lead)}", height=2.2)
    axes.plot(data.year, data.observed_mean, color=INK, label="Observed")
    for method in data.method.values:
        if method in ("uncorrected", summary["recommended"]):
            axes.plot(data.year, data.hindcast_mean.sel({"method": method}), **_look(data, method))
    axes.set(ylabel=with_units("Anomaly", summary["source"]["units"]), xlabel="Year of the start")
    zero_line(axes)
    legend_below(figure, axes)
    return Drawing("hindcast-series", "Leave-one-out hindcasts against observations.", figure)


def maps(data: xr.Dataset, issued: Issued) -> Iterator[Drawing]:
    """`data` has one lead selected, and `issued` is its recommended method."""
    summary = issued.summary
    source = summary["source"]
    view = view_of(data.skill_rmse)
    when = f"{data.season.item()}, lead {int(data.lead)}"
    anomaly_label = with_units("Anomaly", source["units"])

    def figure(subject: str, layers: dict[str, Any], scale: style.Scale, **layout: Any) -> Any:
        return side_by_side(summary, f"{subject}: {when}", view, layers, scale, **layout)

    corrections = [name for name in _CORRECTIONS if name in data["method"]]
    method = summary["recommended"]
    subject = ""
    if "forecast" in data and data.forecast.notnull().any():
        start = f"{summary['start_month']} {int(data.forecast_year)}"
        subject = f"Outlook from {start}: {issued.period}, lead {int(data.lead)}, {method}"
        yield tercile_map(issued, subject)
        forecasts = data.forecast.sel({"method": ["uncorrected", *corrections]})
        scale = style.anomaly_scale(forecasts, quantity_in(source), anomaly_label)
        caption = "The forecast under each correction, before it is calibrated."
        yield Drawing("forecast", caption, figure("Forecast", _by_method(forecasts), scale))
    yield from zone_maps(issued, subject)

    uncorrected = data.skill_rmse.sel({"method": "uncorrected"}, drop=True)
    fall = 100 * (1 - data.skill_rmse.sel({"method": corrections}) / uncorrected)
    scale = style.anomaly_scale(fall, OTHER, "Fall in RMSE from the uncorrected forecast (%)")
    caption = "Red: the correction lowers the cross-validated RMSE. Blue: it does harm."
    yield Drawing("improvement", caption, figure("Where correcting helps", _by_method(fall), scale))

    scale = style.size_scale(data.skill_rmse, with_units("RMSE", source["units"]))
    yield Drawing("rmse", "Leave-one-out RMSE of each method.", figure("RMSE", _by_method(data.skill_rmse), scale))

    layers = _by_method(data.skill_correlation.drop_sel({"method": "climatology"}))
    caption = "Leave-one-out correlation. Any fitted regression loses some to cross-validation itself."
    yield Drawing("correlation", caption, figure("Correlation", layers, style.correlation_scale()))

    levels = BoundaryNorm([0.1, 0.25, 0.5, 1, 2, 4, 10], 256, extend="both")
    scale = style.Scale(colormaps["RdBu_r"], levels, "Break-even ratio", "both")
    caption = "Above 1 (red), gridpoint regression is expected to gain more than its sampling error costs (equation 9)."
    yield Drawing("break-even", caption, figure("Where gridpoint regression should pay", {"": data.break_even}, scale))

    system = data.isel(system=data.system_used.values.argmax() if "system_used" in data else 0)
    if layers := _patterns(system, summary["units_differ"]):
        scale = style.anomaly_scale(np.array(list(layers.values())), quantity_in(source), anomaly_label)
        caption = (
            f"CCA replaces the forecast pattern of {system.system.item()} with the observed one. "
            "Each is for one standard deviation."
        )
        if summary["units_differ"]:
            caption += " The forecast's is rescaled, as its units differ."
        yield Drawing("cca-patterns", caption, figure("CCA patterns", layers, scale, across=2))


def _by_method(values: xr.DataArray) -> dict[str, Any]:
    return {method: values.sel({"method": method}) for method in values.method.values}


def _patterns(system: xr.Dataset, units_differ: bool) -> dict[str, Any]:
    """The forecast and observed maps of one model's leading modes, by title."""
    forecast = system.forecast_pattern
    if units_differ:
        forecast = forecast * np.sqrt((system.observed_pattern**2).sum() / (forecast**2).sum())
    layers = {}
    for correlation in system.canonical_correlation.dropna("mode")[:_MODES_SHOWN]:
        mode = correlation["mode"].item()
        which = f"mode {mode} (r = {correlation.item():.2f})"
        layers[f"Forecast, {which}"] = forecast.sel(mode=mode)
        layers[f"Observed, {which}"] = system.observed_pattern.sel(mode=mode)
    return layers


def simulated_gains(data: xr.Dataset, summary: Summary) -> Drawing:
    """Figures 1 and 2: what gridpoint regression gains, by correlation and spread ratio."""
    years = int(data.sample_size)
    ratio = data.true_ratio.values
    r = data.true_correlation.values
    margin = years * (r[:, None] - ratio) ** 2 / (1 - r[:, None] ** 2)
    title = f"What gridpoint regression gains with {years} years"
    figure, panels = chart(summary, title, 2, 3, height=2.5, sharex=True, sharey=True)
    chance_levels = BoundaryNorm(np.linspace(0, 1, 11), 256)
    gain_levels = BoundaryNorm([-8, -4, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 8], 256, extend="both")
    for axes, (name, title) in zip(panels, _PLANES.items(), strict=True):
        values = data[f"simulated_{name}"].values
        if "chance" in name:
            chances = axes.pcolormesh(ratio, r, values, cmap="cividis", norm=chance_levels, rasterized=True)
        else:
            gains = axes.pcolormesh(ratio, r, 100 * values, cmap="RdBu_r", norm=gain_levels, rasterized=True)
        axes.contour(ratio, r, margin, [1], colors=INK, linewidths=0.7)
        axes.set(title=title, xlim=(ratio[0], ratio[-1]), ylim=(r[0], r[-1]))

    dots = np.column_stack([data.spread_ratio.values.ravel(), data.raw_correlation.values.ravel()])
    dots = dots[np.isfinite(dots).all(axis=1)]
    shown = dots[:: 1 + len(dots) // _MOST_DOTS]
    top, bottom = panels[:3], panels[3:]
    dot = {"markerfacecolor": "white", "markeredgecolor": "black", "markeredgewidth": 0.3}
    top[0].plot(*shown.T, "o", markersize=2 if len(dots) > 50 else 4, **dot)
    bottom[1].set_xlabel("Forecast's standard deviation over the observed")
    for row in (top, bottom):
        row[0].set_ylabel("Correlation")
    figure.colorbar(gains, ax=top, label="Gain (% of observed variance)")
    figure.colorbar(chances, ax=bottom, label="Probability")
    caption = (
        "Simulated with normal errors, as in Figures 1 and 2 of Tippett et al. (2005); CV is cross-validation. "
        "Between the black lines regression is expected to do harm. Dots are points of this study."
    )
    return Drawing("worth", caption, figure)


def validation_bias(data: xr.Dataset, summary: Summary) -> Drawing:
    """Figure 3."""
    title = f"The bias of leave-one-out correlation with {int(data.sample_size)} years"
    figure, (axes,) = chart(summary, title, height=2)
    axes.plot(data.true_correlation, data.simulated_validation_bias, color=BLUE)
    axes.set(xlabel="Correlation in the sample", ylabel="Bias")
    zero_line(axes)
    caption = "Cross-validating a regression lowers its correlation, most where there is little skill."
    return Drawing("validation-bias", caption, figure)
