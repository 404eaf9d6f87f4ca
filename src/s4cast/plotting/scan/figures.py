"""The heat map of a scan."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from s4cast.answers.base import alpha
from s4cast.plotting.scan.calendar import calendar
from s4cast.plotting.style import Drawing, chart, correlation_scale
from s4cast.results.summary import Summary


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
