"""The outlook at each site: what is learnt from, and the centre and spread that a fitted smoother gives."""

from dataclasses import dataclass

import numpy as np

from s4cast.core.gaussian_process import Smoother
from s4cast.core.normal_scores import score_scale
from s4cast.core.scores import ratio

# The months on either side of a season share its signal and not its weather, so they count this much in what is learnt.
_SURROUNDING_SHARE = 0.35
_LARGEST_SURROUNDING = 2.5
# A site's own share of unexplained variance rests on few years, and is drawn this far toward the region's.
_POOLING = 0.5


@dataclass(frozen=True)
class TrainingScores:
    """Normal scores (year, site), less their `mean` (site), and zero at gaps.

    `own` are the season's, and `learnt` are those with the surrounding months mixed in.
    `valid` marks the season's data.
    """

    own: np.ndarray
    learnt: np.ndarray
    valid: np.ndarray
    mean: np.ndarray

    def unexplained(self, smoother: Smoother) -> np.ndarray:
        """(site): the variance of the leave-one-out residuals, over that of the scores."""
        residuals = self.own - smoother.leave_one_out.astype(self.own.dtype) @ self.learnt
        residuals *= self.valid
        return ratio(np.einsum("ts,ts->s", residuals, residuals), np.einsum("ts,ts->s", self.own, self.own))

    def forecast(self, smoother: Smoother, regional_unexplained: float) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the spread (site) of the normal score. Without a signal, they are climatology's 0 and 1."""
        centre = self.mean + smoother.weights.astype(self.own.dtype) @ self.learnt
        unexplained = self.unexplained(smoother)
        unexplained = unexplained ** (1 - _POOLING) * regional_unexplained**_POOLING
        return centre, smoother.widening * np.sqrt(unexplained)


def training_scores(
    observed: np.ndarray, surrounding: np.ndarray, power: float, can_be_negative: bool
) -> TrainingScores:
    """From the training years' season, and its surrounding months where those are known; each (year, site)."""
    scores = score_scale(observed, power, can_be_negative).scores_of(observed)
    valid = ~np.isnan(scores)
    own, mean = _centred(scores)
    if np.isnan(surrounding).all():
        return TrainingScores(own, own, valid, mean)
    around, _ = _centred(surrounding)
    has_both = valid & ~np.isnan(surrounding)
    variance = ratio(np.einsum("ts,ts->s", around, around), has_both.sum(axis=0))
    around *= np.nan_to_num(ratio(1, np.sqrt(variance))).astype(around.dtype)
    around = around.clip(-_LARGEST_SURROUNDING, _LARGEST_SURROUNDING)
    mixed = np.where(has_both, own + _SURROUNDING_SHARE * (around - own), scores - mean)
    return TrainingScores(own, _centred(mixed)[0], valid, mean)


def _centred(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Departures that are zero at gaps, and the mean, in the precision of `values`."""
    missing = np.isnan(values)
    if not missing.any():
        mean = values.mean(axis=0)
        return values - mean, mean
    mean = ratio(np.where(missing, 0, values).sum(axis=0), len(values) - missing.sum(axis=0)).astype(values.dtype)
    return np.where(missing, 0, values - mean), mean
