"""An outlook that forecasters have adjusted keeps the method's own numbers, under names that begin `method_`."""

from dataclasses import replace

import xarray as xr

from s4cast._text import match
from s4cast.answers.adjustments import Adjustment
from s4cast.results.issued import Issued

KEPT = "method_"


def is_adjusted(data: xr.Dataset) -> bool:
    return "area_adjusted" in data


def method_numbers(data: xr.Dataset) -> xr.Dataset:
    """The data as they would be without the adjustments."""
    if not is_adjusted(data):
        return data
    kept = {name: name.removeprefix(KEPT) for name in map(str, data) if name.startswith(KEPT)}
    marks = ["forecast_adjusted", "area_adjusted", "zone_adjusted"]
    return data.drop_vars([*kept.values(), *marks], errors="ignore").rename(kept)


def by_method(issued: Issued) -> Issued:
    """The outlook that the method alone would have issued."""
    answers = {key: value for key, value in issued.answers.items() if key != "adjustments"}
    return replace(issued, data=method_numbers(issued.data), answers=answers)


def adjustments_of(issued: Issued) -> list[Adjustment]:
    """With each zone spelt as the outlook spells it."""
    names = issued.data["zone"].values.tolist() if "zone" in issued.data.dims else []
    given = [Adjustment(**table) for table in issued.answers.get("adjustments", [])]
    return [each.model_copy(update={"zone": each.zone and match(each.zone, names)}) for each in given]
