"""From seasonal means to anomalies ready for analysis, and to their time-space products.

Arrays are (year, point). Only the first `training` years decide the screening, the means, the trend and the scale;
a year after them is one to be forecast.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from s4cast.core.filters import filter_matrix

_CHUNK_VALUES = 250_000


@dataclass(frozen=True)
class Recipe:
    """`butterworth` is (kind, cutoff period in years, order)."""

    standardize: bool = False
    detrend: bool = False
    butterworth: tuple[str, float, int] | None = None
    max_missing: float = 0.25

    def filter(self, years: int) -> np.ndarray | None:
        return filter_matrix(years, *self.butterworth) if self.butterworth else None


@dataclass(frozen=True)
class Products:
    """Sums over points, which add up across the parts of a field.

    `gram` is the (year, year) product of the prepared field with itself, `total` its sum over points, and `valid`
    how many of the `kept` points have a value each year.
    """

    gram: np.ndarray
    total: np.ndarray
    valid: np.ndarray
    kept: int

    def __add__(self, other: "Products") -> "Products":
        return Products(
            self.gram + other.gram, self.total + other.total, self.valid + other.valid, self.kept + other.kept
        )

    @property
    def covered(self) -> np.ndarray:
        """The years with enough points to say anything of the field."""
        return 4 * self.valid >= max(self.kept, 1)

    def at_unit_variance(self, training: int) -> "Products":
        variance = float(np.trace(self.gram[:training, :training])) or 1.0
        return Products(self.gram / variance, self.total / np.sqrt(variance), self.valid, self.kept)


def chunks(years: int, points: int) -> Iterator[slice]:
    """Runs of points few enough to stay in the processor's cache."""
    width = max(256, _CHUNK_VALUES // max(years, 1))
    return (slice(first, first + width) for first in range(0, points, width))


def anomalies(values: np.ndarray, training: int, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """Anomalies that are zero at gaps and at dropped points, and which points are kept."""
    missing = np.isnan(values)
    gaps = missing.any()
    present = training - missing[:training].sum(axis=0) if gaps else np.full(values.shape[1], training)
    filled = np.where(missing, 0, values) if gaps else values
    mean = filled[:training].sum(axis=0) / np.maximum(present, 1)
    departures = filled - mean
    if gaps:
        departures[missing] = 0
    if recipe.detrend:
        time = np.arange(len(values))[:, None] * ~missing
        time = (time - time[:training].sum(axis=0) / np.maximum(present, 1)) * ~missing
        spread = np.maximum(_dot(time[:training], time[:training]), 1e-9)
        departures -= time * (_dot(time[:training], departures[:training]) / spread)
    varies = _dot(departures[:training], departures[:training]) > 1e-22 * present * mean**2
    kept = varies & (training - present <= recipe.max_missing * training)
    if not kept.all():
        departures[:, ~kept] = 0
    return departures, kept


def filtered_anomalies(values: np.ndarray, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """Of a whole record, in its own units, and which points are kept."""
    departures, kept = anomalies(values, len(values), recipe)
    matrix = recipe.filter(len(values))
    return (departures if matrix is None else matrix @ departures), kept


def products(values: np.ndarray, areas: np.ndarray, training: int, recipe: Recipe) -> Products:
    """Prepare the field and multiply it by itself. Each point is weighted by the square root of its `areas`."""
    years = len(values)
    matrix = recipe.filter(years)
    gram, total, valid, points = np.zeros((years, years)), np.zeros(years), np.zeros(years, int), 0
    for part in chunks(*values.shape):
        field, kept = anomalies(values[:, part], training, recipe)
        scale = np.sqrt(areas[part])
        if recipe.standardize:
            field = field if matrix is None else matrix @ field
            spread = field[:training].std(axis=0, ddof=1)
            scale = scale / np.where(spread > 0, spread, np.inf)
        field *= scale
        gram += field @ field.T
        total += field.sum(axis=1)
        valid += kept.sum() - np.count_nonzero(np.isnan(values[:, part]) & kept, axis=1)
        points += int(kept.sum())
    if matrix is not None and not recipe.standardize:
        # Without scaling in between, filtering the small product equals filtering every point.
        gram, total = matrix @ gram @ matrix.T, matrix @ total
    return Products(gram, total, valid, points)


def products_in_turn(
    values: np.ndarray, areas: np.ndarray, trainings: Sequence[int], ahead: int, recipe: Recipe
) -> list[Products]:
    """`products` of the first `training + ahead` years, for each of several `trainings`.

    Without gaps or scaling, preparation is one matrix for all points, so their raw product is formed only once.
    """
    values, early = values[: max(trainings) + ahead], values[: min(trainings)]
    plain = ~np.isnan(values).any(axis=0) & (np.abs(np.diff(early, 2, axis=0)).max(axis=0) > 1e-9 * np.abs(early[0]))
    plain &= not recipe.standardize
    raw = (values[:, plain] - early[:, plain].mean(axis=0)) * np.sqrt(areas[plain])
    gram, total, kept = raw @ raw.T, raw.sum(axis=1), int(plain.sum())
    rest, found = values[:, ~plain] if kept else values, []
    for training in trainings:
        years, parts = training + ahead, []
        if kept:
            matrix = _as_matrix(years, training, recipe)
            own = matrix @ gram[:years, :years] @ matrix.T
            parts.append(Products(own, matrix @ total[:years], np.full(years, kept), kept))
        if rest.size or not kept:
            parts.append(products(rest[:years], areas[~plain], training, recipe))
        found.append(sum(parts[1:], parts[0]))
    return found


@lru_cache(maxsize=16)
def _as_matrix(years: int, training: int, recipe: Recipe) -> np.ndarray:
    matrix, butterworth = anomalies(np.eye(years), training, recipe)[0], recipe.filter(years)
    # A year to be forecast enters no mean, and so looks constant.
    matrix[training:, training:] = np.eye(years - training)
    return matrix if butterworth is None else butterworth @ matrix


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("tp,tp->p", first, second)
