"""Maximum covariance analysis (Suárez-Moreno and Rodríguez-Fonseca 2015, equations 3 to 6), in time space."""

from dataclasses import dataclass

import numpy as np

from s4cast.core.eigen import leading
from s4cast.core.time_space import EXACT, Folds, Modes, root, times


@dataclass(frozen=True)
class Mca:
    modes: tuple[int, ...] = (1,)

    @property
    def fewest_years(self) -> int:
        return self.modes[-1] + 3

    def fit(
        self, predictor: np.ndarray, predictand: np.ndarray, training: np.ndarray, tolerance: float = EXACT
    ) -> Modes:
        """Any factor L of YYᵀ stands in for Y, so R holds the eigenvectors of Lᵀ ZZᵀ L, once centred."""
        factor, folds = _factor(predictor), Folds(training)

        def operator(vectors: np.ndarray, rows: np.ndarray) -> np.ndarray:
            series = folds.project(times(vectors, factor.T), rows)
            return times(folds.project(times(series, predictand, rows), rows), factor)

        squares, patterns = leading(operator, len(training), factor.shape[1], self.modes[-1], tolerance)
        singular = np.sqrt(squares)
        u = folds.centre(times(patterns, factor.T))
        v = folds.centre(times(u * folds.mask, predictand)) / np.where(singular > 0, singular, np.inf)[:, :, None]
        return Modes(u, v, singular).pick(self.modes)


def _factor(gram: np.ndarray) -> np.ndarray:
    """Cholesky's is far cheaper than the eigenvectors; a trace of ridge lets it pass a singular product."""
    ridge = 1e-14 * np.trace(gram)
    try:
        return np.linalg.cholesky(gram + ridge * np.eye(len(gram)))
    except np.linalg.LinAlgError:
        return root(gram) if ridge > 0 else np.zeros((len(gram), 1))


def singular_values(predictor: np.ndarray, predictand: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Every singular value of the covariance matrix over the `years` that are True."""
    y, z = (root(gram[np.ix_(years, years)]) for gram in (predictor, predictand))
    return np.linalg.svd((y - y.mean(axis=0)).T @ z, compute_uv=False) / (years.sum() - 1)
