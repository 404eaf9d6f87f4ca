"""Forecasts: which month each stored step is for, when it was started, and which steps make one lead."""

from dataclasses import dataclass, field

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.base import Source
from s4cast.data.formats.datasets import Variable
from s4cast.data.quantities import pick_lead
from s4cast.data.records.segment import Stamps
from s4cast.data.records.timeline import MONTH_DAYS

LONGEST_LEAD = 24
_DAYS_IN = {"nanosecond": 1 / 864e11, "ns": 1 / 864e11, "sec": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24}
_DAYS_IN |= {"hr": 1 / 24, "day": 1, "pentad": 5, "week": 7}


@dataclass(frozen=True, eq=False)
class Times:
    """The steps of a variable, and where they are stored.

    Attributes
    ----------
    dims : tuple of str
        The dimensions that the steps run along, flattened in this order.
    fixed : dict
        The place of the chosen lead along its own dimension, if it has one.
    places, steps : (entry,) int, optional
        Stored places along `dims`, ascending, and the step that each one is. The starts of a lagged ensemble share
        a step. Without these, every place is a step.
    """

    stamps: Stamps
    dims: tuple[str, ...]
    fixed: dict[str, int] = field(default_factory=dict)
    places: np.ndarray | None = None
    steps: np.ndarray | None = None


def one_lead(
    targets: Stamps,
    leads: np.ndarray,
    dims: tuple[str, ...],
    name: str,
    source: Source,
    pooled: bool = False,
    longest: int = LONGEST_LEAD,
) -> Times:
    """The wanted lead, where every stored place has its own.

    Parameters
    ----------
    targets : Stamps
        The months forecast, for each place along `dims`.
    leads : (place,) int
        1 for the start month. Places with a lead below that or above `longest` hold nothing.
    pooled : bool
        Places with the same target are members of one ensemble.
    """
    offered = np.unique(leads[(leads >= 1) & (leads <= longest)]).tolist()
    if not offered:
        raise InputError(f"{name} forecasts no month within {longest} of its starts. Check its time coordinates.")
    lead = offered[pick_lead([each + source.shift_months for each in offered], name, source)]
    places = np.flatnonzero(leads == lead)
    months, steps = targets.month[places], np.arange(places.size)
    if pooled:
        months, steps = np.unique(months, return_inverse=True)
    stamps = Stamps(months, span=targets.span or 1, lead=lead + source.shift_months)
    return Times(stamps, dims, places=places, steps=steps)


def along_leads(
    starts: Stamps, start: Variable, lead: Variable, is_grib: bool, name: str, source: Source, notes: list[str]
) -> Times:
    """Forecasts that lie along an axis of starts and an axis of leads."""
    days = lead_in_days(lead)
    dims = start.dims + lead.dims
    if days is not None and starts.day is not None:
        begun = (starts.month - 1970 * 12).astype("datetime64[M]") + _duration(starts.day)
        valid = Stamps.of_datetimes(np.add.outer(begun, _duration(days)).ravel())
        if days.max() <= 2:
            return Times(valid, dims)  # A reanalysis, which is made of short forecasts.
        ends_a_month = (valid.days == 0).reshape(begun.size, days.size)
        if days.min() > 27 and ends_a_month.any(axis=0).mean() > 0.7 and ends_a_month.any(axis=1).all():
            # A step in hours ends its month for some starts only, since Februaries and lagged starts differ.
            notes.append("Each step is read as the mean of the month that ends with it.")
            first = np.repeat(_first_whole_months(starts, notes), days.size)
            leads = np.where(ends_a_month.ravel(), valid.month - first, 0)
            return one_lead(Stamps(valid.month - 1), leads, dims, name, source, pooled=True)
    offsets, span = _offsets(lead, days, name, source, notes)
    first = starts.month - (starts.span or 1) + 1
    if _is_forecast_month(lead) and (starts.days >= 1).any() and (is_grib or np.unique(first).size < first.size):
        targets = Stamps(np.add.outer(_first_whole_months(starts, notes), offsets).ravel())
        return one_lead(targets, np.tile(offsets + 1, first.size), dims, name, source, pooled=True)
    leads = (offsets + 1 + source.shift_months).tolist()
    if len(set(leads)) < len(leads):
        raise InputError(f"{name} has several leads within one month. Average them to months first.")
    index = pick_lead(leads, name, source)
    stamps = Stamps(first + offsets[index] + span - 1, span=span, lead=leads[index])
    return Times(stamps, start.dims, dict.fromkeys(lead.dims, index))


def _duration(days: np.ndarray) -> np.ndarray:
    return np.round(days * 1440).astype("timedelta64[m]")


def _first_whole_months(starts: Stamps, notes: list[str]) -> np.ndarray:
    """Copernicus counts the members begun during one month toward the start on the first of the next.

    NCEP's four members of the 1st are stamped 00:00, 00:06, 00:12 and 00:18, and all are of that day's start.
    """
    lagged = starts.days >= 1 / 24
    if lagged.any():
        notes.append("Its lagged starts are pooled: members begun during a month count toward the next month's start.")
    return starts.month + lagged


def lead_in_days(lead: Variable) -> np.ndarray | None:
    """None where leads are not in units of a fixed length."""
    if lead.dtype.kind == "m":
        return lead.whole().ravel() / np.timedelta64(1, "D")
    units = lead.text("units").lower()
    size = next((size for unit, size in _DAYS_IN.items() if units.startswith(unit)), {"h": 1 / 24, "d": 1}.get(units))
    return None if size is None else lead.numbers().ravel() * size


def _is_forecast_month(lead: Variable) -> bool:
    return lead.name.lower() in ("forecastmonth", "leadtime_month", "fcmonth")


def _not_months(name: str, units: str) -> InputError:
    return InputError(
        f"{name} counts its leads in {units}, so it does not say which months it forecasts. "
        "Give monthly or seasonal forecasts, with leads in months."
    )


def _offsets(
    lead: Variable, days: np.ndarray | None, name: str, source: Source, notes: list[str]
) -> tuple[np.ndarray, int]:
    """For each lead, the months from the start to the first month forecast; and the months that each covers."""
    span = max(1, round(float(lead.attrs.get("pointwidth", 1))))
    if days is not None:
        months = days / MONTH_DAYS
        if (abs(months - months.round()) > 0.15).any():
            raise InputError(f"{name} has leads shorter than a month. Average them to months first.")
        if months.size > 1 and np.abs(np.diff(months)).min() > 11.5:
            raise _not_months(name, "years")
        at_ends = months.min() > 0.5
        notes.append(f"Each lead is read as the month that {'ends' if at_ends else 'begins'} with it.")
        return months.round().astype(int) - at_ends, span
    values, units = lead.numbers().ravel(), lead.text("units").lower()
    if units.startswith(("y", "common_year", "season")) or "year" in lead.name.lower():
        months = np.round(values * 12, 1)
        if units.startswith("season") or values.size < 2 or not np.allclose(np.diff(months), 1, atol=0.11):
            raise _not_months(name, units or "years")
        values, span = np.round(months * 2) / 2, 1
        notes.append("Its leads are fractions of a year, and are converted to months.")
    if not np.isfinite(values).all():
        raise InputError(f"{name} has leads with no value in {lead.name}. Mend or drop those leads.")
    if _is_forecast_month(lead):
        return values.round().astype(int) - 1, span
    if "pointwidth" in lead.attrs or (values % 1 == 0.5).all():
        return np.round(values - span / 2).astype(int), span
    if not source.shift_months:
        notes.append("Lead 0 is taken to be the start month. If lead 1 is, set shift_months = -1.")
    return values.round().astype(int), span
