"""Zones: each one's mean is a series of its own, issued and scored as the region's mean is."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from s4cast.answers.base import Probabilities
from s4cast.forecasts.calibration import calibrate_mean
from s4cast.forecasts.coming import area_outlook
from s4cast.forecasts.distributions import Distributions
from s4cast.forecasts.hindcast import Hindcast
from s4cast.forecasts.scoring.hindcasts import verify
from s4cast.results.labelled import variable

ZoneMeans = Sequence[Distributions | None]
"""The forecasts of each zone's mean; None for a zone without data."""


def with_data(hindcast: Hindcast, zone_areas: Iterable[np.ndarray]) -> Iterator[np.ndarray | None]:
    """Each zone's (site) weights, which are zero outside it; or None if none of its sites was ever forecast."""
    for areas in zone_areas:
        yield None if np.isnan(hindcast.forecast.values[..., areas > 0]).all() else areas


def calibrate_zones(hindcast: Hindcast, options: Probabilities, zone_areas: Iterable[np.ndarray]) -> ZoneMeans:
    usable = with_data(hindcast, zone_areas)
    return [None if areas is None else calibrate_mean(hindcast, options, areas) for areas in usable]


def zone_outlooks(zones: ZoneMeans, amounts: Sequence[float] = ()) -> xr.Dataset:
    """The twin `zone_*` (zone, ...) of each `area_*` variable of an issued outlook."""
    return _by_zone(zones, lambda mean: area_outlook(mean, amounts))


def zone_skill(zones: ZoneMeans, alpha: float, seed: int, **options: Any) -> xr.Dataset:
    """`zone_rpss` (zone, ..., estimate). The `options` are those of `verify`."""

    def score(mean: Distributions) -> dict[str, xr.Variable]:
        rpss = verify(mean, alpha, seed, **options)["rpss"]
        dims = " ".join(map(str, rpss.dims))
        return {"area_rpss": variable(dims, rpss.values, "ranked probability skill score of the region's mean")}

    return _by_zone(zones, score)


def _by_zone(zones: ZoneMeans, describe: Callable[[Distributions], dict[str, xr.Variable]]) -> xr.Dataset:
    twins: dict[str, xr.Variable] = {}
    for number, name, of_area in _described(zones, describe):
        if name not in twins:
            attrs = of_area.attrs | {"long_name": of_area.attrs["long_name"].replace("the region's", "each zone's")}
            twins[name] = xr.Variable(("zone", *of_area.dims), np.full((len(zones), *of_area.shape), np.nan), attrs)
        twins[name].values[number] = of_area.values
    return xr.Dataset(twins)


def _described(
    zones: ZoneMeans, describe: Callable[[Distributions], dict[str, xr.Variable]]
) -> Iterator[tuple[int, str, xr.Variable]]:
    for number, mean in enumerate(zones):
        if mean is not None:
            for name, of_area in describe(mean).items():
                yield number, name.replace("area_", "zone_", 1), of_area
