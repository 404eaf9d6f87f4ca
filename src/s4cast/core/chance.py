"""Three tests against chance. Every surrogate repeats the choices that its statistic involves.

A surrogate predictand has its Fourier phases turned at random, by the same angles at every point. That keeps its
spectrum and its spatial covariance, and turns only the time-space product: no surrogate field is ever formed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from s4cast.core import scores
from s4cast.core.hindcast import Scheme, hindcast_weights
from s4cast.core.significance import monte_carlo_p
from s4cast.core.stationarity import Windows
from s4cast.core.time_space import Method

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


def _batches(random: np.random.Generator, surrogates: int, years: int) -> Iterator[np.ndarray]:
    size = max(1, _BATCH_VALUES // years**2)
    for first in range(0, surrogates, size):
        yield random_turns(random, min(size, surrogates - first), years)


def against_chance(
    procedure: Procedure,
    predictor: np.ndarray,
    predictand: np.ndarray,
    index: np.ndarray,
    surrogates: int,
    seed: int,
    advance: Callable[[int], None] = lambda done: None,
) -> Chance:
    """From the two products and the predictand's area mean `index`, whose hindcast skill is the SC statistic."""
    years, random = len(index), np.random.default_rng([seed, 1])

    def statistics(grams: np.ndarray, indices: np.ndarray) -> np.ndarray:
        modes = procedure.method.fit(predictor, grams, np.ones((len(grams), years), bool), _ROUGH)
        cases = zip(modes.predictor[:, 0], modes.predictand[:, 0], grams, indices, strict=True)
        return np.array([(modes.strength**2).sum(axis=1), [_sc_skill(procedure, predictor, *case) for case in cases]])

    found = [statistics(predictand[None], index[None])]
    for turns in _batches(random, surrogates, years):
        found.append(statistics(turned_products(predictand, turns), turned_series(index, turns)))
        advance(len(turns))
    strength, skill = np.concatenate(found, axis=1)
    p_changes = _p_non_stationarity(procedure, predictor, predictand, surrogates, random)
    return Chance(monte_carlo_p(strength[0], strength[1:]), monte_carlo_p(skill[0], skill[1:]), p_changes, skill)


def _sc_skill(
    procedure: Procedure, predictor: np.ndarray, u: np.ndarray, v: np.ndarray, predictand: np.ndarray, index: np.ndarray
) -> float:
    if procedure.windows is None:
        return np.nan
    years = np.flatnonzero(procedure.windows.run(u, v).is_sc)
    if not procedure.scheme.allows(years, procedure.method):
        return np.nan
    weights = hindcast_weights(procedure.method, predictor, predictand, years, procedure.scheme, _ROUGH)
    return float(scores.correlation(weights @ index[years], index[years]))


def _p_non_stationarity(
    procedure: Procedure, predictor: np.ndarray, predictand: np.ndarray, surrogates: int, random: np.random.Generator
) -> float:
    """The null keeps the fitted link Z = U βᵀ + E in every year and turns only the residual E."""
    windows, years = procedure.windows, len(predictand)
    if windows is None or years <= windows.length:
        return np.nan

    def wandering(grams: np.ndarray) -> np.ndarray:
        # Fisher's z, whose variance does not depend on how strong the link is.
        modes = procedure.method.fit(predictor, grams, np.ones((len(grams), years), bool), _ROUGH)
        running = windows.correlations(modes.predictor[:, 0], modes.predictand[:, 0])
        return np.arctanh(running.clip(-0.9999, 0.9999)).var(axis=1)

    u = procedure.method.fit(predictor, predictand, np.ones((1, years), bool)).predictor[0, 0]
    u = u / np.linalg.norm(u)
    away = np.eye(years) - np.outer(u, u)
    linked, cross, residual = (u @ predictand @ u) * np.outer(u, u), away @ predictand @ u, away @ predictand @ away
    by_chance = []
    for turns in _batches(random, surrogates, years):
        mixed = turned_series(cross, turns)[:, :, None] * u
        by_chance.append(wandering(linked + mixed + mixed.transpose(0, 2, 1) + turned_products(residual, turns)))
    return monte_carlo_p(wandering(predictand[None])[0], np.concatenate(by_chance))
