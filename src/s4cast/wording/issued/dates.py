"""What is said of a daily statistic: its rule, and for a date, the chance that it never comes."""

import numpy as np

from s4cast._errors import listing
from s4cast._quantity import ONSET
from s4cast.results.issued import Issued
from s4cast.wording.issued.forecast import chance

OCEAN_SAYS_LITTLE = (
    "The ocean says little about when the rains start here. "
    "The usual dates and the risk of no onset are the better guide."
)


def describe_days(issued: Issued) -> None:
    """Warnings go before the verdict, and the chance of no date after the forecast and its trust."""
    summary = issued.summary
    if not issued.quantity.rule:
        return
    summary["findings"].insert(0, issued.quantity.write_rule())
    if "area_none_probability" in issued.data and issued.issue["has_forecast"]:
        summary["verdict"][2:2] = _chance_of_none(issued) + [OCEAN_SAYS_LITTLE] * ocean_says_little(issued)
        if issued.has_several_sites and issued.data["area_climatological_none_probability"] > 0:
            summary["notes"].append(
                f"In the mean date of the region or a zone, a {issued.site_noun} with {issued.quantity.never} counts "
                "as the day after the season."
            )
    summary["verdict"][:0] = [f"Warning: {warning}" for warning in summary.get("warnings", [])]


def ocean_says_little(issued: Issued) -> bool:
    """Of an onset, unless its own past forecasts have shown otherwise."""
    summary = issued.summary
    return issued.quantity.kind == ONSET.kind and not summary.get("has_ocean_skill", summary["has_skill"])


def _chance_of_none(issued: Issued) -> list[str]:
    data = issued.data
    now, usual = data["area_none_probability"], data["area_climatological_none_probability"]
    if now.isnull() or usual.isnull():
        return []
    where = f", on average over the {issued.site_noun}s," if issued.has_several_sites else ""
    text = f"The chance of {issued.quantity.never} is{where} {chance(now)}, against a usual {float(usual):.0%}."
    mostly = data["climatological_none_probability"].values > 1 / 2
    if issued.has_several_sites and mostly.any():
        named = "station" in data.dims
        places = listing(data["station"].values[mostly].tolist()) if named else f"{np.count_nonzero(mostly):,} points"
        text += f" Most years have none at {places}."
    return [text]
