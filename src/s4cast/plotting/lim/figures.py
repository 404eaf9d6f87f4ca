"""The figures of a linear inverse model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps

from s4cast._quantity import OTHER
from s4cast.plotting import style
from s4cast.plotting.lim.diagnostics import eigenmode_figures, growth_figures, tau_test_figures
from s4cast.plotting.lim.modes import mode_figures
from s4cast.plotting.lim.probabilities import probability_figures
from s4cast.plotting.maps.panels import side_by_side
from s4cast.plotting.maps.views import view_of
from s4cast.plotting.monthly import forecast as monthly
from s4cast.plotting.monthly.forecast import month_axis, period_axis
from s4cast.plotting.monthly.skill import shown_map_leads, skill_figures, target_month_figures
from s4cast.plotting.style import (
    BLUE,
    INK,
    Drawing,
    chart,
    legend_below,
)
from s4cast.results.summary import Summary
from s4cast.wording.lim import contrasts


def drawings(data: xr.Dataset, summary: Summary, answers: dict[str, Any]) -> Iterator[Drawing]:
    yield from monthly.forecast_figures(data, summary)
    yield from skill_figures(data, summary)
    yield from target_month_figures(data, summary)
    yield from _gains(data, summary)
    yield from probability_figures(data, summary)
    yield from monthly.eof_figures(data, summary)
    yield from eigenmode_figures(data, summary)
    yield from growth_figures(data, summary)
    yield from mode_figures(data, summary)
    yield from tau_test_figures(data, summary)
    if "simulated_spectrum" in data:
        yield _long_run(data, summary, answers["lim"]["segment_years"])
        yield _sampling(data, summary)


def _gains(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    methods = data.method.values.tolist()
    if "skill_correlation" in data:
        leads = shown_map_leads(data)
        skill = data.skill_correlation
        layers = {
            f"{name}, {lead} months": skill.sel({"method": more, "map_lead": lead})
            - skill.sel({"method": less, "map_lead": lead})
            for name, (more, less) in contrasts(methods).items()
            for lead in leads
        }
        if layers:
            scale = style.anomaly_scale(np.array(list(layers.values())), OTHER, "Change in correlation")
            figure = side_by_side(
                summary, "What each feature of the model adds", view_of(skill), layers, scale, across=len(leads)
            )
            yield Drawing(
                "gains",
                "Each row is the correlation of a model with that feature, less that of one without it.",
                figure,
            )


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
    period_axis(axes[0])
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
