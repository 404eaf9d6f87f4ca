"""Which columns of a table hold its values, in what units, and the values themselves."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._text import count, fold, match
from s4cast.answers.base import Source
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.columns import Columns
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.numbers import FLAGS, decimal_mark, number
from s4cast.data.formats.tables.producers import units_in_title
from s4cast.data.quantities import element_named
from s4cast.data.records.choice import EVERY_COLUMN, MixedQuantitiesError, choose_variables, find_name, likeliest_first
from s4cast.data.units import conversion


@dataclass(frozen=True)
class Labels:
    """The names of some columns, their common units, and the factor from their numbers to those units."""

    names: list[str]
    units: str = ""
    scale: float = 1


def value_columns(frame: Frame, columns: Columns, name: str, source: Source, notes: list[str]) -> list[int]:
    """Several are stations or indices side by side. Beside a column of stations there can be only one."""
    offered = columns.values
    if columns.is_long:
        offered = [index for index in offered if frame.body.codes[:, index].any()] or offered
    if not offered:
        raise InputError(f"{name} has no column of numbers beside its dates. Check its cells and its header row.")
    names = [frame.headings[index] for index in offered]
    every = source.variable == EVERY_COLUMN and not match(EVERY_COLUMN, names)
    # Side by side in a spreadsheet are stations; in an index file or beside a station column, different quantities.
    spreadsheet = frame.headed and frame.body.delimiter and not any("anom" in fold(heading) for heading in names)
    if not columns.is_long and (every or (spreadsheet and not source.variable)):
        picked = [index for index in offered if len(offered) < 3 or not headings.is_total(frame.headings[index])]
        picked = picked or offered
        if len(picked) > 1 and "lat" not in frame.above:
            if not every:
                _check_one_quantity(frame, picked, name)
            listed = listing((frame.headings[index] for index in picked), 4)
            notes.append(
                f"Its {len(picked)} columns of numbers are read as stations or indices: {listed}. "
                "To read only some, set variable."
            )
        return picked
    if len(set(names)) < len(names):
        raise InputError(f'{name} has two columns headed "{max(names, key=names.count)}". Rename one.')
    listed_names = [source.variable] if isinstance(source.variable, str) and not every else source.variable
    wanted = None if every else tuple(_heading_for(one, names, name) for one in listed_names or ())
    chosen = choose_variables(names, wanted, name, notes, anomaly_first=True)
    if len(chosen) > 1 and columns.is_long:
        raise InputError(f"{name} has a station column, so only one of its variables can be read. Name one.")
    return [offered[names.index(heading)] for heading in chosen]


def _heading_for(wanted: str, names: list[str], name: str) -> str:
    """A column may be asked for without its units or, where there is no header, by its number alone."""
    if found := match(wanted, names) or match(f"column {wanted}", names):
        return found
    if len(names) == 1 and wanted == "value" and names[0].startswith("column "):
        return names[0]
    bare = [headings.without_units(heading)[0] for heading in names]
    return names[bare.index(find_name(wanted, bare, name))]


def _check_one_quantity(frame: Frame, picked: list[int], name: str) -> None:
    """Columns are stations only if their headings, their units and their values are those of one quantity."""
    names = [frame.headings[index] for index in picked]
    elements = [element_named(heading) for heading in names]
    # Among many stations one may happen to be called Snow Hill.
    named = sum(element is not None for element in elements) >= len(names) / 5
    units = {found[0] for index in picked if (found := headings.known_units(_stated_units(frame, index)))}
    if (named and len(set(elements)) > 1) or len(units) > 1:
        cause = f"The columns of {name} are different quantities."
    elif len(picked) <= 12 and _are_unlike(frame, picked):
        cause = f"The columns of {name} do not look like one quantity: some vary as rain does, and others hardly."
    else:
        return
    raise MixedQuantitiesError(cause, "variable", [*likeliest_first(names), EVERY_COLUMN])


def _are_unlike(frame: Frame, picked: list[int]) -> bool:
    variations = []
    for index in picked:
        cells = np.array([number(cell.replace(",", "."), ".") for cell in frame.body.sample(index)], float)
        values = cells[(cells > -50) & (cells < 5000)]
        if values.size >= 24 and values.min() >= 0 and values.any():
            variations.append(values.std() / values.mean())
    return bool(variations) and max(variations) > 0.3 and min(variations) < min(0.12, max(variations) / 5)


def _stated_units(frame: Frame, index: int) -> str:
    below = frame.above["units"][index] if "units" in frame.above else ""
    heading = frame.headings[index]
    return headings.without_units(heading)[1] or below or units_in_title(frame, heading)


def labels_of(frame: Frame, columns: Columns, picked: list[int], name: str, notes: list[str]) -> Labels:
    """Units may stand in headings, in a row under them, in a column of their own, or above the table."""
    names = [frame.headings[index] for index in picked]
    stated = {_stated_units(frame, index) for index in picked}
    if stated == {""} and "units" in columns.roles:
        stated = set(frame.body.column(columns.roles["units"]).texts) - {""} or stated
        if any(conversion(units, min(stated)) != (1, 0) for units in stated):
            raise InputError(
                f"{name} mixes the units {listing(sorted(stated))}. Convert its rows to one, or select one."
            )
        stated = {min(stated)}
    if stated == {""}:
        stated = {frame.units or units_in_title(frame, frame.variable)}
    known = headings.known_units(stated.pop()) if len(stated) == 1 else None
    if known is None:
        return Labels(names)
    if known[1] != 1:
        notes.append(f"Its values are in tenths, and are converted to {known[0]}.")
    return Labels([headings.without_units(heading)[0] for heading in names], *known)


def numbers_of(frame: Frame, picked: list[int], name: str, source: Source, notes: list[str]) -> np.ndarray:
    """(row, picked column), NaN where a cell is empty or says that it is missing."""
    body = frame.body
    is_used = np.zeros(len(body.texts), bool)
    for index in picked:
        is_used[np.maximum(body.codes[:, index], 0)] = True
    used = np.flatnonzero(is_used)
    cells = [body.texts[code] for code in used]
    mark = decimal_mark(cells, body.delimiter, source, name)
    parsed = [number(cell, mark) for cell in cells]
    if None in parsed:
        wrong = [code for code, value in zip(used, parsed, strict=True) if value is None]
        row, place = np.argwhere(np.isin(body.codes[:, picked], wrong))[0]
        raise InputError(
            f'{name}, line {body.lines[row]}, has "{body.row(row)[picked[place]][:60]}" under '
            f"{frame.headings[picked[place]]}, which is not a number. Mend it, or leave the cell empty if the value "
            "is missing."
        )
    if flagged := [cell for cell in cells if cell.rstrip(FLAGS) not in (cell, "")]:
        notes.append(f"The marks after {count(len(flagged), 'value')} are ignored, as in {flagged[0]}.")
    # A negative code counts from the end, where the decimals lie in reverse.
    meanings = np.concatenate([np.full(len(body.texts), np.nan), body.decimals[::-1]])
    meanings[used] = parsed
    values = np.empty((len(body), len(picked)))
    for first in range(0, len(body), 20_000):
        values[first : first + 20_000] = meanings[body.codes[first : first + 20_000, picked]]
    return values
