"""The paper's cross-validated hindcast at every point, and its skill as maps and as series."""

from collections.abc import Sequence

import numpy as np

from s4cast._errors import InputError
from s4cast.core.seasonal.preparation import Recipe, filtered_anomalies
from s4cast.core.significance import Test, pattern_p, permutation_test
from s4cast.core.stationarity import PERIODS
from s4cast.core.statistics import scores
from s4cast.models.correlation_maps import add_correlation, blank_maps, by_year, fill_skill, mean_where_present
from s4cast.models.labels import Maps, units_of
from s4cast.models.seasonal.inputs import SeasonalData
from s4cast.models.seasonal.link import Link
from s4cast.models.tiles import Tile, TileResult, gather, piecewise, precision

_BY = "selection period"
# The long name of each series, and whether it is in the predictand's units.
_SERIES = {
    "hindcast_mean": ("area mean of the hindcast", True),
    "pattern_correlation": ("correlation of each year's hindcast and observed maps", False),
    "pattern_rmse": ("RMSE of each year's hindcast map", True),
    "skilful_pattern_correlation": ("pattern correlation over the points with significant positive skill", False),
    "skilful_pattern_p": ("p-value of the pattern correlation over those points", False),
    "skilful_pattern_fair_p": ("share of all years whose map the hindcast matches as well, over those points", False),
}


def add_cross_validation(maps: Maps, inputs: SeasonalData, links: Sequence[Link], test: Test) -> None:
    field = inputs.predictand
    result = maps.result
    units = units_of(field.record)
    dtype = precision(field.window.sites.size * len(inputs.years) * len(links))
    tiles = inputs.workers.map(piecewise, field.tiles[0], _hindcast, dtype, field.recipe, links, test)
    found = gather(tiles, field.window.sites.size, dtype)
    observed = found.maps["observed"]
    hindcast = found.maps["hindcast"]
    maps.add("observed", "year", observed, "observed anomaly, after the filter", units)
    maps.add("hindcast", f"{_BY} year", hindcast, "cross-validated hindcast anomaly", units)
    maps.add("skill_rmse", _BY, found.maps["rmse"], "RMSE of the cross-validated hindcast", units)
    long_name = "correlation of the cross-validated hindcast with observations"
    add_correlation(maps, "skill", _BY, found, long_name, test, is_skill=True)

    observed_mean = by_year(scores.mean, inputs.index_areas, observed)
    if np.isnan(observed_mean).all():
        raise InputError(
            f"No usable predictand point lies in {inputs.answers.predictand.index_box}. "
            "Move predictand.index_box inside the predictand's box or region, or remove it."
        )
    result.add("observed_mean", "year", observed_mean, "area mean of the observed anomaly, after the filter", units)

    skilful = (found.maps["correlation"] > 0) & (found.maps["p"] <= test.alpha)
    areas = field.window.sites.areas()
    series = {name: np.full(hindcast.shape[:-1], np.nan) for name in _SERIES}
    for index in np.ndindex(len(links), len(PERIODS)):
        years = ~np.isnan(hindcast[index]).all(axis=1)
        if years.any():
            rows = slice(None) if years.all() else years
            for name, values in _series(hindcast[index][rows], observed[rows], inputs, skilful[index], test).items():
                series[name][index][years] = values
            if (points := skilful[index]).sum() > 2:
                series["skilful_pattern_fair_p"][index][years] = pattern_p(
                    hindcast[index][np.ix_(years, points)], observed[:, points], np.flatnonzero(years), areas[points]
                )
    for name, (long_name, has_units) in _SERIES.items():
        result.add(name, f"{_BY} year", series[name], long_name, units if has_units else "1")
    correlation = scores.correlation(series["hindcast_mean"], observed_mean, axis=-1)
    rmse = scores.rmse(series["hindcast_mean"], observed_mean, axis=-1)
    result.add("area_correlation", _BY, correlation, "cross-validated correlation of the area mean")
    result.add("area_rmse", _BY, rmse, "cross-validated RMSE of the area mean", units)


def _hindcast(tile: Tile, recipe: Recipe, links: Sequence[Link], test: Test) -> TileResult:
    anomalies, kept = filtered_anomalies(tile.values, recipe)
    observed = np.where(kept & ~np.isnan(tile.values), anomalies, np.nan)
    found = blank_maps((len(links), len(PERIODS)), tile, test, "rmse")
    found.maps["observed"] = observed
    found.maps["hindcast"] = np.full((len(links), len(PERIODS), *observed.shape), np.nan)
    for selection, link in enumerate(links):
        for period, weights in link.weights.items():
            years = link.periods[period]
            hindcast = np.where(kept, weights @ anomalies[years], np.nan)
            found.maps["hindcast"][selection, period, years] = hindcast
            found.maps["rmse"][selection, period] = scores.rmse(hindcast, observed[years])
            fill_skill(found, (selection, period), hindcast, observed[years], tile, test)
    return found


def _series(
    hindcast: np.ndarray, observed: np.ndarray, inputs: SeasonalData, skilful: np.ndarray, test: Test
) -> dict[str, np.ndarray]:
    """Each year's scores, from one period's (year, point) maps."""
    areas = np.where(np.isnan(hindcast[0]), 0, inputs.predictand.window.sites.areas())
    series = {
        "hindcast_mean": by_year(mean_where_present, inputs.index_areas, hindcast, observed),
        "pattern_correlation": by_year(scores.correlation, areas, hindcast, observed),
        "pattern_rmse": by_year(scores.rmse, areas, hindcast, observed),
    }
    if skilful.sum() > 2:
        series["skilful_pattern_correlation"] = by_year(scores.correlation, areas * skilful, hindcast, observed)
        series["skilful_pattern_p"] = permutation_test(hindcast[:, skilful].T, observed[:, skilful].T, test).p
    return series
