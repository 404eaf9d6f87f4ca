"""The stamps of a table: one a row or, where time also runs across, one a cell, row by row."""

import re
from dataclasses import replace

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import Season, month_of_name, season_readings
from s4cast.answers.base import Source
from s4cast.data.formats.dates import LAST_HOUR, hour_of, is_year, split_year, stamps_of_text, with_centuries
from s4cast.data.formats.tables.across import Across
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.numbers import whole_number
from s4cast.data.formats.tables.roles import Columns
from s4cast.data.records.segment import Stamps, days_in


def stamps_of_table(
    frame: Frame,
    columns: Columns,
    across: Across | None,
    given: np.ndarray,
    name: str,
    source: Source,
    notes: list[str],
) -> Stamps:
    """`given` (row, column of values) is False where a cell is missing."""
    in_row = np.logical_or.reduce(given, axis=1)
    if across is None:
        return _of_rows(frame, columns, in_row, name, source, notes)
    width = len(across.columns)
    if across.seasons:
        ends = _ends_across(across.seasons, _year_of(frame, columns, source), name, notes)
        months = np.add.outer(_years(frame, columns, name, notes) * 12, ends).ravel()
        if "day" in columns.roles:
            return Stamps(months, np.repeat(_whole_numbers(frame, columns.roles["day"], name, 31) - 1.0, width))
        return Stamps(months, span=across.seasons[0].length)
    rows = _of_rows(frame, columns, in_row, name, source, notes)
    months, numbers = np.repeat(rows.month, width), np.tile(np.arange(width) + 1, rows.month.size)
    if rows.year_only and width == 366:
        return _of_days_of_year(rows, months // 12, numbers, given.ravel(), False, notes)
    if rows.year_only:
        return Stamps.of_parts_of_year(months // 12, numbers, width)
    if width not in (3, 6, 31):
        raise InputError(
            f"{name} has {width} numbered columns, as for the parts of a year, but its rows seem to give months. "
            "Keep one column, headed year, to date its rows."
        )
    return Stamps.of_parts_of_month(months, numbers, width)


def _of_rows(frame: Frame, columns: Columns, given: np.ndarray, name: str, source: Source, notes: list[str]) -> Stamps:
    roles = columns.roles
    if "season" in roles and "year" in roles and "month" not in roles:
        return _with_a_season_column(frame, columns, name, source, notes)
    if _dates_say_most(frame, columns):
        stamps = _of_dates(frame, roles["date"], name, source, notes)
    elif "month" in roles:
        months = _whole_numbers(frame, roles["month"], name, 12, names=True)
        stamps = Stamps(_years(frame, columns, name, notes) * 12 + months - 1, span=1)
    else:
        stamps = Stamps.of_years(_years(frame, columns, name, notes))
    part = next((kind for kind in ("day", "doy", "dekad", "pentad") if kind in roles), None)
    if part and not stamps.days.any():
        stamps = _divided(stamps, frame, part, roles[part], given, name, notes)
    if "hour" in roles and stamps.day is not None and not (stamps.day % 1).any():
        stamps = replace(stamps, day=stamps.day + frame.body.column(roles["hour"]).each(_hour) / 24)
    return stamps


def _dates_say_most(frame: Frame, columns: Columns) -> bool:
    """Whether a column of dates is there, and is finer than any columns of years, months and days beside it."""
    if "date" not in columns.roles:
        return False
    dates = frame.body.column(columns.roles["date"]).texts
    if "year" not in columns.roles:
        return not all(map(is_year, dates))
    others = [index for index in columns.times if index != columns.roles["date"]]
    is_complete = {"month", "day"} <= set(columns.roles)
    if "doy" in columns.roles and not is_complete and len(dates) == frame.body.groups(others).max() + 1:
        # A day of the year may be counted in several ways, and an ISO date in one.
        return all(re.fullmatch(r"\d{4}\D.{3,}", date) for date in dates)
    return len(others) == 1 or len(dates) > frame.body.groups(others).max() + 1


def _of_dates(frame: Frame, index: int, name: str, source: Source, notes: list[str]) -> Stamps:
    column = frame.body.column(index)
    try:
        return stamps_of_text(column.texts, source, name, notes).take(column.places)
    except InputError as failure:
        for place, text in enumerate(column.texts):
            if f'{name} has "{text}" where' in str(failure):
                line = frame.body.lines[np.argmax(column.places == place)]
                raise InputError(str(failure).replace(name, f"{name}, line {line},", 1)) from None
        raise


def _divided(
    stamps: Stamps, frame: Frame, part: str, index: int, given: np.ndarray, name: str, notes: list[str]
) -> Stamps:
    """Rows that also give a day, a dekad or a pentad, counted within their month or within their year."""
    in_a_month, in_a_year = {"day": (31, 366), "doy": (0, 366), "dekad": (3, 36), "pentad": (6, 73)}[part]
    within_month = part == "day" and not stamps.year_only
    numbers = _whole_numbers(frame, index, name, in_a_month if within_month else in_a_year)
    if numbers.max() <= in_a_month and not stamps.year_only:
        return Stamps.of_parts_of_month(stamps.month, numbers, in_a_month)
    if numbers.max() <= in_a_month:
        raise InputError(f"{name} gives each row's year and {part}, but not its month. Head a column month.")
    if in_a_year == 366:
        return _of_days_of_year(stamps, stamps.month // 12, numbers, given, "366" in frame.headings[index], notes)
    return Stamps.of_parts_of_year(
        stamps.month // 12, numbers, 72 if part == "pentad" and numbers.max() == 72 else in_a_year
    )


def _of_days_of_year(
    rows: Stamps, years: np.ndarray, days: np.ndarray, given: np.ndarray, says_so: bool, notes: list[str]
) -> Stamps:
    """R-Instat gives every year 366 days, so that 1 March is always day 61, and a common year has no day 60."""
    is_common = days_in(years * 12 + 1) == 28
    plain = Stamps.of_parts_of_year(years, days, 366)
    shifted = Stamps.of_parts_of_year(years, days - (is_common & (days > 60)), 366)
    years_with = {day: np.unique(years[is_common & given & (days == day)]).size for day in (59, 60, 61, 366)}
    skips_a_day = years_with[366] > 0 or min(years_with[59], years_with[61]) > 1
    months_show_it = not rows.year_only and (shifted.month == rows.month).all() and (plain.month != rows.month).any()
    if years_with[60] or not (says_so or skips_a_day or months_show_it):
        return plain
    notes.append("Its years have 366 days, as R-Instat counts them: 1 March is always day 61.")
    # An empty day 60 of a common year is 29 February, which does not exist.
    absent = is_common & (days == 60)
    return Stamps(shifted.month - absent, np.where(absent, 28.0, shifted.days))


def _hour(cell: str) -> float:
    """Of '06:30', '6', '0630' or '0630 UTC'."""
    if ":" in cell:
        return hour_of(cell)
    number = whole_number(cell.partition(" ")[0]) or 0
    return min(number // 100 + number % 100 / 60 if number > 24 else number, LAST_HOUR)


def _whole_numbers(frame: Frame, index: int, name: str, largest: int, names: bool = False) -> np.ndarray:
    def value_of(cell: str) -> int:
        if names and (month := month_of_name(cell)) is not None:
            return month + 1
        return whole_number(cell) or split_year(cell) or 0

    column = frame.body.column(index).filled_down()
    values = column.each(value_of, int)
    if (wrong := np.flatnonzero((values < 1) | (values > largest))).size:
        raise InputError(
            f'{name}, line {frame.body.lines[wrong[0]]}, has "{column.at(wrong[0])}" under {frame.headings[index]}, '
            f"where a whole number from 1 to {largest} should be. Mend that cell."
        )
    return values


def _years(frame: Frame, columns: Columns, name: str, notes: list[str]) -> np.ndarray:
    column = frame.body.column(columns.dated).filled_down()
    if all(text.isdecimal() and len(text) <= 2 for text in column.texts):
        return with_centuries(column.texts, notes)[column.places]
    return _whole_numbers(frame, columns.dated, name, 9999)


def _year_of(frame: Frame, columns: Columns, source: Source) -> str | None:
    """A year written 1961/62 is read as 1961, which is that of its first month."""
    return "first-month" if split_year(frame.body.sample(columns.dated)[0]) else source.year_of


def _ends(seasons: list[Season], year_of: str | None, notes: list[str]) -> np.ndarray:
    """Each season's last month, counted from the January of the year beside it."""
    span, last = seasons[0].length, np.array([season.last for season in seasons])
    back = {"last-month": 0, "first-month": span - 1, None: (span - 1) // 2}[year_of]
    if year_of is None and (last < span - 1).any():
        notes.append("A season's year is that of its middle month, as at CPC. If it is not, set year_of.")
    return (last - back) % 12 + back


def _ends_across(seasons: list[Season], year_of: str | None, name: str, notes: list[str]) -> np.ndarray:
    steps = np.diff([season.last for season in seasons])
    if seasons[0].length == 1 and (steps == -11).any() and (steps % 12 == 1).all():
        if year_of is None:
            cause = f"The rows of {name} run from {seasons[0]} to {seasons[-1]}, so each spans two years but names one."
            raise AmbiguousError(cause, "year_of", ["first-month", "last-month"])
        first = seasons[0].last - 12 if year_of == "last-month" else seasons[0].last
        return first + np.arange(len(seasons))
    if len(seasons) == 1 and seasons[0].crosses_year and year_of is None:
        cause = f"{name} gives one year for each {seasons[0]}, which spans two."
        raise AmbiguousError(cause, "year_of", ["last-month", "first-month"])
    return _ends(seasons, year_of, notes)


def _with_a_season_column(frame: Frame, columns: Columns, name: str, source: Source, notes: list[str]) -> Stamps:
    column = frame.body.column(columns.roles["season"])
    readings = [season_readings(cell) for cell in column.texts]
    for place, found in enumerate(readings):
        if len(found) != 1 or found[0].length != readings[0][0].length:
            line = frame.body.lines[np.argmax(column.places == place)]
            raise InputError(f'{name}, line {line}: "{column.texts[place]}" is not a season like the others.')
    ends = _ends([found[0] for found in readings], _year_of(frame, columns, source), notes)
    return Stamps(_years(frame, columns, name, notes) * 12 + ends[column.places], span=readings[0][0].length)
