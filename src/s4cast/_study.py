"""Running an answer set, or a round of outlooks from data that are read once: to a result, and to its folder."""

import logging
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from s4cast._errors import InputError, listing
from s4cast._months import this_month
from s4cast._text import fold
from s4cast.answers.base import IssuingStudy, Study
from s4cast.answers.files import get_key, plain_answers, read_tables, split_assignment, tables_of, to_toml, with_key
from s4cast.answers.month_of_issue import depends_on_month, for_month, is_next
from s4cast.answers.outlook import ELSEWHERE, OutlookAnswers
from s4cast.answers.places import is_region_file
from s4cast.answers.validation import further_outlooks, validate
from s4cast.data.records.outlook_timing import month_of_issue, timing_of
from s4cast.data.sources.library import Library, data_folder, refresh_if_behind
from s4cast.data.sources.logo import read_logo
from s4cast.models.runtime import Progress, Runtime, Workers, silent
from s4cast.results.folder.earlier import last_issue
from s4cast.results.folder.writing import check_target, unused, write_folder
from s4cast.results.summary import ALSO, Result
from s4cast.wording.issued.forecast import tell_change
from s4cast.wording.notes import merge_notes, tell_checks
from s4cast.wording.outlook.study import describe_round

if TYPE_CHECKING:
    from s4cast.data.sources.model_files import Stages

# What a run settles, so that its saved answers repeat it.
_SETTLED = ("lead", "year", "normal", "years")
PathLike = str | os.PathLike[str]
# Each model's module in `models`, and its module and function in `wording`. They are imported only when it runs.
_MODULES = {
    "mca": ("seasonal.study", "seasonal", "describe"),
    "cca": ("seasonal.study", "seasonal", "describe"),
    "outlook": ("outlook.study", "outlook.study", "describe"),
    "scan": ("scan.study", "scan", "describe"),
    "calendar": ("scan.calendar", "scan", "describe_calendar"),
    "lim": ("lim.study", "lim", "describe"),
    "memory": ("memory.study", "memory", "describe"),
    "correction": ("correction.study", "correction", "describe"),
}
_NAMED_IN_TITLES = (
    *("predictand.region", "predictand.box", "predictand.season", "predictor.box"),
    *("observations.region", "observations.box", "correction.season"),
)
_log = logging.getLogger(__name__)
_REPLACES = {"region": ("box",), "box": ("region", "zone_field", "layer")}


class MainFailedError(InputError):
    """The main outlook could not be made, and the `others` could."""

    def __init__(self, cause: str, others: dict[str, Result]) -> None:
        super().__init__(cause)
        self.others = others


def compute_round(
    answers: OutlookAnswers, runtime: Runtime, compute: Callable[[OutlookAnswers, Runtime], Result]
) -> Result:
    """The main result, which holds the others."""
    further = _further(answers, runtime.library)
    # No further outlook has an empty name.
    every = {"": answers.model_copy(update={"also": ()})} | further
    made: dict[str, Result] = {}
    failures: dict[str, Exception] = {}
    with runtime.library.memory.keeping():
        for name in runtime.track("Outlooks", list(every)):
            runtime.library.forget_notes()
            try:
                made[name] = compute(every[name], replace(runtime, progress=silent))
            except Exception as failure:
                failures[name] = failure
    if not made:
        raise failures[""]
    causes = {name: _cause(failure) for name, failure in failures.items()}
    if "" in causes:
        raise MainFailedError(causes[""], made)

    main = made.pop("")
    main.also = made
    entries = [
        entry | {"name": name} | _settled(made.get(name)) for name, entry in zip(further, answers.also, strict=True)
    ]
    main.attrs["answers"] = to_toml(tomllib.loads(main.attrs["answers"]) | {"also": entries})
    main.summary["also"] = list(made)
    main.summary["also_failed"] = causes
    describe_round(main)
    return main


def _further(answers: OutlookAnswers, library: Library) -> dict[str, OutlookAnswers]:
    """Files of hindcasts serve one quantity, but models that are given by name serve every outlook of a round."""
    named = tuple(entry for entry in answers.hindcasts if library.models_named(entry.source))
    further = further_outlooks(_with_month_of_issue(answers, library))
    return {
        name: own.model_copy(update={"hindcasts": named}) if named and not own.hindcasts else own
        for name, own in further.items()
    }


def fetch_named_models(answers: OutlookAnswers, library: Library, stages: "Stages") -> None:
    """Fetch what a round lacks of the models that it names. An outlook that is at fault says so when it runs."""
    if not _names_models(answers, library):
        return
    from s4cast.data.sources.model_files import fetch_models, needs_of

    needs = []
    for own in (answers, *_further(answers, library).values()):
        for entry in own.hindcasts:
            with suppress(InputError):
                needs += needs_of(own, entry, library) if library.models_named(entry.source) else []
    fetch_models(needs, library, stages)


def _with_month_of_issue(answers: OutlookAnswers, library: Library) -> OutlookAnswers:
    """With the year and the lead that the SST settles. If it cannot, the main outlook will say why."""
    try:
        sst = library.open(answers.predictor, "predictor")
        timing = timing_of(sst, answers.season, answers.forecast.year, answers.predictor.lead)
    except InputError:
        return answers
    return timed(answers, timing.year, timing.lead)


def timed(answers: OutlookAnswers, year: int, lead: int) -> OutlookAnswers:
    predictor = answers.predictor.model_copy(update={"lead": lead})
    forecast = answers.forecast.model_copy(update={"year": year})
    return answers.model_copy(update={"predictor": predictor, "forecast": forecast})


def _cause(failure: Exception) -> str:
    if isinstance(failure, MemoryError):
        return "The machine ran out of memory. Use a smaller region or a coarser grid."
    return str(failure) if isinstance(failure, InputError) else f"{type(failure).__name__}: {failure}"


def _settled(result: Result | None) -> dict[str, object]:
    if result is None:
        return {}
    tables = tomllib.loads(result.attrs["answers"])
    return {key: get_key(tables, ELSEWHERE[key]) for key in _SETTLED}


def prepare(
    answers: PathLike | Mapping[str, Any], data_dir: PathLike | None = None, assignments: Sequence[str] = ()
) -> tuple[Study, Library]:
    """Validated answers, and the library in which their sources are looked for."""
    tables, library = read_answers(answers, data_dir, assignments)
    return from_latest_sst(tables, library), library


def read_answers(
    answers: PathLike | Mapping[str, Any], data_dir: PathLike | None = None, assignments: Sequence[str] = ()
) -> tuple[dict[str, Any], Library]:
    """Like `prepare`, but the tables are not yet validated."""
    if data_dir is not None and Path(data_dir).is_file():
        raise InputError(f"The data folder {data_dir} is a file. Give the folder that holds the data.")
    arrays: dict[str, Any] = {}
    if isinstance(answers, Mapping):
        path = None
        tables, beside = plain_answers(answers, arrays), Path()
    else:
        path = Path(answers)
        path = path / "answers.toml" if path.is_dir() else path
        tables, beside = read_tables(path), path.parent
    as_saved = tables
    for assignment in assignments:
        tables = _assigned(tables, *split_assignment(assignment))
    _check_title(as_saved, tables)
    return tables, Library(data_folder(data_dir), beside, arrays, answer_file=path)


def from_latest_sst(tables: dict[str, Any], library: Library) -> Study:
    """The answers of a draft, whose month of issue the SST settles."""
    if not depends_on_month(tables):
        return validated(tables, library)
    # Any month will do to learn which SST is meant.
    answers = validated(for_month(tables, this_month()), library)
    assert isinstance(answers, OutlookAnswers)
    season = str(get_key(tables, "predictand.season"))
    year, lead = (None, None) if is_next(season) else (answers.forecast.year, answers.predictor.lead)
    refresh_if_behind(library, answers.predictor, answers.season, year, lead)
    month = month_of_issue(library.open(answers.predictor, "predictor"), season, year, lead)
    return validated(for_month(tables, month, tell=_log.warning), library)


def validated(tables: dict[str, Any], library: Library) -> Study:
    try:
        return _with_default_sst(validate(tables), library)
    except InputError as mistake:
        where = f"{library.answer_file}: " if library.answer_file else ""
        raise InputError(f"{where}{mistake}") from None


def _assigned(tables: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A region that is set replaces the file's box, and a box its region."""
    table, _, name = key.lower().rpartition(".")
    for replaced in _REPLACES.get(name, ()):
        tables = with_key(tables, f"{table}.{replaced}", None) if table in ("predictand", "observations") else tables
    return with_key(tables, key, value)


def _check_title(before: dict[str, Any], after: dict[str, Any]) -> None:
    """Say so if the title names a place or a season that has just been changed."""
    title = str(after.get("title", ""))
    for key in _NAMED_IN_TITLES:
        old = get_key(before, key)
        has_changed = isinstance(old, str) and fold(old) != fold(str(get_key(after, key)))
        if has_changed and re.search(rf"(?i)\b{re.escape(old)}\b", title):
            _log.warning('The title "%s" still says %s. Give another with --set "title=...".', title, old)


def _with_default_sst(answers: Study, library: Library) -> Study:
    if not isinstance(answers, OutlookAnswers) or "source" in answers.predictor.model_fields_set:
        return answers
    predictor = answers.predictor.model_copy(update={"source": library.default_sst(answers.predictand.source)})
    return answers.model_copy(update={"predictor": predictor})


@contextmanager
def runtime_for(library: Library, scheduler: str | None = None, progress: Progress = silent) -> Iterator[Runtime]:
    with ExitStack() as stack:
        workers = Workers()
        if scheduler:
            workers = stack.enter_context(import_module("s4cast.models.cluster").connect(scheduler))
        # Most matrices are small: further threads gain little, and cost dearly when the machine is busy.
        limit = stack.enter_context(threadpool_limits(1, "blas"))
        try:
            yield Runtime(library, workers, progress, limit.restore_original_limits)
        except MemoryError:
            raise InputError(
                "The machine ran out of memory. Use smaller boxes, fewer lags or a coarser grid."
            ) from None


def compute(answers: Study, runtime: Runtime, scan: bool = False) -> Result:
    """The model gives the numbers, and its wording then adds the verdict, the findings and the tables."""
    if isinstance(answers, OutlookAnswers) and answers.also and not scan:
        return compute_round(answers, runtime, compute)
    search = "calendar" if isinstance(answers, OutlookAnswers) else "scan"
    model, wording, describe = _MODULES[search if scan else answers.model]
    # Read first, so that a wrong path costs no waiting.
    logo = read_logo(answers.logo, runtime.library) if isinstance(answers, IssuingStudy) and answers.logo else None
    if isinstance(answers, OutlookAnswers) and not scan and _names_models(answers, runtime.library):
        result = import_module("s4cast.models.named_models").run(answers, runtime)
    else:
        result = import_module(f"s4cast.models.{model}").run(answers, runtime)
    if logo:
        result.add("logo", "", logo, "the issuer's logo, as a data address")
    getattr(import_module(f"s4cast.wording.{wording}"), describe)(result, answers)
    tell_checks(result)
    merge_notes(result)
    if not runtime.workers.is_local and not model.startswith(("seasonal", "scan", "outlook")):
        result.summary["notes"].append(
            "This model ran on this machine: only outlook, mca, cca and scans use a cluster."
        )
    return result


def _names_models(answers: OutlookAnswers, library: Library) -> bool:
    return any(library.models_named(entry.source) for entry in answers.hindcasts)


def save(result: Result, library: Library, folder: Path, overwrite: bool, stage: Path | None = None) -> None:
    """With a `stage`, the files are written there, to be moved to `folder` later."""
    for each in (result, *result.also.values()):
        if "area_probability" in each.summary and (earlier := last_issue(each.summary, folder.resolve().parent)):
            each.summary["last_issue"] = earlier
            tell_change(each.summary)
    saved = _seen_from(folder, result, library)
    write_folder(saved, stage or folder, overwrite, _input_files(tomllib.loads(result.attrs["answers"]), library))
    result.attrs["answers"] = saved.attrs["answers"]


def save_others(failure: MainFailedError, library: Library, folder: Path) -> InputError:
    """Keep the further outlooks of a round whose main one failed, beside any earlier results. Returns what to raise."""
    folder = unused(folder) if folder.is_dir() and any(folder.iterdir()) else folder
    others = Result()
    others.also = {name: _seen_from(folder / ALSO / name, each, library) for name, each in failure.others.items()}
    write_folder(others, folder)
    return InputError(f"{failure} The further outlooks ({listing(others.also)}) were saved in {folder / ALSO}.")


def _seen_from(folder: Path, result: Result, library: Library) -> Result:
    """The saved answers find their sources from the result folder."""
    tables = tomllib.loads(result.attrs["answers"])
    saved = Result(result.data.assign_attrs(answers=to_toml(library.seen_from(folder, tables))), result.summary)
    for name, content in result.attachments.items():
        if name.endswith(".toml") and isinstance(content, str):
            content = to_toml(library.seen_from(folder, tomllib.loads(content)))
        saved.attachments[name] = content
    saved.also = {name: _seen_from(folder / ALSO / name, each, library) for name, each in result.also.items()}
    return saved


def check_folder(answers: Study, library: Library, folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder in which the results could not be saved."""
    check_target(folder, overwrite, _input_files(tables_of(answers), library))


def _input_files(tables: Mapping[str, Any], library: Library) -> list[Path]:
    files = [library.answer_file] if library.answer_file else []
    for name in _source_names(tables):
        files += library.find(name)
    return files


def _source_names(value: Any) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _source_names(item)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            is_source = key in ("source", "forecast") or (key == "region" and is_region_file(str(item)))
            if is_source and isinstance(item, str):
                yield item
            yield from _source_names(item)
