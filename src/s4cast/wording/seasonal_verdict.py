"""The verdict of an S4CAST study: the outlook, which forecast it is, and how far to trust it."""

from typing import Any

import xarray as xr

from s4cast.answers.base import alpha
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.wording.issued.forecast import mean_over, regional_outlook
from s4cast.wording.numbers import interval, number

_TRAINED_ON = {
    "SC": "the years of significant correlation (SC)",
    "NSC": "the years of no significant correlation (NSC)",
    "EP": "the entire period (EP)",
}


def verdict(data: xr.Dataset, summary: dict[str, Any], answers: SeasonalAnswers) -> list[str]:
    """From the data of the chosen selection. Lack of skill comes first; otherwise the outlook does."""
    season = answers.season
    lag = int(data["lag"])
    if lag < season.length:
        lines = [
            f"This is a study of the link, not a forecast: {season.earlier(lag)} overlaps {season}. The forecasts and "
            "real-time scores in its results use the predictor from within the season, and could not have been issued."
        ]
    elif summary["has_skill"]:
        lines = [*_outlook(data, summary, answers), _skill(data, summary, answers)]
    else:
        lines = [_skill(data, summary, answers), *_outlook(data, summary, answers)]
    return [*lines, _against_chance(data, answers)]


def _outlook(data: xr.Dataset, summary: dict[str, Any], answers: SeasonalAnswers) -> list[str]:
    dates = summary["outlook"]
    if not summary["has_forecast"]:
        needed = answers.season.earlier(answers.lags[0])
        which = "one of the two predictors" if answers.predictor.second else "the predictor"
        return [f"No forecast for {dates['season']} {dates['year']}: {which} does not yet hold the {needed} before it."]
    opening = "For the record, the outlook" if summary["has_skill"] is False else "The outlook"
    issued = data.sel(period=summary["period"])
    source = summary["sources"]["predictand"]
    region = mean_over(summary["region"], summary["coverage"]["predictand"]["size"])
    lines = regional_outlook(issued, opening, region, source, dates, answers.probabilities.interval)
    lines.append(f"This forecast is trained on {_TRAINED_ON[summary['period']]}. {_reason(summary, answers)}")
    if int(data["lag"]) != answers.lags[-1]:
        absent = answers.season.earlier(answers.lags[answers.lags.index(int(data["lag"])) + 1])
        lines.append(f"It uses the predictor's {summary['selection']} alone, since {absent} has not arrived.")
    return lines


def _reason(summary: dict[str, Any], answers: SeasonalAnswers) -> str:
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


def _skill(data: xr.Dataset, summary: dict[str, Any], answers: SeasonalAnswers) -> str:
    if summary["has_skill"] is None:
        needs = f"it needs {summary['years_for_skill']} years"
        cause = needs if answers.validation.real_time else "validation.real_time is off"
        return f"Real-time skill was not measured ({cause}), so any forecast here is untested."
    data = data.sel(strategy=summary["strategy"])
    correlation = data["real_time_area_correlation"]
    lower = data.sel(estimate="lower")
    passes = [bool(lower[name] > 0) for name in ("real_time_area_correlation", "rpss")]
    only_own_past = not summary["has_skill"] and any(passes)
    if summary["has_skill"]:
        is_clear = all(passes) and lower["real_time_area_rmse_skill"] > 0
        opening = "There is real-time skill" if is_clear else "There is slight real-time skill"
    else:
        opening = "No real-time skill from the predictor" if only_own_past else "No real-time skill, so use climatology"
    first, last = data["real_time_mean"].dropna("year")["year"].values[[0, -1]]
    sentences = [
        f"{opening}: over {first}–{last}, forecasts made from the past alone have r = {interval(correlation)} for the "
        f"area mean and RPSS {interval(data['rpss'])}, with {answers.validation.significance:g}% intervals."
    ]
    if only_own_past:
        partial = interval(data["real_time_partial_correlation"])
        sentences.append(f"Beyond the predictand's own persistence and trend, r = {partial}.")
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
