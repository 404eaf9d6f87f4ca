"""Dynamical forecasts as one record for each model and lead, from a file or from a folder of several models."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import NAMES, parse_season
from s4cast._text import fold
from s4cast.answers.base import Source
from s4cast.data.formats.gridded_time import EVERY_MONTH, yearly_run
from s4cast.data.formats.gridded_values import GriddedSegment
from s4cast.data.inspection import settled
from s4cast.data.records.joining import EmptyRecordError
from s4cast.data.records.record import Record
from s4cast.data.records.timeline import are_starts
from s4cast.data.sources.library import Library

FEWEST_HINDCAST_YEARS = 10
_MODEL_KEYS = ("select.model", "select.models", "select.system", "select.origin", "select.source_id")
# The words of a file's name that tell its kind or its years, and not its model: 'hindcast', 'f2025', '1993'.
_NOT_THE_MODEL = re.compile(r"(hindcasts?|hcst|(re)?forecasts?|fcst|f)?((19|20)\d\d(\d\d){0,2})?")


def open_hindcasts(library: Library, source: Source, role: str) -> dict[str, dict[int, Record]]:
    """By model ('' where the file has just one) and by lead. Leads that a model lacks are left out."""
    found: dict[str, dict[int, Record]] = {}
    for model, record in _expand(library, source.reading(), role, ""):
        if role.startswith("hindcasts"):
            _check_starts_are_known(record, role)
        found.setdefault(model, {})[lead_of(record)] = record
    if not found:
        raise EmptyRecordError(f"{source.source} holds no valid forecast. Check the file, or its variable.")
    return found


def _check_starts_are_known(record: Record, role: str) -> None:
    """The same few months of every year, with no leads, are more likely the leads of one start than so many starts."""
    segment = record.segments[0]
    calendar = np.unique(record.steps % 12)
    if _stated_lead(record) is not None or "start_month" in record.source.select:
        return
    first = yearly_run(record.steps)
    if first is not None and calendar.size > 1 and record.timeline.span == 1 and isinstance(segment, GriddedSegment):
        cause = (
            f"{record.name} gives the months forecast, from {NAMES[first]} on, but not when the forecasts started "
            f'("{EVERY_MONTH}" if every month is the first of its own forecast).'
        )
        choices = [NAMES[(first - back) % 12] for back in range(13 - calendar.size)]
        raise AmbiguousError(cause, "select.start_month", [*choices[:11], EVERY_MONTH], role)
    record.own_notes.append("It gives no starts, so each forecast is taken to start in the first month that it is for.")


def lead_of(record: Record) -> int:
    """1 for a forecast of its own start month, and for a file that gives only the dates forecast."""
    return _stated_lead(record) or 1


def _stated_lead(record: Record) -> int | None:
    stamps = record.segments[0].stamps
    if stamps.lead is None and record.source.covers and stamps.span is None and not stamps.year_only:
        season = parse_season(record.source.covers, longest=12)
        months = stamps.month + record.source.shift_months
        if are_starts(months, stamps.days, season):
            return int(season.last - season.length + 1 - months[-1]) % 12 + 1
    return stamps.lead


def starts_of(record: Record) -> np.ndarray:
    """The month in which each step's forecast was started."""
    return record.steps - (record.timeline.span or 1) - lead_of(record) + 2


def start_months(record: Record) -> list[int]:
    """The calendar months in which forecasts start; the latest start's comes last."""
    return list(dict.fromkeys((starts_of(record)[::-1] % 12).tolist()))[::-1]


def _expand(library: Library, source: Source, role: str, model: str, nested: bool = False) -> list[tuple[str, Record]]:
    try:
        return [(model, library.open(source, role))]
    except AmbiguousError as unclear:
        is_model = unclear.key.lower() in _MODEL_KEYS
        if not is_model and unclear.key != "select.lead":
            raise
        sources = {choice: settled(source, unclear.key, choice) for choice in unclear.choices}
    except EmptyRecordError:
        if nested:
            return []
        raise
    return [
        found
        for choice, one in sources.items()
        for found in _expand(library, one, role, choice if is_model else model, True)
    ]


@dataclass(frozen=True)
class Model:
    name: str
    hindcasts: Path
    forecast: Path | None


def models_in(library: Library, source: Source) -> tuple[list[Model], list[Path]]:
    """The models among the files of a folder or a glob, and the files that belong to none.

    A file with enough years holds hindcasts. A shorter one is the forecast of the model whose name it shares.
    """
    files = library.find(source.source)
    records = {path: record for path in files if (record := _opened(library, source, path))}
    # Observations often lie in the same folder. They have no lead.
    with_leads = {path: record for path, record in records.items() if record.segments[0].stamps.lead is not None}
    records = with_leads or records
    long = [path for path, record in records.items() if np.unique(record.steps // 12).size >= FEWEST_HINDCAST_YEARS]
    forecasts: dict[Path, Path] = {}
    # Of several forecasts, the latest stays.
    for path in sorted(records.keys() - long, key=lambda path: (records[path].steps[-1], path)):
        if namesakes := [own for own in long if set(_words(own)) <= set(_words(path))]:
            forecasts[max(namesakes, key=lambda own: len(_words(own)))] = path
    models = [Model(_name(path, long), path, forecasts.get(path)) for path in long]
    return models, [path for path in files if path not in long and path not in forecasts.values()]


def _opened(library: Library, source: Source, path: Path) -> Record | None:
    try:
        by_lead, *_ = open_hindcasts(library, source.model_copy(update={"source": str(path)}), "").values()
    except InputError:
        return None
    return by_lead[min(by_lead)]


def _parts(path: Path) -> list[str]:
    return [part for part in re.split(r"[\W_]+", path.stem) if not _NOT_THE_MODEL.fullmatch(fold(part))]


def _words(path: Path) -> list[str]:
    return [fold(part) for part in _parts(path)]


def _name(path: Path, every: list[Path]) -> str:
    """'CFSv2' of CFSv2.PRCP.nc, where they are all of PRCP."""
    own = [part for part in _parts(path) if not all(fold(part) in _words(other) for other in every)]
    return " ".join(own) or path.stem
