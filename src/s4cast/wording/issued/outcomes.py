"""How issued outlooks turned out, in words."""

from typing import Any

import numpy as np

from s4cast._errors import listing
from s4cast._months import spoken
from s4cast._notation import number
from s4cast._text import count
from s4cast.results.outcome import Outcome, Pooled, RunningRecord
from s4cast.wording.issued.forecast import chance, is_over, shares, tercile_of

_MOST_NAMED = 20


def heading_of(outcome: Outcome) -> str:
    issued = outcome.issued
    return f"{issued.summary['title']}: {issued.period}, as of {spoken(issued.issue_month)}"


def sentences_of(outcome: Outcome, refresh: str, names_zones: bool) -> list[str]:
    """`refresh` says how to get newer observations."""
    if outcome.missing_months:
        return _waiting(outcome, refresh) + outcome.notes
    lines = _of_mean(outcome)
    if outcome.of_sites is None:
        lines.append("No site has both probabilities and a whole observed season, so nothing is scored.")
    else:
        lines += _of_sites(outcome)
    lines += [*_of_zones(outcome, names_zones), *_of_method(outcome), *_when_made(outcome)]
    if "area_so_far" in outcome.issued.data:
        lines.append("It was an update, which knew part of the season, so beating climatology was easier.")
    if outcome.issued.verdict.confidence == "none":
        lines.append("Before it, past forecasts had done no better than luck.")
    return lines + outcome.notes


def _waiting(outcome: Outcome, refresh: str) -> list[str]:
    months = ", ".join(map(spoken, outcome.missing_months))
    lines = [f"It cannot be scored yet. Missing from {outcome.source} ({outcome.source_period}): {months}."]
    last_month = outcome.issued.last_month
    if not is_over(last_month):
        lines.append(f"The season is not over until the end of {spoken(last_month)}.")
    return [*lines, refresh]


def _of_mean(outcome: Outcome) -> list[str]:
    issued = outcome.issued
    data = issued.data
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
    lower, upper = data["area_interval"].values
    likely = issued.quantity.write_range(lower, upper, issued.digits)
    return [
        f"{subject} {verb} {shown(outcome.mean)}: {tercile_of(str(outcome.mean_tercile), issued.quantity)}. "
        f"The outlook gave {shares(data['area_probability'], issued.quantity)}.",
        f"It expected {shown(data['area_absolute'])}, within {likely}. The normal is {shown(data['area_normal'])}.",
    ]


def _of_sites(outcome: Outcome) -> list[str]:
    score = outcome.of_sites
    assert score is not None
    issued = outcome.issued
    skill = f"The RPSS is {number(score.rpss)}, where climatology has 0."
    if not issued.has_several_sites:
        return [skill]
    is_grid = "lat" in issued.site_dims
    noun, whole = ("point", "the area") if is_grid else ("station", "them")
    lines = [
        f"At {count(score.sites, noun)}, the likeliest tercile came in {score.hits:.0%} of {whole}, "
        f"and the {issued.interval:g}% interval held in {outcome.coverage:.0%}. {skill}"
    ]
    if unobserved := outcome.sites_issued - score.sites:
        lines.append(f"Left out for want of a whole observed season: {count(unobserved, noun)}.")
    return lines


def _of_zones(outcome: Outcome, names_them: bool) -> list[str]:
    scored = [(zone, zone.score) for zone in outcome.zones if zone.score]
    if not scored:
        return []
    ahead = sum(score.rpss > 0 for _, score in scored)
    lines = [f"It beat climatology in {ahead} of {count(len(scored), 'zone')}."]
    quantity = outcome.issued.quantity
    for zone, score in scored if names_them and len(scored) <= _MOST_NAMED else ():
        amount = quantity.write(zone.mean, outcome.issued.digits)
        lines.append(
            f"{zone.name} had {amount}: {tercile_of(score.tercile, quantity)}, "
            f"which was given {chance(zone.probability @ score.observed_shares)}. RPSS {number(score.rpss)}."
        )
    return lines


def _of_method(outcome: Outcome) -> list[str]:
    method = outcome.by_method
    if method is None:
        return []
    pairs = {
        "at the sites": (outcome.of_sites, method.of_sites),
        "for the region's mean": (outcome.of_mean, method.of_mean),
    }
    if len(outcome.zones) <= _MOST_NAMED:
        for zone, own in zip(outcome.zones, method.zones, strict=True):
            if not np.allclose(zone.probability, own.probability):
                pairs[f"in {zone.name}"] = zone.score, own.score
    parts = [
        f"{number(own.rpss)} to {number(issued.rpss)} {where}"
        for where, (issued, own) in pairs.items()
        if issued and own
    ]
    return [f"Judgement took the RPSS from the method's {', from '.join(parts)}."] if parts else []


def _when_made(outcome: Outcome) -> list[str]:
    made = outcome.issued.made
    if made is None:
        return []
    if outcome.is_in_time:
        return [f"It was issued in time, on {made}."]
    return [f"It was made afterwards, on {made}. To count as issued in time, it was due by {outcome.deadline}."]


def record_sentences(record: RunningRecord) -> list[str]:
    years = record.years
    span = f"{years[0]}–{years[-1]}" if len(years) > 1 else str(years[0])
    line = f"Over {count(len(record.outcomes), 'outlook')} for {span}, the RPSS is {number(record.rpss)} at the sites"
    if np.isfinite(record.area_rpss):
        line += f" and {number(record.area_rpss)} for the region's mean"
    lower, upper = record.rpss_interval
    if np.isnan(lower):
        judgement = f"{count(len(years), 'year').capitalize()} cannot tell skill from luck."
    else:
        meaning = "better than" if lower > 0 else "worse than" if upper < 0 else "not clearly different from"
        judgement = f"The 90% interval at the sites is {number(lower)} to {number(upper)}: {meaning} climatology."
    pooled = [f"The record pools {len(record.regions)} regions: {listing(record.regions)}."]
    lines = [f"{line}.", judgement, *(pooled if len(record.regions) > 1 else [])]
    return [*lines, _timeliness(record), _ignorance(record.of_sites), *_diagrams(record), *_parts(record)]


def _ignorance(pooled: Pooled) -> str:
    ignorance = pooled.mean("ignorance")
    if np.isinf(ignorance):
        return "The ignorance is infinite: something came that had been given no chance."
    return (
        f"The ignorance at the sites is {number(ignorance)} bits, against climatology's "
        f"{number(pooled.mean('climatology_ignorance'))}: an effective interest rate of {pooled.interest_rate:.0%}."
    )


def _diagrams(record: RunningRecord) -> list[str]:
    if record.diagrams is None:
        return []
    quantity = record.quantity
    below, _, above = map(number, record.diagrams["roc_area"].values)
    stated, came = (shares(record.diagrams[name], quantity) for name in ("mean_probability", "observed_frequency"))
    return [
        f"The ROC area is {below} for {tercile_of('below', quantity)} and {above} for {tercile_of('above', quantity)}, "
        "where guessing has 0.5.",
        f"On average the outlooks gave {stated}. What came was {came}.",
    ]


def _parts(record: RunningRecord) -> list[str]:
    """Those of the record that should be judged apart."""
    lines = []
    if len(record.kinds) > 1:
        lines.append(f"By kind, the RPSS is: {listing(_each(record.kinds), _MOST_NAMED)}.")
    if record.zones and len(record.outcomes) > 1:
        ranked = sorted(record.zones.items(), key=lambda item: -item[1].rpss)
        if len(ranked) > _MOST_NAMED:
            ahead = sum(pooled.rpss > 0 for _, pooled in ranked)
            lines.append(f"The RPSS is above 0 in {ahead} of {len(ranked)} zones.")
        else:
            zones = (f"{zone} {number(pooled.rpss)}" for (_, zone), pooled in ranked)
            lines.append(f"By zone, the RPSS is: {', '.join(zones)}.")
    issued, by_method = record.adjusted
    if issued.scores and len(record.outcomes) > 1:
        lines.append(
            f"Over {count(len(issued.scores), 'outlook')} adjusted by judgement, the RPSS is {number(issued.rpss)}. "
            f"The method alone has {number(by_method.rpss)}."
        )
    return lines


def _each(parts: dict[str, Pooled]) -> list[str]:
    return [f"{name} {number(pooled.rpss)}" for name, pooled in parts.items()]


def _timeliness(record: RunningRecord) -> str:
    states = [outcome.is_in_time for outcome in record.outcomes]
    if all(states):
        return "Every outlook was issued in time."
    sentences = []
    if any(states):
        sentences.append(f"Issued in time: {states.count(True)}, with an RPSS of {number(record.in_time.rpss)}.")
    if False in states:
        sentences.append(f"Made too late to be a forecast: {states.count(False)} of {len(states)}.")
    if None in states:
        sentences.append(f"Made by an earlier release, which kept no date: {states.count(None)} of {len(states)}.")
    return " ".join(sentences)
