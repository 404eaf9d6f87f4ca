"""What a value of rainfall is the amount of.

A record in a plain depth, such as mm, holds the total over each of its months or seasons. A rate says so in its units.
"""

import re
from dataclasses import replace

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast.answers.base import Source
from s4cast.data.quantities import RAIN, quantity_of
from s4cast.data.records.segment import Segment
from s4cast.data.records.short_steps import Shares
from s4cast.data.records.timeline import Timeline
from s4cast.data.units import conversion, is_passing_water, is_stated, quantity

_PER_STEP = re.compile(r"(?i)(.*?) ?(?:/|per ) ?\(?(?:de[ck]ad\w*|pentads?|week|\d+[ -]?(?:d|days?|h|hrs?|hours?))\)?")
# In mm/day. No observed season averages more over a region, nor any forecast one; no point of a forecast reaches the
# third. Above the last, a forecast is more likely to be a total than a rate.
_WETTEST = 45
_WETTEST_FORECAST = 20
_WETTEST_POINT = 100
_DOUBTFUL = 12
_SAMPLE_POINTS = 4000
_HOURS = {"hour": 1, "3-hours": 3}


def settle_units(segment: Segment, timeline: Timeline, source: Source, notes: list[str]) -> tuple[str, Timeline]:
    """The units of a record whose first segment is given, and its timeline with totals marked as such."""
    stated = source.units or segment.units
    if timeline.shares is not None:
        units, shares = _of_short_steps(segment, timeline, timeline.shares, stated, source, notes)
        return units, replace(timeline, shares=shares, note=shares.note)
    if source.accumulation not in (None, "step", "none"):
        raise InputError(f"{segment.name} has steps of a month or more. Remove accumulation; set units if need be.")
    if source.units or not _is_rain(segment, stated):
        return stated, timeline
    return _of_long_steps(segment, timeline, stated, notes), timeline


def _is_rain(segment: Segment, units: str) -> bool:
    named = quantity_of(segment.variable, segment.long_name, units)
    if named is not None:
        return named == RAIN
    # Sea level is in millimetres too, but falls below zero.
    return quantity(segment.variable, segment.long_name, units) == "rain" and not segment.spread.least < -1


def _of_long_steps(segment: Segment, timeline: Timeline, stated: str, notes: list[str]) -> str:
    mean = segment.spread.mean
    if segment.producer == "ECMWF" and stated == "m":
        if abs(mean) < _WETTEST_FORECAST / 1000:
            notes.append(
                'Its metres are read as m/day, as ERA5\'s monthly means are. If they are totals, set units = "m".'
            )
            return "m/day"
        way_out = ' If not, set units = "m/day".' if mean < _WETTEST / 1000 else ""
        notes.append(f"Its metres are read as totals, being too many for ERA5's daily means.{way_out}")
    if conversion(stated, "mm/day") != (1, 0):
        return stated
    is_forecast = segment.stamps.lead is not None
    if is_forecast:
        too_wet = mean > _WETTEST_FORECAST or segment.spread.greatest > _WETTEST_POINT
    else:
        too_wet = mean > _WETTEST and timeline.span != 1
    if too_wet:
        way_out = ' If they are rates, set units = "mm/day".' if mean < _WETTEST else ""
        notes.append(f"It says {stated}, but averages {mean:.0f}: the values are read as totals in mm.{way_out}")
        return "mm"
    if segment.producer == "PyCPT" and is_forecast and mean > _DOUBTFUL:
        cause = f"{segment.name} says {stated} and averages {mean:.0f}; PyCPT says so of seasonal totals too."
        raise AmbiguousError(cause, "units", ["mm", "mm/day"])
    if mean > _WETTEST or segment.producer == "PyCPT":
        notes.append(f'It says {stated} and averages {mean:.3g}. If the values are totals, set units = "mm".')
    return stated


def _of_short_steps(
    segment: Segment, timeline: Timeline, shares: Shares, stated: str, source: Source, notes: list[str]
) -> tuple[str, Shares]:
    per_step = _PER_STEP.fullmatch(stated)
    depth = per_step[1] if per_step else stated
    accumulation: str | None = source.accumulation
    if accumulation is None and not is_stated(stated):
        accumulation = _without_units(segment, shares, notes)
    elif accumulation is None and conversion(depth, "mm") is not None and _is_rain(segment, depth):
        accumulation = "step" if per_step else _recognised(segment, timeline, shares, source, notes)
    elif accumulation is None and is_passing_water(segment.variable, segment.long_name, depth):
        accumulation = "step"
    if source.accumulation is None and shares.spacing >= 1 and _is_rain(segment, depth):
        _refuse_running_totals(segment)
    if accumulation in (None, "none"):
        return stated, shares
    if not is_stated(stated):
        depth = "mm"
        notes.append("It states no units, and mm are assumed. If they are others, set units.")
    elif conversion(depth, "mm/day") is not None:
        raise InputError(f'{segment.name} is in {stated}, a rate. Remove accumulation, or set units, as units = "mm".')
    if accumulation == "since-midnight":
        shares = _at_midnight(timeline, shares, segment.name)
    elif accumulation in _HOURS:
        shares = replace(shares, length=np.full(shares.length.size, _HOURS[accumulation] / 24))
    if segment.producer == "ECMWF" and shares.spacing < 1 and not segment.stamps.bounded:
        # ECMWF dates an amount by its end, so that of the first midnight of a month fell in the month before.
        shares = replace(shares, month=shares.month - (timeline.days[shares.time] == 0))
    return f"{depth}/day", replace(shares, are_totals=True)


def _without_units(segment: Segment, shares: Shares, notes: list[str]) -> str:
    """A day's total is also its rate. Other steps are totals if they are rain, by name or by their skewness."""
    named = quantity_of(segment.variable, segment.long_name, "")
    if shares.kind == "days" or named not in (RAIN, None):
        return "none"
    if named == RAIN or segment.spread.is_like_rain:
        notes.append('Each value is read as a total of rain. If they are means, set accumulation = "none".')
        return "step"
    notes.append('Each value is read as a mean. If they are totals, set accumulation = "step".')
    return "none"


def _recognised(segment: Segment, timeline: Timeline, shares: Shares, source: Source, notes: list[str]) -> str:
    """Over what time a depth of rain was gathered."""
    rises, falls, level = _changes(segment, within_days=True) if shares.spacing < 1 else (0, 0, 0)
    if rises >= 10 and not falls:
        notes.append(
            "Its rain adds up from midnight, as ERA5-Land's does, so each day's total is the value at its end. "
            'If it does not, set accumulation = "step".'
        )
        return "since-midnight"
    if segment.producer != "ECMWF" or segment.stamps.bounded or (shares.spacing < 1.01 / 24 and rises + falls + level):
        return "step"
    millimetres, _ = conversion(source.units or segment.units, "mm") or (1, 0)
    is_too_much_for_hours = 24 * millimetres * segment.spread.mean > _WETTEST
    if shares.spacing > 1 and is_too_much_for_hours:
        return "step"
    if shares.spacing == 1 and is_too_much_for_hours and not (timeline.days % 1).any():
        is_era5_land = segment.sites.is_grid and np.isclose(np.abs(np.diff(segment.sites.lon)), 0.1, atol=1e-3).any()
        if is_era5_land:
            notes.append("Each midnight's value is read as the rain of the day that ends then, as ERA5-Land's is.")
        return "since-midnight" if is_era5_land else "step"
    cause = (
        f"{segment.name} has rain every {24 * shares.spacing:.3g} hours, and does not say over how long it fell: "
        "in one hour (ERA5's hours, or their mean), in 3 hours (its ensemble), in the whole step (their sum), or "
        "since midnight (ERA5-Land)."
    )
    raise AmbiguousError(cause, "accumulation", ["hour", "3-hours", "step", "since-midnight"])


def _refuse_running_totals(segment: Segment) -> None:
    if segment.sites.size > _SAMPLE_POINTS:
        return
    rises, falls, level = _changes(segment, within_days=False)
    if rises >= 30 and level and not falls:
        raise InputError(
            f"The rain of {segment.name} never falls from one step to the next within a month, so it is a running "
            'total. Give the amount of each step; or, if it is that already, set accumulation = "step".'
        )


def _changes(segment: Segment, within_days: bool) -> tuple[int, int, int]:
    """In a sample: how often a value rises, falls, or stays level above zero, within a day or else within a month."""
    height, width = (*segment.sites.shape, 1)[:2]
    rows = np.flatnonzero(np.abs(np.arange(height) - height // 2) <= _SAMPLE_POINTS // (2 * width))
    steps = np.arange(min(segment.stamps.month.size, 240 if height * width > 200 else 5000))
    with segment.open() as read:
        values = read(steps, rows, np.arange(width)).reshape(steps.size, -1)
    stamps = segment.stamps.take(steps)
    together = (np.diff(stamps.month) == 0) & (np.diff(stamps.days) > 0)
    if within_days:
        # A day's amounts run from just after one midnight up to the next.
        together &= np.diff(np.ceil(stamps.days)) == 0
    changes = np.diff(values, axis=0)[together]
    packing_error = 1e-4 * np.nan_to_num(values).max(initial=0)
    level = (np.abs(changes) <= packing_error) & (values[1:][together] > packing_error)
    return int((changes > packing_error).sum()), int((changes < -packing_error).sum()), int(level.sum())


def _at_midnight(timeline: Timeline, shares: Shares, name: str) -> Shares:
    """Only the steps at midnight, each as the whole of the day that ends then."""
    shares = shares.take(timeline.days[shares.time] % 1 == 0)
    if not shares.time.size:
        raise InputError(f"{name} has rain since midnight, but no step at 00:00 to end a day. Fetch that hour too.")
    whole_days = np.ones(shares.time.size)
    month = shares.month - (timeline.days[shares.time] == 0)
    return replace(shares, kind="days", spacing=1, month=month, days=whole_days, length=whole_days)
