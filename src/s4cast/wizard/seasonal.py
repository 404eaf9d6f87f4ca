"""The questions of the S4CAST workflow, in the order of the paper's Tables 1 and 2."""

import re
from functools import partial

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import LONGEST_SEASON, Season, parse_season, season_readings
from s4cast.answers.places import BASINS, INDEX_REGIONS, LAND_REGIONS
from s4cast.answers.seasonal import Analysis, Filter, Stationarity, Validation
from s4cast.data.records import seasons
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import FEWEST_STUDY_YEARS, available_years, common_years, years_for_filter
from s4cast.data.records.sites import cut
from s4cast.data.units import quantity
from s4cast.wizard import predictand, questions
from s4cast.wizard.places import ask_place, observed_years, place_at, show_place
from s4cast.wizard.questions import ask_box, ask_source, show_box, show_source
from s4cast.wizard.session import Question, Session, Step, ask_setting, setting, text_of

_SST = ("ersst-v5", "ersst-v4", "ersst-v3b", "demo-sst")
_NORMAL_YEARS = 30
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


def season_of(session: Session) -> Season:
    return parse_season(session.get("predictand.season"))


def lags_of(session: Session) -> list[int]:
    lags = session.get("predictor.lags", season_of(session).length)
    return sorted(lags) if isinstance(lags, list) else [lags]


def _usable_lags(session: Session, season: Season) -> dict[int, range]:
    """Each lag that the data have, with the years that it can be analysed over."""
    usable, wanted, failures = {}, session.get("analysis.years", [0, 99_999]), []
    for lag in season.lags:
        try:
            years = common_years(session.record("predictand"), [session.record("predictor")], season, [lag])
        except AmbiguousError:
            raise
        except InputError as failure:
            failures.append(failure)
            continue
        if len(years := range(max(years[0], wanted[0]), min(years[-1], wanted[1]) + 1)) >= FEWEST_STUDY_YEARS:
            usable[lag] = years
    if not usable:
        raise (
            failures[0]
            if failures
            else InputError(f"The data have {season} in fewer than {FEWEST_STUDY_YEARS} common years.")
        )
    return usable


def years_of(session: Session) -> range:
    usable = _usable_lags(session, season_of(session))
    each = [usable[lag] for lag in lags_of(session) if lag in usable] or list(usable.values())
    return range(max(years[0] for years in each), min(years[-1] for years in each) + 1)


def ask_season(session: Session) -> None:
    prompter, record = session.prompter, session.record("predictand")
    span = record.timeline.span or 0
    own = (
        Season(int(record.steps[0]) % 12, span)
        if 0 < span <= LONGEST_SEASON and record.steps[1] - record.steps[0] == 12
        else "JAS"
    )
    help = (
        f"The months to forecast, 1 to {LONGEST_SEASON} of them: "
        "initials (JAS, DJFM), a month (Jul) or a range (Jul-Sep)."
    )
    question = Question(
        "Forecast season",
        help,
        str(session.get("predictand.season", own)),
        lambda typed: found if len(found := season_readings(typed)) > 1 else [parse_season(typed)],
    )
    while True:
        names = [str(season) for season in prompter.ask(question)]
        name = (
            names[0]
            if len(names) == 1
            else prompter.choose("Which month?", "That initial has several meanings.", names, "")
        )
        try:
            prompter.tell(_forecast_leads(session, parse_season(name)))
        except AmbiguousError as unclear:
            role = (
                "predictand"
                if record.name in unclear.cause and not session.get(f"predictand.{unclear.key}")
                else "predictor"
            )
            questions.ask_about(session, unclear.where or role, unclear)
            question = Question(question.text, help, name, question.parse)
        except InputError as mistake:
            prompter.reject(mistake)
        else:
            session.set("predictand.season", name)
            return


def _forecast_leads(session: Session, season: Season) -> str:
    usable = _usable_lags(session, season)
    year = max(years[-1] for years in usable.values()) + 1
    ready = [
        lag
        for lag in usable
        if lag >= season.length and year in available_years(session.record("predictor"), season, lag)
    ]
    if not ready:
        return (
            f"No forecast for {season.of(year)} is possible yet, as the predictor ends too early. "
            "Past years can be studied."
        )
    first, last = (f"lead {lag - season.length} (lag {lag})" for lag in (ready[0], ready[-1]))
    return f"The {season.of(year)} forecast is available from {first} to {last}."


def run_of_numbers(typed: str, what: str) -> list[int]:
    if not re.fullmatch(r"\d{1,3}(\s*(?:[-–,]|to|\s)\s*\d{1,3})*", typed):
        raise InputError(f"Type one {what}, as 3, or a run of them, as 1-3.")
    numbers = sorted(map(int, re.findall(r"\d+", typed)))
    return list(range(numbers[0], numbers[-1] + 1)) if re.search("[-–t]", typed) else numbers


def ask_lags(session: Session) -> None:
    season = season_of(session)
    usable = _usable_lags(session, season)

    def parse(typed: str) -> list[int]:
        named = [lag for lag in season.lags if season_readings(typed) == [season.earlier(lag)]]
        for lag in (lags := named or run_of_numbers(typed, "lag")):
            if lag not in usable:
                raise InputError(f"Lag {lag} is not available. The lags here are {', '.join(map(str, usable))}.")
        return lags

    current = [lag for lag in lags_of(session) if lag in usable or session.get("predictor.lags")] or list(usable)[:1]
    listed = "\n".join(f"    {season.describe_lag(lag)}" for lag in usable)
    help = (
        f"How many months earlier the predictor is taken: one lag (3) or a run (3-5), added from the longest.\n{listed}"
    )
    session.set(
        "predictor.lags",
        session.prompter.ask(
            Question(
                "Lag",
                help,
                ",".join(map(str, current)),
                parse,
                fallback=str(max(usable, key=lambda lag: lag == season.length)),
            )
        ),
    )
    years = years_of(session)
    if session.get("analysis.years"):
        session.set("analysis.years", [years[0], years[-1]])
    session.prompter.tell(f"The analysis covers {season} {years[0]}–{years[-1]}.")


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
    current = _filter_of(role, session).kind
    kind = session.prompter.ask(Question(f"Filter the {role}?", help, current, str, _FILTERS, completions=["yes"]))
    if kind == "yes":
        kinds = {kind: label for kind, label in _FILTERS.items() if kind != "none"}
        kind = session.prompter.choose("Which filter?", "The paper uses high-pass.", kinds, current)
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


def _reverse(session: Session) -> None:
    def parse(typed: str) -> list[int] | None:
        modes = [] if typed.lower() == "none" else run_of_numbers(typed, "mode")
        if not set(modes) <= set(_modes_of(session)):
            raise InputError('Type modes that are analysed, or "none".')
        return modes or None

    help = 'U rises with the predictor\'s mean. Type the modes whose sign is to be the other, or "none".'
    question = Question("Modes to reverse", help, _show_reversed(session), parse, fallback="none")
    session.set("analysis.reverse", session.prompter.ask(question))


def _show_reversed(session: Session) -> str:
    modes = session.get("analysis.reverse", [])
    return ", ".join(map(str, modes if isinstance(modes, list) else [modes])) or "none"


def _map_extent(session: Session) -> None:
    help = "What the regression, correlation and composite maps show."
    ask_box(session, "analysis.map_extent", "Extent of the maps", help, list(BASINS), "predictor", fresh=False)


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


def _show_years(session: Session) -> str:
    """With the normal: the last years analysed, which end where the predictand's box does unless they are given."""
    shown = questions.show_years(session, "analysis.years")
    if session.task == "scan":
        return shown
    years = list(seasons.years_before(years_of(session), session.get("forecast.year")))
    if not session.get("analysis.years"):
        years = observed_years(session, season_of(session), years)
    return f"{shown}; the normal is {years[-_NORMAL_YEARS:][0]}–{years[-1]}"


def _title(session: Session) -> str:
    places = [place.name if (place := place_at(session, role)) else None for role in ("predictand", "predictor")]
    record = session.record("predictand")
    what = session.get("predictand.statistic", record.quantity.noun if record.quantity.adds_up else record.variable)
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
        _show_years,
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
    Step("Modes to reverse", _reverse, _show_reversed, further=True),
    Step("Extent of the maps", _map_extent, lambda s: show_box(s, "analysis.map_extent"), further=True),
]
