"""The bytes of a boundary file, with a shapefile's companions, from a folder or from a zip."""

import lzma
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import match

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
    try:
        if zipfile.is_zipfile(path):
            return _unzipped(path, layer)
        files = {"": path}
        if path.suffix.lower() in SHAPEFILE:
            beside = [file for file in path.parent.iterdir() if file.stem.lower() == path.stem.lower()]
            files = {file.suffix.lower(): file for file in beside if file.suffix.lower() in SHAPEFILE}
            if ".shp" not in files:
                raise InputError(f"There is no .shp file beside {path.name}. Keep a shapefile's parts together.")
        _check_size(sum(file.stat().st_size for file in files.values()), files.get(".shp", path).suffix, path.name)
        return {suffix: file.read_bytes() for suffix, file in files.items()}, ""
    except OSError as failure:
        raise InputError(f"Cannot read {path}: {failure.strerror}. Check the path and its permissions.") from None


def _check_size(size: int, suffix: str, name: str) -> None:
    most = _MOST_MEGABYTES.get(suffix.lower(), _MOST_MEGABYTES_OF_TEXT)
    if size > most * 1e6:
        raise InputError(f"{name} holds {size / 1e6:,.0f} MB of boundaries; the limit is {most} MB. {SIMPLIFY}")


def _unzipped(path: Path, layer: str | None) -> tuple[Parts, str]:
    try:
        with zipfile.ZipFile(path) as archive:
            layers = _layer_files(archive)
            if not layers:
                raise InputError(f"{path.name} does not hold {FORMATS}. {SAVE_AGAIN}")
            label = ""
            if len(layers) > 1 or layer in layers:
                label = chosen_layer(list(layers), layer and layer.partition(": ")[0], path.name)
            main = layers[label] if label else next(iter(layers.values()))
            members = {"": main}
            if (suffix := PurePosixPath(main).suffix.lower()) == ".shp":
                names = {name.lower(): name for name in archive.namelist()}
                members = {part: names[name] for part in SHAPEFILE if (name := main[:-4].lower() + part) in names}
            _check_size(sum(archive.getinfo(name).file_size for name in members.values()), suffix, path.name)
            return {part: archive.read(name) for part, name in members.items()}, label
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError, EOFError, UnicodeError):
        raise InputError(f"{path.name} is damaged, or has a password. Unpack it, and give the file inside.") from None


def _layer_files(archive: zipfile.ZipFile) -> dict[str, str]:
    """The members that could be the region, by their stems or, where those repeat, by their paths."""

    def has_polygons(name: str) -> bool:
        with archive.open(name) as file:
            return file.read(33)[32:] in _POLYGON_KINDS

    visible = [name for name in archive.namelist() if not PurePosixPath(name).name.startswith(".")]
    for suffix in _PREFERRED:
        if names := [name for name in visible if name.lower().endswith(suffix)]:
            if suffix == ".shp":
                names = list(filter(has_polygons, names)) or names[:1]
            by_stem = {PurePosixPath(name).stem: name for name in names}
            return by_stem if len(by_stem) == len(names) else {name: name for name in names}
    return {}
