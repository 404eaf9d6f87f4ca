"""What headings say: units, and the parts that columns play. English, French, Spanish and Portuguese are known best."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from s4cast._months import month_of_name
from s4cast._text import fold, match, words
from s4cast.data.formats.tables.sheet import Column, Sheet
from s4cast.data.quantities import RAIN, TEMPERATURE, find_name, quantity_named
from s4cast.data.units import from_letters, kind_of, spelt

_UNITS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_TENTHS = re.compile(r"(?i)(?:0[.,]1|1/10|tenths(?: of)?(?: an?)?) ?(.+)")
_COUNT_OF_DAYS = re.compile(r"\b(rain|rainy|wet|dry) ?days\b|^n rain$")
_OF_RIVERS_AND_CROPS = re.compile(r"flow|discharge|caudal|vazao|debit|volume|storage|yield|rend[ei]m|^q$")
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


@dataclass
class Frame:
    """A table with a heading for each column. Where the file has no header, those are 'column 1' and so on.

    Attributes
    ----------
    above : dict
        Rows under the header that describe the columns, such as "lat" and "units", each with a cell a column.
    preamble : list of str
        The lines before the header, and the comments.
    title : str
        Of one table among several.
    variable, units, missing, decimal
        What its producer is known to mean.
    elements : dict
        Of a producer of many elements, by their folded names: the units as written, and the codes for missing.
    roles : dict
        Those of columns whose headings mislead, by their places. None stands for values.
    added : int
        How many of the first columns are not the file's own.
    """

    headings: list[str]
    body: Sheet
    headed: bool = True
    above: dict[str, list[str]] = field(default_factory=dict)
    preamble: list[str] = field(default_factory=list)
    title: str = ""
    variable: str = ""
    units: str = ""
    missing: tuple[float, ...] = ()
    decimal: str = ""
    elements: dict[str, tuple[str, tuple[float, ...]]] = field(default_factory=dict)
    roles: dict[int, str | None] = field(default_factory=dict)
    added: int = 0

    def place_of(self, wanted: str, name: str, noun: str = "column") -> int:
        """A column may be asked for by its heading, with or without its units, or by its number."""
        for names in (self.headings, [without_units(heading)[0] for heading in self.headings]):
            if found := match(wanted, names):
                return names.index(found)
        number = fold(wanted).removeprefix("column")
        if number.isdecimal() and 0 < int(number[:9]) <= len(self.headings) - self.added:
            return int(number) - 1 + self.added
        return self.headings.index(find_name(wanted, self.headings, name, noun))

    def prepend(self, heading: str, column: Column) -> None:
        """Put a new column before the others."""
        codes = np.hstack([np.zeros((len(self.body), 1), np.int32), self.body.codes])
        self.body = replace(self.body, codes=codes, widths=self.body.widths + 1).with_column(0, column)
        self.headings = [heading, *self.headings]
        self.above = {kind: ["", *cells] for kind, cells in self.above.items()}
        self.roles = {index + 1: role for index, role in self.roles.items()}
        self.added += 1


@dataclass
class Columns:
    """The columns of a frame, by their places.

    Attributes
    ----------
    roles : dict
        The column of each role of `headings` that the table has, other than those that name stations.
    naming : list
        The columns that name stations.
    values, texts : list
        The other columns of numbers, and those of words.
    """

    roles: dict[str, int] = field(default_factory=dict)
    naming: list[int] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    texts: list[int] = field(default_factory=list)

    @property
    def times(self) -> list[int]:
        return [self.roles[kind] for kind in TIME_ROLES if kind in self.roles]

    @property
    def places(self) -> list[int]:
        return [self.roles[kind] for kind in ("lat", "lon") if kind in self.roles]

    @property
    def dated(self) -> int:
        """The column that has the year."""
        return self.roles["year"] if "year" in self.roles else self.roles["date"]

    @property
    def is_long(self) -> bool:
        """Whether rows say which station they are of."""
        return bool(self.naming or self.places)

    def give(self, role: str, index: int) -> None:
        """Let a column play `role`, and nothing else."""
        self.drop(index)
        self.roles[role] = index

    def drop(self, index: int) -> None:
        self.roles = {kind: other for kind, other in self.roles.items() if other != index}
        for group in (self.naming, self.values, self.texts):
            if index in group:
                group.remove(index)


def mostly(sample: list[str], test: Callable[[str], object], share: float = 0.6) -> bool:
    failing = 0
    for cell, times in Counter(sample).items():
        failing += 0 if test(cell) else times
        if failing > (1 - share) * len(sample):
            return False
    return bool(sample)
