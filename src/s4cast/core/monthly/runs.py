"""Runs of consecutive months, and the folds on which monthly models are validated.

`months` are consecutive integers, 12 × year + month. Arrays have them first, and a position counts along them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def whole_runs(usable: np.ndarray, back: int, ahead: int = 0) -> np.ndarray:
    """Which months are `usable` (month,) along with the `back` months before and the `ahead` months after."""
    padded = np.pad(usable, (back, ahead), constant_values=False)
    return np.asarray(sliding_window_view(padded, back + 1 + ahead).all(axis=1))


def recent_months(values: np.ndarray, starts: np.ndarray, count: int) -> np.ndarray:
    """The `count` months of `values` (month, ...) that end at each of the positions `starts`.

    Returns
    -------
    (start, count, ...)
        Oldest first; NaN before the record begins.
    """
    positions = starts[:, None] + np.arange(1 - count, 1)
    recent = values[np.maximum(positions, 0)]
    recent[positions < 0] = np.nan
    return recent


@dataclass(frozen=True)
class MonthlyFold:
    """Forecasts that are made by one fit.

    Attributes
    ----------
    training : (month,) of bool
        The months that the fit learns from.
    starts : (start,)
        The position of each forecast's last observed month.
    """

    training: np.ndarray
    starts: np.ndarray


def block_folds(months: np.ndarray, block_years: int, leads: int, scored: np.ndarray) -> list[MonthlyFold]:
    """A fold for each block of years. Neither the block nor the months that its forecasts reach are trained on.

    `scored` (month,) is true of the months from which forecasts start.
    """
    years = months // 12
    blocks = (years - years[0]) // block_years
    positions = np.arange(months.size)
    folds = []
    for block in np.unique(blocks[scored]):
        inside = positions[blocks == block]
        starts = inside[scored[inside]]
        last_held_out = max(inside[-1], starts[-1] + leads)
        training = (positions < inside[0]) | (positions > last_held_out)
        folds.append(MonthlyFold(training, starts))
    return folds


def past_folds(months: np.ndarray, min_training_years: int, scored: np.ndarray) -> list[MonthlyFold]:
    """A fold for each year of `scored` starts, trained on all earlier years if there are enough."""
    years = months // 12
    folds = []
    for year in np.unique(years[scored]):
        training = years < year
        if training.sum() >= 12 * min_training_years:
            folds.append(MonthlyFold(training, np.flatnonzero(scored & (years == year))))
    return folds
