"""One year's outlook and its rivals, fitted to the years that it may know."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from s4cast.core.outlook import drivers
from s4cast.core.outlook.combination import Combination, fit_combination, standardised_models
from s4cast.core.outlook.gaussian_process import Mixtures, Posterior, Smoother, least_squares, mix
from s4cast.core.outlook.site_forecast import TrainingScores, training_scores
from s4cast.core.statistics import scores
from s4cast.models.tiles import Tile, TileResult

OUTLOOK = "outlook"
SST_ALONE = "SST alone"
WITHOUT_SST = "without SST"
NINO_REGRESSION = "Niño-3.4 regression"
# A tile's values are (row, layer, point). After these two layers comes each dynamical model that forecasts the sites.
SEASON, SURROUNDING, FIRST_MODEL = range(3)


@dataclass(frozen=True)
class Scaling:
    """How amounts become normal scores: after a root of this `power`, with a floor unless they `can_be_negative`."""

    power: float
    can_be_negative: bool

    def training_scores(self, tile: Tile, training: np.ndarray) -> TrainingScores:
        observed, surrounding = tile.values[training, SEASON], tile.values[training, SURROUNDING]
        return training_scores(observed, surrounding, self.power, self.can_be_negative)


@dataclass(frozen=True)
class Fold:
    """The `rows` of one forecast, its training years and then itself, and its predictors over those rows."""

    rows: np.ndarray
    covariances: dict[str, np.ndarray]
    nino: np.ndarray
    rivals: Sequence[str]

    @property
    def training(self) -> np.ndarray:
        return self.rows[:-1]

    @cached_property
    def mixtures(self) -> dict[str, Mixtures]:
        """For each rival that has drivers."""
        of_sst = [name for name in self.covariances if name != drivers.DYNAMICAL]
        mixtures = {SST_ALONE: self._mix(of_sst), WITHOUT_SST: self._mix(drivers.WITHOUT_SST)}
        has_patterns = drivers.DYNAMICAL in self.covariances
        return mixtures | {OUTLOOK: self._mix(list(self.covariances)) if has_patterns else mixtures[SST_ALONE]}

    def _mix(self, names: Sequence[str]) -> Mixtures:
        weights = np.array([drivers.WEIGHTS[name] for name in names])
        return mix(np.array([self.covariances[name] for name in names]), weights)


@dataclass(frozen=True)
class Fit:
    """
    Attributes
    ----------
    rows
        The fold's.
    smoothers, unexplained
        For each rival, the outlook first: its weights, and the share of the region's variance that it leaves.
    combination
        Of the outlook with the dynamical models' forecasts of each site, if there are any.
    """

    rows: np.ndarray
    smoothers: list[Smoother]
    unexplained: list[float]
    combination: Combination | None

    def forecast(self, tile: Tile, learnt: TrainingScores) -> np.ndarray:
        """(centre or spread, rival, point) of the normal score, from the tile's scores in the training years."""
        by_rival = [learnt.forecast(*each) for each in zip(self.smoothers, self.unexplained, strict=True)]
        centre = np.array([each for each, _ in by_rival], tile.values.dtype)
        spread = np.array([each for _, each in by_rival], tile.values.dtype)
        if self.combination is not None:
            models = standardised_models(tile.values[self.rows, FIRST_MODEL:])[-1]
            left_out = self.smoothers[0].leave_one_out @ learnt.learnt
            centre[0] += self.combination.shift(centre[0] - learnt.mean, left_out, models)
            # Where no model reaches, none narrows the forecast.
            spread[0] *= np.where(models.any(axis=0), self.combination.error_ratio, 1)
        return np.array([centre, spread])


def fit(fold: Fold, tile: Tile, learnt: TrainingScores) -> Fit:
    gram = drivers.product(learnt.learnt.astype(float), tile.areas)
    smoothers = []
    for rival in fold.rivals:
        if rival == NINO_REGRESSION:
            smoothers.append(least_squares(fold.nino))
        else:
            smoothers.append(Posterior(fold.mixtures[rival], gram).smoother())
    unexplained = [float(scores.mean(learnt.unexplained(smoother), tile.areas)) for smoother in smoothers]

    combination = None
    if not np.isnan(tile.values[fold.rows[-1], FIRST_MODEL:]).all():
        models = standardised_models(tile.values[fold.rows, FIRST_MODEL:].astype(float))
        left_out = smoothers[0].leave_one_out @ learnt.learnt
        combination = fit_combination(learnt.own, left_out, models[:-1], learnt.valid * tile.areas)
    return Fit(fold.rows, smoothers, unexplained, combination)


def forecast(tile: Tile, fits: list[Fit], scaling: Scaling) -> TileResult:
    """The outlook alone, for sites other than those that were fitted to.

    Gives its `scores` (centre or spread, rival, fit, point) and their packed `scales` (number, fit, point).
    """
    by_fit, scales = [], []
    for fitted in fits:
        learnt = scaling.training_scores(tile, fitted.rows[:-1])
        alone = replace(fitted, smoothers=fitted.smoothers[:1], unexplained=fitted.unexplained[:1])
        by_fit.append(alone.forecast(tile, learnt))
        scales.append(learnt.scale.packed())
    return TileResult(tile.points, {"scores": np.stack(by_fit, axis=2), "scales": np.stack(scales, axis=1)})
