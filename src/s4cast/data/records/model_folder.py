"""A folder that holds several dynamical models: each one's hindcasts, and the file of its coming forecast."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from s4cast._errors import InputError
from s4cast._text import fold
from s4cast.answers.base import Source
from s4cast.data.records.hindcasts import FEWEST_HINDCAST_YEARS, open_hindcasts
from s4cast.data.records.record import Record
from s4cast.data.sources.library import Library

# The words of a file's name that tell its kind or its years, and not its model: 'hindcast', 'f2025', '1993'.
_NOT_THE_MODEL = re.compile(r"(hindcasts?|hcst|(re)?forecasts?|fcst|f)?((19|20)\d\d(\d\d){0,2})?")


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
