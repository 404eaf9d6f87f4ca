"""Why the outlook of the region's mean is what it is: its causes, the SST that matters, and the years most alike."""

from collections import defaultdict

import numpy as np
import xarray as xr

from s4cast._drivers import (
    BASINS,
    DYNAMICAL,
    ENSO,
    FORECAST_SST,
    MODEL_MAPS,
    OCEANS,
    PERSISTENCE,
    SO_FAR,
    TREND,
    TROPICAL_MEAN,
    UNEXPLAINED,
    Cause,
)
from s4cast.core.outlook.combination import standardised_models
from s4cast.core.outlook.covariances import anomalies, by_ocean, product
from s4cast.core.statistics import scores
from s4cast.core.statistics.terciles import TERCILES
from s4cast.models.labels import Maps
from s4cast.models.outlook.bridge import Bridge
from s4cast.models.outlook.dynamical import names_of
from s4cast.models.outlook.fit import OUTLOOK, Inputs, TrainingWindow, model_anomalies
from s4cast.models.outlook.hindcast import OutlookForecasts
from s4cast.results.issued import method_numbers
from s4cast.results.summary import Result

_ANALOGUES = 5
_FEWEST_BASELINE = 10
# A box is outside the training years' range once it passes it by this many of their standard deviations.
_MARGIN = 0.5
Parts = dict[tuple[Cause, Cause], np.ndarray]
"""By driver and cause: its part of the fit to each training year, and last of the forecast. A cause may be an ocean."""


def add_explanation(result: Result, inputs: Inputs, forecasts: OutlookForecasts) -> None:
    training = forecasts.fold.rows[:-1]
    # The years that the drivers and the SST are measured from: the normal's, as far as they were trained on.
    baseline = inputs.predictand.in_normal[training]
    if baseline.sum() < _FEWEST_BASELINE:
        baseline = np.ones(training.size, bool)
    if inputs.systems:
        _add_models(result, inputs, forecasts)
    if inputs.bridge is not None:
        _add_models_enso(result, inputs.bridge, names_of(inputs.systems), forecasts.fold.rows, baseline)
    per_score = _per_score(forecasts, forecasts.tile.areas / forecasts.tile.areas.sum())
    parts = _fitted_parts(inputs, forecasts, per_score)
    _add_contributions(result, inputs, forecasts, parts, per_score, baseline)
    # The trend that is followed adds to what the drivers make of the rest.
    parts[TREND, TREND] += forecasts.learnt.trend @ per_score
    _add_analogues(result, inputs, forecasts, parts)
    _add_sst(result, inputs, forecasts, baseline)


def _per_score(forecasts: OutlookForecasts, weights: np.ndarray) -> np.ndarray:
    """(site): what one normal score at each site adds to a mean with these `weights`, in the predictand's units."""
    return np.nan_to_num(forecasts.learnt.scale.per_score()) * weights


def _fitted_parts(inputs: Inputs, forecasts: OutlookForecasts, per_score: np.ndarray) -> Parts:
    """Each driver's part of a mean. Years before a recent window take the parts of its first year."""
    learnt = forecasts.learnt.learnt.astype(float)
    gram = product(learnt, forecasts.tile.areas)
    fold = forecasts.fold
    rows = fold.rows.size
    *_, of_bridge = forecasts.fit.statistical(forecasts.learnt, OUTLOOK)
    are_maps_of_sst = all(system.sst or system.is_local for system in inputs.systems)
    parts: Parts = defaultdict(lambda: np.zeros(rows))
    for each, weight in [(fold, 1 - of_bridge), *([(fold.bridge, of_bridge)] if fold.bridge else [])]:
        series = learnt @ (weight * per_score)
        for window, share in each.windows(forecasts.fit.long_share).items():
            for key, fitted in _parts_of_window(window, gram, series[1 - window.years.size :]).items():
                driver = key[0]
                if each is fold.bridge and driver in window.ocean:
                    key = FORECAST_SST, FORECAST_SST
                elif driver is MODEL_MAPS and are_maps_of_sst:
                    key = MODEL_MAPS, FORECAST_SST
                parts[key] += share * np.pad(fitted[-rows:], (max(rows - fitted.size, 0), 0), mode="edge")
    return parts


def _parts_of_window(window: TrainingWindow, gram: np.ndarray, series: np.ndarray) -> Parts:
    drivers = window.drivers_of(OUTLOOK)
    weights = window.posterior(drivers, gram).driver_weights(series - series.mean())
    features = window.features()
    parts: Parts = {}
    for driver, own in zip(drivers, weights, strict=True):
        if driver in features and features[driver].oceans is not None:
            for ocean, covariance in zip(OCEANS, by_ocean(driver, features[driver], window.years), strict=True):
                parts[driver, ocean] = covariance[:, :-1] @ own
        else:
            parts[driver, driver] = window.covariances[driver][:, :-1] @ own
    if ENSO in drivers:
        # El Niño shows in most of the ocean's drivers. What they share with it is credited to it.
        enso = anomalies(features[ENSO].values, window.years)[:, 0]
        for key in parts:
            if key[0] in window.ocean and key[0] is not ENSO:
                shared = enso * (parts[key][:-1] @ enso[:-1]) / (enso[:-1] @ enso[:-1])
                parts[key] -= shared
                parts[ENSO, ENSO] += shared
    return parts


def _add_contributions(
    result: Result,
    inputs: Inputs,
    forecasts: OutlookForecasts,
    parts: Parts,
    per_score: np.ndarray,
    baseline: np.ndarray,
) -> None:
    """Split the method's anomaly by driver, and again by cause; and that of each separate site by cause."""
    data = method_numbers(result.data)
    units = inputs.predictand.units
    amounts = _amounts(data, "area", forecasts, parts, per_score, baseline)
    for position, (dim, name) in enumerate((("driver", "contribution"), ("cause", "cause_contribution"))):
        totals = _totals(amounts, position)
        result.label(dim, list(totals), dim)
        result.add(name, dim, list(totals.values()), f"each {dim}'s part of area_anomaly", units)
    if not inputs.predictand.has_separate_sites:
        return
    of_sites = np.full((data.sizes["zone"], len(totals)), np.nan)
    for point in forecasts.tile.points:
        alone = _per_score(forecasts, forecasts.tile.points == point)
        own = _fitted_parts(inputs, forecasts, alone)
        by_cause = _totals(_amounts(data.isel(zone=point), "zone", forecasts, own, alone, baseline), 1)
        of_sites[point] = [by_cause[cause] for cause in totals]
    result.add("zone_cause_contribution", "zone cause", of_sites, "each cause's part of zone_anomaly", units)


def _totals(amounts: dict[tuple[Cause, Cause], float], position: int) -> dict[str, float]:
    """By driver for `position` 0, and by cause for 1."""
    totals: dict[str, float] = defaultdict(float)
    for key, amount in amounts.items():
        totals[key[position].name] += amount
    return totals


def _amounts(
    data: xr.Dataset, mean: str, forecasts: OutlookForecasts, parts: Parts, per_score: np.ndarray, baseline: np.ndarray
) -> dict[tuple[Cause, Cause], float]:
    """The parts of the anomaly of the "area" or of one "zone". The last is what is unexplained."""
    followed = forecasts.learnt.trend @ per_score
    amounts = {key: fitted[-1] - fitted[:-1][baseline].mean() for key, fitted in parts.items()}
    if (combination := forecasts.fit.combination) is not None:
        models = model_anomalies(forecasts.tile, forecasts.fold.rows, forecasts.fold.trend)[-1]
        amounts = {key: amount * (1 + combination.statistical) for key, amount in amounts.items()}
        of_sites = combination.models @ models @ per_score
        # The models can all lean one way, and yet the other once their trends are out, or at the sites that count most.
        leans = data["model_forecast"].where(data["model_weight"].notnull())
        is_theirs = mean == "zone" or (leans * of_sites > 0).any()
        amounts[DYNAMICAL, DYNAMICAL] = of_sites if is_theirs else 0
        if not is_theirs and forecasts.fold.trend.share:
            amounts[TREND, TREND] += of_sites
    amounts[TREND, TREND] += followed[-1] - followed[:-1][baseline].mean()
    if forecasts.learnt.remembered.any():
        amounts[PERSISTENCE, PERSISTENCE] = forecasts.learnt.remembered @ per_score
    if f"{mean}_so_far" in data:
        amounts[SO_FAR, SO_FAR] = float(data[f"{mean}_so_far"] - data[f"{mean}_so_far_normal"])
    amounts[UNEXPLAINED, UNEXPLAINED] = float(data[f"{mean}_anomaly"]) - sum(amounts.values())
    return amounts


def _add_analogues(result: Result, inputs: Inputs, forecasts: OutlookForecasts, parts: Parts) -> None:
    """The years in which each cause, and all together, pulled most as now. A cause counts as much as it matters.

    A trend is such a cause, so a record that warms has recent analogues.
    """
    by_cause: dict[Cause, np.ndarray] = defaultdict(lambda: np.zeros(forecasts.fold.rows.size))
    for (_, cause), fitted in parts.items():
        by_cause[cause] += fitted
    differences = np.array([fitted[:-1] - fitted[-1] for fitted in by_cause.values()])  # (cause, year)
    squared_distance = (differences**2).sum(axis=0) + differences.sum(axis=0) ** 2

    area = forecasts.area
    training = forecasts.fold.rows[:-1]
    record = area.as_known(-1, slice(None)) if area.as_known else area.observed.values
    observed = record[training, 0]
    nearest = np.argsort(np.where(np.isnan(observed), np.inf, squared_distance), kind="stable")[:_ANALOGUES]
    lower, upper = result.data["area_tercile_limits"].values
    categories = (observed[nearest] > lower).astype(int) + (observed[nearest] > upper)
    outcomes = np.array(TERCILES)[categories] if upper > lower else ["none"] * nearest.size

    result.label("analogue", np.arange(1, nearest.size + 1), "rank, the most alike first")
    result.add("analogue_year", "analogue", area.years[training[nearest]], "year whose drivers were like this year's")
    result.add("analogue_observed", "analogue", observed[nearest], "the region's mean in that year", area.units)
    result.add("analogue_tercile", "analogue", outcomes, "its category against the outlook's normal")


def _add_models(result: Result, inputs: Inputs, forecasts: OutlookForecasts) -> None:
    """Each dynamical model's forecast of the region's mean, or else what its SST implies; NaN for other patterns."""
    rows = forecasts.fold.rows
    observed = forecasts.area_record[rows]
    combination = forecasts.fit.combination
    local = [system for system in inputs.systems if system.is_local]
    weights = np.zeros(len(local)) if combination is None else combination.models
    columns = []
    for name in names_of(inputs.systems):
        own = [number for number, system in enumerate(local) if system.name == name]
        series, weight = np.full(rows.size, np.nan), np.nan
        if own:
            # Its SST may reach the sites of a temperature too, but its forecast of that temperature comes first.
            system = min((local[number] for number in own), key=lambda system: system.sst is not None)
            series, weight = scores.mean(system.values[rows], inputs.predictand.areas, axis=1), weights[own].sum()
        elif inputs.bridge is not None and name in inputs.bridge.models:
            series = inputs.bridge.reading(name, rows, observed)
        columns.append([*_calibrated(series, observed[:-1]), weight])
    forecast, correlation, anomaly, weight = np.transpose(columns)
    dim = "dynamical_model"
    result.label(dim, names_of(inputs.systems), "dynamical model")
    result.add("model_forecast", dim, forecast, "its region's mean, in standard deviations of its hindcasts")
    result.add("model_correlation", dim, correlation, "correlation of its hindcasts with the region's mean")
    result.add("model_anomaly", dim, anomaly, "its region's anomaly, calibrated by regression", inputs.predictand.units)
    result.add("model_weight", dim, weight, "normal scores that one standard deviation of it adds at a site")


def _calibrated(model: np.ndarray, observed: np.ndarray) -> tuple[float, float, float]:
    """A `model`'s last value as z, in standard deviations of its others; their correlation r with the `observed`; and
    the anomaly r × z × the observed standard deviation, which is zero where r is negative."""
    past, observed = scores.paired(model[:-1], observed)
    correlation = float(scores.correlation(past, observed))
    if np.isnan(correlation):
        return np.nan, np.nan, np.nan
    forecast = standardised_models(model[:, None, None])[-1].item()
    return forecast, correlation, max(correlation, 0) * forecast * float(np.nanstd(observed, ddof=1))


def _add_models_enso(result: Result, bridge: Bridge, names: list[str], rows: np.ndarray, baseline: np.ndarray) -> None:
    """What each model expects of ENSO's index in the season, from the `baseline` years' observed mean."""
    index, correlation = np.full((2, len(names)), np.nan)
    for name in bridge.models:
        model, observed = bridge.enso(name, rows)
        past = observed[:-1]
        _, correlation[names.index(name)], anomaly = _calibrated(model, past)
        index[names.index(name)] = anomaly + scores.mean(past[~np.isnan(model[:-1])]) - scores.mean(past[baseline])
    result.add("model_enso_index", "dynamical_model", index, "its calibrated enso_index for the season", "degC")
    result.add(
        "model_enso_correlation", "dynamical_model", correlation, "correlation of its past indices with the observed"
    )


def _add_sst(result: Result, inputs: Inputs, forecasts: OutlookForecasts, baseline: np.ndarray) -> None:
    ocean = inputs.ocean
    rows = forecasts.fold.rows
    years = inputs.predictand.years[rows]
    field = ocean.last_month[rows]
    detrended = np.where(np.isnan(field), np.nan, anomalies(field, years, detrend=True))
    series = anomalies(forecasts.area_record[rows, None], years, detrend=True)
    correlation = scores.correlation(detrended[:-1], series[:-1])
    anomaly = field[-1] - scores.mean(field[:-1][baseline])
    maps = Maps(result, ocean.sites, "sst_")
    maps.add(
        "sst_correlation", "", correlation, "correlation of the last month's SST with the region's mean, detrended"
    )
    maps.add("sst_anomaly", "", anomaly, "this year's SST anomaly in the last month", "degC")
    enso = ocean.features[ENSO].values[rows, 0]
    long_name = "Niño-3.4 less the tropical mean in the last month, as an anomaly"
    result.add("enso_index", "", enso[-1] - scores.mean(enso[:-1][baseline]), long_name, "degC")

    boxes = {name: ocean.boxes[name][rows] for name in (*BASINS, TROPICAL_MEAN)}
    boxes = {name: values for name, values in boxes.items() if np.isfinite(values).all()}
    departures = np.reshape([values - values[:-1][baseline].mean() for values in boxes.values()], (-1, rows.size))
    past, now = departures[:, :-1], departures[:, -1]
    extremes = np.column_stack([past.min(axis=1), past.max(axis=1)])
    margin = _MARGIN * past.std(axis=1)
    outside = (now < past.min(axis=1) - margin) | (now > past.max(axis=1) + margin)
    if boxes:
        result.label("sst_box", list(boxes), "part of the ocean")
        result.add("sst_box_anomaly", "sst_box", now, "this year's SST anomaly in the last month", "degC")
        result.add("sst_box_range", "sst_box bound", extremes, "the training years' extremes of the same", "degC")
    result.summary["sst_outside_training"] = [
        name for name, is_outside in zip(boxes, outside, strict=True) if is_outside
    ]
    result.summary["sst_baseline"] = years[:-1][baseline][[0, -1]].tolist()
