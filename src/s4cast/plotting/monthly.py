"""The figures that both monthly models have: the forecast, and skill by lead, season, phase and place."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import NAMES, spoken
from s4cast.plotting import style
from s4cast.plotting.panels import side_by_side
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

Summary = dict[str, Any]
_HISTORY_MONTHS = 24


def months_of(dates: xr.DataArray) -> np.ndarray:
    return dates.values.astype("datetime64[M]").astype(int) + 1970 * 12


def index_label(summary: Summary) -> str:
    return with_units(summary["index"]["name"], summary["index"]["units"])


def month_axis(axis: Any) -> None:
    axis.set_ticks(range(1, 13), [name[0] for name in NAMES])


def field_maps(data: xr.Dataset, summary: Summary, name: str) -> Iterator[tuple[dict[str, Any], str, xr.DataArray]]:
    """For each field: its description, a suffix for the file name, and its variable `name`."""
    for number, field in enumerate(summary["fields"], 1):
        yield field, f"-field-{number}" * (number > 1), data[field["prefix"] + name]


def anomaly_maps(
    summary: Summary, field: dict[str, Any], subject: str, layers: dict[str, Any], units: str | None = None
) -> Any:
    label = with_units(field["name"], field["units"] if units is None else units)
    scale = style.anomaly_scale(np.array(list(layers.values())), field["quantity"], label)
    return side_by_side(summary, subject, view_of(next(iter(layers.values()))), layers, scale)


def forecast_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    yield _plume(data, summary)
    leads = [lead for lead in (3, 6, 9, 12) if lead <= data.lead.size] or [data.lead.size]
    for field, suffix, forecast in field_maps(data, summary, "forecast"):
        layers = {
            f"{spoken(int(months_of(data.valid_time)[lead - 1]))} (lead {lead})": forecast.sel(lead=lead)
            for lead in leads
        }
        yield Drawing(
            f"forecast{suffix}",
            "The forecast field, rebuilt from its EOFs.",
            anomaly_maps(summary, field, "Forecast anomalies", layers),
        )


def _plume(data: xr.Dataset, summary: Summary) -> Drawing:
    ahead, months, probable = months_of(data.valid_time), months_of(data.time), "enso_probability" in data
    figure, axes = chart(
        summary,
        f"Forecast from {spoken(int(ahead[0]) - 1)}",
        1 + probable,
        height=2.1 if probable else 2.8,
        sharex=True,
    )
    recent = months >= ahead[0] - _HISTORY_MONTHS
    axes[0].plot(months[recent], data["index"][recent], color=INK, label="Observed")
    caption = "The index forecast with and without memory. A line that stops early has diverged."
    if probable:
        members = data.index_members.values
        axes[0].plot(ahead, members[:30].T, color=GREY, linewidth=0.3, alpha=0.6)
        axes[0].fill_between(
            ahead,
            *np.quantile(members, [0.05, 0.95], axis=0),
            color=BLUE,
            alpha=0.18,
            linewidth=0,
            label="90% of members",
        )
        chances = 100 * data.enso_probability.values.T
        for share, below, colour, name in zip(
            chances, chances.cumsum(axis=0) - chances, (BLUE, "#cccccc", RED), data.phase.values, strict=True
        ):
            axes[1].bar(ahead, share, bottom=below, color=colour, label=name)
        axes[1].set(ylabel="Probability (%)", ylim=(0, 100))
        caption = (
            f"The ensemble mean, 30 of {len(members)} members, and the share of members beyond "
            f"±{summary['index']['threshold']:g}."
        )
    else:
        axes[0].plot(ahead, data.plain_index_forecast, "--", color=RED, label="Without memory")
    axes[0].plot(ahead, data.index_forecast, color=BLUE, linewidth=2, label="Forecast")
    for sign in (-1, 1):
        axes[0].axhline(sign * summary["index"]["threshold"], color=GREY, linewidth=0.5, linestyle=":")
    zero_line(axes[0])
    ticks = [month for month in range(months[recent][0], ahead[-1] + 1) if month % 6 == 0]
    axes[-1].set_xticks(ticks, [spoken(month) for month in ticks])
    axes[0].set_ylabel(index_label(summary))
    legend_below(figure, *axes, columns=6)
    return Drawing("plume", caption, figure)


def skill_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    yield _by_lead(data, summary)
    yield _by_month(data, summary)
    yield _series(data, summary)
    shown = [lead for lead in (6, 12) if lead in data.get("map_lead", [])] or [
        int(lead) for lead in data.get("map_lead", [])
    ][-1:]
    for score, label in (("correlation", "Correlation"), ("rmse_skill", "RMSE skill score")):
        for field, suffix, skill in field_maps(data, summary, f"skill_{score}"):
            layers = {
                f"{method}, {lead} months": skill.sel({"method": method, "map_lead": lead})
                for method in data.method.values
                for lead in shown
            }
            layers = {
                title: layer
                for title, layer in layers.items()
                if layer.any() and (not suffix or "uncoupled" not in title)
            }
            scale = style.correlation_scale() if score == "correlation" else style.correlation_scale(label)
            figure = side_by_side(
                summary, f"Cross-validated skill for {field['name']}", view_of(skill), layers, scale, across=len(shown)
            )
            yield Drawing(
                f"{score.replace('_', '-')}-maps{suffix}",
                f"{label} of each method's hindcasts, against the full observed field.",
                figure,
            )


def _by_lead(data: xr.Dataset, summary: Summary) -> Drawing:
    figure, (left, right) = chart(summary, f"Skill for {summary['index']['name']}", 1, 2)
    left.fill_between(data.lead, *data.index_correlation_interval.values.T, color=BLUE, alpha=0.15, linewidth=0)
    for number, method in enumerate(data.method.values):
        left.plot(data.lead, data.index_correlation[number], **line_look(number, method))
        right.plot(data.lead, data.index_rmse_skill[number], **line_look(number, method))
    for axes, label in ((left, "Correlation"), (right, "RMSE skill score")):
        axes.set(xlabel="Months ahead", ylabel=label)
        axes.set_ylim(top=1)
        whole_ticks(axes.xaxis)
        zero_line(axes)
    legend_below(figure, left, columns=5)
    return Drawing(
        "skill",
        "Hindcast skill by lead. The band is a 90% bootstrap interval; a skill score of zero is climatology's.",
        figure,
    )


def _by_month(data: xr.Dataset, summary: Summary) -> Drawing:
    skill, methods = data.index_correlation_by_month.values, data.method.values
    figure, axes = chart(summary, "Correlation by start month", 1, 3, height=2.8, sharey=True)
    scale = style.correlation_scale()
    layers = {methods[0]: skill[0], methods[-1]: skill[-1], f"{methods[0]} less {methods[1]}": skill[0] - skill[1]}
    for each, (title, values) in zip(axes, layers.items(), strict=True):
        mesh = each.pcolormesh(
            np.arange(data.lead.size + 1) + 0.5, np.arange(13) + 0.5, values, cmap=scale.colours, norm=scale.norm
        )
        each.set(title=title, xlabel="Months ahead")
        whole_ticks(each.xaxis, 5)
    axes[0].set_yticks(range(1, 13), NAMES)
    axes[0].set_ylabel("Last observed month")
    figure.colorbar(mesh, ax=axes, label="Correlation", ticks=np.linspace(-1, 1, 5))
    return Drawing(
        "skill-by-month",
        "Skill by start month and lead. The slanting edge is the spring predictability barrier, where there is one.",
        figure,
    )


def _series(data: xr.Dataset, summary: Summary) -> Drawing:
    lead = min(6, data.lead.size)
    figure, (axes,) = chart(summary, f"Hindcasts {lead} months ahead", height=2.2)
    years = (months_of(data.start) + lead + 0.5) / 12
    axes.plot(years, data.index_observed.sel(lead=lead), color=INK, linewidth=0.8, label="Observed")
    axes.plot(years, data.index_hindcast.sel(lead=lead), color=BLUE, linewidth=1, label=str(data.method.values[0]))
    axes.set_ylabel(index_label(summary))
    zero_line(axes)
    legend_below(figure, axes)
    return Drawing("hindcast-series", "Each hindcast at the month that it was for.", figure)


def eof_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    for field, suffix, patterns in field_maps(data, summary, "eof_pattern"):
        shares = data[field["prefix"] + "eof_variance"].values[:4]
        layers = {f"EOF {number + 1} ({share:.0%})": patterns[number] for number, share in enumerate(shares)}
        yield Drawing(
            f"eofs{suffix}",
            "The leading EOFs, as the anomaly for one standard deviation.",
            anomaly_maps(summary, field, "Leading EOFs", layers),
        )
