"""The part that each column of a table plays: by its heading, and else by what it holds."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from s4cast._errors import InputError
from s4cast._months import month_of_name, season_readings
from s4cast._text import words
from s4cast.data.formats.dates import is_date, is_full_date, is_year
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.numbers import is_missing, is_number, whole_number
from s4cast.data.quantities import quantity_named

# What a column of whole numbers counts, by the unit of time above it and its own largest number.
_COUNTS = {
    "year": {"month": range(5, 13), "dekad": range(32, 37), "pentad": range(72, 74), "doy": range(365, 367)},
    "month": {"dekad": range(3, 4), "pentad": range(6, 7), "day": range(28, 32)},
    "day": {"hour": range(12, 25)},
}


class UndatedError(InputError):
    pass


@dataclass
class Columns:
    """The columns of a frame, by their places.

    Attributes
    ----------
    roles : dict
        The column of each role of `headings` that the table has, other than those that name stations.
    naming : list
        The columns that name stations.
    values, texts : list
        The other columns of numbers, and those of words.
    """

    roles: dict[str, int] = field(default_factory=dict)
    naming: list[int] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    texts: list[int] = field(default_factory=list)

    @property
    def times(self) -> list[int]:
        return [self.roles[kind] for kind in headings.TIME_ROLES if kind in self.roles]

    @property
    def places(self) -> list[int]:
        return [self.roles[kind] for kind in ("lat", "lon") if kind in self.roles]

    @property
    def dated(self) -> int:
        """The column that has the year."""
        return self.roles["year"] if "year" in self.roles else self.roles["date"]

    @property
    def is_long(self) -> bool:
        """Whether rows say which station they are of."""
        return bool(self.naming or self.places)

    def give(self, role: str, index: int) -> None:
        """Let a column play `role`, and nothing else."""
        self.drop(index)
        self.roles[role] = index

    def drop(self, index: int) -> None:
        self.roles = {kind: other for kind, other in self.roles.items() if other != index}
        for group in (self.naming, self.values, self.texts):
            if index in group:
                group.remove(index)


def columns_of(frame: Frame, name: str) -> Columns:
    """What headings and samples show. `complete` goes on from there, once rows that are not data are gone."""
    columns = Columns()
    samples = [frame.body.sample(index) for index in range(len(frame.headings))]
    for index, (heading, sample) in enumerate(zip(frame.headings, samples, strict=True)):
        kind = _role(heading, sample, columns)
        if kind in headings.NAMING_ROLES:
            columns.naming += [index] if sample else []
        elif kind is None:
            distinct = [cell for cell in set(sample) if not is_missing(cell)]
            has_figures = not distinct or any(re.search(r"\d", cell) for cell in distinct)
            numeric = has_figures and (not distinct or _mostly(sample, is_number, 0.5))
            (columns.values if numeric else columns.texts).append(index)
        elif kind != "ignored" and kind not in columns.roles:
            columns.roles[kind] = index
    if not {"year", "date"} & set(columns.roles):
        _find_dates(frame, columns, samples, name)
    for index in [*columns.values, *columns.texts]:
        # pandas and R write row numbers under no heading, and Earth Engine the date a second time.
        if not frame.headings[index] or _is_second_date(samples[index]) or not (frame.headed or samples[index]):
            columns.drop(index)
    return columns


def _mostly(sample: list[str], test: Callable[[str], object], share: float = 0.6) -> bool:
    failing = 0
    for cell, times in Counter(sample).items():
        failing += 0 if test(cell) else times
        if failing > (1 - share) * len(sample):
            return False
    return bool(sample)


def _role(heading: str, sample: list[str], columns: Columns) -> str | None:
    kind = headings.role(heading)
    if heading == "mm" and "year" in columns.roles and _mostly(sample, re.compile(r"0?[1-9]|1[0-2]").fullmatch, 0.9):
        return "month"
    if kind in ("year", "month", "day", "dekad", "pentad") and _mostly(sample, is_full_date):
        return "date" if kind != "year" or not _mostly(sample, is_year) else kind
    if kind == "date" and _mostly(sample, re.compile(r"(?i)\d\d?:\d\d(:\d\d)? ?([ap]m|utc|z)?").fullmatch):
        return "hour"
    if kind == "date" and not _mostly(sample, is_full_date):
        # 'Rain data' heads no dates, and nor does 'data' beside a year.
        is_certain = len(words(heading)) == 1 or _mostly(sample, re.compile(r"\d{5}([.,]\d+)?").fullmatch)
        return kind if is_certain and not {"year", "date"} & set(columns.roles) else None
    if kind == "day" and "date" in columns.roles and not _mostly(sample, str.isdigit):
        return "ignored"
    return kind


def _find_dates(frame: Frame, columns: Columns, samples: list[list[str]], name: str) -> None:
    """CPT's older files and IRI's CDT head their dates ID or STN; other files use words that we do not know."""
    first = next((index for index, sample in enumerate(samples) if sample), 0)
    candidates = sorted({first, *columns.values, *columns.texts})
    tests: list[tuple[str, list[int], Callable[[str], bool]]] = [
        ("year", [first], is_year),
        ("date", candidates, is_full_date),
        ("year", candidates, is_year),
        ("date", columns.naming, is_full_date),
        ("date", [first], is_date),
    ]
    for kind, among, test in tests:
        if (index := next((index for index in among if _mostly(samples[index], test)), None)) is not None:
            columns.give(kind, index)
            break
    else:
        raise UndatedError(f"{name} has no date or year column. Head one of them date or year.")
    if not frame.headed:
        # Without a header, numbers before the dates say which station it is, or else are a day and a month.
        for other in [other for other in columns.values if other < index]:
            if _mostly(samples[other], re.compile(r"\d{3,}").fullmatch) and not columns.naming:
                columns.drop(other)
                columns.naming.append(other)


def _is_second_date(sample: list[str]) -> bool:
    def is_plainly_a_date(cell: str) -> bool:
        is_in_milliseconds = len(cell) in (12, 13) and cell.isdigit() and cell.endswith("00000")
        return is_in_milliseconds or (is_full_date(cell) and not re.fullmatch(r"-?\d*[.,]\d+", cell))

    return _mostly(sample, is_plainly_a_date, 0.95)


def complete(frame: Frame, columns: Columns, notes: list[str]) -> None:
    """Where times come again and again, find the columns that say why: finer times, elements or stations."""
    body = frame.body
    for index in list(columns.naming):
        # A code that no two rows share is the row's, and not a station's.
        is_running = headings.role(frame.headings[index]) != "station" and len(body.column(index).texts) == len(body)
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
    if by_year and _mostly(sample, lambda cell: month_of_name(cell) is not None, 0.9) and len(set(sample)) > 1:
        return "month"
    if by_year and _mostly(sample, lambda cell: len(cell) > 2 and cell.isupper() and season_readings(cell), 0.9):
        return "season"
    if "element" not in columns.roles and len(set(sample)) > 1 and _mostly(sample, quantity_named):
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
        if not _mostly(frame.body.sample(index), re.compile(r"\d{1,3}([.,]0+)?").fullmatch, 1):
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
        return next((index for index in columns.texts if len(body.column(index).texts) == 1), None)
    return None
