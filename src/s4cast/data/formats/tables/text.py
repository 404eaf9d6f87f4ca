"""Text files and workbooks as sheets. pandas splits the lines, and no line may swallow another."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import fold, match
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.formats.dates import is_year
from s4cast.data.formats.tables.headings import role
from s4cast.data.formats.tables.sheet import Sheet, Vocabulary
from s4cast.data.quantities import EVERY_COLUMN, find_name

if TYPE_CHECKING:
    import pandas as pd

_FIRST_BLOCK = 500_000
_BLOCK = 4_000_000
# Put after the last cell of every line, so that a short line can be told from one that ends in empty cells.
_END = "\x01"
_LINES_IN_A_CELL = 30
# As in 'SAN JOSE   1991   1   86.4'.
_NAME_OF_SEVERAL_WORDS = re.compile(r" *+([^\W\d_][^\s\d]*+(?: [^\s\d]++)++) {2,}+(-?\d[-\d\s.,/]*+)")
_DECIMAL = re.compile(r"-?(0|[1-9]\d*)\.\d+")
_TOO_WIDE = "Delete any stray cell far from its table (Ctrl+End goes there), or split the table."
Rows = dict[int, list[str]]
"""The rows that are not empty, by their numbers."""


def sheet_of_text(text: str, name: str, notes: list[str]) -> Sheet:
    delimiter = _delimiter(text)
    vocabulary = Vocabulary()
    parts: list[np.ndarray] = []
    decimals: list[np.ndarray] = [np.zeros(0)]
    numeric: list[int] = []
    lines = 0
    for block in _blocks(text):
        block = block.replace(_END, "") if delimiter else _tab_separated(block.replace(_END, ""))
        table = _split(block, delimiter or "\t", numeric, name)
        if table is None:
            block = _with_a_row_on_each_line(block, delimiter or "\t", lines, name)
            table = _split(block, delimiter or "\t", numeric, name)
        if table is None:
            raise InputError(f"{name} has quotes that do not pair up, from line {lines + 1} on. Remove its quotes.")
        parts.append(_encode(table, vocabulary, decimals))
        lines += len(table)
        size = lines * max(part.shape[1] for part in parts)
        limits.check(size, limits.TABLE_VALUES, f"{name} spans {{}} cells", "Split it, or mend its longest line.")
        if len(parts) == 1 and len(text) > _BLOCK and delimiter != ";":
            numeric = _columns_of_decimals(parts[0], list(vocabulary.codes))
    codes, widths = _stacked(parts, vocabulary.codes.get(_END, -1))
    return Sheet(codes, list(vocabulary.codes), np.concatenate(decimals), np.arange(lines) + 1, widths, delimiter)


def _delimiter(text: str) -> str | None:
    """The mark that most lines have. A comma comes last, as it may be a decimal one."""
    head = re.sub(r'"[^"\n]*"', "x", "\n".join(text[:200_000].split("\n", 300)[:300]))
    lines = [line[:2000] for line in head.split("\n") if re.search(r"\w", line) and line[0] != "#"]
    # Under a long preamble, as NASA POWER's, only the later lines tell, and only by marks that follow figures.
    for part, before in ((lines, ""), (lines[len(lines) // 2 :], r"\d ?"), (lines[-3:], r"\d ?")):
        for mark in "\t;|,":
            pattern = re.compile(before + re.escape(mark))
            if sum(bool(pattern.search(line)) for line in part) > 0.6 * len(part):
                return None if mark == "," and _has_decimal_commas_between_blanks(part) else mark
    return None


def _has_decimal_commas_between_blanks(lines: list[str]) -> bool:
    return sum(bool(re.search(r"\d +-?\d+,\d+( |$)", line)) for line in lines) > 0.6 * len(lines)


def _blocks(text: str) -> Iterator[str]:
    """Whole lines, each block ending in a line break, and if possible not inside quotes."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + (_BLOCK if start else _FIRST_BLOCK)) + 1 or len(text)
        quotes = text.count('"', start, stop)
        for _ in range(_LINES_IN_A_CELL):
            if quotes % 2:
                further = text.find("\n", stop) + 1 or len(text)
                quotes += text.count('"', stop, further)
                stop = further
        yield text[start:stop].removesuffix("\n") + "\n"
        start = stop


def _tab_separated(block: str) -> str:
    # Fixed-width columns run together, as in '0.3-999.9'.
    lines = re.sub(r"-(?<=\d-)(?=\d+\.\d)", " -", block).split("\n")
    return "\n".join("\t".join(_cells_between_blanks(line)) for line in lines)


def _cells_between_blanks(line: str) -> list[str]:
    if '"' in line:
        return re.findall(r'"[^"]*"|\S+', line)
    named = _NAME_OF_SEVERAL_WORDS.fullmatch(line)
    if named and not any(map(role, named[1].split())):
        return [named[1], *named[2].split()]
    return line.split()


def _split(block: str, delimiter: str, numeric: list[int], name: str) -> "pd.DataFrame | None":
    """A row for every line, or None if a quote runs past the end of one. `numeric` columns may come as floats."""
    import pandas as pd

    raw = block.encode("utf-8", "replace").replace(b"\n", f"{delimiter}{_END}\n".encode())
    characters = np.frombuffer(raw, np.uint8)
    line_ends = np.flatnonzero(characters == ord("\n"))
    marks = np.diff(np.searchsorted(np.flatnonzero(characters == ord(delimiter)), line_ends), prepend=0)
    width = int(marks.max()) + 1
    way_out = "Mend its longest line, or save it as NetCDF."
    limits.check(width - 1, limits.COLUMNS, f"{name} has a line of {{}} cells", way_out)
    limits.check(width * line_ends.size, limits.TABLE_VALUES // 4, f"{name} spans {{}} cells", way_out)
    # pandas takes the number of columns from the first line.
    ruler = (delimiter * (width - 1) + "\n").encode()
    numeric = [column for column in numeric if column < width]
    try:
        table = pd.read_csv(
            io.BytesIO(ruler + raw),
            sep=delimiter,
            header=None,
            dtype=dict.fromkeys(set(range(width)) - set(numeric), object) if numeric else object,
            keep_default_na=False,
            na_values={column: ["", "NA", "NaN", "nan"] for column in numeric},
            na_filter=bool(numeric),
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError:
        return None
    for column in numeric:
        if table[column].dtype != float:
            table[column] = table[column].astype(object).where(table[column].notna(), "").map(str)
    return table.iloc[1:] if len(table) == line_ends.size + 1 else None


def _with_a_row_on_each_line(block: str, delimiter: str, lines_before: int, name: str) -> str:
    """A quoted cell may run over several lines, as a spreadsheet's heading does, but may not take in a row."""
    usual = np.median([line.count(delimiter) for line in block.split("\n") if delimiter in line] or [1])

    def joined(quoted: re.Match[str]) -> str:
        cell, is_closed = quoted[1], bool(quoted[2])
        has_a_row = "\n" in cell and cell.count(delimiter) >= usual and re.search(r"\d", cell)
        if has_a_row or not is_closed:
            line = lines_before + block.count("\n", 0, quoted.start()) + 1
            raise InputError(f"{name}, line {line}, opens a quote that it does not close. Remove that quote.")
        return quoted[0].replace("\n", "\v")

    rows = re.sub(rf'(?<![^\n{delimiter}]) *"([^"]*(?:""[^"]*)*)("?)', joined, block)
    # Empty lines keep the numbers of those that follow.
    return "\n".join(row + "\n" * row.count("\v") for row in rows.split("\n"))


def _encode(table: "pd.DataFrame", vocabulary: Vocabulary, decimals: list[np.ndarray]) -> np.ndarray:
    """The codes of a block. Its distinct floats are added to `decimals`."""
    import pandas as pd

    is_float = np.array([dtype == np.float64 for dtype in table.dtypes])
    if not is_float.any():
        return vocabulary.encode(table.to_numpy(object))
    codes = np.zeros(table.shape, np.int32, order="F")
    codes[:, ~is_float] = vocabulary.encode(table.loc[:, ~is_float].to_numpy(object))
    places, distinct = pd.factorize(table.loc[:, is_float].to_numpy().ravel(order="F"))
    # The place of NaN is -1, which takes the code of the empty cell from the end.
    of_distinct = np.append(~(sum(map(len, decimals)) + np.arange(distinct.size)), 0).astype(np.int32)
    codes[:, is_float] = of_distinct[places].reshape((len(table), -1), order="F")
    decimals.append(distinct)
    return codes


def _columns_of_decimals(codes: np.ndarray, texts: list[str]) -> list[int]:
    """Those of the first block that hold many different decimal numbers, which pandas reads faster than text."""
    is_decimal = np.array([bool(_DECIMAL.fullmatch(text)) for text in texts])
    # Coordinates, codes, decimal commas and dates such as 03.1991 must keep their spelling.
    is_telling = np.array(
        [bool(re.match(r"0\d|.*\d,\d", text) or (text[:1].isalpha() and role(text))) for text in texts]
    )
    found = []
    for index, column in enumerate(codes.T):
        distinct = np.unique(column)
        if is_decimal[distinct].sum() > 0.02 * column.size and not is_telling[distinct].any():
            found.append(index)
    return found


def _stacked(parts: list[np.ndarray], end: int) -> tuple[np.ndarray, np.ndarray]:
    """The blocks as one array without the end marks, and the number of cells before each line's mark."""
    widths = [np.argmax(part == end, axis=1) for part in parts]
    width = max((int(each.max()) for each in widths), default=0)
    codes = np.zeros((sum(map(len, parts)), max(width, 1)), np.int32, order="F")
    first = 0
    while parts:
        part = parts.pop(0)[:, :width]
        codes[first : first + len(part), : part.shape[1]] = np.where(part == end, 0, part)
        first += len(part)
    return codes, np.concatenate([np.zeros(0, int), *widths])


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
