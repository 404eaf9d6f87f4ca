"""A network of stations: which entries of one or many tables belong to one station, and all as one array."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import words
from s4cast.answers.places import latitude_label, longitude_label
from s4cast.data import limits
from s4cast.data.quantities import element_named
from s4cast.data.records.segment import ArraySegment, Segment, Stamps
from s4cast.data.records.sites import Sites
from s4cast.data.records.timeline import mixed_steps
from s4cast.data.units import conversion

# A gauge that is moved stays within about this many km. One name at places further apart is two stations.
_MOVE = 25
_KM_A_DEGREE = 111.2
_MOST_NOTES = 25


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


def join_tables(name: str, segments: list[Segment]) -> list[Segment]:
    """One segment on the stations of all the tables. Grids are left as they are."""
    tables = [segment for segment in segments if isinstance(segment, ArraySegment) and segment.is_table]
    if len(segments) == 1 or len(tables) < len(segments):
        return segments
    first = tables[0]
    _check_alike(name, tables)
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more notes are shown when the files are inspected singly."]
    sites, numbers = stations_of(_mentions(tables, notes), notes)
    long_names = {id: name for table in tables for id, name in table.sites.long_names.items()}
    sites = replace(sites, long_names=long_names)
    by_table = np.split(numbers, np.cumsum([table.sites.size for table in tables])[:-1])
    months, days, stations, values = [], [], [], []
    for table, own in zip(tables, by_table, strict=True):
        scale, offset = conversion(table.units, first.units) or (1.0, 0.0)
        months.append(np.repeat(table.stamps.month, own.size))
        days.append(np.repeat(table.stamps.days, own.size))
        stations.append(np.tile(own, len(table.values)))
        values.append(table.values.ravel() * scale + offset)
    monthly = any(table.stamps.span == 1 for table in tables)
    stamps = replace(first.stamps, month=np.concatenate(months), day=np.concatenate(days))
    if monthly:
        stamps = replace(stamps, day=None, span=1)
    stamps, joined = tabulate(stamps, np.concatenate(stations), np.concatenate(values), name)
    named_by_file = first.variable == Path(first.name).stem and sites.size > 1
    variable = (Path(name).stem.strip("*?_-. ") or "values") if named_by_file else first.variable
    return [replace(first, name=name, variable=variable, stamps=stamps, sites=sites, values=joined, notes=notes)]


def _check_alike(name: str, tables: list[ArraySegment]) -> None:
    first = tables[0]
    short = [np.unique(table.stamps.month).size < 0.7 * np.unique(_moments(table)).size for table in tables]
    spans = {(table.stamps.span or 1, table.stamps.year_only) for table in tables}
    monthly = [not is_short and table.stamps.month.size > 5 for table, is_short in zip(tables, short, strict=True)]
    if len(spans) > 1 or (any(short) and (any(monthly) or any(table.stamps.span for table in tables))):
        raise mixed_steps(name)
    elements = {element_named(table.variable): table.variable for table in tables}
    elements.pop(None, None)
    if len(elements) > 1:
        raise AmbiguousError(f"The files of {name} hold several variables.", "variable", list(elements.values()))
    for other in tables:
        if first.units and other.units and conversion(other.units, first.units) is None:
            raise InputError(
                f"{first.name} is in {first.units} and {other.name} in {other.units}. Convert one of them."
            )


def _moments(table: ArraySegment) -> np.ndarray:
    return table.stamps.month * 32 + table.stamps.days


def _mentions(tables: list[ArraySegment], notes: list[str]) -> list[Mention]:
    """Those of every table in turn."""
    mentions = [
        Mention(*station)
        for table in tables
        for station in zip(table.sites.names or (), table.sites.lat.tolist(), table.sites.lon.tolist(), strict=True)
    ]
    if len(mentions) > len(tables):
        return mentions
    # Files of one series each are stations if they cover the same times, and else one series in parts.
    stems = [Path(table.name).stem for table in tables]
    times = [np.unique(_moments(table)) for table in tables]
    overlap = np.unique(np.concatenate(times)).size < 0.75 * sum(each.size for each in times)
    unnamed = len({mention.name for mention in mentions}) == 1 or [mention.name for mention in mentions] == stems
    if unnamed and overlap:
        return [replace(mention, name=stem) for mention, stem in zip(mentions, stems, strict=True)]
    if unnamed:
        notes.append(f"Its {len(tables)} tables cover different times, and are joined as one series.")
        return [replace(mention, name=mentions[0].name) for mention in mentions]
    # Namesakes that report at the same times from different places are different gauges, however near.
    earlier: dict[str, list[int]] = {}
    for index, mention in enumerate(mentions):
        for other in earlier.setdefault(mention.name, []):
            if mention.km_from(mentions[other]) != 0 and np.intersect1d(times[index], times[other]).size:
                mentions[index] = replace(mention, detail=stems[index])
                mentions[other] = replace(mentions[other], detail=stems[other])
        earlier[mention.name].append(index)
    return mentions
