"""What the columns of a table are, by their headings. English, French, Spanish and Portuguese are known best."""

import re
from functools import lru_cache

from s4cast._months import month_of_name
from s4cast._text import fold, words
from s4cast.data.formats.tables.heading_units import without_units
from s4cast.data.quantities import quantity_named

_ROLES = {
    "year": "year yr yyyy yy an annee ano anio anno jahr tahun mwaka год",
    "month": "month monthval mon mo mm mois mes meses mese monat bulan mwezi месяц",
    "day": "day dayinmonth dayofmonth dd dy jour dia giorno tag tanggal siku день",
    "hour": "hour hh hhmm heure hora horautc",
    "doy": "doy doy366 dayofyear yday julianday",
    "dekad": "dekad dekade decad decade decada decadia dek dekadal decena decendio",
    "pentad": "pentad pentade pentada",
    "date": "date time datetime timestamp fecha data datum yyyymm yyyymmdd yearmonth period periode periodo validtime",
    "season": "season seas saison temporada",
    "station": "station stationname name site location estacion estacao nom nombre nome poste posto city ville ciudad "
    "cidade gauge",
    "region": "region subdivision district municipio province county state country",
    "id": "id stationid stn code stationcode wmo wmoid codigo stationnumber stationno recordedfrom fnid",
    "lat": "lat latitude latitud",
    "lon": "lon long longitude longitud lng",
    "element": "element elem parameter param variable datatype describedby elemento parametre parametro",
    "units": "unit unite unidad unidade",
    "days": "periodoverwhichrainfallwasmeasured periodoverwhichrainfallwasmeasureddays",
    "ignored": "elev elevation alt altitude altitud numberofrecords productcode systemindex geo obslevel unnamed0 "
    "fid objectid rowid sno slno srno serial provisional daysofaccumulationofmaximumtemperature "
    "daysofaccumulationofminimumtemperature",
}
_BY_HEADING = {heading: role for role, headings in _ROLES.items() for heading in headings.split()}
# A heading with one of these words in it is about the values, and holds none.
_ABOUT_VALUES = re.compile(
    r"[a-z]{0,2}flags?\d*|flg|quality|qc|attributes|remarks?|comments?|notes?|count|source|remarques?|commentaires?"
    r"|observacion(es)?|observac(ao|oes)|calidad|qualite|qualidade"
)
_NAMING = {"station", "stn", "gauge", "site", "estacion", "estacao", "wmo"}
_DATING = {"date", "datetime", "fecha", "data"}
_NUMBERING = {"id", "code", "codigo", "no", "number", "num", "nr", "index"}
TIME_ROLES = ("year", "month", "day", "hour", "doy", "dekad", "pentad", "date", "season")
NAMING_ROLES = ("station", "id", "region")
_SUMMARIES = {"total", "totals", "average", "mean", "avg", "annual", "moyenne", "promedio", "sum", "somme"}
_TOTALS = _SUMMARIES | {"ann", "anual", "annuel", "media", "suma", "soma", "cumul", "tot"}


@lru_cache(maxsize=4096)
def role(heading: str) -> str | None:
    # In lower case, 'mm' heads millimetres more often than months.
    if heading == "mm" or len(heading) > 80:
        return None
    bare = without_units(heading)[0]
    word = fold(bare)
    if found := _BY_HEADING.get(word):
        return found
    # Plurals; but Mons is a town.
    if word.endswith("s") and len(word) > 3 and word[:-1] in _BY_HEADING and word != "mons":
        return _BY_HEADING[word[:-1]]
    parts = words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare))
    about_values = [bool(_ABOUT_VALUES.fullmatch(part)) for part in parts]
    if any(about_values) and (len(parts) == 1 or about_values[-1] or quantity_named(bare)):
        return "ignored"
    if _NAMING & set(parts) and _NUMBERING & set(parts) and not re.search(r"\d", bare):
        return "id"
    if len(parts) <= 3 and _DATING & {*parts[:1], *parts[-1:]} and not bare.endswith(":"):
        return "date"
    for kind in ("lat", "lon"):
        if len(parts) == 2 and {_BY_HEADING.get(part) for part in parts} & {kind} and _is_about_a_place(parts):
            return kind
    return None


def is_only_a_hint(heading: str) -> bool:
    """Whether a heading's role is one that a station or a quantity could be named after, as 'La Source' or 'Gauge'."""
    kind = role(heading)
    if kind == "ignored":
        return fold(without_units(heading)[0]) not in _BY_HEADING
    return kind in (*NAMING_ROLES, "element", "units", "hour", "dekad", "pentad")


def _is_about_a_place(parts: list[str]) -> bool:
    """As in 'station latitude' or 'lon_deg', but not in 'Long Beach'."""
    return bool(set(parts) & (_NAMING | {"deg", "dd", "decimal", "vl", "n", "e"}))


def is_total(heading: str) -> bool:
    return fold(without_units(heading)[0]) in _TOTALS


def is_summary(name: str) -> bool:
    """Like `is_total`, but without the words that are also places, such as Soma."""
    return fold(name) in _SUMMARIES


@lru_cache(maxsize=4096)
def month(heading: str) -> int | None:
    return month_of_name(without_units(heading)[0]) if len(heading) < 80 else None


def month_columns(headings: list[str]) -> dict[int, int]:
    """Column to month, where the columns are months by their names or initials."""
    initials = [heading.upper() for heading in headings]
    for first in range(len(headings) - 11):
        if initials[first : first + 12] in (list("JFMAMJJASOND"), list("EFMAMJJASOND")):
            return {first + number: number for number in range(12)}
    named = {column: found for column, heading in enumerate(headings) if (found := month(heading)) is not None}
    # In German or Indonesian some months are spelt as we know them, and they show where the others stand.
    januaries = {column - number for column, number in named.items()}
    if len(januaries) == 1 and len(named) >= 3 and 0 <= (first := januaries.pop()) <= len(headings) - 12:
        twelve = headings[first : first + 12]
        if all(heading and not role(heading) and not is_total(heading) for heading in twelve) and _has_gaps(named):
            return {first + number: number for number in range(12)}
    return named


def _has_gaps(named: dict[int, int]) -> bool:
    return max(named) - min(named) + 1 > len(named) or len(named) > 9
