"""The answers so far, and the steps that fill them in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from s4cast._errors import InputError
from s4cast.answers.base import Source, Table
from s4cast.answers.files import get_key, split_assignment, with_key
from s4cast.answers.validation import validate_table
from s4cast.data.records.hindcasts import open_hindcasts
from s4cast.data.records.record import Record
from s4cast.data.sources.library import Library
from s4cast.wizard.prompts import Prompter, Question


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
