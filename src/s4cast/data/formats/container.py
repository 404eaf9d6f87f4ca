"""The raw variables of a gridded file or of a DataArray, behind one small interface.

NetCDF is opened with the netCDF4 library itself, since xarray offers no way to size a variable's chunk cache or to see
that a classic file is cut short. Every other format comes through xarray.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import netCDF4
import numpy as np

from s4cast._errors import InputError
from s4cast._netcdf import open_netcdf
from s4cast.data.formats.archives import Location, damaged
from s4cast.data.formats.engines import GriddedFile, failures_of, open_dataset

# The NetCDF library is not thread-safe, and cluster workers have threads.
_LOCK = threading.RLock()
_LARGEST_CACHE = 256 * 2**20


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    read: Callable[[Any], np.ndarray]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()

    def whole(self) -> np.ndarray:
        return self.read(...)

    def numbers(self) -> np.ndarray:
        """A coordinate as floats, unpacked, with NaN for its fill value."""
        raw = self.whole()
        values = raw.astype(float)
        if "_FillValue" in self.attrs:
            values = np.where(raw == self.attrs["_FillValue"], np.nan, values)
        values = np.where(np.abs(values) > 1e29, np.nan, values)
        return values * self._number("scale_factor", 1) + self._number("add_offset", 0)

    def _number(self, attribute: str, default: float) -> float:
        try:
            return float(np.asarray(self.attrs.get(attribute, default)).item())
        except (TypeError, ValueError):
            raise InputError(
                f'The {attribute} of the coordinate {self.name} is "{self.text(attribute)}". Make it one number.'
            ) from None

    def labels(self) -> list[str]:
        values = self.whole()
        if values.dtype == "S1" and values.ndim == 2:
            values = np.array([b"".join(row) for row in values.tolist()])
        return [_label(value) for value in values.ravel().tolist()]


def _label(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace").strip("\0 ")
    return f"{value:.7g}" if isinstance(value, float) else str(value).strip()


@dataclass(frozen=True, eq=False)
class Contents:
    variables: dict[str, Variable]
    attrs: dict[str, Any]


@contextmanager
def open_contents(origin: Any) -> Iterator[Contents]:
    """`origin` is a GriddedFile, or an xarray DataArray or Dataset."""
    if not isinstance(origin, GriddedFile):
        yield _contents_of_xarray(origin, None)
    elif origin.kind == "NetCDF":
        with _LOCK, _open_netcdf(origin.location) as dataset:
            variables = {name: _of_netcdf(item, origin.location) for name, item in _variables(dataset).items()}
            yield Contents(variables, dataset.__dict__)
    else:
        with _LOCK, open_dataset(origin) as opened:
            yield _contents_of_xarray(opened, origin)


@contextmanager
def _open_netcdf(file: Location) -> Iterator[netCDF4.Dataset]:
    path = file.on_disk()
    try:
        dataset = open_netcdf(path)
    except (OSError, RuntimeError, UnicodeError, AttributeError):
        raise damaged(file) from None
    with dataset:
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        if dataset.data_model.startswith("NETCDF3") and path.stat().st_size < _least_classic_size(dataset):
            raise damaged(file)
        yield dataset


def _variables(group: netCDF4.Dataset) -> dict[str, netCDF4.Variable]:
    """With those of the file's only group, if it has just one."""
    inner = _variables(next(iter(group.groups.values()))) if len(group.groups) == 1 else {}
    return inner | group.variables


def _of_netcdf(stored: netCDF4.Variable, file: Location) -> Variable:
    cached = False

    def read(key: Any) -> np.ndarray:
        nonlocal cached
        try:
            if not cached and stored.ndim > 2:
                _cache_a_layer_of_chunks(stored)
            cached = True
            return np.asarray(stored[key])
        except (OSError, RuntimeError):
            raise damaged(file) from None

    dtype = stored.dtype if isinstance(stored.dtype, np.dtype) else np.dtype(object)
    return Variable(stored.name, stored.dimensions, stored.shape, dtype, stored.__dict__, read)


def _cache_a_layer_of_chunks(stored: netCDF4.Variable) -> None:
    """Months are read a few at a time; without room for the chunks they share, each is unpacked again and again."""
    chunks = stored.chunking()
    if isinstance(chunks, list):
        across = math.prod(math.ceil(size / chunk) for size, chunk in zip(stored.shape[1:], chunks[1:], strict=True))
        needed = (across + 1) * math.prod(chunks) * stored.dtype.itemsize
        stored.set_var_chunk_cache(size=min(needed, _LARGEST_CACHE), nelems=10 * across + 1009)


def _least_classic_size(dataset: netCDF4.Dataset) -> int:
    """The library reads the lost tail of a classic file as zeros, so we add up what the header promises."""

    def padded(size: int) -> int:
        return -(-size // 4) * 4

    def attributes(owner: Any) -> int:
        sizes = {key: len(v) if isinstance(v, str) else np.asarray(v).nbytes for key, v in owner.__dict__.items()}
        return 8 + sum(12 + padded(len(key)) + padded(size) for key, size in sizes.items())

    total = 24 + attributes(dataset) + sum(8 + padded(len(name)) for name in dataset.dimensions)
    for name, item in dataset.variables.items():
        total += 20 + padded(len(name)) + 4 * item.ndim + attributes(item) + math.prod(item.shape) * item.dtype.itemsize
    return total


def _contents_of_xarray(data: Any, file: GriddedFile | None) -> Contents:
    dataset = data.to_dataset(name=data.name or "values") if hasattr(data, "to_dataset") else data

    def wrap(name: str, item: Any) -> Variable:
        def read(key: Any) -> np.ndarray:
            with failures_of(file) if file else nullcontext():
                return np.asarray(item[key].values)

        kept = {key: item.encoding[key] for key in ("bounds", "coordinates") if item.encoding.get(key)}
        dims = tuple(map(str, item.dims))
        return Variable(name, dims, item.shape, item.dtype, item.attrs | kept, read)

    return Contents({str(name): wrap(str(name), item) for name, item in dataset.variables.items()}, dataset.attrs)
