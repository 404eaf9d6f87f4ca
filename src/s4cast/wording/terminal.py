"""As much of an outlook's summary as a terminal shows. The report and summary.json have it all."""

from s4cast.results.summary import Summary

# Of 180 words in all. The others say how much is left out, and where the results and the report are.
_MOST_WORDS = 155
# So many words are kept for the table, however long the verdict.
_TABLE_WORDS = 16
_MOST_ROWS = 12


def in_brief(summary: Summary) -> tuple[list[str], list[str], list[str]]:
    """The lines of the verdict, the table and the notes. Each comes in order of need, and is cut where room ends."""
    glance = summary.get("glance")
    table = _aligned([glance["columns"], *glance["rows"][:_MOST_ROWS]]) if glance else []
    room = _MOST_WORDS - _words([summary["title"]])
    # Values that were set aside are the user's to look into, so other cautions make way for them.
    checks = [line for line in summary["verdict"] if line.endswith("See checks.csv.")][:1]
    others = [line for line in summary["verdict"] if line not in checks]
    verdict = _fitting(others, room - _words(checks) - min(_words(table), _TABLE_WORDS)) + checks
    table = _fitting(table, room - _words(verdict))
    notes = _fitting(summary["notes"], room - _words(verdict + table))
    # Why an outlook of a round failed is an error, and so is never cut.
    causes = tuple(summary.get("also_failed", {}).values())
    verdict += [line for line in others if line.endswith(causes) and line not in verdict]

    left_out = {
        "rows": len(glance["rows"]) + 1 - len(table) if glance else 0,
        "notes": len(summary["verdict"] + summary["notes"]) - len(verdict + notes),
    }
    if more := [f"{size} more {noun if size > 1 else noun[:-1]}" for noun, size in left_out.items() if size]:
        notes.append(f"The report has {' and '.join(more)}.")
    return verdict, table, notes


def _words(lines: list[str]) -> int:
    return sum(len(line.split()) for line in lines)


def _fitting(lines: list[str], room: int) -> list[str]:
    return [line for end, line in enumerate(lines, 1) if _words(lines[:end]) <= room]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
