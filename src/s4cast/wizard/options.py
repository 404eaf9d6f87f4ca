"""What the wizard offers beyond its few questions: a background, a trigger, and the bulletin's heading."""

from collections.abc import Callable

from s4cast._errors import InputError
from s4cast._months import iso
from s4cast.answers.base import LANGUAGES, LONGEST_ADVICE, language_code
from s4cast.answers.trigger import parse_event
from s4cast.data.records.outlook_timing import FEWEST_OUTLOOK_YEARS
from s4cast.data.sources.catalogue import CATALOGUE
from s4cast.data.sources.logo import read_logo
from s4cast.wizard.predictand import current_month, current_tables
from s4cast.wizard.questions import ask_source, roles_in, show_source
from s4cast.wizard.session import Question, Session, Step

_FITTING = ("gpcc-2.5", "ghcn-precip")
# A record that begins after this year has too little of the century of gauges.
_SHORT_FROM = 1965
_RULES = {
    "share_of_years": "In a share of years: those with the highest chances",
    "probability": "Whenever the event's chance reaches a percentage",
    "usual": "Whenever the event is clearly likelier than usual, as 25% against 20%",
}
_ASKED = {
    "share_of_years": ("Share of years (%)", "How often you can afford to act.", 0.25),
    "probability": ("Act from a chance of (%)", "It should be well above the event's usual chance.", 0.35),
}


def _ask_background(session: Session) -> None:
    help = "A longer record of the same area, from which the outlook learns how the ocean acts on it."
    if not ask_source(session, "background", "Background", help, _FITTING, optional=True):
        session.set("background", None)


def offer_background(session: Session, years: int) -> None:
    """`years` are those of the season in the predictand."""
    if session.prompter.replaying or session.get("background"):
        return
    record = session.record("predictand")
    is_short = record.steps[0] // 12 > _SHORT_FROM
    is_fitting = record.quantity.palette == "wet" and record.sites.is_placed and not record.synthetic
    # A season's total says little of its dates and its dry spells.
    is_like_a_total = session.get("predictand.statistic") in (None, "wet-days")
    if is_short and is_fitting and is_like_a_total:
        name = next((name for name in _FITTING if session.library.find(name)), _FITTING[0])
        entry = CATALOGUE[name]
        cost = (
            "is on this machine" if session.library.find(name) else f"is a download of about {entry.megabytes:.0f} MB"
        )
        help = f"This record has {years} years, and a century of gauges usually adds skill. "
        help += f"{name} ({entry.description}) {cost}."
        if session.prompter.confirm(f"Learn from {name} too?", help, True):
            session.set("background.source", name)
            _ask_background(session)
    elif years < FEWEST_OUTLOOK_YEARS:
        _ask_background(session)


BACKGROUND = Step("Background", _ask_background, lambda session: show_source(session, "background"), further=True)


def _event(typed: str) -> str | None:
    return None if typed.lower() == "none" else str(parse_event(typed.strip("'\"")))


def _share(typed: str) -> float:
    try:
        percent = float(typed.removesuffix("%").replace(",", "."))
    except ValueError:
        percent = 0
    if not (1 <= percent < 100 or (0 < percent < 1 and "%" in typed)):
        raise InputError("Type a percentage from 1 to 99, such as 25.")
    return round(percent / 100, 12)


def _percent(session: Session, rule: str) -> str:
    share = session.get(f"trigger.{rule}", _ASKED[rule][2])
    return share if isinstance(share, str) else f"{100 * share:.10g}%"


def _rule(session: Session) -> str:
    return next((rule for rule in _ASKED if session.get(f"trigger.{rule}")), "usual")


def _ask_trigger(session: Session) -> None:
    help = (
        'The season to act ahead of: "lowest 20%" or "highest 10%" of years, "below 300" or "above 900" in the '
        'outlook\'s units, or "SPI below -1". Or "none".'
    )
    event = session.prompter.ask(Question("Event", help, session.get("trigger.event", "none"), _event, fallback="none"))
    if event is None:
        session.set("trigger", None)
        return
    help = "The outlook says whether the trigger is met, and how it would have done in past years."
    rule = session.prompter.choose("When to act", help, _RULES, _rule(session))
    if rule == "usual":
        session.set("trigger", {"event": event})
        return
    text, help, _ = _ASKED[rule]
    share = session.prompter.ask(Question(text, help, _percent(session, rule), _share))
    session.set("trigger", {"event": event, rule: share})


def _show_trigger(session: Session) -> str:
    event = session.get("trigger.event")
    if event is None:
        return "none"
    rule = _rule(session)
    if rule == "usual":
        return f"{event}; act when it is clearly likelier than usual"
    percent = _percent(session, rule)
    return (
        f"{event}; act from a chance of {percent}" if rule == "probability" else f"{event}; act in {percent} of years"
    )


TRIGGER = Step("Trigger for early action", _ask_trigger, _show_trigger, further=True)


def _language(session: Session) -> None:
    help = "The language of bulletin.html. The report and the figures are in English."
    code = session.prompter.choose("Language", help, LANGUAGES, language_code(session.get("language", "en")))
    session.set("language", None if code == "en" else code)


def _ask_optional(session: Session, key: str, help: str, parse: Callable[[str], str]) -> None:
    def or_none(typed: str) -> str | None:
        return None if typed.lower() == "none" else parse(typed)

    question = Question(key.title(), f'{help}, or "none".', session.get(key, "none"), or_none, fallback="none")
    session.set(key, session.prompter.ask(question))


def _issuer(session: Session) -> None:
    _ask_optional(session, "issuer", "The name of the service that issues the bulletin", lambda typed: typed[:200])


def _advice(session: Session) -> None:
    def parse(typed: str) -> str:
        if len(typed) > LONGEST_ADVICE:
            raise InputError(f"That has {len(typed):,} letters, and the bulletin has room for {LONGEST_ADVICE:,}.")
        return typed

    if session.prompter.replaying and session.get("advice_issued"):
        return
    # Another month's advice is not offered again.
    session.set("advice", current_tables(session).get("advice"))
    _ask_optional(session, "advice", "What the service advises, printed on the bulletin as you write it", parse)
    if session.task == "outlook" and not session.prompter.replaying:
        session.set("advice_issued", session.get("advice") and iso(current_month(session)))


def date_judgements(session: Session) -> None:
    """Give this month of issue to the advice and the adjustments that have none."""
    keys = [f"{role}.issued" for role in roles_in(session, "adjustments")]
    for key in [*keys, "advice_issued"] if session.get("advice") else keys:
        session.set(key, session.get(key, iso(current_month(session))))


def _logo(session: Session) -> None:
    def parse(typed: str) -> str:
        name = typed.strip("'\"")
        read_logo(name, session.library)
        return name

    _ask_optional(session, "logo", "A PNG, JPEG or SVG file for the bulletin's head", parse)


BULLETIN = [
    Step("Bulletin's language", _language, lambda session: session.get("language", "en"), further=True, usual=("en",)),
    Step("Issuer", _issuer, lambda session: session.get("issuer", "none"), further=True),
    Step("Logo", _logo, lambda session: session.get("logo", "none"), further=True),
    Step("Advice", _advice, lambda session: current_tables(session).get("advice", "none"), further=True),
]
