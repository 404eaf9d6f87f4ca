"""Asking one question: in a terminal, from piped lines, or from an earlier answer."""

import shutil
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeVar

from s4cast._errors import InputError, listing
from s4cast._text import fold, printable

T = TypeVar("T")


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
        typed = typed.strip() or self.default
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
        self._introduce(question, bool(question.menu))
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

    def _introduce(self, question: Question, with_menu: bool) -> None:
        print()
        say(question.help)
        for number, label in enumerate(question.menu.values() if with_menu else (), 1):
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

        closed = bool(question.menu) and not question.open and len(question.menu) < 10
        self._introduce(question, not closed)
        if closed:
            choices = [questionary.Choice(printable(label), key) for key, label in question.menu.items()]
            menu = questionary.select(
                question.text,
                choices,
                question.default,
                use_shortcuts=True,
                instruction="(arrows or a number, then Enter)",
            )
            return question.answer(menu.unsafe_ask())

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
