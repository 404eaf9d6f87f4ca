"""A forecast as a whole distribution, and how a single value is made one by the way earlier forecasts turned out.

The distribution is normal on a scale of normal scores. A rising broken line turns a score into an amount, which lets
the amounts be skewed. A floor gathers the chance of a dry season at zero, and a ceiling that of no onset.

    outcome = normal + drift + weight × signal + error

The drift is where a trend has taken the climate since the reference years. The signal is the model's forecast anomaly.
With s the signal and o the outcome, both as departures from normal + drift and in units of that baseline's error, and
with sums over the cases that a forecast may know:

    (1)  weight = (Σso + ½) / (Σs² + 1)          least squares, after an imagined year in which half of it came true
    (2)  error² = Σ(o − weight × s)² / Σo²       relative to the baseline's

Arrays are (case, site), and amounts are after the optional root.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from s4cast.core.statistics.scores import ratio
from s4cast.core.statistics.terciles import Terciles, reference_mean
from s4cast.core.statistics.trend import moments, trusted_trend

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
# With few past errors, a forecast starts from half its signal and from the spread of climatology. These say how much
# evidence, in years of unit variance, each of those starting beliefs is worth.
_SIGNAL_PRIOR = 1.0
_SPREAD_PRIOR = 2.0
# Added to both sums of squared errors, so that a few lucky years never give a spread of zero.
_SPREAD_FLOOR = 0.2
_TREND_YEARS = 50
# Limits and tails are estimated from the same few years. Counting this many fewer widens the tails enough for
# intervals to cover as stated, on samples of pure noise.
_TAIL_FREEDOM = 3.5
# Going down one normal score, and then a second, an amount that is never zero keeps at least these shares of itself, as
# an exponential distribution does. It reaches zero this many scores further down.
_LEAST_SHARES = (0.2, 0.1)
_SCORES_TO_ZERO = 4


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


@dataclass(frozen=True)
class Baseline:
    """The forecast that needs no model: the reference years' climate, carried along any trend.

    Attributes
    ----------
    normal
        The reference years' mean, in the predictand's own units.
    mean, spread
        Their mean, and the standard deviation of a new year about it. `spread` is NaN where nothing varies.
    drift, error
        What the trend adds by the year forecast, and the standard deviation of a new year about mean + drift.
    years_carried
        The years from the reference years' middle to the year forecast, times the share of the trend that is trusted.
    """

    normal: np.ndarray
    mean: np.ndarray
    spread: np.ndarray
    drift: np.ndarray
    error: np.ndarray
    years_carried: np.ndarray
    power: float

    def outcome(self, observed: np.ndarray) -> np.ndarray:
        """Observations as departures from the baseline, in units of its error."""
        return (rooted(observed, self.power) - self.mean - self.drift) / self.error

    def _departure(self, anomaly: np.ndarray) -> np.ndarray:
        """Forecast anomalies after the root."""
        return rooted(self.normal + anomaly, self.power) - rooted(self.normal, self.power)

    def signal(self, anomaly: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Forecast anomalies in the outcome's units, less the part that has been following the drift.

        A model that has itself picked up the trend would otherwise add it a second time. `known` (case, case) says
        which other cases each one may learn from.
        """
        signal = self._departure(anomaly) / self.error
        valid = ~np.isnan(signal)
        drift = np.where(valid, self.drift / self.error, 0)
        seen = known + np.eye(len(known))
        slope = (seen @ (drift * np.where(valid, signal, 0))) / (seen @ drift**2 + _SIGNAL_PRIOR)
        return signal - slope * drift

    def left_out_signal(self, anomaly: np.ndarray, years: np.ndarray, known: np.ndarray) -> np.ndarray:
        """The `signal` of forecasts whose `years` (case) share one normal, so that a model's trend is a line in them.

        That line is taken out just as far as the drift follows the record's.
        """
        departure = self._departure(anomaly)
        line = moments(departure, years, known)
        return (departure - np.nan_to_num(ratio(line.covariance, line.variance_t)) * self.years_carried) / self.error


def baseline(
    values: np.ndarray,
    years: np.ndarray,
    targets: np.ndarray,
    reference: np.ndarray,
    known: np.ndarray,
    power: float,
    is_warming: bool = False,
) -> Baseline:
    """
    Parameters
    ----------
    values : (year, site)
        The observed record.
    years : (year)
    targets : (case)
        The year that each case forecasts.
    reference, known : (case, year) of bool
        The years that make each case's normal, and all the years that it may learn from.
    power
        That of the root.
    is_warming
        As for `trusted_trend`.
    """
    normal = reference_mean(values, reference)
    shaped = rooted(values, power)
    climate = moments(shaped, years, reference)
    latest = np.minimum(targets, np.where(known, years, years[0]).max(axis=1) + 1)
    recent = known & (np.abs(latest[:, None] - years) <= _TREND_YEARS)
    slope, slope_error, trust = trusted_trend(shaped, years, recent, is_warming)
    years_ahead = targets[:, None] - climate.mean_t

    # A new year varies more about a sample's mean than the sample does: by 1 + 1/n for the mean's error, times
    # (n − 1)/(n − 3), the variance of Student's t, times n/(n − 1), as `variance_y` divides by n.
    count = np.maximum(climate.count, 4)
    widening = (count + 1) / (count - 3)
    spread = np.sqrt(climate.variance_y * widening)
    varies = ~np.isnan(normal) & (spread > 1e-7 * np.abs(climate.mean_y))
    spread = np.where(varies, spread, np.nan)
    residual_widening = np.where(slope == 0, widening, (count + 1) / np.maximum(count - 4, 1))
    error = np.sqrt(climate.variance_about(slope) * residual_widening + slope_error * years_ahead**2)
    error = np.maximum(error, 1e-3 * spread)
    return Baseline(normal, climate.mean_y, spread, slope * years_ahead, error, trust * years_ahead, power)


def agreement(signal: np.ndarray, outcome: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """(3, case, group): sums over sites of signal × outcome, of signal² and of area, for `areas` (site, group).

    They add across the parts of a field.
    """
    valid = ~np.isnan(signal + outcome)
    signal = np.where(valid, signal, 0)
    outcome = np.where(valid, outcome, 0)
    return np.array([(signal * outcome) @ areas, signal**2 @ areas, valid @ areas])


def signal_weight(sums: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(case, group): the share of the signal, 0 to 1, that came true in the cases `known` (case, case) to each.

    A fitted pattern always holds some noise, and probabilities that took it at face value would be overconfident.
    This is (1).
    """
    products, squares, area = sums
    products = known @ np.nan_to_num(ratio(products, area))
    squares = known @ np.nan_to_num(ratio(squares, area))
    return ((products + 0.5 * _SIGNAL_PRIOR) / (squares + _SIGNAL_PRIOR)).clip(0, 1)


def relative_error(signal: np.ndarray, outcome: np.ndarray, weight: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The RMSE of the weighted signal over that of the baseline alone, in the cases `known` (forecast, case).

    This is (2). `weight` and the result are (forecast, site).
    """
    valid = ~np.isnan(signal + outcome)
    signal = np.where(valid, signal, 0)
    outcome = np.where(valid, outcome, 0)
    cases = known.astype(float)
    count = cases @ valid
    without = cases @ outcome**2 + _SPREAD_FLOOR
    with_signal = without - 2 * weight * (cases @ (signal * outcome)) + weight**2 * (cases @ signal**2)
    # The ratio's logarithm is shrunk toward zero, which leaves a very skilful forecast its narrow spread.
    return (with_signal / without) ** (0.5 * count / (count + _SPREAD_PRIOR))


def climatological_line(ranked: np.ndarray, terciles: Terciles, power: float) -> tuple[np.ndarray, np.ndarray]:
    """Normal scores and amounts (4, case, site) of a broken line that describes the `ranked` reference years.

    It passes through both tercile limits at their climatological chances. Each tail has the slope that gives the
    years beyond its limit their observed mean distance from it.
    """
    shaped = rooted(ranked, power)
    lower = rooted(terciles.lower, power)
    upper = rooted(terciles.upper, power)
    score_lower = ndtri(terciles.share_lower)
    score_upper = ndtri(terciles.share_upper)
    count = terciles.count

    def tail_slope(distance: np.ndarray, score: np.ndarray, share: np.ndarray) -> np.ndarray:
        observed = ratio(np.fmax(distance, 0).sum(axis=-1), np.maximum(count - _TAIL_FREEDOM, 1))
        # A standard normal z has E max(z − score, 0) = φ(score) − score × P(z > score).
        normal = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) - score * share
        return observed / normal

    slope_below = tail_slope(lower[..., None].astype(shaped.dtype) - shaped, -score_lower, terciles.share_lower)
    slope_above = tail_slope(shaped - upper[..., None].astype(shaped.dtype), score_upper, 1 - terciles.share_upper)
    # Where the years tie at one end, the line runs on past the floor at the other end's slope.
    steepest = np.maximum(np.maximum(slope_below, slope_above), (upper - lower) / 2)
    slope_below = np.where(slope_below > 0, slope_below, steepest)
    slope_above = np.where(slope_above > 0, slope_above, steepest)
    # Without a middle category, its two knots are kept just apart.
    score_upper = np.maximum(score_upper, score_lower + 1e-3)
    upper = np.where(upper > lower, upper, lower + 1e-3 * steepest)
    scores = np.array([score_lower - 1, score_lower, score_upper, score_upper + 1])
    return scores, np.array([lower - slope_below, lower, upper, upper + slope_above])


def calibrated(
    climate: Baseline,
    line: tuple[np.ndarray, np.ndarray],
    tied: np.ndarray,
    floor: np.ndarray,
    weighted_signal: np.ndarray,
    error_ratio: np.ndarray,
) -> Distribution:
    """The forecast distribution. With no signal and no trend, it is the reference years' own.

    The more of the variance is forecast, the less the errors owe to the shape of those years, and the nearer the
    `climatological_line` is drawn to a straight one. Where years are `tied` on a limit, the shape is kept.
    """
    centre = (climate.drift + weighted_signal * climate.error) / climate.spread
    spread = error_ratio * climate.error / climate.spread
    scores, amounts = line
    straight = climate.mean + climate.spread * scores
    unexplained = np.where(tied, 1, np.minimum(spread**2, 1))
    return Distribution(centre, spread, scores, straight + unexplained * (amounts - straight), climate.power, floor)


def floor_of(ranked: np.ndarray, terciles: Terciles, can_be_negative: bool) -> np.ndarray:
    """(case, site): the least possible amount, judged from the `ranked` reference years.

    That is zero for a quantity with at most one negative value, which may be a slip; or the least value, if a third of
    the years tie on it, as dry years do in a record of anomalies.
    """
    least = ranked[..., 0]
    floor = np.where(terciles.lower == least, least, -np.inf)
    if can_be_negative:
        return floor
    second_least = ranked[..., min(1, ranked.shape[-1] - 1)]
    return np.where(second_least >= 0, 0, floor)


def off_the_floor(distribution: Distribution, is_never_dry: np.ndarray) -> Distribution:
    """Bend the lower tail of a `climatological_line` where it would give a chance of nothing that no year has had.

    `is_never_dry` (case, site) marks where every year was above zero. Two knots are added below the others.
    """
    scores, amounts = distribution.scores, distribution.amounts
    slope = amounts[1] - amounts[0]
    bends = is_never_dry & (distribution.floor == 0) & (amounts[1] > 0) & (amounts[0] < 2 * slope)
    if not bends.any():
        return distribution
    first = np.where(bends, np.maximum(amounts[0], _LEAST_SHARES[0] * amounts[1]), amounts[0])
    second = np.where(bends, np.maximum(amounts[0] - slope, _LEAST_SHARES[1] * first), amounts[0] - slope)
    last = np.where(bends, 0, second - _SCORES_TO_ZERO * slope)
    scores = np.array([scores[0] - 1 - _SCORES_TO_ZERO, scores[0] - 1, *scores])
    return replace(distribution, scores=scores, amounts=np.array([last, second, first, *amounts[1:]]))
