"""Tables of stations and indices: long, wide, or a row a year and a column a month."""

from pathlib import Path

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._text import fold
from s4cast.answers.base import Source
from s4cast.data.choice import choose_variables, find_name
from s4cast.data.fills import mask_fills, suspects
from s4cast.data.formats import headings
from s4cast.data.formats.cells import Sheet
from s4cast.data.formats.columns import Columns, ask_about_elements, columns_of, keep_selected
from s4cast.data.formats.frame import Frame, frames_of
from s4cast.data.formats.numbers import decimal_mark, number
from s4cast.data.formats.stations import by_station, coordinates
from s4cast.data.formats.table_time import stamps_of_table
from s4cast.data.segment import ArraySegment
from s4cast.data.sites import Sites
from s4cast.data.units import conversion


def read_table(sheet: Sheet, name: str, source: Source, notes: list[str]) -> ArraySegment:
    frames, variable = frames_of(sheet, name, notes), Path(name).stem
    if len(frames) > 1:
        titles = [frame.title for frame in frames]
        variable = choose_variables(titles, source.variable or titles[0], name, notes)[0]
        if not source.variable:
            notes.append(f'It has {len(titles)} tables; {variable} is read. Set variable = "{titles[1]}" for the next.')
        frames, source = [frames[titles.index(variable)]], source.model_copy(update={"variable": None})
    frame = frames[0]
    keep_selected(frame, source, name)
    columns = columns_of(frame, name)
    ask_about_elements(frame, columns, name)
    wide = not columns.across and columns.station is None
    picked = columns.across or _value_columns(frame, columns, sheet, name, source, notes)
    values = _numbers(frame, picked, sheet, name, source)
    values = mask_fills(values, np.union1d(suspects(values), source.missing + frame.missing), notes)
    stamps = stamps_of_table(frame, columns, name, source, notes)
    labels, units = _labels_and_units([frame.headings[column] for column in picked])
    if wide:
        sites = Sites(*coordinates(frame.above, picked, name), tuple(labels))
        values = values[:, :, None]
    else:
        stamps, sites, values = by_station(frame, columns.roles, columns.station, stamps, values, variable, name, notes)
    if sites.names and not wide and source.variable and columns.across and columns.station is not None:
        wanted = [sites.names.index(label) for label in choose_variables(sites.names, source.variable, name, notes)]
        sites = Sites(sites.lat[wanted], sites.lon[wanted], tuple(sites.names[index] for index in wanted))
        values = values[:, wanted]
    variable = labels[0] if len(picked) == 1 and not columns.across else variable
    return ArraySegment(
        name=name, variable=variable, stamps=stamps, sites=sites, units=units, notes=notes, values=values
    )


def _value_columns(
    frame: Frame, columns: Columns, sheet: Sheet, name: str, source: Source, notes: list[str]
) -> list[int]:
    names = [frame.headings[index] for index in columns.values]
    if not names:
        raise InputError(f"{name} has no column of numbers beside its dates. Check its cells and its header row.")
    if len(set(names)) < len(names):
        raise InputError(f'{name} has two columns headed "{max(names, key=names.count)}". Rename one.')
    # Side by side in a spreadsheet are stations; in an index file or beside a station column, different quantities.
    stations = columns.station is None and sheet.delimiter and not any("anom" in fold(heading) for heading in names)
    if stations and not source.variable:
        totals = [index for index in columns.values if headings.is_total(frame.headings[index]) and len(names) > 2]
        if totals:
            notes.append(f"The columns {listing(frame.headings[index] for index in totals)} are left out.")
        if len(names) > 1 and not frame.above:
            notes.append("Each column of numbers is read as a station. If they are different quantities, set variable.")
        return [index for index in columns.values if index not in totals] or columns.values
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
