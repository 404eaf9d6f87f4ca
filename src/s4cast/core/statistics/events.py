"""The limits of a rare season, from the reference years, and the chances from which to act on its forecast.

`ranked` (case, site, rank) has each case's reference years in ascending order, NaN last. `count` (case, site) is how
many they are. A value on a limit falls on its low side, as it does with terciles.
"""

import numpy as np
from scipy.special import gammaincinv, ndtr

from s4cast.core.statistics.scores import ratio
from s4cast.core.statistics.terciles import sample_quantile

FEWEST_EARLIER_FORECASTS = 5
_FEWEST_WET_YEARS = 5
# Where an event is all but impossible, its least small chance is still no reason to act.
_LEAST_CHANCE = 0.01
# By default, action starts where the odds of the event are this many times the usual ones: at 25% for a usual 20%.
_ACTING_ODDS_RATIO = 4 / 3
# Thirty reference years cannot measure a smaller chance.
_RAREST = 1 / 30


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
