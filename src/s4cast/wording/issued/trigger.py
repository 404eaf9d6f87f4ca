"""A trigger in words and tables: whether to act, and how such decisions have turned out."""

import numpy as np

from s4cast._errors import listing
from s4cast._text import count
from s4cast.results.issued import Issued
from s4cast.results.summary import Table
from s4cast.results.trigger import OUTCOMES, Decision, IssuedTrigger, trigger_of
from s4cast.wording.issued.forecast import beyond, chance
from s4cast.wording.notes import table

_MOST_NAMED = 12
_MET = {True: "yes", False: "no", None: "n/a"}


def describe_trigger(issued: Issued) -> None:
    """Add the decision to the verdict, after the forecast and its trust; and the record to the findings and tables."""
    trigger = trigger_of(issued)
    if trigger is None:
        return
    summary = issued.summary
    summary["verdict"][2:2] = [" ".join([_decision(issued, trigger), *_of_zones(trigger)]), *_record(trigger.region)]
    # A terminal shows no tables.
    told = [zone for zone in trigger.zones if zone.is_met is not None]
    told = told if len(told) <= _MOST_NAMED else [zone for zone in told if zone.is_met][:_MOST_NAMED]
    summary["findings"] += map(_of_zone, told)
    summary["tables"].insert(0, _by_place(issued, trigger))
    if trigger.region.past:
        summary["tables"].append(_by_year(issued, trigger))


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
    event = event_words(issued, trigger)
    where = "the region's mean" if issued.has_several_sites else issued.region
    if np.isnan(region.chance):
        return (
            f"The trigger cannot be judged for {where}: {event} is not defined there, as it is too dry, "
            "or too many years tie or are missing. Try another trigger.event."
        )
    if trigger.event.kind != "amount":
        limit = issued.quantity.write(region.limit, issued.digits)
        event += f" ({'up to' if trigger.event.is_low else 'beyond'} {limit})"
    chances = (
        f"The chance of {event} is {_percent(region.chance, region.decimals)}, against a usual {region.usual:.0%}."
    )
    if region.is_met is None:
        return (
            f"The trigger cannot be judged for {where}: too few earlier forecasts set its threshold. "
            f"Take share_of_years out. {chances}"
        )
    rule = f"Action starts at {_percent(region.threshold, region.decimals)}"
    if trigger.rule.share_of_years:
        rule += f", which {trigger.rule.share_of_years:.0%} of earlier forecasts reached"
    elif trigger.is_raised_by_trend:
        rule += f", since the trend alone gives it {_percent(trigger.baseline)}"
    if region.threshold <= region.usual:
        rule += ". That is no more than the usual chance, so even a forecast that knows nothing meets it"
    return f"The trigger is {'met' if region.is_met else 'not met'} for {where}. {chances} {rule}."


def _of_zones(trigger: IssuedTrigger) -> list[str]:
    judged = [zone for zone in trigger.zones if zone.is_met is not None]
    met = [zone.name for zone in judged if zone.is_met]
    unjudged = [zone.name for zone in trigger.zones if zone.is_met is None]
    sentences = []
    if met:
        sentences.append(f"It is met in {len(met)} of {count(len(judged), 'zone')}: {listing(met, _MOST_NAMED)}.")
    elif judged:
        sentences.append("It is met in no zone.")
    if unjudged:
        sentences.append(f"It cannot be judged in {listing(unjudged, _MOST_NAMED)}.")
    return sentences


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


def _of_zone(zone: Decision) -> str:
    return (
        f"{zone.name}: trigger {'met' if zone.is_met else 'not met'}, at {_percent(zone.chance, zone.decimals)} "
        f"(usual {zone.usual:.0%}, act from {_percent(zone.threshold, zone.decimals)}). "
        f"In {count(zone.years, 'past year')}: {_tally(zone)}."
    )


def _by_place(issued: Issued, trigger: IssuedTrigger) -> Table:
    columns = ["", "Limit", "Chance", "Usual", "Act from", "Met", "Hits", "False alarms", "Misses", "Years met"]
    rows = [
        [
            "Whole region" if place is trigger.region and trigger.zones else place.name,
            "n/a" if np.isnan(place.limit) else issued.quantity.write(place.limit, issued.digits),
            _percent(place.chance, place.decimals),
            "n/a" if np.isnan(place.usual) else f"{place.usual:.0%}",
            _percent(place.threshold, place.decimals),
            _MET[place.is_met],
            place.hits,
            place.false_alarms,
            place.misses,
            f"{place.actions} of {place.years}",
        ]
        for place in trigger.places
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
