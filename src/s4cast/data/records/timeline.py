"""From the stamps of one or many files to months: repeats, steps shorter than a month, drifting stamps, seasons."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import Season, parse_season, spoken
from s4cast.answers.base import Source
from s4cast.data.records.segment import Segment, days_in

MONTH_DAYS = 30.4375
# A month counts when this share of it is there.
COMPLETE = 0.8
_FEBRUARY = 1
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
Blocks = Iterator[tuple[np.ndarray, np.ndarray]]
"""Pairs of (step,) labels and (step, point) values."""
# Months before its season.
_EARLIEST_START = 6


@dataclass(frozen=True, eq=False)
class Shares:
    """Which steps make each month. There is one entry for each step, or two for a step that lies in two months.

    Attributes
    ----------
    kind : str
        "days", "dekads", "pentads" or "steps".
    spacing : float
        The usual days from one step to the next.
    time : (entry,) int
        The step, by its place among the record's distinct times.
    month : (entry,) int
    days : (entry,) float
        The days of that month which the step stands for.
    length : (entry,) float
        The days over which the step's value was gathered, if it is a total.
    are_totals : bool
        Each value is divided by its `length`, which makes it a rate per day.
    last_month, closing
        The month in which the record ends, and the steps that reach its end. Without one of those it is unfinished.
    """

    kind: str
    spacing: float
    time: np.ndarray
    month: np.ndarray
    days: np.ndarray
    length: np.ndarray
    are_totals: bool = False
    last_month: int | None = None
    closing: tuple[int, ...] = ()

    @property
    def days_needed(self) -> float:
        """A month with fewer valid days than this is missing."""
        step = 1 if self.kind in ("dekads", "pentads") else self.spacing
        return max(1, np.floor(COMPLETE * MONTH_DAYS / step + 0.5)) * step - 1e-6

    @property
    def note(self) -> str:
        needs = f"a month needs {COMPLETE:.0%} of its"
        if self.kind in ("dekads", "pentads"):
            return f"Its {self.kind} are averaged to months, each weighted by its days; {needs} days."
        if self.kind == "days":
            return f"Daily values are averaged to months; {needs} steps."
        apart = f"{24 * self.spacing:.3g} hours" if self.spacing < 1 else f"{self.spacing:.3g} days"
        return f"Steps {apart.replace('1 hours', 'an hour')} apart are averaged to months; {needs} steps."

    def take(self, entries: np.ndarray) -> "Shares":
        arrays = {name: getattr(self, name)[entries] for name in ("time", "month", "days", "length")}
        return replace(self, **arrays)


def month_lengths(wanted: np.ndarray, months: np.ndarray, day_of_month: np.ndarray) -> np.ndarray:
    """Of the `wanted` months, in the calendar that a daily record's dates show: 360, 365 or 366 days, or our own."""
    lengths = days_in(wanted)
    in_february = months % 12 == _FEBRUARY
    longest_february = day_of_month[in_february].max(initial=0) + 1
    if longest_february == 30 or (day_of_month.max() == 29 and np.unique(months).size > 12):
        return np.full(wanted.size, 30)
    has_leap_day = np.unique(months[in_february & (day_of_month == 28)])
    if (days_in(has_leap_day) == 28).any():
        return np.where(wanted % 12 == _FEBRUARY, 29, lengths)
    if longest_february == 28:
        return np.where(wanted % 12 == _FEBRUARY, 28, lengths)
    return lengths


def ending_in(month: int, shares: Shares, months: np.ndarray, days: np.ndarray) -> Shares:
    """Of a record that ends in this `month`, and whose distinct times are `months` and `days`."""
    wanted = np.array([month])
    (length,) = month_lengths(wanted, months, np.floor(days)) if shares.spacing <= 1 else days_in(wanted)
    own = shares.take(shares.month == month)
    reach = 31 * (months[own.time] - month) + days[own.time] + own.length.clip(own.days)
    return replace(shares, last_month=month, closing=tuple(own.time[reach > length - 0.01].tolist()))


def shares_of(months: np.ndarray, days: np.ndarray, spacing: float) -> Shares:
    """The calendar of a record's distinct times, given ascending as months and days since the month began."""
    if 9.5 < spacing < 11.5 and (dekads := _parts_of_months(months, days, "dekads", 10)):
        return dekads
    if 4.5 < spacing < 5.6 and (pentads := _parts_of_months(months, days, "pentads", 5) or _yearly(months, days)):
        return pentads
    if spacing < 1:
        # Stations report at 06, 12 and 18 hours, say: three steps a day, though they are not 8 hours apart.
        steps_each_day = np.unique(months * 32 + np.floor(days), return_counts=True)[1]
        spacing = 1 / float(np.quantile(steps_each_day, 0.75, method="higher"))
    length = np.full(months.size, spacing)
    return Shares("days" if spacing == 1 else "steps", spacing, np.arange(months.size), months, length, length)


def _parts_of_months(months: np.ndarray, days: np.ndarray, kind: str, length: int) -> Shares | None:
    """Dekads, or six pentads a month. The month's last one takes the days that are left."""
    last = 30 // length - 1
    part = np.minimum(days // length, last)
    distinct = np.unique(months * 6 + part).size == months.size
    same_dates = np.unique(np.floor(days[part < last])).size <= last
    if not (distinct and same_dates):
        return None
    covered = np.where(part == last, days_in(months) - last * length, length).astype(float)
    return Shares(kind, length, np.arange(months.size), months, covered, covered)


def _yearly(months: np.ndarray, days: np.ndarray) -> Shares | None:
    """Seventy-three pentads a year, as CMAP and GPCP have. Some lie in two months."""
    day_of_year = _DAYS_BEFORE[months % 12] + np.floor(days).astype(int)
    if np.bincount(day_of_year % 5).max() < 0.97 * months.size:
        return None
    begins = np.minimum(day_of_year // 5, 72) * 5
    calendar_month = np.searchsorted(_DAYS_BEFORE, begins, side="right") - 1
    first_month = months // 12 * 12 + calendar_month
    leap_day = (begins == 55) & (days_in(first_month) == 29)
    length = 5.0 + leap_day
    inside = np.minimum(days_in(first_month) - (begins - _DAYS_BEFORE[calendar_month]), length)
    time, covered = np.tile(np.arange(months.size), 2), np.r_[inside, length - inside]
    shares = Shares("pentads", 5, time, np.r_[first_month, first_month + 1], covered, np.tile(length, 2))
    return shares.take(covered > 0)


def without_repeats(blocks: Blocks, copies: np.ndarray, rule: str | None, complaint: Callable[[int], str]) -> Blocks:
    """Each time once.

    Parameters
    ----------
    blocks : Blocks
        Labelled by their places among the record's distinct times.
    copies : (time,) int
        How often the record holds each time.
    rule : "first", "last", "mean" or None
        With None, copies must agree; else `complaint(time)` is the cause of an AmbiguousError.
    """
    waiting: dict[int, _Repeats] = {}
    for times, block in blocks:
        repeated = copies[times] > 1
        if not repeated.any():
            yield times, block
            continue
        if not repeated.all():
            yield times[~repeated], block[~repeated]
        merged = {}
        for time, values in zip(times[repeated].tolist(), block[repeated], strict=True):
            if time not in waiting:
                waiting[time] = _Repeats(values.size, rule)
            if not waiting[time].add(values):
                raise AmbiguousError(complaint(time), "repeated", ["first", "last", "mean"])
            if waiting[time].seen == copies[time]:
                merged[time] = waiting.pop(time).result()
        if merged:
            yield np.array(list(merged)), np.array(list(merged.values()))


class _Repeats:
    """The copies of one step, so far."""

    def __init__(self, points: int, rule: str | None) -> None:
        self.rule = rule
        self.seen = 0
        self.total = np.zeros(points)
        self.number = np.zeros(points)

    def add(self, values: np.ndarray) -> bool:
        """False if they disagree with the earlier copies and there is no rule."""
        self.seen += 1
        valid = np.isfinite(values)
        if self.rule == "mean":
            self.total += np.where(valid, values, 0)
            self.number += valid
            return True
        both = valid & (self.number > 0)
        if self.rule is None and both.any():
            slack = 1e-3 * np.std(values[both]) + 1e-6 * np.abs(values[both]).max()
            if np.abs(values[both] - self.total[both]).max() > slack:
                return False
        taken = valid if self.rule == "last" else valid & ~both
        self.total[taken] = values[taken]
        self.number[taken] = 1
        return True

    def result(self) -> np.ndarray:
        return self.total / np.where(self.number > 0, self.number, np.nan)


def monthly_means(blocks: Blocks, shares: Shares) -> Blocks:
    """Means over the valid days of each month of `shares`, labelled by month. Totals become rates per day."""
    shares = shares.take(np.argsort(shares.month, kind="stable"))
    weights = shares.days / shares.length if shares.are_totals else shares.days
    months, sizes = np.unique(shares.month, return_counts=True)
    to_come = dict(zip(months.tolist(), sizes.tolist(), strict=True))
    totals: dict[int, np.ndarray] = {}
    days: dict[int, np.ndarray] = {}
    is_finished = np.zeros(1, bool)
    for times, block in blocks:
        is_finished = is_finished | np.isfinite(block[np.isin(times, shares.closing)]).any(axis=0)
        row_of = np.full(shares.time.max() + 1, -1)
        row_of[times] = np.arange(times.size)
        present = np.flatnonzero(row_of[shares.time] >= 0)
        means = {}
        for entries in np.split(present, np.flatnonzero(np.diff(shares.month[present])) + 1):
            month = int(shares.month[entries[0]])
            values = block[row_of[shares.time[entries]]]
            valid = np.isfinite(values)
            totals[month] = totals.get(month, 0) + weights[entries] @ np.where(valid, values, 0)
            days[month] = days.get(month, 0) + shares.days[entries] @ valid
            to_come[month] -= entries.size
            if not to_come[month]:
                covered = days.pop(month) * (is_finished if month == shares.last_month else 1)
                means[month] = totals.pop(month) / np.where(covered >= shares.days_needed, covered, np.nan)
        if means:
            yield np.array(list(means)), np.array(list(means.values()))


@dataclass(frozen=True, eq=False)
class Timeline:
    """When the stored steps of a record are, file after file.

    Attributes
    ----------
    times : (stored step,) int
        The place of each stored step among the distinct times. Steps that share one are repeats.
    months, days : (time,)
        The distinct times, ascending. With a `span`, the month is a step's last. Without, steps are a season or a
        year apart and say only roughly when they are. The days are 0 unless steps are shorter than a month.
    span : int or None
        The months that each step of the record covers, once short steps are averaged.
    shares : Shares, optional
        How steps shorter than a month make months.
    """

    times: np.ndarray
    months: np.ndarray
    days: np.ndarray
    span: int | None
    shares: Shares | None = None
    year_only: bool = False
    note: str = ""

    @classmethod
    def of_months(cls, stored: np.ndarray, span: int | None, note: str = "", year_only: bool = False) -> "Timeline":
        months, times = np.unique(stored, return_inverse=True)
        return cls(times, months, np.zeros(months.size), span, year_only=year_only, note=note)


def build_timeline(segments: list[Segment], source: Source, name: str) -> Timeline:
    months = np.concatenate([segment.stamps.month for segment in segments]).astype(int) + source.shift_months
    days = np.concatenate([segment.stamps.days for segment in segments])
    spans = {segment.stamps.span for segment in segments}
    if len(spans) > 1 and spans - {None, 1}:
        raise mixed_steps(name)
    year_only = all(segment.stamps.year_only for segment in segments)
    if source.covers:
        return _as_season(months, days, parse_season(source.covers, longest=12), source, year_only, None in spans, name)
    if None not in spans:
        return Timeline.of_months(months, spans.pop())
    if year_only:
        return Timeline.of_months(months, None, "It has one value a year, taken to be the study's season.", year_only)
    gaps = np.diff(np.unique(np.round(months * MONTH_DAYS + days, 3)))
    spacing = float(np.median(gaps)) if gaps.size else MONTH_DAYS
    if spacing < 20:
        if len(spans) > 1:
            raise mixed_steps(name)
        daily = np.mean(np.abs(gaps - 1) < 0.01) > 0.2 or 0.8 < spacing < 1.2
        # Two readings of one day are repeats, though they were taken at different hours.
        return _short(months, _on_the_usual_hour(days), 1) if daily else _short(months, days, spacing)
    if gaps.size and gaps.min() > 75 and (spacing < 100 or np.unique(months % 12).size == 1):
        rate = "a year" if spacing > 300 else "a season"
        return Timeline.of_months(months, None, f"It has one value {rate}, taken to be the season that holds its date.")
    months, note = _without_drift(months, days)
    return Timeline.of_months(months, 1, note)


def mixed_steps(name: str) -> InputError:
    return InputError(f"The files of {name} mix steps of different lengths. Give files of one kind.")


def _on_the_usual_hour(days: np.ndarray) -> np.ndarray:
    return np.floor(days + 1e-5) + np.round(np.median((days + 1e-5) % 1), 4)


def _short(months: np.ndarray, days: np.ndarray, spacing: float) -> Timeline:
    minutes = np.round(days * 1440).astype(int)
    _, first, times = np.unique(months * 32 * 1440 + minutes, return_index=True, return_inverse=True)
    months, days = months[first], minutes[first] / 1440
    shares = shares_of(months, days, spacing)
    return Timeline(times, months, days, 1, shares, note=shares.note)


def _without_drift(months: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, str]:
    """Steps of a fixed 30.4 days fall now on a month's last day and now on the next one's first."""
    early, late = days < 4, days > 26.5
    hours = days % 1 * 24
    if late.all() and (np.abs(hours - 17.5) < 5.6).all():
        return months, (
            "Its dates are evenings at a month's end. "
            "If they are the next month's start in another time zone, set shift_months = 1."
        )
    if not (early.any() and late.any() and (early | late).all()):
        return months, ""
    first = np.argmin(months * MONTH_DAYS + days)
    if late[first] and not (days[early] == 0).all():
        return months - early, "Its dates hover around the turn of the month, and count as month ends."
    return months + late, "Its dates hover around the turn of the month, and count as month starts."


def are_starts(months: np.ndarray, days: np.ndarray, season: Season) -> bool:
    """Whether yearly stamps are the starts of forecasts of the `season`, as WASS2S writes November for JFM.

    Stamps at the beginning or the end of a year merely name it, and so may those in its middle.
    """
    month = months % 12
    before = (season.last - season.length + 1 - month) % 12
    is_next_year = month > season.last
    names_a_year = (month == 0) | ((month == 11) & (days >= 27)) | ((month == 6) & is_next_year)
    return bool(((before >= 1) & (before <= min(_EARLIEST_START, 11 - season.length)) & ~names_a_year).all())


def _as_season(
    months: np.ndarray, days: np.ndarray, season: Season, source: Source, year_only: bool, vague: bool, name: str
) -> Timeline:
    ahead = (season.last - months) % 12
    if np.unique(months // 12).size * 2 <= np.unique(months).size:
        raise InputError(f"{name} has several steps a year, so they cannot all cover {season}. Remove covers.")
    is_outside = (ahead >= season.length).any() and not are_starts(months, days, season)
    if (year_only or source.year_of or is_outside) and vague:
        ends = _ends_from_years(months // 12, season, source, name)
    else:
        ends = months + ahead
    return Timeline.of_months(ends, season.length, f"Each step covers {season}, as the answers say.")


def _ends_from_years(years: np.ndarray, season: Season, source: Source, name: str) -> np.ndarray:
    if season.crosses_year and source.year_of is None:
        cause = f"{name} gives one year for each {season}, which may be that of its first month or of its last."
        raise AmbiguousError(cause, "year_of", ["last-month", "first-month"])
    return (years + (season.crosses_year and source.year_of == "first-month")) * 12 + season.last


def season_ends(steps: np.ndarray, timeline: Timeline, season: Season, source: Source, name: str) -> np.ndarray:
    """For steps a season or more long: the last month of the `season` that each one is, or −1."""
    if timeline.span is not None:
        return np.where(steps % 12 == season.last, steps, -1)
    if timeline.year_only:
        return _ends_from_years(steps // 12, season, source, name)
    ahead = (season.last - steps) % 12
    if not (ahead < season.length).any():
        raise InputError(
            f"{name} has steps a season or more apart, dated like {spoken(steps[0])}, outside {season}. "
            f'If they are {season} values all the same, set covers = "{season}".'
        )
    if np.unique(steps % 12).size > 1 and season.length != 3:
        raise InputError(f"{name} has one value every three months, which cannot give {season}. Use monthly data.")
    return np.where(ahead < season.length, steps + ahead, -1)
