"""Numbers as tables spell them."""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from s4cast._errors import AmbiguousError

_MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "nd", "n/d", "s/d", "s/i", "m", "missing", "?", "."}
# The Met Office and others put these after a value that is estimated or provisional.
FLAGS = "*#$"
_TRACE = {"t", "tr", "trace", "tz"}
_COMMA = re.compile(r"[-+−]?\d*(\.\d{3})*,\d+([eE][-+]?\d+)?")
_POINT = re.compile(r"[-+−]?\d*(,\d{3})*\.\d+([eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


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
    group = "," if mark == "." else r"\."
    if re.match(rf"[-+]?\d{{1,3}}({group}\d{{3}})+(?!\d)", text):
        text = re.sub(group, "", text)
    elif mark == "," and "." in text:
        return None
    try:
        return float(text.replace(mark, ".").replace("d", "e")) if "_" not in text else None
    except ValueError:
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
