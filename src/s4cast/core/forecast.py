"""One forecast as it is issued: from the years before it, and its own predictor, and nothing else.

The real-time hindcast is this step for every past year; the coming season's forecast is its last one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from s4cast.core.hindcast import LONG_RECORD, SHORTEST_PERIOD, regression_weights
from s4cast.core.seasonal.chance import Procedure
from s4cast.core.seasonal.preparation import Products, Recipe, anomalies
from s4cast.core.stationarity import EP, NSC, PERIODS, SC
from s4cast.core.statistics import scores
from s4cast.core.statistics.gaps import fill_gaps
from s4cast.core.statistics.terciles import REFERENCE_YEARS

# For a borderline window. In real time, every year tests all its windows anew.
_MOST_PERMUTATIONS = 10_000
STRATEGIES = ("EP", "regime")
_CENTURY = 100


@dataclass(frozen=True)
class Regression:
    """One year's forecast from each period (SC, NSC, EP); NaN for a period too short to fit.

    Attributes
    ----------
    weights : (period, training year)
        The forecast anomaly is this weighted sum of the predictand's anomalies.
    amplitude : (period, mode)
        This year's U, in standard deviations.
    regime
        The period that the latest complete window points to, or EP if that one cannot be fitted.
    """

    weights: np.ndarray
    amplitude: np.ndarray
    regime: int


def first_trained_on(years: np.ndarray) -> np.ndarray:
    """For the past forecast of each of the positions `years`, that of its first training year.

    The work grows as the cube of the training years, so a long record drops its oldest century whenever it would have
    over 300 of them.
    """
    return _CENTURY * np.maximum(-((LONG_RECORD - years) // _CENTURY), 0)


def regress(procedure: Procedure, predictor: Products, predictand: Products) -> Regression | None:
    """The paper's analysis of the training years, applied to the year forecast; None if they are too few.

    The predictor's products have that year as their last, and the predictand's lack it.
    """
    years = len(predictand.gram)
    method = procedure.method
    if not predictand.kept or years < method.fewest_years:
        return None
    predictand_gram = np.pad(predictand.gram, (0, 1))
    training = np.tile(np.arange(years + 1) < years, (len(PERIODS), 1))

    entire = method.fit(predictor.gram, predictand_gram, training[[EP]]).signed_like(predictor.total)
    u = np.full((len(PERIODS), *entire.predictor.shape[1:]), np.nan)
    u[EP] = entire.predictor[0]
    fitted = [EP]
    regime = EP
    if procedure.windows is not None and years >= procedure.windows.length:
        covered = predictor.covered[:years] & predictand.covered
        windows = replace(procedure.windows, most_permutations=_MOST_PERMUTATIONS)
        running = windows.run(entire.predictor[0, 0, :years], entire.predictand[0, 0, :years], covered)
        training[:, :years] = running.periods
        shortest = max(SHORTEST_PERIOD, method.fewest_years)
        long_enough = [period for period in (SC, NSC) if training[period].sum() >= shortest]
        if long_enough:
            modes = method.fit(predictor.gram, predictand_gram, training[long_enough])
            u[long_enough] = modes.signed_like(u[EP]).predictor
        fitted += long_enough
        latest = SC if running.latest_is_significant else NSC
        regime = latest if latest in fitted else EP

    weights = np.full((len(PERIODS), years), np.nan)
    weights[fitted] = forecast_weights(u[fitted], training[fitted])
    variance = (u**2 * training[:, None]).sum(axis=2) / np.maximum(training.sum(axis=1, keepdims=True) - 1, 1)
    amplitude = _departure(u) / np.where(variance == 0, np.inf, np.sqrt(variance))
    return Regression(weights, amplitude, regime)


def _departure(coefficients: np.ndarray) -> np.ndarray:
    """A forecast is an anomaly from the reference years, so U is measured from its mean over those same years."""
    reference = coefficients[:, :, -1 - REFERENCE_YEARS : -1]
    return coefficients[:, :, -1] - reference.mean(axis=2)


def forecast_weights(coefficients: np.ndarray, training: np.ndarray) -> np.ndarray:
    """(case, earlier year) for the last year of `coefficients` (case, mode, year)."""
    return regression_weights(coefficients, training, _departure(coefficients))[:, :-1]


def is_observed(predictor: Products) -> bool:
    """Whether most of one field, at one lag, is there in its last year."""
    return bool(2 * predictor.valid[-1] > predictor.kept)


def skip_to_last_year(predictor: Products, training: int) -> Products:
    """Without the years between the training years and the one forecast, which only a filter needs."""
    years = np.append(np.arange(training), len(predictor.gram) - 1)
    gram = predictor.gram[np.ix_(years, years)]
    return Products(gram, predictor.total[years], predictor.valid[years], predictor.kept)


def before_filter(weights: np.ndarray, recipe: Recipe) -> np.ndarray:
    """Weights (case, training year) on filtered anomalies, as weights on unfiltered ones."""
    matrix = recipe.filter(weights.shape[1])
    return weights if matrix is None else weights @ matrix


def predict(
    weights: Sequence[np.ndarray], values: np.ndarray, recipe: Recipe, places: np.ndarray | None = None
) -> np.ndarray:
    """Forecast anomalies for several targets, each from its own training years.

    Parameters
    ----------
    weights
        For each target, (case, training year) weights from `before_filter`. The shortest comes first.
    values : (year, point)
        The predictand's seasons.
    places : (3, point), optional
        As for `fill_gaps`. Given these, each target learns its gaps from neighbours; otherwise they are normal years.

    Returns
    -------
    (target, case, point), NaN at the points that a target's training years drop.
    """
    predicted = np.empty((len(weights), len(weights[0]), values.shape[1]))
    shortest = weights[0].shape[1]
    # A point without gaps that is kept at first is always kept. Taking its anomalies is then a projection, which can
    # be applied to the few weights instead of to the many points.
    complete = ~np.isnan(values).any(axis=0) & anomalies(values[:shortest], shortest, recipe)[1]
    complete_values = values[:, complete] - values[0, complete]
    other_values = values[:, ~complete]
    for target, each in enumerate(weights):
        years = each.shape[1]
        on_values = anomalies(np.nan_to_num(each.T), years, recipe)[0].T
        on_values[np.isnan(each)] = np.nan
        predicted[target][:, complete] = on_values @ complete_values[:years]
        if other_values.size:
            departures, kept = anomalies(other_values[:years], years, recipe)
            if places is not None and np.isnan(other_values[:years, kept]).any():
                forecast = _with_gaps_filled(each, values[:years], ~complete, recipe, places)
            else:
                forecast = each @ departures
            predicted[target][:, ~complete] = np.where(kept, forecast, np.nan)
    return predicted


def _with_gaps_filled(
    weights: np.ndarray, values: np.ndarray, points: np.ndarray, recipe: Recipe, places: np.ndarray
) -> np.ndarray:
    """(case, point): the forecast anomalies of some `points`, from the training years' `values` (year, point)."""
    filled = fill_gaps(values, places).values[:, points]
    filled[np.isnan(values).all(axis=1)] = np.nan
    departures, _ = anomalies(filled, len(values), recipe)
    # The regression starts from all of the reference years, and a point's normal from those that it has.
    shift = scores.mean(filled[-REFERENCE_YEARS:]) - scores.mean(values[-REFERENCE_YEARS:, points])
    return weights @ departures + np.nan_to_num(shift)
