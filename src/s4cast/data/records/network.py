"""A network of stations: which entries belong to one station, and all the entries as one array."""

from dataclasses import dataclass, replace

import numpy as np

from s4cast._errors import listing
from s4cast._text import words
from s4cast.answers.boxes import latitude_label, longitude_label
from s4cast.data import limits
from s4cast.data.records.segment import Stamps
from s4cast.data.records.sites import Sites

# A gauge that is moved stays within about this many km. One name at places further apart is two stations.
_MOVE = 25
_KM_A_DEGREE = 111.2


@dataclass(frozen=True)
class Mention:
    """A station as some rows, a column or a file give it. `detail` tells namesakes apart where coordinates cannot."""

    name: str
    lat: float = np.nan
    lon: float = np.nan
    detail: str = ""

    @property
    def is_placed(self) -> bool:
        return bool(np.isfinite(self.lat + self.lon))

    @property
    def place(self) -> str:
        return f"{latitude_label(round(self.lat, 3))} {longitude_label(round(self.lon, 3))}"

    def km_from(self, other: "Mention") -> float:
        """NaN unless both are placed."""
        east = ((self.lon - other.lon + 180) % 360 - 180) * np.cos(np.radians(self.lat))
        return float(_KM_A_DEGREE * np.hypot(self.lat - other.lat, east))

    def could_be(self, other: "Mention") -> bool:
        other_details = bool(self.detail and other.detail) and self.detail != other.detail
        return not other_details and not self.km_from(other) > _MOVE


def stations_of(mentions: list[Mention], notes: list[str]) -> tuple[Sites, np.ndarray]:
    """The stations, in the order in which they are first mentioned, and the number of the one that each mention is."""
    stations: list[Mention] = []
    namesakes: dict[str, list[int]] = {}
    numbers = []
    moved = {}
    for mention in mentions:
        candidates = namesakes.setdefault(mention.name, [])
        number = next((number for number in candidates if mention.could_be(stations[number])), len(stations))
        if number == len(stations):
            candidates.append(number)
            stations.append(mention)
        elif not stations[number].is_placed:
            stations[number] = replace(stations[number], lat=mention.lat, lon=mention.lon)
        elif mention.km_from(stations[number]) > 1:
            moved[mention.name] = True
        numbers.append(number)
    names = [station.name for station in stations]
    shared = {name: group for name, group in namesakes.items() if len(group) > 1}
    for name, group in shared.items():
        places = [stations[number].place if stations[number].is_placed else "" for number in group]
        by_place = all(places) and len(set(places)) == len(group)
        for number, place in zip(group, places, strict=True):
            names[number] = f"{name} ({place if by_place else f'{stations[number].detail} {place}'.strip()})"
    if shared:
        notes.append(f"Stations in different places share a name, and are kept apart: {listing(shared, 5)}.")
    if moved:
        notes.append(f"Stations that move by less than {_MOVE} km keep their first place: {listing(moved, 5)}.")
    lat = np.array([station.lat for station in stations])
    lon = np.array([station.lon for station in stations])
    return Sites(lat, lon, tuple(names)), np.array(numbers)


def one_spelling(counts: dict[str, int], notes: list[str]) -> dict[str, str]:
    """For each name, the commonest of those that differ from it only in case, accents or punctuation."""
    spellings: dict[str, list[str]] = {}
    for name in sorted(counts, key=counts.__getitem__, reverse=True):
        # Among numbers, as in '12.5 -8' or '1.10', punctuation is not a matter of spelling.
        key = " ".join(words(name.replace('"', ""))) if any(letter.isalpha() for letter in name) else name
        spellings.setdefault(key, []).append(name)
    for names in spellings.values():
        if len(names) > 1:
            notes.append(f"{' and '.join(names)} are taken to be one station.")
    return {name: names[0] for names in spellings.values() for name in names}


def tabulate(stamps: Stamps, stations: np.ndarray, values: np.ndarray, name: str) -> tuple[Stamps, np.ndarray]:
    """Entries of any station and time as one array.

    Parameters
    ----------
    stamps : Stamps
    stations, values : (entry,)
        The number of each entry's station, from 0, and its value.

    Returns
    -------
    Stamps
        Ascending. A time that a station has twice comes twice, for the record to settle.
    (step, station, 1) array
    """
    import pandas as pd

    size = int(stations.max()) + 1
    step_of, times = _distinct_times(stamps, stations, size)
    limits.check(times.size * size, limits.TABLE_VALUES, f"{name} spans {{}} values", "Split it by region.")
    valid = ~np.isnan(values)
    step_of, stations, values = step_of[valid], stations[valid], values[valid]
    cell = step_of * size + stations
    filled = np.zeros(times.size * size, bool)
    filled[cell] = True
    if np.count_nonzero(filled) < cell.size:
        copy = pd.Series(cell).groupby(cell).cumcount().to_numpy()
        copies = np.ones(times.size, int)
        np.maximum.at(copies, step_of, copy + 1)
        limits.check(copies.sum() * size, limits.TABLE_VALUES, f"{name} spans {{}} values", "Check its dates.")
        step_of = (np.cumsum(copies) - copies)[step_of] + copy
        times = np.repeat(times, copies)
    table = np.full((times.size, size, 1), np.nan)
    table[step_of, stations, 0] = values
    months, minutes = np.divmod(times, 32 * 1440)
    return replace(stamps, month=months, day=None if stamps.day is None else minutes / 1440), table


def _distinct_times(stamps: Stamps, stations: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The place of each entry among the distinct times, and those times, counted in minutes with 32 days a month."""
    import pandas as pd

    minutes = stamps.month * (32 * 1440) + np.round(stamps.days * 1440).astype(int)
    step_of, times = pd.factorize(minutes, sort=True)
    # Daily gauges that are read at different hours still share their days.
    if size > 1 and np.unique(times // 1440).size < times.size:
        station_days = pd.unique(minutes // 1440 * size + stations).size
        if station_days > 0.9 * minutes.size:
            return pd.factorize(minutes // 1440 * 1440, sort=True)
    return step_of, times
