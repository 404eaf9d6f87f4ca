"""The outlook, from answers to a result."""

import numpy as np
import xarray as xr

from s4cast._months import iso
from s4cast._quantity import RAIN
from s4cast.answers.boxes import latitude_label, longitude_label
from s4cast.answers.outlook import OutlookAnswers
from s4cast.answers.trigger import parse_event
from s4cast.data import units
from s4cast.data.checks.gauges import checked
from s4cast.data.records.outlook_timing import Timing, doubts_about, possible_update, timing_of
from s4cast.data.records.record import Record
from s4cast.data.sources.freshness import newer_month_note
from s4cast.data.titles import outlook_subject
from s4cast.forecasts.distributions import POWERS
from s4cast.forecasts.issue import publish
from s4cast.forecasts.judgement import judgement_of
from s4cast.models.labels import Maps, about, begin, region_name
from s4cast.models.outlook.background import box_around, read_background
from s4cast.models.outlook.dynamical import DynamicalModels, read_models
from s4cast.models.outlook.explanation import add_explanation
from s4cast.models.outlook.fitting import OUTLOOK
from s4cast.models.outlook.folds import Inputs
from s4cast.models.outlook.hindcasts import OutlookForecasts, forecast_in_turn
from s4cast.models.outlook.issuing import ALPHA, add_outlook
from s4cast.models.outlook.ocean import read_ocean
from s4cast.models.outlook.predictand import Predictand, read_predictand
from s4cast.models.regions import add_region
from s4cast.models.runtime import Runtime
from s4cast.results.exports.text import csv_text
from s4cast.results.labelled import Result
from s4cast.results.summary import Issue

# A site's gaps matter if it has under this share of the years, or none of so many last ones. Its neighbours can fill
# them if they correlate with it this well.
_NEARLY_WHOLE = 0.75
_RECENT_YEARS = 5
_LEAST_LEANING = 0.3


def read_inputs(answers: OutlookAnswers, runtime: Runtime) -> tuple[Inputs, dict[str, Record], DynamicalModels]:
    """With the records that they came from, by their keys in the answers."""
    records = {role: runtime.library.open(getattr(answers, role), role) for role in ("predictand", "predictor")}
    timing = timing_of(records["predictor"], answers.season, answers.forecast.year, answers.predictor.lead)
    advance = runtime.progress("Reading", 2)
    place = runtime.library.place(answers.predictand, "predictand")
    known = timing.last_sst_month(timing.year)
    records["predictand"] = checked(records["predictand"], answers.predictand, "predictand", place, known)
    predictand = read_predictand(records["predictand"], place, records["predictor"], answers, timing)
    advance(1)
    ocean = read_ocean(records["predictor"], timing, predictand.years, predictand.sites, predictand.areas)
    models = read_models(answers, runtime.library, predictand, timing.rest)
    background = None
    if answers.background is not None:
        long_record = runtime.library.open(answers.background, "background")
        around = answers.background.box or box_around(predictand.sites, long_record)
        records["background"] = checked(long_record, answers.background, "background", around, known)
        background = read_background(records["background"], around, records["predictor"], predictand, timing.rest)
    advance(1)
    return Inputs(predictand, ocean, models.systems, background, timing), records, models


def run(answers: OutlookAnswers, runtime: Runtime) -> Result:
    inputs, records, models = read_inputs(answers, runtime)
    predictand, timing, place = inputs.predictand, inputs.timing, inputs.predictand.place
    # Mistakes in these are told before the long work.
    if answers.trigger:
        parse_event(answers.trigger.event).check_suits(predictand.quantity, predictand.is_anomaly)
    judgement = judgement_of(answers.adjustments, predictand.sites)
    hindcasts = forecast_in_turn(inputs, POWERS[answers.probabilities.transform], runtime)

    years = predictand.years[predictand.analysed]
    settled = {
        "predictor.lead": timing.lead,
        "analysis.years": years[[0, -1]].tolist(),
        "forecast.year": timing.year,
        "forecast.normal": list(predictand.normal),
    }
    title = f"{outlook_subject(predictand.record, place, timing.season)} for {timing.season.years(timing.year)}"
    result = begin(answers, records | models.records, title, settled)
    result.label("year", years, "year of the season's last month")
    maps = Maps(result, predictand.sites)
    add_region(maps, place, "predictand", ~np.isnan(predictand.observed).all(axis=0))
    advance = runtime.progress("Issuing and verifying", 1)
    add_outlook(maps, predictand, hindcasts, answers, judgement)
    advance(1)
    assert hindcasts.area.spread is not None
    spread = hindcasts.area.spread.sel(rival=OUTLOOK).isel(target=-1, site=0).item()
    result.add("area_score_spread", "", spread, "spread of the region's forecast over climatology's")
    result.add("forecast_year", "", timing.year, "year of the forecast season's last month")
    add_explanation(result, inputs, hindcasts)
    _summarise(result, predictand, hindcasts, answers, timing)
    _summarise_models(result, models, timing.rest)
    _summarise_learning(result, inputs, hindcasts)
    result.summary["notes"] += possible_update(records["predictand"], records["predictor"], timing)
    result.summary["notes"] += doubts_about(records["predictor"])
    result.summary["notes"] += newer_month_note(
        records["predictor"], answers.season, answers.forecast.year, answers.predictor.lead
    )
    _attach_means(result)
    publish(result, [_issue(result)])
    return result


def _issue(result: Result) -> Issue:
    summary = result.summary
    return Issue(
        select={},
        dates=summary["outlook"],
        has_forecast=summary["has_forecast"],
        has_skill=summary["has_skill"],
        scheme=summary["validation"],
        scored_years=summary["scored_years"],
        level=100 * (1 - ALPHA),
    )


def _summarise(
    result: Result, predictand: Predictand, hindcasts: OutlookForecasts, answers: OutlookAnswers, timing: Timing
) -> None:
    data = result.data
    lower = data.sel(estimate="lower")
    has_skill = bool(lower["rpss"] > 0 or lower["area_rpss"] > 0)
    dates = hindcasts.sites.dates()
    scored = predictand.years[hindcasts.scored]
    trained = predictand.years[hindcasts.fold.rows[:-1]]
    source = about(predictand.record, predictand.place) | {"units": units.display(predictand.units)}
    if predictand.quantity.kind == RAIN.kind and not source["units"] and predictand.record.timeline.span == 1:
        # Without units the months cannot be added up, and their mean must not pass for the season's total.
        source["units"] = "(monthly mean)"
    if predictand.so_far is not None:
        source["is_total"] = predictand.is_total
    result.summary |= {
        "has_skill": has_skill,
        "has_ocean_skill": has_skill and bool(lower["ocean_gain"] > 0 or lower["area_ocean_gain"] > 0),
        "has_forecast": bool(data["forecast_absolute"].notnull().any()),
        "season": str(timing.season),
        "region": region_name(predictand.record, predictand.sites, predictand.place),
        "years": data["year"].values[[0, -1]].tolist(),
        "trained_years": trained[[0, -1]].tolist(),
        "scored_years": scored[[0, -1]].tolist() if scored.size else [],
        "validation": hindcasts.sites.scheme,
        "is_against_trend": predictand.quantity.has_own_trend,
        "lead": timing.lead,
        "last_sst_month": iso(timing.last_sst_month(timing.year)),
        "outlook": dates | {"normal": list(predictand.normal), "normal_observed": dates["normal"]},
        "sources": {"predictand": source | {"is_anomaly": predictand.is_anomaly}},
        "coverage": {
            "noun": predictand.sites.noun,
            "size": predictand.sites.size_inside,
            "with_forecast": int(data["forecast_absolute"].count()),
            "with_terciles": int(data["forecast_probability"].isel(tercile=0).count()),
            "is_placed": predictand.sites.is_placed,
        },
        "rpss": data["rpss"].values.tolist(),
        "area_rpss": data["area_rpss"].values.tolist(),
        "area_probability": _by_label(data["area_probability"]),
        "contribution": _by_label(data["contribution"]),
        "analogue_years": data["analogue_year"].values.tolist(),
    }


def _summarise_models(result: Result, models: DynamicalModels, timing: Timing) -> None:
    result.summary["dynamical_models"] = [system.name for system in models.systems]
    result.summary["models_left_out"] = models.left_out
    # An outlook cannot be issued before the last of its models has started.
    lead = min([timing.lead, *(system.months_ahead for system in models.systems)])
    result.summary["outlook"]["issued"] = iso(timing.last_sst_month(timing.year) + 1 + timing.lead - lead)


def _summarise_learning(result: Result, inputs: Inputs, hindcasts: OutlookForecasts) -> None:
    """What the background lent, and which sites had gaps that no neighbour could fill."""
    if (background := inputs.background) is not None:
        result.summary["background"] = {
            "years": background.years[[0, background.earlier - 1]].tolist(),
            "correlation": hindcasts.fit.agreement,
            "share": hindcasts.fit.long_share,
        }
    learnt = hindcasts.learnt
    has_long_gaps = (learnt.valid.mean(axis=0) < _NEARLY_WHOLE) | ~learnt.valid[-_RECENT_YEARS:].any(axis=0)
    is_alone = learnt.valid.any(axis=0) & has_long_gaps & ~(learnt.leaning >= _LEAST_LEANING)
    points = hindcasts.tile.points[is_alone] * hindcasts.sample_step
    sites = inputs.predictand.sites
    if sites.names is not None:
        names = [sites.long_names.get(sites.names[each], sites.names[each]) for each in points]
    else:
        lat, lon = (coordinate[points] for coordinate in sites.points())
        names = [f"{latitude_label(y)} {longitude_label(x)}" for y, x in zip(lat, lon, strict=True)]
    result.summary["sites_alone"] = names


def _by_label(series: xr.DataArray) -> dict[str, float]:
    return dict(zip(series[series.dims[0]].values.tolist(), series.values.tolist(), strict=True))


def _attach_means(result: Result) -> None:
    data = result.data
    summary = result.summary
    columns = {"year": data["year"], "observed": data["area_hindcast_observed"], "forecast": data["area_hindcast"]}
    for bound in data["bound"].values:
        columns[str(bound)] = data["area_hindcast_interval"].sel(bound=bound)
    for tercile in data["tercile"].values:
        columns[f"p_{tercile}"] = data["area_hindcast_probability"].sel(tercile=tercile)
    values = {name: column.values for name, column in columns.items()}
    result.attachments["area-means.csv"] = csv_text(values, summary["synthetic"])
