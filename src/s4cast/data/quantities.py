"""Which quantity a heading or a variable is, by its names and units; and which of a file's variables is meant."""

import re
from collections.abc import Sequence
from functools import lru_cache

from s4cast._errors import AmbiguousError, InputError, listing, suggestion
from s4cast._quantity import (
    COUNT,
    DATE,
    DROUGHT_INDEX,
    FLOW,
    KINDS,
    MOISTURE,
    OTHER,
    RUNOFF,
    VOLUME,
    WET_DAYS,
    YIELD,
    Quantity,
)
from s4cast._text import fold, match, words
from s4cast.answers.base import Source
from s4cast.data import units
from s4cast.data.units import DAY_OF_YEAR, conversion, quantity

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
_DROUGHT_INDEX = r"\b(spe?i|(sc)?pdsi)\d*\b|drought (severity )?index|standardi[sz]ed precipitation"
_DATE = r"\b(onset|cessation|doy|day of (the )?year|(start|end)( of)?( the)? (rains?|season))\b"
_WET_DAYS = r"\b((wet|rainy?|precipitation) ?days?|jours (de pluie|pluvieux)|dias (de|con|com) (lluvia|chuva))\b"
_DAYS = r"\b(days|jours|dias)\b"
_COUNT = r"\b(counts?|cases|(number|nombre|numero) (of|de))\b"
# The longest spell of a season is not the sum of its months'.
_LENGTH = r"\b(spells?|length|longest|consecutive|duration|cdd|cwd|age)\b"
_YIELD = r"\b(yields?|rendements?|rendimi?entos?)\b"
_FLOW = r"\b((stream|in|out)?flows?|discharge|debits?|caudal(es)?|vazao|vazoes)\b"
_MOISTURE = r"\b(ndvi|evi|vci|vhi|wrsi|soil (moisture|water)|storage|(lake|river|reservoir) level)\b"
_RUNOFF = r"\b(run ?off|mrro|ruissellement|ecoulement|escorrentia|escoamento|water yield)\b"
# As a `variable`, this reads the columns of a table side by side, whatever they hold.
EVERY_COLUMN = "all"


def names_an_event(text: str) -> bool:
    """Whether a heading is that of a yearly date, such as the start of the rains."""
    return bool(_EVENT.search(" ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])))))


@lru_cache(maxsize=4096)
def quantity_named(text: str) -> str | None:
    """'rain' for 'PRECIPITACAO TOTAL (mm)', 'temperature' for 'tmax', None for 'Dakar'."""
    parts = words(text[:200])
    # Two letters after a name are a state, as in 'Austin TX' or 'Curitiba PR'.
    for word in (word for place, word in enumerate(parts) if len(word) > 2 or not place or "_" in text):
        for named, pattern in _PATTERNS.items():
            if re.fullmatch(pattern, word):
                return named
    return None


def element_named(text: str) -> str | None:
    """Like `quantity_named`, but the day's highest and lowest temperatures are told apart."""
    quantity = quantity_named(text)
    if quantity == TEMPERATURE:
        for kind, pattern in _KINDS_OF_TEMPERATURE.items():
            if any(re.fullmatch(pattern, word) for word in words(text)):
                return f"{kind} {quantity}"
    return quantity


def extreme_named(*names: str) -> str:
    """'minimum temperature' for 'tmin', and empty where none of the names is of a day's extreme."""
    extremes = {"highest temperature": "maximum temperature", "lowest temperature": "minimum temperature"}
    return next((extremes[element] for element in map(element_named, names) if element in extremes), "")


def quantity_of(variable: str, long_name: str, units: str) -> str | None:
    """By the units where those are degrees, else by the names."""
    if conversion(units, "degC") is not None:
        return TEMPERATURE
    if units == DAY_OF_YEAR:
        return "date"
    return quantity_named(variable) or quantity_named(long_name)


def recognised(variable: str, long_name: str, stated_units: str) -> Quantity:
    """`OTHER` wherever there is doubt."""
    names = " ".join(words(f"{variable} {long_name}"))
    measure = units.kind_of(stated_units)
    is_bare = not units.display(stated_units)
    plainly = KINDS[units.quantity(variable, long_name, stated_units)]

    def says(pattern: str) -> bool:
        return bool(re.search(pattern, names))

    if measure == "date" or (is_bare and says(_DATE)):
        return DATE
    if not measure and says(_DROUGHT_INDEX):
        return DROUGHT_INDEX
    if (is_bare or measure == "duration") and not says(_LENGTH) and not says(_DATE):
        if says(_WET_DAYS):
            return WET_DAYS
        if says(_COUNT) or measure == "duration" or (says(_DAYS) and plainly == OTHER):
            return COUNT
    if measure in ("length", "rate") and "mm" in stated_units and (says(_RUNOFF) or says(_FLOW)):
        return RUNOFF
    if measure == "volume" and units.is_passing_water(variable, long_name, stated_units):
        return VOLUME
    if measure == "flow" or (is_bare and (says(_FLOW) or says(_RUNOFF))):
        return FLOW
    if measure in ("yield", "bushels") or (is_bare and says(_YIELD)):
        return YIELD
    if says(_MOISTURE):
        return MOISTURE
    return plainly


class AbsentError(InputError):
    """A file lacks what was asked for, or holds nothing at all. Among many files, the others may still have it."""


class MixedQuantitiesError(AmbiguousError):
    """Columns side by side are different quantities: wrong as stations, though right as a set of indices."""


def find_name(wanted: str, names: Sequence[str], file: str, noun: str = "variable") -> str:
    found = match(wanted, names)
    if found is None:
        raise AbsentError(f'{file} has no {noun} "{wanted}".{suggestion(wanted, names)} It has {listing(names)}.')
    return found


def choose_variables(
    names: Sequence[str], wanted: str | tuple[str, ...] | None, file: str, notes: list[str], anomaly_first: bool = False
) -> list[str]:
    """The wanted variables; else the only one; else one of a quantity and its anomaly, which analyse alike."""
    if wanted:
        return [find_name(name, names, file) for name in ([wanted] if isinstance(wanted, str) else wanted)]
    if len(names) == 1:
        return list(names)
    if len(names) == 2:
        full, anomaly = sorted(names, key=lambda name: ("anom" in fold(name), len(name)))
        if re.fullmatch(f"({fold(full)})?anom(aly|alies)?|{fold(full)}a", fold(anomaly)):
            taken, other = (anomaly, full) if anomaly_first else (full, anomaly)
            notes.append(f'It holds {full} and {anomaly}; {taken} is read. Set variable = "{other}" for the other.')
            return [taken]
    raise AmbiguousError(f"{file} holds several variables.", "variable", likeliest_first(names))


def likeliest_first(names: Sequence[str]) -> list[str]:
    """Rain, temperature and yield before the rest, and otherwise in the file's order."""

    def is_likely(name: str) -> bool:
        return quantity(name, "", "") != "other" or quantity_named(name) == RAIN or fold(name) == "yield"

    return sorted(names, key=is_likely, reverse=True)


def pick_lead(leads: list[int], name: str, source: Source) -> int:
    """The place of the wanted lead among a file's leads."""
    labels = [str(lead) for lead in leads]
    if "lead" in source.select:
        return labels.index(find_name(str(source.select["lead"]).removesuffix(".0"), labels, name, "lead"))
    if len(leads) > 1:
        raise AmbiguousError(f"{name} holds forecasts at several leads (1 is the start month).", "select.lead", labels)
    return 0
