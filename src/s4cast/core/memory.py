"""Self-memorization (Hong et al. 2017, equation B10), and the stepwise choice of variables (section 2.3).

With month 0 the last one known: x₁ = Σ αᵢ (xᵢ + xᵢ₊₁)/2 over i = −p−1 … −1, plus Σ θᵢ F(xᵢ) over i = −p … 0.
No term holds the month being predicted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from s4cast.core.monthly import whole_runs
from s4cast.core.quadratic import System, bounded, least_squares

LONGEST_CHOSEN = 12
_STEPWISE_ALPHA = 0.05


def histories(state: np.ndarray, lasts: np.ndarray, order: int) -> np.ndarray:
    """(case, month, component): the p + 2 months up to each of `lasts`, NaN before the record."""
    padded = np.pad(state, ((order + 1, 0), (0, 0)), constant_values=np.nan)
    return padded[lasts[:, None] + np.arange(order + 2)]


def _design(system: System, history: np.ndarray) -> np.ndarray:
    """(case, term, component)."""
    return np.concatenate([(history[:, 1:] + history[:, :-1]) / 2, system.rate(history[:, 1:])], axis=1)


@dataclass(frozen=True)
class Memory:
    """`coefficients` (term, component): the p + 1 values of α, oldest first, then those of θ."""

    system: System
    coefficients: np.ndarray

    @property
    def order(self) -> int:
        return len(self.coefficients) // 2 - 1

    def forecast(self, state: np.ndarray, starts: np.ndarray, leads: int) -> np.ndarray:
        """(start, lead, component), each month feeding the next; NaN from where a forecast diverges."""
        history, path = histories(state, starts, self.order), []
        for _ in range(leads):
            path.append(bounded((_design(self.system, history) * self.coefficients).sum(axis=1)))
            history = np.concatenate([history[:, 1:], path[-1][:, None]], axis=1)
        return np.stack(path, axis=1)


def _fit(system: System, state: np.ndarray, lasts: np.ndarray, order: int) -> tuple[Memory, np.ndarray]:
    design, following = _design(system, histories(state, lasts, order)), state[lasts + 1]
    coefficients = np.array([least_squares(design[:, :, k], following[:, k]) for k in range(state.shape[1])]).T
    return Memory(system, coefficients), (((design * coefficients).sum(axis=1) - following) ** 2).mean(axis=0)


def fit_memory(system: System, state: np.ndarray, training: np.ndarray, order: int | None) -> Memory:
    """Without an `order`, the one with the lowest Akaike criterion on the training months."""
    if order is None:
        lasts = np.flatnonzero(whole_runs(training, LONGEST_CHOSEN + 1, 1))
        errors = np.array([_fit(system, state, lasts, each)[1] for each in range(LONGEST_CHOSEN + 1)])
        terms = 2 * np.arange(1, LONGEST_CHOSEN + 2)[:, None]
        order = int(np.argmin((lasts.size * np.log(errors + 1e-300) + 2 * terms).sum(axis=1)))
    return _fit(system, state, np.flatnonzero(whole_runs(training, order + 1, 1)), order)[0]


def stepwise(predictors: np.ndarray, target: np.ndarray, forced: list[int]) -> list[int]:
    """The `forced` columns, and those others that pass a partial F test at 95% as they enter and after."""

    def error(columns: list[int]) -> float:
        design = np.c_[np.ones(len(target)), predictors[:, columns]]
        return float(((design @ least_squares(design, target) - target) ** 2).sum())

    def p_value(column: int, others: list[int]) -> float:
        full, freedom = error([*others, column]), len(target) - len(others) - 2
        return float(fdtrc(1, freedom, max(error(others) - full, 0) * freedom / max(full, 1e-300)))

    chosen = list(forced)
    for _ in range(2 * predictors.shape[1]):
        entering = {column: p_value(column, chosen) for column in range(predictors.shape[1]) if column not in chosen}
        if min(entering.values(), default=1) >= _STEPWISE_ALPHA:
            break
        chosen.append(min(entering, key=entering.__getitem__))
        staying = {
            column: p_value(column, [other for other in chosen if other != column]) for column in chosen[len(forced) :]
        }
        if max(staying.values()) >= _STEPWISE_ALPHA:
            chosen.remove(max(staying, key=staying.__getitem__))
    return sorted(chosen)
