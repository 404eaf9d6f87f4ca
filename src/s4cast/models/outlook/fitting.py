"""One year's outlook and its rivals, fitted to the years that it may know."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from s4cast._drivers import DYNAMICAL, OF_TIME, Driver, Features
from s4cast._quantity import Quantity
from s4cast.core.outlook.combination import Combination, fit_combination, standardised_models
from s4cast.core.outlook.covariances import covariance_of, product
from s4cast.core.outlook.gaussian_process import Mixtures, Posterior, Smoother, average, least_squares, mix
from s4cast.core.outlook.site_forecast import TrainingScores, training_scores, with_persistence
from s4cast.core.seasonal.time_space import centred
from s4cast.core.statistics import scores
from s4cast.core.statistics.trend import FollowedTrend, at_trend_of
from s4cast.models.outlook.background import BackgroundRecord, mean_correlation, share_of, with_earlier_years
from s4cast.models.tiles import Tile, TileResult

OUTLOOK = "outlook"
SST_ALONE = "SST alone"
WITHOUT_BACKGROUND = "without background"
WITHOUT_SST = "without SST"
NINO_REGRESSION = "Niño-3.4 regression"
PERSISTENCE = "persistence"
SO_FAR = "so far, plus climatology"
# A tile's values are (row, layer, point). After these layers comes each dynamical model that forecasts the sites.
SEASON, SURROUNDING, LATEST, FIRST_MODEL = range(4)
# Links drift. A record of over 65 years is also fitted to its last 50, and the two fits count alike.
RECENT_YEARS = 50
LONG_RECORD = 65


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
            found[DYNAMICAL] = self.of_models
        return {driver: covariance for driver, covariance in found.items() if covariance.any()}

    def drivers_of(self, rival: str) -> tuple[Driver, ...]:
        if rival == WITHOUT_SST:
            return OF_TIME
        return tuple(driver for driver in self.covariances if rival != SST_ALONE or driver is not DYNAMICAL)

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
    The `trend` is taken out of all that is learnt from, and added to the forecast.
    """

    rows: np.ndarray
    own: TrainingWindow
    recent: TrainingWindow | None
    long: TrainingWindow | None
    background: BackgroundRecord | None
    nino: np.ndarray
    trend: FollowedTrend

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
    combination: Combination | None

    def training_scores(self, tile: Tile, scaling: Scaling) -> TrainingScores:
        """Normal scores of further sites, for the training years of this fit."""
        learnt = scaling.training_scores(tile, self.rows, self.trend)
        if self.background is None or tile.places is None:
            return learnt
        return with_earlier_years(learnt, self.background.carried_to(tile.places), self.agreement)

    def forecast(self, tile: Tile, learnt: TrainingScores, is_pooled: bool = True) -> np.ndarray:
        """(centre or spread, rival, point) of the normal score. A mean's spread is not pooled with the sites'."""
        found = np.empty((2, len(self.smoothers), tile.points.size), tile.values.dtype)
        for number, (rival, smoother) in enumerate(self.smoothers.items()):
            centre, spread = learnt.forecast(smoother, self.unexplained[rival] if is_pooled else None)
            if rival == SO_FAR:
                centre, spread = learnt.mean, np.ones_like(spread)
            if self.combination is not None and rival in (OUTLOOK, WITHOUT_BACKGROUND):
                models = model_anomalies(tile, self.rows, self.trend)[-1]
                centre = centre + self.combination.shift(centre - learnt.base, learnt.left_out(smoother), models)
                # Where no model reaches, none narrows the forecast.
                spread = spread * np.where(models.any(axis=0), self.combination.error_ratio, 1)
            found[:, number] = centre, spread
        return found


def model_anomalies(tile: Tile, rows: np.ndarray, trend: FollowedTrend) -> np.ndarray:
    """The models' standardised forecasts (row, model, point), less their own trends, or warming would count twice."""
    return standardised_models(trend.removed_from(tile.values[rows, FIRST_MODEL:].astype(float)))


def fit(fold: Fold, tile: Tile, rivals: Sequence[str], scaling: Scaling) -> tuple[Fit, TrainingScores]:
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

    fitted: dict[tuple[int, tuple[Driver, ...]], Smoother] = {}

    def smoother_of(window: TrainingWindow, rival: str) -> Smoother:
        if rival == NINO_REGRESSION:
            return least_squares(fold.nino)
        if rival in (PERSISTENCE, SO_FAR):
            return Smoother.climatology(own_years)
        key = window.years.size, window.drivers_of(rival)
        if key not in fitted:
            fitted[key] = window.posterior(window.drivers_of(rival), gram).smoother()
        return fitted[key]

    smoothers = {}
    trend_widening = scaling.trend_widening(fold.trend)
    for rival in rivals:
        windows = fold.windows(long_share if rival in (OUTLOOK, SST_ALONE) else 0)
        smoother = average([smoother_of(window, rival) for window in windows], list(windows.values()), len(gram))
        smoothers[rival] = replace(smoother, widening=smoother.widening * trend_widening)
    unexplained = {
        rival: float(scores.mean(learnt.unexplained(smoother) / learnt.stretch, tile.areas))
        for rival, smoother in smoothers.items()
    }

    combination = None
    if not np.isnan(tile.values[fold.rows[-1], FIRST_MODEL:]).all():
        models = model_anomalies(tile, fold.rows, fold.trend)
        left_out = learnt.left_out(smoothers[OUTLOOK])
        combination = fit_combination(learnt.own, left_out, models[:-1], learnt.valid * tile.areas)
    found = Fit(fold.rows, fold.background, fold.trend, agreement, long_share, smoothers, unexplained, combination)
    return found, learnt


def forecast(tile: Tile, fits: list[Fit], scaling: Scaling) -> TileResult:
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
