"""Self-memorization (Hong et al. 2017, equation B10), and the stepwise choice of variables (section 2.3).

With month 0 the last one known, F the quadratic system's rate and p the order, each component follows

    x₁ = Σ αᵢ (xᵢ + xᵢ₊₁)/2  over i = −p−1 … −1   +   Σ θᵢ F(xᵢ)  over i = −p … 0.

No term holds the month being predicted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from s4cast.core.memory.dynamics import missing_if_diverged
from s4cast.core.memory.system import QuadraticSystem, least_squares
from s4cast.core.monthly.runs import recent_months, whole_runs

HIGHEST_CHOSEN_ORDER = 12
_STEPWISE_ALPHA = 0.05
# Keeps a perfect fit from dividing by zero.
_TINY = 1e-300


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
