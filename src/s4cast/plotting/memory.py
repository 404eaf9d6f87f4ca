"""The figures of the self-memorization model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from s4cast._notation import number
from s4cast._quantity import quantity_in
from s4cast.plotting import monthly as monthly
from s4cast.plotting import style
from s4cast.plotting.maps.views import side_by_side, view_of
from s4cast.plotting.monthly import dating, months_of, of_means, skill_figures
from s4cast.plotting.style import (
    BLUE,
    GREY,
    INK,
    Drawing,
    chart,
    legend_below,
    line_look,
    whole_ticks,
    with_units,
    zero_line,
)
from s4cast.results.summary import Summary
from s4cast.wording.monthly import mean_months, period, usual_leads


def drawings(data: xr.Dataset, summary: Summary, answers: dict[str, Any]) -> Iterator[Drawing]:
    yield from monthly.forecast_figures(data, summary)
    yield _components(data, summary)
    yield from skill_figures(data, summary)
    yield _breakdown(data, summary, "season", "start_season")
    yield _breakdown(data, summary, "phase", "phase")
    yield from paper_figures(data, summary)
    yield from monthly.eof_figures(data, summary)
    yield _coefficients(data, summary)


def _components(data: xr.Dataset, summary: Summary) -> Drawing:
    names = summary["variables"][:8]
    figure, axes = chart(
        summary, of_means(summary["index"], "The state and its forecast"), len(names), height=1.05, sharex=True
    )
    recent = data.state.tail(time=120)
    past = (months_of(recent.time) + 0.5) / 12
    ahead = (months_of(data.valid_time) + 0.5) / 12
    for each, name in zip(axes, names, strict=True):
        each.plot(past, recent.sel(component=name), color=INK, linewidth=0.8, label="Observed")
        each.plot(ahead, data.state_forecast.sel(component=name), color=BLUE, linewidth=1.8, label="Forecast")
        each.set_ylabel(name[:16])
        zero_line(each)
    whole_ticks(axes[-1].xaxis)
    legend_below(figure, axes[0])
    return Drawing(
        "components",
        "The last ten years of each component, and its forecast. Each field and each index has unit variance."
        + dating(summary),
        figure,
    )


def _breakdown(data: xr.Dataset, summary: Summary, kind: str, dim: str) -> Drawing:
    groups = data[dim].values
    figure, axes = chart(
        summary,
        of_means(summary["index"], f"Skill by {kind} at the start"),
        3,
        groups.size,
        height=1.6,
        sharex=True,
        sharey="row",
    )
    labels = {"correlation": "Correlation", "rmse": with_units("RMSE", summary["index"]["units"]), "mape": "MAPE (%)"}
    for row, (score, label) in zip(axes.reshape(3, -1), labels.items(), strict=True):
        for each, group in zip(row, groups, strict=True):
            for position, method in enumerate(data.method.values):
                values = data[f"index_{score}_by_{kind}"].sel({"method": method, dim: group})
                each.plot(data.lead, values, **line_look(position, method) | {"marker": ""})
            each.set(title=group if score == "correlation" else "", xlabel="Months ahead" if score == "mape" else "")
            whole_ticks(each.xaxis, 4)
            zero_line(each)
        row[0].set_ylabel(label)
    legend_below(figure, axes[0])
    return Drawing(
        f"skill-by-{kind}",
        f"Skill by the {kind} of the last observed month. MAPE divides by anomalies near zero, and means little.",
        figure,
    )


def _coefficients(data: xr.Dataset, summary: Summary) -> Drawing:
    figure, axes = chart(summary, f"Memory coefficients, p = {summary['order']}", 1, 2, height=2.2)
    for each, name, title in zip(
        axes, ("alpha", "theta"), ("α, on earlier values", "θ, on earlier rates"), strict=True
    ):
        for position, variable in enumerate(data["variable"].values):
            each.plot(
                data.months_back,
                data[f"memory_{name}"].sel(variable=variable),
                **line_look(position, variable) | {"markevery": 1},
            )
        each.set(title=title, xlabel="Months back", ylabel="Coefficient")
        whole_ticks(each.xaxis)
        zero_line(each)
    legend_below(figure, axes[0], columns=6)
    return Drawing(
        "memory",
        "The coefficients of equation B10. The α alternate in sign because each multiplies a mean of two months.",
        figure,
    )


def paper_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    """Each is left out for a result that lacks its variables."""
    for variable, draw in (("order_correlation", _by_order), ("cumulative_mape", _cumulative), ("event", _events)):
        if variable in data:
            yield draw(data, summary)


def _by_order(data: xr.Dataset, summary: Summary) -> Drawing:
    figure, axes = chart(summary, of_means(summary["index"], "Skill by the memory's order"), 1, 2, height=2.4)
    labels = {"correlation": "Correlation", "rmse": with_units("RMSE", summary["index"]["units"])}
    for each, (score, label) in zip(axes, labels.items(), strict=True):
        for place, lead in enumerate(usual_leads(data, summary)):
            look = line_look(place, f"{lead} months") | {"markevery": 1}
            each.plot(data.order, data[f"order_{score}"].sel(lead=lead), **look)
        each.axvline(summary["order"], color=GREY, linestyle=":", label="this study")
        each.set(xlabel="Order p", ylabel=label)
        whole_ticks(each.xaxis, 9)
    legend_below(figure, axes[0], columns=6)
    caption = "Hindcast skill at each order. An order picked from this figure has seen the years that score it."
    return Drawing("skill-by-order", caption, figure)


def _cumulative(data: xr.Dataset, summary: Summary) -> Drawing:
    figure, axes = chart(summary, of_means(summary["index"], "Cumulative skill"), 1, 2, height=2.4)
    for each, (score, label) in zip(axes, {"correlation": "Correlation", "mape": "MAPE (%)"}.items(), strict=True):
        by_season = data[f"cumulative_{score}_by_season"].isel({"method": 0})
        for place, season in enumerate(data.start_season.values):
            each.plot(data.lead, by_season.sel(start_season=season), **line_look(place, f"{season} starts"))
        each.plot(data.lead, data[f"cumulative_{score}"].isel({"method": 0}), color=style.INK, label="All starts")
        each.set(xlabel="Within so many months", ylabel=label)
        whole_ticks(each.xaxis)
        zero_line(each)
    axes[0].plot(data.lead, data.pooled_correlation.isel({"method": 0}), "--", color=style.INK, label="Pooled")
    axes[0].set_ylim(top=1)
    legend_below(figure, axes[0], columns=6)
    caption = (
        "Each hindcast of the memory model is scored along its own first months, and the scores are averaged. "
        "The pooled correlation takes all starts and leads together. Neither is the skill at that lead. "
        "MAPE divides by anomalies near zero, and means little."
    )
    return Drawing("cumulative-skill", caption, figure)


def _events(data: xr.Dataset, summary: Summary) -> Drawing:
    field = summary["fields"][0]
    layers = {}
    for place, month in enumerate(months_of(data.event)):
        event = data.isel(event=place)
        when = period(month, mean_months(field))
        layers[f"{when}, observed"] = event.event_observed
        if event.event_forecast.isnull().all():
            layers[f"{when}: it diverged, or lacked data"] = event.event_forecast
        else:
            layers[f"{when}, hindcast (r = {number(event.event_correlation)})"] = event.event_forecast
    label = with_units(field["name"], field["units"])
    scale = style.anomaly_scale(np.array(list(layers.values())), quantity_in(field), label)
    title = of_means(field, f"Past events, and their hindcasts at lead {summary['event_lead']}")
    figure = side_by_side(summary, title, view_of(data.event_observed), layers, scale, across=2)
    caption = (
        "Each hindcast was fitted without the event, and is rebuilt from the EOFs; r is the pattern correlation. "
        "Unless memory.events names others, these are the months of the highest, lowest and most neutral index."
    )
    return Drawing("events", caption, figure)
