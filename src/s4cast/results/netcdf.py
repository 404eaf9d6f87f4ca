"""results.nc: flat, compressed CF NetCDF, and reading it back."""

import errno
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np

from s4cast._errors import InputError
from s4cast.results.labelled import FORMAT, Array, Result

if TYPE_CHECKING:
    import xarray

# Larger arrays are stored in single precision: seven digits are more than any observation has.
_DOUBLE_UP_TO = 20_000
_CHUNK_VALUES = 500_000


def write(result: Result, path: Path) -> None:
    sizes = result.sizes()
    try:
        with netCDF4.Dataset(path, "w") as file:
            file.setncatts(result.global_attrs())
            for dim, size in sizes.items():
                file.createDimension(dim, size)
            for name, array in result.arrays.items():
                _write_array(file, name, array, result)
    except RuntimeError as failure:
        # The NetCDF library reports a full disk only as "HDF error".
        raise OSError(errno.EIO, f"{failure}; the disk may be full", str(path)) from None


def _write_array(file: netCDF4.Dataset, name: str, array: Array, result: Result) -> None:
    dims, values, attrs = array.dims, array.values, dict(array.attrs)
    options: dict[str, Any] = {}
    if values.dtype.kind == "U":
        # Character arrays, as ncview does not read NetCDF strings.
        encoded = np.char.encode(values, "utf-8")
        values = np.ascontiguousarray(encoded).reshape(-1).view("S1").reshape(*array.values.shape, -1)
        dims += (f"string{values.shape[-1]}",)
        if dims[-1] not in file.dimensions:
            file.createDimension(dims[-1], values.shape[-1])
        attrs["_Encoding"] = "utf-8"
    elif values.dtype.kind == "M":
        values = values.astype("datetime64[D]").astype(np.int32)
        attrs |= {"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}
    elif values.dtype.kind == "b":
        values, attrs = values.astype(np.int8), attrs | {"dtype": "bool"}
    elif values.dtype.kind in "iu":
        values = values.astype(np.int32)
    elif name not in result.coordinates:
        values = values.astype(np.float32 if values.size > _DOUBLE_UP_TO else np.float64, copy=False)
        options["fill_value"] = np.nan
    if values.size > 1000:
        options |= {"zlib": True, "complevel": 1, "chunksizes": _chunks(values.shape)}
    further = [
        other
        for other in sorted(result.coordinates)
        if result.arrays[other].dims != (other,) and set(result.arrays[other].dims) <= set(array.dims)
    ]
    if further and name not in result.coordinates:
        attrs["coordinates"] = " ".join(further)
    variable = file.createVariable(name, values.dtype, dims, **options)
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    variable.setncatts(attrs)
    variable[...] = values


def _chunks(shape: tuple[int, ...]) -> list[int]:
    chunks, room = [], _CHUNK_VALUES
    for size in reversed(shape):
        chunks.append(max(1, min(size, room)))
        room //= size
    return chunks[::-1]


def read(path: Path) -> "xarray.Dataset":
    """Opened lazily. A later format's migration belongs here, so that every reader sees the current layout."""
    import xarray

    try:
        dates = xarray.coders.CFDatetimeCoder(time_unit="s")
        dataset = xarray.open_dataset(path, decode_times=dates, decode_timedelta=False, cache=False)
    except (OSError, ValueError):
        raise InputError(f"{path} is damaged. Run the study again from the answers.toml beside it.") from None
    version = dataset.attrs.get("s4cast_format")
    if version is None or version > FORMAT:
        dataset.close()
        cause = "was not written by s4cast" if version is None else f"has format {version}; upgrade s4cast to open it"
        raise InputError(f"{path} {cause}.")
    return dataset
