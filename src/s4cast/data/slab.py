"""What every file format hands on: one variable of one file, with its stamps and its sites."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field

import numpy as np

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
class Slab:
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
class ArraySlab(Slab):
    """Values already in memory, as (step, row, column)."""

    values: np.ndarray

    @contextmanager
    def open(self) -> Iterator[Reader]:
        yield lambda steps, rows, columns: self.values[np.ix_(steps, rows, columns)].astype(float, copy=False)
