"""How the real-time forecasts turned out, beside reference forecasts that need no predictor."""

import numpy as np

from s4cast.core.forecast import STRATEGIES
from s4cast.core.significance import Test
from s4cast.core.statistics import scores
from s4cast.core.statistics.terciles import reference_mean, trailing_years
from s4cast.forecasts.scoring.series import area_scores, with_intervals
from s4cast.models.correlation_maps import add_correlation, by_year, mean_where_present
from s4cast.models.labels import Maps
from s4cast.models.seasonal.inputs import SeasonalData
from s4cast.models.seasonal.real_time import RealTime
from s4cast.models.tiles import Tile

_BY = "selection strategy"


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
