"""The cells of a text file or a worksheet, and the numbers that they spell. Each distinct text is held only once."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from babel.numbers import parse_decimal

from s4cast._errors import AmbiguousError
from s4cast.answers.base import Source

_SAMPLE = 200
_MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "nd", "n/d", "s/d", "s/i", "m", "missing", "?", "."}
# The Met Office and others put these after a value that is estimated or provisional.
FLAGS = "*#$"
_LOCALES = {".": "en", ",": "de"}
_TRACE = {"t", "tr", "trace", "tz"}
_COMMA = re.compile(r"[-+−]?\d*(\.\d{3})*,\d+([eE][-+]?\d+)?")
_POINT = re.compile(r"[-+−]?\d*(,\d{3})*\.\d+([eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass
class Reading:
    """The file's name, the answers on how to read it, and what the user is to be told of it.

    `source` loses its `variable` once that has picked a table or an element.
    """

    name: str
    source: Source
    notes: list[str]


def clean(cell: str) -> str:
    if cell.isascii() and cell[:1].isalnum() and " " not in cell and cell.isprintable():
        return cell
    cell = " ".join(cell.replace("\u200b", "").replace("\ufeff", "").split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def _stride(size: int) -> int:
    """One that does not keep to the same element, or month, of rows that take turns."""
    return next(stride for stride in itertools.count(max(1, size // _SAMPLE)) if math.gcd(stride, 2 * 3 * 5) == 1)


class Vocabulary:
    """Gives every distinct cell a code. That of the empty cell is 0."""

    def __init__(self) -> None:
        self.codes = {"": 0}

    def encode(self, cells: np.ndarray) -> np.ndarray:
        import pandas as pd

        places, distinct = pd.factorize(cells.ravel(order="F"))
        known = self.codes
        codes = [known.get(cell) or known.setdefault(clean(cell), len(known)) for cell in distinct.tolist()]
        return np.array(codes, np.int32)[places].reshape(cells.shape, order="F")


@dataclass(frozen=True, eq=False)
class Column:
    """`texts` are the distinct cells, in the order in which they first come; `places` gives each row's among them."""

    texts: list[str]
    places: np.ndarray

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Column":
        place = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
        return cls(list(place), np.array([place[cell] for cell in cells], int))

    def each(self, function: Callable[[str], Any], dtype: type = float) -> np.ndarray:
        """`function` of the cell of every row."""
        return np.array(list(map(function, self.texts)), dtype)[self.places]

    def at(self, row: int | np.integer) -> str:
        return self.texts[self.places[row]]

    def filled_down(self) -> "Column":
        """Merged cells are blank on all but their first row."""
        if "" not in self.texts:
            return self
        own_rows = np.where(self.each(bool, bool), np.arange(self.places.size), 0)
        places = self.places[np.maximum.accumulate(own_rows)]
        used, places = np.unique(places, return_inverse=True)
        return Column([self.texts[place] for place in used], places)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows of cells.

    Attributes
    ----------
    codes : (row, column) int
        Places in `texts`. A negative code stands for `decimals[~code]`.
    texts : list of str
    decimals : (number,) float
        The measurements of a large file, which are never held as text.
    lines, widths : (row,) int
        Each row's line in the file, and how many cells that line has.
    delimiter : str or None
        None where blanks separate the cells.
    title : str
        Of a worksheet.
    """

    codes: np.ndarray
    texts: list[str]
    decimals: np.ndarray
    lines: np.ndarray
    widths: np.ndarray
    delimiter: str | None
    title: str = ""

    @classmethod
    def of_rows(cls, rows: Sequence[Sequence[str]], lines: Sequence[int], title: str) -> "Sheet":
        width = max(map(len, rows), default=1)
        cells = np.full((len(rows), width), "", object)
        for index, row in enumerate(rows):
            cells[index, : len(row)] = row
        vocabulary = Vocabulary()
        codes = vocabulary.encode(cells)
        widths = np.full(len(rows), width)
        return cls(codes, list(vocabulary.codes), np.zeros(0), np.array(lines, int), widths, "workbook", title)

    def __len__(self) -> int:
        return len(self.codes)

    def text_of(self, code: int) -> str:
        return self.texts[code] if code >= 0 else repr(float(self.decimals[~code]))

    def row(self, index: int) -> list[str]:
        return [self.text_of(code) for code in self.codes[index, : self.widths[index]].tolist()]

    def column(self, index: int) -> Column:
        import pandas as pd

        places, codes = pd.factorize(self.codes[:, index])
        text_of = self.texts.__getitem__ if codes.min(initial=0) >= 0 else self.text_of
        return Column(list(map(text_of, codes.tolist())), places)

    def sample(self, index: int) -> list[str]:
        """Some of a column's cells that are not empty, from all along it."""
        codes = self.codes[:, index]
        codes = codes[codes != 0]
        return [self.text_of(code) for code in codes[:: _stride(codes.size)].tolist()]

    def rows_with(self, test: Callable[[str], object]) -> np.ndarray:
        """(row,): whether any cell passes a test, which must be one that every decimal number would pass."""
        passes = np.array([True] + [bool(test(text)) for text in self.texts])
        found = np.zeros(len(self), bool)
        for codes in self.codes.T:
            found |= passes.take(codes + 1, mode="clip")
            if found.all():
                break
        return found

    def take(self, rows: np.ndarray | slice) -> "Sheet":
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        return replace(self, codes=self.codes[rows], lines=self.lines[rows], widths=self.widths[rows])

    def with_column(self, index: int, column: Column) -> "Sheet":
        """With other cells in one column."""
        codes = self.codes.copy(order="F")
        own = np.where(list(map(bool, column.texts)), len(self.texts) + np.arange(len(column.texts)), 0)
        codes[:, index] = own[column.places]
        return replace(self, codes=codes, texts=self.texts + column.texts)

    def blanked(self, index: int, rows: np.ndarray) -> "Sheet":
        codes = self.codes.copy(order="F")
        codes[rows, index] = 0
        return replace(self, codes=codes)

    def groups(self, columns: Sequence[int]) -> np.ndarray:
        """(row,): one number, from 0, for all the rows that agree in some columns."""
        keys = [self.codes[:, index].astype(int) + self.decimals.size for index in columns]
        return groups_of(keys, len(self))


def groups_of(keys: Sequence[np.ndarray], size: int) -> np.ndarray:
    """One number for each distinct combination of `keys`, which count from 0, in the order in which they first come."""
    import pandas as pd

    groups = np.zeros(size, int)
    combinations = 1
    for key in keys:
        kinds = int(key.max(initial=0)) + 1
        if combinations * kinds >= 2**62:
            groups = pd.factorize(groups)[0]
            combinations = size
        groups = groups * kinds + key
        combinations *= kinds
    return pd.factorize(groups)[0]


def decimal_mark(cells: Iterable[str], delimiter: str | None, stated: str | None, file: str) -> str:
    """'.' or ','. A cell like 1,234 or 1.234 proves nothing by itself."""
    if stated:
        return "." if stated == "point" else ","
    distinct = {cell.replace(" ", "").rstrip(FLAGS) for cell in cells}
    unclear = sorted(cell for cell in distinct if _GROUPED.fullmatch(cell))
    clear = distinct.difference(unclear)
    commas, points = (sorted(filter(pattern.fullmatch, clear)) for pattern in (_COMMA, _POINT))
    if commas and points:
        cause = f"{file} mixes decimal commas ({commas[0]}) and points ({points[0]}); mend it, or say which is right."
        raise AmbiguousError(cause, "decimal", ["point", "comma"])
    if commas or points:
        return "," if commas else "."
    doubtful = [cell for cell in unclear if "," in cell or delimiter == ";"]
    if doubtful:
        raise AmbiguousError(f"In {file}, {doubtful[0]} may have decimals or thousands.", "decimal", ["point", "comma"])
    return "."


@lru_cache(maxsize=2**16)
def number(cell: str, mark: str) -> float | None:
    """NaN for a cell that stands for 'missing', None for one that is no number."""
    if is_missing(cell):
        return np.nan
    text = cell.lower().rstrip(FLAGS)
    if text in _TRACE:
        return 0.0
    text = re.sub(r"[ '’]", "", text).replace("−", "-").replace("–", "-")
    if "_" in text:
        return None
    try:
        # Fortran writes its exponents with a D.
        return float(parse_decimal(text.lstrip("+").replace("d", "e"), _LOCALES[mark], strict=True))
    except (ValueError, ArithmeticError):
        return None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or not cell.strip("-–—*")


def without_words(cells: list[str], fill_words: tuple[str, ...]) -> list[str]:
    """With NA in place of the user's own words for missing, in any case."""
    known = {word.casefold() for word in fill_words}
    return ["NA" if cell.casefold() in known else cell for cell in cells] if known else cells


@lru_cache(maxsize=2**16)
def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def whole_number(cell: str) -> int | None:
    """Of up to four figures, as a spreadsheet may spell it: 7, 7.0 or 1,990."""
    found = re.fullmatch(r"(\d{1,4}|\d[., ]\d{3})([.,]0+)?", cell)
    return int(re.sub(r"\D", "", found[1])) if found else None
