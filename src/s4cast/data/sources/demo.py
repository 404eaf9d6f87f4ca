"""Synthetic data with a known truth, for `s4cast demo` and for trying the wizard without files.

The Pacific holds a recharge oscillator whose growth rate follows the seasons. The Atlantic has its own Niño, which
dries the Sahel and wets the Guinea coast from July on, but only in LINK_YEARS. The forecasts are those of a made-up
dynamical model whose El Niño sits too far west.
"""

from functools import cache

import numpy as np

from s4cast.answers.base import Source
from s4cast.data.quantities import pick_lead
from s4cast.data.records.segment import ArraySegment, Stamps
from s4cast.data.records.sites import Sites

DEMO_SOURCES = {
    "demo-sst": "synthetic sea-surface temperature",
    "demo-rain": "synthetic West African rainfall",
    "demo-daily": "synthetic daily rainfall in the Sahel",
    "demo-ssh": "synthetic sea-surface height",
    "demo-soi": "synthetic Southern Oscillation index",
    "demo-forecasts": "synthetic dynamical forecasts of Pacific SST",
}
LINK_YEARS = ((1925, 1964), (1995, 2025))
DISPLACEMENT = 30
# Days for each standard deviation of the Atlantic Niño.
ONSET_DELAY = 10
_MONTHS = np.arange(1901 * 12, 2025 * 12 + 6)
_OCEAN = Sites(np.arange(-30.0, 31, 3), np.arange(0.0, 360, 4))
_AFRICA = Sites(np.arange(4.5, 21, 1.5), np.arange(-17.25, 25, 1.5))
_SAHEL = Sites(np.arange(12.0, 17), np.arange(-12.0, 0, 1.5))
# Rough continents, as (longitude, latitude) outlines.
_CONTINENTS = (
    "-17,21 -10,31 33,31 43,12 51,11 40,-3 40,-15 32,-31 17,-31 12,-17 13,-9 9,4 -8,4 -17,13",
    "-81,-4 -77,9 -62,11 -50,1 -35,-6 -41,-22 -51,-31 -72,-31 -70,-18",
    "-116,31 -97,31 -97,20 -88,16 -80,8 -95,16 -105,20",
    "34,31 122,31 120,24 107,20 108,11 100,12 92,22 81,16 77,8 70,23 57,26 59,21 44,13",
    "114,-22 131,-12 140,-17 143,-11 153,-26 153,-31 115,-31",
)


def _land(sites: Sites) -> np.ndarray:
    """Points inside an outline, by counting its crossings to their east."""
    lat, lon = sites.points()
    lon, inside = (lon + 180) % 360 - 180, np.zeros(sites.size, bool)
    for outline in _CONTINENTS:
        corners = np.array([corner.split(",") for corner in outline.split()], float)
        for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            if y0 != y1:
                inside ^= ((y0 > lat) != (y1 > lat)) & (lon < x0 + (lat - y0) * (x1 - x0) / (y1 - y0))
    return inside


def _blob(sites: Sites, lon: float, lat: float, width: float, height: float) -> np.ndarray:
    lats, lons = sites.points()
    return np.exp(-((((lons - lon + 180) % 360 - 180) / width) ** 2) - ((lats - lat) / height) ** 2)


def _red(random: np.random.Generator, memory: float, series: int) -> np.ndarray:
    """(month, series) of unit variance."""
    values = random.standard_normal((_MONTHS.size, series))
    for month in range(1, _MONTHS.size):
        values[month] = memory * values[month - 1] + np.sqrt(1 - memory**2) * values[month]
    return values


def _weather(random: np.random.Generator, sites: Sites, memory: float, size: float, blobs: int) -> np.ndarray:
    """(month, point) of unit variance, smooth over about `size` degrees."""
    lats, lons = sites.points()
    centres = random.choice(sites.size, blobs, replace=False)
    patterns = np.array([_blob(sites, lons[centre], lats[centre], 2 * size, size) for centre in centres])
    return _red(random, memory, blobs) @ (patterns / np.sqrt((patterns**2).sum(axis=0)))


@cache
def _drivers() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pacific temperature, Pacific heat content and the Atlantic Niño, each of unit variance."""
    random = np.random.default_rng(11)
    state, path = np.zeros(2), []
    for month, kick in zip(_MONTHS, random.standard_normal((_MONTHS.size, 2)), strict=True):
        growth = -0.07 + 0.17 * np.cos(2 * np.pi * (month % 12 - 8) / 12)
        state = np.array([[np.exp(growth), 0.13], [-0.13, 0.96]]) @ state + kick * [0.2, 0.17]
        path.append(state)
    temperature, heat = (np.array(path) / np.std(path, axis=0)).T
    return temperature, heat, _red(random, 0.85, 1)[:, 0]


def _el_nino(westward: float = 0) -> np.ndarray:
    return 1.1 * _blob(_OCEAN, 235 - westward, 0, 45, 8) - 0.25 * _blob(_OCEAN, 145 - westward, 0, 22, 14)


@cache
def _sst_parts() -> tuple[np.ndarray, np.ndarray]:
    """The climatology (calendar month, point), and all anomalies but El Niño's (month, point)."""
    lats = _OCEAN.points()[0]
    cycle = np.cos(2 * np.pi * (np.arange(12) - 7.5) / 12)
    climatology = 28.5 - 8 * (lats / 30) ** 2 - 3 * _blob(_OCEAN, 265, -3, 35, 9) + np.outer(cycle, lats / 12)
    others = 0.6 * np.outer(_drivers()[2], _blob(_OCEAN, -10, -3, 22, 9))
    others += 0.2 * np.outer(_drivers()[1], _blob(_OCEAN, 190, 6, 30, 10))
    others += 0.22 * _weather(np.random.default_rng(12), _OCEAN, 0.8, 7, 220)
    return np.where(_land(_OCEAN), np.nan, climatology), others


def _sst() -> tuple[Sites, np.ndarray]:
    climatology, others = _sst_parts()
    return _OCEAN, climatology[_MONTHS % 12] + others + np.outer(_drivers()[0], _el_nino())


def _ssh() -> tuple[Sites, np.ndarray]:
    temperature, heat, _ = _drivers()
    tilt = _blob(_OCEAN, 255, 0, 35, 7) - _blob(_OCEAN, 150, 3, 25, 10)
    height = 0.06 * np.outer(temperature, tilt) + 0.04 * np.outer(heat, _blob(_OCEAN, 200, 0, 60, 7))
    height += 0.012 * _weather(np.random.default_rng(13), _OCEAN, 0.8, 7, 220)
    return _OCEAN, np.where(_land(_OCEAN), np.nan, height)


def _rain() -> tuple[Sites, np.ndarray]:
    lats, years = _AFRICA.points()[0], _MONTHS // 12
    belt = 6 + 5.5 * np.cos(2 * np.pi * (_MONTHS % 12 - 7) / 12)
    usual = 0.05 + 8 * np.exp(-(((lats - belt[:, None]) / 5.5) ** 2))
    linked = np.any([(years >= first) & (years <= last) for first, last in LINK_YEARS], axis=0)
    own = np.repeat(np.random.default_rng(14).standard_normal(_MONTHS.size // 3), 3)
    driver = np.where(linked & (_MONTHS % 12 >= 6), np.roll(_drivers()[2], 3), own)
    dipole = _blob(_AFRICA, 0, 5, 25, 3) - _blob(_AFRICA, -4, 15, 28, 5)
    departure = 0.24 * np.outer(driver, dipole) + 0.27 * _weather(np.random.default_rng(15), _AFRICA, 0.1, 2, 120)
    return _AFRICA, np.where(_land(_AFRICA), usual * np.exp(departure), np.nan)


@cache
def _daily_rain() -> tuple[Stamps, np.ndarray]:
    """Showers within a rainy season that starts later in the north, and after a warm Atlantic in March."""
    random = np.random.default_rng(18)
    dates = np.arange("1961-01-01", "2025-07-01", dtype="datetime64[D]")
    stamps = Stamps.of_datetimes(dates)
    day_of_year = (dates - dates.astype("datetime64[Y]")).astype(int)[:, None]
    march = stamps.month // 12 * 12 + 2 - _MONTHS[0]
    start = 155 + 9 * (_SAHEL.points()[0] - 12) + ONSET_DELAY * _drivers()[2][march, None]
    end = 285 - 4 * (_SAHEL.points()[0] - 12)
    height = 0.5 - 0.05 * (_SAHEL.points()[0] - 12)
    wet_chance = 0.01 + height * (np.tanh((day_of_year - start) / 12) - np.tanh((day_of_year - end) / 12)) / 2
    is_wet = random.random(wet_chance.shape) < wet_chance
    return stamps, (is_wet * random.gamma(1.0, 13.0, is_wet.shape)).round(1)


def _soi() -> tuple[Sites, np.ndarray]:
    noise = _red(np.random.default_rng(16), 0.3, 1)
    return Sites.unplaced(("soi",)), -0.8 * _drivers()[0][:, None] + 0.6 * noise


def _forecasts(lead: int) -> tuple[Stamps, np.ndarray]:
    """July starts. Small scales are inherited from the initial state and fade; El Niño is well timed but misplaced."""
    random = np.random.default_rng(17 + lead)
    starts = np.flatnonzero((_MONTHS % 12 == 5) & (_MONTHS // 12 >= 1991))
    targets = np.minimum(starts + lead, _MONTHS.size - 1)
    climatology, others = _sst_parts()
    strength = _drivers()[0][targets] + (0.1 + 0.05 * lead) * random.standard_normal(starts.size)
    noise = 0.04 * np.sqrt(lead) * _weather(random, _OCEAN, 0, 7, 220)[: starts.size]
    values = climatology[(5 + lead) % 12] - 0.8 + np.outer(strength, _el_nino(DISPLACEMENT))
    return Stamps(_MONTHS[starts] + lead, span=1, lead=lead), values + 0.8**lead * others[starts] + noise


def demo_segment(name: str, source: Source) -> ArraySegment:
    stamps = Stamps(_MONTHS, span=1)
    if name == "demo-forecasts":
        leads = list(range(1, 7))
        variable, units, sites = "sst", "degC", _OCEAN
        stamps, values = _forecasts(leads[pick_lead(leads, name, source)])
    elif name == "demo-daily":
        variable, units, sites = "rain", "mm", _SAHEL
        stamps, values = _daily_rain()
    else:
        variable = name.removeprefix("demo-")
        units, make = {"sst": ("degC", _sst), "rain": ("mm/day", _rain), "ssh": ("m", _ssh), "soi": ("", _soi)}[
            variable
        ]
        sites, values = make()
    return ArraySegment(
        name=name,
        variable=variable,
        stamps=stamps,
        sites=sites,
        units=units,
        long_name=DEMO_SOURCES[name],
        synthetic=True,
        values=values.reshape(len(values), sites.shape[0], -1),
    )
