"""Letting a person say what a table means, where it was misread or could not be read."""

from s4cast._errors import InputError
from s4cast.answers.base import Source
from s4cast.answers.validation import validate_table
from s4cast.data.records.segment import Segment
from s4cast.wizard.prompts import Question
from s4cast.wizard.session import Session

_PARTS = {
    "time": ("Dates", 'The column of dates. Or several, as "year, month, day".'),
    "station": ("Stations", 'The column that says which station a row is of. Or "none".'),
    "value": ("Values", "The column of the numbers to read."),
}
_RIGHT, _GUESS = "yes", "automatic"


def is_corrected(session: Session, role: str, table: Segment) -> bool:
    """Ask whether a table was read rightly, and if not for one correction."""
    menu = {
        _RIGHT: "yes",
        "time": "no: the dates are in another column",
        "station": "no: the stations are in another column",
        "value": "no: the values are in another column",
        "units": "no: the units are wrong or absent",
        "scale": "no: the numbers need a factor, as tenths do",
        "missing": "no: some number or word means missing",
    }
    part = session.prompter.choose("Is that right?", "Check the columns and the typical figure.", menu, _RIGHT)
    if part in _PARTS:
        _ask_column(session, role, part, table.headings)
    elif part == "units":
        _ask_key(session, role, part, "The units of the values, as mm, mm/day, in, degC, m3/s or kg/ha.")
    elif part == "scale":
        _ask_key(session, role, part, "The factor from the numbers as they are written to their units: 0.1 for tenths.")
    elif part == "missing":
        _ask_key(session, role, part, "The numbers or words that stand for a missing value, as -99, NULO.")
    return part != _RIGHT


def _ask_column(session: Session, role: str, part: str, headings: list[str]) -> None:
    text, help = _PARTS[part]
    current = session.get(f"{role}.columns.{part}", _GUESS)
    default = ", ".join(current) if isinstance(current, list) else str(current)
    typed = session.prompter.ask(Question(text, help, default, str, {name: name for name in headings}, open=True))
    session.set(f"{role}.columns.{part}", None if typed.lower() == _GUESS else typed)
    if session.get(f"{role}.variable") in headings and (part == "value" or session.get(f"{role}.variable") == typed):
        session.set(f"{role}.variable", None)


def _ask_key(session: Session, role: str, key: str, help: str) -> None:
    def parse(typed: str) -> object:
        if typed.lower() == _GUESS:
            return None
        given = typed.replace(",", ".") if key == "scale" else typed
        try:
            value = getattr(validate_table(Source, {"source": "any", key: given}), key)
        except InputError as mistake:
            raise InputError(str(mistake).removeprefix(f"{key}: ")) from None
        return list(value) if isinstance(value, tuple) else value

    current = session.get(f"{role}.{key}", _GUESS)
    default = ", ".join(map(str, current)) if isinstance(current, list) else str(current)
    session.set(f"{role}.{key}", session.prompter.ask(Question(key.title(), help, default, parse)))
