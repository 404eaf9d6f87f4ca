"""Tables in several files as one: a network changes from year to year, and may have a file for each station."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast.data.quantities import element_named
from s4cast.data.records.network import Mention, stations_of, tabulate
from s4cast.data.records.segment import ArraySegment, Segment
from s4cast.data.records.timeline import mixed_steps
from s4cast.data.units import conversion

_MOST_NOTES = 25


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
