"""Countries as a region."""

from collections.abc import Sequence

import shapely

from s4cast._atlas import atlas
from s4cast._errors import InputError
from s4cast.data.regions.country_names import codes_in, english_name, shapes_by_code
from s4cast.data.regions.geometry import on_the_globe
from s4cast.data.regions.region import Outline, Region


def _outline(code: str) -> Outline:
    if code not in shapes_by_code():
        raise InputError(
            f"The maps that come with s4cast have no separate outline of {english_name(code)}. "
            "Give its shapefile or GeoJSON file, or a box."
        )
    world = atlas("50m")
    polygons = []
    for country in shapes_by_code()[code]:
        for outer, *holes in country.polygons:
            polygons.append(shapely.Polygon(world.ring(outer), [world.ring(hole) for hole in holes]))
    return Outline(english_name(code), on_the_globe(polygons), code)


def region_of_countries(names: Sequence[str]) -> Region:
    """Each country is a zone."""
    codes = dict.fromkeys(code for name in names for code in codes_in(name))
    outlines = tuple(map(_outline, codes))
    *others, last = (outline.name for outline in outlines)
    return Region(f"{', '.join(others)} and {last}" if others else last, outlines)
