"""How issued outlooks turned out, in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from s4cast._errors import listing
from s4cast._months import spoken
from s4cast._notation import number
from s4cast._text import count
from s4cast.results.outcome import Outcome, RunningRecord
from s4cast.wording.issued.forecast import is_over, shares, tercile_of

_MOST_NAMED = 4


def heading_of(outcome: Outcome) -> str:
    issued = outcome.issued
    return f"{issued.summary['title']}: {issued.period}, as of {spoken(issued.issue_month)}"


def sentences_of(outcome: Outcome) -> list[str]:
    lines = _of_places(outcome) if outcome.issued.leads_with_places else _of_mean(outcome)
    if outcome.of_sites is None:
        lines.append("No site has both probabilities and a whole observed season, so nothing is scored.")
    elif unobserved := outcome.sites_issued - outcome.of_sites.sites:
        lines.append(f"Left out for want of a whole observed season: {count(unobserved, outcome.issued.site_noun)}.")
    return lines


def waiting_sentences(waiting: Sequence[Outcome], refresh: str) -> list[str]:
    """`refresh` says how to get newer observations for the first."""
    first = waiting[0]
    lines = [
        f"{listing(dict.fromkeys(each.issued.period for each in waiting), _MOST_NAMED)}.",
        f"Missing from {first.source}: {listing(map(spoken, first.missing_months), _MOST_NAMED)}.",
    ]
    return [*lines, refresh if is_over(first.issued.last_month) else "The season is not over."]


def _of_places(outcome: Outcome) -> list[str]:
    if (scores := outcome.of_sites) is None:
        return []
    return [f"The likeliest tercile came at {scores.hits * scores.sites:.0f} of the {scores.sites} places."]


def _of_mean(outcome: Outcome) -> list[str]:
    issued = outcome.issued
    if np.isnan(outcome.mean):
        return []

    def shown(value: Any) -> str:
        return issued.quantity.write(value, issued.digits)

    subject = "The region's mean" if issued.has_several_sites else "The season"
    verb = "had" if issued.quantity.never and outcome.mean >= issued.quantity.ceiling else "was"
    if issued.quantity.is_date and verb == "was":
        subject = "The region's mean date" if issued.has_several_sites else "The date"
    if outcome.of_mean is None:
        return [f"{subject} {verb} {shown(outcome.mean)}. No probabilities were issued for it as a whole."]
    return [
        f"{subject} {verb} {shown(outcome.mean)}: {tercile_of(str(outcome.mean_tercile), issued.quantity)}.",
        f"The outlook gave {shares(issued.data['area_probability'], issued.quantity)}.",
    ]


def record_sentences(record: RunningRecord) -> list[str]:
    years = record.years
    span = f"{years[0]}–{years[-1]}" if len(years) > 1 else str(years[0])
    line = f"Over {count(len(record.outcomes), 'outlook')} for {span}, the RPSS is {number(record.rpss)} at the sites"
    if np.isfinite(record.area_rpss) and not any(each.issued.leads_with_places for each in record.outcomes):
        line += f" and {number(record.area_rpss)} for the region's mean"
    lower, upper = record.rpss_interval
    if np.isnan(lower):
        judgement = f"{count(len(years), 'year').capitalize()} cannot tell skill from luck."
    else:
        meaning = "better than" if lower > 0 else "worse than" if upper < 0 else "not clearly different from"
        judgement = f"The 90% interval at the sites is {number(lower)} to {number(upper)}: {meaning} climatology."
    lines = [f"{line}.", judgement, _timeliness(record)]
    if len(record.regions) > 1:
        lines.append(f"It pools {len(record.regions)} regions.")
    if updates := sum("area_so_far" in outcome.issued.data for outcome in record.outcomes):
        lines.append(f"Updates, which knew part of their season: {updates}.")
    issued, by_method = record.adjusted
    if issued.scores:
        lines.append(
            f"In {count(len(issued.scores), 'outlook')}, judgement took the RPSS "
            f"from {number(by_method.rpss)} to {number(issued.rpss)}."
        )
    if noted := sum(bool(outcome.notes) for outcome in record.outcomes):
        lines.append(f"See record.csv for notes on the observations of {count(noted, 'outlook')}.")
    return lines


def _timeliness(record: RunningRecord) -> str:
    states = [outcome.issued.is_in_time for outcome in record.outcomes]
    if all(states):
        return "Every outlook was issued in time."
    sentences = []
    if any(states):
        sentences.append(f"Issued in time: {states.count(True)}, with an RPSS of {number(record.in_time.rpss)}.")
    if False in states:
        sentences.append(f"Replayed, or made too late to be a forecast: {states.count(False)} of {len(states)}.")
    if None in states:
        sentences.append(f"Undated: {states.count(None)} of {len(states)}.")
    return " ".join(sentences)
