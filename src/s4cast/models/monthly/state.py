"""The state vector: leading principal components of each field, then the indices, refitted for any training months."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import InputError
from s4cast._text import count, fold
from s4cast.answers.boxes import Box, box
from s4cast.answers.monthly import MonthlyAnswers, StateField, StateIndex
from s4cast.core import scores
from s4cast.core.anomalies import monthly_climatology
from s4cast.core.eofs import eofs
from s4cast.data import limits
from s4cast.data.choice import find_name
from s4cast.data.monthly import check_monthly, common_months, series_names
from s4cast.data.record import Record
from s4cast.data.sites import Sites, cut
from s4cast.models.runtime import Runtime

_MOST_MISSING = 0.25
_USUAL_EOFS = {"lim": 10, "memory": 2}


@dataclass(frozen=True)
class MonthlyField:
    """`values` (month, point) are those of the usable `points` among the `sites`."""

    role: str
    name: str
    record: Record
    box: Box | None
    sites: Sites
    points: np.ndarray
    values: np.ndarray
    eofs: int

    @property
    def areas(self) -> np.ndarray:
        return self.sites.areas()[self.points]

    def on_sites(self, values: np.ndarray) -> np.ndarray:
        full = np.full((*values.shape[:-1], self.sites.size), np.nan, values.dtype)
        full[..., self.points] = values
        return full


@dataclass(frozen=True)
class Inputs:
    """The target is the mean of the first field under `target_areas`, or else column `target_column` of the indices."""

    answers: MonthlyAnswers
    months: np.ndarray
    fields: list[MonthlyField]
    indices: np.ndarray
    index_names: list[str]
    records: dict[str, Record]
    target_name: str
    target_record: Record
    target_areas: np.ndarray | None
    target_column: int

    @property
    def names(self) -> list[str]:
        prefixes = [""] if len(self.fields) == 1 else [f"{field.name} " for field in self.fields]
        pcs = [
            f"{prefix}PC{k + 1}" for prefix, field in zip(prefixes, self.fields, strict=True) for k in range(field.eofs)
        ]
        return pcs + self.index_names

    @property
    def columns(self) -> list[slice]:
        """The part of the state that each field has."""
        ends = np.cumsum([field.eofs for field in self.fields]).tolist()
        return [slice(end - field.eofs, end) for end, field in zip(ends, self.fields, strict=True)]

    @property
    def core_columns(self) -> list[int]:
        """The least state that holds the target."""
        if self.target_areas is not None:
            return list(range(self.fields[0].eofs))
        return [len(self.names) - len(self.index_names) + self.target_column]


@dataclass(frozen=True)
class Encoding:
    """`state` is (month, component), NaN in a month that lacks any source. Each field has unit total variance, and so
    has each index; `scales` undo that for the indices, and `patterns` (EOF, point) for the fields.

    `target` is the observed anomaly of the index, of which `state @ target_weights` is the part that the state holds.
    """

    state: np.ndarray
    anomalies: list[np.ndarray]
    normals: list[np.ndarray]
    patterns: list[np.ndarray]
    variance_shares: list[np.ndarray]
    scales: np.ndarray
    target: np.ndarray
    target_weights: np.ndarray

    def unexplained(self, training: np.ndarray) -> float:
        """The variance of the target that the truncation loses."""
        return float(scores.mean((self.target - self.state @ self.target_weights)[training] ** 2))


def encode(inputs: Inputs, training: np.ndarray, ahead: int = 0) -> Encoding:
    """Climatology, trend, EOFs and scales all come from the `training` months. `normals` run `ahead` past the end."""
    months, detrend = inputs.months, inputs.answers.analysis.detrend
    parts, anomalies, normals, patterns, shares = [], [], [], [], []
    for field in inputs.fields:
        normals.append(monthly_climatology(field.values, months, training, detrend, ahead))
        anomalies.append(field.values - normals[-1][: months.size])
        components, pattern, share = _principal_components(field, anomalies[-1], training)
        parts.append(components)
        patterns.append(pattern)
        shares.append(share)
    departures = inputs.indices - monthly_climatology(inputs.indices, months, training, detrend)
    scales = np.sqrt(scores.mean(departures[training] ** 2))
    state = np.concatenate([*parts, scores.ratio(departures, scales)], axis=1)
    state[np.isnan(state).any(axis=1)] = np.nan
    weights = np.zeros(state.shape[1])
    if inputs.target_areas is None:
        target, weights[inputs.core_columns] = departures[:, inputs.target_column], scales[inputs.target_column]
    else:
        inside = np.flatnonzero(inputs.target_areas)
        target = scores.mean(anomalies[0][:, inside], inputs.target_areas[inside], axis=1)
        weights[inputs.core_columns] = scores.mean(patterns[0], inputs.target_areas, axis=1)
    return Encoding(state, anomalies, normals, patterns, shares, scales, target, weights)


def _principal_components(field: MonthlyField, anomalies: np.ndarray, training: np.ndarray) -> tuple[np.ndarray, ...]:
    gaps, roots = np.isnan(anomalies), np.sqrt(field.areas)
    weighted, present = np.where(gaps, 0, anomalies) * roots, gaps.mean(axis=1) < 0.5
    trained = weighted[training & present]
    if len(trained) < 24:
        raise InputError(
            f"{field.record.name} is missing in nearly all of one fold's training months. "
            "Set analysis.years to years that it has."
        )
    loadings, shares = eofs(trained, field.eofs) if field.eofs <= min(trained.shape) else (trained, np.zeros(1))
    if shares[-1] < 1e-10:
        raise InputError(
            f"{field.record.name} has fewer than {field.eofs} independent patterns. Lower {field.role}.eofs."
        )
    size = np.sqrt(np.vdot(trained, trained) / len(trained))
    return np.where(present[:, None], weighted @ loadings.T / size, np.nan), loadings * size / roots, shares


def load(answers: MonthlyAnswers, runtime: Runtime) -> Inputs:
    sources = answers.sources()
    records = {role: runtime.library.open(source, role) for role, source in sources.items()}
    for record in records.values():
        check_monthly(record)
    months = common_months(list(records.values()), answers.analysis.years)
    fields, series, names, owners = [], [np.zeros((months.size, 0))], [], []
    for role in runtime.track("Reading", list(sources)):
        source, record = sources[role], records[role]
        if isinstance(source, StateField):
            fields.append(_field(role, source, record, months, source.eofs or _USUAL_EOFS[answers.model]))
        elif isinstance(source, StateIndex):
            series.append(_series(role, source, record, months))
            names += series_names(record, source.name, source.box)
            owners += [(source, record)] * series[-1].shape[1]
    if len(set(names)) < len(names):
        raise InputError(f'Two indices are called "{max(names, key=names.count)}". Remove one, or give it a name.')
    common = answers, months, fields, np.concatenate(series, axis=1), names, records
    if answers.target.name or not fields:
        usual = next((name for name in names if fold(name).startswith("nino34")), names[0] if names else "")
        name = find_name(answers.target.name or usual, names, "The state", "index")
        source, record = owners[names.index(name)]
        if isinstance(source.variable, tuple) and name in (record.sites.names or ()):
            # Read with others, an index loses its own units.
            record = runtime.library.open(source.model_copy(update={"variable": name}))
        return Inputs(*common, name, record, None, names.index(name))
    region = answers.target.box or box("Niño-3.4")
    areas = fields[0].areas * fields[0].sites.inside(region)[fields[0].points]
    if not areas.any():
        raise InputError(
            f"No point of the first field lies in {region}, the index to forecast. "
            "Set target.box, or widen fields.1.box."
        )
    return Inputs(*common, region.name or str(region), fields[0].record, areas, -1)


def _usable(role: str, record: Record, region: Box | None, months: np.ndarray) -> tuple[Sites, np.ndarray, np.ndarray]:
    window, way_out = cut(record.sites, region, role), "Use a smaller box, fewer years or a coarser grid."
    limits.check(months.size * window.sites.size, limits.STUDY_VALUES, f"{role} would hold {{}} values", way_out)
    limits.check_memory(48 * months.size * window.sites.size, way_out)
    values = record.read(months, window)
    varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
    points = np.flatnonzero(varies & (np.isnan(values).mean(axis=0) <= _MOST_MISSING) & (window.sites.areas() > 1e-9))
    if not points.size:
        raise InputError(
            f"{record.name} is constant or mostly missing in {region or 'these years'}. Change {role}.box or the years."
        )
    return window.sites, points, values[:, points]


def _field(role: str, source: StateField, record: Record, months: np.ndarray, wanted: int) -> MonthlyField:
    sites, points, values = _usable(role, record, source.box, months)
    if wanted > points.size:
        raise InputError(
            f"{role} has {count(points.size, 'usable point')}, too few for {wanted} EOFs. Lower {role}.eofs."
        )
    if source.remove_domain_mean:
        values = values - scores.mean(values, sites.areas()[points], axis=1)[:, None]
    return MonthlyField(role, source.name or record.variable, record, source.box, sites, points, values, wanted)


def _series(role: str, source: StateIndex, record: Record, months: np.ndarray) -> np.ndarray:
    sites, points, values = _usable(role, record, source.box, months)
    if sites.names is None:
        return scores.mean(values, sites.areas()[points], axis=1)[:, None]
    if points.size < sites.size:
        name = next(name for place, name in enumerate(sites.names) if place not in points)
        raise InputError(f"{name} in {record.name} is constant or mostly missing. List the others in {role}.variable.")
    return values
