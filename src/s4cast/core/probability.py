"""Tercile probabilities and prediction intervals, from a forecast and the errors of earlier ones.

Arrays are (case, point). Work is done in standard deviations of each case's own reference years, after an optional
root that makes skewed rainfall more nearly normal.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from s4cast.core.scores import ratio

TERCILES = ("below", "near", "above")
POWERS = {"none": 1.0, "square-root": 1 / 2, "cube-root": 1 / 3}
_TERCILE = NormalDist().inv_cdf(2 / 3)
# With few past errors, a forecast starts from half its signal and from the spread of climatology. These say how
# much evidence, in years of unit variance, each of those starting beliefs is worth.
_SIGNAL_PRIOR, _SPREAD_PRIOR = 1.0, 5.0
# A drift counts from this many standard errors on.
_DRIFT_ERRORS = 1.5
_LOOP_UP_TO = 5000


def _shaped(values: np.ndarray, power: float) -> np.ndarray:
    return values if power == 1 else np.maximum(values, 0) ** power


def reference_mean(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """(case, point): the mean over each case's `reference` years (case, year), where two thirds of them are there."""
    valid, years = ~np.isnan(values), reference.astype(float)
    present = years @ valid
    return ratio(years @ np.where(valid, values, 0), present * (3 * present >= 2 * years.sum(axis=1, keepdims=True)))


@dataclass(frozen=True)
class Climate:
    """The reference years of each case. `centre` and `spread` are after the root; `spread` is NaN where too dry.

    `floor` keeps rainfall totals from going below zero.
    """

    normal: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    power: float
    floor: np.ndarray

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        reference: np.ndarray,
        power: float = 1,
        dry: float | None = None,
        is_rain: bool = False,
    ) -> "Climate":
        normal, shaped = reference_mean(values, reference), _shaped(values, power)
        centre = normal if power == 1 else reference_mean(shaped, reference)
        # Squares are taken about an early value, as those of kelvin would lose digits.
        origin = np.take_along_axis(shaped, np.argmax(~np.isnan(shaped), axis=0)[None], axis=0)
        variance = reference_mean((shaped - origin) ** 2, reference) - (centre - origin) ** 2
        years = np.maximum(reference.astype(float) @ ~np.isnan(values), 4)
        # The spread of a new year about a sample's mean, in that sample's standard deviations (Student's t).
        spread = np.sqrt(np.maximum(variance, 0) * (years + 1) / (years - 3))
        usable = (spread > 1e-7 * np.abs(centre - origin)) & (normal >= (-np.inf if dry is None else dry))
        floor = np.where((power != 1) | (is_rain & ((values < 0).sum(axis=0) <= 1)), 0, -np.inf)
        return cls(normal, centre, np.where(usable, spread, np.nan), power, floor)

    def signal(self, anomaly: np.ndarray) -> np.ndarray:
        return (_shaped(self.normal + anomaly, self.power) - _shaped(self.normal, self.power)) / self.spread

    def outcome(self, observed: np.ndarray) -> np.ndarray:
        return (_shaped(observed, self.power) - self.centre) / self.spread

    def with_normal(self, anomaly: np.ndarray) -> np.ndarray:
        return np.maximum(self.normal + anomaly, self.floor)

    def absolute(self, standardised: np.ndarray) -> np.ndarray:
        return np.maximum(_shaped(self.centre + standardised * self.spread, 1 / self.power), self.floor)


def tercile_limits(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """(2, case, point), at ranks (n + 1)/3 and 2(n + 1)/3, so that a new year falls in each category equally often."""
    limits = np.full((2, len(reference), values.shape[1]), np.nan)
    points = np.arange(values.shape[1])
    for case, years in enumerate(reference):
        ranked = np.sort(values[years].T, axis=1)
        last = np.maximum((~np.isnan(ranked)).sum(axis=1) - 1, 0)
        for side in range(2 * bool(years.any())):
            position = np.clip((last + 2) * (side + 1) / 3 - 1, 0, last)
            low = position.astype(int)
            below, above = ranked[points, low], ranked[points, np.minimum(low + 1, last)]
            limits[side, case] = below + (position - low) * (above - below)
    return limits


def categories(observed: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """0, 1 or 2; −1 where missing, or where ties (all-dry years) leave no middle category."""
    category = (observed > limits[0]).astype(np.int8) + (observed > limits[1])
    return np.where(~np.isnan(observed) & (limits[1] > limits[0]), category, -1)


def agreement(signal: np.ndarray, outcome: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """(3, case): sums over points of signal × outcome, signal² and area. They add across the parts of a field."""
    weights = areas * ~np.isnan(signal + outcome)
    signal, outcome = np.nan_to_num(signal), np.nan_to_num(outcome)
    return np.array([(signal * outcome * weights).sum(axis=1), (signal**2 * weights).sum(axis=1), weights.sum(axis=1)])


def signal_weight(sums: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(forecast): the share of the signal, 0 to 1, that came true in the cases `known` (forecast, case) to it.

    A fitted pattern always holds some noise, and probabilities that took it at face value would be overconfident.
    """
    cross, squares = np.nan_to_num(ratio(sums[:2], sums[2]))
    return ((known @ cross + 0.5 * _SIGNAL_PRIOR) / (known @ squares + _SIGNAL_PRIOR)).clip(0, 1)


def calibrated(
    signal: np.ndarray, outcome: np.ndarray, weight: np.ndarray, known: np.ndarray, recent: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Drift and spread (forecast, point) of the errors of the weighted signal, over the cases `known` to each forecast.

    Under a trend, years keep falling on one side of a normal that trails behind. The drift is the mean error over the
    `recent` cases, where it stands out from noise. The spread is the RMSE after it, relative to climatology's.
    """
    valid, cases, weight = ~np.isnan(signal + outcome), known.astype(float), weight[:, None]
    signal, outcome = np.where(valid, signal, 0), np.where(valid, outcome, 0)
    climatology = cases @ outcome**2 + _SPREAD_PRIOR
    errors = climatology + weight**2 * (cases @ signal**2) - 2 * weight * (cases @ (signal * outcome))
    if recent is None:
        return np.zeros(errors.shape), np.sqrt(errors / climatology)
    lately = recent.astype(float)
    number, total = lately @ valid, lately @ outcome - weight * (lately @ signal)
    drift = total / np.maximum(number, 1) * (1 - _DRIFT_ERRORS**2 * number / np.maximum(total**2, 1e-12)).clip(0)
    errors -= drift * (2 * total - number * drift)
    return drift, np.sqrt(errors / climatology)


def _normal_cdf(values: np.ndarray) -> np.ndarray:
    """For one map, a plain loop is over before SciPy has loaded."""
    if values.size > _LOOP_UP_TO:
        from scipy.special import ndtr

        return ndtr(values)
    return np.reshape([math.erfc(each) for each in (values / -math.sqrt(2)).ravel().tolist()], values.shape) / 2


def tercile_probabilities(centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """(case, tercile, point) of a normal distribution. No signal and climatology's spread give a third each."""
    below, above = _normal_cdf((-_TERCILE - centre) / spread), _normal_cdf((centre - _TERCILE) / spread)
    return np.stack([below, 1 - below - above, above], axis=1)


@dataclass(frozen=True)
class Outlook:
    """By case and point, in the predictand's units. `interval` and `limits` have (lower, upper) in second place."""

    probability: np.ndarray
    interval: np.ndarray
    limits: np.ndarray


def outlook(climate: Climate, limits: np.ndarray, centre: np.ndarray, spread: np.ndarray, coverage: float) -> Outlook:
    centre = np.where(limits[1] > limits[0], centre, np.nan)
    reach = NormalDist().inv_cdf((1 + coverage) / 2) * spread
    interval = np.stack([climate.absolute(centre - reach), climate.absolute(centre + reach)], axis=1)
    return Outlook(tercile_probabilities(centre, spread), interval, limits.transpose(1, 0, 2))
