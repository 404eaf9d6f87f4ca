"""The outlook's background: offered where the record is short, and otherwise found under `more`."""

from s4cast.data.records.outlook_timing import FEWEST_OUTLOOK_YEARS
from s4cast.data.sources.catalogue import CATALOGUE
from s4cast.wizard.questions import ask_source, show_source
from s4cast.wizard.session import Session, Step

_FITTING = ("gpcc-2.5", "ghcn-precip")
# A record that begins after this year has too little of the century of gauges.
_SHORT_FROM = 1965


def _ask(session: Session) -> None:
    help = "A longer record of the same area, from which the outlook learns how the ocean acts on it."
    if not ask_source(session, "background", "Background", help, _FITTING, optional=True):
        session.set("background", None)


def offer(session: Session, years: int) -> None:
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
            _ask(session)
    elif years < FEWEST_OUTLOOK_YEARS:
        _ask(session)


STEP = Step("Background", _ask, lambda session: show_source(session, "background"), further=True)
