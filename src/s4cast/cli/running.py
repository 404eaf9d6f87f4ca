"""Running a study from the command line: from its answer file, from the wizard, or as a demo."""

import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from s4cast import _study
from s4cast._errors import InputError, listing
from s4cast._text import quoted
from s4cast.answers.base import Study
from s4cast.answers.outlook import OutlookAnswers
from s4cast.answers.validation import further_outlooks, model_name
from s4cast.cli.console import show, show_summary, stages
from s4cast.cli.downloading import allow_downloads
from s4cast.cli.figures import draw_folder
from s4cast.data.sources.catalogue import CATALOGUE
from s4cast.data.sources.demo import DISPLACEMENT, LINK_YEARS, ONSET_DELAY
from s4cast.data.sources.library import Library, data_folder, refresh_if_behind
from s4cast.results.folder.writing import TakenError, unused
from s4cast.results.summary import Result
from s4cast.wizard import flow
from s4cast.wizard.session import Session, prompter

_SEASONAL = {
    "title": "Sahel rainfall from the tropical Atlantic (synthetic data)",
    "predictand": {"source": "demo-rain", "season": "JAS", "box": "Sahel", "standardize": True},
    "predictor": {"source": "demo-sst", "lags": [3], "box": "tropical Atlantic"},
    "stationarity": {"window": "centered"},
    "probabilities": {"transform": "square-root"},
}
DEMOS: dict[str, dict[str, Any]] = {
    "mca": _SEASONAL,
    "cca": _SEASONAL | {"analysis": {"predictor_eofs": 3, "predictand_eofs": 3}},
    "outlook": {
        "title": "Sahel rainfall outlook (synthetic data)",
        "predictand": {"source": "demo-rain", "season": "JAS", "box": "Sahel"},
    },
    "onset": {
        "model": "outlook",
        "title": "The start of the Sahel's rains (synthetic data)",
        "predictand": {"source": "demo-daily", "season": "May-Sep", "statistic": "onset"},
        "predictor": {"lead": 1},
    },
    "lim": {
        "title": "ENSO from a linear inverse model (synthetic data)",
        "fields": [
            {"source": "demo-sst", "box": "tropical Pacific", "eofs": 4},
            {"source": "demo-ssh", "box": "tropical Pacific", "eofs": 2},
        ],
        "analysis": {"years": [1961, 2025]},
        "lim": {"compare": ["stationary"]},
    },
    "memory": {
        "title": "ENSO from a self-memorization model (synthetic data)",
        "fields": [{"source": "demo-sst", "box": "tropical Pacific", "eofs": 2}],
        "indices": [{"source": "demo-soi"}],
        "analysis": {"years": [1961, 2025]},
    },
    "correction": {
        "title": "Correcting Pacific SST forecasts (synthetic data)",
        "hindcasts": [{"source": "demo-forecasts"}],
        "observations": {"source": "demo-sst", "box": "tropical Pacific"},
        "correction": {"leads": [1, 6]},
    },
}
_LINK = "the Atlantic drives the rain only in " + " and ".join(f"{first}–{last}" for first, last in LINK_YEARS)
_OSCILLATOR = "ENSO is a damped four-year oscillation that grows from summer to autumn"
_TRUTHS = {
    "mca": _LINK,
    "cca": _LINK,
    "outlook": _LINK,
    "onset": f"a warm Atlantic in March delays the rains, by {ONSET_DELAY} days for each standard deviation",
    "lim": _OSCILLATOR,
    "memory": _OSCILLATOR,
    "correction": f"the forecasts put El Niño {DISPLACEMENT}° too far west",
}


@dataclass(frozen=True)
class Job:
    out: Path | None = None
    figures: bool = False
    download: bool = False
    overwrite: bool = False
    scheduler: str | None = None
    scan: bool = False
    # Whether a further outlook that fails makes the command fail, once all the others are saved.
    is_strict: bool = True


def run_file(path: Path, data_dir: Path | None, assignments: list[str], job: Job) -> None:
    tables, library = _study.read_answers(path, data_dir, assignments)
    if job.download:
        allow_downloads(library)
    elif sys.stdin.isatty() and sys.stdout.isatty():
        allow_downloads(library, prompter())
    answers = _study.from_latest_sst(tables, library)
    name = path.resolve().parent.name if path.name == "answers.toml" else path.resolve().stem
    folder = run_study(answers, library, name + "-scan" * (job.scan and "scan" not in name), job)
    if not job.figures:
        show(f"For figures and a report: s4cast-figures {quoted(folder)}", wrap=False)


def run_study(answers: Study, library: Library, name: str, job: Job) -> Path:
    """Compute, save and report. Without `job.out`, results go to a new folder results/`name`."""
    if job.scan and answers.model not in ("mca", "cca", "outlook"):
        raise InputError(f'A scan needs model = "outlook", "mca" or "cca", not model = "{answers.model}".')
    usual = Path("results", name)
    folder = job.out or (usual if job.overwrite else unused(usual))
    _study.check_folder(answers, library, folder, job.overwrite)
    # Any question about downloading comes before the progress bars take the screen.
    for source in answers.sources().values():
        if source.source.lower() in CATALOGUE:
            library.files_of(source.source)
    for further in () if job.scan else further_outlooks(answers).values():
        if further.predictand.source.lower() in CATALOGUE:
            # A source that stays missing fails its own outlook alone, later.
            with suppress(InputError):
                library.files_of(further.predictand.source)
    if isinstance(answers, OutlookAnswers) and not job.scan:
        refresh_if_behind(library, answers.predictor, answers.season, answers.forecast.year, answers.predictor.lead)
        _study.fetch_named_models(answers, library, stages)
    with stages() as progress, _study.runtime_for(library, job.scheduler, progress) as runtime:
        try:
            result = _study.compute(answers, runtime, job.scan)
        except _study.MainFailedError as failure:
            raise _study.save_others(failure, library, folder) from None
    try:
        # Saved first, so that a closed pipe loses nothing; shown in any case, so that a full disk loses less.
        folder = _save(result, library, folder, usual, job)
    finally:
        show_summary(result.summary)
    show(f"Results: {folder}")
    if job.figures:
        draw_folder(folder)
    if job.is_strict and (failed := result.summary.get("also_failed")):
        raise InputError(f"Could not make {listing(failed)}: see the verdict. The other outlooks are in {folder}.")
    return folder


def _save(result: Result, library: Library, folder: Path, usual: Path, job: Job) -> Path:
    """Returns where the result went. If `folder` has been taken, as by a run started at the same time, a new one."""
    first_refusal = None
    while True:
        try:
            _study.save(result, library, folder, job.overwrite and not first_refusal)
            break
        except TakenError as refusal:
            first_refusal = first_refusal or refusal
            if not folder.exists():
                raise
            folder = unused(usual)
    if first_refusal and (job.out or job.overwrite):
        raise InputError(f"{first_refusal} The results of this run were saved in {folder} instead.")
    return folder


def run_wizard(saved: Path | None, data_dir: Path | None, task: str | None = None) -> int:
    """Returns the exit status."""
    asker = prompter()
    session = Session(asker, Library(data_folder(data_dir)))
    allow_downloads(session.library, asker)
    path, safe, scan = None, False, False
    try:
        flow.start(session, saved, task)
        scan = session.task == "scan"
        while True:
            safe = False
            answers = flow.review(session)
            path, safe = flow.save(session, path), True
            try:
                folder = run_study(answers, session.library, path.stem, Job(scan=scan, is_strict=False))
                break
            except InputError as mistake:
                asker.reject(mistake)
    except (KeyboardInterrupt, EOFError, InputError) as stop:
        show()
        if safe:
            show(f"Stopped. To run the saved answers: s4cast {'scan' if scan else 'run'} {quoted(path)}", wrap=False)
        else:
            flow.keep_draft(session)
        if isinstance(stop, EOFError):
            raise InputError("The input ended before the last question. Give one answer a line.") from None
        if isinstance(stop, InputError):
            raise
        return 130
    with suppress(EOFError):
        if asker.confirm(
            "Draw the figures and the report now?", f"You can also do it later: s4cast-figures {quoted(folder)}", True
        ):
            draw_folder(folder)
    return 0


def run_demo(model: str, out: Path | None, overwrite: bool) -> None:
    model = model.lower() if model.lower() in DEMOS else model_name(model)
    show(f"These data are synthetic. The planted truth: {_TRUTHS[model]}.")
    answers, library = _study.prepare({"model": model} | DEMOS[model])
    run_study(answers, library, f"demo-{model}", Job(out, figures=True, overwrite=overwrite))
