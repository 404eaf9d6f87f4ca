"""A long run of a linear inverse model, cut into segments as long as the observed record (Shin et al. 2021).

Segments start from the model's own equilibrium and run side by side, a batch at a time: no spin-up, little memory.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from s4cast.core.lim.diagnostics import amplification
from s4cast.core.lim.fitting import Estimator, LagProducts, Lim, monodromy
from s4cast.core.lim.forecast import ensemble, error_covariances, square_root
from s4cast.core.statistics.scores import correlation, mean

QUANTILES = (0.05, 0.5, 0.95)
# Appendix A refits the model on records of this many segments.
RECORD_SEGMENTS = (1, 2, 4, 8)
AGREEMENT_LEVELS = (0.8, 0.9)
_WELCH_MONTHS = 180
# Cycles a year.
FREQUENCIES = np.fft.rfftfreq(_WELCH_MONTHS, 1 / 12)[1:]
_EVENT_CORRELATION = 0.75
_EVENT_YEARS = 50
_BATCH_VALUES = 1_500_000


@dataclass(frozen=True)
class IndexDefinition:
    """The index of a state, and what counts as a warm or a cold event.

    Attributes
    ----------
    weights : (component,)
        The index is `state @ weights`.
    field_eofs
        How many leading components are the first field's; 0 if there is no field. With two or more, an event is a
        month whose field correlates beyond ±0.75 with the first EOF.
    event_threshold
        Otherwise an event is a month whose index is beyond ± this, in the index's units.
    """

    weights: np.ndarray
    field_eofs: int
    event_threshold: float

    @property
    def norm_size(self) -> int:
        """The leading components whose size measures growth: the first field's, or else all."""
        return self.field_eofs or self.weights.size


def index_statistics(
    definition: IndexDefinition, state: np.ndarray, index: np.ndarray, months: np.ndarray
) -> dict[str, np.ndarray]:
    """The statistics on which simulated and observed records are compared.

    Parameters
    ----------
    state : (record, month, component)
    index : (record, month)
    months : (month,)
        As 12 × year + calendar month.

    Returns
    -------
    spectrum : (record, frequency)
        Welch's density per cycle a year, at `FREQUENCIES`.
    spread, warm_events, cold_events : (record, calendar month)
        The standard deviation of the index, and the events in 50 years.
    """
    if definition.field_eofs > 1:
        field = state[..., : definition.field_eofs]
        pattern_correlation = field[..., 0] / np.linalg.norm(field, axis=-1)
        strength = np.copysign(1, definition.weights[0]) * pattern_correlation / _EVENT_CORRELATION
    else:
        strength = index / definition.event_threshold
    is_warm = np.where(np.isnan(strength), np.nan, strength > 1)
    is_cold = np.where(np.isnan(strength), np.nan, strength < -1)
    variance = _calendar_means(index**2, months) - _calendar_means(index, months) ** 2
    return {
        "spectrum": spectrum(index),
        "spread": np.sqrt(variance),
        "warm_events": _EVENT_YEARS * _calendar_means(is_warm, months),
        "cold_events": _EVENT_YEARS * _calendar_means(is_cold, months),
    }


def spectrum(series: np.ndarray) -> np.ndarray:
    """Welch's density per cycle a year at `FREQUENCIES`, for (record, month) anomalies. Gaps count as zero."""
    from scipy.signal import welch

    _, density = welch(np.nan_to_num(series), fs=12, nperseg=_WELCH_MONTHS)
    return density[:, 1:]


def _calendar_means(values: np.ndarray, months: np.ndarray) -> np.ndarray:
    by_month = [mean(values[:, months % 12 == month], axis=1) for month in range(12)]
    return np.stack(by_month, axis=1)


@dataclass(frozen=True)
class LongRun:
    """What the segments show, at `QUANTILES`.

    Attributes
    ----------
    statistics : each (quantile, ...)
        Those of `index_statistics`.
    amplification : (record length, quantile, start month)
        Of models refitted to records of `RECORD_SEGMENTS`.
    agreement : (record length, level)
        The share of those whose annual cycle of amplification correlates with the true one above `AGREEMENT_LEVELS`.
        NaN if the true one is flat.
    """

    statistics: dict[str, np.ndarray]
    amplification: np.ndarray
    agreement: np.ndarray


def long_run(
    model: Lim,
    estimator: Estimator,
    definition: IndexDefinition,
    *,
    segments: int,
    years: int,
    lead: int,
    seed: int,
    advance: Callable[[int], None] = lambda done: None,
) -> LongRun:
    """Simulate `segments` of so many `years`, and refit the model to them with `estimator` (appendix A).

    `lead` is the months over which amplification is measured. `advance` is told of each batch of segments.
    """
    random = np.random.default_rng([seed, 2])
    size = definition.weights.size
    january_root = square_root(_january_covariance(model))
    longest = max(RECORD_SEGMENTS)
    batch = longest * max(1, _BATCH_VALUES // (longest * 12 * years * size))
    statistics: dict[str, list[np.ndarray]] = {}
    refitted: dict[int, list[np.ndarray]] = {length: [] for length in RECORD_SEGMENTS}
    for done in range(0, segments, batch):
        first = random.standard_normal((min(batch, segments - done), size)) @ january_root
        following = ensemble(model.propagators, model.monthly_noise, first, 0, 12 * years, random)
        state = np.concatenate([first[:, None], following[:, :-1]], axis=1)
        measured = index_statistics(definition, state, state @ definition.weights, np.arange(12 * years))
        for name, values in measured.items():
            statistics.setdefault(name, []).append(values)
        products = _segment_products(state, following)
        for length in RECORD_SEGMENTS:
            propagators = estimator.propagators(_joined(products, length))
            refitted[length].append(_amplification_over(lead, propagators, definition.norm_size))
        advance(len(state))

    truth = _amplification_over(lead, model.propagators, definition.norm_size)
    cycles = [np.concatenate(batches) for batches in refitted.values()]
    bands = {name: np.quantile(np.concatenate(batches), QUANTILES, axis=0) for name, batches in statistics.items()}
    cycle_bands = [np.quantile(each, QUANTILES, axis=0) for each in cycles]
    agreement = [_agreement(each, truth) for each in cycles]
    return LongRun(bands, np.array(cycle_bands), np.array(agreement))


def _january_covariance(model: Lim) -> np.ndarray:
    """The equilibrium C = M C Mᵀ + N, where M and N are the propagator and the noise of a whole year."""
    yearly_noise = error_covariances(model.propagators, model.monthly_noise, 12)[0, -1]
    return scipy.linalg.solve_discrete_lyapunov(monodromy(model.propagators), yearly_noise)


def _segment_products(state: np.ndarray, following: np.ndarray) -> LagProducts:
    """For (segment, month, component) states from a January on, and those a month later."""
    segments, months, size = state.shape
    # As (segment, calendar month, year, component).
    now = state.reshape(segments, -1, 12, size).swapaxes(1, 2)
    then = following.reshape(segments, -1, 12, size).swapaxes(1, 2)
    return LagProducts(now.mT @ now, then.mT @ now, then.mT @ then, np.full((12, 1, 1), months / 12))


def _joined(products: LagProducts, length: int) -> LagProducts:
    """Records of `length` segments each. Segments left over are dropped."""
    records = len(products.lag0) // length

    def total(sums: np.ndarray) -> np.ndarray:
        return sums[: records * length].reshape(records, length, *sums.shape[1:]).sum(axis=1)

    return LagProducts(total(products.lag0), total(products.lag1), total(products.next_lag0), length * products.pairs)


def _amplification_over(lead: int, propagators: np.ndarray, norm_size: int) -> np.ndarray:
    """(..., start month). Only the last lead is kept, as there are thousands of models."""
    chained = propagators
    for elapsed in range(1, lead):
        chained = np.roll(propagators, -elapsed, axis=-3) @ chained
    return amplification(chained, norm_size)


def _agreement(cycles: np.ndarray, truth: np.ndarray) -> np.ndarray:
    if np.ptp(truth) < 1e-9:
        return np.full(len(AGREEMENT_LEVELS), np.nan)
    with_truth = correlation(cycles, truth, axis=1)
    return np.mean(with_truth[:, None] > AGREEMENT_LEVELS, axis=0)
