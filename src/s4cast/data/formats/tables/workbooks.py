"""Excel and OpenDocument workbooks as sheets."""

import datetime
import warnings
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.formats.tables.sheet import Sheet
from s4cast.data.records.choice import find_name

Rows = dict[int, list[str]]
"""The rows that are not empty, by their numbers."""


def sheet_of_workbook(path: Path, name: str, source: Source, notes: list[str]) -> Sheet:
    sheets = _xlsx(path, name) if _is_xlsx(path, name) else _other_workbook(path, name)
    tables = [title for title, rows in sheets.items() if sum(sum(map(bool, row)) > 1 for row in rows.values()) > 2]
    if source.sheet:
        title = find_name(source.sheet, list(sheets), name, "sheet")
    elif len(tables) > 1:
        raise AmbiguousError(f"{name} has several sheets with a table.", "sheet", tables)
    else:
        title = next(iter(tables or [title for title, rows in sheets.items() if rows]), "")
        if others := [other for other, rows in sheets.items() if rows and other != title]:
            notes.append(f"Its sheet {title} is read. Sheets without a table are left out: {listing(others)}.")
    rows = sheets.get(title, {})
    size = len(rows) * max(map(len, rows.values()), default=0)
    limits.check(size, limits.TABLE_VALUES // 4, f"{name} spans {{}} cells", "Save it as CSV, or split it.")
    return Sheet.of_rows(list(rows.values()), list(rows), "workbook")


def _is_xlsx(path: Path, name: str) -> bool:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return False
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(item.file_size for item in archive.infolist())
        limits.check(unpacked, limits.TEXT_BYTES, f"{name} unpacks to {{}} bytes", "Save it as NetCDF, or split it.")
        return "xl/workbook.xml" in archive.namelist()


def _xlsx(path: Path, name: str) -> dict[str, Rows]:
    """Row by row, so that one stray cell in a far corner costs nothing."""
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()
            return {page.title: _rows(page.values) for page in book.worksheets}
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, ValueError, EOFError):
        raise _broken(name) from None


def _other_workbook(path: Path, name: str) -> dict[str, Rows]:
    """xls, xlsb or ods."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        pages = {title: book.get_sheet_by_name(title, load_merged_cells=False) for title in book.sheet_names}
        return {title: _rows(page.to_python(skip_empty_area=False)) for title, page in pages.items()}
    except BaseException as failure:
        # On some damaged files the library panics, with a class that cannot be imported and is no Exception.
        if isinstance(failure, CalamineError) or type(failure).__name__ == "PanicException":
            raise _broken(name) from None
        raise


def _broken(name: str) -> InputError:
    return InputError(f"{name} is not a whole workbook, or has a password. Save it again, as xlsx or CSV.")


def _rows(cells: Iterable[Iterable[Any]]) -> Rows:
    rows = ([_text_of(cell) for cell in row] for row in cells)
    return {number: row for number, row in enumerate(rows, 1) if any(row)}


def _text_of(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ", "minutes")
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell).strip()
