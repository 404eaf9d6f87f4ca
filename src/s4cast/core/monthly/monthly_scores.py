"""Scores that only monthly hindcasts need: intervals over overlapping starts, and scores along a forecast's path."""

import numpy as np

from s4cast.core.statistics import scores

ALPHA = 0.1
# Successive starts forecast the same events, so they are resampled two years at a time.
BLOCK_MONTHS = 24
_FEWEST_STARTS = 5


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
