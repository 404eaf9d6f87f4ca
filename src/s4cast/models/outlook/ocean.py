"""The SST as each year's forecast sees it: boxes and fields in the months before it is issued."""

from dataclasses import dataclass

import numpy as np

from s4cast._drivers import BOXES, NINO, OF_SST, SST, Driver, Features
from s4cast._errors import InputError
from s4cast._months import spoken
from s4cast.answers.boxes import box
from s4cast.core.statistics import scores
from s4cast.data.records.outlook_timing import SST_MONTHS, Timing
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Sites, cut

_DOMAIN = (0, 360, -60, 70)
# In degrees. SST on a finer grid is averaged to about this size of cell.
_CELL = 2.0


@dataclass(frozen=True, eq=False)
class Ocean:
    """By the predictand's rows: its years, and then the year forecast.

    Attributes
    ----------
    features
        Of each driver that is taken from the SST.
    last_month : (row, point)
        The SST on `sites`.
    boxes
        By name, the last month's mean (row) over each of the drivers' boxes.
    nino : (row)
        Niño-3.4 over the last three months.
    has_arrived : (row) of bool
        Whether each of the months that the drivers need has most of its points.
    """

    features: dict[Driver, Features]
    sites: Sites
    last_month: np.ndarray
    boxes: dict[str, np.ndarray]
    nino: np.ndarray
    has_arrived: np.ndarray


def read_ocean(record: Record, timing: Timing, years: np.ndarray, region: Sites, areas: np.ndarray) -> Ocean:
    """`region` and its `areas` say which seas are nearby. Outlooks that are issued together share the answer."""
    if not record.memory.is_keeping:
        return _ocean(record, timing, years, region, areas)
    last_months = tuple(timing.last_sst_month(year) for year in years)
    key = record.segments[0], last_months, region.places().tobytes(), areas.tobytes()
    return record.memory.recent(key, lambda: _ocean(record, timing, years, region, areas))


def _ocean(record: Record, timing: Timing, years: np.ndarray, region: Sites, areas: np.ndarray) -> Ocean:
    # (row, months back)
    months = np.array([timing.last_sst_month(year) for year in years])[:, None] - np.arange(SST_MONTHS)
    wanted, places = np.unique(months, return_inverse=True)
    places = places.reshape(months.shape)
    sites, values = _read_coarse(record, wanted)
    present = np.count_nonzero(~np.isnan(values), axis=1)
    has_arrived = 2 * present > np.maximum.accumulate(present)
    if not has_arrived[places[-1]].all():
        absent = months[-1][~has_arrived[places[-1]]]
        raise InputError(
            f"{record.name} lacks most of {spoken(int(absent[0]))}, which the forecast for {timing.season} "
            f"{timing.year} needs. Use a complete copy of the SST, or choose another predictor.lead."
        )

    sst = sst_of(sites, values, places, _distance(sites, region, areas))
    features = {driver: driver.features(sst) for driver in OF_SST if driver.features}
    boxes = {name: means[:, 0] for name, means in sst.boxes.items()}
    nino = sst.boxes[NINO][:, :3].mean(axis=1)
    return Ocean(features, sites, sst.field(0), boxes, nino, has_arrived[places].all(axis=1))


def sst_of(sites: Sites, maps: np.ndarray, months: np.ndarray, distance: np.ndarray) -> SST:
    """Any `maps` (month, point) on `sites`, as drivers take them. `months` (year, months back) picks each year's."""
    present = ~np.isnan(maps)
    weights = np.column_stack([sites.areas() * sites.inside(box(edges)) for edges in BOXES.values()])
    means = scores.ratio(np.where(present, maps, 0) @ weights, present @ weights)
    boxes = {name: means[months, column] for column, name in enumerate(BOXES)}
    lat, lon = sites.points()
    extent = sites.extent()
    circles_the_globe = extent.width > 270 and extent.south <= -10 and extent.north >= 10
    return SST(maps, months, boxes, lat, lon, sites.areas(), distance, circles_the_globe)


def _read_coarse(record: Record, months: np.ndarray) -> tuple[Sites, np.ndarray]:
    """(month, point), averaged over blocks of cells where the grid is fine."""
    window = cut(record.sites, box(_DOMAIN), "predictor")
    lat, lon = window.sites.lat, window.sites.lon
    row_starts, column_starts = _block_starts(lat), _block_starts(lon)

    def block_means(field: np.ndarray, starts: np.ndarray, axis: int) -> np.ndarray:
        valid = ~np.isnan(field)
        total = np.add.reduceat(np.where(valid, field, 0), starts, axis)
        return scores.ratio(total, np.add.reduceat(valid, starts, axis, dtype=int))

    sites = Sites(block_means(lat, row_starts, 0), block_means(lon, column_starts, 0))
    values = np.full((months.size, sites.size), np.nan)
    for found, maps in record.blocks(months, window):
        if sites.size < window.sites.size:
            maps = block_means(maps.reshape(-1, lat.size, lon.size), column_starts, 2)
            maps = block_means(maps, row_starts, 1)
        values[np.searchsorted(months, found)] = maps.reshape(-1, sites.size)
    return sites, values


def _block_starts(axis: np.ndarray) -> np.ndarray:
    step = np.median(np.diff(axis)) if axis.size > 1 else _CELL
    return np.arange(0, axis.size, max(1, int(_CELL / step + 0.01)))


def _distance(sea: Sites, region: Sites, areas: np.ndarray) -> np.ndarray:
    """(point): degrees from the region's centre; infinite if the region has no coordinates."""
    if not region.is_placed:
        return np.full(sea.size, np.inf)
    centre = np.nansum(region.places() * areas, axis=1)
    cosine = centre @ sea.places() / max(float(np.linalg.norm(centre)), 1e-12)
    return np.degrees(np.arccos(cosine.clip(-1, 1)))
