"""Asking at a terminal, from piped lines or from an earlier answer; and the steps that fill in the answers."""

import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from s4cast._errors import InputError, listing
from s4cast._text import fold, printable
from s4cast.answers.base import Source, Table
from s4cast.answers.files import get_key, split_assignment, with_key
from s4cast.answers.validation import validate_table
from s4cast.data.records.hindcasts import open_hindcasts
from s4cast.data.records.record import Record
from s4cast.data.sources.library import Library

T = TypeVar("T")
# The paper types its words as MATLAB wants them: 'OND'.
_IN_QUOTES = re.compile("['\"‘’“”]([^'\"‘’“”]*)['\"‘’“”]")


@dataclass(frozen=True)
class Question(Generic[T]):
    """`parse` turns what was typed into the answer, or raises InputError. An empty answer means `default`.

    `menu` maps what may be typed to how it is shown. Unless the question is `open`, only `completions`
    are accepted besides.
    `fallback` becomes the default when an earlier answer no longer holds.
    """

    text: str
    help: str
    default: str
    parse: Callable[[str], T]
    menu: Mapping[str, str] = field(default_factory=dict)
    open: bool = False
    completions: Sequence[str] = ()
    fallback: str | None = None

    def answer(self, typed: str) -> T:
        in_quotes = _IN_QUOTES.fullmatch(typed.strip())
        typed = (in_quotes[1] if in_quotes else typed).strip() or self.default
        keys = list(self.menu)
        if typed.isdecimal() and typed not in keys and 0 < int(typed) <= len(keys):
            typed = keys[int(typed) - 1]
        elif keys and not self.open and typed not in keys:
            known = [*keys, *self.completions]
            near = [key for key in known if fold(key) == fold(typed)] or [
                key for key in known if fold(key).startswith(fold(typed))
            ]
            if len(near) != 1:
                raise InputError(f'"{typed}" is not one of the choices. Type its number, or one of {listing(keys)}.')
            typed = near[0]
        return self.parse(typed)


def say(text: str = "", indent: str = "  ") -> None:
    """Wrapped to the terminal, with a hanging indent after a leading label."""
    width = min(shutil.get_terminal_size().columns, 110) - 1 if sys.stdout.isatty() else 10_000
    for line in printable(text).split("\n"):
        label = line.rindex("  ", 0, 40) + 2 if "  " in line[:40] else 0
        print(
            textwrap.fill(
                line, width, initial_indent=indent, subsequent_indent=indent + " " * label, break_on_hyphens=False
            )
        )


class Prompter:
    """Reads one answer a line. Raises EOFError when there are no more."""

    replaying = False

    def tell(self, text: str) -> None:
        say(text)

    def reject(self, mistake: InputError) -> None:
        say(f"! {mistake}")

    def ask(self, question: Question[T]) -> T:
        self._introduce(question)
        while True:
            print(printable(f"? {question.text} [{question.default}]: "), end="", flush=True)
            line = sys.stdin.readline()
            if not line:
                print()
                raise EOFError
            print(printable(line.strip()))
            try:
                return question.answer(line.lstrip("\ufeff"))
            except InputError as mistake:
                self.reject(mistake)

    def _introduce(self, question: Question) -> None:
        print()
        say(question.help)
        for number, label in enumerate(question.menu.values(), 1):
            say(f"{number:>3}  {label}")

    def choose(self, text: str, help: str, menu: Mapping[str, str] | Sequence[str], default: str) -> str:
        menu = menu if isinstance(menu, Mapping) else {key: key for key in menu}
        return self.ask(Question(text, help, default if default in menu else next(iter(menu)), str, menu))

    def confirm(self, text: str, help: str, default: bool) -> bool:
        return self.ask(Question(f"{text} (y/n)", help, "y" if default else "n", _yes_or_no))


def _yes_or_no(typed: str) -> bool:
    word = fold(typed)
    if word not in ("y", "yes", "true", "n", "no", "false"):
        raise InputError("Type y or n.")
    return word[0] in "yt"


class TerminalPrompter(Prompter):
    def ask(self, question: Question[T]) -> T:
        import questionary

        self._introduce(question)
        prompt = printable(f"{question.text} [{question.default}]:")
        while True:
            line = questionary.text(
                prompt, completer=_completer(question), complete_while_typing=False, reserve_space_for_menu=3
            )
            try:
                return question.answer(line.unsafe_ask())
            except InputError as mistake:
                # Questionary's own error bar holds one line, too little for a cause and a way out.
                self.reject(mistake)


def _completer(question: Question) -> Any:
    from prompt_toolkit.completion import PathCompleter, WordCompleter, merge_completers

    words = WordCompleter([*question.completions, *question.menu], ignore_case=True, sentence=True)
    return merge_completers([words, PathCompleter(expanduser=True)]) if question.open else words


class Replay(Prompter):
    """Keeps each earlier answer that still holds, and asks only about one that does not."""

    def __init__(self, live: Prompter) -> None:
        self.live, self.replaying = live, True

    def tell(self, text: str) -> None:
        if not self.replaying:
            self.live.tell(text)

    def reject(self, mistake: InputError) -> None:
        self.replaying = False
        print()
        self.live.reject(mistake)

    def ask(self, question: Question[T]) -> T:
        if self.replaying:
            try:
                return question.answer("")
            except InputError as mistake:
                self.reject(mistake)
                question = replace(question, default=question.fallback or question.default)
        return self.live.ask(question)


def prompter() -> Prompter:
    return TerminalPrompter() if sys.stdin.isatty() and sys.stdout.isatty() else Prompter()


@dataclass
class Session:
    """`task` is a model's name or 'scan'. `answered` counts the steps done, so that a draft can go on from there."""

    prompter: Prompter
    library: Library
    task: str = "mca"
    tables: dict[str, Any] = field(default_factory=dict)
    answered: int = 0
    suggested_title: str = ""

    def get(self, key: str, default: Any = None) -> Any:
        value = get_key(self.tables, key)
        return default if value is None else value

    def set(self, key: str, value: Any) -> None:
        self.tables = with_key(self.tables, key, value)

    def source(self, role: str) -> Source:
        return validate_table(
            Source, {key: value for key, value in self.get(role).items() if key in Source.model_fields}
        )

    def record(self, role: str) -> Record:
        """Of a file of forecasts to correct, or of observations laid out like them, the first model and lead."""
        if self.task != "correction" and not role.startswith("hindcasts"):
            return self.library.open(self.source(role), role)
        leads = next(iter(open_hindcasts(self.library, self.source(role), role).values()))
        return leads[min(leads)]


@dataclass(frozen=True)
class Step:
    """One line of the summary. A step that is `further` is not asked, and is shown once it is not as `usual`."""

    label: str
    ask: Callable[[Session], None]
    show: Callable[[Session], str]
    further: bool = False
    applies: Callable[[Session], bool] = lambda session: True
    usual: tuple[str, ...] = ("none", "no", "all")


def text_of(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)


def ask_setting(
    session: Session,
    key: str,
    table: type[Table],
    text: str,
    help: str,
    blank: str = "none",
    menu: Mapping[str, str] | None = None,
    check: Callable[[Any], None] = lambda value: None,
) -> None:
    """Ask for one key, with the default and the rules that its `table` gives it. `blank` is the word for no value."""
    home, _, name = key.rpartition(".")
    current = session.get(key, table.model_fields[name].default)
    if isinstance(current, bool):
        session.set(key, session.prompter.confirm(text, help, current))
        return

    def parse(typed: str) -> Any:
        nullable = table.model_fields[name].default is None
        value = (
            None
            if nullable and typed.lower() == blank
            else split_assignment(f"_={typed.removesuffix('%').replace(',', '.')}")[1]
        )
        if value is not None:
            try:
                validate_table(table, session.get(home, {}) | {name: value})
            except InputError as mistake:
                cause = str(mistake)
                raise InputError(
                    cause.removeprefix(f"{name}: ")
                    if f"{name}:" in cause
                    else cause.replace(f"{name} should", "It should")
                ) from None
            check(value)
        return value

    session.set(
        key,
        session.prompter.ask(Question(text, help, blank if current is None else text_of(current), parse, menu or {})),
    )


def setting(label: str, key: str, table: type[Table], help: str, further: bool = False, **options: Any) -> Step:
    """A step for a single key."""
    applies = options.pop("applies", lambda session: True)

    default = table.model_fields[key.rpartition(".")[2]].default
    usual = (options.get("blank", "none") if default is None else text_of(default),)

    def show(session: Session) -> str:
        value = session.get(key, default)
        return options.get("blank", "none") if value is None else text_of(value)

    return Step(
        label, lambda session: ask_setting(session, key, table, label, help, **options), show, further, applies, usual
    )
