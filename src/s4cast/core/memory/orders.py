"""The self-memorization model at every order p at once, for the table by order (Hong et al. 2017, Table 2)."""

import numpy as np

from s4cast.core.memory.memorization import SelfMemory, regression_design
from s4cast.core.memory.system import QuadraticSystem
from s4cast.core.monthly.runs import recent_months, whole_runs

# A share of the largest sum of squares. It keeps the equations solvable where a rate only repeats the means.
_JITTER = 1e-13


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
