"""Three tests against chance. Every surrogate repeats the choices that its statistic involves.

A surrogate predictand has its Fourier phases turned at random, by the same angles at every point. That keeps its
spectrum and its spatial covariance, and turns only the time-space product: no surrogate field is ever formed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from s4cast.core import scores
from s4cast.core.hindcast import Scheme, hindcast_weights
from s4cast.core.preparation import Products
from s4cast.core.significance import monte_carlo_p
from s4cast.core.stationarity import Windows
from s4cast.core.time_space import Method, Modes

# Ranking a statistic among surrogates needs far less accuracy than reporting it.
_ROUGH = 1e-4
# Below this many years, two matrix products are quicker than the transforms.
_FFT_FROM = 250
_BATCH_VALUES = 1_300_000


@dataclass(frozen=True)
class Procedure:
    """The paper's analysis, in full. `windows` is None for a set of modes, which has no SC period."""

    method: Method
    windows: Windows | None
    scheme: Scheme


@dataclass(frozen=True)
class Chance:
    """`sc_skill` holds the observed SC skill and then each surrogate's, NaN where it had too few SC years."""

    p_link: float
    p_sc_skill: float
    p_non_stationarity: float
    sc_skill: np.ndarray


def random_turns(random: np.random.Generator, count: int, years: int) -> np.ndarray:
    """(surrogate, frequency) factors of modulus 1 that keep a series real and its mean unchanged."""
    turns = np.exp(2j * np.pi * random.random((count, years // 2 + 1)))
    turns[:, 0] = 1
    if years % 2 == 0:
        turns[:, -1] = np.where(turns[:, -1].real < 0, -1, 1)
    return turns


def turned_series(series: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """(surrogate, year)."""
    return np.fft.irfft(np.fft.rfft(series) * turns, series.size)


def turned_products(gram: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """(surrogate, year, year): R G Rᵀ, where the circulant R turns the phases."""
    years = len(gram)
    if years > _FFT_FROM:
        down = np.fft.irfft(np.fft.rfft(gram) * turns[:, None], years).transpose(0, 2, 1).copy()
        return np.fft.irfft(np.fft.rfft(down) * turns[:, None], years)
    first_columns = np.fft.irfft(turns, years)
    wrapped = np.concatenate([first_columns[:, 1:], first_columns], axis=1)
    circulants = np.lib.stride_tricks.sliding_window_view(wrapped, years, axis=1)[:, :, ::-1].copy()
    return (circulants.reshape(-1, years) @ gram).reshape(circulants.shape) @ circulants.transpose(0, 2, 1)


class _Surrogates:
    """Predictands that keep their regression on one `series`, Z = s βᵀ + E, and have only the rest, E, turned."""

    def __init__(self, predictand: np.ndarray, series: np.ndarray) -> None:
        self.series = (series - series.mean()) / np.linalg.norm(series - series.mean())
        cross = predictand @ self.series
        self.strength, self.cross = cross @ self.series, self._without(cross)
        self.residual = self._without(self._without(predictand).T)

    def _without(self, values: np.ndarray) -> np.ndarray:
        return values - (values @ self.series)[..., None] * self.series

    def batches(self, random: np.random.Generator, count: int) -> Iterator[np.ndarray]:
        size = max(1, _BATCH_VALUES // self.series.size**2)
        for first in range(0, count, size):
            yield random_turns(random, min(size, count - first), self.series.size)

    def products(self, turns: np.ndarray) -> np.ndarray:
        """The turned residual is made orthogonal to the series again, so that β is exactly as observed."""
        turned = turned_products(self.residual, turns)
        along = turned @ self.series
        own = (self.strength + along @ self.series)[:, None] * self.series / 2
        mixed = self._without(turned_series(self.cross, turns)) - along + own
        both = np.stack([mixed, np.broadcast_to(self.series, mixed.shape)], axis=1)
        turned += both.mT @ both[:, ::-1]
        return turned

    def index(self, index: np.ndarray, turns: np.ndarray) -> np.ndarray:
        return index - self._without(index) + self._without(turned_series(self._without(index), turns))


def against_chance(
    procedure: Procedure,
    predictor: Products,
    predictand: Products,
    index: np.ndarray,
    surrogates: int,
    seed: int,
    advance: Callable[[int], None] = lambda done: None,
) -> Chance:
    """`index` is the predictand's area mean, whose hindcast skill is the SC statistic."""
    years, random, covered = len(index), np.random.default_rng([seed, 1]), predictor.covered & predictand.covered
    windows, method = procedure.windows, procedure.method

    def fit(grams: np.ndarray) -> Modes:
        return method.fit(predictor.gram, grams, np.ones((len(grams), years), bool), _ROUGH)

    def sc_skill(u: np.ndarray, v: np.ndarray, gram: np.ndarray, own: np.ndarray) -> float:
        chosen = np.flatnonzero(windows.run(u, v, covered).is_sc if windows else [])
        if not procedure.scheme.allows(chosen, method):
            return np.nan
        weights = hindcast_weights(method, predictor.gram, gram, chosen, procedure.scheme, _ROUGH)
        return float(scores.correlation(weights @ own[chosen], np.where(covered, own, np.nan)[chosen]))

    def statistics(grams: np.ndarray, indices: np.ndarray) -> np.ndarray:
        modes = fit(grams)
        cases = zip(modes.predictor[:, 0], modes.predictand[:, 0], grams, indices, strict=True)
        return np.array([(modes.strength**2).sum(axis=1), [sc_skill(*case) for case in cases]])

    # Any two trends covary, so the surrogates keep the predictand's: a link must be more than that.
    unlinked, found = _Surrogates(predictand.gram, np.arange(years)), [statistics(predictand.gram[None], index[None])]
    for turns in unlinked.batches(random, surrogates):
        found.append(statistics(unlinked.products(turns), unlinked.index(index, turns)))
        advance(len(turns))
    strength, skill = np.concatenate(found, axis=1)

    p_changes, observed = np.nan, fit(predictand.gram[None])
    if windows is not None and years > windows.length:
        constant = _Surrogates(predictand.gram, observed.predictor[0, 0])
        by_chance = [
            _wandering(windows, fit(constant.products(turns)), covered)
            for turns in constant.batches(random, surrogates)
        ]
        p_changes = monte_carlo_p(_wandering(windows, observed, covered)[0], np.concatenate(by_chance))
    return Chance(monte_carlo_p(strength[0], strength[1:]), monte_carlo_p(skill[0], skill[1:]), p_changes, skill)


def _wandering(windows: Windows, modes: Modes, covered: np.ndarray) -> np.ndarray:
    """The variance of the running correlation's Fisher z, which does not depend on how strong the link is."""
    z = np.arctanh(windows.correlations(modes.predictor[:, 0], modes.predictand[:, 0], covered).clip(-0.9999, 0.9999))
    return scores.mean((z - scores.mean(z, axis=1)[:, None]) ** 2, axis=1)
