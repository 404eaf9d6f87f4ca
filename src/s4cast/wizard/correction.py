"""The questions for correcting dynamical forecasts."""

from s4cast._errors import InputError
from s4cast._months import NAMES, parse_season
from s4cast.answers.boxes import BASINS, LAND_REGIONS
from s4cast.answers.correction import Correction
from s4cast.data import units
from s4cast.data.records.hindcasts import FEWEST_HINDCAST_YEARS, start_months
from s4cast.data.records.record import Record
from s4cast.wizard import questions
from s4cast.wizard.hindcasts import ask_models, show_models
from s4cast.wizard.places import ask_place, show_place
from s4cast.wizard.prompts import Question
from s4cast.wizard.questions import ask_source, show_source
from s4cast.wizard.session import Session, Step, setting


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


STEPS = [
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
