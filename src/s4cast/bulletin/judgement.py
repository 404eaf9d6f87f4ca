"""The notice that forecasters have changed the method's chances."""

from s4cast._text import printable
from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.naming import countries_of
from s4cast.results.judgement import adjustments_of


def judgement_notice(wording: Wording) -> list[str]:
    """Empty where nothing was adjusted. The method's own chances are not shown: a bulletin gives one forecast."""
    _ = wording.language.gettext
    countries = countries_of(wording.issued, wording.language)
    places_by_reason: dict[str, list[str]] = {}
    for each in adjustments_of(wording.issued):
        place = countries.get(each.zone, each.zone) if each.zone else wording.whole
        places_by_reason.setdefault(printable(each.reason), []).append(place)
    if not places_by_reason:
        return []
    reasons = [
        _("{places}: “{reason}”.", places=wording.language.listing(places), reason=reason.rstrip("."))
        for reason, places in places_by_reason.items()
    ]
    return [
        _("The forecasters have adjusted this outlook by their own judgement."),
        *reasons,
        _("The amounts follow. The explanation and the past record are those of the method alone."),
    ]
