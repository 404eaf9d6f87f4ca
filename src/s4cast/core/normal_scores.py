"""A scale on which each site's years are nearly normal, however skewed or often dry its rainfall is."""

from dataclasses import dataclass

import numpy as np

from s4cast.core.calibration import climatological_line, floor_of
from s4cast.core.distribution import Distribution, broken_line, normal_cdf, rooted
from s4cast.core.scores import ratio
from s4cast.core.terciles import terciles_of

FEWEST_VALUES = 10
# A line drawn through a few dozen years is partly noise. Without skew it is drawn this far toward a straight one, and
# from this much skewness on, not at all.
_STRAIGHTENING = 0.8
_FULL_SKEW = 1.5
_LARGEST_SCORE = 3.0


@dataclass(frozen=True)
class ScoreScale:
    """A broken line for each site, from amounts to normal scores; NaN where the years are too few or all alike.

    `scores` and `amounts` are its knots (knot, site), the latter after the root of this `power`. `floor` (site) is the
    least possible amount.
    """

    scores: np.ndarray
    amounts: np.ndarray
    floor: np.ndarray
    power: float

    def scores_of(self, values: np.ndarray) -> np.ndarray:
        """(year, site). A dry year stands for all the scores below the floor's, and gets their mean."""
        scores = broken_line(rooted(values, self.power), self.amounts[:, None], self.scores[:, None])
        lower_limit = 1
        often_dry = np.flatnonzero(self.amounts[lower_limit] <= rooted(self.floor, self.power))
        edge = self.scores[lower_limit, often_dry]
        mean_below = -np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi) / normal_cdf(edge)
        is_dry = values[:, often_dry] <= self.floor[often_dry]
        scores[:, often_dry] = np.where(is_dry, mean_below, scores[:, often_dry])
        return scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)


def score_scale(values: np.ndarray, power: float, can_be_negative: bool) -> ScoreScale:
    """Fit the scale to the training years' `values` (year, site)."""
    ranked = np.sort(values.T)[None]
    count = np.count_nonzero(~np.isnan(values), axis=0)
    terciles = terciles_of(ranked, count[None])
    scores, amounts = (knots[:, 0] for knots in climatological_line(ranked, terciles, power))

    shaped = rooted(values, power)
    mean = ratio(np.nansum(shaped, axis=0), count)
    departures = np.nan_to_num(shaped - mean.astype(values.dtype), copy=False)
    squares = departures**2
    variance = ratio(squares.sum(axis=0), count - 1)
    skewness = ratio(np.einsum("ts,ts->s", squares, departures), count * variance**1.5)
    straightening = _STRAIGHTENING * (1 - (skewness / _FULL_SKEW) ** 2).clip(0)
    straightening = np.where(terciles.are_tied[0], 0, straightening)
    # A new year varies more about a sample's mean than the sample does: this is the variance of Student's t.
    spread = np.sqrt(variance * ratio(count**2 - 1, count * (count - 3)))
    amounts = amounts + straightening * (mean + spread * scores - amounts)

    usable = (count >= FEWEST_VALUES) & (spread > 1e-6 * np.abs(mean))
    floor = floor_of(ranked, terciles, can_be_negative)[0]
    return ScoreScale(scores.astype(values.dtype), np.where(usable, amounts, np.nan).astype(values.dtype), floor, power)


def on_scales(scales: list[ScoreScale], centre: np.ndarray, spread: np.ndarray) -> Distribution:
    """Normal scores (case, site) as distributions of amounts, with one scale for each case."""
    scores = np.stack([scale.scores for scale in scales], axis=1)
    amounts = np.stack([scale.amounts for scale in scales], axis=1)
    floor = np.stack([scale.floor for scale in scales])
    return Distribution(centre.astype(float), spread.astype(float), scores, amounts, scales[0].power, floor)
