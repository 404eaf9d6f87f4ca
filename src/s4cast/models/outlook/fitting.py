"""One year's outlook and its rivals, fitted to the years that it may know."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from s4cast._quantity import Quantity
from s4cast.core.outlook import background, drivers
from s4cast.core.outlook.background import Lender
from s4cast.core.outlook.combination import Combination, fit_combination, standardised_models
from s4cast.core.outlook.drivers import OceanState
from s4cast.core.outlook.gaussian_process import Posterior, Smoother, average, least_squares, mix
from s4cast.core.outlook.site_forecast import TrainingScores, training_scores, with_persistence
from s4cast.core.seasonal.time_space import centred
from s4cast.core.statistics import scores
from s4cast.core.statistics.trend import FollowedTrend, at_trend_of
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
        """`rows` are the training years, and then the year forecast."""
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


@dataclass(frozen=True)
class Span:
    """The `years` that one fit learns from, then the year forecast; with their `ocean` and any models' `patterns`.

    What does not depend on the predictand is `kept`, and other outlooks may share it.
    """

    ocean: OceanState
    years: np.ndarray
    patterns: dict[str, np.ndarray]
    kept: dict = field(default_factory=dict)

    @property
    def covariances(self) -> dict[str, np.ndarray]:
        if "covariances" not in self.kept:
            self.kept["covariances"] = drivers.covariances(self.ocean, self.years) | self.patterns
        return self.kept["covariances"]

    def drivers_of(self, rival: str) -> tuple[str, ...]:
        if rival == WITHOUT_SST:
            return drivers.WITHOUT_SST
        return tuple(name for name in self.covariances if rival != SST_ALONE or name != drivers.DYNAMICAL)

    def posterior(self, names: Sequence[str], gram: np.ndarray) -> Posterior:
        """Of some drivers. The span's years are the last of those in `gram`."""
        own = gram[1 - self.years.size :, 1 - self.years.size :]
        if (key := tuple(names)) not in self.kept:
            weights = np.array([drivers.WEIGHTS[name] for name in names])
            self.kept[key] = mix(np.array([self.covariances[name] for name in names]), weights)
        return Posterior(self.kept[key], centred(own))


@dataclass(frozen=True)
class Fold:
    """One forecast: its `rows`, which are its training years and then itself, and its predictors.

    The `own` span has all those rows, a `recent` one the last of them, and a `long` one the `lender`'s years too.
    The `trend` is taken out of all that is learnt from, and added to the forecast.
    """

    rows: np.ndarray
    own: Span
    recent: Span | None
    long: Span | None
    lender: Lender | None
    nino: np.ndarray
    trend: FollowedTrend

    def spans(self, long_share: float) -> list[tuple[Span, float]]:
        """Those that count, with their shares."""
        own = [self.own] if self.recent is None else [self.own, self.recent]
        spans = [(span, (1 - long_share) / len(own)) for span in own]
        return [*spans, (self.long, long_share)] if self.long and long_share else spans


@dataclass(frozen=True)
class Fit:
    """Weights on years, which serve any site and any mean of sites.

    Attributes
    ----------
    rows, lender, trend
        The fold's.
    agreement, long_share
        The background's mean correlation with the sites, and the share in the forecast that this earns it.
    smoothers, unexplained
        For each rival, the outlook first: its weights, and the share of the region's variance that it leaves.
    combination
        Of the outlook with the dynamical models' forecasts of each site, if there are any.
    """

    rows: np.ndarray
    lender: Lender | None
    trend: FollowedTrend
    agreement: float
    long_share: float
    smoothers: dict[str, Smoother]
    unexplained: dict[str, float]
    combination: Combination | None

    def training_scores(self, tile: Tile, scaling: Scaling) -> TrainingScores:
        """Those of other sites than it was fitted to."""
        learnt = scaling.training_scores(tile, self.rows, self.trend)
        if self.lender is None or tile.places is None:
            return learnt
        return background.with_earlier_years(learnt, self.lender.carried_to(tile.places), self.agreement)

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
    """(row, model, point), standardised. A model's own trend is taken out, or the warming would count twice."""
    return standardised_models(trend.removed_from(tile.values[rows, FIRST_MODEL:].astype(float)))


def fit(fold: Fold, tile: Tile, rivals: Sequence[str], scaling: Scaling) -> tuple[Fit, TrainingScores]:
    learnt = scaling.training_scores(tile, fold.rows, fold.trend)
    own_years = fold.rows.size - 1
    agreement = 0.0
    if fold.lender is not None and tile.places is not None:
        carried = fold.lender.carried_to(tile.places)
        agreement = background.agreement(learnt, carried, tile.areas)
        learnt = background.with_earlier_years(learnt, carried, agreement)
    long_share = background.share_of(agreement, own_years)
    gram = drivers.product(learnt.learnt.astype(float), tile.areas)

    fitted: dict[tuple[int, tuple[str, ...]], Smoother] = {}

    def smoother_of(span: Span, rival: str) -> Smoother:
        if rival == NINO_REGRESSION:
            return least_squares(fold.nino)
        if rival in (PERSISTENCE, SO_FAR):
            return Smoother.climatology(own_years)
        key = span.years.size, span.drivers_of(rival)
        if key not in fitted:
            fitted[key] = span.posterior(span.drivers_of(rival), gram).smoother()
        return fitted[key]

    smoothers = {}
    trend_widening = scaling.trend_widening(fold.trend)
    for rival in rivals:
        spans = fold.spans(long_share if rival in (OUTLOOK, SST_ALONE) else 0)
        smoother = average([smoother_of(span, rival) for span, _ in spans], [share for _, share in spans], len(gram))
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
    return Fit(fold.rows, fold.lender, fold.trend, agreement, long_share, smoothers, unexplained, combination), learnt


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
