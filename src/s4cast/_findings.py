"""What the checks of stations set aside, and how it is told."""

from collections import Counter
from collections.abc import Sequence
from typing import TypedDict

from s4cast._text import count

DROPPED = "dropped in the answers"
UNITS = "other units"
IMPOSSIBLE = "impossible"
COPY = "copied"
ZERO = "zero for not read"
HIGH = "far too high"
LOW = "far too low"
REASONS = (DROPPED, UNITS, IMPOSSIBLE, COPY, ZERO, HIGH, LOW)

Finding = TypedDict(
    "Finding", {"station": str, "from": str, "to": str, "count": int, "value": float, "expected": float, "reason": str}
)
"""A stretch of `count` values, with their mean and what was expected, in the record's units."""


class Checked(TypedDict):
    """A source of `stations` over a `period`, as the summary has it. `count` values were checked."""

    key: str
    name: str
    units: str
    period: list[str]
    stations: int
    count: int
    set_aside: list[Finding]
    outside: list[str]


def counted(findings: Sequence[Finding], checked: int) -> str:
    """'73 of 3,168 values are set aside, at 2 stations (zero for not read: 72; far too high: 1)'."""
    by_reason: Counter[str] = Counter()
    for finding in findings:
        by_reason[finding["reason"]] += finding["count"]
    if not findings:
        return f"none of {count(checked, 'value')} is set aside"
    stations = {finding["station"] for finding in findings}
    where = count(len(stations), "station") if len(stations) > 1 else stations.pop()
    total = by_reason.total()
    reasons = [f"{reason}: {number:,}" if len(by_reason) > 1 else reason for reason, number in by_reason.most_common()]
    return (
        f"{total:,} of {checked:,} values {'is' if total == 1 else 'are'} set aside, at {where} ({'; '.join(reasons)})"
    )


def longest(findings: Sequence[Finding], most: int) -> list[str]:
    """A line for each of the longest, and one for how many more there are."""
    lines = []
    for finding in sorted(findings, key=lambda each: -each["count"])[:most]:
        when = " to ".join(dict.fromkeys([finding["from"], finding["to"]]))
        value = f" ({finding['value']:.5g})" if finding["count"] == 1 and finding["reason"] != ZERO else ""
        lines.append(f"{finding['station']}, {when}: {finding['reason']}{value}")
    return lines + [f"and {len(findings) - most:,} more"] * (len(findings) > most)
