"""The wizard's course: what to do, the questions, the summary, and the answer file."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from s4cast._errors import InputError
from s4cast._months import this_month
from s4cast._text import decode, quoted, slug
from s4cast.answers.base import FORMAT, Study
from s4cast.answers.files import read_tables, to_toml
from s4cast.answers.month_of_issue import for_month
from s4cast.answers.validation import model_name, validate
from s4cast.results.folder.writing import unused, write_text
from s4cast.wizard import adjustments, also, checks, hindcasts, monthly, options, outlook, predictand, seasonal
from s4cast.wizard.session import Question, Replay, Session, Step, say

_CHECKS = checks.step("predictand", seasonal.last_known_month)
_SEASONAL = [*seasonal.STEPS, *options.BULLETIN, *predictand.STEPS, _CHECKS]
_TASKS: dict[str, tuple[str, Sequence[Step]]] = {
    "mca": ("Forecast a season from SST, and see when the link holds (S4CAST)", _SEASONAL),
    "scan": ("Find out which ocean predicts a season, and how far ahead (scan)", [*seasonal.SCAN_STEPS, _CHECKS]),
    "cca": ("Forecast a season with CCA in place of MCA", _SEASONAL),
    "lim": ("Forecast ENSO a year ahead (linear inverse model)", monthly.LIM_STEPS),
    "correction": (
        "Correct a dynamical model's forecasts",
        [*hindcasts.CORRECTION_STEPS, *options.BULLETIN, checks.step("observations")],
    ),
    "memory": ("Forecast ENSO with the self-memorization model", monthly.MEMORY_STEPS),
    "outlook": (
        "Issue the best seasonal outlook that the ocean allows (a few questions)",
        [
            *outlook.STEPS,
            *options.BULLETIN,
            options.TRIGGER,
            *predictand.STEPS,
            also.STEP,
            options.BACKGROUND,
            checks.step("predictand", outlook.last_known_month),
            adjustments.STEP,
        ],
    ),
}
_DRAFT = "# An unfinished s4cast draft: task {task}, {answered} steps answered.\n"
_EVERYTHING = 1000


def start(session: Session, saved: Path | None = None, task: str | None = None) -> None:
    """Choose the task, unless it is given, or load saved answers; and ask whatever is left."""
    if saved is None:
        task = task or _ask_task(session)
        if task == "saved":
            newest = max(Path().glob("*.toml"), key=lambda path: path.stat().st_mtime, default="answers.toml")
            help = "An answer file, a draft, or a result folder."
            session.prompter.ask(
                Question(
                    "Answer file", help, str(newest), lambda typed: _load(session, Path(typed.strip("'\""))), open=True
                )
            )
        else:
            session.task, session.tables = task, {"format": FORMAT, "model": "mca" if task == "scan" else task}
    else:
        _load(session, saved)
    _go_through(session, 0)


def _ask_task(session: Session) -> str:
    """Any model may be named at the first menu."""
    others = {name: label for name, (label, _) in _TASKS.items()}
    menu = {name: others.pop(name) for name in ("mca", "outlook")}
    menu |= {"saved": "Start from a saved answer file", "another": "Use another model, or a scan"}
    help = (
        "For the best forecast of a season, choose 2. Enter takes the default. Ctrl-C leaves, and keeps your answers."
    )
    task = session.prompter.ask(Question("What do you want to do?", help, "mca", str, menu, completions=list(others)))
    return session.prompter.choose("Which one?", "The other models.", others, "scan") if task == "another" else task


def _load(session: Session, path: Path) -> None:
    path = path / "answers.toml" if path.is_dir() else path.expanduser()
    tables = read_tables(path)
    draft = re.match(_DRAFT.format(task=r"(\w+)", answered=r"(\d+)"), decode(path.read_bytes(), path.name)[0])
    if draft and draft[1] in _TASKS:
        task, answered = draft[1], int(draft[2])
    else:
        task, answered = model_name(validate(for_month(tables, this_month())).model), _EVERYTHING
    beside, session.library.beside = session.library.beside, path.parent
    session.tables = session.library.seen_from(beside, tables) | {"model": "mca" if task == "scan" else task}
    session.library.beside, session.task, session.answered = beside, task, answered


def _go_through(session: Session, first: int) -> None:
    """Steps already answered are checked again, as an earlier answer may have changed, and asked only if they fail."""
    live = session.prompter
    for number, step in list(enumerate(_TASKS[session.task][1]))[first:]:
        if step.applies(session):
            session.prompter = Replay(live) if number < session.answered or step.further else live
            try:
                step.ask(session)
            finally:
                session.prompter = live
        session.answered = max(session.answered, number + 1)


def review(session: Session) -> Study:
    """Show the summary until the answers are valid and accepted."""
    steps, further = _TASKS[session.task][1], False
    while True:
        shown = [
            step
            for step in steps
            if step.applies(session) and (further or not step.further or step.show(session) not in step.usual)
        ]
        width = max(len(step.label) for step in shown)
        lines = [
            f"{number:>3}  {step.label:<{width}}  " + step.show(session).replace("\n", "\n" + " " * (width + 7))
            for number, step in enumerate(shown, 1)
        ]
        advice = "Type a number to change that answer" + ("." if further else ', or "more" for further options.')

        def parse(typed: str, count: int = len(shown)) -> str:
            if typed.lower() not in ("run", "y", "more", *map(str, range(1, count + 1))):
                raise InputError(f"Press Enter to run, or type a number from 1 to {count}.")
            return typed.lower()

        typed = session.prompter.ask(
            Question("Run, or change an answer", "\n".join(["Summary", *lines, advice]), "run", parse)
        )
        if typed == "more":
            further = True
        elif typed.isdecimal():
            shown[int(typed) - 1].ask(session)
            _go_through(session, steps.index(shown[int(typed) - 1]) + 1)
        else:
            try:
                return validate(predictand.current_tables(session))
            except InputError as mistake:
                session.prompter.reject(mistake)


def save(session: Session, earlier: Path | None = None) -> Path:
    """Ask where, and write the answer file. Only the file that this wizard wrote is ever replaced."""

    def parse(typed: str) -> Path:
        path = Path(typed.strip("'\"")).expanduser()
        path = path if path.suffix == ".toml" else path.with_name(f"{path.name}.toml")
        if path.exists() and path != earlier:
            raise InputError(f"{path} exists already. Choose another name, such as {unused(path)}.")
        write_text(path, to_toml(session.library.seen_from(path.parent, session.tables)))
        return path

    default = earlier or unused(Path(f"{slug(session.get('title') or session.suggested_title)}.toml"))
    command = "scan" if session.task == "scan" else "run"
    help = f"`s4cast {command} FILE` repeats the study."
    if predictand.follows_the_month(session):
        help = "A draft is made now. Each month, `s4cast issue FILE --out ARCHIVE --download` issues the outlook."
        default = earlier or unused(Path("service.toml"))
    return session.prompter.ask(Question("Save the answers as", help, str(default), parse, open=True))


def keep_draft(session: Session) -> None:
    """After an interruption: write what was answered, and say how to go on."""
    if not session.answered:
        return
    path, text = unused(Path("s4cast-draft.toml")), to_toml(session.tables)
    with suppress(InputError):
        write_text(path, _DRAFT.format(task=session.task, answered=session.answered) + text)
        say(f"Your answers so far are in {path}. To go on:", "")
        say(f"s4cast --from {quoted(path)}")
        return
    say(f"This folder cannot be written to. Your answers so far were:\n\n{text}", "")
