"""Finding a source by its name, opening it once, and telling when a growing one is behind."""

import glob
import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from s4cast._errors import AmbiguousError, InputError, suggestion
from s4cast._months import Season, spoken, this_month
from s4cast.answers.base import Source
from s4cast.answers.files import IN_MEMORY
from s4cast.answers.places import BoxedSource, RegionalSource, is_region_file
from s4cast.answers.predictand import Forecastable
from s4cast.data.daily.record import as_forecast
from s4cast.data.formats.detect import is_zarr, read_in_memory
from s4cast.data.quantities import EVERY_COLUMN, MixedQuantitiesError
from s4cast.data.records.joining import join
from s4cast.data.records.record import Memory, Record
from s4cast.data.records.sites import Place, cut
from s4cast.data.sources.catalogue import CATALOGUE, LIVING_SST, MODEL_SETS, DynamicalModel, Entry
from s4cast.data.sources.demo import DEMO_SOURCES, demo_segment
from s4cast.data.sources.files import SUFFIXES, data_files, of_one_kind, read_files

if TYPE_CHECKING:
    from s4cast.data.regions.region import Region
    from s4cast.data.sources.model_files import Estimate, Need


def data_folder(given: str | os.PathLike[str] | None = None) -> Path:
    return Path(given or os.environ.get("S4CAST_DATA") or "data_files").expanduser()


@dataclass
class Library:
    """Where sources are looked for. `fetch` is offered each missing catalogue entry, with the path it should get.

    `refresh` is offered a growing entry that is behind, with its path and the reason. It returns whether more came.
    `agree` is asked before dynamical models are fetched, unless they are within the `agreed_megabytes`.
    `failures` has, by server, why one did not come. Observations and SST are read as if they ended in `last_month`.
    """

    data_dir: Path
    beside: Path = field(default_factory=Path)
    arrays: Mapping[str, Any] = field(default_factory=dict)
    fetch: Callable[[Entry, Path], object] | None = None
    answer_file: Path | None = None
    refresh: Callable[[Entry, Path, str], bool] | None = None
    agree: "Callable[[Estimate], bool] | None" = None
    agreed_megabytes: float = 0
    failures: "dict[Need, dict[str, str]]" = field(default_factory=dict)
    last_month: int | None = None
    memory: Memory = field(default_factory=Memory)
    _offered: set[str] = field(default_factory=set)
    _open: dict[str, Record] = field(default_factory=dict)
    _as_read: dict[str, Record] = field(default_factory=dict)
    _regions: dict[tuple[Any, ...], "Region"] = field(default_factory=dict)

    @property
    def folders(self) -> list[Path]:
        return [self.beside, self.data_dir, self.data_dir / "predictor", self.data_dir / "predictand"]

    def open(self, source: Source, role: str = "") -> Record:
        """`role` is the source's table in the answers, so that errors can name the key to set."""
        if isinstance(source, Forecastable) and (source.statistic or source.quantity):
            key = source.model_dump_json(include=set(Forecastable.model_fields))
            if key not in self._open:
                self._open[key] = as_forecast(self.open(source.reading(), role), source)
            return self._open[key]
        source = source.reading()
        key = source.model_dump_json()
        if key not in self._open:
            last_month = self.last_month if role in ("predictand", "predictor", "background") else None
            try:
                record = self._as_read[key] = self._as_read.get(key) or self._read(source, last_month)
                self._open[key] = replace(record, own_notes=list(record.own_notes), memory=self.memory)
            except AmbiguousError as unclear:
                if isinstance(unclear, MixedQuantitiesError) and role.startswith(("indices", "predictor")):
                    return self.open(source.model_copy(update={"variable": EVERY_COLUMN}), role)
                cause = unclear.cause
                if unclear.key == "repeated" and role.startswith("hindcasts"):
                    cause += " If the files are of different models, give each model by itself instead."
                raise AmbiguousError(cause, unclear.key, unclear.choices, role) from None
        return self._open[key]

    def forget_notes(self) -> None:
        """Records that are opened from now on lack the notes that earlier studies added. Nothing is read again."""
        self._open.clear()

    def _read(self, source: Source, last_month: int | None) -> Record:
        name = source.source
        if name.startswith(IN_MEMORY):
            if name not in self.arrays:
                raise InputError(f'"{name}" was an array in memory. Give the array again, or a file, as the source.')
            return join(name, [read_in_memory(self.arrays[name], name, source)], source, last_month=last_month)
        if name.lower() in DEMO_SOURCES:
            return join(name, [demo_segment(name.lower(), source)], source, last_month=last_month)
        files = self.files_of(name)
        label = files[0].name if len(files) == 1 else name
        notes: list[str] = []
        if (folder := files[0].parent).name == _path_of(name).name != files[0].name:
            of_one_kind(data_files(folder), notes)
        record = join(label, read_files(files, label, source, notes), source, tuple(files), last_month)
        record.own_notes.extend(notes)
        return record

    def place(self, source: BoxedSource, role: str) -> Place:
        """The source's region, or else its box. `role` is its table in the answers, if it has one."""
        if not isinstance(source, RegionalSource) or source.region is None:
            return source.box
        try:
            return self.region(source.region, source.zone_field, source.layer)
        except AmbiguousError as unclear:
            raise AmbiguousError(unclear.cause, unclear.key, unclear.choices, role) from None
        except InputError as mistake:
            raise InputError(f"{role}.region: {mistake}" if role else str(mistake)) from None

    def region(self, names: str | tuple[str, ...], zone_field: str | None = None, layer: str | None = None) -> "Region":
        """Countries, or a file that is looked for as a source is."""
        key = (names, zone_field, layer)
        if key in self._regions:
            return self._regions[key]
        if isinstance(names, str) and is_region_file(names):
            from s4cast.data.regions.own import region_of_file

            self._regions[key] = region_of_file(self._region_file(names), zone_field, layer)
        else:
            from s4cast.data.regions.countries import region_of_countries

            self._regions[key] = region_of_countries([names] if isinstance(names, str) else names)
        return self._regions[key]

    def _region_file(self, name: str) -> Path:
        for folder in self.folders:
            if os.path.isfile(folder / _path_of(name)):  # noqa: PTH113
                return folder / _path_of(name)
        raise InputError(
            f'Cannot find the file "{name}" in {self.beside.resolve()} or in the data folder {self.data_dir}. '
            "Give the path of a .shp, .gpkg, .geojson, .topojson, .kml or .zip file."
        )

    def find(self, name: str) -> list[Path]:
        """The files of a path, a folder, a glob or a stem, from the first folder that has any."""
        return next(filter(None, (_find_in(folder, name) for folder in self.folders)), [])

    def seen_from(self, folder: Path, tables: Any) -> Any:
        """Answers to be saved in `folder`: a source that lies beside the old answer file gets the path from there."""
        if isinstance(tables, list):
            return [self.seen_from(folder, item) for item in tables]
        if not isinstance(tables, dict):
            return tables
        moved = {key: self.seen_from(folder, value) for key, value in tables.items()}
        for key in ("logo", "source", "forecast", "region"):
            name = tables.get(key)
            if key == "region" and not is_region_file(str(name)):
                continue
            if isinstance(name, str) and not _path_of(name).is_absolute() and _find_in(self.beside, name):
                target = self.beside.resolve() / (name.lower() if name.lower() in CATALOGUE else _path_of(name))
                # Windows has no relative path from one drive to another.
                same_drive = target.anchor == folder.resolve().anchor
                moved[key] = Path(os.path.relpath(target, folder.resolve()) if same_drive else target).as_posix()
        return moved

    def default_sst(self, predictand: str) -> str:
        """A record that still grows, and one that is on this machine first; or the demo's, for the demo's data."""
        if predictand.lower() in DEMO_SOURCES:
            return "demo-sst"
        return next((name for name in LIVING_SST if self.find(name)), LIVING_SST[0])

    def home_of(self, entry: Entry) -> Path:
        """Where a catalogue entry is, or would be put."""
        files = Library(self.data_dir, self.data_dir).find(entry.name)
        if not files:
            return self.data_dir / entry.role / entry.file_name
        return files[0].parent if files[0].parent.name == entry.name else files[0]

    def bring_up_to_date(self, entry: Entry, reason: str) -> None:
        """Offer it to `refresh`, once. Records that were open are opened anew afterwards."""
        if self.refresh is None or entry.name in self._offered:
            return
        self._offered.add(entry.name)
        if self.refresh(entry, self.home_of(entry), reason):
            self.forget_files()

    def forget_files(self) -> None:
        self._open.clear()
        self._as_read.clear()

    def models_named(self, name: str) -> tuple[DynamicalModel, ...]:
        """The dynamical models that a name stands for; none if it is that of a file or a folder of the user's."""
        return MODEL_SETS[name.lower()] if name.lower() in MODEL_SETS and not self.find(name) else ()

    def files_of(self, name: str) -> list[Path]:
        """Like `find`, but a missing source is fetched or refused."""
        if files := self.find(name):
            return files
        entry = CATALOGUE.get(name.lower())
        if name.lower() in MODEL_SETS:
            raise InputError(
                f'"{name}" is fetched only for the [[hindcasts]] of an outlook. '
                f"Here, give a file, such as one that an outlook has saved under {self.data_dir / 'hindcasts'}."
            )
        if entry is None:
            nearby = [path.name for folder in self.folders for path in data_files(folder)]
            raise InputError(
                f'Cannot find "{name}" in {self.beside.resolve()} or in the data folder {self.data_dir}.'
                f"{suggestion(Path(name).name, [*nearby, *CATALOGUE, *DEMO_SOURCES, *MODEL_SETS])} "
                "Correct the source, or name the data folder with --data-dir."
            )
        if self.fetch:
            self.fetch(entry, self.home_of(entry))
        if files := self.find(name):
            return files
        raise InputError(
            f"{entry.name} is not in the data folder. Run `s4cast data download {entry.name}`, "
            "add --download to `s4cast run` or `issue`, "
            f"or save {entry.address.format(year='YYYY')} {'in' if entry.first_year else 'as'} {self.home_of(entry)}."
            + (f" {entry.advice}" if entry.advice else "")
        )


def _path_of(name: str) -> Path:
    return Path(os.path.expanduser(name.strip().replace("\\", "/")))  # noqa: PTH111 - it leaves '~x.nc' alone


def _find_in(folder: Path, name: str) -> list[Path]:
    given = _path_of(name)
    stem = Path(name.lower()) if name.lower() in CATALOGUE else given
    # Unlike Path's methods, os.path answers False for a name that is too long or not allowed.
    for path in (folder / given, *(Path(f"{folder / stem}{suffix}") for suffix in SUFFIXES), folder / stem):
        if os.path.isfile(path) or (os.path.isdir(path) and is_zarr(path)):  # noqa: PTH112, PTH113
            return [path.resolve()]
        if os.path.isdir(path) and (inside := data_files(path)):  # noqa: PTH112
            return [file.resolve() for file in of_one_kind(inside, [])]
    matches = [folder / found for found in sorted(glob.glob(str(given), root_dir=folder, recursive=True))]  # noqa: PTH207
    return [path.resolve() for path in matches if (path.is_file() or is_zarr(path)) and path.suffix != ".part"]


def checksum(record: Record) -> str:
    """SHA-256 of the record's files one after another, or of its values where no file holds them."""
    known = record.memory.checksums if record.files else None
    if known and record.files in known:
        return known[record.files]
    digest = hashlib.sha256()
    # A Zarr store is a folder, and a GrADS descriptor only says where the values are.
    by_values = not record.files or any(path.is_dir() or path.suffix.lower() == ".ctl" for path in record.files)
    for path in () if by_values else record.files:
        with path.open("rb") as file:
            while chunk := file.read(1 << 20):
                digest.update(chunk)
    if by_values:
        for _, block in record.blocks(record.steps, cut(record.sites, None)):
            digest.update(block.tobytes())
    elif known is not None:
        known[record.files] = digest.hexdigest()
    return digest.hexdigest()


def last_complete_month() -> int:
    """Counted as 12 × year + month, with January as 0."""
    return this_month() - 1


def _growing_entry(source: Source) -> Entry | None:
    entry = CATALOGUE.get(Path(source.source).stem.lower())
    return entry if entry and entry.grows else None


def newer_month(sst: Record, season: Season, year: int | None, lead: int | None) -> int | None:
    """The latest month that is over and that the outlook would use, if the SST lacks it.

    `year` and `lead` are as the answers give them: None leaves the choice to the SST.
    """
    latest = last_complete_month()
    # Counted from January of the year forecast.
    last_used = season.last - season.length - (lead or 0)
    if year is not None:
        wanted = 12 * year + last_used
        if lead is None:
            wanted = min(wanted, latest)
    elif lead is not None:
        wanted = latest - (latest - last_used) % 12
    else:
        wanted = latest
    return wanted if sst.steps[-1] < wanted <= latest else None


def how_to_get(sst: Record, month: int) -> str:
    """Advice, without its full stop."""
    if month > last_complete_month():
        return f"Wait until {spoken(month)} is over"
    entry = _growing_entry(sst.source)
    return f"Run `s4cast data download {entry.name} --refresh`" if entry else "Use newer SST"


def _shortfall(record: Record, month: int, what: str = "SST") -> str:
    end = spoken(int(record.steps[-1]))
    return f"{record.name} ends in {end}, and this outlook could use the {what} of {spoken(month)}."


def newer_month_note(sst: Record, season: Season, year: int | None, lead: int | None) -> list[str]:
    """A note if the SST is a growing record of the catalogue, and is behind."""
    month = newer_month(sst, season, year, lead)
    if month is None or _growing_entry(sst.source) is None:
        return []
    return [f"{_shortfall(sst, month)} {how_to_get(sst, month)}."]


def refresh_if_behind(library: Library, source: Source, season: Season, year: int | None, lead: int | None) -> None:
    """Offer to refresh the SST."""
    if _growing_entry(source) is None or library.refresh is None:
        return
    if month := newer_month(library.open(source, "predictor"), season, year, lead):
        refresh_to(library, source, "predictor", month)


def refresh_to(library: Library, source: Source, role: str, month: int) -> None:
    """Offer to refresh a record that lacks `month`. Only the data folder's own copy of a growing one is replaced."""
    record, entry = library.open(source.reading(), role), _growing_entry(source)
    if entry and record.steps[-1] < month and library.home_of(entry) in record.files:
        library.bring_up_to_date(entry, _shortfall(record, month, "SST" if role == "predictor" else "observations"))
