"""The outlook and its rivals for every year in turn: at every site, and for the means of the region and its zones."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from s4cast.core.outlook.normal_scores import PACKED_NUMBERS
from s4cast.core.outlook.site_forecast import TrainingScores
from s4cast.core.statistics.means import means_as_known
from s4cast.core.statistics.trend import at_trend_of
from s4cast.forecasts.hindcast import Hindcast, by_target
from s4cast.models.outlook import fitting
from s4cast.models.outlook.fitting import OUTLOOK, SEASON, Fit, Fold, Scaling
from s4cast.models.outlook.folds import Inputs, dated_hindcast, fold_of, rivals_of, window_cache
from s4cast.models.outlook.means import expect_as_the_sites, means_of, widened_by_past_errors
from s4cast.models.runtime import Runtime
from s4cast.models.tiles import TILE_VALUES, Tile, as_slice, piecewise

# The smoothers are fitted to an even sample of this many sites. They are weights on years, and serve the others too.
_SAMPLE_SITES = 20_000


@dataclass(frozen=True)
class Hindcasts:
    """
    Attributes
    ----------
    sites, area, zones
        Of the sites, of the region's mean and of each zone's, by `rival`. The zones have the outlook alone.
    area_record : (row)
        The region's mean, over all the sites that the coming forecast knows.
    sample, sample_step
        Every so-manyth site, with every rival. On a large grid, `sites` has the outlook alone.
    scored : (row) of bool
        The years that were forecast as the coming one is, with all of its dynamical models.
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
    fold: Fold
    fit: Fit
    tile: Tile
    learnt: TrainingScores


def forecast_in_turn(inputs: Inputs, power: float, runtime: Runtime, rivals: list[str] | None = None) -> Hindcasts:
    """Without `rivals`, all that apply are forecast."""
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
    for target in runtime.track("Forecasting year by year", targets):
        fold = fold_of(inputs, np.append(np.flatnonzero(known[target]), target), cache)
        fit, learnt = fitting.fit(fold, tile, rivals, scaling)
        of_sample.put(target, tile.points, fit.forecast(tile, learnt), learnt.scale.packed())
        fits.append(fit)
    sample = sites = of_sample.hindcast(_of_sites(dated, predictand.so_far, every))
    if every.step > 1:
        of_sites = _forecast_every_site(layers, predictand.areas, places, fits, scaling, runtime)
        sites = of_sites.hindcast(_of_sites(dated, predictand.so_far, slice(None)))

    def of_means(each_areas: list[np.ndarray], rivals: list[str]) -> Hindcast:
        means = means_of(layers, places, each_areas, dated)
        found = _Scores(rivals, means.layers[SEASON][-1])
        for fit in fits:
            own = replace(fit, smoothers={rival: fit.smoothers[rival] for rival in rivals})
            target = fit.rows[-1]
            of_fold = means.tile(target)
            scores = own.training_scores(of_fold, scaling)
            centre, spread = own.forecast(of_fold, scores, is_pooled=False)
            spread = np.sqrt(spread**2 + means.thinning[target] / scores.scale.per_score() ** 2)
            found.put(target, of_fold.points, np.array([centre, spread]), scores.scale.packed())
        hindcast = found.hindcast(_of_means(dated, predictand.so_far, each_areas, means.layers[SEASON]))
        if tile.points.size > 1:  # A single site is its own mean, and must agree with it.
            hindcast = widened_by_past_errors(hindcast, np.array(targets), power)
        # On a large grid that would take too long for the past years, which agree nearly in any case.
        moved = np.array(targets if every.step == 1 else targets[-1:])
        expect_as_the_sites(hindcast, replace(sites, forecast=sites.forecast[: len(rivals)]), each_areas, moved, power)
        return hindcast

    area = of_means([predictand.areas], rivals)
    zones = of_means(list(predictand.sites.zone_areas()), [OUTLOOK]) if predictand.sites.zones else None
    (area_record,) = means_as_known(predictand.observed, predictand.areas, known[-1:])
    return Hindcasts(sites, area, zones, area_record, sample, every.step, scored, fold, fit, tile, learnt)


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
    """`rest` (target, row, mean) has the records of the months that are forecast."""
    if so_far is None:
        return dated.of_records(rest)
    observed = dated.mean_records(so_far, each_areas)
    return replace(dated.of_records(observed + rest), so_far=np.einsum("tts->ts", observed))


def _forecast_every_site(
    layers: list[np.ndarray], areas: np.ndarray, places: np.ndarray, fits: list[Fit], scaling: Scaling, runtime: Runtime
) -> _Scores:
    """By the `fits` to the sample, a band at a time."""
    found = _Scores([OUTLOOK], layers[SEASON])
    rows, sites = layers[SEASON].shape
    width = max(1, TILE_VALUES // (len(layers) * rows))
    bands = [slice(first, first + width) for first in range(0, sites, width)]
    tiles = (_tile(layers, areas, places, band) for band in bands)
    advance = runtime.progress("Forecasting every site", len(bands))
    for done in runtime.workers.map(piecewise, tiles, fitting.forecast, found.scores.dtype, fits, scaling):
        for case, fit in enumerate(fits):
            found.put(fit.rows[-1], done.points, done.maps["scores"][:, :, case], done.maps["scales"][:, case])
        advance(1)
    return found


def _tile(layers: list[np.ndarray], areas: np.ndarray, places: np.ndarray, sites: slice = slice(None)) -> Tile:
    """Those of some `sites` that have data, as (row, layer, point)."""
    observed = layers[SEASON]
    points = np.arange(observed.shape[1])[sites][~np.isnan(observed[:, sites]).all(axis=0)]
    values = np.stack([layer[:, as_slice(points)] for layer in layers], axis=1)
    return Tile(values, points, areas[points], places=places[:, points])
