"""A layer of a boundary file. GDAL opens only a private copy, whose content has been screened.

GDAL goes by content, and some of its formats and members point to other files or to servers. It also passes over some
damage in silence, and does not say where text is faulty.
"""

import codecs
import hashlib
import json
import re
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
import pyogrio
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import decode, match
from s4cast.data import limits
from s4cast.data.formats.archives import head_of, is_archive, unpacked
from s4cast.data.regions.region import Shape, polygons_in

FORMATS = "a shapefile, GeoPackage, GeoJSON, TopoJSON or KML file"
SAVE_AGAIN = "Open it in a GIS program, such as QGIS, and export it as a GeoPackage or as GeoJSON."
SIMPLIFY = "Save your region's polygons alone, simplified if need be (in QGIS: Vector, Geometry Tools, Simplify)."
SHAPEFILE = (".shp", ".dbf", ".prj", ".cpg", ".shx")
# Publishers pack one layer in several formats. The first of these that a zip holds is read.
_PREFERRED = (".shp", ".gpkg", ".geojson", ".topojson", ".json", ".kml")
# Text takes several times its size in memory.
_MOST_MEGABYTES = {".shp": 500, ".gpkg": 500}
_MOST_MEGABYTES_OF_TEXT = 200
# A shapefile's header gives the kind of its shapes: these are polygons, plain or with heights or measures.
_POLYGON_KINDS = (b"\x05", b"\x0f", b"\x19")
Parts = dict[str, bytes]
"""A shapefile's parts by their suffixes, or any other file under the key ""."""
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


def chosen_layer(layers: Sequence[str], wanted: str | None, name: str) -> str:
    if wanted is None and len(layers) == 1:
        return layers[0]
    if wanted is None:
        raise AmbiguousError(f"{name} holds several layers.", "layer", layers)
    if found := match(wanted, layers):
        return found
    raise InputError(f'{name} has no layer "{wanted}". Set layer to one of: {listing(layers, 30)}.')


def read_parts(path: Path, layer: str | None) -> tuple[Parts, str]:
    """Also gives which file of a zip was read, if it held several. A layer of that file is called 'file: layer'."""
    main, label = _layer_file(path, layer) if is_archive(path) else (path, "")
    files = {"": main}
    if main.suffix.lower() in SHAPEFILE:
        beside = [file for file in main.parent.iterdir() if file.stem.lower() == main.stem.lower()]
        files = {file.suffix.lower(): file for file in beside if file.suffix.lower() in SHAPEFILE}
        if ".shp" not in files:
            raise InputError(f"There is no .shp file beside {path.name}. Keep a shapefile's parts together.")
    try:
        megabytes = sum(file.stat().st_size for file in files.values()) / 1e6
        most = _MOST_MEGABYTES.get(files.get(".shp", main).suffix.lower(), _MOST_MEGABYTES_OF_TEXT)
        if megabytes > most:
            raise InputError(f"{path.name} holds {megabytes:,.0f} MB of boundaries; the limit is {most} MB. {SIMPLIFY}")
        return {suffix: file.read_bytes() for suffix, file in files.items()}, label
    except OSError as failure:
        raise InputError(f"Cannot read {path}: {failure.strerror}. Check the path and its permissions.") from None


def _layer_file(archive: Path, layer: str | None) -> tuple[Path, str]:
    """The unpacked file that is meant, and its label if there is a choice."""
    layers = _layer_files(unpacked(archive))
    if not layers:
        raise InputError(f"{archive.name} does not hold {FORMATS}. {SAVE_AGAIN}")
    if len(layers) == 1 and layer not in layers:
        return next(iter(layers.values())), ""
    label = chosen_layer(list(layers), layer and layer.partition(": ")[0], archive.name)
    return layers[label], label


def _layer_files(folder: Path) -> dict[str, Path]:
    """The files that could be the region, by their stems or, where those repeat, by their paths."""
    visible = [file for file in sorted(folder.rglob("[!.]*")) if file.is_file()]
    for suffix in _PREFERRED:
        if files := [file for file in visible if file.suffix.lower() == suffix]:
            if suffix == ".shp":
                files = [file for file in files if head_of(file)[32:33] in _POLYGON_KINDS] or files[:1]
            by_stem = {file.stem: file for file in files}
            by_path = {file.relative_to(folder).as_posix(): file for file in files}
            return by_stem if len(by_stem) == len(files) else by_path
    return {}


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
