"""One region of a data set that its producer also serves as a Cloud Optimized GeoTIFF a month.

GDAL asks the server for only the tiles that the region touches. Each month is kept as a small NetCDF file.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from s4cast._errors import InputError
from s4cast._months import from_iso, iso, spoken
from s4cast.answers.boxes import Box
from s4cast.data.records.sites import Sites, cut
from s4cast.data.sources.catalogue import MonthlyMaps
from s4cast.data.sources.freshness import last_complete_month

# Degrees kept around the region, so that every cell that it touches comes.
_MARGIN = 0.1
# The producer may not yet have published this many of the latest months.
_LATEST = 3
_CONNECTIONS = 4
ATTEMPTS = 3
PAUSE = 2.0
_GDAL = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_HTTP_TIMEOUT": "120", "GDAL_HTTP_CONNECTTIMEOUT": "30"}


def padded(box: Box) -> Box:
    west = (box.west - _MARGIN + 180) % 360 - 180
    east = west + min(box.width + 2 * _MARGIN, 360)
    south = max(box.south - _MARGIN, -90)
    return Box(west=west, east=east - 360 if east > 360 else east, south=south, north=min(box.north + _MARGIN, 90))


def missing_months(maps: MonthlyMaps, folder: Path) -> list[int]:
    """The months that are over, and that neither `folder` nor its unfinished twin holds."""
    held = {path.stem for each in (folder, _unfinished(folder)) for path in each.glob("*.nc")}
    return [month for month in range(from_iso(maps.first_month), last_complete_month() + 1) if iso(month) not in held]


def megabytes(maps: MonthlyMaps, box: Box, months: int) -> float:
    """The size of the values, before they are compressed."""
    return 4e-6 * months * box.width * (box.north - box.south) / maps.degrees**2


def _unfinished(folder: Path) -> Path:
    return folder.with_name(f"{folder.name}.part")


def download_cutout(maps: MonthlyMaps, box: Box, folder: Path, advance: Callable[[], None]) -> int:
    """Bring the months that `folder` lacks, and return how many came. A new folder gets its name once it is whole."""
    try:
        import rasterio  # noqa: F401
    except ImportError:
        raise InputError('Fetching one region needs the rasterio library. Run pip install "s4cast[geotiff]".') from None
    working = folder if folder.exists() else _unfinished(folder)
    working.mkdir(parents=True, exist_ok=True)
    _check_same_box(working, box)
    months = missing_months(maps, folder)
    arrived = 0
    pool = ThreadPoolExecutor(_CONNECTIONS)
    try:
        for month, values in zip(months, pool.map(partial(_with_retries, maps, box), months), strict=True):
            if values is not None:
                _save(values, box, working / f"{iso(month)}.nc")
                arrived += 1
            advance()
    finally:
        pool.shutdown(cancel_futures=True)
    if working != folder:
        working.rename(folder)
    return arrived


def _check_same_box(folder: Path, box: Box) -> None:
    if earlier := next(folder.glob("*.nc"), None):
        with xr.open_dataset(earlier) as held:
            if held.attrs.get("box") != str(box):
                raise InputError(f"{folder} holds another area than {box}. Move it away, and run the command again.")


def _save(values: xr.DataArray, box: Box, path: Path) -> None:
    part = path.with_suffix(".part")
    values.to_dataset().assign_attrs(box=str(box)).to_netcdf(part, encoding={values.name: {"zlib": True}})
    part.replace(path)


def _with_retries(maps: MonthlyMaps, box: Box, month: int) -> xr.DataArray | None:
    """None for a recent month that is not there yet."""
    import rasterio

    url = maps.url(month)
    for attempt in range(ATTEMPTS):
        time.sleep(PAUSE * attempt)
        try:
            # Otherwise GDAL would remember a failure, and answer the next try with it.
            with (
                rasterio.Env(CPL_VSIL_CURL_NON_CACHED=f"/vsicurl/{url}", **_GDAL),
                rasterio.open(f"/vsicurl/{url}", driver="GTiff") as image,
            ):
                return _read(image, maps, box, month)
        except rasterio.errors.RasterioError as failure:
            cause = str(failure).rstrip(".")
        if "code: 404" in cause and month > last_complete_month() - _LATEST:
            return None
    raise InputError(
        f"Could not fetch {spoken(month)} from {url}: {cause}. Run the command again to go on from where it stopped."
    )


def _read(image: Any, maps: MonthlyMaps, box: Box, month: int) -> xr.DataArray:
    lon = image.transform.c + image.transform.a * (np.arange(image.width) + 0.5)
    lat = image.transform.f + image.transform.e * (np.arange(image.height) + 0.5)
    grid = Sites(lat.round(4), lon.round(4))
    try:
        window = cut(grid, box)
    except InputError:
        raise InputError(f"These maps cover {grid.extent()}, and so not {box}. Choose another data set.") from None
    top = int(window.rows.min())
    rows = (top, int(window.rows.max()) + 1)
    # A region across the date line lies at both ends of the map.
    runs = np.split(window.columns, np.flatnonzero(np.diff(window.columns) != 1) + 1)
    values = np.hstack([image.read(1, window=(rows, (int(run[0]), int(run[-1]) + 1))) for run in runs])
    values = values[window.rows - top]
    # Rain is never negative, and the sea is −9999, which the files do not always declare.
    values = np.where(values >= 0, values, np.nan).astype(np.float32)
    coordinates = {"time": [np.datetime64(iso(month), "s")], "lat": window.sites.lat, "lon": window.sites.lon}
    return xr.DataArray(values[None], coordinates, name="precip", attrs={"units": "mm/month"})
