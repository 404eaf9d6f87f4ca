"""Which forecast systems, region and leads the files of a correction hold."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._months import NAMES, parse_season
from s4cast.answers.correction import CorrectionAnswers, Hindcasts
from s4cast.data.records.hindcasts import open_hindcasts, start_months
from s4cast.data.records.joining import EmptyRecordError
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Place, cut
from s4cast.data.sources.library import Library
from s4cast.models.correction.believable import check_forecast


@dataclass(frozen=True)
class LeadRecords:
    """What one dynamical model has for one lead: its hindcasts, and perhaps a forecast in a separate file."""

    hindcasts: Record
    forecast: Record | None
    is_checked: bool = True

    @property
    def both(self) -> list[Record]:
        return [self.hindcasts] if self.forecast is None else [self.hindcasts, self.forecast]

    def check(self, past: np.ndarray, coming: np.ndarray, ages: np.ndarray) -> None:
        """As `check_forecast`, unless the answers vouch for the forecast."""
        if self.is_checked and not np.isnan(coming).all():
            check_forecast(self.hindcasts, self.forecast, past, coming, ages)


Systems = dict[str, dict[int, LeadRecords]]
"""By the dynamical model's name, and then by lead."""


def open_systems(answers: CorrectionAnswers, library: Library) -> tuple[Systems, dict[str, Record]]:
    """The dynamical models, and one record of each file by its key in the answers."""
    systems: Systems = {}
    records: dict[str, Record] = {}
    for role, source in answers.sources().items():
        if not isinstance(source, Hindcasts):
            continue
        hindcasts = open_hindcasts(library, source, role)
        records[role] = first_record(hindcasts)
        forecasts = open_forecast(library, source, role, records[role])
        if source.forecast and not forecasts:
            records[role].own_notes.append(f"Its forecast file, {source.forecast}, holds no valid value.")
        if forecasts:
            records[f"{role}.forecast"] = first_record(forecasts)
            if not any(leads.keys() & forecasts.get(label, {}).keys() for label, leads in hindcasts.items()):
                raise InputError(
                    f"{source.forecast} has none of the models and leads of {source.source}. "
                    "Give the matching forecast."
                )
        for label, leads in hindcasts.items():
            name = f"{source.name or ''} {label}".strip() or Path(source.source).stem
            if name in systems:
                name += f" ({role})"
            systems[name] = paired(source, leads, forecasts.get(label, {}))
    return systems, records


def paired(source: Hindcasts, hindcasts: dict[int, Record], forecasts: dict[int, Record]) -> dict[int, LeadRecords]:
    """One model's records, by lead."""
    is_checked = source.checks != "none"
    return {lead: LeadRecords(record, forecasts.get(lead), is_checked) for lead, record in hindcasts.items()}


def open_forecast(library: Library, source: Hindcasts, role: str, hindcasts: Record) -> dict[str, dict[int, Record]]:
    """The separate file of the coming forecast, if there is one. A centre that is late often leaves it empty."""
    if not source.forecast:
        return {}
    source = source.model_copy(update={"source": source.forecast})
    try:
        forecasts = open_hindcasts(library, source, role)
    except EmptyRecordError:
        return {}
    forecast = first_record(forecasts)
    starts, hindcast_starts = start_months(forecast), start_months(hindcasts)
    if not set(starts) & set(hindcast_starts):
        raise InputError(
            f"{forecast.name} starts in {NAMES[starts[-1]]}, and the hindcasts in {hindcasts.name} in "
            f"{listing(NAMES[month] for month in hindcast_starts)}. Give a forecast and hindcasts of one start month."
        )
    if forecast.segments[0].units == hindcasts.segments[0].units and forecast.units != hindcasts.units:
        # Whether "mm/day" means totals is judged by the many hindcasts, and not by one season that may be extreme.
        return open_hindcasts(library, source.model_copy(update={"units": hindcasts.units}), role)
    return forecasts


def open_observations(answers: CorrectionAnswers, library: Library) -> list[Record]:
    """One record, or one for each lead where the observations are laid out like the hindcasts."""
    by_lead, *_ = open_hindcasts(library, answers.observations, "observations").values()
    return list(by_lead.values())


def first_record(by_system: dict[str, dict[int, Record]]) -> Record:
    by_lead = next(iter(by_system.values()))
    return next(iter(by_lead.values()))


def study_place(asked: Place, hindcasts: Record, observed: Record) -> Place:
    """The part of the observations to use: the place `asked` for, or else what the hindcasts cover. None is all."""
    if hindcasts.sites.is_grid and not observed.sites.is_placed:
        raise InputError(
            f"{observed.name} has no coordinates to match the grid of {hindcasts.name}. Give gridded or station data."
        )
    if asked or not observed.sites.is_grid:
        return asked
    if not hindcasts.sites.is_grid:
        raise InputError(
            f"{hindcasts.name} is not a grid and {observed.name} is. "
            'Say which box it forecasts, as observations.box = "Niño-3.4".'
        )
    is_same_grid = cut(hindcasts.sites, None).sites.same_as(cut(observed.sites, None).sites)
    return None if is_same_grid else hindcasts.sites.extent()


def lead_groups(
    answers: CorrectionAnswers, leads: list[int], start_month: int, hindcasts: Record, observed: Record
) -> list[list[int]]:
    """Of the `leads` on offer, those that make each period forecast: one, or the months of `correction.season`."""
    options = answers.correction
    span = hindcasts.timeline.span or 1
    groups = [[lead] for lead in sorted(set(options.leads)) or leads]
    if options.season:
        season = parse_season(options.season)
        if span not in (1, season.length):
            raise InputError(
                f"{hindcasts.name} forecasts {span}-month means, which cannot give {season}. Remove correction.season."
            )
        first_month = season.last - season.length + 1
        first_lead = (first_month - start_month) % 12 + 1
        groups = [list(range(first_lead, first_lead + season.length // span))]
    if missing := {lead for group in groups for lead in group} - set(leads):
        raise InputError(
            f"The hindcasts from {NAMES[start_month]} have no lead {min(missing)}; theirs are {listing(leads, 24)}, "
            f"where 1 is the start month. Change correction.{'season' if options.season else 'leads'}."
        )
    if observed.timeline.span is None:
        cannot_be_matched = len(groups) > 1
    else:
        cannot_be_matched = observed.timeline.span > 1 and span * len(groups[0]) == 1
    if cannot_be_matched:
        raise InputError(
            f"{observed.name} has one value a season, and the hindcasts have several leads or single months. "
            'Say which season it is, as correction.season = "JAS", or give monthly observations.'
        )
    return groups


def months_per_step(records: list[Record]) -> int:
    """How many months each forecast of these records is for. They must agree."""
    for record in records:
        if record.timeline.span is None:
            raise InputError(f'{record.name} does not say which months it forecasts. Add covers, as covers = "OND".')
        if record.timeline.span != records[0].timeline.span:
            raise InputError(
                f"{records[0].name} and {record.name} forecast seasons of different lengths. Correct them separately."
            )
    return records[0].timeline.span or 1
