"""The values that a station's own record and its neighbours make believable.

Arrays are (year, calendar month, station), with NaN at gaps. Rain is in mm and temperature in °C. A value that the
neighbours share passes, unless it is beyond all weather.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from s4cast.data.records.sites import Sites

NEIGHBOURS = 8
FEWEST_YEARS = 10
_FURTHEST_KM = 300
_EARTH_RADIUS_KM = 6371
# Stations without coordinates are neighbours if they correlate this well.
_LEAST_CORRELATION = 0.5
_MOST_UNPLACED = 5000


def nearest(sites: Sites) -> np.ndarray:
    """(station, neighbour): the positions of each station's nearest others, and −1 where it has no more."""
    places = sites.places().T
    placed = np.flatnonzero(np.isfinite(places).all(axis=1))
    reach = _FURTHEST_KM / _EARTH_RADIUS_KM
    _, near = KDTree(places[placed]).query(places[placed], NEIGHBOURS + 1, distance_upper_bound=reach)
    found = np.full((sites.size, NEIGHBOURS + 1), -1)
    found[placed] = np.append(placed, -1)[near]
    return np.where(found == np.arange(sites.size)[:, None], -1, found)


def most_alike(values: np.ndarray) -> np.ndarray:
    """Likewise, by the correlation of the signs of changes from year to year, which a change of units hardly alters."""
    stations = values.shape[-1]
    if stations > _MOST_UNPLACED:
        return np.full((stations, 1), -1)
    rises = np.nan_to_num(np.sign(np.diff(values, axis=0))).reshape(-1, stations)
    agreement = rises.T @ rises / np.maximum(np.abs(rises).T @ np.abs(rises), FEWEST_YEARS)
    # As for Kendall's tau.
    correlation = np.sin(np.pi / 2 * agreement)
    np.fill_diagonal(correlation, 0)
    best = np.argsort(-correlation, axis=1)[:, :NEIGHBOURS]
    return np.where(np.take_along_axis(correlation, best, axis=1) >= _LEAST_CORRELATION, best, -1)


def quantiles(values: np.ndarray, levels: list[float], axis: int = 0, fewest: int = 1) -> np.ndarray:
    """(level, ...) along an axis; NaN where it has under `fewest` values. NumPy's `nanquantile` is far slower."""
    ranked = np.sort(np.moveaxis(values, axis, -1))
    size = ranked.shape[-1]
    count = np.einsum("...i->...", ~np.isnan(ranked), dtype=np.int32)
    # Each row's values follow one another in the flat array.
    first = size * np.arange(count.size).reshape(count.shape)
    ranks = np.round(np.outer(levels, np.arange(-1, size).clip(0))).astype(int)
    return np.where(count >= fewest, np.take(ranked, first + ranks[:, count]), np.nan)


def mean(values: np.ndarray, axis: int | tuple[int, ...] = 0, weights: np.ndarray | float = 1) -> np.ndarray:
    """Of those that are not NaN."""
    weights = np.where(np.isnan(values), 0, weights)
    total = weights.sum(axis=axis)
    return (np.nansum(values * weights, axis=axis) / np.where(total > 0, total, np.nan)).astype(values.dtype)


def at_neighbours(values: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """(..., station, neighbour), from (..., station)."""
    return np.where(neighbours < 0, np.nan, np.take(values, neighbours, axis=-1))


@dataclass(frozen=True)
class Estimates:
    """The lowest, middle and highest of what a station's neighbours suggest for it; NaN with fewer than two.

    `error` (station) is the standard error of the middle one. For rain it is that of the square roots, in wet months.
    """

    low: np.ndarray
    middle: np.ndarray
    high: np.ndarray
    error: np.ndarray

    @classmethod
    def of_rain(cls, rain: np.ndarray, neighbours: np.ndarray) -> "Estimates":
        """Each neighbour's share of its usual amount, times the station's own."""
        usual = mean(rain)
        # In a dry month, one shower would else be many times the usual.
        usual = usual + 0.1 * mean(usual) + 1e-3
        low, middle, high = usual * _range_of_neighbours(rain / usual, neighbours)
        is_wet = middle > mean(middle, axis=(0, 1))
        return cls(low, middle, high, _spread(np.where(is_wet, np.sqrt(rain) - np.sqrt(middle), np.nan)))

    @classmethod
    def of_temperature(cls, values: np.ndarray, neighbours: np.ndarray) -> "Estimates":
        """Each neighbour's anomaly, plus the station's usual value."""
        (usual,) = quantiles(values, [0.5], fewest=FEWEST_YEARS)
        low, middle, high = usual + _range_of_neighbours(values - usual, neighbours)
        return cls(low, middle, high, _spread(values - middle))


def _range_of_neighbours(values: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """(lowest, middle or highest, ...), a year at a time to spare memory."""
    return np.stack([quantiles(at_neighbours(year, neighbours), [0, 0.5, 1], -1, fewest=2) for year in values], axis=1)


def _spread(departures: np.ndarray) -> np.ndarray:
    """(station): a standard deviation that outliers do not inflate."""
    sizes = np.abs(departures).reshape(-1, departures.shape[-1])
    return 1.48 * quantiles(sizes, [0.5], fewest=FEWEST_YEARS)[0]


def _highest_of_three_months(values: np.ndarray) -> np.ndarray:
    months = values.reshape(-1, values.shape[-1])
    either_side = np.fmax(np.roll(months, 1, axis=0), np.roll(months, -1, axis=0))
    return np.fmax(months, either_side).reshape(values.shape)


def beyond_own_record(amounts: np.ndarray, factor: float, whole_year: bool = False) -> np.ndarray:
    """The highest believable amount, from the yearly maxima of that time of year, or of the `whole_year`.

    It is `factor` times the maximum of one year in ten; or more where maxima vary widely, as in a desert.
    """
    maxima = np.fmax.reduce(amounts, axis=1, keepdims=True) if whole_year else _highest_of_three_months(amounts)
    offset = 0.3 * mean(amounts, axis=(0, 1)) + 1e-9
    low, middle, high = np.log(quantiles(maxima, [0.1, 0.5, 0.9], fewest=FEWEST_YEARS) + offset)
    deviation = (high - low) / 2.56
    return np.maximum(factor * np.exp(high), np.exp(middle + 4 * deviation))


def highest_rain(rain: np.ndarray, around: Estimates, factor: float) -> np.ndarray:
    """More than this is rare at the station, and far above every neighbour. Without any, `factor` is for its record."""
    (rare,) = quantiles(_highest_of_three_months(rain), [0.9], fewest=FEWEST_YEARS)
    far_above = np.maximum(2.5 * around.high + 50, 4 * around.middle)
    far_above = np.maximum(far_above, (np.sqrt(around.high) + 5 * around.error) ** 2)
    alone = np.fmin(beyond_own_record(rain, factor) + 100, beyond_own_record(rain, factor, whole_year=True))
    return np.where(np.isnan(far_above), alone, np.maximum(far_above, rare))


def lowest_rain(around: Estimates) -> np.ndarray:
    """Less than this, other than none, is far below every neighbour."""
    far_below = np.minimum(around.low / 6, (np.sqrt(around.low) - 7 * around.error).clip(0) ** 2)
    return np.where(around.low > 50, far_below, 0)


def shared_slips(rain: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Where most of a district, or of the network, is beyond any flood: as when a whole month was entered in tenths."""
    is_beyond = np.where(np.isnan(rain), np.nan, rain > beyond_own_record(rain, 2.5, whole_year=True))
    in_network = mean(is_beyond, axis=-1) > 0.5
    # Few months have any, and only those are looked into.
    slips = np.zeros(rain.shape, bool)
    has_any = (is_beyond == 1).any(axis=-1)
    slips[has_any] = (is_beyond[has_any] == 1) & (mean(at_neighbours(is_beyond[has_any], neighbours), axis=-1) > 0.75)
    return slips | (in_network & (np.count_nonzero(~np.isnan(rain), axis=-1) > 1))[..., None]


def never_near_zero(amounts: np.ndarray, least_median: float = 0) -> np.ndarray:
    """(calendar month, station): where zeros are rare, and no other year had under a quarter of the median."""
    lowest, median = quantiles(np.where(amounts > 0, amounts, np.nan), [0, 0.5], fewest=FEWEST_YEARS)
    return (lowest > median / 4) & (median > least_median) & (mean(np.sign(amounts)) > 0.85)


def long_dry_runs(rain: np.ndarray) -> np.ndarray:
    """Runs of months without any rain that the station's own record gives under one chance in a billion."""
    is_zero = rain == 0
    years = np.count_nonzero(~np.isnan(rain), axis=0)
    chance = np.broadcast_to((is_zero.sum(axis=0) + 1e-9) / (years + 1e-9), rain.shape)
    surprise = np.where(is_zero, -np.log(chance), 0)
    return is_zero & (over_runs(surprise, ~(rain > 0)) > np.log(1e9))


def false_zeros(rain: np.ndarray, around: Estimates) -> np.ndarray:
    """A month without rain where every neighbour was wet, and the zeros next to it where none was dry."""
    is_zero = rain == 0
    all_wet = (around.low > 20) & (around.middle > 60) & (np.sqrt(around.middle) > 4 * around.error)
    # Neighbours that all read zero too are no witnesses.
    is_false = is_zero & (all_wet | (~(around.high > 0) & never_near_zero(rain, least_median=100)))
    is_doubtful = is_false | (is_zero & (around.low > 0))
    return is_doubtful & (over_runs(is_false, is_doubtful) > 0)


def over_runs(amounts: np.ndarray, in_run: np.ndarray) -> np.ndarray:
    """At each step of a run in time, the sum of the `amounts` over that run. Stations are the last axis."""
    stations = in_run.shape[-1]
    is_inside = in_run.reshape(-1, stations).T
    begins = is_inside & ~np.pad(is_inside, ((0, 0), (1, 0)))[:, :-1]
    run = np.cumsum(begins[is_inside]) - 1
    sums = np.zeros(is_inside.shape)
    sums[is_inside] = np.bincount(run, amounts.reshape(-1, stations).T[is_inside])[run]
    return sums.T.reshape(in_run.shape)


def temperature_limits(values: np.ndarray, around: Estimates, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest believable: the station's own limits, or its neighbours' within `margin` °C or more."""
    low, usual, high = quantiles(values, [0.1, 0.5, 0.9], fewest=FEWEST_YEARS)
    deviation = (high - low) / 2.56
    alone = np.maximum(1.5 * margin, 7 * deviation)
    beside = np.maximum(margin, 6 * around.error)
    lowest = np.where(np.isnan(around.low + beside), usual - alone, np.minimum(around.low - beside, low))
    highest = np.where(np.isnan(around.high + beside), usual + alone, np.maximum(around.high + beside, high))
    return np.fmax(lowest, usual - 2 * alone), np.fmin(highest, usual + 2 * alone)


def index_limits(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of anything else that can be negative: five times the largest anomaly of one year in ten."""
    (usual,) = quantiles(values, [0.5], fewest=FEWEST_YEARS)
    (rare,) = quantiles(np.fmax.reduce(np.abs(values - usual), axis=1), [0.9], fewest=FEWEST_YEARS)
    reach = np.where(rare > 0, 5 * rare, np.inf)
    return usual - reach, usual + reach
