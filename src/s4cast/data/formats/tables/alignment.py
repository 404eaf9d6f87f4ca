"""A header whose cells do not stand over those of its rows."""

from dataclasses import replace

import numpy as np

from s4cast.data.formats.tables.heading_units import known_units
from s4cast.data.formats.tables.headings import role
from s4cast.data.formats.tables.numbers import is_number
from s4cast.data.formats.tables.roles import mostly
from s4cast.data.formats.tables.sheet import Sheet


def with_units_joined(header: list[str]) -> list[str]:
    """Where blanks separate the cells, 'Rain (mm)' is one heading all the same."""
    joined: list[str] = []
    for cell in header:
        if joined and cell.startswith(("(", "[")) and known_units(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def lined_up(
    header: list[str], above: dict[str, list[str]], body: Sheet, name: str, notes: list[str]
) -> tuple[list[str], Sheet]:
    """Doubled tabs, which line a table up for the eye, are undone where just one reading fits. `above` follows."""
    filled = [index for index, codes in enumerate(body.codes.T) if codes.any()]
    longest = int(body.widths.max())
    # R and pandas leave the heading of their row numbers empty.
    headed = [index for index, cell in enumerate(header) if cell or (not index and longest >= len(header))]
    unheaded = [index for index in filled if index not in headed]
    is_short = longest < len(header)
    if not (unheaded or is_short):
        return header, body
    bare = [index for index in headed if index not in filled]
    under = list(range(longest)) if is_short and longest == len(headed) else filled
    if unheaded and bare and len(under) == len(headed) and (is_short or _are_shifted(header, body, unheaded, bare)):
        for kind, cells in above.items():
            follows_header = all(index in headed for index, cell in enumerate(cells) if cell)
            above[kind] = [(cells + [""] * longest)[index] for index in (headed if follows_header else under)]
        notes.append(
            f"The header and the rows of {name} have different empty cells, which are skipped to line them up."
        )
        widths = np.searchsorted(under, body.widths)
        return [header[index] for index in headed], replace(body, codes=body.codes[:, under], widths=widths)
    if bare and (is_short or unheaded[0] < bare[-1]):
        notes.append(
            f"The header of {name} may not line up with its rows: nothing stands under {header[bare[-1]]}. Check that "
            "each value is under its own heading; if not, set columns.value to its number."
        )
    return header, body


def _are_shifted(header: list[str], body: Sheet, unheaded: list[int], bare: list[int]) -> bool:
    """Rather than that there are remarks without a heading, and a column of flags that happens to be empty."""
    is_numbers = all(mostly(body.sample(index), is_number, 0.5) for index in unheaded)
    is_doubled = unheaded[0] < len(header) or body.delimiter == "\t"
    return is_numbers and is_doubled and not any(role(header[index]) == "ignored" for index in bare)
