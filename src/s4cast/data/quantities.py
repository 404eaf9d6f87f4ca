"""Which quantity a heading or a variable's name speaks of."""

import re
from functools import lru_cache

from s4cast._text import words
from s4cast.data.units import DAY_OF_YEAR, conversion

RAIN, TEMPERATURE = "rain", "temperature"
# Whole words, so that a station called Rainham or Windhoek stays a station.
_PATTERNS = {
    RAIN: r"rain(fall|mm)?|precip\w*|prec|prcp|prectot\w*|pre|pr|ppt|pp|pcp|tp|rr\d*|rf|rfe|chirps|pluies?|lluvias?"
    r"|chuvas?|niederschlag|pioggia|mvua|hujan|осадки",
    TEMPERATURE: r"temp|temperatur[ae]?|t(max|min|mean|avg|med|moy|air|2m|as|asmax|asmin|mp|mx|mn)|t[xngm]|sst|tos"
    r"|(max|min|mean)t(emp)?|suhu|температура",
    "humidity": r"rh(2m)?|humidity|humidite|humedad|umidade|hr|dewpoint",
    "wind": r"wind(speed)?|ws(2m|10m)?|awnd|vent|viento|vento",
    "pressure": r"pressure|pression|presion|pressao|slp|msl|mslp",
    "sunshine": r"sunshine|insolation|insolacao|radiation|radiacao|radiacion|srad",
    "evaporation": r"evap\w*|pet|etp|eto|et0",
    "snow": r"snow(fall)?|snwd",
    "flow": r"discharge|streamflow|runoff|caudal|vazao",
}
_KINDS_OF_TEMPERATURE = {"highest": r"t?max\w*|tx|tmx|tasmax", "lowest": r"t?min(?!as)\w*|tn|tmn|tasmin"}
_EVENT = re.compile(
    r"\b(onset|cessation|withdrawal|sos|eos)\b"
    r"|\b(start|end|debut|fin|inicio|fim)( of| the| de| des| la| las| da| das)* "
    r"(rains?|rainy|season|saison|pluies|lluvias|chuvas)\b|\b(rains?|season) (start|end)\b"
)


def names_an_event(text: str) -> bool:
    """Whether a heading is that of a yearly date, such as the start of the rains."""
    return bool(_EVENT.search(" ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])))))


@lru_cache(maxsize=4096)
def quantity_named(text: str) -> str | None:
    """'rain' for 'PRECIPITACAO TOTAL (mm)', 'temperature' for 'tmax', None for 'Dakar'."""
    parts = words(text[:200])
    # Two letters after a name are a state, as in 'Austin TX' or 'Curitiba PR'.
    for word in (word for place, word in enumerate(parts) if len(word) > 2 or not place or "_" in text):
        for quantity, pattern in _PATTERNS.items():
            if re.fullmatch(pattern, word):
                return quantity
    return None


def element_named(text: str) -> str | None:
    """Like `quantity_named`, but the day's highest and lowest temperatures are told apart."""
    quantity = quantity_named(text)
    if quantity == TEMPERATURE:
        for kind, pattern in _KINDS_OF_TEMPERATURE.items():
            if any(re.fullmatch(pattern, word) for word in words(text)):
                return f"{kind} {quantity}"
    return quantity


def quantity_of(variable: str, long_name: str, units: str) -> str | None:
    """By the units where those are degrees, else by the names."""
    if conversion(units, "degC") is not None:
        return TEMPERATURE
    if units == DAY_OF_YEAR:
        return "date"
    return quantity_named(variable) or quantity_named(long_name)
