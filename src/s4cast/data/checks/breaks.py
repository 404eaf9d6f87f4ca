"""Changes of units: a stretch of a station's record that lies far above or below the rest.

Amounts are taken as logarithms, so that a factor is a jump in level, as it is in a temperature from °C to °F.
"""

from dataclasses import dataclass

import numpy as np

from s4cast.data.checks.outliers import at_neighbours, mean, quantiles

# The least jumps: a factor of 6, where tenths make 10 and inches 25.4; and 8 °C.
_LEAST_FACTOR = 6
_LEAST_DEGREES = 8
# A jump is measured against so many years on either side, so that no trend passes for one.
_BESIDE_YEARS = 5
_SHORT_YEARS = 2
# A short fall that the neighbours share is a drought, down to this factor.
_DEEPEST_DROUGHT = 15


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
