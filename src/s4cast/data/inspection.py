"""What was understood of a source, for `s4cast inspect` and the wizard."""

from typing import Any

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._findings import counted, longest
from s4cast._months import iso
from s4cast._text import count
from s4cast.answers.base import Source
from s4cast.answers.files import with_key
from s4cast.answers.validation import validate_table
from s4cast.data.checks.gauges import checked
from s4cast.data.records.rainfall import typical
from s4cast.data.records.record import Record
from s4cast.data.records.sites import cut
from s4cast.data.sources.library import Library


def settled(source: Source, key: str, value: Any) -> Source:
    """The source with one more of its open questions answered."""
    return validate_table(type(source), with_key(source.model_dump(exclude_none=True), key, value))


def inspect_source(library: Library, source: Source) -> dict[str, Any]:
    """Where a source offers several variables, levels or leads, the first is shown and the choice is named."""
    choices: list[dict[str, Any]] = []
    while True:
        try:
            record = library.open(source)
            return facts_of(record) | {"choices": choices} | _checks_of(record, source)
        except AmbiguousError as unclear:
            if unclear.key.partition(".")[0] not in ("variable", "level", "select", "sheet", "columns"):
                raise
            choices.append({"key": unclear.key, "values": list(unclear.choices), "shown": unclear.choices[0]})
            source = settled(source, unclear.key, unclear.choices[0])


def _checks_of(record: Record, source: Source) -> dict[str, Any]:
    """Forecasts are no observations, and are not checked as such."""
    if record.segments[0].stamps.lead is not None:
        return {}
    try:
        checks = checked(record, source, "", None, None).checks
    except InputError as stop:
        return {"checks": [str(stop)]}
    if checks is None:
        return {}
    findings = [
        finding | {"expected": None} if np.isnan(finding["expected"]) else finding for finding in checks.findings
    ]
    return {"checks": [counted(checks.findings, checks.count), *longest(checks.findings, 10)], "set_aside": findings}


def facts_of(record: Record) -> dict[str, Any]:
    """`first` and `last` are months; of a season, its middle one."""
    span, segment = record.timeline.span, record.segments[0]
    first = segment.stored_values(int(np.argmin(segment.stamps.month)))
    if first is None or not np.isfinite(first).any():
        first = record.read(record.steps[:1], cut(record.sites, None))
    middle = ((span or 1) - 1) // 2
    return {
        "name": record.name,
        "files": len(record.files),
        "variable": record.variable,
        "long_name": record.long_name,
        "units": record.units,
        "first": iso(int(record.steps[0]) - middle),
        "last": iso(int(record.steps[-1]) - middle),
        "period": record.period,
        "steps": int(record.steps.size),
        "months_per_step": span,
        "lead": segment.stamps.lead,
        "sites": str(record.sites),
        "points": record.sites.size,
        "stations": list(record.sites.names or []),
        "station_names": dict(record.sites.long_names),
        "first_mean": float(np.nanmean(first)),
        "typical": typical(record),
        "columns": segment.columns,
        "synthetic": record.synthetic,
        "assumptions": record.notes,
    }


def describe(facts: dict[str, Any]) -> list[str]:
    about = [facts["long_name"]] if facts["long_name"] != facts["variable"] else []
    about.append(facts["units"] or "no units stated")
    step = "month" if facts["months_per_step"] == 1 else "step"
    lead = f", forecasts at lead {facts['lead']}" if facts["lead"] else ""
    is_named = facts["stations"] and facts["stations"] not in (
        [facts["variable"]],
        facts["columns"].get("value", [])[:1],
    )
    stations = [facts["station_names"].get(id) or id for id in facts["stations"]]
    names = f": {listing(stations, 4)}" if is_named else ""
    lines = [
        f"Variable  {facts['variable']} ({'; '.join(about)})" + (", synthetic data" if facts["synthetic"] else ""),
        f"Period    {facts['period']} ({count(facts['steps'], step)}{lead})",
        f"Where     {facts['sites']}{names}",
    ]
    if taken := [f"{part}: {listing(headings, 4)}" for part, headings in facts["columns"].items() if headings]:
        lines.append(f"Columns   {'; '.join(taken)}")
    if facts["typical"]:
        lines.append(f"Typical   {facts['typical']}")
    lines.append(f"Mean      the first step's valid values average {facts['first_mean']:.6g}")
    for note in facts["assumptions"]:
        lines.append(f"Left out  {note}" if "left out" in note else f"Assumed   {note}")
    for number, line in enumerate(facts.get("checks", [])):
        lines.append(f"{'' if number else 'Checks':<10}{line}")
    for choice in facts.get("choices", []):
        lines.append(f"Choose    Shown is {choice['shown']}. A run needs {choice['key']}: {listing(choice['values'])}.")
    return lines
