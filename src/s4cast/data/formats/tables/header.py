"""Telling the rows at the top of a sheet apart: titles, the header, rows that describe the columns, and data."""

import re

import numpy as np

from s4cast.data.formats.dates import is_date, is_full_date
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.heading_units import known_units
from s4cast.data.formats.tables.numbers import is_number
from s4cast.data.formats.tables.sheet import Sheet

ROWS_ABOVE = ("lat", "lon", "ignored", "id", "station", "region", "units")


def is_header(sheet: Sheet, index: int, dated_by_name: bool) -> bool:
    cells = sheet.row(index)
    filled = [cell for cell in cells if cell]
    following = [sheet.row(later) for later in range(index + 1, min(index + 6, len(sheet)))]
    numbered = [row for row in following[:3] if any(re.search(r"\d", cell) for cell in row)]
    if len(cells) < 2 or not numbered:
        return False
    if sheet.delimiter is None:
        width = max(len(without_trailing_words(row)) for row in following)
        if len(filled) < width - ('"' in "".join(cells)) or sum(map(is_number, numbered[0])) < 1:
            return False
    else:
        width = max(sum(map(bool, row)) for row in following)
        if len(filled) < width / 2:
            return False
    below = following[0]
    roles = {headings.role(cell) for cell in cells}
    for row in following[:3]:
        if is_row_of_data(row) or any(re.fullmatch(r"(?i)\(?[ymd]+([-/.][ymd]+)+\)?", cell) for cell in row):
            break  # Data, or a row of units with the form of the dates.
        if {"year", "date"} & set(map(headings.role, row)) and len(row) >= width:
            return False  # That is the header, and this a title.
    if roles & set(headings.TIME_ROLES) or len(headings.month_columns(cells)) > 2:
        # 'Period: 1961-1990' is a title, and 'Date,1991-01,1991-02,...' a header.
        titled = len(filled) == 2 and re.search(r"\d{4}\D+\d", filled[1])
        return (len(filled) > 1 or not cells[0] or len(below) == 2) and not titled
    if has_dates_across(cells, below):
        return True
    if len(filled) < width - 1 or not any(cells[1:]) or is_date(cells[0]) or cells[0].endswith(":"):
        return False
    if role_of_row(below, None) in ("lat", "lon") or (dated_by_name and roles & {"station", "id", "lat"}):
        return True
    if sheet.delimiter is None and numbered[0] is not below and role_of_row(below, None) != "units":
        return False
    dated = [column for column, cell in enumerate(numbered[0][: len(cells)]) if is_date(cell)]
    return bool(dated) and not is_date(cells[dated[0]]) and not (cells[dated[0]] and is_number(cells[dated[0]]))


def without_trailing_words(cells: list[str]) -> list[str]:
    """Without a remark, such as 'Provisional', after the numbers."""
    last = max((index for index, cell in enumerate(cells) if re.search(r"\d", cell)), default=-1)
    return cells[: last + 1]


def has_dates_across(cells: list[str], below: list[str]) -> bool:
    dates = [cell for cell in cells[1:] if is_date(cell)]
    if len(dates) <= max(4, len(cells) - 8) or len(set(dates)) < len(dates):
        return False
    # Rainfall in tenths of a millimetre has four figures too, but not in order.
    years = [int(cell) for cell in dates if cell.isdecimal()]
    in_order = years in (sorted(years), sorted(years, reverse=True))
    # Where dates run down, those across are the codes of stations.
    for heading, cell in zip(cells, below, strict=False):
        if headings.role(heading) in ("date", "year") and (is_date(cell) or re.fullmatch(r"\d{5}", cell)):
            return False
    return in_order and not (_is_day(below[0]) or (is_date(cells[0]) and is_date(below[0])))


def _is_day(cell: str) -> bool:
    return is_full_date(cell) and len(re.findall(r"\w+", cell)) > 2


def lines_of_keys(sheet: Sheet, longest: int) -> int:
    """How many rows of keys and values, such as 'station,name,Brook', stand directly above a table with no header."""
    rows = []
    for index in range(min(len(sheet), longest)):
        if is_full_date((cells := sheet.row(index))[0]):
            break
        rows.append([cell for cell in cells if cell])
    else:
        return 0
    width = max(np.count_nonzero(sheet.codes[index : index + 5], axis=1))
    if not sheet.delimiter or len(rows) < 2 or not all(2 <= len(row) <= 3 for row in rows[-3:]) or width > 3:
        return 0
    dated = [any(map(is_full_date, row[1:])) for row in rows]
    has_header = any(
        headings.role(row[0]) in headings.TIME_ROLES and not has_date for row, has_date in zip(rows, dated, strict=True)
    )
    is_keyed = any(dated) or sum(len(row) > width for row in rows) > 1
    return index if is_keyed and not has_header else 0


def role_of_row(cells: list[str], dated: int | None) -> str | None:
    """What a row under the header describes. Its label stands where the dates will be."""
    words = [place for place, cell in enumerate(cells) if cell and not is_number(cell)]
    for place in (0, *words[:1]) if dated is None else (dated, 0):
        label = cells[place] if 0 <= place < len(cells) else ""
        if place == dated and is_date(label):
            return None
        if (kind := headings.role(label.rpartition("/")[2])) in ROWS_ABOVE:
            return kind
    has_units = any(known_units(cell) for cell in cells if cell)
    return (
        "units" if has_units and not any(is_date(cell) or re.fullmatch(r"[-\d.,]+", cell) for cell in cells) else None
    )


def is_row_of_data(cells: list[str]) -> bool:
    dated = next((index for index, cell in enumerate(cells) if is_date(cell)), None)
    if dated is None or len(cells) < 2:
        return False
    others = [cell for index, cell in enumerate(cells) if index != dated]
    return sum(map(is_number, others)) >= max(1, len(others) / 3)
