"""What a result says of the search for a date that may never come."""

import numpy as np

from s4cast.core.statistics import scores
from s4cast.models.labels import Maps
from s4cast.results.judgement import KEPT


def add_search(maps: Maps, areas: np.ndarray, warnings: list[str]) -> None:
    """The chance of no date in the region, whose sites have these `areas`, and in each zone; and any `warnings`.

    Each is the mean of its sites' chances. That of a mean date would be the chance that every site fails at once.
    """
    data = maps.result.data
    if warnings:
        maps.result.summary["warnings"] = warnings
    twins = {
        "forecast_none_probability": "{}_none_probability",
        "climatological_none_probability": "{}_climatological_none_probability",
        f"{KEPT}forecast_none_probability": KEPT + "{}_none_probability",
    }
    for name, twin in twins.items():
        if name not in data:
            continue
        own = data[name]
        by = own.dims[: own.ndim - len(maps.sites.shape)]
        chances = own.values.reshape(*own.shape[: len(by)], -1).astype(float)
        attrs = own.attrs | {"long_name": f"{own.attrs['long_name']}, as the mean of the sites'"}
        data[twin.format("area")] = by, scores.mean(chances, areas, axis=-1), attrs
        if of_zones := [scores.mean(chances, zone, axis=-1) for zone in maps.sites.zone_areas()]:
            data[twin.format("zone")] = ("zone", *by), np.array(of_zones), attrs
