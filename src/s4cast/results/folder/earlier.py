"""The last outlook that was issued for the same season, among the result folders beside a new one."""

import json
from contextlib import suppress
from pathlib import Path

from s4cast.results.summary import LastIssue, Summary


def last_issue(summary: Summary, folder: Path) -> LastIssue | None:
    """Of the same quantity, rule, source, region and months, from an earlier month. `summary` will go to `folder`."""
    found = []
    for pattern in ("*/summary.json", "*/also/*/summary.json"):
        for path in folder.resolve().parent.glob(pattern):
            # The folders beside it may hold anything.
            with suppress(OSError, ValueError, LookupError, TypeError):
                other = json.loads(path.read_text(encoding="utf-8"))
                chances = [float(other["area_probability"][tercile]) for tercile in ("below", "near", "above")]
                if _subject(other) == _subject(summary) and other["outlook"]["issued"] < summary["outlook"]["issued"]:
                    is_adjusted = bool(other.get("adjustments"))
                    found.append((other["outlook"]["issued"], path.stat().st_mtime, chances, is_adjusted))
    if not found:
        return None
    issued, _, chances, is_adjusted = max(found)
    return LastIssue(issued=issued, probability=chances, is_adjusted=is_adjusted)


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
