"""A hindcast as distributions, a few thousand sites at a time."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields, replace
from typing import TypeVar

import numpy as np

from s4cast.answers.base import Probabilities
from s4cast.core import calibration
from s4cast.core.calibration import Baseline
from s4cast.core.distribution import Distribution
from s4cast.core.terciles import Terciles, ranked_years, terciles_of
from s4cast.forecasts.hindcast import Hindcast

T = TypeVar("T")
POWERS = {"none": 1.0, "square-root": 1 / 2, "cube-root": 1 / 3}
_BLOCK_VALUES = 100_000
# A hindcast up to this size keeps its baselines between the two passes over it.
_REMEMBERED_VALUES = 2_000_000
_THREADS = min(4, os.cpu_count() or 1)


@dataclass(frozen=True)
class Block:
    """The forecasts of some targets at some `sites`. Arrays are (target, site).

    `distributions` has one entry for each rival forecast, by its index along the hindcast's leading dimensions.
    """

    sites: slice
    normal: np.ndarray
    terciles: Terciles
    distributions: dict[tuple[int, ...], Distribution]
    drift: np.ndarray


class Calibration:
    """What a hindcast's record teaches about its forecasts.

    Parameters
    ----------
    areas : (site)
        The weight of each site.
    inside : (site) of bool
        The region that the verdict is about. How far its signal can be trusted is learnt apart from the other sites'.
    """

    def __init__(self, hindcast: Hindcast, options: Probabilities, areas: np.ndarray, inside: np.ndarray) -> None:
        if hindcast.reference is None:
            raise ValueError("A hindcast needs reference years to be calibrated")
        self.hindcast = hindcast
        self.options = options
        self.reference = hindcast.reference
        self.rivals = list(np.ndindex(*hindcast.rivals.values()))
        is_forecast = ~np.isnan(hindcast.forecast.values).all(axis=-1)
        is_forecast = is_forecast.reshape(-1, hindcast.targets.size).any(axis=0)
        is_forecast[-1] = True
        self.cases = np.flatnonzero(is_forecast)
        self.known = hindcast.known()[self.cases]
        self.known_cases = self.known[:, self.cases]
        self.group = np.where(inside, 0, 1)
        self.region_areas = areas * inside
        self.group_areas = np.column_stack([self.region_areas, areas * ~inside])
        self._remembered: dict[int, tuple[Baseline, np.ndarray, list[np.ndarray]]] = {}
        sums = sum(self._over_sites(self._agreement))
        # (rival, case, group)
        self.weights = np.array([calibration.signal_weight(each, self.known_cases) for each in np.asarray(sums)])

    @property
    def last_signal_weight(self) -> np.ndarray:
        """The weight of the last forecast's signal in the region, along the hindcast's leading dimensions."""
        return self.weights[:, -1, 0].reshape(tuple(self.hindcast.rivals.values()))

    def map(self, function: Callable[[Block], T], targets: np.ndarray) -> Iterator[T]:
        """`function` of each block of sites, for the `targets` given by their positions among `cases`."""
        return self._over_sites(lambda sites: function(self._block(sites, targets)))

    def _over_sites(self, function: Callable[[slice], T]) -> Iterator[T]:
        targets, sites = self.hindcast.observed.shape
        width = max(64, _BLOCK_VALUES // targets)
        with ThreadPoolExecutor(_THREADS) as pool:
            yield from pool.map(function, [slice(first, first + width) for first in range(0, sites, width)])

    def _past(self, sites: slice) -> tuple[Baseline, np.ndarray, list[np.ndarray]]:
        """The baseline, the outcomes and each rival's signal, by (case, site)."""
        hindcast = self.hindcast
        observed = hindcast.observed.values[:, sites].astype(float)
        power = POWERS[self.options.transform]
        reference = self.reference[self.cases]
        climate = calibration.baseline(
            observed, hindcast.years, hindcast.years[self.cases], reference, self.known, power
        )
        forecasts = hindcast.forecast.values[..., self.cases, sites]
        signals = [climate.signal(forecasts[rival], self.known_cases) for rival in self.rivals]
        return climate, climate.outcome(observed[self.cases]), signals

    def _agreement(self, sites: slice) -> np.ndarray:
        climate, outcome, signals = self._past(sites)
        if self.hindcast.forecast.size <= _REMEMBERED_VALUES:
            self._remembered[sites.start] = climate, outcome, signals
        return np.array([calibration.agreement(signal, outcome, self.group_areas[sites]) for signal in signals])

    def _block(self, sites: slice, targets: np.ndarray) -> Block:
        climate, outcome, signals = self._remembered.get(sites.start) or self._past(sites)
        arrays = {field.name: getattr(climate, field.name) for field in fields(climate) if field.name != "power"}
        climate = replace(climate, **{name: values[targets] for name, values in arrays.items()})

        observed = self.hindcast.observed.values[:, sites].astype(float)
        ranked = ranked_years(observed, self.reference[self.cases[targets]])
        terciles = terciles_of(ranked, climate.count)
        line = calibration.climatological_line(ranked, terciles, climate.power)
        tied = (terciles.share_lower > 1 / 3) | (terciles.share_upper > 2 / 3)
        floor = calibration.floor_of(ranked, terciles, self.hindcast.quantity == "temperature")

        distributions = {}
        for rival, signal, weights in zip(self.rivals, signals, self.weights, strict=True):
            weight = weights[targets][:, self.group[sites]]
            error = calibration.relative_error(signal, outcome, weight, self.known_cases[targets])
            distributions[rival] = calibration.calibrated(climate, line, tied, floor, weight * signal[targets], error)
        terciles = without_dry_sites(terciles, climate.normal, self.options.dry_threshold)
        return Block(sites, climate.normal, terciles, distributions, climate.drift / climate.spread)


def calibrate(
    hindcast: Hindcast, options: Probabilities, areas: np.ndarray, inside: np.ndarray | None = None
) -> tuple[Calibration, Calibration]:
    """The calibration of the sites, and that of the mean over those `inside` the region (all, by default)."""
    inside = np.ones(areas.size, bool) if inside is None else inside
    area = Calibration(hindcast.area_mean(areas * inside), options, np.ones(1), np.ones(1, bool))
    return Calibration(hindcast, options, areas, inside), area


def without_dry_sites(terciles: Terciles, normal: np.ndarray, dry_threshold: float | None) -> Terciles:
    """No terciles where the normal is unknown, or below the threshold."""
    usable = normal >= (-np.inf if dry_threshold is None else dry_threshold)
    return replace(
        terciles, lower=np.where(usable, terciles.lower, np.nan), upper=np.where(usable, terciles.upper, np.nan)
    )
