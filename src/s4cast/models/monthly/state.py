"""The state vector: the leading principal components of each field, then the indices, fitted on any training months."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import InputError
from s4cast.core.monthly.running_mean import backward_mean
from s4cast.core.monthly.runs import whole_runs
from s4cast.core.statistics import scores
from s4cast.core.statistics.anomalies import monthly_climatology
from s4cast.core.statistics.eofs import eofs
from s4cast.models.monthly.records import MonthlyField, MonthlyRecords

_FEWEST_EOF_MONTHS = 24
# An EOF with a smaller share of the variance is rounding error.
_LEAST_VARIANCE = 1e-10
# A month counts as missing from this share of missing points on. Below it, the gaps count as no anomaly.
_MISSING_POINTS = 0.5


@dataclass(frozen=True)
class FieldEofs:
    """A field's anomalies and their leading EOFs.

    Attributes
    ----------
    climatology : (month + months ahead, point)
    anomalies : (month, point)
    components : (month, EOF)
        The principal components, scaled together so that the whole field has unit variance.
    patterns : (EOF, point)
        In the field's units: `components @ patterns` is the part of the anomalies that the EOFs hold.
    variance_fraction : (EOF,)
    """

    climatology: np.ndarray
    anomalies: np.ndarray
    components: np.ndarray
    patterns: np.ndarray
    variance_fraction: np.ndarray


@dataclass(frozen=True)
class State:
    """The whole record as one fit sees it.

    Attributes
    ----------
    vectors : (month, component)
        NaN in a month that lacks any source. Each field has unit total variance, and so has each index.
    index : (month,)
        The observed anomaly of the index to forecast, in its own units.
    index_weights : (component,)
        `vectors @ index_weights` is the part of the index that the state holds.
    """

    vectors: np.ndarray
    fields: list[FieldEofs]
    index: np.ndarray
    index_weights: np.ndarray

    def truncation_variance(self, training: np.ndarray, running_months: int) -> float:
        """The variance of the part of the index's running mean that the EOFs leave out."""
        left_out = backward_mean(self.index - self.vectors @ self.index_weights, running_months)
        return float(scores.mean(left_out[whole_runs(training, back=running_months - 1)] ** 2))


def fit_state(records: MonthlyRecords, training: np.ndarray, months_ahead: int = 0) -> State:
    """Take the climatology, the trend, the EOFs and the scales from the `training` (month,) months alone.

    Each field's climatology is carried `months_ahead` past the end of the record.
    """
    detrend = records.answers.analysis.detrend
    fields = []
    for field in records.fields:
        climatology = monthly_climatology(field.values, records.months, training, detrend, months_ahead)
        fields.append(_field_eofs(field, climatology, training))
    index_anomalies = records.indices - monthly_climatology(records.indices, records.months, training, detrend)
    index_deviations = np.sqrt(scores.mean(index_anomalies[training] ** 2))
    standardised = scores.ratio(index_anomalies, index_deviations)
    vectors = np.hstack([field.components for field in fields] + [standardised])
    vectors[np.isnan(vectors).any(axis=1)] = np.nan

    target = records.target
    weights = np.zeros(vectors.shape[1])
    if target.areas is None:
        place = records.index_names.index(target.name)
        index = index_anomalies[:, place]
        weights[target.columns] = index_deviations[place]
    else:
        inside = np.flatnonzero(target.areas)
        index = scores.mean(fields[0].anomalies[:, inside], target.areas[inside], axis=1)
        weights[target.columns] = scores.mean(fields[0].patterns, target.areas, axis=1)
    return State(vectors, fields, index, weights)


def _field_eofs(field: MonthlyField, climatology: np.ndarray, training: np.ndarray) -> FieldEofs:
    anomalies = field.values - climatology[: len(field.values)]
    weighted, present = _weighted(field, anomalies)
    trained = weighted[training & present]
    loadings, variance_fraction = _leading_eofs(field, trained)
    deviation = np.sqrt(np.vdot(trained, trained) / len(trained))
    components = np.where(present[:, None], weighted @ loadings.T / deviation, np.nan)
    patterns = loadings * deviation / np.sqrt(field.areas)
    return FieldEofs(climatology, anomalies, components, patterns, variance_fraction)


def _weighted(field: MonthlyField, anomalies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The anomalies (month, point) times the root of each area, with gaps as zero; and which months are present."""
    gaps = np.isnan(anomalies)
    return np.where(gaps, 0, anomalies) * np.sqrt(field.areas), gaps.mean(axis=1) < _MISSING_POINTS


def more_components(field: MonthlyField, anomalies: np.ndarray, most: int) -> np.ndarray:
    """(month, EOF): as `FieldEofs.components` of the whole record, but as many as the field has, up to `most`."""
    weighted, present = _weighted(field, anomalies)
    trained = weighted[present]
    loadings, variance_fraction = eofs(trained, min(most, *trained.shape))
    deviation = np.sqrt(np.vdot(trained, trained) / len(trained))
    components = weighted @ loadings[variance_fraction >= _LEAST_VARIANCE].T / deviation
    return np.where(present[:, None], components, np.nan)


def _leading_eofs(field: MonthlyField, trained: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(trained) < _FEWEST_EOF_MONTHS:
        raise InputError(
            f"{field.record.name} is missing in nearly all of one fold's training months. "
            "Set analysis.years to years that it has."
        )
    if field.eofs <= min(trained.shape):
        loadings, variance_fraction = eofs(trained, field.eofs)
        if variance_fraction[-1] >= _LEAST_VARIANCE:
            return loadings, variance_fraction
    raise InputError(f"{field.record.name} has fewer than {field.eofs} independent patterns. Lower {field.role}.eofs.")
