"""IRI Climate Predictability Tool files, version 10: grids, stations and indices."""

import re
from dataclasses import dataclass, field

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.base import Source
from s4cast.data.formats.tables.sheet import number, without_words
from s4cast.data.quantities import choose_variables, pick_lead, quantity_of
from s4cast.data.records.fills import clean_table
from s4cast.data.records.segment import ArraySegment, Stamps
from s4cast.data.records.sites import Sites

_TAG = re.compile(r"cpt:(\w+)\s*=\s*([^,\t]*)")
_DATE = re.compile(r"(\d{4})-(\d\d?)(?:-(\d\d?))?(?:T[\d:]+)?(?:/(?:(\d{4})-)?(\d\d?)(?:-(\d\d?))?(?:T[\d:]+)?)?")


@dataclass
class _Block:
    """One matrix with its tags. `extra` holds the rows such as cpt:X; `labels` the first cell of the others."""

    line: int
    tags: dict[str, str]
    header: list[str] = field(default_factory=list)
    header_line: int = 0
    extra: dict[str, list[str]] = field(default_factory=dict)
    extra_lines: dict[str, int] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)
    values: list[list[float]] = field(default_factory=list)


def is_cpt(text: str) -> bool:
    return "cpt:nrow" in text[:1_000_000] or "xmlns:cpt" in text[:1000]


def read_cpt(text: str, name: str, source: Source, notes: list[str]) -> ArraySegment:
    blocks = _blocks(text, name, source.fill_words)
    variables = list(dict.fromkeys(_variable(block) for block in blocks))
    gridded = blocks[0].tags.get("row") == "Y"
    by_column = not gridded and len(variables) == 1 and source.variable not in (None, variables[0])
    variable = choose_variables(variables, None if by_column else source.variable, name, notes)[0]
    blocks = [block for block in blocks if _variable(block) == variable]
    if len(leads := list(dict.fromkeys(_lead(block, name) for block in blocks))) > 1:
        wanted = leads[pick_lead([lead or 0 for lead in leads], name, source)]
        blocks = [block for block in blocks if _lead(block, name) == wanted]
    first = blocks[0]
    if any(block.header != first.header or (gridded and block.labels != first.labels) for block in blocks):
        raise InputError(f"The blocks of {name} are not all on the same points. Split it into one file for each.")
    if gridded:
        sites = Sites(_floats(first.labels, name, first.line), _floats(first.header, name, first.header_line))
        if not ((np.abs(sites.lat) <= 90).all() and (np.abs(sites.lon) <= 360).all()):
            raise InputError(
                f"{name}, line {first.line}, begins a grid that is not on latitudes and longitudes. Mend its labels."
            )
        times, values = [block.tags.get("T", "") for block in blocks], np.array([block.values for block in blocks])
    else:
        times = [label for block in blocks for label in block.labels]
        values = np.concatenate([block.values for block in blocks])[:, :, None]
        kept = choose_variables(first.header, source.variable, name, notes) if by_column else first.header
        columns = [first.header.index(label) for label in kept] if by_column else list(range(len(kept)))
        sites, values = _stations(first, columns, name), values[:, columns]
    if (missing := number(first.tags.get("missing", ""), ".")) is not None:
        values[np.isclose(values, missing, rtol=1e-6, atol=0)] = np.nan
    units = first.tags.get("units", "")
    spread = clean_table(values, quantity_of(variable, "", source.units or units), source, name, notes)
    return ArraySegment(
        name=name,
        variable=variable,
        stamps=_stamps(times, _lead(first, name), name),
        sites=sites,
        units=units,
        spread=spread,
        notes=notes,
        values=values,
    )


def _variable(block: _Block) -> str:
    return block.tags.get("field", "values") + (f" category {block.tags['C']}" if "C" in block.tags else "")


def _blocks(text: str, name: str, fill_words: tuple[str, ...]) -> list[_Block]:
    blocks: list[_Block] = []
    for line, content in enumerate(text.split("\n"), 1):
        content = content.replace('"', "")
        tags = {key: value.strip() for key, value in _TAG.findall(content)}
        cells = [cell.strip() for cell in content.split("\t")] if "\t" in content.strip() else content.split()
        if "nrow" in tags or (blocks and {"T", "S", "C", "field"} & set(tags)):
            # A tag holds until a later block gives it again.
            blocks.append(_Block(line, (blocks[-1].tags if blocks else {}) | tags))
        elif blocks and any(cells) and not tags:
            _add_row(blocks[-1], without_words(cells, fill_words) if blocks[-1].header else cells, name, line)
    if not blocks:
        raise InputError(f"{name} has no line with cpt:nrow and cpt:ncol. Save it from CPT in the version 10 format.")
    for block in blocks:
        promised = block.tags.get("nrow", ""), block.tags.get("ncol", "")
        if promised != (str(len(block.values)), str(len(block.header))):
            raise InputError(
                f"{name}, line {block.line}, promises {promised[0]} rows of {promised[1]} values, but "
                f"{len(block.values)} rows of {len(block.header)} follow. The file may be truncated; fetch it again."
            )
    return blocks


def _add_row(block: _Block, cells: list[str], name: str, line: int) -> None:
    width = len(block.header)
    if not width:
        block.header, block.header_line = [cell for cell in cells if cell], line
    elif cells[0].startswith("cpt:"):
        block.extra[cells[0][4:].lower()] = (cells[1:] + [""] * width)[:width]
        block.extra_lines[cells[0][4:].lower()] = line
    elif len(cells) <= width or any(cells[width + 1 :]):
        raise InputError(f"{name}, line {line}, does not have {width} values. The file may be truncated or edited.")
    else:
        if block.tags.get("row") == "Y":
            _floats(cells[:1], name, line)
        block.labels.append(cells[0])
        block.values.append(_floats(cells[1 : width + 1], name, line).tolist())


def _floats(cells: list[str], name: str, line: int) -> np.ndarray:
    try:
        return np.array(cells, float)
    except ValueError:
        values = [number(cell, "," if "," in cell else ".") for cell in cells]
    if None in values:
        raise InputError(f'{name}, line {line}, has "{cells[values.index(None)]}", which is not a number. Mend it.')
    return np.array(values, float)


def _stations(block: _Block, columns: list[int], name: str) -> Sites:
    names = tuple(block.header[column] for column in columns)
    if "x" not in block.extra or "y" not in block.extra:
        return Sites.unplaced(names)
    lat, lon = (_floats(block.extra[axis], name, block.extra_lines[axis])[columns] for axis in "yx")
    known = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
    return Sites(np.where(known, lat, np.nan), np.where(known, lon, np.nan), names)


def _period(text: str, name: str) -> tuple[int, int, int | None]:
    """First month, last month and first day of '1982-12/1983-02', '1983-07/09', '1960-06' or '1960-06-01/10'."""
    found = _DATE.fullmatch(text.strip())
    if not found or not 1 <= int(found[2]) <= 12:
        raise InputError(f'{name} has "{text}" where a date should be, such as 1982-12/1983-02. Mend it.')
    first = last = int(found[1]) * 12 + int(found[2]) - 1
    if found[5] and (found[4] or found[6] or not found[3]):
        last = int(found[4] or found[1]) * 12 + int(found[5]) - 1
    return first, last + 12 * (last < first), int(found[3]) if found[3] and last == first else None


def _lead(block: _Block, name: str) -> int | None:
    target = block.tags.get("T") if block.tags.get("row") == "Y" else block.labels[0]
    if "S" not in block.tags or not target:
        return None
    return (_period(target, name)[0] - _period(block.tags["S"], name)[0]) % 12 + 1


def _stamps(times: list[str], lead: int | None, name: str) -> Stamps:
    if all(re.fullmatch(r"\d{4}", time) for time in times):
        return Stamps.of_years(np.array(times, int))
    first, last, days = zip(*(_period(time, name) for time in times), strict=True)
    spans = set(np.subtract(last, first) + 1)
    if len(spans) > 1:
        raise InputError(f"{name} mixes seasons of different lengths. Split it into one file for each.")
    if any(days):
        return Stamps(np.array(last), np.array([day or 1 for day in days]) - 1.0, lead=lead)
    return Stamps(np.array(last), span=int(spans.pop()), lead=lead)
