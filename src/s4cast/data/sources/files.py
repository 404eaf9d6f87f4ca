"""The files of a source: those of a folder, those inside archives, and reading many as one."""

from pathlib import Path

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import count
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.formats.archives import Location, is_archive, unpacked
from s4cast.data.formats.dates import dates_in_names
from s4cast.data.formats.detect import is_zarr, read_file
from s4cast.data.quantities import AbsentError, likeliest_first
from s4cast.data.records.segment import Segment

_KINDS = {
    "NetCDF": (".nc", ".nc4", ".cdf"),
    "GrADS": (".ctl",),
    "table": (".tsv", ".csv", ".xlsx", ".txt", ".dat", ".data", ".ascii", ".dly", ".xls", ".ods"),
    "GRIB": (".grib", ".grb", ".grib2", ".grb2"),
    "GeoTIFF": (".tif", ".tiff", ".bil"),
    "Zarr": (".zarr",),
    "archive": (".zip", ".gz", ".tar", ".tgz", ".bz2", ".xz"),
}
_KIND_OF = {suffix: kind for kind, suffixes in _KINDS.items() for suffix in suffixes}
SUFFIXES = tuple(_KIND_OF)
_DEEPEST_ARCHIVE = 4
# The choices of so many files are gathered into one question.
_FILES_ASKED = 24


def data_files(folder: Path) -> list[Path]:
    """Those directly in a folder that are data by their names."""
    if not folder.is_dir():
        return []
    files = [path for path in sorted(folder.iterdir()) if path.is_file() or is_zarr(path)]
    return [path for path in files if path.suffix.lower() in SUFFIXES and not _is_clutter(path)]


def _is_clutter(path: Path) -> bool:
    return path.name.lower().startswith((".", "~$", "readme", "__macosx"))


def _kind(path: Path) -> str:
    """That of rain.tif.gz is GeoTIFF."""
    kinds = [_KIND_OF.get(suffix.lower(), "other") for suffix in path.suffixes[-2:]] or ["other"]
    return kinds[0] if kinds[-1] == "archive" and kinds[0] != "other" else kinds[-1]


def of_one_kind(files: list[Path], notes: list[str]) -> list[Path]:
    """The files of a folder that make one source: its NetCDF files or GrADS descriptors, or else its commonest kind."""
    by_kind = {kind: [path for path in files if _kind(path) == kind] for kind in _KINDS}
    packed = by_kind.pop("archive")
    chosen = by_kind["NetCDF"] or by_kind["GrADS"] or max(by_kind.values(), key=len) or packed or files
    taken = set(chosen)
    # A descriptor's binaries, and a raster's headers, are read through it.
    companions = (".hdr", ".prj", ".xml", ".tfw", ".idx", *((".dat", ".bin", ".grd") if by_kind["GrADS"] else ()))
    if others := [path.name for path in files if path not in taken and path.suffix.lower() not in companions]:
        notes.append(f"{count(len(others), 'file')} of another kind left out: {listing(others, 5)}.")
    return chosen


def _within(folder: Path) -> list[Path]:
    """The files and Zarr stores at any depth of an unpacked archive."""
    if is_zarr(folder):
        return [folder]
    found = []
    for path in sorted(folder.iterdir()):
        if not _is_clutter(path):
            found += _within(path) if path.is_dir() else [path]
    return found


def _opened_up(file: Location, notes: list[str]) -> list[Location]:
    """The file itself or, of an archive, the data files inside it."""
    path = file.on_disk()
    if not is_archive(path):
        return [file]
    if len(file.inside) == _DEEPEST_ARCHIVE:
        raise InputError(f"{file.path} is archives within archives. Unpack it yourself.")
    folder = unpacked(path)
    members = of_one_kind(_within(folder), notes)
    if not members:
        raise InputError(f"{file} is an archive with no data file in it. Fetch or pack it again.")
    found = []
    for member in members:
        found += _opened_up(Location(file.path, (*file.inside, member.relative_to(folder).as_posix())), notes)
    return found


def read_files(paths: list[Path], name: str, source: Source, notes: list[str]) -> list[Segment]:
    """A segment for each file that has what is asked for. The others are named in `notes`."""
    too_many = f"{name} has {{}} files", "Join them into yearly files first."
    limits.check(len(paths), limits.FILES, *too_many)
    files = [file for path in paths for file in _opened_up(Location(path), notes)]
    limits.check(len(files), limits.FILES, *too_many)
    dates = dates_in_names([file.name for file in files])
    segments: list[Segment] = []
    lacking: dict[str, AbsentError] = {}
    questions: list[AmbiguousError] = []
    for index, file in enumerate(files):
        try:
            segments.append(read_file(file, source, dates[index] if dates else None))
        except AbsentError as absent:
            lacking[file.name] = absent
        except AmbiguousError as unclear:
            if unclear.key not in ("variable", "select.lead") or len(files) == 1:
                raise
            questions.append(unclear)
        if questions and index >= _FILES_ASKED:
            break
    if questions:
        raise _one_question(questions, segments)
    if not segments:
        raise next(iter(lacking.values()))
    # With a file for each lead, most files lack any one lead.
    if lacking and not ("lead" in source.select and len(lacking) >= len(segments)):
        notes.append(f"{count(len(lacking), 'file')} left out, for holding nothing of this: {listing(lacking, 5)}.")
    return segments


def _one_question(questions: list[AmbiguousError], segments: list[Segment]) -> AmbiguousError:
    """The first question, with the choices of all the files."""
    first = questions[0]
    choices = [choice for question in questions if question.key == first.key for choice in question.choices]
    if first.key == "variable":
        choices = likeliest_first(choices + [segment.variable for segment in segments if not segment.is_table])
    else:
        choices = sorted(choices + [str(segment.stamps.lead or 1) for segment in segments], key=int)
    return type(first)(first.cause, first.key, list(dict.fromkeys(choices)))
