"""The figures of a forecast correction."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm

from s4cast.plotting import style
from s4cast.plotting.panels import side_by_side
from s4cast.plotting.probabilities import tercile_bars, tercile_map, verification
from s4cast.plotting.style import (
    BLUE,
    GREY,
    INK,
    Drawing,
    chart,
    legend_below,
    line_look,
    with_units,
    zero_line,
)
from s4cast.plotting.views import view_of

Summary = dict[str, Any]
_PLANES = {
    "gain": "Expected gain",
    "worst_gain": "Its 10th percentile",
    "validated_gain": "Gain, as cross-validated",
    "chance": "Chance of a gain",
    "validated_chance": "Chance that CV shows one",
    "deciding_gain": "Gain from letting CV decide",
}


def drawings(data: xr.Dataset, summary: Summary, answers: dict[str, Any]) -> Iterator[Drawing]:
    """Maps are drawn for every lead; the report takes the first and the last."""
    leads, is_index = data.lead.values, data.skill_rmse[0, 0].size == 1
    if is_index and "forecast" in data:
        yield _index_outlook(data, summary)
    for number, lead in enumerate(leads):
        own = data.sel(lead=lead)
        for drawing in () if is_index else _maps(own, summary):
            yield replace(
                drawing, name=drawing.name + f"-lead-{lead}" * (leads.size > 1), in_report=lead in leads[[0, -1]]
            )
        if not number:
            yield _by_lead(data, summary)
    first = data.isel(lead=0)
    yield _series(first, summary)
    subject = f"Cross-validated probabilities: {summary['recommended']}, {first.season.item()}"
    yield verification(summary, first.sel({"method": summary["recommended"]}), subject, summary["source"]["quantity"])
    if "simulated_gain" in data:
        yield _planes(data, summary)
        yield _bias(data, summary)


def _maps(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    source, view, when = summary["source"], view_of(data.skill_rmse), f"{data.season.item()}, lead {int(data.lead)}"
    methods = [name for name in data.method.values if name != "climatology"]

    def drawing(name: str, subject: str, layers: dict[str, Any], scale: style.Scale, caption: str) -> Drawing:
        return Drawing(name, caption, side_by_side(summary, f"{subject}: {when}", view, layers, scale))

    if "forecast" in data and data.forecast[0].notnull().any():
        subject = f"Outlook from {summary['start_month']} {int(data.forecast_year)}: {when}, {summary['recommended']}"
        yield tercile_map(
            summary, data.forecast_probability.sel({"method": summary["recommended"]}), subject, source["quantity"]
        )
        scale = style.anomaly_scale(data.forecast[:4], source["quantity"], with_units("Anomaly", source["units"]))
        yield drawing(
            "forecast",
            "Forecast",
            {name: data.forecast.sel({"method": name}) for name in methods[:4]},
            scale,
            "The forecast under each correction.",
        )
    change = {name: 100 * (1 - data.skill_rmse.sel({"method": name}) / data.skill_rmse[0]) for name in methods[1:4]}
    scale = style.anomaly_scale(
        np.array(list(change.values())), "other", "Fall in RMSE from the uncorrected forecast (%)"
    )
    yield drawing(
        "improvement",
        "Where correcting helps",
        change,
        scale,
        "Red: the correction lowers the cross-validated RMSE. Blue: it does harm.",
    )
    layers = {name: data.skill_rmse.sel({"method": name}) for name in data.method.values}
    yield drawing(
        "rmse",
        "RMSE",
        layers,
        style.size_scale(data.skill_rmse, with_units("RMSE", source["units"])),
        "Leave-one-out RMSE of each method.",
    )
    layers = {name: data.skill_correlation.sel({"method": name}) for name in methods}
    caption = "Leave-one-out correlation. Any fitted regression loses some to cross-validation itself."
    yield drawing("correlation", "Correlation", layers, style.correlation_scale(), caption)
    scale = style.Scale(
        colormaps["RdBu_r"], BoundaryNorm([0.1, 0.25, 0.5, 1, 2, 4, 10], 256, extend="both"), "Break-even ratio", "both"
    )
    caption = "Above 1 (red), gridpoint regression is expected to gain more than its sampling error costs (equation 9)."
    yield drawing("break-even", "Where gridpoint regression should pay", {"": data.break_even}, scale, caption)
    first = data.isel(system=0)
    if summary["units_differ"]:
        size = np.sqrt((first.observed_pattern**2).sum() / (first.forecast_pattern**2).sum())
        first = first.assign(forecast_pattern=first.forecast_pattern * size)
    layers = {
        f"{kind.title()}, mode {mode} (r = {float(first.canonical_correlation.sel(mode=mode)):.2f})": first[
            f"{kind}_pattern"
        ].sel(mode=mode)
        for mode in first.mode.values[first.canonical_correlation.notnull().values][:2]
        for kind in ("forecast", "observed")
    }
    if layers:
        scale = style.anomaly_scale(
            np.array(list(layers.values())), source["quantity"], with_units("Anomaly", source["units"])
        )
        caption = (
            f"CCA replaces the forecast pattern of {first.system.item()} with the observed one. "
            "Each is for one standard deviation."
            + " The forecast's is rescaled, as its units differ."
            * summary["units_differ"]
        )
        yield Drawing(
            "cca-patterns", caption, side_by_side(summary, f"CCA patterns: {when}", view, layers, scale, across=2)
        )


def _index_outlook(data: xr.Dataset, summary: Summary) -> Drawing:
    own, places = (
        data.sel({"method": summary["recommended"]}).squeeze(data.forecast.dims[2:]),
        np.arange(data.lead.size),
    )
    figure, (top, bottom) = chart(
        summary, f"Outlook from {summary['start_month']} {int(data.forecast_year)}", 2, height=2, sharex=True
    )
    low, high = (own.forecast_interval - own.normal).values.T
    top.vlines(places, low, high, color=BLUE, alpha=0.3, linewidth=6, label="Prediction interval")
    top.plot(places, own.forecast, "o-", color=BLUE, label=summary["recommended"])
    if summary["recommended"] != "uncorrected":
        top.plot(places, data.forecast[0].values.ravel(), "s--", color=GREY, markersize=3, label="uncorrected")
    top.set_ylabel(with_units("Anomaly", summary["source"]["units"]))
    zero_line(top)
    tercile_bars(bottom, 100 * own.forecast_probability.values.T, summary["source"]["quantity"], upright=True)
    bottom.set_xticks(places, data.season.values)
    legend_below(figure, top, bottom, columns=6)
    return Drawing("outlook", "The corrected forecast at each lead, and its tercile probabilities.", figure)


def _by_lead(data: xr.Dataset, summary: Summary) -> Drawing:
    figure, axes = chart(summary, "Cross-validated skill, averaged over the area", 1, 2)
    labels = (with_units("RMSE", summary["source"]["units"]), "Correlation")
    for each, values, label in zip(axes, (data.mean_rmse, data.mean_correlation), labels, strict=True):
        for number, method in enumerate(data.method.values):
            look = line_look(number, method) | {"markevery": 1}
            if data.lead.size > 1:
                each.plot(data.lead, values[number], **look)
            elif values[number].notnull().all():
                each.bar_label(
                    each.bar(number, values[number], color=look["color"], label=method),
                    fmt="%.4g" if label != "Correlation" else "%.2f",
                )
        each.set(ylabel=label, xticks=[])
        if data.lead.size > 1:
            each.set(xlabel="Lead (1 is the start month)", xticks=data.lead.values[:: 1 + data.lead.size // 13])
    legend_below(figure, axes[0], columns=min(data.method.size, 7))
    return Drawing("skill", "Each method beside the reference forecasts.", figure)


def _series(data: xr.Dataset, summary: Summary) -> Drawing:
    figure, (axes,) = chart(summary, f"Area mean: {data.season.item()}, lead {int(data.lead)}", height=2.2)
    axes.plot(data.year, data.observed_mean, color=INK, label="Observed")
    for number, method in enumerate(data.method.values):
        if method in ("uncorrected", summary["recommended"]):
            axes.plot(data.year, data.hindcast_mean[number], **line_look(number, method) | {"markevery": 1})
    axes.set(ylabel=with_units("Anomaly", summary["source"]["units"]), xlabel="Year of the start")
    zero_line(axes)
    legend_below(figure, axes)
    return Drawing("hindcast-series", "Leave-one-out hindcasts against observations.", figure)


def _planes(data: xr.Dataset, summary: Summary) -> Drawing:
    years, ratio, r = int(data.sample_size), data.true_ratio.values, data.true_correlation.values
    figure, axes = chart(
        summary, f"What gridpoint regression gains with {years} years", 2, 3, height=2.5, sharex=True, sharey=True
    )
    meshes = {}
    for each, (name, title) in zip(axes, _PLANES.items(), strict=True):
        is_chance = "chance" in name
        levels = np.linspace(0, 1, 11) if is_chance else np.array([-8, -4, -2, -1, -0.5, 0, 0.5, 1, 2, 4, 8])
        values = data[f"simulated_{name}"].values * (1 if is_chance else 100)
        norm = BoundaryNorm(levels, 256, extend="neither" if is_chance else "both")
        meshes[is_chance] = each.pcolormesh(
            ratio, r, values, cmap="cividis" if is_chance else "RdBu_r", norm=norm, rasterized=True
        )
        each.contour(
            ratio, r, years * (r[:, None] - ratio) ** 2 / (1 - r[:, None] ** 2), [1], colors=INK, linewidths=0.7
        )
        each.set(title=title, xlim=(ratio[0], ratio[-1]), ylim=(r[0], r[-1]))
    points = np.array([data.spread_ratio.values.ravel(), data.raw_correlation.values.ravel()])
    points = points[:, np.isfinite(points).all(axis=0)]
    axes[0].plot(
        *points[:, :: 1 + points.shape[1] // 400], ".", color="black", markersize=2 if points.shape[1] > 50 else 5
    )
    axes[4].set_xlabel("Forecast's standard deviation over the observed")
    for each in axes[::3]:
        each.set_ylabel("Correlation")
    figure.colorbar(meshes[False], ax=axes[:3], label="Gain (% of observed variance)")
    figure.colorbar(meshes[True], ax=axes[3:], label="Probability")
    caption = (
        "Simulated with normal errors, as in Figures 1 and 2 of Tippett et al. (2005); CV is cross-validation. "
        "Between the "
        "black lines regression is expected to do harm. Dots are points of this study."
    )
    return Drawing("worth", caption, figure)


def _bias(data: xr.Dataset, summary: Summary) -> Drawing:
    figure, (axes,) = chart(
        summary, f"The bias of leave-one-out correlation with {int(data.sample_size)} years", height=2
    )
    axes.plot(data.true_correlation, data.simulated_validation_bias, color=BLUE)
    axes.set(xlabel="Correlation in the sample", ylabel="Bias")
    zero_line(axes)
    return Drawing(
        "validation-bias",
        "Cross-validating a regression lowers its correlation, most where there is little skill.",
        figure,
    )
