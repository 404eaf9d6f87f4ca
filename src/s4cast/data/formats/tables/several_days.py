"""Rain that was left in the gauge for several days, as the Bureau of Meteorology reports it."""

import numpy as np

from s4cast._text import count
from s4cast.data.records.segment import Stamps

_LONGEST_DRY_GAP = 6


def shared_out(
    stamps: Stamps, stations: np.ndarray, rain: np.ndarray, periods: np.ndarray, notes: list[str]
) -> tuple[Stamps, np.ndarray, np.ndarray]:
    """Each total, in equal parts over the unread days that it covers and its own.

    Parameters
    ----------
    stamps : Stamps
    stations, rain, periods : (entry,)
        The number of each reading's station, its rain (NaN if unread), and the days over which that fell.

    Returns
    -------
    The stamps, stations and rain, with an entry added for each day that was filled.
    """
    dates = stamps.dates
    read = np.flatnonzero(~np.isnan(rain))
    read = read[np.lexsort((dates[read], stations[read]))]
    is_first = np.diff(stations[read], prepend=-1) != 0
    unread = np.diff(dates[read].astype(int), prepend=0) - 1  # (reading,): days since the one before
    unread = np.where(is_first, periods[read] - 1, unread)
    covered = np.clip(periods[read] - 1, 0, np.maximum(unread, 0))
    totals = int(np.count_nonzero(covered))
    if not totals:
        return stamps, stations, rain
    # No period is given with an empty gauge. It ends a dry gap, if rain after gaps as long is nearly always a total.
    is_wet = rain[read] > 0
    for length in range(1, _LONGEST_DRY_GAP + 1):
        wet_gaps = (unread == length) & is_wet
        if wet_gaps.sum() >= 3 and np.mean(covered[wet_gaps] == length) >= 0.8:
            covered[(unread == length) & ~is_wet & ~is_first] = length
    rain = rain.copy()
    rain[read] /= covered + 1
    ending = np.repeat(read, covered)
    days_before = np.arange(ending.size) - np.repeat(np.cumsum(covered) - covered, covered) + 1
    filled = Stamps.of_datetimes(dates[ending] - days_before)
    notes.append(
        f"{count(totals, 'total')} of several days shared equally among those days; this blurs counts of wet days."
    )
    if dry := int(np.count_nonzero(covered)) - totals:
        notes.append(f"Unread days before an empty gauge are dry: {count(dry, 'gap')}.")
    stamps = Stamps(np.r_[stamps.month, filled.month], np.r_[np.floor(stamps.days), filled.days])
    return stamps, np.r_[stations, stations[ending]], np.r_[rain, rain[ending]]
