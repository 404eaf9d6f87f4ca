"""Prediction by least squares on the predictor's expansion coefficients (equation 13), and its cross-validation.

A prediction is a weighted sum of the predictand's training years, so it is found once and serves every point.
"""

from dataclasses import dataclass

import numpy as np

from s4cast.core.time_space import EXACT, Method

SHORTEST_PERIOD = 10


@dataclass(frozen=True)
class Scheme:
    """Leave out `block` successive years of a period at a time, and do not train within `buffer` years of them."""

    block: int = 1
    buffer: int = 0

    def folds(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For ascending `years`: each fold's training years (fold, year), and the fold that predicts each year."""
        fold_of = np.arange(years.size) // self.block
        first = years[:: self.block]
        last = years[np.minimum(np.arange(1, first.size + 1) * self.block, years.size) - 1]
        return (years < first[:, None] - self.buffer) | (years > last[:, None] + self.buffer), fold_of

    def allows(self, years: np.ndarray, method: Method) -> bool:
        return years.size >= SHORTEST_PERIOD and self.folds(years)[0].sum(axis=1).min() >= method.fewest_years


def regression_weights(coefficients: np.ndarray, training: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """(case, year): predicts the anomaly at `targets` (case, mode) from centred `coefficients` (case, mode, year)."""
    trained = coefficients * training[:, None, :]
    normal = trained @ trained.transpose(0, 2, 1)
    if normal.shape[1] == 1:
        inverse = 1 / np.where(normal > 0, normal, np.inf)
    else:
        inverse = np.linalg.pinv(normal, rcond=1e-13, hermitian=True)
    return (targets[:, None, :] @ inverse @ trained)[:, 0]


def hindcast_weights(
    method: Method,
    predictor: np.ndarray,
    predictand: np.ndarray,
    years: np.ndarray,
    scheme: Scheme,
    tolerance: float = EXACT,
) -> np.ndarray:
    """(year, year) over the positions `years` of the two products: `weights @ predictand[years]` is the hindcast.

    Each fold refits the means, the modes and the regression.
    """
    within = np.ix_(years, years)
    training, fold_of = scheme.folds(years)
    coefficients = method.fit(predictor[within], predictand[within], training, tolerance).predictor[fold_of]
    training, own = training[fold_of], np.arange(years.size)
    means = training / training.sum(axis=1, keepdims=True)
    return means + regression_weights(coefficients, training, coefficients[own, :, own])
