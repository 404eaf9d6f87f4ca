"""The part that each column plays (by the answers, its heading, or what it holds), and the rows that are data."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._months import month_of_name, season_readings
from s4cast._text import fold, match, words
from s4cast.data.formats.dates import is_date, is_full_date, is_year
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.headings import Columns, Frame, mostly, without_units
from s4cast.data.formats.tables.producers import CLIMSOFT_ELEMENTS, is_climsoft
from s4cast.data.formats.tables.sheet import Column, Reading, is_missing, is_number, whole_number
from s4cast.data.quantities import AbsentError, find_name, likeliest_first, quantity_named

_MEASURED = re.compile(r"-?\d{1,4}[.,]\d*[1-9]\d*")
_YEAR = {"year", "yr", "annee", "ano"}
_CODE = re.compile(r"(id|code?|codigo)( [a-z]+)+|([a-z]+ )+(id|code?|codigo)")
# What R-Instat and others work out from a date, or give beside it.
_OF_THE_CALENDAR = re.compile(
    r"s (doy|year|month)|(leap|planting|sowing|harvest) (year|month)|week(day)?( \w+)?|quarter"
)
# What a column of whole numbers counts, by the unit of time above it and its own largest number.
_COUNTS = {
    "year": {"month": range(5, 13), "dekad": range(32, 37), "pentad": range(72, 74), "doy": range(365, 367)},
    "month": {"dekad": range(3, 4), "pentad": range(6, 7), "day": range(28, 32)},
    "day": {"hour": range(12, 25)},
}
_LONGEST_FOOTER = 30
_FIGURES = re.compile(r"[\d., ]+|\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Stated:
    """Places of columns: `times` by their roles; `station` is empty for "none", and None if it is to be guessed."""

    times: dict[str, int]
    station: list[int] | None
    value: int | None

    def impose(self, columns: Columns) -> None:
        overruled: tuple[str, ...] = ()
        if len(self.times) > 1:
            overruled = headings.TIME_ROLES
        elif "date" in self.times:
            overruled = ("year", "month", "doy", "season")
        elif "year" in self.times:
            overruled = ("date",)
        columns.roles = {kind: index for kind, index in columns.roles.items() if kind not in overruled}
        for kind, index in self.times.items():
            columns.give(kind, index)
        if self.station is not None:
            for index in self.station:
                columns.drop(index)
            columns.naming = list(self.station)
        if self.value is not None and self.value not in columns.values:
            columns.drop(self.value)
            columns.values.append(self.value)


def stated_in(frame: Frame, reading: Reading) -> Stated:
    time, station, value = reading.source.columns.time, reading.source.columns.station, reading.source.columns.value
    if isinstance(time, str):
        time = (time,) if match(time, frame.headings) else tuple(part.strip() for part in time.split(","))
    times = [frame.place_of(heading, reading.name) for heading in time or ()]
    stations = None if not station else [] if fold(station) == "none" else [frame.place_of(station, reading.name)]
    values = [frame.place_of(value, reading.name)] if value else []
    named = [*times, *(stations or ()), *values]
    if len(set(named)) < len(named):
        raise InputError(f"columns names {frame.headings[max(named, key=named.count)]} twice. Give it one part.")
    roles: dict[str, int] = {}
    for index in times:
        roles[_unit_of_time(frame, index, roles)] = index
    return Stated(roles, stations, values[0] if values else None)


def _unit_of_time(frame: Frame, index: int, coarser: dict[str, int]) -> str:
    """By what a column holds, then by its heading, and then by its place after the `coarser` ones."""
    sample = frame.body.sample(index)
    if not {"year", "date"} & set(coarser) and mostly(sample, is_year):
        return "year"
    if mostly(sample, is_full_date):
        return "date"
    if (kind := headings.role(frame.headings[index])) in headings.TIME_ROLES and kind not in coarser:
        return kind
    if mostly(sample, lambda cell: month_of_name(cell) is not None):
        return "month"
    if not coarser:
        return "date"
    if {"date", "day", "doy"} & set(coarser):
        return "hour"
    largest = max(whole_number(cell) or 0 for cell in frame.body.column(index).texts)
    counts = {3: "dekad", 6: "pentad"} if "month" in coarser else {36: "dekad", 72: "pentad", 73: "pentad"}
    return counts.get(largest, "day" if "month" in coarser else "month" if largest <= 12 else "doy")


class UndatedError(InputError):
    pass


def columns_of(frame: Frame, name: str, stated: Stated) -> Columns:
    """What headings and samples show. `complete` goes on from there, once rows that are not data are gone."""
    columns = Columns()
    dates = []
    has_months = len(headings.month_columns(frame.headings)) > 2
    samples = [frame.body.sample(index) for index in range(len(frame.headings))]
    for index, (heading, sample) in enumerate(zip(frame.headings, samples, strict=True)):
        kind = frame.roles[index] if index in frame.roles else _role(heading, sample, columns, has_months)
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


def _role(heading: str, sample: list[str], columns: Columns, has_months: bool) -> str | None:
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
    if kind == "date" and has_months and mostly(sample, re.compile(r"[0-3]?\d").fullmatch, 0.8) and "28" in sample:
        return "day"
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


def complete(frame: Frame, columns: Columns, notes: list[str]) -> None:
    """Where times come again and again, find the columns that say why: finer times, elements or stations."""
    body = frame.body
    for index in list(columns.naming):
        # A code that no two rows share is the row's, and not a station's.
        codes = body.column(index).texts
        is_running = len(codes) == len(body) and all(re.search(r"\d", code) for code in codes)
        if is_running and body.groups(columns.times).max() > 1:
            columns.drop(index)
    for index in [index for index in columns.values if index < columns.dated and len(columns.values) > 1]:
        if _counts_rows(frame, index):
            columns.drop(index)
    for index in list(columns.texts):
        if kind := _role_of_words(body.sample(index), columns):
            columns.give(kind, index)
    while (found := _finer_time(frame, columns)) is not None:
        columns.give(*found)
        if frame.headed:
            notes.append(f"Its column {frame.headings[found[1]]} is read as the {found[0].replace('doy', 'day')}.")
    if not frame.headed:
        for index in [index for index in columns.values if index < columns.dated < max(columns.values)]:
            columns.drop(index)
    if not columns.naming and (names := _unheaded_names(frame, columns)) is not None:
        columns.drop(names)
        columns.naming.append(names)


def _counts_rows(frame: Frame, index: int) -> bool:
    body = frame.body
    first = [body.text_of(code) for code in body.codes[:2000, index].tolist()]
    return len(first) > 2 and first in ([str(row + start) for row in range(len(first))] for start in (0, 1))


def _role_of_words(sample: list[str], columns: Columns) -> str | None:
    by_year = "year" in columns.roles and not {"month", "season"} & set(columns.roles)
    if by_year and mostly(sample, lambda cell: month_of_name(cell) is not None, 0.9) and len(set(sample)) > 1:
        return "month"
    if by_year and mostly(sample, lambda cell: len(cell) > 2 and cell.isupper() and season_readings(cell), 0.9):
        return "season"
    if "element" not in columns.roles and len(set(sample)) > 1 and mostly(sample, quantity_named):
        return "element"
    return None


def _finer_time(frame: Frame, columns: Columns) -> tuple[str, int] | None:
    """A column of whole numbers beside the times that counts the months, days or hours within them."""
    roles = columns.roles
    finest = next((kind for kind in ("day", "month", "year") if kind in roles), None)
    if finest is None or {"hour", "doy", "dekad", "pentad", "season", "date"} & set(roles):
        return None
    counts = _COUNTS[finest]
    if finest == "year" and len(headings.month_columns(frame.headings)) > 2:
        counts = {"day": range(28, 32)}
    near = range(max(columns.times) + 1, min(columns.times) - 3, -1)
    for index in (index for index in near if index in columns.values and len(columns.values) > 1):
        if not mostly(frame.body.sample(index), re.compile(r"\d{1,3}([.,]0+)?").fullmatch, 1):
            continue
        numbers = frame.body.column(index).each(lambda cell: whole_number(cell) or 0, int)
        kind = next((kind for kind, largest in counts.items() if numbers.max() in largest), None)
        keys = [*columns.times, *columns.naming, *columns.places, *columns.texts]
        before, after = (frame.body.groups(each).max() + 1 for each in (keys, [*keys, index]))
        counts_up = np.isin(np.diff(numbers), (0, 1, -1)).sum() >= 0.5 * (numbers.size - 1)
        follows_year = finest == "year" and index == columns.dated + 1 and not frame.headed
        if follows_year and 0 < numbers.min() <= numbers.max() <= 12 and len(columns.values) not in (12, 13):
            return "month", index
        if kind and after >= 1.9 * before and (counts_up or (kind == "hour" and after > 0.99 * numbers.size)):
            return kind, index
    return None


def _unheaded_names(frame: Frame, columns: Columns) -> int | None:
    """Words under an unknown heading name stations where times come again and again, or where they never change."""
    if not columns.texts:
        return None
    body = frame.body
    keys = columns.times + [columns.roles[kind] for kind in ("element",) if kind in columns.roles]
    times = body.groups(keys).max() + 1
    if times < 0.9 * len(body):
        distinct = {index: body.groups([*keys, index]).max() + 1 for index in columns.texts}
        best = max(distinct, key=distinct.__getitem__)
        return best if distinct[best] > times else None
    if len(columns.values) == 1 or len(headings.month_columns(frame.headings)) > 2:
        texts = {index: body.column(index).texts for index in columns.texts}
        return next((index for index, cells in texts.items() if len(cells) == 1 and fold(cells[0])), None)
    return None


def keep_dated(frame: Frame, columns: Columns, reading: Reading) -> None:
    """Leave out totals, and undated rows above and below the others. One in their midst is left to be refused."""
    body = frame.body
    is_total = np.zeros(len(body), bool)
    for index in columns.times:
        times = body.column(index)
        totals = {cell for cell in times.texts if cell[:1].isalpha() and headings.is_total(cell)}
        if totals:
            is_total |= times.each(totals.__contains__, bool)
    for index in columns.naming:
        names = body.column(index)
        if len(names.texts) > 1:
            is_total |= names.each(headings.is_summary, bool)
    dated = body.column(columns.dated).each(lambda cell: _FIGURES.fullmatch(cell) or is_date(cell), bool)
    finer = [index for index in columns.times if index != columns.dated]
    if finer and "year" in columns.roles:
        # A year may be given on its first row only.
        dated |= (body.codes[:, columns.dated] == 0) & (body.codes[:, finer] != 0).all(axis=1)
    rows = np.flatnonzero(dated & ~is_total)
    if not rows.size:
        raise AbsentError(f"{reading.name} has a header but no dated rows under it. Check that the file is whole.")
    kept = ~is_total
    if rows[0] < _LONGEST_FOOTER:
        kept[: rows[0]] = False
    if len(body) - rows[-1] <= _LONGEST_FOOTER:
        kept[rows[-1] + 1 :] = False
    if not kept.all():
        lines = listing(dict.fromkeys(body.lines[~kept].tolist()), 5)
        reading.notes.append(f"In {reading.name}, totals or undated rows are left out on line {lines}.")
    frame.body = body.take(kept)


def check_widths(frame: Frame, reading: Reading) -> None:
    """A row with too many cells or too few may have its values under the wrong headings."""
    body, width = frame.body, len(frame.headings)
    beyond = body.codes[:, width:]
    wrong = np.count_nonzero(beyond, axis=1) > 0
    short = body.widths < width
    if body.delimiter is None:
        remarks = [body.text_of(code) for code in np.unique(beyond).tolist() if code]
        if remarks and not any(re.search(r"\d", remark) for remark in remarks):
            reading.notes.append(f"Words after the last column are left out: {listing(remarks, 5)}.")
            wrong[:] = False
        # Where blanks separate the cells, nothing shows which one is absent; but months and records may end early.
        absent_days = 3 if re.fullmatch(r"\D*31", frame.headings[-1]) else 0
        wrong[:-1] |= body.widths[:-1] < width - absent_days
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{reading.name}, line {body.lines[row]}, has {np.count_nonzero(body.codes[row])} cells under {width} "
            "headings. Mend that line; with decimal commas, separate the cells by semicolons."
        )
    if short.any():
        lines = listing(body.lines[short][:1000], 5) if short.sum() <= 1000 else f"{body.lines[short][0]} and many more"
        reading.notes.append(f"In {reading.name}, line {lines} is short of cells; the last ones are read as missing.")


def keep_selected(frame: Frame, columns: Columns, reading: Reading) -> None:
    """Keep the rows that have the value that `select` asks for in a column."""
    for heading, wanted in reading.source.select.items():
        index = frame.place_of(heading, reading.name)
        _keep(frame, index, wanted if isinstance(wanted, str) else f"{wanted:.10g}", reading.name)
        if index in columns.values or index in columns.texts:
            columns.drop(index)
            columns.roles[f"selected {index}"] = index


def _keep(frame: Frame, index: int, wanted: str, name: str) -> None:
    column = frame.body.column(index)
    kind = find_name(wanted if wanted[:1].isalpha() else _plain(wanted), _kinds(column), name, frame.headings[index])
    value = _plain(kind)
    frame.body = frame.body.take(column.each(lambda cell: _plain(cell) == value, bool))


def _plain(cell: str) -> str:
    """The same for 'Tmax' and 'TMAX.', and for 5 and 5.0."""
    return fold(cell) if cell[:1].isalpha() else cell.removesuffix(".0")


def _kinds(column: Column) -> list[str]:
    """The distinct cells, apart from their spelling."""
    kinds: dict[str, str] = {}
    for cell in column.texts:
        kinds.setdefault(_plain(cell), cell if cell[:1].isalpha() else _plain(cell))
    return list(kinds.values())


def keep_one_element(frame: Frame, columns: Columns, reading: Reading) -> None:
    """Rainfall and temperature may be rows of one table."""
    if "element" not in columns.roles:
        return
    index = columns.roles["element"]
    if isinstance(reading.source.variable, str) and match(reading.source.variable, _kinds(frame.body.column(index))):
        _keep(frame, index, reading.source.variable, reading.name)
        reading.source = reading.source.model_copy(update={"variable": None})
    elements = _kinds(frame.body.column(index))
    if len(elements) > 1:
        raise which_kind(frame, index, reading.name, "")
    frame.variable = elements[0]
    if is_climsoft(frame):
        frame.variable, frame.units = CLIMSOFT_ELEMENTS.get(elements[0], (f"element {elements[0]}", ""))


def which_kind(frame: Frame, index: int, name: str, advice: str) -> AmbiguousError:
    heading, kinds = frame.headings[index], _kinds(frame.body.column(index))
    cause = f"{name} has rows of several kinds under {heading}.{advice}"
    if is_climsoft(frame):
        kinds = sorted(kinds, key=lambda code: code != "5")
        known = [f"{code} is {CLIMSOFT_ELEMENTS[code][0]}" for code in kinds if code in CLIMSOFT_ELEMENTS]
        cause += f" In Climsoft, {listing(known)}." if known else ""
    key = heading.lower() if re.fullmatch(r"[\w -]+", heading) else fold(heading)
    return AmbiguousError(cause, f"select.{key}", likeliest_first(kinds))
