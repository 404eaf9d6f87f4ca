"""The questions of the S4CAST workflow, in the order of the paper's Tables 1 and 2."""

from functools import partial

from s4cast._errors import InputError
from s4cast.answers.boxes import BASINS, INDEX_REGIONS, LAND_REGIONS
from s4cast.answers.seasonal import Analysis, Filter, Stationarity, Validation
from s4cast.data.records import seasons
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import FEWEST_STUDY_YEARS, years_for_filter
from s4cast.data.records.sites import cut
from s4cast.data.units import quantity
from s4cast.wizard import predictand, questions
from s4cast.wizard.places import ask_place, place_at, show_place
from s4cast.wizard.prompts import Question
from s4cast.wizard.questions import ask_box, ask_source, show_box, show_source
from s4cast.wizard.session import Session, Step, ask_setting, setting, text_of
from s4cast.wizard.timing import ask_lags, ask_season, lags_of, run_of_numbers, season_of, years_of

_SST = ("ersst-v5", "ersst-v4", "ersst-v3b", "demo-sst")
_WINDOWS = {
    "delayed": "delayed: a year and those before it (best for forecasts)",
    "centered": "centered: a year and those on both sides",
    "advanced": "advanced: a year and those after it",
}
_FILTERS = {
    "none": "none",
    "high-pass": "high-pass: keep year-to-year changes",
    "low-pass": "low-pass: keep slow changes",
}


def _overlapping(session: Session, role: str) -> Record:
    questions.shared_years([session.record("predictand"), session.record(role)], FEWEST_STUDY_YEARS)
    return session.record(role)


def _predictand(session: Session) -> None:
    earlier = session.get("predictand.source")
    ask_source(
        session,
        "predictand",
        "Predictand",
        "The data to be forecast, such as rainfall.",
        ("ghcn-precip", "gpcc", "demo-rain", "demo-sst"),
        opened=_overlapping,
    )
    predictand.after_source(session, earlier)


def _predictor(session: Session) -> None:
    usual = _SST[-1:] if session.record("predictand").synthetic else _SST
    ask_source(session, "predictor", "Predictor", "The data to forecast from, usually SST.", usual, opened=_overlapping)


def _second(session: Session) -> None:
    role, help = "predictor.second", "A second field beside the predictor, scaled to equal variance."
    if ask_source(session, role, "Second predictor", help, ("godas-ssh", "demo-ssh"), True, _overlapping):
        ask_box(session, f"{role}.box", "Second predictor box", "Where it is taken from.", list(BASINS))
    else:
        session.set(role, None)


def _box(role: str, session: Session) -> None:
    record = session.record(role)
    rain = quantity(record.variable, record.long_name, record.units) != "temperature" and role == "predictand"
    names = list(LAND_REGIONS)[:4] if rain else [*list(BASINS)[:4:3], "Indian Ocean", "Niño-3.4"]
    names = names if rain or role == "predictor" else ["tropical Pacific", *names[:1], *names[2:]]
    if role == "predictand":
        ask_place(session, role, "Predictand box", "The region of the predictand.", names)
    else:
        ask_box(session, "predictor.box", "Predictor box", "The region of the predictor.", names)


def _flag(label: str, key: str, help: str, further: bool = False) -> Step:
    def ask(session: Session) -> None:
        session.set(key, session.prompter.confirm(f"{label}?", help, session.get(key, False)))

    return Step(label, ask, lambda session: text_of(session.get(key, False)), further)


def _filter_of(role: str, session: Session) -> Filter:
    return Filter.model_validate(session.get(f"{role}.filter", {"kind": "none"}))


def _filter(role: str, session: Session) -> None:
    help = f"A Butterworth filter on the {role}'s yearly series picks the time scales that are analysed."
    kind = session.prompter.choose(f"Filter the {role}?", help, _FILTERS, _filter_of(role, session).kind)
    session.set(f"{role}.filter.kind", kind)

    def check(period: float) -> None:
        if years_for_filter(period) > (years := len(years_of(session))):
            raise InputError(f"{years} years allow a cutoff of at most {years // 2} years.")

    if kind != "none":
        ask_setting(
            session, f"{role}.filter.period", Filter, "Cutoff period in years", "The paper uses 7.", check=check
        )


def _modes_of(session: Session) -> list[int]:
    modes = session.get("analysis.modes", 1)
    return modes if isinstance(modes, list) else [modes]


def _modes(session: Session) -> None:
    def parse(typed: str) -> list[int]:
        modes = run_of_numbers(typed, "mode")
        if modes[0] < 1 or modes != list(range(modes[0], modes[-1] + 1)):
            raise InputError("Modes count from 1, and a set must be consecutive, as 1-3.")
        if modes[-1] > 1 and modes[-1] > (most := _most_modes(session)):
            raise InputError(f"These data have at most {most} mode{'s' * (most > 1)}.")
        return modes

    help = "One mode (1), or a set (1-3). Stationarity is analysed for a single mode only."
    session.set(
        "analysis.modes", session.prompter.ask(Question("Mode", help, ",".join(map(str, _modes_of(session))), parse))
    )


def _most_modes(session: Session) -> int:
    limits = [len(years_of(session)) - 4]
    for role, copies in (("predictand", 1), ("predictor", len(lags_of(session)))):
        record = session.record(role)
        limits.append(copies * questions.points_with_data(record, cut(record.sites, place_at(session, role))))
        if session.task == "cca":
            limits.append(session.get(f"analysis.{role}_eofs", Analysis.model_fields[f"{role}_eofs"].default))
    return min(limits)


def _window_length(session: Session) -> None:
    years = len(years_of(session))

    def check(length: int) -> None:
        if length > years:
            raise InputError(f"A {length}-year window does not fit in {years} years. Type a shorter one, such as 11.")

    ask_setting(
        session, "stationarity.length", Stationarity, "Window length", "Years in each running correlation.", check=check
    )


def last_known_month(session: Session) -> int:
    year = session.get("forecast.year")
    return seasons.last_known_month(season_of(session), lags_of(session), years_of(session), year)


def _title(session: Session) -> str:
    places = [place.name if (place := place_at(session, role)) else None for role in ("predictand", "predictor")]
    what = session.get("predictand.statistic", session.record("predictand").variable)
    subject = " ".join(filter(None, [places[0], str(season_of(session)), what]))
    return (
        f"Scan for {subject}"
        if session.task == "scan"
        else f"{subject} from {places[1] or session.record('predictor').subject}"
    )


def _field_steps(role: str) -> list[Step]:
    return [
        Step(
            f"{role.title()} box",
            partial(_box, role),
            lambda s: show_place(s, role),
            applies=lambda s: role == "predictand" or s.task != "scan",
        ),
        _flag(
            f"Standardise the {role}",
            f"{role}.standardize",
            "Gives every point the same variance, so that the most variable do not dominate.",
        ),
        Step(f"{role.title()} filter", partial(_filter, role), lambda s: str(_filter_of(role, s))),
    ]


def _one_mode(session: Session) -> bool:
    return len(_modes_of(session)) == 1


def _is_cca(session: Session) -> bool:
    return session.task == "cca"


_COMMON = [
    Step("Predictand", _predictand, lambda s: show_source(s, "predictand")),
    Step("Predictor", _predictor, lambda s: show_source(s, "predictor")),
    Step(
        "Years",
        lambda s: questions.ask_years(
            s, "analysis.years", [s.record("predictand"), s.record("predictor")], FEWEST_STUDY_YEARS
        ),
        lambda s: questions.show_years(s, "analysis.years"),
    ),
    Step("Season", partial(predictand.with_rule, ask_season), lambda s: str(season_of(s))),
    *_field_steps("predictand"),
    *_field_steps("predictor"),
]
_FURTHER = [
    Step(
        "Box for the area mean",
        lambda s: ask_box(
            s,
            "predictand.index_box",
            "Box for the area mean",
            "The headline scores are of this mean.",
            list(INDEX_REGIONS),
            fresh=False,
        ),
        lambda s: show_box(s, "predictand.index_box"),
        further=True,
    ),
    _flag("Detrend the predictand", "predictand.detrend", "Removes a straight line from each point.", further=True),
    _flag("Detrend the predictor", "predictor.detrend", "Removes a straight line from each point.", further=True),
    setting(
        "Weight by area",
        "analysis.area_weights",
        Analysis,
        "The paper does not; it matters away from the equator.",
        True,
    ),
    setting(
        "Surrogates", "validation.surrogates", Validation, "How many the tests against chance use; 0 skips them.", True
    ),
]
SCAN_STEPS = [*_COMMON, questions.title_step(_title), *_FURTHER]
STEPS = [
    *_COMMON,
    Step("Lags", ask_lags, lambda s: "; ".join(map(season_of(s).describe_lag, lags_of(s)))),
    setting(
        "Predictor EOFs",
        "analysis.predictor_eofs",
        Analysis,
        "CCA works on this many leading patterns.",
        applies=_is_cca,
    ),
    setting(
        "Predictand EOFs",
        "analysis.predictand_eofs",
        Analysis,
        "More than a tenth of the years overfits.",
        applies=_is_cca,
    ),
    Step("Modes", _modes, lambda s: ", ".join(map(str, _modes_of(s)))),
    setting(
        "Window",
        "stationarity.window",
        Stationarity,
        "A running correlation shows in which years the link holds.",
        menu=_WINDOWS,
        applies=_one_mode,
    ),
    Step("Window length", _window_length, lambda s: str(s.get("stationarity.length", 21)), True, _one_mode, ("21",)),
    setting(
        "Stationarity significance (%)",
        "stationarity.significance",
        Stationarity,
        "A year is SC if its window passes a test at this level.",
        applies=_one_mode,
    ),
    setting(
        "Skill significance (%)", "validation.significance", Validation, "The level of the tests on maps and skill."
    ),
    questions.title_step(_title),
    Step("Second predictor", _second, lambda s: show_source(s, "predictor.second"), further=True),
    *_FURTHER,
    setting(
        "Real-time hindcast",
        "validation.real_time",
        Validation,
        "Redoes each year from its past alone: the skill to trust.",
        True,
    ),
    setting("Years left out together", "validation.leave_out", Validation, "1 is the paper's leave-one-out.", True),
    setting(
        "Buffer years",
        "validation.buffer",
        Validation,
        "Years on each side of those left out that are not trained on.",
        True,
    ),
    *questions.PROBABILITY_STEPS,
]
