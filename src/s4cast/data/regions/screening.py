"""What GDAL is allowed to open: a private copy of a file whose content is of a format that we name.

GDAL goes by content, and some of its formats and members point to other files or to servers. It also passes over some
damage in silence, and does not say where text is faulty.
"""

import json
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from s4cast._errors import InputError
from s4cast._text import decode
from s4cast.data import limits
from s4cast.data.regions.packing import FORMATS, SAVE_AGAIN, SIMPLIFY, Parts

MOST_VERTICES = 3_000_000
_MOST_PROJECTIONS = 20_000
_SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
_NOT_A_CORNER = re.compile(rb"<coordinates>[-+\d.,eE\s]*+[^<&]")
_BLANK = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"
# Where a PROJ string or WKT names a file, but for the usual init=epsg:4326 and nadgrids=@null. JSON could hide one.
_NAMES_A_FILE = re.compile(
    r"(?i)(init|grids?|file|model|catalog)\W*=(?!(?:(?<=init=)(?:epsg|esri):\d+|@null)(?:\s|\"\s*\]|$))"
    r"|PARAMETERFILE|PROJ4_GRIDS|GEOIDMODEL|\{"
)


@dataclass(frozen=True)
class Copy:
    """`source` is what pyogrio opens. `crs` is the projection, unless the format leaves that to GDAL."""

    format: str
    source: str
    crs: str | None = None


def check_vertices(vertices: int, name: str) -> None:
    limits.check(vertices, MOST_VERTICES, f"{name} has about {{}} vertices", SIMPLIFY)


def screened_copy(parts: Parts, folder: Path, name: str) -> Copy:
    if ".shp" in parts:
        return _shapefile(parts, folder, name)
    raw = parts[""]
    if raw.startswith(b"SQLite format 3\0") and raw[68:70] == b"GP":
        return _geopackage(raw, folder, name)
    first = raw[:4096].lstrip(_BLANK)[:1]
    if first == b"{":
        return _json(raw, folder, name)
    if first == b"<":
        return _kml(raw, folder, name)
    raise _other_format(name)


def _other_format(name: str) -> InputError:
    return InputError(f"{name} is not {FORMATS}. {SAVE_AGAIN}")


def _self_contained(crs: object, name: str) -> str | None:
    """A projection as text that makes PROJ open no other file."""
    if crs and (not isinstance(crs, str) or _NAMES_A_FILE.search(crs)):
        raise InputError(
            f"The projection of {name} may refer to another file, which is not opened. "
            "Export it in longitude and latitude (EPSG:4326)."
        )
    return str(crs) if crs else None


def _geopackage(raw: bytes, folder: Path, name: str) -> Copy:
    """GDAL hands its projections to PROJ as it opens the file, so they are screened first."""
    path = folder / "layer.gpkg"
    path.write_bytes(raw)
    try:
        with closing(sqlite3.connect(path)) as database:
            database.text_factory = bytes
            projections = database.execute("SELECT * FROM gpkg_spatial_ref_sys").fetchmany(_MOST_PROJECTIONS + 1)
    except sqlite3.Error:
        raise InputError(f"{name} is damaged. {SAVE_AGAIN}") from None
    limits.check(len(projections), _MOST_PROJECTIONS, f"{name} has {{}} projections or more", SAVE_AGAIN)
    for projection in projections:
        for cell in projection:
            if isinstance(cell, bytes):
                _self_contained(cell.decode(errors="replace"), name)
    return Copy("GeoPackage", str(path))


def _shapefile(parts: Parts, folder: Path, name: str) -> Copy:
    main = parts[".shp"]
    # The header has the file's length, in 16-bit words.
    if not main.startswith(_SHAPEFILE_MARK) or len(main) < 2 * int.from_bytes(main[24:28], "big"):
        raise InputError(f"{name} is cut short, or is not a shapefile. Copy it again.")
    if ".dbf" in parts:
        table = parts[".dbf"]
        rows, header, row = (int.from_bytes(field, "little") for field in (table[4:8], table[8:10], table[10:12]))
        # The index has a header of 100 bytes, and 8 for each shape.
        shapes = (len(parts[".shx"]) - 100) // 8 if ".shx" in parts else rows
        if not header or len(table) < header + rows * row or shapes != rows:
            raise InputError(f"The .dbf or .shx of {name} is cut short, or is another shapefile's. Copy them again.")
    for suffix in parts.keys() & {".shp", ".shx", ".dbf"}:
        (folder / f"layer{suffix}").write_bytes(parts[suffix])
    crs = parts.get(".prj", b"").decode("utf-8-sig", errors="replace").strip()
    return Copy("shapefile", str(folder / "layer.shp"), _self_contained(crs, name))


def _json(raw: bytes, folder: Path, name: str) -> Copy:
    check_vertices(max(raw.count(b"["), raw.count(b",") // 3), name)
    projections = []

    def screened(member: dict[str, Any]) -> dict[str, Any]:
        # GeoJSON from before 2016 may name its projection, or link to one, which GDAL would fetch.
        for key in [key for key in member if key.lower().partition("\0")[0] == "crs" and isinstance(member[key], dict)]:
            projections.append(member.pop(key).get("properties") or {})
        # GDAL would take a numeric id for the number of the row.
        if member.get("type") == "Feature" and "id" in member:
            own = member.get("properties") or {}
            member["properties"] = own | {"id": own.get("id", member.pop("id"))}
        if member.get("type") in ("Polygon", "MultiPolygon") and (nested := member.get("coordinates")):
            is_one = member["type"] == "Polygon"
            member["coordinates"] = _rings(nested) if is_one else list(map(_rings, nested))
        return member

    text, _ = decode(raw, name)
    try:
        document = json.loads(text, object_hook=screened)
        if document.get("type") == "FeatureCollection":
            # GDAL would pass over a feature that is not marked as one.
            document["features"] = [feature | {"type": "Feature"} for feature in document["features"]]
        # GDAL recognises the format by its first members.
        text = json.dumps({"type": document.get("type")} | document, separators=(",", ":"))
        stated = projections[-1] if projections else {}
        crs = f"EPSG:{stated['code']}" if "code" in stated else stated.get("name")
    except json.JSONDecodeError as fault:
        raise InputError(
            f"{name} is damaged at line {fault.lineno}, column {fault.colno}. Look there for a comma too many or too "
            "few, or for a missing bracket; or fetch the file again."
        ) from None
    except (RecursionError, TypeError, ValueError, AttributeError, LookupError, OverflowError):
        raise InputError(
            f"{name} is damaged: its features or their corners are not as GeoJSON has them. {SAVE_AGAIN}"
        ) from None
    if "type" not in document:
        raise _other_format(name)
    driver = "TopoJSON" if document["type"] == "Topology" else "GeoJSON"
    (folder / "layer.json").write_text(text, encoding="ascii")
    return Copy(driver, f"{driver}:{folder / 'layer.json'}", _self_contained(crs, name))


def _rings(rings: list) -> list:
    """Fails unless every corner is a list of numbers. GDAL would leave the polygon out."""
    return [np.array(ring, float)[:, [0, 1]].tolist() for ring in rings if ring != []]


def _kml(raw: bytes, folder: Path, name: str) -> Copy:
    check_vertices(raw.count(b",") // 2, name)
    parser = expat.ParserCreate()

    def check_root(tag: str, _: object) -> None:
        if tag.rpartition(":")[2] != "kml":
            raise _other_format(name)
        parser.StartElementHandler = None

    parser.StartElementHandler = check_root
    try:
        parser.Parse(raw, True)
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError):
        raise InputError(f"{name} is damaged at line {parser.CurrentLineNumber}. Mend it, or fetch it again.") from None
    # GDAL would pass over such a corner.
    if fault_at := _NOT_A_CORNER.search(raw):
        line = raw.count(b"\n", 0, fault_at.end()) + 1
        raise InputError(f"{name} is damaged at line {line}: a corner's position is not a number. Mend it.")
    (folder / "layer.kml").write_bytes(raw)
    return Copy("KML", str(folder / "layer.kml"))
