"""From plain tables to a model's answers, with one readable message when they are wrong."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from s4cast._errors import InputError, listing, suggestion
from s4cast.answers.base import FORMAT, Study
from s4cast.answers.correction import CorrectionAnswers
from s4cast.answers.files import tables_of
from s4cast.answers.monthly import LimAnswers, MemoryAnswers
from s4cast.answers.outlook import OutlookAnswers, OutlookPredictand, folder_name, own_tables
from s4cast.answers.seasonal import SeasonalAnswers

MODELS: dict[str, type[Study]] = {
    "mca": SeasonalAnswers,
    "cca": SeasonalAnswers,
    "lim": LimAnswers,
    "memory": MemoryAnswers,
    "correction": CorrectionAnswers,
    "outlook": OutlookAnswers,
}
T = TypeVar("T", bound=BaseModel)


def model_name(given: object) -> str:
    name = str(given).strip().lower()
    if name not in MODELS:
        raise InputError(f'There is no model "{given}".{suggestion(name, MODELS)} The models are {listing(MODELS)}.')
    return name


def validate(tables: Mapping[str, Any]) -> Study:
    given = {str(key).lower(): value for key, value in tables.items()}
    version = given.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"These answers have format {version}; this s4cast reads format {FORMAT}. Upgrade s4cast.")
    name = model_name(given.get("model", "mca"))
    answers = validate_table(MODELS[name], given | {"model": name})
    further_outlooks(answers)
    return answers


def further_outlooks(answers: Study) -> dict[str, OutlookAnswers]:
    """The answers of each `[[also]]`, by the name of its folder."""
    found: dict[str, OutlookAnswers] = {}
    for number, entry in enumerate(answers.also if isinstance(answers, OutlookAnswers) else (), 1):
        try:
            own = validate_table(OutlookAnswers, own_tables(tables_of(answers), entry, OutlookPredictand.model_fields))
            found[folder_name(entry, own.predictand.season, found)] = own
        except InputError as mistake:
            raise InputError(f"[[also]] number {number}: {mistake}") from None
    return found


def validate_table(kind: type[T], given: Any) -> T:
    try:
        return kind.model_validate(given)
    except ValidationError as failure:
        # A misspelt key also shows up as a missing one; the misspelling is the cause.
        problem = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError(_explain(kind, problem)) from None


def _explain(kind: type[BaseModel], problem: Mapping[str, Any]) -> str:
    parts, table = [], kind
    for part in problem["loc"]:
        if isinstance(part, int):
            parts.append(str(part + 1))
        elif part in table.model_fields:
            parts.append(part)
            table = _inner_table(table.model_fields[part].annotation) or table
        elif problem["type"] == "extra_forbidden":
            unknown = ".".join([*parts, part])
            advice = suggestion(part, table.model_fields) or _elsewhere(kind, part)
            return f"Unknown key {unknown}.{advice or f' The keys there are {listing(table.model_fields, 30)}.'}"
    key = ".".join(parts)
    if problem["type"] == "missing":
        return f"{key} is missing. Add it to the answers."
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}" if key else str(problem["ctx"]["error"])
    if problem["type"] == "model_type":
        return f"{key} should be a table with keys among {listing(table.model_fields, 5)}, not {problem['input']!r}."
    rule = problem["msg"].removeprefix("Input ").split(", unable")[0]
    return f"{key} {rule}, not {problem['input']!r}." if rule.startswith("should") else f"{key}: {rule}."


def _inner_table(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_inner_table, get_args(annotation))), None)


def _elsewhere(kind: type[BaseModel], key: str) -> str:
    """Advice for a key that is right but stands in the wrong table."""
    inner = {name: _inner_table(field.annotation) for name, field in kind.model_fields.items()}
    homes = [f"[{name}]" for name, table in inner.items() if table and key in table.model_fields]
    if key in kind.model_fields:
        return " It belongs at the top, before the first table."
    return f" It belongs under {' or '.join(homes)}." if homes else ""
