"""Which attribute of a boundary file names its zones, and which of its shapes are one zone."""

import math
import re
from itertools import count
from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from s4cast._errors import InputError, listing
from s4cast._text import fold, match, printable
from s4cast.data.regions.geometry import Shape

# Attributes that hold names, as NAME_1 (GADM), ADM1_FR (OCHA), shapeName (geoBoundaries) and NM_MUN (IBGE) do.
_NAME_LIKE = re.compile(r"name|^nom|^nm|^adm\d(en|fr|es|pt)$|^zon[ae]|^regi|^distri|^provin|^label|^libel")
# Those that hold codes, as GID_1, ADM1_PCODE, shapeID, CD_MUN and HYBAS_ID do.
_CODE_LIKE = re.compile(r"id\d*$|^id|code|^cod|^cd|^cve|^iso|^hasc|^fips|^num|^no$|^zon[ae]")
# Those that a GIS program fills by itself, and those that measure a shape.
_NO_IDENTITY = re.compile(r"^(ogc)?fid|^objectid|^oid$|^index$|area|leng|perim|^pop|^elev|^alt|^lat|^lon|^[xy]$|km2")
_WORD = re.compile(r"[^\W\d]{2}")
# Degrees. Shapes that only their place tells apart are parts of one zone, such as its islands, up to this gap.
_GAP = 1.0

Table = dict[str, list[str]]
"""Each attribute's text for every shape, empty where it has none."""


def table_of(rows: list[dict[str, Any]]) -> Table:
    fields = dict.fromkeys(field for row in rows for field in row)
    table = {printable(field): [_text(row.get(field)) for row in rows] for field in fields}
    return {field: texts for field, texts in table.items() if any(texts)}


def _text(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return " ".join(printable(str(value)).split())[:100]


def chosen_field(table: Table, wanted: str, name: str) -> str:
    if field := match(wanted, table):
        return field
    way_out = f"Set zone_field to one of: {listing(table, 30)}." if table else "It has none: remove zone_field."
    raise InputError(f'{name} has no attribute "{wanted}". {way_out}')


def _worded(table: Table) -> list[str]:
    return [field for field, texts in table.items() if all(_WORD.search(text) for text in texts if text)]


def _codes(table: Table) -> list[str]:
    """The attributes that are headed like a code, and do not just count the rows from 0."""
    headed = [field for field in table if _CODE_LIKE.search(fold(field)) and not _NO_IDENTITY.search(fold(field))]
    return [field for field in headed if any(text != str(row) for row, text in enumerate(table[field]))]


def likely_field(table: Table) -> str:
    """The attribute that tells most shapes apart: a name if there is one, else a code. Empty if there is neither."""
    variety = {field: len(set(texts) - {""}) for field, texts in table.items()}

    def best(fields: list[str]) -> str:
        return max(fields, key=variety.__getitem__, default="")

    worded = _worded(table)
    named = [field for field in table if _NAME_LIKE.search(fold(field))]
    distinct = [field for field, texts in table.items() if variety[field] == len(texts) > 1]
    name = best([field for field in named if field in worded] or named or [f for f in distinct if f in worded])
    code = best([field for field in _codes(table) if variety[field] > 1])
    # One name for every shape is that of the whole, such as their country.
    if name and (variety[name] > 1 or not code or _counts_rows(code, table[code])):
        return name
    short = [field for field in distinct if all(re.fullmatch(r"\w{1,4}", text) for text in table[field])]
    return code or best([f for f in short if not _NO_IDENTITY.search(fold(f)) and not _counts_rows(f, table[f])])


def _counts_rows(field: str, texts: list[str]) -> bool:
    return fold(field) in ("id", "gid") and any(texts == [str(row + n) for row in range(len(texts))] for n in (0, 1))


def zones_of(table: Table, field: str, is_chosen: bool, shapes: list[Shape]) -> dict[str, list[int]]:
    """The rows of each zone, by its name.

    If the user chose the attribute, shapes of one name are one zone. Otherwise namesakes stay apart, as 'Centre' and
    'Centre (2)', where another word or a code differs, or where they lie far from each other.
    """
    names = table.get(field, [""] * len(shapes))
    is_one_name = len(set(names)) == 1
    marks = [] if is_chosen else [table[other] for other in table if _tells_apart(other, table, is_one_name)]
    alike: dict[tuple[str, ...], list[int]] = {}
    for row, name in enumerate(names):
        identity = (name, *(texts[row] for texts in marks)) if name else ("", str(row))
        alike.setdefault(identity, []).append(row)
    groups = list(alike.values())
    if not is_chosen and not is_one_name:
        groups = sorted(cluster for rows in groups for cluster in clusters(rows, shapes))
    zones: dict[str, list[int]] = {}
    given = set(names)
    numbers = {name: count(2) for name in given}
    for rows in groups:
        own = names[rows[0]]
        name = stem = own or f"Zone {rows[0] + 1}"
        while name in zones or (name != own and name in given):
            name = f"{stem} ({next(numbers[own])})"
        zones[name] = rows
    return zones


def _tells_apart(field: str, table: Table, is_one_name: bool) -> bool:
    if is_one_name and _counts_rows(field, table[field]):
        return False
    return any(map(_WORD.search, table[field])) or bool(_codes({field: table[field]}))


def clusters(rows: list[int], shapes: list[Shape]) -> list[list[int]]:
    """Those rows, in groups whose shapes lie near one another."""
    if len(rows) == 1:
        return [rows]
    # Rounded to quarter degrees, so that thousands of islets are a few boxes.
    bounds = shapely.bounds([shapes[row] for row in rows])
    bounds = np.hstack([np.floor(bounds[:, :2] * 4), np.ceil(bounds[:, 2:] * 4)]) / 4
    bounds, box_of_row = np.unique(bounds, axis=0, return_inverse=True)
    tree = shapely.STRtree(shapely.box(*bounds.T))
    reach = bounds + np.array([-_GAP, -_GAP, _GAP, _GAP])
    turned = [shapely.box(*(reach + np.array([turn, 0, turn, 0])).T) for turn in (0, 360)]
    first, second = np.hstack([tree.query(boxes) for boxes in turned])
    links = coo_array((np.ones(first.size, bool), (first, second)), shape=(len(bounds), len(bounds)))
    labels = connected_components(links, directed=False)[1][box_of_row.ravel()]
    return [np.array(rows)[labels == label].tolist() for label in np.unique(labels)]
