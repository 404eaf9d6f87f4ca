"""Countries by name, in English, French, Spanish or Portuguese, or by ISO 3166 code."""

import re
from collections.abc import Sequence
from functools import cache

import shapely
from babel import Locale
from babel.core import get_global

from s4cast._atlas import Country, atlas
from s4cast._errors import InputError, suggestion
from s4cast._text import fold
from s4cast.data.regions.geometry import on_the_globe
from s4cast.data.regions.region import Outline, Region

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
    "GB": ("Great Britain",),
    "LA": ("Lao PDR",),
    "MM": ("Burma", "Birmanie", "Birmania", "Mianmar"),
    "SZ": ("Swaziland", "Suazilandia"),
    "TL": ("East Timor", "Timor Oriental"),
    "TZ": ("United Republic of Tanzania",),
}
_AND = {"and", "et", "y", "e"}


def _key(name: str) -> str:
    """So that 'St. Kitts & Nevis' is 'Saint Kitts and Nevis', and 'The Gambia' is 'Gambia'."""
    name = re.sub(r"(?i)\bst\b", "saint", name.replace("&", " and "))
    return fold(re.sub(r"(?i)\bthe\s", "", name))


@cache
def _shapes() -> dict[str, list[Country]]:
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
    for code, shapes in _shapes().items():
        names.setdefault(shapes[0].name, code)
    return names


@cache
def _codes_by_key() -> dict[str, str]:
    codes = {fold(alias): found[0] for alias, found in get_global("territory_aliases").items() if len(found) == 1}
    codes |= {fold(code): code for code in _names().values()}
    return codes | {_key(name): code for name, code in _names().items()}


def english_name(code: str) -> str:
    return str(Locale("en").territories.get(code, code))


def country_names() -> list[str]:
    """The English name of every country that has an outline."""
    return sorted(map(english_name, _shapes()))


def _codes_in(text: str) -> list[str]:
    """Of one name, or of several, as in 'Kenya, Uganda and Tanzania'."""
    if code := _codes_by_key().get(_key(text)):
        return [code]
    parts = [part for part in re.split(r"[,;+]", text) if part.strip()]
    if len(parts) > 1:
        return [code for part in parts for code in _codes_in(part)]
    words = text.split()
    for place, word in enumerate(words[:-1]):
        before = " ".join(words[:place])
        if word.lower() in _AND and (not before or _key(before) in _codes_by_key()):
            first = _codes_in(before) if before else []
            return first + _codes_in(" ".join(words[place + 1 :]))
    raise InputError(
        f'"{text.strip()}" is not a country.{suggestion(text.strip(), _names())} Give a name in English, French, '
        "Spanish or Portuguese, or an ISO code. For a province or a basin, give its shapefile or GeoJSON file."
    )


def _outline(code: str) -> Outline:
    if code not in _shapes():
        raise InputError(
            f"The maps that come with s4cast have no separate outline of {english_name(code)}. "
            "Give its shapefile or GeoJSON file, or a box."
        )
    world = atlas("50m")
    polygons = []
    for country in _shapes()[code]:
        for outer, *holes in country.polygons:
            polygons.append(shapely.Polygon(world.ring(outer), [world.ring(hole) for hole in holes]))
    return Outline(english_name(code), on_the_globe(polygons), code)


def region_of_countries(names: Sequence[str]) -> Region:
    """Each country is a zone."""
    codes = dict.fromkeys(code for name in names for code in _codes_in(name))
    outlines = tuple(map(_outline, codes))
    *others, last = (outline.name for outline in outlines)
    return Region(f"{', '.join(others)} and {last}" if others else last, outlines)
