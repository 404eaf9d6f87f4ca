"""The figures of a linear inverse model's forecast, and of how its probabilities verify."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps

from s4cast._months import spoken
from s4cast._quantity import OTHER
from s4cast.plotting import monthly as monthly
from s4cast.plotting import style
from s4cast.plotting.issued.terciles import unit_square
from s4cast.plotting.lim.diagnostics import eigenmode_figures, growth_figures, mode_figures, tau_test_figures
from s4cast.plotting.maps.views import side_by_side, view_of
from s4cast.plotting.monthly import (
    SHOWN_MEMBERS,
    dating,
    index_label,
    month_axis,
    months_of,
    of_means,
    period_axis,
    shown_map_leads,
    skill_figures,
    target_month_figures,
)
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
    zero_line,
)
from s4cast.results.summary import Summary
from s4cast.wording.lim import contrasts
from s4cast.wording.monthly import HEADLINE_LEAD, nearest_lead

_PAST_ACROSS = 3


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


def probability_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    yield _roc(data, summary)
    if "phase_rpss" in data:
        yield _reliability(data, summary)
    if "past_members" in data:
        yield _past_ensembles(data, summary)


def _roc(data: xr.Dataset, summary: Summary) -> Drawing:
    lead = nearest_lead(data, summary, HEADLINE_LEAD)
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


def _reliability(data: xr.Dataset, summary: Summary) -> Drawing:
    lead = nearest_lead(data, summary, HEADLINE_LEAD)
    title = of_means(summary["index"], "Do the probabilities verify?")
    figure, (reliability, skill, coverage) = chart(summary, title, 1, 3)
    for phase, colour, marker in zip(data.phase.values, (BLUE, GREY, RED), "vo^", strict=True):
        tenths = data.sel(lead=lead, phase=phase)
        sizes = 6 + 150 * tenths.phase_share
        reliability.scatter(
            tenths.phase_probability, tenths.phase_frequency, sizes, colour, marker=marker, label=phase, clip_on=False
        )
    unit_square(reliability, f"Reliability, {lead} months", "Forecast probability", "Observed frequency")
    reliability.legend(loc="upper left", fontsize=7, handletextpad=0, borderpad=0, markerscale=0.7)

    own = data.phase_rpss.isel({"method": 0})
    band = own.sel(estimate=["lower", "upper"]).transpose("estimate", "lead").values
    skill.fill_between(data.lead, *band, color=BLUE, alpha=0.15, linewidth=0)
    # Persistence has no spread of its own.
    for number, method in enumerate(data.method.values[:-1]):
        scores = data.sel({"method": method})
        skill.plot(data.lead, scores.phase_rpss.sel(estimate="value"), **line_look(number, method))
        coverage.plot(data.lead, 100 * scores.interval_coverage, **line_look(number, method))
    skill.set(title="Skill for the three phases", xlabel="Months ahead", ylabel="RPSS")
    zero_line(skill)
    coverage.axhline(90, color=INK, linewidth=0.6, linestyle=":")
    coverage.set(title="Inside the 90% interval", xlabel="Months ahead", ylabel="Outcomes (%)")
    coverage.set_ylim(min(60, coverage.get_ylim()[0]), 100)
    for axes in (skill, coverage):
        whole_ticks(axes.xaxis, 5)
    legend_below(figure, skill, columns=6)
    caption = (
        "Reliable probabilities lie on the diagonal; larger marks hold more hindcasts. The ranked probability skill "
        "score (RPSS) is zero for always giving each phase its overall frequency. The band is a 90% bootstrap interval."
    )
    return Drawing("reliability", caption, figure)


def _past_ensembles(data: xr.Dataset, summary: Summary) -> Drawing:
    cases = data.sizes["past_start"]
    across = min(cases, _PAST_ACROSS)
    title = of_means(summary["index"], "Past ensembles, and what happened")
    figure, axes = chart(summary, title, -(-cases // across), across, height=2.5, sharey=True)
    leads = np.arange(data.lead.size + 1)
    for place, start in enumerate(months_of(data.past_start)):
        case = data.isel(past_start=place)
        initial = float(case.past_initial)
        members = np.insert(case.past_members.values, 0, initial, axis=1)
        observed = np.insert(case.past_observed.values, 0, initial)
        lower, median, upper = np.quantile(members, [0.05, 0.5, 0.95], axis=0)
        each = axes[place]
        each.plot(leads, members[:SHOWN_MEMBERS].T, color=GREY, linewidth=0.3, alpha=0.6)
        each.fill_between(leads, lower, upper, color=BLUE, alpha=0.18, linewidth=0, label="90% of members")
        each.plot(leads, median, color=BLUE, linewidth=2, label="Median")
        each.plot(leads, observed, "o", color=INK, markersize=3, label="Observed")
        each.set(title=f"From {spoken(start)}", xlabel="Months ahead")
        whole_ticks(each.xaxis, 5)
        zero_line(each)
    for each in axes[::across]:
        each.set_ylabel(index_label(summary))
    for each in axes[cases:]:
        each.remove()
    legend_below(figure, axes[0])
    caption = (
        "Each model was fitted without the months that it forecasts. Unless lim.past_starts names others, the starts "
        "lie before the highest and the lowest index."
    )
    return Drawing("past-ensembles", caption + dating(summary), figure)
