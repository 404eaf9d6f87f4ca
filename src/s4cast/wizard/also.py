"""Further outlooks for the same run. They are never asked, and the usual sets are offered under "more"."""

from typing import Any

from s4cast._months import Season
from s4cast._quantity import RAIN
from s4cast.answers.outlook import LONGEST_LEAD
from s4cast.data.daily.record import is_daily
from s4cast.data.records.outlook_timing import Timing
from s4cast.wizard.outlook import current_timing
from s4cast.wizard.predictand import follows_the_month
from s4cast.wizard.questions import ask_source, roles_in
from s4cast.wizard.session import Session, Step

Entries = list[dict[str, Any]]
_KEEP = "as they are"


def _at(session: Session, timing: Timing, months_later: int, length: int) -> dict[str, Any]:
    """A season that begins so many months after the main one, and is issued with it."""
    if follows_the_month(session):
        return {"season": f"next+{timing.lead - 1 + months_later}".removesuffix("+0"), "months": length}
    last = 12 * timing.year + timing.season.last - timing.season.length + months_later + length
    entry: dict[str, Any] = {"season": str(Season(last % 12, length))}
    if session.get("predictor.lead") is not None or session.get("forecast.year") is not None:
        entry["lead"] = timing.lead + months_later
    if session.get("forecast.year") is not None:
        entry["year"] = last // 12
    return entry


def _usual_sets(session: Session) -> dict[str, tuple[str, Entries]]:
    timing = current_timing(session)
    length = timing.season.length
    record = session.library.open(session.source("predictand").reading(), "predictand")
    statistic = session.get("predictand.statistic")
    sets: dict[str, tuple[str, Entries]] = {}

    def seasons(name: str, label: str, starts: range, length: int) -> None:
        entries = [_at(session, timing, later, length) for later in starts if 0 <= timing.lead + later <= LONGEST_LEAD]
        if entries and record.timeline.span == 1 and statistic not in ("onset", "cessation"):
            sets[name] = (f"{label}: {', '.join(entry['season'] for entry in entries)}", entries)

    seasons("seasons", "The overlapping seasons that follow", range(1, 3), length)
    seasons("months", "Each month of the season", range(length if length > 1 else 0), 1)
    if len(sets) == 2:
        sets["both"] = ("Those seasons and those months", sets["seasons"][1] + sets["months"][1])
    if is_daily(record) and record.quantity.kind == RAIN.kind:
        labels = {"total": "the total", "wet-days": "wet days", "dry-spell": "the longest dry spell"}
        others = {name: label for name, label in labels.items() if name != (statistic or "total")}
        sets["days"] = (f"From the same days: {', '.join(others.values())}", [{"statistic": name} for name in others])
    return sets


def _entries(session: Session) -> Entries:
    return [session.get(role) for role in roles_in(session, "also")]


def _ask(session: Session) -> None:
    if session.prompter.replaying:
        return
    sets = _usual_sets(session)
    current = _entries(session)
    menu = {"none": "None"} | {name: label for name, (label, _) in sets.items()}
    menu["record"] = "Add another record, such as temperature"
    if current:
        menu[_KEEP] = f"As they are: {_show(session)}"
    help = "They share one bulletin, and each gets a result folder. An answer file can list any others as [[also]]."
    chosen = session.prompter.choose("Further outlooks", help, menu, _KEEP if current else "none")
    if chosen == "record":
        session.set("also", [*current, {}])
        help = "Another record for the same place and season."
        ask_source(session, f"also.{len(current) + 1}", "Which record", help, ("ghcn-cams",))
    elif chosen != _KEEP:
        session.set("also", None if chosen == "none" else sets[chosen][1])


def _show(session: Session) -> str:
    shown = ("season", "statistic", "source", "variable")
    names = [
        entry.get("name") or " ".join(str(entry[key]) for key in shown if key in entry) or f"lead {entry.get('lead')}"
        for entry in _entries(session)
    ]
    return ", ".join(names) or "none"


STEP = Step("Further outlooks", _ask, _show, further=True)
