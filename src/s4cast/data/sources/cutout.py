"""One region of a data set that its producer also serves as a Cloud Optimized GeoTIFF a month.

Only the tiles that the region touches are asked for. We make the requests, and GDAL only reads what came. Each month is
kept as a small NetCDF file.
"""

import re
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import requests
import xarray as xr

from s4cast._errors import InputError
from s4cast._months import from_iso, iso, spoken
from s4cast._netcdf import open_netcdf, write_netcdf
from s4cast.answers.places import Box
from s4cast.data.records.sites import Sites, Window, cut
from s4cast.data.sources.catalogue import MonthlyMaps
from s4cast.data.sources.download import (
    ATTEMPTS,
    BrokenReplyError,
    NotThereError,
    check_status,
    gave_up,
    patient_session,
    reply_from,
    sole_use,
    validators,
)
from s4cast.data.sources.library import last_complete_month

# A Cloud Optimized GeoTIFF lists its tiles within the first of these many bytes, or with many tiles the second.
_HEADS = (1 << 14, 1 << 18)
# Tiles this few bytes apart are fetched by one request.
_GAP = 1 << 16
_WAY_OUT = "use another data set"

Span = tuple[int, int]
"""A first byte, and the byte after the last."""
# Degrees kept around the region, so that every cell that it touches comes.
_MARGIN = 0.1
# The producer may not yet have published this many of the latest months.
_LATEST = 3
# Seconds between requests. The CHIRPS server is reported to ban addresses that send bursts.
PAUSE = 1.0


@dataclass(frozen=True)
class Piece:
    """`version` tells whether two pieces are of the same file."""

    start: int
    content: bytes
    file_size: int
    version: dict[str, str]


@dataclass
class PacedClient:
    """Begins a request at most every `pause` seconds, and less often after each complaint."""

    pause: float
    session: requests.Session = field(default_factory=patient_session)
    _not_before: float = 0

    def wait(self) -> None:
        time.sleep(max(0, self._not_before - time.monotonic()))
        self._not_before = time.monotonic() + self.pause

    def get(self, url: str, span: Span) -> Piece:
        """A server that knows no ranges sends the whole file."""
        for _ in range(ATTEMPTS):
            self.wait()
            with suppress(BrokenReplyError):
                return self._get(url, *span)
        raise InputError(gave_up(url, "its replies were broken", _WAY_OUT))

    def _get(self, url: str, start: int, stop: int) -> Piece:
        with reply_from(self.session, url, {"Range": f"bytes={start}-{stop - 1}"}, _WAY_OUT) as reply:
            check_status(reply, url, _WAY_OUT)
            if earlier_tries := reply.raw.retries.history:
                self.pause *= 1.5 if any(earlier.status in (429, 503) for earlier in earlier_tries) else 1
                self._not_before = time.monotonic() + self.pause
            content = reply.content
        if reply.status_code == 200:
            return Piece(0, content, len(content), validators(reply))
        sent = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", "").strip())
        if not sent or (int(sent[1]), start + len(content)) != (start, min(stop, int(sent[2]))):
            raise BrokenReplyError
        return Piece(start, content, int(sent[2]), validators(reply))


@dataclass(frozen=True)
class Plan:
    """What is needed of the file at `url`: `spans`, besides the ever longer `heads` that have come."""

    url: str
    heads: list[Piece]
    spans: list[Span]

    @property
    def size(self) -> int:
        return sum(len(head.content) for head in self.heads) + sum(stop - start for start, stop in self.spans)

    @property
    def requests(self) -> int:
        return len(self.heads) + len(self.spans)


def plan_for(client: PacedClient, url: str, box: Box, scratch: Path) -> Plan:
    """`scratch` is a file to work in. One that does not list its tiles at its start is needed whole."""
    heads = []
    for length in _HEADS:
        head = client.get(url, (0, length))
        heads.append(head)
        if not head.content.startswith((b"II", b"MM")):
            raise InputError(f"{url} is not a GeoTIFF; a proxy or login page may have answered instead. Try again.")
        if len(head.content) == head.file_size:
            return Plan(url, heads, [])
        scratch.write_bytes(head.content)
        if tiles := _listed_tiles(scratch, box):
            return Plan(url, heads, _joined(tiles))
    return Plan(url, heads, [(len(head.content), head.file_size)])


def carry_out(client: PacedClient, plan: Plan, box: Box, scratch: Path) -> tuple[Sites, np.ndarray]:
    """The grid within the box, and its values (lat, lon)."""
    from rasterio.errors import RasterioError

    head = plan.heads[-1]
    with scratch.open("wb") as file:
        file.write(head.content)
        for span in plan.spans:
            piece = client.get(plan.url, span)
            if (piece.file_size, piece.version) != (head.file_size, head.version):
                raise InputError(f"{plan.url} was rewritten while it was read. Run the command again to go on.")
            file.seek(piece.start)
            file.write(piece.content)
        file.truncate(head.file_size)
    try:
        with _opened(scratch) as image:
            window = _window(image, box)
            top = int(window.rows.min())
            rows = (top, int(window.rows.max()) + 1)
            # A region across the date line lies at both ends of the map.
            strips = [(int(run[0]), int(run[-1]) + 1) for run in runs(window.columns)]
            values = np.hstack([image.read(1, window=(rows, strip)) for strip in strips])
    except RasterioError:
        raise InputError(f"What came from {plan.url} is damaged. Run the command again to go on.") from None
    return window.sites, values[window.rows - top]


def runs(indices: np.ndarray, stride: int = 1) -> list[np.ndarray]:
    """Split where the step is not `stride`, as at Greenwich."""
    return np.split(indices, np.flatnonzero(np.diff(indices) != stride) + 1)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rasterio

    with warnings.catch_warnings(action="ignore"), rasterio.Env(), rasterio.open(path, driver="GTiff") as image:
        yield image


def _window(image: Any, box: Box) -> Window:
    lon = image.transform.c + image.transform.a * (np.arange(image.width) + 0.5)
    lat = image.transform.f + image.transform.e * (np.arange(image.height) + 0.5)
    grid = Sites(lat.round(4), lon.round(4))
    try:
        return cut(grid, box)
    except InputError:
        raise InputError(f"These maps cover {grid.extent()}, and so not {box}. Choose another data set.") from None


def _listed_tiles(head: Path, box: Box) -> list[Span]:
    """Empty unless the head of a file places them all."""
    from rasterio.errors import RasterioError

    tiles = []
    try:
        with _opened(head) as image:
            if image.transform.is_identity:
                return []
            window = _window(image, box)
            height, width = image.block_shapes[0]
            for row in np.unique(window.rows // height):
                for column in np.unique(window.columns // width):
                    items = (f"BLOCK_{item}_{column}_{row}" for item in ("OFFSET", "SIZE"))
                    start, size = (int(image.get_tag_item(item, "TIFF", bidx=1) or 0) for item in items)
                    if not start or not size:
                        return []
                    tiles.append((start, start + size))
    except RasterioError:
        return []
    return tiles


def _joined(spans: list[Span]) -> list[Span]:
    joined: list[Span] = []
    for start, stop in sorted(spans):
        if joined and start - joined[-1][1] <= _GAP:
            joined[-1] = (joined[-1][0], max(stop, joined[-1][1]))
        else:
            joined.append((start, stop))
    return joined


@dataclass(frozen=True)
class Cost:
    """Of all the months that are missing, reckoned from the first. `seconds` is the least, on the fastest line."""

    months: int
    megabytes: float
    requests: int
    seconds: float


def padded(box: Box, margin: float = _MARGIN) -> Box:
    return on_the_globe(box.west - margin, box.width + 2 * margin, box.south - margin, box.north + margin)


def on_the_globe(west: float, width: float, south: float, north: float) -> Box:
    """It stops at the poles, and goes round at most once."""
    west = (west + 180) % 360 - 180 if width < 360 else -180
    east = west + min(width, 360)
    return Box(west=west, east=east - 360 if east > 360 else east, south=max(south, -90), north=min(north, 90))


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
