"""Missing values that a file does not declare."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import AmbiguousError
from s4cast.answers.base import Source
from s4cast.data.quantities import RAIN, TEMPERATURE

# Values that producers use for "missing". No climate quantity reaches HUGE.
_NEGATIVE = [99, 99.9, 99.99, 999, 999.9, 999.99, 1000, 9999, 9999.9, 9999.99, 32766, 32767, 32768, 99999, 999999]
_SENTINELS = np.r_[np.negative(_NEGATIVE), -8888, 8888, 999, 999.9, 9999, 9999.9, 32766, 32767, 99999, 999999]
# These are ordinary anomalies, and can be told from data only where nothing else is negative.
_SMALL = np.array([-9.9, -9.99, -88.8])
# These are ordinary amounts of rain, and are fills only on the evidence of the other values.
_TENS = np.array([99, 99.9, 99.99])
_HUNDREDS = np.array([888, 888.8, 888.88, 999, 999.9, 999.99, 8888, 8888.8, 9999, 9999.9, 9999.99])
HUGE = 1e19
_HOTTEST = 65
_COLDEST_KELVIN = 150
# A spike comes this often at least, and this many times as often as any of its neighbours on either side.
_SPIKE_COUNT, _SPIKE_RATIO, _NEIGHBOURS = 5, 4, 15


@dataclass(frozen=True)
class Spread:
    """Of a sample of valid values, in the file's units. NaN where there are none."""

    mean: float = np.nan
    deviation: float = np.nan
    least: float = np.nan
    greatest: float = np.nan

    @property
    def is_like_rain(self) -> bool:
        return self.least >= 0 and self.deviation > 0.5 * self.mean

    def times(self, scale: float) -> "Spread":
        return Spread(self.mean * scale, self.deviation * scale, self.least * scale, self.greatest * scale)


@dataclass(frozen=True, eq=False)
class ValueCounts:
    """The distinct values of a sample, ascending, and how often each comes."""

    values: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, sample: np.ndarray, most: int) -> "ValueCounts":
        """Of about `most` of the values, evenly spread, and always the least and the greatest."""
        sample = sample.reshape(-1)
        if sample.size > most:
            extremes = np.fmin.reduce(sample), np.fmax.reduce(sample)
            # An odd stride does not keep to the same columns of an even number.
            sample = np.r_[sample[:: sample.size // most | 1], extremes]
        return cls(*np.unique(sample[np.abs(sample) < HUGE], return_counts=True))

    def places_of(self, marks: np.ndarray) -> np.ndarray:
        """Where `marks` are among the values, allowing for their having been stored in single precision."""
        marks = marks[np.isfinite(marks)]
        slack = 2e-7 * np.abs(marks)
        first = np.searchsorted(self.values, marks - slack)
        stop = np.searchsorted(self.values, marks + slack, side="right")
        return np.array([place for ends in zip(first, stop, strict=True) for place in range(*ends)], int)

    def count_of(self, mark: float) -> int:
        return int(self.counts[self.places_of(np.array([mark]))].sum())

    def without(self, marks: np.ndarray) -> "ValueCounts":
        places = self.places_of(marks)
        return ValueCounts(np.delete(self.values, places), np.delete(self.counts, places)) if places.size else self

    def spread(self) -> Spread:
        if not self.values.size:
            return Spread()
        mean = np.average(self.values, weights=self.counts)
        variance = np.average((self.values - mean) ** 2, weights=self.counts)
        return Spread(float(mean), float(np.sqrt(variance)), float(self.values[0]), float(self.values[-1]))


def find_fills(
    tally: ValueCounts, quantity: str | None, source: Source, name: str, notes: list[str], known: tuple[float, ...] = ()
) -> np.ndarray:
    """The values to read as missing.

    Parameters
    ----------
    tally : ValueCounts
        A sample of the file, with the fill values that it declares already taken out or else in `known`.
    quantity : str or None
        As `quantity_of` gives it.

    Returns
    -------
    (mark,) array
        Those of `source.missing`, the `known` ones, and the customary ones that the sample shows to be impossible.

    Raises
    ------
    AmbiguousError
        Where a value looks like a fill but could be real, and `source.missing` says nothing.
    """
    marks = np.array([*source.fill_values, *known], float)
    if not source.trusts_numbers:
        beyond = _beyond_all_others(tally.without(marks), quantity)
        marks = np.union1d(marks, beyond)
    marks = np.union1d(marks, _far_outside(tally.without(marks)))
    spikes = _spikes(tally.without(marks), quantity)
    if spikes and not source.trusts_numbers:
        listed = ", ".join(f"{spike:g}" for spike in spikes)
        times = sum(tally.count_of(spike) for spike in spikes)
        cause = (
            f"{name} has {listed} {'once' if times == 1 else f'{times:,} times'}, which looks like a code for missing."
        )
        # 0 K is impossible, but 0 °C is only unlikely.
        possible = spikes == [0] and tally.values[1] < _COLDEST_KELVIN
        if not source.fill_values and not possible:
            raise AmbiguousError(cause, "missing", [with_missing(source, listed), with_missing(source, "none")])
        notes.append(f"{cause} It is read as data; add it to missing if it is not.")
    return marks


def with_missing(source: Source, *more: str) -> str:
    """An answer for `missing` that keeps what it says already."""
    said = ["none"] if source.missing == "none" else [*source.fill_words, *(f"{x:.10g}" for x in source.fill_values)]
    return ", ".join([*said, *more])


def _far_outside(tally: ValueCounts) -> np.ndarray:
    """The customary fill values that lie so far outside the sample that they cannot be real, met in it or not."""
    ordinary = tally.without(_SENTINELS)
    low, high = ordinary.values[[0, -1]] if ordinary.values.size else (0, 0)
    never_negative = ordinary.counts.sum() > 50 and (ordinary.without(_SMALL).values[:1] >= 0).all()
    if never_negative:
        low = 0
    # Real anomalies can reach −99 and real rainfall 999, so those two need a wide berth.
    berth = np.where((_SENTINELS > -100) & (_SENTINELS < 1000), 4, 1.5)
    outside = _SENTINELS[np.where(_SENTINELS < 0, low * berth > _SENTINELS, high * berth < _SENTINELS)]
    return np.r_[_SMALL, outside] if never_negative else outside


def _beyond_all_others(tally: ValueCounts, quantity: str | None) -> np.ndarray:
    """Nines and eights that are too hot for a temperature, or that stand clear above everything else."""
    others = tally.without(np.r_[_HUNDREDS, _SENTINELS])
    if quantity == TEMPERATURE and (others.without(_TENS).values[-1:] < _HOTTEST).any():
        return np.r_[_TENS, _HUNDREDS]
    if others.counts.sum() < 20:
        return np.zeros(0)
    counts = np.array([tally.count_of(mark) for mark in _HUNDREDS])
    berth = np.where(counts >= 3, 1.1, 1.5)
    return _HUNDREDS[(counts > 0) & (others.values[-1] * berth < _HUNDREDS)]


def _spikes(tally: ValueCounts, quantity: str | None) -> list[float]:
    """Values that nature would not give: customary or far-off ones that come too often, and negative rain."""
    values, counts = tally.values, tally.counts
    if values.size < 12:
        return []
    suspects = set(tally.places_of(np.r_[_SENTINELS, _TENS, _HUNDREDS]).tolist())
    width = values[-2] - values[1]
    if values[-1] - values[-2] > width:
        suspects.add(values.size - 1)
    if values[1] - values[0] > width and (values[0] != 0 or quantity == TEMPERATURE):
        suspects.add(0)
    spikes = set()
    for place in suspects:
        around = np.r_[counts[max(place - _NEIGHBOURS, 0) : place], counts[place + 1 : place + 1 + _NEIGHBOURS]]
        if counts[place] >= max(_SPIKE_COUNT, _SPIKE_RATIO * around.max()):
            spikes.add(place)
    if 0 in tally.places_of(np.arange(-100.0, 0)) and values[1] >= 0 and quantity == RAIN and counts.sum() > 30:
        spikes.add(0)
    # Nothing need come often to be impossible where it stands alone above a whole record.
    alone = values[-1] - values[-2] > 2 * width and counts[-1] >= 3
    if alone and values.size - 1 in tally.places_of(_TENS) and quantity != RAIN:
        spikes.add(values.size - 1)
    return [float(f"{values[place]:.7g}") for place in sorted(spikes)]


def mask_fills(values: np.ndarray, marks: np.ndarray, notes: list[str]) -> np.ndarray:
    """Set `marks` and absurdly large values to NaN, in place, and note those that were met."""
    if not values.size:
        return values
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    found = []
    if max(-low, high) >= HUGE:
        found.append(low if -low > high else high)
        values[(values >= HUGE) | (values <= -HUGE)] = np.nan
    for mark in marks[(marks >= low - 1e-2) & (marks <= high + 1e-2)]:
        slack = 2e-7 * abs(mark)
        hit = (values >= mark - slack) & (values <= mark + slack)
        if hit.any():
            found.append(mark)
            values[hit] = np.nan
    for mark in found:
        if (note := f"The value {mark:g} is read as missing.") not in notes:
            notes.append(note)
    return values


def _ask_about_traces(tally: ValueCounts, name: str) -> None:
    """Services that write −1 or −0.1 among amounts of rain mostly mean too little to measure."""
    negative = tally.values[(tally.values < 0) & (tally.values > -9)]
    if negative.tolist() in ([-1], [-0.1]) and tally.count_of(negative[0]) >= _SPIKE_COUNT:
        code = f"{negative[0]:g}"
        cause = f"{name} has rain of {code}, which may be a code for a trace. If it is not, add it to missing."
        raise AmbiguousError(cause, "trace", [code, "none"])


def clean_table(
    values: np.ndarray, quantity: str | None, source: Source, name: str, notes: list[str], known: tuple[float, ...] = ()
) -> Spread:
    """Find and mask the fills of values that are all in memory, in place."""
    if isinstance(source.trace, float) and quantity != TEMPERATURE and (is_trace := values == source.trace).any():
        values[is_trace] = 0
        notes.append(f"The value {source.trace:g} is a trace of rain, and is read as 0.")
    tally = ValueCounts.of(values, 4_000_000)
    if quantity == RAIN and source.trace is None and not source.missing:
        _ask_about_traces(tally, name)
    marks = find_fills(tally, quantity, source, name, notes, known)
    mask_fills(values, marks, notes)
    return tally.without(marks).spread()
