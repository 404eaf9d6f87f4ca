"""A scale on which each site's years are nearly normal, however skewed or often dry its rainfall is."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from s4cast.core.statistics.calibration import climatological_line, floor_of, off_the_floor
from s4cast.core.statistics.distribution import Distribution, broken_line, rooted
from s4cast.core.statistics.scores import ratio
from s4cast.core.statistics.terciles import between_whole_numbers, ranked_years, terciles_of

FEWEST_VALUES = 10
# A line drawn through a few dozen years is partly noise. Without skew it is drawn this far toward a straight one, and
# from this much skewness on, not at all.
_STRAIGHTENING = 0.8
_FULL_SKEW = 1.5
_LARGEST_SCORE = 3.0
PACKED_NUMBERS = 8


@dataclass(frozen=True)
class ScoreScale:
    """A broken line for each site, from amounts to normal scores; NaN where the years are too few or all alike.

    `scores` and `amounts` are its knots (knot, site), the latter after the root of this `power`. `floor` (site) is the
    least possible amount, and `is_never_dry` (site) says that every year was above zero.
    """

    scores: np.ndarray
    amounts: np.ndarray
    floor: np.ndarray
    is_never_dry: np.ndarray
    power: float

    def packed(self) -> np.ndarray:
        """(number, site): all that `distribution_of` needs. The outer knots are one score beyond the inner ones."""
        return np.array([*self.scores[1:-1], *self.amounts, self.floor, self.is_never_dry], self.amounts.dtype)

    def per_score(self) -> np.ndarray:
        """(site): the amount that one normal score is worth, on average."""
        amounts = np.sign(self.amounts) * np.abs(self.amounts) ** (1 / self.power)
        return (amounts[-1] - amounts[0]) / (self.scores[-1] - self.scores[0])

    def scores_of(self, values: np.ndarray) -> np.ndarray:
        """(year, site). A dry year stands for all the scores below the floor's, and gets their mean."""
        scores = broken_line(rooted(values, self.power), self.amounts[:, None], self.scores[:, None])
        lower_limit = 1
        often_dry = np.flatnonzero(self.amounts[lower_limit] <= rooted(self.floor, self.power))
        edge = self.scores[lower_limit, often_dry]
        mean_below = -np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi) / ndtr(edge)
        is_dry = values[:, often_dry] <= self.floor[often_dry]
        scores[:, often_dry] = np.where(is_dry, mean_below, scores[:, often_dry])
        return scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE, out=scores)


def score_scale(values: np.ndarray, power: float, can_be_negative: bool, is_whole: bool = False) -> ScoreScale:
    """Fit the scale to the training years' `values` (year, site)."""
    ranked = ranked_years(values, np.ones((1, len(values)), bool))
    missing = np.isnan(values)
    count = len(values) - missing.sum(axis=0) if missing.any() else np.full(values.shape[1], len(values))
    terciles = terciles_of(ranked, count[None])
    limits = between_whole_numbers(terciles, ranked) if is_whole else terciles
    scores, amounts = (knots[:, 0] for knots in climatological_line(ranked, limits, power))

    departures, mean = centred(rooted(values, power))
    squares = departures**2
    variance = ratio(squares.sum(axis=0), count - 1)
    skewness = ratio(np.einsum("ts,ts->s", squares, departures), count * variance * np.sqrt(variance))
    straightening = _STRAIGHTENING * (1 - (skewness / _FULL_SKEW) ** 2).clip(0)
    straightening = np.where(terciles.are_tied[0], 0, straightening)
    # A new year varies more about a sample's mean than the sample does: this is the variance of Student's t.
    spread = np.sqrt(variance * ratio(count**2 - 1, count * (count - 3)))
    amounts = amounts + straightening * (mean + spread * scores - amounts)

    usable = (count >= FEWEST_VALUES) & (spread > 1e-6 * np.abs(mean))
    floor = floor_of(ranked, terciles, can_be_negative)[0]
    amounts = np.where(usable, amounts, np.nan).astype(values.dtype)
    return ScoreScale(scores.astype(values.dtype), amounts, floor, ranked[0, :, 0] > 0, power)


def centred(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Departures (year, site) that are zero at gaps, and the mean, in the precision of `values`."""
    missing = np.isnan(values)
    if not missing.any():
        mean = values.mean(axis=0)
        return values - mean, mean
    mean = ratio(np.where(missing, 0, values).sum(axis=0), len(values) - missing.sum(axis=0)).astype(values.dtype)
    return np.where(missing, 0, values - mean), mean


def distribution_of(packed: np.ndarray, centre: np.ndarray, spread: np.ndarray, power: float) -> Distribution:
    """Normal scores (case, site) as distributions of amounts, on scales that are `packed` as (number, case, site)."""
    lower, upper, *amounts, floor, is_never_dry = packed.astype(float)
    scores = np.array([lower - 1, lower, upper, upper + 1])
    distribution = Distribution(centre.astype(float), spread.astype(float), scores, np.array(amounts), power, floor)
    return off_the_floor(distribution, is_never_dry > 0)
