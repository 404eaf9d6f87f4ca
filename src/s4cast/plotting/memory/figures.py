"""The figures of the self-memorization model."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from s4cast.plotting.memory.skill import paper_figures
from s4cast.plotting.monthly import forecast as monthly
from s4cast.plotting.monthly.forecast import dating, months_of, of_means
from s4cast.plotting.monthly.skill import skill_figures
from s4cast.plotting.style import BLUE, INK, Drawing, chart, legend_below, line_look, whole_ticks, with_units, zero_line
from s4cast.results.summary import Summary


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
            for number, method in enumerate(data.method.values):
                values = data[f"index_{score}_by_{kind}"].sel({"method": method, dim: group})
                each.plot(data.lead, values, **line_look(number, method) | {"marker": ""})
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
        for number, variable in enumerate(data["variable"].values):
            each.plot(
                data.months_back,
                data[f"memory_{name}"].sel(variable=variable),
                **line_look(number, variable) | {"markevery": 1},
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
