"""Units as headings give them."""

import re
from functools import lru_cache

from s4cast._text import words
from s4cast.data.quantities import RAIN, TEMPERATURE, quantity_named
from s4cast.data.units import from_letters, kind_of, spelt

_UNITS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_TENTHS = re.compile(r"(?i)(?:0[.,]1|1/10|tenths(?: of)?(?: an?)?) ?(.+)")
_COUNT_OF_DAYS = re.compile(r"\b(rain|rainy|wet|dry) ?days\b|^n rain$")
_OF_RIVERS_AND_CROPS = re.compile(r"flow|discharge|caudal|vazao|debit|volume|storage|yield|rend[ei]m|^q$")


def without_units(heading: str) -> tuple[str, str]:
    """('rain', 'mm') for 'rain (mm)'."""
    found = _UNITS.search(heading, max(0, len(heading) - 60))
    return (heading[: found.start()], found[1].strip()) if found and found.start() else (heading, "")


def known_units(text: str) -> tuple[str, float] | None:
    """Units that we know, and the factor to them: ('mm', 0.1) for '0.1 mm'."""
    text = text.strip("()[] ").replace("º", "°")
    tenths = _TENTHS.fullmatch(text)
    units = tenths[1] if tenths else text
    if kind_of(units) or re.fullmatch(r"mm ?/ ?\w+", units):
        return spelt(units), 0.1 if tenths else 1
    return None


@lru_cache(maxsize=4096)
def joined_units(heading: str) -> str:
    """Those that a heading has anywhere, as in 'rain_mm', 'Q.m3.s.', 'TmaxC' or 'Rain (mm) at 9 am'."""
    heading = heading[:120]
    for inside in re.findall(r"[(\[]([^()\[\]]+)[)\]]", heading):
        if known_units(inside):
            return inside
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|°|º", " ", heading)
    spaced = re.sub(r"(?i)(rain|fall|precip|prcp|prec|ppt|rr|pp|\d)(?=mm)", r"\1 ", spaced)
    parts = [part for part in words(spaced) if part not in ("per", "of")]
    if _COUNT_OF_DAYS.search(" ".join(parts)):
        return "days"
    # The longest first, and from the end.
    spans = [(first, first + size) for size in (4, 3, 2, 1) for first in range(len(parts) - size, -1, -1)]
    for first, stop in spans:
        letters, before = "".join(parts[first:stop]), parts[:first]
        if (units := from_letters(letters)) and _fits(letters, before, parts[stop:]):
            rest = " ".join(before + parts[stop:])
            return f"0.1 {units}" if re.search(r"\b(0 1|1 10|tenths?)\b", rest) else units
    return ""


def _fits(letters: str, before: list[str], after: list[str]) -> bool:
    """'Site C', 'Rain in Dakar' and 'Tha Ngon' have no units."""
    if re.fullmatch(r"mm|mm(day|month)|mill?im\w+|inch\w*|deg\w+|celsius|[hk]?m3s?|cumecs?|cfs|kgha|doy", letters):
        return True
    subject = " ".join(before)
    fitting = {RAIN: r"in|cm|m|inday|mm\w+|kgm2\w*", TEMPERATURE: r"[cfk]|fahrenheit|kelvin"}
    if _OF_RIVERS_AND_CROPS.search(subject):
        return not after and len(letters) > 1 and kind_of(from_letters(letters) or "") in ("flow", "volume", "yield")
    return not after and bool(re.fullmatch(fitting.get(quantity_named(subject) or "", ""), letters))
