"""Downloads that survive a poor connection. A file gets its real name only when it is whole and readable."""

import datetime
import shutil
import time
from collections.abc import Callable
from email.utils import formatdate
from pathlib import Path

import requests

from s4cast._errors import InputError
from s4cast.answers.base import Source
from s4cast.data.catalogue import Entry
from s4cast.data.formats.detect import read_file
from s4cast.data.joining import join

Report = Callable[[str, int, int | None], None]
"""(file name, bytes so far, bytes in all)."""

# Tries in a row that may bring no new bytes, and the seconds before the first retry.
ATTEMPTS = 5
PAUSE = 1.0


class _NotThereError(InputError):
    pass


def download(entry: Entry, target: Path, report: Report, refresh: bool = False) -> bool:
    """Bring a data set to `target`. Returns whether anything new came."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if entry.first_year is None or target.is_file():
        if entry.first_year is not None and refresh:
            raise InputError(f"{target} is one file, but {entry.name} comes as one a year. Move it away to refresh.")
        return (refresh or not target.exists()) and _fetch(entry.url(), target, report)
    if target.exists() and not refresh:
        return False
    folder = target if target.exists() else target.with_name(target.name + ".part")
    folder.mkdir(exist_ok=True)
    changed, this_year = False, datetime.date.today().year
    newest = max((path.name for path in folder.glob("*.nc")), default="")
    for year in range(entry.first_year, this_year + 1):
        path = folder / entry.url(year).rsplit("/", 1)[1]
        try:
            if not path.exists() or path.name == newest:
                changed |= _fetch(entry.url(year), path, report)
        except _NotThereError:
            # This year's file appears some weeks into the year.
            if year < this_year:
                raise
    folder.rename(target)
    return changed or folder != target


def _fetch(url: str, target: Path, report: Report) -> bool:
    part = target.with_name(target.name + ".part")
    version = target.with_name(target.name + ".version.part")
    failures, furthest = 0, 0
    while True:
        try:
            if not _transfer(url, target, part, version, report):
                return False
            break
        except requests.RequestException as failure:
            reached = part.stat().st_size if part.exists() else 0
            failures, furthest = (1 if reached > furthest else failures + 1), max(reached, furthest)
            if failures >= ATTEMPTS:
                cause = str(failure) if isinstance(failure, requests.HTTPError) else "the connection failed"
                raise InputError(
                    f"Could not download {url} in {ATTEMPTS} tries: {cause}. Run the command again to go on from "
                    f"where it stopped, or fetch the file another way and save it as {target}."
                ) from None
            time.sleep(PAUSE * 2 ** (failures - 1))
    version.unlink(missing_ok=True)
    _check_readable(part, url, target)
    shutil.move(part, target)
    return True


def _transfer(url: str, target: Path, part: Path, version: Path, report: Report) -> bool:
    """Continue or begin `part`. False if the server has nothing newer than `target`."""
    headers = {"Accept-Encoding": "identity"}
    have = part.stat().st_size if part.exists() and version.exists() else 0
    if have:
        # If-Range makes the server start again when the record has grown meanwhile.
        headers |= {"Range": f"bytes={have}-", "If-Range": version.read_text()}
    elif target.exists():
        headers["If-Modified-Since"] = formatdate(target.stat().st_mtime, usegmt=True)
    with requests.get(url, headers=headers, stream=True, timeout=60) as reply:
        status = reply.status_code
        if status == 304:
            return False
        if status in (401, 403, 404, 410):
            raise _NotThereError(
                f"The server answered {status} for {url}; the data set may have moved. "
                f"Fetch it from its producer and save it as {target}."
            )
        if status not in (200, 206):
            if status == 416:
                version.unlink(missing_ok=True)
            raise requests.HTTPError(f"the server answered {status}")
        if status == 200:
            have = 0
            part.unlink(missing_ok=True)
            version.unlink(missing_ok=True)
            tag = reply.headers.get("ETag", "")
            if mark := (tag if tag and not tag.startswith("W/") else reply.headers.get("Last-Modified")):
                version.write_text(mark)
        total = have + int(length) if (length := reply.headers.get("Content-Length", "")).isdigit() else None
        with part.open("ab") as file:
            for chunk in reply.iter_content(1 << 14):
                have += file.write(chunk)
                report(target.name, have, total)
    return True


def _check_readable(part: Path, url: str, target: Path) -> None:
    source = Source(source=target.name)
    try:
        join(target.name, [read_file(part, source)], source)
    except InputError as failure:
        if getattr(failure, "key", None):
            return  # Whole, though a run will have to say which variable it means.
        part.unlink()
        raise InputError(
            f"What came from {url} is not the data set; a proxy or login page may have answered instead. "
            f"Try again, or fetch the file another way and save it as {target}."
        ) from None
