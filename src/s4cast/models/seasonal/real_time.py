"""Forecasts as they would have been issued, year after year, and how they turned out beside simpler ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from s4cast._quantity import quantity_in
from s4cast.core.forecast import (
    STRATEGIES,
    Regression,
    before_filter,
    first_trained_on,
    predict,
    regress,
    skip_to_last_year,
)
from s4cast.core.seasonal.chance import Procedure
from s4cast.core.seasonal.preparation import Recipe
from s4cast.core.significance import Test
from s4cast.core.stationarity import EP, PERIODS
from s4cast.core.statistics import scores
from s4cast.core.statistics.terciles import reference_mean, trailing_years
from s4cast.forecasts.hindcast import Hindcast, by_target
from s4cast.forecasts.skill import area_scores, with_intervals
from s4cast.models.correlation_maps import add_correlation, blank_maps, by_year, fill_skill, mean_where_present
from s4cast.models.labels import Maps, about, units_of
from s4cast.models.runtime import Runtime, Tile, TileResult, gather, piecewise, precision
from s4cast.models.seasonal.inputs import SeasonalData, batches
from s4cast.results.summary import Dates

# Fewer real-time years say nothing of skill, or of the size of the errors.
FEWEST_SCORED = 10
_BY = "selection strategy"


@dataclass(frozen=True)
class RealTime:
    """Every forecast that was made from the past alone.

    Attributes
    ----------
    past
        The positions, among the analysis years, of those that were forecast.
    regressions
        For each selection: one for each of `past`, and then one for the coming season. None where no forecast could be
        made, as when the predictor had not arrived.
    hindcast
        By (selection, strategy). Its targets are the analysis years and then the coming season, which is left empty.
        Its `lead` is the last selection's, the shortest.
    coming : (selection, period, site)
        The coming season's anomaly.
    skill
        Each site's scores by (selection, strategy), and its anomalies by year. Its `shift` (year, site) is the part of
        the forecasts that makes up for gaps in the normal. That is no skill of the predictor's, and is not scored.
    """

    past: np.ndarray
    regressions: list[list[Regression | None]]
    hindcast: Hindcast
    coming: np.ndarray
    skill: TileResult

    @property
    def has_own_errors(self) -> bool:
        return self.past.size >= FEWEST_SCORED

    def regimes(self) -> np.ndarray:
        """(selection, forecast): the name of the period that the regime strategy trained on."""
        return np.array([[PERIODS[each.regime] if each else "none" for each in row] for row in self.regressions])

    def dates(self, lag: int) -> Dates:
        """Those of the coming forecast, from a selection whose shortest lag is `lag`."""
        return replace(self.hindcast, lead=lag - self.hindcast.length).dates()


def forecast_in_turn(inputs: SeasonalData, procedures: Sequence[Procedure], test: Test, runtime: Runtime) -> RealTime:
    answers = inputs.answers
    field = inputs.predictand
    years = len(inputs.years)
    past = np.arange(answers.validation.min_training if answers.validation.real_time else years, years)
    regressions = _regressions(inputs, procedures, past, runtime)

    # A forecast is a weighted sum of the predictand's earlier years, so one set of weights serves every point.
    past_weights = []
    for step, training in enumerate((past - first_trained_on(past)).tolist()):
        weights = _weights_by_period([row[step] for row in regressions], training, field.recipe)
        by_strategy = np.full((len(procedures), len(STRATEGIES), training), np.nan)
        for selection, (procedure, row) in enumerate(zip(procedures, regressions, strict=True)):
            by_strategy[selection, STRATEGIES.index("EP")] = weights[selection, EP]
            if procedure.windows is not None and (regression := row[step]):
                by_strategy[selection, STRATEGIES.index("regime")] = weights[selection, regression.regime]
        past_weights.append(by_strategy.reshape(-1, training))
    coming_weights = _weights_by_period([row[-1] for row in regressions], years, field.recipe)

    dtype = precision(field.window.sites.size * years * len(procedures))
    shared = (field.recipe, past_weights, coming_weights, test)
    tiles = inputs.workers.map(_forecast_tile, field.tiles[0], field.window.sites.places(), dtype, *shared)
    found = gather(tiles, field.window.sites.size, dtype)

    targets = 12 * np.array([*inputs.years, inputs.forecast_year]) + answers.season.last
    hindcast = Hindcast(
        forecast=by_target(found.maps.pop("forecast"), targets, selection=inputs.selections, strategy=list(STRATEGIES)),
        observed=by_target(found.maps.pop("record"), targets),
        length=answers.season.length,
        lead=answers.lags[-1] - answers.season.length,
        scheme="real-time",
        reference=trailing_years(targets.size),
        units=units_of(field.record),
        quantity=quantity_in(about(field.record)),
    )
    return RealTime(past, regressions, hindcast, found.maps.pop("coming"), found)


def _regressions(
    inputs: SeasonalData, procedures: Sequence[Procedure], past: np.ndarray, runtime: Runtime
) -> list[list[Regression | None]]:
    regressions: list[list[Regression | None]] = [[] for _ in procedures]
    advance = runtime.progress("Forecasting year by year", (past.size + 1) * len(procedures))
    # Each batch is a first year, some numbers of training years, and how many years after them the target lies.
    steps = [(first, batch, 1) for first, own in _stretches(past) for batch in batches((past[own] - first).tolist())]
    steps.append((0, [len(inputs.years)], inputs.forecast_year - inputs.years[-1]))
    for first, trainings, ahead in steps:
        predictands = inputs.predictand_products(trainings, first)
        selections = inputs.predictor_selections(trainings, ahead, first)
        for row, procedure, predictors in zip(regressions, procedures, selections, strict=True):
            for training, predictor, predictand in zip(trainings, predictors, predictands, strict=True):
                products = skip_to_last_year(predictor.products, training) if ahead > 1 else predictor.products
                row.append(regress(procedure, products, predictand) if predictor.has_arrived else None)
                advance(1)
    return regressions


def _stretches(past: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each first training year, with the places in `past` of the forecasts that share it."""
    firsts = first_trained_on(past)
    return [(first, np.flatnonzero(firsts == first)) for first in np.unique(firsts).tolist()]


def _weights_by_period(regressions: Sequence[Regression | None], training: int, recipe: Recipe) -> np.ndarray:
    """(selection, period, training year), on unfiltered anomalies."""
    weights = np.full((len(regressions), len(PERIODS), training), np.nan)
    for selection, regression in enumerate(regressions):
        if regression is not None:
            weights[selection] = regression.weights
    return before_filter(weights.reshape(-1, training), recipe).reshape(weights.shape)


def _forecast_tile(tile: Tile, places: np.ndarray, dtype: type, *shared: Any) -> TileResult:
    return piecewise(replace(tile, places=places[:, tile.points]), _forecast, dtype, *shared)


def _forecast(
    tile: Tile, recipe: Recipe, past_weights: list[np.ndarray], coming_weights: np.ndarray, test: Test
) -> TileResult:
    values = tile.values
    years, points = values.shape
    shape = (len(coming_weights), len(STRATEGIES))
    found = blank_maps(shape, tile, test, "rmse_skill")
    coming = predict([coming_weights.reshape(-1, years)], values, recipe, tile.places)
    found.maps["coming"] = coming.reshape(*coming_weights.shape[:-1], points)
    found.maps["record"] = np.vstack([values, np.full(points, np.nan)])
    found.maps["forecast"] = forecast = np.full((*shape, years + 1, points), np.nan)
    if not past_weights:
        return found

    past = np.arange(years - len(past_weights), years)
    found.maps["shift"] = shift = np.zeros((years, points))
    for first, own in _stretches(past):
        # Weights of zero forecast only what gaps have cost a point's normal.
        with_zeros = [np.pad(past_weights[step], ((0, 1), (0, 0))) for step in own]
        predicted = predict(with_zeros, values[first : past[own[-1]]], recipe, tile.places)
        forecast[:, :, past[own]] = predicted[:, :-1].swapaxes(0, 1).reshape(*shape, own.size, points)
        shift[past[own]] = predicted[:, -1]
    normal = reference_mean(values, trailing_years(years)[past])
    found.maps["observed"] = observed = np.full(values.shape, np.nan)
    found.maps["last_year"] = last_year = np.full(values.shape, np.nan)
    observed[past] = values[past] - normal
    last_year[past] = values[past - 1] - normal
    for index in np.ndindex(shape):
        of_predictor = forecast[index][past] - shift[past]
        found.maps["rmse_skill"][index] = scores.rmse_skill(of_predictor, observed[past])
        fill_skill(found, index, of_predictor, observed[past], tile, test)
    return found


def add_real_time_skill(maps: Maps, inputs: SeasonalData, forecasts: RealTime, test: Test) -> None:
    result = maps.result
    units = forecasts.hindcast.units
    skill = forecasts.skill
    hindcast = forecasts.hindcast.forecast.isel(target=slice(-1)).values - skill.maps["shift"]
    maps.add("real_time_hindcast", f"{_BY} year", hindcast, "anomaly forecast from the past alone", units)
    maps.add("real_time_observed", "year", skill.maps["observed"], "unfiltered anomaly from the 30 years before", units)
    maps.add("real_time_rmse_skill", _BY, skill.maps["rmse_skill"], "real-time RMSE skill score against climatology")
    long_name = "correlation of real-time forecasts with observations"
    add_correlation(maps, "real_time", _BY, skill, long_name, test, is_skill=True)
    regimes = np.full((len(inputs.selections), len(inputs.years)), "none")
    regimes[:, forecasts.past] = forecasts.regimes()[:, :-1]
    result.add("real_time_regime", "selection year", regimes, "the period that the regime strategy trained on")
    _add_area_mean_scores(maps, inputs, forecasts, hindcast, test)


def _add_area_mean_scores(
    maps: Maps, inputs: SeasonalData, forecasts: RealTime, hindcast: np.ndarray, test: Test
) -> None:
    """`hindcast` is (selection, strategy, year, site)."""
    result = maps.result
    units = forecasts.hindcast.units
    areas = inputs.index_areas
    observed_maps = forecasts.skill.maps["observed"]

    # Observations count where the model made a forecast, so that both means are over the same points.
    first_forecast = hindcast[0, STRATEGIES.index("EP")]
    observed = by_year(mean_where_present, areas, observed_maps, first_forecast)
    means = np.empty(hindcast.shape[:-1])
    for index in np.ndindex(means.shape[:-1]):
        means[index] = by_year(mean_where_present, areas, hindcast[index], observed_maps)
    result.add("real_time_observed_mean", "year", observed, "area mean of real_time_observed", units)
    result.add("real_time_mean", f"{_BY} year", means, "area mean of real_time_hindcast", units)
    maps.include(area_scores("real_time", _BY, means, observed, units, test.alpha, test.seed))

    references = {
        "climatology": np.zeros(observed.size),
        "persistence": _persistence(inputs),
        "last year": by_year(scores.mean, areas, forecasts.skill.maps["last_year"]),
    }
    references = {name: np.where(np.isnan(observed), np.nan, series) for name, series in references.items()}
    rivals = np.array(list(references.values()))
    result.label("reference", list(references), "reference forecast")
    result.add("reference_mean", "reference year", rivals, "area mean of each reference forecast", units)
    maps.include(area_scores("reference", "reference", rivals, observed, units, test.alpha, test.seed))

    forecast, outcome = scores.paired(means, observed)
    forecast = scores.beyond_own_past(forecast, references["last year"])
    outcome = scores.beyond_own_past(outcome, references["last year"])
    partial = with_intervals(scores.correlation, forecast, outcome, test.alpha, test.seed)
    long_name = "area-mean correlation beyond last year's value and a trend"
    result.add("real_time_partial_correlation", f"{_BY} estimate", partial, long_name)


def _persistence(inputs: SeasonalData) -> np.ndarray:
    """The area mean of the predictand's own anomaly in the last season known when the forecast is issued."""
    if inputs.persistence is None:
        return np.full(len(inputs.years), np.nan)
    tiles = inputs.predictand.reader.tiles(inputs.persistence, inputs.predictand.window)
    total, area = np.sum(list(inputs.workers.map(_anomaly_sums, tiles, inputs.index_areas)), axis=0)
    return scores.ratio(total, area)


def _anomaly_sums(tile: Tile, areas: np.ndarray) -> np.ndarray:
    """(2, year): the weighted sum of anomalies from the 30 years before, and the sum of their weights."""
    tile = tile.part(areas[tile.points] > 0)
    weights = areas[tile.points]
    anomalies = tile.values - reference_mean(tile.values, trailing_years(len(tile.values)))
    return np.array([np.nan_to_num(anomalies) @ weights, ~np.isnan(anomalies) @ weights])
