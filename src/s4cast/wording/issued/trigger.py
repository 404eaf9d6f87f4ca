"""A trigger in words and tables: whether to act, and how such decisions have turned out."""

from dataclasses import replace

import numpy as np

from s4cast._errors import listing
from s4cast._text import count
from s4cast.results.issued import Issued
from s4cast.results.summary import Table
from s4cast.results.trigger import OUTCOMES, Decision, IssuedTrigger, trigger_of
from s4cast.wording.issued.forecast import beyond, chance, where
from s4cast.wording.notes import table

_MET = {True: "yes", False: "no", None: "n/a"}


def notice(issued: Issued) -> list[str]:
    """The decision for the region, and apart from it those for the zones."""
    trigger = trigger_of(issued)
    if trigger is None:
        return []
    of_region = [] if issued.leads_with_places else [_decision(issued, trigger)]
    return of_region + _of_zones(issued, trigger) + _reversals(issued, trigger)


def describe_trigger(issued: Issued) -> None:
    """Add the record to the findings and the tables."""
    trigger = trigger_of(issued)
    if trigger is None:
        return
    summary = issued.summary
    summary["tables"].insert(0, _by_place(issued, trigger))
    if not issued.leads_with_places:
        summary["findings"][:0] = _record(trigger.region)
        summary["tables"] += [_by_year(issued, trigger)] if trigger.region.past else []


def event_words(issued: Issued, trigger: IssuedTrigger) -> str:
    """'a season in the lowest 20% of years'."""
    event = trigger.event
    if event.kind == "share" and issued.quantity.is_date:
        return f"a date in the {'earliest' if event.is_low else 'latest'} {event.value:g}% of years"
    if event.kind == "share":
        return f"a season in the {event} of years"
    return f"an {event}" if event.kind == "spi" else beyond(issued, event.value, event.is_low)


def _percent(share: float, decimals: int = 0) -> str:
    if np.isnan(share):
        return "n/a"
    return f"{share:.{decimals}%}" if decimals else chance(share)


def _decision(issued: Issued, trigger: IssuedTrigger) -> str:
    region = trigger.region
    if np.isnan(region.chance):
        return (
            f"The trigger cannot be judged for {where(issued)}: {event_words(issued, trigger)} is not defined there, "
            "as it is too dry, or too many years tie or are missing. Try another trigger.event."
        )
    limit = region.limit if trigger.event.kind == "amount" else round(region.limit, issued.digits)
    chances = (
        (
            f"a {_percent(region.chance, region.decimals)} chance of {beyond(issued, limit, trigger.event.is_low)}, "
            f"against a usual {region.usual:.0%}"
        )
        .replace("a under", "under a")
        .replace("a over", "over a")
    )
    if region.is_met is None:
        return (
            f"The trigger cannot be judged for {where(issued)}, which has {chances}: "
            "too few earlier forecasts set its threshold. Take share_of_years out."
        )
    rule = f"Action starts at {_percent(region.threshold, region.decimals)}"
    if trigger.rule.share_of_years:
        rule += f", which {trigger.rule.share_of_years:.0%} of earlier forecasts reached"
    elif trigger.is_raised_by_trend:
        rule += f", since the trend alone gives it {_percent(trigger.baseline)}"
    if region.threshold <= region.usual:
        rule += ". That is no more than the usual chance, so even a forecast that knows nothing meets it"
    return f"The trigger is {'met' if region.is_met else 'not met'} for {where(issued)}, which has {chances}. {rule}."


def _of_zones(issued: Issued, trigger: IssuedTrigger) -> list[str]:
    if not trigger.zones:
        return []
    decisions = [zone.is_met for zone in trigger.zones]
    subject, noun = "It", "zone"
    if issued.leads_with_places:
        subject, noun = f"The trigger, for {event_words(issued, trigger)},", "place"
    unjudged = f", and cannot be judged in {decisions.count(None)}" if None in decisions else ""
    return [f"{subject} is met in {decisions.count(True)} of {count(len(decisions), noun)}{unjudged}."]


def _reversals(issued: Issued, trigger: IssuedTrigger) -> list[str]:
    region = [] if issued.leads_with_places else [replace(trigger.region, name=where(issued))]
    lines = []
    for was_met, change in ((True, "called off"), (False, "set off")):
        if names := [place.name for place in (*region, *trigger.zones) if place.was_met is was_met]:
            lines.append(f"Against the method, judgement {change} the trigger for {listing(names, 3)}.")
    return lines


def _record(place: Decision) -> list[str]:
    if not place.past:
        return [] if place.is_met is None else ["The trigger has no record: no past year could be judged."]
    text = (
        f"Over {place.past[0].year}–{place.past[-1].year} the trigger would have been met in {place.actions} of "
        f"{count(place.years, 'year')} ({place.actions / place.years:.0%}), with {_tally(place)}."
    )
    if not place.events:
        return [f"{text} The event never came, so nothing shows that it would be caught."]
    by_luck = place.events * place.actions / place.years
    weight = (
        f"each moves the share caught by {100 / place.events:.0f} points" if place.events > 1 else "it shows little"
    )
    return [
        f"{text} Acting as often at random would give about {by_luck:.1f} hits. "
        f"The record rests on only {count(place.events, 'event')}, so {weight}."
    ]


def _tally(place: Decision) -> str:
    misses = f"{place.misses} {'miss' if place.misses == 1 else 'misses'}"
    return f"{count(place.hits, 'hit')}, {count(place.false_alarms, 'false alarm')} and {misses}"


def _by_place(issued: Issued, trigger: IssuedTrigger) -> Table:
    columns = ["", "Limit", "Chance", "Usual", "Act from", "Met", "Hits", "False alarms", "Misses", "Years met"]
    rows = [
        [
            "Whole region" if place is trigger.region and trigger.zones else place.name,
            "n/a" if np.isnan(place.limit) else issued.quantity.write(place.limit, issued.digits),
            _percent(place.chance, place.decimals),
            "n/a" if np.isnan(place.usual) else f"{place.usual:.0%}",
            _percent(place.threshold, place.decimals),
            _MET[place.is_met] + ("" if place.was_met is None else f" (the method: {_MET[place.was_met]})"),
            place.hits,
            place.false_alarms,
            place.misses,
            f"{place.actions} of {place.years}",
        ]
        for place in (trigger.zones if issued.leads_with_places else trigger.places)
    ]
    return table(f"The trigger: {event_words(issued, trigger)}", columns, rows)


def _by_year(issued: Issued, trigger: IssuedTrigger) -> Table:
    columns = ["Year", "Chance", "Act from", "Limit", "Observed", "Outcome"]
    # For each outcome but the commonest, a column names the zones that had it.
    notable = dict(zip(OUTCOMES, ("Zones: hit", "False alarm", "Miss"), strict=False)) if trigger.zones else {}
    outcomes = {zone.name: {each.year: each.outcome for each in zone.past} for zone in trigger.zones}
    rows = []
    for each in trigger.region.past:
        amounts = [
            issued.quantity.in_year(each.year).write(amount, issued.digits) for amount in (each.limit, each.observed)
        ]
        zones = [[name for name, own in outcomes.items() if own.get(each.year) == outcome] for outcome in notable]
        named = [listing(names, 8) if names else "" for names in zones]
        rows.append(
            [
                issued.season.years(each.year),
                _percent(each.chance),
                _percent(each.threshold),
                *amounts,
                each.outcome,
                *named,
            ]
        )
    title = "The trigger in each past year, for the region's mean"
    if len({each.limit for each in trigger.region.past}) > 1 and trigger.event.kind == "amount":
        title += ", with the limit moved along the trend"
    return table(title, [*columns, *notable.values()], rows)
