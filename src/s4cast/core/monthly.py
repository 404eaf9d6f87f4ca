"""Validating monthly models: runs of months and their folds, running means, and scores over overlapping starts.

`months` are consecutive integers, 12 × year + month. Arrays have them first, and a position counts along them.

A mean of `length` months stands at its last month, so it never looks ahead. At a lead shorter than `length`, a
forecast of the mean holds `length − lead` months that are already observed.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from s4cast.core.statistics import scores

ALPHA = 0.1
# Successive starts forecast the same events, so they are resampled two years at a time.
BLOCK_MONTHS = 24
_FEWEST_STARTS = 5


def whole_runs(usable: np.ndarray, back: int, ahead: int = 0) -> np.ndarray:
    """Which months are `usable` (month,) along with the `back` months before and the `ahead` months after."""
    padded = np.pad(usable, (back, ahead), constant_values=False)
    return np.asarray(sliding_window_view(padded, back + 1 + ahead).all(axis=1))


def recent_months(values: np.ndarray, starts: np.ndarray, count: int) -> np.ndarray:
    """The `count` months of `values` (month, ...) that end at each of the positions `starts`.

    Returns
    -------
    (start, count, ...)
        Oldest first; NaN before the record begins.
    """
    positions = starts[:, None] + np.arange(1 - count, 1)
    recent = values[np.maximum(positions, 0)]
    recent[positions < 0] = np.nan
    return recent


@dataclass(frozen=True)
class MonthlyFold:
    """Forecasts that are made by one fit.

    Attributes
    ----------
    training : (month,) of bool
        The months that the fit learns from.
    starts : (start,)
        The position of each forecast's last observed month.
    """

    training: np.ndarray
    starts: np.ndarray


def block_folds(months: np.ndarray, block_years: int, leads: int, scored: np.ndarray) -> list[MonthlyFold]:
    """A fold for each block of years. Neither the block nor the months that its forecasts reach are trained on.

    `scored` (month,) is true of the months from which forecasts start.
    """
    years = months // 12
    blocks = (years - years[0]) // block_years
    positions = np.arange(months.size)
    folds = []
    for block in np.unique(blocks[scored]):
        inside = positions[blocks == block]
        starts = inside[scored[inside]]
        last_held_out = max(inside[-1], starts[-1] + leads)
        training = (positions < inside[0]) | (positions > last_held_out)
        folds.append(MonthlyFold(training, starts))
    return folds


def past_folds(months: np.ndarray, min_training_years: int, scored: np.ndarray) -> list[MonthlyFold]:
    """A fold for each year of `scored` starts, trained on all earlier years if there are enough."""
    years = months // 12
    folds = []
    for year in np.unique(years[scored]):
        training = years < year
        if training.sum() >= 12 * min_training_years:
            folds.append(MonthlyFold(training, np.flatnonzero(scored & (years == year))))
    return folds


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


def block_length(starts: int) -> int:
    """The consecutive starts that are resampled together: two years, unless that leaves under three blocks."""
    return max(1, min(BLOCK_MONTHS, starts // 3))


def correlation_interval(
    forecast: np.ndarray, observed: np.ndarray, seed: int, rival: np.ndarray | None = None
) -> np.ndarray:
    """A correlation with its 90% bootstrap interval or, with a `rival`, the amount by which it exceeds the rival's.

    Both forecasts are scored on the same resamples, so the luck of the years that they share cancels.

    Parameters
    ----------
    forecast, observed, rival : (start,)
        In order of time. A start that lacks any of them is left out.

    Returns
    -------
    (value, lower, upper)
    """
    series = np.array([observed, forecast] if rival is None else [observed, forecast, rival])
    series = series[:, ~np.isnan(series).any(axis=0)]
    starts = series.shape[1]
    if starts < _FEWEST_STARTS:
        return np.full(3, np.nan)

    def score(counts: np.ndarray) -> np.ndarray:
        correlations = _resampled_correlations(series, counts)
        return correlations[0] if rival is None else correlations[0] - correlations[1]

    return scores.bootstrap(score, starts, ALPHA, seed, block_length(starts))


def _resampled_correlations(series: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """(series − 1, resample): the first of `series` (series, start) with each other, by (start, resample) counts."""
    centred = series - series.mean(axis=1, keepdims=True)
    starts = len(counts)
    means = centred @ counts / starts
    variances = centred**2 @ counts / starts - means**2
    covariances = (centred[1:] * centred[0]) @ counts / starts - means[1:] * means[0]
    deviations = np.sqrt(np.maximum(variances, 0))
    return scores.ratio(covariances, deviations[1:] * deviations[0]).clip(-1, 1)


def cumulative_scores(forecast: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scores "within n months" (Hong et al. 2017, Fig. 10): each forecast is scored along its own first n leads.

    Parameters
    ----------
    forecast, observed : (start, lead)

    Returns
    -------
    correlation, mape : (start, lead)
        MAPE is in percent. Both are NaN from the first lead that is missing, and a correlation needs three leads.
    """
    months = np.arange(1, forecast.shape[1] + 1)

    def mean_so_far(values: np.ndarray) -> np.ndarray:
        return np.cumsum(values, axis=1) / months

    # Measured from the first lead, a constant forecast has a variance of exactly zero.
    f = forecast - forecast[:, :1]
    o = observed - observed[:, :1]
    covariance = mean_so_far(f * o) - mean_so_far(f) * mean_so_far(o)
    forecast_variance = mean_so_far(f**2) - mean_so_far(f) ** 2
    observed_variance = mean_so_far(o**2) - mean_so_far(o) ** 2
    correlation = scores.ratio(covariance, np.sqrt(np.maximum(forecast_variance * observed_variance, 0)))
    correlation[:, :2] = np.nan
    mape = 100 * mean_so_far(scores.ratio(np.abs(forecast - observed), np.abs(observed)))
    return correlation, mape


def pooled_correlation(forecast: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """(lead,): the other reading of "within n months", one correlation over every (start, lead) up to that lead."""
    by_lead = []
    for leads in range(1, forecast.shape[1] + 1):
        by_lead.append(scores.correlation(forecast[:, :leads].ravel(), observed[:, :leads].ravel()))
    return np.array(by_lead)
