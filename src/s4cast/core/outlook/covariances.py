"""Each of the outlook's drivers as a covariance between years: how alike two years are in one respect.

Arrays have the training years first and the year forecast last. Means, trends and scales come from the former alone.
"""

import numpy as np

from s4cast._drivers import OCEANS, Driver, Features
from s4cast.core.statistics.trend import fit_climatology

# The share of a curved driver's effect that may bend, and over how many standard deviations it does.
_CURVED_SHARE = 0.4
_CURVE_WIDTH = 1.5
_MEMORY_YEARS = 15


def covariance_of(driver: Driver, features: Features, years: np.ndarray) -> np.ndarray:
    """(year, year), centred and of unit mean variance. Zero if the features never vary, as where SST is missing."""
    if driver.kernel == "fading":
        distance = np.abs(features.values - features.values.T)
        return normalised(np.exp(-distance / _MEMORY_YEARS))
    departures = _departures(driver, features, years)
    linear = normalised(product(departures))
    if driver.kernel == "linear":
        return linear
    distance = departures - departures.T
    curved = normalised(np.exp(-((distance / _CURVE_WIDTH) ** 2) / 2))
    return normalised((1 - _CURVED_SHARE) * linear + _CURVED_SHARE * curved)


def by_ocean(driver: Driver, features: Features, years: np.ndarray) -> np.ndarray:
    """(ocean, year, year): the parts of a linear driver's covariance that the features in each ocean make."""
    departures = _departures(driver, features, years)
    parts = np.array([_centred(product(departures[:, features.oceans == number])) for number in range(len(OCEANS))])
    return parts / np.diag(parts.sum(axis=0))[:-1].mean()


def _departures(driver: Driver, features: Features, years: np.ndarray) -> np.ndarray:
    """(year, feature): anomalies, standardised if the driver asks for it, times the roots of their weights."""
    departures = anomalies(features.values, years, driver.is_detrended)
    if driver.is_standardised:
        spread = np.sqrt(np.mean(departures[:-1] ** 2, axis=0))
        departures = departures / np.maximum(spread, driver.least_spread)
    return departures * np.sqrt(features.weights)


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


def product(departures: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """(year, year): the weighted sum over features of the products of two years' `departures` (year, feature)."""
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
