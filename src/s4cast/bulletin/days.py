"""What the bulletin says of a date, and of any other statistic of a season's days."""

from typing import Any

import numpy as np

from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.places import Place
from s4cast.wording.issued.dates import ocean_says_little


def likely_date(wording: Wording) -> str:
    """'Likely between 12 June and 3 July. The usual date is 22 June.'"""
    _ = wording.language.gettext
    region = wording.region
    if not wording.quantity.is_date or np.isnan(region.interval + region.normal).any():
        return ""
    first, last = map(wording.amount, region.interval)
    has_first, has_last, has_usual = np.array([*region.interval, region.normal]) < wording.quantity.ceiling
    sentences = []
    if has_last:
        sentences.append(_("Likely between {first} and {last}.", first=first, last=last))
    elif has_first:
        sentences.append(_("Likely on or after {first}.", first=first))
    if has_usual:
        sentences.append(_("The usual date is {date}.", date=wording.amount(region.normal)))
    return " ".join([*sentences, chance_of_none(wording, region)]).strip()


def chance_of_none(wording: Wording, place: Place) -> str:
    language = wording.language
    if np.isnan(place.none + place.usual_none):
        return ""
    chances = {"chance": language.chance(round(100 * float(place.none))), "usual": language.percent(place.usual_none)}
    outcome = language.gettext(wording.quantity.never).capitalize()
    if place.kind in ("region", "zone") and wording.issued.has_several_sites:
        return language.gettext("{outcome}: {chance} at an average place, usually {usual}.", outcome=outcome, **chances)
    return language.gettext("{outcome}: {chance}, usually {usual}.", outcome=outcome, **chances)


def cautions(wording: Wording) -> list[str]:
    _ = wording.language.gettext
    lines = []
    if wording.issued.summary.get("warnings"):
        lines.append(_("The rule or the months do not suit this place well, so these dates may mislead."))
    if ocean_says_little(wording.issued):
        lines.append(_("The ocean says little about when the rains start here. The usual dates are the better guide."))
    return lines


def definition(wording: Wording) -> str:
    language = wording.language
    return wording.quantity.write_rule(language.gettext, language.exact_number)


def calendar_of(wording: Wording, places: list[Place]) -> dict[str, Any] | None:
    """For the page's script: the name of every day that its charts may show, from the `first` on."""
    quantity = wording.quantity
    days = np.concatenate([[*place.quantiles, *place.usual_quantiles] for place in places])
    if not (quantity.is_date and np.isfinite(days).any()):
        return None
    first, last = (0, int(quantity.ceiling)) if quantity.never else (int(np.nanmin(days)), int(np.nanmax(days)) + 1)
    usual = np.clip(np.round(np.nan_to_num(wording.region.normal)), first, last - 1)
    names, ticks = ([write(day) for day in range(first, last + 1)] for write in (wording.amount, wording.number))
    return {
        "first": first,
        "names": names,
        "ticks": ticks,
        "usual": int(usual),
        "none": last if quantity.never else None,
    }
