"""What an archive has issued: whether a folder is an issue, and the last outlook for the same season."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from s4cast._months import from_iso, iso
from s4cast.answers.outlook import LONGEST_LEAD
from s4cast.results.summary import ALSO, LastIssue, Summary

# A folder may hold anything.
_UNREADABLE = (OSError, ValueError, LookupError, TypeError)


def issue_in(folder: Path) -> dict[str, Any] | None:
    """When the outlook in a folder was issued. None for a draft, and for any other folder."""
    with suppress(*_UNREADABLE):
        return json.loads((folder / "summary.json").read_text(encoding="utf-8"))["issue"]
    return None


def last_issue(summary: Summary, archive: Path) -> LastIssue | None:
    """Of the same quantity, rule, source, region and months, from an earlier month. Only a replay cites a replay."""
    dates = summary["outlook"]
    is_replay = "issue" in summary and summary["issue"]["is_replay"]
    for month in reversed(range(from_iso(dates["first_month"]) - LONGEST_LEAD, from_iso(dates["issued"]))):
        folder = archive / iso(month)
        for path in (folder / "summary.json", *sorted(folder.glob(f"{ALSO}/*/summary.json"))):
            with suppress(*_UNREADABLE):
                other = json.loads(path.read_text(encoding="utf-8"))
                chances = [float(other["area_probability"][tercile]) for tercile in ("below", "near", "above")]
                if _subject(other) == _subject(summary) and other["issue"]["is_replay"] in (False, is_replay):
                    return LastIssue(issued=iso(month), probability=chances, is_adjusted=bool(other.get("adjustments")))
    return None


def _subject(summary: Summary) -> tuple[object, ...]:
    source = summary["sources"]["predictand"]
    dates = summary["outlook"]
    return (
        source["source"],
        source["variable"],
        source["quantity"],
        source.get("rule"),
        summary["region"],
        dates["first_month"],
        dates["last_month"],
    )
