"""Why the outlook is what it is: its drivers, the SST that matters, and the years that were most alike."""

from statistics import NormalDist

import numpy as np

from s4cast.core.outlook import drivers
from s4cast.core.outlook.combination import standardised_models
from s4cast.core.outlook.gaussian_process import Posterior
from s4cast.core.statistics import scores
from s4cast.core.statistics.terciles import TERCILES
from s4cast.models.labels import Maps
from s4cast.models.outlook.fitting import FIRST_MODEL, OUTLOOK
from s4cast.models.outlook.hindcasts import Hindcasts
from s4cast.models.outlook.ocean import Ocean
from s4cast.models.outlook.predictand import Predictand
from s4cast.results.labelled import Result

_ANALOGUES = 5
# A box is outside the training years' range once it passes it by this many of their standard deviations.
_MARGIN = 0.5


def add_explanation(result: Result, predictand: Predictand, ocean: Ocean, hindcasts: Hindcasts) -> None:
    """All of it is about the forecast of the region's mean."""
    fold = hindcasts.last_fold
    names = list(fold.covariances)
    learnt = hindcasts.scaling.training_scores(hindcasts.area_tile, fold.training)
    series = learnt.learnt[:, 0].astype(float)
    posterior = Posterior(fold.mixtures[OUTLOOK], np.outer(series, series))
    covariances = np.array(list(fold.covariances.values()))
    # The years that the drivers and the SST are measured from: the normal's, as far as they were trained on.
    baseline = predictand.in_normal[fold.training]
    if baseline.sum() < 10:
        baseline = np.ones(fold.training.size, bool)

    is_ocean = np.array([name not in (*drivers.WITHOUT_SST, drivers.DYNAMICAL) for name in names])
    fitted = posterior.by_driver(covariances, series)
    if drivers.ENSO in names:
        # El Niño shows in most of the ocean's drivers. What they share with it is credited to it.
        enso = drivers.anomalies(ocean.state.enso[fold.rows], predictand.years[fold.rows])[:, 0]
        slopes = is_ocean * (fitted[:, :-1] @ enso[:-1]) / (enso[:-1] @ enso[:-1])
        fitted -= np.outer(slopes, enso)
        fitted[names.index(drivers.ENSO)] += slopes.sum() * enso
    parts = dict(zip(names, fitted[:, -1] - fitted[:, :-1][:, baseline].mean(axis=1), strict=True))
    if (combination := hindcasts.area_fit.combination) is not None:
        models = standardised_models(hindcasts.area_tile.values[fold.rows, FIRST_MODEL:])[-1, :, 0]
        parts = {name: part * (1 + combination.statistical) for name, part in parts.items()}
        parts[drivers.DYNAMICAL] = parts.get(drivers.DYNAMICAL, 0) + combination.models @ models
    _add_contributions(result, predictand, parts)
    shares = posterior.shares() if series.any() else np.ones(len(names))
    _add_analogues(result, predictand, hindcasts, np.tensordot(shares * is_ocean, covariances, axes=1))
    _add_sst(result, predictand, ocean, fold.rows, learnt.own, baseline)


def _add_contributions(result: Result, predictand: Predictand, parts: dict[str, float]) -> None:
    """From each driver's part of the normal score. They add up to the anomaly that is issued."""
    data = result.data
    names = list(parts)
    in_scores = np.array(list(parts.values()))
    # The forecast's own distribution says how much one normal score is, near its centre.
    lower, upper = data["area_quantile"].sel(quantile=[0.1, 0.9]).values
    per_score = (upper - lower) / (2 * NormalDist().inv_cdf(0.9) * float(data["area_score_spread"]))
    contribution = in_scores * per_score
    # What the normal's years had of their own, and is not expected again, is a slow change too.
    contribution[names.index(drivers.SLOW_CHANGE)] += float(data["area_anomaly"]) - contribution.sum()
    result.label("driver", names, "driver")
    result.add("contribution", "driver", contribution, "each driver's part of area_anomaly", predictand.units)


def _add_analogues(result: Result, predictand: Predictand, hindcasts: Hindcasts, covariance: np.ndarray) -> None:
    """The years whose ocean was nearest to this year's, with each driver counting as it does in the forecast."""
    squared_distance = np.diag(covariance)[:-1] + covariance[-1, -1] - 2 * covariance[-1, :-1]
    observed = hindcasts.area.observed.values[hindcasts.last_fold.training, 0]
    nearest = np.argsort(np.where(np.isnan(observed), np.inf, squared_distance), kind="stable")[:_ANALOGUES]
    lower, upper = result.data["area_tercile_limits"].values
    categories = (observed[nearest] > lower).astype(int) + (observed[nearest] > upper)
    outcomes = np.array(TERCILES)[categories] if upper > lower else ["none"] * nearest.size
    years = predictand.years[hindcasts.last_fold.training[nearest]]
    result.label("analogue", np.arange(1, nearest.size + 1), "rank, the most alike first")
    result.add("analogue_year", "analogue", years, "year whose ocean was like this year's")
    result.add("analogue_observed", "analogue", observed[nearest], "the region's mean in that year", predictand.units)
    result.add("analogue_tercile", "analogue", outcomes, "its category against the outlook's normal")


def _add_sst(
    result: Result, predictand: Predictand, ocean: Ocean, rows: np.ndarray, region: np.ndarray, baseline: np.ndarray
) -> None:
    """`rows` are the training years and then the one forecast, and `region` (year, 1) has the former's scores."""
    years = predictand.years[rows]
    field = ocean.last_month[rows]
    detrended = np.where(np.isnan(field), np.nan, drivers.anomalies(field, years, detrend=True))
    series = drivers.anomalies(np.vstack([region, [0]]), years, detrend=True)
    correlation = scores.correlation(detrended[:-1], series[:-1])
    anomaly = field[-1] - scores.mean(field[:-1][baseline])
    maps = Maps(result, ocean.sites, "sst_")
    maps.add(
        "sst_correlation", "", correlation, "correlation of the last month's SST with the region's mean, detrended"
    )
    maps.add("sst_anomaly", "", anomaly, "this year's SST anomaly in the last month", "degC")

    boxes = {name: values[rows] for name, values in ocean.boxes.items() if np.isfinite(values[rows]).all()}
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
