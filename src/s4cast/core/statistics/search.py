"""The chance that the best of many forecasts does as well as one did, if none of them has skill."""

import numpy as np

from s4cast.core.statistics.scores import ratio

_RESAMPLES = 2000
_BLOCK_YEARS = 3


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

    starts = np.random.default_rng([seed, 6]).integers(years, size=(_RESAMPLES, -(-years // _BLOCK_YEARS)))
    drawn = (starts[:, :, None] + np.arange(_BLOCK_YEARS)).reshape(_RESAMPLES, -1)[:, :years] % years
    counts = np.array([np.bincount(each, minlength=years) for each in drawn], float).T

    means = ratio(gains.sum(axis=1), is_scored.sum(axis=1))
    without_skill = np.where(is_scored, gains - means[:, None], 0)
    best_by_chance = np.fmax.reduce(t_of(without_skill, counts), axis=0)
    own = t_of(gains, np.ones((years, 1)))
    p = (1 + (best_by_chance >= own).sum(axis=1)) / (1 + _RESAMPLES)
    return np.where(np.isnan(own[:, 0]), np.nan, p)
