"""One forecast as it is issued: from the years before it, and its own predictor, and nothing else.

The real-time hindcast is this step for every past year; the coming season's forecast is its last one.
"""

from dataclasses import dataclass

import numpy as np

from s4cast.core.chance import Procedure
from s4cast.core.hindcast import SHORTEST_PERIOD, regression_weights
from s4cast.core.preparation import Products, Recipe, anomalies, chunks
from s4cast.core.stationarity import EP, NSC, SC

STRATEGIES = ("EP", "regime")
REFERENCE_YEARS = 30


@dataclass(frozen=True)
class Issue:
    """By period: `weights` (period, training year) on the predictand, NaN for a period too short to fit.

    `regime` is the period that the latest complete window points to, or EP if that one cannot be fitted.
    `amplitude` (period, mode) is this year's U in standard deviations.
    """

    weights: np.ndarray
    regime: int
    latest_is_significant: bool
    amplitude: np.ndarray


def issue(procedure: Procedure, predictor: Products, predictand: Products) -> Issue | None:
    """The predictor's products reach one year further than the predictand's. None if that year is not observed."""
    years, method = len(predictand.gram), procedure.method
    if not predictand.kept or not is_observed(predictor) or years < method.fewest_years:
        return None
    padded = np.pad(predictand.gram, (0, 1))
    training = np.tile(np.arange(years + 1) < years, (3, 1))
    whole = method.fit(predictor.gram, padded, training[[EP]]).signed_like(predictor.total)
    coefficients = np.full((3, *whole.predictor.shape[1:]), np.nan)
    coefficients[EP], fitted, latest = whole.predictor[0], [EP], False
    if procedure.windows is not None and years >= procedure.windows.length:
        covered = predictor.covered[:-1] & predictand.covered
        running = procedure.windows.run(whole.predictor[0, 0, :-1], whole.predictand[0, 0, :-1], covered)
        training[:, :-1], latest = running.periods, running.latest_is_significant
        parts = [period for period in (SC, NSC) if training[period].sum() >= max(SHORTEST_PERIOD, method.fewest_years)]
        if parts:
            coefficients[parts] = (
                method.fit(predictor.gram, padded, training[parts]).signed_like(coefficients[EP]).predictor
            )
        fitted += parts
    u, trained = coefficients[fitted], training[fitted]
    weights, amplitude = np.full((3, years), np.nan), np.full(coefficients.shape[:2], np.nan)
    weights[fitted] = forecast_weights(u, trained)
    spread = np.sqrt((u**2 * trained[:, None]).sum(axis=2) / (trained.sum(axis=1, keepdims=True) - 1))
    amplitude[fitted] = _departure(u) / np.where(spread > 0, spread, np.inf)
    regime = SC if latest else NSC
    return Issue(weights, regime if regime in fitted else EP, latest, amplitude)


def _departure(coefficients: np.ndarray) -> np.ndarray:
    """A forecast is an anomaly from the reference years, so U is measured from its mean over those same years."""
    return coefficients[:, :, -1] - coefficients[:, :, -1 - REFERENCE_YEARS : -1].mean(axis=2)


def forecast_weights(coefficients: np.ndarray, training: np.ndarray) -> np.ndarray:
    """(case, earlier year) for the last year of `coefficients` (case, mode, year)."""
    return regression_weights(coefficients, training, _departure(coefficients))[:, :-1]


def is_observed(predictor: Products) -> bool:
    """Whether most of the predictor is there in its last year."""
    return bool(2 * predictor.valid[-1] > predictor.kept)


def predict(weights: np.ndarray, values: np.ndarray, recipe: Recipe) -> np.ndarray:
    """(case, point) anomalies in the predictand's units, from (case, training year) weights and its seasonal means."""
    years = weights.shape[1]
    matrix = recipe.filter(years)
    weights = weights if matrix is None else weights @ matrix
    predicted = np.empty((len(weights), values.shape[1]))
    for part in chunks(years, values.shape[1]):
        departures, kept = anomalies(values[:years, part], years, recipe)
        predicted[:, part] = np.where(kept, weights @ departures, np.nan)
    return predicted


def years_before(targets: np.ndarray, years: int) -> np.ndarray:
    """(target, year): the reference years of each target."""
    back = targets[:, None] - np.arange(years)
    return (back >= 1) & (back <= REFERENCE_YEARS)
