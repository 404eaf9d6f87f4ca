"""The leading eigenvectors of many small symmetric problems at once: Lanczos iteration with an exact fallback."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

Operator = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""(vectors of shape (problem, vector, size), which problems) to the same shape. Positive semidefinite."""

# An eigenvalue below this share of the largest is rounding noise.
NULL = 1e-11


def leading(
    operator: Operator, problems: int, size: int, count: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues (problem, count), largest first, and unit eigenvectors (problem, count, size).

    A vector is accepted when its residual over the gap to its neighbours, which bounds its error, is below
    `tolerance`. Problems that do not get there, as with close eigenvalues, are solved densely.
    """
    values, vectors = np.zeros((problems, count)), np.zeros((problems, count, size))
    pending = np.arange(problems)
    if size > 6 * count + 12 and problems * size > 80:
        pending = _lanczos(operator, values, vectors, tolerance)
        if count > 1:
            pending = np.union1d(pending, _with_missed_twin(operator, values, vectors))
    for batch in np.array_split(pending, 1 + pending.size * size**2 // 2_000_000):
        if batch.size:
            every, basis = np.linalg.eigh(operator(np.tile(np.eye(size), (batch.size, 1, 1)), batch))
            values[batch, :size] = every[:, ::-1][:, :count]
            vectors[batch, :size] = basis[:, :, ::-1][:, :, :count].transpose(0, 2, 1)
    null = values <= NULL * values[:, :1]
    values[null], vectors[null] = 0, 0
    return values, vectors


@lru_cache(maxsize=512)
def _probes(size: int) -> np.ndarray:
    return np.random.default_rng(size).standard_normal((2, size))


def _unit(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    length = np.sqrt(np.einsum("pvs,pvs->p", vectors, vectors))
    return vectors / np.maximum(length, 1e-150)[:, None, None], length


def _lanczos(operator: Operator, values: np.ndarray, vectors: np.ndarray, tolerance: float) -> np.ndarray:
    """Fill in the problems that converge, and return the others."""
    problems, count, size = vectors.shape
    most, rows = min(size - 1, 26 + 4 * count), np.arange(problems)
    basis, small = np.empty((problems, most, size)), np.zeros((problems, most, most))
    current = _unit(operator(np.tile(_probes(size)[0], (problems, 1, 1)), rows))[0]
    first_check = min(most, 2 * count + (7 if tolerance < 1e-7 else 5))
    for step in range(1, most + 1):
        basis[:, step - 1 : step] = current
        known, image = basis[:, :step], operator(current, rows)
        for _ in range(2):
            overlap = image @ known.transpose(0, 2, 1)
            image -= overlap @ known
            small[:, step - 1 : step, :step] += overlap
        current, length = _unit(image)
        if step < first_check or ((step - first_check) % 3 and step < most):
            continue
        ritz, mixture = np.linalg.eigh(small[:, :step, :step])
        ritz, mixture = ritz[:, ::-1], mixture[:, :, ::-1][:, :, :count]
        below = ritz[:, :count] - ritz[:, 1 : count + 1]
        gap = np.minimum(below, np.pad(below[:, :-1], ((0, 0), (1, 0)), constant_values=np.inf))
        residual = length[:, None] * np.abs(mixture[:, -1])
        done = ((residual <= tolerance * gap) | (ritz[:, :count] <= NULL * ritz[:, :1])).all(axis=1)
        values[rows[done]] = ritz[done, :count]
        vectors[rows[done]] = mixture[done].transpose(0, 2, 1) @ known[done]
        rows, basis, small, current = rows[~done], basis[~done], small[~done], current[~done]
        if not rows.size:
            break
    return rows


def _with_missed_twin(operator: Operator, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Lanczos sees one vector of a repeated eigenvalue. Look from another start for a larger one left behind."""
    rows = np.arange(len(values))
    probe = np.tile(_probes(vectors.shape[2])[1], (rows.size, 1, 1))
    for _ in range(6):
        probe = _unit(probe - (probe @ vectors.transpose(0, 2, 1)) @ vectors)[0]
        probe, previous = operator(probe, rows), probe
    return rows[np.einsum("pvs,pvs->p", probe, previous) > values[:, -1] + NULL * values[:, 0]]
