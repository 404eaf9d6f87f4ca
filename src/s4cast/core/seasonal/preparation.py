"""From seasonal values to anomalies ready for analysis, filtered if asked, and to their time-space products.

Only the first `training` years decide the screening, the means, the trend and the scale; a year after them is one to
be forecast.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from s4cast.core.seasonal.time_space import divide_or_zero
from s4cast.core.statistics.trend import sum_of_products, yearly_anomalies

# Each end is extended with the mean of this many years. SciPy's default padding would erase the last value of a
# high-passed series, which is the predictor of the year to be forecast.
END_YEARS = 10
_FREQUENCIES = 2**16
_CHUNK_VALUES = 250_000
# A point whose standard deviation is below this share of its mean is constant but for rounding.
_CONSTANT = 1e-11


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


@dataclass(frozen=True)
class Recipe:
    """How a field is prepared. `butterworth` is (kind, cutoff period in years, order); `max_missing` is a share."""

    standardize: bool = False
    detrend: bool = False
    butterworth: tuple[str, float, int] | None = None
    max_missing: float = 0.25

    def filter(self, years: int) -> np.ndarray | None:
        """The filter as a (year, year) matrix, if there is one."""
        return filter_matrix(years, *self.butterworth) if self.butterworth else None


@dataclass(frozen=True)
class Products:
    """Sums over the points of a prepared field X, which add up across its parts.

    Attributes
    ----------
    gram : (year, year)
        XXᵀ.
    total : (year)
        The sum of X.
    valid : (year) of int
        How many of the kept points have a value.
    kept
        How many points passed the screening.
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
        """The years with a quarter of the points or more: enough to say something of the field."""
        return self.valid >= max(self.kept, 1) / 4

    def at_unit_variance(self, training: int) -> "Products":
        """Scaled so that the squares sum to 1 over the first `training` years, to weigh as much as another field."""
        variance = float(np.trace(self.gram[:training, :training])) or 1.0
        return Products(self.gram / variance, self.total / np.sqrt(variance), self.valid, self.kept)

    def transformed(self, matrix: np.ndarray) -> "Products":
        """The products of `matrix @ X`, where `matrix` (year, year) may take the first years alone."""
        years = len(matrix)
        gram = matrix @ self.gram[:years, :years] @ matrix.T
        return Products(gram, matrix @ self.total[:years], self.valid[:years], self.kept)


def chunks(years: int, points: int) -> Iterator[slice]:
    """Runs of points few enough to stay in the processor's cache."""
    width = max(256, _CHUNK_VALUES // max(years, 1))
    return (slice(first, first + width) for first in range(0, points, width))


def anomalies(values: np.ndarray, training: int, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """Anomalies at the points that vary and are seldom missing.

    Parameters
    ----------
    values : (year, point)

    Returns
    -------
    anomalies : (year, point)
        In the units of `values`, unfiltered. Zero at gaps and at dropped points.
    kept : (point) of bool
    """
    departures, mean = yearly_anomalies(values, training, recipe.detrend)
    gaps = np.isnan(values[:training])
    missing = gaps.sum(axis=0) if gaps.any() else 0
    squares = sum_of_products(departures[:training], departures[:training])
    varies = squares > (training - missing) * (_CONSTANT * mean) ** 2
    kept = varies & (missing <= recipe.max_missing * training)
    if not kept.all():
        departures[:, ~kept] = 0
    return departures, kept


def filtered_anomalies(values: np.ndarray, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """As `anomalies`, but trained on the whole record, and filtered."""
    departures, kept = anomalies(values, len(values), recipe)
    butterworth = recipe.filter(len(values))
    if butterworth is not None:
        departures = butterworth @ departures
    return departures, kept


def point_scales(filtered: np.ndarray, areas: np.ndarray, recipe: Recipe) -> np.ndarray:
    """(point): √area, over the standard deviation of the `filtered` anomalies (year, point) to standardise them."""
    return divide_or_zero(np.sqrt(areas), filtered.std(axis=0, ddof=1)) if recipe.standardize else np.sqrt(areas)


def products(values: np.ndarray, areas: np.ndarray, training: int, recipe: Recipe) -> Products:
    """Take anomalies, filter, standardise and weight a field, and multiply it by itself.

    Parameters
    ----------
    values : (year, point)
    areas : (point)
        Each point is weighted by the square root of its area.
    """
    years = len(values)
    butterworth = recipe.filter(years)
    summed = Products(np.zeros((years, years)), np.zeros(years), np.zeros(years, int), 0)
    for part in chunks(*values.shape):
        field, kept = anomalies(values[:, part], training, recipe)
        if recipe.standardize and butterworth is not None:
            field = butterworth @ field
        field *= point_scales(field[:training], areas[part], recipe)
        valid = np.count_nonzero(~np.isnan(values[:, part]) & kept, axis=1)
        summed += Products(field @ field.T, field.sum(axis=1), valid, int(kept.sum()))
    if butterworth is not None and not recipe.standardize:
        # Without scaling in between, filtering the small product equals filtering every point.
        return summed.transformed(butterworth)
    return summed


def products_in_turn(
    values: np.ndarray, areas: np.ndarray, trainings: Sequence[int], ahead: int, recipe: Recipe
) -> list[Products]:
    """`products` of the first `training + ahead` years, for each of several `trainings`.

    Without gaps or scaling, preparation is one matrix for all points, so their raw product is formed only once.
    """
    values = values[: max(trainings) + ahead]
    shortest = values[: min(trainings)]
    # A point that bends in the shortest record is neither constant nor a pure trend, so every training keeps it.
    bends = np.abs(np.diff(shortest, 2, axis=0)).max(axis=0) > 1e-9 * np.abs(shortest[0])
    plain = bends & ~np.isnan(values).any(axis=0)
    if recipe.standardize or not plain.any():
        return [products(values[: training + ahead], areas, training, recipe) for training in trainings]

    # Any constant can be taken off. One near the mean keeps the product's precision.
    field = (values[:, plain] - shortest[:, plain].mean(axis=0)) * np.sqrt(areas[plain])
    points = int(plain.sum())
    raw = Products(field @ field.T, field.sum(axis=1), np.full(len(field), points), points)
    others = values[:, ~plain]
    in_turn = []
    for training in trainings:
        years = training + ahead
        prepared = raw.transformed(_as_matrix(years, training, recipe))
        if others.size:
            prepared += products(others[:years], areas[~plain], training, recipe)
        in_turn.append(prepared)
    return in_turn


@lru_cache(maxsize=16)
def _as_matrix(years: int, training: int, recipe: Recipe) -> np.ndarray:
    """(year, year): taking anomalies and filtering are linear, so their matrix is what they make of the identity."""
    matrix, _ = yearly_anomalies(np.eye(years), training, recipe.detrend)
    butterworth = recipe.filter(years)
    return matrix if butterworth is None else butterworth @ matrix
