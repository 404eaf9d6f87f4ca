"""Permutation tests of correlation, field significance and the false discovery rate."""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil, sqrt
from statistics import NormalDist

import numpy as np

from s4cast.core.seasonal.time_space import divide_or_zero
from s4cast.core.statistics import scores

_BUFFER_VALUES = 400_000
# Single precision is ample for counting, once ties are given this much room.
_TIE = 1e-6


@dataclass(frozen=True)
class Test:
    """A seeded two-sided test at level `alpha`, with p = (1 + hits) / (1 + permutations)."""

    alpha: float
    permutations: int
    seed: int

    __test__ = False


@dataclass(frozen=True)
class Tested:
    """The outcome of testing a map.

    Attributes
    ----------
    p : (series)
        NaN for a series that is constant or has under three values.
    area : (1 + permutation)
        How much of the map passes: first as observed, then under each permutation. It adds across a map's parts.
    """

    p: np.ndarray
    area: np.ndarray


def permutation_test(
    x: np.ndarray, y: np.ndarray, test: Test, areas: np.ndarray | None = None, positive: bool = False
) -> Tested:
    """Test each correlation of `x` with `y` against those of the same values shuffled in time.

    Parameters
    ----------
    x : (time) or (time, series)
    y : (time, series)
        Gaps in either are NaN.
    areas : (series), optional
        Given these, also measure the area that passes locally, for `field_significance`.
    positive
        Count only positive correlations towards that area. The p-values are two-sided either way.
    """
    length, count = y.shape
    p = np.full(count, np.nan)
    area = np.zeros(1 + test.permutations)
    is_shared = x.ndim == 1
    values_per_series = test.permutations if is_shared else max(test.permutations, 16 * length)
    width = max(2, _BUFFER_VALUES // values_per_series)
    for first in range(0, count, width):
        part = slice(first, first + width)
        unit_x, x_valid = _unit_rows(x[None] if is_shared else x[:, part].T)
        unit_y, y_valid = _unit_rows(y[:, part].T)
        pairs = np.count_nonzero(x_valid & y_valid, axis=1)
        testable = (pairs > 2) & unit_x.any(axis=1) & unit_y.any(axis=1)

        # Gaps in both series coincide more often than they do once shuffled, which leaves more pairs to sum over.
        shuffled_pairs = x_valid.sum(axis=1) * y_valid.sum(axis=1) / length
        observed = (unit_x * unit_y).sum(axis=1) * np.sqrt(shuffled_pairs / np.maximum(pairs, 1))
        observed = observed.astype(np.float32)
        shuffled = _against_one_series(unit_x[0], unit_y, test) if is_shared else _pair_by_pair(unit_x, unit_y, test)
        if not positive:
            np.abs(observed, out=observed)
            np.abs(shuffled, out=shuffled)

        magnitude = np.abs(shuffled) if positive else shuffled
        hits = _count_in_rows(magnitude >= np.abs(observed)[:, None] - np.float32(_TIE))
        p[part] = np.where(testable, (1 + hits) / (1 + test.permutations), np.nan)
        if areas is not None:
            threshold = _local_threshold(test.alpha, length)
            weights = np.where(testable, areas[part], 0).astype(np.float32)
            area[0] += weights @ (observed > threshold)
            area[1:] += weights @ (shuffled > np.float32(threshold)).astype(np.float32)
    return Tested(p, area)


def _unit_rows(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Series (series, time) centred, of unit length and zero at gaps, whose dot products are correlations.

    Also returns where they are valid.
    """
    valid = ~np.isnan(series)
    if valid.all():
        centred = series - series.mean(axis=1, keepdims=True)
    else:
        total = np.where(valid, series, 0).sum(axis=1, keepdims=True)
        mean = divide_or_zero(total, valid.sum(axis=1, keepdims=True))
        centred = np.where(valid, series - mean, 0)
    length = np.sqrt(np.einsum("st,st->s", centred, centred))
    return divide_or_zero(centred, length[:, None]).astype(np.float32, order="C"), valid


def _against_one_series(x: np.ndarray, y: np.ndarray, test: Test) -> np.ndarray:
    """Correlations (series, permutation). All series meet the same shuffles, which keeps the coherence of a map."""
    return y @ x[_shuffles(x.size, test.permutations, test.seed)].T


def _pair_by_pair(x: np.ndarray, y: np.ndarray, test: Test) -> np.ndarray:
    """Correlations (series, permutation) of each series of `x` with its own of `y`, all shuffled alike.

    √N shuffles of each side, crossed, are N pairwise independent shuffles, for the price of a matrix product.
    """
    count, length = y.shape
    per_side = ceil(sqrt(test.permutations))
    orders = _shuffles(length, 2 * per_side, test.seed)
    # The orders are all in range, and "wrap" spares checking them.
    shuffled_x = x.take(orders[:per_side], axis=1, mode="wrap")
    shuffled_y = y.take(orders[per_side:].T, axis=1, mode="wrap")
    return (shuffled_x @ shuffled_y).reshape(count, -1)[:, : test.permutations]


@lru_cache(maxsize=16)
def _shuffles(length: int, count: int, seed: int) -> np.ndarray:
    in_order = np.tile(np.arange(length), (count, 1))
    return np.random.default_rng([seed, length]).permuted(in_order, axis=1)


def _count_in_rows(flags: np.ndarray) -> np.ndarray:
    """`flags.sum(axis=1)`, eight at a time."""
    return np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1)


def _local_threshold(alpha: float, length: int) -> float:
    """The critical correlation by Fisher's z. The field test holds with any fixed threshold."""
    return np.tanh(NormalDist().inv_cdf(1 - alpha / 2) / sqrt(max(length - 3, 1)))


def pattern_p(forecast: np.ndarray, observed: np.ndarray, years: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """One-sided: the share of all years whose observed map a forecast map matches as well as it does its own year's.

    Whole maps are exchanged, so that neighbouring points need not be independent.

    Parameters
    ----------
    forecast : (forecast year, point)
    observed : (year, point)
    years : (forecast year) of int
        The position of each forecast's own year in `observed`.
    areas : (point)
    """
    correlations = _unit_maps(forecast, areas) @ _unit_maps(observed, areas).T
    own = correlations[np.arange(years.size), years]
    as_good = np.count_nonzero(correlations >= own[:, None] - _TIE, axis=1)
    return np.where(np.isnan(own), np.nan, divide_or_zero(as_good, np.count_nonzero(~np.isnan(correlations), axis=1)))


def _unit_maps(maps: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Maps (year, point) whose dot products are area-weighted correlations. Zero at gaps; NaN for a flat map."""
    areas = areas.astype(maps.dtype)
    centred = np.nan_to_num(maps - scores.mean(maps, areas, axis=1)[:, None].astype(maps.dtype), copy=False)
    centred *= np.sqrt(areas)
    length = np.sqrt(np.vecdot(centred, centred))
    return centred / np.where(length > 0, length, np.nan)[:, None]


def monte_carlo_p(observed: float, by_chance: np.ndarray) -> float:
    """One-sided: (1 + hits) / (1 + surrogates). A surrogate for which the statistic does not exist (NaN) is no hit."""
    if np.isnan(observed):
        return np.nan
    hits = np.count_nonzero(by_chance >= observed - _TIE * abs(observed))
    return float((1 + hits) / (1 + by_chance.size))


def field_significance(area: np.ndarray) -> float:
    """The chance of so much of a map passing its local tests (Livezey and Chen 1983), from `Tested.area`."""
    return monte_carlo_p(area[0], area[1:])


def discoveries(p: np.ndarray, alpha: float) -> np.ndarray:
    """Which of the p-values pass with the false discovery rate held at `alpha` (Benjamini and Hochberg 1995).

    Of m p-values, those pass that are no larger than the last p₍ₖ₎ ≤ α k / m. NaN is no test, and does not pass.
    """
    ranked = np.sort(p[~np.isnan(p)])
    limits = alpha * np.arange(1, ranked.size + 1) / max(ranked.size, 1)
    passing = ranked[ranked <= limits]
    if not passing.size:
        return np.zeros(p.shape, bool)
    return p <= passing[-1]
