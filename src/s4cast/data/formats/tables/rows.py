"""Which rows of a table are its data: not totals or footers, not cut short, and of one element."""

import re

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import fold, match
from s4cast.answers.base import Source
from s4cast.data.formats.dates import is_date
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.producers import CLIMSOFT_ELEMENTS, is_climsoft
from s4cast.data.formats.tables.roles import Columns
from s4cast.data.formats.tables.sheet import Column
from s4cast.data.records.choice import AbsentError, find_name, likeliest_first

_LONGEST_FOOTER = 30
_FIGURES = re.compile(r"[\d., ]+|\d{4}-\d\d-\d\d")


def keep_dated(frame: Frame, columns: Columns, name: str, notes: list[str]) -> None:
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
        raise AbsentError(f"{name} has a header but no dated rows under it. Check that the file is whole.")
    kept = ~is_total
    if rows[0] < _LONGEST_FOOTER:
        kept[: rows[0]] = False
    if len(body) - rows[-1] <= _LONGEST_FOOTER:
        kept[rows[-1] + 1 :] = False
    if not kept.all():
        lines = listing(dict.fromkeys(body.lines[~kept].tolist()), 5)
        notes.append(f"In {name}, totals or undated rows are left out on line {lines}.")
    frame.body = body.take(kept)


def check_widths(frame: Frame, name: str, notes: list[str]) -> None:
    """A row with too many cells or too few may have its values under the wrong headings."""
    body, width = frame.body, len(frame.headings)
    beyond = body.codes[:, width:]
    wrong = np.count_nonzero(beyond, axis=1) > 0
    short = body.widths < width
    if body.delimiter is None:
        remarks = [body.text_of(code) for code in np.unique(beyond).tolist() if code]
        if remarks and not any(re.search(r"\d", remark) for remark in remarks):
            notes.append(f"Words after the last column are left out: {listing(remarks, 5)}.")
            wrong[:] = False
        # Where blanks separate the cells, nothing shows which one is absent; but months and records may end early.
        absent_days = 3 if re.fullmatch(r"\D*31", frame.headings[-1]) else 0
        wrong[:-1] |= body.widths[:-1] < width - absent_days
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{name}, line {body.lines[row]}, has {np.count_nonzero(body.codes[row])} cells under {width} headings. "
            "Mend that line; with decimal commas, separate the cells by semicolons."
        )
    if short.any():
        lines = listing(body.lines[short][:1000], 5) if short.sum() <= 1000 else f"{body.lines[short][0]} and many more"
        notes.append(f"In {name}, line {lines} is short of cells; the last ones are read as missing.")


def keep_selected(frame: Frame, columns: Columns, source: Source, name: str) -> None:
    """Keep the rows that have the value that `select` asks for in a column."""
    for heading, wanted in source.select.items():
        index = frame.place_of(heading, name)
        _keep(frame, index, wanted if isinstance(wanted, str) else f"{wanted:.10g}", name)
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


def keep_one_element(frame: Frame, columns: Columns, source: Source, name: str) -> Source:
    """Rainfall and temperature may be rows of one table. Returns the source, without a `variable` that named one."""
    if "element" not in columns.roles:
        return source
    index = columns.roles["element"]
    if isinstance(source.variable, str) and match(source.variable, _kinds(frame.body.column(index))):
        _keep(frame, index, source.variable, name)
        source = source.model_copy(update={"variable": None})
    elements = _kinds(frame.body.column(index))
    if len(elements) > 1:
        raise which_kind(frame, index, name, "")
    frame.variable = elements[0]
    if is_climsoft(frame):
        frame.variable, frame.units = CLIMSOFT_ELEMENTS.get(elements[0], (f"element {elements[0]}", ""))
    return source


def which_kind(frame: Frame, index: int, name: str, advice: str) -> AmbiguousError:
    heading, kinds = frame.headings[index], _kinds(frame.body.column(index))
    cause = f"{name} has rows of several kinds under {heading}.{advice}"
    if is_climsoft(frame):
        kinds = sorted(kinds, key=lambda code: code != "5")
        known = [f"{code} is {CLIMSOFT_ELEMENTS[code][0]}" for code in kinds if code in CLIMSOFT_ELEMENTS]
        cause += f" In Climsoft, {listing(known)}." if known else ""
    key = heading.lower() if re.fullmatch(r"[\w -]+", heading) else fold(heading)
    return AmbiguousError(cause, f"select.{key}", likeliest_first(kinds))
