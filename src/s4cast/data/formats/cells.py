"""Text and spreadsheet files as rows of cells."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from s4cast._errors import AmbiguousError, InputError
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.choice import find_name

# A spreadsheet's errors, such as #N/A, begin like comments.
_COMMENT = re.compile(r"sep=|#(?![A-Z/0]+[!?]?$)")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. `delimiter` is None where blanks separate the cells."""

    rows: list[Row]
    delimiter: str | None


def clean(cell: str) -> str:
    cell = " ".join(cell.replace("\u200b", "").replace("\ufeff", "").split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def sheet_of_text(text: str, name: str) -> Sheet:
    delimiter = _delimiter(text)
    if delimiter is None:
        # Fixed-width columns run together, as in '0.3-999.9'.
        lines = re.sub(r"(?<=\d)-(?=\d+\.\d)", " -", text).split("\n")
        rows = [Row(number, line.split()) for number, line in enumerate(lines, 1)]
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [Row(reader.line_num, [clean(cell) for cell in cells]) for cells in reader]
        except csv.Error as failure:
            raise InputError(f"{name}, line {reader.line_num}: {failure}. Look for an unclosed quote.") from None
    return Sheet([row for row in rows if any(row.cells) and not _COMMENT.match(row.cells[0])], delimiter)


def _delimiter(text: str) -> str | None:
    """The mark that most lines have equally often. A comma comes last, as it may be a decimal one."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text[:200_000].split("\n")[:300] if re.search(r"\w", line)]
    for mark in "\t;|,":
        counts = Counter(line.count(mark) for line in lines)
        if sum(counts.values()) - counts[0] > 0.6 * len(lines):
            spaced = sum(bool(re.search(r"\d +-?\d+,\d+( |$)", line)) for line in lines) > 0.6 * len(lines)
            return None if mark == "," and spaced else mark
    return None


def sheet_of_workbook(path: Path, name: str, source: Source) -> Sheet:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(item.file_size for item in archive.infolist())
            if not any(item.startswith("xl/") for item in archive.namelist()):
                raise InputError(
                    f"{name} is a zip archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
                )
        limits.check(unpacked, limits.TEXT_BYTES, f"{name} unpacks to {{}} bytes", "Save it as NetCDF, or split it.")
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {page.title: _rows_of(page) for page in book.worksheets}
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError, EOFError):
        raise InputError(f"{name} is not a whole xlsx workbook. Save it again, as xlsx or CSV.") from None
    if source.sheet:
        return Sheet(sheets[find_name(source.sheet, list(sheets), name, "sheet")], "xlsx")
    tables = [title for title, rows in sheets.items() if sum(sum(map(bool, row.cells)) > 1 for row in rows) > 2]
    if len(tables) > 1:
        raise AmbiguousError(f"{name} has several sheets with a table.", "sheet", tables)
    return Sheet(sheets[tables[0]] if tables else [], "xlsx")


def _rows_of(page: Any) -> list[Row]:
    page.reset_dimensions()
    rows = (Row(number, [_text_of(cell) for cell in cells]) for number, cells in enumerate(page.values, 1))
    return [row for row in rows if any(row.cells)]


def _text_of(cell: Any) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ", "minutes")
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else clean(str(cell))
