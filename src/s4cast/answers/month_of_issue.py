"""Answers that depend on the month of issue: a season given as "next", and advice and adjustments that are dated."""

import copy
import re
from collections.abc import Callable, Mapping
from typing import Any

from s4cast._errors import InputError
from s4cast._months import Season, iso, parse_month, spoken
from s4cast.answers.files import get_key
from s4cast.answers.outlook import ELSEWHERE, LONGEST_LEAD

USUAL_MONTHS = 3
_NEXT = re.compile(r"\s*next\s*(?:\+\s*(\d\d?))?\s*", re.IGNORECASE)
Tables = dict[str, Any]


def is_next(season: object) -> bool:
    return bool(_NEXT.fullmatch(str(season)))


def next_season(name: str, months: object, month: int) -> Tables:
    """The season, year and lead of "next" or "next+1" in a `month` of issue, which knows the SST of the one before."""
    lead = 1 + int(name.partition("+")[2] or 0)
    if lead > LONGEST_LEAD:
        raise InputError(f'"{name}" is too far ahead. The furthest season is "next+{LONGEST_LEAD - 1}".')
    if type(months) is not int or not 1 <= months <= 12:
        raise InputError(f"months should be a whole number from 1 to 12, not {months!r}.")
    year, last = divmod(month + lead + months - 1, 12)
    return {"season": str(Season(last, months)), "year": year, "lead": lead}


def depends_on_month(tables: Mapping[str, Any]) -> bool:
    if str(tables.get("model")).strip().lower() != "outlook":
        return False
    outlooks = [tables, *_tables_at(tables, "also")]
    adjustments = [each for outlook in outlooks for each in _tables_at(outlook, "adjustments")]
    every = [*outlooks, *adjustments, *_tables_at(tables, "predictand")]
    return any(is_next(table.get("season")) or table.keys() & {"months", "issued", "advice_issued"} for table in every)


def for_month(
    tables: Mapping[str, Any], month: int, must_be_dated: bool = False, tell: Callable[[str], None] = lambda note: None
) -> Tables:
    """An outlook's answers as one month would have them written out. `tell` hears of what belongs to another month."""
    main = copy.deepcopy(dict(tables))
    predictand = main.get("predictand")
    if not isinstance(predictand, dict) or not (must_be_dated or depends_on_month(main)):
        return main
    name, months = predictand.get("season"), predictand.get("months", USUAL_MONTHS)
    fixed = [ELSEWHERE[key] for key in ("lead", "year") if get_key(main, ELSEWHERE[key]) is not None]
    timing = _timing(name, months, month, predictand, fixed)
    for key, value in timing.items():
        table = {"season": "predictand", "lead": "predictor", "year": "forecast"}[key]
        if isinstance(main.setdefault(table, {}), dict):
            main[table][key] = value
    _keep_those_of(month, main, must_be_dated or is_next(name), tell)

    for entry in _tables_at(main, "also"):
        own_name = entry.get("season", name)
        fixed = [f"{key} from [[also]]" for key in ("lead", "year") if key in entry]
        if fixed or entry.keys() & {"season", "months"}:
            entry |= _timing(own_name, entry.get("months", months), month, entry, fixed)
        _keep_those_of(month, entry, must_be_dated or is_next(own_name), tell)
    return main


def _timing(name: object, months: object, month: int, table: Tables, fixed: list[str]) -> Tables:
    """Nothing for a season that is named by its months. The `table` loses its key months."""
    has_months = table.pop("months", None) is not None
    if not is_next(name):
        if has_months:
            raise InputError('months is the length of season = "next" alone. Write that season, or remove months.')
        return {}
    if fixed:
        raise InputError(f'season = "{name}" follows the month of issue. Remove {" and ".join(fixed)}.')
    return next_season(str(name), months, month)


def _keep_those_of(month: int, outlook: Tables, must_be_dated: bool, tell: Callable[[str], None]) -> None:
    def belongs(what: str, table: Tables, key: str) -> bool:
        issued = table.pop(key, None)
        if issued is None and must_be_dated:
            raise InputError(
                f"{what} has no month of issue, and would carry into every later one. "
                f'Add {key} = "{iso(month)}" beside it, or remove it.'
            )
        own = month if issued is None else parse_month(str(issued), key)
        if own != month:
            tell(f"{what} is of {spoken(own)}, and is left out of this outlook of {spoken(month)}.")
        return own == month

    if outlook.get("advice") and not belongs("The advice", outlook, "advice_issued"):
        del outlook["advice"]
    outlook.pop("advice_issued", None)
    if adjustments := _tables_at(outlook, "adjustments"):
        outlook["adjustments"] = [each for each in adjustments if belongs("An adjustment", each, "issued")]


def _tables_at(tables: Mapping[str, Any], key: str) -> list[Tables]:
    """One table or several. Anything else is left for the validation to refuse."""
    value = tables.get(key)
    several: list[Any] = value if isinstance(value, list) else [value]
    return several if all(isinstance(each, dict) for each in several) else []
