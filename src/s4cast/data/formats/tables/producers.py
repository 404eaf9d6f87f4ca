"""What producers say above their tables, and what some of them take for granted."""

import re
from dataclasses import replace

from s4cast._text import count, fold
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame

CLIMSOFT_ELEMENTS = {
    "2": ("maximum temperature", "degC"),
    "3": ("minimum temperature", "degC"),
    "4": ("mean temperature", "degC"),
    "5": ("rainfall", "mm"),
}
_GHCN_HEADINGS = ["id", "name", "lat", "lon", "elevation", "date", "rainfall (0.1 mm)"]
_GHCN_HEADINGS += ["measurement flag", "quality flag", "source flag", "source"]
_DEGREES = r"[\s:=;]+([-+−]?\d+(?:[.,]\d+)?\s?°?\s?[NSEWO]?)(?![\w°'])"
_TITLE_PLACE = {
    "lat": re.compile(rf"(?i)\blat(?:itude?)?{_DEGREES}"),
    "lon": re.compile(rf"(?i)\blon(?:g|gitude?)?{_DEGREES}"),
}
_TITLE_NAME = re.compile(r"(?i)(?:station(?: name)?|name|nome?|nombre|estaci[oó]n|esta[cç][aã]o) ?: ?(\S.{0,60})")
_TITLE_MISSING = re.compile(r"(?i)(?:missing|no ?data|fill)[^:=]{0,120}[:=] ?(-?\d{2,}(?:\.\d+)?) ?$")


def is_climsoft(frame: Frame) -> bool:
    return "describedby" in map(fold, frame.headings)


def recognise(frame: Frame, name: str, notes: list[str]) -> None:
    """Fill in what a known producer's layout implies, and a missing value that the preamble declares."""
    if {"municipios", "postos", "dia1"} <= set(map(fold, frame.headings)):
        # FUNCEME writes 999 for a day without a reading, and 888 for a day that the month does not have.
        frame.variable, frame.units, frame.missing = "rainfall", "mm", (888, 999)
    elif not frame.headed and 0 <= len(frame.headings) - len(_GHCN_HEADINGS) <= 1:
        cells = frame.body.row(0)
        if re.fullmatch(r"[A-Z]{2}[\w-]{9}", cells[0]) and re.fullmatch(r"\d{6}(\.0)?", cells[5]):
            _as_ghcn_monthly(frame, notes)
    frame.missing += tuple(float(found[1]) for line in frame.preamble if (found := _TITLE_MISSING.search(line[:300])))


def _as_ghcn_monthly(frame: Frame, notes: list[str]) -> None:
    """GHCN-M version 4 precipitation: tenths of a millimetre, -1 for a trace, and a flag where a check failed."""
    frame.headings, frame.headed = list(_GHCN_HEADINGS), True
    notes.append("It is laid out as GHCN-M's rainfall, and is read as such.")
    body = frame.body
    value, quality = _GHCN_HEADINGS.index("rainfall (0.1 mm)"), _GHCN_HEADINGS.index("quality flag")
    codes = body.codes.copy()
    codes[body.column(value).each("-1".__eq__, bool), value] = len(body.texts)
    failed = codes[:, quality] != 0
    codes[failed, value] = 0
    if failed.any():
        notes.append(
            f"Values that failed GHCN's quality checks are read as missing: {count(int(failed.sum()), 'month')}."
        )
    frame.body = replace(body, codes=codes, texts=[*body.texts, "0"])


def place_in_title(frame: Frame) -> dict[str, str]:
    """The "lat", "lon" and "station" that the lines above a table give, if they give each just once."""
    found = {}
    for kind, pattern in _TITLE_PLACE.items():
        texts = {text.strip() for line in frame.preamble for text in pattern.findall(line[:300])}
        if len(texts) == 1:
            found[kind] = texts.pop()
    found = found if len(found) == 2 else {}
    names = [named[1] for line in frame.preamble if (named := _TITLE_NAME.fullmatch(line))]
    return found | {"station": names[0]} if len(names) == 1 else found


def units_in_title(frame: Frame, variable: str) -> str:
    """NASA POWER lists its parameters above the table, each with its units in brackets."""
    lines = [line for line in frame.preamble if line.startswith(f"{variable} ")]
    return headings.without_units(lines[0])[1] if lines else ""
