"""The time axis of a gridded file, in any calendar and any of the usual encodings."""

import re
import warnings

import cftime
import numpy as np

from s4cast._errors import InputError
from s4cast.answers.base import Source
from s4cast.data.formats import axes
from s4cast.data.formats.container import Variable
from s4cast.data.formats.dates import stamps_of_text
from s4cast.data.records.segment import Stamps

_CALENDARS = {"360": "360_day", "365": "365_day", "366": "366_day", "no_leap": "noleap", "": "standard"}
_SINCE = re.compile(r"\s*(\w+?)s?\s+since\s+(-?\d+)(?:-(\d+))?(?:-(\d+))?", re.IGNORECASE)
_MONTHS_IN = {"month": 1, "year": 12, "common_year": 12}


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
