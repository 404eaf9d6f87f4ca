"""Downloads that survive a poor connection. A file gets its real name only when it is whole and readable."""

import datetime
import hashlib
import json
import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

import requests
import urllib3
from filelock import FileLock, Timeout
from requests.adapters import HTTPAdapter

from s4cast._errors import AmbiguousError, InputError
from s4cast.answers.base import Source
from s4cast.data.formats.detect import read_file
from s4cast.data.records.joining import join
from s4cast.data.records.record import Record
from s4cast.data.sources.catalogue import CHIRPS_SERVER, Entry, mirrored

Report = Callable[[str, int, int | None], None]
"""(file name, bytes so far, bytes in all)."""
# Tries in a row that may bring no new bytes.
ATTEMPTS = 5
_SILENT_SECONDS = 60
_LONGEST_WAIT_SECONDS = 120
# For a server that says "too many requests", and not for how long.
_COOLING_SECONDS = 60
# The headers that tell which version a reply holds, and those that ask whether there is a newer one.
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_log = logging.getLogger(__name__)


class Reply(Enum):
    NOTHING_NEWER = auto()
    WHOLE = auto()
    # The server gave no length, so a dropped line looks like the end of the file.
    PERHAPS_WHOLE = auto()


class UnavailableError(InputError):
    """This address gives nothing, but another may."""


class NotThereError(UnavailableError):
    pass


class UnreachableError(UnavailableError):
    pass


class RefusedError(InputError):
    """Nothing more should be asked of this server for now."""


class BrokenReplyError(Exception):
    """The server began to answer, but what came is not what was asked for."""


class _Patience(urllib3.Retry):
    """No try follows another at once, and a long wait is left to the user."""

    def get_backoff_time(self) -> float:
        return max(super().get_backoff_time(), self.backoff_factor)

    def get_retry_after(self, response: urllib3.BaseHTTPResponse) -> float | None:
        wait = None
        with suppress(urllib3.exceptions.InvalidHeader):
            wait = super().get_retry_after(response)
        if wait and wait > _LONGEST_WAIT_SECONDS:
            raise RefusedError(f"The server is busy, and asks for a wait of {wait / 60:.0f} minutes. Try again then.")
        return wait or (_COOLING_SECONDS if response.status == 429 else None)


class _StopsAt429(_Patience):
    RETRY_AFTER_STATUS_CODES = frozenset({503})


def patient_session() -> requests.Session:
    """It tries again where a connection fails or the server is in trouble, but not after a refusal."""
    session = requests.Session()
    # With 429, the CHIRPS server blocks a network for hours, and each further request extends that.
    for prefix, kind in (("http://", _Patience), ("https://", _Patience), (mirrored(CHIRPS_SERVER), _StopsAt429)):
        troubles = {408, *range(500, 600), *kind.RETRY_AFTER_STATUS_CODES} - {413}
        retry = kind(ATTEMPTS - 1, other=0, backoff_factor=1, status_forcelist=troubles, raise_on_status=False)
        session.mount(prefix, HTTPAdapter(max_retries=retry))
    return session


@contextmanager
def reply_from(
    session: requests.Session, url: str, headers: dict[str, str], way_out: str
) -> Iterator[requests.Response]:
    """Turns the failures of `requests` into ours. `way_out` reads like 'fetch the file another way'."""
    reply = None
    try:
        headers = headers | {"Accept-Encoding": "identity"}
        with session.get(url, headers=headers, stream=True, timeout=_SILENT_SECONDS) as reply:
            yield reply
    except requests.RequestException as failure:
        is_tls = isinstance(failure, requests.exceptions.SSLError)
        if is_tls and "certificate" in str(failure).lower():
            raise RefusedError(
                f"The certificate of {url} could not be verified. Check this machine's date. If your network "
                f"inspects HTTPS, set REQUESTS_CA_BUNDLE to its certificate file. Or {way_out}."
            ) from None
        if reply is None and not is_tls:
            raise UnreachableError(gave_up(url, "the connection failed", way_out)) from None
        raise BrokenReplyError("the connection failed") from None


def gave_up(url: str, cause: object, way_out: str) -> str:
    return f"Could not download {url}: {cause}. Run the command again to go on from where it stopped, or {way_out}."


def check_status(reply: requests.Response, url: str, way_out: str) -> None:
    """Pass only a reply that holds data."""
    status = reply.status_code
    if status in (404, 410):
        raise NotThereError(f"The server answered {status} for {url}; the data set may have moved. You can {way_out}.")
    if status in (401, 403, 429):
        raise RefusedError(
            f"The server refused {url} ({status}), so nothing more was asked of it. It may have blocked this network "
            f"for a while. Run the command again in some hours to go on from where it stopped, or {way_out}."
        )
    if status not in (200, 206):
        # A busy server's wish holds for its second address too.
        kind = RefusedError if "Retry-After" in reply.headers else UnavailableError
        raise kind(gave_up(url, f"the server answered {status}", way_out))


@dataclass(frozen=True)
class Transfer:
    """`url` on its way to `target`. The bytes gather in `part`."""

    url: str
    target: Path

    @property
    def part(self) -> Path:
        return self.target.with_name(self.target.name + ".part")

    @property
    def _version_file(self) -> Path:
        return self.target.with_name(self.target.name + ".version.part")

    @property
    def size(self) -> int:
        return self.part.stat().st_size if self.part.exists() else 0

    @property
    def by_hand(self) -> str:
        return f"fetch the file another way and save it as {self.target}"

    def version(self) -> dict[str, str]:
        """The validators that the server sent with `part`."""
        try:
            return dict(json.loads(self._version_file.read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return {}

    def forget_version(self) -> None:
        """The next request then starts from the first byte."""
        self._version_file.unlink(missing_ok=True)

    def discard(self) -> None:
        self.forget_version()
        self.part.unlink(missing_ok=True)

    def request(self, held: Mapping[str, str], report: Report) -> Reply:
        """`held` has the validators that the server sent with `target`, if those are known."""
        headers: dict[str, str] = {}
        resumable = _strong_validator(self.version())
        start = self.size if resumable else 0
        if start:
            # If-Range makes the server start again when the record has grown meanwhile.
            headers |= {"Range": f"bytes={start}-", "If-Range": resumable}
        else:
            headers |= {asking: held[name] for name, asking in _VALIDATORS.items() if name in held}
        with patient_session() as session, reply_from(session, self.url, headers, self.by_hand) as reply:
            if reply.status_code == 304 and held and not start:
                return Reply.NOTHING_NEWER
            if reply.status_code == 416 and start and reply.headers.get("Content-Range") == f"bytes */{start}":
                return Reply.WHOLE
            if reply.status_code == 416:
                self.discard()
                raise BrokenReplyError("the server has less of the file than has come")
            check_status(reply, self.url, self.by_hand)
            total = self._continued(reply, start) if reply.status_code == 206 else self._begun(reply)
            done = self.size
            with self.part.open("ab") as file:
                for chunk in reply.iter_content(1 << 14):
                    done += file.write(chunk)
                    report(self.target.name, done, total)
                file.flush()
                # So that a power cut after the renaming finds it whole.
                with suppress(OSError):
                    os.fsync(file.fileno())
        if self.size != done or (total is not None and done > total):
            self.discard()
            raise BrokenReplyError(
                f"{self.part.name} has not the length that it should; another program may be using it"
            )
        if total is None:
            return Reply.PERHAPS_WHOLE
        if done != total:
            raise BrokenReplyError(f"the server sent {done:,} of {total:,} bytes")
        return Reply.WHOLE

    def _begun(self, reply: requests.Response) -> int | None:
        """Make ready for a reply that starts at the first byte. Returns the size of the file, if that is given."""
        self.discard()
        self._version_file.write_text(json.dumps(validators(reply)), encoding="utf-8")
        length = reply.headers.get("Content-Length", "")
        is_packed = reply.headers.get("Content-Encoding", "identity") != "identity"
        return int(length) if length.isdecimal() and not is_packed else None

    def _continued(self, reply: requests.Response, start: int) -> int | None:
        """Make ready for a reply that holds a range. Returns the size of the whole file, if that is given."""
        sent = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", reply.headers.get("Content-Range", "").strip())
        version = self.version()
        is_same_file = all(version.get(name, value) == value for name, value in validators(reply).items())
        if sent and int(sent[1]) == 0:
            self._begun(reply)
        elif not sent or int(sent[1]) != start or not is_same_file:
            self.discard()
            raise BrokenReplyError("the server sent another part of the file than was asked for")
        return None if sent[2] == "*" else int(sent[2])


def validators(reply: requests.Response) -> dict[str, str]:
    return {name: reply.headers[name] for name in _VALIDATORS if name in reply.headers}


def _strong_validator(version: Mapping[str, str]) -> str:
    tag = version.get("ETag", "")
    return tag if tag and not tag.startswith("W/") else version.get("Last-Modified", "")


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


@contextmanager
def sole_use(target: Path) -> Iterator[None]:
    """Wait until no other download writes `target`. The system frees the lock of a process that is killed."""
    target.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(target.with_name(f".{target.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        _log.warning("Another s4cast is downloading %s. Waiting for it to end; Ctrl-C gives up.", target.name)
        lock.acquire()
    except NotImplementedError:
        _log.warning("The disk of %s has no locks, so run one download at a time.", target.parent)
    try:
        yield
    finally:
        lock.release()
