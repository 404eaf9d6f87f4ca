"""What a linear inverse model says of its system: eigenmodes, optimal growth, and the tau test."""

from dataclasses import dataclass

import numpy as np

from s4cast.core.lim import Lim, monodromy, over_leads
from s4cast.core.scores import correlation, mean


@dataclass(frozen=True)
class Eigenmodes:
    """One of each conjugate pair, slowest decay first. `vectors` (mode, state) are January's.

    `growth` (mode, calendar month) is the factor by which a mode changes in each month; above 1 it is briefly
    unstable. `index_correlation` is how well its part of the index follows the whole.
    """

    exponents: np.ndarray
    vectors: np.ndarray
    growth: np.ndarray
    index_correlation: np.ndarray

    @property
    def decay_times(self) -> np.ndarray:
        return -1 / self.exponents.real

    @property
    def periods(self) -> np.ndarray:
        """NaN for a mode that does not oscillate."""
        return 2 * np.pi / np.where(self.exponents.imag > 1e-9, self.exponents.imag, np.nan)


def eigenmodes(model: Lim, state: np.ndarray, months: np.ndarray, index_weights: np.ndarray) -> Eigenmodes:
    """Floquet's (equation 9). Seen once a year, a period under 24 months appears as a longer one."""
    span = 1 if np.allclose(model.propagators, model.propagators[0]) else 12
    multipliers, vectors = np.linalg.eig(model.propagators[0] if span == 1 else monodromy(model.propagators))
    exponents, cycle, growth = np.log(multipliers.astype(complex)) / span, [vectors.astype(complex)], []
    for propagator in model.propagators:
        moved = propagator @ cycle[-1]
        growth.append(np.linalg.norm(moved, axis=0))
        cycle.append(moved / growth[-1])
    bases, calendar = np.array(cycle[:12]), months % 12
    amplitudes = np.einsum("tms,ts->tm", np.linalg.pinv(bases)[calendar], state)
    parts = (amplitudes * (index_weights @ bases)[calendar]).real
    order = [mode for mode in np.argsort(-exponents.real, kind="stable") if multipliers[mode].imag >= 0]
    # Each is turned so that its real part is the phase at which the index peaks.
    turned = bases[0].T * np.exp(-1j * np.angle(index_weights @ bases[0]))[:, None]
    follows = correlation(parts, (state @ index_weights)[:, None])
    return Eigenmodes(exponents[order], turned[order], np.array(growth).T[order], follows[order])


def amplification(chained: np.ndarray, measured: int) -> np.ndarray:
    """The largest growth of a unit state, as the size of the first `measured` components of what it becomes."""
    part = chained[..., :measured, :]
    return np.sqrt(np.linalg.eigvalsh(part @ part.mT)[..., -1])


def optimals(chained: np.ndarray, measured: int, index_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two leading initial states (start month, structure, state), and what they become, with the index rising."""
    initial = np.linalg.svd(chained[:, :measured])[2][:, :2]
    evolved = initial @ chained.mT
    sign = np.where(evolved @ index_weights < 0, -1, 1)[:, :, None]
    return initial * sign, evolved * sign


def lag_covariances(model: Lim, lags: int) -> np.ndarray:
    """(lag, state, state) from lag 0, averaged over the year: what the model predicts for the tau test."""
    predicted = (over_leads(model.propagators, lags) @ model.covariances[:, None]).mean(axis=0)
    return np.concatenate([model.covariances.mean(axis=0)[None], predicted])


def autocovariance(anomalies: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(lag, ...) as observed."""
    return np.array([mean(anomalies[lag:] * anomalies[: len(anomalies) - lag]) for lag in lags])
