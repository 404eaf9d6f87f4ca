"""Columns whose headings say nothing that we know, told by how they set the rows apart."""

import re

import numpy as np

from s4cast._months import month_of_name, season_readings
from s4cast._text import fold
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.numbers import whole_number
from s4cast.data.formats.tables.roles import Columns, mostly
from s4cast.data.quantities import quantity_named

# What a column of whole numbers counts, by the unit of time above it and its own largest number.
_COUNTS = {
    "year": {"month": range(5, 13), "dekad": range(32, 37), "pentad": range(72, 74), "doy": range(365, 367)},
    "month": {"dekad": range(3, 4), "pentad": range(6, 7), "day": range(28, 32)},
    "day": {"hour": range(12, 25)},
}


def complete(frame: Frame, columns: Columns, notes: list[str]) -> None:
    """Where times come again and again, find the columns that say why: finer times, elements or stations."""
    body = frame.body
    for index in list(columns.naming):
        # A code that no two rows share is the row's, and not a station's.
        codes = body.column(index).texts
        is_running = len(codes) == len(body) and all(re.search(r"\d", code) for code in codes)
        if is_running and body.groups(columns.times).max() > 1:
            columns.drop(index)
    for index in [index for index in columns.values if index < columns.dated and len(columns.values) > 1]:
        if _counts_rows(frame, index):
            columns.drop(index)
    for index in list(columns.texts):
        if kind := _role_of_words(body.sample(index), columns):
            columns.give(kind, index)
    while (found := _finer_time(frame, columns)) is not None:
        columns.give(*found)
        if frame.headed:
            notes.append(f"Its column {frame.headings[found[1]]} is read as the {found[0].replace('doy', 'day')}.")
    if not frame.headed:
        for index in [index for index in columns.values if index < columns.dated < max(columns.values)]:
            columns.drop(index)
    if not columns.naming and (names := _unheaded_names(frame, columns)) is not None:
        columns.drop(names)
        columns.naming.append(names)


def _counts_rows(frame: Frame, index: int) -> bool:
    body = frame.body
    first = [body.text_of(code) for code in body.codes[:2000, index].tolist()]
    return len(first) > 2 and first in ([str(row + start) for row in range(len(first))] for start in (0, 1))


def _role_of_words(sample: list[str], columns: Columns) -> str | None:
    by_year = "year" in columns.roles and not {"month", "season"} & set(columns.roles)
    if by_year and mostly(sample, lambda cell: month_of_name(cell) is not None, 0.9) and len(set(sample)) > 1:
        return "month"
    if by_year and mostly(sample, lambda cell: len(cell) > 2 and cell.isupper() and season_readings(cell), 0.9):
        return "season"
    if "element" not in columns.roles and len(set(sample)) > 1 and mostly(sample, quantity_named):
        return "element"
    return None


def _finer_time(frame: Frame, columns: Columns) -> tuple[str, int] | None:
    """A column of whole numbers beside the times that counts the months, days or hours within them."""
    roles = columns.roles
    finest = next((kind for kind in ("day", "month", "year") if kind in roles), None)
    if finest is None or {"hour", "doy", "dekad", "pentad", "season", "date"} & set(roles):
        return None
    counts = _COUNTS[finest]
    if finest == "year" and len(headings.month_columns(frame.headings)) > 2:
        counts = {"day": range(28, 32)}
    near = range(max(columns.times) + 1, min(columns.times) - 3, -1)
    for index in (index for index in near if index in columns.values and len(columns.values) > 1):
        if not mostly(frame.body.sample(index), re.compile(r"\d{1,3}([.,]0+)?").fullmatch, 1):
            continue
        numbers = frame.body.column(index).each(lambda cell: whole_number(cell) or 0, int)
        kind = next((kind for kind, largest in counts.items() if numbers.max() in largest), None)
        keys = [*columns.times, *columns.naming, *columns.places, *columns.texts]
        before, after = (frame.body.groups(each).max() + 1 for each in (keys, [*keys, index]))
        counts_up = np.isin(np.diff(numbers), (0, 1, -1)).sum() >= 0.5 * (numbers.size - 1)
        follows_year = finest == "year" and index == columns.dated + 1 and not frame.headed
        if follows_year and 0 < numbers.min() <= numbers.max() <= 12 and len(columns.values) not in (12, 13):
            return "month", index
        if kind and after >= 1.9 * before and (counts_up or (kind == "hour" and after > 0.99 * numbers.size)):
            return kind, index
    return None


def _unheaded_names(frame: Frame, columns: Columns) -> int | None:
    """Words under an unknown heading name stations where times come again and again, or where they never change."""
    if not columns.texts:
        return None
    body = frame.body
    keys = columns.times + [columns.roles[kind] for kind in ("element",) if kind in columns.roles]
    times = body.groups(keys).max() + 1
    if times < 0.9 * len(body):
        distinct = {index: body.groups([*keys, index]).max() + 1 for index in columns.texts}
        best = max(distinct, key=distinct.__getitem__)
        return best if distinct[best] > times else None
    if len(columns.values) == 1 or len(headings.month_columns(frame.headings)) > 2:
        texts = {index: body.column(index).texts for index in columns.texts}
        return next((index for index, cells in texts.items() if len(cells) == 1 and fold(cells[0])), None)
    return None
