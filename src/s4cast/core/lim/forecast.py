"""Forecasts of an inverse model, linear or with a few quadratic terms: their mean, their errors, and an ensemble.

`propagators` (G) and `noise` (N, the covariance that one month adds) are (calendar month, component, component).
Along a `lead` axis, the first entry is one month after the start.

From calendar month j to the next, the state x steps as

    x′ = G(j) x + B(j) q(x) + noise,

where q(x) holds chosen products xₐ xᵦ, and every coefficient is a mean plus an annual wave. Inside q, each factor is
held to the range of the training months. So q is bounded, and with a stable G no forecast can run away.
"""

from dataclasses import dataclass

import numpy as np

from s4cast.core.lim.fitting import HARMONICS, pooled
from s4cast.core.monthly import whole_runs

# How many calendar months, centred on its own, are pooled for each month's noise.
_NOISE_WINDOW = 3


def _months_later(matrices: np.ndarray, months: int) -> np.ndarray:
    """In place of each calendar month's matrix, that of `months` later."""
    return np.roll(matrices, -months, axis=-3)


def lead_propagators(propagators: np.ndarray, leads: int) -> np.ndarray:
    """G(j + τ − 1) … G(j + 1) G(j), for start month j and lead τ. The order matters, as these do not commute.

    Returns
    -------
    (..., start month, lead, component, component)
    """
    by_lead = [propagators]
    for elapsed in range(1, leads):
        by_lead.append(_months_later(propagators, elapsed) @ by_lead[-1])
    return np.stack(by_lead, axis=-3)


def mean_forecast(propagators: np.ndarray, states: np.ndarray, start_months: np.ndarray, leads: int) -> np.ndarray:
    """The expected state at each lead.

    Parameters
    ----------
    states : (start, component)
    start_months : (start,)
        The calendar month of each state, 0 for January.

    Returns
    -------
    (start, lead, component)
    """
    from_each_start = lead_propagators(propagators, leads)[start_months]
    return np.einsum("slpq,sq->slp", from_each_start, states)


def error_covariances(propagators: np.ndarray, noise: np.ndarray, leads: int) -> np.ndarray:
    """E(τ + 1) = G E(τ) Gᵀ + N: each month carries the error forward, and adds its noise.

    Returns
    -------
    (start month, lead, component, component)
    """
    by_lead = [noise]
    for elapsed in range(1, leads):
        step = _months_later(propagators, elapsed)
        by_lead.append(step @ by_lead[-1] @ step.mT + _months_later(noise, elapsed))
    return np.stack(by_lead, axis=1)


def index_error_covariances(
    propagators: np.ndarray, noise: np.ndarray, index_weights: np.ndarray, leads: int
) -> np.ndarray:
    """The covariance of the errors of the index w·x between any two leads τ ≤ τ′: wᵀ G(τ → τ′) E(τ) w.

    Parameters
    ----------
    index_weights : (component,)
        w.

    Returns
    -------
    (start month, lead, lead)
        In the index's units, squared. The diagonal is the error variance; a mean of several months needs the rest.
    """
    errors = error_covariances(propagators, noise, leads)
    from_lead = [_months_later(propagators, lead) for lead in range(1, leads + 1)]
    covariances = np.empty((12, leads, leads))
    for earlier in range(leads):
        state_with_index = errors[:, earlier] @ index_weights
        for later in range(earlier, leads):
            covariances[:, earlier, later] = covariances[:, later, earlier] = state_with_index @ index_weights
            state_with_index = np.einsum("jpq,jq->jp", from_lead[later], state_with_index)
    return covariances


def square_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric square root, which unlike a set of eigenvectors is the same on every machine."""
    eigenvalues, eigenvectors = np.linalg.eigh((covariance + covariance.mT) / 2)
    roots = np.sqrt(np.maximum(eigenvalues, 0))
    return (eigenvectors * roots[..., None, :]) @ eigenvectors.mT


def ensemble(
    propagators: np.ndarray,
    noise: np.ndarray,
    states: np.ndarray,
    start_month: int,
    leads: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Step x′ = G x + N^½ ξ a month at a time, where ξ is standard normal.

    Parameters
    ----------
    states : (member, component)
        The initial state of each member.
    start_month
        Their calendar month, 0 for January.

    Returns
    -------
    (member, lead, component)
    """
    noise_roots = square_root(noise)
    paths = np.empty((leads, *states.shape))
    for elapsed in range(leads):
        month = (start_month + elapsed) % 12
        states = states @ propagators[month].T + random.standard_normal(states.shape) @ noise_roots[month]
        paths[elapsed] = states
    return paths.swapaxes(0, 1)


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
