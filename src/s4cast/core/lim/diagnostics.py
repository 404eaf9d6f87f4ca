"""What a linear inverse model says of its system: eigenmodes, optimal growth, and the tau test (Shin et al. 2021).

`index_weights` (component,) turn a state into the index, such as Niño-3.4.
"""

from dataclasses import dataclass

import numpy as np

from s4cast.core.lim.fitting import Lim, monodromy
from s4cast.core.lim.forecast import lead_propagators
from s4cast.core.statistics.scores import correlation, mean, ratio

_OPTIMAL_STRUCTURES = 2


@dataclass(frozen=True)
class Eigenmodes:
    """One mode of each conjugate pair, slowest decay first.

    Attributes
    ----------
    exponents : (mode,), complex
        Floquet exponents, per month.
    vectors : (mode, component), complex
        In January. The real part is the phase at which the index peaks.
    growth : (mode, calendar month)
        The factor by which a mode changes over each month. Above 1 it is briefly unstable.
    index_correlation : (mode,)
        How well the mode's part of the index follows the whole index.
    index_parts : (month, mode)
        That part, with the conjugate's. The parts add up to the state's index.
    projections : (mode, calendar month, component, component)
        These take a state to its part in the mode and its conjugate.
    """

    exponents: np.ndarray
    vectors: np.ndarray
    growth: np.ndarray
    index_correlation: np.ndarray
    index_parts: np.ndarray
    projections: np.ndarray

    @property
    def decay_times(self) -> np.ndarray:
        """E-folding times in months."""
        return -1 / self.exponents.real

    @property
    def periods(self) -> np.ndarray:
        """In months; NaN for a mode that does not oscillate."""
        frequencies = np.where(self.exponents.imag > 1e-9, self.exponents.imag, np.nan)
        return 2 * np.pi / frequencies


def eigenmodes(propagators: np.ndarray, state: np.ndarray, months: np.ndarray, index_weights: np.ndarray) -> Eigenmodes:
    """Floquet's modes (equation 9). Seen once a year, a period under 24 months appears as a longer one.

    Parameters
    ----------
    propagators : (calendar month, component, component)
    state : (month, component)
        The observed anomalies, on which the modes are projected.
    months : (month,)
        As 12 × year + calendar month.
    """
    is_stationary = np.allclose(propagators, propagators[0])
    cycle_months = 1 if is_stationary else 12
    multipliers, january = np.linalg.eig(propagators[0] if is_stationary else monodromy(propagators))
    exponents = np.log(multipliers.astype(complex)) / cycle_months
    vectors, growth = _through_the_year(propagators, january)

    # The state is a sum of modes, x = U a, so each mode's part of the index is its amplitude times w·u.
    calendar_month = months % 12
    adjoints = np.linalg.pinv(vectors)
    amplitudes = np.einsum("tmp,tp->tm", adjoints[calendar_month], state)
    index_of_modes = index_weights @ vectors
    index_parts = (amplitudes * index_of_modes[calendar_month]).real
    index_correlation = correlation(index_parts, (state @ index_weights)[:, None])

    at_peak = vectors[0] * np.exp(-1j * np.angle(index_of_modes[0]))
    slowest_first = np.argsort(-exponents.real, kind="stable")
    kept = slowest_first[multipliers[slowest_first].imag >= 0]
    # A mode and its conjugate add up to twice the real part of either.
    with_conjugate = np.where(multipliers[kept].imag > 0, 2, 1)
    projections = np.einsum("m,jpm,jmq->mjpq", with_conjugate, vectors[:, :, kept], adjoints[:, kept]).real
    return Eigenmodes(
        exponents=exponents[kept],
        vectors=at_peak.T[kept],
        growth=growth.T[kept],
        index_correlation=index_correlation[kept],
        index_parts=with_conjugate * index_parts[:, kept],
        projections=projections,
    )


def _through_the_year(propagators: np.ndarray, january: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit eigenvectors (calendar month, component, mode), and their growth over each month (calendar month, mode)."""
    vectors = np.empty(propagators.shape, complex)
    growth = np.empty(propagators.shape[:2])
    current = january.astype(complex)
    for month in range(12):
        vectors[month] = current
        moved = propagators[month] @ current
        growth[month] = np.linalg.norm(moved, axis=0)
        current = moved / growth[month]
    return vectors, growth


def amplification(propagators: np.ndarray, norm_size: int) -> np.ndarray:
    """The largest size that a state of unit size can reach: the leading singular value of the propagator.

    Parameters
    ----------
    propagators : (..., component, component)
        Over the lead in question.
    norm_size
        The final size is that of so many leading components, usually the first field's.

    Returns
    -------
    (...)
    """
    measured = propagators[..., :norm_size, :]
    return np.sqrt(np.linalg.eigvalsh(measured @ measured.mT)[..., -1])


def optimals(propagators: np.ndarray, norm_size: int, index_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two initial states that grow most, which are the leading right singular vectors, and what they become.

    Parameters
    ----------
    propagators : (start month, component, component)
    norm_size
        As for `amplification`.

    Returns
    -------
    initial, evolved : (start month, structure, component)
        Signed so that the evolved index is positive.
    """
    initial = np.linalg.svd(propagators[:, :norm_size]).Vh[:, :_OPTIMAL_STRUCTURES]
    evolved = initial @ propagators.mT
    sign = np.where(evolved @ index_weights < 0, -1, 1)[:, :, None]
    return initial * sign, evolved * sign


def optimal_similarity(
    propagators: np.ndarray, norm_size: int, reference: np.ndarray, parts: list[slice]
) -> np.ndarray:
    """How alike each leading optimal is to one of them (Fig. 12): the size of their uncentred pattern correlation.

    An optimal has no sign of its own. As EOFs are orthonormal, the components give the area-weighted correlation.

    Parameters
    ----------
    propagators : (start month, lead, component, component)
    reference : (component,)
        The initial state that the others are compared with.
    parts
        The components of each field.

    Returns
    -------
    (part, start month, lead)
    """
    initial = np.linalg.svd(propagators[..., :norm_size, :], full_matrices=False).Vh[..., 0, :]
    by_part = []
    for part in parts:
        sizes = np.linalg.norm(initial[..., part], axis=-1) * np.linalg.norm(reference[part])
        by_part.append(ratio(np.abs(initial[..., part] @ reference[part]), sizes))
    return np.array(by_part)


def variance_budget(model: Lim) -> np.ndarray:
    """The traces of dC/dt, of L C + C Lᵀ and of Q (equation 6, Fig. 8), as (term, calendar month), per month.

    The first is the sum of the others.
    """
    variance = np.trace(model.covariances, axis1=1, axis2=2)
    tendency = (np.roll(variance, -1) - np.roll(variance, 1)) / 2
    dynamics = 2 * np.trace(model.operators @ model.covariances, axis1=1, axis2=2)
    return np.array([tendency, dynamics, tendency - dynamics])


def lag_covariances(model: Lim, longest_lag: int) -> np.ndarray:
    """C(τ) = G(τ) C(0), averaged over the year: what the model predicts for the tau test.

    Returns
    -------
    (lag, component, component)
        From lag 0.
    """
    at_lag_zero = model.covariances[:, None]
    lagged = lead_propagators(model.propagators, longest_lag) @ at_lag_zero
    return np.concatenate([at_lag_zero, lagged], axis=1).mean(axis=0)


def autocovariance(anomalies: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The observed mean of x(t + τ) x(t), as (lag, ...), for anomalies (month, ...) and lags in months."""
    by_lag = []
    for lag in lags:
        by_lag.append(mean(anomalies[lag:] * anomalies[: len(anomalies) - lag]))
    return np.array(by_lag)
