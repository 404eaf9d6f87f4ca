"""The verdict in plain words: the outlook, which forecast to use, how far to trust it."""

from dataclasses import dataclass

import numpy as np

from s4cast.answers.base import alpha
from s4cast.core import scores
from s4cast.core.stationarity import EP, PERIODS
from s4cast.models.labels import about, amount, interval, number
from s4cast.models.outlooks import in_words
from s4cast.models.seasonal.inputs import Inputs
from s4cast.results.labelled import Result

# Fewer real-time years say nothing of skill.
FEWEST_SCORED = 10
# In standard deviations.
_NOTABLE_DRIFT = 0.1


@dataclass(frozen=True)
class Choice:
    """`has_skill` is None where real-time skill was not measured."""

    selection: int
    period: int
    strategy: int
    has_forecast: bool
    has_skill: bool | None
    reason: str


def choose(result: Result, inputs: Inputs) -> Choice:
    """The fullest selection that can be issued, and EP unless the link is shown to change and following it paid."""
    issued = np.flatnonzero(np.isfinite(result["forecast_mean"][:, EP]))
    selection = int(issued[-1]) if issued.size else len(inputs.selections) - 1
    measured = "real_time_mean" in result and np.isfinite(result["real_time_mean"][selection, 0]).sum() >= FEWEST_SCORED
    strategy, reason = 0, "the link's changes are no more than chance"
    if len(inputs.answers.analysis.modes) > 1:
        reason = "a set of modes has no SC and NSC periods"
    elif "p_non_stationarity" not in result or not measured:
        reason = "the other two were not tested"
    elif result["p_non_stationarity"][selection] <= alpha(inputs.answers.validation.significance):
        errors = result["real_time_area_rmse"][selection, :, 0]
        strategy = int(errors[1] < errors[0])
        reason = "the link comes and goes, " + (
            "and the latest window points to those years" if strategy else "but following it did no better in real time"
        )
    period = PERIODS.index(result["forecast_regime"][selection]) if strategy and issued.size else EP
    skill = _has_skill(result, inputs, (selection, strategy)) if measured else None
    return Choice(selection, period, strategy, bool(issued.size), skill, reason)


def _has_skill(result: Result, inputs: Inputs, case: tuple[int, int]) -> bool:
    """Of the area mean, beyond the predictand's own past; or, as for a dipole, of the probabilities."""
    mean, added, probabilities = (
        result[name][case][1] > 0 for name in ("real_time_area_correlation", "real_time_partial_correlation", "rpss")
    )
    linked = "p_link" in result and result["p_link"][case[0]] <= alpha(inputs.answers.validation.significance)
    return bool((mean and added) or (probabilities and (added or linked)))


def region_of(inputs: Inputs) -> str:
    box = inputs.answers.predictand.index_box or inputs.predictand.box
    sites = inputs.predictand.window.sites
    if sites.size == 1 and sites.names:
        return "the series" if sites.names[0] == inputs.predictand.record.variable else sites.names[0]
    return (box.name or str(box)) if box else f"all {sites.noun}s"


def verdict(result: Result, inputs: Inputs, choice: Choice) -> list[str]:
    """Lack of skill comes first; otherwise the outlook does."""
    season, lag = inputs.answers.season, inputs.answers.lags[choice.selection]
    skill, outlook = _skill(result, inputs, choice), _outlook(result, inputs, choice)
    lines = [*outlook, skill] if choice.has_skill else [skill, *outlook]
    if lag < season.length:
        lines = [
            f"This is a study of the link, not a forecast: {season.earlier(lag)} overlaps {season}. The forecasts and "
            "real-time scores in its results use the predictor from within the season, and could not have been issued."
        ]
    return lines + _against_chance(result, inputs, choice.selection)


def _outlook(result: Result, inputs: Inputs, choice: Choice) -> list[str]:
    season, year, case = inputs.answers.season, inputs.years[-1] + 1, (choice.selection, choice.period)
    if not choice.has_forecast:
        needed = season.earlier(inputs.answers.lags[0])
        return [f"No forecast for {season} {year}: the predictor does not yet hold the {needed} before it."]
    source = about(inputs.predictand.record)
    probability = scores.mean(result["forecast_probability"][case].reshape(3, -1), inputs.index_areas, axis=1)
    lean = (
        in_words(probability, source["quantity"])
        if np.isfinite(probability).all()
        else "has no terciles (it is too dry, or too many of the last 30 years are missing)"
    )
    anomaly = amount(result["forecast_mean"][case], source["units"], signed=True)
    trained = ("the SC years", "the NSC years", "all years")[choice.period]
    advice = "Of the three forecasts, the one shown is" if choice.has_skill is False else "Of the three forecasts, use"
    drift = scores.mean(result["forecast_drift"][case].ravel(), inputs.index_areas)
    if abs(drift) > _NOTABLE_DRIFT:
        anomaly += (
            f", to which the probabilities add that recent years have run {'above' if drift > 0 else 'below'} normal"
        )
    return [
        f"{'For the record, the outlook' if choice.has_skill is False else 'The outlook'} for {season} {year} over "
        f"{region_of(inputs)} {lean}; the mean anomaly is {anomaly}.",
        f"{advice} {PERIODS[choice.period]}, trained on {trained}: {choice.reason}.",
    ]


def _skill(result: Result, inputs: Inputs, choice: Choice) -> str:
    validation = inputs.answers.validation
    if choice.has_skill is None:
        cause = (
            f"it needs {validation.min_training + FEWEST_SCORED} years"
            if validation.real_time
            else "validation.real_time is off"
        )
        return f"Real-time skill was not measured ({cause}), so any forecast here is untested."
    case = choice.selection, choice.strategy
    years = result["year"][np.isfinite(result["real_time_mean"][case])]
    correlation = result["real_time_area_correlation"][case]
    clear = correlation[1] > 0 and result["rpss"][case][1] > 0 and result["real_time_area_rmse_skill"][case][1] > 0
    text = (
        f"over {years[0]}–{years[-1]}, forecasts made from the past alone have r = {interval(correlation)} for the "
        f"area mean and RPSS {interval(result['rpss'][case])}, with {validation.significance:g}% intervals."
    )
    text = (
        f"There is {'' if clear else 'slight '}real-time skill: {text}"
        if choice.has_skill
        else f"No real-time skill, so use climatology: {text}"
    )
    if not choice.has_skill and (correlation[1] > 0 or result["rpss"][case][1] > 0):
        text = text.replace("No real-time skill, so use climatology:", "No real-time skill from the predictor:")
        text += (
            " Beyond the predictand's own persistence and trend, r = "
            f"{interval(result['real_time_partial_correlation'][case])}."
        )
    references = np.nan_to_num(result["reference_area_correlation"][1:], nan=-1)
    best = int(np.argmax(references[:, 0]))
    if references[best, 0] > correlation[0] and references[best, 1] > 0:
        text += f" {('Persistence', 'Repeating last year')[best]} does better (r = {number(references[best, 0])})."
    return text


def _against_chance(result: Result, inputs: Inputs, selection: int) -> list[str]:
    if "p_link" not in result:
        return ["The link was not tested against chance (validation.surrogates is 0)."]
    level = alpha(inputs.answers.validation.significance)

    def judged(name: str, passed: str, failed: str) -> str:
        p = result[name][selection]
        return "" if np.isnan(p) else f"{passed if p <= level else failed} (p = {number(p, 3 if p < 0.1 else 2)})."

    sc_skill = f"The SC skill, r = {number(result['area_correlation'][selection, 0])}, is"
    sentences = [
        judged("p_link", "The link is stronger than chance", "The link is no stronger than chance"),
        judged(
            "p_non_stationarity", "It changes over time by more than chance", "Its changes over time could be chance"
        ),
        judged(
            "p_sc_skill",
            f"{sc_skill} more than choosing years gives",
            f"{sc_skill} what choosing years can give with no link",
        ),
    ]
    return [" ".join(filter(None, sentences))]
