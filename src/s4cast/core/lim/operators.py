"""From a linear inverse model's propagators G to its operators L and noise Q, and whether those exist.

Equation numbers are those of Shin et al. (2021). Matrices are stacked as (calendar month, component, component).
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg


@dataclass(frozen=True)
class Lim:
    """A whole model. The matrices are (calendar month, component, component).

    Attributes
    ----------
    propagators
        G, from each calendar month to the next.
    operators
        L, per month.
    forcing
        Q, per month, without its negative eigenvalues.
    monthly_noise
        The covariance that Q builds up over one month, so that a step of a whole month is exact.
    covariances
        C(0).
    negative_eigenvalues : (calendar month,)
        How many Q had.
    """

    propagators: np.ndarray
    operators: np.ndarray
    forcing: np.ndarray
    monthly_noise: np.ndarray
    covariances: np.ndarray
    negative_eigenvalues: np.ndarray


def from_propagators(propagators: np.ndarray, covariances: np.ndarray) -> Lim:
    """L = log G, and Q from the fluctuation–dissipation relation (equations 4, 6 and 7).

    Parameters
    ----------
    propagators, covariances : (calendar month, component, component)
        G, which must have a real logarithm, and C(0).
    """
    operators = _logarithm(propagators)
    # Q = dC/dt − L C − C Lᵀ, with dC/dt as a centred difference.
    tendency = (np.roll(covariances, -1, axis=0) - np.roll(covariances, 1, axis=0)) / 2
    budget = tendency - operators @ covariances - covariances @ operators.mT
    forcing = np.empty_like(budget)
    monthly_noise = np.empty_like(budget)
    negative = np.empty(12, int)
    for month in range(12):
        forcing[month], negative[month] = without_negative_eigenvalues(budget[month])
        monthly_noise[month] = _noise_over_a_month(operators[month], forcing[month])
    return Lim(propagators, operators, forcing, monthly_noise, covariances, negative)


def _logarithm(propagators: np.ndarray) -> np.ndarray:
    """log G = U log(Λ) U⁻¹."""
    eigenvalues, eigenvectors = np.linalg.eig(propagators)
    logarithms = np.log(eigenvalues.astype(complex))
    return ((eigenvectors * logarithms[:, None, :]) @ np.linalg.inv(eigenvectors)).real


def without_negative_eigenvalues(covariance: np.ndarray) -> tuple[np.ndarray, int]:
    """Set negative eigenvalues to zero, and rescale the rest to keep the trace.

    Returns
    -------
    covariance : (component, component)
    count
        Of the eigenvalues that were negative.
    """
    eigenvalues, eigenvectors = np.linalg.eigh((covariance + covariance.T) / 2)
    kept = np.maximum(eigenvalues, 0)
    if kept.any():
        kept *= max(eigenvalues.sum(), 0) / kept.sum()
    return (eigenvectors * kept) @ eigenvectors.T, int((eigenvalues < 0).sum())


def _noise_over_a_month(operator: np.ndarray, forcing: np.ndarray) -> np.ndarray:
    """∫₀¹ exp(Ls) Q exp(Ls)ᵀ ds, by Van Loan's block exponential."""
    size = len(operator)
    blocks = scipy.linalg.expm(np.block([[-operator, forcing], [np.zeros_like(operator), operator.T]]))
    upper_right = blocks[:size, size:]
    lower_right = blocks[size:, size:]
    return lower_right.T @ upper_right


def monodromy(propagators: np.ndarray) -> np.ndarray:
    """G(Dec) … G(Feb) G(Jan): the (component, component) propagator from one January to the next."""
    return np.linalg.multi_dot(list(propagators[::-1]))


def largest_floquet_exponent(propagators: np.ndarray) -> float:
    """The growth rate of the slowest-decaying mode, per month. The model is stable if it is negative."""
    multipliers = np.linalg.eigvals(monodromy(propagators))
    return float(np.log(np.abs(multipliers).max()) / 12)


def has_real_logarithm(propagators: np.ndarray) -> bool:
    """False if any month's G has an eigenvalue that is real and not positive."""
    eigenvalues = np.linalg.eigvals(propagators)
    return not np.any((eigenvalues.imag == 0) & (eigenvalues.real <= 0))
