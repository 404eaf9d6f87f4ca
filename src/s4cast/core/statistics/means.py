"""The mean of a region or a zone, such that a wet site's absence does not make the year dry.

    value(year, site) = mean(year) + offset(site) + noise

The offsets are fitted to the years that a forecast knows, and add up to zero by area. A year's mean is that of its
values less their offsets. Without gaps, it is the plain mean.
"""

import numpy as np

from s4cast.core.statistics import scores

_ROUNDS = 12
_LATEST_NETWORKS = 3


def fit_offsets(values: np.ndarray, areas: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(case, site), by least squares over each case's `known` (case, year) years of `values` (year, site).

    NaN for a site that has none of those years.
    """
    present = (~np.isnan(values)).astype(values.dtype)
    values = np.nan_to_num(values)
    years = known.astype(values.dtype)
    count = years @ present
    site_mean = scores.ratio(years @ values, count)
    weights = areas * (count > 0)
    weight_by_year = weights @ present.T
    sum_by_year = weights @ values.T

    offsets = site_mean
    for _ in range(_ROUNDS if has_gaps(present > 0) else 0):
        means = np.nan_to_num(
            scores.ratio(sum_by_year - (weights * np.nan_to_num(offsets)) @ present.T, weight_by_year)
        )
        offsets = site_mean - scores.ratio((years * means) @ present, count)
    return offsets - scores.mean(offsets, areas, axis=1)[:, None]


def has_gaps(present: np.ndarray) -> bool:
    """Of (year, site). A year or a site that has nothing at all is no gap."""
    return bool(present.sum() < present.any(axis=0).sum() * present.any(axis=1).sum())


def mean_of(values: np.ndarray, areas: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """(case, year), from `values` (year, site) and `offsets` (case, site).

    A year that is dry wherever it was observed stays exactly zero, and amounts never go below that.
    """
    present = ~np.isnan(values)
    values = np.nan_to_num(values)
    weights = areas * ~np.isnan(offsets)
    means = scores.ratio(weights @ values.T - (weights * np.nan_to_num(offsets)) @ present.T, weights @ present.T)
    is_dry = weights @ (values != 0).T == 0
    is_amount = weights @ (values < 0).T == 0
    return np.where((is_dry & ~np.isnan(means)) | (is_amount & (means < 0)), 0, means)


def means_as_known(values: np.ndarray, areas: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(case, year): the mean of `values` (year, site), by the offsets of each case's `known` (case, year) years."""
    if has_gaps(~np.isnan(values)):
        return mean_of(values, areas, fit_offsets(values, areas, known))
    return np.broadcast_to(scores.mean(values, areas, axis=1), known.shape)


def thinning_variance(values: np.ndarray, areas: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(year): the variance that a mean has gained since the years `known` (year, year) to each, as fewer sites report.

    The known years nearest to each show which sites still do. Every known year is measured again from those
    sites alone, and the answer is the mean square of the change. Without gaps, it is zero.
    """
    present = ~np.isnan(values)
    if not has_gaps(present):
        return np.zeros(len(values))
    offsets = fit_offsets(values, areas, known)
    recorded = np.where(known, mean_of(values, areas, offsets), np.nan)
    rows = np.arange(len(values))
    distance = np.where(np.isnan(recorded), np.inf, np.abs(rows - rows[:, None]))
    changes = []
    for year in np.argsort(distance, axis=1, kind="stable").T[:_LATEST_NETWORKS]:
        changes.append(mean_of(values, areas, np.where(present[year], offsets, np.nan)) - recorded)
    return np.nan_to_num(scores.mean(np.hstack(changes) ** 2, axis=1))
