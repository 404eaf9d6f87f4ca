"""The verdict of an S4CAST study: the outlook, which forecast it is, and how far to trust it."""

import xarray as xr

from s4cast._numbers import interval, number
from s4cast.answers.base import alpha
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.results.issued import Issued
from s4cast.results.summary import Summary
from s4cast.wording.issued.forecast import already_over, forecast_and_trust, trust

_TRAINED_ON = {
    "SC": "the years of significant correlation (SC)",
    "NSC": "the years of no significant correlation (NSC)",
    "EP": "the entire period (EP)",
}


def verdict(issued: Issued, selection: xr.Dataset, answers: SeasonalAnswers) -> list[str]:
    """`selection` has the data of the chosen selection of lags, with every period."""
    season = answers.season
    lag = int(selection["lag"])
    if lag < season.length:
        lines = [
            f"This is a study of the link, not a forecast: {season.earlier(lag)} overlaps {season}. The forecasts and "
            "real-time scores in its results use the predictor from within the season, and could not have been issued."
        ]
    elif issued.issue["has_forecast"]:
        lines = [*forecast_and_trust(issued), _source_of_skill(issued, answers), *_training(issued, answers)]
        lines += already_over(issued.last_month, issued.period)
    else:
        which = "one of the two predictors" if answers.predictor.second else "the predictor"
        needed = season.earlier(answers.lags[0])
        absent = f"No forecast for {issued.period}: {which} does not yet hold the {needed} before it."
        lines = [absent, trust(issued), _source_of_skill(issued, answers)]
    return [*lines, _against_chance(selection, answers)]


def _training(issued: Issued, answers: SeasonalAnswers) -> list[str]:
    summary = issued.summary
    lag = int(issued.data["lag"])
    lines = [f"This forecast is trained on {_TRAINED_ON[summary['period']]}. {_reason(summary, answers)}"]
    if lag != answers.lags[-1]:
        absent = answers.season.earlier(answers.lags[answers.lags.index(lag) + 1])
        lines.append(f"It uses the predictor's {summary['selection']} alone, since {absent} has not arrived.")
    return lines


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
            return "To measure it, turn validation.real_time on."
        return f"Measuring it takes {issued.summary['years_for_skill']} years."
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
