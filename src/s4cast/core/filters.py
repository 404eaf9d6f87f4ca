"""The Butterworth filter, run forward and backward over a yearly series, as a matrix."""

from functools import lru_cache

import numpy as np

# Each end is extended with the mean of this many years. SciPy's default padding would erase the last value of a
# high-passed series, which is the predictor of the year to be forecast.
END_YEARS = 10
_FREQUENCIES = 2**16


@lru_cache(maxsize=8)
def _impulse_response(kind: str, period: float, order: int) -> np.ndarray:
    """Lags 0, 1, 2, ... Two passes have no phase shift and the squared gain 1 / (1 + (tan(ω/2) / tan(ω₀/2))²ⁿ).

    The closed form spares every run the import of scipy.signal, which takes longer than the analysis.
    """
    ratio = np.tan(np.pi * np.fft.rfftfreq(_FREQUENCIES)) / np.tan(np.pi / period)
    with np.errstate(over="ignore"):
        low_pass = 1 / (1 + ratio ** (2 * order))
    return np.fft.irfft(low_pass if kind == "low-pass" else 1 - low_pass)[: _FREQUENCIES // 2]


def filter_matrix(years: int, kind: str, period: float, order: int) -> np.ndarray:
    """(year, year) such that `matrix @ series` is the filtered series. `period` is the cutoff in years."""
    response = _impulse_response(kind, period, order)
    both_sides = np.concatenate([response[years - 1 : 0 : -1], response[:years]])
    matrix = np.lib.stride_tricks.sliding_window_view(both_sides, years)[::-1].copy()
    beyond = response[1:].sum() - np.concatenate([[0], np.cumsum(response[1:years])])
    end = min(END_YEARS, years)
    matrix[:, :end] += beyond[:, None] / end
    matrix[:, -end:] += beyond[::-1, None] / end
    return matrix
