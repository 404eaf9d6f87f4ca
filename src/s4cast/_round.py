"""Several outlooks in one run. Each is made as it would be alone, from data that are read once."""

import tomllib
from collections.abc import Callable
from dataclasses import replace

from s4cast._errors import InputError
from s4cast.answers.also import ELSEWHERE
from s4cast.answers.files import get_key, to_toml
from s4cast.answers.outlook import OutlookAnswers
from s4cast.answers.validation import further_outlooks
from s4cast.data.records.outlook_timing import timing_of
from s4cast.models.runtime import Runtime, silent
from s4cast.results.labelled import Result
from s4cast.wording.outlook.round import describe_round

# What a run settles, so that its saved answers repeat it.
_SETTLED = ("lead", "year", "normal", "years")


class MainFailedError(InputError):
    """The main outlook could not be made, and the `others` could."""

    def __init__(self, cause: str, others: dict[str, Result]) -> None:
        super().__init__(cause)
        self.others = others


def compute_round(
    answers: OutlookAnswers, runtime: Runtime, compute: Callable[[OutlookAnswers, Runtime], Result]
) -> Result:
    """The main result, which holds the others."""
    further = further_outlooks(_with_month_of_issue(answers, runtime))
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


def _with_month_of_issue(answers: OutlookAnswers, runtime: Runtime) -> OutlookAnswers:
    """With the year and the lead that the SST settles. If it cannot, the main outlook will say why."""
    try:
        sst = runtime.library.open(answers.predictor, "predictor")
        timing = timing_of(sst, answers.season, answers.forecast.year, answers.predictor.lead)
    except InputError:
        return answers
    predictor = answers.predictor.model_copy(update={"lead": timing.lead})
    forecast = answers.forecast.model_copy(update={"year": timing.year})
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
