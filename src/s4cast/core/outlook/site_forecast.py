"""The outlook at each site: the normal scores that are learnt from, and the centre and spread that a fit gives."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from s4cast.core.outlook.gaussian_process import Smoother
from s4cast.core.statistics.distribution import (
    Distribution,
    broken_line,
    climatological_line,
    floor_of,
    off_the_floor,
    rooted,
)
from s4cast.core.statistics.gaps import fill_gaps
from s4cast.core.statistics.scores import ratio
from s4cast.core.statistics.terciles import between_whole_numbers, ranked_years, terciles_of
from s4cast.core.statistics.trend import FollowedTrend

FEWEST_VALUES = 10
# A line drawn through a few dozen years is partly noise. Without skew it is drawn this far toward a straight one, and
# from this much skewness on, not at all.
_STRAIGHTENING = 0.8
_FULL_SKEW = 1.5
_LARGEST_SCORE = 3.0
PACKED_NUMBERS = 8
# The months on either side of a season share its signal and not its weather, so they count this much in what is learnt.
_SURROUNDING_SHARE = 0.35
_LARGEST_SURROUNDING = 2.5
# A site's own share of unexplained variance rests on few years, and is drawn this far toward the region's.
_POOLING = 0.5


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
