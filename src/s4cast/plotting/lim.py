"""The figures of a linear inverse model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps

from s4cast._months import NAMES
from s4cast.plotting import monthly, style
from s4cast.plotting.monthly import Summary, anomaly_maps, field_maps, month_axis
from s4cast.plotting.panels import side_by_side
from s4cast.plotting.probabilities import unit_square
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
from s4cast.plotting.views import view_of


def drawings(data: xr.Dataset, summary: Summary, answers: dict[str, Any]) -> Iterator[Drawing]:
    yield from monthly.forecast_figures(data, summary)
    yield from monthly.skill_figures(data, summary)
    yield from _gains(data, summary)
    yield _roc(data, summary)
    yield from monthly.eof_figures(data, summary)
    yield from _eigenmodes(data, summary)
    yield from _growth(data, summary)
    yield from _tau_test(data, summary)
    if "simulated_spectrum" in data:
        yield _long_run(data, summary, answers["lim"]["segment_years"])
        yield _sampling(data, summary)


def _gains(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    methods = data.method.values.tolist()
    if "skill_correlation" in data and "stationary" in methods:
        pairs = {"Coupling": ("stationary", "uncoupled"), "Seasonality": (methods[0], "stationary")}
        leads = [lead for lead in (6, 12) if lead in data.map_lead] or data.map_lead.values[-1:].tolist()
        skill = data.skill_correlation
        layers = {
            f"{name}, {lead} months": skill.sel({"method": more, "map_lead": lead})
            - skill.sel({"method": less, "map_lead": lead})
            for name, (more, less) in pairs.items()
            for lead in leads
            if less in methods and more != less
        }
        if layers:
            scale = style.anomaly_scale(np.array(list(layers.values())), "other", "Change in correlation")
            figure = side_by_side(
                summary, "What coupling and seasonality add", view_of(skill), layers, scale, across=len(leads)
            )
            yield Drawing(
                "gains",
                "Coupling: the stationary model less its first field alone. Seasonality: "
                "the main model less the stationary one.",
                figure,
            )


def _roc(data: xr.Dataset, summary: Summary) -> Drawing:
    lead = min(6, data.lead.size)
    figure, axes = chart(summary, "Probabilistic skill", 2, 3, height=2.3)
    for top, bottom, phase in zip(axes[:3], axes[3:], data.phase.values, strict=True):
        for number, method in enumerate(data.method.values):
            own = data.sel({"method": method, "phase": phase})
            top.plot(
                own.roc_false_alarm_rate.sel(lead=lead),
                own.roc_hit_rate.sel(lead=lead),
                **line_look(number, method) | {"marker": ""},
            )
            bottom.plot(data.lead, own.roc_area, **line_look(number, method))
        unit_square(top, f"{phase}, {lead} months", "False-alarm rate", "Hit rate")
        bottom.axhline(0.5, color=GREY, linewidth=0.5)
        bottom.set(xlabel="Months ahead", ylabel="ROC area", ylim=(0.3, 1))
        whole_ticks(bottom.xaxis, 5)
    legend_below(figure, axes[3], columns=5)
    return Drawing("roc", "ROC curves of the hindcast probabilities, and their area by lead; 0.5 is no skill.", figure)


def _eigenmodes(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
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
        layers = {"Peak phase": patterns[0]} | (
            {"A quarter period before": patterns[1]} if main.oscillation_period.notnull() else {}
        )
        figure = anomaly_maps(
            summary, field, f"Eigenmode {summary['main_eigenmode']} in January", layers, "arbitrary size"
        )
        yield Drawing(f"eigenmode-pattern{suffix}", "The mode that follows the index best.", figure)


def _growth(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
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
    start, lead = NAMES[summary["best_start_month"] - 1], int(best.optimal_lead)
    factor = max(float(best.amplification.sel(growth_lead=lead)), 1)
    caption = (
        f"The initial states that grow most from {start}, the best start month, and what they become {lead} "
        "months later."
    )
    for (field, suffix, initial), (_, _, evolved) in zip(
        *(field_maps(best, summary, f"optimal_{when}") for when in ("initial", "evolved")), strict=True
    ):
        layers: dict[str, Any] = {}
        for index in range(initial.structure.size):
            layers |= {
                f"Optimal {index + 1}, {start}, enlarged {factor:.1f} times": factor * initial[index],
                f"Optimal {index + 1}, {lead} months on": evolved[index],
            }
        yield Drawing(
            f"optimals{suffix}", caption, anomaly_maps(summary, field, "Optimal growth", layers, "arbitrary size")
        )
    if not summary["fields"]:
        figure, (axes,) = chart(summary, "Optimal growth")
        places = np.arange(data.component.size)
        axes.bar(places - 0.2, best.optimal_initial_state[0], 0.4, color=GREY, label=start)
        axes.bar(places + 0.2, best.optimal_evolved_state[0], 0.4, color=RED, label=f"{lead} months on")
        axes.set_xticks(places, data.component.values, rotation=45, ha="right")
        axes.set_ylabel("Standard deviations")
        legend_below(figure, axes)
        yield Drawing("optimals", caption, figure)


def _tau_test(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    figure, axes = chart(summary, "Tau test", 1, 2, height=2.2)
    for each, values, title in zip(
        axes, (data.tau_index, data.tau_state), (summary["index"]["name"], "Whole state"), strict=True
    ):
        each.plot(data.tau, values[0], "o", color=INK, markersize=2.5, label="Observed")
        each.plot(data.tau, values[1], color=BLUE, label="Model")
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
            data.tau_map, "other", with_units("Autocovariance", field["units"] and f"{field['units']} squared")
        )
        figure = side_by_side(summary, "Tau test", view_of(data.tau_map), layers, scale, across=2)
        yield Drawing("tau-test-maps", "Local autocovariance of the full observed field, and of the model.", figure)


def _long_run(data: xr.Dataset, summary: Summary, years: int) -> Drawing:
    figure, axes = chart(summary, "A long simulation against the observations", 2, 2, height=2.1)
    panels = (
        ("spectrum", "Spectrum", "Power × frequency"),
        ("spread", "Standard deviation", monthly.index_label(summary)),
        ("warm_events", "Warm events", "In 50 years"),
        ("cold_events", "Cold events", "In 50 years"),
    )
    for each, (name, title, label) in zip(axes, panels, strict=True):
        x, weight = (
            (1 / data.frequency.values, data.frequency.values) if name == "spectrum" else (data.calendar_month, 1)
        )
        low, median, high = data[f"simulated_{name}"].values * weight
        each.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0, label=f"90% of {years}-year segments")
        each.plot(x, median, color=BLUE, label="Median")
        each.plot(x, data[f"observed_{name}"] * weight, "o", color=INK, markersize=3, label="Observed")
        each.set(title=title, ylabel=label)
        each.set_ylim(bottom=0)
        if name != "spectrum":
            month_axis(each.xaxis)
    axes[0].set(xscale="log", xlim=(0.5, 16), xlabel="Period (years)")
    axes[0].set_xticks([0.5, 1, 2, 4, 8, 16], ["0.5", "1", "2", "4", "8", "16"])
    axes[0].minorticks_off()
    legend_below(figure, axes[0])
    event = (
        "the field correlates above 0.75 with its first EOF"
        if summary["fields"]
        else "the index passes one standard deviation"
    )
    return Drawing(
        "simulation",
        f"The index's spectrum and seasonal cycle, and phase locking. An event is a month in which {event}.",
        figure,
    )


def _sampling(data: xr.Dataset, summary: Summary) -> Drawing:
    lead = summary["growth_lead"]
    figure, (left, right) = chart(summary, "How long a record does the model need?", 1, 2)
    for colour, years in zip(colormaps["Blues"]([0.2, 0.38, 0.56, 0.74]), data.record_years.values, strict=True):
        low, _, high = data.refitted_amplification.sel(record_years=years).values
        left.fill_between(data.calendar_month, low, high, color=colour, linewidth=0, label=f"{years} years")
    left.plot(
        data.calendar_month, data.amplification.sel(growth_lead=lead), "o", color=INK, markersize=3, label="This model"
    )
    left.set(xlabel="Start month", ylabel=f"Amplification over {lead} months")
    month_axis(left.xaxis)
    for level, line in zip(data.agreement.values, ("o-", "s--"), strict=True):
        right.plot(
            data.record_years,
            100 * data.refitted_agreement.sel(agreement=level),
            line,
            color=INK,
            markersize=3,
            label=f"r > {level:g}",
        )
    right.set(xlabel="Years of record", ylabel="Annual cycle recovered (%)", ylim=(0, 103))
    if data.refitted_agreement.isnull().all():
        right.text(0.5, 0.5, "This operator has no annual cycle", ha="center", transform=right.transAxes)
    legend_below(figure, left, right, columns=7)
    return Drawing(
        "sampling",
        "Models refitted to simulated records of each length: 90% bands, and how often they recover the annual cycle.",
        figure,
    )
