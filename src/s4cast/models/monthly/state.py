"""The state vector of leading principal components and indices, and its forecasts."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import InputError
from s4cast.core.lim import forecast as lim_forecast
from s4cast.core.lim.fitting import Estimator, lag_products
from s4cast.core.monthly import (
    MonthlyFold,
    backward_mean,
    forecast_mean,
    forecast_mean_variance,
    recent_months,
    whole_runs,
)
from s4cast.core.statistics import scores
from s4cast.core.statistics.eofs import eofs
from s4cast.core.statistics.trend import monthly_climatology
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


@dataclass(frozen=True)
class StateForecast:
    """One method's forecasts from the starts of a fold.

    Attributes
    ----------
    vectors : (start, lead, component)
        Zero in the components that the method leaves out. NaN where it could not start, or has diverged.
    diverged : (start, lead) of bool
    is_running_mean
        True if the method was fitted to the study's running mean, and False if it forecasts single months.
    error_covariance : (start, lead, lead), optional
        Between the errors of the state's part of the index in single months, for a method that knows them.
    members : (start, member, lead), optional
        Of the running mean of the whole index, for a method whose errors are not normal.
    spread_factor : (lead,)
        By how much calibration widens the spread that `error_covariance` gives.
    """

    vectors: np.ndarray
    diverged: np.ndarray
    is_running_mean: bool = False
    error_covariance: np.ndarray | None = None
    members: np.ndarray | None = None
    spread_factor: np.ndarray | float = 1.0

    def running_mean(self, state: State, starts: np.ndarray, length: int) -> np.ndarray:
        """(start, lead, component): the forecast of the mean of the `length` months that end at each lead."""
        if self.is_running_mean:
            return self.vectors
        return forecast_mean(recent_months(state.vectors, starts, length - 1), self.vectors)

    def index_spread(self, state: State, training: np.ndarray, length: int) -> np.ndarray:
        """(start, lead): the standard deviation of the error of the index's running mean; NaN if it is not known."""
        if self.error_covariance is None:
            return np.full(self.diverged.shape, np.nan)
        variance = np.maximum(forecast_mean_variance(self.error_covariance, length), 0)
        return self.spread_factor * np.sqrt(variance + state.truncation_variance(training, length))


def linear_inverse_forecast(
    estimator: Estimator,
    state: State,
    months: np.ndarray,
    fold: MonthlyFold,
    leads: int,
    columns: list[int] | None = None,
) -> StateForecast:
    """Fit a linear inverse model to the fold's training months, and forecast from its starts.

    The model has the whole state, or these `columns` of it. Its noise is that of its one-month errors.
    """
    vectors = state.vectors if columns is None else state.vectors[:, columns]
    products = lag_products(vectors, months, fold.training)
    propagators = estimator.propagators(products)
    noise = estimator.residual_covariances(products, propagators)
    return propagated(propagators, noise, state, months, fold, leads, columns)


def propagated(
    propagators: np.ndarray,
    noise: np.ndarray,
    state: State,
    months: np.ndarray,
    fold: MonthlyFold,
    leads: int,
    columns: list[int] | None = None,
) -> StateForecast:
    """The forecasts of a fitted linear model, whose matrices are (calendar month, component, component)."""
    size = state.vectors.shape[1]
    used = list(range(size)) if columns is None else columns
    initial = state.vectors[fold.starts][:, used]
    start_months = months[fold.starts] % 12
    forecast = np.zeros((fold.starts.size, leads, size))
    forecast[:, :, used] = lim_forecast.mean_forecast(propagators, initial, start_months, leads)
    errors = lim_forecast.index_error_covariances(propagators, noise, state.index_weights[used], leads)
    return StateForecast(forecast, np.zeros(forecast.shape[:2], bool), error_covariance=errors[start_months])
