"""The statistical correction of dynamical forecasts (Tippett et al. 2005)."""

import numpy as np
import xarray as xr

from s4cast._months import NAMES
from s4cast._quantity import quantity_in
from s4cast.answers.correction import CorrectionAnswers
from s4cast.core.statistics.terciles import other_years
from s4cast.forecasts.hindcast import Hindcast, by_target
from s4cast.forecasts.issue import issue, publish
from s4cast.forecasts.skill import Scoring
from s4cast.models.correction import skill
from s4cast.models.correction.inputs import LeadFields, MatchedHindcasts, load
from s4cast.models.correction.skill import recommend
from s4cast.models.correction.validation import ValidatedLead, calibrate_nested, validate
from s4cast.models.labels import Maps, about, add_region, begin, region_name, units_of
from s4cast.models.runtime import Runtime
from s4cast.results.exports.text import csv_text
from s4cast.results.summary import Dates, Issue, Result, Summary

# Saved results keep these positions. `calibrate_nested` nests the last.
_ALL_METHODS = ("uncorrected", "gridpoint", "cca", "cca+", "climatology", "persistence", "statistical", "combined")


def run(answers: CorrectionAnswers, runtime: Runtime) -> Result:
    """Correct and score each lead, issue its outlook, and recommend one method."""
    inputs = load(answers, runtime)
    validated = [validate(inputs, fields) for fields in runtime.track("Correcting", inputs.leads)]
    methods = [method for method in _ALL_METHODS if any(method in lead.forecasts for lead in validated)]

    by_lead = []
    dates: list[Dates] = []
    for fields, lead in zip(runtime.track("Verifying", inputs.leads), validated, strict=True):
        hindcast = _dated_hindcast(inputs, fields, lead, methods)
        parts = [
            skill.method_skill(inputs, lead, methods),
            skill.system_skill(inputs, fields, lead, methods),
            skill.break_even_maps(inputs, lead),
            _verified_outlook(inputs, hindcast, lead),
        ]
        by_lead.append(xr.merge(parts, compat="equals", join="exact"))
        dates.append(hindcast.dates() | {"lead": fields.number})

    result = _begin(inputs, methods)
    every_lead = xr.concat(by_lead, "lead", data_vars="all", coords="minimal", compat="override", join="exact")
    maps = Maps(result, inputs.sites)
    add_region(maps, inputs.place, "observations", ~np.isnan(inputs.leads[0].observed).all(axis=0))
    maps.include(every_lead.transpose("system", "method", "lead", ...))
    skill.add_simulations(result, answers.correction.simulations, answers.seed)
    result.summary |= recommend(result, inputs.units_differ, answers.seed)
    result.summary["mean_rmse"] = dict(zip(methods, result.data["mean_rmse"].values, strict=True))
    result.summary["outlooks"] = [] if inputs.coming is None else dates
    _attach_means(result)
    publish(result, [_issue(result.summary, each) for each in dates])
    return result


def _dated_hindcast(inputs: MatchedHindcasts, fields: LeadFields, lead: ValidatedLead, methods: list[str]) -> Hindcast:
    """One lead up to its coming forecast. Every year takes its normal and its terciles from the other years."""
    years = slice(None if inputs.coming is None else inputs.coming + 1)
    first_months = inputs.years[years] * 12 + inputs.start_month + fields.number - 1
    targets = first_months + fields.season.length - 1
    observed = lead.observed[years]
    anomalies = skill.by_method(lead.forecasts, methods) - lead.forecasts["climatology"]
    return Hindcast(
        forecast=by_target(anomalies[:, years], targets, method=methods),
        observed=by_target(observed, targets),
        length=fields.season.length,
        lead=fields.number - 1,
        scheme="leave-one-out",
        reference=other_years(~np.isnan(observed).all(axis=1)),
        units=units_of(inputs.observations),
        quantity=quantity_in(about(inputs.observations)),
    )


def _verified_outlook(inputs: MatchedHindcasts, hindcast: Hindcast, lead: ValidatedLead) -> xr.Dataset:
    """The scores of one lead's probabilities and, if there is a coming forecast, its outlook."""
    areas = inputs.sites.areas()
    zone_areas = list(inputs.sites.zone_areas())
    methods = hindcast.forecast["method"].values.tolist()

    def without(year: int) -> np.ndarray:
        return skill.by_method(lead.without(year), methods)

    forecasts = calibrate_nested(hindcast, inputs.answers.probabilities, areas, zone_areas, without)
    coming = None if inputs.coming is None else forecasts
    data = issue(coming, forecasts, Scoring(skill.ALPHA, inputs.answers.seed))
    # The result has the normal with or without an outlook.
    return data.drop_dims("target").drop_vars("normal", errors="ignore")


def _issue(summary: Summary, dates: Dates) -> Issue:
    return Issue(
        select={"method": summary["recommended"], "lead": dates["lead"]},
        dates=dates,
        has_forecast=bool(summary["outlooks"]),
        has_skill=dates["lead"] in summary["skilful_leads"],
        scheme="leave-one-out",
        scored_years=dates["normal"],
        level=100 * (1 - skill.ALPHA),
    )


def _begin(inputs: MatchedHindcasts, methods: list[str]) -> Result:
    """A result with its coordinates, and with what the summary says of the inputs."""
    answers = inputs.answers
    leads = [lead.number for lead in inputs.leads]
    start_month = NAMES[inputs.start_month]
    settled = {"correction.start_month": start_month, "correction.leads": leads}
    result = begin(answers, inputs.records, f"Corrected forecasts of {inputs.observations.variable}", settled)
    result.label("method", methods, "correction or reference forecast")
    result.label("lead", leads, "first month forecast; 1 is the start month")
    result.label("season", [str(lead.season) for lead in inputs.leads], "months forecast", along="lead")
    result.label("year", inputs.years, "year of the start")
    result.label("system", inputs.systems, "dynamical model")
    result.label("mode", np.arange(1, skill.PATTERN_MODES + 1), "CCA mode")
    result.label("pattern_method", ["cca", "cca+"], "correction that uses CCA")
    if inputs.coming is not None:
        result.add("forecast_year", "", inputs.years[inputs.coming], "year of the forecast's start")
    result.summary["source"] = about(inputs.observations, inputs.place)
    result.summary["sources"] = {"predictand": result.summary["source"]}
    result.summary["region"] = region_name(inputs.observations, inputs.sites, inputs.place)
    result.summary["units_differ"] = inputs.units_differ
    result.summary["start_month"] = start_month
    result.summary["notes"] += dict.fromkeys(inputs.notes)
    return result


def _attach_means(result: Result) -> None:
    data, summary = result.data, result.summary
    means = data[["observed_mean", "hindcast_mean"]].stack(row=("lead", "year"))
    columns = {"lead": means["lead"].values, "start_year": means["year"].values}
    columns["observed"] = means["observed_mean"].values
    for method in data["method"].values.tolist():
        columns[method] = means["hindcast_mean"].sel({"method": method}).values
    result.attachments["area-means.csv"] = csv_text(columns, summary["synthetic"])
