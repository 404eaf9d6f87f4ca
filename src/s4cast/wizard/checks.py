"""Showing what the checks of stations set aside before a study runs, and letting a person overrule them."""

import re
from collections.abc import Callable
from dataclasses import replace
from operator import itemgetter

from s4cast._errors import InputError, listing
from s4cast._findings import DROPPED, counted, longest
from s4cast._quantity import KINDS
from s4cast.data.checks.gauges import BreakError, checked
from s4cast.data.records.record import Checks
from s4cast.wizard.places import place_at
from s4cast.wizard.session import Question, Session, Step

_IN_SUMMARY, _TO_CHOOSE = 5, 100
_KEYS = ("station", "from", "to")
_SOUND = "all values pass"


def step(role: str, until: Callable[[Session], int | None] = lambda session: None) -> Step:
    """`until` gives the last month that the study may know."""

    def checks_of(session: Session) -> Checks:
        record = session.record(role)
        record = replace(record, stated=KINDS.get(session.get(f"{role}.quantity")))
        found = checked(record, session.source(role), role, place_at(session, role), until(session)).checks
        assert found is not None
        return found

    def ask(session: Session) -> None:
        is_chosen = not session.prompter.replaying
        while True:
            try:
                checks = checks_of(session)
                break
            except BreakError as unclear:
                _settle_break(session, role, unclear)
        if is_chosen:
            _overrule(session, role, checks)

    def show(session: Session) -> str:
        checks = checks_of(session)
        lines = (
            [counted(checks.findings, checks.count), *longest(checks.findings, _IN_SUMMARY)] if checks.findings else []
        )
        if 0 < 2 * len(checks.outside) <= session.record(role).sites.size:
            lines.append(f"outside the region: {listing(checks.outside, _IN_SUMMARY)}")
        return "\n".join(lines) or ("none" if session.get(f"{role}.checks") == "none" else _SOUND)

    return Step("Checks", ask, show, True, lambda session: not session.record(role).sites.is_grid, usual=(_SOUND,))


def _settle_break(session: Session, role: str, unclear: BreakError) -> None:
    session.prompter.reject(InputError(unclear.cause))
    menu = {case.split()[0]: case.capitalize() for case in unclear.ways_out}
    # Enter must not decide this.
    question = Question("Which are true", "What is false is set aside. Your file stays as it is.", "", str, menu)
    key, stretch = unclear.ways_out[menu[session.prompter.ask(question)].lower()]
    session.set(f"{role}.{key}", [*_stretches(session, f"{role}.{key}"), stretch])


def _stretches(session: Session, key: str) -> list[dict[str, str]]:
    given = session.get(key, [])
    return given if isinstance(given, list) else [given]


def _overrule(session: Session, role: str, checks: Checks) -> None:
    findings = sorted((each for each in checks.findings if each["reason"] != DROPPED), key=lambda each: -each["count"])
    lines = [f"{number:>3}  {line}" for number, line in enumerate(longest(findings, _TO_CHOOSE)[:_TO_CHOOSE], 1)]
    help = 'Type the numbers of any that are true after all; "all" to check nothing; or "none".'

    def parse(typed: str) -> list[int] | None:
        if typed.lower() in ("all", "none"):
            return None if typed.lower() == "all" else []
        numbers = re.split(r"[\s,;]+", typed)
        if not all(number.isdecimal() and 0 < int(number) <= len(lines) for number in numbers):
            raise InputError(help)
        return [int(number) - 1 for number in numbers]

    chosen = session.prompter.ask(Question("Values to keep", "\n".join([*lines, help]), "none", parse))
    session.set(f"{role}.checks", "none" if chosen is None else None)
    kept = [dict(zip(_KEYS, itemgetter(*_KEYS)(findings[number]), strict=True)) for number in chosen or []]
    session.set(f"{role}.keep", [*_stretches(session, f"{role}.keep"), *kept] or None)
