"""The trigger for early action: a notice under the headline, and a sheet with each zone's decision and record."""

from dataclasses import dataclass, replace

import numpy as np

from s4cast._notation import given_decimals
from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.places import countries_of
from s4cast.results.trigger import Decision, IssuedTrigger, trigger_of

_MOST_NAMED = 12


@dataclass(frozen=True)
class TriggerRow:
    name: str
    is_met: bool
    decision: str
    chances: list[str]
    record: list[str]


@dataclass(frozen=True)
class TriggerNotice:
    """`is_met` anywhere. `rows` are the region's and then the zones', and empty without zones."""

    is_met: bool
    decision: str
    event: str
    details: list[str]
    rows: list[TriggerRow]


def trigger_notice(wording: Wording) -> TriggerNotice | None:
    trigger = trigger_of(wording.issued)
    if trigger is None:
        return None
    countries = countries_of(wording.issued, wording.language)
    trigger = replace(
        trigger, zones=[replace(zone, name=countries.get(zone.name, zone.name)) for zone in trigger.zones]
    )
    rows = [_row(wording, place) for place in trigger.places] if trigger.zones else []
    return TriggerNotice(
        is_met=any(place.is_met for place in trigger.places),
        decision=" ".join(_decisions(wording, trigger)),
        event=_event(wording, trigger),
        details=_details(wording, trigger),
        rows=rows,
    )


def _event(wording: Wording, trigger: IssuedTrigger) -> str:
    language = wording.language
    _ = language.gettext
    event = trigger.event
    is_date = wording.quantity.is_date
    value = language.number(event.value, given_decimals(event.value))
    if event.kind == "share":
        share = _percent(wording, event.value / 100, given_decimals(event.value))
        if is_date and event.is_low:
            return _("The event is a date among the earliest {share} of years.", share=share)
        if is_date:
            return _("The event is a date among the latest {share} of years.", share=share)
        if event.is_low:
            return _("The event is a season in the lowest {share} of years.", share=share)
        return _("The event is a season in the highest {share} of years.", share=share)
    if event.kind == "spi":
        if event.is_low:
            return _("The event is a Standardized Precipitation Index (SPI) below {value}.", value=value)
        return _("The event is a Standardized Precipitation Index (SPI) above {value}.", value=value)
    if is_date and event.is_low:
        return _("The event is a date before {date}.", date=wording.amount(event.value))
    if is_date:
        return _("The event is a date after {date}.", date=wording.amount(event.value))
    amount = f"{value}\xa0{wording.units}".strip()
    if event.is_low:
        return _("The event is a season with less than {amount}.", amount=amount)
    return _("The event is a season with more than {amount}.", amount=amount)


def _decisions(wording: Wording, trigger: IssuedTrigger) -> list[str]:
    _ = wording.language.gettext
    of_region = {
        True: _("The trigger for early action is met for the area as a whole."),
        False: _("The trigger for early action is not met for the area as a whole."),
        None: _("The trigger for early action cannot be judged for the area as a whole."),
    }
    if not wording.issued.has_several_sites:
        of_region = {
            True: _("The trigger for early action is met."),
            False: _("The trigger for early action is not met."),
            None: _("The trigger for early action cannot be judged."),
        }
    sentences = [of_region[trigger.region.is_met]]
    met = [zone.name for zone in trigger.zones if zone.is_met]
    if len(met) > _MOST_NAMED:
        sentences.append(_("It is met in {count} of {total} zones.", count=len(met), total=len(trigger.zones)))
    elif met:
        sentences.append(_("Zones where it is met: {zones}.", zones=wording.language.listing(met)))
    elif any(zone.is_met is not None for zone in trigger.zones):
        sentences.append(_("It is met in no zone."))
    return sentences


def _details(wording: Wording, trigger: IssuedTrigger) -> list[str]:
    _ = wording.language.gettext
    place = trigger.region
    chance, usual, threshold = _chances(wording, place)
    sentences = []
    if not np.isnan(place.chance):
        sentences.append(_("Its chance is {chance}, against a usual {usual}.", chance=chance, usual=usual))
    if place.is_met is not None:
        sentences.append(_("Action starts at {chance}.", chance=threshold))
    if trigger.is_raised_by_trend:
        sentences.append(_("That allows for the trend, which has made the event more common."))
    if place.past:
        sentences.append(
            _(
                "Over {first}–{last}, events caught: {hits} of {events}; false alarms: {false_alarms}.",
                first=place.past[0].year,
                last=place.past[-1].year,
                hits=place.hits,
                events=place.events,
                false_alarms=place.false_alarms,
            )
        )
        sentences.append(_("So few events give only a rough guide."))
    return sentences


def _row(wording: Wording, place: Decision) -> TriggerRow:
    _ = wording.language.gettext
    decision = {True: _("met"), False: _("not met"), None: "–"}[place.is_met]
    acted = _("{count} of {total}", count=place.actions, total=place.years)
    record = [*map(str, (place.hits, place.misses, place.false_alarms)), acted] if place.past else ["–"] * 4
    return TriggerRow(place.name, bool(place.is_met), decision, _chances(wording, place), record)


def _chances(wording: Wording, place: Decision) -> list[str]:
    """This season's, the usual one, and the threshold."""
    chance = _percent(wording, place.chance, place.decimals)
    if not (place.decimals or np.isnan(place.chance)):
        chance = wording.language.chance(round(100 * place.chance))
    return [chance, _percent(wording, place.usual, 0), _percent(wording, place.threshold, place.decimals)]


def _percent(wording: Wording, share: float, decimals: int) -> str:
    language = wording.language
    return "–" if np.isnan(share) else language.percent(0).replace("0", language.number(100 * share, decimals))
