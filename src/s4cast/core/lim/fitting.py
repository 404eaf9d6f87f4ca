"""Fitting a linear inverse model, stationary or cyclostationary (Shin et al. 2021): dx/dt = L x + noise.

Time is in months. The propagator G(j) carries the state x from calendar month j (0 for January) to month j + 1.
Matrices are stacked as (calendar month, component, component), and `.mT` transposes each of them.
"""

from dataclasses import dataclass, replace

import numpy as np

from s4cast.core.monthly.runs import whole_runs

# How many calendar months, centred on its own, are pooled for each month's propagator and for its covariance.
_PROPAGATOR_WINDOW = {"stationary": 12, "seasonal-noise": 12, "fixed-phase": 1, "hybrid": 3}
_COVARIANCE_WINDOW = {"stationary": 12, "seasonal-noise": 1, "fixed-phase": 1, "hybrid": 3, "phase-averaged": 3}
_MONTH_AXIS = -3
_ANGLES = 2 * np.pi * np.arange(12) / 12
# (calendar month, harmonic): 1, cos ωj and sin ωj.
HARMONICS = np.column_stack([np.ones(12), np.cos(_ANGLES), np.sin(_ANGLES)])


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
