"""The climate of a forecast's reference years: its normal, its terciles, and the limits and chances of rare seasons.

`ranked` (case, site, rank) has each case's reference years in ascending order, NaN last. `count` (case, site) is how
many they are. A value on a limit falls on its low side, as it does with terciles.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, ndtr

from s4cast.core.statistics.scores import ratio

TERCILES = ("below", "near", "above")
BELOW, NEAR, ABOVE = range(3)
REFERENCE_YEARS = 30
FEWEST_EARLIER_FORECASTS = 5
_FEWEST_WET_YEARS = 5
# Where an event is all but impossible, its least small chance is still no reason to act.
_LEAST_CHANCE = 0.01
# By default, action starts where the odds of the event are this many times the usual ones: at 25% for a usual 20%.
_ACTING_ODDS_RATIO = 4 / 3
# Thirty reference years cannot measure a smaller chance.
_RAREST = 1 / 30


def trailing_years(count: int) -> np.ndarray:
    """(case, year): for each of `count` successive years, the 30 before it."""
    back = np.arange(count)[:, None] - np.arange(count)
    return (back >= 1) & (back <= REFERENCE_YEARS)


def other_years(is_observed: np.ndarray) -> np.ndarray:
    """(case, year): for each year, those that are observed, but for its own."""
    return is_observed & ~np.eye(is_observed.size, dtype=bool)


def reference_mean(values: np.ndarray, reference: np.ndarray, enough_years: float = np.inf) -> np.ndarray:
    """The normal of each case.

    Parameters
    ----------
    values : (year, site)
    reference : (case, year) of bool
        The years that make each case's climate.

    Returns
    -------
    (case, site), NaN at a site that has neither two thirds of those years nor `enough_years` of them.
    """
    valid = ~np.isnan(values)
    years = reference.astype(float)
    present = years @ valid
    total = years @ np.where(valid, values, 0)
    enough = (3 * present >= 2 * years.sum(axis=1, keepdims=True)) | (present >= enough_years)
    return np.where(enough, ratio(total, present), np.nan)


@dataclass(frozen=True)
class Terciles:
    """By (case, site).

    Attributes
    ----------
    lower, upper
        The limits of the near-normal category. A value on a limit falls in the category below it.
    share_lower, share_upper
        The climatological chance of a value at or below each limit: one and two thirds, unless many years tie on it,
        as dry years do at zero.
    count
        The number of years that they rest on.
    """

    lower: np.ndarray
    upper: np.ndarray
    share_lower: np.ndarray
    share_upper: np.ndarray
    count: np.ndarray

    @property
    def exist(self) -> np.ndarray:
        """False where so many years tie that no middle category is left."""
        return self.upper > self.lower

    @property
    def are_tied(self) -> np.ndarray:
        return (self.share_lower > 1 / 3) | (self.share_upper != 2 / 3)

    def climatology(self) -> np.ndarray:
        """(case, tercile, site): the probabilities of a forecast that knows nothing."""
        return np.stack([self.share_lower, self.share_upper - self.share_lower, 1 - self.share_upper], axis=1)

    def categories(self, observed: np.ndarray) -> np.ndarray:
        """0, 1 or 2 for (case, site) values; −1 where missing, or where there are no terciles."""
        category = (observed > self.lower).astype(np.int8) + (observed > self.upper)
        return np.where(~np.isnan(observed) & self.exist, category, -1)


def ranked_years(values: np.ndarray, reference: np.ndarray, ranks: int = 1) -> np.ndarray:
    """(case, site, rank): each case's `reference` years (case, year) of `values` (year, site), ascending, NaN last.

    There are at least so many `ranks`.
    """
    ranked = np.full(
        (len(reference), values.shape[1], max(reference.sum(axis=1).max(), ranks, 1)), np.nan, values.dtype
    )
    for case, years in enumerate(reference):
        ranked[case, :, : years.sum()] = values[years].T
    ranked.sort(axis=-1)
    # Sorting wants each site's years together in memory, and all later steps want each rank's sites together.
    return np.moveaxis(np.ascontiguousarray(np.moveaxis(ranked, -1, 0)), 0, -1)


def at_rank(ranked: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Each (case, site)'s value at its own `index` along the last axis of `ranked`."""
    if index.min() == index.max():
        return ranked[..., index.flat[0]]
    by_rank = np.moveaxis(ranked, -1, 0)
    return by_rank.take(index * index.size + np.arange(index.size).reshape(index.shape))


def sample_quantile(ranked: np.ndarray, count: np.ndarray, thirds: float) -> np.ndarray:
    """The value at rank `thirds` × (n + 1)/3 among the `count` valid values along the last axis of `ranked`."""
    last = np.maximum(count - 1, 0)
    position = np.minimum(np.maximum(thirds * (count + 1) / 3 - 1, 0), last)
    index = position.astype(int)
    before = at_rank(ranked, index)
    after = at_rank(ranked, np.minimum(index + 1, last))
    return before + (position - index) * (after - before)


def terciles_of(ranked: np.ndarray, count: np.ndarray) -> Terciles:
    """From `ranked_years` and how many of them are valid (case, site).

    The limits stand at ranks (n + 1)/3 and 2(n + 1)/3, so that a new year falls in each category equally often.
    """
    limits, shares = [], []
    for thirds in (1, 2):
        limit = sample_quantile(ranked, count, thirds)
        share = np.full(limit.shape, thirds / 3)
        # A tie shows as the value of the next rank being no higher than the limit.
        next_rank = np.minimum(thirds * (count + 1) // 3, np.maximum(count - 1, 0))
        tied = at_rank(ranked, next_rank) <= limit
        if tied.any():
            at_or_below = (ranked[tied] <= limit[tied, None]).sum(axis=-1)
            share[tied] = np.maximum((at_or_below + 0.5) / (count[tied] + 1), thirds / 3)
        limits.append(limit)
        shares.append(share)
    lower, upper = limits
    share_lower, share_upper = shares

    # Years that tie at the very top, as those without an onset do, are all above normal.
    at_top = (upper == at_rank(ranked, np.maximum(count - 1, 0))) & (upper > lower)
    if at_top.any():
        below_top = (ranked < upper[..., None]).sum(axis=-1)
        next_highest = at_rank(ranked, np.maximum(below_top - 1, 0))
        moves = at_top & (next_highest > lower)
        upper = np.where(moves, next_highest, upper)
        share_upper = np.where(moves, (below_top + 0.5) / (count + 1), share_upper)
    return Terciles(lower, upper, share_lower, share_upper, count)


def between_whole_numbers(terciles: Terciles, ranked: np.ndarray) -> Terciles:
    """The same categories, for a smooth distribution of counts: each limit half a unit above the last count below it.

    A site keeps its limits unless all of its `ranked` years are whole numbers, as those of a mean are not.
    """
    is_whole = ~(ranked % 1 > 0).any(axis=-1)
    limits, shares = [], []
    for limit, share in ((terciles.lower, terciles.share_lower), (terciles.upper, terciles.share_upper)):
        at_or_below = (ranked <= limit[..., None]).sum(axis=-1)
        limits.append(np.where(is_whole, np.floor(limit) + 0.5, limit))
        shares.append(np.where(is_whole, (at_or_below + 0.5) / (terciles.count + 1), share))
    return Terciles(limits[0], limits[1], shares[0], shares[1], terciles.count)


def share_limit(ranked: np.ndarray, count: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The amount under which a share `level` of years fall, and the usual chance of that amount or less.

    Years that tie on the limit, as dry ones do, stay together, and go to the side on which their middle rank lies.
    Both are NaN where that leaves one side empty.
    """
    limit = sample_quantile(ranked, count, 3 * level)
    is_under = ranked < limit[..., None]
    under = is_under.sum(axis=-1)
    tied = (ranked == limit[..., None]).sum(axis=-1)
    are_tied = tied > 1
    go_up = are_tied & (under + tied / 2 > level * count)

    next_lower = np.where(is_under, ranked, -np.inf).max(axis=-1)
    limit = np.where(go_up, next_lower, limit)
    low_years = np.where(go_up, under, under + tied)
    usual = np.where(are_tied, ratio(low_years, count), level)
    is_empty = (usual == 0) | (usual == 1)
    return np.where(is_empty, np.nan, limit), np.where(is_empty, np.nan, usual)


def spi_limit(ranked: np.ndarray, count: np.ndarray, spi: float) -> tuple[np.ndarray, np.ndarray]:
    """The amount that has this Standardized Precipitation Index, and the usual chance of that amount or less.

    SPI = Φ⁻¹(q + (1 − q) G(amount)), where q is the share of seasons without rain, and G the gamma distribution of the
    others. Seasons without rain have the SPI of their middle rank, Φ⁻¹(q / 2). Both results are NaN where even that is
    above `spi`, or where too few seasons had rain.
    """
    is_wet = ranked > 0
    wet_years = is_wet.sum(axis=-1)
    dry_share = 1 - ratio(wet_years, count)
    mean = ratio(np.where(is_wet, ranked, 0).sum(axis=-1), wet_years)
    mean_log = ratio(np.log(np.where(is_wet, ranked, 1)).sum(axis=-1), wet_years)

    # The likeliest shape k solves ln k − ψ(k) = A. With ψ(k) ≈ ln k − 1/(2k) − 1/(12k²), that is a quadratic.
    a = np.log(mean) - mean_log
    a = np.where((wet_years >= _FEWEST_WET_YEARS) & (a > 1e-12), a, np.nan)
    shape = (1 + np.sqrt(1 + 4 * a / 3)) / (4 * a)
    scale = mean / shape

    level = ndtr(spi)
    level_among_wet = ratio(level - dry_share, 1 - dry_share).clip(0)
    limit = scale * gammaincinv(shape, level_among_wet)
    usual = np.maximum(level, dry_share)
    exists = (dry_share / 2 < level) & ~np.isnan(limit)
    return np.where(exists, limit, np.nan), np.where(exists, usual, np.nan)


def raised_chance(usual: np.ndarray) -> np.ndarray:
    """The chance whose odds, p / (1 − p), are `_ACTING_ODDS_RATIO` times those of the `usual` one."""
    usual = usual.clip(_RAREST, 1 - _RAREST)
    odds = _ACTING_ODDS_RATIO * usual / (1 - usual)
    return odds / (1 + odds)


def acting_chances(chances: np.ndarray, earlier: np.ndarray, share: float) -> np.ndarray:
    """(case, site): the chance that a `share` of earlier forecasts reached.

    `chances` are (case, site), and `earlier` (case, case) marks each case's earlier ones. The threshold stands at rank
    (1 − share)(n + 1), which a new forecast passes in that share of years. It is NaN until n is enough for that rank.
    """
    # (case, site, other case)
    before = np.where(earlier[:, None, :], chances.T, np.nan)
    count = np.count_nonzero(~np.isnan(before), axis=-1)
    threshold = sample_quantile(np.sort(before, axis=-1), count, 3 * (1 - share))
    is_enough = (count >= FEWEST_EARLIER_FORECASTS) & (share * (count + 1) >= 1 - 1e-9)
    return np.where(is_enough, np.maximum(threshold, _LEAST_CHANCE), np.nan)
