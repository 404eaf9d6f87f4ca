"""Countries as a region: by name, in English, French, Spanish or Portuguese, or by ISO 3166 code."""

import gettext
import re
from collections.abc import Sequence
from functools import cache, partial

import numpy as np
import shapely
from babel import Locale
from babel.core import get_global

from s4cast._atlas import Country, atlas
from s4cast._errors import InputError, suggestion
from s4cast._text import fold, joined, words
from s4cast.data.regions.region import Outline, Region, Shape, on_the_globe, polygons_in

_LOCALES = ("en", "fr", "es", "pt", "pt_PT")
# Natural Earth draws these apart, without a code. ISO 3166 counts the first two with a neighbour.
_UNNUMBERED = {"Somaliland": "SO", "N. Cyprus": "CY", "Kosovo": "XK"}
# Common names that neither Natural Earth nor the Unicode CLDR has.
_OTHER_NAMES = {
    "BF": ("Burkina",),
    "CD": (
        "Democratic Republic of the Congo",
        "Democratic Republic of Congo",
        "DR Congo",
        "DRC",
        "RDC",
        "RD Congo",
        "République démocratique du Congo",
        "República Democrática do Congo",
    ),
    "CF": ("Centrafrique",),
    "CG": ("Republic of the Congo", "Republic of Congo", "République du Congo", "República del Congo"),
    "CI": ("Ivory Coast", "Costa de Marfil"),
    "CZ": ("Czech Republic", "République tchèque", "República Checa"),
    "FK": ("Falkland Islands [Malvinas]",),
    "GB": ("Great Britain",),
    "LA": ("Lao PDR",),
    "MM": ("Burma", "Birmanie", "Birmania", "Mianmar"),
    "SZ": ("Swaziland", "Suazilandia"),
    "TL": ("East Timor", "Timor Oriental"),
    "TZ": ("United Republic of Tanzania",),
    "VA": ("Holy See", "Saint-Siège", "Santa Sede"),
}
# Natural Earth draws these as parts of another shape: its name, and the west, south, east and north around them.
PARTS = {
    "BQ": ("Netherlands", (-69, 11, -62, 18)),
    "CC": ("Indian Ocean Ter.", (96, -13, 98, -11)),
    "CX": ("Indian Ocean Ter.", (105, -11, 106, -10)),
    "GF": ("France", (-55, 1, -51, 7)),
    "GP": ("France", (-62, 15.5, -60, 17)),
    "MQ": ("France", (-62, 14, -60, 15.2)),
    "RE": ("France", (55, -22, 56, -20)),
    "SJ": ("Norway", (-10, 70.5, -7, 72), (5, 74, 35, 81)),
    "TK": ("New Zealand", (-173, -10, -171, -8)),
    "YT": ("France", (44, -14, 46, -12)),
}
_SMALL_WORDS = {"the", "of", "and", "de", "du", "des", "d", "del", "da", "do", "la", "le", "les", "l", "el", "et"}
_AND = {"and", "et", "y", "e"}
# Degrees. An island state's stations lie within this of the islands that are mapped.
_WATERS = 1.0
# Two outlines are of one country if they share this much of the area that they cover together.
_SAME = 0.9


def _key(name: str) -> str:
    """So that 'St. Kitts & Nevis' is 'Saint Kitts and Nevis', and 'The Gambia' is 'Gambia'."""
    name = re.sub(r"(?i)\bst\b(?=\W+\w)", "saint", name.replace("&", " and "))
    return fold(re.sub(r"(?i)\bthe\s|\(the\)", "", name))


@cache
def shapes_by_code() -> dict[str, list[Country]]:
    """By two-letter code."""
    aliases = get_global("territory_aliases")
    shapes: dict[str, list[Country]] = {}
    for country in atlas("50m").countries:
        code = aliases[country.number][0] if country.number else _UNNUMBERED.get(country.name)
        if code:
            shapes.setdefault(code, []).append(country)
    return shapes


@cache
def _names() -> dict[str, str]:
    """The two-letter code of every name that a country goes by."""
    names = {name: code for code, others in _OTHER_NAMES.items() for name in others}
    for locale in _LOCALES:
        for code, name in Locale.parse(locale).territories.items():
            if code.isalpha():
                names.setdefault(name, code)
    for code, shapes in shapes_by_code().items():
        names.setdefault(shapes[0].name, code)
    return names


@cache
def _codes_by_key() -> dict[str, str]:
    codes = {fold(alias): found[0] for alias, found in get_global("territory_aliases").items() if len(found) == 1}
    codes |= {fold(code): code for code in _names().values()}
    return codes | {_key(name): code for name, code in _names().items()}


def _loose_key(name: str) -> tuple[str, ...]:
    """So that 'Korea, Republic of' is 'Korea (the Republic of)' and 'Republic of Korea'."""
    return tuple(sorted(word for word in words(name) if word not in _SMALL_WORDS))


@cache
def _iso_codes() -> dict[tuple[str, ...], str]:
    """By the `_loose_key` of ISO 3166's short and full names."""
    import pycountry

    codes: dict[tuple[str, ...], str] = {}
    for locale in _LOCALES:
        translated = gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [locale], fallback=True).gettext
        for country in pycountry.countries:
            for kind, name in country:
                if kind.endswith("name"):
                    codes.setdefault(_loose_key(translated(name)), country.alpha_2)
    return codes


def _code(name: str) -> str | None:
    return _codes_by_key().get(_key(name)) or _iso_codes().get(_loose_key(name))


def english_name(code: str) -> str:
    return str(Locale("en").territories.get(code, code))


def country_names() -> list[str]:
    """The English name of every country that has an outline."""
    return sorted(map(english_name, [*shapes_by_code(), *PARTS]))


def codes_in(text: str) -> list[str]:
    """Of one name, or of several, as in 'Kenya, Uganda and Tanzania'."""
    if code := _code(text):
        return [code]
    parts = [part for part in re.split(r"[,;+]", text) if part.strip()]
    if len(parts) > 1:
        # A name may have a comma of its own, as 'Congo, Democratic Republic of the' has.
        taken = next((taken for taken in (3, 2) if _code(" ".join(parts[:taken]))), 1)
        rest = ",".join(parts[taken:])
        return codes_in(" ".join(parts[:taken])) + (codes_in(rest) if rest else [])
    typed = text.split()
    for place, word in enumerate(typed[:-1]):
        before = " ".join(typed[:place])
        if word.lower() in _AND and (not before or _code(before)):
            first = codes_in(before) if before else []
            return first + codes_in(" ".join(typed[place + 1 :]))
    raise InputError(
        f'"{text.strip()}" is not a country.{suggestion(text.strip(), _names())} Give a name in English, French, '
        "Spanish or Portuguese, or an ISO code. For a province or a basin, give its boundary file."
    )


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
