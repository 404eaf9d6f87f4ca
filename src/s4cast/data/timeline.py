"""From the stamps of one or many files to months: daily data, drifting stamps, one value a season."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import Season, parse_season, spoken
from s4cast.answers.base import Source
from s4cast.data.segment import Segment

MONTH_DAYS = 30.4375
# A month of daily data counts when this share of its steps is there.
COMPLETE = 0.8


@dataclass(frozen=True, eq=False)
class Timeline:
    """The month of every stored step, file after file.

    With a `span`, that is the step's last month. Without, steps are a season or a year apart and say only roughly
    when they are. `per_month` is above 1 where steps are shorter than a month.
    """

    months: np.ndarray
    span: int | None
    per_month: float = 1
    year_only: bool = False
    note: str = ""


def build_timeline(segments: list[Segment], source: Source, name: str) -> Timeline:
    months = np.concatenate([segment.stamps.month for segment in segments]).astype(int) + source.shift_months
    days = np.concatenate([np.zeros(s.stamps.month.size) if s.stamps.day is None else s.stamps.day for s in segments])
    spans = {segment.stamps.span for segment in segments}
    if len(spans - {None, 1}) > 1 or (spans - {None, 1} and len(spans) > 1):
        raise InputError(f"The files of {name} mix steps of different lengths. Give files of one kind.")
    year_only = all(segment.stamps.year_only for segment in segments)
    if source.covers:
        return _as_season(months, parse_season(source.covers), source, year_only, None in spans, name)
    if None not in spans:
        return Timeline(months, spans.pop())
    if year_only:
        return Timeline(months, None, year_only=True, note="It has one value a year, taken to be the study's season.")
    gaps = np.diff(np.unique(np.round(months * MONTH_DAYS + days, 3)))
    spacing = float(np.median(gaps)) if gaps.size else MONTH_DAYS
    if spacing < 20:
        if np.mean(np.abs(gaps - 1) < 0.01) > 0.2:
            spacing = 1  # Days, many of them absent.
        elif 9.5 < spacing < 11.5:
            spacing = MONTH_DAYS / 3  # Dekads: the third of a month is longer than the others.
        note = f"Steps {spacing:.3g} days apart are averaged to months; a month needs {COMPLETE:.0%} of its steps."
        return Timeline(months, 1, MONTH_DAYS / spacing, note=note.replace("Steps 1 days apart", "Daily values"))
    if gaps.size and gaps.min() > 75 and (spacing < 100 or np.unique(months % 12).size == 1):
        rate = "a year" if spacing > 300 else "a season"
        return Timeline(months, None, note=f"It has one value {rate}, taken to be the season that holds its date.")
    return _monthly(months, days)


def _monthly(months: np.ndarray, days: np.ndarray) -> Timeline:
    """Steps of a fixed 30.4 days fall now on a month's last day and now on the next one's first."""
    early, late = days < 4, days > 26.5
    hours = days % 1 * 24
    if late.all() and (np.abs(hours - 17.5) < 5.6).all():
        note = (
            "Its dates are evenings at a month's end. "
            "If they are the next month's start in another time zone, set shift_months = 1."
        )
        return Timeline(months, 1, note=note)
    if not (early.any() and late.any() and (early | late).all()):
        return Timeline(months, 1)
    first = np.argmin(months * MONTH_DAYS + days)
    if late[first] and not (days[early] == 0).all():
        return Timeline(
            months - early, 1, note="Its dates hover around the turn of the month, and count as month ends."
        )
    return Timeline(months + late, 1, note="Its dates hover around the turn of the month, and count as month starts.")


def _as_season(months: np.ndarray, season: Season, source: Source, year_only: bool, vague: bool, name: str) -> Timeline:
    ahead = (season.last - months) % 12
    if np.unique(months // 12).size * 2 <= np.unique(months).size:
        raise InputError(f"{name} has several steps a year, so they cannot all cover {season}. Remove covers.")
    if (year_only or source.year_of or (ahead >= season.length).any()) and vague:
        ends = _ends_from_years(months // 12, season, source, name)
    else:
        ends = months + ahead
    return Timeline(ends, season.length, note=f"Each step covers {season}, as the answers say.")


def _ends_from_years(years: np.ndarray, season: Season, source: Source, name: str) -> np.ndarray:
    if season.crosses_year and source.year_of is None:
        cause = f"{name} gives one year for each {season}, which may be that of its first month or of its last."
        raise AmbiguousError(cause, "year_of", ["last-month", "first-month"])
    return (years + (season.crosses_year and source.year_of == "first-month")) * 12 + season.last


def season_ends(steps: np.ndarray, timeline: Timeline, season: Season, source: Source, name: str) -> np.ndarray:
    """For steps a season or more long: the last month of the `season` that each one is, or −1."""
    if timeline.span is not None:
        return np.where(steps % 12 == season.last, steps, -1)
    if timeline.year_only:
        return _ends_from_years(steps // 12, season, source, name)
    ahead = (season.last - steps) % 12
    if not (ahead < season.length).any():
        raise InputError(
            f"{name} has steps a season or more apart, dated like {spoken(steps[0])}, outside {season}. "
            f'If they are {season} values all the same, set covers = "{season}".'
        )
    if np.unique(steps % 12).size > 1 and season.length != 3:
        raise InputError(f"{name} has one value every three months, which cannot give {season}. Use monthly data.")
    return np.where(ahead < season.length, steps + ahead, -1)
