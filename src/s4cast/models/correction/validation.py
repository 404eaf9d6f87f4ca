"""One lead, corrected every way: leave-one-out hindcasts, their nested probabilities, and the coming forecast.

A year's calibration learns from how the other years' hindcasts turned out. Ordinarily those were fitted with that year
among their training years, and were judged against normals that hold it. Here both are made again without it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.base import Probabilities
from s4cast.core.correction import methods as correction
from s4cast.core.correction.break_even import BreakEven, break_even
from s4cast.core.correction.methods import METHODS, CanonicalPatterns, Retained, Truncation, inner_hindcasts
from s4cast.core.statistics import distribution, scores
from s4cast.core.statistics.distribution import Baseline
from s4cast.core.statistics.terciles import other_years, reference_mean
from s4cast.core.statistics.trend import trusted_departures
from s4cast.data.records.hindcasts import FEWEST_HINDCAST_YEARS
from s4cast.forecasts.calibration import Calibration, calibrate
from s4cast.forecasts.distributions import Forecasts
from s4cast.forecasts.hindcast import Hindcast
from s4cast.models.correction.inputs import LeadFields, MatchedHindcasts


@dataclass(frozen=True)
class CorrectedSystem:
    """One dynamical model at one lead.

    Attributes
    ----------
    values : (method, year, point)
        The leave-one-out hindcasts, and the forecast in its own year; in the observations' absolute units.
    cca, cca_plus
        What each keeps when trained on all years.
    agreement
        The share of the folds whose CCA keeps the same.
    patterns, points
        The CCA of all years, and the positions of the points that it has.
    without
        From a year's position to `values`, made again as if that year had not been observed.
    """

    values: np.ndarray
    cca: Retained
    cca_plus: Retained
    agreement: float
    patterns: CanonicalPatterns
    points: np.ndarray
    without: Callable[[int], np.ndarray]


@dataclass(frozen=True)
class ValidatedLead:
    """Every method's forecasts at one lead. Fields are (year, point), in the observations' absolute units.

    Attributes
    ----------
    observed
        NaN in the years that are not trained on, and wherever no model in use has a hindcast.
    forecasts
        By method: the mean of the corrected models in use, and then the references that the observations allow.
    systems, in_use
        Every model that could be corrected, and the names of those that make the mean.
    without
        From a year's position to `forecasts`, made again as if that year had not been observed.
    """

    observed: np.ndarray
    forecasts: dict[str, np.ndarray]
    systems: dict[str, CorrectedSystem]
    in_use: list[str]
    break_even: BreakEven
    without: Callable[[int], dict[str, np.ndarray]]


def validate(inputs: MatchedHindcasts, lead: LeadFields) -> ValidatedLead:
    """Correct each model, average those that the outlook can use, and add the reference forecasts."""
    observed = np.where(inputs.training[:, None], lead.observed, np.nan)
    systems = {}
    for name, raw in lead.forecasts.items():
        if system := _corrected(inputs, raw, observed):
            systems[name] = system
        else:
            inputs.notes.append(f"{name} has too few years at lead {lead.number}, and is left out there.")
    if not systems:
        raise InputError(
            f"At lead {lead.number}, no point has both hindcasts and varying observations. Change observations.box."
        )

    # (system, year, point); every method of a system has the same gaps.
    exists = np.array([~np.isnan(system.values[0]) for system in systems.values()])
    used, comparable = _like_the_outlook(exists, inputs.coming)
    observed = np.where(used.any(axis=0), observed, np.nan)
    used &= comparable[:, None]
    has_forecast = used.any(axis=0)

    def mean_of_systems(fields: list[np.ndarray]) -> np.ndarray:
        return scores.mean(np.where(used, fields, np.nan))

    # Persistence and the paper's statistical forecast are these same corrections of the last observed month.
    persisted = None if lead.persisted is None else _corrected(inputs, lead.persisted, observed, local=False)
    is_observed = np.asarray(~np.isnan(observed).all(axis=1))

    def every_method(values_of: Callable[[CorrectedSystem], np.ndarray], known: np.ndarray) -> dict[str, np.ndarray]:
        by_system = [values_of(system) for system in systems.values()]
        found = {method: mean_of_systems([each[row] for each in by_system]) for row, method in enumerate(METHODS)}
        found["climatology"] = reference_mean(observed, other_years(known))
        if persisted:
            own = values_of(persisted)
            found |= {"persistence": own[METHODS.index("uncorrected")], "statistical": own[METHODS.index("cca")]}
        return {method: np.where(has_forecast, values, np.nan) for method, values in found.items()}

    def without(year: int) -> dict[str, np.ndarray]:
        found = every_method(lambda system: system.without(year), is_observed & (np.arange(len(observed)) != year))
        if inputs.coming not in (None, year):
            # The coming forecast was trained on every year.
            for values in found.values():
                values[inputs.coming] = np.nan
        return found

    forecasts = every_method(lambda system: system.values, is_observed)
    raw_anomalies = [lead.forecasts[name] - scores.mean(lead.forecasts[name][is_observed]) for name in systems]
    in_use = [name for name, own in zip(systems, used, strict=True) if own.any()]
    rule = break_even(mean_of_systems(raw_anomalies), observed)
    return ValidatedLead(observed, forecasts, systems, in_use, rule, without)


def _like_the_outlook(exists: np.ndarray, coming: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Choose the hindcasts that tell how good the outlook is: those of the very models that make it.

    Parameters
    ----------
    exists : (system, year, point) of bool

    Returns
    -------
    used : (system, year, point) of bool
        At each point, the systems that have the coming forecast there; or all, where none has.
    comparable : (year) of bool
        The years that all of the outlook's systems have; or all years, if those are too few to score.
    """
    every_year = np.ones(exists.shape[1], bool)
    if coming is None or not exists[:, coming].any():
        return exists, every_year
    issues = exists[:, coming]
    used = exists & (issues | ~issues.any(axis=0))[:, None]
    has_year = exists[issues.any(axis=1)].any(axis=2)
    shared = np.asarray(has_year.all(axis=0))
    shared_hindcasts = np.count_nonzero(shared) - 1
    return used, shared if shared_hindcasts >= FEWEST_HINDCAST_YEARS else every_year


def _corrected(
    inputs: MatchedHindcasts, forecasts: np.ndarray, observed: np.ndarray, local: bool = True
) -> CorrectedSystem | None:
    """None with too few years, or with no point that varies and is seldom missing."""
    missing = np.isnan(forecasts) | np.isnan(observed)
    years = np.flatnonzero(~missing.all(axis=1))
    if years.size < FEWEST_HINDCAST_YEARS:
        return None
    # Each fold screens these points for itself. The screening of all years decides only which are shown.
    points = np.flatnonzero(scores.varies(observed[years]) & ~missing.all(axis=0))
    hindcasts = forecasts[np.ix_(years, points)]
    outcomes = observed[np.ix_(years, points)]
    is_shown = correction.usable_points(hindcasts, outcomes)
    shown = points[is_shown]
    if not shown.size:
        return None

    options = inputs.answers.correction
    truncation = Truncation(options.eofs, options.modes, options.max_eofs)
    most_eofs = truncation.most_eofs(years.size - 1, shown.size)
    if max(options.eofs or 0, options.modes or 0) > most_eofs:
        raise InputError(
            f"{years.size} years and {shown.size:,} points allow at most {most_eofs} EOFs. "
            "Lower correction.eofs and correction.modes."
        )
    areas = inputs.sites.areas()[points] if options.area_weights else np.ones(points.size)
    places = inputs.sites.places()[:, points]

    values = np.full((len(METHODS), *observed.shape), np.nan)
    # In other units, the uncorrected forecast cannot be averaged with anything.
    share = 0 if inputs.units_differ else correction.UNCORRECTED_SHARE
    folds = correction.leave_one_out(hindcasts, outcomes, areas, truncation, local, share, places)
    for year, fold in zip(years, folds, strict=True):
        values[:, year, shown] = fold.values[:, is_shown]
    coming = np.full(points.size, np.nan) if inputs.coming is None else forecasts[inputs.coming, points]
    whole = correction.correct(np.vstack([hindcasts, coming]), outcomes, areas, truncation, local, share, places)
    if inputs.coming is not None:
        values[:, inputs.coming, shown] = whole.values[:, is_shown]
    agreement = sum(fold.cca == whole.cca for fold in folds) / len(folds)
    patterns = correction.patterns(hindcasts[:, is_shown], outcomes[:, is_shown], areas[is_shown], whole.cca.eofs)

    def without(year: int) -> np.ndarray:
        if year not in years:
            return values
        others = years != year
        fold = folds[int(others.argmin())]
        inner = inner_hindcasts(hindcasts[others], outcomes[others], areas, truncation, fold, local, share, places)
        nested = values.copy()
        nested[:, years[others, None], shown] = inner[..., is_shown]
        return nested

    return CorrectedSystem(values, whole.cca, whole.cca_plus, agreement, patterns, shown, without)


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
        baseline = distribution.baseline(observed, years, *chosen, self.power, self.hindcast.quantity.is_warming)
        outcome = baseline.outcome(observed[self.cases])

        other_cases = self.known_cases[[case]]
        for method, own in enumerate(anomalies):
            signal = baseline.left_out_signal(own, years[self.cases], known[:, self.cases])
            agreement = distribution.agreement(signal, outcome, self.group_areas)
            weight = distribution.signal_weight(agreement, other_cases)[:, self.group]
            # A model without the observed trend errs one way early and the other way late. With the ups and downs
            # that it explains taken out, that shows where the record's own trend is lost in them.
            errors = (outcome - weight * signal) * baseline.error
            missed, variance = trusted_departures(errors, years[self.cases], other_cases[0])
            signal = weight * signal + missed / baseline.error
            error = distribution.relative_error(signal, outcome, np.ones_like(weight), other_cases)[0]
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
