"""Running correlation of the expansion coefficients, and the periods that it marks out (section 3.2.1).

SC is the years whose window has a significant correlation, NSC is all the others, and EP is the entire period.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from s4cast.core.significance import Test, permutation_test
from s4cast.core.statistics.scores import ratio

PERIODS = ("SC", "NSC", "EP")
SC, NSC, EP = range(3)
KINDS = ("delayed", "centered", "advanced")
# A window with less than this share of the record's sum of squares is constant but for rounding.
_CONSTANT = 1e-13
# A window is borderline while its p is within this many standard errors of the level.
_BORDERLINE = 5
_FURTHER_PERMUTATIONS = (10_000, 100_000, 1_000_000)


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
    """Windows of `length` years. By `kind`, a year ends its window (delayed), is centered in it, or starts it.

    A borderline window is tested again, with up to `most_permutations`.
    """

    kind: str
    length: int
    test: Test
    most_permutations: int = _FURTHER_PERMUTATIONS[-1]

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
        if u.size < self.length:
            return Running(np.full(u.size, np.nan), np.full(u.size, np.nan), np.zeros(u.size, bool), False)
        by_window = self.correlations(u, v, covered)
        u_windows, v_windows = sliding_window_view(np.where(covered, [u, v], np.nan), self.length, axis=1)
        p_by_window = self._settled_p(u_windows, v_windows)
        p_by_window[np.isnan(by_window)] = np.nan
        p = self.by_year(p_by_window)
        return Running(self.by_year(by_window), p, p <= self.test.alpha, bool(p_by_window[-1] <= self.test.alpha))

    def _settled_p(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """The p-value of each (window, year) pair of series."""
        test = self.test
        p = permutation_test(u.T, v.T, test).p
        borderline = np.ones(p.size, bool)
        for permutations in _FURTHER_PERMUTATIONS:
            if test.permutations < permutations <= self.most_permutations:
                standard_error = np.sqrt(test.alpha * (1 - test.alpha) / test.permutations)
                borderline &= np.abs(p - test.alpha) < _BORDERLINE * standard_error
                # No count settles a p that is all but the level, so these shuffles are the same for every seed.
                test = replace(test, permutations=permutations, seed=0)
                p[borderline] = permutation_test(u[borderline].T, v[borderline].T, test).p
        return p

    def by_year(self, by_window: np.ndarray) -> np.ndarray:
        """Each window's value at its own year, and NaN at the years without a full window."""
        first = {"delayed": self.length - 1, "centered": self.length // 2, "advanced": 0}[self.kind]
        by_year = np.full(by_window.size + self.length - 1, np.nan)
        by_year[first : first + by_window.size] = by_window
        return by_year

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
