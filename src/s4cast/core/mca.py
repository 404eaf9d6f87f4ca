"""Maximum covariance analysis (Suárez-Moreno and Rodríguez-Fonseca 2015, equations 3 to 6), in time space.

The covariance matrix C = YᵀZ has the singular value decomposition R W Qᵀ. The expansion coefficients are U = YR and
V = ZQ. They depend on Y only through YYᵀ, so any L with LLᵀ = YYᵀ stands in for Y, and has no more columns than years.
"""

from dataclasses import dataclass

import numpy as np

from s4cast.core.seasonal.time_space import EXACT, Folds, Gram, Modes, divide_or_zero, leading, root, times


@dataclass(frozen=True)
class Mca:
    """`modes` are those kept: ascending, and counted from 1."""

    modes: tuple[int, ...] = (1,)

    @property
    def fewest_years(self) -> int:
        return self.modes[-1] + 3

    def fit(self, predictor: np.ndarray, predictand: Gram, training: np.ndarray, tolerance: float = EXACT) -> Modes:
        """See `Method.fit`. R holds the eigenvectors of CCᵀ = Lᵀ ZZᵀ L, and W² its eigenvalues."""
        factor = _factor(predictor)
        factor_transposed = np.ascontiguousarray(factor.T)
        folds = Folds(training)

        def squared_covariance(patterns: np.ndarray, fits: np.ndarray) -> np.ndarray:
            predictor_series = folds.project(times(patterns, factor_transposed), fits)
            predictand_series = folds.project(times(predictor_series, predictand, fits), fits)
            return times(predictand_series, factor)

        squares, patterns = leading(squared_covariance, len(training), factor.shape[1], self.modes[-1], tolerance)
        singular = np.sqrt(squares)
        u = folds.centre(times(patterns, factor_transposed))
        # Q = ZᵀU / W over the training years, so V = ZZᵀU / W.
        v = folds.centre(times(u * folds.mask, predictand))
        v = divide_or_zero(v, singular[:, :, None])
        return Modes(u, v, singular).pick(self.modes)

    def vector_weights(self, predictor: np.ndarray, predictand: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """See `Method.vector_weights`. From C = R W Qᵀ, R W = YᵀV and Q W = ZᵀU."""
        return np.array([v, u])


def _factor(gram: np.ndarray) -> np.ndarray:
    """L. Cholesky's is far cheaper than the eigenvectors; a trace of ridge lets it pass a singular product."""
    ridge = 1e-14 * np.trace(gram)
    try:
        return np.linalg.cholesky(gram + ridge * np.eye(len(gram)))
    except np.linalg.LinAlgError:
        return root(gram) if ridge > 0 else np.zeros((len(gram), 1))


def singular_values(predictor: np.ndarray, predictand: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Every singular value of the covariance matrix YᵀZ / (n − 1), largest first.

    Parameters
    ----------
    predictor, predictand : (year, year)
        YYᵀ and ZZᵀ.
    years : (year) of bool
        The n years to use.
    """
    within = np.ix_(years, years)
    y = root(predictor[within])
    z = root(predictand[within])
    covariance = (y - y.mean(axis=0)).T @ z / (years.sum() - 1)
    return np.linalg.svd(covariance, compute_uv=False)
