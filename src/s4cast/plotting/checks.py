"""The figure of what the checks of stations set aside."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from s4cast._findings import REASONS
from s4cast.plotting.style import CYCLE, MARKERS, Drawing, chart, legend_below, whole_ticks
from s4cast.results.summary import Summary

_MOST_STATIONS = 30


def checks_figure(summary: Summary) -> Iterator[Drawing]:
    records = summary.get("checks", [])
    findings = [finding for record in records for finding in record["set_aside"]]
    lost: Counter[str] = Counter()
    for finding in findings:
        lost[finding["station"]] += finding["count"]
    if not lost:
        return
    stations = [station for station, _ in lost.most_common(_MOST_STATIONS)]
    which = f", at the {len(stations)} of {len(lost):,} stations that lose most" if len(lost) > len(stations) else ""
    figure, (axes,) = chart(summary, f"Values set aside by the checks{which}", height=0.8 + 0.16 * len(stations))
    for finding in findings:
        if finding["station"] in stations:
            row, number = stations.index(finding["station"]), REASONS.index(finding["reason"])
            years = [_decimal_year(finding["from"]), _decimal_year(finding["to"])]
            look = {"color": CYCLE[-number], "marker": MARKERS[number], "markersize": 4.5, "linewidth": 3}
            axes.plot(years, [row, row], label=finding["reason"].capitalize(), clip_on=False, **look)
    ends = [_decimal_year(month) for record in records for month in record["period"]]
    axes.set(xlim=(min(ends) - 0.5, max(ends) + 0.5), ylim=(len(stations) - 0.4, -0.6), xlabel="Year")
    axes.set_yticks(range(len(stations)), [station[:40] for station in stations])
    axes.grid(axis="y", linewidth=0.3)
    whole_ticks(axes.xaxis, steps=(1, 2, 5, 10))
    legend_below(figure, axes)
    yield Drawing("checks", "These values count as gaps. checks.csv lists them all; keep overrules a check.", figure)


def _decimal_year(time: str) -> float:
    return 1970 + np.datetime64(time, "D").astype(int) / 365.2425
