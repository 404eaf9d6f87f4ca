"""The quadratic system of Hong et al. (2017, equation 1): fitting, integration, equilibria, Lyapunov exponents."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.optimize

from s4cast.core.monthly import whole_runs

Solver = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""(terms by case, target by case) to the coefficients that minimise the squared error."""

_SUBSTEPS = 4


@cache
def _pairs(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The factors of each quadratic term: the squares, then the cross products."""
    first, second = np.triu_indices(size, 1)
    return np.r_[np.arange(size), first], np.r_[np.arange(size), second]


def terms(state: np.ndarray) -> np.ndarray:
    first, second = _pairs(state.shape[-1])
    return np.concatenate([state, state[..., first] * state[..., second]], axis=-1)


def term_names(names: Sequence[str]) -> list[str]:
    return [
        *names,
        *(f"{names[a]}²" if a == b else f"{names[a]}·{names[b]}" for a, b in zip(*_pairs(len(names)), strict=True)),
    ]


@dataclass(frozen=True)
class System:
    """dx/dt = coefficients (equation, term) · terms(x)."""

    coefficients: np.ndarray

    def rate(self, state: np.ndarray) -> np.ndarray:
        return terms(state) @ self.coefficients.T

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        (first, second), identity = _pairs(state.size), np.eye(state.size)
        return self.coefficients @ np.vstack(
            [identity, state[second, None] * identity[first] + state[first, None] * identity[second]]
        )

    def equations(self, names: Sequence[str]) -> list[str]:
        lines = []
        for name, row in zip(names, self.coefficients, strict=True):
            parts = [
                f"{'−' if value < 0 else '+'} {abs(value):.3g} {term}"
                for value, term in zip(row, term_names(names), strict=True)
                if value
            ]
            lines.append(f"d{name}/dt = {' '.join(parts).removeprefix('+ ') or 0}")
        return lines


def least_squares(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(design, target)[0]


def evolution(design: np.ndarray, target: np.ndarray, seed: int = 0) -> np.ndarray:
    """The paper's way to the same minimum: a population search, here SciPy's differential evolution."""
    normal, cross, total = design.T @ design, design.T @ target, target @ target
    # No least-squares coefficient can exceed this.
    reach = np.sqrt(total * np.diag(np.linalg.pinv(normal, hermitian=True)))

    def error(population: np.ndarray) -> np.ndarray:
        return 1 + np.sum(population * (normal @ population - 2 * cross[:, None]), axis=0) / total

    found = scipy.optimize.differential_evolution(
        error,
        np.c_[-reach, reach],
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
    return found.x


def fit_system(
    state: np.ndarray, training: np.ndarray, prune: float, step: float = 1, solver: Solver = least_squares
) -> System:
    """Fit centred differences (equation A1), drop terms with under `prune` of an equation's size, and fit again."""
    rows = np.flatnonzero(whole_runs(training, 1, 1))
    design, rates = terms(state[rows]), (state[rows + 1] - state[rows - 1]) / (2 * step)
    coefficients = np.array([solver(design, rate) for rate in rates.T])
    for row, rate in zip(coefficients, rates.T, strict=True):
        sizes = ((design * row) ** 2).mean(axis=0)
        kept = sizes >= min(prune * sizes.sum(), sizes.max())
        if not kept.all():
            row[kept], row[~kept] = solver(design[:, kept], rate), 0
    return System(coefficients)


def runge_kutta(rate: Callable[[np.ndarray], np.ndarray], state: np.ndarray, step: float) -> np.ndarray:
    a = rate(state)
    b = rate(state + step / 2 * a)
    c = rate(state + step / 2 * b)
    return state + step / 6 * (a + 2 * b + 2 * c + rate(state + step * c))


def bounded(state: np.ndarray) -> np.ndarray:
    """NaN for states (..., component), scaled to 0–1, that have left that range by more than its width."""
    return np.where((np.abs(state - 0.5) <= 1.5).all(axis=-1, keepdims=True), state, np.nan)


def forecast(system: System, states: np.ndarray, leads: int) -> np.ndarray:
    """(start, lead, component) from scaled states; NaN from where a forecast diverges."""
    path = []
    for _ in range(leads):
        for _ in range(_SUBSTEPS):
            states = bounded(runge_kutta(system.rate, states, 1 / _SUBSTEPS))
        path.append(states)
    return np.stack(path, axis=1)


def equilibria(system: System, guesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct roots found from `guesses`, and each one's fastest growth rate: negative if it is stable."""
    roots = [np.zeros(guesses.shape[1])]
    for guess in guesses:
        found = scipy.optimize.root(system.rate, guess, jac=system.jacobian, tol=1e-12).x
        if np.abs(system.rate(found)).max() < 1e-9 and all(np.abs(found - root).max() > 1e-4 for root in roots):
            roots.append(found)
    roots.sort(key=lambda root: float(np.linalg.norm(root - guesses.mean(axis=0))))
    return np.array(roots), np.array([np.linalg.eigvals(system.jacobian(root)).real.max() for root in roots])


def lyapunov_exponents(system: System, start: np.ndarray, step: float, steps: int, bound: float) -> np.ndarray:
    """Largest first, by following a frame of perturbations (Benettin's method). NaN if the orbit passes `bound`."""

    def joint(both: np.ndarray) -> np.ndarray:
        return np.vstack([system.rate(both[0]), both[1:] @ system.jacobian(both[0]).T])

    both, total, settling = np.vstack([start, np.eye(start.size)]), np.zeros(start.size), steps // 10
    for done in range(steps):
        both = runge_kutta(joint, both, step)
        if not np.abs(both[0]).max() < bound:
            return np.full(start.size, np.nan)
        frame, stretch = np.linalg.qr(both[1:].T)
        both[1:] = frame.T
        total += np.log(np.abs(np.diag(stretch))) * (done >= settling)
    return np.sort(total)[::-1] / ((steps - settling) * step)
