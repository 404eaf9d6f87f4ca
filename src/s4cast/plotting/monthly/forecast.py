"""The forecast and the EOFs of either monthly model, and what its other figures share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import NAMES, from_iso, spoken
from s4cast._quantity import quantity_in
from s4cast.plotting import style
from s4cast.plotting.maps.panels import side_by_side
from s4cast.plotting.maps.views import view_of
from s4cast.plotting.style import (
    BLUE,
    GREY,
    INK,
    RED,
    Drawing,
    chart,
    legend_below,
    with_units,
    zero_line,
)
from s4cast.results.summary import About, Summary
from s4cast.wording.monthly.forecast import mean_months, period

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
