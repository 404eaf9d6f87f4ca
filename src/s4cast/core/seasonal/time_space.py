"""What MCA and CCA share. With n years, both follow from the n × n products YYᵀ and ZZᵀ, never from points × points.

Y is the predictor and Z the predictand, as (year, point) anomalies. Such a product is a Gram matrix, `gram` for short.
`training` is always a boolean (fit, year) array: many fits, each on its own years, are solved together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

# The error allowed in an eigenvector whose results are reported.
EXACT = 1e-10

Fits = np.ndarray | slice
"""The numbers of some of the fits."""
ALL_FITS = slice(None)

Gram = np.ndarray | Callable[[np.ndarray, Fits], np.ndarray]
"""One (year, year) product, a stack with one for each fit, or a function that multiplies by each fit's own."""


@dataclass(frozen=True)
class Modes:
    """The coupled modes of many fits.

    Attributes
    ----------
    predictor, predictand : (fit, mode, year)
        The expansion coefficients U and V of every year, trained on or not, centred on the training years.
    strength : (fit, mode)
        The singular value: a sum of products for MCA, a correlation for CCA.
    """

    predictor: np.ndarray
    predictand: np.ndarray
    strength: np.ndarray

    def pick(self, modes: tuple[int, ...]) -> "Modes":
        """The modes with these numbers, counted from 1."""
        index = [mode - 1 for mode in modes]
        return Modes(self.predictor[:, index], self.predictand[:, index], self.strength[:, index])

    def signed_like(self, series: np.ndarray) -> "Modes":
        """Each mode turned so that its predictor coefficients go with `series`, (year) or (mode, year)."""
        centred = series - series.mean(axis=-1, keepdims=True)
        covariance = (self.predictor * centred).sum(axis=-1, keepdims=True)
        sign = np.where(covariance < 0, -1.0, 1.0)
        return Modes(self.predictor * sign, self.predictand * sign, self.strength)


class Method(Protocol):
    """A way to find coupled modes."""

    @property
    def fewest_years(self) -> int:
        """The fewest training years that a fit needs."""

    def fit(self, predictor: np.ndarray, predictand: Gram, training: np.ndarray, tolerance: float = EXACT) -> Modes:
        """Find the modes of each fit.

        Parameters
        ----------
        predictor, predictand : (year, year)
            YYᵀ and ZZᵀ. The predictand's may differ from fit to fit.
        training : (fit, year) of bool
        tolerance
            The error allowed in an eigenvector.
        """

    def vector_weights(self, predictor: np.ndarray, predictand: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """(2, mode, year): a and b, such that the singular vectors lie along Yᵀa and Zᵀb.

        The products YYᵀ and ZZᵀ, and the centred (mode, year) U and V, are of the training years alone.
        """


class Folds:
    """The training years of many fits, as the operations that centre a (fit, vector, year) array on them."""

    def __init__(self, training: np.ndarray) -> None:
        self.mask = training[:, None, :].astype(float)
        self._mean_weights = self.mask / self.mask.sum(axis=2, keepdims=True)

    def centre(self, series: np.ndarray, fits: Fits = ALL_FITS) -> np.ndarray:
        """Less their mean over the training years."""
        return series - series @ _of_fits(self._mean_weights, fits).mT

    def project(self, series: np.ndarray, fits: Fits = ALL_FITS) -> np.ndarray:
        """Centred, and zero outside the training years."""
        centred = self.centre(series, fits)
        centred *= _of_fits(self.mask, fits)
        return centred


def times(series: np.ndarray, matrix: Gram, fits: Fits = ALL_FITS) -> np.ndarray:
    """Series (fit, vector, year) times one matrix, in a single product, or times each fit's own."""
    if callable(matrix):
        return matrix(series, fits)
    if matrix.ndim == 3:
        return series @ _of_fits(matrix, fits)
    product = series.reshape(-1, series.shape[-1]) @ matrix
    return product.reshape(*series.shape[:-1], -1)


def _of_fits(stack: np.ndarray, fits: Fits) -> np.ndarray:
    """`stack[fits]`, without a copy when all of them are wanted."""
    if isinstance(fits, np.ndarray) and len(fits) == len(stack):
        return stack
    return stack[fits]


def divide_or_zero(top: np.ndarray | float, bottom: np.ndarray) -> np.ndarray:
    """Zero where `bottom` is not positive: a mode or a point without variance contributes nothing."""
    return top / np.where(bottom > 0, bottom, np.inf)


def root(gram: np.ndarray) -> np.ndarray:
    """L (year, rank) such that LLᵀ is the product, without its null directions."""
    values, vectors = np.linalg.eigh(gram)
    is_real = values > 1e-13 * max(values[-1], 0)
    return vectors[:, is_real] * np.sqrt(values[is_real])


def centred(gram: np.ndarray) -> np.ndarray:
    """The (year, year) product of a field's anomalies from the mean of those years."""
    return gram - gram.mean(axis=0) - gram.mean(axis=1)[:, None] + gram.mean()


def rank(gram: np.ndarray) -> int:
    """How many independent patterns of anomalies a field has, from its (year, year) product."""
    variances = np.linalg.eigvalsh(centred(gram))
    return int(np.count_nonzero(variances > 1e-10 * max(variances[-1], 0)))
