"""Tables of stations and indices: long, wide, or a row a year and a column a month."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from s4cast._errors import InputError
from s4cast._months import month_of_name, season_readings
from s4cast._text import fold
from s4cast.answers.base import Source
from s4cast.data.choice import choose_variables, find_name
from s4cast.data.fills import mask_fills, suspects
from s4cast.data.formats import headings
from s4cast.data.formats.cells import Sheet
from s4cast.data.formats.dates import stamps_of_text
from s4cast.data.formats.frame import Frame, frames_of
from s4cast.data.formats.numbers import decimal_mark, is_number, number
from s4cast.data.formats.stations import by_station, coordinates
from s4cast.data.sites import Sites
from s4cast.data.slab import ArraySlab, Stamps
from s4cast.data.units import conversion


@dataclass(frozen=True)
class _Columns:
    """Columns by their part: `roles` as in `headings`, `months` column to month, `values` the other numeric ones."""

    roles: dict[str, int]
    months: dict[int, int]
    values: list[int]
    station: int | None


def read_table(sheet: Sheet, name: str, source: Source, notes: list[str]) -> ArraySlab:
    frames, variable = frames_of(sheet, name, notes), Path(name).stem
    if len(frames) > 1:
        titles = [frame.title for frame in frames]
        variable = choose_variables(titles, source.variable or titles[0], name, notes)[0]
        if not source.variable:
            notes.append(f'It has {len(titles)} tables; {variable} is read. Set variable = "{titles[1]}" for the next.')
        frames, source = [frames[titles.index(variable)]], source.model_copy(update={"variable": None})
    frame = frames[0]
    columns = _columns(frame, name)
    wide = not columns.months and columns.station is None
    picked = list(columns.months) or _value_columns(frame, columns, sheet, name, source, notes)
    values = _numbers(frame, picked, sheet, name, source)
    values = mask_fills(values, np.union1d(suspects(values), source.missing + frame.missing), notes)
    stamps = _stamps(frame, columns, picked, name, source, notes)
    labels, units = _labels_and_units([frame.headings[column] for column in picked])
    if wide:
        sites = Sites(*coordinates(frame.above, picked, name), tuple(labels))
        values = values[:, :, None]
    else:
        stamps, sites, values = by_station(frame, columns.roles, columns.station, stamps, values, variable, name, notes)
    if sites.names and not wide and source.variable and columns.months and columns.station is not None:
        wanted = [sites.names.index(label) for label in choose_variables(sites.names, source.variable, name, notes)]
        sites = Sites(sites.lat[wanted], sites.lon[wanted], tuple(sites.names[index] for index in wanted))
        values = values[:, wanted]
    variable = labels[0] if len(picked) == 1 and not columns.months else variable
    return ArraySlab(name=name, variable=variable, stamps=stamps, sites=sites, units=units, notes=notes, values=values)


def _columns(frame: Frame, name: str) -> _Columns:
    roles: dict[str, int] = {}
    free = []
    for index, heading in enumerate(frame.headings):
        kind = headings.role(heading)
        if kind and kind not in roles and not (kind == "date" and index and "year" in roles):
            roles[kind] = index
        elif kind != "ignored" and (heading or not index):
            free.append(index)
    if not {"year", "date"} & set(roles):
        if 0 not in free and "month" not in roles:
            raise InputError(f"{name} has no date or year column. Head one of them date or year.")
        roles["date"] = free.pop(0) if "month" not in roles else roles.pop("month")
    elif free[:1] == [0] and not frame.headings[0]:
        free.pop(0)  # The row numbers that pandas and R write.
    months = {} if {"month", "season"} & set(roles) else headings.month_columns(frame.headings)
    if len(months) < 2 and len(free) > len(months):
        months = {}
    texts = [index for index in free if np.mean([not is_number(cell) for cell in frame.column(index)[:500]]) > 0.5]
    # Beside several columns of numbers, unheaded text names stations only if each time comes more than once.
    times = {tuple(row.cells[roles[kind]] for kind in headings.TIME_ROLES if kind in roles) for row in frame.rows}
    remarks = len(times) == len(frame.rows) and not months and len(free) - len(texts) > 1
    naming = [roles[kind] for kind in ("station", "id") if kind in roles] or ([] if remarks else texts[:1])
    station = max(naming, key=lambda index: len(set(frame.column(index)))) if naming else roles.get("lat")
    return _Columns(roles, months, [index for index in free if index not in texts], station)


def _value_columns(
    frame: Frame, columns: _Columns, sheet: Sheet, name: str, source: Source, notes: list[str]
) -> list[int]:
    names = [frame.headings[index] for index in columns.values]
    if not names:
        raise InputError(f"{name} has no column of numbers beside its dates. Check its cells and its header row.")
    if len(set(names)) < len(names):
        raise InputError(f'{name} has two columns headed "{max(names, key=names.count)}". Rename one.')
    # Side by side in a spreadsheet are stations; in an index file or beside a station column, different quantities.
    stations = columns.station is None and sheet.delimiter and not any("anom" in fold(heading) for heading in names)
    if stations and not source.variable:
        return columns.values
    wanted = source.variable
    if wanted:
        bare = _labels_and_units(names)[0]
        listed = [wanted] if isinstance(wanted, str) else wanted
        wanted = tuple(one if one in names else names[bare.index(find_name(one, bare, name))] for one in listed)
    chosen = choose_variables(names, wanted, name, notes, anomaly_first=True)
    if len(chosen) > 1 and columns.station is not None:
        raise InputError(f"{name} has a station column, so only one of its variables can be read. Name one.")
    return [columns.values[names.index(heading)] for heading in chosen]


def _labels_and_units(names: list[str]) -> tuple[list[str], str]:
    labels, units = zip(*map(headings.without_units, names), strict=True)
    known = any(conversion(units[0], common) for common in ("mm", "mm/day", "degC"))
    return (list(labels), units[0]) if len(set(units)) == 1 and known else (names, "")


def _numbers(frame: Frame, picked: list[int], sheet: Sheet, name: str, source: Source) -> np.ndarray:
    """(row, picked column)."""
    distinct = {row.cells[column] for row in frame.rows for column in picked}
    mark = decimal_mark(distinct, sheet.delimiter, source, name)
    parsed = {cell: number(cell, mark) for cell in distinct}
    if None in parsed.values():
        row, column = next((r, c) for r in frame.rows for c in picked if parsed[r.cells[c]] is None)
        raise InputError(
            f'{name}, line {row.line}, has "{row.cells[column]}" under {frame.headings[column]}, which is not a '
            "number. Mend it, or leave the cell empty if the value is missing."
        )
    return np.array([[parsed[row.cells[column]] for column in picked] for row in frame.rows], float)


def _whole_numbers(frame: Frame, column: int, name: str, low: int, high: int, names: bool = False) -> np.ndarray:
    values, previous = [], None
    for row in frame.rows:
        cell = row.cells[column]
        found = re.fullmatch(r"(\d{1,4}|\d[., ]\d{3})([.,]0+)?", cell)
        value = int(re.sub(r"\D", "", found[1])) if found else None
        if names and (month := month_of_name(cell)) is not None:
            value = month + 1
        # Merged cells leave a year blank on all but its first row.
        value = previous if not cell and not names else value
        if value is None or not low <= value <= high:
            raise InputError(f'{name}, line {row.line}, has "{cell}" under {frame.headings[column]}. Mend that cell.')
        values.append(previous := value)
    return np.array(values)


def _stamps(frame: Frame, columns: _Columns, picked: list[int], name: str, source: Source, notes: list[str]) -> Stamps:
    """One stamp a row; with a column a month, one a cell, row by row."""
    roles = columns.roles
    if "year" not in roles and not columns.months and "month" not in roles:
        stamps = stamps_of_text(frame.column(roles["date"]), source, name, notes)
    else:
        years = _whole_numbers(frame, roles.get("year", roles.get("date", 0)), name, 1, 9999) * 12
        if columns.months:
            months = np.add.outer(years, list(columns.months.values())).ravel()
            if "day" not in roles:
                return Stamps(months, span=1)
            return Stamps(months, np.repeat(_whole_numbers(frame, roles["day"], name, 1, 31) - 1.0, len(picked)))
        if "season" in roles:
            return _season_stamps(frame, roles["season"], years, name, source, notes)
        if "month" in roles:
            months = years + _whole_numbers(frame, roles["month"], name, 1, 12, names=True) - 1
            days = _whole_numbers(frame, roles["day"], name, 1, 31) - 1.0 if "day" in roles else None
            return Stamps(months, days, span=1 if days is None else None)
        if "date" in roles:
            return stamps_of_text(frame.column(roles["date"]), source, name, notes)
        stamps = Stamps(years + 6, year_only=True)
    named = season_readings(frame.headings[picked[0]]) if len(picked) == 1 else []
    if stamps.year_only and len(named) == 1 and named[0].length > 2 and not named[0].crosses_year:
        return Stamps(stamps.month - 6 + named[0].last, span=named[0].length)
    return stamps


def _season_stamps(frame: Frame, column: int, years: np.ndarray, name: str, source: Source, notes: list[str]) -> Stamps:
    readings = [season_readings(cell) for cell in frame.column(column)]
    for row, found in zip(frame.rows, readings, strict=True):
        if len(found) != 1 or found[0].length != readings[0][0].length:
            raise InputError(f'{name}, line {row.line}: "{row.cells[column]}" is not a season like the others.')
    span, last = readings[0][0].length, np.array([found[0].last for found in readings])
    back = {"last-month": 0, "first-month": span - 1, None: (span - 1) // 2}[source.year_of]
    if source.year_of is None and (last < span - 1).any():
        notes.append("A season's year is that of its middle month, as at CPC. If it is not, set year_of.")
    return Stamps(years + (last - back) % 12 + back, span=span)
