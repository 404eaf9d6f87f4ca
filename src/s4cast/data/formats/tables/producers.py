"""What producers say above their tables, and what some of them take for granted."""

import re

from s4cast._text import fold
from s4cast.data.formats.tables import noaa
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.heading_units import known_units, without_units

CLIMSOFT_ELEMENTS = {
    "2": ("maximum temperature", "degC"),
    "3": ("minimum temperature", "degC"),
    "4": ("mean temperature", "degC"),
    "5": ("rainfall", "mm"),
}
_DEGREES = r"(?: ?\([^()]{1,20}\))?[\s:=;]+([-+−]?\d+(?:[.,]\d+)?\s?°?\s?[NSEWO]?)(?![\w°'])"
_TITLE_PLACE = {
    "lat": re.compile(rf"(?i)\blat(?:itude?)?{_DEGREES}"),
    "lon": re.compile(rf"(?i)\blon(?:g|gitude?)?{_DEGREES}"),
}
_TITLE_NAME = re.compile(r"(?i)(?:station(?: name)?|name|nome?|nombre|estaci[oó]n|esta[cç][aã]o) ?: ?(\S.{0,60})")
_KEYED_NAME = re.compile(r"(?i)station[ _]name (\w.{0,60})")
_TITLE_UNITS = re.compile(r"(?i)(?:\w+ )?(?:unit[eé]?s?|unidade?s?|unidades)(?: of measure\w*)? ?[:= ] ?(\S.{0,30})")
_TITLE_MISSING = re.compile(r"(?i)(?:missing|no ?data|fill)[^:=]{0,120}[:=] ?(-?\d{2,}(?:\.\d+)?) ?$")


def is_climsoft(frame: Frame) -> bool:
    return "describedby" in map(fold, frame.headings)


def recognise(frame: Frame, notes: list[str]) -> None:
    """Fill in what a known producer's layout implies, and a missing value that the preamble declares."""
    if {"municipios", "postos", "dia1"} <= set(map(fold, frame.headings)):
        # FUNCEME writes 999 for a day without a reading, and 888 for a day that the month does not have.
        frame.variable, frame.units, frame.missing = "rainfall", "mm", (888, 999)
    elif any("grdc" in line.lower() for line in frame.preamble):
        _as_grdc(frame)
    else:
        noaa.recognise(frame, notes)
    frame.missing += tuple(float(found[1]) for line in frame.preamble if (found := _TITLE_MISSING.search(line[:300])))


def _as_grdc(frame: Frame) -> None:
    """Three decimals, which look like thousands; and a ³ that is often garbled."""
    frame.missing = (-999,)
    frame.decimal = "comma" if any(re.fullmatch(r"-?\d+,\d{3}", cell) for cell in frame.body.row(0)) else "point"
    if any(re.match(r"(?i)unit.*: ?m.{1,3}s$", line) for line in frame.preamble):
        frame.variable, frame.units = "discharge", "m³/s"


def place_in_title(frame: Frame) -> dict[str, str]:
    """The "lat", "lon" and "station" that the lines above a table give, if they give each just once."""
    found = {}
    for kind, pattern in _TITLE_PLACE.items():
        texts = {text.strip() for line in frame.preamble for text in pattern.findall(line[:300])}
        if len(texts) == 1:
            found[kind] = texts.pop()
    found = found if len(found) == 2 else {}
    matches = [_TITLE_NAME.fullmatch(line.strip()) or _KEYED_NAME.fullmatch(line.strip()) for line in frame.preamble]
    names = [named[1] for named in matches if named]
    names = [name for name in names if not name.isdecimal()] or names
    return found | {"station": names[0]} if len(names) == 1 else found


def units_in_title(frame: Frame, variable: str) -> str:
    """On a line of their own, or as NASA POWER lists its parameters: each with its units in brackets."""
    lines = [line for line in frame.preamble if variable and line.startswith(f"{variable} ")]
    if lines and (units := without_units(lines[0])[1]):
        return units
    stated = {found[1] for line in frame.preamble if (found := _TITLE_UNITS.fullmatch(line.strip()))}
    return stated.pop() if len(stated) == 1 and known_units(min(stated)) else ""
