"""What every file format hands on: one variable of one file, with its stamps and its sites."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from s4cast.data import limits
from s4cast.data.sites import Sites

Reader = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""(ascending steps, rows, columns) to floats of shape (step, row, column), NaN where missing."""


@dataclass(frozen=True, eq=False)
class Stamps:
    """When each step of a file is.

    `month` is the last month of a step whose `span` in months is stated, and otherwise the month of its stamp.
    `day` counts from 0 within that month. `lead` is 1 for a forecast whose first month is its start month.
    """

    month: np.ndarray
    day: np.ndarray | None = None
    span: int | None = None
    year_only: bool = False
    lead: int | None = None


@dataclass(eq=False, kw_only=True)
class Segment:
    name: str
    variable: str
    stamps: Stamps
    sites: Sites
    units: str = ""
    long_name: str = ""
    synthetic: bool = False
    notes: list[str] = field(default_factory=list)

    def open(self) -> AbstractContextManager[Reader]:
        raise NotImplementedError

    def stored_values(self, step: int) -> np.ndarray | None:
        """One step on the file's own grid, where that is not `sites`."""
        return None


@dataclass(eq=False, kw_only=True)
class ArraySegment(Segment):
    """Values already in memory, as (step, row, column)."""

    values: np.ndarray

    @contextmanager
    def open(self) -> Iterator[Reader]:
        yield lambda steps, rows, columns: self.values[np.ix_(steps, rows, columns)].astype(float, copy=False)


def _named_by_file(tables: list[ArraySegment]) -> list[ArraySegment]:
    """Files of one series each are stations if they cover the same months, and else one series in parts."""
    names, stems = [(table.sites.names or ("",))[0] for table in tables], [Path(table.name).stem for table in tables]
    months = [np.unique(table.stamps.month) for table in tables]
    if np.unique(np.concatenate(months)).size < 0.75 * sum(each.size for each in months):
        names = names if len(set(names)) > 1 else stems
    elif names == stems:
        names = names[:1] * len(names)
    return [
        replace(table, sites=replace(table.sites, names=(name,))) for table, name in zip(tables, names, strict=True)
    ]


def on_all_stations(segments: list[Segment]) -> list[Segment]:
    """Tables in several files, each widened to the stations of all: a network changes from year to year."""
    tables = [segment for segment in segments if isinstance(segment, ArraySegment) and segment.sites.names]
    if len(segments) == 1 or len(tables) < len(segments):
        return segments
    if all(table.sites.size == 1 for table in tables):
        tables = _named_by_file(tables)
    places = {
        name: place
        for table in tables
        for name, *place in zip(table.sites.names or (), table.sites.lat, table.sites.lon, strict=True)
    }
    lat, lon = np.array(list(places.values())).T
    sites, columns = Sites(lat, lon, tuple(places)), {name: column for column, name in enumerate(places)}
    size = len(places) * sum(len(table.values) for table in tables)
    limits.check(size, limits.TABLE_VALUES, "These tables span {} values", "Join them into one file.")
    widened: list[Segment] = []
    for table in tables:
        values = np.full((len(table.values), len(places), 1), np.nan)
        values[:, [columns[name] for name in table.sites.names or ()]] = table.values
        widened.append(replace(table, sites=sites, values=values, variable=tables[0].variable))
    return widened
