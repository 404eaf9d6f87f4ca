"""The result folder. It appears whole or not at all, and only what s4cast wrote there is ever replaced."""

import logging
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from s4cast._errors import InputError, listing
from s4cast.results.folder import manifest, netcdf
from s4cast.results.folder.earlier import issue_in
from s4cast.results.folder.manifest import MANIFEST, Manifest
from s4cast.results.folder.staging import SWAP, Moves, settle, staging, swap
from s4cast.results.summary import ALSO, Result

RESULTS = "results.nc"
_ANSWERS = "answers.toml"
_SUMMARY = "summary.json"
# The results that people also give as inputs.
_DATA_FILES = ("hindcasts.nc", "forecast.nc", "forecast.csv", "stations.csv", "zones.csv", "area-means.csv", RESULTS)
_log = logging.getLogger(__name__)


class TakenError(InputError):
    """The folder holds something that must not be replaced. Another folder would do."""


def unused(path: Path) -> Path:
    """`path`, or the first of name-2, name-3, ... that does not exist."""
    stem, suffix = (path.stem, path.suffix) if path.suffix == ".toml" else (path.name, "")
    names = (path if number == 1 else path.with_name(f"{stem}-{number}{suffix}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def check_target(folder: Path, overwrite: bool, inputs: Collection[Path] = ()) -> None:
    """Refuse, before any work is done, a folder that cannot or must not be written."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another place for the results.")
    nearest = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write in {nearest}. Choose another place for the results with --out.")
    place = folder.resolve()
    if issue_in(place) or (place.parent.name == ALSO and issue_in(place.parents[1])):
        raise TakenError(
            f"{folder} belongs to an issue, which is never overwritten. Choose another --out, or use `s4cast issue`."
        )
    settle(folder)
    for path in inputs:
        if path.parent == folder.resolve() and path.name in _DATA_FILES:
            raise _input_in_the_way(folder / path.name)
    _check_room(folder, (RESULTS, _SUMMARY, _ANSWERS), manifest.read(folder), overwrite)


def _input_in_the_way(path: Path) -> TakenError:
    return TakenError(f"{path} is an input of this study, and has the name of a result file. Choose another --out.")


def _check_room(folder: Path, names: Collection[str], ours: Manifest, overwrite: bool) -> None:
    for name in names:
        path = folder / name
        if name not in ours and os.path.lexists(path):
            raise TakenError(
                f"{path} would be replaced, and no {MANIFEST} lists it as ours. Move it away, or use another folder."
            )
        if path.parent.is_file():
            raise TakenError(f"{path.parent} is a file where s4cast needs a folder. Move it away.")
    if ours and not overwrite:
        raise TakenError(f"{folder} already holds results. Choose another --out, or add --overwrite to replace them.")


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step. It counts as the user's: see `adding` for files that belong to the results."""
    with staging(path.parent) as stage:
        (stage / path.name).write_text(text, encoding="utf-8", errors="replace", newline="\n")
        (stage / path.name).replace(path)


def write_folder(result: Result, folder: Path, overwrite: bool = False, inputs: Collection[Path] = ()) -> None:
    """Save a result. With `overwrite`, all that earlier runs and drawings wrote goes, except the study's `inputs`.

    A further outlook that has failed keeps its earlier results.
    """
    check_target(folder, overwrite, inputs)
    is_new = not folder.exists()
    with staging(folder.parent if is_new else folder) as stage:
        fresh = stage / "new"
        _write_contents(result, fresh)
        written = _sealed(fresh)
        manifest.write(fresh, written)
        if is_new:
            try:
                fresh.rename(folder)
                return
            except OSError:
                if not folder.is_dir():
                    raise
        earlier: Manifest = {}

        def plan() -> Moves:
            earlier.update(manifest.read(folder))
            for name in _inputs_among(folder, {*earlier, *written} - {_ANSWERS}, inputs):
                if name in written:
                    raise _input_in_the_way(folder / name)
                del earlier[name]
            _check_room(folder, written, earlier, overwrite)
            kept: Manifest = {}
            for failed in result.summary.get("also_failed", ()):
                if names := [name for name in earlier if name.startswith(f"{ALSO}/{failed}/")]:
                    _log.warning("%s still holds the results of the earlier run.", folder / ALSO / failed)
                    kept |= {name: earlier.pop(name) for name in names}
            manifest.write(folder / SWAP / "new", written | kept)
            return _moves(folder, earlier, written)

        swap(folder, stage, plan)
    for name in earlier:
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):
                (folder / parent).rmdir()


@contextmanager
def adding(folder: Path, overwrite: bool = True) -> Iterator[Path]:
    """An empty folder to fill with files that are made from the results in `folder`, such as figures.

    They arrive together when the block ends, and go with those results when a later run replaces them.
    Without `overwrite`, not even files that were added before are replaced.
    """
    with staging(folder) as stage:
        made_from = _identity(folder / RESULTS)
        fresh = stage / "new"
        fresh.mkdir()
        yield fresh
        written = _sealed(fresh)

        def plan() -> Moves:
            if _identity(folder / RESULTS) != made_from:
                raise InputError(f"Another run replaced the results in {folder} meanwhile. Run the command again.")
            ours = manifest.read(folder)
            leaving = {name: ours[name] for name in written if name in ours}
            if made_from and RESULTS not in ours:
                # Nothing tells whose files these are. With no checksum to match, they are kept under other names.
                leaving = {name: ours.get(name, "") for name in written if (folder / name).is_file()}
            _check_room(folder, written, leaving, overwrite)
            manifest.write(folder / SWAP / "new", ours | written)
            return _moves(folder, leaving, written)

        swap(folder, stage, plan)


def _write_contents(result: Result, folder: Path) -> None:
    for name, further in result.also.items():
        _write_contents(further, folder / ALSO / name)
        manifest.write(folder / ALSO / name, _sealed(folder / ALSO / name))
    # Where the main outlook of a round failed, there are only the others.
    if not result.summary:
        return
    contents: dict[str, str | Result] = {_ANSWERS: result.attrs["answers"], **result.attachments}
    contents |= {_SUMMARY: result.summary_json() + "\n", RESULTS: result}
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Result):
            netcdf.write(content, folder / name)
        else:
            # Spreadsheets take a CSV file for UTF-8 only if it begins with a byte-order mark.
            is_marked = name.endswith(".csv") and not content.isascii()
            encoding = "utf-8-sig" if is_marked else "utf-8"
            (folder / name).write_text(content, encoding=encoding, errors="replace", newline="\n")


def _sealed(fresh: Path) -> Manifest:
    """The manifest of new files. They are forced to disk, so that a power cut after the swap finds them whole."""
    written = {}
    for path in sorted(fresh.rglob("*")):
        if path.is_file():
            with path.open("rb+") as file, suppress(OSError):
                os.fsync(file.fileno())
            written[path.relative_to(fresh).as_posix()] = manifest.checksum(path)
    return written


def _identity(path: Path) -> tuple[int, int] | None:
    if not path.exists():
        return None
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _inputs_among(folder: Path, names: Collection[str], inputs: Collection[Path]) -> list[str]:
    present = [name for name in names if (folder / name).exists()]
    return [name for name in present if any(path.exists() and path.samefile(folder / name) for path in inputs)]


def _moves(folder: Path, leaving: Manifest, arriving: Manifest) -> Moves:
    """results.nc leaves first and arrives last, so a folder that has it is never a mixture of two runs."""
    moves = []
    for name in sorted(leaving, key=lambda name: name != RESULTS):
        if manifest.checksum(folder / name) in (leaving[name], arriving.get(name)):
            moves.append((name, f"{SWAP}/replaced/{name}"))
        else:
            kept = _edited_name(folder, name)
            why = "was changed after s4cast wrote it" if leaving[name] else "may be yours"
            _log.warning("%s %s, so it is kept as %s.", folder / name, why, folder / kept)
            moves.append((name, kept))
    if (folder / MANIFEST).exists():
        moves.append((MANIFEST, f"{SWAP}/replaced/{MANIFEST}"))
    for name in sorted([MANIFEST, *arriving], key=lambda name: name == RESULTS):
        moves.append((f"{SWAP}/new/{name}", name))
    return moves


def _edited_name(folder: Path, name: str) -> str:
    path = Path(name)
    endings = ("-edited" if number == 1 else f"-edited-{number}" for number in count(1))
    names = (path.with_stem(path.stem + ending) for ending in endings)
    return next(name for name in names if not os.path.lexists(folder / name)).as_posix()


def results_file(folder: Path) -> Path:
    path = folder if folder.name == RESULTS else folder / RESULTS
    # An archive's swap that was cut short may have left a month missing.
    settle(path.parent if path.parent.exists() else path.parent.parent)
    if not path.is_file():
        inside = result_folders(folder) if os.path.isdir(folder) else []  # noqa: PTH112
        hint = f", such as {listing(inside, 3)}" if inside else ""
        raise InputError(
            f"There is no {RESULTS} in {folder}. Give a folder that `s4cast run` or the wizard wrote{hint}."
        )
    return path


def result_folders(root: Path) -> list[Path]:
    """Result folders at or shortly below `root`, newest first."""
    files = [path for pattern in (RESULTS, f"*/{RESULTS}", f"*/*/{RESULTS}") for path in root.glob(pattern)]
    visible = [path for path in files if not any(part.endswith(".part") for part in path.parts)]
    return [path.parent for path in sorted(visible, key=lambda path: -path.stat().st_mtime)]
