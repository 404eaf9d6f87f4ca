"""What every report has beside its findings: tables, what the checks found, and notes, each kind told once."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from s4cast._errors import listing
from s4cast._findings import counted
from s4cast._notation import number
from s4cast.results.summary import Result, Table

_NUMBER = re.compile(r"(?<![\w.-])-?\d(?:[\d,.]*\d)?")


def tell_checks(result: Result) -> None:
    summary = result.summary
    for checked in summary.get("checks", []):
        if checked["set_aside"]:
            summary["verdict"].append(
                f"{checked['name']}: {counted(checked['set_aside'], checked['count'])}. See checks.csv."
            )
        if outside := checked["outside"]:
            # A file of the whole world is expected to have many.
            is_expected = 2 * len(outside) > checked["stations"]
            summary["notes" if is_expected else "verdict"].append(
                f"Left out, as outside the region: {listing(outside, 5)}."
            )


def merge_notes(result: Result) -> None:
    summary = result.summary
    subjects = [item["name"] for item in summary["inputs"]] + list(summary.get("models_left_out", {}))
    if "system" in result.data.dims:
        subjects += result.data["system"].values.tolist()
    summary["notes"] = told_once(summary["notes"], subjects)


def told_once(notes: Iterable[str], subjects: Iterable[str]) -> list[str]:
    """The first of each kind stands whole, and then names the others.

    Notes are of a kind if they begin with one of the `subjects`, and otherwise differ only in their numbers.
    """
    longest_first = sorted(subjects, key=len, reverse=True)
    kinds: dict[str, list[tuple[str, str]]] = {}
    for note in dict.fromkeys(notes):
        subject = next((name for name in longest_first if note.startswith((f"{name} ", f"{name}:"))), "")
        rest = note.removeprefix(subject)
        kinds.setdefault(_NUMBER.sub("#", rest) if subject else note, []).append((subject, rest))
    return [_with_the_others(*members) for members in kinds.values()]


def _with_the_others(first: tuple[str, str], *others: tuple[str, str]) -> str:
    named = []
    for subject, rest in others:
        pairs = zip(_NUMBER.findall(rest), _NUMBER.findall(first[1]), strict=False)
        own_numbers = ", ".join(own for own, of_first in pairs if own != of_first)
        named.append(f"{subject} ({own_numbers})" if own_numbers else subject)
    return "".join(first) + (f" Likewise {', '.join(named)}." if named else "")


def table(title: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    """A table for the report, with every cell as text."""
    return {"title": title, "columns": list(columns), "rows": [[_cell(value) for value in row] for row in rows]}


def _cell(value: Any) -> str:
    return str(value) if isinstance(value, str | int | np.integer) else number(value)
