"""`s4cast verify`: score issued outlooks, say how they did, and draw that."""

import json
import logging
from collections.abc import Sequence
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
from s4cast.results.folder.staging import settle
from s4cast.results.folder.writing import RESULTS, adding, results_file, unused
from s4cast.results.issued import Issued, issued_outlooks
from s4cast.results.outcome import Outcome, RunningRecord
from s4cast.results.summary import ALSO
from s4cast.wording.issued import outcomes as wording

# Not under results/, so that `s4cast verify results/*` goes on working.
_USUAL_OUT = Path("verification")
_REPLACED = "replaced"
# Of the folders that are passed over for one reason. The JSON names them all.
_MOST_NAMED = 6
_NOTHING_ISSUED = "{} holds no issued outlook. Give results of outlook, mca, cca or correction that have a forecast."
# Folders, each with the reason.
PassedOver = list[tuple[Path, str]]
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
    passed_over: PassedOver = []
    distinct = {path.resolve(): path for folder in folders for path in _results_in(folder, passed_over)}
    if observations and Path(observations).exists():
        observations = str(Path(observations).resolve())
    with ExitStack() as stack:
        issued: dict[Path, list[Issued]] = {}
        failures: dict[Path, str] = {}
        for path in distinct.values():
            try:
                issued[path.parent] = issued_outlooks(stack.enter_context(opened(path)))
            except InputError as mistake:
                failures[path.parent] = str(mistake)
        verified: list[Verified] = []
        for folder, outlook in _to_score(issued, passed_over):
            # A newer file is of the main outlook's data. A further one may be of others, such as temperature.
            main = issued.get(_round_of(folder))
            source = None if main and main[0].source["source"] != outlook.source["source"] else observations
            beside = Library(data_folder(data_dir), folder)
            try:
                observed = open_observations(outlook, beside, source, data_dir_first=data_dir is not None)
                verified.append(Verified(folder, outcome_of(at_issued_sites(outlook, observed))))
            except InputError as mistake:
                failures[folder] = f"Cannot verify the outlook in {folder}. {mistake}"
        if not verified:
            if passed_over and passed_over[0][1] == _REPLACED and not failures:
                raise InputError(f"{passed_over[0][0]} was replaced, and is not scored. Give the archive's folder.")
            raise InputError(next(iter(failures.values()), _NOTHING_ISSUED.format(folders[0])))
        verified.sort(key=lambda each: (each.outcome.issued.last_month, each.outcome.issued.issue_month))
        outcomes = [each.outcome for each in verified]
        record = running_record(outcomes)
        if not output.as_json:
            _show(verified, record)
        _tell(passed_over, failures)
        files = []
        if record.outcomes and (output.out or not output.as_json):
            out = output.out or (_USUAL_OUT if output.overwrite else unused(_USUAL_OUT))
            files = _draw(verified, record, out, output.overwrite)
        if output.as_json:
            report = as_json(outcomes, [str(each.folder) for each in verified], record)
            report["passed_over"] = [
                {"folder": str(folder), "reason": reason} for folder, reason in [*passed_over, *failures.items()]
            ]
            print(json.dumps(report | {"files": [str(file) for file in files]}, indent=2))
        elif files:
            show(f"Maps, and each outlook's scores: {files[0].parent}")


def _results_in(folder: Path, passed_over: PassedOver) -> list[Path]:
    """Those of a round, or of every round in an archive. A round whose main outlook failed has only the others."""
    home = folder.parent if folder.name == RESULTS else folder
    # A swap that was cut short is finished before anything is listed. An archive's may have left a month missing.
    settle(home if home.exists() else home.parent)
    if _is_archive(home) and not (home / RESULTS).exists():
        return [path for inner in sorted(home.glob("[!.]*")) for path in _results_in(inner, passed_over)]
    version = _round_of(home.resolve())
    if version.name.startswith(f"{_REPLACED}-") and _is_archive(version.parent):
        passed_over.append((home, _REPLACED))
        return []
    further = sorted(home.glob(f"{ALSO}/*/{RESULTS}"))
    if (home / RESULTS).exists():
        return [home / RESULTS, *further]
    # `verify ARCHIVE/*` names the archive's page too.
    return further if further or (home.exists() and _is_archive(home.parent)) else [results_file(folder)]


def _is_archive(folder: Path) -> bool:
    return any(folder.glob(f"[12][0-9][0-9][0-9]-[01][0-9]/{RESULTS}"))


def _round_of(folder: Path) -> Path:
    return folder.parents[1] if folder.parent.name == ALSO else folder


def _to_score(issued: dict[Path, list[Issued]], passed_over: PassedOver) -> list[tuple[Path, Issued]]:
    """One outlook of each subject: an issue before a draft, then one made in time, then the last made."""

    def precedence(candidate: tuple[Path, Issued]) -> tuple[bool, bool, date, float]:
        folder, outlook = candidate
        written = (folder / RESULTS).stat().st_mtime
        return "issue" in outlook.summary, bool(outlook.is_in_time), outlook.made or date.min, written

    for folder, outlooks in issued.items():
        if not outlooks:
            passed_over.append((folder, "no outlook"))
        further = (folder / ALSO / name for outlook in outlooks for name in outlook.summary.get("also", []))
        passed_over += [(inner, "gone from its round") for inner in further if not (inner / RESULTS).exists()]
    candidates = [(folder, outlook) for folder, outlooks in issued.items() for outlook in outlooks]
    chosen: list[tuple[Path, Issued]] = []
    for folder, outlook in sorted(candidates, key=precedence, reverse=True):
        rival = next((other for _, other in chosen if outlook.repeats(other)), None)
        if rival is None:
            chosen.append((folder, outlook))
        else:
            kind = "issued" if "issue" in rival.summary else "last timely" if rival.is_in_time else "last made"
            passed_over.append((folder, f"the {kind} version counts instead"))
    return [(folder, outlook) for folder, outlook in candidates if any(outlook is each for _, each in chosen)]


def _show(verified: Sequence[Verified], record: RunningRecord) -> None:
    """The record, the latest outcome, and what is awaited. All else is in the files."""
    parts = {}
    if record.outcomes:
        parts["The record"] = wording.record_sentences(record)
    if observed := [each.outcome for each in verified if not each.outcome.missing_months]:
        parts[wording.heading_of(observed[-1])] = wording.sentences_of(observed[-1])
    if waiting := [each.outcome for each in verified if each.outcome.missing_months]:
        parts["Not yet scored"] = wording.waiting_sentences(waiting, _how_to_refresh(waiting[0]))
    for heading, lines in parts.items():
        show(heading)
        show(f"  {' '.join(lines)}", "  ")
        show()


def _tell(passed_over: PassedOver, failures: dict[Path, str]) -> None:
    for reason in dict.fromkeys(reason for _, reason in passed_over):
        folders = dict.fromkeys(folder for folder, own in passed_over if own == reason)
        _log.warning("Passed over (%s): %s.", reason, listing(folders, _MOST_NAMED))
    if failures:
        _log.warning("Passed over: %s. %s", listing(failures, _MOST_NAMED), next(iter(failures.values())))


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
