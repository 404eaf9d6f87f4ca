"""Which columns of a table hold its values, and the values themselves."""

import re

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import count, fold, match
from s4cast.answers.base import Source
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.heading_units import known_units, without_units
from s4cast.data.formats.tables.labels import stated_units
from s4cast.data.formats.tables.numbers import FLAGS, decimal_mark, number
from s4cast.data.formats.tables.producers import units_in_title
from s4cast.data.formats.tables.roles import Columns
from s4cast.data.quantities import element_named
from s4cast.data.records.choice import EVERY_COLUMN, MixedQuantitiesError, choose_variables, find_name, likeliest_first
from s4cast.data.records.fills import with_missing

_VALUE = re.compile(r"(obs|data)?val(ue|or|eur)")


def value_columns(frame: Frame, columns: Columns, name: str, source: Source, notes: list[str]) -> list[int]:
    """Several are stations or indices side by side. Beside a column of stations there can be only one."""
    offered = columns.values
    if columns.is_long:
        offered = [index for index in offered if frame.body.codes[:, index].any()] or offered
    if not offered:
        raise InputError(f"{name} has no column of numbers beside its dates. Check its cells, or set columns.value.")
    plain = [index for index in offered if _VALUE.fullmatch(fold(frame.headings[index]))]
    is_named = any(element_named(frame.headings[index]) for index in offered)
    if columns.is_long and len(plain) == 1 and not is_named and not source.variable:
        return plain
    names = [frame.headings[index] for index in offered]
    every = source.variable == EVERY_COLUMN and not match(EVERY_COLUMN, names)
    # Side by side in a spreadsheet are stations; in an index file or beside a station column, different quantities.
    spreadsheet = frame.headed and frame.body.delimiter and not any("anom" in fold(heading) for heading in names)
    if not columns.is_long and (every or (spreadsheet and not source.variable and not frame.units)):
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
    wanted = None if every else tuple(_heading_for(one, names, frame, name) for one in listed_names or ())
    chosen = choose_variables(names, wanted, name, notes, anomaly_first=True)
    if len(chosen) > 1 and columns.is_long:
        raise InputError(f"{name} has a station column, so only one of its variables can be read. Name one.")
    return [offered[names.index(heading)] for heading in chosen]


def _heading_for(wanted: str, names: list[str], frame: Frame, name: str) -> str:
    """A column may be asked for without its units or, where there is no header, by its number alone."""
    if found := match(wanted, names) or match(f"column {wanted}", names):
        return found
    is_own_name = (wanted == "value" and names[0].startswith("column ")) or wanted == frame.variable
    if len(names) == 1 and (is_own_name or wanted == f"column {frame.headings.index(names[0]) + 1}"):
        return names[0]
    bare = [without_units(heading)[0] for heading in names]
    return names[bare.index(find_name(wanted, bare, name))]


def _check_one_quantity(frame: Frame, picked: list[int], name: str) -> None:
    """Columns are stations only if their headings, their units and their values are those of one quantity."""
    names = [frame.headings[index] for index in picked]
    elements = [element_named(heading) for heading in names]
    # Among many stations one may happen to be called Snow Hill.
    named = sum(element is not None for element in elements) >= len(names) / 5
    units = {
        found[0]
        for index in picked
        if (found := known_units(stated_units(frame, index) or units_in_title(frame, frame.headings[index])))
    }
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


def numbers_of(frame: Frame, picked: list[int], name: str, source: Source, notes: list[str]) -> np.ndarray:
    """(row, picked column), NaN where a cell is empty or says that it is missing."""
    body = frame.body
    is_used = np.zeros(len(body.texts), bool)
    for index in picked:
        is_used[np.maximum(body.codes[:, index], 0)] = True
    used = np.flatnonzero(is_used)
    cells = [body.texts[code] for code in used]
    mark = decimal_mark(cells, body.delimiter, source.decimal or frame.decimal, name)
    parsed = [number(cell, mark) for cell in cells]
    if None in parsed:
        wrong = [code for code, value in zip(used, parsed, strict=True) if value is None]
        row, place = np.argwhere(np.isin(body.codes[:, picked], wrong))[0]
        cause = (
            f'{name}, line {body.lines[row]}, has "{body.row(row)[picked[place]][:60]}" under '
            f"{frame.headings[picked[place]]}, which is not a number."
        )
        strange = [body.texts[code] for code in wrong]
        if len(strange) <= 3 and not any(re.search(r"(?<!/)\d|,|.{30}", word) for word in strange):
            cause += " Mend it, unless it stands for a missing value."
            raise AmbiguousError(cause, "missing", [with_missing(source, *strange)])
        raise InputError(f"{cause} Mend it, or add it to missing if it stands for a missing value.")
    if flagged := [cell for cell in cells if cell.rstrip(FLAGS) not in (cell, "")]:
        notes.append(f"The marks after {count(len(flagged), 'value')} are ignored, as in {flagged[0]}.")
    # A negative code counts from the end, where the decimals lie in reverse.
    meanings = np.concatenate([np.full(len(body.texts), np.nan), body.decimals[::-1]])
    meanings[used] = parsed
    values = np.empty((len(body), len(picked)))
    for first in range(0, len(body), 20_000):
        values[first : first + 20_000] = meanings[body.codes[first : first + 20_000, picked]]
    return values
