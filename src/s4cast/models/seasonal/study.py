"""S4CAST (Suárez-Moreno and Rodríguez-Fonseca 2015), with the real-time and chance figures beside the paper's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import LONGEST_SEASON
from s4cast.answers.base import alpha
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.core.hindcast import LONG_RECORD
from s4cast.core.seasonal.chance import Procedure, against_chance
from s4cast.core.seasonal.preparation import Products
from s4cast.core.significance import Test
from s4cast.core.stationarity import KINDS, PERIODS, SC
from s4cast.data.daily.doubts import doubts_about_search
from s4cast.forecasts.issue import publish
from s4cast.models.labels import Maps, about, add_region, add_search, begin
from s4cast.models.runtime import Runtime
from s4cast.models.seasonal.coming import Choice, add_outlook, choose
from s4cast.models.seasonal.inputs import Field, SeasonalData, load
from s4cast.models.seasonal.link import Link, add_cross_validation, analyse, procedure_of, sensitivity
from s4cast.models.seasonal.patterns import NAMES, add_patterns, add_vectors
from s4cast.models.seasonal.real_time import FEWEST_SCORED, RealTime, add_real_time_skill, forecast_in_turn
from s4cast.results.exports.text import csv_text
from s4cast.results.summary import Issue, Result

_MEASURES = {
    "mode_correlation": "correlation of U and V",
    "explained_variance": "share of the prepared predictand's variance that U explains, in sample",
    "singular_value": "singular value of the covariance of the prepared fields",
    "squared_covariance_fraction": "squared singular value over the sum of all squares",
    "covariance_fraction": "singular value over the sum of all",
}
_CHANCES = {
    "p_link": "chance of so strong a mode with no link",
    "p_sc_skill": "chance of so much SC skill with no link",
    "p_non_stationarity": "chance of so variable a running correlation under a constant link",
}
_P_VALUES = ("p_link", "p_sc_skill", "p_non_stationarity")
_BY_PERIOD = ("squared_covariance_fraction", "covariance_fraction", "area_correlation", "area_rmse", "forecast_mean")
_BY_STRATEGY = ("real_time_area_correlation", "real_time_area_rmse_skill", "rpss", "heidke")


def run(answers: SeasonalAnswers, runtime: Runtime) -> Result:
    inputs = load(answers, runtime)
    years = len(inputs.years)
    if years > LONG_RECORD:
        # The year × year products are large enough to share among cores.
        runtime.use_all_cores()
    test = Test(alpha(answers.validation.significance), answers.validation.permutations, answers.seed)

    # The paper's analysis, for each selection of lags.
    (predictand,) = inputs.predictand_products([years])
    predictors = [selection.products for (selection,) in inputs.predictor_selections([years], ahead=0)]
    procedures = [procedure_of(answers, predictor, predictand, inputs.years) for predictor in predictors]
    pairs = list(zip(procedures, predictors, strict=True))
    links = []
    for procedure, predictor in runtime.track("Finding modes", pairs):
        links.append(analyse(procedure, predictor, predictand, answers.analysis.signs))

    title = f"{answers.season} {inputs.predictand.record.variable} from {inputs.predictors[0].record.subject}"
    settled = {"analysis.years": [inputs.years[0], inputs.years[-1]], "predictor.lags": list(answers.lags)}
    result = begin(answers, inputs.records, title, settled)
    maps = Maps(result, inputs.predictand.window.sites)
    add_region(maps, inputs.predictand.place, "predictand", inputs.has_data())
    _add_links(result, inputs, links)
    _add_sensitivity(result, pairs, predictand, links)
    advance = runtime.progress("Hindcasts and maps", 2 + len(inputs.predictors))
    add_cross_validation(maps, inputs, links, test)
    advance(1)
    for field in (*inputs.predictors, inputs.predictand):
        add_patterns(result, inputs, field, links, test)
        advance(1)
    add_vectors(result, inputs, links)

    # The same analysis year by year, from the past alone. Its last step is the coming season's forecast.
    forecasts = forecast_in_turn(inputs, procedures, test, runtime)
    add_outlook(maps, inputs, forecasts, test)
    field = inputs.predictand
    add_search(maps, inputs.index_areas, doubts_about_search(field.record, field.window, longest=LONGEST_SEASON))
    if forecasts.past.size:
        add_real_time_skill(maps, inputs, forecasts, test)
    if answers.validation.surrogates:
        _add_chance(result, answers, pairs, predictand, runtime)
    summarise(result, inputs, forecasts, predictand, predictors[-1])
    return result


def _add_links(result: Result, inputs: SeasonalData, links: Sequence[Link]) -> None:
    result.label("year", inputs.years, "year of the predictand season's last month")
    result.label("selection", inputs.selections, "predictor seasons, side by side")
    result.label("lag", inputs.answers.lags, "shortest lag of the selection, in months", along="selection")
    result.label("period", PERIODS, "significant correlation, no significant correlation, entire period")
    result.label("mode", inputs.answers.analysis.modes, "mode")
    by_mode = "selection period mode"
    for name in links[0].measures:
        result.add(name, by_mode, [link.measures[name] for link in links], _MEASURES[name])
    result.add("u", f"{by_mode} year", [link.u for link in links], "predictor expansion coefficient, standardised")
    result.add("v", f"{by_mode} year", [link.v for link in links], "predictand expansion coefficient, standardised")
    blank = np.full(len(inputs.years), np.nan)
    correlation = [link.running.correlation if link.running else blank for link in links]
    p = [link.running.p if link.running else blank for link in links]
    result.add("running_correlation", "selection year", correlation, "running correlation of U and V")
    result.add("running_p", "selection year", p, "p-value of the running correlation")
    result.add("is_sc", "selection year", [link.periods[SC] for link in links], "the year's window is significant")


def _add_sensitivity(
    result: Result, pairs: Sequence[tuple[Procedure, Products]], predictand: Products, links: Sequence[Link]
) -> None:
    """For windows of every kind, and up to ten years shorter or longer than the study's."""
    windows = pairs[0][0].windows
    if windows is None or windows.length > len(predictand.gram):
        return
    lengths = [n for n in range(windows.length - 10, windows.length + 11, 2) if 7 <= n <= len(predictand.gram)]
    result.label("window", KINDS, "whether a year ends its window, is centered in it, or starts it")
    result.label("window_length", lengths, "years in a window")
    p = [
        sensitivity(windows, link, predictor.covered & predictand.covered, lengths)
        for (_, predictor), link in zip(pairs, links, strict=True)
    ]
    result.add("sensitivity_p", "selection window window_length year", p, "running_p with other windows")


def _add_chance(
    result: Result,
    answers: SeasonalAnswers,
    pairs: Sequence[tuple[Procedure, Products]],
    predictand: Products,
    runtime: Runtime,
) -> None:
    surrogates = answers.validation.surrogates
    index = np.nan_to_num(result.data["observed_mean"].values)
    advance = runtime.progress("Testing against chance", surrogates * len(pairs))
    chances = [
        against_chance(procedure, predictor, predictand, index, surrogates, answers.seed, advance)
        for procedure, predictor in pairs
    ]
    for name, long_name in _CHANCES.items():
        result.add(name, "selection", [getattr(chance, name) for chance in chances], long_name)
    by_chance = [chance.sc_skill[1:] for chance in chances]
    long_name = "area-mean SC skill of each surrogate predictand"
    result.add("surrogate_sc_skill", "selection surrogate", by_chance, long_name)


def summarise(
    result: Result, inputs: SeasonalData, forecasts: RealTime, predictand: Products, predictor: Products
) -> None:
    """`predictor` has the products of the fullest selection."""
    answers = inputs.answers
    choice = choose(result.data, answers)
    fields = (inputs.predictand, *inputs.predictors)
    predictor_size = sum(field.window.sites.size for field in inputs.predictors) * len(answers.lags)
    result.summary |= {
        "selection": choice.selection,
        "period": choice.period,
        "strategy": choice.strategy,
        "has_forecast": choice.has_forecast,
        "has_skill": choice.has_skill,
        "link_changes": choice.link_changes,
        "years": [inputs.years[0], inputs.years[-1]],
        "season": str(answers.season),
        "region": inputs.region_name,
        "outlook": forecasts.dates(int(result.data["lag"].sel(selection=choice.selection))),
        "errors_from": "real-time" if forecasts.has_own_errors else "cross-validation",
        "years_for_skill": answers.validation.min_training + FEWEST_SCORED,
        "sources": {NAMES[field.role]: about(field.record, field.place) for field in fields},
        "coverage": {
            "predictand": _coverage(
                inputs.predictand, predictand, inputs.predictand.window.sites.size_inside, inputs.years
            ),
            "predictor": _coverage(inputs.predictors[0], predictor, predictor_size, inputs.years),
        },
        "selections": {name: _headlines(result.data.sel(selection=name)) for name in inputs.selections},
    }
    result.summary["notes"] += _short_cuts(result.data)
    result.attachments["area-means.csv"] = csv_text(_area_means(result.data), result.summary["synthetic"])
    publish(result, [_issue(result, choice, answers.validation.significance)])


def _short_cuts(data: xr.Dataset) -> list[str]:
    taken = {
        "real_time_mean": f"each real-time forecast trains on its last {LONG_RECORD} years at most",
        "p_sc_skill": "the test of SC skill leaves out a tenth of the years at a time",
    }
    clauses = [clause for name, clause in taken.items() if name in data and data.sizes["year"] > LONG_RECORD]
    return [f"As the record is long, {', and '.join(clauses)}. The paper's analysis is exact."] if clauses else []


def _coverage(field: Field, products: Products, size: int, years: range) -> dict[str, Any]:
    """How much of a field was used."""
    sites = field.window.sites
    return {
        "noun": sites.noun,
        "size": size,
        "kept": products.kept,
        "gaps": int((products.kept - products.valid).sum()),
        "empty_years": [year for year, valid in zip(years, products.valid, strict=True) if not valid],
        "has_common_units": bool(field.record.units or sites.is_placed or sites.size == 1),
    }


def _headlines(data: xr.Dataset) -> dict[str, Any]:
    numbers: dict[str, Any] = {"sc_years": data["year"].values[data["is_sc"].values]}
    numbers |= {name: data[name].values for name in _P_VALUES if name in data}
    for names, dim in ((_BY_PERIOD, "period"), (_BY_STRATEGY, "strategy")):
        for name in names:
            if name in data:
                numbers[name] = dict(zip(data[dim].values, data[name].values, strict=True))
    return numbers


def _issue(result: Result, choice: Choice, level: float) -> Issue:
    select: dict[str, str | int] = {"selection": choice.selection, "period": choice.period}
    if "strategy" in result.data.dims:
        select["strategy"] = choice.strategy
    scored_years = []
    if choice.has_skill is not None:
        scored_years = result.data.sel(select)["real_time_mean"].dropna("year")["year"].values[[0, -1]].tolist()
    return Issue(
        select=select,
        dates=result.summary["outlook"],
        has_forecast=choice.has_forecast,
        has_skill=choice.has_skill,
        scheme="real-time",
        scored_years=scored_years,
        level=level,
    )


def _area_means(data: xr.Dataset) -> dict[str, Any]:
    columns = {"year": data["year"], "observed_filtered": data["observed_mean"]}
    if "real_time_mean" in data:
        columns["real_time_observed"] = data["real_time_observed_mean"]
        columns["persistence"] = data["reference_mean"].sel(reference="persistence")
        columns["last_year"] = data["reference_mean"].sel(reference="last year")
    for name in data["selection"].values:
        own = data.sel(selection=name)
        columns[f"running_correlation_{name}"] = own["running_correlation"]
        columns[f"is_sc_{name}"] = own["is_sc"]
        for series in own["hindcast_mean"]:
            columns[f"hindcast_{series['period'].item()}_{name}"] = series
        for series in own.get("real_time_mean", []):
            columns[f"real_time_{series['strategy'].item()}_{name}"] = series
    return {name: column.values for name, column in columns.items()}
