"""Running means of monthly records, and of forecasts.

A mean of `length` months stands at its last month, so it never looks ahead. At a lead shorter than `length`, a
forecast of the mean holds `length − lead` months that are already observed.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def backward_mean(values: np.ndarray, length: int) -> np.ndarray:
    """The mean of each month of `values` (month, ...) and those before it. NaN unless all `length` are there."""
    if length == 1:
        return values
    means = np.full(values.shape, np.nan)
    means[length - 1 :] = sliding_window_view(values, length, axis=0).mean(axis=-1)
    return means


def forecast_mean(observed: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """Turn forecasts of single months into forecasts of their running mean.

    Parameters
    ----------
    observed : (start, length − 1, ...)
        The months that lead up to each forecast, oldest first and ending with the start.
    forecast : (start, lead, ...)

    Returns
    -------
    (start, lead, ...)
        The mean of the `length` months that end at each lead.
    """
    length = observed.shape[1] + 1
    joined = np.concatenate([observed, forecast], axis=1)
    return sliding_window_view(joined, length, axis=1).mean(axis=-1)


def forecast_mean_variance(error_covariance: np.ndarray, length: int) -> np.ndarray:
    """The error variance of `forecast_mean`: the sum of the covariances among its forecast months, over length².

    Parameters
    ----------
    error_covariance : (..., lead, lead)
        Between the errors of single months.

    Returns
    -------
    (..., lead)
    """
    variances = np.empty(error_covariance.shape[:-1])
    for last in range(error_covariance.shape[-1]):
        averaged = slice(max(last + 1 - length, 0), last + 1)
        variances[..., last] = error_covariance[..., averaged, averaged].sum(axis=(-2, -1)) / length**2
    return variances
