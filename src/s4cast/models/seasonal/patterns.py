"""A study's maps: regressions, correlations and composites on the expansion coefficient U, and the singular vectors.

A vector is a weighted sum of the prepared field's years, with the weights of `Method.vector_weights`.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from s4cast.core.seasonal.preparation import Recipe, filtered_anomalies, point_scales
from s4cast.core.significance import Test, permutation_test
from s4cast.core.statistics import scores
from s4cast.core.statistics.scores import ratio
from s4cast.data.records.sites import Window, cut
from s4cast.models.correlation_maps import add_correlation, blank_maps
from s4cast.models.labels import Maps, units_of
from s4cast.models.runtime import Tile, TileResult, gather, piecewise, places_in
from s4cast.models.seasonal.inputs import Field, SeasonalData
from s4cast.models.seasonal.link import Link
from s4cast.results.summary import Result

NAMES = {"predictand": "predictand", "predictor": "predictor", "predictor.second": "second_predictor"}
_BY = "selection period mode"
_SIDES = ("high", "low")


def mapped_window(inputs: SeasonalData, field: Field) -> Window:
    return cut(field.record.sites, None) if inputs.answers.analysis.whole_maps else field.window


def add_patterns(result: Result, inputs: SeasonalData, field: Field, links: Sequence[Link], test: Test) -> None:
    """A predictor's map is of the season that each selection adds. The fullest selection maps every season too."""
    window = mapped_window(inputs, field)
    is_lagged = field.role != "predictand" and len(links) > 1
    by_lag, of_fullest = [], []
    for number, (lag, seasons) in enumerate(field.seasons.items()):
        tiles = field.tiles[lag] if window.sites.same_as(field.window.sites) else field.reader.tiles(seasons, window)
        own_links = [links[number], links[-1]] if is_lagged else links
        projected = inputs.workers.map(piecewise, tiles, _project, np.float64, field.recipe, own_links, test)
        by_lag.append(gather(projected, window.sites.size))
        of_fullest.append({name: by_lag[-1].maps[name][-1] for name in ("regression", "p")})
    own = slice(1) if is_lagged else slice(None)
    found = TileResult(by_lag[0].points)
    for name in by_lag[0].maps:
        found.maps[name] = np.concatenate([each.maps[name][own] for each in by_lag])
    found.sums["area"] = np.concatenate([each.sums["area"][own] for each in by_lag])

    name = NAMES[field.role]
    words = name.replace("_", " ")
    units = units_of(field.record)
    maps = Maps(result, window.sites, f"{name}_")
    long_name = f"{words} anomaly for one standard deviation of U"
    quantity = field.record.quantity.noun or field.record.long_name
    maps.add(f"{name}_regression", _BY, found.maps["regression"], long_name, units, quantity=quantity)
    add_correlation(maps, name, _BY, found, f"correlation of the {words} with U", test, is_skill=False)
    for side in _SIDES:
        of_composite = f"mean {words} anomaly in the third of the period's years with {side} U"
        maps.add(f"{name}_{side}", _BY, found.maps[side], of_composite, units)
        maps.add(f"{name}_{side}_p", _BY, found.maps[f"{side}_p"], f"two-sided t-test p-value of {name}_{side}")
    if is_lagged:
        dims = "predictor_season period mode"
        regression, p = (np.array([each[key] for each in of_fullest]) for key in ("regression", "p"))
        maps.add(f"{name}_lagged", dims, regression, f"{long_name} of the fullest selection", units)
        maps.add(f"{name}_lagged_p", dims, p, f"two-sided permutation p-value of {name}_lagged")


def _project(tile: Tile, recipe: Recipe, links: Sequence[Link], test: Test) -> TileResult:
    periods, modes, years = links[0].u.shape
    values = tile.values[:years]
    anomalies, kept = filtered_anomalies(values, recipe)
    valid = kept & ~np.isnan(values)
    anomalies *= valid
    found = blank_maps((len(links), periods, modes), tile, test, "regression", "high", "high_p", "low", "low_p")
    for selection, link in enumerate(links):
        for period in link.weights:
            chosen = link.periods[period]
            field = anomalies[chosen]
            present = valid[chosen].astype(float)
            count = present.sum(axis=0)
            total = field.sum(axis=0)
            # Sums of squares and products about the means.
            field_variation = np.einsum("tp,tp->p", field, field) - ratio(total**2, count)
            with_gaps = np.where(valid[chosen], field, np.nan)
            for mode, u in enumerate(link.u[period][:, chosen]):
                # U's sums are over the years that each point has.
                u_mean = ratio(u @ present, count)
                u_variation = u**2 @ present - count * u_mean**2
                covariation = np.where(count > 2, u @ field - u_mean * total, np.nan)
                tested = permutation_test(u, with_gaps, test, tile.areas)
                index = (selection, period, mode)
                found.maps["regression"][index] = ratio(covariation, u_variation)
                found.maps["correlation"][index] = ratio(covariation, np.sqrt(abs(u_variation * field_variation)))
                found.maps["p"][index] = tested.p
                found.sums["area"][index] = tested.area
                for side, extreme in zip(_SIDES, (u, -u), strict=True):
                    found.maps[side][index], found.maps[f"{side}_p"][index] = _composite(extreme, with_gaps)
    return found


def _composite(u: np.ndarray, field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of a (year, point) field over the third of the years with the highest `u`, less that of all years.

    Also returns its p-value, by Student's t-test of those years against the others.
    """
    is_member = np.zeros(u.size, bool)
    is_member[np.argsort(-u)[: u.size // 3]] = True
    present = ~np.isnan(field)
    years, members = present.sum(axis=0), present[is_member].sum(axis=0)
    departures = np.nan_to_num(field - scores.mean(field, axis=0))
    composite = ratio(is_member @ departures, members)
    # Sums of squares between the two groups of years, and within them.
    between = composite**2 * ratio(members * years, years - members)
    within = np.einsum("tp,tp->p", departures, departures) - between
    t = np.sqrt(ratio(between * np.maximum(years - 2, 0), np.abs(within)))
    return composite, 2 * stdtr(years - 2, -t)


def add_vectors(result: Result, inputs: SeasonalData, links: Sequence[Link]) -> None:
    """On the sites of the regression maps, and NaN at those that the analysis does not use."""
    if len(links) > 1:
        seasons = inputs.selections[-1].split("+")
        result.label("predictor_season", seasons, "one of the predictor's seasons")
    # Selection k has the first k + 1 of the predictor's seasons.
    has_season = np.tri(len(links), dtype=bool)
    _add_side(result, inputs, inputs.predictors, np.array([link.to_vectors[0] for link in links]), has_season)
    _add_side(result, inputs, [inputs.predictand], np.array([link.to_vectors[1] for link in links]), has_season[:, :1])


def _add_side(
    result: Result, inputs: SeasonalData, fields: list[Field], weights: np.ndarray, has_season: np.ndarray
) -> None:
    """The `fields` that lie side by side. `weights` are (selection, period, mode, year)."""
    vectors, scales = [], []
    for field in fields:
        shared = (field.recipe, inputs.answers.analysis.area_weights, weights)
        by_season = [
            gather(inputs.workers.map(piecewise, tiles, _combine, np.float64, *shared), field.window.sites.size)
            for tiles in field.tiles.values()
        ]
        # (selection, season): two fields count equally, whatever their units.
        share = np.where(has_season, 1.0, np.nan)
        if len(fields) > 1:
            share /= np.sqrt(has_season @ [each.sums["squares"] for each in by_season])[:, None]
        scales.append(share[:, :, None] * np.array([each.maps["scale"] for each in by_season]))
        vector = np.stack([each.maps["vector"] for each in by_season], axis=-2)
        vectors.append(share[:, None, None, :, None] * vector)

    is_mca = inputs.answers.model == "mca"
    length = np.sqrt(sum(np.nansum(vector**2, axis=(-2, -1), keepdims=True) for vector in vectors))
    for field, vector, scale in zip(fields, vectors, scales, strict=True):
        name, window = NAMES[field.role], mapped_window(inputs, field)
        maps = Maps(result, window.sites, f"{name}_")
        season = " predictor_season" if has_season.shape[1] > 1 else ""
        of_vector = "singular vector, of unit length" if is_mca else "canonical vector, for unit variance"
        of_scale = "factor from anomalies to the field that is analysed"
        per_unit = f"1/({units_of(field.record)})" if field.recipe.standardize or len(fields) > 1 else "1"
        for suffix, dims, values, long_name, units in (
            ("vector", "selection period mode", ratio(vector, length) if is_mca else vector, of_vector, "1"),
            ("scale", "selection", scale, of_scale, per_unit),
        ):
            placed = np.full((*values.shape[:-1], window.sites.size), np.nan)
            placed[..., places_in(window, field.window)] = values
            maps.add(f"{name}_{suffix}", dims + season, placed if season else placed[..., 0, :], long_name, units)


def _combine(tile: Tile, recipe: Recipe, is_weighted: bool, weights: np.ndarray) -> TileResult:
    years = weights.shape[-1]
    anomalies, kept = filtered_anomalies(tile.values[:years], recipe)
    scale = point_scales(anomalies, tile.areas if is_weighted else np.ones(kept.size), recipe)
    prepared = anomalies * scale
    maps = {"vector": np.where(kept, weights @ prepared, np.nan), "scale": np.where(kept, scale, np.nan)}
    return TileResult(tile.points, maps, {"squares": np.vdot(prepared, prepared)})
