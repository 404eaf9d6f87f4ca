"""Asking for dynamical models: one at a time, or a folder of them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from s4cast._errors import InputError, listing
from s4cast._text import count, match
from s4cast.data.records.hindcasts import FEWEST_HINDCAST_YEARS, open_hindcasts
from s4cast.data.records.model_folder import Model, models_in
from s4cast.data.records.record import Record
from s4cast.wizard import questions
from s4cast.wizard.prompts import Question
from s4cast.wizard.session import Session

_ONE_MODEL = "one"


def ask_models(session: Session, optional: bool = False) -> None:
    """Fill the list of hindcasts. It may stay empty only if it is `optional`."""
    questions.ask_list(session, "hindcasts", _Asking(optional).one)


@dataclass
class _Asking:
    """`filled` are the roles that a folder gave, and `as_one` the sources that are one model, though in many files."""

    optional: bool
    filled: set[str] = field(default_factory=set)
    as_one: set[str] = field(default_factory=set)

    def one(self, session: Session, role: str) -> bool:
        """One model's hindcasts and its coming forecast. False if it is declined."""
        if role in self.filled:
            return True
        first = role == "hindcasts.1"
        text, help = "More hindcasts", "Another model, to combine with the first."
        if first:
            text, help = (
                "Hindcasts",
                "A dynamical model's past forecasts (IRI, Copernicus or CPT layout), or a folder of models.",
            )
        earlier = session.get(f"{role}.source")
        optional = self.optional or not first
        if not questions.ask_source(session, role, text, help, ("demo-forecasts",), optional, self._opened):
            return False
        if role not in self.filled:
            if session.get(f"{role}.source") != earlier:
                session.set(f"{role}.name", None)
            _ask_forecast(session, role)
        return True

    def _opened(self, session: Session, role: str) -> Record:
        """Files that cannot be joined into one record, as their years repeat or their grids differ, may be models."""
        try:
            return _first_lead(session, role)
        except InputError:
            source = session.source(role)
            if source.source in self.as_one or len(session.library.find(source.source)) < 2:
                raise
            models, others = models_in(session.library, source)
            chosen = _chosen(session, models, others) if len(models) > 1 else []
            if not chosen:
                self.as_one.add(source.source)
                raise
        self.filled |= _fill(session, role, chosen)
        session.prompter.tell(f"{count(len(chosen), 'model')} will be used. The first:")
        return _first_lead(session, role)


def _first_lead(session: Session, role: str) -> Record:
    models = open_hindcasts(session.library, session.source(role), role)
    leads = next(iter(models.values()))
    if len(models) > 1 or len(leads) > 1:
        session.prompter.tell(
            f"{count(len(models), 'model')} at leads {min(leads)} to {max(leads)}; all are used. The first:"
        )
    questions.shared_years([leads[min(leads)]], FEWEST_HINDCAST_YEARS)
    return leads[min(leads)]


def _chosen(session: Session, models: Sequence[Model], others: Sequence[Path]) -> Sequence[Model]:
    """Empty if the files are those of one model after all."""
    lines = [f"This folder holds {len(models)} models:"]
    for number, model in enumerate(models, 1):
        forecast = f"its forecast is {model.forecast.name}" if model.forecast else "no forecast file"
        lines.append(f"{number:>3}  {model.name}: {model.hindcasts.name}; {forecast}")
    if others:
        lines.append(f"Left out, as empty, older or of no model: {listing(path.name for path in others)}.")
    if session.prompter.confirm("Use them all?", "\n".join(lines), True):
        return models
    known = {model.name: model for model in models} | {str(number): model for number, model in enumerate(models, 1)}

    def parse(typed: str) -> list[Model]:
        if typed.lower() == _ONE_MODEL:
            return []
        parts = typed.split(",") if "," in typed or match(typed, known) else typed.split()
        names = [match(part.strip(), known) for part in parts]
        if not all(names):
            raise InputError(
                f'Type numbers from 1 to {len(models)}, or names with commas between them, or "{_ONE_MODEL}".'
            )
        return list(dict.fromkeys(known[name] for name in names if name))

    help = f'Their numbers or names, as "1, 2". Type "{_ONE_MODEL}" if the files are all of one model.'
    return session.prompter.ask(Question("Which models", help, "1", parse))


def _fill(session: Session, role: str, models: Sequence[Model]) -> set[str]:
    """Put the models in the list from `role` on, with paths that begin as the folder was typed. Returns their roles."""
    table = session.get(role)
    typed = table["source"]
    folder = typed if session.library.find(f"{typed}/{models[0].hindcasts.name}") else os.path.dirname(typed)  # noqa: PTH120

    def path_of(file: Path) -> str:
        as_typed = Path(folder, file.name).as_posix()
        return as_typed if session.library.find(as_typed) == [file] else file.as_posix()

    tables = [session.get(each) for each in questions.roles_in(session, "hindcasts")]
    start = int(role.rpartition(".")[2]) - 1
    shared = {key: value for key, value in table.items() if key != "forecast"}
    new = [
        shared
        | {"name": model.name, "source": path_of(model.hindcasts)}
        | ({"forecast": path_of(model.forecast)} if model.forecast else {})
        for model in models
    ]
    session.set("hindcasts", tables[:start] + new)
    return {f"hindcasts.{start + number}" for number in range(1, len(new) + 1)}


def _ask_forecast(session: Session, role: str) -> None:
    def parse(typed: str) -> str | None:
        if typed.lower() == "none":
            return None
        open_hindcasts(session.library, session.source(role).model_copy(update={"source": typed.strip("'\"")}), role)
        return typed.strip("'\"")

    help = 'The path of this season\'s forecast. With "none", a last start that has no observations yet is used.'
    question = Question("Forecast file", help, session.get(f"{role}.forecast", "none"), parse, open=True)
    session.set(f"{role}.forecast", session.prompter.ask(question))


def show_models(session: Session) -> str:
    shown = []
    for role in questions.roles_in(session, "hindcasts"):
        name = session.get(f"{role}.name")
        shown.append(name if name else questions.show_source(session, role))
    return " + ".join(shown) or "none"
