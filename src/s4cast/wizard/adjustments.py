"""The forecasters' own chances, offered under "more". They hold for one month of issue."""

import re

from s4cast._errors import InputError, listing
from s4cast._months import iso, spoken
from s4cast._text import match
from s4cast.answers.outlook import Adjustment
from s4cast.answers.validation import validate_table
from s4cast.data.records.sites import cut
from s4cast.wizard.places import place_at
from s4cast.wizard.predictand import current_month, current_tables
from s4cast.wizard.questions import roles_in
from s4cast.wizard.session import Question, Session, Step

_WHOLE = "whole region"


def _chances(typed: str) -> list[float] | None:
    if typed.lower() == "none":
        return None
    chances = [float(number) for number in re.findall(r"\d*\.?\d+", typed)]
    return list(validate_table(Adjustment, {"probabilities": chances, "reason": "none"}).probabilities)


def _reason(typed: str) -> str:
    return validate_table(Adjustment, {"probabilities": [33, 33, 33], "reason": typed}).reason


def _ask_zone(session: Session) -> str | None:
    names = [zone.name for zone in cut(session.record("predictand").sites, place_at(session, "predictand")).sites.zones]

    def parse(typed: str) -> str | None:
        if typed.lower() != _WHOLE and not match(typed, names):
            raise InputError(f'There is no zone "{typed}". The zones are {listing(names)}.')
        return match(typed, names)

    question = Question("Zone", f'One of {listing(names)}; or "{_WHOLE}".', _WHOLE, parse, completions=names)
    return session.prompter.ask(question) if names else None


def _ask(session: Session) -> None:
    if session.prompter.replaying:
        return
    month, zone = current_month(session), _ask_zone(session)
    every = [session.get(role) for role in roles_in(session, "adjustments")]
    adjustments = [each for each in every if (each.get("zone"), each.get("issued", iso(month))) != (zone, iso(month))]
    help = f'Below, near and above normal in percent, as 45 35 20, for the outlook of {spoken(month)} alone. Or "none".'
    if chances := session.prompter.ask(Question("Chances", help, "none", _chances)):
        reason = session.prompter.ask(Question("Reason", "It is printed beside the chances.", "", _reason))
        where = {"zone": zone} if zone else {}
        adjustments.append({"issued": iso(month), **where, "probabilities": chances, "reason": reason})
    session.set("adjustments", adjustments or None)


def _show(session: Session) -> str:
    given = current_tables(session).get("adjustments", [])
    lines = [
        f"{each.get('zone', _WHOLE)}: {'/'.join(f'{chance:g}' for chance in each['probabilities'])}"
        for each in (given if isinstance(given, list) else [given])
    ]
    return "; ".join(lines) or "none"


STEP = Step("Adjust by judgement", _ask, _show, further=True)
