"""A hindcast's forecasts as distributions, a few thousand sites at a time."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from s4cast.answers.base import Probabilities
from s4cast.core.outlook.normal_scores import FEWEST_VALUES, distribution_of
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
