"""The reader that a source needs: for a file by its content and not its name, or for what Python hands over."""

from pathlib import Path
from typing import Any

from s4cast._errors import InputError
from s4cast._text import decode
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.formats.archives import Location, damaged, head_of, is_archive
from s4cast.data.formats.datasets import GriddedFile, is_grads
from s4cast.data.formats.grib import read_grib
from s4cast.data.formats.gridded import read_gridded
from s4cast.data.records.segment import Segment, Stamps

_REFUSED = {
    b"<!doctype html": "is a web page, as a failed download leaves. Fetch the data again.",
    b"<html": "is a web page, as a failed download leaves. Fetch the data again.",
    b"version https://git-lfs": "is a Git LFS pointer, not the data. Run git lfs pull.",
    b"%pdf": "is a PDF document. Ask for the data as CSV or xlsx.",
    b"rar!": "is a RAR archive. Unpack it first.",
    b"7z\xbc\xaf": "is a 7-Zip archive. Unpack it first.",
    b"\x1f\x9d": "is packed with Unix compress. Unpack it first, as with gunzip.",
    b"\x0e\x03\x13\x01": "is HDF4, which is not read. Fetch the data as NetCDF.",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def read_file(file: Path | Location, source: Source, named: Stamps | None = None) -> Segment:
    """The segment that one file holds. `named` is the date in its name, which counts if it has none inside."""
    location = file if isinstance(file, Location) else Location(file)
    path, name = location.on_disk(), location.name
    head = b"" if path.is_dir() else head_of(path)
    if kind := _gridded_kind(path, head):
        source = _without_columns(source, name)
        if kind == "GRIB":
            return read_grib(location, source, named)
        return read_gridded(GriddedFile(location, kind), name, source, named)
    for mark, cause in _REFUSED.items():
        if head.lstrip().lower().startswith(mark):
            raise InputError(f"{location} {cause}")
    if not head:
        raise InputError(f"{location} is empty, so it is truncated or damaged. Fetch or save it again.")
    if is_archive(path):
        raise InputError(f"{location} is an archive where a data file should be. Unpack it first.")
    return _read_text_or_workbook(location, head, source, named)


def _read_text_or_workbook(location: Location, head: bytes, source: Source, named: Stamps | None) -> Segment:
    # Imported here, so that a study of grids does not wait for them.
    from s4cast.data.formats.cpt import is_cpt, read_cpt
    from s4cast.data.formats.tables.producers import as_rows, is_fixed_width
    from s4cast.data.formats.tables.table import read_table
    from s4cast.data.formats.tables.text import sheet_of_text, sheet_of_workbook

    path, name = location.on_disk(), location.name
    notes: list[str] = []
    if head.startswith(_WORKBOOKS):
        return read_table(sheet_of_workbook(path, name, source, notes), name, source, notes, named)
    if path.suffix.lower() in (".nc", ".nc4", ".grib", ".grb", ".tif", ".tiff"):
        raise damaged(location)
    text = _text_of(path, name, source, notes)
    if is_grads(text):
        return read_gridded(GriddedFile(location, "GrADS"), name, _without_columns(source, name), named)
    if is_cpt(text):
        return read_cpt(text, name, _without_columns(source, name), notes)
    sheet = sheet_of_text(as_rows(text, name) if is_fixed_width(text) else text, name, notes)
    del text  # It may be a third of the memory that a large table needs.
    return read_table(sheet, name, source, notes, named)


def _without_columns(source: Source, name: str) -> Source:
    """Of a file that names its own axes, only the values can be chosen."""
    if source.columns.time or source.columns.station:
        raise InputError(f"{name} is no table, and says itself where its times and stations are. Remove columns.")
    return source.model_copy(update={"variable": source.columns.value or source.variable})


def _gridded_kind(path: Path, head: bytes) -> str | None:
    if path.is_dir():
        return "Zarr"
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")) or b"\x89HDF\r\n" in head:
        return "NetCDF"
    if head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")) or path.suffix.lower() == ".bil":
        return "GeoTIFF"
    # A bulletin's heading may come before the first message. The eighth byte of that is its edition.
    message = head[max(0, head.find(b"GRIB", 0, 200)) :]
    return "GRIB" if message.startswith(b"GRIB") and message[7:8] in (b"\x01", b"\x02") else None


def _text_of(path: Path, name: str, source: Source, notes: list[str]) -> str:
    limits.check(path.stat().st_size, limits.TEXT_BYTES, f"{name} has {{}} bytes", "Save it as NetCDF, or split it.")
    text, guessed = decode(path.read_bytes(), name, source.encoding)
    if guessed:
        notes.append(f"It is not UTF-8, and is read as {guessed}. If names look wrong, set encoding.")
    start = 0
    while len(text) - start > limits.LINE_CHARACTERS:
        end = text.rfind("\n", start, start + limits.LINE_CHARACTERS + 1)
        if end < 0:
            line = text.count("\n", 0, start) + 1
            raise InputError(
                f"{name}, line {line}, is longer than the limit of {limits.LINE_CHARACTERS:,} characters. "
                "A table has a line for each row; check that this file is one."
            )
        start = end + 1
    return text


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
