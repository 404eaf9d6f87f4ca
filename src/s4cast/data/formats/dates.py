"""Dates as tables and the names of files spell them."""

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import month_of_name, season_readings
from s4cast.answers.base import Source
from s4cast.data.records.segment import Stamps

_CLOCK = re.compile(r"(?i)[T ,]+(\d{1,2}):(\d\d)(?::\d\d(?:[.,]\d+)?)?\s*([ap]m)?\s*(z|utc|gmt|[-+]\d\d:?\d\d)?$")
_FILLER = re.compile(
    r"(?i)\b(de|del|of|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?)\b|(?<=\d)(st|nd|rd|th|er)\b"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
_DEKAD = re.compile(r"(?i)(\d{4})[-_./ ]?(\d\d)[-_./ ]?(?:d|dk|dek|dekad)[-_ ]?([123])")
# 24:00 is still the day that it ends.
LAST_HOUR = 23.99
YEARS = range(1700, 2301)
_EXCEL_EPOCH = np.datetime64("1899-12-30")
Parts = list[str]
_YEAR = r"(?<!\d)((?:1[89]|2[01])\d\d)"
_MONTH = r"[-._]?(0[1-9]|1[0-2])"
_WORD = r"(?<![a-z])([a-z]{3,10})(?![a-z])"
_DATE = re.compile(rf"(?i)[-._ ]*{_YEAR}(?:[-._]?(?:m|d|dk|dek|p|pt)?\d+)*")


def _parts(text: str) -> Parts:
    """The numbers and words of a date, without its time of day."""
    if dekad := _DEKAD.fullmatch(text):
        return [dekad[1], dekad[2], str(10 * int(dekad[3]) - 9)]
    text = _FILLER.sub(" ", _CLOCK.sub("", text.strip()))
    # R puts an X before a heading that is a number.
    text = re.sub(r"^(\d{4,8})[.,]0+$", r"\1", re.sub(r"^X(?=\d{4})", "", text))
    parts = [part for part in re.findall(r"[0-9]+|[^\W\d_]+", text) if part != "M"]
    if len(parts) == 1 and parts[0].isdecimal() and len(parts[0]) in (6, 7, 8):
        return [part for part in (parts[0][:4], parts[0][4:6], parts[0][6:]) if part]
    return parts


def split_year(text: str) -> int | None:
    """1961 for a year that spans two, written 1961/62 or 1961-1962."""
    found = re.fullmatch(r"(\d{4}) ?[-–/] ?(\d{2}|\d{4})", text)
    return int(found[1]) if found and int(found[2]) % 100 == (int(found[1]) + 1) % 100 else None


def is_year(text: str) -> bool:
    return split_year(text) is not None or bool(re.fullmatch(r"\d{4}([.,]0)?", text) and int(text[:4]) in YEARS)


def is_full_date(text: str) -> bool:
    """Whether a cell gives more than a year, and could hardly be anything but a date."""
    if not is_date(text) or len(parts := _parts(text)) < 2:
        return False
    years = [int(part) for part in parts if len(part) == 4 and part.isdecimal()]
    if text.isdecimal() and len(text) != 7 and not 1 <= int(parts[1]) <= 12:
        return False
    return years[0] in YEARS if years else len(parts) == 3 or not "".join(parts).isdecimal()


def is_date(text: str) -> bool:
    """Whether a cell has the look of a date or a year."""
    if _ISO.fullmatch(text):
        return True
    return len(text) < 60 and _has_parts_of_a_date(text)


@lru_cache(maxsize=2**14)
def _has_parts_of_a_date(text: str) -> bool:
    if re.fullmatch(r"[-+−].*|\d{1,3}[.,]\d+", text):
        # Only the likes of 03.1991 are not plain decimals.
        return bool(re.fullmatch(r"(0?[1-9]|1[0-2])\.(19|20)\d\d", text))
    parts = _parts(text)
    words = [part for part in parts if not part.isdecimal()]
    if words:
        named = month_of_name(words[0]) is not None or (len(words[0]) > 1 and bool(season_readings(words[0])))
        return named and len(words) == 1 and len(parts) in (2, 3)
    if len(parts) == 1:
        return len(parts[0]) == 4
    if parts and text.isdecimal():
        return int(parts[0]) <= YEARS[-1]
    return len(parts) == 3 or (len(parts) == 2 and 4 in map(len, parts))


def stamps_of_text(texts: Sequence[str], source: Source, file: str, notes: list[str]) -> Stamps:
    """Stamps for a column of dates, which is judged as a whole: one cell may settle the order of all."""
    distinct = list(dict.fromkeys(texts))
    place = {text: index for index, text in enumerate(distinct)}
    order = np.array([place[text] for text in texts], int)
    return _distinct_stamps(distinct, source, file, notes).take(order)


def _distinct_stamps(texts: list[str], source: Source, file: str, notes: list[str]) -> Stamps:
    if all(map(_ISO.fullmatch, texts)):
        # NumPy knows no 30 February, which a model's calendar may have.
        with suppress(ValueError):
            return Stamps.of_datetimes(np.array(texts, "datetime64[s]"))
    if all(re.fullmatch(r"\d{7}", text) for text in texts):
        return _of_seven_figures(np.array(texts, int), file, notes)
    if all(re.fullmatch(r"\d{4}[.,]\d+|\d{4}", text) for text in texts) and any(len(text) > 7 for text in texts):
        return Stamps(np.floor(np.array([float(text.replace(",", ".")) for text in texts]) * 12 + 0.07).astype(int))
    if all(re.fullmatch(r"\d{5}([.,]\d+)?", text) for text in texts):
        notes.append("Its dates are read as a spreadsheet's day numbers, counted from 1900.")
        days = np.array([text.replace(",", ".") for text in texts], float)
        return Stamps.of_datetimes(_EXCEL_EPOCH + np.round(days * 1440).astype("timedelta64[m]"))
    # A spreadsheet may have grouped the thousands of a year.
    rows = [[text[0] + text[2:]] if re.fullmatch(r"[12][ ,.]\d{3}", text) else _parts(text) for text in texts]
    if all(len(row) == 1 and row[0].isdecimal() and len(row[0]) <= 5 for row in rows):
        numbers = np.array([int(row[0]) for row in rows])
        if numbers.max() < 10_000:
            return Stamps.of_years(numbers)
        # Day numbers before 1927 have four figures.
        return _distinct_stamps([f"{number:05}" for number in numbers], source, file, notes)
    day_first = _day_first(rows, texts, source, file)
    fields = [_fields(row, text, day_first, file) for row, text in zip(rows, texts, strict=True)]
    years = with_centuries([year for year, _, _ in fields], notes)
    months = years * 12 + np.array([month for _, month, _ in fields])
    if all(day is None for _, _, day in fields):
        return Stamps(months, span=1)
    days = np.array([(day or 1) - 1 for _, _, day in fields])
    hours = np.array([hour_of(text) for text in texts])
    return Stamps(months, days + hours / 24)


def hour_of(text: str) -> float:
    """The time of day at the end of a text, or 0."""
    found = _CLOCK.search(" " + text)
    if not found:
        return 0
    hour = int(found[1]) % 12 + 12 * (found[3].lower() == "pm") if found[3] else int(found[1])
    return min(hour + int(found[2]) / 60, LAST_HOUR)


def _of_seven_figures(numbers: np.ndarray, file: str, notes: list[str]) -> Stamps:
    """IRI's CDT writes the year, the month and its dekad or pentad. Others write the year and its day."""
    years, months, parts = numbers // 1000, numbers // 10 % 100, numbers % 10
    if ((months >= 1) & (months <= 12) & (parts >= 1) & (parts <= 6)).all():
        return Stamps.of_parts_of_month(years * 12 + months - 1, parts, 3 if parts.max() <= 3 else 6)
    days = numbers % 1000
    if (wrong := numbers[(days < 1) | (days > 366)]).size:
        raise InputError(f'{file} has "{wrong[0]}" where a date should be. Write dates as 1997-12 or 1997-12-31.')
    notes.append("Its dates are read as a year and a day of the year.")
    return Stamps.of_parts_of_year(years, days, 366)


def _fields(row: Parts, text: str, day_first: bool, file: str) -> tuple[str, int, int | None]:
    """(year as written, month from 0, day)."""
    numbers = [part for part in row if part.isdecimal()]
    named = [month_of_name(part) for part in row if not part.isdecimal()]
    month = None
    if len(row) in (2, 3) and len(named) <= 1 and all(len(part) <= 4 for part in numbers):
        year = numbers.pop(0 if len(numbers[0]) > 2 else -1)
        month = named[0] if named else int(numbers.pop(-1 if day_first and len(row[0]) <= 2 else 0)) - 1
    if month is None or not 0 <= month < 12 or len(year) > 4 or (numbers and not 1 <= int(numbers[0]) <= 31):
        raise InputError(f'{file} has "{text}" where a date should be. Write dates as 1997-12 or 1997-12-31.')
    return year, month, int(numbers[0]) if numbers else None


def _day_first(rows: list[Parts], texts: list[str], source: Source, file: str) -> bool:
    if source.date_order:
        return source.date_order == "day-first"
    unclear = [len(row) == 3 and "".join(row).isdecimal() and len(row[0]) <= 2 for row in rows]
    pairs = [(int(row[0]), int(row[1])) for row, keep in zip(rows, unclear, strict=True) if keep]
    if all(first == second for first, second in pairs):
        return True
    firsts, seconds = ({pair[side] for pair in pairs} for side in (0, 1))
    if max(firsts) > 12 or max(seconds) > 12:
        return max(firsts) > 12
    # A monthly record keeps its day and runs through the months.
    if min(len(firsts), len(seconds)) == 1 and max(len(firsts), len(seconds)) > 1:
        return len(firsts) == 1
    example = [text for text, keep in zip(texts, unclear, strict=True) if keep][-1]
    raise AmbiguousError(f'{file} has dates like "{example}".', "date_order", ["day-first", "month-first"])


def with_centuries(written: list[str], notes: list[str]) -> np.ndarray:
    """Two-digit years are unrolled in their order, and end in the last hundred years."""
    years = np.array([int(year) for year in written])
    if any(len(year) > 2 for year in written):
        return years
    years = np.round(np.unwrap(years, period=100)).astype(int)
    years += (datetime.date.today().year - years.max()) // 100 * 100
    notes.append(f"Its two-digit years are read as {years.min()} to {years.max()}.")
    return years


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
