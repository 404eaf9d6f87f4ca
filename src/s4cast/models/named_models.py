"""An outlook whose dynamical models are given by name: each becomes the files that have been fetched for it."""

import tomllib

from s4cast._errors import InputError, listing
from s4cast.answers.correction import Hindcasts
from s4cast.answers.files import tables_of, to_toml
from s4cast.answers.outlook import OutlookAnswers
from s4cast.data.records.hindcasts import open_hindcasts
from s4cast.data.sources.library import Library
from s4cast.data.sources.model_files import Need, needs_of
from s4cast.models.correction.sources import check_forecast, first_record
from s4cast.models.outlook import study
from s4cast.models.runtime import Runtime
from s4cast.results.summary import Result

_NOT_FETCHED = "Not fetched yet: add --download to `s4cast run` or `issue`."


def run(answers: OutlookAnswers, runtime: Runtime) -> Result:
    """A model that is late or broken is left out by name. The saved answers keep the names."""
    library = runtime.library
    files = [entry for entry in answers.hindcasts if not library.models_named(entry.source)]
    named = {
        need: entry for entry in answers.hindcasts if entry not in files for need in _needs(answers, entry, library)
    }
    left_out: dict[str, list[str]] = {}
    for need, entry in named.items():
        try:
            files.append(_file_of(need, entry, library))
        except InputError as reason:
            left_out.setdefault(str(reason), []).append(need.label)
    result = study.run(answers.model_copy(update={"hindcasts": tuple(files)}), runtime)
    as_written = {"hindcasts": tables_of(answers)["hindcasts"]}
    result.attrs["answers"] = to_toml(tomllib.loads(result.attrs["answers"]) | as_written)
    result.summary["notes"][:0] = [f"Left out: {listing(labels, 14)}. {why}" for why, labels in left_out.items()]
    return result


def _needs(answers: OutlookAnswers, entry: Hindcasts, library: Library) -> list[Need]:
    allowed = {"source", "checks"} | ({"name"} if len(library.models_named(entry.source)) == 1 else set())
    if others := sorted(entry.model_dump(exclude_defaults=True).keys() - allowed):
        raise InputError(f'hindcasts: "{entry.source}" is fetched as the outlook needs it. Remove {listing(others)}.')
    return needs_of(answers, entry, library)


def _file_of(need: Need, entry: Hindcasts, library: Library) -> Hindcasts:
    if need.obstacle:
        raise InputError(need.obstacle)
    met = need.met()
    if met is None:
        failures = library.failures.get(need, {})
        raise InputError(" ".join(f"{server}: {cause}" for server, cause in failures.items()) or _NOT_FETCHED)
    # It is checked here, where a forecast that fails need not stop the outlook.
    file = Hindcasts(source=str(met.path.resolve()), name=entry.name or need.model.name, checks="none", missing="none")
    record = first_record(open_hindcasts(library, file, "hindcasts"))
    means = met.by_year()
    ages = (means.S.values[-1] - means.S.values[:-1]) // 12
    try:
        if entry.checks != "none":
            check_forecast(record, None, means.values[:-1], means.values[-1], ages)
    except InputError:
        raise InputError(f"The forecast is unlike all its hindcasts. Delete {met.path} to fetch it anew.") from None
    return file
