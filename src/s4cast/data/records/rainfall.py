"""What a value of rainfall is the amount of, and the climate that a record's numbers and units then imply.

A record in a plain depth, such as mm, holds the total over each of its months or seasons. A rate says so in its units.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._months import NAMES
from s4cast.answers.base import Source
from s4cast.data import units
from s4cast.data.quantities import RAIN, quantity_of
from s4cast.data.records.record import Record
from s4cast.data.records.segment import Segment, days_in
from s4cast.data.records.sites import cut
from s4cast.data.records.timeline import Shares, Timeline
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
# In mm a year. Hardly a gauge averages more than the last, and advice keeps within the other two.
_DRY, _WET, _WETTEST_YEAR = 50, 5000, 12_500
_TABLE_VALUES, _GRID_VALUES = 4_000_000, 2_000_000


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


@dataclass(frozen=True)
class Climate:
    """The `means` of a record's calendar `months` (from 0) over all its points, and the extremes of its steps."""

    months: np.ndarray
    means: np.ndarray
    least: float
    greatest: float

    def depth(self, unit: str) -> float:
        """The rain in mm of all those months together, if the values are in `unit`."""
        days = days_in(2001 * 12 + self.months)
        return float(self.means @ [units.to_millimetres(unit, length) or np.nan for length in days])

    @property
    def period(self) -> str:
        return "a year" if self.months.size == 12 else f"in {listing(NAMES[month] for month in self.months)}"


def climate_of(record: Record) -> Climate | None:
    """From as many of the last years as can be read in a moment. None if that is not even one."""
    values_a_step = record.sites.size * record.timeline.times.size / record.steps.size
    affordable = int((_GRID_VALUES if record.sites.is_grid else _TABLE_VALUES) / values_a_step)
    if affordable < min(12, record.steps.size):
        return None
    steps = record.steps[-affordable:]
    values = record.read(steps, cut(record.sites, None))
    counts = np.bincount(steps % 12, np.isfinite(values).sum(axis=1))
    totals = np.bincount(steps % 12, np.nansum(values, axis=1))
    months = np.flatnonzero(counts)
    if not months.size:
        return None
    return Climate(months, totals[months] / counts[months], np.nanmin(values), np.nanmax(values))


def typical(record: Record) -> str:
    """'about 830 mm a year', or 'about 28.4 °C, from 24.1 to 33'."""
    climate = climate_of(record)
    if climate is None:
        return ""
    if _is_monthly_rain(record) and np.isfinite(depth := climate.depth(record.units)):
        return f"about {_rounded(depth, 2)} mm {climate.period}"
    mean, unit = _rounded(climate.means.mean()), units.display(record.units)
    middle = f"day {mean} of the year" if unit == units.DAY_OF_YEAR else f"{mean} {unit}".strip()
    return f"about {middle}, from {_rounded(climate.least)} to {_rounded(climate.greatest)}"


def doubts_about_rain(record: Record) -> list[str]:
    """Notes on rain that has no units, or units that no climate could have."""
    is_stated = units.is_stated(record.units)
    # The sample that was taken in opening the file clears most records without reading them again.
    rate = units.conversion(record.units, "mm/day") or units.conversion(f"{record.units}/month", "mm/day")
    is_ordinary = rate is None or record.segments[0].spread.mean * rate[0] * 365 < _WETTEST_YEAR
    if not _is_monthly_rain(record) or (is_stated and is_ordinary):
        return []
    climate = climate_of(record)
    if not is_stated:
        cause = "Its rain has no units, so a season's amount is the mean of its values, and not its total."
        return [f"{cause} {_advice(record, climate) if climate else 'Set units.'}"]
    if climate and climate.months.size == 12 and (depth := climate.depth(record.units)) > _WETTEST_YEAR:
        return [
            f"In {record.units} it has {_rounded(depth, 2)} mm a year, more than any climate. Check units and scale."
        ]
    return []


def _possible_units(record: Record, climate: Climate) -> dict[str, float]:
    """The answers that would give unitless rain a possible climate, each with the mm that it would then have."""
    is_daily = record.timeline.shares is not None
    millimetres = climate.depth("mm/day" if is_daily else "mm")
    depths = {
        'units = "mm"': millimetres,
        'units = "mm/day"': np.nan if is_daily else climate.depth("mm/day"),
        'units = "in"': millimetres * 25.4,
        'units = "mm" and scale = 0.1': millimetres / 10 if millimetres > _WET / 2 else np.nan,
    }
    # A few months may be all of a year's rain, or none of it.
    least = _DRY if climate.months.size == 12 else 0
    return {answer: depth for answer, depth in depths.items() if least < depth < _WET}


def _advice(record: Record, climate: Climate) -> str:
    depths = _possible_units(record, climate)
    options = [f"{answer} for {_rounded(depth, 2)} mm {climate.period}" for answer, depth in depths.items()]
    return f"Set {', or '.join(options) or 'units'}."


def _is_monthly_rain(record: Record) -> bool:
    """Amounts, that is, and not their anomalies."""
    is_rain = units.quantity(record.variable, record.long_name, record.units) == "rain"
    return is_rain and record.timeline.span == 1 and not record.segments[0].spread.least < -1e-3


def _rounded(value: float, figures: int = 3) -> str:
    return f"{float(f'{value:.{figures}g}'):,.10g}"
