"""Probabilities for each year, calibrated on hindcasts that were never trained on that year.

A year's calibration learns from how the other years' hindcasts turned out. Ordinarily those were fitted with that year
among their training years, and were judged against normals that hold it. Here both are made again without it.
"""

from collections.abc import Callable

import numpy as np

from s4cast.answers.base import Probabilities
from s4cast.core.statistics import calibration, scores
from s4cast.core.statistics.calibration import Baseline
from s4cast.core.statistics.terciles import reference_mean
from s4cast.core.statistics.trend import trusted_departures
from s4cast.forecasts.calibration import Calibration, calibrate
from s4cast.forecasts.distributions import Forecasts
from s4cast.forecasts.hindcast import Hindcast


class NestedCalibration(Calibration):
    """`learn` must be given each case."""

    def __init__(self, hindcast: Hindcast, options: Probabilities, areas: np.ndarray, groups: np.ndarray) -> None:
        super().__init__(hindcast, options, areas, groups)
        shape = (len(self.rivals), self.cases.size, areas.size)
        self._weighted_signal = np.full(shape, np.nan)
        self._error_ratio = np.full(shape, np.nan)

    def learn(self, case: int, anomalies: np.ndarray) -> None:
        """Calibrate one case from the `anomalies` (method, case, site) that were forecast without its year."""
        years = self.hindcast.years
        ((_, record),) = self.records(slice(None), np.array([case]))
        observed = record.astype(float)
        others = np.arange(years.size) != self.cases[case]
        known = self.known & others
        chosen = years[self.cases], self.reference & others, known
        baseline = calibration.baseline(observed, years, *chosen, self.power, self.hindcast.quantity.is_warming)
        outcome = baseline.outcome(observed[self.cases])

        other_cases = self.known_cases[[case]]
        for method, own in enumerate(anomalies):
            signal = baseline.left_out_signal(own, years[self.cases], known[:, self.cases])
            agreement = calibration.agreement(signal, outcome, self.group_areas)
            weight = calibration.signal_weight(agreement, other_cases)[:, self.group]
            # A model without the observed trend errs one way early and the other way late. With the ups and downs
            # that it explains taken out, that shows where the record's own trend is lost in them.
            errors = (outcome - weight * signal) * baseline.error
            missed, variance = trusted_departures(errors, years[self.cases], other_cases[0])
            signal = weight * signal + missed / baseline.error
            error = calibration.relative_error(signal, outcome, np.ones_like(weight), other_cases)[0]
            self._weighted_signal[method, case] = signal[case]
            self._error_ratio[method, case] = np.sqrt(error**2 + variance[case] / baseline.error[case] ** 2)

    def _learnt(self, sites: slice, cases: np.ndarray) -> tuple[Baseline, list[tuple[np.ndarray, np.ndarray]]]:
        # A year's own baseline and terciles come from the other years already.
        learnt = zip(self._weighted_signal[:, cases, sites], self._error_ratio[:, cases, sites], strict=True)
        return self._baseline(sites, cases), list(learnt)


def calibrate_nested(
    hindcast: Hindcast,
    options: Probabilities,
    areas: np.ndarray,
    zone_areas: list[np.ndarray],
    forecasts_without: Callable[[int], np.ndarray],
) -> Forecasts:
    """The calibration of the sites, of the region's mean and of each zone's, nested.

    Parameters
    ----------
    areas, zone_areas
        The region's and each zone's (site) weights.
    forecasts_without
        From a target's position to the forecasts (method, target, site), in absolute units, none of which was
        trained on that target or on its own.
    """
    forecasts = calibrate(hindcast, options, areas, zone_areas=zone_areas, kind=NestedCalibration)
    sites = forecasts.sites
    assert isinstance(sites, NestedCalibration)
    for case, target in enumerate(sites.cases):
        others = np.arange(hindcast.targets.size) != target
        normals = reference_mean(hindcast.observed.values, sites.reference & others)
        anomalies = forecasts_without(int(target))[:, sites.cases] - normals
        sites.learn(case, anomalies)
        for means, each_areas in ((forecasts.area, [areas]), (forecasts.zones, zone_areas)):
            if isinstance(means, NestedCalibration) and target in means.cases:
                of_means = np.stack([scores.mean(anomalies, own, axis=-1) for own in each_areas], axis=-1)
                means.learn(int(np.searchsorted(means.cases, target)), of_means[:, np.isin(sites.cases, means.cases)])
    return forecasts
