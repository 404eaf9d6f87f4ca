"""The outlook and its rivals for every year in turn, each from the years that it may know."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from s4cast.core import drivers, scores
from s4cast.core.gaussian_process import Mixtures, Posterior, Smoother, least_squares, mix
from s4cast.core.site_forecast import TrainingScores, training_scores
from s4cast.core.terciles import REFERENCE_YEARS
from s4cast.data.outlook_timing import FEWEST_YEARS, Timing
from s4cast.forecasts.hindcast import Hindcast, area_series, by_target
from s4cast.models.outlook.ocean import Ocean
from s4cast.models.outlook.predictand import Predictand
from s4cast.models.runtime import Runtime
from s4cast.models.tiles import TILE_VALUES, Tile, TileResult, piecewise

OUTLOOK = "outlook"
WITHOUT_SST = "without SST"
NINO_REGRESSION = "Niño-3.4 regression"
# With fewer real-time years than this, years are left out instead.
FEWEST_REAL_TIME = 10
# The smoothers are fitted to an even sample of this many sites. They are weights on years, and serve the others too.
_SAMPLE_SITES = 20_000


@dataclass(frozen=True)
class Fold:
    """One forecast: its row, its training rows, and the drivers' covariances over those and then itself."""

    target: int
    training: np.ndarray
    covariances: dict[str, np.ndarray]

    def mixtures(self, names: Sequence[str]) -> Mixtures:
        weights = np.array([drivers.WEIGHTS[name] for name in names])
        return mix(np.array([self.covariances[name] for name in names]), weights)


@dataclass(frozen=True)
class Fit:
    """A fold's smoother for each rival, and the share of the region's variance that each leaves unexplained."""

    target: int
    training: np.ndarray
    smoothers: list[Smoother]
    unexplained: list[float]


@dataclass(frozen=True)
class Hindcasts:
    """Of the sites and of the region's mean, by `rival`; and the last forecast of that mean, to be explained."""

    sites: Hindcast
    area: Hindcast
    last_fold: Fold
    last_scores: TrainingScores


def forecast_in_turn(predictand: Predictand, ocean: Ocean, timing: Timing, power: float, runtime: Runtime) -> Hindcasts:
    dated, targets = _dated(predictand, ocean, timing)
    rivals = [OUTLOOK, WITHOUT_SST] + ([NINO_REGRESSION] if _has_nino(ocean, dated) else [])
    known = dated.known()

    known_to_all = targets[0] if dated.scheme == "real-time" else int(np.flatnonzero(known[-1])[-1]) + 1
    area = area_series(predictand.observed, predictand.areas, known_to_all)[:, None]
    area_surrounding = None
    if predictand.surrounding is not None:
        area_surrounding = area_series(predictand.surrounding, predictand.areas, known_to_all)[:, None]
    sample = slice(None, None, 1 + predictand.sites.size // _SAMPLE_SITES)
    of_area = _tile(area, area_surrounding, np.ones(1), slice(None))
    of_sample = _tile(predictand.observed, predictand.surrounding, predictand.areas, sample)

    site_fits: list[Fit] = []
    area_fits: list[Fit] = []
    for target in runtime.track("Forecasting year by year", targets):
        training = np.flatnonzero(known[target])
        rows = np.append(training, target)
        fold = Fold(target, training, drivers.covariances(ocean.state.in_rows(rows), predictand.years[rows]))
        mixtures = [fold.mixtures(list(fold.covariances)), fold.mixtures(drivers.WITHOUT_SST)]
        regressions = [least_squares(ocean.nino[rows])] if NINO_REGRESSION in rivals else []
        for fits, tile in ((site_fits, of_sample), (area_fits, of_area)):
            learnt = _scores(tile, training, power, dated.can_be_negative)
            fits.append(_fit(fold, learnt, tile.areas, mixtures, regressions))

    def hindcast(observed: np.ndarray, surrounding: np.ndarray | None, fits: list[Fit]) -> Hindcast:
        centre, spread = _at_every_site(observed, surrounding, fits, power, dated.can_be_negative, runtime)
        forecast = by_target(centre, dated.targets, rival=rivals)
        observations = by_target(observed, dated.targets)
        return replace(dated, forecast=forecast, spread=forecast.copy(data=spread), observed=observations)

    sites = hindcast(predictand.observed, predictand.surrounding, site_fits)
    return Hindcasts(sites, hindcast(area, area_surrounding, area_fits), fold, learnt)


def _dated(predictand: Predictand, ocean: Ocean, timing: Timing) -> tuple[Hindcast, list[int]]:
    """The hindcast, still without its forecasts, and the rows to forecast."""
    training = predictand.training & ocean.has_arrived
    observed = by_target(predictand.observed, 12 * predictand.years + timing.season.last)
    dated = Hindcast(
        forecast=observed,
        observed=observed,
        length=timing.season.length,
        lead=timing.lead,
        scheme="real-time",
        reference=None,
        units=predictand.units,
        quantity=predictand.quantity,
        in_normal_scores=True,
        training=training,
    )
    known = dated.known()
    scored = training & (known.sum(axis=1) >= FEWEST_YEARS)
    if scored.sum() >= FEWEST_REAL_TIME:
        # The latest 30 years that each forecast knows, gaps among them.
        latest = np.where(known, predictand.years, 0).max(axis=1, keepdims=True)
        reference = known & (predictand.years > latest - REFERENCE_YEARS)
    else:
        dated = replace(dated, scheme="leave-one-out")
        scored = training
        reference = dated.known()
    reference[-1] = predictand.in_normal
    return replace(dated, reference=reference), [*np.flatnonzero(scored).tolist(), len(known) - 1]


def _has_nino(ocean: Ocean, dated: Hindcast) -> bool:
    needed = np.append(ocean.nino[dated.known().any(axis=0)], ocean.nino[-1])
    return bool(np.isfinite(needed).all() and np.ptp(needed[: FEWEST_YEARS - 1]) > 0)


def _tile(observed: np.ndarray, surrounding: np.ndarray | None, areas: np.ndarray, sites: slice) -> Tile:
    """Some sites, of those that have data, as (row, season and perhaps surrounding months, point)."""
    points = np.arange(observed.shape[1])[sites][~np.isnan(observed[:, sites]).all(axis=0)]
    layers = [observed] if surrounding is None else [observed, surrounding]
    return Tile(np.stack([layer[:, points] for layer in layers], axis=1), points, areas[points])


def _scores(tile: Tile, training: np.ndarray, power: float, can_be_negative: bool) -> TrainingScores:
    observed, *surrounding = tile.values[training].swapaxes(0, 1)
    return training_scores(observed, surrounding[0] if surrounding else None, power, can_be_negative)


def _fit(
    fold: Fold, learnt: TrainingScores, areas: np.ndarray, mixtures: list[Mixtures], regressions: list[Smoother]
) -> Fit:
    gram = drivers.product(learnt.learnt.astype(float), areas)
    smoothers = [Posterior(each, gram).smoother() for each in mixtures] + regressions
    unexplained = [float(scores.mean(learnt.unexplained(smoother), areas)) for smoother in smoothers]
    return Fit(fold.target, fold.training, smoothers, unexplained)


def _at_every_site(
    observed: np.ndarray,
    surrounding: np.ndarray | None,
    fits: list[Fit],
    power: float,
    can_be_negative: bool,
    runtime: Runtime,
) -> np.ndarray:
    """(centre or spread, rival, row, site)."""
    rows, sites = observed.shape
    width = max(1, TILE_VALUES // (4 * rows))
    bands = [slice(first, first + width) for first in range(0, sites, width)]
    tiles = (_tile(observed, surrounding, np.ones(sites), band) for band in bands)
    found = np.full((2, len(fits[0].smoothers), rows, sites), np.nan, observed.dtype)
    targets = np.array([fit.target for fit in fits])
    advance = runtime.progress("Forecasting every site", len(bands)) if len(bands) > 1 else None
    for done in runtime.workers.map(piecewise, tiles, _forecast, observed.dtype, fits, power, can_be_negative):
        found[:, :, targets[:, None], done.points] = done.maps["forecast"]
        if advance:
            advance(1)
    return found


def _forecast(tile: Tile, fits: list[Fit], power: float, can_be_negative: bool) -> TileResult:
    found = np.empty((2, len(fits[0].smoothers), len(fits), tile.points.size), tile.values.dtype)
    for case, fit in enumerate(fits):
        learnt = _scores(tile, fit.training, power, can_be_negative)
        for rival, (smoother, unexplained) in enumerate(zip(fit.smoothers, fit.unexplained, strict=True)):
            found[:, rival, case] = learnt.forecast(smoother, unexplained)
    return TileResult(tile.points, {"forecast": found})
