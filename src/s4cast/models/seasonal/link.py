"""The paper's analysis of one predictor selection: modes, stationarity, periods and cross-validated skill."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from s4cast._errors import InputError
from s4cast._text import count
from s4cast.answers.base import alpha
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.core.hindcast import Scheme, hindcast_weights
from s4cast.core.mca import Mca, singular_values
from s4cast.core.seasonal.cca import Cca
from s4cast.core.seasonal.chance import Procedure
from s4cast.core.seasonal.preparation import Products, Recipe, filtered_anomalies
from s4cast.core.seasonal.time_space import Method, rank
from s4cast.core.significance import Test, pattern_p, permutation_test
from s4cast.core.stationarity import EP, KINDS, PERIODS, Running, Windows
from s4cast.core.statistics import scores
from s4cast.core.statistics.scores import correlation, ratio
from s4cast.models.correlation_maps import add_correlation, blank_maps, by_year, fill_skill, mean_where_present
from s4cast.models.labels import Maps, units_of
from s4cast.models.runtime import Tile, TileResult, gather, piecewise, precision
from s4cast.models.seasonal.inputs import SeasonalData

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


@dataclass(frozen=True)
class Link:
    """By period (SC, NSC, EP). `weights` has the hindcast of each period that was long enough to fit.

    `u` and `v` (period, mode, year) are standardised, and NaN outside their period. `measures` are (period, mode).
    `to_vectors` (2, period, mode, year) are the `Method.vector_weights`.
    """

    running: Running | None
    periods: np.ndarray
    weights: dict[int, np.ndarray]
    u: np.ndarray
    v: np.ndarray
    measures: dict[str, np.ndarray]
    to_vectors: np.ndarray


def procedure_of(answers: SeasonalAnswers, predictor: Products, predictand: Products, years: range) -> Procedure:
    """The analysis that the answers ask for, once it is clear that the data can bear it."""
    ranks = {}
    for role, field in (("predictand", predictand), ("predictor", predictor)):
        if not field.kept:
            raise InputError(
                f"No {role} point is usable in {years[0]}–{years[-1]}: each is constant, or missing too often. "
                f"Widen {role}.box, choose other years, or raise {role}.max_missing."
            )
        ranks[role] = rank(field.gram)
    analysis = answers.analysis
    validation = answers.validation
    if analysis.modes[-1] > min(ranks.values()):
        role = min(ranks, key=ranks.__getitem__)
        raise InputError(
            f"analysis.modes asks for mode {analysis.modes[-1]}, but the {role}'s usable points and years hold only "
            f"{count(ranks[role], 'mode')}. Choose a lower mode, or widen {role}.box."
        )
    method: Method = Mca(analysis.modes)
    if answers.model == "cca":
        eofs = min(analysis.predictor_eofs, ranks["predictor"]), min(analysis.predictand_eofs, ranks["predictand"])
        method = Cca(analysis.modes, *eofs)
    scheme = Scheme(validation.leave_out, validation.buffer)
    if not scheme.allows(np.arange(len(years)), method):
        raise InputError(
            f"Each fold must train on {method.fewest_years} years or more, and {len(years)} years do not leave that "
            "many. Use more years, fewer modes or EOFs, or a smaller validation.leave_out and validation.buffer."
        )
    if len(analysis.modes) > 1:
        return Procedure(method, None, scheme)
    stationarity = answers.stationarity
    test = Test(alpha(stationarity.significance), validation.permutations, answers.seed)
    return Procedure(method, Windows(stationarity.window, stationarity.length, test), scheme)


def analyse(procedure: Procedure, predictor: Products, predictand: Products, signs: Sequence[int] = (1,)) -> Link:
    """The modes of the entire period, their running correlation, and then the same analysis of each period.

    A mode's U rises with the predictor's mean, or falls if its sign is −1.
    """
    method = procedure.method
    periods = np.zeros((len(PERIODS), len(predictor.gram)), bool)
    periods[EP] = True
    entire = method.fit(predictor.gram, predictand.gram, periods[[EP]]).signed_like(np.outer(signs, predictor.total))
    running = None
    if procedure.windows is not None:
        covered = predictor.covered & predictand.covered
        running = procedure.windows.run(entire.predictor[0, 0], entire.predictand[0, 0], covered)
        periods = running.periods

    u, v = np.full((2, len(PERIODS), *entire.predictor.shape[1:]), np.nan)
    to_vectors = np.full((2, *u.shape), np.nan)
    weights: dict[int, np.ndarray] = {}
    measures: dict[str, np.ndarray] = {}
    for period, chosen in enumerate(periods):
        years = np.flatnonzero(chosen)
        if not procedure.scheme.allows(years, method):
            continue
        modes = entire
        if period != EP:
            modes = method.fit(predictor.gram, predictand.gram, chosen[None]).signed_like(entire.predictor[0])
        u[period][:, years] = own_u = _standardised(modes.predictor[0][:, years])
        v[period][:, years] = own_v = _standardised(modes.predictand[0][:, years])
        within = np.ix_(years, years)
        to_vectors[:, period] = 0
        to_vectors[:, period][..., years] = method.vector_weights(
            predictor.gram[within], predictand.gram[within], own_u, own_v
        )
        weights[period] = hindcast_weights(method, predictor.gram, predictand.gram, years, procedure.scheme)
        for name, values in _measures(method, predictor.gram, predictand.gram, chosen, own_u, own_v).items():
            measures.setdefault(name, np.full(u.shape[:2], np.nan))[period] = values
    return Link(running, periods, weights, u, v, measures, to_vectors)


def sensitivity(windows: Windows, link: Link, covered: np.ndarray, lengths: Sequence[int]) -> np.ndarray:
    """(kind of window, length, year): the p-value of each year's window, had the windows been chosen otherwise."""
    p = np.full((len(KINDS), len(lengths), covered.size), np.nan)
    for row, length in enumerate(lengths):
        # The kinds have the same windows, and differ only in the year that each is given to.
        by_first_year = replace(windows, kind="advanced", length=length).run(link.u[EP, 0], link.v[EP, 0], covered).p
        by_window = by_first_year[: covered.size - length + 1]
        p[:, row] = [replace(windows, kind=kind, length=length).by_year(by_window) for kind in KINDS]
    return p


def _standardised(coefficients: np.ndarray) -> np.ndarray:
    return ratio(coefficients, coefficients.std(axis=1, ddof=1, keepdims=True))


def _measures(
    method: Method, predictor: np.ndarray, predictand: np.ndarray, chosen: np.ndarray, u: np.ndarray, v: np.ndarray
) -> dict[str, np.ndarray]:
    """Each mode's strength over the `chosen` years, from the two products and that period's (mode, year) U and V."""
    years = chosen.sum()
    gram = predictand[np.ix_(chosen, chosen)]
    total_variation = np.trace(gram) - gram.sum() / years
    explained_variation = np.vecdot(u @ gram, u) / (years - 1)
    measures = {
        "mode_correlation": correlation(u, v, axis=1),
        "explained_variance": explained_variation / total_variation,
    }
    if isinstance(method, Mca):
        every = singular_values(predictor, predictand, chosen)
        own = np.array([every[mode - 1] if mode <= every.size else 0 for mode in method.modes])
        measures["singular_value"] = own
        measures["squared_covariance_fraction"] = ratio(own**2, (every**2).sum())
        measures["covariance_fraction"] = ratio(own, every.sum())
    return measures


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
