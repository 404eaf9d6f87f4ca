"""The real-time hindcast, its reference forecasts and the coming season's outlook, as result variables."""

import numpy as np

from s4cast.core import scores
from s4cast.core.forecast import STRATEGIES, years_before
from s4cast.core.probability import reference_mean
from s4cast.core.significance import Test
from s4cast.core.stationarity import PERIODS
from s4cast.models.labels import Maps, units_of
from s4cast.models.outlooks import add_outlook, add_verification
from s4cast.models.seasonal.inputs import Inputs
from s4cast.models.seasonal.real_time import Forecasts
from s4cast.models.seasonal.skill import add_tested, by_year, mean_where_observed
from s4cast.models.tiles import Part, Tile
from s4cast.results.labelled import Result

REFERENCES = ("climatology", "persistence", "last year")


def add_coming(maps: Maps, inputs: Inputs, forecasts: Forecasts) -> None:
    result, found, by = maps.result, forecasts.coming.maps, "selection period"
    units, modes = units_of(inputs.predictand.record), len(inputs.answers.analysis.modes)
    last = [issues[-1] for issues in forecasts.plan.issues]
    result.add("forecast_year", "", inputs.years[-1] + 1, "year of the forecast season's last month")
    maps.add("forecast", by, found["forecast"], "forecast anomaly from the normal", units)
    maps.add("normal", "", found["normal"], "mean of the last 30 analysis years", units)
    maps.add("forecast_drift", by, found["drift"], "shift of the probabilities for a trend, in standard deviations")
    add_outlook(maps, by, found, units, inputs.answers.probabilities)
    means = scores.mean(found["forecast"], inputs.index_areas, axis=-1)
    result.add("forecast_mean", by, means, "area mean of the forecast anomaly", units)
    result.add(
        "forecast_signal_weight", by, forecasts.signal_weight, "share of the forecast that the probabilities trust"
    )
    amplitude = [np.full((3, modes), np.nan) if issue is None else issue.amplitude for issue in last]
    result.add("forecast_u", f"{by} mode", amplitude, "the forecast year's U, in standard deviations")
    regimes = ["none" if issue is None else PERIODS[issue.regime] for issue in last]
    result.add("forecast_regime", "selection", regimes, "the period that the latest window points to")


def add_real_time(maps: Maps, inputs: Inputs, forecasts: Forecasts, verified: Part, test: Test) -> None:
    result, found, by = maps.result, verified.maps, "selection strategy"
    units, areas, years = units_of(inputs.predictand.record), inputs.index_areas, len(inputs.years)
    result.label("strategy", STRATEGIES, "which years each real-time forecast trains on")
    maps.add("real_time_hindcast", f"{by} year", found["hindcast"], "anomaly forecast from the past alone", units)
    maps.add("real_time_observed", "year", found["observed"], "unfiltered anomaly from the 30 years before", units)
    maps.add("real_time_rmse_skill", by, found["rmse_skill"], "real-time RMSE skill score against climatology")
    maps.add("real_time_rpss", by, found["rpss"], "real-time ranked probability skill score")
    add_tested(maps, "real_time", by, verified, "correlation of real-time forecasts with observations", test)
    add_verification(result, by, verified.sums["tally"], test.alpha, test.seed)
    stated = np.pad(verified.sums["probability"], [(0, 0), (0, 0), (years - forecasts.plan.past.size, 0), (0, 0)])
    stated = scores.ratio(stated, stated.sum(axis=-1, keepdims=True))
    result.add(
        "real_time_probability", f"{by} year tercile", stated, "real-time tercile probabilities, averaged over the box"
    )
    chosen = np.full((len(forecasts.plan.issues), years), "none")
    for row, issues in zip(chosen, forecasts.plan.issues, strict=True):
        row[forecasts.plan.past] = ["none" if issue is None else PERIODS[issue.regime] for issue in issues[:-1]]
    result.add("real_time_regime", "selection year", chosen, "the period that the regime strategy trained on")

    # Observations count where the model made a forecast, so that both means are over the same points.
    observed = by_year(mean_where_observed, areas, found["observed"], found["hindcast"][0, 0])
    means = np.array(
        [[by_year(mean_where_observed, areas, each, found["observed"]) for each in both] for both in found["hindcast"]]
    )
    references = (
        np.array([0 * observed, _persistence(inputs), by_year(scores.mean, areas, found["last_year"])]) + 0 * observed
    )
    result.label("reference", REFERENCES, "reference forecast")
    result.add("real_time_observed_mean", "year", observed, "area mean of real_time_observed", units)
    result.add("real_time_mean", f"{by} year", means, "area mean of real_time_hindcast", units)
    result.add("reference_mean", "reference year", references, "area mean of each reference forecast", units)
    _add_area_scores(result, "real_time", by, means, observed, units, test)
    added = [
        scores.beyond_own_past(np.array(scores.paired(each, observed)), references[-1])
        for each in means.reshape(-1, years)
    ]
    partial = np.reshape(
        [scores.with_interval(scores.correlation, x, y, test.alpha, test.seed) for x, y in added], (*means.shape[:2], 3)
    )
    result.add(
        "real_time_partial_correlation",
        f"{by} estimate",
        partial,
        "area-mean correlation beyond last year's value and a trend",
    )
    _add_area_scores(result, "reference", "reference", references, observed, units, test)


def _add_area_scores(
    result: Result, prefix: str, dims: str, series: np.ndarray, observed: np.ndarray, units: str, test: Test
) -> None:
    for name, score, unit in (
        ("correlation", scores.correlation, "1"),
        ("rmse", scores.rmse, units),
        ("rmse_skill", scores.rmse_skill, "1"),
    ):
        rows = series.reshape(-1, observed.size)
        values = np.reshape(
            [scores.with_interval(score, row, observed, test.alpha, test.seed) for row in rows], (*series.shape[:-1], 3)
        )
        result.add(
            f"{prefix}_area_{name}", f"{dims} estimate", values, f"{name.replace('_', ' ')} of the area mean", unit
        )


def _persistence(inputs: Inputs) -> np.ndarray:
    """The area mean of the predictand's own anomaly in the last season known when the forecast is issued."""
    if inputs.persistence is None:
        return np.full(len(inputs.years), np.nan)
    tiles = inputs.predictand.reader.tiles(inputs.persistence, inputs.predictand.window)
    return scores.ratio(*np.sum(list(inputs.workers.map(anomaly_sums, tiles, inputs.index_areas)), axis=0))


def anomaly_sums(tile: Tile, areas: np.ndarray) -> np.ndarray:
    """(2, year): the weighted sum of anomalies from the 30 years before, and the sum of their weights."""
    years = len(tile.values)
    anomalies = tile.values - reference_mean(tile.values, years_before(np.arange(years), years))
    return np.array([np.nan_to_num(anomalies) @ areas[tile.points], ~np.isnan(anomalies) @ areas[tile.points]])
