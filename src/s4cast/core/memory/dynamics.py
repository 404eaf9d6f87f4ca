"""What a quadratic system does: its forecasts, its equilibria and its Lyapunov exponents."""

from collections.abc import Callable

import numpy as np
import scipy.optimize

from s4cast.core.memory.system import QuadraticSystem

_STEPS_A_MONTH = 4
_ROOT_RATE = 1e-9
_SAME_ROOT = 1e-4


def runge_kutta(rate: Callable[[np.ndarray], np.ndarray], state: np.ndarray, step: float) -> np.ndarray:
    """One step of the classical fourth-order scheme."""
    k1 = rate(state)
    k2 = rate(state + step / 2 * k1)
    k3 = rate(state + step / 2 * k2)
    k4 = rate(state + step * k3)
    return state + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def missing_if_diverged(state: np.ndarray) -> np.ndarray:
    """NaN for each state (..., component), scaled to 0–1, that has left that range by more than its width."""
    in_range = ((state >= -1) & (state <= 2)).all(axis=-1, keepdims=True)
    return np.where(in_range, state, np.nan)


def forecast(system: QuadraticSystem, states: np.ndarray, leads: int) -> np.ndarray:
    """Integrate the system for `leads` months.

    Parameters
    ----------
    states : (start, component)
        Scaled to 0–1.

    Returns
    -------
    (start, lead, component)
        NaN from where a forecast diverges.
    """
    by_lead = []
    for _ in range(leads):
        for _ in range(_STEPS_A_MONTH):
            states = missing_if_diverged(runge_kutta(system.rate, states, 1 / _STEPS_A_MONTH))
        by_lead.append(states)
    return np.stack(by_lead, axis=1)


def equilibria(system: QuadraticSystem, guesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct roots of F(x) = 0 that are found from `guesses` (guess, component).

    Returns
    -------
    roots : (root, component)
        Nearest to the mean guess first. The origin is always one, as F has no constant term.
    growth_rates : (root,)
        The largest real part among the Jacobian's eigenvalues: negative if the root is stable.
    """
    roots = [np.zeros(guesses.shape[1])]
    for guess in guesses:
        found = scipy.optimize.root(system.rate, guess, jac=system.jacobian, tol=1e-12).x
        is_root = np.abs(system.rate(found)).max() < _ROOT_RATE
        is_new = all(np.abs(found - root).max() > _SAME_ROOT for root in roots)
        if is_root and is_new:
            roots.append(found)
    centre = guesses.mean(axis=0)
    roots.sort(key=lambda root: float(np.linalg.norm(root - centre)))
    growth_rates = [np.linalg.eigvals(system.jacobian(root)).real.max() for root in roots]
    return np.array(roots), np.array(growth_rates)


def lyapunov_exponents(system: QuadraticSystem, start: np.ndarray, step: float, steps: int, bound: float) -> np.ndarray:
    """Benettin's method: carry orthonormal perturbations along an orbit, and average the logarithm of their stretching.

    Parameters
    ----------
    start : (component,)
    step, steps
        The orbit's time step, and their number. The first tenth is left for the perturbations to settle.
    bound
        The orbit has diverged once a component reaches this size.

    Returns
    -------
    (component,)
        Per unit of time, largest first. NaN if the orbit diverges.
    """

    def joint_rate(joint: np.ndarray) -> np.ndarray:
        """The first row is the state, with dx/dt = F(x). The others are perturbations, with dv/dt = J(x) v."""
        state = joint[0]
        perturbations = joint[1:]
        return np.vstack([system.rate(state), perturbations @ system.jacobian(state).T])

    joint = np.vstack([start, np.eye(start.size)])
    log_stretching = np.zeros(start.size)
    settling = steps // 10
    for done in range(steps):
        joint = runge_kutta(joint_rate, joint, step)
        if not np.abs(joint[0]).max() < bound:
            return np.full(start.size, np.nan)
        orthonormal, stretching = np.linalg.qr(joint[1:].T)
        joint[1:] = orthonormal.T
        if done >= settling:
            log_stretching += np.log(np.abs(np.diag(stretching)))
    return np.sort(log_stretching)[::-1] / ((steps - settling) * step)
