"""The places that a reader can choose, and their names: the region, its zones, and its stations or cells."""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import shapely
import xarray as xr

from s4cast._atlas import Town, towns
from s4cast._quantity import N_
from s4cast._text import fold, printable
from s4cast.answers.places import latitude_label, longitude_label
from s4cast.bulletin.language import Language
from s4cast.plotting.issued.terciles import outlook_view
from s4cast.plotting.maps.views import MapView
from s4cast.results.issued import Issued, judged_zone_at, station_labels
from s4cast.results.summary import Confidence
from s4cast.results.verdict import GRADES, lean

_KM_A_DEGREE = 111.2
# Degrees by which a port may miss the region's simplified coast.
_COAST = 0.03
_NAMED_BOXES = (
    N_("Guinea coast"),
    N_("East Africa"),
    N_("southern Africa"),
    N_("India"),
    N_("Indonesia"),
    N_("eastern Australia"),
)
# A place is "near" a town within the first distance, and is not named by one beyond the second.
_NEAR_KM = 50
_FAR_KM = 600
# A search for a town finds no station beyond this.
_SEARCHED_KM = 100
_TOWNS_IN_A_SUBJECT = 3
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
    "is_adjusted": "forecast_adjusted",
}
_WHERE_ABSENT: dict[str, Any] = {
    "none": np.nan,
    "usual_none": np.nan,
    "is_adjusted": False,
} | dict.fromkeys(("quantiles", "usual_quantiles", "exceedance"), np.empty(0))


@dataclass(frozen=True, eq=False)
class Gazetteer:
    """Some towns, the largest first, and the `lon` and `lat` (town) of each."""

    towns: list[Town]
    lon: np.ndarray
    lat: np.ndarray

    @classmethod
    def of(cls, chosen: list[Town]) -> "Gazetteer":
        return cls(chosen, np.array([town.lon for town in chosen]), np.array([town.lat for town in chosen]))

    @classmethod
    def on(cls, view: MapView) -> "Gazetteer":
        """Those in the map's region. Without one, those on its grid or among its stations."""
        world = cls.of(list(towns()))
        x = view.east_of_centre(world.lon)
        is_kept = (abs(x) < view.half_width) & (world.lat > view.south) & (world.lat < view.north)
        if view.region is not None:
            area = shapely.GeometryCollection([polygon for zone in view.region.zones.values() for polygon in zone])
            is_kept[is_kept] = shapely.dwithin(area, shapely.points(world.lon, world.lat)[is_kept], _COAST)
        elif not view.is_grid:
            stations = np.column_stack([view.east_of_centre(view.lon), view.lat])
            area = shapely.multipoints(stations[np.isfinite(stations).all(axis=1)]).convex_hull
            is_kept &= shapely.dwithin(area, shapely.points(x, world.lat), _COAST)
        return cls.of([world.towns[row] for row in np.flatnonzero(is_kept)])

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for town in self.towns for name in (town.name, *town.other_names))

    def nearest(self, lon: float, lat: float) -> tuple[str, float]:
        """Its name, and its distance in km. That is infinite if there is no town."""
        if not self.towns:
            return "", np.inf
        km = self._km_from(lon, lat)
        return self.towns[km.argmin()].name, float(km.min())

    def within(self, lon: float, lat: float, width: float, height: float) -> list[Town]:
        """Those in a cell, from its centre and its size in degrees."""
        is_inside = (abs(self._east_of(lon)) <= width / 2) & (abs(self.lat - lat) <= height / 2)
        return [self.towns[row] for row in np.flatnonzero(is_inside)]

    def by_station(self, lon: np.ndarray, lat: np.ndarray) -> list[list[Town]]:
        """For each station, those that have no nearer one."""
        km = np.nan_to_num(self._km_from(lon[:, None], lat[:, None]), nan=np.inf)
        is_nearest = (km == km.min(axis=0, initial=np.inf)) & (km <= _SEARCHED_KM)
        return [[self.towns[row] for row in np.flatnonzero(own)] for own in is_nearest]

    def _km_from(self, lon: Any, lat: Any) -> np.ndarray:
        return _KM_A_DEGREE * np.hypot(self._east_of(lon) * np.cos(np.radians(lat)), self.lat - lat)

    def _east_of(self, lon: float) -> np.ndarray:
        return (self.lon - lon + 180) % 360 - 180


def gazetteer_of(issued: Issued) -> Gazetteer:
    view = outlook_view(issued)
    return Gazetteer.on(view) if isinstance(view, MapView) else Gazetteer.of([])


def countries_of(issued: Issued, language: Language) -> dict[str, str]:
    """The region's countries in the bulletin's language, by their saved names."""
    features = json.loads(issued.data.attrs.get("region_geojson", "{}")).get("features", [])
    countries = [feature["properties"] for feature in features if "iso" in feature["properties"]]
    return {each["name"]: language.locale.territories.get(each["iso"], each["name"]) for each in countries}


def region_name(issued: Issued, language: Language) -> str:
    _ = language.gettext
    name = issued.region
    countries = countries_of(issued, language)
    # An index box is a part of the countries, and has a name of its own.
    if countries and all(country in name for country in countries):
        return language.listing(list(countries.values()))
    if name == "the series":
        return printable(issued.source["source"].partition(".")[0])
    if name in ("all points", "all stations") or issued.summary.get("region_is_unnamed"):
        return _("Whole area")
    if _is_coordinates(name):
        return language.coordinates(name)
    if issued.summary.get("region_is_own"):
        return language.country(printable(name))
    return _(name) if name in _NAMED_BOXES else printable(name)


def subject_of(issued: Issued, language: Language) -> str:
    """The line under the heading. It names the place even if the title does not, or else its largest towns."""
    name = region_name(issued, language)
    is_unnamed = name == language.gettext("Whole area") or _is_coordinates(issued.region)
    if title := printable(issued.answers.get("title", "")):
        return title if is_unnamed or fold(name) in fold(title) else f"{title} · {name}"
    if issued.leads_with_places and is_unnamed:
        return language.gettext("Place by place")
    largest = gazetteer_of(issued).towns[:_TOWNS_IN_A_SUBJECT] if is_unnamed and not issued.index_box else []
    if not largest:
        return name
    subject = language.gettext(
        "The area that includes {towns}", towns=language.listing([each.name for each in largest])
    )
    return f"{subject} ({name})" if _is_coordinates(issued.region) else subject


def _is_coordinates(name: str) -> bool:
    return bool(re.fullmatch(r"[\d.°NSEW–, ]+", name)) and "°" in name


def site_name(station: str, lat: float, lon: float, inside: list[Town], towns: Gazetteer, language: Language) -> str:
    """A cell is named by the largest town `inside` it, or else the nearest. So is a station with only a number."""
    _ = language.gettext
    if np.isnan(lat + lon) or (station and not station.isdigit()):
        return station
    where = language.coordinates(f"{latitude_label(round(lat, 3))}, {longitude_label(round(lon, 3))}")
    town, km = (inside[0].name, 0.0) if inside else towns.nearest(lon, lat)
    if km <= _NEAR_KM:
        name = _("Near {town}", town=town)
    elif km <= _FAR_KM:
        name = _("{distance} km from {town}", distance=language.number(round(km, -1)), town=town)
    else:
        name = ""
    label = ": ".join(filter(None, [station, name]))
    return f"{label} ({where})" if label else where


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
        Every name of those in a cell or nearest to a station, by which it can be searched for.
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
    is_adjusted: bool
    confidence: Confidence
    lat: float = np.nan
    lon: float = np.nan
    key: str = ""
    towns: tuple[str, ...] = ()

    @property
    def has_terciles(self) -> bool:
        return bool(np.isfinite(self.probability).all())

    @property
    def standing(self) -> str:
        """Its confidence, which says nothing of chances that judgement has changed."""
        return "judged" if self.is_adjusted else self.confidence

    @property
    def favoured(self) -> int:
        """The tercile, or −1 for none."""
        return int(lean(self.probability, self.climatology)[0])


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
    region = region_of(issued, language)
    if not issued.has_several_sites:
        return [region]
    # A town in a cell that judgement has split is found under its own zone.
    by_zone: dict[str | None, list[Town]] = defaultdict(list)
    for town in gazetteer_of(issued).towns:
        by_zone[judged_zone_at(issued, town.lon, town.lat)].append(town)
    zones = [replace(zone, towns=Gazetteer.of(by_zone[zone.key]).names) for zone in zones_of(issued, language)]
    return [region, *zones, *_sites(issued, language, Gazetteer.of(by_zone[None]))]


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


def region_of(issued: Issued, language: Language) -> Place:
    (numbers,) = _numbers(issued.data, "area_", ())
    return Place(region_name(issued, language), "region", confidence=issued.verdict.confidence, **numbers)


def zones_of(issued: Issued, language: Language) -> list[Place]:
    data = issued.data
    if "zone_probability" not in data or not issued.has_several_sites or issued.leads_with_places:
        return []
    countries = countries_of(issued, language)
    zones = []
    for (name, skill), numbers in zip(issued.verdict.zones.items(), _numbers(data, "zone_", ("zone",)), strict=True):
        if np.isfinite(numbers["expected"]):
            shown = printable(countries.get(name, name))
            zones.append(Place(shown, "zone", confidence=skill.confidence, key=name, **numbers))
    return zones


def _sites(issued: Issued, language: Language, towns: Gazetteer) -> list[Place]:
    dims = issued.site_dims
    step = cell_step(issued)
    thinned = dict.fromkeys(dims, slice(None, None, step))
    data = issued.data.isel(thinned)
    grades = issued.verdict.site_grade.isel(thinned)
    lat, lon = (_at_each_site(data, name) for name in ("lat", "lon"))
    kind: Kind = "station" if "station" in dims else "cell"
    stations = station_labels(data) if kind == "station" else [""] * lat.size
    size = cell_size(issued)
    has_forecast = data["forecast_absolute"].notnull().values.ravel()
    around = [] if size else towns.by_station(np.where(has_forecast, lon, np.nan), lat)

    sites = []
    for site, (grade, numbers) in enumerate(zip(grades.values.flat, _numbers(data, "", dims), strict=True)):
        if not has_forecast[site]:
            continue
        inside = towns.within(lon[site], lat[site], *size) if size else []
        name = site_name(printable(stations[site]), lat[site], lon[site], inside, towns, language)
        where = {"lat": lat[site], "lon": lon[site], "towns": Gazetteer.of(inside if size else around[site]).names}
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
