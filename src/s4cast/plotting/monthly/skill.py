"""The skill of either monthly model: by lead, by start month, over time and by place."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import NAMES
from s4cast._quantity import OTHER
from s4cast.plotting import style
from s4cast.plotting.maps.panels import side_by_side
from s4cast.plotting.maps.views import view_of
from s4cast.plotting.monthly.forecast import dating, field_maps, index_label, months_of, of_means
from s4cast.plotting.style import (
    BLUE,
    GREY,
    INK,
    Drawing,
    chart,
    legend_below,
    line_look,
    whole_ticks,
    zero_line,
)
from s4cast.results.summary import Summary
from s4cast.wording.lim import contrasts
from s4cast.wording.monthly.forecast import HEADLINE_LEAD, mean_months, nearest_lead, subject


def skill_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    yield _by_lead(data, summary)
    yield _by_month(data, summary)
    yield _series(data, summary)
    if summary["fields"]:
        yield from _maps(data, summary, "correlation", "Correlation")
        yield from _maps(data, summary, "rmse_skill", "RMSE skill score")


def shown_map_leads(data: xr.Dataset) -> list[int]:
    """6 and 12 months, or else the longest lead that has a map."""
    leads = data.map_lead.values.tolist()
    return [lead for lead in (6, 12) if lead in leads] or leads[-1:]


def _maps(data: xr.Dataset, summary: Summary, score: str, label: str) -> Iterator[Drawing]:
    leads = shown_map_leads(data)
    for field, suffix, skill in field_maps(data, summary, f"skill_{score}"):
        layers = {}
        for method in data.method.values:
            # The uncoupled model forecasts the first field alone.
            if suffix and method == "uncoupled":
                continue
            for lead in leads:
                layer = skill.sel({"method": method, "map_lead": lead})
                if layer.any():
                    layers[f"{method}, {lead} months"] = layer
        title = of_means(field, f"Cross-validated skill for {field['name']}")
        scale = style.correlation_scale(label)
        figure = side_by_side(summary, title, view_of(skill), layers, scale, across=len(leads))
        caption = f"{label} of each method's hindcasts, against the full observed field."
        yield Drawing(f"{score.replace('_', '-')}-maps{suffix}", caption, figure)


def _by_lead(data: xr.Dataset, summary: Summary) -> Drawing:
    figure, (left, right) = chart(summary, f"Skill for {subject(summary['index'])}", 1, 2)
    left.fill_between(data.lead, *data.index_correlation_interval.values.T, color=BLUE, alpha=0.15, linewidth=0)
    for number, method in enumerate(data.method.values):
        left.plot(data.lead, data.index_correlation.sel({"method": method}), **line_look(number, method))
        right.plot(data.lead, data.index_rmse_skill.sel({"method": method}), **line_look(number, method))
    months = mean_months(summary["index"])
    for axes, label in ((left, "Correlation"), (right, "RMSE skill score")):
        if months > 1:
            last = min(months - 1, data.lead.size)
            axes.axvspan(0.5, last + 0.5, color=GREY, alpha=0.15, linewidth=0, label="partly observed")
        axes.set(xlabel="Months ahead", ylabel=label)
        axes.set_ylim(top=1)
        whole_ticks(axes.xaxis)
        zero_line(axes)
    legend_below(figure, left, columns=5)
    return Drawing(
        "skill",
        "Hindcast skill by lead. The band is a 90% bootstrap interval; a skill score of zero is climatology's."
        + dating(summary),
        figure,
    )


def _by_month(data: xr.Dataset, summary: Summary) -> Drawing:
    skill = {method: data.index_correlation_by_month.sel({"method": method}).values for method in data.method.values}
    model, rival, *_ = skill
    figure, axes = chart(
        summary, of_means(summary["index"], "Correlation by start month"), 1, 3, height=2.8, sharey=True
    )
    scale = style.correlation_scale()
    layers = {
        model: skill[model],
        "persistence": skill["persistence"],
        f"{model} less {rival}": skill[model] - skill[rival],
    }
    for each, (title, values) in zip(axes, layers.items(), strict=True):
        mesh = _month_by_lead(each, title, values, scale)
    axes[0].set_yticks(range(1, 13), NAMES)
    axes[0].set_ylabel("Last observed month")
    figure.colorbar(mesh, ax=axes, label="Correlation", ticks=np.linspace(-1, 1, 5))
    return Drawing(
        "skill-by-month",
        "Skill by start month and lead. The slanting edge is the spring predictability barrier, where there is one.",
        figure,
    )


def target_month_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    """Shin et al.'s Fig. 17, for a result that has its variable."""
    if "index_correlation_by_target_month" not in data:
        return
    methods = data.method.values.tolist()
    skill = dict(zip(methods, data.index_correlation_by_target_month.values, strict=True))
    pairs = contrasts(methods) or {"Gain over persistence": (methods[0], "persistence")}
    gains = {name: skill[more] - skill[less] for name, (more, less) in pairs.items()}
    title = of_means(summary["index"], "Correlation by the month that is forecast")
    figure, axes = chart(summary, title, 1, 1 + len(gains), height=3.1, sharey=True)
    correlation = style.correlation_scale()
    change = style.anomaly_scale(np.array(list(gains.values())), OTHER, "Change in correlation")
    mesh = _month_by_lead(axes[0], methods[0], skill[methods[0]], correlation)
    figure.colorbar(mesh, ax=axes[0], label=correlation.label, ticks=np.linspace(-1, 1, 5), location="bottom")
    for each, (name, gain) in zip(axes[1:], gains.items(), strict=True):
        mesh = _month_by_lead(each, name, gain, change)
    figure.colorbar(mesh, ax=axes[1:], label=change.label, location="bottom", aspect=20 * len(gains))
    axes[0].set_yticks(range(1, 13), NAMES)
    axes[0].set_ylabel("Month forecast")
    differences = " ".join(f"{name}: {more} less {less}." for name, (more, less) in pairs.items())
    yield Drawing("skill-by-target-month", f"Skill by verification month. {differences}{dating(summary)}", figure)


def _month_by_lead(axes: Any, title: str, values: np.ndarray, scale: style.Scale) -> Any:
    """Shade (calendar month, lead) values."""
    lead_edges = np.arange(values.shape[1] + 1) + 0.5
    axes.set(title=title, xlabel="Months ahead")
    whole_ticks(axes.xaxis, 5)
    return axes.pcolormesh(lead_edges, np.arange(13) + 0.5, values, cmap=scale.colours, norm=scale.norm)


def _series(data: xr.Dataset, summary: Summary) -> Drawing:
    lead = nearest_lead(data, summary, HEADLINE_LEAD)
    figure, (axes,) = chart(summary, of_means(summary["index"], f"Hindcasts {lead} months ahead"), height=2.2)
    years = (months_of(data.start) + lead + 0.5) / 12
    axes.plot(years, data.index_observed.sel(lead=lead), color=INK, linewidth=0.8, label="Observed")
    axes.plot(years, data.index_hindcast.sel(lead=lead), color=BLUE, linewidth=1, label=str(data.method.values[0]))
    axes.set_ylabel(index_label(summary))
    zero_line(axes)
    legend_below(figure, axes)
    return Drawing("hindcast-series", "Each hindcast at the month that it was for." + dating(summary), figure)
