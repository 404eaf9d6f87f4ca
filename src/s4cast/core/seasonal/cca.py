"""Canonical correlation analysis on leading EOFs (Tippett et al. 2005, appendix), in time space."""

from dataclasses import dataclass

import numpy as np

from s4cast.core.seasonal.time_space import EXACT, NULL, Gram, Modes, centred
from s4cast.core.statistics.eofs import principal_series

# A smaller canonical correlation belongs to an EOF that one of the fields does not have.
_NULL_CORRELATION = 1e-9


def canonical(predictor: np.ndarray, predictand: np.ndarray, training: np.ndarray) -> Modes:
    """All canonical modes, strongest first: the SVD of the correlations between two sets of principal components.

    Parameters
    ----------
    predictor, predictand : (fit, EOF, year)
        From `principal_series`.
    training : (fit, year) of bool
    """
    correlations = (predictor * training[:, None, :]) @ predictand.mT
    left, canonical_correlation, right = np.linalg.svd(correlations, full_matrices=False)
    exists = canonical_correlation[:, :, None] > _NULL_CORRELATION
    u = np.where(exists, left.mT @ predictor, 0)
    v = np.where(exists, right @ predictand, 0)
    return Modes(u, v, canonical_correlation)


@dataclass(frozen=True)
class Cca:
    """`modes` are those kept, counted from 1. Each field is first cut down to its own number of EOFs."""

    modes: tuple[int, ...]
    predictor_eofs: int
    predictand_eofs: int

    @property
    def fewest_years(self) -> int:
        """With fewer, the two sets of EOFs must share a direction, and the first correlation is 1 by construction."""
        return self.predictor_eofs + self.predictand_eofs + 2

    def fit(self, predictor: np.ndarray, predictand: Gram, training: np.ndarray, tolerance: float = EXACT) -> Modes:
        """See `Method.fit`."""
        predictor_series = principal_series(predictor, training, self.predictor_eofs, tolerance)
        predictand_series = principal_series(predictand, training, self.predictand_eofs, tolerance)
        return canonical(predictor_series, predictand_series, training).pick(self.modes)

    def vector_weights(self, predictor: np.ndarray, predictand: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """See `Method.vector_weights`. Y Yᵀa = U is solved within the leading EOFs, where U lies; V likewise."""
        weights = []
        for gram, coefficients, eofs in ((predictor, u, self.predictor_eofs), (predictand, v, self.predictand_eofs)):
            variances, series = np.linalg.eigh(centred(gram))
            kept = np.flatnonzero(variances > NULL * variances[-1])[-eofs:]
            weights.append(coefficients @ series[:, kept] / variances[kept] @ series[:, kept].T)
        return np.array(weights)
