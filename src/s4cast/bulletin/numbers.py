"""What the page's script needs to show any place."""

from typing import Any

import numpy as np
from babel.numbers import get_decimal_symbol, get_group_symbol

from s4cast._numbers import percentages
from s4cast.bulletin.days import calendar_of, chance_of_none
from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.map import TercileMap
from s4cast.bulletin.places import Place


def for_script(wording: Wording, places: list[Place], picture: TercileMap | None) -> dict[str, Any]:
    language = wording.language
    data = wording.issued.data
    return {
        "places": [_described(wording, place) for place in places],
        "trust": {place.confidence: wording.trust(place.confidence) for place in places},
        "levels": data["quantile"].values.tolist() if "quantile" in data.dims else [],
        "digits": wording.digits,
        "units": wording.units,
        "calendar": calendar_of(wording, places),
        "savedUnits": wording.quantity.units,
        "decimal": get_decimal_symbol(language.locale),
        "group": get_group_symbol(language.locale),
        "percentSign": language.percent(0).removeprefix("0"),
        "centre": picture.centre if picture else None,
        "cell": picture.cell_size if picture else None,
    }


def _described(wording: Wording, place: Place) -> dict[str, Any]:
    digits = wording.digits + 2
    limits = list(zip(place.limits, np.cumsum(place.probability), strict=False))
    usual_limits = list(zip(place.limits, np.cumsum(place.climatology), strict=False))
    asked = list(zip(wording.amounts, 1 - place.exceedance, strict=True))
    # A mean's chance of no date is that of its sites, and lies on no curve of its own.
    if place.kind in ("station", "cell") or not wording.issued.has_several_sites:
        last_day = wording.quantity.ceiling - 1
        asked.append((last_day, 1 - place.none))
        usual_limits.append((last_day, 1 - place.usual_none))
    return ({"none": chance_of_none(wording, place)} if wording.quantity.never else {}) | {
        "at": _rounded(np.array([place.lon, place.lat]), 3),
        "percent": percentages(place.probability) if place.has_terciles else None,
        "amounts": _rounded(np.array([place.expected, place.normal]), digits),
        "interval": _rounded(place.interval, digits),
        "forecast": _curve(place.quantiles, limits + asked, digits),
        "usual": _curve(place.usual_quantiles, usual_limits, digits),
        "confidence": place.confidence,
    }


def _curve(quantiles: np.ndarray, printed: list[tuple[float, float]], digits: int) -> dict | None:
    """The quantiles, and each `printed` amount with its chance of that or less, so that the curve agrees with them."""
    amounts = _rounded(quantiles, digits)
    if not amounts:
        return None
    known = [(float(amount), float(level)) for amount, level in printed if np.isfinite(amount + level)]
    # An amount far beyond the quantiles would only stretch the chart.
    limits = [(round(amount, digits), round(level, 3)) for amount, level in known if 0.005 < level < 0.995]
    return {"q": amounts, "limits": limits}


def _rounded(values: np.ndarray, digits: int) -> list[float] | None:
    return np.round(values, digits).tolist() if np.isfinite(values).all() else None
