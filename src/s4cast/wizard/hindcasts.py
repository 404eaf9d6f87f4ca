"""The questions about dynamical models: which ones, and how to correct them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from s4cast._errors import InputError, listing
from s4cast._months import NAMES, parse_season
from s4cast._text import count, match
from s4cast.answers.correction import Correction
from s4cast.answers.places import BASINS, LAND_REGIONS
from s4cast.data import units
from s4cast.data.records.hindcasts import FEWEST_HINDCAST_YEARS, Model, models_in, open_hindcasts, start_months
from s4cast.data.records.record import Record
from s4cast.data.sources.catalogue import MODEL_SETS
from s4cast.wizard import questions
from s4cast.wizard.places import ask_place, show_place
from s4cast.wizard.questions import ask_source, show_source
from s4cast.wizard.session import Question, Session, Step, setting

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
        if self.optional:
            help += f" To fetch some: {listing(MODEL_SETS, len(MODEL_SETS))} (the usual set)."
        earlier = session.get(f"{role}.source")
        optional = self.optional or not first
        if not questions.ask_source(session, role, text, help, ("demo-forecasts",), optional, self._opened):
            return False
        if role not in self.filled:
            if session.get(f"{role}.source") != earlier:
                session.set(f"{role}.name", None)
            if session.library.models_named(session.get(f"{role}.source")):
                session.set(f"{role}.forecast", None)
            else:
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


def _observed(session: Session, role: str) -> Record:
    hindcasts, observed = session.record("hindcasts.1"), session.record(role)
    questions.shared_years([hindcasts, observed], FEWEST_HINDCAST_YEARS)
    if hindcasts.sites.is_grid and not observed.sites.is_placed:
        raise InputError(
            f"{observed.name} has no coordinates to match the hindcasts' grid. Give gridded or station data."
        )
    return observed


def _observations(session: Session) -> None:
    hindcasts, role = session.record("hindcasts.1"), "observations"
    is_rain = units.quantity(hindcasts.variable, hindcasts.long_name, hindcasts.units) == "rain"
    usual = (
        ("demo-sst",)
        if hindcasts.synthetic
        else ("gpcc", "ghcn-precip", "demo-rain")
        if is_rain
        else ("ersst-v5", "demo-sst")
    )
    ask_source(session, role, "Observations", "What really happened, on any grid.", usual, opened=_observed)
    if not units.is_stated(session.record(role).units):
        help = (
            f"The observations state none; the hindcasts are in {hindcasts.units or 'none either'}. "
            'Type them, as mm/month, or "unknown".'
        )
        typed = session.prompter.ask(Question("Units of the observations", help, "unknown", str))
        session.set(f"{role}.units", typed if units.is_stated(typed) else None)


def _season(session: Session) -> None:
    def parse(typed: str) -> str | None:
        return None if typed.lower() == "each" else str(parse_season(typed))

    help = 'A season to average the monthly leads over, as JAS, or "each" to correct every month by itself.'
    session.set(
        "correction.season",
        session.prompter.ask(Question("Season", help, session.get("correction.season", "each"), parse)),
    )


def _box(session: Session) -> None:
    names = ["tropical Pacific", *list(BASINS)[:1], *list(LAND_REGIONS)[:2]]
    ask_place(
        session,
        "observations",
        "Box",
        "The region to correct.",
        names,
        fresh=session.record("observations").synthetic,
    )


def _start(session: Session) -> None:
    months = [NAMES[month] for month in start_months(session.record("hindcasts.1"))]
    help = "The hindcasts start in several months; each is corrected separately."
    session.set(
        "correction.start_month",
        session.prompter.choose("Start month", help, months, str(session.get("correction.start_month", months[-1]))),
    )


CORRECTION_STEPS = [
    Step("Hindcasts", ask_models, show_models),
    Step("Observations", _observations, lambda s: show_source(s, "observations")),
    Step("Box", _box, lambda s: show_place(s, "observations")),
    Step(
        "Start month",
        _start,
        lambda s: str(s.get("correction.start_month")),
        applies=lambda s: len(start_months(s.record("hindcasts.1"))) > 1,
    ),
    Step(
        "Season",
        _season,
        lambda s: s.get("correction.season", "each month"),
        applies=lambda s: s.record("hindcasts.1").timeline.span == 1,
    ),
    Step(
        "Years",
        lambda s: questions.ask_years(
            s, "correction.years", [s.record("hindcasts.1"), s.record("observations")], FEWEST_HINDCAST_YEARS
        ),
        lambda s: questions.show_years(s, "correction.years"),
    ),
    setting(
        "EOFs",
        "correction.eofs",
        Correction,
        'Patterns that CCA works on. "auto" chooses inside each fold, which keeps the skill clean.',
        blank="auto",
    ),
    questions.title_step(lambda s: f"Corrected {s.record('observations').variable} forecasts"),
    setting("CCA modes", "correction.modes", Correction, 'At most the number of EOFs, or "auto".', True, blank="auto"),
    *questions.PROBABILITY_STEPS,
]
