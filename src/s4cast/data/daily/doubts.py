"""Whether a search for a date suits the climate; and if not, a choice that was tried on the same data and does."""

from collections.abc import Iterator

import numpy as np

from s4cast._errors import InputError
from s4cast._months import NAMES, Season
from s4cast.answers.predictand import LONGEST_SEARCH, Rule
from s4cast.data.daily.record import StatisticSegment
from s4cast.data.daily.statistics import despite_gaps, margins
from s4cast.data.records.record import Record
from s4cast.data.records.sites import Window

# A date falls "at once" in so many first days.
_AT_ONCE = 7
# Shares of the seasons.
_MOST_AT_ONCE = 1 / 3
_MOST_NEVER = 1 / 2
# With fewer dates than these at once, or missed, a search is wide enough.
_FEW_AT_ONCE = 1 / 4
_FEW_NEVER = 1 / 20
# Days by which one more month of search may move the mean date.
_MOST_SHIFT = 4.0
_ROOMY = 0.6
_SAMPLE_YEARS = 15
_SAMPLE_POINTS = 200
# Gentler onsets, down to that of the northern Sahel.
_GENTLER = ({"dry_days": 10, "within": 21}, {"dry_days": 15, "within": 30}, {"total": 10, "dry_days": 25, "within": 30})
_FAULTS = {
    (
        "onset",
        "ends early",
    ): "The search ends before many onsets: a month more puts them {:.0f} days later on average.",
    ("onset", "starts badly"): (
        "The search starts inside the rains: a month sooner, the onsets are {:.0f} days earlier on average."
    ),
    ("onset", "never"): "The rule finds no onset in {:.0%} of the seasons, so it fails in most years.",
    ("cessation", "ends early"): (
        "The search ends before the rains do: a month more puts their end {:.0f} days later on average."
    ),
    ("cessation", "starts badly"): (
        "The soil is empty in the first week in {:.0%} of the seasons, so the search starts outside the rains."
    ),
    ("cessation", "never"): "The rains outlast the search in {:.0%} of the seasons.",
}


def doubts_about_search(
    record: Record, window: Window, dates: np.ndarray | None = None, longest: int = LONGEST_SEARCH
) -> list[str]:
    """Refuse a search whose dates would be its own and not the climate's. Warn where no other suits.

    `dates` are the record's in the `window`, if they have been read. A season has `longest` months at most.
    """
    search = record.segments[0]
    if not (isinstance(search, StatisticSegment) and record.quantity.never):
        return []
    if dates is not None:
        is_clear = _share(dates, dates >= record.quantity.ceiling) < _FEW_NEVER
        if is_clear and _share(dates, dates < _AT_ONCE) < _FEW_AT_ONCE:
            return []
    sample = _Sample(search, window)
    for fault, (size, limit) in sample.faults(search.season, search.rule).items():
        if size > limit:
            better = _best(sample, _choices(search, fault, longest))
            way_out = f"Try {better}, which suits these data." if better else "No season suits: try a smaller region."
            message = f"{_FAULTS[search.statistic, fault].format(size)} {way_out}"
            if better and (search.statistic, fault) != ("onset", "never") and search.is_checked:
                raise InputError(f'{message} To search these months all the same, set predictand.checks = "none".')
            return [message]
    return []


def _share(dates: np.ndarray, chosen: np.ndarray) -> float:
    """Of the dates that are known."""
    is_known = ~np.isnan(dates)
    return float(chosen[is_known].mean()) if is_known.any() else 0.0


def _shift(dates: np.ndarray, others: np.ndarray) -> float:
    """The days from the mean of the `dates` that came to that of the `others`, where both are known."""
    is_known = ~np.isnan(dates) & ~np.isnan(others)
    dates, others = dates[is_known & np.isfinite(dates)], others[is_known & np.isfinite(others)]
    return float(others.mean() - dates.mean()) if dates.size and others.size else 0.0


def _best(sample: "_Sample", choices: Iterator[tuple[str, Season, Rule]]) -> str | None:
    """The first that passes with room to spare, so that the whole record will agree; else the best that passes."""
    best, least = None, 1.0
    for told, season, rule in choices:
        if (strain := sample.strain(season, rule)) < least:
            best, least = told, strain
        if least < _ROOMY:
            break
    return best


def _choices(search: StatisticSegment, fault: str, longest: int) -> Iterator[tuple[str, Season, Rule]]:
    """The smallest changes first, each as it would be typed."""
    last, length = search.season.last, search.season.length
    if (search.statistic, fault) == ("onset", "never"):
        for change in _GENTLER:
            keys = ", ".join(f"{key} = {value}" for key, value in change.items())
            yield f"rule = {{ {keys} }}", search.season, search.rule.model_copy(update=change)
    for months in range(1, 7):
        widened = [(last, length + months), (last + months, length + months), (last, length - months)]
        for end, size in [*widened, (last - months, length), (last + months, length)]:
            if 1 < size <= longest:
                told = f'season = "{NAMES[(end - size + 1) % 12]}-{NAMES[end % 12]}"'
                yield told, Season(end % 12, size), search.rule


class _Sample:
    """The days of the latest years, at an even sample of a window's points."""

    def __init__(self, search: StatisticSegment, window: Window) -> None:
        self.search = search
        self.ends = search.stamps.month[-_SAMPLE_YEARS:]
        self.span = search.days.span(self.ends[-1] + 12, int(self.ends[-1] - self.ends[0]) + 36)
        thinning = window.sites.size / _SAMPLE_POINTS
        stride = int(np.ceil(np.sqrt(thinning) if window.sites.is_grid else thinning))
        self.values = search.read_days(self.span, window.rows[::stride], window.columns[::stride])
        if window.sites.share is not None:
            inside = window.sites.share.reshape(window.rows.size, -1)[::stride, ::stride].ravel() > 0
            self.values = self.values[:, inside]

    def _days(self, season: Season, sooner: int = 0, later: int = 0) -> list[range]:
        """The rows of each year's `season`, begun some months `sooner` or ended some `later`."""
        ends = self.ends + (season.last - self.search.season.last + 5) % 12 - 5 + later
        spans = [self.search.days.span(end, season.length + sooner + later) for end in ends]
        return [range(days.start - self.span.start, days.stop - self.span.start) for days in spans]

    def dates(self, season: Season, rule: Rule, sooner: int = 0, later: int = 0) -> np.ndarray:
        """(year, point): days after the first of the `season` itself; infinite where none came."""
        before, after = margins(self.search.statistic, rule)
        years = []
        for own, days in zip(self._days(season), self._days(season, sooner, later), strict=True):
            found = despite_gaps(self.search.statistic, self.values[days.start - before : days.stop + after], rule)
            years.append(np.where(found == len(days), np.inf, found + days.start - own.start))
        return np.array(years)

    def _has_peaked(self, season: Season) -> bool:
        """Whether the rains wane as the search ends. An onset after that is another season's."""
        last_two_months = np.array([self.values[days.stop - 60 : days.stop] for days in self._days(season)])
        return bool(np.nansum(last_two_months[:, 30:]) < np.nansum(last_two_months[:, :30]))

    def faults(self, season: Season, rule: Rule) -> dict[str, tuple[float, float]]:
        """The size of each fault, and its limit."""
        dates = self.dates(season, rule)
        at_once = _share(dates, dates < _AT_ONCE)
        delay = _shift(dates, self.dates(season, rule, later=1))
        if self.search.statistic == "onset":
            advance = -_shift(dates, self.dates(season, rule, sooner=1)) if at_once > _FEW_AT_ONCE else 0
            start, end = (advance, _MOST_SHIFT), (0 if self._has_peaked(season) else delay, _MOST_SHIFT)
        else:
            start, end = (at_once, _MOST_AT_ONCE), (delay, _MOST_SHIFT)
        return {"starts badly": start, "ends early": end, "never": (_share(dates, np.isinf(dates)), _MOST_NEVER)}

    def strain(self, season: Season, rule: Rule) -> float:
        """How near a search comes to a fault, which begins at 1."""
        if np.isnan(self.dates(season, rule)).all():
            return np.inf
        return max(size / limit for size, limit in self.faults(season, rule).values())
