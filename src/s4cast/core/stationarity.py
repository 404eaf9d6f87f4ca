"""Running correlation of the expansion coefficients, and the periods that it marks out (section 3.2.1).

SC is the years whose window has a significant correlation, NSC is all the others, and EP is the entire period.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from s4cast.core.significance import Test, permutation_test
from s4cast.core.statistics.scores import ratio

PERIODS = ("SC", "NSC", "EP")
SC, NSC, EP = range(3)
# A window with less than this share of the record's sum of squares is constant but for rounding.
_CONSTANT = 1e-13


@dataclass(frozen=True)
class Running:
    """A running correlation and its test.

    Attributes
    ----------
    correlation, p, is_sc : (year)
        NaN and False for years without a full window.
    latest_is_significant
        Of the window that ends in the last year, whichever year it is said to belong to.
    """

    correlation: np.ndarray
    p: np.ndarray
    is_sc: np.ndarray
    latest_is_significant: bool

    @property
    def periods(self) -> np.ndarray:
        """(period, year) of bool, in the order of PERIODS."""
        return np.array([self.is_sc, ~self.is_sc, np.ones_like(self.is_sc)])


@dataclass(frozen=True)
class Windows:
    """Windows of `length` years. By `kind`, a year ends its window (delayed), is centered in it, or starts it."""

    kind: str
    length: int
    test: Test

    def correlations(self, u: np.ndarray, v: np.ndarray, covered: np.ndarray) -> np.ndarray:
        """Pearson's correlation in every window.

        Parameters
        ----------
        u, v : (..., year)
            The expansion coefficients.
        covered : (year) of bool
            The years that have data. Only these are correlated.

        Returns
        -------
        (..., window)
            NaN where under two thirds of the window is covered, or where a series is constant.
        """
        years = self._sums(covered)
        years = np.where(3 * years >= 2 * self.length, years, np.nan)
        u = np.where(covered, u, 0)
        v = np.where(covered, v, 0)
        covariation = self._sums(u * v) - self._sums(u) * self._sums(v) / years
        return ratio(covariation, np.sqrt(self._variation(u, years) * self._variation(v, years)))

    def run(self, u: np.ndarray, v: np.ndarray, covered: np.ndarray) -> Running:
        """Correlate two (year) series in every window, test each, and give it to its year."""
        correlation = np.full(u.size, np.nan)
        p = np.full(u.size, np.nan)
        if u.size < self.length:
            return Running(correlation, p, np.zeros(u.size, bool), False)
        by_window = self.correlations(u, v, covered)
        u_windows, v_windows = sliding_window_view(np.where(covered, [u, v], np.nan), self.length, axis=1)
        p_by_window = permutation_test(u_windows.T, v_windows.T, self.test).p
        p_by_window[np.isnan(by_window)] = np.nan

        first = {"delayed": self.length - 1, "centered": self.length // 2, "advanced": 0}[self.kind]
        with_window = slice(first, first + by_window.size)
        correlation[with_window] = by_window
        p[with_window] = p_by_window
        return Running(correlation, p, p <= self.test.alpha, bool(p_by_window[-1] <= self.test.alpha))

    def _sums(self, series: np.ndarray) -> np.ndarray:
        """(..., window) sums of (..., year) series."""
        cumulative = np.cumsum(series, axis=-1)
        sums = cumulative[..., self.length - 1 :].copy()
        sums[..., 1:] -= cumulative[..., : -self.length]
        return sums

    def _variation(self, series: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Σ(x − mean)² = Σx² − (Σx)² / n in each window."""
        variation = self._sums(series**2) - self._sums(series) ** 2 / years
        rounding = _CONSTANT * np.vecdot(series, series)[..., None]
        return np.where(variation > rounding, variation, 0)
