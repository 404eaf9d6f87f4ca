"""Each outlook of a round in a few lines, for the bulletin's first sheet."""

from dataclasses import dataclass

from s4cast.bulletin.expectation import Category, Wording
from s4cast.bulletin.trigger import trigger_notice
from s4cast.results.judgement import is_adjusted


@dataclass(frozen=True)
class Glance:
    subject: str
    headline: str
    remarks: list[str]
    tiles: list[Category]
    palette: str


def glance_at(wording: Wording, main: Wording) -> Glance:
    _ = wording.language.gettext
    issued = wording.issued
    parts = [wording.heading, wording.period]
    if wording.region.name != main.region.name:
        parts.append(wording.region.name)
    if issued.issue_month != main.issued.issue_month:
        parts.append(_("As of {month}", month=wording.language.month(issued.issue_month)))
    remarks = [wording.trust(wording.region.confidence)]
    if is_adjusted(issued.data):
        remarks.append(_("Adjusted by judgement."))
    if trigger := trigger_notice(wording):
        remarks.append(trigger.decision)
    return Glance(" · ".join(parts), wording.headline(), remarks, wording.tiles(), wording.quantity.palette)
