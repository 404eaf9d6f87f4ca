"""Regression and correlation maps: the predictor's expansion coefficient U projected on each source's whole extent."""

from collections.abc import Sequence

import numpy as np

from s4cast.core.seasonal.preparation import Recipe, filtered_anomalies
from s4cast.core.significance import Test, permutation_test
from s4cast.core.statistics.scores import ratio
from s4cast.data.records.sites import Window, cut
from s4cast.models.correlation_maps import add_correlation, blank_maps
from s4cast.models.labels import Maps, units_of
from s4cast.models.seasonal.inputs import Field, SeasonalData
from s4cast.models.seasonal.link import Link
from s4cast.models.tiles import Tile, TileResult, gather, piecewise
from s4cast.results.labelled import Result

NAMES = {"predictand": "predictand", "predictor": "predictor", "predictor.second": "second_predictor"}
_BY = "selection period mode"


def mapped_window(inputs: SeasonalData, field: Field) -> Window:
    return cut(field.record.sites, None) if inputs.answers.analysis.whole_maps else field.window


def add_patterns(result: Result, inputs: SeasonalData, field: Field, links: Sequence[Link], test: Test) -> None:
    """A predictor's map is of the season that each selection adds, the one nearest the forecast."""
    window = mapped_window(inputs, field)
    links_by_lag = [links] if field.role == "predictand" else [[link] for link in links]
    by_lag = []
    for (lag, seasons), own_links in zip(field.seasons.items(), links_by_lag, strict=True):
        tiles = field.tiles[lag] if window.sites.same_as(field.window.sites) else field.reader.tiles(seasons, window)
        projected = inputs.workers.map(piecewise, tiles, _project, np.float64, field.recipe, own_links, test)
        by_lag.append(gather(projected, window.sites.size))
    found = TileResult(by_lag[0].points)
    for name in ("regression", "correlation", "p"):
        found.maps[name] = np.concatenate([each.maps[name] for each in by_lag])
    found.sums["area"] = np.concatenate([each.sums["area"] for each in by_lag])

    name = NAMES[field.role]
    words = name.replace("_", " ")
    maps = Maps(result, window.sites, f"{name}_")
    long_name = f"{words} anomaly for one standard deviation of U"
    maps.add(f"{name}_regression", _BY, found.maps["regression"], long_name, units_of(field.record))
    add_correlation(maps, name, _BY, found, f"correlation of the {words} with U", test, is_skill=False)


def _project(tile: Tile, recipe: Recipe, links: Sequence[Link], test: Test) -> TileResult:
    periods, modes, years = links[0].u.shape
    values = tile.values[:years]
    anomalies, kept = filtered_anomalies(values, recipe)
    valid = kept & ~np.isnan(values)
    anomalies *= valid
    found = blank_maps((len(links), periods, modes), tile, test, "regression")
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
    return found
