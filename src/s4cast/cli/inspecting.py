"""`s4cast inspect`."""

import json
from pathlib import Path
from typing import Any

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import quoted
from s4cast.answers.base import Source
from s4cast.answers.files import split_assignment, with_key
from s4cast.answers.validation import validate_table
from s4cast.cli.console import show
from s4cast.data.inspection import describe, inspect_source
from s4cast.data.sources.library import Library, data_folder


def inspect(
    names: list[str], variable: str | None, assignments: list[str], data_dir: Path | None, as_json: bool
) -> None:
    if len(names) > 1:
        raise InputError('Give one source. For many files, give their folder or a pattern in quotes, as "sst.*.nc".')
    table: dict[str, Any] = {"source": names[0], "variable": variable}
    for assignment in assignments:
        table = with_key(table, *split_assignment(assignment))
    try:
        facts = inspect_source(Library(data_folder(data_dir)), validate_table(Source, table))
    except AmbiguousError as unclear:
        raise InputError(
            f"{unclear.cause} Add --set {quoted(unclear.key + '=VALUE')}, with one of: {listing(unclear.choices)}."
        ) from None
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    show(facts["name"] + f" ({facts['files']} files)" * (facts["files"] > 1))
    for line in describe(facts):
        show(f"  {line}", " " * 12)
    if facts["columns"]:
        show("  If wrong  --set columns.time=NAME, or columns.station, columns.value, units, scale, missing", " " * 12)
