"""Answers for the outlook: what, where and when; forecasters' adjustments; and a round's further outlooks."""

import re
from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from s4cast._errors import InputError, listing, suggestion
from s4cast._months import Season, parse_season
from s4cast._text import fold, is_reserved, slug
from s4cast.answers.base import IssuingStudy, OneOrSeveral, Probabilities, Source, Table, Years
from s4cast.answers.correction import Hindcasts
from s4cast.answers.files import IN_MEMORY, with_key
from s4cast.answers.places import BoxedSource, RegionalSource
from s4cast.answers.predictand import Forecastable
from s4cast.answers.seasonal import Forecast
from s4cast.answers.trigger import Trigger, check_amount

MOST_OUTLOOKS = 60
# An entry's keys besides those of [predictand], and where each goes in that outlook's own answers.
ELSEWHERE = {
    "lead": "predictor.lead",
    "year": "forecast.year",
    "normal": "forecast.normal",
    "years": "analysis.years",
    "amounts": "forecast.amounts",
    "title": "title",
    "advice": "advice",
    "trigger": "trigger",
    "adjustments": "adjustments",
}
# These speak of one season and one quantity.
_NEVER_INHERITED = ("also", "title", "advice", "trigger", "adjustments", "forecast.amounts")
_OF_THE_QUANTITY = ("probabilities.dry_threshold", "probabilities.transform", "background", "hindcasts")
_OF_THE_VARIABLE = ("units", "scale", "trace", "statistic", "rule", "quantity", "keep", "drop")
# An entry that changes one of these keys does not inherit those others of [predictand].
_OUTDATES = {
    "source": (*Source.model_fields, *_OF_THE_VARIABLE),
    "variable": _OF_THE_VARIABLE,
    "columns": ("variable", *_OF_THE_VARIABLE),
    "region": ("box", "zone_field", "layer"),
    "box": ("region", "zone_field", "layer"),
}
_NAME = re.compile(r"\w[\w-]{0,59}")
LONGEST_LEAD = 11


def _three(given: Any) -> Any:
    if not isinstance(given, list | tuple) or len(given) != 3:
        raise ValueError("Give the chances of below, near and above normal in percent, as [45, 35, 20].")
    return given


def _percentages(given: tuple[float, float, float]) -> tuple[float, ...]:
    """[33, 33, 33] is let pass, and so are shares of one."""
    percent = tuple(round(100 * each, 10) for each in given) if abs(sum(given) - 1) < 0.011 else given
    if abs(sum(percent) - 100) > 1.001:
        raise ValueError(f"These chances add up to {sum(percent):g}. They should add up to 100, as [45, 35, 20] do.")
    if min(percent) < 1:
        raise ValueError("No season is impossible. Give each of the three at least 1%.")
    return percent


def _reason(text: str) -> str:
    if not text.strip():
        raise ValueError("Say why the chances were changed. It is printed beside them.")
    return text.strip()


class Adjustment(Table):
    """The chances of below, near and above normal in percent, for a `zone` or else for the whole region."""

    zone: Annotated[str | None, BeforeValidator(lambda given: str(given) if type(given) is int else given)] = None
    probabilities: Annotated[tuple[float, float, float], BeforeValidator(_three), AfterValidator(_percentages)]
    reason: Annotated[str, Field(max_length=300), AfterValidator(_reason)]


def _each_once(adjustments: tuple[Adjustment, ...]) -> tuple[Adjustment, ...]:
    seen = set()
    for adjustment in adjustments:
        place = None if adjustment.zone is None else fold(adjustment.zone)
        if place in seen:
            raise ValueError(f"{adjustment.zone or 'The whole region'} is adjusted twice. Keep one of the two.")
        seen.add(place)
    return adjustments


Adjustments = Annotated[tuple[Adjustment, ...], OneOrSeveral, AfterValidator(_each_once)]


def own_tables(main: dict[str, Any], entry: Mapping[str, Any], predictand_keys: Collection[str]) -> dict[str, Any]:
    """The answers that would give this entry's outlook in a run of its own."""
    known = [*predictand_keys, *ELSEWHERE, "name"]
    for key in entry:
        if key not in known:
            raise InputError(f"Unknown key {key}.{suggestion(key, known) or f' The keys are {listing(known, 40)}.'}")
    inherited = main["predictand"]
    changed = {key for key in entry if key in predictand_keys and entry[key] != inherited.get(key)}
    outdated = {name for key in changed for name in _OUTDATES.get(key, ())}
    predictand = {key: value for key, value in inherited.items() if key not in outdated}
    predictand |= {key: value for key, value in entry.items() if key in predictand_keys}
    if str(predictand.get("statistic")).lower() in ("none", "total"):
        predictand |= {"statistic": None, "rule": entry.get("rule")}

    tables = main | {"predictand": predictand}
    is_other_quantity = changed & {"source", "variable", "statistic", "quantity", "columns"}
    for key in (*_NEVER_INHERITED, *(_OF_THE_QUANTITY if is_other_quantity else ())):
        tables = with_key(tables, key, None)
    if "season" in changed and "lead" in main["predictor"]:
        entry = _issued_with(main, entry) | dict(entry)
    for key in entry.keys() & ELSEWHERE:
        tables = with_key(tables, ELSEWHERE[key], entry[key])
    return tables


def _issued_with(main: dict[str, Any], entry: Mapping[str, Any]) -> dict[str, Any]:
    """The lead, and any year, that put an entry's season in the main outlook's month of issue.

    It is the next such season to begin; or, beside an update, the next to end.
    """
    own, season = (parse_season(str(table["season"]), longest=12) for table in (main["predictand"], entry))
    year, own_lead = main.get("forecast", {}).get("year"), main["predictor"]["lead"]
    last_known = 12 * (year or 0) + own.last - own.length - own_lead
    lead = (season.last - season.length - last_known) % 12
    if own_lead < 0 and lead + season.length > 12:
        lead -= 12
    if year and isinstance(entry.get("year"), int):
        to_that_year = 12 * entry["year"] + season.last - season.length - last_known
        lead = to_that_year if -season.length < to_that_year < 12 else lead
    elif isinstance(entry.get("lead"), int) and (entry["lead"] - lead) % 12 == 0:
        lead = entry["lead"]
    return {"lead": lead, "year": year and (last_known + lead + season.length) // 12}


def folder_name(entry: Mapping[str, Any], season: str, taken: Collection[str]) -> str:
    """The entry's `name`; or else its season and what it changes, as 'JAS-dry-spell'. Some disks ignore letter case."""
    used = {name.casefold() for name in taken}
    if "name" in entry:
        name = str(entry["name"])
        if not _NAME.fullmatch(name) or is_reserved(name):
            raise InputError(
                f'name: "{name}" cannot name a folder. Use up to 60 letters, digits and hyphens; not con or aux.'
            )
        if name.casefold() in used:
            raise InputError(f'name: two outlooks are named "{name}". Give each its own.')
        return name
    parts = [PurePath(entry[key]).stem if key in ("source", "region") else entry[key] for key in _named_by(entry)]
    lead = [f"lead-{entry['lead']}".replace("--", "-minus-")] if "lead" in entry and "season" not in entry else []
    stem = "-".join([season, *map(slug, parts), *lead])[:56]
    names = (stem if number == 1 else f"{stem}-{number}" for number in range(1, MOST_OUTLOOKS + 2))
    return next(name for name in names if name.casefold() not in used)


def _named_by(entry: Mapping[str, Any]) -> list[str]:
    keys = [key for key in ("source", "variable", "statistic", "region", "box") if isinstance(entry.get(key), str)]
    return [key for key in keys if not (key == "source" and ("variable" in keys or entry[key].startswith(IN_MEMORY)))]


class OutlookPredictand(Forecastable, RegionalSource):
    pass


class Sst(Source):
    """`lead` counts the whole months between the last SST month and the season. −1 knows the season's first month."""

    source: Annotated[str, Field(min_length=1)] = "ersst-v5"
    lead: Annotated[int | None, Field(ge=-LONGEST_LEAD, le=LONGEST_LEAD)] = None


class OutlookAnalysis(Table):
    years: Years | None = None


def _ascending(amounts: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(sorted(set(map(check_amount, amounts))))


class OutlookForecast(Forecast):
    """`amounts` are those whose chance of being passed is wanted, in the outlook's units."""

    normal: Years | None = None
    amounts: Annotated[tuple[float, ...], OneOrSeveral, Field(max_length=20), AfterValidator(_ascending)] = ()


class OutlookAnswers(IssuingStudy):
    source_keys = ("predictand", "predictor", "hindcasts", "background")

    model: Literal["outlook"] = "outlook"
    predictand: OutlookPredictand
    predictor: Sst = Field(default_factory=Sst)
    background: BoxedSource | None = None
    hindcasts: Annotated[tuple[Hindcasts, ...], OneOrSeveral] = ()
    analysis: OutlookAnalysis = Field(default_factory=OutlookAnalysis)
    forecast: OutlookForecast = Field(default_factory=OutlookForecast)
    probabilities: Probabilities = Field(default_factory=Probabilities)
    trigger: Trigger | None = None
    adjustments: Adjustments = ()
    also: Annotated[
        tuple[dict[Annotated[str, AfterValidator(str.lower)], Any], ...], OneOrSeveral, Field(max_length=MOST_OUTLOOKS)
    ] = ()

    @property
    def season(self) -> Season:
        return parse_season(self.predictand.season, longest=12)
