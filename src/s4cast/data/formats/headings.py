"""What the columns of a table are, by their headings in English, French, Spanish and Portuguese."""

import re

from s4cast._months import month_of_name
from s4cast._text import fold

_ROLES = {
    "year": "year years yr yyyy yy an annee annees ano anos anio",
    "month": "month months mon mo mm mois mes",
    "day": "day dd dy jour dia",
    "doy": "doy dayofyear yday julianday",
    "date": "date dates time datetime timestamp fecha data yyyymm yyyymmdd yearmonth period periode periodo validtime",
    "season": "season seas saison temporada",
    "station": "station stations stationname name site location region subdivision district estacion estacao nom "
    "nombre nome poste posto city ville ciudad cidade",
    "id": "id stationid stn code stationcode wmo wmoid codigo stationnumber stationno",
    "lat": "lat latitude latitud",
    "lon": "lon long longitude longitud lng",
    "ignored": "elev elevation alt altitude altitud numberofrecords flag quality productcode",
}
_BY_HEADING = {heading: role for role, headings in _ROLES.items() for heading in headings.split()}
TIME_ROLES = ("year", "month", "day", "doy", "date", "season")
_TOTALS = {"total", "sum", "average", "mean", "avg", "annual", "moyenne", "somme", "promedio", "media", "suma", "soma"}
_UNITS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def without_units(heading: str) -> tuple[str, str]:
    """('rain', 'mm') for 'rain (mm)'."""
    found = _UNITS.search(heading)
    return (heading[: found.start()], found[1].strip()) if found and found.start() else (heading, "")


def role(heading: str) -> str | None:
    # In lower case, 'mm' heads millimetres more often than months.
    return None if heading == "mm" else _BY_HEADING.get(fold(without_units(heading)[0]))


def is_total(heading: str) -> bool:
    return fold(without_units(heading)[0]) in _TOTALS


def month(heading: str) -> int | None:
    return month_of_name(without_units(heading)[0])


def month_columns(headings: list[str]) -> dict[int, int]:
    """Column to month, where the columns are months: by name, or numbered 1 to 12."""
    initials = [heading.upper() for heading in headings]
    for first in range(len(headings) - 11):
        if initials[first : first + 12] in (list("JFMAMJJASOND"), list("EFMAMJJASOND")):
            return {first + number: number for number in range(12)}
    named = {column: found for column, heading in enumerate(headings) if (found := month(heading)) is not None}
    numbered = {column: int(text) - 1 for column, text in enumerate(headings) if re.fullmatch(r"0?[1-9]|1[0-2]", text)}
    return named or (numbered if len(set(numbered.values())) == 12 else {})
