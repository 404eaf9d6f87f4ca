"""Rows that share a station and a time, but differ: before they are called repeats, a column may say why."""

import re

import numpy as np

from s4cast._errors import AmbiguousError
from s4cast.answers.base import Source
from s4cast.data.formats.dates import is_full_date
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.numbers import number
from s4cast.data.formats.tables.roles import Columns, mostly
from s4cast.data.formats.tables.rows import which_kind
from s4cast.data.formats.tables.sheet import Sheet

_MOST_KINDS = 60


def ask_why_repeated(frame: Frame, columns: Columns, picked: list[int] | None, name: str, source: Source) -> None:
    """Before any values are `picked`, only whether one of the columns of numbers holds the codes of stations."""
    keys = [*columns.times, *columns.naming, *columns.places]
    candidates = range(len(frame.headings)) if picked else columns.values
    picked = picked or columns.values
    others = [index for index in candidates if index not in keys and [index] != picked]
    if not others or source.repeated:
        return
    groups = frame.body.groups(keys)
    sizes = np.bincount(groups)
    if sizes.max() == 1:
        return
    is_rare = sizes.size > 0.9 * len(frame.body)
    clashing = frame.body.take(_clashing(frame.body, groups, picked))
    if not len(clashing):
        return
    times = clashing.groups(keys).max()
    gains = {}
    for index in others:
        cells = frame.body.column(index).texts
        # Measurements and row numbers differ from row to row without saying why.
        is_measured = index in columns.values and (is_rare or len(cells) > 3 * sizes.max())
        is_date = mostly(frame.body.sample(index), is_full_date)
        is_running = len(cells) == len(frame.body) and not is_date
        if not (is_measured or is_running) and (gain := clashing.groups([*keys, index]).max() - times):
            is_worded = any(re.search(r"[^\W\d]", cell) for cell in cells)
            gains[index] = (gain, is_date, is_worded, -len(cells))
    if gains:
        raise _question(frame, columns, max(gains, key=gains.__getitem__), name)


def _clashing(body: Sheet, groups: np.ndarray, picked: list[int]) -> np.ndarray:
    """(row,): whether its group has different values in one column. Missing ones do not count."""
    import pandas as pd

    repeated = np.bincount(groups)[groups] > 1
    rows = body.take(repeated)
    clashes = np.zeros(len(rows), bool)
    for index in picked:
        values = pd.Series(rows.column(index).each(lambda cell: number(cell.replace(",", "."), ".")))
        clashes |= values.where(values > -99).groupby(groups[repeated]).transform("nunique").to_numpy() > 1
    repeated[repeated] = clashes
    return repeated


def _question(frame: Frame, columns: Columns, index: int, name: str) -> AmbiguousError:
    heading = frame.headings[index] or f"column {index + 1}"
    cause = f"Rows of {name} that share a date under {frame.headings[columns.dated]} differ under {heading}."
    kinds = len(frame.body.column(index).texts)
    if kinds > 3 and mostly(frame.body.sample(index), is_full_date):
        return AmbiguousError(cause, "columns.time", [heading])
    if kinds > _MOST_KINDS or not frame.headings[index]:
        return AmbiguousError(cause, "columns.station", [heading])
    return which_kind(frame, index, name, f' If they are stations, set columns.station = "{heading}".')
