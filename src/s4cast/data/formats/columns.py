"""The part that each column of a table plays."""

import re
from dataclasses import dataclass

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import Season, season_readings
from s4cast._text import match
from s4cast.answers.base import Source
from s4cast.data.choice import find_name
from s4cast.data.formats import headings
from s4cast.data.formats.dates import is_date, split_year
from s4cast.data.formats.frame import Frame
from s4cast.data.formats.numbers import is_number

_MOST_ELEMENTS = 30


@dataclass(frozen=True)
class Columns:
    """`roles` are those of `headings`. Time may also run across the columns: as `seasons` (months are seasons of
    length 1), or as the `days` of a month. `values` are the other columns of numbers, and `texts` those of words."""

    roles: dict[str, int]
    seasons: dict[int, Season]
    days: dict[int, int]
    values: list[int]
    texts: list[int]
    station: int | None

    @property
    def across(self) -> list[int]:
        return list(self.seasons or self.days)


def columns_of(frame: Frame, name: str) -> Columns:
    roles, free = _roles(frame, name)
    seasons, days = _seasons_across(frame, roles, free), _days_across(frame, roles, free)
    texts = [index for index in free if np.mean([not is_number(cell) for cell in frame.column(index)[:500]]) > 0.5]
    values = [index for index in free if index not in texts]
    # Unheaded text names stations where each time comes more than once, or where it is one name throughout.
    repeats = len(set(_keys(frame, roles))) < len(frame.rows)
    single = bool(seasons or days) or len(values) == 1
    unheaded = [index for index in texts if repeats or (single and len(set(frame.column(index))) == 1)]
    naming = [roles[kind] for kind in ("station", "id") if kind in roles] or unheaded[:1]
    station = max(naming, key=lambda index: len(set(frame.column(index)))) if naming else roles.get("lat")
    return Columns(roles, seasons, days, values, texts, station)


def _roles(frame: Frame, name: str) -> tuple[dict[str, int], list[int]]:
    roles: dict[str, int] = {}
    free = []
    for index, heading in enumerate(frame.headings):
        kind = headings.role(heading)
        if kind and kind not in roles and not (kind == "date" and index and "year" in roles):
            roles[kind] = index
        elif kind not in ("ignored", "id") and (heading or not index):
            free.append(index)
    if {"year", "date"} & set(roles):
        # An unheaded first column holds the row numbers that pandas and R write.
        return roles, [index for index in free if frame.headings[index]]
    # CPT's older files and IRI's CDT head their dates ID or STN, after the row of names.
    dated = roles.get("month", 0)
    if not is_date(frame.column(dated)[0]) and dated not in free:
        raise InputError(f"{name} has no date or year column. Head one of them date or year.")
    others = {kind: index for kind, index in roles.items() if index != dated}
    return others | {"date": dated}, [index for index in free if index != dated]


def _seasons_across(frame: Frame, roles: dict[str, int], free: list[int]) -> dict[int, Season]:
    first = frame.column(roles.get("year", roles.get("date", 0)))[0]
    if {"month", "season", "doy"} & set(roles) or not (
        "year" in roles or re.fullmatch(r"\d{4}", first) or split_year(first)
    ):
        return {}
    months = {column: Season(month, 1) for column, month in headings.month_columns(frame.headings).items()}
    if len(months) > 1 or set(months) == set(free):
        return months
    readings = {column: season_readings(headings.without_units(frame.headings[column])[0]) for column in free}
    seasons = {column: found[0] for column, found in readings.items() if len(found) == 1 and 2 < found[0].length < 12}
    if len({season.length for season in seasons.values()}) == 1 and len(seasons) >= len(free) - 1 - (len(seasons) > 1):
        return seasons
    return {}


def _days_across(frame: Frame, roles: dict[str, int], free: list[int]) -> dict[int, int]:
    found = {
        column: re.fullmatch(r"(?i)(?:d|day|jour|dia|día|value|val)?[ _]?(\d\d?)", frame.headings[column])
        for column in free
    }
    days = {column: int(day[1]) for column, day in found.items() if day}
    return days if sorted(days.values()) == list(range(1, 32)) and "day" not in roles else {}


def _keys(frame: Frame, roles: dict[str, int], *more: int | None) -> list[tuple[str, ...]]:
    columns = [
        *(roles[kind] for kind in headings.TIME_ROLES if kind in roles),
        *(index for index in more if index is not None),
    ]
    return [tuple(row.cells[index] for index in columns) for row in frame.rows]


def keep_selected(frame: Frame, source: Source, name: str) -> None:
    """Keep the rows that have the value that `select` asks for in a column."""
    for heading, wanted in source.select.items():
        column = frame.headings.index(find_name(heading, frame.headings, name, "column"))
        text = wanted if isinstance(wanted, str) else f"{wanted:.7g}"
        value = find_name(text, list(dict.fromkeys(frame.column(column))), name, heading)
        frame.rows = [row for row in frame.rows if row.cells[column] == value]


def ask_about_elements(frame: Frame, columns: Columns, name: str) -> None:
    """Rainfall and temperature in one table repeat every date, and a further column of words tells them apart."""
    distinct = len(set(_keys(frame, columns.roles, columns.station)))
    if distinct > 0.9 * len(frame.rows):
        return
    for column in (index for index in columns.texts if index != columns.station):
        kinds, heading = list(dict.fromkeys(frame.column(column))), frame.headings[column]
        splits = len(set(_keys(frame, columns.roles, columns.station, column))) == len(frame.rows)
        if splits and len(kinds) <= _MOST_ELEMENTS and match(heading.lower(), frame.headings) and "." not in heading:
            raise AmbiguousError(
                f"{name} has rows of several kinds under {heading}.", f"select.{heading.lower()}", kinds
            )
