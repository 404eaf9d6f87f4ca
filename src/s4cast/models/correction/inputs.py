"""Hindcasts and observations matched by date, on the observations' points and in their units."""

from dataclasses import dataclass, field

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._months import NAMES, Season, days_in
from s4cast._text import match
from s4cast.answers.correction import CorrectionAnswers
from s4cast.answers.places import Box
from s4cast.core.statistics import scores
from s4cast.data import limits, units
from s4cast.data.checks.gauges import checked
from s4cast.data.records.hindcasts import FEWEST_HINDCAST_YEARS, start_months, starts_of
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import Seasons, seasonal_values
from s4cast.data.records.sites import Place, Sites, cut, key_of, regrid
from s4cast.models.correction import sources
from s4cast.models.correction.sources import LeadRecords, Systems
from s4cast.models.labels import check_signs, signs
from s4cast.models.runtime import Runtime

# Degrees read beyond the box, so that its edge points have neighbours to interpolate from.
_HALO = 6


def holds_totals(record: Record) -> bool:
    """Whether each step is the depth of rain that fell in its own span, so that a season is the sum of its steps."""
    return units.is_total(record.variable, record.long_name, record.units)


@dataclass
class Matcher:
    """Reads records as (year of the start, point), and keeps `notes` of what it had to do to them.

    A period is given by its `length` in months and by its `end`, the months from January of the start's year to its
    last month.
    """

    observations: Record
    place: Place
    sites: Sites
    start_month: int
    years: np.ndarray
    notes: list[str] = field(default_factory=list)
    units_differ: bool = False

    def observed(self, records: list[Record], end: int, length: int) -> np.ndarray | None:
        """From the first of the `records` that has the period in any year; None if none has."""
        end_years = range(self.years[0] + end // 12, self.years[-1] + end // 12 + 1)
        seasons = Seasons(Season(end % 12, length), 0, end_years)
        for record in records:
            if set(seasons.ends()) & set(record.parts_of(seasons.season)):
                window = cut(record.sites, self.place, "observations")
                values = seasonal_values(record, [seasons], window)[0]
                if window.sites.size == self.sites.size:
                    return values
                # The hindcasts are of an index: the mean over the box.
                return scores.mean(values, window.sites.areas(), axis=1)[:, None]
        return None

    def forecasts(self, steps: list[LeadRecords], end: int, length: int) -> np.ndarray:
        """One system's forecasts of a period, from the successive leads that make it."""
        span = length // len(steps)
        season_ends = self.years * 12 + end
        season = np.zeros((self.years.size, self.sites.size))
        for number, step in enumerate(steps, 1):
            step_ends = season_ends - length + number * span
            part = np.full(season.shape, np.nan)
            for record in step.both:
                present = np.isin(step_ends, record.steps)
                if present.any():
                    values = self._on_sites(record, step_ends[present])
                    part[present] = self._part_of_season(
                        values, record, step_ends[present], season_ends[present], length
                    )
                elif record is step.forecast:
                    raise InputError(
                        f"{record.name} does not start in {NAMES[self.start_month]}. "
                        "Set correction.start_month to its own month."
                    )
            season += part
        return season

    def _part_of_season(
        self, values: np.ndarray, record: Record, step_ends: np.ndarray, season_ends: np.ndarray, length: int
    ) -> np.ndarray:
        """What one step's `values` add to their season, which is summed or averaged just as the observations' is."""
        observations = self.observations
        span = record.timeline.span or 1
        share = 1 if holds_totals(observations) else span / length
        is_rain = units.quantity(observations.variable, observations.long_name, observations.units) == "rain"
        given_mm = _millimetres(record.units, step_ends, span)
        wanted_mm = _millimetres(observations.units, step_ends, span)
        if not is_rain or given_mm is None or wanted_mm is None:
            scale, offset = self._conversion(record)
            return share * (values * scale + offset)

        if units.conversion(record.units, observations.units) != (1, 0):
            self._note_conversion(record)
        season_mm = _millimetres(observations.units, season_ends, length)
        if holds_totals(record) and observations.timeline.span != span and season_mm is not None:
            # The observed rate is that of the whole season, in which a long month counts for more.
            return values * given_mm / season_mm
        return share * values * (given_mm / wanted_mm)

    def _conversion(self, record: Record) -> tuple[float, float]:
        """Scale and offset to the observations' units; none where there is no known way."""
        factors = units.conversion(record.units, self.observations.units)
        if factors is None:
            self.units_differ = True
            self.notes.append(
                f"The units differ or are unknown: {_with_units(record)}, {_with_units(self.observations)}. "
                "Regression does not mind, but the uncorrected forecast and the break-even rule do. "
                'Set units on the source that lacks them, as units = "mm/day", or "mm" for totals.'
            )
            return 1.0, 0.0
        if factors != (1, 0):
            self._note_conversion(record)
        return factors

    def _note_conversion(self, record: Record) -> None:
        self.notes.append(f"{record.name} is converted from {record.units} to {self.observations.units}.")

    def _on_sites(self, record: Record, months: np.ndarray) -> np.ndarray:
        values = self._from_grid(record, months) if record.sites.is_grid else self._from_stations(record, months)
        return values if self.sites.share is None else np.where(self.sites.share > 0, values, np.nan)

    def _from_stations(self, record: Record, months: np.ndarray) -> np.ndarray:
        values = record.read(months, cut(record.sites, None))
        names = list(record.sites.names or ())
        if self.sites.size == 1 and len(names) == 1:
            return values
        namesakes = [match(name, names) for name in self.sites.names or ()]
        if not any(namesakes):
            raise InputError(
                f"{record.name} ({listing(names, 3)}) and {self.observations.name} have no station in common. "
                "Name them alike."
            )
        matched = np.full((months.size, self.sites.size), np.nan)
        for site, name in enumerate(namesakes):
            if name:
                matched[:, site] = values[:, names.index(name)]
        return matched

    def _from_grid(self, record: Record, months: np.ndarray) -> np.ndarray:
        around = _with_halo(self.sites.extent())
        if not record.sites.inside(around).any():
            raise InputError(
                f"{record.name} ({record.sites}) does not reach the observations ({self.sites}). "
                f"Change observations.{key_of(self.place)}."
            )
        if not cut(record.sites, None).sites.same_as(cut(self.observations.sites, None).sites):
            self.notes.append(
                f"{record.name} is interpolated to the observations' points; where it is masked, so are they."
            )
        window = cut(record.sites, around)
        return regrid(record.read(months, window), window.sites, self.sites)


def _millimetres(unit: str, ends: np.ndarray, months: int) -> np.ndarray | None:
    """(year, 1): the depth that one `unit` of rain comes to, over the `months` to each of `ends`."""
    depths = [units.to_millimetres(unit, days_in(end, months), months) for end in ends.tolist()]
    return None if None in depths else np.array(depths)[:, None]


def _with_units(record: Record) -> str:
    return f"{record.name} has {record.units if units.is_stated(record.units) else 'no stated units'}"


def _with_halo(box: Box) -> Box:
    west = box.west - _HALO
    east = west + min(box.width + 2 * _HALO, 360)
    if east > 360:
        east -= 360
    return Box(west=west, east=east, south=max(box.south - _HALO, -90), north=min(box.north + _HALO, 90))


@dataclass(frozen=True)
class LeadFields:
    """The fields of one lead, as (year of the start, point), in the observations' units.

    Attributes
    ----------
    number
        That of the first month forecast; 1 is the start month.
    forecasts
        By dynamical model, for those that have this lead.
    persisted
        The observed month before the start, as if it lasted all season. None without monthly observations.
    """

    number: int
    season: Season
    observed: np.ndarray
    forecasts: dict[str, np.ndarray]
    persisted: np.ndarray | None


@dataclass(frozen=True)
class MatchedHindcasts:
    """All that a correction works on.

    Attributes
    ----------
    records
        By their key in the answers.
    place
        The box or region that the answers ask for.
    years, training : (year)
        The year of each start, and whether it is learnt from.
    coming
        The position among `years` of the start to issue an outlook from, if there is one.
    """

    answers: CorrectionAnswers
    records: dict[str, Record]
    place: Place
    sites: Sites
    start_month: int
    years: np.ndarray
    training: np.ndarray
    coming: int | None
    leads: list[LeadFields]
    units_differ: bool
    notes: list[str]

    @property
    def observations(self) -> Record:
        return self.records["observations"]

    @property
    def systems(self) -> list[str]:
        """The names of the dynamical models."""
        names = [name for lead in self.leads for name in lead.forecasts]
        return list(dict.fromkeys(names))


def load(answers: CorrectionAnswers, runtime: Runtime) -> MatchedHindcasts:
    """Open the sources, match them lead by lead, and check that they can bear a correction."""
    systems, records = sources.open_systems(answers, runtime.library)
    observations = sources.open_observations(answers, runtime.library)
    every_lead = [lead for leads in systems.values() for lead in leads.values()]
    place = runtime.library.place(answers.observations, "observations")
    matcher = _matcher(answers, place, systems, every_lead, observations[0])

    numbers = sorted({number for leads in systems.values() for number in leads})
    groups = sources.lead_groups(answers, numbers, matcher.start_month, every_lead[0].hindcasts, observations[0])
    points = cut(observations[0].sites, matcher.place, "observations").sites.size
    size = matcher.years.size * points * len(groups) * (len(systems) + 8)
    limits.check(size, limits.STUDY_VALUES, "This study would hold {} values", "Use a smaller box or fewer leads.")
    limits.check_memory(16 * size, "Use a smaller box or fewer leads.")

    training, coming = _split_years(answers, matcher, every_lead, observations, groups[-1])
    until = None if coming is None else 12 * int(matcher.years[coming]) + matcher.start_month - 1
    observations = [checked(each, answers.observations, "observations", place, until) for each in observations]
    records["observations"] = observations[0]
    # Observations laid out by start and lead are too patchy to give the month before each start.
    is_monthly = len(observations) == 1 and observations[0].timeline.span == 1
    month_before = matcher.observed(observations, matcher.start_month - 1, 1) if is_monthly else None
    leads = [_read(matcher, systems, observations, group, month_before) for group in runtime.track("Reading", groups)]

    for lead in leads:
        _check_overlap(lead, training)
    check_signs(answers.probabilities, signs(np.array([lead.observed for lead in leads])), observations[0])
    if coming is not None:
        for lead in leads:
            for name, values in lead.forecasts.items():
                systems[name][lead.number].check(values[:coming], values[coming], np.arange(coming, 0, -1))
    return MatchedHindcasts(
        answers=answers,
        records=records,
        place=place,
        sites=matcher.sites,
        start_month=matcher.start_month,
        years=matcher.years,
        training=training,
        coming=coming,
        leads=leads,
        units_differ=matcher.units_differ,
        notes=matcher.notes,
    )


def _matcher(
    answers: CorrectionAnswers, place: Place, systems: Systems, every_lead: list[LeadRecords], observed: Record
) -> Matcher:
    """Settle the start month, the years and the sites."""
    first_system = next(iter(systems.values()))
    offered = start_months(first_system[min(first_system)].both[-1])
    asked = answers.correction.start_month
    month = NAMES.index(asked) if asked else offered[-1]
    starts = np.concatenate([starts_of(record) for lead in every_lead for record in lead.both])
    years = starts[starts % 12 == month] // 12
    if not years.size:
        choices = listing(NAMES[each] for each in offered)
        raise InputError(f"No hindcast starts in {NAMES[month]}. Set correction.start_month to {choices}.")

    hindcasts = every_lead[0].hindcasts
    place = sources.study_place(place, hindcasts, observed)
    sites = cut(observed.sites, place, "observations").sites
    is_index = hindcasts.sites.size == 1 and not hindcasts.sites.is_placed
    if is_index and sites.is_grid and place:
        sites = Sites.unplaced((place.name or str(place),))
    matcher = Matcher(observed, place, sites, month, np.arange(years.min(), years.max() + 1))
    if len(offered) > 1 and not asked:
        matcher.notes.append(
            f"The hindcasts start in several months; {NAMES[month]}, the latest, is used. "
            "Set correction.start_month for another."
        )
    return matcher


def _read(
    matcher: Matcher, systems: Systems, observations: list[Record], group: list[int], month_before: np.ndarray | None
) -> LeadFields:
    """The period that the leads in `group` make."""
    steps = {name: [leads[lead] for lead in group] for name, leads in systems.items() if set(group) <= set(leads)}
    records = [record for own in steps.values() for step in own for record in step.both]
    if not records:
        raise InputError(f"No one model has all of leads {listing(group)}. Change correction.season.")
    length = sources.months_per_step(records) * len(group)
    first_month = matcher.start_month + group[0] - 1
    end = first_month + length - 1
    season = Season(end % 12, length)
    observed = matcher.observed(observations, end, length)
    if observed is None:
        raise InputError(
            f"There is no common period: the hindcasts start in {matcher.years[0]}–{matcher.years[-1]} and are for "
            f"{season}, which {observations[0].name} ({observations[0].period}) does not have. "
            "Give observations of those months, or set correction.leads."
        )
    forecasts = {name: matcher.forecasts(own, end, length) for name, own in steps.items()}
    persisted = month_before
    if month_before is not None and holds_totals(observations[0]):
        persisted = month_before * length
    return LeadFields(group[0], season, observed, forecasts, persisted)


def _split_years(
    answers: CorrectionAnswers,
    matcher: Matcher,
    every_lead: list[LeadRecords],
    observations: list[Record],
    last_leads: list[int],
) -> tuple[np.ndarray, int | None]:
    """The forecast is the separate file's latest start, or else the last start if it is not among the years scored."""
    years = matcher.years
    first, last = answers.correction.years or (years[0], years[-1])
    training = (years >= first) & (years <= last)
    separate_starts = [start for lead in every_lead if lead.forecast for start in starts_of(lead.forecast)]
    separate_years = [start // 12 for start in separate_starts if start % 12 == matcher.start_month]
    length = sources.months_per_step([every_lead[0].hindcasts]) * len(last_leads)
    observed = matcher.observed(observations, matcher.start_month + last_leads[0] + length - 2, length)
    if separate_years:
        coming = int(max(separate_years) - years[0])
    elif not training[-1] or observed is None or np.isnan(observed[-1]).all():
        coming = years.size - 1
    else:
        return training, None
    if training[coming + 1 :].any():
        matcher.notes.append(f"The forecast starts in {years[coming]}, so the hindcasts from then on are not used.")
    training[coming:] = False
    return training, coming


def _check_overlap(lead: LeadFields, training: np.ndarray) -> None:
    most_years = 0
    for forecasts in lead.forecasts.values():
        has_pair = (~np.isnan(forecasts) & ~np.isnan(lead.observed)).any(axis=1)
        most_years = max(most_years, int(np.count_nonzero(has_pair & training)))
    if most_years < FEWEST_HINDCAST_YEARS:
        raise InputError(
            f"At lead {lead.number}, hindcasts and observations share {most_years} years with data in the box; "
            f"{FEWEST_HINDCAST_YEARS} are needed. Check correction.years, observations.box and the records' periods."
        )
