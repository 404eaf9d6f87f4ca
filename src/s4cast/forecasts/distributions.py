"""A hindcast's forecasts as distributions, some thousand sites at a time, and the numbers that are issued."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import xarray as xr

from s4cast.answers.base import Probabilities
from s4cast.core.outlook.site_forecast import FEWEST_VALUES, distribution_of
from s4cast.core.statistics import scores
from s4cast.core.statistics.distribution import Distribution
from s4cast.core.statistics.scores import ratio
from s4cast.core.statistics.terciles import (
    TERCILES,
    Terciles,
    at_rank,
    ranked_years,
    reference_mean,
    sample_quantile,
    terciles_of,
)
from s4cast.forecasts.hindcast import Hindcast
from s4cast.results.summary import variable

T = TypeVar("T")
POWERS = {"none": 1.0, "square-root": 1 / 2, "cube-root": 1 / 3}
_BLOCK_VALUES = 160_000
_THREADS = min(4, os.cpu_count() or 1)
BOUNDS = ("lower", "upper")
QUANTILES = np.concatenate([[1, 2], np.arange(5, 100, 5), [98, 99]]) / 100
_LAST = np.array([-1])
_LEAST_NORMAL = {"mm": 10, "mm/day": 0.1}
_DOUBLE_UP_TO = 100_000


@dataclass(frozen=True)
class ReferenceClimate:
    """Of each target's reference years, by (target, site). `ranked` has the years themselves, on a further axis."""

    normal: np.ndarray
    ranked: np.ndarray
    terciles: Terciles


@dataclass(frozen=True)
class Block:
    """The forecasts of some targets at some `sites`. Arrays are (target, site).

    Attributes
    ----------
    terciles
        The climate's, but NaN where a site gets no probabilities.
    distributions
        One for each rival forecast, by its index along the hindcast's leading dimensions.
    drift
        The part of the forecasts that calibration added for a trend, in standard deviations.
    """

    sites: slice
    climate: ReferenceClimate
    terciles: Terciles
    distributions: dict[tuple[int, ...], Distribution]
    drift: np.ndarray | None


class Distributions(ABC):
    """What an outlook is issued from, and a verification made of.

    `region_areas` (site) weigh the sites of the region that the verdict is about, and are zero elsewhere.
    `cases` are the positions of the targets that were forecast, the last one always among them.
    """

    def __init__(self, hindcast: Hindcast, options: Probabilities, region_areas: np.ndarray) -> None:
        if np.isfinite(ceiling := hindcast.quantity.ceiling):
            # A leap year without an onset is no later than any other.
            hindcast = replace(hindcast, observed=hindcast.observed.clip(max=ceiling))
        if hindcast.reference is None:
            raise ValueError("A hindcast needs reference years to have terciles")
        self.hindcast = hindcast
        self.options = options
        self.region_areas = region_areas
        self.power = POWERS[options.transform]
        self.rivals = list(np.ndindex(*hindcast.rivals.values()))
        is_forecast = [not np.isnan(maps).all() for maps in np.moveaxis(hindcast.forecast.values, -2, 0)]
        self.cases = np.flatnonzero([*is_forecast[:-1], True])
        # Both (case, target).
        self.reference = hindcast.reference[self.cases]
        self.known = hindcast.known()[self.cases]

    def map(self, function: Callable[[Block], T], cases: np.ndarray) -> Iterator[T]:
        """`function` of each block of sites, for some of the `cases`, given by their positions among them."""
        return self._over_sites(lambda sites: function(self._block(sites, cases)))

    @abstractmethod
    def _distributions(
        self, sites: slice, cases: np.ndarray, climate: ReferenceClimate
    ) -> tuple[list[Distribution], np.ndarray | None]:
        """Each rival's distributions, and any drift."""

    def _over_sites(self, function: Callable[[slice], T]) -> Iterator[T]:
        targets, sites = self.hindcast.observed.shape
        width = max(64, _BLOCK_VALUES // targets)
        with ThreadPoolExecutor(_THREADS) as pool:
            yield from pool.map(function, [slice(first, first + width) for first in range(0, sites, width)])

    def records(self, sites: slice, cases: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Pairs of some of the `cases`, in order, and the record (target, site) as they know it."""
        as_known = self.hindcast.as_known
        if as_known is None:
            return [(cases, self.hindcast.observed.values[:, sites])]
        return [(np.array([case]), as_known(int(self.cases[case]), sites)) for case in cases]

    def _climate(self, sites: slice, cases: np.ndarray) -> ReferenceClimate:
        most_years = self.reference[cases].sum(axis=1).max()
        parts = []
        for own, observed in self.records(sites, cases):
            reference = self.reference[own]
            normal = reference_mean(observed, reference, self.hindcast.enough_years)
            count = (reference.astype(float) @ ~np.isnan(observed)).astype(int)
            parts.append((normal, ranked_years(observed, reference, most_years), count))
        normal, ranked, count = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        if self.hindcast.quantity.never:
            # A mean would make up a date for the years that had none.
            normal = np.where(np.isnan(normal), np.nan, at_rank(ranked, np.maximum(count - 1, 0) // 2))
        return ReferenceClimate(normal, ranked, terciles_of(ranked, count))

    def _block(self, sites: slice, cases: np.ndarray) -> Block:
        quantity = self.hindcast.quantity
        climate = self._climate(sites, cases)
        distributions, drift = self._distributions(sites, cases, climate)
        distributions = [as_counted(each, self.hindcast, self.cases[cases], sites) for each in distributions]

        # A site has no terciles where its normal is unknown, or below the threshold.
        threshold = self.options.dry_threshold
        usable = climate.normal >= (-np.inf if threshold is None else threshold)
        if quantity.never:
            usable &= climate.terciles.upper < quantity.ceiling
        lower = np.where(usable, climate.terciles.lower, np.nan)
        upper = np.where(usable, climate.terciles.upper, np.nan)
        terciles = replace(climate.terciles, lower=lower, upper=upper)
        return Block(sites, climate, terciles, dict(zip(self.rivals, distributions, strict=True)), drift)


class OwnDistributions(Distributions):
    """Of a model that forecasts normal scores and knows their spread, and so needs no calibration."""

    def _distributions(
        self, sites: slice, cases: np.ndarray, climate: ReferenceClimate
    ) -> tuple[list[Distribution], None]:
        targets = self.cases[cases]
        return [own_distribution(self.hindcast, self.power, rival, targets, sites) for rival in self.rivals], None


def as_counted(
    distribution: Distribution, hindcast: Hindcast, targets: np.ndarray, sites: slice = slice(None)
) -> Distribution:
    """Of a count or a date: in whole numbers, and at any ceiling as often as the years known to each target were."""
    if not hindcast.quantity.is_whole:
        return distribution
    observed = hindcast.observed.values[:, sites]
    known = hindcast.known()[targets].astype(float)
    distribution = replace(distribution, is_whole=known @ (observed % 1 > 0) == 0)
    ceiling = hindcast.quantity.ceiling
    if not np.isfinite(ceiling):
        return distribution
    return distribution.up_to(ceiling, ratio(known @ (observed >= ceiling), known @ ~np.isnan(observed)))


def own_distribution(
    hindcast: Hindcast, power: float, rival: tuple[int, ...], targets: np.ndarray, sites: slice = slice(None)
) -> Distribution:
    """(target, site), of a hindcast in normal scores."""
    if hindcast.spread is None or hindcast.scales is None:
        raise ValueError("This hindcast has no distributions of its own")
    centre = hindcast.forecast.values[rival][targets, sites]
    spread = hindcast.spread.values[rival][targets, sites]
    distribution = distribution_of(hindcast.scales[:, targets, sites], centre, spread, power)
    if hindcast.so_far is None:
        return distribution
    rest = hindcast.observed.values[:, sites] - hindcast.so_far[:, sites]
    certain_rest = np.where(np.isnan(centre), reference_mean(rest, hindcast.known()[targets], FEWEST_VALUES), np.nan)
    return _Update(**vars(distribution), so_far=hindcast.so_far[targets, sites], certain_rest=certain_rest)


@dataclass(frozen=True, kw_only=True)
class _Update(Distribution):
    """A whole season: what was observed `so_far` (case, site), plus the distribution of the rest.

    A rest that has never varied, as after the rains, has no distribution. It is the `certain_rest`, which is else NaN.
    """

    so_far: np.ndarray
    certain_rest: np.ndarray

    def at_most(self, amount: np.ndarray | float) -> np.ndarray:
        chance = super().at_most(amount)
        return np.where(np.isnan(chance), np.heaviside(amount - self.so_far - self.certain_rest, 1), chance)

    def score_of(self, amount: np.ndarray | float) -> np.ndarray:
        return super().score_of(amount - self.so_far)

    def _amount(self, standard_deviations: np.ndarray) -> np.ndarray:
        rest = super()._amount(standard_deviations)
        return self.so_far + np.where(np.isnan(rest), self.certain_rest, rest)


@dataclass(frozen=True)
class Forecasts:
    """A model's forecasts at each level. The `area` has one site, the region's mean, and `zones` has one for each."""

    sites: Distributions
    area: Distributions
    zones: Distributions | None = None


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
