"""The facts and headline numbers of a seasonal study, and the files that go beside results.nc."""

from typing import Any

import xarray as xr

from s4cast.core.hindcast import LONG_RECORD
from s4cast.core.seasonal.preparation import Products
from s4cast.forecasts.issue import publish
from s4cast.models.labels import about
from s4cast.models.seasonal.choice import Choice, choose
from s4cast.models.seasonal.inputs import Field, SeasonalData
from s4cast.models.seasonal.patterns import NAMES
from s4cast.models.seasonal.real_time import FEWEST_SCORED, RealTime
from s4cast.results.exports.text import csv_text
from s4cast.results.labelled import Result
from s4cast.results.summary import Issue

_CHANCES = ("p_link", "p_sc_skill", "p_non_stationarity")
_BY_PERIOD = ("squared_covariance_fraction", "covariance_fraction", "area_correlation", "area_rmse", "forecast_mean")
_BY_STRATEGY = ("real_time_area_correlation", "real_time_area_rmse_skill", "rpss", "heidke")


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
    numbers |= {name: data[name].values for name in _CHANCES if name in data}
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
