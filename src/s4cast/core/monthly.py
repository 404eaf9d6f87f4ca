"""Monthly anomalies, EOFs and validation folds. Only `training` months are ever learnt from.

`months` are consecutive integers, 12 × year + month, and arrays have them first.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse.linalg
from numpy.lib.stride_tricks import sliding_window_view

from s4cast.core.scores import ratio

_LARGEST_DENSE = 1500


def climatology(
    values: np.ndarray, months: np.ndarray, training: np.ndarray, detrend: bool, ahead: int = 0
) -> np.ndarray:
    """(month, point): each calendar month's mean, with a common trend if asked, carried `ahead` months past the end."""
    valid = ~np.isnan(values) & training[:, None]
    filled, calendar = np.where(valid, values, 0), months % 12
    by_month = (calendar == np.arange(12)[:, None]).astype(float)
    counts = by_month @ valid
    means = ratio(by_month @ filled, counts)
    every = np.arange(months[0], months[-1] + 1 + ahead)
    if not detrend:
        return means[every % 12]
    middles = ratio((by_month * months) @ valid, counts)
    time = np.where(valid, months[:, None] - middles[calendar], 0)
    slope = ratio((time * filled).sum(axis=0), (time * time).sum(axis=0))
    return means[every % 12] + slope * (every[:, None] - middles[every % 12])


def eofs(field: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal patterns (EOF, point) of a weighted anomaly field, and each one's share of the variance.

    Each is signed so that its largest loading is positive.
    """
    small = min(field.shape)
    if small > _LARGEST_DENSE:
        _, singular, patterns = scipy.sparse.linalg.svds(
            field, count, v0=np.random.default_rng(0).standard_normal(small)
        )
        order = np.argsort(-singular)
        squares, patterns = singular[order] ** 2, patterns[order]
    else:
        wide = field if len(field) == small else field.T
        squares, vectors = scipy.linalg.eigh(wide @ wide.T, subset_by_index=(small - count, small - 1))
        squares, patterns = squares[::-1], vectors.T[::-1]
        if wide is field:
            patterns = patterns @ field / np.sqrt(np.maximum(squares, 1e-300))[:, None]
    signs = np.sign(patterns[np.arange(count), np.abs(patterns).argmax(axis=1)])
    return patterns * signs[:, None], squares / np.vdot(field, field)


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
class Fold:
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


def block_folds(months: np.ndarray, block_years: int, leads: int, scored: np.ndarray) -> list[Fold]:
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
        folds.append(Fold(training, starts))
    return folds


def past_folds(months: np.ndarray, min_training_years: int, scored: np.ndarray) -> list[Fold]:
    """A fold for each year of `scored` starts, trained on all earlier years if there are enough."""
    years = months // 12
    folds = []
    for year in np.unique(years[scored]):
        training = years < year
        if training.sum() >= 12 * min_training_years:
            folds.append(Fold(training, np.flatnonzero(scored & (years == year))))
    return folds
