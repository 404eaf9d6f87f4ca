"""The climate that a record's numbers and units imply: a figure that a person can judge, and that advice must fit."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import listing
from s4cast._months import NAMES
from s4cast.data import units
from s4cast.data.records.record import Record
from s4cast.data.records.segment import days_in
from s4cast.data.records.sites import cut

# In mm a year. Hardly a gauge averages more than the last, and advice keeps within the other two.
_DRY, _WET, _WETTEST = 50, 5000, 12_500
_TABLE_VALUES, _GRID_VALUES = 4_000_000, 2_000_000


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
    is_ordinary = rate is None or record.segments[0].spread.mean * rate[0] * 365 < _WETTEST
    if not _is_monthly_rain(record) or (is_stated and is_ordinary):
        return []
    climate = climate_of(record)
    if not is_stated:
        cause = "Its rain has no units, so a season's amount is the mean of its values, and not its total."
        return [f"{cause} {_advice(record, climate) if climate else 'Set units.'}"]
    if climate and climate.months.size == 12 and (depth := climate.depth(record.units)) > _WETTEST:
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
