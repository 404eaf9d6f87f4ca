"""results.nc: flat, compressed CF NetCDF, and reading it back."""

import errno
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from s4cast._errors import InputError
from s4cast._netcdf import open_netcdf, write_netcdf
from s4cast._text import encodable
from s4cast.results.summary import FORMAT, Result

# Larger arrays are stored in single precision: seven digits are more than any observation has.
_DOUBLE_UP_TO = 20_000
_COMPRESSED_FROM = 1000
_CHUNK_VALUES = 500_000


def write(result: Result, path: Path) -> None:
    data = result.to_xarray()
    data = data.assign_attrs({name: encodable(text) for name, text in data.attrs.items() if isinstance(text, str)})
    encoding = {name: _encoding(variable, name in data.coords) for name, variable in data.variables.items()}
    try:
        write_netcdf(data, path, encoding)
    except RuntimeError as failure:
        # The NetCDF library reports a full disk only as "HDF error".
        raise OSError(errno.EIO, f"{failure}; the disk may be full", str(path)) from None


def _encoding(variable: xr.Variable, is_coordinate: bool) -> dict[str, Any]:
    kind = variable.dtype.kind
    if kind in "UO":
        # Character arrays, as ncview does not read NetCDF strings.
        return {"dtype": "S1"}
    encoding: dict[str, Any] = {}
    if kind == "M":
        encoding = {"dtype": "int32", "units": "days since 1970-01-01", "calendar": "proleptic_gregorian"}
    elif kind in "iu":
        encoding = {"dtype": "int32"}
    elif kind == "f" and is_coordinate:
        encoding = {"_FillValue": None}
    elif kind == "f":
        precision = np.float32 if variable.size > _DOUBLE_UP_TO else np.float64
        encoding = {"dtype": precision, "_FillValue": np.nan}
    if variable.size > _COMPRESSED_FROM:
        encoding |= {"zlib": True, "complevel": 1, "chunksizes": _chunks(variable.shape)}
    return encoding


def _chunks(shape: tuple[int, ...]) -> list[int]:
    chunks, room = [], _CHUNK_VALUES
    for size in reversed(shape):
        chunks.append(max(1, min(size, room)))
        room //= size
    return chunks[::-1]


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Run the study again from the answers.toml beside it.")


def read(path: Path) -> xr.Dataset:
    """Opened lazily. A later format's migration belongs here, so that every reader sees the current layout."""
    dates = xr.coders.CFDatetimeCoder(time_unit="s")
    with ExitStack() as on_failure:
        try:
            store = xr.backends.NetCDF4DataStore(open_netcdf(path))
            on_failure.callback(store.close)
            dataset = xr.open_dataset(store, engine="store", decode_times=dates, decode_timedelta=False, cache=False)
        except PermissionError:
            raise InputError(f"Cannot read {path}: permission denied. Check who may read it.") from None
        except (OSError, RuntimeError, ValueError, AttributeError, KeyError, IndexError, OverflowError):
            raise damaged(path) from None
        on_failure.pop_all()
    version = dataset.attrs.get("s4cast_format")
    if version is None or version > FORMAT:
        dataset.close()
        cause = "was not written by s4cast" if version is None else f"has format {version}; upgrade s4cast to open it"
        raise InputError(f"{path} {cause}.")
    return dataset
