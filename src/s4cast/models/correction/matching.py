"""Hindcasts and observations matched by date, on the observations' points and in their units."""

from dataclasses import dataclass, field

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._months import NAMES, Season, days_in
from s4cast._text import match
from s4cast.answers.boxes import Box
from s4cast.core.statistics import scores
from s4cast.data import units
from s4cast.data.records.record import Record
from s4cast.data.records.regrid import regrid
from s4cast.data.records.seasons import Seasons, seasonal_values
from s4cast.data.records.sites import Place, Sites, cut, key_of
from s4cast.models.correction.sources import LeadRecords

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
