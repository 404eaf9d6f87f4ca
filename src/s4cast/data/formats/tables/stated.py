"""The columns that the answers name, which overrule every guess."""

from dataclasses import dataclass

from s4cast._errors import InputError
from s4cast._months import month_of_name
from s4cast._text import fold, match
from s4cast.answers.base import Source
from s4cast.data.formats.dates import is_full_date, is_year
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.numbers import whole_number
from s4cast.data.formats.tables.roles import Columns, mostly


@dataclass(frozen=True)
class Stated:
    """Places of columns: `times` by their roles; `station` is empty for "none", and None if it is to be guessed."""

    times: dict[str, int]
    station: list[int] | None
    value: int | None

    def impose(self, columns: Columns) -> None:
        overruled: tuple[str, ...] = ()
        if len(self.times) > 1:
            overruled = headings.TIME_ROLES
        elif "date" in self.times:
            overruled = ("year", "month", "doy", "season")
        elif "year" in self.times:
            overruled = ("date",)
        columns.roles = {kind: index for kind, index in columns.roles.items() if kind not in overruled}
        for kind, index in self.times.items():
            columns.give(kind, index)
        if self.station is not None:
            for index in self.station:
                columns.drop(index)
            columns.naming = list(self.station)
        if self.value is not None and self.value not in columns.values:
            columns.drop(self.value)
            columns.values.append(self.value)


def stated_in(source: Source, frame: Frame, name: str) -> Stated:
    time, station, value = source.columns.time, source.columns.station, source.columns.value
    if isinstance(time, str):
        time = (time,) if match(time, frame.headings) else tuple(part.strip() for part in time.split(","))
    times = [frame.place_of(heading, name) for heading in time or ()]
    stations = None if not station else [] if fold(station) == "none" else [frame.place_of(station, name)]
    values = [frame.place_of(value, name)] if value else []
    named = [*times, *(stations or ()), *values]
    if len(set(named)) < len(named):
        raise InputError(f"columns names {frame.headings[max(named, key=named.count)]} twice. Give it one part.")
    roles: dict[str, int] = {}
    for index in times:
        roles[_unit_of_time(frame, index, roles)] = index
    return Stated(roles, stations, values[0] if values else None)


def _unit_of_time(frame: Frame, index: int, coarser: dict[str, int]) -> str:
    """By what a column holds, then by its heading, and then by its place after the `coarser` ones."""
    sample = frame.body.sample(index)
    if not {"year", "date"} & set(coarser) and mostly(sample, is_year):
        return "year"
    if mostly(sample, is_full_date):
        return "date"
    if (kind := headings.role(frame.headings[index])) in headings.TIME_ROLES and kind not in coarser:
        return kind
    if mostly(sample, lambda cell: month_of_name(cell) is not None):
        return "month"
    if not coarser:
        return "date"
    if {"date", "day", "doy"} & set(coarser):
        return "hour"
    largest = max(whole_number(cell) or 0 for cell in frame.body.column(index).texts)
    counts = {3: "dekad", 6: "pentad"} if "month" in coarser else {36: "dekad", 72: "pentad", 73: "pentad"}
    return counts.get(largest, "day" if "month" in coarser else "month" if largest <= 12 else "doy")
