"""The last forecast of a hindcast, as it is issued. Every number of a site comes from its one distribution."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from s4cast.core.statistics import scores
from s4cast.core.statistics.terciles import TERCILES, sample_quantile
from s4cast.forecasts.distributions import Block, Distributions
from s4cast.results.labelled import variable

BOUNDS = ("lower", "upper")
QUANTILES = np.concatenate([[1, 2], np.arange(5, 100, 5), [98, 99]]) / 100
_LAST = np.array([-1])
_LEAST_NORMAL = {"mm": 10, "mm/day": 0.1}
_DOUBLE_UP_TO = 100_000


def tercile_coordinate() -> xr.Variable:
    return variable("tercile", TERCILES, "category, relative to normal")


def coming_numbers(forecasts: Distributions, amounts: Sequence[float] = ()) -> xr.Dataset:
    """With the hindcast's leading dimensions first, and `site` last. `amounts` are those whose chance is wanted."""
    hindcast = forecasts.hindcast
    sites = hindcast.observed.sizes["site"]
    shape = tuple(hindcast.rivals.values())
    by = " ".join(hindcast.rivals)
    units = hindcast.units
    never = hindcast.quantity.never
    middle = "median" if never else "mean"
    # Each variable's dimensions, long name and units.
    layout = {
        "forecast_probability": (f"{by} tercile", "probability of each tercile", "1"),
        "forecast_absolute": (by, f"issued value: the {middle} of the distribution", units),
        "forecast_anomaly": (by, "issued value less the normal", units),
        "forecast_percent_of_normal": (by, "issued value as a share of the normal", "%"),
        "forecast_interval": (f"{by} bound", f"{forecasts.options.interval:g}% prediction interval", units),
        "forecast_quantile": (f"{by} quantile", "quantiles of the forecast", units),
        "forecast_exceedance": (f"{by} amount", "probability of more than this amount", "1"),
        "forecast_less_than": (f"{by} amount", "probability of less than this amount", "1"),
        "forecast_drift": (by, "part of the outlook due to a trend, in standard deviations", "1"),
        "tercile_limits": (f"{by} bound", "limits of the near-normal category", units),
        "normal": ("", f"{middle} of the reference years", units),
        "forecast_none_probability": (by, f"probability of {never}", "1"),
        "climatological_none_probability": ("", f"share of the reference years with {never}", "1"),
        "climatological_probability": ("tercile", "probability in the reference years: a third, unless they tie", "1"),
        "climatological_quantile": ("quantile", "quantiles of the reference years", units),
    }
    arrays: dict[str, np.ndarray] = {}
    dtype = float if sites <= _DOUBLE_UP_TO else np.float32
    for here, of_climate, by_rival in forecasts.map(lambda block: _describe(block, forecasts, amounts), _LAST):
        stacked = {name: np.array([each[name] for each in by_rival]) for name in by_rival[0]}
        shaped = {name: values.reshape(shape + values.shape[1:]) for name, values in stacked.items()}
        for name, values in (shaped | of_climate).items():
            if name not in arrays:
                arrays[name] = np.empty((*values.shape[:-1], sites), dtype)
            arrays[name][..., here] = values

    variables = {}
    for name, values in arrays.items():
        dims, long_name, unit = layout[name]
        variables[name] = variable(f"{dims} site", values, long_name, unit)
    coordinates = {
        "tercile": tercile_coordinate(),
        "bound": variable("bound", BOUNDS, "end of an interval"),
        "quantile": variable("quantile", QUANTILES, "probability of this value or less"),
    }
    if amounts:
        coordinates["amount"] = variable("amount", np.array(amounts, float), "amount to be passed", units)
    return xr.Dataset(variables, coordinates)


def _describe(
    block: Block, forecasts: Distributions, amounts: Sequence[float]
) -> tuple[slice, dict[str, np.ndarray], list[dict[str, np.ndarray]]]:
    """The block's sites, the numbers of its climate, and those of each rival's forecast."""
    terciles = block.terciles
    climate = block.climate
    normal = climate.normal[0]
    usual = np.concatenate([sample_quantile(climate.ranked, climate.terciles.count, 3 * level) for level in QUANTILES])
    of_climate = {
        "normal": normal,
        "climatological_probability": np.where(terciles.exist, terciles.climatology()[0], np.nan),
        "climatological_quantile": np.where(np.isnan(normal), np.nan, usual),
    }
    quantity = forecasts.hindcast.quantity
    if quantity.never:
        without = scores.ratio((climate.ranked[0] >= quantity.ceiling).sum(axis=-1), climate.terciles.count[0])
        of_climate["climatological_none_probability"] = np.where(np.isnan(normal), np.nan, without)
    tail = (1 - forecasts.options.interval / 100) / 2
    by_rival = []
    for distribution in block.distributions.values():
        value = distribution.quantile(0.5)[0] if quantity.never else distribution.mean()[0]
        numbers = {
            "forecast_probability": distribution.tercile_probabilities(terciles)[0],
            "forecast_absolute": value,
            "forecast_anomaly": value - normal,
            "forecast_interval": distribution.quantile(np.array([tail, 1 - tail]))[:, 0],
            "forecast_quantile": distribution.quantile(QUANTILES)[:, 0],
            "tercile_limits": np.concatenate([terciles.lower, terciles.upper]),
        }
        if quantity.never:
            # A site that has always been alike has no distribution, and keeps its usual chance.
            usual_chance = of_climate["climatological_none_probability"]
            numbers["forecast_none_probability"] = np.where(np.isnan(value), usual_chance, distribution.at_ceiling()[0])
        if quantity.is_amount:
            # A record of anomalies has no floor at zero, and no percentage.
            is_amount = np.broadcast_to(distribution.floor, climate.normal.shape)[0] == 0
            # Nor has a desert, where one shower is many times the normal.
            is_amount = is_amount & (terciles.lower[0] > 0) & (normal >= _LEAST_NORMAL.get(forecasts.hindcast.units, 0))
            numbers["forecast_percent_of_normal"] = np.where(is_amount, 100 * scores.ratio(value, normal), np.nan)
        if amounts:
            numbers["forecast_exceedance"] = np.concatenate([1 - distribution.at_most(amount) for amount in amounts])
            # The two add up to one, except at a floor: a season without rain is neither less nor more than zero.
            just_under = np.nextafter(amounts, -np.inf)
            numbers["forecast_less_than"] = np.concatenate([distribution.at_most(amount) for amount in just_under])
        if block.drift is not None:
            numbers["forecast_drift"] = np.where(np.isnan(value), np.nan, block.drift[0])
        by_rival.append(numbers)
    return block.sites, of_climate, by_rival
