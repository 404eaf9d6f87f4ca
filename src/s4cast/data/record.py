"""A record: one variable through time, from any number of files, read only where and when it is needed."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import Season, spoken
from s4cast._text import count
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.segment import Segment, on_all_stations
from s4cast.data.sites import Sites, Window, cut
from s4cast.data.timeline import COMPLETE, MONTH_DAYS, Timeline, build_timeline, season_ends
from s4cast.data.units import conversion, quantity

_BLOCK_VALUES = 1_000_000


class EmptyRecordError(InputError):
    pass


@dataclass(frozen=True, eq=False)
class Record:
    """`steps` holds the distinct months of the timeline, ascending, without empty ones at either end."""

    name: str
    source: Source
    segments: list[Segment]
    timeline: Timeline
    steps: np.ndarray
    files: tuple[Path, ...] = ()
    own_notes: list[str] = field(default_factory=list)

    @property
    def sites(self) -> Sites:
        return self.segments[0].sites

    @property
    def variable(self) -> str:
        return self.segments[0].variable

    @property
    def subject(self) -> str:
        """A word for titles. A file's only series is often headed just ANOM."""
        return self.name.partition(".")[0] if self.variable.lower().startswith("anom") else self.variable

    @property
    def long_name(self) -> str:
        return self.segments[0].long_name or self.variable

    @property
    def units(self) -> str:
        stated = self.source.units or self.segments[0].units
        return f"{stated}/day" if self.holds_short_totals else stated

    @property
    def holds_short_totals(self) -> bool:
        """Whether each step is the rain of a day, a dekad or an hour, which is read as a rate per day."""
        stated = self.source.units or self.segments[0].units
        is_rain = quantity(self.variable, self.long_name, stated) == "rain"
        return self.timeline.per_month > 1 and is_rain and conversion(stated, "mm") is not None

    @property
    def synthetic(self) -> bool:
        return self.segments[0].synthetic

    @property
    def notes(self) -> list[str]:
        """Every assumption made so far. Reading may add to them."""
        every = [note for segment in self.segments for note in segment.notes] + [self.timeline.note, *self.own_notes]
        return [note for note in dict.fromkeys(every) if note]

    def describe_step(self, month: int) -> str:
        span = self.timeline.span or 1
        if self.timeline.year_only:
            return str(month // 12)
        return spoken(month) if span == 1 else f"{Season(month % 12, span)} {month // 12}"

    @property
    def period(self) -> str:
        return f"{self.describe_step(self.steps[0])} to {self.describe_step(self.steps[-1])}"

    def parts_of(self, season: Season) -> dict[int, list[int]]:
        """For the last month of each complete `season`: the steps that make it."""
        span = self.timeline.span
        if span is not None and season.length % span == 0:
            have, back = set(self.steps.tolist()), range(0, season.length, span)
            wanted = {end: [end - months for months in back] for end in have if end % 12 == season.last}
            return {end: parts for end, parts in wanted.items() if have.issuperset(parts)}
        if span is not None:
            raise InputError(
                f"{self.name} holds {span}-month means, such as {self.describe_step(self.steps[0])}, which cannot "
                f"give {season}. Choose a season of {span} months, or use monthly data."
            )
        ends = season_ends(self.steps, self.timeline, season, self.source, self.name)
        return {int(end): [int(step)] for end, step in zip(ends, self.steps, strict=True) if end >= 0}

    def read(self, months: np.ndarray, window: Window) -> np.ndarray:
        """(month, point) for ascending months, NaN where the record has none."""
        values = np.full((len(months), window.sites.size), np.nan)
        for found, block in self.blocks(months, window):
            values[np.searchsorted(months, found)] = block
        return values

    def blocks(self, months: np.ndarray, window: Window) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """(months, values) a few megabytes at a time. Each wanted month that the record has comes once."""
        stored = self.timeline.months
        distinct, copies = np.unique(stored, return_counts=True)
        if self.timeline.per_month == 1 and copies.max() == 1:
            yield from self._stored_blocks(months, window)
            return
        expected = dict(zip(distinct.tolist(), copies.tolist(), strict=True))
        waiting: dict[int, _Merge] = {}
        for found, block in self._stored_blocks(months, window):
            for month, values in zip(found.tolist(), block, strict=True):
                merge = waiting.setdefault(month, _Merge(self, month))
                merge.add(values)
                if merge.seen == expected[month]:
                    yield np.array([month]), waiting.pop(month).result()[None]

    def _stored_blocks(self, months: np.ndarray, window: Window) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        wanted, first = np.isin(self.timeline.months, months), 0
        height = max(1, _BLOCK_VALUES // window.sites.size)
        for segment in self.segments:
            size = segment.stamps.month.size
            steps = np.flatnonzero(wanted[first : first + size])
            if steps.size:
                rows, columns = _places_in(segment.sites, self.sites, window)
                with segment.open() as read:
                    for part in np.split(steps, range(height, steps.size, height)):
                        values = read(part, rows, columns).reshape(part.size, -1)
                        yield self.timeline.months[first + part], self._in_own_units(values, segment)
            first += size

    def _in_own_units(self, values: np.ndarray, segment: Segment) -> np.ndarray:
        if segment.units == self.segments[0].units:
            return values
        scale, offset = conversion(segment.units, self.segments[0].units) or (1.0, 0.0)
        return values * scale + offset


def _places_in(own: Sites, first: Sites, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """A window on the first file's grid, in a file that may hold that grid upside down or from another meridian."""
    if own is first or own.same_as(first):
        return window.rows, window.columns
    rows = np.abs(first.lat[window.rows, None] - own.lat).argmin(axis=1)
    return rows, np.abs((first.lon[window.columns, None] - own.lon + 180) % 360 - 180).argmin(axis=1)


class _Merge:
    """The stored steps of one month as one: days are averaged, and repeats must agree or be settled."""

    def __init__(self, record: Record, month: int) -> None:
        self.record, self.month, self.seen = record, month, 0
        self.rule = "mean" if record.timeline.per_month > 1 else record.source.repeated

    def add(self, values: np.ndarray) -> None:
        valid = np.isfinite(values)
        if not self.seen:
            self.total, self.valid = np.zeros(values.size), np.zeros(values.size)
        self.seen += 1
        if self.rule == "mean":
            self.total += np.where(valid, values, 0)
            self.valid += valid
            return
        both = valid & (self.valid > 0)
        if self.rule is None and both.any():
            slack = 1e-3 * np.std(values[both]) + 1e-6 * np.abs(values[both]).max()
            if np.abs(values[both] - self.total[both]).max() > slack:
                cause = (
                    f"{self.record.name} holds {self.record.describe_step(self.month)} twice, with different values."
                )
                raise AmbiguousError(cause, "repeated", ["first", "last", "mean"])
        taken = valid if self.rule == "last" else valid & ~both
        self.total[taken], self.valid[taken] = values[taken], 1

    def result(self) -> np.ndarray:
        enough = self.valid >= max(1, np.floor(COMPLETE * self.record.timeline.per_month + 0.5))
        steps_a_day = self.record.timeline.per_month / MONTH_DAYS if self.record.holds_short_totals else 1
        return np.where(enough, steps_a_day * self.total / np.maximum(self.valid, 1), np.nan)


def join(name: str, segments: list[Segment], source: Source, files: tuple[Path, ...] = ()) -> Record:
    """One record from the segments of its files, checked for agreement, with empty ends trimmed."""
    segments = on_all_stations(segments)
    for segment in segments[1:]:
        _check_agreement(segments[0], segment)
    timeline = build_timeline(segments, source, name)
    steps, copies = np.unique(timeline.months, return_counts=True)
    if not steps.size:
        raise InputError(f"{name} has no time steps. Fetch or write it again.")
    limits.check((steps[-1] - steps[0]) // 12, limits.YEARS, f"{name} spans {{}} years", "Check its dates, or cut it.")
    record = Record(name, source, segments, timeline, steps, files)
    whole = cut(record.sites, None)
    if timeline.per_month == 1 and copies.max() > 1:
        for _ in record.blocks(steps[copies > 1], whole):
            pass
        if len(segments) == 1 or record.sites.is_grid:
            record.own_notes.append(f"{count(int((copies > 1).sum()), 'repeated step')} merged.")
    if any((np.diff(segment.stamps.month) < 0).any() for segment in segments):
        record.own_notes.append("Its steps were out of order, and have been sorted.")
    first, last = _first_filled(record, steps, whole), _first_filled(record, steps[::-1], whole)
    kept = steps[(steps >= first) & (steps <= last)]
    if kept.size < steps.size:
        record.own_notes.append(f"{count(steps.size - kept.size, 'empty step')} at the ends left out.")
    if timeline.span == 1 and np.unique(kept % 12).size > 4 and (absent := last - first + 1 - kept.size):
        record.own_notes.append(f"{count(int(absent), 'month')} absent; seasons that need one are missing.")
    return replace(record, steps=kept)


def _check_agreement(first: Segment, other: Segment) -> None:
    if not (first.sites.same_as(other.sites) or cut(first.sites, None).sites.same_as(cut(other.sites, None).sites)):
        raise InputError(
            f"{other.name} ({other.sites}) is not on the grid of {first.name} ({first.sites}). "
            "Narrow the source to the files of one data set."
        )
    if first.variable.lower() != other.variable.lower():
        raise InputError(
            f"{first.name} holds {first.variable} and {other.name} holds {other.variable}. "
            "Narrow the source to the files of one data set."
        )
    if first.units and other.units and conversion(other.units, first.units) is None:
        raise InputError(f"{first.name} is in {first.units} and {other.name} in {other.units}. Convert one of them.")


def _first_filled(record: Record, steps: np.ndarray, whole: Window) -> int:
    done = 0
    while done < steps.size:
        batch = steps[done : 4 * done + 1]
        filled = {m for found, block in record.blocks(batch, whole) for m in found[np.isfinite(block).any(axis=1)]}
        if filled:
            return int(next(month for month in batch if month in filled))
        done += batch.size
    if record.timeline.per_month > 1:
        raise EmptyRecordError(
            f"No month of {record.name} has {COMPLETE:.0%} of its steps. "
            "If dry days are blank or absent, give them as 0."
        )
    raise EmptyRecordError(f"{record.name} holds no valid value of {record.variable}. Check the file, or its variable.")
