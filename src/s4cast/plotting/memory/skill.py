"""The memory model's skill as Hong et al. (2017) show it: by order, cumulative, and in maps of past events."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from s4cast._numbers import number
from s4cast._quantity import quantity_in
from s4cast.plotting import style
from s4cast.plotting.maps.panels import side_by_side
from s4cast.plotting.maps.views import view_of
from s4cast.plotting.monthly.forecast import months_of, of_means
from s4cast.plotting.style import GREY, Drawing, chart, legend_below, line_look, whole_ticks, with_units, zero_line
from s4cast.results.summary import Summary
from s4cast.wording.monthly.forecast import mean_months, period, usual_leads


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
