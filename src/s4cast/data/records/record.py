"""A record: one variable through time, from any number of files, read only where and when it is needed."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from s4cast._errors import InputError
from s4cast._findings import Finding
from s4cast._months import Season, spoken
from s4cast._quantity import Quantity
from s4cast.answers.base import Source
from s4cast.data.quantities import recognised
from s4cast.data.records.segment import Reader, Segment
from s4cast.data.records.sites import Sites, Window
from s4cast.data.records.timeline import Blocks, Timeline, monthly_means, season_ends, without_repeats
from s4cast.data.units import conversion

T = TypeVar("T")
_MOST_RECENT = 2
_MOST_BYTES = 400_000_000
_BLOCK_VALUES = 1_000_000


class Memory:
    """Keeps nothing, except while it is `keeping`. What does not fit then is read again."""

    def __init__(self) -> None:
        self.room = 0
        self.checksums: dict[tuple[Path, ...], str] | None = None
        self._steps: dict[tuple[Segment, bytes, bytes], dict[int, np.ndarray]] = {}
        self._recent: dict[str, dict[Hashable, Any]] = {}

    @property
    def is_keeping(self) -> bool:
        return self.checksums is not None

    def recent(self, key: Hashable, make: Callable[[], T], shelf: str = "") -> T:
        """What `make` gave for this `key`, if that is among the last few that were asked for on this `shelf`."""
        kept = self._recent.get(shelf, {})
        found = kept.pop(key) if key in kept else make()
        self._recent[shelf] = dict([*kept.items(), (key, found)][-_MOST_RECENT:])
        return found

    @contextmanager
    def keeping(self) -> Iterator[None]:
        self.room, self.checksums = _MOST_BYTES, {}
        try:
            yield
        finally:
            self.room, self.checksums, self._steps, self._recent = 0, None, {}, {}

    @contextmanager
    def reading(self, segment: Segment) -> Iterator[Reader]:
        """Like the segment's own `open`, but the file is opened only for steps that are not kept."""
        with ExitStack() as stack:
            if not self.is_keeping:
                yield stack.enter_context(segment.open())
                return
            opened: list[Reader] = []

            def read(steps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
                kept = self._steps.setdefault((segment, rows.tobytes(), columns.tobytes()), {})
                fresh: dict[int, np.ndarray] = {}
                if lacking := [step for step in steps.tolist() if step not in kept]:
                    if not opened:
                        opened.append(stack.enter_context(segment.open()))
                    values = opened[0](np.array(lacking), rows, columns)
                    fresh = dict(zip(lacking, values, strict=True))
                    if values.nbytes <= self.room:
                        self.room -= values.nbytes
                        kept |= fresh
                return np.stack([fresh[step] if step in fresh else kept[step] for step in steps.tolist()])

            yield read


@dataclass(frozen=True, eq=False)
class Checks:
    """What the checks found among the `count` values in a place, and the stations `outside` it.

    `aside` is (time, station) of bool, or None if nothing is set aside.
    """

    aside: np.ndarray | None
    count: int
    findings: list[Finding]
    outside: list[str]


@dataclass(frozen=True, eq=False)
class Record:
    """One variable by month or by season.

    Attributes
    ----------
    steps : (step,) int
        The months that the record has, ascending, without empty ones at either end. Of a season, its last.
    units : str
        A plain depth of rain, such as mm, is the total over a step. A rate says so, as mm/day does.
    stated : Quantity, optional
        What it is, where that is not left to its names and units.
    checks : Checks, optional
        Once it has been checked. What is set aside is then read as missing.
    """

    name: str
    source: Source
    segments: list[Segment]
    timeline: Timeline
    steps: np.ndarray
    units: str
    files: tuple[Path, ...] = ()
    own_notes: list[str] = field(default_factory=list)
    stated: Quantity | None = None
    memory: Memory = field(default_factory=Memory)
    checks: Checks | None = None

    @property
    def quantity(self) -> Quantity:
        return self.stated or recognised(self.variable, self.long_name, self.units)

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
    def synthetic(self) -> bool:
        return self.segments[0].synthetic

    @property
    def notes(self) -> list[str]:
        """Every assumption made so far. Reading may add to them."""
        of_files = [note for segment in self.segments for note in segment.notes]
        every = dict.fromkeys([*of_files, self.timeline.note, *self.own_notes])
        return [note for note in every if note]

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
        """Values in the record's units.

        Parameters
        ----------
        months : (month,) int, ascending
        window : Window

        Returns
        -------
        (month, point) array, NaN where the record has none, and outside the window's region
        """
        values = np.full((len(months), window.sites.size), np.nan)
        for found, block in self.blocks(months, window):
            values[np.searchsorted(months, found)] = block
        return values

    def blocks(self, months: np.ndarray, window: Window) -> Blocks:
        """(months, values) a few megabytes at a time. Each wanted month that the record has comes once."""
        timeline = self.timeline
        if timeline.shares is None:
            wanted = np.flatnonzero(np.isin(timeline.months, months))
            for times, block in self.distinct_blocks(wanted, window):
                yield timeline.months[times], block
        else:
            shares = timeline.shares.take(np.isin(timeline.shares.month, months))
            yield from monthly_means(self.distinct_blocks(shares.time, window), shares)

    def distinct_blocks(self, times: np.ndarray, window: Window) -> Blocks:
        """Some of the timeline's distinct times, as they are stored but with their repeats merged."""
        copies = np.bincount(self.timeline.times)
        blocks = without_repeats(self._stored_blocks(times, window), copies, self.source.repeated, self._held_twice)
        aside = self.checks.aside if self.checks else None
        if aside is None:
            return blocks
        return ((found, np.where(aside[np.ix_(found, window.rows)], np.nan, block)) for found, block in blocks)

    def _held_twice(self, time: int) -> str:
        when = self.describe_step(self.timeline.months[time])
        if self.timeline.shares is not None:
            when = f"{int(self.timeline.days[time]) + 1} {when}"
        cause = f"{self.name} holds {when} twice, with different values."
        if self.timeline.year_only:
            cause += " It gives only years: if its steps are months, say which, as in a column headed month."
        return cause

    def _stored_blocks(self, times: np.ndarray, window: Window) -> Blocks:
        wanted = np.isin(self.timeline.times, times)
        height = max(1, _BLOCK_VALUES // window.sites.size)
        first = 0
        for segment in self.segments:
            size = segment.stamps.month.size
            steps = np.flatnonzero(wanted[first : first + size])
            if steps.size:
                rows, columns = _places_in(segment.sites, self.sites, window)
                with self.memory.reading(segment) as read:
                    for part in np.split(steps, range(height, steps.size, height)):
                        values = read(part, rows, columns).reshape(part.size, -1)
                        if window.sites.share is not None:
                            values = np.where(window.sites.share > 0, values, np.nan)
                        yield self.timeline.times[first + part], self._in_own_units(values, segment)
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
