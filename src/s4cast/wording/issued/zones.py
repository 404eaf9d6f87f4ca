"""Each zone's outlook and skill, as a table."""

from typing import Any

import numpy as np
import xarray as xr

from s4cast._errors import listing
from s4cast._text import count
from s4cast.wording.issued.forecast import CLEAR_LEAN, chance
from s4cast.wording.numbers import decimals_for, interval, number, percentages, table

_MOST_NAMED = 12


def describe_zones(summary: dict[str, Any], issued: xr.Dataset, rpss: xr.DataArray | None, units: str) -> None:
    """Add the table by zone to the summary, with a finding, and a note on zones without data.

    `issued` is the result's data with one forecast selected. `rpss` is its (zone, estimate) skill, if it was scored.
    """
    has_outlook = "zone_probability" in issued and bool(issued["zone_absolute"].notnull().any())
    if not has_outlook and rpss is None:
        return
    names = issued["zone"].values
    columns: dict[str, Any] = {"Zone": names.tolist()}
    if has_outlook:
        columns |= _outlook_columns(issued, units)
        summary["findings"] += _leans(issued)
    if rpss is not None and (scored := int(rpss.sel(estimate="value").count())):
        columns["RPSS"] = [interval(estimate) for estimate in rpss.transpose("zone", "estimate").values]
        skilful = names[rpss.sel(estimate="lower").values > 0]
        summary["findings"].append(
            f"The RPSS of a zone's mean is clearly above zero in {skilful.size} of {count(scored, 'zone')}"
            + (f": {listing(skilful, _MOST_NAMED)}." if 0 < skilful.size < scored else ".")
        )
    if "zone_data_share" in issued and issued["zone_data_share"].min() < 0.995:
        columns["Area with data"] = [f"{share:.0%}" for share in issued["zone_data_share"].values]
    summary["tables"].insert(0, table("By zone", list(columns), list(zip(*columns.values(), strict=True))))
    if has_outlook and (empty := names[issued["zone_absolute"].isnull().values]).size:
        summary["notes"].append(f"These zones have no usable data, and so no outlook: {listing(empty)}.")


def _outlook_columns(issued: xr.Dataset, units: str) -> dict[str, list[str]]:
    lower, upper = issued["zone_interval"].transpose("bound", "zone").values
    digits = decimals_for(np.nanmean(upper - lower))
    chances = []
    for probability in issued["zone_probability"].transpose("zone", "tercile").values:
        is_known = np.isfinite(probability).all()
        chances.append([chance(percent / 100) for percent in percentages(probability)] if is_known else ["n/a"] * 3)
    below, near, above = map(list, zip(*chances, strict=True))
    in_units = f" ({units})" if units else ""
    return {
        "Below": below,
        "Near": near,
        "Above": above,
        f"Expected{in_units}": [number(value, digits) for value in issued["zone_absolute"].values],
        f"Normal{in_units}": [number(value, digits) for value in issued["zone_normal"].values],
    }


def _leans(issued: xr.Dataset) -> list[str]:
    excess = (issued["zone_probability"] - issued["zone_climatological_probability"]).transpose("zone", "tercile")
    known = np.nan_to_num(excess.values)
    leans = known.max(axis=1) >= CLEAR_LEAN
    sentences = []
    for tercile, side in enumerate(("Below", "Near", "Above")):
        names = issued["zone"].values[leans & (known.argmax(axis=1) == tercile)]
        if names.size:
            sentences.append(f"{side} normal is favoured in {listing(names, _MOST_NAMED)}.")
    return [" ".join(sentences) or "No zone has a clear lean."]
