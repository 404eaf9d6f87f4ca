"""The figures of a scan: skill by ocean and lag, or by season and lead."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from s4cast._notation import number
from s4cast._quantity import OTHER, quantity_in
from s4cast.answers.base import alpha
from s4cast.plotting.style import GREEN, NO_DATA, Drawing, anomaly_scale, chart, correlation_scale, with_units
from s4cast.results.summary import Summary

# The colours reach at least this far, so that a calendar without skill looks pale.
_LEAST_REACH = 0.2


def drawings(data: xr.Dataset, summary: Summary, answers: dict[str, Any]) -> Iterator[Drawing]:
    if "calendar_rpss" in data:
        yield calendar(data, summary)
        return
    skill, level, scale = (
        data.real_time_area_correlation.values,
        answers["validation"]["significance"],
        correlation_scale(),
    )
    figure, (axes,) = chart(
        summary, f"Real-time skill for {summary['season']} over {summary['region']}", height=1 + 0.33 * len(skill)
    )
    mesh = axes.pcolormesh(
        np.arange(data.lag.size + 1) - 0.5,
        np.arange(len(skill) + 1) - 0.5,
        skill,
        cmap=scale.colours,
        norm=scale.norm,
        edgecolors="white",
    )
    for row, column in zip(*np.nonzero(np.isfinite(skill)), strict=True):
        passes, value = bool(data.p_search[row, column] <= alpha(level)), skill[row, column]
        text = f"{round(value, 2) + 0:.2f}{'*' * passes}".replace("-", "−")
        axes.text(
            column,
            row,
            text,
            ha="center",
            va="center",
            fontweight="bold" if passes else "normal",
            color="white" if abs(value) > 0.6 else "black",
        )
    axes.set_xticks(
        range(data.lag.size),
        [f"{lag.predictor_season.item()}\nlag {int(lag)}\nlead {int(lag.lead)}" for lag in data.lag],
    )
    axes.set_yticks(range(len(skill)), data.basin.values)
    axes.invert_yaxis()
    any_passes = bool((data.p_search <= alpha(level)).any())
    axes.set_title(f"{'* Significant' if any_passes else 'None is significant'} at {level:g}%, allowing for the search")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.colorbar(mesh, ax=axes, label="Correlation of the area mean", ticks=np.linspace(-1, 1, 5))
    yield Drawing(
        "scan",
        "Correlation of forecasts made from the past alone. "
        f"A star marks significance at {level:g}%, allowing for the search and for persistence.",
        figure,
    )


def calendar(data: xr.Dataset, summary: Summary) -> Drawing:
    rpss = data["calendar_rpss"].transpose("lead", "season").values
    is_skilful = data["is_skilful"].transpose("lead", "season").values
    is_rainy = data["is_rainy"].values == 1
    first, last = summary["scored_years"]
    subject = f"Skill over {summary['region']} by season and lead, {first}–{last} ({summary['validation']})"
    figure, (cycle, axes) = chart(summary, subject, 2, height=1.75, sharex=True, height_ratios=[1, 2.8])

    columns = np.arange(data.sizes["season"])
    cycle.bar(columns, data["calendar_normal"], color=np.where(is_rainy, GREEN, "#bbbbbb"), width=0.9)
    units = quantity_in(summary["sources"]["predictand"]).units
    cycle.set(ylabel=with_units("Normal", units), title="Green: the rainy seasons" if is_rainy.any() else "")
    cycle.tick_params(bottom=False)

    reach = max(_LEAST_REACH, float(np.nanmax(np.abs(rpss))))
    scale = anomaly_scale([reach], OTHER, "RPSS at the sites")
    edges = np.arange(columns.size + 1) - 0.5, np.arange(len(rpss) + 1) - 0.5
    mesh = axes.pcolormesh(*edges, rpss, cmap=scale.colours, norm=scale.norm, edgecolors="white")
    for lead, season in zip(*np.nonzero(np.isfinite(rpss)), strict=True):
        value = rpss[lead, season]
        passes = is_skilful[lead, season]
        text = number(value).replace("-", "−") + "*" * passes
        look = {"fontweight": "bold" if passes else "normal", "color": "white" if abs(value) > 0.6 * reach else "black"}
        axes.text(season, lead, text, ha="center", va="center", fontsize=8, **look)
    axes.set_xticks(columns, data["season"].values)
    for label in np.array(axes.get_xticklabels())[is_rainy]:
        label.set(color=GREEN, fontweight="bold")
    axes.set_yticks(range(len(rpss)), data["lead"].values)
    title = f"{'* Significant' if is_skilful.any() else 'None is significant'} at 90%, allowing for the search"
    axes.set(title=title, ylabel="Lead (months)", ylim=(len(rpss) - 0.5, -0.5), facecolor=NO_DATA)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.colorbar(mesh, ax=axes, label=scale.label)
    caption = "Above zero, the outlook's past probabilities beat climatology. Grey cells could not be scored."
    return Drawing("calendar", caption, figure)
