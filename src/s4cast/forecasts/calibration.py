"""Single-valued forecasts as distributions, by what the hindcast's record teaches about them."""

from collections.abc import Iterable
from dataclasses import fields, replace

import numpy as np

from s4cast.answers.base import Probabilities
from s4cast.core.statistics import distribution
from s4cast.core.statistics.distribution import Baseline, Distribution
from s4cast.core.statistics.terciles import between_whole_numbers
from s4cast.forecasts.distributions import Distributions, Forecasts, ReferenceClimate
from s4cast.forecasts.hindcast import Hindcast

# A hindcast up to this size keeps its baselines between the two passes over it.
_REMEMBERED_VALUES = 2_000_000
_BASELINE_ARRAYS = [field.name for field in fields(Baseline) if field.name != "power"]


class Calibration(Distributions):
    """
    Parameters
    ----------
    areas : (site)
        The weight of each site.
    groups : (site) of int
        How far the signal can be trusted is learnt for each group apart. Group 0 is the region of the verdict.
    """

    def __init__(self, hindcast: Hindcast, options: Probabilities, areas: np.ndarray, groups: np.ndarray) -> None:
        super().__init__(hindcast, options, areas * (groups == 0))
        self.known_cases = self.known[:, self.cases]
        self.group = groups
        # (site, group)
        self.group_areas = areas[:, None] * (groups[:, None] == np.arange(groups.max() + 1))
        self._remembered: dict[int, tuple[Baseline, np.ndarray, list[np.ndarray]]] = {}
        sums = np.asarray(sum(self._over_sites(self._agreement)))
        # (rival, case, group)
        self.weights = np.array([distribution.signal_weight(of_rival, self.known_cases) for of_rival in sums])

    @property
    def last_signal_weight(self) -> np.ndarray:
        """The weight of the last forecast's signal in the region, along the hindcast's leading dimensions."""
        return self.weights[:, -1, 0].reshape(tuple(self.hindcast.rivals.values()))

    def _baseline(self, sites: slice, cases: np.ndarray) -> Baseline:
        years = self.hindcast.years
        is_warming = self.hindcast.quantity.is_warming
        parts = []
        for own, observed in self.records(sites, cases):
            chosen = years[self.cases[own]], self.reference[own], self.known[own]
            parts.append(distribution.baseline(observed.astype(float), years, *chosen, self.power, is_warming))
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _BASELINE_ARRAYS}
        return Baseline(**arrays, power=self.power)

    def _past(self, sites: slice) -> tuple[Baseline, np.ndarray, list[np.ndarray]]:
        """The baseline, the outcomes and each rival's signal, by (case, site)."""
        baseline = self._baseline(sites, np.arange(self.cases.size))
        observed = self.hindcast.observed.values[:, sites].astype(float)
        forecasts = self.hindcast.forecast.values[..., self.cases, sites]
        if self.hindcast.scheme == "real-time":
            signals = [baseline.signal(forecasts[rival], self.known_cases) for rival in self.rivals]
        else:
            years = self.hindcast.years[self.cases]
            signals = [baseline.left_out_signal(forecasts[rival], years, self.known_cases) for rival in self.rivals]
        return baseline, baseline.outcome(observed[self.cases]), signals

    def _agreement(self, sites: slice) -> np.ndarray:
        baseline, outcome, signals = self._past(sites)
        if self.hindcast.forecast.size <= _REMEMBERED_VALUES:
            self._remembered[sites.start] = baseline, outcome, signals
        return np.array([distribution.agreement(signal, outcome, self.group_areas[sites]) for signal in signals])

    def _learnt(self, sites: slice, cases: np.ndarray) -> tuple[Baseline, list[tuple[np.ndarray, np.ndarray]]]:
        """The baseline of some `cases`, and each rival's weighted signal and relative error, by (case, site)."""
        baseline, outcome, signals = self._remembered.get(sites.start) or self._past(sites)
        learnt = []
        for signal, weights in zip(signals, self.weights, strict=True):
            weight = weights[cases][:, self.group[sites]]
            error = distribution.relative_error(signal, outcome, weight, self.known_cases[cases])
            learnt.append((weight * signal[cases], error))
        return replace(baseline, **{name: getattr(baseline, name)[cases] for name in _BASELINE_ARRAYS}), learnt

    def _distributions(
        self, sites: slice, cases: np.ndarray, climate: ReferenceClimate
    ) -> tuple[list[Distribution], np.ndarray]:
        baseline, learnt = self._learnt(sites, cases)
        terciles = climate.terciles
        limits = between_whole_numbers(terciles, climate.ranked) if self.hindcast.quantity.is_whole else terciles
        line = distribution.climatological_line(climate.ranked, limits, self.power)
        is_never_dry = climate.ranked[..., 0] > 0
        floor = distribution.floor_of(climate.ranked, terciles, self.hindcast.quantity.can_be_negative)

        distributions = []
        for signal, error in learnt:
            calibrated = distribution.calibrated(baseline, line, terciles.are_tied, floor, signal, error)
            distributions.append(distribution.off_the_floor(calibrated, is_never_dry))
        return distributions, baseline.drift / baseline.spread


def calibrate(
    hindcast: Hindcast,
    options: Probabilities,
    areas: np.ndarray,
    inside: np.ndarray | None = None,
    zone_areas: Iterable[np.ndarray] = (),
    kind: type[Calibration] = Calibration,
) -> Forecasts:
    """Of the sites, of the mean over those `inside` the region (all, by default), and of each zone's mean.

    `areas`, `inside` and each of `zone_areas` are by (site).
    """
    inside = np.ones(areas.size, bool) if inside is None else inside

    def of_means(each_areas: list[np.ndarray]) -> Calibration:
        count = len(each_areas)
        return kind(hindcast.means(each_areas), options, np.ones(count), groups=np.arange(count))

    zones = list(zone_areas)
    sites = kind(hindcast, options, areas, groups=np.where(inside, 0, 1))
    return Forecasts(sites, of_means([areas * inside]), of_means(zones) if zones else None)
