"""Hindcasts and observations matched by date, on the observations' points and in their units."""

from dataclasses import dataclass, field

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._months import NAMES, Season
from s4cast._text import match
from s4cast.answers.boxes import Box
from s4cast.answers.correction import CorrectionAnswers
from s4cast.core import scores
from s4cast.data import units
from s4cast.data.record import Record
from s4cast.data.regrid import regrid
from s4cast.data.seasons import Seasons, seasonal_values
from s4cast.data.sites import Sites, cut

# Degrees read beyond the box, so that its edge points have neighbours to interpolate from.
_HALO = 6


@dataclass(frozen=True)
class Lead:
    """Fields (year, point) for one lead, by the year of the start. `initial` is the observed month before the start."""

    number: int
    season: Season
    observed: np.ndarray
    forecasts: dict[str, np.ndarray]
    initial: np.ndarray | None


@dataclass
class Inputs:
    """`training` marks the `years` to learn from; `coming` is the place of the one to forecast, if there is one."""

    answers: CorrectionAnswers
    sites: Sites
    start_month: int
    years: np.ndarray
    observations: Record
    records: dict[str, Record]
    leads: list[Lead] = field(default_factory=list)
    training: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    coming: int | None = None
    notes: list[str] = field(default_factory=list)
    units_differ: bool = False

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(name for lead in self.leads for name in lead.forecasts))


def observed_for(records: list[Record], box: Box | None, inputs: Inputs, end: int, length: int) -> np.ndarray | None:
    """The `length` months that end `end` months after the January of each start year."""
    years = range(inputs.years[0] + end // 12, inputs.years[-1] + end // 12 + 1)
    seasons = Seasons(Season(end % 12, length), 0, years)
    for record in records:
        if set(seasons.ends()) & set(record.parts_of(seasons.season)):
            window = cut(record.sites, box, "observations")
            values = seasonal_values(record, [seasons], window)[0]
            return (
                values
                if window.sites.size == inputs.sites.size
                else scores.mean(values, window.sites.areas(), axis=1)[:, None]
            )
    return None


def forecasts_for(records: list[Record], inputs: Inputs, end: int) -> np.ndarray:
    ends, values = inputs.years * 12 + end, np.full((inputs.years.size, inputs.sites.size), np.nan)
    for record in records:
        present = np.isin(ends, record.steps)
        if present.any():
            scale, offset = _conversion(record, inputs)
            values[present] = _on_sites(record, ends[present], inputs) * scale + offset
        elif record is not records[0]:
            raise InputError(
                f"{record.name} does not start in {NAMES[inputs.start_month]}. "
                "Set correction.start_month to its own month."
            )
    return values


def _on_sites(record: Record, ends: np.ndarray, inputs: Inputs) -> np.ndarray:
    sites = inputs.sites
    if not record.sites.is_grid:
        values, names = record.read(ends, cut(record.sites, None)), list(record.sites.names or ())
        if sites.size == 1 and len(names) == 1:
            return values
        found = [match(name, names) for name in sites.names or ()]
        if not any(found):
            raise InputError(
                f"{record.name} ({listing(names, 3)}) and {inputs.observations.name} have no station in common. "
                "Name them alike."
            )
        return np.array([values[:, names.index(name)] if name else np.full(ends.size, np.nan) for name in found]).T
    edges = sites.extent()
    west, width = edges.west - _HALO, min(edges.width + 2 * _HALO, 360)
    around = Box(
        west=west,
        east=west + width - 360 * (west + width > 360),
        south=max(edges.south - _HALO, -90),
        north=min(edges.north + _HALO, 90),
    )
    if not record.sites.inside(around).any():
        raise InputError(
            f"{record.name} ({record.sites}) does not reach the observations ({sites}). Change observations.box."
        )
    window = cut(record.sites, around)
    if not cut(record.sites, None).sites.same_as(cut(inputs.observations.sites, None).sites):
        inputs.notes.append(
            f"{record.name} is interpolated to the observations' points; where it is masked, so are they."
        )
    return regrid(record.read(ends, window), window.sites, sites)


def _conversion(record: Record, inputs: Inputs) -> tuple[float, float]:
    given, wanted = record.units, inputs.observations.units
    factors = units.conversion(given, wanted)
    if factors is None:
        inputs.units_differ = True
        first, second = (name if units.is_stated(name) else "no stated units" for name in (given, wanted))
        inputs.notes.append(
            f"The units differ or are unknown: {record.name} has {first}, {inputs.observations.name} has {second}. "
            "Regression does not mind, but the uncorrected forecast and the break-even rule do. "
            'Set units on the source that lacks them, as units = "mm/day" or "mm/month".'
        )
    elif factors != (1, 0):
        inputs.notes.append(f"{record.name} is converted from {given} to {wanted}.")
    return factors or (1.0, 0.0)
