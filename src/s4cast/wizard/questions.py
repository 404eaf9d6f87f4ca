"""Questions that several models share: a source, a box, a range of years, the title."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._text import fold, match
from s4cast.answers.base import Probabilities, Source
from s4cast.answers.places import ALSO_COUNTRIES, NAMED, Box, latitude, longitude
from s4cast.answers.validation import validate_table
from s4cast.data.inspection import describe, facts_of
from s4cast.data.records.record import Record
from s4cast.data.records.segment import Segment
from s4cast.data.records.sites import Window, cut
from s4cast.data.sources.catalogue import CATALOGUE
from s4cast.data.sources.demo import DEMO_SOURCES
from s4cast.data.sources.files import data_files
from s4cast.wizard.session import Question, Session, Step, setting

_MOST_LISTED = 15
_SAMPLE_VALUES = 3_000_000
_AS_STATIONS = "all as stations"
# For the keys that a file may leave open: the question, and what those choices mean that do not explain themselves.
_READINGS = {
    "accumulation": (
        "Over how long did each value fall?",
        {
            "hour": "the hour before it, as in ERA5",
            "3-hours": "the three hours before it, as in ERA5's ensemble",
            "step": "the time since the step before it",
            "since-midnight": "the time since midnight, as in ERA5-Land",
        },
    ),
    "across": ("What runs across the columns?", {"time": "they follow each other through the year or the month"}),
    "columns.time": ("Which column has the dates?", {}),
    "columns.station": ("Which column names the stations?", {}),
    "missing": ("Which value means missing?", {"none": "the values are real"}),
    "trace": ("Which number stands for a trace of rain?", {"none": "there is no such code"}),
    "variable": ("Which variable?", {"all": "every column, as stations or indices"}),
    "select.start_month": ("Which start month?", {"each": "every month is the first of its own forecast"}),
}
_PARTS = {
    "time": ("Dates", 'The column of dates. Or several, as "year, month, day".'),
    "station": ("Stations", 'The column that says which station a row is of. Or "none".'),
    "value": ("Values", "The column of the numbers to read."),
}
_RIGHT, _GUESS = "yes", "automatic"


def _source_menu(session: Session, kind: str, usual: Sequence[str]) -> dict[str, str]:
    """The files in the data folder, then the `usual` data sets of the catalogue and the demo."""
    folder, menu = session.library.data_dir, {}
    for path in [*data_files(folder / kind), *data_files(folder)][:_MOST_LISTED]:
        entry = CATALOGUE.get(path.stem)
        if entry and "demo-forecasts" in usual:
            continue
        if session.task == "outlook" and "demo-forecasts" not in usual and not _suits_an_outlook(path, kind):
            continue
        menu[path.stem if entry else path.name] = f"{path.stem}: {entry.description}" if entry else path.name
    for name in usual:
        about = (
            f"{CATALOGUE[name].description}{'' if session.library.find(name) else ' (to download)'}"
            if name in CATALOGUE
            else DEMO_SOURCES[name]
        )
        menu.setdefault(name, f"{name}: {about}")
    return menu


def _suits_an_outlook(path: Path, kind: str) -> bool:
    """As far as a file's name tells."""
    if entry := CATALOGUE.get(path.stem):
        return entry.role == "predictand" if kind == "predictand" else " SST" in entry.description
    if kind == "predictand" or path.parent.name == kind:
        return True
    return bool(re.search(r"(?i)sst|tos|cobe", path.stem))


def _default_source(session: Session, kind: str, usual: Sequence[str]) -> str:
    own = [path.stem if path.stem in CATALOGUE else path.name for path in data_files(session.library.data_dir / kind)]
    present = [name for name in usual if name in CATALOGUE and session.library.find(name)]
    # Beside real data, a download is a better default than synthetic data.
    first = next(filter(None, (session.get(f"{role}.source") for role in ("predictand", "hindcasts.1"))), "demo-rain")
    return [*present, *own, *(name for name in usual if (name in DEMO_SOURCES) == (first in DEMO_SOURCES)), *usual][0]


def ask_source(
    session: Session,
    role: str,
    text: str,
    help: str,
    usual: Sequence[str],
    optional: bool = False,
    opened: Callable[[Session, str], Record] = Session.record,
    suggest: bool = False,
) -> bool:
    """Ask until a source opens, and about whatever it leaves open. False if an `optional` one is declined.

    `opened` opens the source at `role`, and may refuse it. With `suggest`, an optional one still has a default.
    """
    kind = "predictand" if role.startswith(("predictand", "observations", "also", "background")) else "predictor"
    help += " Type a number, a name, or the path of a file, folder or glob" + (', or "none".' if optional else ".")
    before, prompter = session.tables, session.prompter
    current = session.get(f"{role}.source")
    default = current or ("none" if optional and not suggest else _default_source(session, kind, usual))
    while True:
        name = prompter.ask(
            Question(
                text, help, default, lambda typed: typed.strip("'\""), _source_menu(session, kind, usual), open=True
            )
        )
        if optional and name.lower() == "none":
            return False
        if name != current:
            for key in Source.model_fields:
                session.set(f"{role}.{key}", None)
        session.set(f"{role}.source", name)
        if role.startswith("hindcasts") and session.task == "outlook" and session.library.models_named(name):
            return True
        try:
            _let_correct(session, role, opened)
        except InputError as mistake:
            prompter.reject(mistake)
            session.tables = before
        else:
            return True


def _shown(session: Session, role: str, opened: Callable[[Session, str], Record]) -> Record:
    record = _settle(session, role, opened)
    # Answers that are only being checked again are not shown, and a description takes some reading.
    if not session.prompter.replaying:
        session.prompter.tell("\n".join(describe(facts_of(record))))
    return record


def _let_correct(session: Session, role: str, opened: Callable[[Session, str], Record]) -> None:
    """Show how the source is read. A correction that fails is undone, and the earlier ones are kept."""
    record = _shown(session, role, opened)
    while record.segments[0].headings and not session.prompter.replaying:
        before = session.tables
        if not is_corrected(session, role, record.segments[0]):
            return
        try:
            record = _shown(session, role, opened)
        except InputError as mistake:
            session.prompter.reject(mistake)
            session.tables = before


def _settle(session: Session, role: str, opened: Callable[[Session, str], Record]) -> Record:
    while True:
        try:
            return opened(session, role)
        except AmbiguousError as unclear:
            ask_about(session, unclear.where or role, unclear)


def ask_about(session: Session, role: str, unclear: AmbiguousError) -> None:
    if session.prompter.replaying:
        session.prompter.reject(InputError("One more answer is needed."))
    usual = f"Which {unclear.key.removeprefix('select.').replace('_', ' ')}?"
    text, meanings = _READINGS.get(unclear.key, (usual, {}))
    menu = {choice: f"{choice}: {meanings[choice]}" if choice in meanings else choice for choice in unclear.choices}
    heading = unclear.key.removeprefix("select.")
    if "columns.station" in unclear.cause:
        menu[_AS_STATIONS] = "all of them, as stations"
    answer = session.prompter.choose(text, unclear.cause, menu, "")
    if answer == _AS_STATIONS:
        session.set(f"{role}.columns.station", heading)
    else:
        session.set(f"{role}.{unclear.key}", answer)


def roles_in(session: Session, key: str) -> list[str]:
    """'fields.1', 'fields.2', ... for a list of tables."""
    tables = session.get(key, [])
    return [f"{key}.{number + 1}" for number in range(len(tables) if isinstance(tables, list) else 1)]


def ask_list(session: Session, key: str, ask_one: Callable[[Session, str], bool]) -> None:
    """Fill a list of tables until one is declined, which also ends the list there."""
    tables, number = [session.get(role) for role in roles_in(session, key)], 1
    while True:
        session.set(key, tables + [{}] * (number > len(tables)))
        if not ask_one(session, f"{key}.{number}"):
            session.set(key, tables[: number - 1] or None)
            return
        tables, number = session.get(key), number + 1


def show_source(session: Session, role: str) -> str:
    """With its variable, and what else has no line of its own in the summary."""
    details = [session.get(f"{role}.variable") or session.get(f"{role}.columns.value"), session.get(f"{role}.forecast")]
    if role.startswith(("fields", "indices", "predictor.second")):
        details += [
            box_at(session, f"{role}.box"),
            session.get(f"{role}.eofs") and f"{session.get(f'{role}.eofs')} EOFs",
        ]
    said = [", ".join(detail) if isinstance(detail, list) else str(detail) for detail in details if detail]
    return "; ".join([session.get(f"{role}.source", "none"), *said])


def box_at(session: Session, key: str) -> Box | None:
    return None if session.get(key) is None else validate_table(Box, session.get(key))


def points_with_data(record: Record, window: Window) -> int:
    """Judged from as many steps, spread over the record, as can be read in a moment."""
    steps = record.steps[:: 1 + record.steps.size * window.sites.size // _SAMPLE_VALUES]
    return int(np.isfinite(record.read(steps[:: 1 + steps.size // 300], window)).any(axis=0).sum())


def ask_box(
    session: Session, key: str, text: str, help: str, names: Sequence[str], role: str = "", fresh: bool = True
) -> None:
    """With `fresh`, the default is the first of `names` that holds data. `role` is the source's table."""
    role = role or key.rpartition(".")[0]
    if not session.record(role).sites.is_placed:
        session.set(key, None)
        return
    question = box_question(session, key, text, help, names, role, fresh)
    settle_box(session, key, role, question, session.prompter.ask(question))


def _checked_box(record: Record, role: str, given: Any) -> Box | None:
    if given == "all":
        return None
    box = validate_table(Box, given)
    try:
        window = cut(record.sites, box, role)
    except InputError as mistake:
        raise InputError(str(mistake).replace(f"{role}.box", "the box")) from None
    if not points_with_data(record, window):
        raise InputError(f"{record.name} has only missing values in {box}. Choose a box where it has data.")
    return box


def _edges(box: Box) -> str:
    return " ".join(f"{edge:g}" for edge in box.model_dump().values())


def box_question(
    session: Session, key: str, text: str, help: str, names: Sequence[str], role: str, fresh: bool
) -> Question:
    """Its answer is a box, None for all, or a lone western edge."""
    record = session.record(role)
    checked = partial(_checked_box, record, role)
    names = [name for name in names if name not in ALSO_COUNTRIES]

    def parse(typed: str) -> Any:
        if country := match(typed, ALSO_COUNTRIES):
            raise InputError(
                f'{country} is a country. Type a box here, such as "{_edges(validate_table(Box, country))}".'
            )
        if re.fullmatch(r"[-+]?[\d.]+\s*°?[EWew]?", typed):
            return longitude(typed)
        return checked("all" if fold(typed) == "all" else typed)

    current = box_at(session, key)
    if current:
        default = current.name if current.name and current.name not in ALSO_COUNTRIES else _edges(current)
    else:
        fresh = fresh and record.sites.is_grid and not session.prompter.replaying
        default = next((name for name in names if fresh and _accepts(checked, name)), "all")
    help += (
        f" Type a name ({', '.join(names or list(NAMED)[:3])}; "
        'Tab lists more), four edges as "18W 10E 12N 18N", or "all".'
    )
    return Question(text, help, default, parse, completions=[*NAMED, "all"], fallback="all")


def settle_box(session: Session, key: str, role: str, question: Question, box: Any) -> None:
    """Keep the answer to a `box_question`, once it is a whole box."""
    record = session.record(role)
    while isinstance(box, float):
        box = _other_edges(session, box, partial(_checked_box, record, role)) or session.prompter.ask(question)
    session.set(key, box.model_dump() if box else None)
    session.prompter.tell(f"{box or record.sites.extent()}: {cut(record.sites, box).sites.size:,} {record.sites.noun}s")


def _other_edges(session: Session, west: float, checked: Callable[[Any], Box | None]) -> Box | None:
    """One longitude was typed, so the edges are coming one at a time, as in the paper."""
    edges = {"west": west}
    for edge, default, parse in (("east", west + 30, longitude), ("south", -30, latitude), ("north", 30, latitude)):
        help = f"The box's {edge}ern edge, as {'10E or 10' if edge == 'east' else '20S or -20'}."
        edges[edge] = session.prompter.ask(Question(f"{edge.title()} edge", help, f"{default:g}", parse))
    try:
        return checked(edges)
    except InputError as mistake:
        session.prompter.reject(mistake)
        return None


def _accepts(check: Callable[[Any], object], value: Any) -> bool:
    try:
        check(value)
    except InputError:
        return False
    return True


def show_box(session: Session, key: str) -> str:
    return str(box_at(session, key) or "all")


def ask_years(session: Session, key: str, records: Sequence[Record], fewest: int) -> None:
    first, last = shared_years(records)

    def parse(typed: str) -> list[int] | None:
        everything = fold(typed) in ("all", "y", "yes")
        years = [first, last] if everything else [int(year) for year in re.findall(r"\d+", typed)]
        if len(years) != 2 or not first <= years[0] <= years[1] <= last:
            raise InputError(f'Type "all", or two years within the common period, as {first}-{last}.')
        if years[1] - years[0] + 1 < fewest:
            raise InputError(f"That is too few years: this study needs {fewest} or more.")
        return None if everything else years

    help = f'The common period is {first}–{last}. Type "all" for the whole of it, or two years within it.'
    session.set(
        key,
        session.prompter.ask(
            Question("Years to analyse", help, show_years(session, key).replace("–", "-"), parse, fallback="all")
        ),
    )


def shared_years(records: Sequence[Record], fewest: int = 1) -> tuple[int, int]:
    first, last = (
        max(int(record.steps[0]) for record in records) // 12,
        min(int(record.steps[-1]) for record in records) // 12,
    )
    if last - first + 1 < fewest:
        periods = " and ".join(dict.fromkeys(f"{record.name} runs from {record.period}" for record in records))
        cause = "There is no common period" if last < first else f"A study needs {fewest} years or more"
        raise InputError(f"{cause}: {periods}. Choose another source.")
    return first, last


def show_years(session: Session, key: str) -> str:
    return "–".join(map(str, session.get(key, ["all"])))


def title_step(default: Callable[[Session], str]) -> Step:
    def ask(session: Session) -> None:
        """A title that was only ever our suggestion follows the answers."""
        own = session.get("title") if session.get("title") != session.suggested_title else None
        session.suggested_title = default(session)
        help = "It heads the figures and the report, and names the files."
        session.set(
            "title",
            session.prompter.ask(Question("Title", help, own or session.suggested_title, lambda typed: typed[:300])),
        )

    return Step("Title", ask, lambda session: session.get("title", ""))


PROBABILITY_STEPS = [
    setting(
        "Transform",
        "probabilities.transform",
        Probabilities,
        "A root makes skewed rainfall totals more nearly normal, for the probabilities and the interval.",
        further=True,
        menu={name: name for name in ("none", "square-root", "cube-root")},
    ),
    setting(
        "Dry threshold",
        "probabilities.dry_threshold",
        Probabilities,
        "No probabilities are given where the season's normal is below this, in the outlook's units. Or \"none\".",
        further=True,
    ),
]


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
