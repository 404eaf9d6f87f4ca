"""The stamps of a table: one a row or, where time also runs across, one a cell, row by row."""

import datetime
import re

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import Season, month_of_name, season_readings
from s4cast.answers.base import Source
from s4cast.data.formats.columns import Columns
from s4cast.data.formats.dates import split_year, stamps_of_text
from s4cast.data.formats.frame import Frame
from s4cast.data.segment import Stamps


def stamps_of_table(frame: Frame, columns: Columns, name: str, source: Source, notes: list[str]) -> Stamps:
    roles = columns.roles
    if columns.seasons:
        return _with_seasons_across(frame, columns, name, source, notes)
    if "season" in roles and "year" in roles:
        return _with_a_season_column(frame, roles, name, source, notes)
    if "doy" in roles and "year" in roles:
        days = zip(
            _years(frame, roles, name).tolist(), _whole_numbers(frame, roles["doy"], name, 1, 366).tolist(), strict=True
        )
        dates = [datetime.date(year, 1, 1) + datetime.timedelta(day - 1) for year, day in days]
        return Stamps(
            np.array([date.year * 12 + date.month - 1 for date in dates]), np.array([date.day - 1.0 for date in dates])
        )
    if "month" in roles:
        months = _years(frame, roles, name) * 12 + _whole_numbers(frame, roles["month"], name, 1, 12, names=True) - 1
        stamps = Stamps(months, _days(frame, roles, name)) if "day" in roles else Stamps(months, span=1)
    elif "date" in roles and not all(map(split_year, frame.column(roles["date"]))):
        stamps = stamps_of_text(frame.column(roles["date"]), source, name, notes)
    else:
        stamps = Stamps(_years(frame, roles, name) * 12 + 6, year_only=True)
    if columns.days:
        return Stamps(
            np.repeat(stamps.month, 31), np.tile(np.array(list(columns.days.values())) - 1.0, stamps.month.size)
        )
    return stamps


def _whole_numbers(frame: Frame, column: int, name: str, low: int, high: int, names: bool = False) -> np.ndarray:
    values, previous = [], None
    for row in frame.rows:
        cell = row.cells[column]
        found = re.fullmatch(r"(\d{1,4}|\d[., ]\d{3})([.,]0+)?", cell)
        value = int(re.sub(r"\D", "", found[1])) if found else split_year(cell)
        if names and (month := month_of_name(cell)) is not None:
            value = month + 1
        # Merged cells leave a year blank on all but its first row.
        value = previous if not cell and not names else value
        if value is None or not low <= value <= high:
            raise InputError(
                f'{name}, line {row.line}, has "{cell}" under {frame.headings[column]}, where a whole number from '
                f"{low} to {high} should be. Mend that cell."
            )
        values.append(previous := value)
    return np.array(values)


def _years(frame: Frame, roles: dict[str, int], name: str) -> np.ndarray:
    return _whole_numbers(frame, roles.get("year", roles.get("date", 0)), name, 1, 9999)


def _days(frame: Frame, roles: dict[str, int], name: str) -> np.ndarray:
    return _whole_numbers(frame, roles["day"], name, 1, 31) - 1.0


def _year_of(frame: Frame, roles: dict[str, int], source: Source) -> str | None:
    """A year written 1961/62 is read as 1961, which is that of its first month."""
    return "first-month" if split_year(frame.column(roles.get("year", roles.get("date", 0)))[0]) else source.year_of


def _ends(seasons: list[Season], year_of: str | None, notes: list[str]) -> np.ndarray:
    """Each season's last month, counted from the January of the year beside it."""
    span, last = seasons[0].length, np.array([season.last for season in seasons])
    back = {"last-month": 0, "first-month": span - 1, None: (span - 1) // 2}[year_of]
    if year_of is None and (last < span - 1).any():
        notes.append("A season's year is that of its middle month, as at CPC. If it is not, set year_of.")
    return (last - back) % 12 + back


def _with_seasons_across(frame: Frame, columns: Columns, name: str, source: Source, notes: list[str]) -> Stamps:
    seasons, roles = list(columns.seasons.values()), columns.roles
    year_of, steps = _year_of(frame, roles, source), np.diff([season.last for season in seasons])
    if seasons[0].length == 1 and (steps == -11).any() and (steps % 12 == 1).all():
        if year_of is None:
            cause = f"The rows of {name} run from {seasons[0]} to {seasons[-1]}, so each spans two years but names one."
            raise AmbiguousError(cause, "year_of", ["first-month", "last-month"])
        ends = seasons[0].last + np.arange(len(seasons)) - 12 * (year_of == "last-month")
    elif len(seasons) == 1 and seasons[0].crosses_year and year_of is None:
        raise AmbiguousError(
            f"{name} gives one year for each {seasons[0]}, which spans two.", "year_of", ["last-month", "first-month"]
        )
    else:
        ends = _ends(seasons, year_of, notes)
    months = np.add.outer(_years(frame, roles, name) * 12, ends).ravel()
    if "day" in roles:
        return Stamps(months, np.repeat(_days(frame, roles, name), len(seasons)))
    return Stamps(months, span=seasons[0].length)


def _with_a_season_column(frame: Frame, roles: dict[str, int], name: str, source: Source, notes: list[str]) -> Stamps:
    readings = [season_readings(cell) for cell in frame.column(roles["season"])]
    for row, found in zip(frame.rows, readings, strict=True):
        if len(found) != 1 or found[0].length != readings[0][0].length:
            raise InputError(
                f'{name}, line {row.line}: "{row.cells[roles["season"]]}" is not a season like the others.'
            )
    ends = _ends([found[0] for found in readings], _year_of(frame, roles, source), notes)
    return Stamps(_years(frame, roles, name) * 12 + ends, span=readings[0][0].length)
