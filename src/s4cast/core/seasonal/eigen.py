"""The leading eigenvectors of many small symmetric problems at once: Lanczos iteration with an exact fallback."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

Operator = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Multiplies vectors (problem, vector, size) by the matrices of the problems whose numbers it is given."""

# An eigenvalue below this share of the largest is rounding noise.
NULL = 1e-11
# So is what is left of a Lanczos vector, below this share of the matrix's norm.
_EXHAUSTED = 1e-15
_STEPS_BETWEEN_CHECKS = 3
_DENSE_BATCH_VALUES = 2_000_000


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
