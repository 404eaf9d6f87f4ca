"""The result folder. It appears whole or not at all, and earlier results are replaced only when that is asked for."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from s4cast._errors import InputError
from s4cast.results import netcdf
from s4cast.results.labelled import Result

RESULTS = "results.nc"
# What a run or a drawing may have written. Anything else in a replaced folder is the user's, and is kept.
_OURS = ("answers.toml", RESULTS, "summary.json", "figures", "report.html", "area-means.csv", "stations.csv", "cpt")
_OURS_TOO = ("forecast.csv", "skill.csv", "hindcasts.nc", "best.toml")


def unused(path: Path) -> Path:
    """`path`, or the first of name-2, name-3, ... that does not exist."""
    stem, suffix = (path.stem, path.suffix) if path.suffix == ".toml" else (path.name, "")
    names = (path if number == 1 else path.with_name(f"{stem}-{number}{suffix}") for number in count(1))
    return next(name for name in names if not name.exists())


def check_target(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder that cannot or must not be written."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another place for the results.")
    if not overwrite and any((folder / name).exists() for name in (*_OURS, *_OURS_TOO)):
        raise InputError(f"{folder} already holds results. Choose another --out, or add --overwrite to replace them.")
    nearest = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write in {nearest}. Choose another place for the results with --out.")


@contextmanager
def staging(inside: Path) -> Iterator[Path]:
    """A hidden folder to fill before anything is moved into view. It is removed whatever happens."""
    stage = inside / f".s4cast-{uuid.uuid4().hex[:8]}.part"
    try:
        stage.mkdir(parents=True)
        yield stage
    except OSError as failure:
        raise InputError(
            f"Could not write in {inside}: {failure.strerror or failure}. Nothing earlier was changed. "
            "Free some space or choose another folder, and run the command again."
        ) from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step."""
    with staging(path.parent) as stage:
        (stage / path.name).write_text(text, encoding="utf-8", newline="\n")
        (stage / path.name).replace(path)


def write_folder(result: Result, folder: Path, overwrite: bool = False) -> None:
    check_target(folder, overwrite)
    existing = folder.exists()
    with staging(folder if existing else folder.parent) as stage:
        fresh = stage / "new"
        contents: dict[str, str | Result] = {"answers.toml": result.attrs["answers"], **result.attachments}
        contents |= {"summary.json": result.summary_json() + "\n", RESULTS: result}
        for name, content in contents.items():
            (fresh / name).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, Result):
                netcdf.write(content, fresh / name)
            else:
                # Spreadsheets take a CSV file for UTF-8 only if it begins with a byte-order mark.
                marked = name.endswith(".csv") and not content.isascii()
                (fresh / name).write_text(content, encoding="utf-8-sig" if marked else "utf-8", newline="\n")
        if existing:
            _swap(fresh, folder, stage / "old")
        else:
            fresh.rename(folder)


def _swap(fresh: Path, folder: Path, old: Path) -> None:
    """results.nc leaves first and arrives last, so a folder that has it is never a mixture of two runs."""
    old.mkdir()
    leaving = [name for name in dict.fromkeys((RESULTS, *_OURS, *_OURS_TOO)) if (folder / name).exists()]
    arriving = sorted((path.name for path in fresh.iterdir()), key=lambda name: name == RESULTS)
    moves = [(folder / name, old / name) for name in leaving] + [(fresh / name, folder / name) for name in arriving]
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise


def results_file(folder: Path) -> Path:
    path = folder if folder.name == RESULTS else folder / RESULTS
    if not path.is_file():
        raise InputError(f"There is no {RESULTS} in {folder}. Give a folder that `s4cast run` or the wizard wrote.")
    return path


def result_folders(root: Path) -> list[Path]:
    """Result folders at or shortly below `root`, newest first."""
    files = [path for pattern in (RESULTS, f"*/{RESULTS}", f"*/*/{RESULTS}") for path in root.glob(pattern)]
    visible = [path for path in files if not any(part.endswith(".part") for part in path.parts)]
    return [path.parent for path in sorted(visible, key=lambda path: -path.stat().st_mtime)]
