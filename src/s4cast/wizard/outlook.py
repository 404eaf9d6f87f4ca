"""The outlook's few questions: what, where, which season, and from which SST."""

import re
from dataclasses import replace
from functools import partial

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import Season, parse_season, spoken, this_month
from s4cast.answers.correction import Hindcasts
from s4cast.answers.files import get_key
from s4cast.answers.month_of_issue import USUAL_MONTHS, is_next, next_season
from s4cast.answers.outlook import LONGEST_LEAD, OutlookAnswers, OutlookForecast, Sst
from s4cast.answers.places import LAND_REGIONS
from s4cast.answers.trigger import check_amount
from s4cast.answers.validation import validate_table
from s4cast.data import units
from s4cast.data.daily.record import months_to_confirm
from s4cast.data.records.outlook_timing import (
    FEWEST_OUTLOOK_YEARS,
    FEWEST_OWN_YEARS,
    Timing,
    analysis_years,
    check_sst,
    doubts_about,
    normal_period,
    outlook_subject,
    timing_of,
)
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import available_years
from s4cast.data.sources.catalogue import LIVING_PREDICTANDS, LIVING_SST, USUAL_MODELS
from s4cast.data.sources.library import refresh_if_behind
from s4cast.wizard import options, predictand, questions
from s4cast.wizard.hindcasts import ask_models, show_models
from s4cast.wizard.places import ask_place, observed_years, place_at, show_place
from s4cast.wizard.questions import ask_source, show_source
from s4cast.wizard.session import Question, Session, Step, ask_setting

_UNITS = {
    "mm": "mm: rainfall, as the total of each month or day",
    "mm/day": "mm/day: rainfall, as a daily mean",
    "degC": "degC: temperature",
    "unknown": "unknown: something else, which is averaged over the season",
}
_AUTOMATIC = "automatic"


def _long_enough(session: Session, role: str) -> Record:
    record = session.record(role)
    questions.shared_years([record], FEWEST_OWN_YEARS)
    return record


def _known_units(typed: str) -> str:
    if units.is_stated(typed) and not units.kind_of(typed):
        raise InputError(f'{typed!r} are no units that s4cast knows. Choose from the list, or type "unknown".')
    return typed


def _predictand(session: Session) -> None:
    help = f"Past observations of what you want to forecast, such as rainfall: {FEWEST_OUTLOOK_YEARS} years or more."
    usual = (*LIVING_PREDICTANDS, "chirps", "gpcc", "ghcn-precip", "demo-rain")
    earlier = session.get("predictand.source")
    ask_source(session, "predictand", "What to forecast", help, usual, opened=_long_enough)
    record = session.record("predictand")
    if not (units.is_stated(record.units) or record.synthetic or session.prompter.replaying):
        help = f"{record.name} states no units. Rainfall needs units, to be added up over the season."
        chosen = session.prompter.ask(Question("Units", help, "unknown", _known_units, _UNITS, open=True))
        session.set("predictand.units", chosen if units.is_stated(chosen) else None)
    predictand.after_source(session, earlier)


def _region(session: Session) -> None:
    ask_place(session, "predictand", "Where", "The region of the outlook.", list(LAND_REGIONS)[:4])


def _season_of(session: Session) -> Season:
    return parse_season(predictand.current_tables(session)["predictand"]["season"], longest=12)


def _season_name(typed: str) -> str:
    if not is_next(typed):
        return str(parse_season(typed, longest=12))
    next_season(typed, USUAL_MONTHS, this_month())
    return typed.lower()


def _length(typed: str) -> int:
    if typed not in map(str, range(1, 13)):
        raise InputError("Type a whole number from 1 to 12.")
    return int(typed)


def _ask_season(session: Session, question: Question[str]) -> None:
    session.set("predictand.season", session.prompter.ask(question))
    if not predictand.follows_the_month(session):
        session.set("predictand.months", None)
        return
    default = str(session.get("predictand.months", USUAL_MONTHS))
    help = "The length of each month's season."
    session.set("predictand.months", session.prompter.ask(Question("How many months", help, default, _length)))
    for key in ("forecast.year", "predictor.lead"):
        session.set(key, None)
    # What has no date yet was meant for this month, and must not carry into later ones.
    options.date_judgements(session)


def _show_season(session: Session) -> str:
    name = session.get("predictand.season")
    return f"{name}: now {_show_year(session)}" if is_next(name) else name


def _has_fixed_season(session: Session) -> bool:
    return not predictand.follows_the_month(session)


def _season(session: Session) -> None:
    record = session.record("predictand")
    span = record.timeline.span or 0
    is_one_season = span > 0 and record.steps[1] - record.steps[0] == 12
    default = session.get("predictand.season", Season(int(record.steps[0]) % 12, span) if is_one_season else "JAS")
    help = "The months to forecast, 1 to 12 of them: initials (JAS, NDJFM), a month (Jul) or a range (Jul-Sep). "
    help += 'For a monthly service, "next": the season that begins after each month of issue.'
    question = Question("Which season", help, str(default), _season_name)
    _ask_season(session, question)
    while True:
        try:
            season = _season_of(session)
            years = len(available_years(session.record("predictand"), season))
            if years < FEWEST_OWN_YEARS:
                raise InputError(
                    f"{record.name} has {season} in {years} years, and an outlook needs {FEWEST_OUTLOOK_YEARS}."
                )
        except AmbiguousError as unclear:
            questions.ask_about(session, "predictand", unclear)
        except InputError as mistake:
            session.prompter.reject(mistake)
            _ask_season(session, question)
        else:
            options.offer_background(session, years)
            return


def _usable_sst(session: Session, role: str) -> Record:
    sst = session.record(role)
    check_sst(sst)
    timing = timing_of(sst, _season_of(session), None, None)
    analysis_years(session.record("predictand"), sst, timing, None, has_background=True)
    return sst


def _sst(session: Session) -> None:
    if session.get("predictor.source") is None:
        session.set("predictor.source", session.library.default_sst(session.get("predictand.source")))
    usual = ("demo-sst",) if session.record("predictand").synthetic else LIVING_SST
    help = "Monthly maps of sea-surface temperature. The more recent its last month, the better the forecast."
    ask_source(session, "predictor", "From which SST", help, usual, opened=_usable_sst)
    for doubt in doubts_about(session.record("predictor")):
        session.prompter.tell(doubt)
    if not session.prompter.replaying:
        _offer_newer_sst(session, session.get("forecast.year"), session.get("predictor.lead"))
        if not session.get("hindcasts"):
            _offer_models(session)


def _offer_models(session: Session) -> None:
    """One question, where the usual models can forecast this season."""
    from s4cast.data.sources.model_files import estimate, needs_of, unmet

    if session.record("predictor").synthetic or not session.library.models_named(USUAL_MODELS):
        return
    try:
        answers = validate_table(OutlookAnswers, predictand.current_tables(session))
        needs = needs_of(answers, Hindcasts(source=USUAL_MODELS), session.library)
    except InputError:
        # A later answer no longer holds, and its own step will ask for it.
        return
    if all(need.obstacle for need in needs):
        return
    cost = estimate(lacking) if (lacking := unmet(needs)) else None
    help = "Global climate models usually add skill. " + (f"To download: {cost}." if cost else "They are here already.")
    if session.prompter.confirm("Use the dynamical models?", help, cost is None):
        session.set("hindcasts", [{"source": USUAL_MODELS}])
        session.library.agreed_megabytes = cost.megabytes if cost else 0


def _offer_newer_sst(session: Session, year: int | None, lead: int | None) -> None:
    refresh_if_behind(session.library, session.source("predictor"), _season_of(session), year, lead)


def _timing(session: Session, year: int | None, lead: int | None) -> Timing:
    sst = session.record("predictor")
    timing = timing_of(sst, _season_of(session), year, lead)
    analysis_years(session.record("predictand"), sst, timing, None, has_background=True)
    return timing


def current_timing(session: Session) -> Timing:
    tables = predictand.current_tables(session)
    return _timing(session, get_key(tables, "forecast.year"), get_key(tables, "predictor.lead"))


def last_known_month(session: Session) -> int:
    timing = current_timing(session)
    return timing.last_sst_month(timing.year)


def _year(session: Session) -> None:
    help = 'The year of the season\'s last month, or "next" for the next such season after the SST ends.'

    def check(year: int) -> None:
        _offer_newer_sst(session, year, None)
        _timing(session, year, None)

    ask_setting(session, "forecast.year", OutlookForecast, "Year to forecast", help, blank="next", check=check)


def _show_year(session: Session) -> str:
    timing = current_timing(session)
    return timing.season.of(timing.year)


def _lead(session: Session) -> None:
    help = f'Whole months between the last SST month and the season, 0 to {LONGEST_LEAD}, or "shortest". '
    help += "In the season, -1 uses its first month."

    def check(lead: int) -> None:
        _offer_newer_sst(session, session.get("forecast.year"), lead)
        _timing(session, session.get("forecast.year"), lead)

    ask_setting(session, "predictor.lead", Sst, "Lead", help, blank="shortest", check=check)


def _show_lead(session: Session) -> str:
    timing = current_timing(session)
    return f"{timing.lead}: from the SST to {spoken(timing.last_sst_month(timing.year))}"


def _normal_of(session: Session, wanted: list[int] | None) -> tuple[int, int]:
    timing, record = current_timing(session), session.record("predictand")
    confirmed = replace(timing, lead=timing.lead + months_to_confirm(record))
    known = observed_years(session, timing.season, filter(confirmed.knows, available_years(record, timing.season)))
    return normal_period(known, (wanted[0], wanted[1]) if wanted else None)


def _normal(session: Session) -> None:
    def parse(typed: str) -> list[int] | None:
        if typed.lower() == "latest":
            return None
        years = sorted(int(year) for year in re.findall(r"\d+", typed))
        if len(years) != 2:
            raise InputError('Type two years, as 1991-2020, or "latest".')
        _normal_of(session, years)
        return years

    help = (
        'The years that the outlook is compared with, or "latest" for the latest standard normal that the data cover.'
    )
    default = "-".join(map(str, session.get("forecast.normal", ["latest"])))
    session.set("forecast.normal", session.prompter.ask(Question("Normal", help, default, parse, fallback="latest")))


def _show_normal(session: Session) -> str:
    first, last = _normal_of(session, session.get("forecast.normal"))
    return f"{first}–{last}"


def _years(session: Session) -> None:
    records = [session.record("predictand"), session.record("predictor")]
    questions.ask_years(session, "analysis.years", records, FEWEST_OWN_YEARS)


def _amounts(session: Session) -> None:
    def parse(typed: str) -> list[float]:
        words = re.sub(r"(?i),|mm|°?C\b", " ", typed).split()
        try:
            return [] if typed.lower() == "none" else [check_amount(float(word)) for word in words]
        except ValueError:
            raise InputError('Type amounts with blanks between them, as 300 500, or "none".') from None

    help = 'The outlook gives the chances of more and of less. Rainfall is the season\'s total in mm. Or "none".'
    amounts = session.prompter.ask(Question("Amounts", help, _show_amounts(session), parse))
    session.set("forecast.amounts", amounts or None)


def _show_amounts(session: Session) -> str:
    amounts = session.get("forecast.amounts", [])
    return " ".join(f"{amount:g}" for amount in (amounts if isinstance(amounts, list) else [amounts])) or "none"


def _title(session: Session) -> None:
    """Only a title that was typed is saved. Any other would outlive a change of the region or the season."""
    place = place_at(session, "predictand")
    session.suggested_title = outlook_subject(session.record("predictand"), place, _season_of(session))
    help = f'It heads the figures, the report and the bulletin. With "{_AUTOMATIC}", it follows your answers.'
    typed = session.prompter.ask(Question("Title", help, session.get("title") or _AUTOMATIC, lambda typed: typed[:300]))
    session.set("title", None if typed.lower() == _AUTOMATIC else typed)


_DRY_THRESHOLD = questions.PROBABILITY_STEPS[-1]
# A step that is `further` is not asked. Those with no usual value are always shown in the summary.
STEPS = [
    Step("What", _predictand, partial(show_source, role="predictand")),
    Step("Where", _region, partial(show_place, role="predictand")),
    Step("Season", partial(predictand.with_rule, _season), _show_season),
    Step("SST", _sst, partial(show_source, role="predictor")),
    Step("Forecast for", _year, _show_year, further=True, applies=_has_fixed_season),
    Step("Lead", _lead, _show_lead, further=True, applies=_has_fixed_season),
    Step("Normal", _normal, _show_normal, further=True),
    Step("Dynamical models", partial(ask_models, optional=True), show_models, further=True, usual=()),
    Step("Years to learn from", _years, partial(questions.show_years, key="analysis.years"), further=True),
    Step("Amounts", _amounts, _show_amounts, further=True),
    _DRY_THRESHOLD,
    Step("Title", _title, lambda session: session.get("title") or session.suggested_title, further=True),
]
