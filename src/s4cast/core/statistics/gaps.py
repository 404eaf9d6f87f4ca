"""A network with gaps: a site's missing years, learnt from its neighbours, and a mean that no site's absence shifts.

Taking a gap as a normal year would say that a station which closed has left a trend, and that one which opened late
felt no El Niño before then. Instead, with z a site's standardised values and ā its neighbours' mean anomaly,

    z(year) = offset + slope × ā(year)

is fitted to the years that the site has, and fills the others. The filled years are for learning only: they lack the
site's own noise.

    value(year, site) = mean(year) + offset(site) + noise

The offsets are fitted to the years that a forecast knows, and add up to zero by area. A year's mean is that of its
values less their offsets. Without gaps, it is the plain mean.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from s4cast.core.statistics import scores

if TYPE_CHECKING:
    from scipy import sparse

_NEIGHBOURS = 16
# Neighbours count by exp(−distance / that of the fourth nearest). All other sites together count this much.
_SCALE_RANK = 4
_WEIGHT_OF_ALL = 0.15
# The slope starts from 1, a belief that is worth this many years.
_SLOPE_PRIOR = 8
_FEWEST_VALUES = 3
_ROUNDS = 4
_OFFSET_ROUNDS = 12
_LATEST_NETWORKS = 3


@dataclass(frozen=True)
class Filled:
    """`values` (year, site), and the `correlation` (site) of each site that had gaps with its neighbours, else NaN."""

    values: np.ndarray
    correlation: np.ndarray


def fill_gaps(values: np.ndarray, places: np.ndarray | None = None) -> Filled:
    """Give it the training years alone.

    Parameters
    ----------
    values : (year, site)
        In any units. A site that is constant, or has hardly any values, is left as it is.
    places : (3, site), optional
        Unit vectors from the Earth's centre. Without them all, the neighbours are the sites that vary most alike.
    """
    valid = ~np.isnan(values)
    correlation = np.full(values.shape[1], np.nan)
    if valid.all():
        return Filled(values, correlation)
    usable = np.flatnonzero((valid.sum(axis=0) >= _FEWEST_VALUES) & scores.varies(values))
    gappy = np.flatnonzero(~valid[:, usable].all(axis=0))
    if not gappy.size or usable.size < 2:
        return Filled(values, correlation)

    filled = values.copy()
    sites = usable[gappy]
    filled[:, sites], correlation[sites] = _from_neighbours(
        values[:, usable], gappy, None if places is None else places[:, usable]
    )
    return Filled(filled, correlation)


def _from_neighbours(values: np.ndarray, gappy: np.ndarray, places: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The filled values (year, gappy site), and each one's correlation with its neighbours.

    Sites with different years have unlike means and spreads. So each round takes those from the last one's filling.
    """
    mean = scores.mean(values)
    spread = np.sqrt(scores.mean((values - mean) ** 2))
    weights = _weights((values - mean) / spread, gappy, places)
    present = (~np.isnan(values)).astype(float)
    others_present = present.sum(axis=1, keepdims=True) - present[:, gappy]
    total_weight = (weights @ present.T).T + _WEIGHT_OF_ALL
    own = values[:, gappy]

    for _ in range(_ROUNDS):
        standard = np.nan_to_num((values - mean) / spread)
        of_all_others = scores.ratio(standard.sum(axis=1, keepdims=True) - standard[:, gappy], others_present)
        around = ((weights @ standard.T).T + _WEIGHT_OF_ALL * of_all_others) / total_weight

        x, y = scores.paired(around, own)
        x_mean, y_mean = scores.mean(x), scores.mean(y)
        prior = _SLOPE_PRIOR * scores.mean((x - x_mean) ** 2)
        products = np.nansum((x - x_mean) * (y - y_mean), axis=0) + prior * spread[gappy]
        slope = scores.ratio(products, np.nansum((x - x_mean) ** 2, axis=0) + prior)
        estimate = y_mean + slope * (around - x_mean)
        estimate = np.where(np.isnan(estimate), mean[gappy], estimate)

        filled = np.where(np.isnan(own), estimate, own)
        lost_noise = scores.mean((own - estimate) ** 2) * np.isnan(own).mean(axis=0)
        mean[gappy] = filled.mean(axis=0)
        spread[gappy] = np.sqrt(filled.var(axis=0) + lost_noise)
    return filled, scores.correlation(x, y)


def _weights(standard: np.ndarray, gappy: np.ndarray, places: np.ndarray | None) -> "sparse.csr_array":
    """(gappy site, site)."""
    from scipy import sparse

    distance, nearest = _nearest(standard, gappy, places)
    scale = distance[:, [min(_SCALE_RANK, distance.shape[1]) - 1]]
    nearness = np.exp(-distance / np.maximum(scale, 1e-6))
    rows = np.arange(0, nearest.size + 1, nearest.shape[1])
    return sparse.csr_array((nearness.ravel(), nearest.ravel(), rows), (gappy.size, standard.shape[1]))


def _nearest(standard: np.ndarray, gappy: np.ndarray, places: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The distance and the index (gappy site, neighbour) of each one's nearest other sites."""
    count = min(_NEIGHBOURS, standard.shape[1] - 1)
    if places is None or np.isnan(places).any():
        # Standardised series lie the nearer, the more they correlate.
        series = np.nan_to_num(standard)
        series /= np.linalg.norm(series, axis=0)
        distance = np.sqrt(np.maximum(2 - 2 * series[:, gappy].T @ series, 0))
        distance[np.arange(gappy.size), gappy] = np.inf
        nearest = np.argsort(distance, axis=1, kind="stable")[:, :count]
        return np.take_along_axis(distance, nearest, axis=1), nearest

    from scipy.spatial import KDTree

    distance, nearest = KDTree(places.T).query(places[:, gappy].T, count + 1)
    # Two stations may share a place, so a site need not come first among its own nearest.
    others = np.argsort(nearest == gappy[:, None], axis=1, kind="stable")[:, :count]
    return np.take_along_axis(distance, others, axis=1), np.take_along_axis(nearest, others, axis=1)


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
    for _ in range(_OFFSET_ROUNDS if has_gaps(present > 0) else 0):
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
