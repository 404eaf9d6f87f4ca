"""The means of the region and of its zones, as one forecast with their sites.

A mean has a scale and a spread of its own, from the sites' weights on years. It widens where the network has thinned,
or its past intervals were too narrow. Its distribution is then moved until it expects just what its sites do.
"""

from dataclasses import dataclass, replace

import numpy as np

from s4cast.core.outlook.normal_scores import FEWEST_VALUES
from s4cast.core.statistics import scores
from s4cast.core.statistics.means import fit_offsets, mean_of, thinning_variance
from s4cast.core.statistics.terciles import reference_mean
from s4cast.forecasts.distributions import as_counted, own_distribution
from s4cast.forecasts.hindcast import Hindcast
from s4cast.models.outlook.fitting import FIRST_MODEL, LATEST, SEASON
from s4cast.models.tiles import Tile

# The search for a centre spans this many normal scores each way, halves that so many times, and interpolates.
_REACH = 8
_HALVINGS = 16
_BAND_SITES = 2000
# A mean's stated spread is worth this many years of its past errors, each of which counts up to so many spreads.
_SPREAD_PRIOR = 10
_LARGEST_ERROR = 3


@dataclass(frozen=True)
class Means:
    """
    Attributes
    ----------
    areas
        Each mean's (site) weights.
    layers : (target, row, mean) each
        The means of the sites' layers, as the forecast of each target knows them.
    places : (3, mean)
    thinning : (target, mean)
        The variance that each gains as fewer of its sites report.
    """

    areas: list[np.ndarray]
    layers: list[np.ndarray]
    places: np.ndarray
    thinning: np.ndarray

    def tile(self, target: int) -> Tile:
        values = np.stack([layer[target] for layer in self.layers], axis=1)
        return Tile(values, np.arange(len(self.areas)), np.ones(len(self.areas)), places=self.places)


def means_of(layers: list[np.ndarray], places: np.ndarray, each_areas: list[np.ndarray], dated: Hindcast) -> Means:
    """From the sites' `layers` (row, site) and `places` (3, site)."""
    rows = dated.targets.size
    shape = (rows, rows, len(each_areas))
    records = []
    for number, layer in enumerate(layers):
        if number >= FIRST_MODEL:
            plain = np.column_stack([scores.mean(layer, areas, axis=1) for areas in each_areas])
            records.append(np.broadcast_to(plain, shape))
        elif number == LATEST and np.isnan(layer).all():
            records.append(np.broadcast_to(np.nan, shape))
        else:
            records.append(dated.mean_records(layer, each_areas))
    centres = np.column_stack([np.nan_to_num(places) @ areas for areas in each_areas])
    known = dated.known()
    thinning = [thinning_variance(layers[SEASON][:, areas > 0], areas[areas > 0], known) for areas in each_areas]
    return Means(each_areas, records, scores.ratio(centres, np.linalg.norm(centres, axis=0)), np.column_stack(thinning))


def widened_by_past_errors(means: Hindcast, targets: np.ndarray, power: float) -> Hindcast:
    """With each spread times the root mean square of the earlier errors in their own spreads, where that is over 1.

    Leave-one-out residuals flatter a mean, since the settings were weighed on those same years. Real-time errors don't.
    """
    if means.scheme != "real-time" or means.spread is None:
        return means
    spread = means.spread.copy()
    outcomes = means.observed.values[targets]
    earlier = means.known()[np.ix_(targets, targets)].astype(float)
    for rival in range(means.rivals["rival"]):
        stated = own_distribution(means, power, (rival,), targets)
        errors = ((stated.score_of(outcomes) - stated.centre) / stated.spread).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
        variance = (earlier @ np.nan_to_num(errors**2) + _SPREAD_PRIOR) / (earlier @ ~np.isnan(errors) + _SPREAD_PRIOR)
        spread.values[rival, targets] *= np.sqrt(np.maximum(variance, 1))
    return replace(means, spread=spread)


def expect_as_the_sites(
    means: Hindcast, sites: Hindcast, each_areas: list[np.ndarray], targets: np.ndarray, power: float
) -> None:
    """Move the centres of the `means` for some `targets`, for each rival that the `sites` have too."""
    observed = sites.observed.values
    known = sites.known()[targets]
    insides = [np.flatnonzero(areas) for areas in each_areas]
    offsets = [
        fit_offsets(observed[:, inside], areas[inside], known)
        for inside, areas in zip(insides, each_areas, strict=True)
    ]
    # A site that never varies, as in a desert, has no forecast but is expected to stay as it is.
    usual = reference_mean(observed, known, FEWEST_VALUES)

    for rival in range(sites.rivals["rival"]):
        expected = _expected(sites, power, rival, targets)
        expected = np.where(np.isnan(sites.forecast.values[rival, targets]) & np.isnan(expected), usual, expected)
        wanted = np.empty((targets.size, len(each_areas)))
        for number, (inside, areas) in enumerate(zip(insides, each_areas, strict=True)):
            wanted[:, number] = np.diag(mean_of(expected[:, inside], areas[inside], offsets[number]))

        distribution = as_counted(own_distribution(means, power, (rival,), targets), means, targets)
        low, high = distribution.centre - _REACH, distribution.centre + _REACH
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_short = replace(distribution, centre=middle).mean() < wanted
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        at_low, at_high = (replace(distribution, centre=end).mean() for end in (low, high))
        centre = low + (high - low) * np.nan_to_num(scores.ratio(wanted - at_low, at_high - at_low)).clip(0, 1)
        means.forecast.values[rival, targets] = np.where(np.isnan(wanted), distribution.centre, centre)


def _expected(sites: Hindcast, power: float, rival: int, targets: np.ndarray) -> np.ndarray:
    """(target, site), a band of sites at a time to spare memory."""
    bands = [slice(first, first + _BAND_SITES) for first in range(0, sites.observed.sizes["site"], _BAND_SITES)]
    distributions = (
        as_counted(own_distribution(sites, power, (rival,), targets, band), sites, targets, band) for band in bands
    )
    return np.hstack([distribution.mean() for distribution in distributions])
