"""Surrogate predictands, whose Fourier phases are turned at random, by the same angles at every point.

That keeps the predictand's spectrum and its spatial covariance. Turning is a (year, year) matrix R that acts on every
point alike, so it can be done to the time-space product: no surrogate field is ever formed.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from s4cast.core.seasonal.time_space import ALL_FITS, Fits, Gram, times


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
