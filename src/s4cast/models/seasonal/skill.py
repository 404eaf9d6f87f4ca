"""The cross-validated hindcast at every point, and its skill as maps and as series."""

from collections.abc import Callable, Sequence

import numpy as np

from s4cast._errors import InputError
from s4cast.core import scores
from s4cast.core.preparation import Recipe, filtered_anomalies
from s4cast.core.significance import Test, discoveries, field_significance, permutation_test
from s4cast.models.labels import Maps, units_of
from s4cast.models.seasonal.inputs import Inputs
from s4cast.models.seasonal.link import Link
from s4cast.models.tiles import Part, Tile, gather, piecewise, precision

_BLOCK_VALUES = 1_000_000


def add_skill(maps: Maps, inputs: Inputs, links: Sequence[Link], test: Test) -> None:
    field, result = inputs.predictand, maps.result
    size, units = field.window.sites.size, units_of(field.record)
    dtype = precision(size * len(inputs.years) * len(links))
    parts = inputs.workers.map(piecewise, field.tiles[0], _hindcast, dtype, field.recipe, links, test)
    found = gather(parts, size, dtype)
    observed, hindcast, by = found.maps["observed"], found.maps["hindcast"], "selection period"
    maps.add("observed", "year", observed, "observed anomaly, after the filter", units)
    maps.add("hindcast", f"{by} year", hindcast, "cross-validated hindcast anomaly", units)
    maps.add("skill_rmse", by, found.maps["rmse"], "RMSE of the cross-validated hindcast", units)
    add_tested(maps, "skill", by, found, "correlation of the cross-validated hindcast with observations", test)

    index = by_year(scores.mean, inputs.index_areas, observed)
    if np.isnan(index).all():
        raise InputError(
            f"No usable predictand point lies in {inputs.answers.predictand.index_box}. "
            "Move predictand.index_box inside predictand.box, or remove it."
        )
    result.add("observed_mean", "year", index, "area mean of the observed anomaly, after the filter", units)
    skilful = (found.maps["correlation"] > 0) & (found.maps["p"] <= test.alpha)
    cases = [(selection, period) for selection in range(len(links)) for period in range(3)]
    series = [_series(hindcast[case], observed, inputs, skilful[case], test) for case in cases]
    for name, long_name, unit in (
        ("hindcast_mean", "area mean of the hindcast", units),
        ("pattern_correlation", "correlation of each year's hindcast and observed maps", "1"),
        ("pattern_rmse", "RMSE of each year's hindcast map", units),
        ("skilful_pattern_correlation", "pattern correlation over the points with significant positive skill", "1"),
        ("skilful_pattern_p", "p-value of the pattern correlation over those points", "1"),
    ):
        result.add(
            name, f"{by} year", np.reshape([each[name] for each in series], (len(links), 3, -1)), long_name, unit
        )
    means = result["hindcast_mean"]
    result.add(
        "area_correlation",
        by,
        scores.correlation(means, index, axis=-1),
        "cross-validated correlation of the area mean",
    )
    result.add("area_rmse", by, scores.rmse(means, index, axis=-1), "cross-validated RMSE of the area mean", units)


def add_tested(maps: Maps, name: str, dims: str, found: Part, long_name: str, test: Test) -> None:
    """A correlation map with its local p-values, its false-discovery-rate mask and its field significance."""
    p = found.maps["p"]
    passing = np.reshape([discoveries(each, test.alpha) for each in p.reshape(-1, p.shape[-1])], p.shape)
    field = np.where(np.isnan(p).all(axis=-1), np.nan, np.apply_along_axis(field_significance, -1, found.sums["area"]))
    maps.add(f"{name}_correlation", dims, found.maps["correlation"], long_name)
    maps.add(f"{name}_p", dims, p, f"two-sided permutation p-value of {name}_correlation")
    maps.add(f"{name}_fdr", dims, passing, f"significant with the false discovery rate held at {test.alpha:g}")
    maps.result.add(f"{name}_field_p", dims, field, f"field significance of {name}_correlation")


def blank_tested(shape: tuple[int, ...], tile: Tile, test: Test, *more: str) -> Part:
    maps = {name: np.full((*shape, tile.points.size), np.nan) for name in ("correlation", "p", *more)}
    return Part(tile.points, maps, {"area": np.zeros((*shape, test.permutations + 1))})


def fill_tested(
    part: Part, case: tuple, x: np.ndarray, y: np.ndarray, areas: np.ndarray, test: Test, positive: bool
) -> None:
    tested = permutation_test(x, y, test, areas, positive)
    part.maps["correlation"][case] = scores.correlation(x.reshape(len(x), -1), y)
    part.maps["p"][case], part.sums["area"][case] = tested.p, tested.area


def _hindcast(tile: Tile, recipe: Recipe, links: Sequence[Link], test: Test) -> Part:
    anomalies, kept = filtered_anomalies(tile.values, recipe)
    observed = np.where(kept & ~np.isnan(tile.values), anomalies, np.nan)
    part = blank_tested((len(links), 3), tile, test, "rmse")
    part.maps.update(observed=observed, hindcast=np.full((len(links), 3, *observed.shape), np.nan))
    for selection, link in enumerate(links):
        for period, weights in link.weights.items():
            years = link.periods[period]
            hindcast = np.where(kept, weights @ anomalies[years], np.nan)
            part.maps["hindcast"][selection, period, years] = hindcast
            part.maps["rmse"][selection, period] = scores.rmse(hindcast, observed[years])
            fill_tested(part, (selection, period), hindcast, observed[years], tile.areas, test, positive=True)
    return part


def by_year(score: Callable[..., np.ndarray], areas: np.ndarray, *fields: np.ndarray) -> np.ndarray:
    """A score over the points with any area, for each year of (year, point) fields, a few years at a time."""
    points = np.flatnonzero(areas)
    height = max(1, _BLOCK_VALUES // max(points.size, 1))
    blocks = (slice(first, first + height) for first in range(0, len(fields[0]), height))
    return np.concatenate(
        [score(*(field[rows][:, points] for field in fields), areas[points], axis=1) for rows in blocks]
    )


def mean_where_observed(forecast: np.ndarray, observed: np.ndarray, areas: np.ndarray, axis: int) -> np.ndarray:
    return scores.mean(forecast + 0 * observed, areas, axis)


def _series(hindcast: np.ndarray, observed: np.ndarray, inputs: Inputs, skilful: np.ndarray, test: Test) -> dict:
    years = np.flatnonzero(~np.isnan(hindcast).all(axis=1))
    names = ("hindcast_mean", "pattern_correlation", "pattern_rmse", "skilful_pattern_correlation", "skilful_pattern_p")
    found = {name: np.full(len(observed), np.nan) for name in names}
    if years.size:
        pair = (hindcast, observed) if years.size == len(observed) else (hindcast[years], observed[years])
        areas = inputs.predictand.window.sites.areas() * ~np.isnan(pair[0][0])
        found["hindcast_mean"][years] = by_year(mean_where_observed, inputs.index_areas, *pair)
        found["pattern_correlation"][years] = by_year(scores.correlation, areas, *pair)
        found["pattern_rmse"][years] = by_year(scores.rmse, areas, *pair)
        if skilful.sum() > 2:
            found["skilful_pattern_correlation"][years] = by_year(scores.correlation, areas * skilful, *pair)
            found["skilful_pattern_p"][years] = permutation_test(pair[0][:, skilful].T, pair[1][:, skilful].T, test).p
    return found
