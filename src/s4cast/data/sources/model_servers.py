"""One start of a dynamical model, as an ensemble mean, from Columbia's CCSR or from NOAA CPC. No reply is trusted."""

import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np
import shapely
import xarray as xr

from s4cast._atlas import atlas
from s4cast._errors import InputError
from s4cast._months import NAMES, days_in, from_iso, spoken
from s4cast.answers.places import Box
from s4cast.data import units
from s4cast.data.sources.catalogue import DynamicalModel, mirrored
from s4cast.data.sources.cutout import PacedClient, runs
from s4cast.data.sources.download import BrokenReplyError, NotThereError, check_status, reply_from

_CCSR = "https://forecast.ccsr.columbia.edu/data"
_CPC = "https://ftp.cpc.ncep.noaa.gov/International/nmme/netcdf"
_CPC_VARIABLES = {"pr": "prate", "tas": "tmp2m", "tos": "tmpsfc"}
CPC_FIRST_YEAR = 1991
# Bytes at either end of a file of CPC's, which hold its header and its coordinates.
CPC_ENDS = 1 << 13
UNITS = {"pr": "mm/day", "tas": "degC", "tos": "degC"}
_POSSIBLE = {"pr": (-1, 200), "tas": (-90, 60), "tos": (-60, 60)}
# In mm/day. Where the ensemble has more rain than this, no member has none at all.
_DESERT = 0.5
# The members of an SST forecast differ little, so some of them give its mean.
_SST_MEMBERS = 12
_TRIES = 3
_WAY_OUT = "go without this model"


class MissingTargetError(InputError):
    """The server answered well, but has no values for that start."""


@dataclass(frozen=True)
class Field:
    """A `variable` in a `box`, at every so many rows and columns of a model's one-degree grid."""

    variable: str
    box: Box
    row_stride: int
    column_stride: int

    def rows(self, lat: np.ndarray) -> np.ndarray:
        """In the grid's order. The stride counts from the south, since the box has its spare rows in the north."""
        # Half a degree more, for a grid whose cells have their edges on whole degrees.
        within = np.flatnonzero((lat >= self.box.south - 0.5) & (lat <= self.box.north + 0.5))
        return np.sort(within[np.argsort(lat[within])][:: self.row_stride])

    def columns(self, lon: np.ndarray) -> np.ndarray:
        """From west to east."""
        eastward = (lon - self.box.west) % 360
        return np.argsort(eastward)[: np.count_nonzero(eastward <= self.box.width + 0.5) : self.column_stride]

    def member_stride(self, members: int) -> int:
        return -(-members // _SST_MEMBERS) if self.variable == "tos" else 1


def _ensemble_mean(
    members: np.ndarray, given_units: str, field: Field, start: int, leads: np.ndarray, lat: np.ndarray, lon: np.ndarray
) -> xr.DataArray:
    """(L, Y, X) in our units, from `members` (member, lead, lat, lon)."""
    is_rain = field.variable == "pr"
    if is_rain:
        days = [days_in(start + int(lead)) for lead in leads]
        to_totals = [units.to_millimetres(given_units, each) for each in days]
        conversion = None if None in to_totals else (np.divide(np.array(to_totals), days)[:, None, None], 0.0)
    else:
        conversion = units.conversion(given_units, "degC")
    if conversion is None:
        raise InputError(f'Its units are "{given_units}", which cannot be converted to {UNITS[field.variable]}.')
    is_present = np.isfinite(members)
    has_map = is_present.any(axis=(2, 3))
    if not has_map.any(axis=0).all():
        raise MissingTargetError(f"Its start of {spoken(start)} lacks a month.")
    coordinates = {"L": leads + 0.5, "Y": lat, "X": field.box.west + (lon - field.box.west) % 360}
    converted = xr.DataArray(members * conversion[0] + conversion[1], coordinates, ("M", "L", "Y", "X"))
    mean = converted.mean("M").sortby("Y")

    is_zero = has_map & ((members == 0) | ~is_present).all(axis=(2, 3))
    can_be_dry = is_rain & (mean.mean(["Y", "X"]).values < _DESERT) & (has_map & ~is_zero).any(axis=0)
    if (is_zero & ~can_be_dry).any():
        raise BrokenReplyError("zeros")
    lowest, highest = _POSSIBLE[field.variable]
    if mean.min() < lowest or mean.max() > highest:
        raise BrokenReplyError(f"values that are impossible in {given_units}")
    return mean.astype(np.float32)


def _patiently(read: Callable[[], Any], what: str) -> Any:
    """Ask again after a bad reply. The libraries that decode one raise all kinds of errors."""
    for _ in range(_TRIES):
        try:
            return read()
        except InputError:
            raise
        except BrokenReplyError as failure:
            cause = str(failure) or "a broken reply"
        except Exception:
            cause = "a short or unreadable reply"
    raise InputError(f"Asked for {what}, the server gave {cause}.")


def _months(values: np.ndarray, attributes: dict[str, Any]) -> np.ndarray:
    if since := re.match(r"months since (\d+-\d+)", attributes["units"]):
        return from_iso(since[1]) + np.floor(values).astype(int)
    dates = cftime.num2date(values, attributes["units"], attributes.get("calendar", "standard"))
    return np.array([12 * date.year + date.month - 1 for date in np.ravel(dates)])


class _Series:
    """A model's hindcasts or its forecasts, by DAP2. pydap would use a session of its own, so it only decodes."""

    def __init__(self, client: PacedClient, url: str, field: Field) -> None:
        from pydap.parsers.das import parse_das

        self.client, self.url, self.field = client, url, field
        self.attributes = parse_das(self._get(".das").decode())
        self.axes = self._arrays("S,M,L,Y,X")
        self.starts = _months(self.axes["S"], self.attributes["S"]).tolist()

    def _get(self, ending: str) -> bytes:
        self.client.wait()
        with reply_from(self.client.session, self.url + ending, {}, _WAY_OUT) as reply:
            check_status(reply, self.url, _WAY_OUT)
            return reply.content

    def _arrays(self, constraint: str) -> dict[str, np.ndarray]:
        from pydap.client import open_dods_file

        with tempfile.TemporaryDirectory(prefix="s4cast-") as folder:
            path = Path(folder, "reply.dods")
            path.write_bytes(self._get(f".dods?{constraint}"))
            return {name: np.array(array.data, float) for name, array in open_dods_file(str(path)).items()}

    def read(self, start: int, leads: np.ndarray) -> xr.DataArray:
        field, lat, lon, members = self.field, self.axes["Y"], self.axes["X"], self.axes["M"].size
        if leads[-1] >= self.axes["L"].size:
            raise MissingTargetError(f"Its start of {spoken(start)} lacks a month.")
        rows, columns = field.rows(lat), field.columns(lon)
        at_start, at_leads = f"[{self.starts.index(start)}]", _slab(leads, 1)
        at_members = f"[0:{field.member_stride(members)}:{members - 1}]"
        parts = []
        for run in runs(columns, field.column_stride):
            area = _slab(rows, field.row_stride) + _slab(run, field.column_stride)
            reply = self._arrays(f"{field.variable}{at_start}{at_members}{at_leads}{area},target{at_start}{at_leads}")
            if not np.array_equal(_months(reply["target"].ravel(), self.attributes["target"]), start + leads):
                raise BrokenReplyError("other months")
            if reply[field.variable].shape[2:] != (leads.size, rows.size, run.size):
                raise BrokenReplyError("another area")
            parts.append(reply[field.variable][0])
        # Each half of a box across Greenwich is a reply of its own.
        if len({bool(np.nan_to_num(part).any()) for part in parts if np.isfinite(part).any()}) > 1:
            wetter = max(np.nan_to_num(part).mean() for part in parts)
            if field.variable != "pr" or wetter > _DESERT:
                raise BrokenReplyError("zeros")
        given_units = self.attributes[field.variable].get("units", "")
        return _ensemble_mean(np.concatenate(parts, -1), given_units, field, start, leads, lat[rows], lon[columns])


def _slab(indices: np.ndarray, stride: int) -> str:
    return f"[{indices[0]}:{stride}:{indices[-1]}]"


class Ccsr:
    """It cuts any region, but sends every member."""

    def __init__(self, client: PacedClient, model: DynamicalModel, field: Field, issued: int) -> None:
        self.series: dict[int, _Series] = {}
        for part in ("/hindcast", "/forecast") if model.first_forecast_year else ("",):
            url = mirrored(f"{_CCSR}/{model.ccsr}{part}/{field.variable}")
            series = _patiently(partial(_Series, client, url, field), "its dates")
            self.series |= dict.fromkeys(series.starts, series)
        self.starts = sorted(start for start in self.series if start <= issued and start % 12 == issued % 12)

    def read(self, start: int, leads: np.ndarray) -> xr.DataArray:
        return _patiently(lambda: self.series[start].read(start, leads), f"the start of {spoken(start)}")


class Cpc:
    """A global NetCDF-3 file for each start, of which only the bands of latitude that are wanted are asked for."""

    def __init__(self, client: PacedClient, model: DynamicalModel, field: Field, issued: int) -> None:
        self.client, self.field = client, field
        folder = f"{_CPC}/{NAMES[issued % 12].lower()}{issued // 12}ic/{model.cpc}"
        self.stem = mirrored(f"{folder}/{model.cpc}.{_CPC_VARIABLES[field.variable]}")
        self.starts = list(range(12 * CPC_FIRST_YEAR + issued % 12, issued + 1, 12))

    def read(self, start: int, leads: np.ndarray) -> xr.DataArray:
        with suppress(NotThereError):
            return _patiently(lambda: self._read(start, leads), f"the start of {spoken(start)}")
        raise MissingTargetError(f"It has no start of {spoken(start)}.")

    def _read(self, start: int, leads: np.ndarray) -> xr.DataArray:
        url = f"{self.stem}.{start // 12}{start % 12 + 1:02}.ENSMEAN.fcst.nc"
        head = self.client.get(url, (0, CPC_ENDS))
        # Each word that has not come holds its own position, so that the NetCDF library tells where a value lies.
        image = bytearray(np.arange(head.file_size // 4, dtype=">f4").tobytes())
        image[: len(head.content)] = head.content
        is_whole = len(head.content) == head.file_size

        def bring(first: int, stop: int) -> None:
            piece = self.client.get(url, (first, stop))
            if (piece.file_size, piece.version) != (head.file_size, head.version):
                raise BrokenReplyError("parts of two different files")
            image[piece.start : piece.start + len(piece.content)] = piece.content

        if not is_whole:
            bring(head.file_size - CPC_ENDS, head.file_size)
        with netCDF4.Dataset("in-memory.nc", memory=bytes(image)) as file:
            lat, lon = (np.array(file[name][:], float) for name in ("lat", "lon"))
            targets = _months(np.array(file["target"][:]), vars(file["target"])).tolist()
            if targets[0] != start:
                raise BrokenReplyError("other months")
            if not set(targets) >= set(start + leads):
                raise MissingTargetError(f"Its start of {spoken(start)} lacks a month.")
            places = [targets.index(start + lead) for lead in leads]
            middles = np.array(file["fcst"][places, lat.size // 2, 0])
        rows, columns = self.field.rows(lat), self.field.columns(lon)
        for middle in () if is_whole else middles:
            first, stop = 4 * (int(middle) + (np.array([rows[0], rows[-1] + 1]) - lat.size // 2) * lon.size)
            bring(first, stop)
        with netCDF4.Dataset("in-memory.nc", memory=bytes(image)) as file:
            values = np.ma.filled(file["fcst"][places], np.nan)[:, rows][:, :, columns].astype(float)
            given_units = file["fcst"].units
        if self.field.variable == "tos":
            # CPC's surface temperature covers the land too.
            values[:, _is_land(lat[rows], lon[columns])] = np.nan
        return _ensemble_mean(values[None], given_units, self.field, start, leads, lat[rows], lon[columns])


def _is_land(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """(lat, lon)."""
    world = atlas("110m")
    outlines = [shapely.Polygon(world.ring(rings[0])) for country in world.countries for rings in country.polygons]
    x, y = np.meshgrid((lon + 180) % 360 - 180, lat)
    return np.any([shapely.contains_xy(outline, x, y) for outline in outlines], axis=0)
