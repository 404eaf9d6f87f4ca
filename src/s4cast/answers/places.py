"""Where a source is cut: to a box, typed or picked by name; to countries; or to the polygons of a file."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from s4cast._errors import InputError, listing, suggestion
from s4cast._text import match
from s4cast.answers.base import Source, Table

# West, east, south, north.
LAND_REGIONS = {
    "Sahel": (-18, 10, 12, 18),
    "Guinea coast": (-15, 10, 4, 10),
    "Nordeste": (-45, -35, -10, 0),
    "East Africa": (29, 52, -12, 12),
    "southern Africa": (12, 40, -35, -12),
    "India": (68, 90, 6, 32),
    "Indonesia": (95, 141, -11, 6),
    "eastern Australia": (138, 154, -39, -11),
}
BASINS = {
    "tropical Atlantic": (-60, 20, -20, 5),
    "tropical North Atlantic": (-60, -15, 5, 25),
    "North Atlantic": (-75, -5, 25, 60),
    "tropical Pacific": (120, -60, -30, 20),
    "North Pacific": (140, -120, 20, 60),
    "Indian Ocean": (40, 110, -25, 25),
    "Mediterranean": (-4, 36, 30, 44),
    "global tropics": (0, 360, -25, 25),
}
INDEX_REGIONS = {
    "Niño-3.4": (-170, -120, -5, 5),
    "Niño-3": (-150, -90, -5, 5),
    "Niño-4": (160, -150, -5, 5),
    "Niño-1+2": (-90, -80, -10, 0),
    "Atlantic Niño": (-20, 0, -3, 3),
}
NAMED = LAND_REGIONS | BASINS | INDEX_REGIONS
_LONGEST_TEXT = 200
_EDGES = ("west", "east", "south", "north")
# Named boxes that a `region` takes for the country.
ALSO_COUNTRIES = ("India", "Indonesia")
_FILE = re.compile(r"(?i)[/\\]|\.(shp|shx|dbf|prj|zip|json|geojson|topojson|gpkg|kml|kmz)$")


def _degrees(given: Any, letters: str, limit: float) -> float:
    noun, example = ("longitude", "18W or -18") if letters == "EW" else ("latitude", "20S or -20")
    text = str(given).strip().upper().replace("−", "-").replace(",", ".")
    if parts := re.fullmatch(r"([-+]?)(\d+) ?[°º] ?(\d+\.?\d*) ?['′’] ?(?:(\d+\.?\d*) ?(?:\"|″|''))? ?(\w?)", text):
        text = f"{parts[1]}{int(parts[2]) + float(parts[3]) / 60 + float(parts[4] or 0) / 3600:.6f}{parts[5]}"
    found = re.fullmatch(rf"([-+]?)(\d+\.?\d*(?:E[-+]\d+)?|\.\d+)\s*[°º]?\s*([{letters}]?)", text)
    if not found or (found[1] and found[3]):
        raise InputError(f'"{given}" is not a {noun}. Write it as {example}.')
    value = float(found[2]) * (-1 if found[1] == "-" or found[3] == letters[1] else 1)
    if abs(value) > limit:
        raise InputError(f"{given} is not a {noun}: it must lie between -{limit} and {limit}.")
    return value + 0.0


def longitude(given: Any) -> float:
    """Degrees east from '18W', '-18' or 342."""
    return _degrees(given, "EW", 360)


def latitude(given: Any) -> float:
    """Degrees north from '20S' or -20."""
    return _degrees(given, "NS", 90)


def longitude_label(degrees: float) -> str:
    degrees = round((degrees + 180) % 360 - 180, 4)
    return f"{abs(degrees):g}°" + ("" if degrees in (0, -180) else "E" if degrees > 0 else "W")


def latitude_label(degrees: float) -> str:
    return f"{abs(round(degrees, 4)):g}°" + ("" if degrees == 0 else "N" if degrees > 0 else "S")


def _edges_of_text(text: str) -> dict[str, Any]:
    if len(text) > _LONGEST_TEXT:
        raise InputError(f'"{text[:20]}..." is too long for a box. Give a name, or four edges (west east south north).')
    if name := match(text, NAMED):
        return dict(zip(_EDGES, NAMED[name], strict=True))
    lettered = [re.findall(rf"(?i)\d+\.?\d*\s*°?\s*[{letters}]", text) for letters in ("EW", "NS")]
    if [len(each) for each in lettered] == [2, 2]:
        return dict(zip(_EDGES, lettered[0] + lettered[1], strict=True))
    parts = re.split(r"\s*;\s*|,\s+|\s+", text.strip())
    parts = parts if len(parts) == 4 else text.split(",")
    if len(parts) != 4 or not all(re.search(r"\d", part) for part in parts):
        advice = suggestion(text, NAMED) or f" The names are {listing(NAMED, 30)}."
        raise InputError(f'"{text}" is neither a named box nor four edges (west east south north).{advice}')
    return dict(zip(_EDGES, parts, strict=True))


class Box(Table):
    """Edges included. The box runs eastward from `west`, across the date line if need be."""

    west: Annotated[float, BeforeValidator(longitude)]
    east: Annotated[float, BeforeValidator(longitude)]
    south: Annotated[float, BeforeValidator(latitude)]
    north: Annotated[float, BeforeValidator(latitude)]

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, given: Any) -> Any:
        edges = _edges_of_text(given) if isinstance(given, str) else given
        if isinstance(edges, list | tuple) and len(edges) == 4:
            edges = dict(zip(_EDGES, edges, strict=True))
        if not isinstance(edges, dict):
            return edges
        edges = {str(key).lower(): value for key, value in edges.items()}
        if "south" in edges and "north" in edges:
            edges["south"], edges["north"] = sorted([latitude(edges["south"]), latitude(edges["north"])])
        return edges

    @property
    def width(self) -> float:
        return 360.0 if abs(self.east - self.west) >= 360 else (self.east - self.west) % 360

    @property
    def name(self) -> str | None:
        edges = (self.west, self.east, self.south, self.north)
        return next((name for name, known in NAMED.items() if known == edges), None)

    @property
    def longitudes(self) -> str:
        return "all longitudes" if self.width == 360 else f"{longitude_label(self.west)}–{longitude_label(self.east)}"

    @property
    def latitudes(self) -> str:
        return f"{latitude_label(self.south)}–{latitude_label(self.north)}"

    def __str__(self) -> str:
        edges = f"{self.longitudes}, {self.latitudes}"
        return f"{self.name} ({edges})" if self.name else edges


def box(given: Any) -> Box:
    return Box.model_validate(given)


def is_region_file(name: str) -> bool:
    return bool(_FILE.search(name.strip()))


def _region(given: Any) -> Any:
    if given is None:
        return None
    items = given if isinstance(given, list | tuple) else [given]
    names = [f"{item:03}" if type(item) is int else item for item in items]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise ValueError('Give a country, as "Mali"; several, as ["Kenya", "Uganda"]; or a boundary file.')
    if len(names) > 1 and any(map(is_region_file, names)):
        raise ValueError("Give countries, or one file. To use several files' polygons, save them as one file.")
    return names[0] if len(names) == 1 else tuple(names)


class BoxedSource(Source):
    box: Box | None = None


class RegionalSource(BoxedSource):
    """`zone_field` is the attribute of a region's file that names its zones, and `layer` is one of its layers."""

    region: Annotated[str | tuple[str, ...] | None, BeforeValidator(_region)] = None
    zone_field: str | None = None
    layer: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _named_box(cls, given: Any) -> Any:
        """A region such as "Sahel" is the box of that name."""
        if not isinstance(given, dict) or not isinstance(given.get("region"), str) or given.get("box"):
            return given
        name = match(given["region"], NAMED)
        return given if name is None or name in ALSO_COUNTRIES else given | {"region": None, "box": name}

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.region and self.box:
            raise ValueError("There is both a region and a box. Remove one of them.")
        is_file = isinstance(self.region, str) and is_region_file(self.region)
        if self.zone_field and not is_file:
            raise ValueError("zone_field names an attribute of a region's file. Remove it, or set region to a file.")
        if self.layer and not is_file:
            raise ValueError("layer names a layer of a region's file. Remove it, or set region to a file.")
        return self
