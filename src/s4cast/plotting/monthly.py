"""The figures that both monthly models share: the forecast, the EOFs, and the skill."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import NAMES, from_iso, spoken
from s4cast._quantity import OTHER, quantity_in
from s4cast.plotting import style
from s4cast.plotting.maps.views import side_by_side, view_of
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
from s4cast.results.summary import About, Summary
from s4cast.wording.lim import contrasts
from s4cast.wording.monthly import HEADLINE_LEAD, mean_months, nearest_lead, period, subject

_HISTORY_MONTHS = 24
SHOWN_MEMBERS = 30


def months_of(dates: xr.DataArray) -> np.ndarray:
    """As 12 × year + calendar month."""
    return dates.values.astype("datetime64[M]").astype(int) + 1970 * 12


def index_label(summary: Summary) -> str:
    return with_units(summary["index"]["name"], summary["index"]["units"])


def of_means(source: About, text: str) -> str:
    """A title, which says so if the `source` is shown as a running mean."""
    months = mean_months(source)
    return text if months == 1 else f"{text}, {months}-month means"


def dating(summary: Summary) -> str:
    """The end of a caption, where values are running means."""
    return " Each mean stands at its last month." if mean_months(summary["index"]) > 1 else ""


def month_axis(axis: Any) -> None:
    axis.set_ticks(range(1, 13), [name[0] for name in NAMES])


def period_axis(axes: Any) -> None:
    """The logarithmic axis of a spectrum."""
    axes.set(xscale="log", xlim=(0.5, 16), xlabel="Period (years)")
    axes.set_xticks([0.5, 1, 2, 4, 8, 16], ["0.5", "1", "2", "4", "8", "16"])
    axes.minorticks_off()


def field_maps(data: xr.Dataset, summary: Summary, name: str) -> Iterator[tuple[About, str, xr.DataArray]]:
    """For each field: its description, a suffix for the file name, and its variable `name`."""
    for number, field in enumerate(summary["fields"], 1):
        suffix = f"-field-{number}" if number > 1 else ""
        yield field, suffix, data[field["prefix"] + name]


def anomaly_maps(summary: Summary, field: About, title: str, layers: dict[str, Any], units: str | None = None) -> Any:
    label = with_units(field["name"], field["units"] if units is None else units)
    scale = style.anomaly_scale(np.array(list(layers.values())), quantity_in(field), label)
    return side_by_side(summary, title, view_of(next(iter(layers.values()))), layers, scale)


def forecast_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    yield _plume(data, summary)
    leads = [lead for lead in (3, 6, 9, 12) if lead <= data.lead.size] or [data.lead.size]
    for field, suffix, forecast in field_maps(data, summary, "forecast"):
        layers = {}
        for lead in leads:
            months = period(from_iso(summary["start"]) + lead, mean_months(field))
            layers[f"{months} (lead {lead})"] = forecast.sel(lead=lead)
        figure = anomaly_maps(summary, field, of_means(field, f"Forecast anomalies {_base(summary)}"), layers)
        yield Drawing(f"forecast{suffix}", "The forecast field, rebuilt from its EOFs.", figure)


def _base(summary: Summary) -> str:
    """'from 1980–2020'."""
    first, last = (from_iso(month) // 12 for month in summary["months"])
    trend = " and its trend" if summary.get("detrended") else ""
    return f"from {first}–{last}{trend}"


def _plume(data: xr.Dataset, summary: Summary) -> Drawing:
    has_ensemble = "enso_probability" in data
    title = of_means(
        summary["index"], f"Forecast from {spoken(from_iso(summary['start']))}: anomalies {_base(summary)}"
    )
    if has_ensemble:
        figure, axes = chart(summary, title, 2, height=2.1, sharex=True)
    else:
        figure, axes = chart(summary, title, height=2.8)
    ahead = months_of(data.valid_time)
    months = months_of(data.time)
    recent = months >= ahead[0] - _HISTORY_MONTHS
    threshold = summary["index"]["threshold"]
    axes[0].plot(months[recent], data["index"][recent], color=INK, label="Observed")
    if has_ensemble:
        _ensemble(axes[0], data)
        _phase_bars(axes[1], data)
        members = data.sizes["member"]
        shown = min(members, SHOWN_MEMBERS)
        caption = f"The expected value, {shown} of {members} members, and the share of members beyond ±{threshold:g}."
    else:
        axes[0].plot(ahead, data.plain_index_forecast, "--", color=RED, label="Without memory")
        caption = "The index forecast with and without memory. A line that stops early has diverged."
    axes[0].plot(ahead, data.index_forecast, color=BLUE, linewidth=2, label="Forecast")
    for level in (-threshold, threshold):
        axes[0].axhline(level, color=GREY, linewidth=0.5, linestyle=":")
    zero_line(axes[0])
    every = 6 if figure.get_figwidth() > 6 else 12
    ticks = [month for month in range(months[recent][0], ahead[-1] + 1) if month % every == 0]
    axes[-1].set_xticks(ticks, [spoken(month) for month in ticks])
    if mean_months(summary["index"]) > 1:
        axes[-1].set_xlabel("Last month of the mean")
    axes[0].set_ylabel(index_label(summary))
    legend_below(figure, *axes, columns=6)
    return Drawing("plume", caption + dating(summary), figure)


def _ensemble(axes: Any, data: xr.Dataset) -> None:
    ahead = months_of(data.valid_time)
    members = data.index_members.values
    if "index_forecast_interval" in data:
        lower, upper = data.index_forecast_interval.transpose("bound", "lead").values
    else:
        lower, upper = np.quantile(members, [0.05, 0.95], axis=0)
    axes.plot(ahead, members[:SHOWN_MEMBERS].T, color=GREY, linewidth=0.3, alpha=0.6)
    axes.fill_between(ahead, lower, upper, color=BLUE, alpha=0.18, linewidth=0, label="90% interval")


def _phase_bars(axes: Any, data: xr.Dataset) -> None:
    below = np.zeros(data.lead.size)
    for phase, colour in zip(data.phase.values, (BLUE, "#cccccc", RED), strict=True):
        percent = 100 * data.enso_probability.sel(phase=phase).values
        axes.bar(months_of(data.valid_time), percent, bottom=below, color=colour, label=phase)
        below = below + percent
    axes.set(ylabel="Probability (%)", ylim=(0, 100))


def eof_figures(data: xr.Dataset, summary: Summary) -> Iterator[Drawing]:
    for field, suffix, patterns in field_maps(data, summary, "eof_pattern"):
        shares = data[field["prefix"] + "eof_variance"].values[:4]
        layers = {f"EOF {number + 1} ({share:.0%})": patterns[number] for number, share in enumerate(shares)}
        yield Drawing(
            f"eofs{suffix}",
            "The leading EOFs, as the anomaly for one standard deviation.",
            anomaly_maps(summary, field, "Leading EOFs", layers),
        )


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
