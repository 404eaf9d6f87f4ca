"""A hindcast's forecasts as distributions, a few thousand sites at a time."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from s4cast.answers.base import Probabilities
from s4cast.core.outlook.normal_scores import distribution_of
from s4cast.core.statistics.distribution import Distribution
from s4cast.core.statistics.scores import ratio
from s4cast.core.statistics.terciles import Terciles, at_rank, ranked_years, reference_mean, terciles_of
from s4cast.forecasts.hindcast import Hindcast

T = TypeVar("T")
POWERS = {"none": 1.0, "square-root": 1 / 2, "cube-root": 1 / 3}
_BLOCK_VALUES = 160_000
_THREADS = min(4, os.cpu_count() or 1)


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

    def _block(self, sites: slice, cases: np.ndarray) -> Block:
        observed = self.hindcast.observed.values[:, sites]
        reference = self.reference[cases]
        ranked = ranked_years(observed, reference)
        count = (reference.astype(float) @ ~np.isnan(observed)).astype(int)
        quantity = self.hindcast.quantity
        normal = reference_mean(observed, reference)
        if quantity.never:
            # A mean would make up a date for the years that had none.
            normal = np.where(np.isnan(normal), np.nan, at_rank(ranked, np.maximum(count - 1, 0) // 2))
        climate = ReferenceClimate(normal, ranked, terciles_of(ranked, count))
        distributions, drift = self._distributions(sites, cases, climate)
        if np.isfinite(quantity.ceiling):
            known = self.known[cases].astype(float)
            share = ratio(known @ (observed >= quantity.ceiling), known @ ~np.isnan(observed))
            distributions = [each.up_to(quantity.ceiling, share) for each in distributions]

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
        hindcast = self.hindcast
        if hindcast.spread is None or hindcast.scales is None:
            raise ValueError("This hindcast has no distributions of its own")
        scales = hindcast.scales[:, self.cases[cases], sites]
        centres = hindcast.forecast.values[..., self.cases[cases], sites]
        spreads = hindcast.spread.values[..., self.cases[cases], sites]
        return [distribution_of(scales, centres[rival], spreads[rival], self.power) for rival in self.rivals], None


@dataclass(frozen=True)
class Forecasts:
    """A model's forecasts at each level. The `area` has one site, the region's mean, and `zones` has one for each."""

    sites: Distributions
    area: Distributions
    zones: Distributions | None = None
