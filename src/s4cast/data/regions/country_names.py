"""Countries by name, in English, French, Spanish or Portuguese, or by ISO 3166 code. No geometry is imported here."""

import re
from functools import cache

from babel import Locale
from babel.core import get_global

from s4cast._atlas import Country, atlas
from s4cast._errors import InputError, suggestion
from s4cast._text import fold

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
    name = re.sub(r"(?i)\bst\b(?=\W+\w)", "saint", name.replace("&", " and "))
    return fold(re.sub(r"(?i)\bthe\s", "", name))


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


def english_name(code: str) -> str:
    return str(Locale("en").territories.get(code, code))


def country_names() -> list[str]:
    """The English name of every country that has an outline."""
    return sorted(map(english_name, shapes_by_code()))


def codes_in(text: str) -> list[str]:
    """Of one name, or of several, as in 'Kenya, Uganda and Tanzania'."""
    if code := _codes_by_key().get(_key(text)):
        return [code]
    parts = [part for part in re.split(r"[,;+]", text) if part.strip()]
    if len(parts) > 1:
        return [code for part in parts for code in codes_in(part)]
    words = text.split()
    for place, word in enumerate(words[:-1]):
        before = " ".join(words[:place])
        if word.lower() in _AND and (not before or _key(before) in _codes_by_key()):
            first = codes_in(before) if before else []
            return first + codes_in(" ".join(words[place + 1 :]))
    raise InputError(
        f'"{text.strip()}" is not a country.{suggestion(text.strip(), _names())} Give a name in English, French, '
        "Spanish or Portuguese, or an ISO code. For a province or a basin, give its shapefile or GeoJSON file."
    )
