"""The quadratic system of Hong et al. (2017), its dynamics, and its self-memorization (their equations 1 and B10).

The rate of change of each component is a sum of terms: every component, every square and every cross product.

With month 0 the last one known, F the quadratic system's rate and p the order, each component follows

    x₁ = Σ αᵢ (xᵢ + xᵢ₊₁)/2  over i = −p−1 … −1   +   Σ θᵢ F(xᵢ)  over i = −p … 0.

No term holds the month being predicted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.optimize
from scipy.special import fdtrc

from s4cast.core.monthly import recent_months, whole_runs

Solver = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a design (case, term) and a target (case,) to the coefficients (term,) that minimise the squared error."""
_STEPS_A_MONTH = 4
_ROOT_RATE = 1e-9
_SAME_ROOT = 1e-4
HIGHEST_CHOSEN_ORDER = 12
_STEPWISE_ALPHA = 0.05
# Keeps a perfect fit from dividing by zero.
_TINY = 1e-300
# A share of the largest sum of squares. It keeps the equations solvable where a rate only repeats the means.
_JITTER = 1e-13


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


@dataclass(frozen=True)
class SelfMemory:
    """A quadratic `system` with its memory coefficients `alpha` and `theta`: (p + 1, component), oldest month first."""

    system: QuadraticSystem
    alpha: np.ndarray
    theta: np.ndarray

    @property
    def order(self) -> int:
        """p."""
        return len(self.alpha) - 1

    def history(self, state: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """(start, month, component): the p + 2 months of `state` (month, component) that end at each position."""
        return recent_months(state, starts, self.order + 2)

    def next_month(self, history: np.ndarray) -> np.ndarray:
        """Equation B10, as (start, component)."""
        return self._combined(*_predictors(self.system, history))

    def forecast(self, history: np.ndarray, leads: int) -> np.ndarray:
        """(..., start, lead, component), each month feeding the next. NaN from where a forecast diverges."""
        two_month_means, rates = _predictors(self.system, history)
        latest = history[..., -1:, :]
        by_lead = []
        for _ in range(leads):
            following = missing_if_diverged(self._combined(two_month_means, rates))[..., None, :]
            two_month_means = np.concatenate([two_month_means[..., 1:, :], (latest + following) / 2], axis=-2)
            rates = np.concatenate([rates[..., 1:, :], self.system.rate(following)], axis=-2)
            latest = following
            by_lead.append(following)
        return np.concatenate(by_lead, axis=-2)

    def _combined(self, two_month_means: np.ndarray, rates: np.ndarray) -> np.ndarray:
        return np.einsum("...ik->...k", self.alpha * two_month_means + self.theta * rates)


def _predictors(system: QuadraticSystem, history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(xᵢ + xᵢ₊₁)/2 and F(xᵢ), each as (..., p + 1, component), for a history (..., p + 2, component)."""
    earlier = history[..., :-1, :]
    later = history[..., 1:, :]
    return (earlier + later) / 2, system.rate(later)


def regression_design(system: QuadraticSystem, state: np.ndarray, cases: np.ndarray, order: int) -> np.ndarray:
    """(case, 2 (p + 1), component): the means and then the rates that end at the positions `cases` of `state`."""
    # Each month's rate is worked out once, though it serves p + 1 cases.
    two_month_means, rates = _predictors(system, state)
    by_kind = [recent_months(values, cases - 1, order + 1) for values in (two_month_means, rates)]
    return np.concatenate(by_kind, axis=1)


def fit_memory(system: QuadraticSystem, state: np.ndarray, training: np.ndarray, order: int | None) -> SelfMemory:
    """Regress each component's next month on its own two-month means and rates.

    Parameters
    ----------
    state : (month, component)
        Scaled as the `system` was fitted.
    training : (month,) of bool
        The months that may be learnt from. None of them is missing.
    order
        p. If None, the one from 0 to 12 with the lowest Akaike criterion on the training months.
    """
    if order is None:
        order = _akaike_order(system, state, training)
    starts = np.flatnonzero(whole_runs(training, back=order + 1, ahead=1))
    return _regress(system, state, starts, order)


def _regress(system: QuadraticSystem, state: np.ndarray, starts: np.ndarray, order: int) -> SelfMemory:
    design = regression_design(system, state, starts, order)
    following = state[starts + 1]
    by_component = [least_squares(design[:, :, k], following[:, k]) for k in range(state.shape[1])]
    alpha, theta = np.split(np.transpose(by_component), 2)
    return SelfMemory(system, alpha, theta)


def _akaike_order(system: QuadraticSystem, state: np.ndarray, training: np.ndarray) -> int:
    """AIC = n log(mean squared error) + 2 × coefficients, summed over components. Every order has the same cases."""
    starts = np.flatnonzero(whole_runs(training, back=HIGHEST_CHOSEN_ORDER + 1, ahead=1))
    criteria = []
    for order in range(HIGHEST_CHOSEN_ORDER + 1):
        memory = _regress(system, state, starts, order)
        errors = memory.next_month(memory.history(state, starts)) - state[starts + 1]
        mean_squares = (errors**2).mean(axis=0)
        coefficients = 2 * (order + 1)
        criteria.append(np.sum(starts.size * np.log(mean_squares + _TINY) + 2 * coefficients))
    return int(np.argmin(criteria))


def stepwise(predictors: np.ndarray, target: np.ndarray, forced: list[int]) -> list[int]:
    """Stepwise regression: a predictor must pass a partial F test at 95% as it enters, and after others have.

    Parameters
    ----------
    predictors : (case, column)
    target : (case,)
    forced
        The columns that are kept whatever they add.

    Returns
    -------
    The chosen columns, in ascending order.
    """
    columns = range(predictors.shape[1])
    chosen = list(forced)
    for _ in range(2 * len(columns)):
        entering = {each: _partial_f_test(predictors, target, each, chosen) for each in columns if each not in chosen}
        if min(entering.values(), default=1) >= _STEPWISE_ALPHA:
            break
        chosen.append(min(entering, key=lambda column: entering[column]))
        staying = {each: _partial_f_test(predictors, target, each, chosen) for each in chosen if each not in forced}
        weakest = max(staying, key=lambda column: staying[column])
        if staying[weakest] >= _STEPWISE_ALPHA:
            chosen.remove(weakest)
    return sorted(chosen)


def _partial_f_test(predictors: np.ndarray, target: np.ndarray, column: int, chosen: list[int]) -> float:
    """The p-value of what `column` adds to the other `chosen` columns."""
    others = [each for each in chosen if each != column]
    without = _residual_squares(predictors[:, others], target)
    with_it = _residual_squares(predictors[:, [*others, column]], target)
    degrees_of_freedom = len(target) - len(others) - 2
    f_statistic = max(without - with_it, 0) * degrees_of_freedom / max(with_it, _TINY)
    return float(fdtrc(1, degrees_of_freedom, f_statistic))


def _residual_squares(predictors: np.ndarray, target: np.ndarray) -> float:
    design = np.column_stack([np.ones(len(target)), predictors])
    residuals = design @ least_squares(design, target) - target
    return float(residuals @ residuals)


def forecasts_by_order(
    system: QuadraticSystem, state: np.ndarray, training: np.ndarray, highest: int, starts: np.ndarray, leads: int
) -> np.ndarray:
    """Fit equation B10 for p = 0 … `highest`, and forecast with each. Every order has the same cases and starts.

    Parameters
    ----------
    state : (month, component)
        Scaled as the `system` was fitted.
    training : (month,) of bool
        The months that may be learnt from. None of them is missing.
    starts : (start,)
        Positions in `state`.

    Returns
    -------
    (order, start, lead, component)
        NaN from where a forecast diverges, and if a month is missing among the `highest` + 2 up to its start.
    """
    alpha, theta = _coefficients(system, state, training, highest)
    history = recent_months(state, starts, highest + 2)
    # A lower order is the highest one with zeros for its oldest months, so all can step together.
    every_order = SelfMemory(system, alpha[:, None], theta[:, None])
    return every_order.forecast(np.broadcast_to(history, (highest + 1, *history.shape)), leads)


def _coefficients(
    system: QuadraticSystem, state: np.ndarray, training: np.ndarray, highest: int
) -> tuple[np.ndarray, np.ndarray]:
    """α and θ, each (order, highest + 1, component) with the oldest month first."""
    cases = np.flatnonzero(whole_runs(training, back=highest + 1, ahead=1))
    # As (component, case, predictor), and likewise the sums of products.
    design = np.ascontiguousarray(regression_design(system, state, cases, highest).transpose(2, 0, 1))
    products = design.mT @ design
    products += _JITTER * products.max(initial=1) * np.eye(products.shape[-1])
    with_next_month = design.mT @ state[cases + 1].T[:, :, None]

    months_back = np.tile(np.arange(highest, -1, -1), 2)
    coefficients = np.zeros((highest + 1, months_back.size, state.shape[1]))
    for order in range(highest + 1):
        used = np.flatnonzero(months_back <= order)
        solution = np.linalg.solve(products[:, used[:, None], used], with_next_month[:, used])
        coefficients[order, used] = solution[:, :, 0].T
    alpha, theta = np.split(coefficients, 2, axis=1)
    return alpha, theta
