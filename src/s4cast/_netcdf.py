"""NetCDF files at any path.

The NetCDF library cannot reach some paths that Python can: on Windows those with letters outside ASCII, and elsewhere
those that are not UTF-8. There Python opens the file, and the library is given its bytes. So it is for a file that is
open already, as in a notebook: HDF5 can crash on the strings of a file that it has opened twice (its issue 5359).
"""

import mmap
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from s4cast._text import encodable

_IS_WINDOWS = os.name == "nt"
_SMALL_BYTES = 1 << 20


def open_netcdf(path: Path) -> netCDF4.Dataset:
    """For reading. Only the parts that are read come into memory."""
    if _is_reachable(path) and not _is_open(path):
        return netCDF4.Dataset(path.resolve())
    with path.open("rb") as file:
        # The library reads beyond the header of a small classic file, and must find something there.
        is_small = path.stat().st_size < _SMALL_BYTES
        content = (
            file.read() + bytes(_SMALL_BYTES) if is_small else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        )
    return netCDF4.Dataset("in-memory.nc", memory=content)


def _is_reachable(path: Path) -> bool:
    name = str(path.resolve())
    return name.isascii() if _IS_WINDOWS else name == encodable(name)


def _is_open(path: Path) -> bool:
    """In this process, where the system lists its open files. Windows does not."""
    wanted = path.stat()
    for descriptor in Path("/dev/fd").glob("*"):
        with suppress(OSError):
            if os.path.samestat(os.fstat(int(descriptor.name)), wanted):
                return True
    return False


def write_netcdf(data: xr.Dataset, path: Path, encoding: dict[Any, Any]) -> None:
    if _is_reachable(path):
        data.to_netcdf(path.resolve(), engine="netcdf4", encoding=encoding)
        return
    dataset = netCDF4.Dataset("in-memory.nc", "w", memory=_SMALL_BYTES)
    try:
        data.dump_to_store(xr.backends.NetCDF4DataStore(dataset), encoding=encoding)
    finally:
        content = dataset.close()
    path.write_bytes(content)
