"""An S4CAST study in words and tables."""

from typing import Any

import xarray as xr

from s4cast._notation import amount, interval, number
from s4cast._text import count, runs_of
from s4cast.answers.base import alpha
from s4cast.answers.seasonal import PreparedSource, SeasonalAnswers
from s4cast.results.issued import Issued, issues_of
from s4cast.results.summary import Result, Summary, Table
from s4cast.wording.issued.forecast import (
    already_over,
    describe_days,
    describe_zones,
    forecast_and_trust,
    mean_of_sites,
    station_table,
    trust,
)
from s4cast.wording.notes import table

_TRAINED_ON = {
    "SC": "the years of significant correlation (SC)",
    "NSC": "the years of no significant correlation (NSC)",
    "EP": "the entire period (EP)",
}


def describe(result: Result, answers: SeasonalAnswers) -> None:
    summary = result.summary
    chosen = result.data.sel(selection=summary["selection"])
    (issued,) = issues_of(result.data, summary)
    summary["verdict"] = _forecast(issued, answers)
    summary["findings"] = _findings(issued, chosen, answers) + mean_of_sites(issued)
    for role, source in (("predictand", answers.predictand), ("predictor", answers.predictor)):
        summary["notes"] += _notes(role, source, summary["coverage"][role])
    if summary["has_forecast"] and summary["errors_from"] == "cross-validation":
        summary["notes"].append("Probabilities rest on cross-validated errors, which flatter the SC forecast.")

    summary["tables"] = [_papers_table(result.data, summary["sources"]["predictand"]["units"])]
    if "real_time_mean" in result.data:
        summary["tables"].append(_real_time_table(result.data, answers))
    if "p_link" in result.data:
        summary["tables"].append(_chance_table(result.data))
    summary["tables"] += station_table(issued)
    describe_zones(issued)
    describe_days(issued)
    # The study comes before its forecast, and only warnings before the study.
    first = sum(line.startswith("Warning:") for line in summary["verdict"])
    summary["verdict"][first:first] = [*_periods(chosen, summary), _against_chance(chosen, answers)]


def _fitted_periods(data: xr.Dataset) -> list[str]:
    return data["period"].values[data["mode_correlation"].notnull().any("mode").values].tolist()


def _shares(data: xr.Dataset) -> str:
    """Of one period: each mode's share of the covariance or, for CCA, of the variance."""
    is_mca = "covariance_fraction" in data
    shares = data["covariance_fraction" if is_mca else "explained_variance"]
    whole = "the covariance (s/Σs)" if is_mca else "the predictand's variance"
    if shares.size == 1:
        return f"{shares.item():.0%} of {whole}"
    by_mode = ", ".join(f"mode {share['mode'].item()} {share.item():.0%}" for share in shares)
    return f"{float(shares.sum()):.0%} of {whole} ({by_mode})"


def _periods(data: xr.Dataset, summary: Summary) -> list[str]:
    """What the periods are, and then a row for each."""
    years, is_sc = data["year"].values, data["is_sc"].values
    head = (
        f"{years[0]}–{years[-1]}, predictor {summary['selection']}, with the cross-validated r of the mean over "
        f"{summary['region']}."
    )
    lengths = {"SC": is_sc.sum(), "NSC": (~is_sc).sum(), "EP": years.size}
    if data.sizes["mode"] > 1:
        lines = [f"{head} A set of modes is analysed over the entire period (EP) only."]
        lengths = {"EP": years.size}
    else:
        lines = [
            f"{head} Years of significant correlation (SC): {runs_of(years[is_sc].tolist()) or 'none'}. "
            f"Of the {lengths['NSC']} others (NSC), {int(data['running_p'].isnull().sum())} lack a full window and "
            "were never tested. EP is the entire period."
        ]
    for period, length in lengths.items():
        own = data.sel(period=period)
        found = "too short to fit"
        if period in _fitted_periods(data):
            found = f"{_shares(own)}, r = {number(own['area_correlation'], signed=True)}"
        lines.append(f"{period + ':':<4} {count(int(length), 'year'):>9}, {found}.")
    return lines


def _findings(issued: Issued, data: xr.Dataset, answers: SeasonalAnswers) -> list[str]:
    summary = issued.summary
    lines = [_source_of_skill(issued, answers)] if data["lag"] >= answers.season.length else []
    if summary["has_forecast"]:
        lines.append(f"The forecast is trained on {_TRAINED_ON[summary['period']]}. {_reason(summary, answers)}")
        signs = []
        windows = data["is_sc"].values[data["running_correlation"].notnull().values]
        if windows.size:
            signs.append("the latest window is significant" if windows[-1] else "the latest window is not significant")
        amplitudes = [number(u, 1, signed=True) for u in data["forecast_u"].sel(period=summary["period"])]
        by_mode = ", mode by mode" if len(amplitudes) > 1 else ""
        signs.append(f"this year's predictor pattern (U) is {', '.join(amplitudes)} standard deviations{by_mode}")
        lines.append(f"Signs of confidence: {'; '.join(signs)}.")
    return lines


def _notes(role: str, source: PreparedSource, coverage: dict[str, Any]) -> list[str]:
    notes = []
    size, kept, gaps = coverage["size"], coverage["kept"], coverage["gaps"]
    if size > 1 or gaps:
        note = f"The {role} uses {kept:,} of {count(size, coverage['noun'])}"
        if size > kept:
            note += f" ({size - kept:,} dropped as empty, constant or too often missing)"
        if gaps:
            note += f"; {count(gaps, 'gap')} in them count as zero anomaly and are not scored"
            if role == "predictand" and kept > 1:
                note += ". Forecasts learn them from neighbours"
        notes.append(f"{note}.")
    if source.box and 270 < source.box.width < 360:
        notes.append(f"The {role}'s box runs {source.box.width:g}° eastward. Check that west and east are not swapped.")
    if not source.standardize and not coverage["has_common_units"]:
        notes.append(
            f"The {role}'s series state no common unit, and the largest dominate. Consider {role}.standardize = true."
        )
    if coverage["empty_years"]:
        notes.append(f"The {role} has no value at all in {runs_of(coverage['empty_years'])}.")
    return notes


def _papers_table(data: xr.Dataset, units: str) -> Table:
    shares = {"s/Σs": "covariance_fraction", "s²/Σs²": "squared_covariance_fraction", "Variance": "explained_variance"}
    shares = {heading: name for heading, name in shares.items() if name in data}
    data = data[[*shares.values(), "mode_correlation", "u", "area_correlation", "skill_field_p", "forecast_mean"]]
    rows = []
    for selection in data["selection"].values:
        for period in _fitted_periods(data.sel(selection=selection)):
            own = data.sel(selection=selection, period=period)
            years = int(own["u"].isel(mode=0).count())
            percents = [" + ".join(f"{share:.0%}" for share in own[name].values) for name in shares.values()]
            skill = [own["area_correlation"], number(own["skill_field_p"], 3)]
            rows.append([selection, period, years, *percents, *skill, amount(own["forecast_mean"], units, signed=True)])
    columns = ["Predictor", "Period", "Years", *shares, "Area-mean r", "Field p", "Forecast, uncalibrated"]
    return table("The paper's analysis, cross-validated", columns, rows)


def _real_time_table(data: xr.Dataset, answers: SeasonalAnswers) -> Table:
    scores = {
        "Area-mean r": "real_time_area_correlation",
        "RMSE skill": "real_time_area_rmse_skill",
        "Area-mean RPSS": "area_rpss",
        "RPSS": "rpss",
        "Heidke": "heidke",
    }
    shown = data[[*scores.values(), "real_time_mean", "real_time_field_p"]]
    rows = []
    for selection in data["selection"].values:
        for strategy in data["strategy"].values:
            own = shown.sel(selection=selection, strategy=strategy)
            if own["real_time_mean"].notnull().any():
                intervals = [interval(own[name]) for name in scores.values()]
                rows.append([f"{selection}, {strategy}", *intervals, number(own["real_time_field_p"], 3)])
    for reference in data["reference"].values:
        correlation = data["reference_area_correlation"].sel(reference=reference)
        skill = data["reference_area_rmse_skill"].sel(reference=reference)
        if skill.notnull().any():
            rows.append([reference, interval(correlation), interval(skill), "", "", "", ""])
    title = f"Real-time skill, with {answers.validation.significance:g}% bootstrap intervals"
    return table(title, ["Forecast", *scores, "Field p"], rows)


def _chance_table(data: xr.Dataset) -> Table:
    tests = {"Link": "p_link", "Changes over time": "p_non_stationarity", "SC skill": "p_sc_skill"}
    rows = []
    for selection in data["selection"].values:
        rows.append([selection, *(number(data[name].sel(selection=selection), 3) for name in tests.values())])
    return table("Tests against chance (p-values)", ["Predictor", *tests], rows)


def _forecast(issued: Issued, answers: SeasonalAnswers) -> list[str]:
    season = answers.season
    lag = int(issued.data["lag"])
    if lag < season.length:
        return [
            f"This is a study of the link, not a forecast: {season.earlier(lag)} overlaps {season}. The forecasts and "
            "real-time scores in its results use the predictor from within the season, and could not have been issued."
        ]
    if not issued.issue["has_forecast"]:
        which = "one of the two predictors" if answers.predictor.second else "the predictor"
        needed = season.earlier(answers.lags[0])
        return [f"No forecast for {issued.period}: {which} does not yet hold the {needed} before it.", trust(issued)]
    lines = forecast_and_trust(issued)
    if lag != answers.lags[-1]:
        absent = season.earlier(answers.lags[answers.lags.index(lag) + 1])
        lines.append(f"It uses the predictor's {issued.summary['selection']} alone, since {absent} has not arrived.")
    return [*lines, *already_over(issued.last_month, issued.period)]


def _reason(summary: Summary, answers: SeasonalAnswers) -> str:
    """Why that period was chosen."""
    if len(answers.analysis.modes) > 1:
        return "A set of modes has no other periods."
    if summary["link_changes"] is None:
        return "Training on part of the years was not tested."
    if not summary["link_changes"]:
        return "The link's changes are no more than chance."
    if summary["strategy"] == "EP":
        return "The link comes and goes, but following it did no better in real time."
    return "The link comes and goes, and the latest window points to those years."


def _source_of_skill(issued: Issued, answers: SeasonalAnswers) -> str:
    """A pattern fitted to red noise forecasts as persistence does, so skill need not be the predictor's."""
    if not issued.issue["scored_years"]:
        if not answers.validation.real_time:
            return "To measure real-time skill, turn validation.real_time on."
        return f"Measuring real-time skill takes {issued.summary['years_for_skill']} years."
    data = issued.data
    sentences = [
        f"In real time the area mean has r = {interval(data['real_time_area_correlation'])}, and "
        f"r = {interval(data['real_time_partial_correlation'])} beyond the predictand's own persistence and trend."
    ]
    if issued.verdict.confidence == "shown" and not issued.issue["has_skill"]:
        sentences.append("So the skill is not clearly the predictor's.")
    return " ".join(sentences + _better_reference(data))


def _better_reference(data: xr.Dataset) -> list[str]:
    names = {"persistence": "Persistence", "last year": "Repeating last year"}
    references = data["reference_area_correlation"].sel(reference=list(names)).fillna(-1)
    best = references.sel(reference=references.sel(estimate="value").idxmax().item())
    value = best.sel(estimate="value")
    if value > data["real_time_area_correlation"].sel(estimate="value") and best.sel(estimate="lower") > 0:
        return [f"{names[best['reference'].item()]} does better (r = {number(value)})."]
    return []


def _against_chance(data: xr.Dataset, answers: SeasonalAnswers) -> str:
    if "p_link" not in data:
        return "The link was not tested against chance (validation.surrogates is 0)."
    link = "The link, over the whole box," if answers.predictand.index_box else "The link"
    sc_skill = f"The skill in its significant (SC) years, r = {number(data['area_correlation'].sel(period='SC'))}, is"
    # What to say if each test passes, and if it fails.
    outcomes = {
        "p_link": (f"{link} is stronger than chance", f"{link} is no stronger than chance"),
        "p_non_stationarity": ("It changes over time by more than chance", "Its changes over time could be chance"),
        "p_sc_skill": (
            f"{sc_skill} more than choosing years gives",
            f"{sc_skill} what choosing years can give with no link",
        ),
    }
    sentences = []
    for name, (passed, failed) in outcomes.items():
        if data[name].notnull():
            p = float(data[name])
            finding = passed if p <= alpha(answers.validation.significance) else failed
            sentences.append(f"{finding} (p = {number(p, 3 if p < 0.1 else 2)}).")
    return " ".join(sentences)
