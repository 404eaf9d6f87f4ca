"""Scores of single-valued forecasts, and bootstrap intervals. Pairs with a NaN are left out."""

from collections.abc import Callable

import numpy as np

_RESAMPLES = 1000


def ratio(top: np.ndarray | float, bottom: np.ndarray | float) -> np.ndarray:
    """NaN where `bottom` is not positive."""
    return top / np.where(np.greater(bottom, 0), bottom, np.nan)


def mean(values: np.ndarray, weights: np.ndarray | float = 1.0, axis: int = 0) -> np.ndarray:
    """Weighted mean of the valid values; `weights` broadcast against `values`."""
    valid = ~np.isnan(values)
    return ratio((np.where(valid, values, 0) * weights).sum(axis=axis), (valid * weights).sum(axis=axis))


def paired(forecast: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both, NaN wherever either is."""
    return forecast + 0 * observed, observed + 0 * forecast


def correlation(
    forecast: np.ndarray, observed: np.ndarray, weights: np.ndarray | float = 1.0, axis: int = 0
) -> np.ndarray:
    """Pearson's, NaN for fewer than three pairs or a constant series."""
    valid = ~(np.isnan(forecast) | np.isnan(observed))
    weights = valid * weights
    total = weights.sum(axis=axis, keepdims=True)
    x, y = (np.where(valid, side, 0) for side in (forecast, observed))
    x, y = (side - ratio((side * weights).sum(axis=axis, keepdims=True), total) for side in (x, y))
    weighted = x * weights
    spread = np.sqrt((weighted * x).sum(axis=axis) * (y * y * weights).sum(axis=axis))
    return np.where(valid.sum(axis=axis) > 2, ratio((weighted * y).sum(axis=axis), spread), np.nan).clip(-1, 1)


def rmse(forecast: np.ndarray, observed: np.ndarray, weights: np.ndarray | float = 1.0, axis: int = 0) -> np.ndarray:
    return np.sqrt(mean((forecast - observed) ** 2, weights, axis))


def rmse_skill(
    forecast: np.ndarray, observed: np.ndarray, weights: np.ndarray | float = 1.0, axis: int = 0
) -> np.ndarray:
    """1 − RMSE / RMSE of climatology, for anomalies."""
    return 1 - ratio(rmse(forecast, observed, weights, axis), rmse(0 * forecast, observed, weights, axis))


def mape(forecast: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Mean absolute percentage error along the first axis. It explodes wherever an anomaly is near zero."""
    return 100 * mean(ratio(np.abs(forecast - observed), np.abs(observed)))


def beyond_own_past(series: np.ndarray, last_year: np.ndarray) -> np.ndarray:
    """(..., year) series less their regression on the predictand's value a year before, and on time.

    A pattern fitted to red noise follows the predictand's recent years, and so forecasts as persistence does with no
    link at all. What is left here is what the predictor adds.
    """
    design = np.c_[np.ones(last_year.size), np.nan_to_num(last_year), np.arange(last_year.size)]
    rest = np.full(series.shape, np.nan)
    for row, left in zip(series.reshape(-1, last_year.size), rest.reshape(-1, last_year.size), strict=True):
        if (valid := ~np.isnan(row)).sum() > design.shape[1]:
            left[valid] = row[valid] - design[valid] @ np.linalg.lstsq(design[valid], row[valid])[0]
    return rest


def bootstrap(
    score: Callable[[np.ndarray], np.ndarray], cases: int, alpha: float, seed: int, block: int = 3
) -> np.ndarray:
    """(score, lower, upper). `score` maps (case, resample) counts to one value a resample.

    Cases are drawn in circular blocks, as successive years are not independent.
    """
    starts = np.random.default_rng([seed, cases]).integers(cases, size=(_RESAMPLES, -(-cases // block)))
    drawn = (starts[:, :, None] + np.arange(block)).reshape(_RESAMPLES, -1)[:, :cases] % cases
    counts = np.ones((cases, _RESAMPLES + 1))
    counts[:, 1:] = np.array([np.bincount(row, minlength=cases) for row in drawn]).T
    values = score(counts)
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
