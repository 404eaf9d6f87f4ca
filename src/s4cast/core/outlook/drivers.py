"""The outlook's drivers, each as a covariance between years: how alike two years are in one respect.

Arrays have the training years first and the year forecast last. Means, trends and scales come from the former alone.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from s4cast.core.statistics.anomalies import fit_climatology

ENSO = "ENSO"
SLOW_CHANGE = "Slow change"
TREND = "Trend"
DYNAMICAL = "Dynamical models"
OCEANS = ("Pacific", "Atlantic", "Indian Ocean")
# Each driver's weight in the usual mixture.
WEIGHTS = {
    ENSO: 1.25,
    "Basins": 0.7,
    "Tropics": 0.4,
    "Tendency": 0.5,
    "Nearby seas": 1.0,
    "Hemispheres": 0.5,
    SLOW_CHANGE: 1.0,
    TREND: 0.3,
    DYNAMICAL: 1.5,
}
WITHOUT_SST = (SLOW_CHANGE, TREND)
# The share of ENSO's effect that may bend, and over how many standard deviations it does.
_CURVED_SHARE = 0.4
_CURVE_WIDTH = 1.5
# In °C. Where SST hardly varies, as under ice, standardising would only magnify noise.
_LEAST_SPREAD = 0.1
_MEMORY_YEARS = 15


@dataclass(frozen=True)
class OceanState:
    """What is known of the ocean when each year's forecast is issued, as (year, feature) in °C; NaN where missing.

    Attributes
    ----------
    enso, basins
        Niño-3.4, and the means of all the basins' boxes, in the last month and less the tropical mean.
    tendency
        Those boxes' last month, less their mean three to five months before it.
    hemispheres
        The northern oceans less the southern ones, over the last three months.
    tropics, nearby
        Fields: the tropics in the last month, and the seas around the region over the last two.
    tropics_weights, nearby_weights : (point)
    oceans
        For the `basins`, the `tropics` and the `nearby` seas: which of the `OCEANS` each feature lies in.
    """

    enso: np.ndarray
    basins: np.ndarray
    tendency: np.ndarray
    hemispheres: np.ndarray
    tropics: np.ndarray
    nearby: np.ndarray
    tropics_weights: np.ndarray
    nearby_weights: np.ndarray
    oceans: dict[str, np.ndarray]

    def in_rows(self, rows: np.ndarray) -> "OceanState":
        by_year = [field.name for field in fields(self) if not field.name.endswith(("weights", "oceans"))]
        return replace(self, **{name: getattr(self, name)[rows] for name in by_year})


def covariances(ocean: OceanState, years: np.ndarray) -> dict[str, np.ndarray]:
    """By driver, (year, year), centred and of unit mean variance. A driver that the SST cannot give is left out."""
    enso = standardised(anomalies(ocean.enso, years))
    distance = enso.sum(axis=1)[:, None] - enso.sum(axis=1)
    curved = np.exp(-((distance / _CURVE_WIDTH) ** 2) / 2)
    found = {
        ENSO: (1 - _CURVED_SHARE) * normalised(product(enso)) + _CURVED_SHARE * normalised(curved),
        **{name: product(features) for name, (features, _) in _spread_over_oceans(ocean, years).items()},
        "Hemispheres": product(anomalies(ocean.hemispheres, years)),
        SLOW_CHANGE: np.exp(-np.abs(years[:, None] - years) / _MEMORY_YEARS),
        TREND: product(anomalies(years[:, None].astype(float), years)),
    }
    found = {name: normalised(covariance) for name, covariance in found.items()}
    return {name: covariance for name, covariance in found.items() if covariance.any()}


def by_ocean(ocean: OceanState, years: np.ndarray) -> dict[str, np.ndarray]:
    """The `covariances` of the drivers that span several oceans, as (ocean, year, year) parts that add up to them."""
    found = {}
    for name, (features, oceans) in _spread_over_oceans(ocean, years).items():
        parts = np.array([_centred(product(features[:, oceans == number])) for number in range(len(OCEANS))])
        found[name] = parts / max(np.diag(parts.sum(axis=0))[:-1].mean(), 1e-10)
    return found


def _spread_over_oceans(ocean: OceanState, years: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By driver: its weighted features (year, feature), and each feature's ocean."""
    tropics = anomalies(ocean.tropics, years, detrend=True)
    nearby = standardised(anomalies(ocean.nearby, years, detrend=True), _LEAST_SPREAD)
    return {
        "Basins": (standardised(anomalies(ocean.basins, years)), ocean.oceans["basins"]),
        "Tropics": (tropics * np.sqrt(ocean.tropics_weights), ocean.oceans["tropics"]),
        "Tendency": (standardised(anomalies(ocean.tendency, years)), ocean.oceans["basins"]),
        "Nearby seas": (nearby * np.sqrt(ocean.nearby_weights), ocean.oceans["nearby"]),
    }


def of_some_years(departures: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The covariance of a driver that is known only in some years, and whose `departures` are zero in the others.

    In those it still acted, but on its own, as noise does.
    """
    covariance = product(departures, weights)
    variances = np.diag(covariance)
    is_unknown = variances == 0
    usual = variances[:-1][~is_unknown[:-1]].mean()
    return normalised(covariance + np.diag(is_unknown * usual))


def anomalies(values: np.ndarray, years: np.ndarray, detrend: bool = False) -> np.ndarray:
    """(year, feature) from the training years' mean or straight line; zero at gaps."""
    departures = values - fit_climatology(values[:-1], years[:-1], detrend).at(years)
    departures[np.isnan(departures)] = 0
    return departures


def standardised(departures: np.ndarray, least_spread: float = 1e-6) -> np.ndarray:
    spread = np.sqrt(np.mean(departures[:-1] ** 2, axis=0))
    return departures / np.maximum(spread, least_spread)


def product(departures: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    weighted = departures * np.sqrt(weights)
    return weighted @ weighted.T


def normalised(covariance: np.ndarray) -> np.ndarray:
    """Centred on the training years, and scaled to a mean variance of 1 over them. Zero if nothing varies."""
    centred = _centred(covariance)
    variance = np.diag(centred)[:-1].mean()
    return centred / variance if variance > 1e-10 else np.zeros(covariance.shape)


def _centred(covariance: np.ndarray) -> np.ndarray:
    means = covariance[:, :-1].mean(axis=1)
    return covariance - means - means[:, None] + means[:-1].mean()
