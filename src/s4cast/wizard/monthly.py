"""The questions of the linear inverse model and the self-memorization model."""

from collections.abc import Callable
from functools import partial
from typing import Any

from s4cast._errors import InputError
from s4cast.answers.base import Table
from s4cast.answers.monthly import Lim, Memory, MonthlyAnalysis, MonthlyValidation, StateField
from s4cast.answers.places import INDEX_REGIONS
from s4cast.answers.validation import validate_table
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import FEWEST_MONTHLY_YEARS, check_monthly, series_names
from s4cast.data.records.sites import cut
from s4cast.wizard import questions
from s4cast.wizard.questions import ask_box, ask_list, ask_source, box_at, roles_in, show_box, show_source
from s4cast.wizard.session import Question, Session, Step, ask_setting, setting

_VARIANTS = {
    "hybrid": "hybrid: an operator for each month, from three months of data (the paper's)",
    "stationary": "stationary: one operator all year",
    "fixed-phase": "fixed-phase: an operator for each month, from that month alone",
    "phase-averaged": "phase-averaged: an operator that varies as one annual wave",
    "seasonal-noise": "seasonal-noise: one operator, with noise that follows the seasons",
}
_SCHEMES = {
    "blocks": "blocks: leave out a few years at a time, as the papers do",
    "past": "past: train on earlier years only",
}


def _records(session: Session) -> list[Record]:
    return [
        session.record(role)
        for key in ("fields", "indices")
        for role in roles_in(session, key)
        if session.get(f"{role}.source")
    ]


def _monthly(session: Session, role: str) -> Record:
    check_monthly(session.record(role))
    questions.shared_years(
        [session.record(role), *([session.record("fields.1")] if session.get("fields.1.source") else [])],
        FEWEST_MONTHLY_YEARS,
    )
    return session.record(role)


def _field(session: Session, role: str) -> bool:
    first = role == "fields.1"
    help = (
        "A monthly field whose leading patterns (EOFs) make the state, usually SST."
        if first
        else "Another field, such as sea-surface height."
    )
    usual = ("ersst-v5", "ersst-v4", "demo-sst") if first else ("godas-ssh", "demo-ssh")
    if not ask_source(
        session, role, f"Field {role[-1]}", help, usual, True, _monthly, suggest=first and not session.get("indices")
    ):
        return False
    names = ["global tropics", "tropical Pacific"][:: 1 if session.task == "lim" else -1]
    ask_box(session, f"{role}.box", "Box", "The region whose patterns are taken.", names)

    def check(eofs: int) -> None:
        if eofs > (points := cut(session.record(role).sites, box_at(session, f"{role}.box")).sites.size):
            raise InputError(f"The box has {points} points, and so at most {points} EOFs.")

    session.set(f"{role}.eofs", session.get(f"{role}.eofs", 2 if session.task == "memory" else 11 if first else 5))
    ask_setting(
        session,
        f"{role}.eofs",
        StateField,
        "Number of EOFs",
        "More keep more variance, and need a longer record.",
        check=check,
    )
    if not first:
        ask_setting(
            session,
            f"{role}.remove_domain_mean",
            StateField,
            "Remove the box's mean each month?",
            "Say yes for sea level, whose mean drifts.",
        )
    return True


def _index(session: Session, role: str) -> bool:
    needed = role == "indices.1" and not session.get("fields")
    help = "A monthly index to add to the state; a gridded source gives its mean over a box."
    if not ask_source(
        session, role, f"Index {role.rpartition('.')[2]}", help, ("soi", "demo-soi"), not needed, _monthly
    ):
        return False
    if session.record(role).sites.is_grid:
        ask_box(session, f"{role}.box", "Box", "The index is the mean over this box.", list(INDEX_REGIONS))
    return True


def _target(session: Session) -> None:
    if session.get("fields") and not session.get("target.name"):
        session.set("target.box", session.get("target.box", "Niño-3.4"))
        ask_box(
            session,
            "target.box",
            "Index to forecast",
            "A box mean of the first field.",
            list(INDEX_REGIONS),
            "fields.1",
        )
        return
    names = [
        name
        for role in roles_in(session, "indices")
        for name in series_names(session.record(role), session.get(f"{role}.name"), box_at(session, f"{role}.box"))
    ]
    session.set("target.box", None)
    session.set(
        "target.name",
        session.prompter.choose("Index to forecast", "The one that is scored.", names, session.get("target.name", "")),
    )


def _compare(session: Session) -> None:
    help = "Also scores the stationary model, and the first field alone, to show what seasons and coupling add."
    wanted = session.prompter.confirm(
        "Compare variants?", help, bool(session.get("lim.compare", not session.prompter.replaying))
    )
    session.set("lim.compare", session.get("lim.compare", ["stationary"]) if wanted else None)


def _list_step(label: str, key: str, table: type[Table], help: str, **options: Any) -> Step:
    """A further option whose answer is a list, typed with commas."""
    home, _, name = key.rpartition(".")

    def show(session: Session) -> str:
        given = session.get(key, [])
        return ", ".join(map(str, given if isinstance(given, list | tuple) else [given])) or "none"

    def ask(session: Session) -> None:
        def parse(typed: str) -> list[str] | None:
            if typed.lower() == "none":
                return None
            items = [item.strip() for item in typed.split(",")]
            validate_table(table, session.get(home, {}) | {name: items})
            return items

        session.set(key, session.prompter.ask(Question(label, help, show(session), parse)))

    return Step(label, ask, show, further=True, usual=("none",), **options)


def _is_quadratic(session: Session) -> bool:
    return bool(session.get("lim.quadratic"))


def _show(key: str) -> Callable[[Session], str]:
    return lambda session: " + ".join(show_source(session, role) for role in roles_in(session, key)) or "none"


_STATE = [
    Step("Fields", partial(ask_list, key="fields", ask_one=_field), _show("fields")),
    Step("Indices", partial(ask_list, key="indices", ask_one=_index), _show("indices")),
    Step(
        "Years",
        lambda s: questions.ask_years(s, "analysis.years", _records(s), FEWEST_MONTHLY_YEARS),
        lambda s: questions.show_years(s, "analysis.years"),
    ),
    Step("Index to forecast", _target, lambda s: s.get("target.name") or show_box(s, "target.box")),
]
_SCORING = [
    setting(
        "Validation", "validation.scheme", MonthlyValidation, "Which years each hindcast may learn from.", menu=_SCHEMES
    ),
    questions.title_step(lambda s: f"ENSO from a {'linear inverse' if s.task == 'lim' else 'self-memorization'} model"),
    setting(
        "Years in a block",
        "validation.block_years",
        MonthlyValidation,
        "Left out together, with the blocks scheme.",
        True,
    ),
    setting("Detrend", "analysis.detrend", MonthlyAnalysis, "Removes a straight line, fitted within each fold.", True),
]
LIM_STEPS = [
    *_STATE,
    setting("Variant", "lim.variant", Lim, "How the model follows the seasons.", menu=_VARIANTS),
    Step("Compare with", _compare, lambda s: str(s.get("lim.compare", "nothing")).strip("[]").replace("'", "")),
    *_SCORING,
    setting("Months ahead", "lim.leads", Lim, "From 1 to 24.", True),
    setting(
        "Simulated years",
        "lim.simulation_years",
        Lim,
        "The long run behind the spectrum and phase locking; 0 skips it.",
        True,
    ),
    setting(
        "Save hindcast fields",
        "lim.save_hindcasts",
        Lim,
        "Writes hindcasts.nc, which the correction model reads.",
        True,
    ),
    setting("Smoothing", "lim.smoothing", Lim, "Months in the mean that is forecast; the centres publish 3.", True),
    _list_step("Past ensembles", "lim.past_starts", Lim, "Months to forecast from again, as 1997-05, 2015-01."),
    _list_step("Quadratic terms", "lim.quadratic", Lim, "Products of the state's components, as Nino34^2, Nino34*WWV."),
    setting(
        "Quadratic ridge",
        "lim.quadratic_ridge",
        Lim,
        "How hard the fit is drawn toward persistence, in months of data.",
        True,
        applies=_is_quadratic,
    ),
    setting(
        "Quadratic persistence",
        "lim.quadratic_persistence",
        Lim,
        "The share of an anomaly that such persistence keeps each month; under 1.",
        True,
        applies=_is_quadratic,
    ),
]
MEMORY_STEPS = [
    *_STATE,
    setting(
        "Select indices stepwise",
        "memory.stepwise",
        Memory,
        "Keeps only those that pass an F test in the training years.",
        applies=lambda s: bool(s.get("indices")),
    ),
    setting(
        "Memory order",
        "memory.order",
        Memory,
        'Months remembered; the paper has 6. "auto" chooses within the training years.',
        blank="auto",
    ),
    *_SCORING,
    setting("Months ahead", "memory.leads", Memory, "From 1 to 24.", True),
    setting("Smoothing", "memory.smoothing", Memory, "Months in a backward running mean; 1 is none.", True),
    setting(
        "Solver",
        "memory.solver",
        Memory,
        "Both reach the same minimum; least squares does so at once.",
        True,
        menu={name: name for name in ("least-squares", "evolution")},
    ),
    _list_step(
        "Past events",
        "memory.events",
        Memory,
        "Months to map beside their hindcasts, as 1997-12, 1999-12.",
        applies=lambda s: bool(s.get("fields")),
    ),
]
