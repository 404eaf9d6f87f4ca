"""The SST as each year's forecast sees it: boxes and fields in the months before it is issued."""

from dataclasses import dataclass, replace

import numpy as np

from s4cast._errors import InputError
from s4cast._months import spoken
from s4cast.answers.boxes import Box, box
from s4cast.core.outlook.drivers import OceanState
from s4cast.core.statistics import scores
from s4cast.data.records.outlook_timing import SST_MONTHS, Timing
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Sites, cut

NINO = "Niño-3.4"
TROPICAL_MEAN = "the tropics as a whole"
# West, east, south, north.
BASINS = {
    NINO: (-170, -120, -5, 5),
    "Niño-1+2": (-90, -80, -10, 0),
    "Niño-4": (160, -150, -5, 5),
    "the western Indian Ocean": (50, 70, -10, 10),
    "the eastern Indian Ocean": (90, 110, -10, 0),
    "the equatorial Atlantic": (-20, 0, -3, 3),
    "the tropical North Atlantic": (-58, -15, 5, 24),
    "the tropical South Atlantic": (-30, 10, -20, 0),
    "the warm pool": (120, 160, -10, 10),
}
_BELTS = {TROPICAL_MEAN: (0, 360, -20, 20), "north": (0, 360, 0, 60), "south": (0, 360, -60, 0)}
_DOMAIN = (0, 360, -60, 70)
# All in degrees. SST on a finer grid is averaged to about this size of cell.
_CELL = 2.0
_TROPICS = 30
_NEARBY_WIDTH = 25
_LEAST_NEARNESS = 0.02
# What is kept for sharing grows with the cube of the years: this many take about 150 MB.
_MOST_SHARED_YEARS = 130


@dataclass(frozen=True)
class Ocean:
    """By the predictand's rows: its years, and then the year forecast.

    Attributes
    ----------
    last_month : (row, point)
        The SST on `sites`.
    boxes
        By name, the last month's mean (row) over each basin's box and over the tropics.
    nino : (row)
        Niño-3.4 over the last three months.
    has_arrived : (row) of bool
        Whether each of the months that the drivers need has most of its points.
    worked_out
        Where several outlooks share this ocean: what has been worked out from it, by the years that were used.
    """

    state: OceanState
    sites: Sites
    last_month: np.ndarray
    boxes: dict[str, np.ndarray]
    nino: np.ndarray
    has_arrived: np.ndarray
    worked_out: dict[bytes, dict] | None = None


def read_ocean(record: Record, timing: Timing, years: np.ndarray, region: Sites, areas: np.ndarray) -> Ocean:
    """`region` and its `areas` say which seas are nearby. Outlooks that are issued together share the answer."""
    if not record.memory.is_keeping or years.size > _MOST_SHARED_YEARS:
        return _ocean(record, timing, years, region, areas)
    last_months = tuple(timing.last_sst_month(year) for year in years)
    key = record.segments[0], last_months, region.places().tobytes(), areas.tobytes()
    return record.memory.recent(key, lambda: replace(_ocean(record, timing, years, region, areas), worked_out={}))


def _ocean(record: Record, timing: Timing, years: np.ndarray, region: Sites, areas: np.ndarray) -> Ocean:
    # (row, months back)
    months = np.array([timing.last_sst_month(year) for year in years])[:, None] - np.arange(SST_MONTHS)
    wanted, places = np.unique(months, return_inverse=True)
    places = places.reshape(months.shape)
    sites, values = _read_coarse(record, wanted)
    present = ~np.isnan(values)
    has_arrived = 2 * present.sum(axis=1) > np.maximum.accumulate(present.sum(axis=1))
    if not has_arrived[places[-1]].all():
        absent = months[-1][~has_arrived[places[-1]]]
        raise InputError(
            f"{record.name} lacks most of {spoken(int(absent[0]))}, which the forecast for {timing.season} "
            f"{timing.year} needs. Use a complete copy of the SST, or choose another predictor.lead."
        )

    edges = BASINS | _BELTS
    weights = np.column_stack([sites.areas() * sites.inside(box(each)) for each in edges.values()])
    means = scores.ratio(np.where(present, values, 0) @ weights, present @ weights)
    # By name, (row, months back).
    series = {name: means[places, column] for column, name in enumerate(edges)}
    basins = np.stack([series[name] for name in BASINS], axis=-1)
    # Rain follows SST relative to the rest of the tropics, which also takes out the warming that they share.
    tropical_mean = series[TROPICAL_MEAN][:, :1] if _circles_the_globe(sites) else 0
    relative = basins[:, 0] - tropical_mean

    last_month = values[places[:, 0]]
    is_sea = present.any(axis=0)
    tropics = is_sea & (np.abs(sites.points()[0]) <= _TROPICS)
    nearness = _nearness(sites, region, areas)
    nearby = is_sea & (nearness > _LEAST_NEARNESS)
    state = OceanState(
        enso=relative[:, [list(BASINS).index(NINO)]],
        basins=relative,
        tendency=basins[:, 0] - basins[:, 3:].mean(axis=1),
        hemispheres=(series["north"] - series["south"])[:, :3].mean(axis=1, keepdims=True),
        tropics=last_month[:, tropics],
        nearby=(last_month[:, nearby] + values[places[:, 1]][:, nearby]) / 2,
        tropics_weights=sites.areas()[tropics],
        nearby_weights=(sites.areas() * nearness)[nearby],
        oceans={
            "basins": _ocean_at(*np.array([(south, west + 5) for west, _, south, _ in BASINS.values()]).T),
            "tropics": _ocean_at(*sites.points())[tropics],
            "nearby": _ocean_at(*sites.points())[nearby],
        },
    )
    boxes = {name: series[name][:, 0] for name in (*BASINS, TROPICAL_MEAN)}
    return Ocean(state, sites, last_month, boxes, series[NINO][:, :3].mean(axis=1), has_arrived[places].all(axis=1))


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


def _circles_the_globe(sites: Sites) -> bool:
    extent: Box = sites.extent()
    return extent.width > 270 and extent.south <= -10 and extent.north >= 10


def _nearness(sea: Sites, region: Sites, areas: np.ndarray) -> np.ndarray:
    """(point): a Gaussian of the distance from the region's centre; zero if the region has no coordinates."""
    if not region.is_placed:
        return np.zeros(sea.size)
    centre = np.nansum(region.places() * areas, axis=1)
    cosine = centre @ sea.places() / max(float(np.linalg.norm(centre)), 1e-12)
    distance = np.degrees(np.arccos(cosine.clip(-1, 1)))
    return np.exp(-((distance / _NEARBY_WIDTH) ** 2) / 2)


def _ocean_at(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Which of the `OCEANS` each point of sea is in, to a few degrees. The Atlantic has the Mediterranean."""
    lon = (lon + 180) % 360 - 180
    # The longitudes of the Americas' watershed, and of the islands from Malaya to Australia, by latitude.
    americas = np.interp(lat, [-60, 0, 8, 10, 18, 30], [-68, -70, -77, -84, -97, -102])
    islands = np.interp(lat, [-35, -12, -8, 0, 10], [146, 132, 112, 101, 99])
    africa = np.where(lat > 30, 45, 22)
    return np.select([(lon >= americas) & (lon < africa), (lon >= africa) & (lon < islands)], [1, 2], default=0)
