"""Three tests against chance. Every surrogate predictand repeats the choices that its statistic involves.

That keeps the predictand's spectrum and its spatial covariance. Turning is a (year, year) matrix R that acts on every
point alike, so it can be done to the time-space product: no surrogate field is ever formed.

- Is there a link? The statistic is the sum of the modes' squared singular values. Surrogates keep only their trend.
- Is the SC skill more than luck? The statistic is the hindcast correlation over the SC years, with those surrogates.
- Does the link change? The statistic is the variance of the running correlation. Surrogates keep a constant link.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from s4cast.core.hindcast import LONG_RECORD, Scheme, period_weights
from s4cast.core.seasonal.preparation import Products
from s4cast.core.seasonal.time_space import ALL_FITS, Fits, Gram, Method, Modes, times
from s4cast.core.significance import monte_carlo_p
from s4cast.core.stationarity import Windows
from s4cast.core.statistics import scores

# Ranking a statistic among surrogates needs far less accuracy than reporting it.
_ROUGH = 1e-4
_BATCH = 100
# In a long record, the SC years are left out in this many blocks: the observed ones and the surrogates' alike.
_BLOCKS = 10


def random_turns(random: np.random.Generator, count: int, years: int) -> np.ndarray:
    """(surrogate, frequency) factors of modulus 1 that keep a series real and its mean unchanged."""
    turns = np.exp(2j * np.pi * random.random((count, years // 2 + 1)))
    turns[:, 0] = 1
    if years % 2 == 0:
        # A wave of two years has no phase, only a sign.
        turns[:, -1] = np.where(turns[:, -1].real < 0, -1, 1)
    return turns


def turned_series(series: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Series (..., year) with their phases turned by `turns` (..., frequency). The leading axes broadcast."""
    return np.fft.irfft(np.fft.rfft(series) * turns, series.shape[-1])


class Surrogates:
    """Predictands T Z that keep their regression on one series, and have only the rest turned.

    With s that series, centred and of unit length, and P = ssᵀ, a surrogate has T = P + (I − P) R (I − P). The turned
    rest is made orthogonal to s again, so that the regression is exactly as observed.

    Parameters
    ----------
    gram : (year, year)
        ZZᵀ of the observed predictand.
    kept : (year)
        The series s, in any units.
    turns : (surrogate, frequency)
        From `random_turns`.
    """

    def __init__(self, gram: np.ndarray, kept: np.ndarray, turns: np.ndarray) -> None:
        centred = kept - kept.mean()
        self._kept = centred / np.linalg.norm(centred)
        self._gram = gram
        self._turns = turns

    def __len__(self) -> int:
        return len(self._turns)

    def of_series(self, series: np.ndarray) -> np.ndarray:
        """T z (surrogate, year), for one point or the area mean z (year) of the predictand."""
        return self._turn(series, self._turns)

    def times_gram(self, series: np.ndarray, surrogates: Fits = ALL_FITS) -> np.ndarray:
        """Series (surrogate, vector, year), each times its surrogate's T ZZᵀ Tᵀ, which is never formed."""
        turns = self._turns[surrogates, None]
        # Rᵀ turns the phases back.
        turned_back = self._turn(series, turns.conj())
        return self._turn(times(turned_back, self._gram), turns)

    def gram_of(self, surrogate: int, years: np.ndarray) -> Gram:
        """As `gram`, but as a function that multiplies by it, which is quicker for a few series of many years."""

        def multiply(series: np.ndarray, fits: Fits) -> np.ndarray:
            in_record = np.zeros((*series.shape[:-1], self._kept.size))
            in_record[..., years] = series
            return self.times_gram(in_record, np.array([surrogate]))[..., years]

        return multiply

    def gram(self, surrogate: int, years: np.ndarray) -> np.ndarray:
        """T ZZᵀ Tᵀ of one surrogate, over the positions `years` alone."""
        kept = self._kept
        # R is circulant, R[i, j] = response[(i − j) mod n], so its rows are windows on the reversed response.
        response = np.fft.irfft(self._turns[surrogate], kept.size)
        rotation = sliding_window_view(np.tile(response[::-1], 2), kept.size)[kept.size - 1 - years]
        # Multiplied out, T = R + (s (1 + sᵀRs) − Rs) sᵀ − s (Rᵀs)ᵀ.
        turned = turned_series(kept, self._turns[surrogate])
        turned_back = turned_series(kept, self._turns[surrogate].conj())
        columns = np.array([kept * (1 + kept @ turned) - turned, -kept])
        rows = rotation + columns[:, years].T @ np.array([kept, turned_back])
        return rows @ self._gram @ rows.T

    def _turn(self, series: np.ndarray, turns: np.ndarray) -> np.ndarray:
        regression = self._regression(series)
        turned = turned_series(series - regression, turns)
        return regression + turned - self._regression(turned)

    def _regression(self, series: np.ndarray) -> np.ndarray:
        """P times series (..., year)."""
        return np.vecdot(series, self._kept)[..., None] * self._kept


@dataclass(frozen=True)
class Procedure:
    """The paper's analysis, in full. `windows` is None for a set of modes, which has no SC period."""

    method: Method
    windows: Windows | None
    scheme: Scheme


@dataclass(frozen=True)
class Chance:
    """The three p-values. `sc_skill` holds the observed SC skill and then each surrogate's, NaN with too few years."""

    p_link: float
    p_sc_skill: float
    p_non_stationarity: float
    sc_skill: np.ndarray


def against_chance(
    procedure: Procedure,
    predictor: Products,
    predictand: Products,
    index: np.ndarray,
    surrogates: int,
    seed: int,
    advance: Callable[[int], None] = lambda done: None,
) -> Chance:
    """Repeat the analysis on surrogate predictands, and rank the observed statistics among theirs.

    Parameters
    ----------
    index : (year)
        The predictand's area mean, without gaps. Its hindcast skill is the SC statistic.
    surrogates
        How many for each test.
    advance
        Told how many more surrogates are done.
    """
    years = len(index)
    random = np.random.default_rng([seed, 1])
    analysis = _Analysis(procedure, predictor.gram, predictor.covered & predictand.covered)

    def batches_keeping(series: np.ndarray) -> Iterator[Surrogates]:
        for done in range(0, surrogates, _BATCH):
            yield Surrogates(predictand.gram, series, random_turns(random, min(_BATCH, surrogates - done), years))

    observed = analysis.modes(predictand.gram, 1)
    sc_years = analysis.sc_years(observed, 0)
    sc_skill = [analysis.skill(sc_years, predictand.gram[np.ix_(sc_years, sc_years)], index)]
    if procedure.windows is not None:
        # Which way a surrogate's borderline window falls is one more draw of chance, and needs no settling.
        unsettled = replace(procedure.windows, most_permutations=0)
        analysis = replace(analysis, procedure=replace(procedure, windows=unsettled))
    strength: list[float] = []
    # Any two trends covary, so the surrogates keep the predictand's: a link must be more than that.
    for unlinked in batches_keeping(np.arange(years)):
        modes = analysis.modes(unlinked.times_gram, len(unlinked))
        strength.extend(_strength(modes))
        for number, own_index in enumerate(unlinked.of_series(index)):
            sc_years = analysis.sc_years(modes, number)
            gram_of = unlinked.gram_of if years > LONG_RECORD else unlinked.gram
            sc_skill.append(analysis.skill(sc_years, gram_of(number, sc_years), own_index))
        advance(len(unlinked))
    p_link = monte_carlo_p(_strength(observed)[0], np.array(strength))
    p_sc_skill = monte_carlo_p(sc_skill[0], np.array(sc_skill[1:]))

    p_non_stationarity = np.nan
    windows = procedure.windows
    if windows is not None and years > windows.length:
        variance: list[float] = []
        for stationary in batches_keeping(observed.predictor[0, 0]):
            modes = analysis.modes(stationary.times_gram, len(stationary))
            variance.extend(_running_variance(windows, modes, analysis.covered))
        observed_variance = _running_variance(windows, observed, analysis.covered)[0]
        p_non_stationarity = monte_carlo_p(observed_variance, np.array(variance))
    return Chance(p_link, p_sc_skill, p_non_stationarity, np.array(sc_skill))


@dataclass(frozen=True)
class _Analysis:
    """The steps that the observed predictand and each surrogate go through, with the one predictor's YYᵀ."""

    procedure: Procedure
    predictor: np.ndarray
    covered: np.ndarray

    def modes(self, predictands: Gram, count: int) -> Modes:
        """Of `count` predictands, each over the entire period."""
        every_year = np.ones((count, len(self.predictor)), bool)
        return self.procedure.method.fit(self.predictor, predictands, every_year, _ROUGH)

    def sc_years(self, modes: Modes, number: int) -> np.ndarray:
        """The positions of one predictand's SC years; none if they are too few to hindcast."""
        none = np.zeros(0, int)
        if self.procedure.windows is None:
            return none
        running = self.procedure.windows.run(modes.predictor[number, 0], modes.predictand[number, 0], self.covered)
        years = np.flatnonzero(running.is_sc)
        return years if self.scheme(years).allows(years, self.procedure.method) else none

    def scheme(self, years: np.ndarray) -> Scheme:
        """How the SC `years` are cross-validated."""
        scheme = self.procedure.scheme
        if len(self.predictor) <= LONG_RECORD:
            return scheme
        return replace(scheme, block=max(scheme.block, years.size // _BLOCKS))

    def skill(self, years: np.ndarray, predictand: Gram, index: np.ndarray) -> float:
        """The correlation of `index` with its hindcast over `years`, which are all that `predictand`'s ZZᵀ holds."""
        if not years.size:
            return np.nan
        predictor = self.predictor[np.ix_(years, years)]
        weights = period_weights(self.procedure.method, predictor, predictand, years, self.scheme(years), _ROUGH)
        observed = np.where(self.covered, index, np.nan)[years]
        return float(scores.correlation(weights @ index[years], observed))


def _strength(modes: Modes) -> np.ndarray:
    return (modes.strength**2).sum(axis=1)


def _running_variance(windows: Windows, modes: Modes, covered: np.ndarray) -> np.ndarray:
    """By fit, the variance of the running correlation's Fisher z, which does not depend on how strong the link is."""
    correlations = windows.correlations(modes.predictor[:, 0], modes.predictand[:, 0], covered)
    fisher_z = np.arctanh(correlations.clip(-0.9999, 0.9999))
    departures = fisher_z - scores.mean(fisher_z, axis=1)[:, None]
    return scores.mean(departures**2, axis=1)
