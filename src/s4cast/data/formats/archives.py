"""Files inside zip, tar, gzip, bzip2 and xz archives. They are unpacked into a temporary folder, once a process."""

import atexit
import bz2
import gzip
import lzma
import shutil
import tarfile
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from s4cast._errors import InputError
from s4cast.data import limits

_STREAMS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_LOCK = threading.RLock()
_UNPACKED: dict[tuple[Path, int, int], Path] = {}


@dataclass(frozen=True)
class Location:
    """A file on disk, or one `inside` it: a path for each archive on the way. Any process can find it again."""

    path: Path
    inside: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return PurePosixPath(self.inside[-1]).name or self.path.name if self.inside else self.path.name

    def __str__(self) -> str:
        return f"{self.name} in {self.path}" if self.inside else str(self.path)

    def on_disk(self) -> Path:
        path = self.path
        for member in self.inside:
            path = unpacked(path) / member
        return path


def damaged(file: object) -> InputError:
    return InputError(f"{file} is truncated or damaged, as after a broken download. Fetch or copy it again.")


def head_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(1024)
    except OSError as failure:
        raise InputError(f"Cannot read {path}: {failure.strerror}.") from None


def is_archive(path: Path) -> bool:
    """By its content: the Copernicus store sends zips that are named .nc."""
    if path.is_dir():
        return False
    head = head_of(path)
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return head.startswith(tuple(_STREAMS)) or _is_tar(head)
    try:
        with zipfile.ZipFile(path) as archive:
            return not _is_workbook(archive.namelist())
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        raise damaged(path) from None


def _is_workbook(members: list[str]) -> bool:
    return any(member.startswith("xl/") for member in members) or {"mimetype", "content.xml"} <= set(members)


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar" and b"\0" in head[:257]


def unpacked(path: Path) -> Path:
    """The folder that holds an archive's files."""
    status = path.stat()
    key = (path, status.st_size, status.st_mtime_ns)
    with _LOCK:
        if key not in _UNPACKED:
            folder = Path(tempfile.mkdtemp(prefix="s4cast-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            try:
                _unpack(path, folder)
            except BaseException:
                shutil.rmtree(folder, ignore_errors=True)
                raise
            _UNPACKED[key] = folder
        return _UNPACKED[key]


def _unpack(path: Path, folder: Path) -> None:
    room = min(limits.UNPACKED_BYTES, shutil.disk_usage(folder).free // 2)
    way_out = "Unpack it yourself, on a disk with room."
    written = 0
    try:
        for number, (name, member) in enumerate(_members(path), 1):
            limits.check(number, 4 * limits.FILES, f"{path.name} holds {{}} files or more", way_out)
            # Whatever a member is called, it stays inside the folder.
            parts = [part for part in name.replace("\\", "/").replace(":", "_").split("/") if part.strip(". ")]
            target = folder.joinpath(*parts or ["unnamed"])
            target.parent.mkdir(parents=True, exist_ok=True)
            with member, target.open("xb") as copy:
                while chunk := member.read(1 << 22):
                    written += copy.write(chunk)
                    limits.check(written, room, f"{path.name} unpacks to {{}} bytes or more", way_out)
                    if target.suffix.lower() in (".csv", ".tsv", ".txt"):
                        what = f"{target.name} in {path.name} has {{}} bytes or more"
                        limits.check(copy.tell(), limits.TEXT_BYTES, what, "Save it as NetCDF, or split it.")
    except FileExistsError:
        raise InputError(f"{path} holds two files of one name. Unpack it yourself, and keep the right one.") from None
    except (RuntimeError, NotImplementedError):
        raise InputError(f"{path} has a password, or is packed in an unusual way. Unpack it yourself.") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError):
        raise damaged(path) from None


def _members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """The name and the content of each ordinary file."""
    head = head_of(path)
    if head.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            yield from ((item.filename, archive.open(item)) for item in archive.infolist() if not item.is_dir())
    elif _is_tar(head):
        with tarfile.open(path) as tape:
            yield from ((item.name, file) for item in tape if item.isfile() and (file := tape.extractfile(item)))
    else:
        opener = next(opener for mark, opener in _STREAMS.items() if head.startswith(mark))
        name = path.name if path.suffix.lower() not in (".gz", ".bz2", ".xz", ".tgz") else path.stem
        yield name + ".tar" if path.suffix.lower() == ".tgz" else name, opener(path)
