"""The times of a table: down its rows, and across its columns as months, seasons, dekads, pentads or days."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import NAMES, Season, month_of_name, season_readings
from s4cast._text import fold
from s4cast.answers.base import Source
from s4cast.data.formats.dates import (
    LAST_HOUR,
    hour_of,
    is_full_date,
    is_year,
    split_year,
    stamps_of_text,
    with_centuries,
)
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.headings import Columns, Frame, without_units
from s4cast.data.formats.tables.sheet import Reading, number, whole_number
from s4cast.data.quantities import choose_variables, quantity_named
from s4cast.data.records.segment import Stamps, days_in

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


def stamps_of_table(
    frame: Frame, columns: Columns, across: Across | None, given: np.ndarray, reading: Reading
) -> Stamps:
    """`given` (row, column of values) is False where a cell is missing."""
    in_row = np.logical_or.reduce(given, axis=1)
    if across is None:
        return _of_rows(frame, columns, in_row, reading)
    width = len(across.columns)
    if across.seasons:
        ends = _ends_across(across.seasons, _year_of(frame, columns, reading.source), reading)
        months = np.add.outer(_years(frame, columns, reading) * 12, ends).ravel()
        if "day" in columns.roles:
            return Stamps(months, np.repeat(_whole_numbers(frame, columns.roles["day"], reading.name, 31) - 1.0, width))
        return Stamps(months, span=across.seasons[0].length)
    rows = _of_rows(frame, columns, in_row, reading)
    months, numbers = np.repeat(rows.month, width), np.tile(np.arange(width) + 1, rows.month.size)
    if rows.year_only and width == 366:
        return _of_days_of_year(rows, months // 12, numbers, given.ravel(), False, reading.notes)
    if rows.year_only:
        return Stamps.of_parts_of_year(months // 12, numbers, width)
    if width not in (3, 6, 31):
        raise InputError(
            f"{reading.name} has {width} numbered columns, as for the parts of a year, but its rows seem to give "
            "months. Keep one column, headed year, to date its rows."
        )
    return Stamps.of_parts_of_month(months, numbers, width)


def _of_rows(frame: Frame, columns: Columns, given: np.ndarray, reading: Reading) -> Stamps:
    roles = columns.roles
    if "season" in roles and "year" in roles and "month" not in roles:
        return _with_a_season_column(frame, columns, reading)
    if _dates_say_most(frame, columns):
        stamps = _of_dates(frame, roles["date"], reading)
    elif "month" in roles:
        months = _whole_numbers(frame, roles["month"], reading.name, 12, names=True)
        stamps = Stamps(_years(frame, columns, reading) * 12 + months - 1, span=1)
    else:
        stamps = Stamps.of_years(_years(frame, columns, reading))
    part = next((kind for kind in ("day", "doy", "dekad", "pentad") if kind in roles), None)
    if part and not stamps.days.any():
        stamps = _divided(stamps, frame, part, roles[part], given, reading)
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


def _of_dates(frame: Frame, index: int, reading: Reading) -> Stamps:
    column = frame.body.column(index)
    try:
        stamps = stamps_of_text(column.texts, reading.source, reading.name, reading.notes)
    except InputError as failure:
        for place, text in enumerate(column.texts):
            if f'{reading.name} has "{text}" where' in str(failure):
                line = frame.body.lines[np.argmax(column.places == place)]
                raise InputError(str(failure).replace(reading.name, f"{reading.name}, line {line},", 1)) from None
        raise
    if _has_years_for_days(stamps):
        raise InputError(
            f"The dates of {reading.name} end with {column.texts[-1]}, and have only the first few days of each month. "
            "A spreadsheet seems to have taken months such as Jan-01 for days. Write them as 2001-01."
        )
    return stamps.take(column.places)


def _has_years_for_days(stamps: Stamps) -> bool:
    """Whether the last year runs through its months on one day, then on the next, and stops short of a whole month."""
    days = stamps.days[stamps.month // 12 == stamps.month.max() // 12]
    return days.size > 24 and set(np.diff(days)) == {0, 1} and np.ptp(days) < min(28, days.size / 6)


def _divided(stamps: Stamps, frame: Frame, part: str, index: int, given: np.ndarray, reading: Reading) -> Stamps:
    """Rows that also give a day, a dekad or a pentad, counted within their month or within their year."""
    in_a_month, in_a_year = {"day": (31, 366), "doy": (0, 366), "dekad": (3, 36), "pentad": (6, 73)}[part]
    within_month = part == "day" and not stamps.year_only
    numbers = _whole_numbers(frame, index, reading.name, in_a_month if within_month else in_a_year)
    if numbers.max() <= in_a_month and not stamps.year_only:
        return Stamps.of_parts_of_month(stamps.month, numbers, in_a_month)
    if numbers.max() <= in_a_month:
        raise InputError(f"{reading.name} gives each row's year and {part}, but not its month. Head a column month.")
    if in_a_year == 366:
        return _of_days_of_year(
            stamps, stamps.month // 12, numbers, given, "366" in frame.headings[index], reading.notes
        )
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


def _years(frame: Frame, columns: Columns, reading: Reading) -> np.ndarray:
    column = frame.body.column(columns.dated).filled_down()
    if all(text.isdecimal() and len(text) <= 2 for text in column.texts):
        return with_centuries(column.texts, reading.notes)[column.places]
    return _whole_numbers(frame, columns.dated, reading.name, 9999)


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


def _ends_across(seasons: list[Season], year_of: str | None, reading: Reading) -> np.ndarray:
    steps = np.diff([season.last for season in seasons])
    if seasons[0].length == 1 and (steps == -11).any() and (steps % 12 == 1).all():
        if year_of is None:
            cause = f"The rows of {reading.name} run from {seasons[0]} to {seasons[-1]}, so each spans two years."
            raise AmbiguousError(cause, "year_of", ["first-month", "last-month"])
        first = seasons[0].last - 12 if year_of == "last-month" else seasons[0].last
        return first + np.arange(len(seasons))
    if len(seasons) == 1 and seasons[0].crosses_year and year_of is None:
        cause = f"{reading.name} gives one year for each {seasons[0]}, which spans two."
        raise AmbiguousError(cause, "year_of", ["last-month", "first-month"])
    return _ends(seasons, year_of, reading.notes)


def _with_a_season_column(frame: Frame, columns: Columns, reading: Reading) -> Stamps:
    column = frame.body.column(columns.roles["season"])
    readings = [season_readings(cell) for cell in column.texts]
    for place, found in enumerate(readings):
        if len(found) != 1 or found[0].length != readings[0][0].length:
            line = frame.body.lines[np.argmax(column.places == place)]
            raise InputError(f'{reading.name}, line {line}: "{column.texts[place]}" is not a season like the others.')
    ends = _ends([found[0] for found in readings], _year_of(frame, columns, reading.source), reading.notes)
    return Stamps(_years(frame, columns, reading) * 12 + ends[column.places], span=readings[0][0].length)


def time_across(frame: Frame, columns: Columns, reading: Reading) -> Across | None:
    unit = _unit_of_rows(frame, columns)
    if unit is None and "date" in columns.roles and len(columns.values) in (31, 32):
        # These may be the days of months that a spreadsheet has spoilt, which is to be said before all else.
        _of_dates(frame, columns.roles["date"], replace(reading, notes=[]))
    if unit is None or reading.source.across == "stations":
        return None
    if not frame.headed:
        return _by_count(frame, columns, unit, reading)
    if unit == "year" and (named := _named(frame, columns, reading)):
        return named
    return _numbered(frame, columns, unit, reading) or _twelve(frame, columns, unit, reading)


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


def _named(frame: Frame, columns: Columns, reading: Reading) -> Across | None:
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
        rest = _one_family(list(whole), reading)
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


def _one_family(families: list[str], reading: Reading) -> str:
    return (
        families[0]
        if len(families) == 1
        else choose_variables(families, reading.source.variable, reading.name, reading.notes)[0]
    )


def _numbered(frame: Frame, columns: Columns, unit: str, reading: Reading) -> Across | None:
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
        and (len(numbers) > 6 or _counts_parts(word, columns) or reading.source.across)
        and len(set(numbers) & set(columns.values)) > len(numbers) / 2
    }
    if not whole:
        return None
    word = _one_family(list(whole), reading)
    picked = whole[word]
    is_time = _OF_TIME.fullmatch(word) or headings.role(word) in headings.TIME_ROLES or quantity_named(word)
    if reading.source.across is None and not columns.is_long:
        if "lat" in frame.above or _OF_STATIONS.fullmatch(word):
            return None
        if not is_time:
            raise _time_or_stations(frame, picked, counts[len(picked)], reading.name)
    variable = word if quantity_named(word) else ""
    if len(picked) == 12:
        return Across.of_months(dict(zip(picked, range(12), strict=True)), variable)
    return Across(picked, variable=variable)


def _counts_parts(word: str, columns: Columns) -> bool:
    """Whether three or six numbered columns are dekads or pentads. Bare numbers may be stations, unless rows are."""
    return headings.role(word) in ("dekad", "pentad") or word in ("d", "dec") or (word in ("", "p") and columns.is_long)


def _twelve(frame: Frame, columns: Columns, unit: str, reading: Reading) -> Across | None:
    """Twelve columns a year may be the months in a language that we do not know."""
    picked = [index for index in columns.values if not headings.is_total(frame.headings[index])]
    if len(picked) == 13 and (total := _place_of_total(frame, picked)) is not None:
        del picked[total]
    if (
        unit != "year"
        or len(picked) != 12
        or "lat" in frame.above
        or (reading.source.variable and not reading.source.across)
    ):
        return None
    if reading.source.across is None:
        if _are_names_of_places(frame, picked):
            reading.notes.append(
                'Its twelve columns are not named like months. If they are months, set across = "time".'
            )
            return None
        raise _time_or_stations(frame, picked, "months", reading.name)
    reading.notes.append(
        f"Its columns {frame.headings[picked[0]]} to {frame.headings[picked[-1]]} are read as Jan to Dec."
    )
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


def _by_count(frame: Frame, columns: Columns, unit: str, reading: Reading) -> Across | None:
    """Without a header: twelve values a year are its months, and so on. There may be a total beside them."""
    counts = _IN_A_YEAR if unit == "year" else {31: "days"}
    picked = list(columns.values)
    if len(picked) not in counts:
        # A flag such as M, for missing, may follow each value.
        picked = [index for index in picked if re.search(r"\d", "".join(frame.body.sample(index)))]
    if len(picked) - 1 in counts:
        total = _place_of_total(frame, picked)
        if total is not None or len(picked) not in counts:
            del picked[-1 if total is None else total]
    if len(picked) not in counts:
        if unit == "month" and columns.is_long and len(picked) >= 28 and not reading.source.variable:
            raise InputError(
                f"{reading.name} has {len(picked)} numbers for each station and month, and no header. If they include "
                "the days, head those 1 to 31. If they are different quantities, set variable."
            )
        return None
    span = f"{picked[0] + 1} to {picked[-1] + 1}"
    reading.notes.append(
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
