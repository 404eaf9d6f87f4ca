"""Units: their spellings, the conversions that are safe, and what a variable seems to be."""

import re
import unicodedata

DAY_OF_YEAR = "day of year"

_RATES = {"mm/day": 1.0, "mm/d": 1.0, "mm/s": 86400.0, "kg/m2/s": 86400.0, "m/s": 8.64e7, "m/day": 1000.0}
_RATES |= {
    "mm/hr": 24.0,
    "mm/h": 24.0,
    "mm/month": 1 / 30.4375,
    "cm/month": 10 / 30.4375,
    "in/month": 25.4 / 30.4375,
    "inches/month": 25.4 / 30.4375,
    "cm/day": 10.0,
    "m/hour": 24000.0,
    "inches/day": 25.4,
    "in/day": 25.4,
    "kg/m2/day": 1.0,
}
_LENGTHS = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "meters": 1000.0, "in": 25.4, "inches": 25.4, "kg/m2": 1.0}
_LENGTHS["inch"] = 25.4
_CELSIUS = ("c", "degc", "°c", "degreec", "degreesc", "celsius", "degreecelsius", "degreescelsius", "celsiusscale")
_KELVIN = ("k", "degk", "kelvin", "kelvins", "degreek", "degreesk", "kelvinscale")
# As we write them: (kind, size in that kind's first unit, other spellings).
_OTHERS = {
    "m³/s": ("flow", 1.0, "m3/sec m3/seg cumec cumecs cms cubicmetres/second cubicmeters/second"),
    "l/s": ("flow", 1e-3, "lps"),
    "ft³/s": ("flow", 0.3048**3, "cfs cusec cusecs"),
    "ML/day": ("flow", 1 / 86.4, "ml/d"),
    "hm³/day": ("flow", 1e6 / 86400, "mcm/day"),
    "m³": ("volume", 1.0, ""),
    "ML": ("volume", 1e3, "megalitres"),
    "hm³": ("volume", 1e6, "mcm mm3 millionm3 106m3 gl"),
    "km³": ("volume", 1e9, "bcm"),
    "acre-ft": ("volume", 43560 * 0.3048**3, "af acre-feet ac-ft"),
    "kg/ha": ("yield", 1.0, ""),
    "hg/ha": ("yield", 0.1, "100g/ha"),
    "q/ha": ("yield", 100.0, "qt/ha dt/ha"),
    "t/ha": ("yield", 1000.0, "mt/ha ton/ha tons/ha tonne/ha tonnes/ha tonnes/hectare"),
    "bu/acre": ("bushels", 1.0, "bu/ac"),
    "t": ("mass", 1.0, "tonnes"),
    "ha": ("area", 1.0, "hectares"),
    "hPa": ("pressure", 1.0, "mb mbar"),
    "%": ("share", 1.0, "percent"),
    "days": ("duration", 1.0, "jours dias"),
    DAY_OF_YEAR: ("date", 1.0, "doy julianday"),
}


def _plain(units: str) -> str:
    """'kg m**-2 s**-1' as 'kg/m2/s'."""
    text = unicodedata.normalize("NFKC", units.replace("º", "°")).lower().replace("−", "-")
    text = re.sub("mill?[ií]m[eè]t(re|er|ro)s?", "mm", text)
    text = text.replace("**", "").replace("^", "")
    text = re.sub(r"[ .]*(day|month|hr|ha|[smdh])-([12])", lambda found: f"/{found[1]}{found[2].strip('1')}", text)
    return re.sub(r"[\s_]", "", text.replace(" per ", "/"))


_SPELLINGS = {spelling: name for name, (*_, others) in _OTHERS.items() for spelling in (_plain(name), *others.split())}
# Each unit as (kind, scale, offset) toward its kind's common unit.
_KNOWN = (
    {name: ("rate", scale, 0.0) for name, scale in _RATES.items()}
    | {name: ("length", scale, 0.0) for name, scale in _LENGTHS.items()}
    | dict.fromkeys(_CELSIUS, ("temperature", 1.0, 0.0))
    | dict.fromkeys(_KELVIN, ("temperature", 1.0, -273.15))
    | dict.fromkeys(("f", "degf", "°f", "fahrenheit"), ("temperature", 5 / 9, -160 / 9))
    | {spelling: (*_OTHERS[name][:2], 0.0) for spelling, name in _SPELLINGS.items()}
)
_UNPUNCTUATED = {re.sub(r"\W", "", name): name for name in reversed(_KNOWN)}
_NOT_RAIN = re.compile(r"\b(grain|drain|terrain|rainfed|ukraine|bahrain)|rain[ _-]fed")
# Water that passes, so that a depth or a volume of it is that of a step.
_PASSING = re.compile(
    r"run[ _-]?off|flow|discharge|drainage|evap|escorrent|ruissel|ecoulement|escoamento|caudal|vaz[aã]o|aporta|apport"
    r"|(?<![a-z])(pet|etp|eto|et0|aet|mrro)(?![a-z])"
)


def kind_of(units: str) -> str:
    """'length', 'rate', 'temperature', 'flow', 'volume', 'yield', 'date' and so on; '' for unknown units."""
    return _KNOWN.get(_plain(units), ("",))[0]


def spelt(units: str) -> str:
    """'m³/s' for 'cumecs'. Units of rain and temperature stay as they are written."""
    return _SPELLINGS.get(_plain(units), units)


def from_letters(letters: str) -> str | None:
    """The units that a heading spells without punctuation: 'mm/day' for 'mmday', 'm³/s' for 'm3s'."""
    name = _UNPUNCTUATED.get(_plain(letters)) if letters else None
    if name is None or kind_of(name) != "temperature":
        return name and spelt(name)
    return "degC" if name in _CELSIUS else "K" if name in _KELVIN else "degF"


def is_stated(units: str) -> bool:
    return _plain(units) not in ("", "unitless", "none", "unknown")


def conversion(units: str, target: str) -> tuple[float, float] | None:
    """(scale, offset) from `units` to `target`, or None where we know of no way."""
    if _plain(units) == _plain(target):
        return 1.0, 0.0
    given, wanted = _KNOWN.get(_plain(units)), _KNOWN.get(_plain(target))
    if given is None or wanted is None or given[0] != wanted[0]:
        return None
    return given[1] / wanted[1], (given[2] - wanted[2]) / wanted[1]


def display(units: str) -> str:
    if _plain(units) in _CELSIUS:
        return "°C"
    # Results say "day", since some readers turn a variable in "days" into a duration.
    if units == "day":
        return "days"
    return units if is_stated(units) and units != "1" else ""


def quantity(variable: str, long_name: str, units: str) -> str:
    """'rain', 'temperature' or 'other'."""
    words = f"{variable} {long_name}".lower()
    kind = kind_of(units)
    if _plain(units) in _SPELLINGS and kind != "share":
        return "other"
    if re.search(r"precip|rain|prcp|pluie|lluvia|chuva|\b(pr|pre|prec|tp|tprate|rf|rr)\b", _NOT_RAIN.sub("", words)):
        return "rain"
    if kind == "temperature" or re.search(r"sst|temperature|\btos\b", words):
        return "temperature"
    # These are measured in millimetres too.
    if re.search(r"ssh|\b(sla|zos|msl|swe)\b|level|height|depth|thick|soil|storage|tide", words) or _PASSING.search(
        words
    ):
        return "other"
    return "rain" if _plain(units) in ("mm", "mm/day", "mm/month") else "other"


def is_passing_water(variable: str, long_name: str, units: str) -> bool:
    """Whether each step holds the runoff, inflow or evaporation of that step, as a depth or a volume."""
    is_named = bool(_PASSING.search(f"{variable} {long_name}".lower()))
    return is_named and (kind_of(units) == "volume" or conversion(units, "mm") == (1, 0))


def is_total(variable: str, long_name: str, units: str) -> bool:
    """Whether each step holds the water that came in it, so that steps add up. A rate, such as mm/day, is averaged."""
    is_rain = quantity(variable, long_name, units) == "rain" and conversion(units, "mm") is not None
    return is_rain or is_passing_water(variable, long_name, units)


def to_millimetres(units: str, days: float, months: int = 1) -> float | None:
    """The factor from rain in `units` to its total in mm, over so many `months` of so many `days` in all."""
    if _plain(units) == "mm/month":
        return float(months)
    if depth := conversion(units, "mm"):
        return depth[0]
    if rate := conversion(units, "mm/day"):
        return rate[0] * days
    return None
