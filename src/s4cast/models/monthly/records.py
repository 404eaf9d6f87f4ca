"""The records of a monthly study on their common months: its fields, its indices, and the index to forecast."""

from dataclasses import dataclass

import numpy as np

from s4cast.answers.boxes import Box
from s4cast.answers.monthly import MonthlyAnswers
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Sites


@dataclass(frozen=True)
class MonthlyValues:
    """One source inside its box.

    Attributes
    ----------
    role
        Its key in the answers, such as "fields.1".
    points : (point,)
        The positions among `sites` that vary and are mostly present.
    values : (month, point)
        In the record's units.
    """

    role: str
    record: Record
    box: Box | None
    sites: Sites
    points: np.ndarray
    values: np.ndarray

    @property
    def areas(self) -> np.ndarray:
        return self.sites.areas()[self.points]

    def coverage(self, areas: np.ndarray) -> np.ndarray:
        """(month,): the share of these `areas` (point,) that has a value."""
        return ~np.isnan(self.values) @ areas / areas.sum()

    def on_sites(self, values: np.ndarray) -> np.ndarray:
        """(..., point) as (..., site), NaN at the sites that are not used."""
        full = np.full((*values.shape[:-1], self.sites.size), np.nan, values.dtype)
        full[..., self.points] = values
        return full


@dataclass(frozen=True)
class MonthlyField(MonthlyValues):
    """A field whose leading principal components are the `columns` of the state."""

    name: str
    columns: slice

    @property
    def eofs(self) -> int:
        return self.columns.stop - self.columns.start


@dataclass(frozen=True)
class TargetIndex:
    """The index that is forecast and scored.

    Attributes
    ----------
    columns
        The least part of the state that holds it: the first field's components, or its own.
    areas : (point,)
        Its weights on the first field, or None if it is one of the state's indices.
    """

    name: str
    record: Record
    columns: list[int]
    areas: np.ndarray | None = None


@dataclass(frozen=True)
class MonthlyRecords:
    """All that a monthly model reads.

    Attributes
    ----------
    months : (month,)
        Consecutive, as 12 × year + calendar month.
    indices : (month, index)
        In their own units. In the state they follow the fields.
    coverage : (source, month)
        The share of each source's area that has a value, and of the target's box if it has one.
    sources
        By their key in the answers.
    """

    answers: MonthlyAnswers
    months: np.ndarray
    fields: list[MonthlyField]
    indices: np.ndarray
    index_names: list[str]
    target: TargetIndex
    coverage: np.ndarray
    sources: dict[str, Record]

    @property
    def components(self) -> list[str]:
        """The names of the state's components."""
        names = []
        for field in self.fields:
            prefix = f"{field.name} " if len(self.fields) > 1 else ""
            names += [f"{prefix}PC{number}" for number in range(1, field.eofs + 1)]
        return names + self.index_names

    @property
    def index_columns(self) -> range:
        """Where the indices stand in the state."""
        return range(len(self.components) - len(self.index_names), len(self.components))

    @property
    def all_months(self) -> np.ndarray:
        """(month,) of bool: the training months of the model that is issued."""
        return np.ones(self.months.size, bool)

    def months_spanned(self, record: Record) -> int:
        """The months behind each forecast value of `record`, which may hold running seasons itself, as the ONI does."""
        return self.answers.running_months + (record.timeline.span or 1) - 1
