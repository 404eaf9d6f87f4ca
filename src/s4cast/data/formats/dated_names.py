"""Dates in the names of files, which are judged together: one name may settle what a number counts in all."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from s4cast._months import month_of_name
from s4cast.data.records.segment import Stamps

_YEAR = r"(?<!\d)((?:1[89]|2[01])\d\d)"
_MONTH = r"[-._]?(0[1-9]|1[0-2])"
_WORD = r"(?<![a-z])([a-z]{3,10})(?![a-z])"
_DATE = re.compile(rf"(?i)[-._ ]*{_YEAR}(?:[-._]?(?:m|d|dk|dek|p|pt)?\d+)*")


def dates_in_names(names: Sequence[str]) -> list[Stamps]:
    """One stamp for each name, or none unless all the names are dated in one way.

    These are known: 1991.01.31, 1991.01.3 (a dekad or pentad), 1991.031 (a day of the year), 1991.01, 1991.36,
    1991_Jan, Jan1991, 01_1991 and 1991, with any separator or none.
    """
    readers: list[tuple[str, Callable[..., Stamps | None]]] = [
        (rf"{_YEAR}{_MONTH}[-._]?([0-2]\d|3[01])(?:\d\d)?(?![\da-su-z])", _of_days),
        (rf"{_YEAR}{_MONTH}[-._]?(?:d|dk|dek|p|pt)?([1-9])(?![\da-z])", _of_parts_of_months),
        (rf"{_YEAR}[-._]?([0-3]\d\d)(?!\d)", _of_days_of_years),
        (rf"{_YEAR}[-._]?(?:m|d|dk|dek|p|pt)?(\d\d?)(?![\da-z])", _of_parts_of_years),
        (rf"{_YEAR}[-._ ]?{_WORD}", _of_parts_of_years),
        (rf"{_WORD}[-._ ]?{_YEAR}(?!\d)", lambda months, years: _of_parts_of_years(years, months)),
        (rf"(?<![\d.])(0[1-9]|1[0-2])[-._]{_YEAR}(?!\d)", lambda months, years: _of_parts_of_years(years, months)),
        (rf"^(?:(?!\d{{4}}).)*{_YEAR}(?!\d)(?:(?!\d{{4}}).)*$", Stamps.of_years),
    ]
    for pattern, reader in readers:
        numbers = [_last_match(pattern, name.lower()) for name in names]
        if names and all(numbers) and (stamps := reader(*np.array(numbers).T)):
            return [stamps.take(np.array([index])) for index in range(len(names))]
    return []


def without_date(stem: str) -> str:
    """'chirps-v2.0' for 'chirps-v2.0.1991.01'."""
    parts = re.split(r"([-._ ])", _DATE.sub("", stem))
    return "".join(part for part in parts if month_of_name(part) is None and not re.fullmatch(r"\d\d", part)).strip(
        "-._ "
    )


def _last_match(pattern: str, name: str) -> list[int]:
    """Its numbers, with months by name as 1 to 12. A version, such as v2018, comes before the date."""
    for found in reversed(list(re.finditer(pattern, name))):
        numbers = [int(part) if part.isdecimal() else _month_number(part) for part in found.groups()]
        if all(numbers):
            return numbers
    return []


def _month_number(word: str) -> int:
    month = month_of_name(word)
    return 0 if month is None else month + 1


def _of_days(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> Stamps:
    return Stamps.of_parts_of_month(years * 12 + months - 1, days, 31)


def _of_parts_of_months(years: np.ndarray, months: np.ndarray, parts: np.ndarray) -> Stamps | None:
    if parts.max() > 6 or np.ptp(parts) == 0:
        return None
    return Stamps.of_parts_of_month(years * 12 + months - 1, parts, 3 if parts.max() <= 3 else 6)


def _of_days_of_years(years: np.ndarray, days: np.ndarray) -> Stamps | None:
    return Stamps.of_parts_of_year(years, days, 366) if days.max() <= 366 and np.ptp(days) else None


def _of_parts_of_years(years: np.ndarray, numbers: np.ndarray) -> Stamps | None:
    largest = int(numbers.max())
    if largest > 12 and largest not in (36, 72, 73):
        return None
    return Stamps.of_parts_of_year(years, numbers, max(largest, 12))
