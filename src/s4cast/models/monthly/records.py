"""The records of a monthly study on their common months: its fields, its indices, and the index to forecast."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from s4cast._errors import InputError
from s4cast._text import count, fold
from s4cast.answers.monthly import MonthlyAnswers, StateField, StateIndex
from s4cast.answers.places import Box, box
from s4cast.core.statistics import scores
from s4cast.data import limits
from s4cast.data.checks.gauges import checked
from s4cast.data.quantities import find_name
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import check_monthly, common_months, series_names
from s4cast.data.records.sites import Sites, cut
from s4cast.models.runtime import Runtime

_MOST_MISSING = 0.25
_USUAL_EOFS = {"lim": 10, "memory": 2}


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


def load(answers: MonthlyAnswers, runtime: Runtime) -> MonthlyRecords:
    """Read every source over the months that all of them have."""
    tables = cast(dict[str, StateField | StateIndex], answers.sources())
    sources = {role: runtime.library.open(table, role) for role, table in tables.items()}
    for record in sources.values():
        check_monthly(record)
    months = common_months(list(sources.values()), answers.analysis.years)
    for role, table in tables.items():
        sources[role] = checked(sources[role], table, role, table.box, int(months[-1]))

    fields: list[MonthlyField] = []
    indices = np.zeros((months.size, 0))
    index_roles: dict[str, str] = {}
    coverage = []
    for role in runtime.track("Reading", list(tables)):
        table = tables[role]
        source = _read(role, sources[role], table.box, months)
        coverage.append(source.coverage(source.areas))
        if isinstance(table, StateField):
            first_column = sum(field.eofs for field in fields)
            fields.append(_field(source, table, first_column, table.eofs or _USUAL_EOFS[answers.model]))
            continue
        indices = np.hstack([indices, _series(source)])
        for name in series_names(source.record, table.name, table.box):
            if name in index_roles:
                raise InputError(f'Two indices are called "{name}". Remove one, or give it a name.')
            index_roles[name] = role

    names = list(index_roles)
    if fields and not answers.target.name:
        target = _box_target(fields[0], answers.target.box or box("Niño-3.4"))
    else:
        name = find_name(answers.target.name or _usual_target(names), names, "The state", "index")
        table, record = tables[index_roles[name]], sources[index_roles[name]]
        if isinstance(table.variable, tuple) and name in (record.sites.names or ()):
            # Read with others, an index loses its own units.
            record = runtime.library.open(table.model_copy(update={"variable": name}))
        target = TargetIndex(name, record, [sum(field.eofs for field in fields) + names.index(name)])
    if target.areas is not None:
        coverage.append(fields[0].coverage(target.areas))
    return MonthlyRecords(answers, months, fields, indices, names, target, np.array(coverage), sources)


def _read(role: str, record: Record, region: Box | None, months: np.ndarray) -> MonthlyValues:
    window = cut(record.sites, region, role)
    way_out = "Use a smaller box, fewer years or a coarser grid."
    limits.check(months.size * window.sites.size, limits.STUDY_VALUES, f"{role} would hold {{}} values", way_out)
    limits.check_memory(48 * months.size * window.sites.size, way_out)
    values = record.read(months, window)
    mostly_present = np.isnan(values).mean(axis=0) <= _MOST_MISSING
    points = np.flatnonzero(scores.varies(values) & mostly_present & (window.sites.areas() > 1e-9))
    if not points.size:
        raise InputError(
            f"{record.name} is constant or mostly missing in {region or 'these years'}. Change {role}.box or the years."
        )
    return MonthlyValues(role, record, region, window.sites, points, values[:, points])


def _field(source: MonthlyValues, table: StateField, first_column: int, eofs: int) -> MonthlyField:
    if eofs > source.points.size:
        usable = count(source.points.size, "usable point")
        raise InputError(f"{source.role} has {usable}, too few for {eofs} EOFs. Lower {source.role}.eofs.")
    values = source.values
    if table.remove_domain_mean:
        values = values - scores.mean(values, source.areas, axis=1)[:, None]
    name = table.name or source.record.variable
    columns = slice(first_column, first_column + eofs)
    return MonthlyField(source.role, source.record, source.box, source.sites, source.points, values, name, columns)


def _series(source: MonthlyValues) -> np.ndarray:
    """(month, index): the area mean of a grid, or each named series."""
    if source.sites.names is None:
        return scores.mean(source.values, source.areas, axis=1)[:, None]
    for place, name in enumerate(source.sites.names):
        if place not in source.points:
            raise InputError(
                f"{name} in {source.record.name} is constant or mostly missing. "
                f"List the others in {source.role}.variable."
            )
    return source.values


def _usual_target(names: list[str]) -> str:
    """Niño-3.4, or else the first index."""
    nino34 = [name for name in names if fold(name).startswith("nino34")]
    return (nino34 or names)[0]


def _box_target(field: MonthlyField, region: Box) -> TargetIndex:
    areas = np.where(field.sites.inside(region)[field.points], field.areas, 0)
    if not areas.any():
        raise InputError(
            f"No point of the first field lies in {region}, the index to forecast. "
            "Set target.box, or widen fields.1.box."
        )
    return TargetIndex(region.name or str(region), field.record, list(range(field.eofs)), areas)
