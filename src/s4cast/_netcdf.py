"""NetCDF files at any path.

The NetCDF library cannot reach some paths that Python can: on Windows those with letters outside ASCII, and elsewhere
those that are not UTF-8. There Python opens the file, and the library is given its bytes. So it is for a file that is
open already, as in a notebook: HDF5 can crash on the strings of a file that it has opened twice (its issue 5359).
"""

import errno
import math
import mmap
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import netCDF4

_HDF5 = b"\x89HDF"
_HEAP = b"GCOL\x01\0\0\0"
_HEAP_HEADER_BYTES = 16


def open_netcdf(path: Path, checked_bytes: int = 1 << 19) -> netCDF4.Dataset:
    """For reading. Only the parts that are read come into memory.

    The first `checked_bytes` are searched for the one kind of damage on which the library would never return.
    """
    with path.open("rb") as file:
        start = file.read(checked_bytes)
    if _has_zeroed_heap(start):
        raise OSError(errno.EIO, "a block of zeros where there should be text", str(path))
    if not (start.startswith(_HDF5) and _is_open(path)):
        try:
            return netCDF4.Dataset(path)
        except (OSError, UnicodeError):
            if str(path.absolute()).isascii() or not start:
                raise
    with path.open("rb") as file:
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset("mapped.nc", memory=mapped)


def _is_open(path: Path) -> bool:
    """In this process, where the system lists its open files. Windows does not."""
    wanted = path.stat()
    for descriptor in Path("/dev/fd").glob("*"):
        with suppress(OSError):
            if os.path.samestat(os.fstat(int(descriptor.name)), wanted):
                return True
    return False


def _has_zeroed_heap(content: bytes) -> bool:
    """HDF5 steps through each global heap by its objects' sizes, and stays for ever on free space of size 0."""
    start = content.find(_HEAP) if content.startswith(_HDF5) else -1
    while start >= 0:
        end = min(len(content), start + int.from_bytes(content[start + 8 : start + 16], "little"))
        place = start + _HEAP_HEADER_BYTES
        while place + _HEAP_HEADER_BYTES <= end:
            index, size = struct.unpack_from("<H6xQ", content, place)
            is_free_space = index == 0
            if is_free_space and size == 0:
                return True
            place += size if is_free_space else _HEAP_HEADER_BYTES + 8 * math.ceil(size / 8)
        start = content.find(_HEAP, start + 1)
    return False


@contextmanager
def create_netcdf(path: Path) -> Iterator[netCDF4.Dataset]:
    """An empty NetCDF-4 file, which is complete when the block ends."""
    try:
        dataset = netCDF4.Dataset(path, "w")
    except (OSError, UnicodeError):
        if str(path.absolute()).isascii():
            raise
        dataset = netCDF4.Dataset("unsaved.nc", "w", memory=1 << 16)
    try:
        yield dataset
    finally:
        unsaved = dataset.close()
    if unsaved is not None:
        path.write_bytes(unsaved)
