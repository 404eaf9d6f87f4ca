"""From stored steps to one value a month: repeats are merged, and short steps averaged."""

from collections.abc import Callable, Iterator

import numpy as np

from s4cast._errors import AmbiguousError
from s4cast.data.records.short_steps import Shares

Blocks = Iterator[tuple[np.ndarray, np.ndarray]]
"""Pairs of (step,) labels and (step, point) values."""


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
