"""Prediction by least squares on the predictor's expansion coefficients (equation 13), and its cross-validation.

A prediction is a weighted sum of the predictand's training years, so it is found once and serves every point.
"""

from dataclasses import dataclass

import numpy as np

from s4cast.core.seasonal.time_space import EXACT, Gram, Method, divide_or_zero

SHORTEST_PERIOD = 10
# Beyond this many years, the real-time hindcast and the test of SC skill take the short cuts that they state.
LONG_RECORD = 300


@dataclass(frozen=True)
class Scheme:
    """Leave out `block` successive years of a period at a time, and do not train within `buffer` years of them."""

    block: int = 1
    buffer: int = 0

    def folds(self, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Split a period's `years`, which ascend but need not be consecutive.

        Returns
        -------
        training : (fold, year) of bool
        fold_of_year : (year) of int
            The fold that predicts each year.
        """
        block_starts = np.arange(0, years.size, self.block)
        block_ends = np.minimum(block_starts + self.block, years.size) - 1
        before = years < years[block_starts, None] - self.buffer
        after = years > years[block_ends, None] + self.buffer
        return before | after, np.arange(years.size) // self.block

    def allows(self, years: np.ndarray, method: Method) -> bool:
        """Whether a period of these years is long enough, and leaves every fold enough to train on."""
        if years.size < SHORTEST_PERIOD:
            return False
        training, _ = self.folds(years)
        return bool(training.sum(axis=1).min() >= method.fewest_years)


def regression_weights(coefficients: np.ndarray, training: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The weights u (UᵀU)⁻¹ Uᵀ, whose product with the predictand Z is its predicted anomaly.

    Parameters
    ----------
    coefficients : (case, mode, year)
        The predictor's expansion coefficients U, centred on the training years.
    training : (case, year) of bool
    targets : (case, mode)
        The coefficients u of the year to predict.

    Returns
    -------
    (case, year), zero outside the training years.
    """
    trained = coefficients * training[:, None, :]
    products = trained @ trained.mT
    is_one_mode = products.shape[1] == 1
    inverse = divide_or_zero(1, products) if is_one_mode else np.linalg.pinv(products, rcond=1e-13, hermitian=True)
    return (targets[:, None, :] @ inverse @ trained)[:, 0]


def hindcast_weights(
    method: Method,
    predictor: np.ndarray,
    predictand: np.ndarray,
    years: np.ndarray,
    scheme: Scheme,
    tolerance: float = EXACT,
) -> np.ndarray:
    """Cross-validate one period. Each fold refits the means, the modes and the regression.

    Parameters
    ----------
    predictor, predictand : (year, year)
        YYᵀ and ZZᵀ of the whole record.
    years : (year of the period) of int
        The period's positions in the record.

    Returns
    -------
    (year predicted, year trained on)
        Over the period: `weights @ Z[years]` is its hindcast.
    """
    within = np.ix_(years, years)
    return period_weights(method, predictor[within], predictand[within], years, scheme, tolerance)


def period_weights(
    method: Method, predictor: np.ndarray, predictand: Gram, years: np.ndarray, scheme: Scheme, tolerance: float
) -> np.ndarray:
    """`hindcast_weights` from products that hold the period's years alone."""
    fold_training, fold_of_year = scheme.folds(years)
    modes = method.fit(predictor, predictand, fold_training, tolerance)
    coefficients = modes.predictor[fold_of_year]
    training = fold_training[fold_of_year]
    each_year = np.arange(years.size)
    left_out = coefficients[each_year, :, each_year]
    training_mean = training / training.sum(axis=1, keepdims=True)
    return training_mean + regression_weights(coefficients, training, left_out)
