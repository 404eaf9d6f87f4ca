"""Sources that Python hands over: an xarray object, or a pandas table."""

from typing import Any

from s4cast._errors import InputError
from s4cast.answers.base import Source
from s4cast.data.formats.gridded import read_gridded
from s4cast.data.records.segment import Segment


def read_in_memory(given: Any, name: str, source: Source) -> Segment:
    """A pandas table is read as its CSV file would be, so that it may have any layout that a file may."""
    if not hasattr(given, "to_csv"):
        return read_gridded(given, name, source)
    from s4cast.data.formats.tables.table import read_table
    from s4cast.data.formats.tables.text import sheet_of_text

    notes: list[str] = []
    text = _with_index_as_columns(given, name).to_csv(index=False, lineterminator="\n")
    return read_table(sheet_of_text(text, name, notes), name, source, notes)


def _with_index_as_columns(given: Any, name: str) -> Any:
    table = given.to_frame("value" if given.name is None else given.name) if given.ndim == 1 else given
    if table.empty:
        raise InputError(f"{name} is an empty table. Give one with dates and values.")
    if table.columns.nlevels > 1:
        raise InputError(f"{name} has columns on several levels. Select one variable, or stack the stations.")
    table = table.drop(
        columns=[column for column in table.columns if column in table.index.names and column is not None]
    )
    index = table.index
    if index.nlevels == 1 and index.name is None:
        is_whole = index.dtype.kind in "iu"
        # Without a name, whole numbers count the rows, unless nothing else can date them.
        is_dated = any(str(dtype).startswith(("datetime", "period")) for dtype in table.dtypes)
        if is_whole and (is_dated or index.min() < 1000 or "year" in map(str.lower, map(str, table.columns))):
            return table
        table = table.rename_axis("year" if is_whole else "time")
    return table.reset_index()
