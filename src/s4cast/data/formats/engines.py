"""Zarr, GRIB, GeoTIFF and GrADS as xarray Datasets, each through its library. Times and packing are left undecoded."""

import importlib
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from s4cast._errors import InputError
from s4cast._text import decode
from s4cast.data import limits
from s4cast.data.formats.archives import Location, damaged
from s4cast.data.formats.dated_names import dates_in_names, without_date

if TYPE_CHECKING:
    import xarray as xr

# Each format's extra is its name in lower case.
_LIBRARIES = {"GRIB": "cfgrib", "Zarr": "zarr", "GeoTIFF": "rioxarray", "GrADS": "xgrads"}
_UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}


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
def open_dataset(file: GriddedFile) -> Iterator["xr.Dataset"]:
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
def _grib(path: Path, file: GriddedFile, *_version: int) -> "xr.Dataset":
    """Kept, because cfgrib reads every message to open a file. It holds no file open, and writes no index."""
    import xarray as xr

    options = {"filter_by_keys": dict(file.keys), "time_dims": file.time_dims, "indexpath": "", "errors": "raise"}
    return xr.open_dataset(path, engine="cfgrib", backend_kwargs=options, **_UNDECODED)


def _zarr(path: Path) -> "xr.Dataset":
    import xarray as xr

    return xr.open_dataset(path, engine="zarr", mask_and_scale=False, **_UNDECODED)


def _raster(path: Path) -> "xr.Dataset":
    """The variable is named after the file. Bands are dated where their descriptions hold dates."""
    import xarray as xr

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


def _with_degrees(data: "xr.DataArray", crs: Any, name: str) -> "xr.DataArray":
    import pyproj

    limits.check(data.sizes["x"] * data.sizes["y"], limits.POINTS // 5, f"{name} has {{}} points", "Coarsen it first.")
    to_degrees = pyproj.Transformer.from_crs(crs.to_wkt(), "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(data["x"], data["y"]))
    return data.drop_vars(["x", "y"]).assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))


def is_grads(text: str) -> bool:
    return all(re.search(rf"(?im)^\s*{entry}\s", text[:100_000]) for entry in ("dset", "tdef", "vars"))


def _grads(path: Path) -> "xr.Dataset":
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
