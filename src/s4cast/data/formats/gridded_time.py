"""When the steps of a gridded variable are: by its time axis in any calendar, by its starts, or by its file's name."""

import re
import warnings
from dataclasses import replace

import cftime
import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._months import NAMES, month_of_name, parse_season
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.formats import axes
from s4cast.data.formats.datasets import Contents, Variable
from s4cast.data.formats.dates import stamps_of_text
from s4cast.data.formats.leads import LONGEST_LEAD, Times, along_leads, one_lead
from s4cast.data.quantities import find_name
from s4cast.data.records.segment import Stamps

EVERY_MONTH = "each"
_CALENDARS = {"360": "360_day", "365": "365_day", "366": "366_day", "no_leap": "noleap", "": "standard"}
_SINCE = re.compile(r"\s*(\w+?)s?\s+since\s+(-?\d+)(?:-(\d+))?(?:-(\d+))?", re.IGNORECASE)
_MONTHS_IN = {"month": 1, "year": 12, "common_year": 12}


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


def read_stamps(time: Variable, variables: axes.Variables, source: Source, file: str, notes: list[str]) -> Stamps:
    """Bounds decide where a file has them, or PyCPT's `Ti` and `Tf`; else IRI's `pointwidth`; else the stamps."""
    if time.text("climatology") or time.text("climo_period"):
        raise _climatology(file)
    stamps = decode_times(time, time, source, file)
    if stamps.month.size == 12 and stamps.month.max() < 24 and np.unique(stamps.month % 12).size == 12:
        raise _climatology(file)
    names = (time.text("bounds"), f"{time.name}_bnds", f"{time.name}_bounds")
    bounds = next((variables[name] for name in names if name in variables), None)
    if bounds is not None and bounds.shape == (*time.shape, 2):
        return _from_bounds(stamps, time, bounds, source, file, notes)
    if has_season_edges(variables, time):
        first, last = (decode_times(variables[edge], variables[edge], source, file) for edge in ("Ti", "Tf"))
        # The end is the season's last day, or else the midnight after it.
        ends = last.month - (last.days == 0)
        spans = np.unique(ends - first.month + 1)
        if not first.days.any() and spans[0] >= 1 and ((last.days == 0) | (last.days >= 27)).all():
            if spans.size > 1:
                raise InputError(f"{file} mixes seasons of different lengths. Split it into one file for each.")
            return Stamps(ends, span=int(spans[0]))
    width = float(time.attrs.get("pointwidth", 0))
    if width >= 1 and time.text("units").startswith("months") and stamps.day is not None:
        return Stamps(np.round(stamps.month + stamps.day / 30 + width / 2).astype(int) - 1, span=round(width))
    return stamps


def has_season_edges(variables: axes.Variables, time: Variable) -> bool:
    return all(edge in variables and variables[edge].dims == time.dims for edge in ("Ti", "Tf"))


def epoch_of(time: Variable) -> int | None:
    """The first whole month from the date that a time axis counts from."""
    since = _SINCE.match(time.text("units"))
    return int(since[2]) * 12 + int(since[3] or 1) - 1 + (int(since[4] or 1) > 1) if since else None


def _climatology(file: str) -> InputError:
    return InputError(
        f"{file} is a climatology: it has months but no years. Give a record of successive years instead."
    )


def _from_bounds(
    stamps: Stamps, time: Variable, bounds: Variable, source: Source, file: str, notes: list[str]
) -> Stamps:
    try:
        edges = decode_times(bounds, bounds if "since" in bounds.text("units") else time, source, file)
    except InputError:
        notes.append("Its time bounds cannot be read, so its dates decide.")
        return stamps
    position = np.sort((edges.month + (0 if edges.day is None else edges.day / 31)).reshape(-1, 2), axis=1)
    length = position[:, 1] - position[:, 0]
    if not length.any():
        return stamps
    if ((stamps.month < position[:, 0] - 2) | (stamps.month > position[:, 1] + 1)).any():
        notes.append("Its time bounds do not enclose its dates, so its dates decide.")
        return stamps
    if np.median(length) < 0.7:
        middle = position[:, 0] + 1e-6
        # One hour picked from each day keeps the hour's bounds, which are not the step's.
        fill_the_steps = length.size == 1 or np.median(length) > 0.6 * np.median(np.abs(np.diff(middle)))
        return Stamps(np.floor(middle).astype(int), middle % 1 * 31, bounded=bool(fill_the_steps))
    span = round(float(np.median(length)))
    if span > 12:
        raise _climatology(file)
    months = np.floor(position.mean(axis=1) + (span - 1) / 2).astype(int)
    if span == 1 and (months != stamps.month).any():
        notes.append("Its time bounds, not its dates, say which month each step is.")
    return Stamps(months, span=span)


def decode_times(values: Variable, described: Variable, source: Source, file: str) -> Stamps:
    """`described` is the variable whose units and calendar the values are in."""
    if values.dtype.kind == "M":
        moments = values.whole().ravel()
        if np.isnat(moments).any():
            raise InputError(f"{file} has steps with no date in {values.name}. Mend or drop those steps.")
        return Stamps.of_datetimes(moments)
    if values.dtype.kind in "OSU":
        items = values.whole().ravel()
        if items.size and hasattr(items[0], "hour"):
            return _of_dates(items)
        return stamps_of_text(values.labels(), source, file, [])
    numbers, units = values.numbers().ravel(), described.text("units")
    if not np.isfinite(numbers).all():
        raise InputError(f"{file} has steps with no date in {values.name}. Mend or drop those steps.")
    if since := _SINCE.match(units):
        return _since(numbers, since, described, file)
    return _without_epoch(numbers, described, file)


def _of_dates(dates: np.ndarray) -> Stamps:
    months = np.array([date.year * 12 + date.month - 1 for date in dates], int)
    return Stamps(months, np.array([date.day - 1 + date.hour / 24 + date.minute / 1440 for date in dates]))


def _since(numbers: np.ndarray, since: re.Match[str], time: Variable, file: str) -> Stamps:
    if size := _MONTHS_IN.get(since[1].lower()):
        epoch = int(since[2]) * 12 + max(int(since[3] or 1), 1) - 1
        # The small addition undoes float32 rounding, as in 1/12 of a year.
        position = epoch + numbers * size + (max(int(since[4] or 1), 1) - 1) / 31 + (0.01 if size > 1 else 1e-4)
        if not (np.abs(position) < 1e9).all():
            raise InputError(
                f"The time axis of {file} has numbers far too large for dates. Check its values and units."
            )
        months = np.floor(position).astype(int)
        return Stamps(months, (position - months) * 30, year_only=size > 1 and not (months % 12).any())
    calendar = time.text("calendar").lower()
    # A month is the file's own local one, so an offset from UTC is left off.
    units = re.sub(r"(?<=:\d\d)(\.\d+)? ?[-+]\d\d?(:?\d\d)?$", "", time.text("units"))
    if not since[4]:
        units = f"{since[1]}s since {since[2]}-{since[3] or 1}-1"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)
            zero = {"has_year_zero": True} if int(since[2]) == 0 else {}
            return _of_dates(cftime.num2date(numbers, units.lower(), _CALENDARS.get(calendar, calendar), **zero))
    except (ValueError, OverflowError, TypeError) as failure:
        raise InputError(
            f'The time axis of {file} ("{units}", calendar "{calendar or "standard"}") cannot be read: {failure}. '
            'Give it CF units, such as "days since 1950-01-01".'
        ) from None


def _without_epoch(numbers: np.ndarray, time: Variable, file: str) -> Stamps:
    whole = np.floor(numbers).astype(np.int64)
    low, high = whole.min(initial=10**9), whole.max(initial=0)
    if axes.is_year(time) or (low >= 1000 and high <= 3000):
        if np.unique(whole).size == whole.size and np.ptp(numbers - whole) < 0.01 and time.dims:
            return Stamps.of_years(whole)
        return Stamps(np.floor(numbers * 12 + 0.07).astype(int))
    for digits, stamp in ((8, whole // 100), (6, whole)):
        if low >= 10 ** (digits - 1) and high < 10**digits and ((stamp % 100 >= 1) & (stamp % 100 <= 12)).all():
            days = np.maximum(numbers - stamp * 100 - 1, 0) if digits == 8 else None
            return Stamps(stamp // 100 * 12 + stamp % 100 - 1, days, span=1 if digits == 6 else None)
    if numbers.size == 12 and high <= 12:
        raise _climatology(file)
    raise InputError(
        f'The time axis of {file} has units "{time.text("units")}" and values like {numbers[:1].tolist()}, which '
        'give no date. Give it CF units, such as "months since 1950-01-01".'
    )
