"""Permutation tests of correlation, field significance and the false discovery rate."""

from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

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
    """`area` is how much of the map passes: first as observed, then under each permutation. It adds across parts."""

    p: np.ndarray
    area: np.ndarray


@lru_cache(maxsize=16)
def _shuffles(length: int, count: int, seed: int) -> np.ndarray:
    return np.random.default_rng([seed, length]).permuted(np.tile(np.arange(length), (count, 1)), axis=1)


def _unit_rows(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(series, time) centred and of unit length, zero at gaps; and where the gaps are not."""
    valid = ~np.isnan(series)
    if not valid.all():
        series = np.where(valid, series, 0)
        centred = (series - series.sum(axis=1, keepdims=True) / np.maximum(valid.sum(axis=1, keepdims=True), 1)) * valid
    else:
        centred = series - series.mean(axis=1, keepdims=True)
    length = np.sqrt(np.einsum("st,st->s", centred, centred))
    return (centred / np.where(length > 0, length, np.inf)[:, None]).astype(np.float32, order="C"), valid


def _shuffled_correlations(x: np.ndarray, y: np.ndarray, test: Test) -> np.ndarray:
    """(series, permutation). All series are shuffled alike, which keeps the coherence of a map."""
    length = y.shape[1]
    if len(x) == 1:
        return y @ x[0][_shuffles(length, test.permutations, test.seed)].T
    # √N shuffles of each side, crossed, are N pairwise independent shuffles, for the price of a matrix product.
    side = int(np.ceil(np.sqrt(test.permutations)))
    orders = _shuffles(length, 2 * side, test.seed)
    crossed = x.take(orders[:side], axis=1) @ y.take(orders[side:].T, axis=1)
    return crossed.reshape(len(y), -1)[:, : test.permutations]


def permutation_test(
    x: np.ndarray, y: np.ndarray, test: Test, areas: np.ndarray | None = None, positive: bool = False
) -> Tested:
    """Test the correlation of `x`, (time) or (time, series), with `y` (time, series). Gaps are NaN.

    With `areas`, also measure the area that passes locally, on either side or only the `positive` one.
    """
    length, count = y.shape
    p, area = np.full(count, np.nan), np.zeros(test.permutations + 1)
    # The field test needs any fixed local threshold; this is the usual one for a correlation.
    threshold = np.tanh(NormalDist().inv_cdf(1 - test.alpha / 2) / np.sqrt(max(length - 3, 1)))
    width = max(2, _BUFFER_VALUES // max(test.permutations, 0 if x.ndim == 1 else 16 * length))
    for first in range(0, count, width):
        part = slice(first, first + width)
        (ux, x_valid), (uy, y_valid) = _unit_rows(x[None] if x.ndim == 1 else x[:, part].T), _unit_rows(y[:, part].T)
        shared = (x_valid & y_valid).sum(axis=1)
        # Gaps in both series coincide more often than they do once shuffled.
        overlap = x_valid.sum(axis=1) * y_valid.sum(axis=1) / (length * np.maximum(shared, 1))
        observed = ((ux * uy).sum(axis=1) * np.sqrt(overlap)).astype(np.float32)
        null = _shuffled_correlations(ux if x.ndim == 1 or len(uy) > 1 else np.tile(ux, (2, 1)), uy, test)[: len(uy)]
        size = np.abs(null, out=None if positive else null)
        hits = _count_rows(size >= np.abs(observed)[:, None] - np.float32(_TIE))
        testable = (shared > 2) & ux.any(axis=1) & uy.any(axis=1)
        p[part] = np.where(testable, (1 + hits) / (1 + test.permutations), np.nan)
        if areas is not None:
            weights = (areas[part] * testable).astype(np.float32)
            area[0] += weights @ ((observed if positive else np.abs(observed)) > threshold)
            area[1:] += weights @ (null > np.float32(threshold)).astype(np.float32)
    return Tested(p, area)


def _count_rows(flags: np.ndarray) -> np.ndarray:
    return np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1)


def monte_carlo_p(observed: float, by_chance: np.ndarray) -> float:
    """One-sided. A surrogate for which the statistic does not exist (NaN) is no hit."""
    if np.isnan(observed):
        return np.nan
    return float((1 + np.sum(by_chance >= observed - 1e-6 * abs(observed))) / (1 + by_chance.size))


def field_significance(area: np.ndarray) -> float:
    """The chance of so much of a map passing its local tests (Livezey and Chen 1983), from `Tested.area`."""
    return monte_carlo_p(area[0], area[1:])


def discoveries(p: np.ndarray, alpha: float) -> np.ndarray:
    """Which tests pass with the false discovery rate held at `alpha` (Benjamini and Hochberg 1995)."""
    ranked = np.sort(p[~np.isnan(p)])
    passing = ranked[ranked <= alpha * np.arange(1, ranked.size + 1) / max(ranked.size, 1)]
    return p <= (passing[-1] if passing.size else -1)
