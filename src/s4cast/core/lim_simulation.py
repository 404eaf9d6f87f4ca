"""A long run of a linear inverse model, cut into segments as long as the observed record.

Segments start from the model's own equilibrium and run side by side, a batch at a time: no spin-up, little memory.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from s4cast.core.lim import Estimator, Lim, Moments, error_covariances, integrate, monodromy, square_root
from s4cast.core.lim_diagnostics import amplification
from s4cast.core.scores import correlation, mean

BANDS = (0.05, 0.5, 0.95)
# Appendix A refits the model on records of this many segments.
RECORD_SEGMENTS = (1, 2, 4, 8)
WINDOW_MONTHS = 180
_EVENT_CORRELATION = 0.75
_BATCH_VALUES = 1_500_000


@dataclass(frozen=True)
class Gauge:
    """How a run is measured. With `pattern_size` components of a field, an event is a month that looks like its
    first EOF; without, a month in which the index passes `event_size`."""

    index_weights: np.ndarray
    pattern_size: int
    event_size: float

    def statistics(self, state: np.ndarray, index: np.ndarray, months: np.ndarray) -> dict[str, np.ndarray]:
        """For (run, month, state) and (run, month): spectrum, and by calendar month spread and events per 50 years."""
        field = state[..., : self.pattern_size]
        if self.pattern_size > 1:
            strength = field[..., 0] / np.linalg.norm(field, axis=-1) / _EVENT_CORRELATION
            strength = strength * np.copysign(1, self.index_weights[0])
        else:
            strength = index / self.event_size

        def by_month(values: np.ndarray) -> np.ndarray:
            return np.stack([mean(values[:, months % 12 == month], axis=1) for month in range(12)], axis=1)

        return {
            "spectrum": spectrum(np.nan_to_num(index)),
            "spread": np.sqrt(by_month(index**2) - by_month(index) ** 2),
            "warm_events": 50 * by_month((strength > 1) + 0 * strength),
            "cold_events": 50 * by_month((strength < -1) + 0 * strength),
        }


def spectrum(series: np.ndarray) -> np.ndarray:
    """Welch's density per cycle a year, at `frequencies()`."""
    from scipy.signal import welch

    return welch(series, fs=12, nperseg=WINDOW_MONTHS)[1][..., 1:]


def frequencies() -> np.ndarray:
    return np.fft.rfftfreq(WINDOW_MONTHS, 1 / 12)[1:]


@dataclass(frozen=True)
class LongRun:
    """`bands` are (band, ...) of each statistic. `growth` (record length, band, start month) is that of refitted
    models, and `growth_agreement` the share whose annual cycle has r > 0.8, and r > 0.9, with the truth."""

    bands: dict[str, np.ndarray]
    growth: np.ndarray
    growth_agreement: np.ndarray


def long_run(
    model: Lim,
    estimator: Estimator,
    gauge: Gauge,
    segments: int,
    years: int,
    lead: int,
    seed: int,
    advance: Callable[[int], None] = lambda done: None,
) -> LongRun:
    random, size = np.random.default_rng([seed, 2]), model.propagators.shape[-1]
    yearly_noise = error_covariances(model.propagators, model.monthly_noise, 12)[0, -1]
    january = square_root(scipy.linalg.solve_discrete_lyapunov(monodromy(model.propagators), yearly_noise))
    measured, batch = gauge.pattern_size or size, 8 * max(1, _BATCH_VALUES // (96 * years * size))
    statistics: list[dict[str, np.ndarray]] = []
    growth: list[list[np.ndarray]] = [[] for _ in RECORD_SEGMENTS]
    for first in range(0, segments, batch):
        start = random.standard_normal((min(batch, segments - first), size)) @ january
        path = np.concatenate([start[:, None], integrate(model, start, 0, 12 * years, random)], axis=1)
        statistics.append(gauge.statistics(path[:, :-1], path[:, :-1] @ gauge.index_weights, np.arange(12 * years)))
        now, then = (
            part.reshape(len(path), years, 12, size).transpose(0, 2, 1, 3) for part in (path[:, :-1], path[:, 1:])
        )
        sums = now.mT @ now, then.mT @ now
        for found, together in zip(growth, RECORD_SEGMENTS, strict=True):
            whole = len(path) // together * together
            before, across = (each[:whole].reshape(-1, together, 12, size, size).sum(axis=1) for each in sums)
            found.append(_growth(estimator.propagators(Moments(before, across, before, np.ones(1))), lead, measured))
        advance(len(path))
    bands = {
        name: np.quantile(np.concatenate([each[name] for each in statistics]), BANDS, axis=0) for name in statistics[0]
    }
    refitted, truth = [np.concatenate(found) for found in growth], _growth(model.propagators, lead, measured)
    flat = np.ptp(truth) < 1e-9
    agreement = [
        [np.nan if flat else np.mean(correlation(each, truth, axis=1) > level) for level in (0.8, 0.9)]
        for each in refitted
    ]
    return LongRun(bands, np.array([np.quantile(each, BANDS, axis=0) for each in refitted]), np.array(agreement))


def _growth(propagators: np.ndarray, lead: int, measured: int) -> np.ndarray:
    chained = propagators
    for step in range(1, lead):
        chained = np.roll(propagators, -step, axis=-3) @ chained
    return amplification(chained, measured)
