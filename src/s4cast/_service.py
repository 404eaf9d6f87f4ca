"""The month's issue: from answers that never change, to a folder of the archive that is whole or not there."""

import datetime
import logging
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from s4cast import _study
from s4cast._archive import INDEX, SCORES, issues_in
from s4cast._drawing import draw
from s4cast._errors import InputError, listing
from s4cast._months import iso, spoken
from s4cast.answers.month_of_issue import for_month
from s4cast.answers.outlook import OutlookAnswers
from s4cast.answers.validation import further_outlooks, model_name
from s4cast.data.records.outlook_timing import check_sst
from s4cast.data.records.sites import cut
from s4cast.data.sources.library import Library, how_to_get, refresh_to
from s4cast.results.folder.earlier import issue_in
from s4cast.results.folder.staging import SWAP, Moves, settle, staging, swap
from s4cast.results.folder.writing import unused
from s4cast.results.summary import Result

_log = logging.getLogger(__name__)
# A longer lead is issued only where the answers state it.
_LONGEST_UNSTATED_LEAD = 5
# Observations have stopped after so many months without a value: monthly ones, and those of a season a year.
_SILENT_MONTHS, _SILENT_MONTHS_OF_SEASONS = 4, 24


class StaleSstError(InputError):
    status = 3


class StoppedError(InputError):
    status = 4


def answers_of(month: int, tables: dict[str, Any], library: Library) -> OutlookAnswers:
    """The round of that month of issue, with the year and the lead of each outlook settled."""
    if model_name(tables.get("model", "mca")) != "outlook":
        raise InputError('`s4cast issue` needs model = "outlook". Use `s4cast run` for other models.')
    answers = _study.validated(for_month(tables, month, must_be_dated=True, tell=_log.warning), library)
    assert isinstance(answers, OutlookAnswers)
    answers = _study.timed(answers, *_year_and_lead(answers, month, answers.predictor.lead is not None))
    for entry, own in zip(answers.also, further_outlooks(answers).values(), strict=True):
        _year_and_lead(own, month, "lead" in entry or "season" not in entry)
    return answers


def _year_and_lead(answers: OutlookAnswers, month: int, is_lead_stated: bool) -> tuple[int, int]:
    season, lead = answers.season, answers.predictor.lead
    if lead is None:
        lead = (season.last - season.length + 1 - month) % 12
    year, last = divmod(month + lead + season.length - 1, 12)
    way_out = 'Write season = "next", with no lead and no year, to follow the month of issue'
    if last != season.last:
        raise InputError(f"{season} at lead {lead} is not issued in {spoken(month)}. {way_out}.")
    if answers.forecast.year not in (None, year):
        raise InputError(f"The answers fix the year {answers.forecast.year}, and this is {spoken(month)}. {way_out}.")
    if lead > _LONGEST_UNSTATED_LEAD and not is_lead_stated:
        raise InputError(
            f"In {spoken(month)}, {season} would be {season.of(year)}, at lead {lead}. {way_out}; "
            f"or lead = {lead}, if you mean that."
        )
    return year, lead


def gather(answers: OutlookAnswers, library: Library, month: int) -> list[str]:
    """Bring the records up to the month before. Returns a sentence for each whose observations have stopped."""
    library.last_month = month - 1
    refresh_to(library, answers.predictor, "predictor", month - 1)
    sst = library.open(answers.predictor, "predictor")
    check_sst(sst)
    if sst.steps[-1] < month - 1:
        raise StaleSstError(
            f"Nothing was issued: {spoken(month)} needs the SST of {spoken(month - 1)}, and {sst.name} ends in "
            f"{spoken(int(sst.steps[-1]))}. {how_to_get(sst, month - 1)}, and issue again."
        )
    stopped = []
    for own in (answers, *further_outlooks(answers).values()):
        # An outlook that is at fault says so when it runs.
        with suppress(InputError):
            refresh_to(library, own.predictand, "predictand", month - 1)
            stopped += _stopped(own, library, month)
            if own.background:
                refresh_to(library, own.background, "background", month - 1)
    return list(dict.fromkeys(stopped))


def _stopped(answers: OutlookAnswers, library: Library, month: int) -> list[str]:
    """The whole record has ended, or most of the sites that reported in the same months of the last two years."""
    record = library.open(answers.predictand.reading(), "predictand")
    is_monthly = record.timeline.span == 1 and np.unique(record.steps % 12).size == 12
    recent = np.arange(month - (_SILENT_MONTHS if is_monthly else _SILENT_MONTHS_OF_SEASONS), month)
    if record.steps[-1] < recent[0]:
        return [f"The observations of {record.name} stop in {record.describe_step(record.steps[-1])}."]
    window = cut(record.sites, library.place(answers.predictand, "predictand"), "predictand")
    now, *before = (np.isfinite(record.read(recent - back, window)).any(axis=0) for back in (0, 12, 24))
    usual = np.any(before, axis=0)
    silent = np.flatnonzero(usual & ~now)
    if 2 * silent.size <= usual.sum():
        return []
    names = f": {listing(window.sites.names[each] for each in silent)}" if window.sites.names else ""
    return [
        f"{silent.size} of the {usual.sum()} {window.sites.noun}s of {record.name} have had no value from "
        f"{spoken(int(recent[0]))} on{names}."
    ]


def make_way(archive: Path, month: int, is_replay: bool) -> Moves:
    """The move that keeps an earlier version of the month. What must not be displaced is refused."""
    folder = archive / iso(month)
    if not folder.exists():
        return []
    earlier = issue_in(folder)
    if earlier is None:
        raise InputError(f"{folder} is in the way, and is no issue. Move it away, or choose another --out.")
    if is_replay and not earlier["is_replay"]:
        raise InputError(f"{folder} was really issued, and a replay cannot take its place. Choose another --out.")
    made = re.sub(r"\D", "", earlier["made"])
    # It stays at the same depth, so that its saved answers still find their sources.
    return [(folder.name, unused(archive / f"replaced-{folder.name}-{made[:8]}T{made[8:14]}Z").name)]


def check_archive(archive: Path, month: int, is_replay: bool) -> None:
    """Before any work is done. A replacement that was cut short is finished."""
    if archive.is_file() or (archive / "results.nc").exists():
        raise InputError(f"{archive} is no archive. Give --out the folder that holds the months, or a new one.")
    settle(archive)
    if (archive / INDEX).exists() and not ((archive / SCORES).exists() or issues_in(archive)):
        raise InputError(f"{archive / INDEX} would be replaced by the archive's page. Choose another --out.")
    make_way(archive, month, is_replay)


def publish(result: Result, library: Library, archive: Path, month: int, is_replay: bool) -> Path:
    """Save and draw the round out of sight, and then bring it into the archive."""
    made = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    for each in (result, *result.also.values()):
        each.summary["issue"] = {"month": iso(month), "made": made, "is_replay": is_replay}
    folder = archive / iso(month)
    with staging(archive) as stage:
        _study.save(result, library, folder, overwrite=False, stage=stage / "new")
        draw(stage / "new")
        swap(archive, stage, lambda: [*make_way(archive, month, is_replay), (f"{SWAP}/new", folder.name)])
    return folder
