"""From the stamps of one or many files to months: daily data, drifting stamps, one value a season."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import Season, parse_season, spoken
from s4cast.answers.base import Source
from s4cast.data.records.segment import Segment
from s4cast.data.records.short_steps import MONTH_DAYS, Shares, shares_of

# Months before its season.
_EARLIEST_START = 6


@dataclass(frozen=True, eq=False)
class Timeline:
    """When the stored steps of a record are, file after file.

    Attributes
    ----------
    times : (stored step,) int
        The place of each stored step among the distinct times. Steps that share one are repeats.
    months, days : (time,)
        The distinct times, ascending. With a `span`, the month is a step's last. Without, steps are a season or a
        year apart and say only roughly when they are. The days are 0 unless steps are shorter than a month.
    span : int or None
        The months that each step of the record covers, once short steps are averaged.
    shares : Shares, optional
        How steps shorter than a month make months.
    """

    times: np.ndarray
    months: np.ndarray
    days: np.ndarray
    span: int | None
    shares: Shares | None = None
    year_only: bool = False
    note: str = ""

    @classmethod
    def of_months(cls, stored: np.ndarray, span: int | None, note: str = "", year_only: bool = False) -> "Timeline":
        months, times = np.unique(stored, return_inverse=True)
        return cls(times, months, np.zeros(months.size), span, year_only=year_only, note=note)


def build_timeline(segments: list[Segment], source: Source, name: str) -> Timeline:
    months = np.concatenate([segment.stamps.month for segment in segments]).astype(int) + source.shift_months
    days = np.concatenate([segment.stamps.days for segment in segments])
    spans = {segment.stamps.span for segment in segments}
    if len(spans) > 1 and spans - {None, 1}:
        raise mixed_steps(name)
    year_only = all(segment.stamps.year_only for segment in segments)
    if source.covers:
        return _as_season(months, days, parse_season(source.covers, longest=12), source, year_only, None in spans, name)
    if None not in spans:
        return Timeline.of_months(months, spans.pop())
    if year_only:
        return Timeline.of_months(months, None, "It has one value a year, taken to be the study's season.", year_only)
    gaps = np.diff(np.unique(np.round(months * MONTH_DAYS + days, 3)))
    spacing = float(np.median(gaps)) if gaps.size else MONTH_DAYS
    if spacing < 20:
        if len(spans) > 1:
            raise mixed_steps(name)
        daily = np.mean(np.abs(gaps - 1) < 0.01) > 0.2 or 0.8 < spacing < 1.2
        # Two readings of one day are repeats, though they were taken at different hours.
        return _short(months, _on_the_usual_hour(days), 1) if daily else _short(months, days, spacing)
    if gaps.size and gaps.min() > 75 and (spacing < 100 or np.unique(months % 12).size == 1):
        rate = "a year" if spacing > 300 else "a season"
        return Timeline.of_months(months, None, f"It has one value {rate}, taken to be the season that holds its date.")
    months, note = _without_drift(months, days)
    return Timeline.of_months(months, 1, note)


def mixed_steps(name: str) -> InputError:
    return InputError(f"The files of {name} mix steps of different lengths. Give files of one kind.")


def _on_the_usual_hour(days: np.ndarray) -> np.ndarray:
    return np.floor(days + 1e-5) + np.round(np.median((days + 1e-5) % 1), 4)


def _short(months: np.ndarray, days: np.ndarray, spacing: float) -> Timeline:
    minutes = np.round(days * 1440).astype(int)
    _, first, times = np.unique(months * 32 * 1440 + minutes, return_index=True, return_inverse=True)
    months, days = months[first], minutes[first] / 1440
    shares = shares_of(months, days, spacing)
    return Timeline(times, months, days, 1, shares, note=shares.note)


def _without_drift(months: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, str]:
    """Steps of a fixed 30.4 days fall now on a month's last day and now on the next one's first."""
    early, late = days < 4, days > 26.5
    hours = days % 1 * 24
    if late.all() and (np.abs(hours - 17.5) < 5.6).all():
        return months, (
            "Its dates are evenings at a month's end. "
            "If they are the next month's start in another time zone, set shift_months = 1."
        )
    if not (early.any() and late.any() and (early | late).all()):
        return months, ""
    first = np.argmin(months * MONTH_DAYS + days)
    if late[first] and not (days[early] == 0).all():
        return months - early, "Its dates hover around the turn of the month, and count as month ends."
    return months + late, "Its dates hover around the turn of the month, and count as month starts."


def are_starts(months: np.ndarray, days: np.ndarray, season: Season) -> bool:
    """Whether yearly stamps are the starts of forecasts of the `season`, as WASS2S writes November for JFM.

    Stamps at the beginning or the end of a year merely name it, and so may those in its middle.
    """
    month = months % 12
    before = (season.last - season.length + 1 - month) % 12
    is_next_year = month > season.last
    names_a_year = (month == 0) | ((month == 11) & (days >= 27)) | ((month == 6) & is_next_year)
    return bool(((before >= 1) & (before <= min(_EARLIEST_START, 11 - season.length)) & ~names_a_year).all())


def _as_season(
    months: np.ndarray, days: np.ndarray, season: Season, source: Source, year_only: bool, vague: bool, name: str
) -> Timeline:
    ahead = (season.last - months) % 12
    if np.unique(months // 12).size * 2 <= np.unique(months).size:
        raise InputError(f"{name} has several steps a year, so they cannot all cover {season}. Remove covers.")
    is_outside = (ahead >= season.length).any() and not are_starts(months, days, season)
    if (year_only or source.year_of or is_outside) and vague:
        ends = _ends_from_years(months // 12, season, source, name)
    else:
        ends = months + ahead
    return Timeline.of_months(ends, season.length, f"Each step covers {season}, as the answers say.")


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
