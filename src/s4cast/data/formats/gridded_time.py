"""When the steps of a gridded variable are: by its time axis, by its starts and leads, or by its file's name."""

import re
from dataclasses import replace

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._months import NAMES, month_of_name, parse_season
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.formats import axes
from s4cast.data.formats.cf_time import decode_times, epoch_of, read_stamps
from s4cast.data.formats.container import Contents, Variable
from s4cast.data.formats.leads import LONGEST_LEAD, Times, along_leads, one_lead
from s4cast.data.records.choice import find_name
from s4cast.data.records.segment import Stamps

EVERY_MONTH = "each"


def times_of(
    contents: Contents, data: Variable, name: str, source: Source, named: Stamps | None, notes: list[str]
) -> Times:
    variables = contents.variables
    time = axes.time(variables, data)
    if time is None or (named is not None and time.size == 1 and not axes.is_dated(time)):
        return _by_name(variables, data, name, named, notes)
    limits.check(time.size, limits.STEPS, f"{name} has {{}} time steps", "Average it to months first.")
    if not time.size:
        return Times(Stamps(np.zeros(0, int)), time.dims)
    stamps = read_stamps(time, variables, source, name, notes)
    month = next((item for key, item in variables.items() if key.lower() in ("month", "mon")), None)
    if axes.is_year(time) and month is not None and len(month.dims) == 1 and month.dims[0] in data.dims:
        return _by_year_and_month(time, month)
    if (lead := axes.lead(variables, data)) is not None:
        if stamps.year_only:
            stamps = Stamps(stamps.month // 12 * 12 + _start_month(name, source))
        return along_leads(stamps, time, lead, "GRIB_paramId" in data.attrs, name, source, notes)
    if source.covers and axes.is_start(time) and stamps.span is None:
        return Times(_covering(stamps.month, source.covers), time.dims)
    if _is_grib_forecast(data) and time.name == "valid_time" and not stamps.days.any() and not source.shift_months:
        notes.append("GRIB dates a forecast month by its end, so each step is read as the month before its date.")
        stamps = replace(stamps, month=stamps.month - 1)
    return (
        _with_starts(variables, data, time, stamps, name, source)
        or _converted_from_grib(contents, data, time, stamps, name, source, notes)
        or Times(stamps, time.dims)
    )


def _is_grib_forecast(data: Variable) -> bool:
    """Whether cfgrib made it of Copernicus's monthly means."""
    return data.text("GRIB_dataType") in ("fcmean", "hcmean")


def _by_name(variables: axes.Variables, data: Variable, name: str, named: Stamps | None, notes: list[str]) -> Times:
    """One step; or, under a year's name, that year's months, dekads or days."""
    places = (axes.latitude(variables, data), axes.longitude(variables, data))
    placed = {dim for axis in places if axis for dim in axis.dims}
    sizes = {dim: size for dim, size in zip(data.dims, data.shape, strict=True) if dim not in placed and size > 1}
    stacked = next((dim for dim in sizes if dim.lower() in ("band", "time", "t", "day", "days")), None)
    if named is not None and stacked is None:
        notes.append("It has no dates inside, and is dated by file name.")
        return Times(named, ())
    if named is not None and stacked and named.year_only and sizes[stacked] in (12, 36, 72, 73, 365, 366):
        notes.append("It has no dates inside. Its steps are read as the parts of the year in its file's name.")
        numbers = np.arange(sizes[stacked]) + 1
        years = np.repeat(named.month // 12, numbers.size)
        return Times(Stamps.of_parts_of_year(years, numbers, numbers.size), (stacked,))
    way_out = (
        'Date its steps, as by a time coordinate in "days since 1950-01-01" or by band descriptions such as 1991-01.'
        if stacked
        else 'Put the date in the name of every file, as rain.1991.01, or add a time in "days since 1950-01-01".'
    )
    raise InputError(f"{name} has no time axis: {data.name} lies along {listing(data.dims)}. {way_out}")


def _by_year_and_month(year: Variable, month: Variable) -> Times:
    years, months = year.numbers().astype(int) * 12, month.numbers().astype(int)
    months -= months.min() > 0
    if month.dims == year.dims:
        return Times(Stamps(years + months, span=1), year.dims)
    return Times(Stamps(np.add.outer(years, months).ravel(), span=1), year.dims + month.dims)


def _start_month(name: str, source: Source) -> int:
    if "start_month" not in source.select:
        raise AmbiguousError(f"{name} gives the year of each start, but not its month.", "select.start_month", NAMES)
    given = source.select["start_month"]
    if not isinstance(given, str) and given in range(1, 13):
        return int(given) - 1
    month = month_of_name(str(given))
    return NAMES.index(find_name(str(given), NAMES, name, "month")) if month is None else month


def _covering(starts: np.ndarray, covers: str) -> Stamps:
    """The first season from each start on."""
    season = parse_season(covers)
    ahead = (season.last - season.length + 1 - starts) % 12
    return Stamps(starts + ahead + season.length - 1, span=season.length, lead=int(ahead[0]) + 1)


def _is_monthly(stamps: Stamps) -> bool:
    distinct = np.unique(stamps.month * 32 + stamps.days)
    return not stamps.year_only and np.unique(stamps.month).size == distinct.size


def _with_starts(
    variables: axes.Variables, data: Variable, time: Variable, stamps: Stamps, name: str, source: Source
) -> Times | None:
    """The time axis gives the months forecast, and another variable the starts, as at PyCPT and at NOAA's CPC."""
    start = axes.start_beside(variables, data, time)
    if start is None or not _is_monthly(stamps):
        return None
    starts = decode_times(start, start, source, name).month
    first = stamps.month - (stamps.span or 1) + 1
    crossed = start.size > 1 and start.dims != time.dims
    leads = np.add.outer(-starts, first).ravel() + 1 if crossed else first - starts + 1
    # Analyses and climate runs have a reference time too, at their own time or long before.
    is_reference = start.name == "forecast_reference_time" or start.name.lower() in ("time", "reftime")
    if not crossed and (leads.min() < 1 or leads.max() > LONGEST_LEAD or (is_reference and leads.max() == 1)):
        return None
    if crossed:
        targets = Stamps(np.tile(stamps.month, starts.size), span=stamps.span)
        return one_lead(targets, leads, start.dims + time.dims, name, source, longest=12)
    if stamps.span is None and source.covers:
        return Times(_covering(np.broadcast_to(starts, stamps.month.shape), source.covers), time.dims)
    if stamps.span is None and np.unique(stamps.month % 12).size == 1 < time.size and (stamps.days >= 1).any():
        return None  # One date a year may be the middle of a season of any length.
    return one_lead(stamps, leads, time.dims, name, source)


def _converted_from_grib(
    contents: Contents, data: Variable, time: Variable, stamps: Stamps, name: str, source: Source, notes: list[str]
) -> Times | None:
    """cdo and grib_to_netcdf keep the months forecast and lose the starts. `select.start_month` can give them back."""
    given = source.select.get("start_month")
    if given == EVERY_MONTH or not _is_monthly(stamps):
        return None
    history = str(contents.attrs.get("history", ""))
    months, first_start = stamps.month, None
    copies = np.unique(months, return_counts=True)[1]
    by_cdo = bool(re.search(r"cdo .*\.gr(i?b)", history)) and not stamps.days.any()
    epoch = epoch_of(time)
    # cdo counts time from the first start, and writes each member as a step of its own.
    counted_from_start = epoch is not None and 1 <= months.min() - epoch <= 7
    has_repeats = copies.min() > 1 and months.min() != epoch
    by_cdo = by_cdo and (has_repeats or (counted_from_start and not re.search(r"cdo .*sel", history)))
    has_members = any(axes.is_member(dim, contents.variables) for dim in data.dims)
    if by_cdo:
        months = months if source.shift_months else months - 1
        first_start = epoch if counted_from_start else None
    elif given is None and not (_is_grib_forecast(data) or (has_members and "grib_to_netcdf" in history)):
        return None
    runs = yearly_run(months)
    if given is None and (runs is None or np.ptp(copies)):
        if by_cdo and copies.min() > 1:
            raise InputError(
                f"cdo has dropped the starts of {name}, and they cannot be told. Give the GRIB file itself."
            )
        return None
    if by_cdo:
        notes.append("cdo dates a forecast month by its end, so each step is read as the month before its date.")
    if by_cdo and copies.min() > 1:
        notes.append(f"The {copies.min()} steps of each date are averaged, as ensemble members.")
    if given is not None:
        first_start = _start_month(name, source)
    else:
        first_start = runs if first_start is None else first_start
        notes.append(
            "It gives the months forecast but not the starts, which are taken to be in "
            f"{NAMES[(first_start or 0) % 12]}. If they are not, set select.start_month."
        )
    leads = (months - (stamps.span or 1) + 1 - first_start) % 12 + 1
    return one_lead(Stamps(months, span=stamps.span), leads, time.dims, name, source, pooled=by_cdo)


def yearly_run(months: np.ndarray) -> int | None:
    """The first calendar month, if the months are one unbroken part of the year, as the leads of one start are."""
    calendar = set((months % 12).tolist())
    firsts = [month for month in calendar if (month - 1) % 12 not in calendar]
    return firsts[0] if len(firsts) == 1 else None
