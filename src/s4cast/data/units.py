"""Units: the conversions that are safe for temperature and rainfall, and what a variable seems to be."""

import re

_RATES = {"mm/day": 1.0, "mm/d": 1.0, "mm/s": 86400.0, "kg/m2/s": 86400.0, "m/s": 8.64e7, "m/day": 1000.0}
_RATES |= {
    "mm/hr": 24.0,
    "mm/h": 24.0,
    "mm/month": 1 / 30.4375,
    "cm/day": 10.0,
    "inches/day": 25.4,
    "in/day": 25.4,
    "kg/m2/day": 1.0,
}
_LENGTHS = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "meters": 1000.0, "in": 25.4, "inches": 25.4, "kg/m2": 1.0}
_CELSIUS = ("c", "degc", "°c", "degreec", "degreesc", "celsius", "degreecelsius", "degreescelsius", "celsiusscale")
_KELVIN = ("k", "degk", "kelvin", "kelvins", "degreek", "degreesk", "kelvinscale")
# Each unit as (kind, scale, offset) toward its kind's common unit.
_KNOWN = (
    {name: ("rate", scale, 0.0) for name, scale in _RATES.items()}
    | {name: ("length", scale, 0.0) for name, scale in _LENGTHS.items()}
    | dict.fromkeys(_CELSIUS, ("temperature", 1.0, 0.0))
    | dict.fromkeys(_KELVIN, ("temperature", 1.0, -273.15))
    | dict.fromkeys(("f", "degf", "°f", "fahrenheit"), ("temperature", 5 / 9, -160 / 9))
)


def _plain(units: str) -> str:
    """'kg m**-2 s**-1' as 'kg/m2/s'."""
    text = re.sub("millimet(re|er)s?", "mm", units.lower())
    text = text.replace("**", "").replace("^", "")
    text = re.sub(r"[ .]*(day|month|hr|[smdh])-([12])", lambda found: f"/{found[1]}{found[2].strip('1')}", text)
    return re.sub(r"[\s_]", "", text.replace(" per ", "/"))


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
    return units if is_stated(units) and units != "1" else ""


def quantity(variable: str, long_name: str, units: str) -> str:
    """'rain', 'temperature' or 'other'."""
    words = f"{variable} {long_name}".lower()
    kind = _KNOWN.get(_plain(units), ("",))[0]
    if re.search(r"precip|rain|prcp|pluie|lluvia|chuva|\b(pr|pre|prec|tp|tprate|rf|rr)\b", words):
        return "rain"
    if kind == "temperature" or re.search(r"sst|temperature|\btos\b", words):
        return "temperature"
    # These are measured in millimetres too, but do not add up over a season.
    if re.search(r"ssh|\b(sla|zos|msl|swe)\b|level|height|depth|thick|soil|storage|tide", words):
        return "other"
    return "rain" if _plain(units) in ("mm", "mm/day", "mm/month") else "other"


def is_total(variable: str, long_name: str, units: str) -> bool:
    """Whether each step holds the rain that fell in it, so that steps add up. A rate, such as mm/day, is averaged."""
    return quantity(variable, long_name, units) == "rain" and conversion(units, "mm") is not None


def to_millimetres(units: str, days: float, months: int = 1) -> float | None:
    """The factor from rain in `units` to its total in mm, over so many `months` of so many `days` in all."""
    if _plain(units) == "mm/month":
        return float(months)
    if depth := conversion(units, "mm"):
        return depth[0]
    if rate := conversion(units, "mm/day"):
        return rate[0] * days
    return None
