"""Dynamical models' forecasts of each site, combined with a statistical forecast of it.

    combined = statistical + a × (statistical − its mean) + Σ b × model

The coefficients are the same at every site, so that a few dozen years of hindcasts can tell them. They come from
Bayesian linear regression, whose prior expects the models to count alike and to count little. No b is negative, and
a is at least −1, so that no forecast counts against itself.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from s4cast.core.statistics.scores import ratio

# A model needs this many earlier hindcasts for its own mean and spread, in a past year as in the one issued.
FEWEST_HINDCASTS = 10
_LARGEST_ANOMALY = 3.0
# The prior: the mean of Σb, and the standard deviations of Σb, of one model's b about the others', and of a.
_PRIOR_TOTAL = 0.1
_SPREAD_OF_TOTAL = 0.3
_SPREAD_BETWEEN_MODELS = 0.2
_SPREAD_OF_STATISTICAL = 0.5
# However many sites a year has, it counts as at most this many independent ones.
MOST_FREEDOM = 5


def standardised_models(models: np.ndarray) -> np.ndarray:
    """(year, model, site) in standard deviations of each model's own training years, which are all but the last.

    Zero where a model has no forecast, or too few earlier ones.
    """
    valid = ~np.isnan(models)
    count = valid[:-1].sum(axis=0)
    departures = np.where(valid, models - ratio(np.nansum(models[:-1], axis=0), count), 0)
    spread = np.sqrt(ratio((departures[:-1] ** 2).sum(axis=0), count - 1))
    anomalies = ratio(departures, np.where(count >= FEWEST_HINDCASTS, spread, 0))
    return np.nan_to_num(anomalies).clip(-_LARGEST_ANOMALY, _LARGEST_ANOMALY)


@dataclass(frozen=True)
class Combination:
    """The fitted coefficients of the combination.

    Attributes
    ----------
    years : (training year) of bool
        Those with hindcasts.
    statistical, models
        a, and b (model).
    error_ratio
        The combination's error over that of the statistical forecast alone.
    """

    years: np.ndarray
    statistical: float
    models: np.ndarray
    error_ratio: float

    def shift(self, forecast: np.ndarray, left_out: np.ndarray, models: np.ndarray) -> np.ndarray:
        """What to add to the statistical `forecast` (site).

        `left_out` (year, site) are its leave-one-out forecasts of the training years, and `models` (model, site) this
        year's standardised ones.
        """
        return self.statistical * (forecast - left_out[self.years].mean(axis=0)) + self.models @ models


def fit_combination(
    observed: np.ndarray, left_out: np.ndarray, models: np.ndarray, weights: np.ndarray
) -> Combination | None:
    """Regress the statistical forecast's errors on the models. None if no model has enough hindcasts yet.

    Parameters
    ----------
    observed, left_out : (year, site)
        The training years' normal scores, and their leave-one-out statistical forecasts.
    models : (year, model, site)
        From `standardised_models`, without the year forecast.
    weights : (year, site)
        Areas, and zero at gaps.
    """
    years = np.asarray(models.any(axis=(1, 2)) & weights.any(axis=1))
    if years.sum() < FEWEST_HINDCASTS:
        return None
    # Each year weighs 1 in all.
    root = np.sqrt(weights[years] / weights[years].sum(axis=1, keepdims=True))
    statistical = left_out[years] - left_out[years].mean(axis=0)
    design = np.concatenate([statistical[:, None], models[years]], axis=1) * root[:, None]
    errors = (observed - left_out)[years] * root
    normal_matrix = np.einsum("tis,tjs->ij", design, design, optimize=True)
    products = np.einsum("tis,ts->i", design, errors)
    squares = float(np.vdot(errors, errors))

    # Neighbouring sites err alike. The errors' own spectrum says how many independent ones a year holds.
    gram = errors @ errors.T
    freedom = min(np.trace(gram) ** 2 / np.vdot(gram, gram), MOST_FREEDOM)

    count = models.shape[1]
    prior_mean = np.append(0, np.full(count, _PRIOR_TOTAL / count))
    prior = np.zeros((1 + count, 1 + count))
    prior[0, 0] = _SPREAD_OF_STATISTICAL**2
    prior[1:, 1:] = (_SPREAD_OF_TOTAL / count) ** 2 + _SPREAD_BETWEEN_MODELS**2 * np.eye(count)

    # The noise variance and the coefficients depend on each other, and settle in a few rounds.
    cases = years.sum()
    noise = squares / cases
    for _ in range(4):
        precision = np.linalg.inv(prior) * noise / freedom
        inverse = np.linalg.inv(normal_matrix + precision)
        coefficients = _bounded_solution(normal_matrix + precision, products + precision @ prior_mean)
        remaining = squares - 2 * coefficients @ products + coefficients @ normal_matrix @ coefficients
        fitted = np.trace(inverse @ normal_matrix) / freedom
        noise = max(remaining, 1e-3 * squares) / (cases - fitted)
    # A new year has the noise, and the error of the coefficients and of the models' own means as well.
    error_ratio = np.sqrt(noise * (1 + fitted / cases) / (squares / cases))
    return Combination(years, float(coefficients[0]), coefficients[1:], float(error_ratio))


def _bounded_solution(matrix: np.ndarray, products: np.ndarray) -> np.ndarray:
    """The least-squares (a, b…) of some normal equations, given that a ≥ −1 and b ≥ 0."""
    least = np.append(-1, np.zeros(products.size - 1))
    root = np.linalg.cholesky(matrix)
    excess, _ = nnls(root.T, np.linalg.solve(root, products - matrix @ least))
    return least + excess
