"""What MCA and CCA share. With n years, both follow from the leading eigenvectors of the n × n products YYᵀ and ZZᵀ.

Y is the predictor and Z the predictand, as (year, point) anomalies. Such a product is a Gram matrix, `gram` for short.
`training` is always a boolean (fit, year) array: many fits, each on its own years, are solved together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

Operator = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Multiplies vectors (problem, vector, size) by the matrices of the problems whose numbers it is given."""
# An eigenvalue below this share of the largest is rounding noise.
NULL = 1e-11
# So is what is left of a Lanczos vector, below this share of the matrix's norm.
_EXHAUSTED = 1e-15
_STEPS_BETWEEN_CHECKS = 3
_DENSE_BATCH_VALUES = 2_000_000
# The error allowed in an eigenvector whose results are reported.
EXACT = 1e-10
Fits = np.ndarray | slice
"""The numbers of some of the fits."""
ALL_FITS = slice(None)
Gram = np.ndarray | Callable[[np.ndarray, Fits], np.ndarray]
"""One (year, year) product, a stack with one for each fit, or a function that multiplies by each fit's own."""


def leading(
    operator: Operator, problems: int, size: int, count: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The `count` largest eigenvalues of each of several positive semidefinite matrices, with their vectors.

    Parameters
    ----------
    operator
        Stands for the `problems` matrices, each `size` × `size`.
    tolerance
        A vector is accepted when its residual over the gap to its neighbours, which bounds its error, is below this.
        Problems that do not get there, as with close eigenvalues, are solved densely.

    Returns
    -------
    values : (problem, count)
        Largest first.
    vectors : (problem, count, size)
        Of unit length. Beyond a matrix's rank, values and vectors are zero.
    """
    values = np.zeros((problems, count))
    vectors = np.zeros((problems, count, size))
    unsolved = np.arange(problems)
    iteration_pays = size > 6 * count + 12 and problems * size > 80
    if iteration_pays:
        unsolved = _lanczos(operator, values, vectors, tolerance)
        if count > 1:
            unsolved = np.union1d(unsolved, _with_missed_twin(operator, values, vectors))
    if unsolved.size:
        _solve_densely(operator, values, vectors, unsolved)
    null = values <= NULL * values[:, :1]
    values[null] = 0
    vectors[null] = 0
    return values, vectors


def _solve_densely(operator: Operator, values: np.ndarray, vectors: np.ndarray, unsolved: np.ndarray) -> None:
    _, count, size = vectors.shape
    batch_size = max(1, _DENSE_BATCH_VALUES // size**2)
    for first in range(0, unsolved.size, batch_size):
        batch = unsolved[first : first + batch_size]
        matrices = operator(np.tile(np.eye(size), (batch.size, 1, 1)), batch)
        all_values, all_vectors = _descending_eigh(matrices)
        values[batch, :size] = all_values[:, :count]
        vectors[batch, :size] = all_vectors[:, :count]


def _lanczos(operator: Operator, values: np.ndarray, vectors: np.ndarray, tolerance: float) -> np.ndarray:
    """Fill in the problems that converge, and return the numbers of the others."""
    problems, count, size = vectors.shape
    last_step = min(size - 1, 26 + 4 * count)
    next_check = min(last_step, 2 * count + (7 if tolerance < 1e-7 else 5))
    unsolved = np.arange(problems)
    # An orthonormal basis of start, A start, A² start, ..., and the lower triangle of A in that basis.
    basis = np.empty((problems, last_step, size))
    projected = np.zeros((problems, last_step, last_step))
    start = np.tile(_random_starts(size)[0], (problems, 1, 1))
    newest, _ = _normalised(operator(start, unsolved))
    for step in range(1, last_step + 1):
        basis[:, step - 1 : step] = newest
        known = basis[:, :step]
        remainder = operator(newest, unsolved)
        # Once is not enough to keep the basis orthogonal in floating point.
        for _ in range(2):
            overlap = remainder @ known.mT
            remainder -= overlap @ known
            projected[:, step - 1 : step, :step] += overlap
        # A matrix of low rank runs out of directions. Rounding noise scaled up to unit length would not be orthogonal
        # to the basis, and would bring false eigenvalues, so the basis goes on with zeros.
        newest, length = _normalised(remainder, noise=_EXHAUSTED * projected[:, 0, 0])
        if step < next_check:
            continue
        next_check = min(last_step, step + _STEPS_BETWEEN_CHECKS)
        estimates, coordinates = _descending_eigh(projected[:, :step, :step])
        coordinates = coordinates[:, :count]
        residuals = length[:, None] * np.abs(coordinates[:, :, -1])
        done = _has_converged(estimates, residuals, tolerance)
        values[unsolved[done]] = estimates[done, :count]
        vectors[unsolved[done]] = (coordinates @ known)[done]
        unsolved = unsolved[~done]
        if not unsolved.size:
            break
        if done.any():
            basis, projected, newest = basis[~done], projected[~done], newest[~done]
    return unsolved


def _has_converged(estimates: np.ndarray, residuals: np.ndarray, tolerance: float) -> np.ndarray:
    """By problem, from all its eigenvalue `estimates` and the `residuals` |Av − λv| of those that are wanted."""
    count = residuals.shape[1]
    wanted = estimates[:, :count]
    to_next = wanted - estimates[:, 1 : count + 1]
    to_nearest = to_next.copy()
    to_nearest[:, 1:] = np.minimum(to_next[:, 1:], to_next[:, :-1])
    is_null = wanted <= NULL * estimates[:, :1]
    return ((residuals <= tolerance * to_nearest) | is_null).all(axis=1)


def _with_missed_twin(operator: Operator, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Lanczos sees one vector of a repeated eigenvalue. Look from another start for a larger one left behind."""
    problems, _, size = vectors.shape
    numbers = np.arange(problems)
    image = np.tile(_random_starts(size)[1], (problems, 1, 1))
    for _ in range(6):
        probe, _ = _normalised(image - (image @ vectors.mT) @ vectors)
        image = operator(probe, numbers)
    largest_left = np.vecdot(probe, image)[:, 0]
    return numbers[largest_left > values[:, -1] + NULL * values[:, 0]]


@lru_cache(maxsize=512)
def _random_starts(size: int) -> np.ndarray:
    return np.random.default_rng(size).standard_normal((2, size))


def _normalised(vectors: np.ndarray, noise: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Vectors (problem, 1, size) at unit length, and their lengths. Both are zero if no longer than `noise`."""
    length = np.sqrt(np.vecdot(vectors, vectors)[:, 0])
    is_real = length > noise
    scale = 1 / np.where(is_real, length, np.inf)
    return vectors * scale[:, None, None], np.where(is_real, length, 0)


def _descending_eigh(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues (problem, number), largest first, and eigenvectors (problem, number, size)."""
    values, vectors = np.linalg.eigh(matrices)
    return values[:, ::-1], vectors.mT[:, ::-1]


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
