"""The part that each column of a table plays: by its heading, and else by what it holds."""

import re
from collections.abc import Callable

from s4cast._errors import InputError
from s4cast._text import fold, words
from s4cast.data.formats.dates import is_date, is_full_date, is_year
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.heading_units import without_units
from s4cast.data.formats.tables.numbers import is_missing, is_number
from s4cast.data.formats.tables.roles import Columns, mostly
from s4cast.data.formats.tables.stated import Stated

_MEASURED = re.compile(r"-?\d{1,4}[.,]\d*[1-9]\d*")
_YEAR = {"year", "yr", "annee", "ano"}
_CODE = re.compile(r"(id|code?|codigo)( [a-z]+)+|([a-z]+ )+(id|code?|codigo)")
# What R-Instat and others work out from a date, or give beside it.
_OF_THE_CALENDAR = re.compile(
    r"s (doy|year|month)|(leap|planting|sowing|harvest) (year|month)|week(day)?( \w+)?|quarter"
)


class UndatedError(InputError):
    pass


def columns_of(frame: Frame, name: str, stated: Stated) -> Columns:
    """What headings and samples show. `unheaded.complete` goes on from there, once rows that are not data are gone."""
    columns = Columns()
    dates = []
    samples = [frame.body.sample(index) for index in range(len(frame.headings))]
    for index, (heading, sample) in enumerate(zip(frame.headings, samples, strict=True)):
        kind = frame.roles[index] if index in frame.roles else _role(heading, sample, columns)
        if kind in headings.NAMING_ROLES:
            columns.naming += [index] if sample else []
        elif kind is None:
            (columns.values if _holds_numbers(sample) else columns.texts).append(index)
        elif kind != "ignored" and kind not in columns.roles:
            columns.roles[kind] = index
        dates += [index] if kind == "date" and sample else []
    if len(dates) > 1:
        columns.roles["date"] = _running_date(frame, dates, columns.naming)
    stated.impose(columns)
    if not {"year", "date"} & set(columns.roles):
        _find_dates(frame, columns, samples, name)
    _set_aside_codes(frame, columns, samples)
    for index in [*columns.values, *columns.texts]:
        # pandas and R write row numbers under no heading, and Earth Engine the date a second time.
        if not frame.headings[index] or _is_second_date(samples[index]) or not (frame.headed or samples[index]):
            columns.drop(index)
    if not columns.values:
        # In a record of cyclones, the count is the value.
        columns.values = [index for index, heading in enumerate(frame.headings) if words(heading)[-1:] == ["count"]]
    stated.impose(columns)
    return columns


def _holds_numbers(sample: list[str]) -> bool:
    distinct = [cell for cell in set(sample) if not is_missing(cell)]
    if not any(re.search(r"\d", cell) for cell in distinct):
        return not distinct
    # One word among numbers stands for missing, however often it comes.
    return mostly(sample, is_number, 0.5) or sum(map(is_number, distinct)) == len(distinct) - 1 > 2


def _running_date(frame: Frame, dates: list[int], naming: list[int]) -> int:
    """The first column of dates that changes within a station, as the date of its installation does not."""
    stations = frame.body.groups(naming).max()
    return next((index for index in dates if frame.body.groups([*naming, index]).max() > stations), dates[0])


def _set_aside_codes(frame: Frame, columns: Columns, samples: list[list[str]]) -> None:
    """Whole numbers under 'Area Code' or 'basin_id' measure nothing, though they may name stations."""
    for index in list(columns.values):
        heading = " ".join(words(without_units(frame.headings[index])[0]))
        is_code = bool(_CODE.fullmatch(heading))
        is_suspect = len(columns.values) > 1 and (is_code or _OF_THE_CALENDAR.fullmatch(heading))
        if is_suspect and mostly(samples[index], re.compile(r"\d+([.,]0+)?").fullmatch, 0.9):
            columns.drop(index)
            columns.texts += [index] if is_code else []


def _role(heading: str, sample: list[str], columns: Columns) -> str | None:
    kind = headings.role(heading)
    if (
        headings.is_only_a_hint(heading)
        and len(set(sample)) > 0.2 * len(sample)
        and mostly(sample, _MEASURED.fullmatch, 0.3)
    ):
        return None
    if heading == "mm" and "year" in columns.roles and mostly(sample, re.compile(r"0?[1-9]|1[0-2]").fullmatch, 0.9):
        return "month"
    if kind in ("year", "month", "day", "dekad", "pentad") and mostly(sample, is_full_date):
        return "date" if kind != "year" or not mostly(sample, is_year) else kind
    if kind == "date" and mostly(sample, re.compile(r"(?i)\d\d?:\d\d(:\d\d)? ?([ap]m|utc|z)?").fullmatch):
        return "hour"
    if kind == "date" and mostly(sample, re.compile(r"\d\d?([.,]\d+)?").fullmatch, 1) and not mostly(sample, is_date):
        # In India the day of the month is called the date.
        return "day" if {"month", "year"} <= set(columns.roles) and mostly(sample, str.isdecimal, 1) else None
    if kind == "date" and not mostly(sample, is_full_date):
        # 'Rain data' heads no dates, and nor does 'data' beside a year.
        are_day_numbers = mostly(sample, re.compile(r"\d{5}([.,]\d+)?").fullmatch)
        if {"year", "date"} & set(columns.roles):
            return kind if are_day_numbers and "year" not in columns.roles and "data" not in words(heading) else None
        return kind if are_day_numbers or len(words(heading)) == 1 else None
    if kind == "day" and "date" in columns.roles and not mostly(sample, str.isdecimal):
        return "ignored"
    return kind


def _find_dates(frame: Frame, columns: Columns, samples: list[list[str]], name: str) -> None:
    """CPT's older files and IRI's CDT head their dates ID or STN; other files use words that we do not know."""
    first = next((index for index, sample in enumerate(samples) if sample), 0)
    candidates = sorted({first, *columns.values, *columns.texts})
    # A crop belongs to the year of its harvest.
    harvest = [
        index for index in candidates if re.search("harvest|recolte|cosecha|colheita", fold(frame.headings[index]))
    ]
    tests: list[tuple[str, list[int], Callable[[str], bool]]] = [
        ("year", [index for index in harvest if _YEAR & set(words(frame.headings[index]))], is_year),
        ("year", [first], is_year),
        ("date", candidates, is_full_date),
        ("year", candidates, is_year),
        ("date", columns.naming, is_full_date),
        ("date", [first], is_date),
    ]
    for kind, among, test in tests:
        if (index := next((index for index in among if mostly(samples[index], test)), None)) is not None:
            columns.give(kind, index)
            break
    else:
        raise UndatedError(f"{name} has no date or year column. Name it with columns.time.")
    if not frame.headed:
        # Without a header, numbers before the dates say which station it is, or else are a day and a month.
        for other in [other for other in columns.values if other < index]:
            if mostly(samples[other], re.compile(r"\d{3,}").fullmatch) and not columns.naming:
                columns.drop(other)
                columns.naming.append(other)


def _is_second_date(sample: list[str]) -> bool:
    def is_plainly_a_date(cell: str) -> bool:
        is_in_milliseconds = len(cell) in (12, 13) and cell.isdecimal() and cell.endswith("00000")
        return is_in_milliseconds or (is_full_date(cell) and not re.fullmatch(r"-?\d*[.,]\d+", cell))

    return mostly(sample, is_plainly_a_date, 0.95)
