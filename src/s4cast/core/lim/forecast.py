"""Forecasts of a linear inverse model: their mean, their errors, and a stochastic ensemble.

`propagators` (G) and `noise` (N, the covariance that one month adds) are (calendar month, component, component).
Along a `lead` axis, the first entry is one month after the start.
"""

import numpy as np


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
