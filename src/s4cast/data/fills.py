"""Missing values that a file does not declare."""

import numpy as np

# Values that producers use for "missing". No climate quantity reaches HUGE.
_NEGATIVE = [99, 99.9, 99.99, 999, 999.9, 999.99, 1000, 9999, 9999.9, 9999.99, 32766, 32767, 32768, 99999, 999999]
_SENTINELS = np.r_[np.negative(_NEGATIVE), -8888, 8888, 999, 999.9, 9999, 9999.9, 32766, 32767, 99999, 999999]
# These are ordinary anomalies, and can be told from data only where nothing else is negative.
_SMALL = np.array([-9.9, -9.99, -88.8])
HUGE = 1e19


def _among(values: np.ndarray, marks: np.ndarray) -> np.ndarray:
    return np.isin(values.astype(np.float32), marks.astype(np.float32))


def suspects(sample: np.ndarray) -> np.ndarray:
    """The customary fill values that lie far outside everything else in `sample`."""
    sample = sample[np.abs(sample) < HUGE]
    ordinary = sample[~_among(sample, _SENTINELS)]
    small = _SMALL if ordinary.size > 50 and (ordinary[~_among(ordinary, _SMALL)] >= 0).all() else _SMALL[:0]
    low, high = (ordinary.min(), ordinary.max()) if ordinary.size else (0, 0)
    # Real anomalies can reach −99 and real rainfall 999, so those two need a wide berth.
    berth = np.where((_SENTINELS > -100) & (_SENTINELS < 1000), 4, 1.5)
    low = 0 if small.size else low
    return np.r_[small, _SENTINELS[np.where(_SENTINELS < 0, low * berth > _SENTINELS, high * berth < _SENTINELS)]]


def mask_fills(values: np.ndarray, marks: np.ndarray, notes: list[str]) -> np.ndarray:
    """Set `marks` and absurdly large values to NaN, in place, and note those that were met."""
    if not values.size:
        return values
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    found = []
    if max(-low, high) >= HUGE:
        found.append(low if -low > high else high)
        values[np.abs(values) >= HUGE] = np.nan
    for mark in marks[(marks >= low - 1e-2) & (marks <= high + 1e-2)]:
        hit = np.abs(values - mark) <= 2e-7 * abs(mark)
        if hit.any():
            found.append(mark)
            values[hit] = np.nan
    notes.extend(note for mark in found if (note := f"The value {mark:g} is read as missing.") not in notes)
    return values
