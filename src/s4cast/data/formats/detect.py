"""A file's format, by its content and not its name."""

from pathlib import Path

from s4cast._errors import InputError
from s4cast._text import decode
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.formats.cells import sheet_of_text, sheet_of_workbook
from s4cast.data.formats.container import damaged
from s4cast.data.formats.cpt import is_cpt, read_cpt
from s4cast.data.formats.netcdf import read_netcdf
from s4cast.data.formats.table import read_table
from s4cast.data.segment import Segment

_REFUSED = {
    b"GRIB": "is a GRIB file. Convert it to NetCDF, for instance with cdo -f nc copy.",
    b"\x1f\x8b": "is compressed with gzip. Unpack it first.",
    b"\xd0\xcf\x11\xe0": "is an old Excel workbook. Save it as xlsx or CSV.",
    b"<!doctype html": "is a web page, as a failed download leaves. Fetch the data again.",
    b"<html": "is a web page, as a failed download leaves. Fetch the data again.",
    b"version https://git-lfs": "is a Git LFS pointer, not the data. Run git lfs pull.",
}


def read_file(path: Path, source: Source) -> Segment:
    name = path.name
    try:
        with path.open("rb") as file:
            head = file.read(1024)
    except OSError as failure:
        raise InputError(f"Cannot read {path}: {failure.strerror}.") from None
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")) or b"\x89HDF\r\n" in head:
        return read_netcdf(path, name, source)
    for mark, cause in _REFUSED.items():
        if head.lstrip().lower().startswith(mark.lower()):
            raise InputError(f"{path} {cause}")
    if head.startswith(b"PK\x03\x04"):
        return read_table(sheet_of_workbook(path, name, source), name, source, [])
    if not head:
        raise InputError(f"{path} is empty, so it is truncated or damaged. Fetch or save it again.")
    if path.suffix.lower() in (".nc", ".nc4"):
        raise damaged(path)
    limits.check(path.stat().st_size, limits.TEXT_BYTES, f"{name} has {{}} bytes", "Save it as NetCDF, or split it.")
    text, guessed = decode(path.read_bytes(), name, source.encoding)
    notes = [f"It is not UTF-8, and is read as {guessed}. If names look wrong, set encoding."] if guessed else []
    if is_cpt(text):
        return read_cpt(text, name, source, notes)
    return read_table(sheet_of_text(text, name), name, source, notes)
