"""Excel and OpenDocument workbooks as sheets."""

import datetime
import re
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import fold, match
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.formats.dates import is_year
from s4cast.data.formats.tables.sheet import Sheet
from s4cast.data.records.choice import EVERY_COLUMN, find_name

_TOO_WIDE = "Delete any stray cell far from its table (Ctrl+End goes there), or split the table."

Rows = dict[int, list[str]]
"""The rows that are not empty, by their numbers."""


def sheet_of_workbook(path: Path, name: str, source: Source, notes: list[str]) -> list[Sheet]:
    """The wanted sheet, or all that hold a table."""
    sheets = _sheets(path, name)
    tables = [title for title, rows in sheets.items() if sum(sum(map(bool, row)) > 1 for row in rows.values()) > 2]
    is_all = fold(source.sheet or "") == EVERY_COLUMN and not match(EVERY_COLUMN, sheets)
    if source.sheet and not is_all:
        titles = [find_name(source.sheet, list(sheets), name, "sheet")]
    elif len(tables) > 1 and not is_all:
        choices = [EVERY_COLUMN, *tables] if all(map(year_in, tables)) else [*tables, EVERY_COLUMN]
        raise AmbiguousError(f"{name} has several sheets with a table.", "sheet", choices)
    else:
        titles = tables or [next((title for title, rows in sheets.items() if rows), "")]
        if others := [other for other, rows in sheets.items() if rows and other not in titles]:
            notes.append(f"Sheets without a table are left out: {listing(others)}.")
    chosen = {title: sheets.get(title, {}) for title in titles}
    return [Sheet.of_rows(list(rows.values()), list(rows), title) for title, rows in chosen.items()]


def year_in(title: str) -> int | None:
    """2006 for a sheet called '2006 rain'."""
    years = [figures for figures in re.findall(r"\d+", title) if is_year(figures)]
    return int(years[0]) if len(years) == 1 else None


def _sheets(path: Path, name: str) -> dict[str, Rows]:
    """Of xlsx, xls, xlsb or ods."""
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = {}
    try:
        with path.open("rb") as file:
            _check_unpacked_size(file, name)
            book = CalamineWorkbook.from_filelike(file)
        for title in book.sheet_names:
            page = book.get_sheet_by_name(title, load_merged_cells=False)
            last_row, last_column = page.end or (0, 0)
            size = (last_row + 1) * (last_column + 1)
            limits.check(size, limits.TABLE_VALUES // 4, f"{name}, sheet {title}, spans {{}} cells", _TOO_WIDE)
            sheets[title] = _rows(page.to_python(skip_empty_area=False))
    except BaseException as failure:
        # On some damaged files the library panics, with a class that cannot be imported and is no Exception.
        if not isinstance(failure, CalamineError | zipfile.BadZipFile) and type(failure).__name__ != "PanicException":
            raise
        if "limit exceeded" in str(failure):
            raise InputError(f"A sheet of {name} spans too many cells. {_TOO_WIDE}") from None
        raise InputError(f"{name} is not a whole workbook, or has a password. Save it again, as xlsx or CSV.") from None
    return sheets


def _check_unpacked_size(file: BinaryIO, name: str) -> None:
    if file.read(2) == b"PK":
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(item.file_size for item in archive.infolist())
        limits.check(unpacked, limits.TEXT_BYTES, f"{name} unpacks to {{}} bytes", "Save it as NetCDF, or split it.")
    file.seek(0)


def _rows(cells: list[list[Any]]) -> Rows:
    rows = {number: list(map(_text_of, row)) for number, row in enumerate(cells, 1) if row.count("") < len(row)}
    return {number: row for number, row in rows.items() if any(row)}


def _text_of(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ", "minutes")
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()
