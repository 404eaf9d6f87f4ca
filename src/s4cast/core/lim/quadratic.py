"""A cyclostationary inverse model with a few quadratic terms: Shin's annual cycle joined to Hong's products.

From calendar month j to the next, the state x steps as

    x′ = G(j) x + B(j) q(x) + noise,

where q(x) holds chosen products xₐ xᵦ, and every coefficient is a mean plus an annual wave. Inside q, each factor is
held to the range of the training months. So q is bounded, and with a stable G no forecast can run away.
"""

from dataclasses import dataclass

import numpy as np

from s4cast.core.lim.fitting import HARMONICS, pooled
from s4cast.core.lim.forecast import square_root
from s4cast.core.monthly.runs import whole_runs

# How many calendar months, centred on its own, are pooled for each month's noise.
_NOISE_WINDOW = 3


@dataclass(frozen=True)
class QuadraticLim:
    """The fitted model, in the units of the state.

    Attributes
    ----------
    propagators, noise : (calendar month, component, component)
        G, and the covariance of the one-month errors.
    quadratic : (calendar month, component, term)
        B.
    factors : (term, 2) of int
        The two components that each term multiplies.
    lowest, highest : (term, 2)
        The range to which each factor is held.
    """

    propagators: np.ndarray
    noise: np.ndarray
    quadratic: np.ndarray
    factors: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray

    def step(self, states: np.ndarray, month: int) -> np.ndarray:
        """The expected state a month after `states` (member, component) of a calendar `month`, 0 for January."""
        held = np.clip(states[:, self.factors], self.lowest, self.highest)
        products = held[:, :, 0] * held[:, :, 1]
        return states @ self.propagators[month].T + products @ self.quadratic[month].T

    def ensemble(self, states: np.ndarray, start_month: int, leads: int, random: np.random.Generator) -> np.ndarray:
        """(member, lead, component) from `states` (member, component) of one calendar month.

        The second half of the members gets the first half's noise with its sign changed, which steadies their mean.
        """
        members, size = states.shape
        noise_roots = square_root(self.noise)
        paths = np.empty((leads, members, size))
        for elapsed in range(leads):
            month = (start_month + elapsed) % 12
            half = random.standard_normal(((members + 1) // 2, size)) @ noise_roots[month]
            states = self.step(states, month) + np.concatenate([half, -half])[:members]
            paths[elapsed] = states
        return paths.swapaxes(0, 1)


def fit_quadratic_lim(
    state: np.ndarray, months: np.ndarray, training: np.ndarray, factors: np.ndarray, ridge: float, persistence: float
) -> QuadraticLim:
    """Ridge regression of each month on the one before, with every component at unit variance.

    Parameters
    ----------
    state : (month, component)
        Anomalies, NaN where missing.
    months : (month,)
        Consecutive, as 12 × year + calendar month.
    training : (month,) of bool
    factors : (term, 2) of int
        The two components of each quadratic term. With no terms, the model is linear.
    ridge
        The penalty on the squared coefficients. It weighs as much as so many months of data.
    persistence
        The penalty draws the step toward x′ = persistence × x.
    """
    size = state.shape[1]
    usable = training & ~np.isnan(state).any(axis=1)
    deviations = np.sqrt(np.mean(state[usable] ** 2, axis=0))
    rows = np.flatnonzero(whole_runs(usable, back=0, ahead=1))
    calendar_month = months[rows] % 12
    now = state[rows] / deviations
    departure = state[rows + 1] / deviations - persistence * now

    terms = np.hstack([now, now[:, factors].prod(axis=2)])
    design = (HARMONICS[calendar_month][:, :, None] * terms[:, None, :]).reshape(rows.size, -1)
    inverse = np.linalg.solve(design.T @ design + ridge * np.eye(design.shape[1]), design.T)
    slopes = inverse @ departure

    # A residual over (1 − leverage) is the error of a fit that has not seen that month.
    leverage = np.einsum("tk,kt->t", design, inverse)
    errors = deviations * (departure - design @ slopes) / (1 - leverage[:, None])

    by_month = np.einsum("jh,hkp->jpk", HARMONICS, slopes.reshape(HARMONICS.shape[1], -1, size))
    term_sizes = np.concatenate([deviations, deviations[factors].prod(axis=1)])
    in_state_units = by_month * deviations[:, None] / term_sizes
    return QuadraticLim(
        propagators=in_state_units[:, :, :size] + persistence * np.eye(size),
        noise=_seasonal_covariance(errors, calendar_month),
        quadratic=in_state_units[:, :, size:],
        factors=factors,
        lowest=state[usable].min(axis=0)[factors],
        highest=state[usable].max(axis=0)[factors],
    )


def _seasonal_covariance(errors: np.ndarray, calendar_month: np.ndarray) -> np.ndarray:
    """(calendar month, component, component), from (case, component) errors."""
    by_month = [errors[calendar_month == month] for month in range(12)]
    squares = np.array([each.T @ each for each in by_month])
    cases = np.bincount(calendar_month, minlength=12).reshape(12, 1, 1)
    return pooled(squares, _NOISE_WINDOW) / pooled(cases, _NOISE_WINDOW)
