"""Downloads that survive a poor connection. A file gets its real name only when it is whole and readable."""

import datetime
import hashlib
import json
from contextlib import suppress
from pathlib import Path

from s4cast._errors import AmbiguousError, InputError
from s4cast.answers.base import Source
from s4cast.data.formats.detect import read_file
from s4cast.data.records.joining import join
from s4cast.data.records.record import Record
from s4cast.data.sources.catalogue import Entry
from s4cast.data.sources.transfer import (
    ATTEMPTS,
    BrokenReplyError,
    NotThereError,
    Reply,
    Report,
    Transfer,
    UnavailableError,
    gave_up,
)
from s4cast.data.sources.turns import sole_use


def download(entry: Entry, target: Path, report: Report, refresh: bool = False) -> bool:
    """Bring a data set to `target`. Returns whether anything new came."""
    if target.exists() and not refresh:
        return False
    with sole_use(target):
        return _download(entry, target, report, refresh)


def _download(entry: Entry, target: Path, report: Report, refresh: bool) -> bool:
    # It may have come while this process waited for its turn.
    if target.exists() and not refresh:
        return False
    receipts = target.with_name(f".{target.name}.json")

    def fetch(path: Path, year: int | None = None) -> bool:
        try:
            return _fetch(Transfer(entry.url(year), path), receipts, report)
        except UnavailableError as failure:
            if (second := entry.second_url(year)) is None:
                raise
            try:
                return _fetch(Transfer(second, path), receipts, report)
            except UnavailableError:
                raise type(failure)(f"{failure} Its second address, {second}, failed too.") from None

    if entry.first_year is None or target.is_file():
        if entry.first_year is not None:
            raise InputError(f"{target} is one file, but {entry.name} comes as one a year. Move it away to refresh.")
        return fetch(target)
    folder = target if target.exists() else target.with_name(target.name + ".part")
    folder.mkdir(exist_ok=True)
    changed = False
    this_year = datetime.date.today().year
    newest = max((path.name for path in folder.glob("*.nc")), default="")
    for year in range(entry.first_year, this_year + 1):
        path = folder / entry.url(year).rsplit("/", 1)[1]
        try:
            if not path.exists() or path.name == newest:
                changed |= fetch(path, year)
        except NotThereError:
            # This year's file appears some weeks into the year.
            if year < this_year:
                raise
    if folder != target:
        folder.rename(target)
    return changed or folder != target


def _fetch(transfer: Transfer, receipts: Path, report: Report) -> bool:
    """`receipts` keeps the server's validators of each file. They count only while the file is the one that came."""
    target = transfer.target
    known = _read_receipts(receipts)
    held_checksum = _checksum(target) if target.exists() else None
    receipt = known.get(transfer.url, {})
    held = receipt if held_checksum and receipt.get("sha256") == held_checksum else {}
    outcome = _resuming(transfer, held, report)
    if outcome is Reply.NOTHING_NEWER:
        return False
    checksum = _checksum(transfer.part)
    if checksum != held_checksum:
        record = _readable(transfer)
        if target.exists():
            _check_not_shorter(transfer, record, outcome)
        try:
            transfer.part.replace(target)
        except OSError as failure:
            raise InputError(
                f"Could not replace {target}: {failure.strerror}. Close any program that has it open, and run the "
                f"command again. The download is kept as {transfer.part}."
            ) from None
    known[transfer.url] = transfer.version() | {"sha256": checksum}
    transfer.discard()
    # Without its receipt a file is only fetched once more than it need be.
    with suppress(OSError):
        receipts.write_text(json.dumps(known, indent=2), encoding="utf-8")
    return checksum != held_checksum


def _resuming(transfer: Transfer, held: dict[str, str], report: Report) -> Reply:
    """Ask for the rest of a broken reply, for as long as that brings new bytes."""
    failures = 0
    furthest = 0
    at_first = transfer.size
    unconfirmed = None
    try:
        while failures < ATTEMPTS:
            try:
                outcome = transfer.request(held, report)
                # A line is unlikely to drop twice at the same byte.
                if outcome is not Reply.PERHAPS_WHOLE or _checksum(transfer.part) == unconfirmed:
                    return outcome
                if _is_netcdf(transfer.part):
                    # Its header says how long it is.
                    with suppress(InputError):
                        _record(transfer.part, transfer.target.name)
                        return Reply.WHOLE
                else:
                    transfer.forget_version()
                unconfirmed = _checksum(transfer.part)
                cause = "the reply was cut short"
            except BrokenReplyError as failure:
                cause = str(failure)
            failures = 1 if transfer.size > furthest else failures + 1
            furthest = max(transfer.size, furthest)
        raise UnavailableError(gave_up(transfer.url, cause, transfer.by_hand))
    except UnavailableError as failure:
        if transfer.size > at_first:
            # Another address would start from the first byte.
            raise InputError(str(failure)) from None
        raise


def _readable(transfer: Transfer) -> Record | None:
    try:
        return _record(transfer.part, transfer.target.name)
    except InputError as failure:
        if _is_netcdf(transfer.part):
            # The fault may lie with the path or with this machine, and the file may have taken hours.
            transfer.forget_version()
            raise InputError(
                f"What came from {transfer.url} could not be read: {failure} It is kept as {transfer.part}."
            ) from None
        transfer.discard()
        raise InputError(
            f"What came from {transfer.url} is not the data set; a proxy or login page may have answered instead. "
            f"Try again, or {transfer.by_hand}."
        ) from None


def _check_not_shorter(transfer: Transfer, new: Record | None, outcome: Reply) -> None:
    target = transfer.target
    try:
        old = _record(target, target.name)
    except InputError:
        return
    if old and new and new.steps[-1] < old.steps[-1]:
        shortfall = f"ends in {new.describe_step(new.steps[-1])}, and yours in {old.describe_step(old.steps[-1])}"
    elif outcome is Reply.PERHAPS_WHOLE and transfer.size < target.stat().st_size:
        shortfall = "is smaller than yours"
    else:
        return
    transfer.discard()
    raise InputError(
        f"The copy from {transfer.url} {shortfall}, so it may have been cut short. {target} is unchanged. "
        "Try again later, or move it away to take the server's."
    )


def _record(path: Path, name: str) -> Record | None:
    """None for a file that is whole, though a run will have to say how it is to be read."""
    source = Source(source=name)
    try:
        return join(name, [read_file(path, source)], source)
    except AmbiguousError:
        return None


def _is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4).startswith((b"CDF", b"\x89HDF"))


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_receipts(path: Path) -> dict[str, dict[str, str]]:
    try:
        return {url: dict(receipt) for url, receipt in json.loads(path.read_text(encoding="utf-8")).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}
