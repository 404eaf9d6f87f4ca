"""One year's outlook and its references, fitted to the years that it may know; and which years those are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from s4cast._drivers import MODEL_MAPS, OF_TIME, Driver, Features
from s4cast._quantity import COUNT, DAYS_ABOVE, MOISTURE, OTHER, Quantity
from s4cast.core.outlook.combination import Combination, fit_combination, standardised_models
from s4cast.core.outlook.covariances import covariance_of, product
from s4cast.core.outlook.gaussian_process import Mixtures, Posterior, Smoother, average, least_squares, mix
from s4cast.core.outlook.site_forecast import TrainingScores, training_scores, with_persistence
from s4cast.core.seasonal.time_space import centred
from s4cast.core.statistics import scores
from s4cast.core.statistics.gaps import means_as_known
from s4cast.core.statistics.terciles import REFERENCE_YEARS
from s4cast.core.statistics.trend import FollowedTrend, at_trend_of, trusted_trend
from s4cast.data.daily.record import months_to_confirm
from s4cast.data.records.outlook_timing import FEWEST_NORMAL_YEARS, FEWEST_OUTLOOK_YEARS, Timing
from s4cast.data.records.record import Memory
from s4cast.forecasts.hindcast import Hindcast, by_target
from s4cast.models.outlook.background import (
    Background,
    BackgroundRecord,
    mean_correlation,
    share_of,
    with_earlier_years,
)
from s4cast.models.outlook.bridge import Bridge
from s4cast.models.outlook.dynamical import System, covariance_of_models
from s4cast.models.outlook.inputs import Ocean, Predictand
from s4cast.models.runtime import Tile, TileResult

OUTLOOK = "outlook"
SST_ALONE = "SST alone"
WITHOUT_BACKGROUND = "without background"
WITHOUT_SST = "without SST"
NINO_REGRESSION = "Niño-3.4 regression"
PERSISTENCE = "persistence"
SO_FAR = "so far, plus climatology"
_WITH_MODELS = (OUTLOOK, WITHOUT_BACKGROUND)
# A tile's values are (row, layer, point). After these layers comes each dynamical model that forecasts the sites.
SEASON, SURROUNDING, LATEST, FIRST_MODEL = range(4)
# Links drift. A record of over 65 years is also fitted to its last 50, and the two fits count alike.
RECENT_YEARS = 50
LONG_RECORD = 65
# With fewer real-time years than this, years are left out instead.
FEWEST_REAL_TIME = 10
# Besides what warming raises, a clear trend is followed in these quantities, whose nature is not known.
_MAY_TREND = {OTHER.kind, COUNT.kind, DAYS_ABOVE.kind, MOISTURE.kind}
_TREND_SITES = 2000
# A cache of windows grows with the cube of the years: this many take about 150 MB.
_MOST_CACHED_YEARS = 130


@dataclass(frozen=True)
class Scaling:
    """How the amounts of a `quantity` in the rows' `years` become normal scores, after a root of this `power`."""

    power: float
    quantity: Quantity
    years: np.ndarray

    def training_scores(self, tile: Tile, rows: np.ndarray, trend: FollowedTrend) -> TrainingScores:
        """Normal scores of the tile's sites. `rows` are the training years, and then the year forecast."""
        training = rows[:-1]
        observed, surrounding = tile.values[training, SEASON], tile.values[training, SURROUNDING]
        if self.quantity.has_own_trend:
            every_year = np.ones(training.size, bool)
            observed = at_trend_of(self.years[rows[-1]], observed, self.years[training], every_year)
            surrounding = np.full_like(observed, np.nan)
        learnt = training_scores(
            observed, surrounding, tile.places, self.power, self.quantity.can_be_negative, self.quantity.is_whole, trend
        )
        return with_persistence(learnt, tile.values[rows, LATEST]) if self.quantity.remembers else learnt

    def trend_widening(self, trend: FollowedTrend) -> float:
        return (replace(trend, share=1) if self.quantity.has_own_trend else trend).widening()


class TrainingWindow:
    """The `years` that one fit learns from and then the year forecast, with the drivers' covariances between them.

    Those years are some `rows` of the `ocean`. `of_models` (year, year) is the covariance of dynamical models' maps.
    Nothing here depends on the predictand, so outlooks can share a window.
    """

    def __init__(
        self, ocean: dict[Driver, Features], rows: np.ndarray, years: np.ndarray, of_models: np.ndarray | None
    ) -> None:
        self.ocean = ocean
        self.rows = rows
        self.years = years
        self.of_models = of_models
        self._mixture_cache: dict[tuple[Driver, ...], Mixtures] = {}

    def features(self) -> dict[Driver, Features]:
        of_sst = {driver: replace(each, values=each.values[self.rows]) for driver, each in self.ocean.items()}
        return of_sst | dict.fromkeys(OF_TIME, Features(self.years[:, None].astype(float)))

    @cached_property
    def covariances(self) -> dict[Driver, np.ndarray]:
        """(year, year) each. A driver that the SST cannot give is left out."""
        found = {driver: covariance_of(driver, features, self.years) for driver, features in self.features().items()}
        if self.of_models is not None:
            found[MODEL_MAPS] = self.of_models
        return {driver: covariance for driver, covariance in found.items() if covariance.any()}

    def drivers_of(self, rival: str) -> tuple[Driver, ...]:
        if rival == WITHOUT_SST:
            return OF_TIME
        return tuple(driver for driver in self.covariances if rival != SST_ALONE or driver is not MODEL_MAPS)

    def posterior(self, drivers: tuple[Driver, ...], gram: np.ndarray) -> Posterior:
        """Weigh the mixtures of some `drivers` against a predictand's ZZᵀ, whose last years are this window's."""
        if drivers not in self._mixture_cache:
            covariances = np.array([self.covariances[driver] for driver in drivers])
            self._mixture_cache[drivers] = mix(covariances, np.array([driver.weight for driver in drivers]))
        own = gram[1 - self.years.size :, 1 - self.years.size :]
        return Posterior(self._mixture_cache[drivers], centred(own))


@dataclass(frozen=True)
class Fold:
    """One forecast: its `rows`, which are its training years and then itself, and its predictors.

    The `own` window has all those rows, a `recent` one the last of them, and a `long` one the `background`'s years too.
    The `trend` is taken out of all that is learnt from, and added to the forecast. The `bridge` is the same fold with
    the season's own SST as its ocean, and has the `bridge_share` in the forecast.
    """

    rows: np.ndarray
    own: TrainingWindow
    recent: TrainingWindow | None
    long: TrainingWindow | None
    background: BackgroundRecord | None
    nino: np.ndarray
    trend: FollowedTrend
    bridge: "Fold | None" = None
    bridge_share: float = 0

    def windows(self, long_share: float) -> dict[TrainingWindow, float]:
        """The windows that are fitted, each with its share in the forecast."""
        own = [self.own] if self.recent is None else [self.own, self.recent]
        shares = dict.fromkeys(own, (1 - long_share) / len(own))
        return shares | {self.long: long_share} if self.long and long_share else shares


@dataclass(frozen=True)
class Fit:
    """Weights on years, which serve any site and any mean of sites.

    Attributes
    ----------
    rows, background, trend
        Those of the `Fold` that was fitted.
    agreement, long_share
        The background's mean correlation with the sites, and the share in the forecast that this earns it.
    smoothers, unexplained
        For each rival, the outlook first: its weights, and the share of the region's variance that it leaves.
    bridges, bridge_share
        The same pair from the season's own SST, for each rival that uses the models; and its share in the forecast.
    combination
        How the outlook is combined with the dynamical models' forecasts of each site, if there are any.
    """

    rows: np.ndarray
    background: BackgroundRecord | None
    trend: FollowedTrend
    agreement: float
    long_share: float
    smoothers: dict[str, Smoother]
    unexplained: dict[str, float]
    bridges: dict[str, tuple[Smoother, float]]
    bridge_share: float
    combination: Combination | None = None

    def training_scores(self, tile: Tile, scaling: Scaling) -> TrainingScores:
        """Normal scores of further sites, for the training years of this fit."""
        learnt = scaling.training_scores(tile, self.rows, self.trend)
        if self.background is None or tile.places is None:
            return learnt
        return with_earlier_years(learnt, self.background.carried_to(tile.places), self.agreement)

    def statistical(self, learnt: TrainingScores, rival: str, is_pooled: bool = True) -> tuple[np.ndarray, ...]:
        """(site) each: the centre and spread from the drivers and the bridge, and the bridge's weight in that centre.

        The probits (limit − centre) / spread of the two forecasts are averaged, which gives another normal forecast.
        """
        centre, spread = learnt.forecast(self.smoothers[rival], self.unexplained[rival] if is_pooled else None)
        if rival not in self.bridges:
            return centre, spread, np.zeros_like(centre)
        smoother, unexplained = self.bridges[rival]
        bridge_centre, bridge_spread = learnt.forecast(smoother, unexplained if is_pooled else None)
        # The bridge's residuals are those of a perfect forecast of the SST.
        bridge_spread = (bridge_spread + spread) / 2
        spread = 1 / ((1 - self.bridge_share) / spread + self.bridge_share / bridge_spread)
        weight = np.nan_to_num(self.bridge_share * spread / bridge_spread)
        return centre + weight * (bridge_centre - centre), spread, weight

    def left_out(self, learnt: TrainingScores, rival: str) -> np.ndarray:
        """(year, site): each training year, forecast from the others by the drivers and the bridge."""
        left_out = learnt.left_out(self.smoothers[rival])
        if rival not in self.bridges:
            return left_out
        return left_out + self.bridge_share * (learnt.left_out(self.bridges[rival][0]) - left_out)

    def forecast(self, tile: Tile, learnt: TrainingScores, is_pooled: bool = True) -> np.ndarray:
        """(centre or spread, rival, point) of the normal score. A mean's spread is not pooled with the sites'."""
        found = np.empty((2, len(self.smoothers), tile.points.size), tile.values.dtype)
        for number, rival in enumerate(self.smoothers):
            centre, spread, _ = self.statistical(learnt, rival, is_pooled)
            if rival == SO_FAR:
                centre, spread = learnt.mean, np.ones_like(spread)
            if self.combination is not None and rival in _WITH_MODELS:
                models = model_anomalies(tile, self.rows, self.trend)[-1]
                centre = centre + self.combination.shift(centre - learnt.base, self.left_out(learnt, rival), models)
                # Where no model reaches, none narrows the forecast.
                spread = spread * np.where(models.any(axis=0), self.combination.error_ratio, 1)
            found[:, number] = centre, spread
        return found


def model_anomalies(tile: Tile, rows: np.ndarray, trend: FollowedTrend) -> np.ndarray:
    """The models' standardised forecasts (row, model, point), less their own trends, or warming would count twice."""
    return standardised_models(trend.removed_from(tile.values[rows, FIRST_MODEL:].astype(float)))


def fit_fold(fold: Fold, tile: Tile, rivals: Sequence[str], scaling: Scaling) -> tuple[Fit, TrainingScores]:
    """Fit each of the `rivals` to the tile's sites, whose normal scores are returned too."""
    learnt = scaling.training_scores(tile, fold.rows, fold.trend)
    own_years = fold.rows.size - 1
    agreement = 0.0
    if fold.background is not None and tile.places is not None:
        carried = fold.background.carried_to(tile.places)
        agreement = mean_correlation(learnt, carried, tile.areas)
        learnt = with_earlier_years(learnt, carried, agreement)
    long_share = share_of(agreement, own_years)
    gram = product(learnt.learnt.astype(float), tile.areas)

    fitted: dict[tuple[TrainingWindow, tuple[Driver, ...]], Smoother] = {}

    def smoother_of(window: TrainingWindow, rival: str) -> Smoother:
        if rival == NINO_REGRESSION:
            return least_squares(fold.nino)
        if rival in (PERSISTENCE, SO_FAR):
            return Smoother.climatology(own_years)
        key = window, window.drivers_of(rival)
        if key not in fitted:
            fitted[key] = window.posterior(window.drivers_of(rival), gram).smoother()
        return fitted[key]

    trend_widening = scaling.trend_widening(fold.trend)

    def fitted_to(fold: Fold, rival: str) -> tuple[Smoother, float]:
        windows = fold.windows(long_share if rival in (OUTLOOK, SST_ALONE) else 0)
        smoother = average([smoother_of(window, rival) for window in windows], list(windows.values()), len(gram))
        unexplained = float(scores.mean(learnt.unexplained(smoother) / learnt.stretch, tile.areas))
        return replace(smoother, widening=smoother.widening * trend_widening), unexplained

    smoothers, unexplained, bridges = {}, {}, {}
    for rival in rivals:
        smoothers[rival], unexplained[rival] = fitted_to(fold, rival)
        if fold.bridge is not None and rival in _WITH_MODELS:
            bridges[rival] = fitted_to(fold.bridge, rival)
    found = Fit(
        fold.rows,
        fold.background,
        fold.trend,
        agreement,
        long_share,
        smoothers,
        unexplained,
        bridges,
        fold.bridge_share,
    )

    if not np.isnan(tile.values[fold.rows[-1], FIRST_MODEL:]).all():
        models = model_anomalies(tile, fold.rows, fold.trend)
        left_out = found.left_out(learnt, OUTLOOK)
        found = replace(
            found, combination=fit_combination(learnt.own, left_out, models[:-1], learnt.valid * tile.areas)
        )
    return found, learnt


def forecast_further_sites(tile: Tile, fits: list[Fit], scaling: Scaling) -> TileResult:
    """The outlook alone, for sites other than those that were fitted to.

    Gives its `scores` (centre or spread, rival, fit, point) and their packed `scales` (number, fit, point).
    """
    by_fit, scales = [], []
    for fitted in fits:
        learnt = fitted.training_scores(tile, scaling)
        alone = replace(fitted, smoothers={OUTLOOK: fitted.smoothers[OUTLOOK]})
        by_fit.append(alone.forecast(tile, learnt))
        scales.append(learnt.scale.packed())
    return TileResult(tile.points, {"scores": np.stack(by_fit, axis=2), "scales": np.stack(scales, axis=1)})


WindowCache = dict[tuple[bytes, bytes], TrainingWindow]
"""The training windows over one ocean, by their rows and their years."""


@dataclass(frozen=True)
class Inputs:
    """All that an outlook is made from."""

    predictand: Predictand
    ocean: Ocean
    systems: list[System]
    background: Background | None
    bridge: Bridge | None
    timing: Timing


def dated_hindcast(inputs: Inputs) -> tuple[Hindcast, list[int], np.ndarray]:
    """The hindcast, still without its forecasts; the rows to forecast; and which of them (row) to score."""
    predictand = inputs.predictand
    training = predictand.training & inputs.ocean.has_arrived
    observed = by_target(predictand.observed, 12 * predictand.years + inputs.timing.season.last)
    dated = Hindcast(
        forecast=observed,
        observed=observed,
        length=inputs.timing.season.length,
        lead=inputs.timing.lead,
        scheme="real-time",
        reference=None,
        units=predictand.units,
        quantity=predictand.quantity,
        training=training,
        enough_years=FEWEST_NORMAL_YEARS,
        months_to_confirm=months_to_confirm(predictand.record),
    )
    known = dated.known()
    forecast = training & (known.sum(axis=1) >= FEWEST_OUTLOOK_YEARS)
    if forecast.sum() >= FEWEST_REAL_TIME:
        # The latest 30 years that each forecast knows, gaps among them.
        latest = np.where(known, predictand.years, 0).max(axis=1, keepdims=True)
        reference = known & (predictand.years > latest - REFERENCE_YEARS)
    else:
        # At a long lead, last year's season is not over when the coming forecast is issued.
        forecast = training & (known[-1] | (predictand.years == inputs.timing.year))
        dated = replace(dated, scheme="leave-one-out", training=forecast)
        reference = dated.known()
    reference[-1] = predictand.in_normal
    targets = [*np.flatnonzero(forecast).tolist(), len(known) - 1]
    return replace(dated, reference=reference), targets, forecast


def rivals_of(inputs: Inputs, known: np.ndarray) -> list[str]:
    """The outlook, and the simpler forecasts that it is set beside."""
    remembers = not np.isnan(inputs.predictand.latest).all()
    nino = np.append(inputs.ocean.nino[known.any(axis=0)], inputs.ocean.nino[-1])
    has_nino = np.isfinite(nino).all() and np.ptp(nino[: FEWEST_OUTLOOK_YEARS - 1]) > 0
    wanted = {
        OUTLOOK: True,
        SST_ALONE: bool(inputs.systems),
        WITHOUT_BACKGROUND: inputs.background is not None,
        WITHOUT_SST: True,
        NINO_REGRESSION: has_nino and not remembers,
        PERSISTENCE: remembers,
        SO_FAR: inputs.timing.lead < 0,
    }
    return [rival for rival, is_wanted in wanted.items() if is_wanted]


def window_cache(inputs: Inputs, memory: Memory) -> WindowCache | None:
    """The cache that a round's outlooks from the same ocean share. Windows with dynamical models are not shared."""
    if not memory.is_keeping or inputs.systems or inputs.predictand.years.size > _MOST_CACHED_YEARS:
        return None
    return memory.recent(inputs.ocean, dict, shelf="training windows")


def fold_of(inputs: Inputs, rows: np.ndarray, cache: WindowCache | None) -> Fold:
    """The predictors of one forecast. `rows` are its training years, and then the year forecast."""
    trend = FollowedTrend(inputs.predictand.years[rows], _share_of_trend(inputs.predictand, rows[:-1]))

    def window_of(rows: np.ndarray) -> TrainingWindow:
        years = inputs.predictand.years[rows]
        of_models = covariance_of_models(inputs.systems, rows, replace(trend, years=years))
        window = TrainingWindow(inputs.ocean.features, rows, years, of_models)
        return window if cache is None else cache.setdefault((rows.tobytes(), years.tobytes()), window)

    recent = window_of(rows[-RECENT_YEARS - 1 :]) if rows.size - 1 > LONG_RECORD else None
    long, record = None, None
    if (background := inputs.background) is not None:
        long_rows = background.rows_with(rows)
        of_models = covariance_of_models(inputs.systems, rows, trend, background.earlier)
        long = TrainingWindow(background.ocean, long_rows, background.years[long_rows], of_models)
        record = background.known_to(rows[:-1])
        record = replace(record, scores=replace(trend, years=long.years).removed_from(record.scores))
    fold = Fold(rows, window_of(rows), recent, long, record, inputs.ocean.nino[rows], trend)
    return fold if inputs.bridge is None else _with_bridge(fold, inputs.bridge)


def _with_bridge(fold: Fold, bridge: Bridge) -> Fold:
    ocean, share = bridge.ocean(fold.rows)
    if not share:
        return fold
    rows = np.arange(bridge.earlier + fold.rows.size)

    def bridged(window: TrainingWindow) -> TrainingWindow:
        return TrainingWindow(ocean, rows[-window.years.size :], window.years, None)

    recent, long = (window and bridged(window) for window in (fold.recent, fold.long))
    return replace(fold, bridge=replace(fold, own=bridged(fold.own), recent=recent, long=long), bridge_share=share)


def _share_of_trend(predictand: Predictand, training: np.ndarray) -> float:
    """How much of its trend the predictand is taken to keep up. Rainfall's swings are left to the drivers."""
    quantity = predictand.quantity
    if not (quantity.is_warming or quantity.kind in _MAY_TREND):
        return 0
    recent = training[-RECENT_YEARS:]
    inside = np.flatnonzero(predictand.areas)
    sites = inside[:: 1 + inside.size // _TREND_SITES]
    values = predictand.rest[np.ix_(recent, sites)]
    every_year = np.ones((1, recent.size), bool)
    series = means_as_known(values, predictand.areas[sites], every_year).T
    return float(trusted_trend(series, predictand.years[recent], every_year, quantity.is_warming).share.item())
