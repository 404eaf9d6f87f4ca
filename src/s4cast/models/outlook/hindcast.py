"""The outlook and its rivals for every year in turn: at every site, and for the means of the region and its zones.

A mean has a scale and a spread of its own, from the sites' weights on years. It widens where the network has thinned,
or its past intervals were too narrow. Its distribution is then moved until it expects just what its sites do.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from s4cast.core.outlook.site_forecast import FEWEST_VALUES, PACKED_NUMBERS, TrainingScores
from s4cast.core.statistics import scores
from s4cast.core.statistics.gaps import fit_offsets, mean_of, means_as_known, thinning_variance
from s4cast.core.statistics.terciles import reference_mean
from s4cast.core.statistics.trend import at_trend_of
from s4cast.forecasts.distributions import as_counted, own_distribution
from s4cast.forecasts.hindcast import Hindcast, by_target
from s4cast.models.outlook.fit import (
    FIRST_MODEL,
    LATEST,
    OUTLOOK,
    SEASON,
    Fit,
    Fold,
    Inputs,
    Scaling,
    dated_hindcast,
    fit_fold,
    fold_of,
    forecast_further_sites,
    rivals_of,
    window_cache,
)
from s4cast.models.runtime import TILE_VALUES, Runtime, Tile, as_slice, piecewise

# The smoothers are fitted to an even sample of this many sites. They are weights on years, and serve the others too.
_SAMPLE_SITES = 20_000
# The search for a centre spans this many normal scores each way, halves that so many times, and interpolates.
_REACH = 8
_HALVINGS = 16
_BAND_SITES = 2000
# A mean's stated spread is worth this many years of its past errors, each of which counts up to so many spreads.
_SPREAD_PRIOR = 10
_LARGEST_ERROR = 3


@dataclass(frozen=True)
class OutlookForecasts:
    """The outlook of every past year and of the year issued.

    Attributes
    ----------
    sites, area, zones
        Of the sites, of the region's mean and of each zone's, by `rival`. Zones need only the outlook.
    area_record : (row)
        The region's mean, over all the sites that the coming forecast knows.
    sample, sample_step
        Every so-manyth site, with every rival. On a large grid, `sites` has the outlook alone.
    scored, with_models : (row) of bool
        The past years that were forecast, and those of them in which a dynamical model had a say.
    fold, fit, tile, learnt
        What the coming forecast of the sample was made from, so that it can be explained.
    """

    sites: Hindcast
    area: Hindcast
    zones: Hindcast | None
    area_record: np.ndarray
    sample: Hindcast
    sample_step: int
    scored: np.ndarray
    with_models: np.ndarray
    fold: Fold
    fit: Fit
    tile: Tile
    learnt: TrainingScores


def forecast_in_turn(
    inputs: Inputs, power: float, runtime: Runtime, rivals: list[str] | None = None
) -> OutlookForecasts:
    """Fit and forecast each year from those that it knows: by the `rivals` given, or else by all that apply."""
    predictand = inputs.predictand
    dated, targets, scored = dated_hindcast(inputs)
    known = dated.known()
    rivals = rivals or rivals_of(inputs, known)
    scaling = Scaling(power, predictand.quantity, predictand.years)
    layers = [predictand.rest, predictand.surrounding, predictand.latest]
    layers += [system.values for system in inputs.systems if system.is_local]
    places = predictand.sites.places()

    # Each year's fit, and its forecast of the sample.
    every = slice(None, None, 1 + predictand.sites.size // _SAMPLE_SITES)
    tile = _tile([layer[:, every] for layer in layers], predictand.areas[every], places[:, every])
    of_sample = _Scores(rivals, layers[SEASON][:, every])
    cache = window_cache(inputs, runtime.library.memory)
    fits = []
    with_models = np.zeros_like(scored)
    for target in runtime.track("Forecasting year by year", targets):
        fold = fold_of(inputs, np.append(np.flatnonzero(known[target]), target), cache)
        fit, learnt = fit_fold(fold, tile, rivals, scaling)
        of_sample.put(target, tile.points, fit.forecast(tile, learnt), learnt.scale.packed())
        fits.append(fit)
        with_models[target] = scored[target] and (fit.combination is not None or fold.own.of_models is not None)
    sample = sites = of_sample.hindcast(_of_sites(dated, predictand.so_far, every))
    if every.step > 1:
        of_sites = _forecast_every_site(layers, predictand.areas, places, fits, scaling, runtime)
        sites = of_sites.hindcast(_of_sites(dated, predictand.so_far, slice(None)))

    def of_means(each_areas: list[np.ndarray], rivals: list[str]) -> Hindcast:
        means = _means_of(layers, places, each_areas, dated)
        found = _Scores(rivals, means.layers[SEASON][-1])
        for fit in fits:
            own = replace(fit, smoothers={rival: fit.smoothers[rival] for rival in rivals})
            target = fit.rows[-1]
            of_fold = means.tile(target)
            learnt = own.training_scores(of_fold, scaling)
            centre, spread = own.forecast(of_fold, learnt, is_pooled=False)
            spread = np.sqrt(spread**2 + means.thinning[target] / learnt.scale.per_score() ** 2)
            found.put(target, of_fold.points, np.array([centre, spread]), learnt.scale.packed())
        hindcast = found.hindcast(_of_means(dated, predictand.so_far, each_areas, means.layers[SEASON]))
        if tile.points.size > 1:  # A single site is its own mean, and must agree with it.
            hindcast = _widened_by_past_errors(hindcast, np.array(targets), power)
        # On a large grid that would take too long for the past years, which agree nearly in any case.
        moved = np.array(targets if every.step == 1 else targets[-1:])
        of_rivals = replace(sites, forecast=sites.forecast[: len(rivals)])
        return _centred_on_sites(hindcast, of_rivals, each_areas, moved, power)

    area = of_means([predictand.areas], rivals)
    zones = of_means(list(predictand.sites.zone_areas()), [OUTLOOK]) if predictand.sites.zones else None
    if predictand.has_separate_sites:
        zones = sites
    (area_record,) = means_as_known(predictand.observed, predictand.areas, known[-1:])
    return OutlookForecasts(
        sites, area, zones, area_record, sample, every.step, scored, with_models, fold, fit, tile, learnt
    )


class _Scores:
    """The forecasts of some sites as normal scores, while they are filled in."""

    def __init__(self, rivals: list[str], like: np.ndarray) -> None:
        self.rivals = rivals
        # (centre or spread, rival, row, site)
        self.scores = np.full((2, len(rivals), *like.shape), np.nan, like.dtype)
        # Rows that are never forecast are never touched, and so take no memory.
        self.scales = np.zeros((PACKED_NUMBERS, *like.shape), like.dtype)

    def put(self, row: int, points: np.ndarray, scores: np.ndarray, scales: np.ndarray) -> None:
        self.scores[:, :, row, as_slice(points)] = scores
        self.scales[:, row, as_slice(points)] = scales

    def hindcast(self, dated: Hindcast) -> Hindcast:
        centre, spread = (by_target(values, dated.targets, rival=self.rivals) for values in self.scores)
        hindcast = replace(dated, forecast=centre, spread=spread, scales=self.scales)
        return replace(hindcast, as_known=partial(_at_trend, dated)) if dated.quantity.has_own_trend else hindcast


def _at_trend(dated: Hindcast, target: int, sites: slice) -> np.ndarray:
    """The record, moved to where its trend stands in the target's year, so that "above normal" is news."""
    record = dated.as_known(target, sites) if dated.as_known else dated.observed.values[:, sites]
    return at_trend_of(dated.years[target], record, dated.years, dated.known()[target])


def _of_sites(dated: Hindcast, so_far: np.ndarray | None, sites: slice) -> Hindcast:
    return replace(dated, observed=dated.observed[:, sites], so_far=None if so_far is None else so_far[:, sites])


def _of_means(dated: Hindcast, so_far: np.ndarray | None, each_areas: list[np.ndarray], rest: np.ndarray) -> Hindcast:
    """The `dated` hindcast with the means' records. `rest` (target, row, mean) has the months that are forecast."""
    if so_far is None:
        return dated.of_records(rest)
    observed = dated.mean_records(so_far, each_areas)
    return replace(dated.of_records(observed + rest), so_far=np.einsum("tts->ts", observed))


def _forecast_every_site(
    layers: list[np.ndarray], areas: np.ndarray, places: np.ndarray, fits: list[Fit], scaling: Scaling, runtime: Runtime
) -> _Scores:
    """Apply the `fits` to the sample to all the sites, a band at a time."""
    found = _Scores([OUTLOOK], layers[SEASON])
    rows, sites = layers[SEASON].shape
    width = max(1, TILE_VALUES // (len(layers) * rows))
    bands = [slice(first, first + width) for first in range(0, sites, width)]
    tiles = (_tile(layers, areas, places, band) for band in bands)
    advance = runtime.progress("Forecasting every site", len(bands))
    for done in runtime.workers.map(piecewise, tiles, forecast_further_sites, found.scores.dtype, fits, scaling):
        for case, fit in enumerate(fits):
            found.put(fit.rows[-1], done.points, done.maps["scores"][:, :, case], done.maps["scales"][:, case])
        advance(1)
    return found


def _tile(layers: list[np.ndarray], areas: np.ndarray, places: np.ndarray, sites: slice = slice(None)) -> Tile:
    """A tile (row, layer, point) of those among the `sites` that have data."""
    observed = layers[SEASON]
    points = np.arange(observed.shape[1])[sites][~np.isnan(observed[:, sites]).all(axis=0)]
    values = np.stack([layer[:, as_slice(points)] for layer in layers], axis=1)
    return Tile(values, points, areas[points], places=places[:, points])


@dataclass(frozen=True)
class Means:
    """The records of the means of the region or of its zones.

    Attributes
    ----------
    layers : (target, row, mean) each
        The means of the sites' layers, as the forecast of each target knows them.
    places : (3, mean)
    thinning : (target, mean)
        The variance that each gains as fewer of its sites report.
    """

    layers: list[np.ndarray]
    places: np.ndarray
    thinning: np.ndarray

    def tile(self, target: int) -> Tile:
        values = np.stack([layer[target] for layer in self.layers], axis=1)
        count = self.places.shape[1]
        return Tile(values, np.arange(count), np.ones(count), places=self.places)


def _means_of(layers: list[np.ndarray], places: np.ndarray, each_areas: list[np.ndarray], dated: Hindcast) -> Means:
    """Average the sites' `layers` (row, site) and `places` (3, site), with each of several weights (site)."""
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
    return Means(records, scores.ratio(centres, np.linalg.norm(centres, axis=0)), np.column_stack(thinning))


def _widened_by_past_errors(means: Hindcast, targets: np.ndarray, power: float) -> Hindcast:
    """Multiply each spread by the root mean square of the earlier errors in their own spreads, where that is over 1.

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


def _centred_on_sites(
    means: Hindcast, sites: Hindcast, each_areas: list[np.ndarray], targets: np.ndarray, power: float
) -> Hindcast:
    """The `means`, moved in some `targets` until each expects what its sites do, for each rival that the sites have."""
    observed = sites.observed.values
    known = sites.known()[targets]
    insides = [np.flatnonzero(areas) for areas in each_areas]
    offsets = [
        fit_offsets(observed[:, inside], areas[inside], known)
        for inside, areas in zip(insides, each_areas, strict=True)
    ]
    # A site that never varies, as in a desert, has no forecast but is expected to stay as it is.
    usual = reference_mean(observed, known, FEWEST_VALUES)

    centres = means.forecast.copy()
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
        centres.values[rival, targets] = np.where(np.isnan(wanted), distribution.centre, centre)
    return replace(means, forecast=centres)


def _expected(sites: Hindcast, power: float, rival: int, targets: np.ndarray) -> np.ndarray:
    """The expected amounts (target, site), worked out for a band of sites at a time to spare memory."""
    bands = [slice(first, first + _BAND_SITES) for first in range(0, sites.observed.sizes["site"], _BAND_SITES)]
    distributions = (
        as_counted(own_distribution(sites, power, (rival,), targets, band), sites, targets, band) for band in bands
    )
    return np.hstack([distribution.mean() for distribution in distributions])
