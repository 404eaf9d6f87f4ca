"""A forecast as a whole distribution. Its value, its intervals and its probabilities all come from this one object.

The distribution is normal on a scale of normal scores. A rising broken line turns a score into an amount, which lets
the amounts be skewed. A floor gathers the chance of a dry season at zero, and a ceiling that of no onset.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from s4cast.core.statistics.terciles import Terciles

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


def rooted(amounts: np.ndarray, power: float) -> np.ndarray:
    """Amounts after the optional root that makes skewed rainfall more nearly normal."""
    return amounts if power == 1 else np.maximum(amounts, 0) ** power


def broken_line(x: np.ndarray, knots_x: np.ndarray, knots_y: np.ndarray) -> np.ndarray:
    """Interpolate `x` (...) between strictly rising knots (knot, ...), and carry the end segments on beyond them."""
    run = np.diff(knots_x, axis=0)
    slopes = np.diff(knots_y, axis=0) / np.where(run > 0, run, np.nan)
    # Start from the second knot, and add the stretch of x that lies along each segment.
    y = knots_y[1] + slopes[0] * (np.minimum(x - knots_x[1], 0) if len(slopes) > 1 else x - knots_x[1])
    for segment in range(1, len(slopes)):
        along = np.maximum(x - knots_x[segment], 0)
        if segment < len(slopes) - 1:
            np.minimum(along, run[segment], out=along)
        y += slopes[segment] * along
    return y


@dataclass(frozen=True)
class Distribution:
    """One distribution for each (case, site); NaN where there is none.

    Attributes
    ----------
    centre, spread : (case, site)
        Mean and standard deviation of the normal score.
    scores, amounts : (knot, case, site)
        The broken line from normal scores to amounts, the latter after the root.
    power
        That of the root: 1, 1/2 or 1/3.
    floor : (case, site)
        The least possible amount, or −∞.
    ceiling, ceiling_score
        The greatest possible number of days, and the (case, site) score above which it is reached. All other amounts
        are a day or more below it.
    is_whole : (case, site) of bool
        Where amounts are whole numbers. Each then takes the line's chance from half below it to half above.
    """

    centre: np.ndarray
    spread: np.ndarray
    scores: np.ndarray
    amounts: np.ndarray
    power: float = 1
    floor: np.ndarray | float = -np.inf
    ceiling: float = np.inf
    ceiling_score: np.ndarray | float = np.inf
    is_whole: np.ndarray | bool = False

    @classmethod
    def normal(cls, mean: np.ndarray, standard_deviation: np.ndarray) -> "Distribution":
        identity = np.array([0.0, 1.0]).reshape(2, *[1] * mean.ndim)
        return cls(mean, standard_deviation, identity, identity)

    def up_to(self, ceiling: float, share: np.ndarray) -> "Distribution":
        """With a `ceiling` that a `share` (case, site) of past years reached.

        A forecast that knows nothing gives it that share. Where no year has reached it, the line's tail decides.
        """
        by_line = self._score(np.full(self.centre.shape, ceiling - 0.5))
        return replace(self, ceiling=ceiling, ceiling_score=np.where(share > 0, ndtri(1 - share), by_line))

    def at_ceiling(self) -> np.ndarray:
        """The chance of the ceiling."""
        return ndtr((self.centre - self.ceiling_score) / self.spread)

    def quantile(self, probability: float | np.ndarray) -> np.ndarray:
        """(case, site), or (probability, case, site) for several."""
        amount = self._amount(ndtri(probability))
        return np.where(self.is_whole, np.round(amount), amount) if np.any(self.is_whole) else amount

    def mean(self) -> np.ndarray:
        """By Gauss–Hermite quadrature."""
        return np.tensordot(_WEIGHTS / _WEIGHTS.sum(), self._amount(_NODES), axes=1)

    def at_most(self, amount: np.ndarray | float) -> np.ndarray:
        """The chance of this amount or less."""
        return ndtr((self.score_of(amount) - self.centre) / self.spread)

    def score_of(self, amount: np.ndarray | float) -> np.ndarray:
        """The highest normal score that gives this amount or less; infinite where none does, or all do."""
        amount = np.broadcast_to(amount, self.centre.shape)
        on_line = np.where(self.is_whole, np.floor(amount) + 0.5, amount) if np.any(self.is_whole) else amount
        score = self._score(on_line)
        if np.isfinite(self.ceiling):
            score = np.where(amount >= self.ceiling - 1, self.ceiling_score, np.minimum(score, self.ceiling_score))
            score = np.where(amount >= self.ceiling, np.inf, score)
        return np.where((amount < self.floor) & ~np.isnan(score), -np.inf, score)

    def between(self, lower: np.ndarray | float, upper: np.ndarray | float) -> np.ndarray:
        """(case, category, site): the chances of at most `lower`, of more than `upper`, and of neither between them."""
        below = self.at_most(lower)
        not_above = np.maximum(self.at_most(upper), below)
        return np.stack([below, not_above - below, 1 - not_above], axis=1)

    def tercile_probabilities(self, terciles: Terciles) -> np.ndarray:
        """(case, tercile, site), NaN where there are no terciles."""
        return self.between(np.where(terciles.exist, terciles.lower, np.nan), terciles.upper)

    def _score(self, amount: np.ndarray) -> np.ndarray:
        return broken_line(rooted(amount, self.power), self.amounts, self.scores)

    def _amount(self, standard_deviations: np.ndarray) -> np.ndarray:
        score = self.centre + np.multiply.outer(standard_deviations, self.spread)
        amount = rooted(broken_line(score, self.scores, self.amounts), 1 / self.power)
        if np.isfinite(self.ceiling):
            amount = np.where(score > self.ceiling_score, self.ceiling, np.minimum(amount, self.ceiling - 1))
        return np.maximum(amount, self.floor)
