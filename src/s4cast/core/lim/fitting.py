"""Fitting a linear inverse model (Shin et al. 2021), dx/dt = L x + noise: its propagators G, operators L and noise Q.

Equation numbers are those of Shin et al. (2021). Matrices are stacked as (calendar month, component, component).

Time is in months. The propagator G(j) carries the state x from calendar month j (0 for January) to month j + 1.
Matrices are stacked as (calendar month, component, component), and `.mT` transposes each of them.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from s4cast.core.monthly import whole_runs

# How many calendar months, centred on its own, are pooled for each month's propagator and for its covariance.
_PROPAGATOR_WINDOW = {"stationary": 12, "seasonal-noise": 12, "fixed-phase": 1, "hybrid": 3}
_COVARIANCE_WINDOW = {"stationary": 12, "seasonal-noise": 1, "fixed-phase": 1, "hybrid": 3, "phase-averaged": 3}
_MONTH_AXIS = -3
_ANGLES = 2 * np.pi * np.arange(12) / 12
# (calendar month, harmonic): 1, cos ωj and sin ωj.
HARMONICS = np.column_stack([np.ones(12), np.cos(_ANGLES), np.sin(_ANGLES)])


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


@dataclass(frozen=True)
class LagProducts:
    """Sums over the pairs of consecutive states (x, x′) that start in each calendar month.

    Attributes
    ----------
    lag0, lag1, next_lag0 : (..., calendar month, component, component)
        Σ x xᵀ, Σ x′ xᵀ and Σ x′ x′ᵀ. Divided by `pairs`, the first two are C(0) and C(1). Leading axes are for
        separate records.
    pairs : (calendar month, 1, 1)
        The number of pairs.
    """

    lag0: np.ndarray
    lag1: np.ndarray
    next_lag0: np.ndarray
    pairs: np.ndarray


def lag_products(state: np.ndarray, months: np.ndarray, training: np.ndarray) -> LagProducts:
    """Sum over the pairs of consecutive months that are both present and both for training.

    Parameters
    ----------
    state : (month, component)
        Anomalies, NaN where missing.
    months : (month,)
        Consecutive, as 12 × year + calendar month.
    training : (month,) of bool
    """
    usable = training & ~np.isnan(state).any(axis=1)
    begins_a_pair = whole_runs(usable, back=0, ahead=1)
    lag0, lag1, next_lag0 = np.zeros((3, 12, state.shape[1], state.shape[1]))
    pairs = np.zeros((12, 1, 1))
    for month in range(12):
        rows = np.flatnonzero(begins_a_pair & (months % 12 == month))
        now = state[rows]
        following = state[rows + 1]
        lag0[month] = now.T @ now
        lag1[month] = following.T @ now
        next_lag0[month] = following.T @ following
        pairs[month] = rows.size
    return LagProducts(lag0, lag1, next_lag0, pairs)


@dataclass(frozen=True)
class Estimator:
    """A way to estimate the twelve propagators and their covariances.

    Attributes
    ----------
    variant
        "stationary", "seasonal-noise", "fixed-phase", "hybrid" or "phase-averaged".
    shrinkage
        From 0 to 1: the weight of the stationary propagator in each month's.
    ridge
        The share by which the diagonals of C(0) and C(1) are inflated, which moves G toward uncoupled persistence.
    """

    variant: str
    shrinkage: float = 0
    ridge: float = 0

    def propagators(self, products: LagProducts) -> np.ndarray:
        """G = C(1) C(0)⁻¹ (equations 3 and 5, before the logarithm), as (..., calendar month, component, component)."""
        if self.ridge:
            inflation = 1 + self.ridge * np.eye(products.lag0.shape[-1])
            products = replace(products, lag0=products.lag0 * inflation, lag1=products.lag1 * inflation)
        if self.variant == "phase-averaged":
            seasonal = _harmonic_propagators(products)
        else:
            seasonal = _pooled_propagators(products, _PROPAGATOR_WINDOW[self.variant])
        if not self.shrinkage:
            return seasonal
        stationary = _pooled_propagators(products, 12)
        return (1 - self.shrinkage) * seasonal + self.shrinkage * stationary

    def covariances(self, products: LagProducts) -> np.ndarray:
        """C(0), as (calendar month, component, component)."""
        return self._per_pair(products.lag0, products)

    def residual_covariances(self, products: LagProducts, propagators: np.ndarray) -> np.ndarray:
        """The covariance of the one-month forecast errors x′ − G x, as (calendar month, component, component).

        Unlike Q, it exists whether or not G has a real logarithm.
        """
        # Σ (x′ − G x)(x′ − G x)ᵀ, multiplied out.
        cross = products.lag1 @ propagators.mT
        squared_errors = products.next_lag0 - cross - cross.mT + propagators @ products.lag0 @ propagators.mT
        return self._per_pair(squared_errors, products)

    def _per_pair(self, sums: np.ndarray, products: LagProducts) -> np.ndarray:
        window = _COVARIANCE_WINDOW[self.variant]
        return pooled(sums, window) / pooled(products.pairs, window)


def pooled(sums: np.ndarray, window: int) -> np.ndarray:
    """For each calendar month, the total over the `window` months around it."""
    total = np.zeros_like(sums)
    for offset in range(-(window // 2), window - window // 2):
        total += np.roll(sums, offset, axis=_MONTH_AXIS)
    return total


def _regression(lag1: np.ndarray, lag0: np.ndarray) -> np.ndarray:
    """C(1) C(0)⁻¹, with the pseudo-inverse if C(0) is singular."""
    try:
        return np.linalg.solve(lag0, lag1.mT).mT
    except np.linalg.LinAlgError:
        return lag1 @ np.linalg.pinv(lag0, hermitian=True)


def _pooled_propagators(products: LagProducts, window: int) -> np.ndarray:
    return _regression(pooled(products.lag1, window), pooled(products.lag0, window))


def _harmonic_propagators(products: LagProducts) -> np.ndarray:
    """Least squares for G(j) = G₀ + G₁ cos ωj + G₂ sin ωj: a regression of x′ on z = (x, x cos ωj, x sin ωj)."""
    size = products.lag0.shape[-1]
    records = products.lag0.shape[:_MONTH_AXIS]
    # j is the calendar month, a and b are harmonics, and p and q are components.
    z_by_z = np.einsum("ja,jb,...jpq->...apbq", HARMONICS, HARMONICS, products.lag0, optimize=True)
    next_by_z = np.einsum("jb,...jpq->...pbq", HARMONICS, products.lag1)
    slopes = _regression(next_by_z.reshape(*records, size, 3 * size), z_by_z.reshape(*records, 3 * size, 3 * size))
    by_harmonic = slopes.reshape(*records, size, 3, size)
    return np.einsum("jb,...pbq->...jpq", HARMONICS, by_harmonic)
