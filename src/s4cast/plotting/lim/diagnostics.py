"""The figures of a linear inverse model's eigenmodes, optimal growth and tau test."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib import colormaps

from s4cast._months import NAMES
from s4cast._quantity import OTHER
from s4cast.plotting import style
from s4cast.plotting.maps.panels import side_by_side
from s4cast.plotting.maps.views import view_of
from s4cast.plotting.monthly.forecast import anomaly_maps, field_maps, month_axis
from s4cast.plotting.style import (
    BLUE,
    GREY,
    INK,
    RED,
    Drawing,
    chart,
    legend_below,
    whole_ticks,
    with_units,
    zero_line,
)
from s4cast.results.summary import Summary


def eigenmode_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    main = data.sel(eigenmode=summary["main_eigenmode"])
    figure, (left, right) = chart(summary, "Eigenmodes", 1, 2)
    frequency = np.nan_to_num(12 / data.oscillation_period.values)
    left.plot(frequency, data.floquet_exponent, "o", color=GREY, markersize=4)
    left.plot(
        np.nan_to_num(12 / float(main.oscillation_period)),
        main.floquet_exponent,
        "D",
        color=RED,
        label=f"Mode {summary['main_eigenmode']}",
    )
    left.set(title="Floquet exponents", xlabel="Cycles a year", ylabel="Growth rate (per month)")
    zero_line(left)
    right.plot(data.calendar_month, main.eigenmode_growth, "D-", color=RED, markersize=3)
    right.axhline(1, color=GREY, linewidth=0.5)
    right.set(title="Its growth through the year", ylabel="Factor over one month")
    month_axis(right.xaxis)
    legend_below(figure, left)
    yield Drawing(
        "eigenmodes",
        "Every mode decays over a year. The marked one follows the index best; above 1 it is briefly unstable.",
        figure,
    )
    for field, suffix, patterns in field_maps(main, summary, "eigenmode_pattern"):
        layers = {"Peak phase": patterns.sel(part="real")}
        if main.oscillation_period.notnull():
            layers["A quarter period before"] = patterns.sel(part="imaginary")
        figure = anomaly_maps(
            summary, field, f"Eigenmode {summary['main_eigenmode']} in January", layers, "arbitrary size"
        )
        yield Drawing(f"eigenmode-pattern{suffix}", "The mode that follows the index best.", figure)


def growth_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    best = data.sel(calendar_month=summary["best_start_month"])
    figure, (left, right) = chart(summary, "Maximum amplification", 1, 2)
    for month, name in enumerate(NAMES):
        left.plot(
            data.growth_lead,
            data.amplification[month],
            color=colormaps["twilight"](0.08 + month / 13),
            linewidth=1,
            label=name,
        )
    left.axhline(1, color=GREY, linewidth=0.5)
    left.set(xlabel="Months", ylabel="Amplification")
    mesh = right.pcolormesh(data.growth_lead, data.calendar_month, data.amplification, cmap="YlOrBr")
    right.set_yticks(range(1, 13), NAMES)
    right.set(xlabel="Months", ylabel="Start month")
    for axes in (left, right):
        whole_ticks(axes.xaxis)
    figure.colorbar(mesh, ax=right, label="Amplification")
    legend_below(figure, left, columns=6)
    yield Drawing("amplification", "The most that any initial state can grow, by start month.", figure)
    start = NAMES[summary["best_start_month"] - 1]
    lead = int(best.optimal_lead)
    factor = max(float(best.amplification.sel(growth_lead=lead)), 1)
    caption = (
        f"The initial states that grow most from {start}, the best start month, and what they become {lead} "
        "months later."
    )
    for field, suffix, initial in field_maps(best, summary, "optimal_initial"):
        evolved = best[field["prefix"] + "optimal_evolved"]
        layers = {}
        for number in best.structure.values:
            layers[f"Optimal {number}, {start}, enlarged {factor:.1f} times"] = factor * initial.sel(structure=number)
            layers[f"Optimal {number}, {lead} months on"] = evolved.sel(structure=number)
        yield Drawing(
            f"optimals{suffix}", caption, anomaly_maps(summary, field, "Optimal growth", layers, "arbitrary size")
        )
    if not summary["fields"]:
        figure, (axes,) = chart(summary, "Optimal growth")
        places = np.arange(data.component.size)
        axes.bar(places - 0.2, best.optimal_initial_state.sel(structure=1), 0.4, color=GREY, label=start)
        axes.bar(places + 0.2, best.optimal_evolved_state.sel(structure=1), 0.4, color=RED, label=f"{lead} months on")
        axes.set_xticks(places, data.component.values, rotation=45, ha="right")
        axes.set_ylabel("Standard deviations")
        legend_below(figure, axes)
        yield Drawing("optimals", caption, figure)


def tau_test_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    figure, axes = chart(summary, "Tau test", 1, 2, height=2.2)
    for each, values, title in zip(
        axes, (data.tau_index, data.tau_state), (summary["index"]["name"], "Whole state"), strict=True
    ):
        each.plot(data.tau, values.sel(origin="observed"), "o", color=INK, markersize=2.5, label="Observed")
        each.plot(data.tau, values.sel(origin="model"), color=BLUE, label="Model")
        each.set(title=title, xlabel="Lag (months)", ylabel="Autocovariance")
        whole_ticks(each.xaxis)
        zero_line(each)
    legend_below(figure, axes[0])
    yield Drawing(
        "tau-test",
        "The model is fitted at a lag of one month. If the system is linear, it also matches the longer lags.",
        figure,
    )
    if "tau_map" in data:
        field = summary["fields"][0]
        layers = {
            f"{origin}, {lag} months": data.tau_map.sel(origin=origin, map_tau=lag)
            for lag in data.map_tau.values
            for origin in data.origin.values
        }
        scale = style.anomaly_scale(
            data.tau_map, OTHER, with_units("Autocovariance", field["units"] and f"{field['units']} squared")
        )
        figure = side_by_side(summary, "Tau test", view_of(data.tau_map), layers, scale, across=2)
        yield Drawing("tau-test-maps", "Local autocovariance of the full observed field, and of the model.", figure)
