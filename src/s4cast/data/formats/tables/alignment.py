"""A header whose cells do not stand over those of its rows."""

from dataclasses import replace

import numpy as np

from s4cast.data.formats.tables.heading_units import known_units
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
    is_filled = np.array([codes.any() for codes in body.codes.T])
    width = int(np.flatnonzero(is_filled)[-1]) + 1
    headed = [index for index, cell in enumerate(header) if cell or not index]
    if len(headed) == width < len(header) and header[-1]:
        for kind, cells in above.items():
            if any(cells[width:]):
                above[kind] = [cells[index] for index in headed]
        notes.append(f"The header of {name} has empty cells that its rows lack. They are skipped, to line the two up.")
        return [header[index] for index in headed], body
    if body.delimiter == "\t" and is_filled.sum() == len(header) < width and all(header[1:]):
        notes.append(
            f"The rows of {name} have empty cells that its header lacks. They are skipped, to line the two up."
        )
        widths = np.r_[0, np.cumsum(is_filled)][body.widths]
        for kind, cells in above.items():
            if any(cells[len(header) :]):
                above[kind] = [cell for cell, kept in zip(cells, is_filled, strict=False) if kept] + [""] * width
        return header, replace(body, codes=body.codes[:, is_filled], widths=widths)
    is_unheaded = any(not cell and filled for cell, filled in zip(header[1:], is_filled[1:], strict=False))
    if width < len(header) and (is_unheaded or (body.widths < len(header)).all()):
        notes.append(
            f"The header of {name} does not line up with its rows: nothing stands under {header[-1]}. Check that each "
            "value is under its own heading; if not, set columns.value to its number."
        )
    return header, body
