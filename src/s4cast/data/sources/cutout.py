"""One region of a data set that its producer also serves as a Cloud Optimized GeoTIFF a month.

Only the tiles that the region touches are asked for. Each month is kept as a small NetCDF file.
"""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from s4cast._errors import InputError
from s4cast._months import from_iso, iso, spoken
from s4cast._netcdf import open_netcdf, write_netcdf
from s4cast.answers.boxes import Box
from s4cast.data.records.sites import Sites
from s4cast.data.sources.catalogue import MonthlyMaps
from s4cast.data.sources.freshness import last_complete_month
from s4cast.data.sources.tiles import PacedClient, carry_out, plan_for
from s4cast.data.sources.transfer import NotThereError
from s4cast.data.sources.turns import sole_use

# Degrees kept around the region, so that every cell that it touches comes.
_MARGIN = 0.1
# The producer may not yet have published this many of the latest months.
_LATEST = 3
# Seconds between requests. The CHIRPS server is reported to ban addresses that send bursts.
PAUSE = 1.0


@dataclass(frozen=True)
class Cost:
    """Of all the months that are missing, reckoned from the first. `seconds` is the least, on the fastest line."""

    months: int
    megabytes: float
    requests: int
    seconds: float


def padded(box: Box) -> Box:
    west = (box.west - _MARGIN + 180) % 360 - 180
    east = west + min(box.width + 2 * _MARGIN, 360)
    south = max(box.south - _MARGIN, -90)
    return Box(west=west, east=east - 360 if east > 360 else east, south=south, north=min(box.north + _MARGIN, 90))


def missing_months(maps: MonthlyMaps, folder: Path) -> list[int]:
    """The months that are over, and that neither `folder` nor its unfinished twin holds."""
    held = {path.stem for each in (folder, _unfinished(folder)) for path in each.glob("*.nc")}
    return [month for month in range(from_iso(maps.first_month), last_complete_month() + 1) if iso(month) not in held]


def _unfinished(folder: Path) -> Path:
    return folder.with_name(f"{folder.name}.part")


def download_cutout(maps: MonthlyMaps, box: Box, folder: Path, begin: Callable[[Cost], Callable[[int], None]]) -> int:
    """Bring the months that `folder` lacks, and return how many came. A new folder gets its name once it is whole.

    `begin` is told the cost before any tile is fetched, and returns what to tell of each month that comes.
    """
    try:
        import rasterio  # noqa: F401
    except ImportError:
        raise InputError('Fetching one region needs the rasterio library. Run pip install "s4cast[geotiff]".') from None
    # All regions share one lock, so that together they keep the pace.
    with sole_use(folder.with_name("regions")):
        working = folder if folder.exists() else _unfinished(folder)
        working.mkdir(exist_ok=True)
        _check_same_box(working, box)
        arrived = _fetch_months(maps, box, missing_months(maps, folder), working, begin)
        if working != folder:
            working.rename(folder)
    return arrived


def _fetch_months(
    maps: MonthlyMaps, box: Box, months: list[int], folder: Path, begin: Callable[[Cost], Callable[[int], None]]
) -> int:
    client = PacedClient(PAUSE)
    with client.session, tempfile.TemporaryDirectory(prefix="s4cast-") as temporary:
        scratch = Path(temporary) / "month.tif"
        for arrived, month in enumerate(months):
            try:
                plan = plan_for(client, maps.url(month), box, scratch)
                if not arrived:
                    requests = len(months) * plan.requests
                    advance = begin(Cost(len(months), len(months) * plan.size / 1e6, requests, requests * PAUSE))
                grid, values = carry_out(client, plan, box, scratch)
            except InputError as failure:
                if isinstance(failure, NotThereError) and month > last_complete_month() - _LATEST:
                    return arrived
                raise InputError(f"Could not fetch {spoken(month)}. {failure}") from None
            _save(_rainfall(grid, values, month), box, folder / f"{iso(month)}.nc")
            advance(1)
    return len(months)


def _check_same_box(folder: Path, box: Box) -> None:
    if earlier := next(folder.glob("*.nc"), None):
        with open_netcdf(earlier) as held:
            if getattr(held, "box", None) != str(box):
                raise InputError(f"{folder} holds another area than {box}. Move it away, and run the command again.")


def _save(values: xr.DataArray, box: Box, path: Path) -> None:
    part = path.with_suffix(".part")
    write_netcdf(values.to_dataset().assign_attrs(box=str(box)), part, {values.name: {"zlib": True}})
    part.replace(path)


def _rainfall(grid: Sites, values: np.ndarray, month: int) -> xr.DataArray:
    # Rain is never negative, and the sea is −9999, which the files do not always declare.
    values = np.where(values >= 0, values, np.nan).astype(np.float32)
    coordinates = {"time": [np.datetime64(iso(month), "s")], "lat": grid.lat, "lon": grid.lon}
    return xr.DataArray(values[None], coordinates, name="precip", attrs={"units": "mm/month"})
