"""The bytes of a boundary file, with a shapefile's companions, from a folder or from a zip."""

from collections.abc import Sequence
from pathlib import Path

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import match
from s4cast.data.formats.archives import head_of, is_archive, unpacked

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
