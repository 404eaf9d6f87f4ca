"""The dynamical models' forecasts of the outlook's season, for each of its years."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._months import NAMES, Season
from s4cast.answers.correction import Hindcasts
from s4cast.answers.outlook import OutlookAnswers
from s4cast.core.outlook.combination import standardised_models
from s4cast.core.outlook.covariances import of_some_years
from s4cast.core.statistics import scores
from s4cast.core.statistics.trend import FollowedTrend
from s4cast.data import limits
from s4cast.data.records.hindcasts import FEWEST_HINDCAST_YEARS, open_hindcasts, starts_of
from s4cast.data.records.outlook_timing import Timing, doubts_about
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Sites, cut
from s4cast.data.sources.library import Library
from s4cast.models.correction.inputs import Matcher
from s4cast.models.correction.sources import LeadRecords, first_record, months_per_step, open_forecast, paired
from s4cast.models.labels import about
from s4cast.models.outlook.inputs import Predictand

# A field that is used as a pattern is thinned to about this many points.
_PATTERN_POINTS = 5000


@dataclass(frozen=True)
class System:
    """One model's forecasts (row, point), by the predictand's rows.

    A model that `is_local` forecasts the predictand itself, and its points are the predictand's sites. Any other, as of
    SST, is on points of its own and serves as a pattern. `months_ahead` counts from its start to the season's first.
    A forecast of `sst` also has its grid and its maps (row, point). Systems of one `name` are fields of one model.
    """

    name: str
    values: np.ndarray
    areas: np.ndarray
    is_local: bool
    months_ahead: int
    sst: tuple[Sites, np.ndarray] | None

    @property
    def has_year(self) -> np.ndarray:
        return ~np.isnan(self.values).all(axis=1)


@dataclass
class DynamicalModels:
    """The `systems` that the outlook uses, why each other is `left_out`, and each file's record by its key."""

    systems: list[System] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    records: dict[str, Record] = field(default_factory=dict)


def read_models(answers: OutlookAnswers, library: Library, predictand: Predictand, timing: Timing) -> DynamicalModels:
    """Read the models that forecast the coming season, and no others, so that what is verified is what is issued."""
    found = DynamicalModels()
    unused: dict[str, tuple[str, str]] = {}
    way_out = "Use a smaller box, or fewer models."
    limits.check_memory(16 * predictand.observed.size * len(answers.hindcasts), way_out)
    for role, source in answers.sources().items():
        if not isinstance(source, Hindcasts):
            continue
        hindcasts = open_hindcasts(library, source, role)
        found.records[role] = first_record(hindcasts)
        forecasts = open_forecast(library, source, role, found.records[role])
        if forecasts:
            found.records[f"{role}.forecast"] = first_record(forecasts)
        for label, by_lead in hindcasts.items():
            name = f"{source.name or ''} {label}".strip() or Path(source.source).stem
            if not source.name and name in [*unused, *names_of(found.systems)]:
                name += f" ({role})"
            leads = paired(source, by_lead, forecasts.get(label, {}))
            months_ahead, steps = _choose_start(name, leads, timing, answers.predictor.lead)
            system = _read_system(name, steps, months_ahead, predictand, timing)
            if reason := _reason_to_leave_out(system, predictand):
                unused[name] = found.records[role].variable, reason
            else:
                earlier = predictand.years < timing.year
                steps[0].check(system.values[earlier], system.values[-1], timing.year - predictand.years[earlier])
                found.systems.append(system)
    for name, (variable, reason) in unused.items():
        found.left_out[f"{name}'s {variable}" if name in names_of(found.systems) else name] = reason
    return found


def names_of(systems: list[System]) -> list[str]:
    return list(dict.fromkeys(system.name for system in systems))


def _reason_to_leave_out(system: System, predictand: Predictand) -> str | None:
    past = system.values[predictand.training & system.has_year]
    if not system.has_year[-1]:
        return "no forecast"
    if len(past) < FEWEST_HINDCAST_YEARS:
        return "few years"
    return None if (scores.varies(past) & ~np.isnan(system.values[-1])).any() else "constant"


def _read_system(
    name: str, steps: list[LeadRecords], months_ahead: int, predictand: Predictand, timing: Timing
) -> System:
    season = timing.season
    record = steps[0].hindcasts
    # The matcher counts from January of the start's year.
    years_back, start_month = divmod(season.last - season.length + 1 - months_ahead, 12)
    years, rows = np.unique(predictand.years, return_inverse=True)

    def on(sites: Sites) -> np.ndarray:
        matcher = Matcher(record, None, sites, start_month, years + years_back)
        values = matcher.forecasts(steps, season.last - 12 * years_back, season.length)
        return values[rows].astype(predictand.observed.dtype)

    sites = _thinned(cut(record.sites, None).sites)
    sst = (sites, on(sites)) if sites.is_grid and not doubts_about(record) else None
    if about(record)["quantity"] == predictand.quantity.kind and _reaches(record.sites, predictand.sites):
        values = on(predictand.sites)
        is_observed = ~np.isnan(predictand.observed[np.argmax(predictand.training)])
        # SST is a temperature too, but has no values over land.
        if 4 * np.count_nonzero(~np.isnan(values[:, is_observed]).all(axis=0)) >= is_observed.sum():
            return System(name, values, predictand.areas, True, months_ahead, sst)
    return System(name, sst[1] if sst else on(sites), sites.areas(), False, months_ahead, sst)


def _choose_start(
    name: str, leads: dict[int, LeadRecords], timing: Timing, wanted_lead: int | None
) -> tuple[int, list[LeadRecords]]:
    """The months from the start to the season, and the leads that make the season.

    The latest start that has the coming season is taken; but one no later than `wanted_lead` allows, if there is one.
    """
    season = timing.season
    span = months_per_step([record for each in leads.values() for record in each.both])
    candidates = {}
    for first_lead in leads if season.length % span == 0 else ():
        needed = range(first_lead, first_lead + season.length, span)
        start = 12 * timing.year + season.last - season.length + 2 - first_lead
        if all(lead in leads and start % 12 in starts_of(leads[lead].hindcasts) % 12 for lead in needed):
            steps = [_if_started(leads[lead], start) for lead in needed]
            has_coming = all(any(start in starts_of(record) for record in step.both) for step in steps)
            is_too_late = wanted_lead is not None and first_lead - 1 < wanted_lead
            candidates[not has_coming, is_too_late, first_lead - 1] = steps
    if not candidates:
        record = leads[min(leads)].hindcasts
        first = Season(int(record.steps[-1]) % 12, span)
        starts = listing(NAMES[month] for month in np.unique(starts_of(record) % 12))
        offered = f"{first}" if len(leads) == 1 else f"leads {min(leads)} to {max(leads)}"
        raise InputError(
            f"{name} has no forecast of {season}: it has {offered}, from {starts} starts. "
            "Change predictand.season, or give hindcasts of that season."
        )
    best = min(candidates)
    return best[-1], candidates[best]


def _if_started(step: LeadRecords, start: int) -> LeadRecords:
    """The lead's records, less its forecast file if that is not of this `start`."""
    return step if step.forecast is None or start in starts_of(step.forecast) else replace(step, forecast=None)


def _reaches(model: Sites, predictand: Sites) -> bool:
    if model.is_grid:
        return predictand.is_placed and bool(predictand.inside(model.extent()).any())
    return model.size == predictand.size == 1 or bool(set(model.names or ()) & set(predictand.names or ()))


def _thinned(sites: Sites) -> Sites:
    every = int(np.ceil(np.sqrt(sites.size / _PATTERN_POINTS)))
    return Sites(sites.lat[::every], sites.lon[::every]) if sites.is_grid else sites


def covariance_of_models(
    systems: list[System], rows: np.ndarray, trend: FollowedTrend, earlier: int = 0
) -> np.ndarray | None:
    """(year, year), from the dynamical models' maps, if any has a forecast for the last of the `rows`.

    So many `earlier` years without models come before those rows. A model of the predictand itself is not among them:
    a map can be read either way, and its forecast must count only as it stands.
    """
    covariances = []
    for system in systems:
        if system.is_local:
            continue
        anomalies = standardised_models(trend.removed_from(system.values[rows, None].astype(float)))[:, 0]
        if anomalies[-1].any():
            covariances.append(of_some_years(np.pad(anomalies, ((earlier, 0), (0, 0))), system.areas))
    return np.mean(covariances, axis=0) if covariances else None
