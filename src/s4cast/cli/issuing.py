"""`s4cast issue`. It never asks, so that a scheduler can run it."""

from pathlib import Path

from s4cast import _service, _study
from s4cast._archive import update_archive
from s4cast._errors import InputError, listing
from s4cast._months import parse_month, spoken, this_month
from s4cast.bulletin.language import Language
from s4cast.cli.console import show, show_summary, stages
from s4cast.cli.downloading import allow_downloads


def issue(path: Path, archive: Path, given_month: str | None, data_dir: Path | None, download: bool) -> None:
    month = this_month() if given_month is None else parse_month(given_month, "--month")
    if month > this_month():
        raise InputError(f"{spoken(month)} has not begun. Leave out --month, or give a past one.")
    is_replay = month < this_month()
    tables, library = _study.read_answers(path, data_dir)
    if download:
        allow_downloads(library)
    answers = _service.answers_of(month, tables, library)
    _service.check_archive(archive, month, is_replay)
    stopped = _service.gather(answers, library, month)
    _study.fetch_named_models(answers, library, stages)
    with stages() as progress, _study.runtime_for(library, None, progress) as runtime:
        result = _study.compute(answers, runtime)
    result.summary["notes"][:0] = stopped
    folder = _service.publish(result, library, archive, month, is_replay)

    show_summary(result.summary)
    show(f"{'Replayed' if is_replay else 'Issued'}: {folder / 'bulletin.html'}")
    for line in update_archive(archive, data_dir, Language(answers.language)):
        show(line)
    if failed := result.summary.get("also_failed"):
        raise InputError(f"Could not make {listing(failed)}: see the verdict. The other outlooks are in {folder}.")
    if stopped:
        raise _service.StoppedError(f"{' '.join(stopped)} The outlook was issued. Add the later observations.")
