"""Whether correcting helps, which method to use, and the corrected outlook, in words."""

from collections.abc import Callable
from math import isnan
from typing import Any

import xarray as xr

from s4cast._notation import interval, number
from s4cast._text import count, runs_of
from s4cast.answers.correction import CorrectionAnswers
from s4cast.results.issued import Issued, issues_of
from s4cast.results.summary import Result, Summary, Table
from s4cast.wording.issued.forecast import (
    SKILL,
    already_over,
    describe_zones,
    forecast_and_trust,
    glance_columns,
    in_short,
    mean_of_sites,
    station_table,
    trust,
)
from s4cast.wording.notes import table

_CORRECTIONS = {
    "uncorrected": "the forecast with only its mean bias removed",
    "gridpoint": "gridpoint regression",
    "cca": "canonical correlation analysis (CCA)",
    "cca+": "CCA+, which adds gridpoint regression to canonical correlation analysis",
    "combined": "the combined correction",
}
# Below this share of agreeing folds, the choice of EOFs and modes is called unsteady.
_STEADY = 0.8


def describe(result: Result, answers: CorrectionAnswers) -> None:
    """Fill in the summary's verdict, findings and tables."""
    data, summary = result.data, result.summary
    issues = issues_of(data, summary)
    # The leads that some model has a forecast for.
    outlooks = [each for each in issues if each.issue["has_forecast"] and each.data["forecast"].notnull().any()]
    advice = [_which_method(data, summary), _does_correcting_help(data, summary), *_better_reference(data, summary)]
    summary["verdict"] = [*(_outlook(outlooks) if outlooks else _no_outlook(issues[0])), *advice]
    summary["findings"] = [_reason(summary), *_findings(data, summary, answers)]
    for first in outlooks[:1]:
        summary["findings"] += [f"{first.period}: {line}" if len(issues) > 1 else line for line in mean_of_sites(first)]
    summary["notes"][:0] = _models_in_use(data)
    summary["tables"] = [*_tables(data, summary["source"]["units"]), *station_table(issues[0])]
    describe_zones(issues[0])
    if len(outlooks) > 1:
        summary["glance"] = _by_period(outlooks)


def _rmse_against(gain: xr.DataArray, rival: str) -> str:
    """'The RMSE is 11.4% below climatology's (90% interval 3.0% to 18.2%).'"""
    value, lower, upper = (gain.sel(estimate=name).item() for name in ("value", "lower", "upper"))
    side = "below"
    if value < 0:
        side = "above"
        value, lower, upper = -value, -upper, -lower
    return f"The RMSE is {value:.1%} {side} {rival} (90% interval {lower:.1%} to {upper:.1%})."


def _which_method(data: xr.Dataset, summary: Summary) -> str:
    name = _CORRECTIONS[summary["recommended"]]
    # Of the two forecasts that need no model, the better is the fair rival.
    has_trend = _trend_beats_climatology(data)
    gain = _rmse_against(data["gain_over_climatology"], "climatology's")
    if has_trend:
        gain = _rmse_against(data["gain_over_trend"], "that of the observed trend alone")
    sentences = [f"The method is {name}.", gain]
    leads = summary["skilful_leads"]
    if has_trend and not leads:
        sentences[0] = (
            f"The model adds nothing clear to the trend, so no correction is recommended. The one shown is {name}."
        )
    if 0 < len(leads) < data.sizes["lead"]:
        sentences.append(f"That gain is clear only at {_leads(leads)}.")
    return " ".join(sentences)


def _trend_beats_climatology(data: xr.Dataset) -> bool:
    return bool(data["gain_over_trend"].sel(estimate="value") < data["gain_over_climatology"].sel(estimate="value"))


def _trend_in_the_scores(issued: Issued) -> list[str]:
    """An RPSS is against climatology, which a trend beats by itself."""
    if issued.issue["has_skill"] or issued.verdict.confidence != "shown" or not _trend_beats_climatology(issued.data):
        return []
    return ["That skill is not clearly the model's: the observed trend alone does about as well."]


def _reason(summary: Summary) -> str:
    error = "cross-validated root-mean-square error (RMSE)"
    if summary["recommended"] != "combined":
        return f"The method's {error} is clearly below that of the combined correction, which is the usual choice."
    parts = "the uncorrected forecast with canonical correlation analysis (CCA)"
    if summary["units_differ"]:
        parts = "canonical correlation analysis (CCA) over its numbers of patterns"
    return f"The combined correction averages {parts}. No other correction has a clearly lower {error}."


def _leads(leads: list[int]) -> str:
    return f"{'lead' if len(leads) == 1 else 'leads'} {runs_of(leads)}"


def _does_correcting_help(data: xr.Dataset, summary: Summary) -> str:
    if summary["units_differ"]:
        return (
            "The units of hindcasts and observations differ or are unknown. "
            "The uncorrected forecast is therefore not a fair rival."
        )
    if summary["recommended"] == "uncorrected":
        return "Correcting does not help here. The sampling error of each regression costs more than it gains."
    gain = data["gain_over_uncorrected"]
    rival = "the trend" if _trend_beats_climatology(data) else "climatology"
    opening = "Correcting does not clearly help."
    if gain.sel(estimate="lower") > 0:
        opening = "Correcting helps." if summary["has_skill"] else f"Correcting only brings it nearer to {rival}."
    elif gain.sel(estimate="value") > 0:
        opening = "Correcting may help."
    return " ".join([opening, _rmse_against(gain, "the uncorrected forecast's")])


def _better_reference(data: xr.Dataset, summary: Summary) -> list[str]:
    rmse = data["mean_rmse"].mean("lead", skipna=False).to_series()
    references = rmse.reindex(["persistence", "statistical"]).dropna()
    if references.empty or references.min() >= rmse[summary["recommended"]]:
        return []
    return [f"The {references.idxmin()} reference does better still. It needs no dynamical model."]


def _outlook(outlooks: list[Issued]) -> list[str]:
    """Of the first lead. Newer data are needed only once the last is over."""
    first, last = outlooks[0], outlooks[-1]
    over = already_over(last.last_month, last.period)
    return [*forecast_and_trust(first, "The corrected"), *_trend_in_the_scores(first), *over]


def _no_outlook(scored: Issued) -> list[str]:
    cause = "Every start has its observations, so there is no outlook. Add one with hindcasts.forecast."
    if scored.summary["outlooks"]:
        cause = "No model has a forecast from the last start, so there is no outlook."
    return [trust(scored), *_trend_in_the_scores(scored), cause]


def _by_period(outlooks: list[Issued]) -> Table:
    """The later leads. Only a skill that falls short of being shown is marked."""
    rows = []
    for issued in outlooks[1:]:
        expected = issued.quantity.write_bare(issued.data["area_absolute"], issued.digits)
        grade = issued.verdict.confidence
        mark = "" if grade == "shown" else SKILL[grade]
        rows.append([issued.period, in_short(issued.data["area_probability"]), expected, mark])
    return table("", ["Period", *glance_columns(outlooks[0])], rows)


def _sites(data: xr.Dataset) -> int:
    return data["normal"].isel(lead=0).size


def _findings(data: xr.Dataset, summary: Summary, answers: CorrectionAnswers) -> list[str]:
    used = data["system"].values[data["system_used"].any("lead").values]
    years = data["year"].values[data["squared_error"].notnull().any(["method", "lead"]).values]
    normal = data["year"].values[data["observed_mean"].notnull().any("lead").values]
    models = f"The model is {used[0]}." if used.size == 1 else f"{used.size} models are each corrected, then averaged."
    rmse = data["mean_rmse"].mean("lead").to_series()
    rmse["trend"] = data["trend_rmse"].mean().item()
    errors = ", ".join(f"{method} {error:.4g}" for method, error in rmse.items())
    over = " over all leads" if data.sizes["lead"] > 1 else ""
    lines = [
        f"{models} The {summary['start_month']} starts of {years[0]}–{years[-1]} are scored. "
        f"Anomalies are from the observed mean for the starts of {normal[0]}–{normal[-1]}.",
        f"{_with_units('Mean RMSE', summary['source']['units'])}{over}: {errors}.",
    ]
    if not summary["units_differ"]:
        lines.append(
            f"Gridpoint regression passes the break-even rule in {data['break_even_share'].mean().item():.0%} of "
            "cases. About 32% would pass by sampling alone."
        )
    if _sites(data) > 1:
        lines.append(_truncation(data.isel(lead=0), is_chosen=not answers.correction.modes))
    return lines


def _truncation(first_lead: xr.Dataset, is_chosen: bool) -> str:
    system = first_lead.isel(system=first_lead["system_used"].values.argmax()).sel(pattern_method="cca")
    whose = f" for {system['system'].item()}" if first_lead.sizes["system"] > 1 else ""
    kept = f"{count(int(system['eofs']), 'EOF')} and {count(int(system['modes']), 'mode')}"
    sentences = [f"At the first lead, CCA keeps {kept}{whose}."]
    agreement = system["fold_agreement"].item()
    if is_chosen:
        sentences.append(f"Each fold chooses for itself, and {agreement:.0%} of them agree.")
    if agreement < _STEADY:
        sentences.append("An unsteady choice costs skill. The RMSE of CCA includes that cost.")
    return " ".join(sentences)


def _models_in_use(data: xr.Dataset) -> list[str]:
    """Which models the outlook lacks, and whether the years scored are those of its own models."""
    if "forecast_year" not in data:
        return []
    notes = []
    leads = data["lead"].values
    left_out = data["system_years"].notnull() & ~data["system_used"]
    for name in data["system"].values:
        absent = leads[left_out.sel(system=name).values].tolist()
        where = "" if len(absent) == leads.size else f" at {_leads(absent)}"
        if absent:
            notes.append(
                f"{name} has no forecast for {data['forecast_year'].item()}{where}. "
                "It is left out of the outlook, and so of the skill and the calibration too."
            )
    own_years = data["system_years"].where(data["system_used"])
    scored = data["squared_error"].sel({"method": "uncorrected"}).count("year")
    has_outlook = data["area_anomaly"].notnull().any("method")
    if (own_years.max("system") > scored).any():
        notes.append("Only the years that all of the outlook's models share are scored, and used to calibrate it.")
    if (has_outlook & (own_years.min("system") < scored)).any():
        notes.append(
            "The outlook's models share too few years to be scored together. Each year is scored with the models "
            "that it has, so the outlook's skill and interval are only approximate."
        )
    return notes


def _with_units(label: str, units: str) -> str:
    return f"{label} ({units})" if units else label


def _four_digits(value: float) -> str:
    return "n/a" if isnan(value) else f"{value:.4g}"


def _tables(data: xr.Dataset, units: str) -> list[Table]:
    corrections = {"method": list(_CORRECTIONS)}

    def by_lead(title: str, scores: xr.DataArray, cell: Callable[[Any], str]) -> Table:
        rows = []
        for lead in scores.transpose("lead", "method", ...):
            rows.append([f"{lead['lead'].item()} ({lead['season'].item()})", *map(cell, lead.values)])
        return table(title, ["Lead", *scores["method"].values.tolist()], rows)

    tables = [
        by_lead(_with_units("Mean RMSE", units), data["mean_rmse"], _four_digits),
        by_lead("Mean correlation", data["mean_correlation"], number),
        by_lead("RPSS, with 90% intervals", data["rpss"].sel(corrections), interval),
    ]
    if _sites(data) > 1:
        tables.append(
            by_lead("RPSS of the area mean, with 90% intervals", data["area_rpss"].sel(corrections), interval)
        )
    if data.sizes["system"] > 1:
        alone = data["system_rmse"].sel(corrections).mean("lead")
        rows = [[system["system"].item(), *map(_four_digits, system.values)] for system in alone]
        title = _with_units("Mean RMSE of each model alone, over its own leads and years", units)
        tables.append(table(title, ["Model", *_CORRECTIONS], rows))
    return tables
