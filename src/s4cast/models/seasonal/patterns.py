"""Regression and correlation maps: the predictor's expansion coefficient U projected on each source's whole extent."""

from collections.abc import Sequence

import numpy as np

from s4cast.core.preparation import Recipe, filtered_anomalies
from s4cast.core.scores import ratio
from s4cast.core.significance import Test, permutation_test
from s4cast.data.sites import cut
from s4cast.models.labels import Maps, units_of
from s4cast.models.seasonal.inputs import Field, Inputs
from s4cast.models.seasonal.link import Link
from s4cast.models.seasonal.skill import add_tested, blank_tested
from s4cast.models.tiles import Part, Tile, gather, piecewise
from s4cast.results.labelled import Result

NAMES = {"predictand": "predictand", "predictor": "predictor", "predictor.second": "second_predictor"}


def add_patterns(result: Result, inputs: Inputs, field: Field, links: Sequence[Link], test: Test) -> None:
    """A predictor's map is of the season that each selection adds, the one nearest the forecast."""
    window = cut(field.record.sites, None) if inputs.answers.analysis.whole_maps else field.window
    groups = [links] if field.role == "predictand" else [[link] for link in links]
    each = []
    for (lag, seasons), group in zip(field.seasons.items(), groups, strict=True):
        tiles = field.tiles[lag] if window.sites.same_as(field.window.sites) else field.reader.tiles(seasons, window)
        parts = inputs.workers.map(piecewise, tiles, _project, np.float64, field.recipe, group, test)
        each.append(gather(parts, window.sites.size))
    found = Part(
        each[0].points,
        {name: np.concatenate([part.maps[name] for part in each]) for name in each[0].maps},
        {"area": np.concatenate([part.sums["area"] for part in each])},
    )
    name, by = NAMES[field.role], "selection period mode"
    maps = Maps(result, window.sites, f"{name}_")
    long_name = f"{name.replace('_', ' ')} anomaly for one standard deviation of U"
    maps.add(f"{name}_regression", by, found.maps["regression"], long_name, units_of(field.record))
    add_tested(maps, name, by, found, f"correlation of the {name.replace('_', ' ')} with U", test)


def _project(tile: Tile, recipe: Recipe, links: Sequence[Link], test: Test) -> Part:
    values = tile.values[: links[0].periods.shape[1]]
    anomalies, kept = filtered_anomalies(values, recipe)
    valid = kept & ~np.isnan(values)
    anomalies *= valid
    part = blank_tested((len(links), *links[0].u.shape[:2]), tile, test, "regression")
    for selection, link in enumerate(links):
        for period in link.weights:
            years = link.periods[period]
            field, present = anomalies[years], valid[years].astype(float)
            number, total = present.sum(axis=0), field.sum(axis=0)
            variation = np.einsum("tp,tp->p", field, field) - ratio(total**2, number)
            observed = np.where(valid[years], field, np.nan)
            for mode, u in enumerate(link.u[period][:, years]):
                case, centre = (selection, period, mode), ratio(u @ present, number)
                cross, spread = u @ field - centre * total, u**2 @ present - number * centre**2
                part.maps["regression"][case] = np.where(number > 2, ratio(cross, spread), np.nan)
                part.maps["correlation"][case] = np.where(
                    number > 2, ratio(cross, np.sqrt(abs(spread * variation))), np.nan
                )
                tested = permutation_test(u, observed, test, tile.areas)
                part.maps["p"][case], part.sums["area"][case] = tested.p, tested.area
    return part
