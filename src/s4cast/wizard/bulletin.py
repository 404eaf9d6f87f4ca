"""The bulletin's language, issuer, logo and advice. They are never asked, and are offered under "more"."""

from collections.abc import Callable

from s4cast._errors import InputError
from s4cast.answers.issuing import LANGUAGES, LONGEST_ADVICE, language_code
from s4cast.data.sources.logo import read_logo
from s4cast.wizard.prompts import Question
from s4cast.wizard.session import Session, Step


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

    _ask_optional(session, "advice", "What the service advises, printed on the bulletin as you write it", parse)


def _logo(session: Session) -> None:
    def parse(typed: str) -> str:
        name = typed.strip("'\"")
        read_logo(name, session.library)
        return name

    _ask_optional(session, "logo", "A PNG, JPEG or SVG file for the bulletin's head", parse)


STEPS = [
    Step("Bulletin's language", _language, lambda session: session.get("language", "en"), further=True, usual=("en",)),
    Step("Issuer", _issuer, lambda session: session.get("issuer", "none"), further=True),
    Step("Logo", _logo, lambda session: session.get("logo", "none"), further=True),
    Step("Advice", _advice, lambda session: session.get("advice", "none"), further=True),
]
