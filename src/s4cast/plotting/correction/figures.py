"""The figures of a forecast correction."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from s4cast._quantity import quantity_in
from s4cast.plotting.correction.break_even import simulated_gains, validation_bias
from s4cast.plotting.correction.maps import maps
from s4cast.plotting.issued.probabilities import tercile_bars, verification
from s4cast.plotting.style import BLUE, GREY, INK, Drawing, chart, legend_below, line_look, with_units, zero_line
from s4cast.results.issued import issues_of
from s4cast.results.summary import Summary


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
