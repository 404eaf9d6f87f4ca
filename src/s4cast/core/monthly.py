"""Monthly anomalies, EOFs and validation folds. Only `training` months are ever learnt from.

`months` are consecutive integers, 12 × year + month, and arrays have them first.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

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
    """The months that are usable along with the `back` before and the `ahead` after: no run spans a gap."""
    padded = np.pad(usable, (back, ahead))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, back + ahead + 1).all(axis=1))


def backward_mean(values: np.ndarray, length: int) -> np.ndarray:
    """A running mean of each month and those before it; NaN until there are enough."""
    padded = np.pad(values, ((length - 1, 0), (0, 0)), constant_values=np.nan)
    return np.lib.stride_tricks.sliding_window_view(padded, length, axis=0).mean(axis=-1)


@dataclass(frozen=True)
class Fold:
    """`starts` are the positions of the last observed month of each forecast."""

    training: np.ndarray
    starts: np.ndarray


def block_folds(months: np.ndarray, block_years: int, leads: int, scored: np.ndarray) -> list[Fold]:
    """Forecasts start in a block; neither it nor the months that they reach are trained on."""
    blocks, position = (months // 12 - months[0] // 12) // block_years, np.arange(months.size)
    folds = []
    for block in np.unique(blocks[scored]):
        inside, starts = np.flatnonzero(blocks == block), np.flatnonzero((blocks == block) & scored)
        folds.append(Fold((position < inside[0]) | (position > max(inside[-1], starts[-1] + leads)), starts))
    return folds


def past_folds(months: np.ndarray, min_training: int, scored: np.ndarray) -> list[Fold]:
    """Refitted each January on all earlier months."""
    years = months // 12
    folds = [Fold(years < year, np.flatnonzero((years == year) & scored)) for year in np.unique(years[scored])]
    return [fold for fold in folds if fold.training.sum() >= 12 * min_training]
