"""Sources that are cut to a box, or to a region: countries, or the polygons of a file."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from s4cast._text import match
from s4cast.answers.base import Source
from s4cast.answers.boxes import NAMED, Box

# Named boxes that a `region` takes for the country.
ALSO_COUNTRIES = ("India", "Indonesia")
_FILE = re.compile(r"(?i)[/\\]|\.(shp|shx|dbf|prj|zip|json|geojson|topojson|gpkg|kml|kmz)$")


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
