"""Opening NetCDF, Zarr, GRIB, GeoTIFF and GrADS through xarray, and reading their variables a part at a time."""

import importlib
import math
import re
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from s4cast._errors import InputError
from s4cast._netcdf import open_netcdf
from s4cast._text import decode
from s4cast.data import limits
from s4cast.data.formats.archives import Location, damaged
from s4cast.data.formats.dates import dates_in_names, without_date

# Each format's extra is its name in lower case.
_LIBRARIES = {"GRIB": "cfgrib", "Zarr": "zarr", "GeoTIFF": "rioxarray", "GrADS": "xgrads"}
_UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
# The NetCDF library is not thread-safe, and cluster workers have threads.
_LOCK = threading.RLock()
_LARGEST_CACHE = 256 * 2**20
# The cache's table takes memory as soon as it is set up. HDF5 advises a prime.
_MOST_SLOTS = 1_000_003


@dataclass(frozen=True)
class GriddedFile:
    """`kind` is NetCDF or a key of `_LIBRARIES`. Of GRIB, `keys` pick the messages and `time_dims` lay them out."""

    location: Location
    kind: str = "NetCDF"
    keys: tuple[tuple[str, Any], ...] = ()
    time_dims: tuple[str, ...] = ()


def require(kind: str, file: Location) -> None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            importlib.import_module(_LIBRARIES[kind])
    except (ImportError, RuntimeError):
        raise InputError(
            f"{file.name} is {kind}, which needs the {_LIBRARIES[kind]} library. "
            f'Run pip install "s4cast[{kind.lower()}]", or "s4cast[all]" for every format.'
        ) from None


@contextmanager
def failures_of(file: GriddedFile) -> Iterator[None]:
    """The libraries raise errors of nearly every class for a file that they cannot read."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError, ImportError, PermissionError):
        # These are no fault of the file's.
        raise
    except Exception as failure:
        raise InputError(
            f"{file.location} cannot be read as {file.kind} ({str(failure)[:200] or type(failure).__name__}). "
            "If it is truncated or damaged, fetch or copy it again."
        ) from None


@contextmanager
def open_dataset(file: GriddedFile) -> Iterator[xr.Dataset]:
    require(file.kind, file.location)
    path = file.location.on_disk()
    with failures_of(file):
        if file.kind == "GRIB":
            dataset = _grib(path, file, path.stat().st_mtime_ns, path.stat().st_size)
        else:
            dataset = {"Zarr": _zarr, "GeoTIFF": _raster, "GrADS": _grads}[file.kind](path)
    try:
        yield dataset
    finally:
        dataset.close()


@lru_cache(maxsize=32)
def _grib(path: Path, file: GriddedFile, *_version: int) -> xr.Dataset:
    """Kept, because cfgrib reads every message to open a file. It holds no file open, and writes no index."""
    options = {"filter_by_keys": dict(file.keys), "time_dims": file.time_dims, "indexpath": "", "errors": "raise"}
    return xr.open_dataset(path, engine="cfgrib", backend_kwargs=options, **_UNDECODED)


def _zarr(path: Path) -> xr.Dataset:
    return xr.open_dataset(path, engine="zarr", mask_and_scale=False, **_UNDECODED)


def _raster(path: Path) -> xr.Dataset:
    """The variable is named after the file. Bands are dated where their descriptions hold dates."""
    driver = {"driver": "EHdr" if path.suffix.lower() == ".bil" else "GTiff"}
    stored = xr.open_dataset(path, engine="rasterio", mask_and_scale=False, cache=False, open_kwargs=driver)
    data, crs = stored["band_data"], stored.rio.crs
    transform = stored.rio.transform()
    if transform.is_identity or not transform.is_rectilinear:
        stored.close()
        raise InputError(f"{path.name} is not placed on the Earth, or is rotated. Save it with a north-up grid.")
    descriptions = data.attrs.pop("long_name", "")
    if crs is not None and not crs.is_geographic:
        data = _with_degrees(data, crs, path.name)
    if isinstance(descriptions, str):
        data.attrs["long_name"] = descriptions
    elif (dates := dates_in_names([text or "" for text in descriptions])) and not dates[0].year_only:
        texts = [f"{date.month[0] // 12}-{date.month[0] % 12 + 1:02}-{int(date.days[0]) + 1:02}" for date in dates]
        data = data.assign_coords(time=("band", texts))
    dataset = data.drop_vars("band").to_dataset(name=without_date(path.stem) or "values")
    dataset.set_close(stored.close)
    return dataset


def _with_degrees(data: xr.DataArray, crs: Any, name: str) -> xr.DataArray:
    import pyproj

    limits.check(data.sizes["x"] * data.sizes["y"], limits.POINTS // 5, f"{name} has {{}} points", "Coarsen it first.")
    to_degrees = pyproj.Transformer.from_crs(crs.to_wkt(), "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(data["x"], data["y"]))
    return data.drop_vars(["x", "y"]).assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))


def is_grads(text: str) -> bool:
    return all(re.search(rf"(?im)^\s*{entry}\s", text[:100_000]) for entry in ("dset", "tdef", "vars"))


def _grads(path: Path) -> xr.Dataset:
    import xgrads

    text = decode(path.read_bytes(), path.name)[0]
    if other := re.search(r"(?im)^\s*(dtype|pdef)\s+(\S+)", text):
        raise InputError(
            f"{path.name} has {other[1]} {other[2]}; only plain binary grids are read through GrADS descriptors. "
            "If the data file is NetCDF or GRIB, give that file itself."
        )
    for entry, limit in (("xdef", 1_000_000), ("ydef", 1_000_000), ("tdef", limits.STEPS)):
        if stated := re.search(rf"(?im)^\s*{entry}\s+(\d+)", text):
            limits.check(int(stated[1]), limit, f"{path.name} has {{}} steps in {entry}", "Mend that line.")
    # xgrads would cut the folder's path at its first blank, so the folder is put in afterwards.
    control = xgrads.CtlDescriptor(content=re.sub(r"(?im)^(\s*dset\s+)\^", r"\1", text))
    if any(str(item.storage).startswith("-1") for item in control.vdef):
        raise InputError(f"{path.name} describes values that are not plain 4-byte floats. Save them as NetCDF.")
    binaries = [path.parent / name for name in np.ravel(control.dsetPath)]
    control.dsetPath = np.array(binaries, str) if control.template else str(binaries[0])
    if absent := [binary for binary in binaries if not binary.is_file()]:
        raise InputError(f"{path.name} describes {absent[0]}, which is not there. Put it there, or mend the dset line.")
    steps = sum(member.tcount for member in control.edef) if control.edef else control.tdef.length()
    size, promised = sum(binary.stat().st_size for binary in binaries), steps * control.tRecLength
    if size < promised:
        raise damaged(binaries[-1])
    if size > promised and not control.template:
        raise InputError(
            f"{binaries[0].name} has {size:,} bytes, but {path.name} describes {promised:,}. "
            "Mend its xdef, ydef, tdef or vars, or add options sequential."
        )
    dataset = xgrads.open_CtlDataset(control)
    for variable in dataset.data_vars.values():
        comment = variable.attrs["comment"]
        units = re.search(r"[(\[]([^()\[\]]*)[)\]]\s*$", comment)
        variable.attrs = {"long_name": comment, "units": units[1] if units else "", "missing_value": control.undef}
    return dataset


@dataclass(frozen=True, eq=False)
class Variable:
    """`file` is None for an array that Python handed over."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, Any]
    stored: xr.Variable
    file: GriddedFile | None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def read(self, key: Any) -> np.ndarray:
        """The numbers as they are stored."""
        with failures_of(self.file) if self.file else nullcontext():
            return self.stored[key].values

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()

    def whole(self) -> np.ndarray:
        return self.read(...)

    def numbers(self) -> np.ndarray:
        """A coordinate as floats, with NaN where it has no value."""
        raw = self.whole()
        return np.where(np.abs(raw.astype(float)) > 1e29, np.nan, self.unpack(raw))

    def unpack(self, raw: np.ndarray) -> np.ndarray:
        """From stored numbers to physical ones, in double precision, with NaN for the declared fill values."""
        attrs: dict[str, Any] = {"_Unsigned": "true"} if self.text("_Unsigned") == "true" else {}
        if (packing := self._packing()) != (1, 0):
            attrs |= {"scale_factor": packing[0], "add_offset": packing[1]}
        values = raw
        if attrs and raw.dtype.kind in "fiu":
            with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
                values = xr.decode_cf(xr.Dataset({"values": ("place", raw.ravel(), attrs)})).variables["values"].values
        values = values.astype(float).reshape(raw.shape)
        # xarray would overlook the missing_value of unsigned numbers.
        for fill in self._fills():
            values[raw == fill] = np.nan
        return values

    def _fills(self) -> list[Any]:
        fills = [fill for key in ("_FillValue", "missing_value", "fill_value") for fill in self._stated(key)]
        if self.dtype.kind in "iu" and self.dtype.itemsize > 1 and not fills:
            return [netCDF4.default_fillvals[self.dtype.str[1:]]]
        # A fill that is stated in double precision must match values that are stored in single.
        with np.errstate(over="ignore"):
            fills = [self.dtype.type(fill) if self.dtype.kind == "f" else fill for fill in fills]
        return [fill for fill in fills if np.isfinite(fill)]

    def _packing(self) -> tuple[float, float]:
        """The scale and the offset."""
        for key in ("scale_factor", "add_offset"):
            if self.text(key) and len(self._stated(key)) != 1:
                raise InputError(f'The {key} of {self.name} is "{self.text(key)}". Make it one number.')
        return (self._stated("scale_factor") or [1.0])[0], (self._stated("add_offset") or [0.0])[0]

    def _stated(self, attribute: str) -> list[float]:
        try:
            return [float(value) for value in np.ravel(self.attrs.get(attribute, []))]
        except ValueError:
            return []

    def valid_range(self) -> tuple[float, float] | None:
        """In physical numbers, and a little wider than it is declared. xarray does not apply it."""
        keys = [key for key in ("valid_range", "valid_min", "valid_max") if key in self.attrs]
        if not keys:
            return None
        valid = self._stated("valid_range")
        if len(valid) != 2:
            valid = [(self._stated("valid_min") or [-np.inf])[0], (self._stated("valid_max") or [np.inf])[0]]
        # A range of the stored type is in stored numbers (CF); a float range on packed data is in physical ones.
        if np.asarray(self.attrs[keys[0]]).dtype.kind in "iu" and self.dtype.kind in "iu":
            scale, offset = self._packing()
            valid = sorted(edge * scale + offset for edge in valid)
        slack = 1e-3 * (valid[1] - valid[0]) if np.isfinite(valid).all() else 1e-6
        return valid[0] - slack, valid[1] + slack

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
        dataset = origin.to_dataset(name=origin.name or "values") if isinstance(origin, xr.DataArray) else origin
        yield _contents(dataset.variables, dataset.attrs, None)
    elif origin.kind == "NetCDF":
        with _LOCK, _open_netcdf(origin) as contents:
            yield contents
    else:
        with _LOCK, open_dataset(origin) as dataset:
            yield _contents(dataset.variables, dataset.attrs, origin)


def _contents(stored: Mapping[Any, xr.Variable], attrs: Mapping[Any, Any], file: GriddedFile | None) -> Contents:
    variables = {}
    for name, item in stored.items():
        kept = {key: item.encoding[key] for key in ("bounds", "coordinates") if item.encoding.get(key)}
        dims = tuple(map(str, item.dims))
        variables[str(name)] = Variable(str(name), dims, item.shape, item.dtype, item.attrs | kept, item, file)
    return Contents(variables, dict(attrs))


@contextmanager
def _open_netcdf(file: GriddedFile) -> Iterator[Contents]:
    path = file.location.on_disk()
    try:
        dataset = open_netcdf(path)
    except (OSError, RuntimeError, UnicodeError, AttributeError):
        raise damaged(file.location) from None
    with dataset:
        if dataset.data_model.startswith("NETCDF3") and path.stat().st_size < _least_classic_size(dataset):
            raise damaged(file.location)
        with failures_of(file):
            contents = _contents(_variables(dataset), dataset.__dict__, file)
        yield contents


def _variables(group: netCDF4.Dataset) -> dict[str, xr.Variable]:
    """With those of the file's only group, if it has just one. No value is read yet, not even a coordinate's."""
    inner = _variables(next(iter(group.groups.values()))) if len(group.groups) == 1 else {}
    for stored in group.variables.values():
        _cache_a_layer_of_chunks(stored)
    return inner | dict(xr.backends.NetCDF4DataStore(group).get_variables())


def _cache_a_layer_of_chunks(stored: netCDF4.Variable) -> None:
    """Months are read a few at a time; without room for the chunks they share, each is unpacked again and again."""
    chunks = stored.chunking()
    if isinstance(chunks, list) and stored.ndim > 2:
        across = math.prod(math.ceil(size / chunk) for size, chunk in zip(stored.shape[1:], chunks[1:], strict=True))
        needed = (across + 1) * math.prod(chunks) * np.dtype(stored.dtype).itemsize
        stored.set_var_chunk_cache(size=min(needed, _LARGEST_CACHE), nelems=min(10 * across + 1009, _MOST_SLOTS))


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
