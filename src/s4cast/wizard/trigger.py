"""A trigger for early action. It is never asked, and is offered under "more"."""

from s4cast._errors import InputError
from s4cast.answers.trigger import parse_event
from s4cast.wizard.prompts import Question
from s4cast.wizard.session import Session, Step

_RULES = {
    "share_of_years": "In a share of years: those with the highest chances",
    "probability": "Whenever the event's chance reaches a percentage",
    "usual": "Whenever the event is clearly likelier than usual, as 25% against 20%",
}
_ASKED = {
    "share_of_years": ("Share of years (%)", "How often you can afford to act.", 0.25),
    "probability": ("Act from a chance of (%)", "It should be well above the event's usual chance.", 0.35),
}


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


def _ask(session: Session) -> None:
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


def _show(session: Session) -> str:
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


STEP = Step("Trigger for early action", _ask, _show, further=True)
