"""Canonical correlation analysis on leading EOFs (Tippett et al. 2005, appendix), in time space."""

from dataclasses import dataclass

import numpy as np

from s4cast.core.eigen import leading
from s4cast.core.time_space import EXACT, Folds, Modes, times


def principal_series(gram: np.ndarray, training: np.ndarray, count: int, tolerance: float = EXACT) -> np.ndarray:
    """(fit, EOF, year): unit length over each fit's training years, and projected for the other years.

    An EOF that the field does not have is zero.
    """
    folds = Folds(training)

    def operator(series: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return folds.project(times(folds.project(series, rows), gram, rows), rows)

    variances, series = leading(operator, len(training), training.shape[1], count, tolerance)
    return folds.centre(times(folds.project(series), gram)) / np.where(variances > 0, variances, np.inf)[:, :, None]


def canonical(predictor: np.ndarray, predictand: np.ndarray, training: np.ndarray) -> Modes:
    """All canonical modes of two sets of principal series, strongest first."""
    correlations = (predictor * training[:, None, :]) @ predictand.transpose(0, 2, 1)
    left, strength, right = np.linalg.svd(correlations, full_matrices=False)
    real = (strength > 1e-9)[:, :, None]
    return Modes(left.transpose(0, 2, 1) @ predictor * real, right @ predictand * real, strength)


@dataclass(frozen=True)
class Cca:
    modes: tuple[int, ...]
    predictor_eofs: int
    predictand_eofs: int

    @property
    def fewest_years(self) -> int:
        """With fewer, the two sets of EOFs must share a direction, and the first correlation is 1 by construction."""
        return self.predictor_eofs + self.predictand_eofs + 2

    def fit(
        self, predictor: np.ndarray, predictand: np.ndarray, training: np.ndarray, tolerance: float = EXACT
    ) -> Modes:
        y = principal_series(predictor, training, self.predictor_eofs, tolerance)
        z = principal_series(predictand, training, self.predictand_eofs, tolerance)
        return canonical(y, z, training).pick(self.modes)
