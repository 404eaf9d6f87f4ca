"""`s4cast verify`: score issued outlooks, say how they did, and draw that."""

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from itertools import count
from pathlib import Path

from s4cast._errors import InputError, listing
from s4cast._text import slug
from s4cast.cli.console import show
from s4cast.data.sources.catalogue import CATALOGUE
from s4cast.data.sources.library import Library, data_folder
from s4cast.forecasts.verification import at_issued_sites, open_observations, outcome_of, running_record
from s4cast.results.exports.outcomes import as_json
from s4cast.results.folder.reading import opened
from s4cast.results.folder.writing import RESULTS, adding, results_file, unused
from s4cast.results.issued import Issued, issued_outlooks
from s4cast.results.outcome import Outcome, RunningRecord
from s4cast.results.summary import ALSO
from s4cast.wording.issued import outcomes as wording

# Not under results/, so that `s4cast verify results/*` goes on working.
_USUAL_OUT = Path("verification")
# With more outlooks than this, the zones of each are left to zones.csv.
_MOST_IN_FULL = 3
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Verified:
    folder: Path
    outcome: Outcome


@dataclass(frozen=True)
class Output:
    as_json: bool = False
    out: Path | None = None
    overwrite: bool = False


def verify(folders: Sequence[Path], data_dir: Path | None, observations: str | None, output: Output) -> None:
    """The result folders are only read. An outlook that still waits for observations is listed, and is no mistake."""
    if output.out and output.out.is_file():
        raise InputError(f"{output.out} is a file, not a folder. Choose another --out.")
    distinct = {path.resolve(): path for folder in folders for path in _results_in(folder)}
    if observations and Path(observations).exists():
        observations = str(Path(observations).resolve())
    with ExitStack() as stack:
        issued = {path.parent: issued_outlooks(stack.enter_context(opened(path))) for path in distinct.values()}
        verified: list[Verified] = []
        for folder, outlooks in _to_score(issued).items():
            # A newer file is of the main outlook's data. A further one may be of others, such as temperature.
            main = issued.get(folder.parents[1]) if folder.parent.name == ALSO else None
            has_own_data = bool(main and main[0].source["source"] != outlooks[0].source["source"])
            verified += _verify_folder(folder, outlooks, data_dir, None if has_own_data else observations)
        verified.sort(key=lambda each: (each.outcome.issued.last_month, each.outcome.issued.issue_month))
        outcomes = [each.outcome for each in verified]
        record = running_record(outcomes)
        if not output.as_json:
            _show(verified, record)
        files = []
        if record.outcomes and (output.out or not output.as_json):
            out = output.out or (_USUAL_OUT if output.overwrite else unused(_USUAL_OUT))
            files = _draw(verified, record, out, output.overwrite)
        if output.as_json:
            report = as_json(outcomes, [str(each.folder) for each in verified], record)
            print(json.dumps(report | {"files": [str(file) for file in files]}, indent=2))
        elif files:
            show(f"Maps and the record: {files[0].parent}")


def _results_in(folder: Path) -> list[Path]:
    """Its own results, and those of its round. A round whose main outlook failed has only the others."""
    home = folder.parent if folder.name == RESULTS else folder
    further = [results_file(path) for path in sorted(home.glob(f"{ALSO}/*/{RESULTS}"))]
    return further if further and not (home / RESULTS).exists() else [results_file(folder), *further]


def _to_score(issued: dict[Path, list[Issued]]) -> dict[Path, list[Issued]]:
    """Without the folders that issued nothing, and without reruns: one forecast must not count twice."""
    empty = [folder for folder, outlooks in issued.items() if not outlooks]
    if len(empty) == len(issued):
        raise InputError(
            f"{empty[0]} holds no issued outlook. Give results of outlook, mca, cca or correction that have a forecast."
        )
    if empty:
        _log.warning("Left out, as they hold no issued outlook: %s.", listing(empty))
    distinct: dict[Path, list[Issued]] = {}
    # Of two copies, the one made first is the one that was issued.
    by_day = sorted((item for item in issued.items() if item[1]), key=lambda item: item[1][0].made or date.min)
    for folder, outlooks in by_day:
        for outlook in outlooks:
            same = next((first for first, kept in distinct.items() if any(map(outlook.repeats, kept))), None)
            if same:
                _log.warning("%s repeats the %s outlook of %s, which counts once.", folder, outlook.period, same)
            else:
                distinct.setdefault(folder, []).append(outlook)
    return distinct


def _verify_folder(
    folder: Path, outlooks: list[Issued], data_dir: Path | None, observations: str | None
) -> Iterator[Verified]:
    beside = Library(data_folder(data_dir), folder)
    for issued in outlooks:
        try:
            record = open_observations(issued, beside, observations, data_dir_first=data_dir is not None)
            yield Verified(folder, outcome_of(at_issued_sites(issued, record)))
        except InputError as mistake:
            raise InputError(f"Cannot verify the outlook in {folder}. {mistake}") from None


def _show(verified: Sequence[Verified], record: RunningRecord) -> None:
    for each in verified:
        show(f"{wording.heading_of(each.outcome)} ({each.folder})")
        for line in wording.sentences_of(each.outcome, _how_to_refresh(each.outcome), len(verified) <= _MOST_IN_FULL):
            show(f"  - {line}", "    ")
        show()
    if record.outcomes:
        show("The record")
        for line in wording.record_sentences(record):
            show(f"  - {line}", "    ")
        show()


def _how_to_refresh(outcome: Outcome) -> str:
    source = outcome.issued.answers[outcome.issued.source_key]["source"].lower()
    if source in CATALOGUE:
        return f"`s4cast data download {source} --refresh` fetches a newer copy, if the producer has one."
    return "Add the months to that file once they are observed, or name a newer file with --observations."


def _draw(verified: Sequence[Verified], record: RunningRecord, out: Path, overwrite: bool) -> list[Path]:
    """Write a map of each scored outlook, and the record. Returns the files."""
    from s4cast.plotting.issued.outcomes import write_map, write_record

    with adding(out, overwrite) as fresh:
        for each in verified:
            if each.outcome.of_sites:
                folder = each.folder.resolve()
                name = f"{folder.parents[1].name} {folder.name}" if folder.parent.name == ALSO else folder.name
                stem = f"{slug(name)}-{slug(str(each.outcome.issued.season))}-{each.outcome.issued.year}"
                names = (f"{stem}.png" if number == 1 else f"{stem}-{number}.png" for number in count(1))
                write_map(each.outcome, fresh / next(name for name in names if not (fresh / name).exists()))
        write_record(record, fresh)
        names_written = sorted(path.name for path in fresh.iterdir())
    return [out / name for name in names_written]
