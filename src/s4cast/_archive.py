"""An archive's scores and its page. An issue is opened again only if newer observations could change its score."""

import json
from dataclasses import replace
from pathlib import Path
from typing import cast

from s4cast._errors import listing
from s4cast._months import from_iso
from s4cast._text import printable
from s4cast.bulletin.archive import Listed, listed, render_archive, turned_out
from s4cast.bulletin.language import Language
from s4cast.data.sources.library import Library, data_folder
from s4cast.forecasts.verification import at_issued_sites, located, open_observations, outcome_of
from s4cast.results.folder.earlier import issue_in
from s4cast.results.folder.manifest import checksum
from s4cast.results.folder.reading import opened
from s4cast.results.folder.writing import write_text
from s4cast.results.issued import issued_outlooks
from s4cast.results.summary import ALSO, Making
from s4cast.wording.issued.forecast import is_over

INDEX = "index.html"
SCORES = "scores.json"
# A score follows the observations until its season is this many months older than the latest issue.
_MONTHS_OF_CORRECTIONS = 12


def update_archive(archive: Path, data_dir: Path | None, language: Language) -> list[str]:
    """Score the issues whose seasons have ended, and write the page. Returns lines to print."""
    issues = issues_in(archive)
    oldest_recent = from_iso(max(issues).name) - _MONTHS_OF_CORRECTIONS
    library = Library(data_folder(data_dir))
    kept = _kept_scores(archive)
    outlooks: dict[str, Listed] = {}
    failures = {}
    for month in issues:
        for folder in (month, *sorted(path.parent for path in month.glob(f"{ALSO}/*/summary.json"))):
            name = folder.relative_to(archive).as_posix()
            beside = replace(library, beside=folder)
            try:
                outlook = outlooks[name] = _listed(folder, kept.get(name), language)
                if is_over(outlook["last_month"]) and (not outlook["came"] or outlook["last_month"] >= oldest_recent):
                    _score(outlook, beside, language)
            except Exception as failure:
                # The month's issue is made by now, and no fault of an earlier one may keep it off the page.
                failures[name] = failure

    write_text(archive / SCORES, json.dumps(outlooks, indent=1))
    page = render_archive(language, issues, issues_in(archive, "replaced-*"), outlooks)
    write_text(archive / INDEX, printable(page))
    scored = sum(bool(outlook["came"]) for outlook in outlooks.values())
    lines = [f"Outlooks scored so far: {scored} of {len(outlooks)}. The archive's page: {archive / INDEX}"]
    if failures:
        lines.append(f"Could not score {listing(failures, 3)}. {next(iter(failures.values()))}")
    return lines


def _kept_scores(archive: Path) -> dict[str, Listed]:
    """Empty if the file is missing or damaged."""
    try:
        return dict(json.loads((archive / SCORES).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def issues_in(archive: Path, pattern: str = "????-??") -> dict[Path, Making]:
    """What each issue's summary says of its making, by folder, newest first. Drafts are left out."""
    folders = sorted(archive.glob(pattern), reverse=True)
    return {folder: cast(Making, issue) for folder in folders if (issue := issue_in(folder))}


def _listed(folder: Path, kept: Listed | None, language: Language) -> Listed:
    version = f"{language.code} {checksum(folder / 'summary.json')}"
    if kept and kept["version"] == version:
        return kept
    with opened(folder) as data:
        return listed(issued_outlooks(data)[0], language, version)


def _score(outlook: Listed, library: Library, language: Language) -> None:
    """Give `outlook` its outcome, unless the observations' files are as they were when that was last tried."""
    files = library.find(located(outlook["source"], library, data_dir_first=False))
    observations = [f"{file.name} {file.stat().st_size} {file.stat().st_mtime_ns}" for file in files]
    if observations == outlook["observations"]:
        return
    with opened(library.beside) as data:
        issued = issued_outlooks(data)[0]
        record = open_observations(issued, library, None, data_dir_first=False)
        outlook["came"] = turned_out(outcome_of(at_issued_sites(issued, record)), language)
    outlook["observations"] = observations
