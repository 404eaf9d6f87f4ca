"""The outlook at each site: what is learnt from, and the centre and spread that a fitted smoother gives."""

from dataclasses import dataclass, replace

import numpy as np

from s4cast.core.outlook.gaussian_process import Smoother
from s4cast.core.outlook.normal_scores import ScoreScale, centred, score_scale
from s4cast.core.statistics.gaps import fill_gaps
from s4cast.core.statistics.scores import ratio
from s4cast.core.statistics.trend import FollowedTrend

# The months on either side of a season share its signal and not its weather, so they count this much in what is learnt.
_SURROUNDING_SHARE = 0.35
_LARGEST_SURROUNDING = 2.5
# A site's own share of unexplained variance rests on few years, and is drawn this far toward the region's.
_POOLING = 0.5


@dataclass(frozen=True)
class TrainingScores:
    """Normal scores. The forecast of a site is `base` + a smoother's weights @ `learnt`.

    Attributes
    ----------
    own : (year, site)
        The season's departures from its mean, less the trend and what persistence explains; zero at gaps.
    learnt : (year, site)
        Those with the gaps filled and the surrounding months mixed in. A background's earlier years may come first.
    valid : (year, site) of bool
        Where the season was observed.
    mean, remembered : (site)
        The mean over all the years, filled ones too, and what persistence adds to it in the year forecast.
    trend : (year, site)
        The trend that is followed, in the training years and then in the year forecast.
    squares : (site)
        The observed years' sum of squares about their own mean.
    stretch : (site)
        How much more all the years vary than the observed ones, as under a trend; 1 without gaps.
    leaning : (site)
        The correlation with its neighbours of a site that has gaps.
    """

    own: np.ndarray
    learnt: np.ndarray
    valid: np.ndarray
    mean: np.ndarray
    remembered: np.ndarray
    trend: np.ndarray
    squares: np.ndarray
    stretch: np.ndarray
    leaning: np.ndarray
    scale: ScoreScale

    @property
    def base(self) -> np.ndarray:
        return self.mean + self.remembered + self.trend[-1]

    def left_out(self, smoother: Smoother) -> np.ndarray:
        """(year, site): each of the site's own years, forecast from the others."""
        return smoother.leave_one_out[-len(self.own) :].astype(self.own.dtype) @ self.learnt

    def unexplained(self, smoother: Smoother) -> np.ndarray:
        """(site): the variance of the observed years' leave-one-out residuals, over that of their scores."""
        residuals = (self.own - self.left_out(smoother)) * self.valid
        return ratio(_sum_of_products(residuals, residuals), self.squares)

    def forecast(self, smoother: Smoother, regional_unexplained: float | None) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the spread (site) of the normal score. Without a signal, they are climatology's 0 and 1."""
        centre = self.base + smoother.weights.astype(self.own.dtype) @ self.learnt
        unexplained = self.unexplained(smoother)
        if regional_unexplained is not None:
            unexplained = unexplained ** (1 - _POOLING) * (regional_unexplained * self.stretch) ** _POOLING
        return centre, smoother.widening * np.sqrt(unexplained)


def training_scores(
    observed: np.ndarray,
    surrounding: np.ndarray,
    places: np.ndarray | None,
    power: float,
    can_be_negative: bool,
    is_whole: bool = False,
    followed: FollowedTrend | None = None,
) -> TrainingScores:
    """Normal scores of the training years' season and its surrounding months (year, site), at `places` (3, site)."""
    scale = score_scale(observed, power, can_be_negative, is_whole)
    scores = scale.scores_of(observed)
    valid = ~np.isnan(scores)
    filled = fill_gaps(scores, places)
    departures, mean = centred(filled.values)
    of_observed = departures if filled.values is scores else centred(scores)[0]
    squares = _sum_of_products(of_observed, of_observed)
    variance = ratio(squares, valid.sum(axis=0))
    stretch = np.fmax(ratio(_sum_of_products(departures, departures) / len(scores), variance), 1)
    learnt = _with_surrounding(departures, surrounding, valid, places)
    remembered = np.zeros_like(mean)
    trend = np.broadcast_to(mean.dtype.type(0), (len(scores) + 1, mean.size))
    if followed is not None and followed.share:
        # A year that none of these sites has was filled as a normal one, and must not bend their trend.
        has_year = valid.any(axis=1, keepdims=True)
        departures = np.where(has_year, departures, np.nan)
        trend = followed.of(departures)
        departures = np.nan_to_num(departures - trend[:-1])
        learnt = np.nan_to_num(followed.removed_from(np.where(has_year, learnt, np.nan)))
    return TrainingScores(
        departures * valid, learnt, valid, mean, remembered, trend, squares, stretch, filled.correlation, scale
    )


def _with_surrounding(
    departures: np.ndarray, surrounding: np.ndarray, valid: np.ndarray, places: np.ndarray | None
) -> np.ndarray:
    if not (valid & ~np.isnan(surrounding)).any():
        return departures
    surrounding = fill_gaps(surrounding, places).values
    is_known = ~np.isnan(surrounding) & valid.any(axis=0)
    around, _ = centred(surrounding)
    variance = ratio(_sum_of_products(around, around), is_known.sum(axis=0))
    around *= np.nan_to_num(ratio(1, np.sqrt(variance))).astype(around.dtype)
    around.clip(-_LARGEST_SURROUNDING, _LARGEST_SURROUNDING, out=around)
    mixed = (1 - _SURROUNDING_SHARE) * departures + _SURROUNDING_SHARE * around
    return centred(mixed if is_known.all() else np.where(is_known, mixed, departures))[0]


def with_persistence(training: TrainingScores, latest: np.ndarray) -> TrainingScores:
    """Regress each site on its own `latest` (year, site) known month, given last for the year forecast.

    The ocean is then fitted to what is left. A slope counts by 1 − 1/t², so not at all below one standard error, nor
    where the year forecast lacks that month.
    """
    scores = score_scale(latest[:-1], 1, True).scores_of(latest)
    past, mean = centred(scores[:-1])
    now = scores[-1] - mean
    seen = past * training.valid
    squares = _sum_of_products(seen, seen)
    slope = ratio(_sum_of_products(seen, training.own), squares)
    residuals = training.own - slope * seen
    error_variance = ratio(_sum_of_products(residuals, residuals), (training.valid.sum(axis=0) - 2) * squares)
    trust = np.where(np.isnan(now), 0, np.nan_to_num(1 - ratio(error_variance, slope**2)).clip(0))
    slope = np.nan_to_num(trust * slope)
    of_learnt = np.nan_to_num(trust * ratio(_sum_of_products(past, training.learnt), _sum_of_products(past, past)))
    return replace(
        training,
        own=training.own - slope * seen,
        learnt=training.learnt - of_learnt * past,
        remembered=slope * np.nan_to_num(now),
    )


def _sum_of_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(site): the sum over years of the product of two (year, site) arrays."""
    return np.einsum("ys,ys->s", first, second)
