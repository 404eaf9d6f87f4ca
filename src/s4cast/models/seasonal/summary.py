"""The facts and headline numbers of a seasonal study, and the files that go beside results.nc."""

from dataclasses import asdict
from typing import Any

import xarray as xr

from s4cast.core.seasonal.preparation import Products
from s4cast.forecasts.exports import attach_cpt, attach_stations, attach_zones
from s4cast.models.labels import about
from s4cast.models.seasonal.choice import Choice, choose
from s4cast.models.seasonal.inputs import Field, SeasonalData
from s4cast.models.seasonal.patterns import NAMES
from s4cast.models.seasonal.real_time import FEWEST_SCORED, RealTime
from s4cast.results.exports.text import csv_text
from s4cast.results.labelled import Result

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
    result.summary |= asdict(choice) | {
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
    _attach(result, choice)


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


def _attach(result: Result, choice: Choice) -> None:
    result.attachments["area-means.csv"] = csv_text(_area_means(result.data), result.summary["synthetic"])
    issued = result.data.sel(selection=choice.selection, period=choice.period)
    if choice.has_forecast:
        attach_cpt(result, issued, result.summary["sources"]["predictand"], result.summary["outlook"], "forecast")
    if "zone_probability" in issued:
        attach_zones(
            result, issued, issued["zone_rpss"].sel(strategy=choice.strategy) if "zone_rpss" in issued else None
        )
    if "station" in issued.dims:
        skill = {"cross_validated_r": issued["skill_correlation"]}
        if "real_time_correlation" in issued:
            skill["real_time_r"] = issued["real_time_correlation"].sel(strategy=choice.strategy)
        attach_stations(result, issued, skill)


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
