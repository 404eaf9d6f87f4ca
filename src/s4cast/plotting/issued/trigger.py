"""A trigger's past years: the region's chances beside its threshold, and each zone's outcomes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from s4cast.plotting.maps.outlines import shortened
from s4cast.plotting.style import BLUE, GREY, INK, ORANGE, RED, Drawing, chart, legend_below, whole_ticks
from s4cast.results.issued import Issued, is_adjusted
from s4cast.results.trigger import Decision, trigger_of
from s4cast.wording.issued.trigger import event_words

# Each outcome's label, marker, colour and size.
_LOOKS = {
    "hit": ("Hit: met, and it came", "o", BLUE, 6),
    "false alarm": ("False alarm: met, and it did not come", "^", ORANGE, 5.5),
    "miss": ("Miss: not met, and it came", "X", RED, 6.5),
    "correct rejection": ("Neither", ".", GREY, 4),
}
_MOST_ZONES = 40
_LONGEST_NAME = 30


def trigger_record(issued: Issued) -> Iterator[Drawing]:
    trigger = trigger_of(issued)
    if trigger is None or not trigger.region.past:
        return
    zones = [zone for zone in trigger.zones if zone.past]
    shown = sorted(zones, key=lambda zone: not zone.is_met)[:_MOST_ZONES] if len(zones) > _MOST_ZONES else zones
    heights = [2.3, 0.4 + 0.17 * len(shown)] if shown else [2.6]
    subject = f"The trigger in past years: {event_words(issued, trigger)}"
    figure, panels = chart(
        issued.summary, subject, len(heights), height=sum(heights) / len(heights), sharex=True, height_ratios=heights
    )
    _chances(panels[0], trigger.region, issued)
    caption = "Each year is judged by its own forecast, and by the limit and the threshold that held then."
    if is_adjusted(issued.data):
        panels[0].set_title(f"{issued.year} is adjusted by judgement", loc="right")
    if shown:
        _outcomes(panels[1], shown, issued.year)
    if len(shown) < len(zones):
        caption += f" Of {len(zones)} zones, {len(shown)} are shown. trigger-years.csv has them all."
    whole_ticks(panels[-1].xaxis, 12)
    legend_below(figure, *panels, columns=4)
    yield Drawing("trigger", caption, figure)


def _chances(axes: Any, region: Decision, issued: Issued) -> None:
    years = np.array([each.year for each in region.past])
    percent = 100 * np.array([each.chance for each in region.past])
    axes.vlines(years, 0, percent, color=GREY, linewidth=0.4)
    _mark(axes, region, percent)
    thresholds = [100 * each.threshold for each in region.past]
    axes.step(years, thresholds, where="mid", color=INK, linewidth=0.9, label="Act from here", zorder=1)
    axes.hlines(100 * region.threshold, issued.year - 0.9, issued.year + 0.9, color=INK, linewidth=0.9)
    if region.is_met is not None:
        _mark_coming(axes, issued.year, 100 * region.chance, region.is_met)
    title = "The region's mean" if issued.has_several_sites else ""
    axes.set(title=title, ylabel="Chance of the event (%)", ylim=(0, None))


def _outcomes(axes: Any, zones: list[Decision], year: int) -> None:
    for row, zone in enumerate(zones):
        _mark(axes, zone, np.full(len(zone.past), row))
        if zone.is_met is not None:
            _mark_coming(axes, year, row, zone.is_met)
    names = [shortened(zone.name, _LONGEST_NAME) for zone in zones]
    axes.set_yticks(range(len(zones)), names)
    axes.set(title="Each zone", ylim=(len(zones) - 0.4, -0.6))


def _mark(axes: Any, place: Decision, heights: np.ndarray) -> None:
    years = np.array([each.year for each in place.past])
    outcomes = np.array([each.outcome for each in place.past])
    for outcome, (label, marker, colour, size) in _LOOKS.items():
        here = outcomes == outcome
        axes.plot(years[here], heights[here], marker, color=colour, markersize=size, markeredgewidth=0, label=label)


def _mark_coming(axes: Any, year: int, height: float, is_met: bool) -> None:
    label = f"{year}: {'met' if is_met else 'not met'}"
    axes.plot(year, height, "D", color=INK, markerfacecolor=INK if is_met else "white", markersize=4.5, label=label)
