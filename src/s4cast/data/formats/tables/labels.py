"""The names and the units of a table's values."""

from dataclasses import dataclass, replace

from s4cast._errors import InputError, listing
from s4cast._text import fold
from s4cast.answers.base import Source
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.heading_units import joined_units, known_units, without_units
from s4cast.data.formats.tables.numbers import is_missing, number
from s4cast.data.formats.tables.producers import units_in_title
from s4cast.data.formats.tables.roles import Columns, mostly
from s4cast.data.quantities import names_an_event
from s4cast.data.units import DAY_OF_YEAR, conversion, display, kind_of

_METRIC = {"in": "mm", "degF": "degC"}


@dataclass(frozen=True)
class Labels:
    """The names of some columns and their common units, which are `scale` × the numbers + `offset`.

    `missing` has all the codes for missing, where the producer is known to use no others. `are_inferred` says that the
    units are NOAA's, are not written out as such, or are of neither rain nor temperature. Version 1.1 read none.
    """

    names: list[str]
    units: str = ""
    scale: float = 1
    offset: float = 0
    missing: tuple[float, ...] | None = None
    are_inferred: bool = False


def stated_units(frame: Frame, index: int) -> str:
    below = frame.above["units"][index] if "units" in frame.above else ""
    heading = frame.headings[index]
    bracketed = without_units(heading)[1]
    if bracketed and known_units(bracketed):
        return bracketed
    return below or joined_units(heading) or bracketed


def labels_of(frame: Frame, columns: Columns, picked: list[int], name: str, source: Source, notes: list[str]) -> Labels:
    """Units may be the producer's, or stand in headings, under them, in a column of their own, or above the table."""
    names = [frame.headings[index] for index in picked]
    elements = {frame.elements.get(fold(frame.variable or heading)) for heading in names}
    if len(elements) == 1 and (element := elements.pop()):
        return replace(_of_element(names, *element, source, notes), are_inferred=True)
    stated = {stated_units(frame, index) or units_in_title(frame, frame.headings[index]) for index in picked}
    if "units" in columns.roles and not any(known_units(stated_units(frame, index)) for index in picked):
        stated = _in_their_column(frame, columns.roles["units"], name) or stated
    if not any(map(known_units, stated)) and frame.units:
        stated = {frame.units}
    if stated == {""}:
        stated = {units_in_title(frame, frame.variable) or joined_units(frame.variable)}
    if stated == {""} and all(_counts_days_to_an_event(frame, columns, index) for index in picked):
        notes.append("Its numbers are read as days of the year. If they are not, set units.")
        stated = {DAY_OF_YEAR}
    known = known_units(stated.pop()) if len(stated) == 1 else None
    if known is None:
        return Labels(names)
    bare = [without_units(heading)[0] if known_units(without_units(heading)[1]) else heading for heading in names]
    is_listed = any(line.startswith(f"{frame.variable or names[0]} ") for line in frame.preamble)
    is_written_out = bare != names or "units" in frame.above or "units" in columns.roles or is_listed
    is_weather = kind_of(known[0]) in ("length", "rate", "temperature", "")
    are_inferred = not (frame.units or (is_written_out and is_weather))
    return Labels(bare, known[0], _own_scale(*known, source, notes), are_inferred=are_inferred)


def _in_their_column(frame: Frame, index: int, name: str) -> set[str]:
    stated = set(frame.body.column(index).texts) - {""}
    if any(conversion(units, min(stated)) != (1, 0) for units in stated):
        raise InputError(f"{name} mixes the units {listing(sorted(stated))}. Convert its rows to one, or select one.")
    return {min(stated)} if stated else set()


def _own_scale(units: str, scale: float, source: Source, notes: list[str]) -> float:
    """The answers' `scale` takes the place of the file's, so that tenths are never divided twice."""
    if scale == 1 or source.scale is not None:
        return 1
    notes.append(f"Its values are in tenths, and are converted to {display(units)}.")
    return scale


def _of_element(names: list[str], written: str, missing: tuple[float, ...], source: Source, notes: list[str]) -> Labels:
    """In the units that the answers ask for, if they can be reached, and else in metric ones."""
    units, scale = known_units(written) or (written, 1)
    scale = _own_scale(units, scale, source, notes)
    wanted = (source.units or _METRIC.get(units, units)).removesuffix("/day")
    factor, offset = conversion(units, wanted) or (1, 0)
    if source.scale is not None or (factor, offset) == (1, 0):
        return Labels(names, _METRIC.get(units, units), scale, 0, missing or None)
    notes.append(f"Its values are converted from {units.replace('degF', '°F')} to {display(wanted)}.")
    return Labels(names, wanted, scale * factor, offset, missing)


def _counts_days_to_an_event(frame: Frame, columns: Columns, index: int) -> bool:
    heading = frame.headings[index]
    is_named = names_an_event(frame.variable or heading) or headings.role(heading) == "doy"
    if not is_named or {"month", "day"} & set(columns.roles):
        return False
    sample = [cell for cell in frame.body.sample(index) if not is_missing(cell) and not cell.startswith("-")]
    return mostly(sample, lambda cell: (day := number(cell, ".") or 0) % 1 == 0 and 0 < day < 550, 0.9)
