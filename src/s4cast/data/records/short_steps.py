"""Steps shorter than a month: how long each one is, and which month it counts toward."""

from dataclasses import dataclass, replace

import numpy as np

from s4cast.data.records.segment import days_in

MONTH_DAYS = 30.4375
# A month counts when this share of it is there.
COMPLETE = 0.8
_FEBRUARY = 1
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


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
