"""Whether a search for a date suits the climate; and if not, a choice that was tried on the same data and does."""

from collections.abc import Iterator

import numpy as np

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
_ROOMY = 0.6
_SAMPLE_YEARS = 15
_SAMPLE_POINTS = 200
# Gentler onsets, down to that of the northern Sahel.
_GENTLER = ({"dry_days": 10, "within": 21}, {"dry_days": 15, "within": 30}, {"total": 10, "dry_days": 25, "within": 30})
_FAULTS = {
    ("onset", "never"): "The rule finds no onset in {share:.0%} of the seasons, so it fails in most years.",
    ("onset", "at once"): (
        "The onset falls in the first week in {share:.0%} of the seasons, so the search starts inside the rains."
    ),
    ("cessation", "never"): "The rains outlast the search in {share:.0%} of the seasons.",
    ("cessation", "at once"): (
        "The soil is empty in the first week in {share:.0%} of the seasons, so the search starts outside the rains."
    ),
}


def doubts_about_search(
    record: Record, window: Window, dates: np.ndarray | None = None, longest: int = LONGEST_SEARCH
) -> list[str]:
    """`dates` are the record's in the `window`, if they have been read. A season has `longest` months at most."""
    search = record.segments[0]
    if not (isinstance(search, StatisticSegment) and record.quantity.never):
        return []
    if dates is not None and _fault(dates, record.quantity.ceiling) is None:
        return []
    sample = _Sample(search, window)
    fault = sample.fault(search.season, search.rule) if dates is None else _fault(dates, record.quantity.ceiling)
    if fault is None:
        return []
    kind, share = fault
    better = _best(sample, _choices(search, kind, longest))
    way_out = f"Try {better}, which suits these data." if better else "No other season suits: try a smaller region."
    return [f"{_FAULTS[search.statistic, kind].format(share=share)} {way_out}"]


def _fault(dates: np.ndarray, season_days: float) -> tuple[str, float] | None:
    dates = dates[~np.isnan(dates)]
    if dates.size and (share := np.mean(dates >= season_days)) > _MOST_NEVER:
        return "never", float(share)
    if dates.size and (share := np.mean(dates < _AT_ONCE)) > _MOST_AT_ONCE:
        return "at once", float(share)
    return None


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

    def dates(self, season: Season, rule: Rule) -> np.ndarray:
        """(year, point), infinite where none came."""
        before, after = margins(self.search.statistic, rule)
        years = []
        for end in self.ends + (season.last - self.search.season.last + 5) % 12 - 5:
            days = self.search.days.span(end, season.length)
            rows = slice(days.start - before - self.span.start, days.stop + after - self.span.start)
            found = despite_gaps(self.search.statistic, self.values[rows], rule)
            years.append(np.where(found == len(days), np.inf, found))
        return np.array(years)

    def fault(self, season: Season, rule: Rule) -> tuple[str, float] | None:
        return _fault(self.dates(season, rule), np.inf)

    def strain(self, season: Season, rule: Rule) -> float:
        """How near a search comes to a fault, which begins at 1."""
        dates = self.dates(season, rule)
        dates = dates[~np.isnan(dates)]
        if not dates.size:
            return np.inf
        return float(max(np.isinf(dates).mean() / _MOST_NEVER, np.mean(dates < _AT_ONCE) / _MOST_AT_ONCE))
