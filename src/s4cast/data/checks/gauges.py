"""A record of stations with the values that fail its checks set aside, as gaps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from s4cast._errors import InputError, listing, suggestion
from s4cast._findings import COPY, DROPPED, HIGH, IMPOSSIBLE, LOW, REASONS, UNITS, ZERO, Finding
from s4cast._months import iso, spoken
from s4cast._quantity import COUNT, DATE, OTHER, RAIN, TEMPERATURE, WET_DAYS, YIELD
from s4cast._text import count, match
from s4cast.answers.base import Source, Stretch
from s4cast.answers.files import inline
from s4cast.data import units
from s4cast.data.checks import faults
from s4cast.data.checks.faults import Break, Estimates, copied_days, copied_months, find_breaks
from s4cast.data.daily.record import StatisticSegment, is_daily
from s4cast.data.records.record import Checks, Record
from s4cast.data.records.sites import Place, Sites, Window, cut
from s4cast.data.records.timeline import MONTH_DAYS, monthly_means

# A little beyond the world's records, in mm and °C.
_WETTEST_DAY, _WETTEST_MONTH, _WETTEST_MEAN = 1900, 9500, 4000
_COLDEST, _HOTTEST, _HOTTEST_MEAN = -90, 60, 45
_COLDEST_KELVIN = 150
# Rain with more negative values than this is anomalies, and a record with more impossible ones is in other units.
_MOST_NEGATIVE = 0.05
_MOST_IMPOSSIBLE = 0.5


class BreakError(InputError):
    """The data cannot tell which side of a break is true. `ways_out` has the key and the stretch for each answer."""

    def __init__(self, cause: str, stretch: dict[str, str], where: str) -> None:
        whole = {key: value for key, value in stretch.items() if key == "station"}
        self.cause = cause
        self.ways_out = {
            "those months are false": ("drop", stretch),
            "only those months are true": ("keep", stretch),
            "all are true": ("keep", whole or {"from": "0001"}),
        }
        advice = [
            f"{where}{key} = {inline([each]).as_string()} if {case}" for case, (key, each) in self.ways_out.items()
        ]
        super().__init__(f"{cause} Convert them in the file; or set {'; '.join(advice)}.")


def checked(record: Record, source: Source, role: str, place: "Place | Window", until: int | None) -> Record:
    """The stations of a `place` are checked as the `source` says, up to the month `until`, and with nothing later."""
    segment = record.segments[0]
    if isinstance(segment, StatisticSegment):
        daily = checked(segment.days.record, source, role, place, until)
        statistic = replace(segment, days=replace(segment.days, record=daily))
        return replace(record, segments=[statistic], checks=daily.checks and replace(daily.checks, aside=None))
    where = f"{role}." if role else ""
    if record.sites.is_grid:
        if source.keep or source.drop:
            raise InputError(f"{record.name} is a grid. Remove {where}keep and {where}drop, which are for stations.")
        return record
    inside = (place if isinstance(place, Window) else cut(record.sites, place, role)).rows
    key = (segment, record.quantity.kind, source.checks, source.keep, source.drop, inside.tobytes(), until)
    return replace(
        record, checks=record.memory.recent(key, lambda: _check(record, source, where, inside, until), "checks")
    )


def _check(record: Record, source: Source, where: str, inside: np.ndarray, until: int | None) -> Checks:
    sites = record.sites
    neighbours = faults.nearest(sites) if sites.is_placed else None
    # Stations beyond the place still serve as neighbours.
    rows = np.arange(sites.size) if neighbours is None else np.setdiff1d(np.append(inside, neighbours[inside]), -1)
    screen = _Screen(record, rows, np.isin(rows, inside), until)
    screen.set_aside(screen.named_by(source.drop, f"{where}drop"), DROPPED)
    screen.kept = screen.named_by(source.keep, f"{where}keep")
    if source.checks != "none" and screen.count and record.quantity.kind != DATE.kind:
        screen.check(where)

    aside = np.zeros((record.timeline.months.size, sites.size), bool)
    aside[np.ix_(screen.times, rows)] = screen.faults > 0
    outside = [_label(sites, row) for row in np.setdiff1d(np.arange(sites.size), inside)]
    return Checks(aside if aside.any() else None, screen.count, screen.findings(), outside)


def _label(sites: Sites, row: int) -> str:
    assert sites.names is not None
    name = sites.names[row]
    return f"{sites.long_names[name]} ({name})" if sites.long_names.get(name) else name


class _Screen:
    """Some `rows` of a record while they are checked.

    Attributes
    ----------
    times, months, days : (time)
        The record's times that are checked, with the month that each counts toward, and its day from 1.
    values, as_read : (time, station)
        In the record's units. The first loses what is set aside.
    faults : (time, station)
        The reason for that, by its place in `REASONS` from 1; else 0.
    expected : (year, calendar month, station)
        What the neighbours suggest, or else the station's median, in mm or °C.
    """

    def __init__(self, record: Record, rows: np.ndarray, is_inside: np.ndarray, until: int | None) -> None:
        self.record, self.rows, self.is_inside = record, rows, is_inside
        timeline = record.timeline
        months = timeline.months.copy()
        if timeline.shares is not None:
            months[timeline.shares.time] = timeline.shares.month
        self.times = np.flatnonzero(months <= (np.inf if until is None else until))
        self.months = months[self.times]
        self.days = timeline.days[self.times].astype(int) + 1
        self.first_month = int(months[0]) // 12 * 12
        self.shape = ((self.months.max(initial=self.first_month) - self.first_month) // 12 + 1, 12, rows.size)

        self.sites = Sites(record.sites.lat[rows], record.sites.lon[rows], tuple(map(str, rows)))
        self.as_read = np.full((self.times.size, rows.size), np.nan, np.float32)
        for times, block in record.distinct_blocks(self.times, Window(self.sites, rows, np.zeros(1, int))):
            self.as_read[np.searchsorted(self.times, times)] = block
        self.values = self.as_read.copy()
        self.count = int(np.count_nonzero(~np.isnan(self.values[:, is_inside])))
        self.faults = np.zeros(self.values.shape, np.int8)
        self.kept = np.zeros(self.values.shape, bool)
        self.expected = np.full(self.shape, np.nan, np.float32)
        self._settle_kind()

    def _settle_kind(self) -> None:
        """Which checks suit, and the `scale` and `offset` that make a month's value mm or °C."""
        record, quantity = self.record, self.record.quantity
        is_signed = np.count_nonzero(self.values < -0.01) > _MOST_NEGATIVE * np.count_nonzero(~np.isnan(self.values))
        may_be_rain = record.timeline.span == 1 and not units.is_stated(record.units)
        is_skewed = quantity.kind == OTHER.kind and record.segments[0].spread.is_like_rain
        self.is_rain = not is_signed and (quantity.kind == RAIN.kind or (may_be_rain and is_skewed))
        self.is_count = quantity.kind in (COUNT.kind, WET_DAYS.kind)
        self.is_amount = not is_signed and (quantity.is_amount or is_skewed or self.is_count)
        self.is_temperature = quantity.kind == TEMPERATURE.kind
        self.scale, self.offset, self.has_units = 1.0, 0.0, False
        if self.is_rain:
            span = record.timeline.span or 1
            depth = units.to_millimetres(record.units, span * MONTH_DAYS, span)
            self.scale, self.has_units = depth or (MONTH_DAYS if is_daily(record) else 1), depth is not None
        elif self.is_temperature and (to_celsius := units.conversion(record.units, "degC")):
            # Anomalies in kelvin stay as they are.
            is_anomaly = to_celsius[1] < -_COLDEST_KELVIN and not (self.values > _COLDEST_KELVIN).any()
            self.scale, self.offset, self.has_units = to_celsius[0], 0 if is_anomaly else to_celsius[1], True

    def named_by(self, stretches: Sequence[Stretch], key: str) -> np.ndarray:
        """(time, station)."""
        sites = self.record.sites
        rows = {name: row for row, id in enumerate(sites.names or ()) for name in (id, _label(sites, row))}
        rows = {sites.long_names[id]: rows[id] for id in sites.long_names if id in rows} | rows
        named = np.zeros(self.values.shape, bool)
        for stretch in stretches:
            stations = np.ones(self.rows.size, bool)
            if stretch.station is not None:
                if (name := match(stretch.station, rows)) is None:
                    advice = suggestion(stretch.station, rows) or f" It has {listing(sites.names or ())}."
                    raise InputError(f'{key}: {self.record.name} has no station "{stretch.station}".{advice}')
                stations = self.rows == rows[name]
            named |= self._within(stretch)[:, None] & stations
        return named

    def _within(self, stretch: Stretch) -> np.ndarray:
        """(time): the steps that reach into it."""
        first, last = np.datetime64(stretch.first or "0001"), np.datetime64(stretch.last or "9999")
        timeline = self.record.timeline
        steps = (self.months - 1970 * 12).astype("datetime64[M]")
        if timeline.shares is not None:
            steps = steps.astype("datetime64[D]") + (self.days - 1).astype("timedelta64[D]")
        elif timeline.year_only:
            steps = steps.astype("datetime64[Y]")
        # One year, month or day: whichever each is counted in.
        step, of_last = (np.ones((), (each - each).dtype) for each in (steps, last))
        return (steps + step > first) & (steps - ((timeline.span or 1) - 1) * step < last + of_last)

    def set_aside(self, failed: np.ndarray, reason: str) -> None:
        """`failed` is (time, station), or (year, calendar month, station) for whole months."""
        failed = (self._by_time(failed) if failed.ndim == 3 else failed) & ~self.kept & ~np.isnan(self.values)
        self.faults[failed] = 1 + REASONS.index(reason)
        self.values[failed] = np.nan

    def _by_time(self, monthly: np.ndarray) -> np.ndarray:
        return monthly.reshape(-1, self.rows.size)[self.months - self.first_month]

    def _monthly(self) -> np.ndarray:
        """(year, calendar month, station), in mm or °C. A season stands at its last month."""
        monthly = np.full((12 * self.shape[0], self.rows.size), np.nan, np.float32)
        blocks = iter([(self.times, self.values)])
        if (shares := self.record.timeline.shares) is None:
            monthly[self.months - self.first_month] = self.values
        else:
            for months, means in monthly_means(blocks, shares.take(np.isin(shares.time, self.times))):
                monthly[months - self.first_month] = means
        monthly = monthly.reshape(self.shape) * np.float32(self.scale) + np.float32(self.offset)
        return monthly.clip(0) if self.is_amount else monthly

    def check(self, where: str) -> None:
        neighbours = np.full((self.rows.size, 1), -1)
        if self.is_rain or self.is_temperature:
            is_placed = self.sites.is_placed
            neighbours = faults.nearest(self.sites) if is_placed else faults.most_alike(self._monthly())
        if self.is_amount and self.record.quantity.kind == YIELD.kind:
            self.set_aside(self.values <= 0, ZERO)
        if self.is_amount or self.is_temperature:
            self._check_units(neighbours, where)
        self._check_possible(where)
        if is_daily(self.record):
            self._check_days(neighbours)
        if self.is_rain:
            self.set_aside(faults.long_dry_runs(self._monthly()), ZERO)
            self.set_aside(faults.shared_slips(self._monthly(), neighbours), HIGH)

        monthly = self._monthly()
        around = (Estimates.of_rain if self.is_rain else Estimates.of_temperature)(monthly, neighbours)
        self.expected = np.where(np.isnan(around.middle), faults.quantiles(monthly, [0.5]), around.middle)
        self.set_aside(copied_months(monthly, around.middle), COPY)
        if self.is_rain:
            self.set_aside(faults.false_zeros(monthly, around), ZERO)
            lowest, highest = faults.lowest_rain(around), faults.highest_rain(monthly, around, factor=3)
            lowest = np.where(monthly > 0, lowest, 0)
        elif self.is_count:
            # An epidemic may well be ten times the usual.
            return
        elif self.is_amount:
            self.set_aside((monthly == 0) & faults.never_near_zero(monthly), ZERO)
            lowest, highest = np.zeros(1), faults.beyond_own_record(monthly, factor=4)
        elif self.is_temperature:
            lowest, highest = faults.temperature_limits(monthly, around, margin=5)
        else:
            lowest, highest = faults.index_limits(monthly)
        self.set_aside(monthly > highest, HIGH)
        self.set_aside(monthly < lowest, LOW)

    def _check_units(self, neighbours: np.ndarray, where: str) -> None:
        """Until no further stretch is found."""
        highest_mean = np.inf
        if self.has_units:
            highest_mean = _WETTEST_MEAN * (self.record.timeline.span or 12) if self.is_rain else _HOTTEST_MEAN
        while True:
            before = np.count_nonzero(self.faults)
            failed = np.zeros(self.values.shape, bool)
            undecided = []
            for found in find_breaks(self._monthly(), neighbours, self.is_amount, highest_mean):
                inside, kept = found.inside[self.months - self.first_month], self.kept[:, found.station]
                is_inside_false = found.is_inside_false
                if is_inside_false is None and max(kept[inside].mean(), kept[~inside].mean()) > 0.5:
                    is_inside_false = kept[inside].mean() < kept[~inside].mean()
                if is_inside_false is not None:
                    failed[:, found.station] = inside == is_inside_false
                elif self.is_inside[found.station]:
                    undecided.append(found)
            self.set_aside(failed, UNITS)
            if np.count_nonzero(self.faults) == before:
                break
        if undecided:
            raise self._question(undecided, where)

    def _question(self, undecided: list[Break], where: str) -> BreakError:
        """About the whole network, if most of it has a break; else about the first station."""
        is_shared = len(undecided) > max(1, self.is_inside.sum() / 2)
        undecided = undecided if is_shared else undecided[:1]
        has_value = np.isin(np.arange(undecided[0].inside.size), self.months - self.first_month)
        inside = np.mean([found.inside for found in undecided], axis=0) >= 0.5
        months = self.first_month + np.flatnonzero((inside if inside.any() else undecided[0].inside) & has_value)
        jump = float(np.median([found.jump for found in undecided]))
        size = f"{np.exp(abs(jump)):.0f} times" if self.is_amount else f"{abs(jump):.0f} degrees"
        station = _label(self.record.sites, self.rows[undecided[0].station])
        cause = (
            f"In {self.record.name}, {count(len(undecided), 'station') + ' are' if is_shared else station + ' is'} "
            f"{size} {'higher' if jump > 0 else 'lower'} from {spoken(months[0])} to {spoken(months[-1])} than in "
            "the other months, as if the units changed. The data cannot tell which are true."
        )
        stretch = {"from": iso(months[0]), "to": iso(months[-1])}
        return BreakError(cause, stretch if is_shared else {"station": station} | stretch, where)

    def _check_possible(self, where: str) -> None:
        values = self.values * np.float32(self.scale) + np.float32(self.offset)
        failed = np.zeros(values.shape, bool)
        if self.is_rain:
            # Packing may leave a dry month a little below zero.
            failed = values < -0.5
            if self.has_units and (is_daily(self.record) or self.record.timeline.shares is None):
                months = self.record.timeline.span or 12
                failed |= values > (_WETTEST_DAY * MONTH_DAYS if is_daily(self.record) else _WETTEST_MONTH * months)
        elif self.is_temperature and self.has_units:
            failed = (values < _COLDEST) | (values > _HOTTEST)
        if np.count_nonzero(failed & ~self.kept) > _MOST_IMPOSSIBLE * np.count_nonzero(~np.isnan(values)):
            raise InputError(
                f"Most values of {self.record.name} are impossible in {self.record.units or 'any units'}. "
                f"Set {where}units, {where}scale or {where}missing."
            )
        self.set_aside(failed, IMPOSSIBLE)

    def _check_days(self, neighbours: np.ndarray) -> None:
        """A day is judged as its month's extreme, beside other years' and the neighbours' of any day in that month."""
        values = self.values * np.float32(self.scale / (MONTH_DAYS if self.is_rain else 1)) + np.float32(self.offset)
        days = np.full((12 * self.shape[0], 31, self.rows.size), np.nan, np.float32)
        days[self.months - self.first_month, self.days - 1] = values
        self.set_aside(copied_days(days[:, :28]).reshape(self.shape), COPY)
        highs, lows = (extreme.reduce(days, axis=1).reshape(self.shape) for extreme in (np.fmax, np.fmin))
        if self.is_rain:
            highs = highs.clip(0)
            highest = faults.highest_rain(highs, Estimates.of_rain(highs, neighbours), factor=4)
            self.set_aside(values > self._by_time(highest), HIGH)
        elif self.is_temperature:
            _, highest = faults.temperature_limits(highs, Estimates.of_temperature(highs, neighbours), margin=10)
            lowest, _ = faults.temperature_limits(lows, Estimates.of_temperature(lows, neighbours), margin=10)
            self.set_aside(values > self._by_time(highest), HIGH)
            self.set_aside(values < self._by_time(lowest), LOW)

    def findings(self) -> list[Finding]:
        """Each stretch of one station's values that were set aside for one reason. Gaps do not end a stretch."""
        expected = (self.expected.reshape(-1, self.rows.size) - self.offset) / self.scale
        findings: list[Finding] = []
        for station in np.flatnonzero(self.faults.any(axis=0) & self.is_inside).tolist():
            times = np.flatnonzero(~np.isnan(self.as_read[:, station]))
            for stretch in np.split(times, np.flatnonzero(np.diff(self.faults[times, station])) + 1):
                if fault := self.faults[stretch[0], station]:
                    findings.append(self._finding(station, stretch, REASONS[fault - 1], expected[:, station]))
        return findings

    def _finding(self, station: int, stretch: np.ndarray, reason: str, expected: np.ndarray) -> Finding:
        months = self.months[stretch]
        first, last = iso(months[0]), iso(months[-1])
        beside = faults.mean(expected[months - self.first_month])
        in_months = slice(*np.searchsorted(self.months, [months[0], months[-1] + 1]))
        if np.count_nonzero(~np.isnan(self.as_read[in_months, station])) > stretch.size:
            first, last = f"{first}-{self.days[stretch[0]]:02}", f"{last}-{self.days[stretch[-1]]:02}"
            beside = np.array(np.nan)
        elif self.record.timeline.year_only:
            first, last = first[:4], last[:4]
        return {
            "station": _label(self.record.sites, self.rows[station]),
            "from": first,
            "to": last,
            "count": stretch.size,
            "value": float(self.as_read[stretch, station].mean()),
            "expected": float(beside),
            "reason": reason,
        }
