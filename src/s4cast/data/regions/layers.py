"""Shapefiles and GeoJSON files, read as they are: shapes in the file's own projection, with their attributes."""

import codecs
import io
import json
import struct
import warnings
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapefile
from shapely import get_coordinates
from shapely.errors import ShapelyError
from shapely.geometry import shape

from s4cast._errors import InputError, listing
from s4cast._text import decode
from s4cast.data.regions.geometry import Shape

_PARTS = (".shp", ".dbf", ".prj", ".cpg")
_SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
_LARGEST = 500_000_000
_DAMAGE = (
    OverflowError,
    ShapelyError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    RecursionError,
    struct.error,
)
_SAVE_AGAIN = "Open it in a GIS program, such as QGIS, and export it as a shapefile or as GeoJSON."


@dataclass(frozen=True)
class Layer:
    """`crs` is the projection as the file states it, if it does. `content` is every byte that was read."""

    shapes: list[Shape]
    attributes: list[dict[str, Any]]
    crs: str | None
    content: bytes


def read_layer(path: Path) -> Layer:
    """A GeoJSON file, any part of a shapefile, or a zip that holds one of either."""
    try:
        if zipfile.is_zipfile(path):
            parts = _unzipped(path)
        elif path.suffix.lower() in (*_PARTS, ".shx"):
            beside = [file for file in path.parent.iterdir() if file.stem.lower() == path.stem.lower()]
            parts = {file.suffix.lower(): file.read_bytes() for file in beside if file.suffix.lower() in _PARTS}
        else:
            parts = {".json": path.read_bytes()}
    except OSError as failure:
        raise InputError(f"Cannot read {path}: {failure.strerror}. Check the path and its permissions.") from None
    try:
        return _geojson(parts[".json"], path.name) if ".json" in parts else _shapefile(parts, path.name)
    except InputError:
        raise
    except (*_DAMAGE, shapefile.ShapefileException, shapefile.GeoJSON_Error):
        raise InputError(f"{path.name} is damaged, or is not a shapefile or GeoJSON. {_SAVE_AGAIN}") from None


def _unzipped(path: Path) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {Path(name.lower()): name for name in archive.namelist() if not Path(name).name.startswith(".")}
            layers = [member for member in members if member.suffix == ".shp"]
            layers = layers or [member for member in members if member.suffix in (".json", ".geojson")]
            if not layers:
                raise InputError(f"{path.name} holds no shapefile or GeoJSON. {_SAVE_AGAIN}")
            if len(layers) > 1:
                names = listing(members[layer] for layer in layers)
                raise InputError(f"{path.name} holds several layers: {names}. Unpack it, and give the one you mean.")
            wanted = {".json": layers[0]}
            if layers[0].suffix == ".shp":
                wanted = {suffix: layers[0].with_suffix(suffix) for suffix in _PARTS}
            found = {suffix: members[member] for suffix, member in wanted.items() if member in members}
            if sum(archive.getinfo(name).file_size for name in found.values()) > _LARGEST:
                raise InputError(f"{path.name} unpacks to over 500 MB. Save your region's polygons alone.")
            return {suffix: archive.read(name) for suffix, name in found.items()}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        raise InputError(f"{path.name} is damaged, or has a password. Unpack it, and give the file inside.") from None


def _geojson(raw: bytes, name: str) -> Layer:
    if not raw.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        raise InputError(f"{name} is not a shapefile or GeoJSON. {_SAVE_AGAIN}")
    document = json.loads(decode(raw, name)[0])
    if document["type"] == "FeatureCollection":
        features = document["features"]
    else:
        features = [document if document["type"] == "Feature" else {"geometry": document}]
    features = [feature for feature in features if feature.get("geometry")]
    with np.errstate(invalid="ignore"):
        shapes = [shape(feature["geometry"]) for feature in features]
    if not np.isfinite(get_coordinates(shapes)).all():
        raise InputError(f"{name} is damaged: a corner's position is not a number. {_SAVE_AGAIN}")
    attributes = [dict(feature.get("properties") or {}) for feature in features]
    # GeoJSON from before 2016 may name its projection, and GIS programs still write that.
    stated = (document.get("crs") or {}).get("properties", {})
    crs = f"EPSG:{stated['code']}" if "code" in stated else stated.get("name")
    return Layer(shapes, attributes, crs, raw)


def _shapefile(parts: dict[str, bytes], name: str) -> Layer:
    if ".shp" not in parts:
        raise InputError(f"There is no .shp file beside {name}. Keep a shapefile's .shp, .dbf and .prj together.")
    main = parts[".shp"]
    # The header has the file's length, in 16-bit words.
    if not main.startswith(_SHAPEFILE_MARK) or len(main) < 2 * int.from_bytes(main[24:28], "big"):
        raise InputError(f"{name} is cut short, or is not a shapefile. Copy it again.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        outlines = shapefile.Reader(shp=io.BytesIO(main)).shapes()
        rows = _rows(parts) if ".dbf" in parts else [{} for _ in outlines]
    shapes, attributes = [], []
    for outline, row in zip(outlines, rows, strict=True):
        if outline.shapeType != shapefile.NULL and row is not None:
            shapes.append(shape(outline))
            attributes.append(row)
    crs = parts.get(".prj", b"").decode("utf-8-sig", errors="replace").strip() or None
    return Layer(shapes, attributes, crs, b"".join(parts.get(suffix, b"") for suffix in _PARTS))


def _rows(parts: dict[str, bytes]) -> list[Any]:
    """The attributes of each shape, None for a deleted one: in the encoding stated, else UTF-8, else Windows'."""

    def read(encoding: str, errors: str) -> list[Any]:
        reader = shapefile.Reader(dbf=io.BytesIO(parts[".dbf"]), encoding=encoding, encodingErrors=errors)
        records = [reader.record(number) for number in range(reader.numRecords or 0)]
        return [None if record is None else record.as_dict() for record in records]

    stated = parts.get(".cpg", b"").decode("ascii", errors="ignore").strip().removeprefix("ANSI ")
    try:
        return read(codecs.lookup(stated or "utf-8").name, "strict")
    except (LookupError, UnicodeDecodeError, shapefile.ShapefileException):
        return read("cp1252", "replace")
