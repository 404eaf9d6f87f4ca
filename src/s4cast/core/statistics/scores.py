"""Scores of single-valued forecasts, their bootstrap intervals, and the chance that the best of many is luck."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

_RESAMPLES = 1000
_SEARCH_RESAMPLES = 2000
_BLOCK_YEARS = 3


def ratio(top: np.ndarray | float, bottom: np.ndarray | float) -> np.ndarray:
    """NaN where `bottom` is not positive."""
    return top / np.where(np.greater(bottom, 0), bottom, np.nan)


def mean(values: np.ndarray, weights: np.ndarray | float = 1.0, axis: int = 0) -> np.ndarray:
    """Weighted mean of the valid values; `weights` broadcast against `values`."""
    valid = ~np.isnan(values)
    return ratio((np.where(valid, values, 0) * weights).sum(axis=axis), (valid * weights).sum(axis=axis))


def varies(values: np.ndarray) -> np.ndarray:
    """(site) of bool, from `values` (year, site) that may have gaps."""
    return np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)


def paired(forecast: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both, NaN wherever either is."""
    missing = np.isnan(forecast) | np.isnan(observed)
    return np.where(missing, np.nan, forecast), np.where(missing, np.nan, observed)


def correlation(
    forecast: np.ndarray, observed: np.ndarray, weights: np.ndarray | float = 1.0, axis: int = 0
) -> np.ndarray:
    """Pearson's, NaN for fewer than three pairs or a constant series."""
    valid = ~(np.isnan(forecast) | np.isnan(observed))
    weights = valid * weights
    total = weights.sum(axis=axis, keepdims=True)

    def centred(values: np.ndarray) -> np.ndarray:
        values = np.where(valid, values, 0)
        return values - ratio((values * weights).sum(axis=axis, keepdims=True), total)

    x = centred(forecast)
    y = centred(observed)
    weighted_x = x * weights
    covariance = (weighted_x * y).sum(axis=axis)
    variances = (weighted_x * x).sum(axis=axis) * (y * y * weights).sum(axis=axis)
    r = ratio(covariance, np.sqrt(variances)).clip(-1, 1)
    return np.where(valid.sum(axis=axis) > 2, r, np.nan)


def rmse(forecast: np.ndarray, observed: np.ndarray, weights: np.ndarray | float = 1.0, axis: int = 0) -> np.ndarray:
    return np.sqrt(mean((forecast - observed) ** 2, weights, axis))


def rmse_skill(
    forecast: np.ndarray, observed: np.ndarray, weights: np.ndarray | float = 1.0, axis: int = 0
) -> np.ndarray:
    """1 − RMSE / RMSE of climatology, for anomalies."""
    climatology = np.where(np.isnan(forecast), np.nan, 0)
    return 1 - ratio(rmse(forecast, observed, weights, axis), rmse(climatology, observed, weights, axis))


def mape(forecast: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Mean absolute percentage error along the first axis. It explodes wherever an anomaly is near zero."""
    return 100 * mean(ratio(np.abs(forecast - observed), np.abs(observed)))


def beyond_own_past(series: np.ndarray, last_year: np.ndarray) -> np.ndarray:
    """(..., year) series less their regression on the predictand's value a year before, and on time.

    A pattern fitted to red noise follows the predictand's recent years, and so forecasts as persistence does with no
    link at all. What is left here is what the predictor adds.
    """
    years = last_year.size
    design = np.column_stack([np.ones(years), np.nan_to_num(last_year), np.arange(years)])
    residuals = np.full(series.shape, np.nan)
    for index in np.ndindex(series.shape[:-1]):
        valid = ~np.isnan(series[index])
        if valid.sum() > design.shape[1]:
            coefficients = np.linalg.lstsq(design[valid], series[index][valid])[0]
            residuals[index][valid] = series[index][valid] - design[valid] @ coefficients
    return residuals


@lru_cache(maxsize=8)
def resample_counts(cases: int, seed: int, block: int) -> np.ndarray:
    """(case, resample): how often each case is drawn. The first resample is the sample itself."""
    blocks = -(-cases // block)
    starts = np.random.default_rng([seed, cases]).integers(cases, size=(_RESAMPLES, blocks))
    drawn = (starts[:, :, None] + np.arange(block)).reshape(_RESAMPLES, -1)[:, :cases] % cases
    counts = np.ones((cases, _RESAMPLES + 1))
    cells = drawn * _RESAMPLES + np.arange(_RESAMPLES)[:, None]
    counts[:, 1:] = np.bincount(cells.ravel(), minlength=cases * _RESAMPLES).reshape(cases, _RESAMPLES)
    counts.flags.writeable = False
    return counts


def bootstrap(
    score: Callable[[np.ndarray], np.ndarray], cases: int, alpha: float, seed: int, block: int = 3
) -> np.ndarray:
    """(score, lower, upper). `score` maps (case, resample) counts to one value a resample.

    Cases are drawn in circular blocks, as successive years are not independent.
    """
    values = score(resample_counts(cases, seed, block))
    finite = values[1:][np.isfinite(values[1:])]
    edges = np.quantile(finite, [alpha / 2, 1 - alpha / 2]) if finite.size else [np.nan, np.nan]
    return np.array([values[0], *edges])


def with_interval(
    score: Callable[..., np.ndarray],
    forecast: np.ndarray,
    observed: np.ndarray,
    alpha: float,
    seed: int,
    block: int = 3,
) -> np.ndarray:
    """(score, lower, upper) for two series and `correlation`, `rmse` or `rmse_skill`."""
    valid = ~np.isnan(forecast + observed)
    if valid.sum() < 5:
        return np.full(3, np.nan)
    x, y = forecast[valid, None], observed[valid, None]
    return bootstrap(lambda counts: score(x, y, counts), len(x), alpha, seed, min(block, len(x) // 3))


def p_after_search(gains: np.ndarray, seed: int) -> np.ndarray:
    """(candidate), from each one's yearly `gains` (candidate, year) over climatology, which are NaN where not scored.

    A candidate's evidence is t, its mean gain over that mean's standard error. Taking each one's mean off its gains
    leaves candidates without skill that are still alike where the real ones are. Their years are resampled, the same
    for all and in circular blocks, and p is the share of resamples whose highest t reaches the candidate's own.
    """
    is_scored = ~np.isnan(gains)
    gains = np.nan_to_num(gains)
    years = gains.shape[1]

    def t_of(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """(candidate, sample), where `counts` (year, sample) say how often each year is drawn."""
        size = is_scored @ counts
        mean = ratio(values @ counts, size)
        variance = ratio(values**2 @ counts, size) - mean**2
        return ratio(mean, np.sqrt(ratio(variance.clip(0), size - 1)))

    starts = np.random.default_rng([seed, 6]).integers(years, size=(_SEARCH_RESAMPLES, -(-years // _BLOCK_YEARS)))
    drawn = (starts[:, :, None] + np.arange(_BLOCK_YEARS)).reshape(_SEARCH_RESAMPLES, -1)[:, :years] % years
    counts = np.array([np.bincount(each, minlength=years) for each in drawn], float).T

    means = ratio(gains.sum(axis=1), is_scored.sum(axis=1))
    without_skill = np.where(is_scored, gains - means[:, None], 0)
    best_by_chance = np.fmax.reduce(t_of(without_skill, counts), axis=0)
    own = t_of(gains, np.ones((years, 1)))
    p = (1 + (best_by_chance >= own).sum(axis=1)) / (1 + _SEARCH_RESAMPLES)
    return np.where(np.isnan(own[:, 0]), np.nan, p)
