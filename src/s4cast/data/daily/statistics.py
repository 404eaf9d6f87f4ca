"""One number for a season, from its days. `rain` is (day, point), in mm, and each result is (point).

Every statistic moves one way only as rain is added. So it is known, despite missing days, exactly where no rain and
endless rain on those days give the same answer.
"""

from collections.abc import Callable

import numpy as np

from s4cast.answers.predictand import Rule

# The soil starts empty so many days before the season, which is time enough to fill it.
SPIN_UP = 120
# Single precision and packing leave 1 mm as 0.99999, and three days of 20 mm in all as 19.99999.
_SLACK = 1e-4
_ENDLESS = 1e9


def margins(statistic: str, rule: Rule) -> tuple[int, int]:
    """The days that a statistic needs before its season, and after it."""
    if statistic == "onset":
        return 0, rule.days - 1 + rule.within
    return (SPIN_UP, rule.empty_days - 1) if statistic == "cessation" else (0, 0)


def onset(rain: np.ndarray, rule: Rule) -> np.ndarray:
    """The first wet day that opens a wet enough run of days, with no long dry spell soon after that run."""
    is_wet = rain >= rule.wet_day - _SLACK
    season = len(rain) - margins("onset", rule)[1]
    total = _running(np.add, rain, rule.days)
    starts = is_wet[:season] & (total[:season] >= rule.total - _SLACK)
    if rule.within:
        opens_dry_spell = _running(np.logical_and, ~is_wet[rule.days :], rule.dry_days)
        starts &= ~_running(np.logical_or, opens_dry_spell, rule.within - rule.dry_days + 1)
    return _first(starts)


def cessation(rain: np.ndarray, rule: Rule) -> np.ndarray:
    """The first of some days in a row that each end with the soil nearly empty."""
    water = np.zeros(rain.shape[1])
    is_empty = np.empty(rain.shape, bool)
    for day, fallen in enumerate(rain):
        water = np.minimum(np.maximum(water + fallen - rule.evaporation, 0), rule.soil)
        is_empty[day] = water < rule.empty - _SLACK
    return _first(_running(np.logical_and, is_empty[SPIN_UP:], rule.empty_days))


def dry_spell(rain: np.ndarray, rule: Rule) -> np.ndarray:
    """The longest run of dry days. One that runs over an end of the season is cut there."""
    day = np.arange(1, len(rain) + 1, dtype=np.int16)[:, None]
    last_wet_day = np.maximum.accumulate(day * (rain >= rule.wet_day - _SLACK), axis=0)
    return (day - last_wet_day).max(axis=0)


def wet_days(rain: np.ndarray, rule: Rule) -> np.ndarray:
    return (rain >= rule.wet_day - _SLACK).sum(axis=0)


def days_above(values: np.ndarray, rule: Rule) -> np.ndarray:
    """`values` may be of anything, in the threshold's units."""
    assert rule.threshold is not None
    return (values > rule.threshold + _SLACK).sum(axis=0)


STATISTICS: dict[str, Callable[[np.ndarray, Rule], np.ndarray]] = {
    "onset": onset,
    "cessation": cessation,
    "dry-spell": dry_spell,
    "wet-days": wet_days,
    "days-above": days_above,
}


def despite_gaps(statistic: str, days: np.ndarray, rule: Rule) -> np.ndarray:
    """The statistic of `days`, which include its `margins`; NaN where a missing day could have changed it."""
    of = STATISTICS[statistic]
    missing = np.isnan(days)
    if not missing.any():
        return of(days, rule).astype(float)
    result = np.full(days.shape[1], np.nan)
    seen = np.flatnonzero(~missing.all(axis=0))
    days, missing = days[:, seen], missing[:, seen]
    least = -np.inf if statistic == "days-above" else 0
    result[seen] = of(np.where(missing, least, days), rule)
    gappy = missing.any(axis=0)
    if_wet = of(np.where(missing[:, gappy], _ENDLESS, days[:, gappy]), rule)
    result[seen[gappy]] = np.where(result[seen[gappy]] == if_wet, if_wet, np.nan)
    return result


def _running(combine: np.ufunc, values: np.ndarray, length: int) -> np.ndarray:
    """Each day's value combined with those of the next `length` − 1 days."""
    starts = len(values) - length + 1
    combined = values[:starts].copy()
    for ahead in range(1, length):
        combine(combined, values[ahead : ahead + starts], out=combined)
    return combined


def _first(happens: np.ndarray) -> np.ndarray:
    """Days after the first; the number of days if it never does."""
    return np.where(happens.any(axis=0), happens.argmax(axis=0), len(happens))
