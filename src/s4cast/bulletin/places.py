"""The places that a reader can choose: the whole region, its zones, and its stations or grid cells."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from s4cast._text import fold, printable
from s4cast.bulletin.language import Language
from s4cast.bulletin.naming import countries_of, gazetteer_of, region_name, site_name
from s4cast.results.issued import Issued
from s4cast.results.stations import station_labels
from s4cast.results.summary import Confidence
from s4cast.results.verdict import GRADES

# A finer grid is thinned to about this many cells, which keeps the page to about a megabyte.
MOST_CELLS = 1500
Kind = Literal["region", "zone", "station", "cell"]
# Each number of a place, and the variable that holds it for the sites.
_VARIABLES = {
    "probability": "forecast_probability",
    "climatology": "climatological_probability",
    "limits": "tercile_limits",
    "expected": "forecast_absolute",
    "normal": "normal",
    "interval": "forecast_interval",
    "quantiles": "forecast_quantile",
    "usual_quantiles": "climatological_quantile",
    "exceedance": "forecast_exceedance",
    "none": "forecast_none_probability",
    "usual_none": "climatological_none_probability",
}
_WHERE_ABSENT: dict[str, Any] = {
    "none": np.nan,
    "usual_none": np.nan,
} | dict.fromkeys(("quantiles", "usual_quantiles", "exceedance"), np.empty(0))
_MOST_TOWNS_SEARCHED = 8


@dataclass(frozen=True)
class Place:
    """One place's outlook, in the predictand's units. Numbers that it lacks are NaN, and quantiles may be empty.

    Attributes
    ----------
    probability, climatology : (tercile)
    limits, interval : (bound)
    quantiles, usual_quantiles : (quantile)
        Of the forecast, and of the normal's years.
    exceedance : (amount)
        The chance of more than each of `forecast.amounts`.
    none, usual_none
        The chance that a date does not come.
    key
        A zone's name in the results.
    towns
        Those in a cell, by which it can be searched for.
    """

    name: str
    kind: Kind
    probability: np.ndarray
    climatology: np.ndarray
    limits: np.ndarray
    expected: float
    normal: float
    interval: np.ndarray
    quantiles: np.ndarray
    usual_quantiles: np.ndarray
    exceedance: np.ndarray
    none: float
    usual_none: float
    confidence: Confidence
    lat: float = np.nan
    lon: float = np.nan
    key: str = ""
    towns: tuple[str, ...] = ()

    @property
    def has_terciles(self) -> bool:
        return bool(np.isfinite(self.probability).all())


def cell_step(issued: Issued) -> int:
    """Every how many rows and columns a cell can be chosen."""
    if "station" in issued.site_dims:
        return 1
    return max(1, int(np.ceil(np.sqrt(int(issued.data["forecast_absolute"].count()) / MOST_CELLS))))


def cell_size(issued: Issued) -> tuple[float, float] | None:
    """The degrees of longitude and of latitude that each cell which can be chosen stands for. None for stations."""
    if "station" in issued.site_dims:
        return None
    width, height = (np.diff(issued.data[dim].values).max(initial=0) for dim in ("lon", "lat"))
    # A lone row or column has square cells.
    step = cell_step(issued)
    return step * float(width or height or 1), step * float(height or width or 1)


def places_of(issued: Issued, language: Language) -> list[Place]:
    """The region comes first."""
    region = _region(issued, language)
    if not issued.has_several_sites:
        return [region]
    return [region, *zones_of(issued, language), *_sites(issued, language)]


def _numbers(data: xr.Dataset, prefix: str, dims: tuple[str, ...]) -> list[dict]:
    """The numbers of each place along `dims`, from the variables that begin with `prefix`."""
    count = int(np.prod([data.sizes[dim] for dim in dims]))
    columns = {}
    for field, of_sites in _VARIABLES.items():
        name = prefix + of_sites.removeprefix("forecast_") if prefix else of_sites
        if name in data:
            values = data[name].compute().transpose(*dims, ...).values.astype(float)
            columns[field] = list(values.reshape(count, *values.shape[len(dims) :]))
        else:
            columns[field] = [_WHERE_ABSENT[field]] * count
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _region(issued: Issued, language: Language) -> Place:
    (numbers,) = _numbers(issued.data, "area_", ())
    return Place(region_name(issued, language), "region", confidence=issued.verdict.confidence, **numbers)


def zones_of(issued: Issued, language: Language) -> list[Place]:
    data = issued.data
    if "zone_probability" not in data or not issued.has_several_sites:
        return []
    countries = countries_of(issued, language)
    zones = []
    for (name, skill), numbers in zip(issued.verdict.zones.items(), _numbers(data, "zone_", ("zone",)), strict=True):
        if np.isfinite(numbers["expected"]):
            shown = printable(countries.get(name, name))
            zones.append(Place(shown, "zone", confidence=skill.confidence, key=name, **numbers))
    return zones


def _sites(issued: Issued, language: Language) -> list[Place]:
    dims = issued.site_dims
    step = cell_step(issued)
    thinned = dict.fromkeys(dims, slice(None, None, step))
    data = issued.data.isel(thinned)
    grades = issued.verdict.site_grade.isel(thinned)
    lat, lon = (_at_each_site(data, name) for name in ("lat", "lon"))
    kind: Kind = "station" if "station" in dims else "cell"
    stations = station_labels(data) if kind == "station" else [""] * lat.size
    towns = gazetteer_of(issued)
    size = cell_size(issued)

    sites = []
    for site, (grade, numbers) in enumerate(zip(grades.values.flat, _numbers(data, "", dims), strict=True)):
        if np.isnan(numbers["expected"] + numbers["normal"]):
            continue
        inside = towns.within(lon[site], lat[site], *size)[:_MOST_TOWNS_SEARCHED] if size else []
        name = site_name(printable(stations[site]), lat[site], lon[site], inside, towns, language)
        where = {"lat": lat[site], "lon": lon[site], "towns": tuple(inside)}
        sites.append(Place(name, kind, confidence=GRADES[int(grade)], **where, **numbers))
    if kind == "station":
        return sorted(sites, key=_natural_order)
    return sorted(sites, key=lambda place: -place.lat)


def _natural_order(place: Place) -> str:
    """Station 9 comes before station 10."""
    return fold(re.sub(r"\d+", lambda digits: digits[0].zfill(12), place.name))


def _at_each_site(data: xr.Dataset, coordinate: str) -> np.ndarray:
    if coordinate not in data.coords:
        return np.full(data["normal"].size, np.nan)
    return data[coordinate].broadcast_like(data["normal"]).transpose(*data["normal"].dims).values.ravel()
