"""A date a year as the values of a table, such as the start of the rains."""

import numpy as np

from s4cast._months import month_of_name
from s4cast._text import fold, match, words
from s4cast.answers.base import Source
from s4cast.data.formats.dates import is_full_date, split_year, stamps_of_text
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.numbers import is_missing, is_number, whole_number
from s4cast.data.formats.tables.roles import mostly
from s4cast.data.formats.tables.sheet import Column
from s4cast.data.quantities import names_an_event
from s4cast.data.units import DAY_OF_YEAR


def dates_as_days(frame: Frame, name: str, source: Source, notes: list[str]) -> None:
    """Rewrite the dates of events as days of the year. Those that a column of numbers repeats are emptied."""
    roles = [headings.role(heading) for heading in frame.headings]
    if {"month", "day"} & set(roles):
        return
    asked = [each for each in (source.columns.value, source.variable) if isinstance(each, str)]
    others = [index for index, role in enumerate(roles) if role not in ("year", "lat", "lon", *headings.NAMING_ROLES)]
    is_dated = {index: _holds_dates(frame, index) for index in others}
    # Beside a year, with no numbers at all, dates can only be the values.
    are_all = "year" in roles and all(is_dated.values())
    events = []
    for index in filter(is_dated.get, others):
        heading = frame.headings[index]
        is_asked = any(match(each, [heading]) for each in asked)
        if (is_asked or are_all or names_an_event(heading)) and heading != source.columns.time:
            events.append((index, is_asked))
    if not events:
        return
    if "year" in roles:
        cells = frame.body.column(roles.index("year")).filled_down()
        years = cells.each(lambda cell: whole_number(cell) or split_year(cell) or 0, int)
    elif "date" in [role for index, role in enumerate(roles) if index not in dict(events)] or source.columns.time:
        years = None
    else:
        dates = _dates(frame.body.column(events[0][0]), None, name, source, notes)
        dated = ~np.isnat(dates)
        frame.body, years = frame.body.take(dated), dates[dated].astype("datetime64[Y]").astype(int) + 1970
        frame.prepend("year", Column.of([str(year) for year in years]))
        events = [(index + 1, is_asked) for index, is_asked in events]
    for index, is_asked in events:
        heading = frame.headings[index]
        twin = fold(heading).replace("date", "")
        has_twin = any(fold(other) in (twin, f"{twin}doy") for other in frame.headings if other != heading)
        if has_twin and not is_asked:
            frame.roles[index] = "ignored"
            continue
        days = _days_of_year(_dates(frame.body.column(index), years, name, source, notes), years)
        frame.body = frame.body.with_column(index, Column.of(["" if np.isnan(day) else f"{day:g}" for day in days]))
        frame.roles[index] = None
        frame.elements[fold(heading)] = (DAY_OF_YEAR, ())
        notes.append("Its values are dates, and are read as days of the year, which count on past its end.")


def _holds_dates(frame: Frame, index: int) -> bool:
    sample = [cell for cell in frame.body.sample(index) if not is_missing(cell)]
    return mostly(sample, lambda cell: not is_number(cell) and is_full_date(cell))


def _dates(column: Column, years: np.ndarray | None, name: str, source: Source, notes: list[str]) -> np.ndarray:
    """(row,) datetime64, NaT where there is none. '18 Jun' is in the year of its row."""
    cells = [column.at(row) for row in range(column.places.size)]
    for row, cell in enumerate(cells):
        parts = words(cell)
        if years is not None and len(parts) == 2 and any(month_of_name(part) is not None for part in parts):
            cells[row] = f"{cell} {years[row]}"
    given = np.array([not is_missing(cell) for cell in cells])
    dates = np.full(given.size, "NaT", "datetime64[D]")
    dates[given] = stamps_of_text([cell for cell in cells if not is_missing(cell)], source, name, notes).dates
    return dates


def _days_of_year(dates: np.ndarray, years: np.ndarray | None) -> np.ndarray:
    """From 1, and past 365 for a start in January that is late for its season."""
    own_years = dates.astype("datetime64[Y]")
    new_year = own_years if years is None else (years - 1970).astype("datetime64[Y]")
    if (own_years < new_year).any():
        # Each season is named for the year in which it ends.
        new_year = new_year - np.timedelta64(1, "Y")
    return (dates - new_year.astype("datetime64[D]")) / np.timedelta64(1, "D") + 1
