"""An issued outlook in words, for every model."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import from_iso
from s4cast.results.exports.text import station_columns
from s4cast.wording.numbers import decimals_for, number, percentages, table

# The likeliest tercile must pass its climatological chance by this much to be called a lean: 38% against a third.
CLEAR_LEAN = 0.38 - 1 / 3
# In standard deviations.
_NOTABLE_DRIFT = 0.1
_MOST_LISTED = 200
_EXTREMES = {0: "under 1%", 100: "over 99%"}
_LEANS = {
    "rain": ("drier than", "near", "wetter than"),
    "temperature": ("cooler than", "near", "warmer than"),
    "other": ("below", "near", "above"),
}


def shares(probability: Any) -> str:
    """'45% below, 33% near, 22% above'. No forecast is certain, however it rounds."""
    texts = [chance(percent / 100) for percent in percentages(probability)]
    return f"{texts[0]} below, {texts[1]} near, {texts[2]} above"


def chance(probability: Any) -> str:
    percent = round(100 * float(probability))
    return _EXTREMES.get(percent, f"{percent}%")


def lean(probability: Any, climatology: Any, quantity: str) -> str:
    """'leans drier than normal (45% below, 33% near, 22% above)'."""
    excess = np.asarray(probability) - np.asarray(climatology)
    if excess.max() < CLEAR_LEAN:
        return f"has no clear lean ({shares(probability)})"
    return f"leans {_LEANS[quantity][int(excess.argmax())]} normal ({shares(probability)})"


def mean_over(region: str, sites: int) -> str:
    """What a regional outlook is of."""
    return region if sites == 1 else f"the mean over {region}"


def regional_outlook(
    issued: xr.Dataset, opening: str, region: str, source: Mapping[str, Any], dates: Mapping[str, Any], coverage: float
) -> list[str]:
    """The outlook of the region's mean.

    Parameters
    ----------
    issued
        The result's data, with one forecast selected.
    opening
        Such as "The outlook".
    region
        What the outlook is of, such as "the mean over Sahel".
    source, dates
        The predictand's `quantity` and `units`, and the forecast's dates, from the summary.
    coverage
        That of `area_interval`, in percent.
    """
    subject = f"{opening} for {dates['season']} {dates['year']}, for {region},"
    probability = issued["area_probability"]
    climatology = issued["area_climatological_probability"]
    if probability.isnull().any():
        sentences = [f"{subject} has no terciles: it is too dry, or too many of the normal's years are missing."]
    else:
        sentences = [f"{subject} {lean(probability, climatology, source['quantity'])}."]
        if abs(climatology - 1 / 3).max() > 0.02:
            sentences.append(f"Many years tie, as dry ones do, so climatology itself is {shares(climatology)}.")
    if issued["area_interval"].notnull().all():
        sentences.append(expected_amount(issued, source["units"], dates, coverage))
    if "area_drift" in issued and abs(issued["area_drift"]) > _NOTABLE_DRIFT:
        side = "above" if issued["area_drift"] > 0 else "below"
        sentences.append(f"A trend is part of this: recent years have run {side} normal.")
    return [" ".join(sentences), *already_over(dates["last_month"], f"{dates['season']} {dates['year']}")]


def expected_amount(issued: xr.Dataset, units: str, dates: Mapping[str, Any], coverage: float) -> str:
    lower, upper = issued["area_interval"].values
    digits = decimals_for(upper - lower)

    def shown(value: Any, signed: bool = False) -> str:
        return f"{number(value, digits, signed)} {units}".strip()

    first, last = dates["normal"]
    percent = float(issued.get("area_percent_of_normal", np.nan))
    share = f"That is {percent:.0f}% of normal. " if np.isfinite(percent) else ""
    return (
        f"The expected value is {shown(issued['area_absolute'])}, an anomaly of "
        f"{shown(issued['area_anomaly'], signed=True)} from the {first}–{last} normal. "
        f"{share}The {coverage:g}% interval is {number(lower, digits)} to {shown(upper)}."
    )


def mean_of_sites(issued: xr.Dataset, noun: str) -> list[str]:
    """Tells the mean of the sites' own outlooks from the outlook of their mean."""
    probability = issued["site_mean_probability"]
    if probability.isnull().any():
        return []
    return [
        f"Taken one by one, the region's {noun}s have on average {shares(probability)}. "
        f"The verdict gives the probabilities of their mean instead, in which local noise cancels."
    ]


def is_over(last_month: int) -> bool:
    today = datetime.date.today()
    return last_month < today.year * 12 + today.month - 1


def already_over(last_month: str, period: str) -> list[str]:
    """A sentence if the `period` forecast, which ends in `last_month` ("1997-12"), lies in the past."""
    if not is_over(from_iso(last_month)):
        return []
    return [f"{period} is already over, so this is a forecast of the past. A forecast of the future needs newer data."]


def station_table(issued: xr.Dataset, skill: Mapping[str, xr.DataArray]) -> list[dict[str, Any]]:
    """Skill and outlook by station, unless there are very many."""
    if not 0 < issued.sizes.get("station", 0) <= _MOST_LISTED:
        return []
    columns = station_columns(issued, skill)
    shown = {name.replace("_", " "): values for name, values in columns.items() if name not in ("lat", "lon")}
    return [table("By station", list(shown), list(zip(*shown.values(), strict=True)))]
