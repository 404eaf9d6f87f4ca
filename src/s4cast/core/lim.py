"""Linear inverse models, stationary and cyclostationary (Shin et al. 2021): dx/dt = L x + noise of covariance Q.

Operators are (calendar month, state, state); that of month j carries month j to month j + 1. Time is in months.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from s4cast.core.monthly import whole_runs

# Months of data behind each month's operator, and behind its covariance in the noise budget.
_WINDOWS = {
    "stationary": (12, 12),
    "seasonal-noise": (12, 1),
    "fixed-phase": (1, 1),
    "hybrid": (3, 3),
    "phase-averaged": (1, 3),
}
_ANGLES = 2 * np.pi * np.arange(12) / 12
_WAVES = np.array([np.ones(12), np.cos(_ANGLES), np.sin(_ANGLES)]).T


@dataclass(frozen=True)
class Moments:
    """Sums over the pairs that start in each calendar month: x xᵀ `before`, x′ xᵀ `across`, x′ x′ᵀ `after`.

    Further axes may lead, for many records at once.
    """

    before: np.ndarray
    across: np.ndarray
    after: np.ndarray
    pairs: np.ndarray


def moments(state: np.ndarray, months: np.ndarray, training: np.ndarray) -> Moments:
    starts = np.flatnonzero(whole_runs(training & ~np.isnan(state).any(axis=1), 0, 1))
    groups = [starts[months[starts] % 12 == month] for month in range(12)]
    sums = [
        np.array([state[each + left].T @ state[each + right] for each in groups])
        for left, right in ((0, 0), (1, 0), (1, 1))
    ]
    return Moments(sums[0], sums[1], sums[2], np.array([each.size for each in groups], float)[:, None, None])


def _pooled(sums: np.ndarray, window: int) -> np.ndarray:
    return sum(
        (np.roll(sums, shift - window // 2, axis=-3) for shift in range(1, window)),
        np.roll(sums, -(window // 2), axis=-3),
    )


def _regress(across: np.ndarray, before: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(before, across.mT).mT
    except np.linalg.LinAlgError:
        return across @ np.linalg.pinv(before, hermitian=True)


def _harmonic(sums: Moments) -> np.ndarray:
    """Least squares for G(j) = G₀ + G₁ cos ωj + G₂ sin ωj."""
    size, lead = sums.before.shape[-1], sums.before.shape[:-3]
    before = np.einsum("ja,jb,...jpq->...apbq", _WAVES, _WAVES, sums.before, optimize=True).reshape(
        *lead, 3 * size, 3 * size
    )
    across = np.einsum("jb,...jpq->...pbq", _WAVES, sums.across).reshape(*lead, size, 3 * size)
    return np.einsum("jb,...pbq->...jpq", _WAVES, _regress(across, before).reshape(*lead, size, 3, size))


@dataclass(frozen=True)
class Estimator:
    """`shrinkage` pulls each month toward the stationary operator, and `ridge` toward uncoupled persistence."""

    variant: str
    shrinkage: float = 0
    ridge: float = 0

    def propagators(self, sums: Moments) -> np.ndarray:
        """G = C(1) C(0)⁻¹ (equations 3 and 5, before the logarithm)."""
        if self.ridge:
            own = 1 + self.ridge * np.eye(sums.before.shape[-1])
            sums = Moments(sums.before * own, sums.across * own, sums.after, sums.pairs)

        def over(window: int) -> np.ndarray:
            return _regress(_pooled(sums.across, window), _pooled(sums.before, window))

        seasonal = _harmonic(sums) if self.variant == "phase-averaged" else over(_WINDOWS[self.variant][0])
        return (1 - self.shrinkage) * seasonal + self.shrinkage * over(12) if self.shrinkage else seasonal

    def covariances(self, sums: Moments) -> np.ndarray:
        window = _WINDOWS[self.variant][1]
        return _pooled(sums.before, window) / _pooled(sums.pairs, window)

    def residual_covariances(self, sums: Moments, propagators: np.ndarray) -> np.ndarray:
        """Of the one-month forecast errors. Unlike Q, they exist whether or not G has a real logarithm."""
        cross = sums.across @ propagators.mT
        errors = sums.after - cross - cross.mT + propagators @ sums.before @ propagators.mT
        window = _WINDOWS[self.variant][1]
        return _pooled(errors, window) / _pooled(sums.pairs, window)


def over_leads(propagators: np.ndarray, leads: int) -> np.ndarray:
    """(..., start month, lead, state, state) for leads 1, 2, ...; the months' operators do not commute."""
    chain = [propagators]
    for lead in range(1, leads):
        chain.append(np.roll(propagators, -lead, axis=-3) @ chain[-1])
    return np.stack(chain, axis=-3)


def error_covariances(propagators: np.ndarray, noise: np.ndarray, leads: int) -> np.ndarray:
    """(start month, lead, state, state), from the noise that each month adds."""
    chain = [noise]
    for lead in range(1, leads):
        step = np.roll(propagators, -lead, axis=0)
        chain.append(step @ chain[-1] @ step.mT + np.roll(noise, -lead, axis=0))
    return np.stack(chain, axis=1)


def monodromy(propagators: np.ndarray) -> np.ndarray:
    """From January to the next."""
    return np.linalg.multi_dot(list(propagators[::-1]))


def largest_exponent(propagators: np.ndarray) -> float:
    """The real part of the leading Floquet exponent; the model is stable if it is negative."""
    return float(np.log(np.abs(np.linalg.eigvals(monodromy(propagators))).max()) / 12)


def has_real_logarithm(propagators: np.ndarray) -> bool:
    values = np.linalg.eigvals(propagators)
    return not ((values.imag == 0) & (values.real <= 0)).any()


def repaired(covariance: np.ndarray) -> tuple[np.ndarray, int]:
    """Negative eigenvalues set to zero and the rest rescaled to keep the trace; and how many there were."""
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
    kept = values.clip(0)
    kept *= max(values.sum(), 0) / max(kept.sum(), 1e-300)
    return (vectors * kept) @ vectors.T, int((values < 0).sum())


@dataclass(frozen=True)
class Lim:
    """`monthly_noise` is what Q adds up to over one month, so that a monthly step is exact."""

    propagators: np.ndarray
    operators: np.ndarray
    forcing: np.ndarray
    monthly_noise: np.ndarray
    covariances: np.ndarray
    negative_eigenvalues: np.ndarray


def complete(propagators: np.ndarray, covariances: np.ndarray) -> Lim:
    """L = log G, and Q from the fluctuation–dissipation relation (equations 4, 6 and 7)."""
    values, vectors = np.linalg.eig(propagators)
    operators = ((vectors * np.log(values.astype(complex))[:, None]) @ np.linalg.inv(vectors)).real
    tendency = (np.roll(covariances, -1, axis=0) - np.roll(covariances, 1, axis=0)) / 2
    forcing, negative = zip(
        *map(repaired, tendency - operators @ covariances - covariances @ operators.mT), strict=True
    )
    noise = [_integrated(operator, each) for operator, each in zip(operators, forcing, strict=True)]
    return Lim(propagators, operators, np.array(forcing), np.array(noise), covariances, np.array(negative))


def _integrated(operator: np.ndarray, forcing: np.ndarray) -> np.ndarray:
    """∫₀¹ exp(Ls) Q exp(Ls)ᵀ ds, by Van Loan's block exponential."""
    size = len(operator)
    blocks = scipy.linalg.expm(np.block([[-operator, forcing], [np.zeros_like(operator), operator.T]]))
    return blocks[size:, size:].T @ blocks[:size, size:]


def square_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric one, which unlike a set of eigenvectors is the same on every machine."""
    values, vectors = np.linalg.eigh((covariance + covariance.mT) / 2)
    return (vectors * np.sqrt(values.clip(0))[..., None, :]) @ vectors.mT


def integrate(model: Lim, states: np.ndarray, month: int, steps: int, random: np.random.Generator) -> np.ndarray:
    """(run, step, state) for the months after `month`, from initial (run, state)."""
    roots, path = square_root(model.monthly_noise), np.empty((steps, *states.shape))
    for step in range(steps):
        now = (month + step) % 12
        states = path[step] = states @ model.propagators[now].T + random.standard_normal(states.shape) @ roots[now]
    return path.transpose(1, 0, 2)
