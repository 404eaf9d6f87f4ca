"""Values that repeat others more exactly than chance allows. Arrays are (year, calendar month, station)."""

import numpy as np

from s4cast.data.checks.outliers import over_runs

# A repeat is a copy if its chance is under one in a hundred million.
_SURPRISE = np.log(1e8)
# A record that repeats itself more often than this was made that way, as when each month holds its season's mean.
_HABIT = 0.25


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
