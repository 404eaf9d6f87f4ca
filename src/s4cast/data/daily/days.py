"""A daily record as consecutive days, in its own calendar."""

from dataclasses import dataclass

import numpy as np

from s4cast.data.records.record import Record
from s4cast.data.records.segment import days_in
from s4cast.data.records.sites import Window

_FEBRUARY = 1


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
        lengths = _month_lengths(np.arange(first_month, months[-1] + 37), months, day_of_month)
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


def _month_lengths(wanted: np.ndarray, months: np.ndarray, day_of_month: np.ndarray) -> np.ndarray:
    """Of the `wanted` months, in the calendar that the record's dates show: 360, 365 or 366 days, or our own."""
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
