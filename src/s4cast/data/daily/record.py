"""A daily record as consecutive days, and a statistic of them as a record with one value a season."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from s4cast._errors import InputError
from s4cast._months import Season
from s4cast._quantity import KINDS, RAIN, TEMPERATURE
from s4cast.answers.predictand import RULE_KEYS, Forecastable, Rule
from s4cast.data import units
from s4cast.data.daily.statistics import despite_gaps, margins
from s4cast.data.records.record import Record
from s4cast.data.records.segment import Reader, Segment, Stamps
from s4cast.data.records.sites import Sites, Window
from s4cast.data.records.timeline import Timeline, month_lengths

# Values held at once. A larger window is read in bands.
_SEASON_VALUES = 20_000_000
_THRESHOLDS = {RAIN.kind: 20.0, TEMPERATURE.kind: 35.0}


def is_daily(record: Record) -> bool:
    return record.timeline.shares is not None and record.timeline.shares.kind == "days"


@dataclass(frozen=True, eq=False)
class Days:
    """Days are numbered from the start of `first_month`.

    Attributes
    ----------
    starts : (month,) int
        The number of each month's first day, from `first_month` on.
    number : (time,) int
        The day of each of the record's distinct times, or −1.
    """

    record: Record
    first_month: int
    starts: np.ndarray
    number: np.ndarray

    @classmethod
    def of(cls, record: Record) -> "Days":
        timeline = record.timeline
        assert timeline.shares is not None
        times = timeline.shares.time
        months, day_of_month = timeline.months[times], np.floor(timeline.days[times] + 1e-3).astype(int)
        # A margin of three years holds any season that is tried.
        first_month = int(months[0]) - 36
        lengths = month_lengths(np.arange(first_month, months[-1] + 37), months, day_of_month)
        starts = np.cumsum([0, *lengths])
        number = np.full(timeline.months.size, -1)
        # Rain that adds up from midnight is stamped at the end of its day.
        number[times] = starts[months - first_month] + day_of_month - _ends_days(record)
        return cls(record, first_month, starts, number)

    def span(self, last_month: int, months: int) -> range:
        """The days of so many `months`, ending in `last_month`."""
        after = last_month + 1 - self.first_month
        return range(self.starts[after - months], self.starts[after])

    def read(self, days: range, window: Window) -> np.ndarray:
        """(day, point), NaN where the record has none."""
        values = np.full((len(days), window.sites.size), np.nan, np.float32)
        wanted = np.flatnonzero((self.number >= days.start) & (self.number < days.stop))
        for times, block in self.record.distinct_blocks(wanted, window):
            values[self.number[times] - days.start] = block
        return values


def _ends_days(record: Record) -> bool:
    shares = record.timeline.shares
    return shares is not None and bool((shares.month != record.timeline.months[shares.time]).any())


@dataclass(eq=False, kw_only=True)
class StatisticSegment(Segment):
    """`factors` are the scale and the offset that bring the days to the rule's units."""

    days: Days
    statistic: str
    season: Season
    rule: Rule
    factors: tuple[float, float]
    is_checked: bool

    @contextmanager
    def open(self) -> Iterator[Reader]:
        def read(steps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            height = max(1, _SEASON_VALUES // (31 * self.season.length * columns.size))
            bands = np.split(rows, range(height, rows.size, height))
            values = [self._season(end, band, columns) for end in self.stamps.month[steps] for band in bands]
            return np.concatenate(values).reshape(steps.size, rows.size, columns.size)

        yield read

    def read_days(self, days: range, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(day, point), in the rule's units."""
        if self.sites.is_grid:
            sites = Sites(self.sites.lat[rows], self.sites.lon[columns])
        else:
            sites = Sites.unplaced(tuple(map(str, rows)))
        values = self.days.read(days, Window(sites, rows, columns))
        return values if self.factors == (1, 0) else values * self.factors[0] + self.factors[1]

    def _season(self, last_month: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        season = self.days.span(last_month, self.season.length)
        before, after = margins(self.statistic, self.rule)
        values = self.read_days(range(season.start - before, season.stop + after), rows, columns)
        return despite_gaps(self.statistic, values, self.rule)


def months_to_confirm(record: Record) -> int:
    """For how many months after its season a value may still change, as an onset does by a later dry spell."""
    search = record.segments[0]
    days = margins(search.statistic, search.rule)[1] if isinstance(search, StatisticSegment) else 0
    return math.ceil(days / 28)


def as_forecast(record: Record, predictand: Forecastable) -> Record:
    """The record as the quantity that the answers say it is; or its statistic."""
    if predictand.quantity:
        record = replace(record, stated=KINDS[predictand.quantity])
    if predictand.statistic is None:
        return record
    return statistic_of(
        record, predictand.statistic, predictand.months, predictand.rule or Rule(), predictand.checks != "none"
    )


def statistic_of(daily: Record, statistic: str, season: Season, rule: Rule, is_checked: bool = True) -> Record:
    if not is_daily(daily):
        raise InputError(
            f'statistic = "{statistic}" needs one value a day, and {daily.name} has {_steps_of(daily)}. '
            "Give daily data, or remove predictand.statistic."
        )
    notes = [note for note in daily.notes if note != daily.timeline.note]
    rule_units, factors = _units_for(statistic, daily, notes)
    if statistic == "days-above" and rule.threshold is None:
        rule = rule.model_copy(update={"threshold": _usual_threshold(daily)})
    ends = np.sort(_ends(daily, season))
    days = Days.of(daily)
    kind = statistic
    if statistic == "days-above":
        kind = {RAIN.kind: "heavy-days", TEMPERATURE.kind: "hot-days"}.get(daily.quantity.kind, statistic)
    quantity = replace(
        KINDS[kind],
        ceiling=min(len(days.span(end, season.length)) for end in (ends[0] - 12, ends[0])),
        rule={key: getattr(rule, key) for key in RULE_KEYS[statistic]} | {"units": rule_units},
    )
    segment = StatisticSegment(
        name=daily.name,
        variable=kind.replace("-", "_"),
        long_name=quantity.noun,
        stamps=Stamps(ends, span=season.length),
        sites=daily.sites,
        synthetic=daily.synthetic,
        days=days,
        statistic=statistic,
        season=season,
        rule=rule,
        factors=factors,
        is_checked=is_checked,
    )
    timeline = Timeline.of_months(ends, season.length)
    return Record(daily.name, daily.source, [segment], timeline, ends, "day", daily.files, notes, quantity)


def _ends(daily: Record, season: Season) -> list[int]:
    """The last month of each season within the record. One that is not over would show only its early onsets."""
    months = set(daily.steps.tolist())
    within = [end for end in range(daily.steps[0] + season.length - 1, daily.steps[-1] + 1) if end % 12 == season.last]
    ends = [end for end in within if months.intersection(range(end - season.length + 1, end + 1))]
    if not ends:
        raise InputError(
            f"{daily.name} ({daily.period}) holds no complete {season}. Choose another season, or another source."
        )
    return ends


def _steps_of(record: Record) -> str:
    shares = record.timeline.shares
    if shares is None:
        return "steps of a month or more"
    return "several steps a day" if shares.spacing < 1 else f"steps of {shares.spacing:.0f} days"


def _units_for(statistic: str, daily: Record, notes: list[str]) -> tuple[str, tuple[float, float]]:
    """The rule's units, and the factors to them. Rain is in mm, temperature in °C, and anything else as it is."""
    quantity = daily.quantity
    is_unknown = quantity.kind == "other" and not units.is_stated(daily.units)
    if statistic == "days-above" and quantity.kind != RAIN.kind:
        to_celsius = units.conversion(daily.units, "degC")
        return ("°C", to_celsius) if to_celsius else (units.display(daily.units), (1, 0))
    if quantity.kind != RAIN.kind and not is_unknown:
        raise InputError(
            f'statistic = "{statistic}" is of rain, and {daily.name} holds {daily.long_name} ({daily.units}). '
            'Choose "days-above"; or, if it is rain, set predictand.quantity = "rain".'
        )
    if not units.is_stated(daily.units):
        notes.append("It states no units, and is read as rain in mm. If they are others, set units.")
        return "mm", (1, 0)
    scale = units.to_millimetres(daily.units, 1)
    if scale is None or "month" in daily.units:
        raise InputError(f'{daily.name} is in {daily.units}, which gives no day\'s rain. Set units, as units = "mm".')
    return "mm", (scale, 0)


def _usual_threshold(daily: Record) -> float:
    if daily.quantity.kind not in _THRESHOLDS:
        raise InputError(
            f"{daily.name} is neither rain nor temperature, so it has no usual threshold. "
            "Give one in its own units, as predictand.rule = { threshold = 100 }."
        )
    return _THRESHOLDS[daily.quantity.kind]
