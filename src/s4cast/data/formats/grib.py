"""Which messages of a GRIB file are meant, and along which times cfgrib is to lay them out."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from s4cast._errors import AmbiguousError, InputError
from s4cast._text import count, match
from s4cast.answers.base import Source
from s4cast.data.formats.archives import Location, damaged
from s4cast.data.formats.datasets import GriddedFile, failures_of, require
from s4cast.data.formats.gridded import read_gridded
from s4cast.data.formats.gridded_values import GriddedSegment
from s4cast.data.quantities import choose_variables, find_name
from s4cast.data.records.segment import Segment, Stamps

Message = dict[str, Any]
# Messages that differ in one of these cannot share an array. Each is chosen by its name in `select`.
_KINDS = {"origin": "centre", "system": "system", "level_type": "typeOfLevel", "product": "dataType"}
_KINDS |= {"statistic": "stepType", "grid": "gridType"}
_IDENTITY = ("dataDate", "dataTime", "endStep", "number", "level")
_KEYS = ("cfVarName", "shortName", "paramId", "forecastMonth", *_KINDS.values(), *_IDENTITY)
# An analysis is made of forecasts of no more than this many hours.
_LONGEST_ANALYSIS = 48


def read_grib(location: Location, source: Source, named: Stamps | None) -> Segment:
    require("GRIB", location)
    name, path, notes = location.name, location.on_disk(), list[str]()
    with failures_of(GriddedFile(location, "GRIB")):
        messages = _messages(path, path.stat().st_mtime_ns, path.stat().st_size)
    if not messages:
        raise damaged(location)
    messages = _of_one_variable(messages, name, source, notes)
    keys: dict[str, Any] = {"paramId": int(messages[0]["paramId"])}
    select = dict(source.select)
    for word, key in _KINDS.items():
        kinds = list(dict.fromkeys(str(message[key]) for message in messages))
        if chosen := match(word, select):
            kind = find_name(str(select.pop(chosen)).removesuffix(".0"), kinds, name, word)
            messages = [message for message in messages if str(message[key]) == kind]
            keys[key] = messages[0][key]
        elif len(kinds) > 1 and set(kinds) != {"cf", "pf"}:
            raise AmbiguousError(f"{name} has messages of several kinds, by their {key}.", f"select.{word}", kinds)
        elif len(kinds) > 1:
            keys[key] = "pf"
            messages = [message for message in messages if message[key] == "pf"]
            notes.append("Its control forecast is left out, and its perturbed members are read.")
    if messages[0]["gridType"].startswith(("sh", "reduced")):
        raise InputError(f"{name} is on a {messages[0]['gridType']} grid. Fetch it again on a regular one.")
    distinct = {tuple(message[key] for key in _IDENTITY) for message in messages}
    if len(distinct) < len(messages):
        notes.append(f"{count(len(messages) - len(distinct), 'repeated message')} left out; the first of each is read.")
    file = GriddedFile(location, "GRIB", tuple(keys.items()), _time_dims(messages))
    segment = read_gridded(file, name, source.model_copy(update={"variable": None, "select": select}), named)
    if isinstance(segment, GriddedSegment) and messages[0]["system"] is not None:
        segment.model["system"] = str(messages[0]["system"])
    return replace(segment, notes=notes + segment.notes)


@lru_cache(maxsize=4)
def _messages(path: Path, *_version: int) -> list[Message]:
    import eccodes

    messages = []
    with path.open("rb") as file:
        while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
            try:
                defined = [key for key in _KEYS if eccodes.codes_is_defined(handle, key)]
                messages.append(dict.fromkeys(_KEYS) | {key: eccodes.codes_get(handle, key) for key in defined})
                messages[-1]["hours"] = eccodes.codes_get(handle, "endStep", int)
            finally:
                eccodes.codes_release(handle)
    return messages


def _of_one_variable(messages: list[Message], name: str, source: Source, notes: list[str]) -> list[Message]:
    def label(message: Message) -> str:
        return message["shortName"] if message["cfVarName"] in (None, "unknown") else message["cfVarName"]

    by_short_name = {message["shortName"]: label(message) for message in messages}
    wanted = by_short_name.get(source.variable, source.variable)
    chosen = choose_variables(list(dict.fromkeys(map(label, messages))), wanted, name, notes)
    if len(chosen) > 1:
        raise InputError(f"Only one variable of {name} can be read at a time. Name one.")
    return [message for message in messages if label(message) == chosen[0]]


def _time_dims(messages: list[Message]) -> tuple[str, ...]:
    """Monthly forecasts go by their month: their steps in hours differ with the start, and in leap years."""
    if all(message["forecastMonth"] for message in messages):
        return "forecastMonth", "time"
    if max(message["hours"] for message in messages) > _LONGEST_ANALYSIS:
        return "time", "step"
    return ("valid_time",)
