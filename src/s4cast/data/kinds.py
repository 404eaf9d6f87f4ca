"""Which `Quantity` a variable is, by its names and units."""

import re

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
from s4cast._text import words
from s4cast.data import units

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
