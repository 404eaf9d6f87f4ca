"""The part that each column of a table plays: by its heading, and else by what it holds."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from s4cast._errors import InputError
from s4cast._text import words
from s4cast.data.formats.dates import is_date, is_full_date, is_year
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.numbers import is_missing, is_number

_MEASURED = re.compile(r"-?\d{1,4}[.,]\d*[1-9]\d*")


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
    """What headings and samples show. `unheaded.complete` goes on from there, once rows that are not data are gone."""
    columns = Columns()
    samples = [frame.body.sample(index) for index in range(len(frame.headings))]
    for index, (heading, sample) in enumerate(zip(frame.headings, samples, strict=True)):
        kind = _role(heading, sample, columns)
        if kind in headings.NAMING_ROLES:
            columns.naming += [index] if sample else []
        elif kind is None:
            distinct = [cell for cell in set(sample) if not is_missing(cell)]
            has_figures = not distinct or any(re.search(r"\d", cell) for cell in distinct)
            numeric = has_figures and (not distinct or mostly(sample, is_number, 0.5))
            (columns.values if numeric else columns.texts).append(index)
        elif kind != "ignored" and kind not in columns.roles:
            columns.roles[kind] = index
    if not {"year", "date"} & set(columns.roles):
        _find_dates(frame, columns, samples, name)
    for index in [*columns.values, *columns.texts]:
        # pandas and R write row numbers under no heading, and Earth Engine the date a second time.
        if not frame.headings[index] or _is_second_date(samples[index]) or not (frame.headed or samples[index]):
            columns.drop(index)
    if not columns.values:
        # In a record of cyclones, the count is the value.
        columns.values = [index for index, heading in enumerate(frame.headings) if words(heading)[-1:] == ["count"]]
    return columns


def mostly(sample: list[str], test: Callable[[str], object], share: float = 0.6) -> bool:
    failing = 0
    for cell, times in Counter(sample).items():
        failing += 0 if test(cell) else times
        if failing > (1 - share) * len(sample):
            return False
    return bool(sample)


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
        is_certain = len(words(heading)) == 1 or mostly(sample, re.compile(r"\d{5}([.,]\d+)?").fullmatch)
        return kind if is_certain and not {"year", "date"} & set(columns.roles) else None
    if kind == "day" and "date" in columns.roles and not mostly(sample, str.isdecimal):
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
        if (index := next((index for index in among if mostly(samples[index], test)), None)) is not None:
            columns.give(kind, index)
            break
    else:
        raise UndatedError(f"{name} has no date or year column. Head one of them date or year.")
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
