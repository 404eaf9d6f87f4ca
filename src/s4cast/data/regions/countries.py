"""Countries as a region."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np
import shapely

from s4cast._atlas import Country, atlas
from s4cast._errors import InputError
from s4cast._text import joined
from s4cast.data.regions.country_names import PARTS, codes_in, english_name, shapes_by_code
from s4cast.data.regions.geometry import Shape, on_the_globe, polygons_in
from s4cast.data.regions.region import Outline, Region

# Degrees. An island state's stations lie within this of the islands that are mapped.
_WATERS = 1.0
# Two outlines are of one country if they share this much of the area that they cover together.
_SAME = 0.9


def _polygons(countries: Sequence[Country]) -> list[shapely.Polygon]:
    ring = atlas("50m").ring
    rings = [own for country in countries for own in country.polygons]
    return [shapely.Polygon(ring(outer), [ring(hole) for hole in holes]) for outer, *holes in rings]


@cache
def _land() -> shapely.STRtree:
    mended = shapely.make_valid(_polygons(atlas("50m").countries))
    return shapely.STRtree([polygon for shape in mended for polygon in polygons_in(shape)])


def _in_waters(shape: Shape, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Which points are near these islands, and no nearer to other land."""
    placed = np.flatnonzero(np.isfinite(lon + lat))
    points = shapely.points(lon[placed], lat[placed])
    near = shapely.dwithin(shape, points, _WATERS)
    _, to_any_land = _land().query_nearest(points[near], return_distance=True, all_matches=False)
    is_own = np.zeros(lon.size, bool)
    is_own[placed[near]] = shapely.distance(shape, points[near]) <= to_any_land + 1e-6
    return is_own


def _outline(code: str) -> Outline:
    if code in PARTS:
        whole, *boxes = PARTS[code]
        around = shapely.union_all([shapely.box(*box) for box in boxes])
        polygons = _polygons([country for country in atlas("50m").countries if country.name == whole])
        shape = on_the_globe(filter(around.intersects, polygons))
        is_islands = code != "GF"
    elif code in shapes_by_code():
        shape = on_the_globe(_polygons(shapes_by_code()[code]))
        is_islands = all(country.is_islands for country in shapes_by_code()[code])
    else:
        raise InputError(
            f"The maps that come with s4cast have no separate outline of {english_name(code)}. "
            "Give its boundary file, or a box."
        )
    return Outline(english_name(code), shape, code, partial(_in_waters, shape) if is_islands else None)


def region_of_countries(names: Sequence[str]) -> Region:
    """Each country is a zone."""
    codes = dict.fromkeys(code for name in names for code in codes_in(name))
    outlines = tuple(map(_outline, codes))
    return Region(joined([outline.name for outline in outlines]), outlines)


def country_that_is(shapes: Sequence[Shape]) -> str | None:
    """The name of the country that these shapes fill, if there is one."""
    area = shapely.area(shapes).sum()
    for code, countries in shapes_by_code().items():
        polygons = _polygons(countries)
        if _SAME < shapely.area(polygons).sum() / area < 1 / _SAME:
            country = on_the_globe(polygons)
            shared = shapely.area(shapely.intersection(country, shapes)).sum()
            if shared > _SAME * (country.area + area - shared):
                return english_name(code)
    return None
