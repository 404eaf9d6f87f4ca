"""Time that runs across the columns of a table: months, seasons, dekads, pentads or days."""

import re
from dataclasses import dataclass, field

import numpy as np

from s4cast._errors import AmbiguousError
from s4cast._months import NAMES, Season, month_of_name, season_readings
from s4cast._text import fold
from s4cast.answers.base import Source
from s4cast.data.formats.dates import is_full_date, is_year
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.heading_units import without_units
from s4cast.data.formats.tables.numbers import number
from s4cast.data.formats.tables.roles import Columns
from s4cast.data.quantities import quantity_named
from s4cast.data.records.choice import choose_variables

_IN_A_YEAR = {12: "months", 36: "dekads", 72: "pentads", 73: "pentads", 365: "days", 366: "days"}
_IN_A_MONTH = {3: "dekads", 6: "pentads", 31: "days"}
_OF_STATIONS = re.compile(r"s|st|sta|stn|est|station|site|gauge|id|point|region|zone")
_OF_TIME = re.compile(r"|[md]|val(ue)?|dec")


@dataclass(frozen=True)
class Across:
    """`columns` are `seasons` (a month is one of length 1), or else the numbered parts of a row's month or year."""

    columns: list[int]
    seasons: list[Season] = field(default_factory=list)
    variable: str = ""

    @classmethod
    def of_months(cls, months: dict[int, int], variable: str = "") -> "Across":
        return cls(list(months), [Season(month, 1) for month in months.values()], variable)


def time_across(frame: Frame, columns: Columns, name: str, source: Source, notes: list[str]) -> Across | None:
    unit = _unit_of_rows(frame, columns)
    if unit is None or source.across == "stations":
        return None
    if not frame.headed:
        return _by_count(frame, columns, unit, notes)
    if unit == "year" and (named := _named(frame, columns, name, source, notes)):
        return named
    return _numbered(frame, columns, unit, name, source, notes) or _twelve(frame, columns, unit, name, source, notes)


def _unit_of_rows(frame: Frame, columns: Columns) -> str | None:
    """The finest time that a row gives: "year", "month" or, if finer, None. A day without its month is no finer."""
    roles = set(columns.roles)
    if roles & {"season", "doy", "dekad", "pentad"}:
        return None
    if "month" in roles and "year" in roles:
        return None if "day" in roles else "month"
    dates = frame.body.sample(columns.roles.get("date", columns.dated))
    if all(is_year(cell) or not is_full_date(cell) for cell in dates):
        return "year" if "year" in roles or is_year(dates[0]) else None
    days = {cell[8:10] for cell in dates if re.match(r"\d{4}-\d\d-\d\d", cell)}
    return "month" if len(days) <= 4 else None


def _named(frame: Frame, columns: Columns, name: str, source: Source, notes: list[str]) -> Across | None:
    """Headings such as Jan, rain_jan, Jan_D2 or JAS."""
    free = {*columns.values, *columns.texts}
    months = {index: month for index, month in headings.month_columns(frame.headings).items() if index in free}
    if len(months) > 1 or (months and set(months) == set(columns.values)):
        return Across.of_months(months)
    families: dict[str, dict[int, tuple[int, int]]] = {}
    for index in columns.values:
        parts = re.findall(r"[^\W\d_]+|[0-9]+", without_units(frame.headings[index])[0])
        named = [month for part in parts if (month := month_of_name(part)) is not None]
        if len(named) == 1:
            rest = " ".join(part for part in parts if not part.isdecimal() and month_of_name(part) is None)
            figure = next((int(part[:9]) for part in parts if part.isdecimal()), 0)
            families.setdefault(rest, {})[index] = (named[0], figure)
    whole = {rest: found for rest, found in families.items() if len(set(found.values())) == len(found) >= 6}
    if whole:
        rest = _one_family(list(whole), name, source, notes)
        found = whole[rest]
        if len(found) in _IN_A_YEAR and len(found) > 12:
            return Across(sorted(found, key=found.__getitem__))
        if len({month for month, _ in found.values()}) == len(found):
            return Across.of_months({index: month for index, (month, _) in found.items()}, rest)
    readings = {index: season_readings(without_units(frame.headings[index])[0]) for index in columns.values}
    seasons = {index: each[0] for index, each in readings.items() if len(each) == 1 and 2 < each[0].length < 12}
    others = len(columns.values) - len(seasons)
    if len({season.length for season in seasons.values()}) == 1 and others <= (2 if len(seasons) > 1 else 1):
        return Across(list(seasons), list(seasons.values()))
    return None


def _one_family(families: list[str], name: str, source: Source, notes: list[str]) -> str:
    return families[0] if len(families) == 1 else choose_variables(families, source.variable, name, notes)[0]


def _numbered(frame: Frame, columns: Columns, unit: str, name: str, source: Source, notes: list[str]) -> Across | None:
    """Headings such as 1 to 36, or Dia1 to Dia31."""
    families: dict[str, dict[int, int]] = {}
    for index in sorted(columns.values + columns.texts):
        if found := re.fullmatch(r"(\D*)(\d{1,3})(?:\.0)?(\D*)", without_units(frame.headings[index])[0]):
            families.setdefault(fold(found[1] + found[3]), {})[index] = int(found[2])
    counts = _IN_A_YEAR if unit == "year" else _IN_A_MONTH
    whole = {
        word: sorted(numbers, key=numbers.__getitem__)
        for word, numbers in families.items()
        if len(numbers) in counts
        and sorted(numbers.values()) == list(range(1, len(numbers) + 1))
        and (len(numbers) > 6 or _counts_parts(word, columns) or source.across)
        and len(set(numbers) & set(columns.values)) > len(numbers) / 2
    }
    if not whole:
        return None
    word = _one_family(list(whole), name, source, notes)
    picked = whole[word]
    is_time = _OF_TIME.fullmatch(word) or headings.role(word) in headings.TIME_ROLES or quantity_named(word)
    if source.across is None and not columns.is_long:
        if "lat" in frame.above or _OF_STATIONS.fullmatch(word):
            return None
        if not is_time:
            raise _time_or_stations(frame, picked, counts[len(picked)], name)
    variable = word if quantity_named(word) else ""
    if len(picked) == 12:
        return Across.of_months(dict(zip(picked, range(12), strict=True)), variable)
    return Across(picked, variable=variable)


def _counts_parts(word: str, columns: Columns) -> bool:
    """Whether three or six numbered columns are dekads or pentads. Bare numbers may be stations, unless rows are."""
    return headings.role(word) in ("dekad", "pentad") or word in ("d", "dec") or (word in ("", "p") and columns.is_long)


def _twelve(frame: Frame, columns: Columns, unit: str, name: str, source: Source, notes: list[str]) -> Across | None:
    """Twelve columns a year may be the months in a language that we do not know."""
    picked = [index for index in columns.values if not headings.is_total(frame.headings[index])]
    if len(picked) == 13 and (total := _place_of_total(frame, picked)) is not None:
        del picked[total]
    if unit != "year" or len(picked) != 12 or "lat" in frame.above or (source.variable and not source.across):
        return None
    if source.across is None:
        if _are_names_of_places(frame, picked):
            notes.append('Its twelve columns are not named like months. If they are months, set across = "time".')
            return None
        raise _time_or_stations(frame, picked, "months", name)
    notes.append(f"Its columns {frame.headings[picked[0]]} to {frame.headings[picked[-1]]} are read as Jan to Dec.")
    return Across.of_months(dict(zip(picked, range(12), strict=True)))


def _are_names_of_places(frame: Frame, picked: list[int]) -> bool:
    """Whether twelve headings are names or codes, in a table whose language we know, and unlike any calendar's."""
    names = [fold(frame.headings[index]) for index in picked]
    knows_language = any(headings.role(heading) == "year" for heading in frame.headings)
    like_months = sum(name[:2] == month[:2].lower() for name, month in zip(names, NAMES, strict=True))
    return knows_language and like_months < 4 and all(len(name) > 2 and name.isascii() for name in names)


def _time_or_stations(frame: Frame, picked: list[int], parts: str, name: str) -> AmbiguousError:
    first, last = frame.headings[picked[0]], frame.headings[picked[-1]]
    cause = f"The columns {first} to {last} of {name} may be {len(picked)} {parts} or {len(picked)} stations."
    return AmbiguousError(cause, "across", ["time", "stations"])


def _by_count(frame: Frame, columns: Columns, unit: str, notes: list[str]) -> Across | None:
    """Without a header: twelve values a year are its months, and so on. There may be a total beside them."""
    counts = _IN_A_YEAR if unit == "year" else {31: "days"}
    picked = list(columns.values)
    if len(picked) - 1 in counts:
        total = _place_of_total(frame, picked)
        if total is not None or len(picked) not in counts:
            del picked[-1 if total is None else total]
    if len(picked) not in counts:
        return None
    span = f"{picked[0] + 1} to {picked[-1] + 1}"
    notes.append(
        f'Its columns {span} are read as the {counts[len(picked)]}. If they are stations, set across = "stations".'
    )
    return Across.of_months(dict(zip(picked, range(12), strict=True))) if len(picked) == 12 else Across(picked)


def _place_of_total(frame: Frame, picked: list[int]) -> int | None:
    """0 or -1, if the first or the last of some columns is mostly the sum or the mean of the others."""
    body = frame.body
    rows = [
        [number(body.text_of(code).replace(",", "."), ".") for code in row] for row in body.codes[:50, picked].tolist()
    ]
    values = np.array(rows, float)
    for place in (-1, 0):
        others = np.delete(values, place, axis=1)
        for summary in (others.sum(axis=1), others.mean(axis=1)):
            if np.isclose(values[:, place], summary, rtol=0.005, atol=0.06).mean() > 0.5:
                return place
    return None
