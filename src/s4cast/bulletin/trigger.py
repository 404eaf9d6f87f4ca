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
    figures: list[str]
    record: list[str]


@dataclass(frozen=True)
class TriggerNotice:
    """`is_met` anywhere. `rows` are the region's and then the zones', and empty without zones.

    `decision` and `details` are of the region alone, and empty where its mean means nothing.
    """

    is_met: bool
    decision: str
    event: str
    details: list[str]
    of_zones: str
    rows: list[TriggerRow]


def trigger_notice(wording: Wording) -> TriggerNotice | None:
    trigger = trigger_of(wording.issued)
    if trigger is None:
        return None
    countries = countries_of(wording.issued, wording.language)
    trigger = replace(
        trigger, zones=[replace(zone, name=countries.get(zone.name, zone.name)) for zone in trigger.zones]
    )
    region = [] if wording.leading else [replace(trigger.region, name=wording.whole)]
    places = [*region, *trigger.zones]
    return TriggerNotice(
        is_met=any(place.is_met for place in places),
        decision=_decision(wording, trigger.region) if region else "",
        event=_event(wording, trigger),
        details=_details(wording, trigger) if region else [],
        of_zones=" ".join(_of_zones(wording, trigger.zones)),
        rows=[_row(wording, place) for place in places] if trigger.zones else [],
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


def _decision(wording: Wording, region: Decision) -> str:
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
    reversal = "" if region.was_met is None else _("Judgement has reversed the method's decision.")
    return f"{of_region[region.is_met]} {reversal}".strip()


def _of_zones(wording: Wording, zones: list[Decision]) -> list[str]:
    _ = wording.language.gettext
    if all(zone.is_met is None for zone in zones):
        return []
    met = [zone.name for zone in zones if zone.is_met]
    counts = {"count": len(met), "total": len(zones)}
    if wording.leading:
        sentence = _("The trigger for early action is met at {count} of {total} places.", **counts)
    else:
        sentence = _("It is met in {count} of {total} zones.", **counts)
    sentences = [wording.at(sentence, met) if 0 < len(met) <= _MOST_NAMED else sentence]
    if off := [zone.name for zone in zones if zone.was_met]:
        sentences.append(wording.at(_("By the method alone it would be met."), off))
    if on := [zone.name for zone in zones if zone.was_met is False]:
        sentences.append(wording.at(_("By the method alone it would not be met."), on))
    return sentences


def _details(wording: Wording, trigger: IssuedTrigger) -> list[str]:
    _ = wording.language.gettext
    place = trigger.region
    chance, usual, threshold = _chances(wording, place)
    sentences = []
    if trigger.event.kind in ("share", "spi") and not np.isnan(place.limit):
        sentences.append(_("That is {amounts}.", amounts=wording.beyond(place.limit, trigger.event.is_low)))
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
    if place.was_met is not None:
        decision += f" ({_('judgement')})"
    acted = _("{count} of {total}", count=place.actions, total=place.years)
    record = [*map(str, (place.hits, place.misses, place.false_alarms)), acted] if place.past else ["–"] * 4
    figures = [wording.number(place.limit), *_chances(wording, place)]
    return TriggerRow(place.name, bool(place.is_met), decision, figures, record)


def _chances(wording: Wording, place: Decision) -> list[str]:
    """This season's, the usual one, and the threshold."""
    chance = _percent(wording, place.chance, place.decimals)
    if not (place.decimals or np.isnan(place.chance)):
        chance = wording.language.chance(round(100 * place.chance))
    return [chance, _percent(wording, place.usual, 0), _percent(wording, place.threshold, place.decimals)]


def _percent(wording: Wording, share: float, decimals: int) -> str:
    language = wording.language
    return "–" if np.isnan(share) else language.percent(0).replace("0", language.number(100 * share, decimals))
