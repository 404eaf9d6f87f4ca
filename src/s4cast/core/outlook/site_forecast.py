"""The outlook at each site: what is learnt from, and the centre and spread that a fitted smoother gives."""

from dataclasses import dataclass

import numpy as np

from s4cast.core.outlook.gaussian_process import Smoother
from s4cast.core.outlook.normal_scores import ScoreScale, centred, score_scale
from s4cast.core.statistics.scores import ratio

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
    scale: ScoreScale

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
    scale = score_scale(observed, power, can_be_negative)
    scores = scale.scores_of(observed)
    valid = ~np.isnan(scores)
    own, mean = centred(scores)
    has_both = valid & ~np.isnan(surrounding)
    if not has_both.any():
        return TrainingScores(own, own, valid, mean, scale)
    around, _ = centred(surrounding)
    is_complete = has_both.all()
    variance = ratio(np.einsum("ts,ts->s", around, around), len(around) if is_complete else has_both.sum(axis=0))
    around *= np.nan_to_num(ratio(1, np.sqrt(variance))).astype(around.dtype)
    around.clip(-_LARGEST_SURROUNDING, _LARGEST_SURROUNDING, out=around)
    mixed = (1 - _SURROUNDING_SHARE) * own + _SURROUNDING_SHARE * around
    if not is_complete:
        mixed = np.where(has_both, mixed, scores - mean)
    return TrainingScores(own, centred(mixed)[0], valid, mean, scale)
