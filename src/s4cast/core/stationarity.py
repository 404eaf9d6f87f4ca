"""Running correlation of the expansion coefficients, and the periods that it marks out (section 3.2.1)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from s4cast.core.scores import ratio
from s4cast.core.significance import Test, permutation_test

PERIODS = ("SC", "NSC", "EP")
SC, NSC, EP = range(3)


@dataclass(frozen=True)
class Running:
    """By year; NaN and False for years without a full window."""

    correlation: np.ndarray
    p: np.ndarray
    is_sc: np.ndarray
    latest_is_significant: bool

    @property
    def periods(self) -> np.ndarray:
        """(period, year) in the order of PERIODS."""
        return np.array([self.is_sc, ~self.is_sc, np.ones_like(self.is_sc)])


@dataclass(frozen=True)
class Windows:
    kind: str
    length: int
    test: Test

    def correlations(self, u: np.ndarray, v: np.ndarray, covered: np.ndarray) -> np.ndarray:
        """(..., window) for (..., year) series, over the `covered` years; NaN where those are under two thirds."""
        present = sliding_window_view(covered, self.length)
        years = present.sum(axis=1, keepdims=True)
        x, y = (sliding_window_view(series * covered, self.length, axis=-1) for series in (u, v))
        x, y = ((each - each.sum(axis=-1, keepdims=True) / np.maximum(years, 1)) * present for each in (x, y))
        enough = 3 * years[:, 0] >= 2 * self.length
        return ratio(np.vecdot(x, y), np.sqrt(np.vecdot(x, x) * np.vecdot(y, y)) * enough)

    def run(self, u: np.ndarray, v: np.ndarray, covered: np.ndarray) -> Running:
        correlation, p = np.full(u.size, np.nan), np.full(u.size, np.nan)
        if u.size < self.length:
            return Running(correlation, p, p < 0, False)
        first = {"delayed": self.length - 1, "centered": self.length // 2, "advanced": 0}[self.kind]
        years = slice(first, first + u.size - self.length + 1)
        correlation[years] = self.correlations(u, v, covered)
        x, y = (sliding_window_view(np.where(covered, series, np.nan), self.length).T for series in (u, v))
        p[years] = permutation_test(x, y, self.test).p + 0 * correlation[years]
        return Running(correlation, p, p <= self.test.alpha, bool(p[years][-1] <= self.test.alpha))
