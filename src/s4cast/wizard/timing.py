"""The questions about time in a seasonal study: the season, its lags, and the years that they leave."""

import re

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import LONGEST_SEASON, Season, parse_season, season_readings
from s4cast.data.records.seasons import FEWEST_STUDY_YEARS, available_years, common_years
from s4cast.wizard import questions
from s4cast.wizard.prompts import Question
from s4cast.wizard.session import Session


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
