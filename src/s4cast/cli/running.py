"""Running a study from the command line."""

import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from s4cast import _study
from s4cast._errors import InputError, listing
from s4cast._text import quoted
from s4cast.answers.base import Study
from s4cast.answers.outlook import OutlookAnswers
from s4cast.answers.validation import further_outlooks
from s4cast.cli.console import show, show_summary, stages
from s4cast.cli.downloading import fetch, offer, refresh
from s4cast.cli.figures import draw_folder
from s4cast.data.sources.catalogue import CATALOGUE
from s4cast.data.sources.freshness import refresh_if_behind
from s4cast.data.sources.library import Library
from s4cast.results.folder.writing import TakenError, unused
from s4cast.results.labelled import Result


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
    answers, library = _study.prepare(path, data_dir, assignments)
    if job.download:
        library.fetch = fetch
        library.refresh = refresh
    elif sys.stdin.isatty() and sys.stdout.isatty():
        from s4cast.wizard.prompts import prompter

        asker = prompter()
        library.fetch = partial(offer, asker)
        library.refresh = partial(refresh, asker=asker)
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
