"""What is forecast of a source: a statistic of its days, and what its values are."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from s4cast._errors import InputError
from s4cast._months import LONGEST_SEASON, parse_season, this_month
from s4cast._quantity import OTHER, RAIN
from s4cast.answers.month_of_issue import depends_on_month, for_month, is_next
from s4cast.answers.predictand import LONGEST_SEARCH, RULE_KEYS, Forecastable, Rule
from s4cast.answers.validation import validate_table
from s4cast.data.daily.doubts import doubts_about_search
from s4cast.data.daily.record import is_daily
from s4cast.data.records.outlook_timing import month_of_issue, outlook_subject
from s4cast.data.records.record import Record
from s4cast.data.records.sites import cut
from s4cast.wizard.places import place_at
from s4cast.wizard.session import Question, Session, Step

_NONE = "none"
_STATISTICS = {
    _NONE: "The season's total, or its mean",
    "onset": "The start of the rains (onset)",
    "cessation": "The end of the rains (cessation)",
    "dry-spell": "The longest dry spell",
    "wet-days": "The number of wet days",
    "days-above": "The number of days above a threshold",
}
_QUANTITIES = {
    "other": "Something else: averaged over the season, and told as below or above normal",
    "rain": "Rainfall",
    "temperature": "Temperature",
    "flow": "A river's flow",
    "volume": "A volume of water in each month, such as a reservoir's inflow",
    "yield": "A crop's yield: judged against its trend",
    "count": "A count in each month, which adds up over the season",
    "date": "A date, as the day of the year",
    "drought-index": "A drought index, such as the SPI: low is dry",
}
_RULE = {
    "wet_day": ("Wet day (mm)", "A day with less rain than this is dry."),
    "total": ("Rain to start (mm)", "What the first few days must bring together."),
    "days": ("In how many days", "The days in which that rain must fall."),
    "dry_days": ("Dry days in a row", "A dry spell this long makes it a false start."),
    "within": ("Within how many days", "The days after the start that are checked for such a spell. 0 checks none."),
    "soil": ("Soil (mm)", "The water that a full soil holds."),
    "evaporation": ("Evaporation (mm a day)", "What the soil loses each day."),
    "empty": ("Empty below (mm)", "A soil with less water than this is empty."),
    "empty_days": ("Empty for how many days", "The days in a row that end the rains."),
    "threshold": ("Threshold", "Rain is in mm, temperature in °C, and anything else in its own units."),
}
_SEARCHES = {
    "onset": "The onset is searched for in the season that you give. Let it start a month or two before the rains.",
    "cessation": "The end is searched for in the season that you give. Let it start at the height of the rains.",
}


def follows_the_month(session: Session) -> bool:
    return is_next(session.get("predictand.season"))


def current_month(session: Session) -> int:
    """An outlook's month of issue. It is today's until the SST's own question has been settled."""
    if session.get("predictor.source"):
        with suppress(InputError):
            timing = (session.get(key) for key in ("predictand.season", "forecast.year", "predictor.lead"))
            return month_of_issue(session.record("predictor"), *timing)
    return this_month()


def current_tables(session: Session) -> dict[str, Any]:
    """The answers as that month has them."""
    return for_month(session.tables, current_month(session)) if depends_on_month(session.tables) else session.tables


def forecast_record(session: Session) -> Record:
    """The predictand as it will be forecast. Its season must have been answered."""
    predictand = current_tables(session)["predictand"]
    keys = {key: value for key, value in predictand.items() if key in Forecastable.model_fields}
    return session.library.open(validate_table(Forecastable, keys), "predictand")


def after_source(session: Session, earlier_source: str | None) -> None:
    if session.get("predictand.source") != earlier_source:
        session.set("predictand.quantity", None)
    if not is_daily(session.record("predictand")):
        session.set("predictand.statistic", None)
        session.set("predictand.rule", None)
    if session.prompter.replaying:
        return
    if session.record("predictand").quantity.kind == OTHER.kind:
        _ask_quantity(session)
    if is_daily(session.record("predictand")):
        _ask_statistic(session)
        if advice := _SEARCHES.get(session.get("predictand.statistic")):
            session.prompter.tell(advice)


def with_rule(ask_season: Callable[[Session], None], session: Session) -> None:
    """Ask for the season, and then show the rule of any statistic, until both are settled."""
    ask_season(session)
    while not session.prompter.replaying and not _settle_rule(session, may_change_season=True):
        ask_season(session)


def _kind(session: Session) -> str:
    return session.get("predictand.quantity", session.record("predictand").quantity.kind)


def _ask_quantity(session: Session) -> None:
    record = session.record("predictand")
    own = record.quantity.kind
    menu = {kind: f"{kind.capitalize()}, as it is named" for kind in (own, _kind(session)) if kind not in _QUANTITIES}
    help = f"What {record.name} holds decides how its months make a season, and the outlook's words and colours."
    kind = session.prompter.choose("What are its values", help, menu | _QUANTITIES, _kind(session))
    session.set("predictand.quantity", None if kind == own else kind)


def _ask_statistic(session: Session) -> None:
    may_be_rain = _kind(session) in (RAIN.kind, OTHER.kind)
    menu = {name: label for name, label in _STATISTICS.items() if may_be_rain or name in (_NONE, "days-above")}
    help = "These data are daily, so more than the season's total can be forecast."
    chosen = session.prompter.choose("What of the days", help, menu, session.get("predictand.statistic", _NONE))
    session.set("predictand.statistic", None if chosen == _NONE else chosen)
    if chosen == _NONE:
        session.set("predictand.rule", None)


def _settle_rule(session: Session, may_change_season: bool = False) -> bool:
    while session.get("predictand.statistic"):
        menu = {"keep": "Keep it", "rule": "Change its numbers"}
        menu |= {"season": "Choose another season"} if may_change_season else {}
        menu |= {"statistic": "Forecast something else of the days"}
        try:
            help = " ".join(_told(session))
        except InputError as mistake:
            session.prompter.reject(mistake)
            help = "It cannot be used as it is."
            del menu["keep"]
        choice = session.prompter.choose("The rule", help, menu, "keep")
        if choice in ("keep", "season"):
            return choice == "keep"
        (_ask_rule if choice == "rule" else _ask_statistic)(session)
    return True


def _told(session: Session) -> list[str]:
    """The rule in a sentence, and any doubt about it."""
    record = forecast_record(session)
    if session.prompter.replaying:
        return []
    window = cut(record.sites, place_at(session, "predictand"))
    longest = LONGEST_SEARCH if session.task == "outlook" else LONGEST_SEASON
    return [record.quantity.write_rule(), *doubts_about_search(record, window, longest=longest)]


def _ask_rule(session: Session) -> None:
    rule: dict[str, Any] = dict(session.get("predictand.rule", {}))
    for key in RULE_KEYS[session.get("predictand.statistic")]:
        usual = rule.get(key, Rule.model_fields[key].default)
        text, help = _RULE[key]
        rule[key] = session.prompter.ask(Question(text, help, "usual" if usual is None else f"{usual:g}", _number))
    session.set("predictand.rule", {key: value for key, value in rule.items() if value is not None})


def _number(typed: str) -> float | None:
    if typed == "usual":
        return None
    try:
        value = float(typed.lower().removesuffix("mm").replace(",", "."))
    except ValueError:
        raise InputError("Type a number, such as 10.") from None
    return int(value) if value.is_integer() else value


def _retitle(session: Session) -> None:
    if session.task == "outlook":
        months = parse_season(current_tables(session)["predictand"]["season"], longest=12)
        session.suggested_title = outlook_subject(forecast_record(session), place_at(session, "predictand"), months)


def _statistic_step(session: Session) -> None:
    _ask_statistic(session)
    _settle_rule(session)
    _retitle(session)


def _quantity_step(session: Session) -> None:
    _ask_quantity(session)
    _retitle(session)


def _show_statistic(session: Session) -> str:
    statistic = session.get("predictand.statistic")
    return f"{statistic}: {forecast_record(session).quantity.write_rule()}" if statistic else _NONE


STEPS = [
    Step("Quantity", _quantity_step, lambda s: s.get("predictand.quantity", "as read"), True, usual=("as read",)),
    Step("Daily statistic", _statistic_step, _show_statistic, True, lambda s: is_daily(s.record("predictand"))),
]
