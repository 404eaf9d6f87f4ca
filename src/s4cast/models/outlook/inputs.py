"""What an outlook learns from: the predictand in the units that people use, and the SST that each year saw."""

from dataclasses import dataclass, replace

import numpy as np

from s4cast._drivers import BOXES, NINO, OF_SST, SST, Driver, Features
from s4cast._errors import InputError
from s4cast._months import Season, spoken
from s4cast._quantity import COUNT, FLOW, OTHER, TEMPERATURE, VOLUME, YIELD, Quantity, quantity_in
from s4cast.answers.outlook import OutlookAnswers
from s4cast.answers.places import box
from s4cast.core.outlook.site_forecast import FEWEST_VALUES
from s4cast.core.statistics import scores
from s4cast.core.statistics.scores import varies
from s4cast.data import limits, units
from s4cast.data.daily.doubts import doubts_about_search
from s4cast.data.daily.record import months_to_confirm
from s4cast.data.records.outlook_timing import (
    SST_MONTHS,
    Timing,
    analysis_years,
    check_enough,
    normal_period,
    years_with_sst,
)
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import Seasons, available_years, holds_totals, seasonal_values
from s4cast.data.records.sites import Place, Sites, Window, Zone, cut, key_of
from s4cast.models.labels import about, are_anomalies, check_signs, signs, units_of
from s4cast.models.runtime import precision
from s4cast.results.issued import station_label

# Beyond this many years, the earliest add little but time.
MOST_YEARS = 200
# Bytes that a run holds for each year at each site.
_BYTES_A_VALUE = 64
_COLDEST_KELVIN = 150
# The predictand's latest month may be this many months behind the SST's.
_MOST_BEHIND = 3
_DOMAIN = (0, 360, -60, 70)
# In degrees. SST on a finer grid is averaged to about this size of cell.
_CELL = 2.0


@dataclass(frozen=True)
class Predictand:
    """Rows are the record's `years`, and then the year forecast, of which only `so_far` and `latest` are known.

    Attributes
    ----------
    observed, as_recorded : (row, site)
        The season. They differ only in a leap year's count of days, where the first stops at the quantity's ceiling.
    so_far, rest : (row, site)
        Its parts that are known when it is forecast, and still to come. Before the season, `so_far` is None.
    surrounding : (row, site)
        The sum of the rest taken a month earlier and a month later; NaN where those cannot be used.
    latest : (row, site)
        The last month known to each forecast, of a quantity that remembers it; else NaN.
    analysed, training, in_normal : (row) of bool
        The analysis years; those of them that have data and SST; and the years of the normal.
    normal
        The normal's first and last year, as it is stated.
    areas : (site)
    """

    record: Record
    place: Place
    sites: Sites
    areas: np.ndarray
    years: np.ndarray
    observed: np.ndarray
    as_recorded: np.ndarray
    so_far: np.ndarray | None
    rest: np.ndarray
    surrounding: np.ndarray
    latest: np.ndarray
    analysed: np.ndarray
    training: np.ndarray
    in_normal: np.ndarray
    normal: tuple[int, int]
    units: str
    quantity: Quantity
    is_total: bool
    is_anomaly: bool
    warnings: list[str]

    @property
    def has_separate_sites(self) -> bool:
        """Whether their mean means nothing, and no zones group them. So it is with rivers wherever they lie, and with
        crops, counts and indices that have no coordinates."""
        sites = self.sites
        kinds = (FLOW, VOLUME) if sites.is_placed else (FLOW, VOLUME, YIELD, COUNT, OTHER)
        is_list = not sites.is_grid and sites.size > 1 and not sites.zones
        return is_list and self.quantity.kind in [each.kind for each in kinds]

    def zoned_sites(self) -> Sites:
        """Separate sites are each a zone, and so have their own trigger, reasons and adjustments."""
        if not self.has_separate_sites:
            return self.sites
        names = [station_label(id, self.sites.long_names.get(id, "")) for id in self.sites.names or ()]
        zones = [Zone(name, np.array([point]), np.ones(1)) for point, name in enumerate(names)]
        return replace(self.sites, zones=tuple(zones))


def read_predictand(record: Record, place: Place, sst: Record, answers: OutlookAnswers, timing: Timing) -> Predictand:
    season = timing.season
    if timing.lead < 0 and record.timeline.span != 1:
        raise InputError(
            f"An update in the season adds up months, and {record.name} gives one value for all of {season}. "
            "Set predictor.lead to 0 or more."
        )
    has_background = answers.background is not None
    analysed = analysis_years(record, sst, timing, answers.analysis.years, has_background)
    # A past year is forecast as if the record ended before it, unless the analysis is asked to score that very year.
    if answers.forecast.year is not None and (answers.analysis.years is None or analysed[-1] > timing.year):
        analysed = range(analysed[0], min(analysed[-1], timing.year - 1) + 1)
    if len(analysed) > MOST_YEARS:
        record.own_notes.append(f"Only its last {MOST_YEARS} years are used.")
        analysed = analysed[-MOST_YEARS:]
    # The normal may lie outside the analysis years, but never after the forecast is issued.
    confirmed = replace(timing, lead=timing.lead + months_to_confirm(record))
    known = sorted(year for year in available_years(record, season) if confirmed.knows(year))
    first, last = normal_period(known, answers.forecast.normal)
    years = range(min(analysed[0], max(first, known[0])), max(analysed[-1], min(last, known[-1])) + 1)

    window = cut(record.sites, place, "predictand")
    size = (len(years) + 1) * window.sites.size
    way_out = f"Use a smaller {key_of(place)}, fewer years or a coarser grid."
    limits.check(size, limits.STUDY_VALUES, "This outlook would hold {} values", way_out)
    limits.check_memory(_BYTES_A_VALUE * size, way_out)

    quantity = quantity_in(about(record))
    in_millimetres = quantity.adds_up and units.to_millimetres(record.units, 1) is not None
    is_total = in_millimetres or holds_totals(record)
    unit = "mm" if in_millimetres else units_of(record)
    is_kelvin = quantity.kind == TEMPERATURE.kind and units.conversion(unit, "K") == (1, 0)
    observed, surrounding = season_and_surrounding(record, timing.rest, years, window, in_millimetres, precision(size))
    observed = rest = _with_empty_year(_in_celsius(observed) if is_kelvin else observed)
    so_far = None
    if timing.lead < 0:
        so_far = _so_far(record, timing, years, window, in_millimetres)
        so_far = _in_celsius(so_far) if is_kelvin else so_far
        if not is_total:
            so_far *= -timing.lead / season.length
            rest = rest * timing.rest.season.length / season.length
        observed = so_far + rest
        rest = np.where(np.isnan(observed), np.nan, rest)
        so_far[:-1][np.isnan(observed[:-1])] = np.nan
    as_recorded = observed
    if np.isfinite(quantity.ceiling):
        # A leap year without an onset is no later than any other.
        observed = rest = np.minimum(observed, quantity.ceiling)
    warnings = doubts_about_search(record, window, observed)

    counts = np.count_nonzero(~np.isnan(observed), axis=0)
    if not (varies(observed) & (counts >= FEWEST_VALUES)).any():
        if warnings:
            raise InputError(" ".join(warnings))
        raise InputError(
            f"The predictand has no usable {season} data in {place or 'any of its points'}: each "
            f"{window.sites.noun} is missing, constant, or has under {FEWEST_VALUES} years. "
            f"Choose another predictand.{key_of(place)} or another season."
        )
    if not varies(rest).any():
        raise InputError(
            f"At lead {timing.lead} nothing is left to forecast: {timing.rest.season} has been the same in every year "
            "here. Raise predictor.lead, or choose another season."
        )
    sign_counts = signs(observed)
    check_signs(answers.probabilities, sign_counts, record)

    rows = np.array(years)
    has_data = ~np.isnan(observed[:-1]).all(axis=1)
    is_known = np.array([confirmed.knows(year) for year in years])
    training = has_data & np.isin(rows, list(years_with_sst(sst, timing, set(analysed))))
    check_enough(rows[training & is_known].tolist(), timing, has_background)
    # The box may hold fewer years than the whole file does.
    first, last = normal_period(rows[has_data & is_known].tolist(), answers.forecast.normal)
    in_normal = has_data & is_known & (rows >= first) & (rows <= last)
    return Predictand(
        record=record,
        place=place,
        sites=window.sites,
        areas=window.sites.areas(),
        years=np.append(rows, timing.year),
        observed=observed,
        as_recorded=as_recorded,
        so_far=so_far,
        rest=rest,
        surrounding=_with_empty_year(surrounding),
        latest=_latest(record, timing, years, window)
        if quantity.remembers
        else np.broadcast_to(np.float32(np.nan), observed.shape),
        analysed=np.append((rows >= rows[training][0]) & (rows <= rows[training][-1]), False),
        training=np.append(training, False),
        in_normal=np.append(in_normal, False),
        normal=(first, last),
        units="degC" if is_kelvin else unit,
        quantity=quantity,
        is_total=is_total,
        is_anomaly=quantity.is_amount and are_anomalies(sign_counts),
        warnings=warnings,
    )


def season_and_surrounding(
    record: Record, timing: Timing, years: range, window: Window, in_millimetres: bool = False, dtype: type = float
) -> tuple[np.ndarray, np.ndarray]:
    """(year, site) each: the season, and the sum of the same taken a month earlier and a month later."""
    # The month after last year's season must be over when a forecast is issued.
    has_neighbours = record.timeline.span == 1 and timing.season.length + timing.lead <= 10
    requests = [Seasons(timing.season, shift, years) for shift in ((0, 1, -1) if has_neighbours else (0,))]
    observed, *neighbours = seasonal_values(record, requests, window, in_millimetres, dtype)
    return observed, neighbours.pop() + neighbours.pop() if has_neighbours else np.full_like(observed, np.nan)


def _by_row(record: Record, wanted: Seasons, year: int, window: Window, in_millimetres: bool = False) -> np.ndarray:
    """(row, site): the `wanted` years, and then the `year` forecast."""
    requests = [wanted, replace(wanted, years=range(year, year + 1))]
    return np.vstack(seasonal_values(record, requests, window, in_millimetres))


def _so_far(record: Record, timing: Timing, years: range, window: Window, in_millimetres: bool) -> np.ndarray:
    months = Seasons(Season(timing.season.last, -timing.lead), timing.rest.season.length, years)
    so_far = _by_row(record, months, timing.year, window, in_millimetres)
    if np.isnan(so_far[-1]).all():
        raise InputError(
            f"An update at lead {timing.lead} needs the predictand up to {spoken(timing.last_sst_month(timing.year))}, "
            f"and {record.name} ({record.period}) lacks some of {months.season} here, or "
            "its checks set them aside (see `s4cast inspect`). Add or keep those months, or raise predictor.lead."
        )
    return so_far


def _latest(record: Record, timing: Timing, years: range, window: Window) -> np.ndarray:
    """The latest known month (row, site). It is the same month in every year, so what is verified is what is issued."""
    for behind in range(_MOST_BEHIND + 1) if record.timeline.span == 1 else ():
        month = Seasons(Season(timing.season.last, 1), timing.season.length + timing.lead + behind, years)
        latest = _by_row(record, month, timing.year, window)
        if not np.isnan(latest[-1]).all():
            return np.where(np.isnan(latest[-1]), np.nan, latest)
    if record.timeline.span == 1:
        wanted = spoken(timing.last_sst_month(timing.year))
        record.own_notes.append(f"With its months up to {wanted}, the outlook could use their persistence too.")
    return np.full((len(years) + 1, window.sites.size), np.nan)


def _in_celsius(values: np.ndarray) -> np.ndarray:
    """Convert from kelvin. Anomalies stay as they are."""
    return np.where(values > _COLDEST_KELVIN, values - 273.15, values)


def _with_empty_year(values: np.ndarray) -> np.ndarray:
    return np.pad(values, ((0, 1), (0, 0)), constant_values=np.nan)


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
    sites, values = read_coarse(record, wanted)
    present = np.count_nonzero(~np.isnan(values), axis=1)
    has_arrived = 2 * present > np.maximum.accumulate(present)
    if not has_arrived[places[-1]].all():
        absent = months[-1][~has_arrived[places[-1]]]
        raise InputError(
            f"{record.name} lacks most of {spoken(int(absent[0]))}, which the forecast for {timing.season} "
            f"{timing.year} needs. Use a complete copy of the SST, or choose another predictor.lead."
        )

    sst = sst_of(sites, values, places, distance_from(sites, region, areas))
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


def read_coarse(record: Record, months: np.ndarray) -> tuple[Sites, np.ndarray]:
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


def distance_from(sea: Sites, region: Sites, areas: np.ndarray) -> np.ndarray:
    """(point): degrees from the region's centre; infinite if the region has no coordinates."""
    if not region.is_placed:
        return np.full(sea.size, np.inf)
    centre = np.nansum(region.places() * areas, axis=1)
    cosine = centre @ sea.places() / max(float(np.linalg.norm(centre)), 1e-12)
    return np.degrees(np.arccos(cosine.clip(-1, 1)))
