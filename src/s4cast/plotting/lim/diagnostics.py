"""The figures of a linear inverse model's eigenmodes, optimal growth, stability and variance (Shin et al. 2021)."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib import colormaps

from s4cast._months import NAMES
from s4cast._quantity import OTHER
from s4cast.plotting import style
from s4cast.plotting.maps.views import side_by_side, view_of
from s4cast.plotting.monthly import anomaly_maps, field_maps, index_label, month_axis, months_of, period_axis
from s4cast.plotting.style import (
    BLUE,
    GREY,
    INK,
    RED,
    Drawing,
    chart,
    legend_below,
    line_look,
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


def mode_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    """Each is left out for a result that lacks its variables."""
    for variable, draw in (
        ("eigenmode_spectrum", _main_mode),
        ("optimal_correlation", _optimal_correlations),
        ("variance_budget", _budget),
        ("truncation_exponent", _stability),
    ):
        if variable in data:
            yield draw(data, summary)


def _main_mode(data: xr.Dataset, summary: Summary) -> Drawing:
    number = summary["main_eigenmode"]
    main = data.sel(eigenmode=number)
    figure, (spectra, growth, series, spare) = chart(summary, f"Eigenmode {number} alone", 2, 2, height=2.1)
    series.set_subplotspec(series.get_gridspec()[1, :])
    spare.remove()

    periods = 1 / data.frequency
    others = data.eigenmode_spectrum.drop_sel(eigenmode=number) * data.frequency
    for other in others:
        spectra.plot(periods, other, color=GREY, linewidth=0.6, label="Each other mode")
    spectra.plot(periods, data.observed_spectrum * data.frequency, "o", color=INK, markersize=3, label="Observed")
    spectra.plot(periods, main.eigenmode_spectrum * data.frequency, color=RED, label=f"Mode {number} alone")
    spectra.set(title="Spectrum of the index", ylabel="Power × frequency")
    period_axis(spectra)

    curves = data.eigenmode_amplification
    growth.plot(data.growth_lead, curves.sel(modes_kept="all modes"), color=INK, label="All modes")
    growth.plot(data.growth_lead, curves.sel(modes_kept="main mode alone"), color=RED)
    growth.plot(data.growth_lead, curves.sel(modes_kept="without it"), "--", color=BLUE, label="Without it")
    growth.axhline(1, color=GREY, linewidth=0.5)
    start = NAMES[summary["best_start_month"] - 1]
    growth.set(title=f"Largest growth from {start}", xlabel="Months", ylabel="Amplification")
    whole_ticks(growth.xaxis)

    years = (months_of(data.time) + 0.5) / 12
    series.plot(years, data.eigenmode_index.sum("eigenmode", skipna=False), color=INK, linewidth=0.7)
    series.plot(years, main.eigenmode_index, color=RED, linewidth=1)
    series.set(title="Its part of the index", ylabel=index_label(summary))
    zero_line(series)
    legend_below(figure, spectra, growth, columns=5)
    caption = "What the main eigenmode does by itself. Modes are not orthogonal, so one can exceed the whole."
    return Drawing("eigenmode-alone", caption, figure)


def _optimal_correlations(data: xr.Dataset, summary: Summary) -> Drawing:
    month = summary["best_start_month"]
    lead = int(data.optimal_lead.sel(calendar_month=month))
    title = f"Likeness to the optimal of {NAMES[month - 1]}, {lead} months"
    figure, axes = chart(summary, title, 1, data.sizes["state_part"], height=2.8, sharey=True)
    lead_edges = np.arange(data.growth_lead.size + 1) + 0.5
    for each, part in zip(axes, data.optimal_correlation, strict=True):
        mesh = each.pcolormesh(lead_edges, np.arange(13) + 0.5, part, cmap="YlOrBr", vmin=0, vmax=1)
        for december in (12, 24, 36):
            each.plot([december - 0.5, december - 12.5], [0.5, 12.5], "--", color=INK, linewidth=0.8)
        each.plot(lead, month, "o", color="white", markeredgecolor=INK)
        each.set(title=part.state_part.item(), xlabel="Months of growth", xlim=lead_edges[[0, -1]], ylim=(0.5, 12.5))
        whole_ticks(each.xaxis)
    axes[0].set_yticks(range(1, 13), NAMES)
    axes[0].set_ylabel("Start month")
    figure.colorbar(mesh, ax=axes, label="Size of the pattern correlation")
    caption = (
        "How alike the leading initial optimal of each start month and length is to the one that grows most (circle). "
        "On the dashed lines, growth ends in December."
    )
    return Drawing("optimal-correlations", caption, figure)


def _budget(data: xr.Dataset, summary: Summary) -> Drawing:
    figure, (whole, cycle) = chart(summary, "The state's variance through the year", 1, 2, height=2.4)
    budget = data.variance_budget
    departures = budget - budget.mean("calendar_month")
    for axes, terms, title in ((whole, budget, "Each term"), (cycle, departures, "Less its annual mean")):
        axes.bar(data.calendar_month, terms.sel(budget_term="tendency"), color="#bbbbbb", label="Tendency, dC/dt")
        axes.plot(data.calendar_month, terms.sel(budget_term="dynamics"), color=BLUE, label="Dynamics, LC + CLᵀ")
        axes.plot(data.calendar_month, terms.sel(budget_term="forcing"), "--", color=RED, label="Noise, Q")
        axes.set(title=title, ylabel=with_units("Variance", "per month"))
        month_axis(axes.xaxis)
        zero_line(axes)
    legend_below(figure, whole)
    caption = "The noise feeds the total variance, and the dynamics drain it. Their sum is its change each month."
    return Drawing("variance-budget", caption, figure)


def _stability(data: xr.Dataset, summary: Summary) -> Drawing:
    figure, (axes,) = chart(summary, "Stability against truncation")
    for number, variant in enumerate(data.variant.values):
        exponents = data.truncation_exponent.sel(variant=variant)
        axes.plot(data.truncation, exponents, **line_look(number, variant) | {"markevery": 1})
        is_complex = ~data.truncation_is_real.sel(variant=variant).values.astype(bool)
        if is_complex.any():
            marked = exponents[is_complex]
            axes.plot(marked.truncation, marked, "x", color=INK, markersize=7, label="no real logarithm")
    axes.axvline(data.sizes["eof"], color=GREY, linestyle=":", label="this study")
    axes.set(xlabel=f"EOFs of {summary['fields'][0]['name']}", ylabel="Floquet exponent (per month)")
    whole_ticks(axes.xaxis, 11)
    zero_line(axes)
    legend_below(figure, axes, columns=6)
    caption = "The largest exponent of each variant, refitted with other EOFs of the first field. Below zero is stable."
    return Drawing("stability", caption, figure)
