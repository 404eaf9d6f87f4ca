"""What every file format hands on: one file's segment of a record, with its stamps and its sites."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, fields, replace

import numpy as np

from s4cast.data.records.fills import Spread
from s4cast.data.records.sites import Sites

Reader = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""(ascending steps, rows, columns) to floats of shape (step, row, column), NaN where missing."""


@dataclass(frozen=True, eq=False)
class Stamps:
    """When each step of a file is.

    Attributes
    ----------
    month : (step,) int
        The last month of a step whose `span` is stated, and otherwise the month of its stamp.
    day : (step,) float, optional
        Days since the beginning of that month.
    span : int, optional
        The months that each step covers, where the file says so.
    year_only : bool
        The file gives years and no months.
    lead : int, optional
        Of forecasts: 1 where the first month forecast is the start month.
    bounded : bool
        The steps are shorter than a month, and the file says when each begins and ends.
    """

    month: np.ndarray
    day: np.ndarray | None = None
    span: int | None = None
    year_only: bool = False
    lead: int | None = None
    bounded: bool = False

    @classmethod
    def of_years(cls, years: np.ndarray) -> "Stamps":
        return cls(years * 12 + 6, year_only=True)

    @classmethod
    def of_datetimes(cls, moments: np.ndarray) -> "Stamps":
        months = moments.astype("datetime64[M]")
        return cls(months.astype(int) + 1970 * 12, (moments - months) / np.timedelta64(1, "D"))

    @classmethod
    def of_parts_of_month(cls, months: np.ndarray, numbers: np.ndarray, in_a_month: int) -> "Stamps":
        """Dekads (3 `in_a_month`), pentads (6) or days (31), numbered from 1."""
        length = {3: 10.0, 6: 5.0, 31: 1.0}[in_a_month]
        return cls(months, (numbers - 1) * length)

    @classmethod
    def of_parts_of_year(cls, years: np.ndarray, numbers: np.ndarray, in_a_year: int) -> "Stamps":
        """Months (12 `in_a_year`), dekads (36), pentads (72 or 73) or days (365 or 366), numbered from 1."""
        if in_a_year == 12:
            return cls(years * 12 + numbers - 1, span=1)
        if in_a_year in (36, 72):
            months, earlier = np.divmod(numbers - 1, in_a_year // 12)
            return cls.of_parts_of_month(years * 12 + months, earlier + 1, in_a_year // 12)
        if in_a_year == 73:
            # These pentads have the same dates every year: the twelfth takes in 29 February.
            common = cls.of_datetimes(np.datetime64("1970-01-01") + (numbers - 1) * np.timedelta64(5, "D"))
            return cls(years * 12 + common.month % 12, common.day)
        new_year = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]")
        dated = cls.of_datetimes(new_year + (numbers - 1) * np.timedelta64(1, "D"))
        # Day 366 of a common year is 32 December, which does not exist, and not the next 1 January.
        beyond = dated.month // 12 > years
        return cls(dated.month - beyond, np.where(beyond, 31.0, dated.days))

    @property
    def days(self) -> np.ndarray:
        """`day`, or zeros where there is none."""
        return np.zeros(self.month.size) if self.day is None else self.day

    @property
    def dates(self) -> np.ndarray:
        """(step,) datetime64: the day of each, in the Gregorian calendar."""
        return (self.month - 1970 * 12).astype("datetime64[M]") + self.days.astype(int).astype("timedelta64[D]")

    def take(self, steps: np.ndarray) -> "Stamps":
        return replace(self, month=self.month[steps], day=None if self.day is None else self.day[steps])


def days_in(months: np.ndarray) -> np.ndarray:
    """The length of each month in the Gregorian calendar."""
    first = (months - 1970 * 12).astype("datetime64[M]")
    following = first + np.timedelta64(1, "M")
    return (following.astype("datetime64[D]") - first.astype("datetime64[D]")).astype(int)


@dataclass(eq=False, kw_only=True)
class Segment:
    """One variable of one file. `producer` is "ECMWF" or "PyCPT" where their habits bear on its units.

    A table has `headings`, and `columns` lists those that were taken for its "time", "station" and "value".
    """

    name: str
    variable: str
    stamps: Stamps
    sites: Sites
    units: str = ""
    long_name: str = ""
    synthetic: bool = False
    producer: str = ""
    spread: Spread = field(default_factory=Spread)
    notes: list[str] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    columns: dict[str, list[str]] = field(default_factory=dict)

    @property
    def is_table(self) -> bool:
        """Whether it is stations in memory, which other files may add to."""
        return isinstance(self, ArraySegment) and not self.sites.is_grid

    def open(self) -> AbstractContextManager[Reader]:
        raise NotImplementedError

    def stored_values(self, step: int) -> np.ndarray | None:
        """One step on the file's own grid, where that is not `sites`."""
        return None

    def times(self, scale: float) -> "Segment":
        """With every value multiplied."""
        shared = {each.name: getattr(self, each.name) for each in fields(Segment)}
        shared["spread"] = self.spread.times(scale)
        return _ScaledSegment(**shared, stored=self, scale=scale)

    def take(self, steps: np.ndarray) -> "Segment":
        """With only some of its steps."""
        shared = {each.name: getattr(self, each.name) for each in fields(Segment)}
        shared["stamps"] = self.stamps.take(steps)
        return _ShortenedSegment(**shared, stored=self, steps=steps)


@dataclass(eq=False, kw_only=True)
class _ShortenedSegment(Segment):
    stored: Segment
    steps: np.ndarray

    @contextmanager
    def open(self) -> Iterator[Reader]:
        with self.stored.open() as read:
            yield lambda steps, rows, columns: read(self.steps[steps], rows, columns)


@dataclass(eq=False, kw_only=True)
class _ScaledSegment(Segment):
    stored: Segment
    scale: float

    @contextmanager
    def open(self) -> Iterator[Reader]:
        with self.stored.open() as read:
            yield lambda steps, rows, columns: read(steps, rows, columns) * self.scale


@dataclass(eq=False, kw_only=True)
class ArraySegment(Segment):
    """Values already in memory, as (step, row, column)."""

    values: np.ndarray

    @contextmanager
    def open(self) -> Iterator[Reader]:
        yield lambda steps, rows, columns: self.values[np.ix_(steps, rows, columns)].astype(float, copy=False)

    def take(self, steps: np.ndarray) -> "ArraySegment":
        return replace(self, values=self.values[steps], stamps=self.stamps.take(steps))

    def times(self, scale: float) -> "ArraySegment":
        # Dividing by 10 gives the very number that 0.3 is read as; multiplying by 0.1 does not.
        return replace(self, values=self.values / (1 / scale), spread=self.spread.times(scale))
