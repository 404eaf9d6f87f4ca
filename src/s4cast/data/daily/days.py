"""A daily record as consecutive days, in its own calendar."""

from dataclasses import dataclass

import numpy as np

from s4cast.data.records.record import Record
from s4cast.data.records.short_steps import month_lengths
from s4cast.data.records.sites import Window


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
