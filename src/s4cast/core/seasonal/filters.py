"""The Butterworth filter, run forward and backward over a yearly series, as a matrix."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Each end is extended with the mean of this many years. SciPy's default padding would erase the last value of a
# high-passed series, which is the predictor of the year to be forecast.
END_YEARS = 10
_FREQUENCIES = 2**16


def filter_matrix(years: int, kind: str, period: float, order: int) -> np.ndarray:
    """The (year, year) matrix such that `matrix @ series` is the filtered series.

    Parameters
    ----------
    kind
        "high-pass" or "low-pass".
    period
        The cutoff, in years.
    order
        Of each of the two passes.
    """
    response = _impulse_response(kind, period, order)
    # matrix[i, j] = response[|i − j|]
    both_sides = np.concatenate([response[years - 1 : 0 : -1], response[:years]])
    matrix = sliding_window_view(both_sides, years)[::-1].copy()
    # The weight that each year gives to the time before the record goes to the first years, and likewise at the end.
    inside = np.concatenate([[0], np.cumsum(response[1:years])])
    before_the_record = response[1:].sum() - inside
    end_years = min(END_YEARS, years)
    matrix[:, :end_years] += before_the_record[:, None] / end_years
    matrix[:, -end_years:] += before_the_record[::-1, None] / end_years
    return matrix


@lru_cache(maxsize=8)
def _impulse_response(kind: str, period: float, order: int) -> np.ndarray:
    """Lags 0, 1, 2, ... Two passes have no phase shift and the squared gain 1 / (1 + (tan(ω/2) / tan(ω₀/2))²ⁿ).

    The closed form spares every run the import of scipy.signal, which takes longer than the analysis.
    """
    over_cutoff = np.tan(np.pi * np.fft.rfftfreq(_FREQUENCIES)) / np.tan(np.pi / period)
    with np.errstate(over="ignore"):
        low_pass = 1 / (1 + over_cutoff ** (2 * order))
    gain = low_pass if kind == "low-pass" else 1 - low_pass
    return np.fft.irfft(gain)[: _FREQUENCIES // 2]
