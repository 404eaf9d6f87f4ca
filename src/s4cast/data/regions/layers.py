"""A layer of a boundary file, read through pyogrio: shapes in the file's own projection, with their attributes."""

import codecs
import hashlib
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from s4cast._errors import InputError
from s4cast.data import limits
from s4cast.data.regions.geometry import Shape, polygons_in
from s4cast.data.regions.packing import SAVE_AGAIN, SIMPLIFY, Parts, chosen_layer, read_parts
from s4cast.data.regions.screening import Copy, check_vertices, screened_copy

MOST_SHAPES = 100_000
# The name of all of a KML file's folders together.
_EVERY_FOLDER = "all"
# What GDAL adds to every KML shape, of how and when it is drawn.
_KML_STYLE = {"timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"}
# A .dbf's 30th byte names its code page. Programs write these three when they know none.
_NO_CODE_PAGE = (0x00, 0x03, 0x57)
# Those that GDAL does not know: Hebrew, Arabic, and the Macintosh's.
_OTHER_CODE_PAGES = {0x7D: "cp1255", 0x7E: "cp1256", 0x96: "mac_cyrillic", 0x97: "mac_latin2", 0x98: "mac_greek"}
_GDAL = {"SHAPE_RESTORE_SHX": True, "OGR_GEOJSON_MAX_OBJ_SIZE": 0}

Row = dict[str, Any]


@dataclass(frozen=True)
class Layer:
    """A row without a shape has None. `crs` is the projection as the file states it, if it does."""

    shapes: list[Shape | None]
    attributes: list[Row]
    crs: str | None
    sha256: str
    notes: list[str]


def read_layer(path: Path, wanted: str | None = None) -> Layer:
    """`wanted` is needed only where several layers hold polygons."""
    parts, member = read_parts(path, wanted)
    notes: list[str] = []
    with tempfile.TemporaryDirectory(prefix="s4cast-") as folder, _gdal(path.name):
        copy = screened_copy(parts, Path(folder), path.name)
        shapes, rows, crs = [], [], None
        for layer in _layers_to_read(copy, member, wanted, path.name):
            own_shapes, own_rows, crs = _read(copy, layer, path.name)
            shapes += own_shapes
            rows += own_rows
        if copy.format == "shapefile":
            rows = _decoded(rows, parts, copy, path.name, notes)
    check_vertices(int(shapely.get_num_coordinates(np.array(shapes, object)).sum()), path.name)
    if not np.isfinite(shapely.get_coordinates(np.array(shapes, object))).all():
        raise InputError(f"{path.name} is damaged: a corner's position is not a number. {SAVE_AGAIN}")
    checksum = hashlib.sha256(b"".join(parts.get(part, b"") for part in ("", ".shp", ".dbf", ".prj", ".cpg")))
    return Layer(shapes, rows, crs if copy.format == "GeoPackage" else copy.crs, checksum.hexdigest(), notes)


@contextmanager
def _gdal(name: str) -> Iterator[None]:
    """GDAL with our settings and its failures in our words. It warns of what it mends, such as a ring's direction."""
    before = {option: pyogrio.get_gdal_config_option(option) for option in _GDAL}
    pyogrio.set_gdal_config_options(_GDAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except (DataSourceError, DataLayerError, shapely.errors.ShapelyError, NotImplementedError, ValueError):
        raise InputError(f"{name} is damaged. {SAVE_AGAIN}") from None
    finally:
        pyogrio.set_gdal_config_options(before)


def _layers_to_read(copy: Copy, member: str, wanted: str | None, name: str) -> list[str]:
    kinds = {layer: kind or "" for layer, kind in pyogrio.list_layers(copy.source)}
    if copy.format in ("shapefile", "GeoJSON"):
        return list(kinds)
    layers = [layer for layer, kind in kinds.items() if kind and not re.search("Point|LineString", kind)]
    if len(layers) > 1:
        layers = [layer for layer in layers if "Polygon" in kinds[layer] or _has_polygons(copy, layer, name)]
    if not layers or (len(layers) == 1 and wanted == member):
        return layers
    choices = {layer: [layer] for layer in layers}
    if copy.format == "KML" and len(layers) > 1:
        choices.setdefault(_EVERY_FOLDER, layers)
    if member:
        choices = {f"{member}: {label}": own for label, own in choices.items()}
    return choices[chosen_layer(list(choices), None if wanted == member else wanted, name)]


def _has_polygons(copy: Copy, layer: str, name: str) -> bool:
    return any(map(polygons_in, _read(copy, layer, name)[0]))


def _read(copy: Copy, layer: str, name: str) -> tuple[list[Shape | None], list[Row], str | None]:
    """A shapefile's text comes as Latin-1, which is a character for each byte."""
    options = {"shapefile": {"encoding": "ISO-8859-1"}, "GeoJSON": {"DATE_AS_STRING": "YES"}}.get(copy.format, {})
    about, _, packed, columns = pyogrio.raw.read(
        copy.source, layer=layer, force_2d=True, datetime_as_string=True, **options
    )
    limits.check(len(packed), MOST_SHAPES, f"{name} has {{}} shapes", SIMPLIFY)
    hidden = _KML_STYLE if copy.format == "KML" else set()
    table = {field: column for field, column in zip(about["fields"], columns, strict=True) if field not in hidden}
    return list(shapely.from_wkb(packed, on_invalid="fix")), _rows(table, len(packed)), about["crs"]


def _rows(table: dict[str, np.ndarray], size: int) -> list[Row]:
    columns = {field: column.tolist() for field, column in table.items()}
    return [{field: column[row] for field, column in columns.items()} for row in range(size)]


def _decoded(rows: list[Row], parts: Parts, copy: Copy, name: str, notes: list[str]) -> list[Row]:
    """A shapefile's text: as UTF-8 if all of it is, else in the code page stated, else each name as best it can be."""
    texts = {text for row in rows for pair in row.items() for text in pair if isinstance(text, str)}
    raw = {text: text.encode("latin-1") for text in texts if not text.isascii()}
    meanings = {text: own.decode(errors="replace") for text, own in raw.items()}
    if legacy := sorted(text for text, own in raw.items() if meanings[text].encode() != own):
        if code_page := _code_page(parts.get(".cpg", b"")) or _OTHER_CODE_PAGES.get(parts[".dbf"][29]):
            meanings = {text: own.decode(code_page, errors="replace") for text, own in raw.items()}
        elif parts[".dbf"][29] not in _NO_CODE_PAGE:
            about, _, _, columns = pyogrio.raw.read(copy.source, read_geometry=False, datetime_as_string=True)
            return _rows(dict(zip(about["fields"], columns, strict=True)), len(rows))
        else:
            meanings |= {text: raw[text].decode("cp1252", errors="replace") for text in legacy}
            notes.append(
                f'{name} does not state the encoding of text such as "{meanings[legacy[0]]}", so it was read as '
                "Western European. If that is garbled, put the code page, as 1251, in a .cpg file beside the .shp."
            )
    return [{meanings.get(field, field): meanings.get(value, value) for field, value in row.items()} for row in rows]


def _code_page(stated: bytes) -> str | None:
    """Python's name for what a .cpg states, as 'ANSI 1251' or '88595'. None for UTF-8, or for what is not known."""
    text = re.sub(r"(?i)^(ANSI|OEM)\s*", "", stated.decode("ascii", errors="ignore").strip())
    text = re.sub(r"^(?:8859-?|2859)(\d+)$", r"iso8859-\1", text)
    try:
        codec = codecs.lookup(f"cp{text}" if text.isdecimal() else text).name
        b"a".decode(codec)
    except (LookupError, ValueError):
        return None
    return None if codec == "utf-8" else codec
