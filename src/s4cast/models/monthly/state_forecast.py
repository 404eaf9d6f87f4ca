"""Forecasts of the state, as any monthly model hands them over, and as running means."""

from dataclasses import dataclass

import numpy as np

from s4cast.core.lim import forecast as lim_forecast
from s4cast.core.lim.fitting import Estimator, lag_products
from s4cast.core.monthly.running_mean import forecast_mean, forecast_mean_variance
from s4cast.core.monthly.runs import MonthlyFold, recent_months
from s4cast.models.monthly.state import State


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
