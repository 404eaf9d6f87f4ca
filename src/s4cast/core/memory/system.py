"""The quadratic system of Hong et al. (2017, equation 1), and how it is fitted.

The rate of change of each component is a sum of terms: every component, every square and every cross product.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.optimize

from s4cast.core.monthly.runs import whole_runs

Solver = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a design (case, term) and a target (case,) to the coefficients (term,) that minimise the squared error."""


@cache
def factors(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Which two of `size` components each quadratic term multiplies: the squares, then the cross products."""
    own = np.arange(size)
    first, second = np.triu_indices(size, 1)
    return np.concatenate([own, first]), np.concatenate([own, second])


def terms(state: np.ndarray) -> np.ndarray:
    """(..., term) for a state (..., component): its components, then the products of `factors`."""
    first, second = factors(state.shape[-1])
    return np.concatenate([state, state[..., first] * state[..., second]], axis=-1)


@dataclass(frozen=True)
class QuadraticSystem:
    """dx/dt = F(x) = coefficients · terms(x), with `coefficients` as (component, term)."""

    coefficients: np.ndarray

    def rate(self, state: np.ndarray) -> np.ndarray:
        """F(x), for a state (..., component)."""
        return terms(state) @ self.coefficients.T

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        """∂Fᵢ/∂xⱼ as (i, j), at one state (component,)."""
        first, second = factors(state.size)
        identity = np.eye(state.size)
        # The product rule: d(xₐ xᵦ) = xᵦ dxₐ + xₐ dxᵦ.
        of_products = state[second, None] * identity[first] + state[first, None] * identity[second]
        return self.coefficients @ np.vstack([identity, of_products])


def least_squares(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The exact `Solver`."""
    return np.linalg.lstsq(design, target)[0]


def evolution(design: np.ndarray, target: np.ndarray, seed: int = 0) -> np.ndarray:
    """The paper's way to the same minimum: a population search, here SciPy's differential evolution."""
    design_products = design.T @ design
    cross_products = design.T @ target
    target_squares = target @ target
    # No least-squares coefficient can exceed this.
    limit = np.sqrt(target_squares * np.diag(np.linalg.pinv(design_products, hermitian=True)))

    def relative_error(population: np.ndarray) -> np.ndarray:
        """|y − D b|² / |y|², multiplied out, for each column b of (term, individual)."""
        change = population * (design_products @ population - 2 * cross_products[:, None])
        return 1 + change.sum(axis=0) / target_squares

    search = scipy.optimize.differential_evolution(
        relative_error,
        np.column_stack([-limit, limit]),
        strategy="randtobest1bin",
        recombination=0.95,
        tol=0,
        atol=1e-12,
        maxiter=5000,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
    )
    return search.x


def fit_system(
    state: np.ndarray, training: np.ndarray, prune: float, step: float = 1, solver: Solver = least_squares
) -> QuadraticSystem:
    """Fit the rates as centred differences (equation A1), drop the small terms, and fit the rest again.

    Parameters
    ----------
    state : (time, component)
    training : (time,) of bool
        The times that may be learnt from. None of them is missing.
    prune
        A term is dropped if its mean square is under this share of the sum over its equation. The largest stays.
    step
        The time between states, in the unit that the rates are to have.
    """
    rows = np.flatnonzero(whole_runs(training, back=1, ahead=1))
    design = terms(state[rows])
    rates = (state[rows + 1] - state[rows - 1]) / (2 * step)
    equations = [_pruned_fit(design, rate, prune, solver) for rate in rates.T]
    return QuadraticSystem(np.array(equations))


def _pruned_fit(design: np.ndarray, rate: np.ndarray, prune: float, solver: Solver) -> np.ndarray:
    coefficients = solver(design, rate)
    mean_squares = ((design * coefficients) ** 2).mean(axis=0)
    kept = mean_squares >= min(prune * mean_squares.sum(), mean_squares.max())
    if kept.all():
        return coefficients
    refitted = np.zeros_like(coefficients)
    refitted[kept] = solver(design[:, kept], rate)
    return refitted
