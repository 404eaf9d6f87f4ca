"""Single-valued forecasts as distributions, by what the hindcast's record teaches about them."""

from dataclasses import fields, replace

import numpy as np

from s4cast.answers.base import Probabilities
from s4cast.core.statistics import calibration
from s4cast.core.statistics.calibration import Baseline
from s4cast.core.statistics.distribution import Distribution
from s4cast.forecasts.distributions import Distributions, ReferenceClimate
from s4cast.forecasts.hindcast import Hindcast

# A hindcast up to this size keeps its baselines between the two passes over it.
_REMEMBERED_VALUES = 2_000_000
_INSIDE, _OUTSIDE = range(2)


class Calibration(Distributions):
    """
    Parameters
    ----------
    areas : (site)
        The weight of each site.
    inside : (site) of bool
        The region that the verdict is about. How far its signal can be trusted is learnt apart from the other sites'.
    """

    def __init__(self, hindcast: Hindcast, options: Probabilities, areas: np.ndarray, inside: np.ndarray) -> None:
        super().__init__(hindcast, options, areas * inside)
        self.known_cases = self.known[:, self.cases]
        self.group = np.where(inside, _INSIDE, _OUTSIDE)
        self.group_areas = np.column_stack([self.region_areas, areas * ~inside])
        self._remembered: dict[int, tuple[Baseline, np.ndarray, list[np.ndarray]]] = {}
        sums = np.asarray(sum(self._over_sites(self._agreement)))
        # (rival, case, group)
        self.weights = np.array([calibration.signal_weight(of_rival, self.known_cases) for of_rival in sums])

    @property
    def last_signal_weight(self) -> np.ndarray:
        """The weight of the last forecast's signal in the region, along the hindcast's leading dimensions."""
        return self.weights[:, -1, _INSIDE].reshape(tuple(self.hindcast.rivals.values()))

    def _past(self, sites: slice) -> tuple[Baseline, np.ndarray, list[np.ndarray]]:
        """The baseline, the outcomes and each rival's signal, by (case, site)."""
        years = self.hindcast.years
        observed = self.hindcast.observed.values[:, sites].astype(float)
        baseline = calibration.baseline(observed, years, years[self.cases], self.reference, self.known, self.power)
        forecasts = self.hindcast.forecast.values[..., self.cases, sites]
        signals = [baseline.signal(forecasts[rival], self.known_cases) for rival in self.rivals]
        return baseline, baseline.outcome(observed[self.cases]), signals

    def _agreement(self, sites: slice) -> np.ndarray:
        baseline, outcome, signals = self._past(sites)
        if self.hindcast.forecast.size <= _REMEMBERED_VALUES:
            self._remembered[sites.start] = baseline, outcome, signals
        return np.array([calibration.agreement(signal, outcome, self.group_areas[sites]) for signal in signals])

    def _distributions(
        self, sites: slice, cases: np.ndarray, climate: ReferenceClimate
    ) -> tuple[list[Distribution], np.ndarray]:
        baseline, outcome, signals = self._remembered.get(sites.start) or self._past(sites)
        arrays = [field.name for field in fields(baseline) if field.name != "power"]
        baseline = replace(baseline, **{name: getattr(baseline, name)[cases] for name in arrays})
        terciles = climate.terciles
        line = calibration.climatological_line(climate.ranked, terciles, self.power)
        floor = calibration.floor_of(climate.ranked, terciles, self.hindcast.can_be_negative)

        distributions = []
        for signal, weights in zip(signals, self.weights, strict=True):
            weight = weights[cases][:, self.group[sites]]
            error = calibration.relative_error(signal, outcome, weight, self.known_cases[cases])
            weighted = weight * signal[cases]
            distributions.append(calibration.calibrated(baseline, line, terciles.are_tied, floor, weighted, error))
        return distributions, baseline.drift / baseline.spread


def calibrate(
    hindcast: Hindcast, options: Probabilities, areas: np.ndarray, inside: np.ndarray | None = None
) -> tuple[Calibration, Calibration]:
    """The calibration of the sites, and that of the mean over those `inside` the region (all, by default)."""
    inside = np.ones(areas.size, bool) if inside is None else inside
    return Calibration(hindcast, options, areas, inside), calibrate_mean(hindcast, options, areas * inside)


def calibrate_mean(hindcast: Hindcast, options: Probabilities, areas: np.ndarray) -> Calibration:
    """The calibration of the mean that has these `areas` (site) as weights."""
    return Calibration(hindcast.area_mean(areas), options, np.ones(1), np.ones(1, bool))
