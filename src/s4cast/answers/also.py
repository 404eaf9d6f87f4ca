"""`[[also]]`: further outlooks, each given by what differs from the main one."""

import re
from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Any

from s4cast._errors import InputError, listing, suggestion
from s4cast._months import parse_season
from s4cast._text import slug
from s4cast.answers.base import Source
from s4cast.answers.files import with_key
from s4cast.answers.from_python import IN_MEMORY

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
        if not _NAME.fullmatch(name):
            raise InputError(f'name: "{name}" cannot name a folder. Use up to 60 letters, digits and hyphens.')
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
