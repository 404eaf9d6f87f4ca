"""The outlook's drivers: what each takes from the SST, how much it weighs, and how it is worded.

To add one, write its features and list it in `OF_SST`. The fit, reasons, figure and bulletin follow that list.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from s4cast._quantity import N_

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
BOXES = BASINS | {TROPICAL_MEAN: (0, 360, -20, 20), "north": (0, 360, 0, 60), "south": (0, 360, -60, 0)}
# In degrees.
TROPICS = 30
_NEARBY_WIDTH = 25
_LEAST_NEARNESS = 0.02


@dataclass(frozen=True)
class SST:
    """The SST of some months of each year, the latest first. In °C, and NaN where missing.

    Attributes
    ----------
    maps : (month, point)
    months : (year, months back)
        Which of the `maps` each year has.
    boxes : (year, months back) each
        The mean over each of the `BOXES`.
    lat, lon, areas, distance : (point)
        The `distance` from the region's centre is in degrees, and infinite if the region has no coordinates.
    """

    maps: np.ndarray
    months: np.ndarray
    boxes: dict[str, np.ndarray]
    lat: np.ndarray
    lon: np.ndarray
    areas: np.ndarray
    distance: np.ndarray
    circles_the_globe: bool

    @property
    def is_sea(self) -> np.ndarray:
        return ~np.isnan(self.maps).all(axis=0)

    def field(self, months_back: int) -> np.ndarray:
        """(year, point)."""
        return self.maps[self.months[:, months_back]]

    def relative(self, box: str) -> np.ndarray:
        """(year): a box's latest month, less the tropical mean. Rain follows that, and the shared warming drops out."""
        tropical_mean = self.boxes[TROPICAL_MEAN][:, 0] if self.circles_the_globe else 0
        return self.boxes[box][:, 0] - tropical_mean


@dataclass(frozen=True)
class Features:
    """The `values` (year, feature) by which a driver compares years, and the `weights` (feature) of each.

    Features that span the `OCEANS` say which one each lies in, and the reasons then name those `oceans` (feature).
    """

    values: np.ndarray
    weights: np.ndarray | float = 1.0
    oceans: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Cause:
    """A part of the forecast anomaly, and its words.

    The `description` is its row in the report's table. The verdict says that a part comes from its `phrase`. The
    bulletin prints its `sentence`, filled with what it points to, such as "less rain", translated if it can be.
    """

    name: str
    description: str = ""
    phrase: str = ""
    sentence: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Driver(Cause):
    """One respect in which two years can be alike. `core.outlook.covariances` has the formulas.

    Attributes
    ----------
    weight
        In the usual mixture of drivers.
    features
        How they are taken from the SST, if they are.
    is_detrended
        Whether their anomalies are from a straight line, and not from the mean.
    is_standardised
        Whether each anomaly is divided by its standard deviation, or by the `least_spread` in °C if that is more.
    kernel
        Any but the linear one takes a single feature.
    """

    weight: float
    features: Callable[[SST], Features] | None = None
    is_detrended: bool = False
    is_standardised: bool = False
    least_spread: float = 1e-6
    kernel: Literal["linear", "curved", "fading"] = "linear"


OCEANS = (
    Cause(
        "Pacific", phrase="the rest of the Pacific", sentence=N_("Temperatures elsewhere in the Pacific favour {what}.")
    ),
    Cause("Atlantic", phrase="the Atlantic", sentence=N_("Temperatures in the Atlantic favour {what}.")),
    Cause("Indian Ocean", phrase="the Indian Ocean", sentence=N_("Temperatures in the Indian Ocean favour {what}.")),
)


def _ocean_at(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Which of the `OCEANS` each point of sea is in, to a few degrees. The Atlantic has the Mediterranean."""
    lon = (lon + 180) % 360 - 180
    # The longitudes of the Americas' watershed, and of the islands from Malaya to Australia, by latitude.
    americas = np.interp(lat, [-60, 0, 8, 10, 18, 30], [-68, -70, -77, -84, -97, -102])
    islands = np.interp(lat, [-35, -12, -8, 0, 10], [146, 132, 112, 101, 99])
    africa = np.where(lat > 30, 45, 22)
    return np.select([(lon >= americas) & (lon < africa), (lon >= africa) & (lon < islands)], [1, 2], default=0)


_BASIN_OCEANS = np.array([_ocean_at(np.array(south), np.array(west + 5)) for west, _, south, _ in BASINS.values()])


def _enso(sst: SST) -> Features:
    return Features(sst.relative(NINO)[:, None])


def _basins(sst: SST) -> Features:
    return Features(np.column_stack([sst.relative(name) for name in BASINS]), oceans=_BASIN_OCEANS)


def _tropics(sst: SST) -> Features:
    inside = sst.is_sea & (np.abs(sst.lat) <= TROPICS)
    return Features(sst.field(0)[:, inside], sst.areas[inside], _ocean_at(sst.lat, sst.lon)[inside])


def _tendency(sst: SST) -> Features:
    basins = np.stack([sst.boxes[name] for name in BASINS], axis=-1)
    return Features(basins[:, 0] - basins[:, 3:6].mean(axis=1), oceans=_BASIN_OCEANS)


def _nearby_seas(sst: SST) -> Features:
    nearness = np.exp(-((sst.distance / _NEARBY_WIDTH) ** 2) / 2)
    inside = sst.is_sea & (nearness > _LEAST_NEARNESS)
    two_months = (sst.field(0)[:, inside] + sst.field(1)[:, inside]) / 2
    return Features(two_months, (sst.areas * nearness)[inside], _ocean_at(sst.lat, sst.lon)[inside])


def _hemispheres(sst: SST) -> Features:
    contrast = sst.boxes["north"] - sst.boxes["south"]
    return Features(contrast[:, :3].mean(axis=1, keepdims=True))


ENSO = Driver(
    name="ENSO",
    weight=1.25,
    features=_enso,
    is_standardised=True,
    kernel="curved",
    description="Niño-3.4 less the tropical mean",
    phrase="ENSO",
    sentence=N_("The equatorial Pacific, though near normal, favours {what}."),
)
TENDENCY = Driver(
    name="Tendency",
    weight=0.5,
    features=_tendency,
    is_standardised=True,
    description="How those nine boxes have changed in about four months",
)
OF_SST = [
    ENSO,
    Driver(
        name="Basins",
        weight=0.7,
        features=_basins,
        is_standardised=True,
        description="Nine boxes in the Pacific, Indian and Atlantic oceans, less the tropical mean",
    ),
    Driver(
        name="Tropics",
        weight=0.4,
        features=_tropics,
        is_detrended=True,
        description="The whole map of SST within 30° of the equator",
    ),
    TENDENCY,
    Driver(
        name="Nearby seas",
        weight=1.0,
        features=_nearby_seas,
        is_detrended=True,
        is_standardised=True,
        least_spread=0.1,  # Where SST hardly varies, as under ice, standardising would only magnify noise.
        description="The SST within about 25° of the region",
    ),
    Driver(
        name="Hemispheres",
        weight=0.5,
        features=_hemispheres,
        description="The northern oceans less the southern ones",
        phrase="the north–south contrast in SST",
        sentence=N_("The contrast between the northern and southern oceans favours {what}."),
    ),
]

SLOW_CHANGE = Driver(
    name="Slow change",
    weight=1.0,
    kernel="fading",
    description="What recent years have been like, against the normal's years",
    phrase="slow change",
    sentence=N_("Recent years point to {what}."),
)
TREND = Driver(
    name="Trend",
    weight=0.3,
    description="The record's long-term change",
    phrase="the long-term trend",
    sentence=N_("The long-term trend points to {what}."),
)
# Their one feature is the year itself.
OF_TIME = (SLOW_CHANGE, TREND)
MODEL_MAPS = Driver(
    name="Models' maps",
    weight=1.5,
    description="The dynamical models' maps of SST or other fields, read through their hindcast years",
    phrase="the models' maps of other fields",
    sentence=N_("The wider patterns in the climate models favour {what}."),
)

FORECAST_SST = Cause(
    name="Forecast SST",
    description="The dynamical models' SST for the season, read through the whole observed record",
    phrase="the SST that the models forecast",
    sentence=N_("The sea temperatures expected during the season favour {what}."),
)
DYNAMICAL = Cause(
    name="Dynamical models",
    description="Their forecasts of the predictand, each as an anomaly from its own hindcasts",
    phrase="the dynamical models",
    sentence=N_("Global climate models forecast {what}."),
)
PERSISTENCE = Cause(
    name="Persistence",
    description="The predictand's own latest month",
    phrase="its own persistence",
    sentence=N_("The latest month observed points to {what}."),
)
SO_FAR = Cause(
    name="Season so far",
    description="The months that are already observed",
    phrase="the season so far",
    sentence=N_("The season so far points to {what}."),
)
UNEXPLAINED = Cause("Unexplained", "The rest, such as chance in the normal's own years")
OTHERS = Cause(
    "Others", phrase="the smaller causes together", sentence=N_("Several smaller causes together favour {what}.")
)
SEAS = Cause("Seas", phrase="the seas", sentence=N_("The pattern of warm and cool seas favours {what}."))
_OF_MODELS = (MODEL_MAPS, FORECAST_SST, DYNAMICAL)
CAUSES = {
    cause.name: cause
    for cause in (*OF_SST, *OF_TIME, *_OF_MODELS, *OCEANS, PERSISTENCE, SO_FAR, UNEXPLAINED, OTHERS, SEAS)
}
