"""The faults of gauges: values that nothing bears out, copies, and changes of units.

Arrays are (year, calendar month, station), with NaN at gaps. Rain is in mm and temperature in °C. A value that the
neighbours share passes, unless it is beyond all weather.

Amounts are taken as logarithms, so that a factor is a jump in level, as it is in a temperature from °C to °F.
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
# A repeat is a copy if its chance is under one in a hundred million.
_SURPRISE = np.log(1e8)
# A record that repeats itself more often than this was made that way, as when each month holds its season's mean.
_HABIT = 0.25
# The least jumps: a factor of 6, where tenths make 10 and inches 25.4; and 8 °C.
_LEAST_FACTOR = 6
_LEAST_DEGREES = 8
# A jump is measured against so many years on either side, so that no trend passes for one.
_BESIDE_YEARS = 5
_SHORT_YEARS = 2
# A short fall that the neighbours share is a drought, down to this factor.
_DEEPEST_DROUGHT = 15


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


def copied_months(values: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Whole years at a station, whole months of the network, and runs of the month or the year before.

    Of equal years, the one that is nearest to what was `expected` stands; of other copies, the first.
    """
    years, _, stations = values.shape
    months = values.reshape(-1, stations)
    misfit = np.nan_to_num(np.abs(values - expected))
    # Zeros repeat by nature, and prove nothing.
    is_telling = ~np.isnan(values) & (values != 0)
    by_chance = np.median([_share_equal(months, 12 * apart) for apart in (1, 2, 3, 4, 5)], axis=0)
    is_same = np.diff(months, axis=0, prepend=np.nan).reshape(values.shape) == 0
    has_habit = ((is_same & is_telling).mean(axis=0) > _HABIT).any(axis=0)
    surprise = (is_telling & ~has_habit) * -np.log(by_chance).astype(np.float32)
    copied = _repeated_rows(values, surprise, misfit)
    as_rows = (each.reshape(12 * years, stations, 1) for each in (values, surprise, 0 * misfit))
    copied |= _repeated_rows(*as_rows).reshape(values.shape)
    months = np.where(copied, np.nan, values).reshape(-1, stations)
    for lag in (1, 12):
        is_same = np.zeros(months.shape, bool)
        is_same[lag:] = months[lag:] == months[:-lag]
        copied |= (over_runs(surprise, is_same) > _SURPRISE).reshape(values.shape) & is_telling
    return copied


def copied_days(days: np.ndarray) -> np.ndarray:
    """(month, station): whose first 28 `days` (month, day, station) are those of an earlier month."""
    in_turn = days.reshape(-1, days.shape[-1])
    is_telling = ~np.isnan(days) & (days != 0)
    chance = np.maximum(_share_equal(in_turn, 1), np.median([_share_equal(in_turn, lag) for lag in (9, 17, 25)], 0))
    # Two dry months differ in few days, and there are many pairs of months.
    surprise = is_telling * -np.log(chance).astype(np.float32) / 2
    return _repeated_rows(days, surprise, np.zeros_like(surprise))[:, 0]


def _share_equal(steps: np.ndarray, lag: int) -> np.ndarray:
    """(station): how often a value other than zero equals the one so many steps before it."""
    later, earlier = steps[lag:], steps[:-lag]
    is_pair = ~np.isnan(later + earlier) & (later != 0)
    return (np.count_nonzero(is_pair & (later == earlier), axis=0) + 1) / (np.count_nonzero(is_pair, axis=0) + 1)


def _repeated_rows(values: np.ndarray, surprise: np.ndarray, misfit: np.ndarray) -> np.ndarray:
    """Of (row, item, table) arrays: the rows that equal another, but for the best fitting or else the first of each."""
    # Rows are compared by a sum that no two different ones share.
    weights = np.sqrt(np.arange(values.shape[1]) + np.pi)[:, None]
    sums = (np.nan_to_num(values.astype(float), nan=np.e) * weights).sum(axis=1)
    order = np.lexsort((misfit.sum(axis=1), sums), axis=0)
    is_repeat = np.zeros(sums.shape, bool)
    np.put_along_axis(is_repeat, order[1:], np.diff(np.take_along_axis(sums, order, axis=0), axis=0) == 0, axis=0)
    is_copy = is_repeat & (surprise.sum(axis=1) > _SURPRISE)
    is_copy &= is_copy.mean(axis=0) <= _HABIT
    return np.repeat(is_copy[:, None], values.shape[1], axis=1)


@dataclass(frozen=True)
class Break:
    """A `station`'s months `inside` (month) lie higher than its others by `jump`, which for amounts is a logarithm.

    `is_inside_false` is None where the data cannot tell which side is.
    """

    station: int
    inside: np.ndarray
    jump: float
    is_inside_false: bool | None


def find_breaks(values: np.ndarray, neighbours: np.ndarray, is_amount: bool, highest_mean: float) -> list[Break]:
    """The largest at each station, in `values` (year, calendar month, station). No climate passes `highest_mean`."""
    values = np.where(values > 0, values, np.nan) if is_amount else values
    on_scale = np.log if is_amount else np.asarray
    usual = mean(on_scale(values))
    anomalies = on_scale(values) - usual
    # Each value's share in a year: by its month's usual rain, or alike.
    shares = np.nan_to_num(np.exp(usual) * mean(~np.isnan(values) * 1.0) if is_amount else np.isfinite(usual))
    weights = ~np.isnan(values) * shares / np.maximum(shares.sum(axis=0), 1e-30)
    yearly = np.where(weights.sum(axis=1) > 0.5, mean(anomalies, 1, weights), np.nan)
    least = np.log(_LEAST_FACTOR) if is_amount else _LEAST_DEGREES
    (middle,) = quantiles(yearly, [0.5], fewest=4)
    # The standard deviation from year to year, which a break or a trend hardly adds to.
    closed_up = np.take_along_axis(yearly, np.argsort(np.isnan(yearly), axis=0, kind="stable"), axis=0)
    deviation = 1.48 * quantiles(np.abs(np.diff(closed_up, axis=0, append=np.nan)), [0.5])[0] / np.sqrt(2)
    is_far = np.abs(yearly - middle) > 0.75 * np.maximum(least, 4 * deviation)

    values, anomalies, weights = (each.reshape(-1, values.shape[-1]) for each in (values, anomalies, weights))
    breaks = []
    for station in np.flatnonzero(is_far.any(axis=0)).tolist():
        weight = weights[:, station]
        inside = _furthest_stretch(
            anomalies[:, station] - middle[station], yearly[is_far[:, station], station] - middle[station]
        )
        years, other_years = weight[inside].sum(), weight[~inside].sum()
        if min(years, other_years) < 0.5:
            continue
        # A season's amount is a sum, in which a nearly dry month counts for little.
        own = np.exp(anomalies[:, station]) if is_amount else anomalies[:, station]
        at_break = _near_the_breaks(inside, weight)
        within, beside = (on_scale(mean(own, 0, weight * (side & at_break))) for side in (inside, ~inside))
        jump = float(within - beside)
        if not abs(jump) > max(least, deviation[station] * (4 + 8 / years)):
            continue

        # The level of the station and then of each neighbour, inside the stretch and outside it.
        near = at_neighbours(values, np.append(station, neighbours[station]))
        sides = np.array([mean(near, 0, (weight * side)[:, None]) for side in (inside, ~inside)])
        is_short = years < _SHORT_YEARS and other_years > 4 * _SHORT_YEARS
        (shared,) = quantiles(on_scale(sides[0, 1:]) - on_scale(sides[1, 1:]), [0.5])
        if is_amount and is_short and -np.log(_DEEPEST_DROUGHT) < jump < 0 and shared < jump / 2:
            continue
        is_false = _is_inside_false(on_scale(sides), abs(jump), sides[:, 0] < highest_mean, is_short)
        breaks.append(Break(station, inside, jump, is_false))
    return breaks


def _near_the_breaks(inside: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """(month): within some years of data from where the stretch begins or ends, unless the record does so too."""
    elapsed = np.cumsum(weight)
    has_value = np.flatnonzero(weight)
    breaks = elapsed[has_value[:-1][np.diff(inside[has_value])]]
    return (np.abs(elapsed[:, None] - breaks) <= _BESIDE_YEARS).any(axis=1)


def _furthest_stretch(departures: np.ndarray, of_far_years: np.ndarray) -> np.ndarray:
    """(month): the run of months whose `departures` from the middle year are most like those of the far years."""
    furthest = of_far_years[np.abs(of_far_years).argmax()]
    far = of_far_years[of_far_years * furthest > 0].mean()
    votes = np.nan_to_num(departures / far - 0.5).clip(-0.5, 0.5)
    running = np.append(0, np.cumsum(votes))
    end = np.argmax(running - np.minimum.accumulate(running))
    months = np.arange(departures.size)
    return (months >= np.argmin(running[: end + 1])) & (months < end)


def _is_inside_false(sides: np.ndarray, jump: float, is_possible: np.ndarray, is_short: bool) -> bool | None:
    """The true side is the only possible one, or the only one like the neighbours, or else all but a year or two."""
    low, high = quantiles(sides[:, 1:], [0.25, 0.75], axis=1)
    distance = np.maximum(low - sides[:, 0], sides[:, 0] - high)
    for is_true, is_false in ((is_possible, ~is_possible), (distance < jump / 3, distance > jump / 2)):
        if is_true.any() and is_false.any():
            return bool(is_false[0])
    return True if is_short else None
