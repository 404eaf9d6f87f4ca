"""Tables for the report."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from s4cast._numbers import number
from s4cast.results.summary import Table


def table(title: str, columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    """A table for the report, with every cell as text."""
    return {"title": title, "columns": list(columns), "rows": [[_cell(value) for value in row] for row in rows]}


def _cell(value: Any) -> str:
    return str(value) if isinstance(value, str | int | np.integer) else number(value)
