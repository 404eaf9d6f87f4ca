"""Whether a growing record lacks a month that an outlook could use, and how to get it."""

import datetime
from pathlib import Path

from s4cast._months import Season, spoken
from s4cast.answers.base import Source
from s4cast.data.records.record import Record
from s4cast.data.sources.catalogue import CATALOGUE, Entry
from s4cast.data.sources.library import Library


def last_complete_month() -> int:
    """Counted as 12 × year + month, with January as 0."""
    today = datetime.date.today()
    return 12 * today.year + today.month - 2


def _growing_entry(source: Source) -> Entry | None:
    entry = CATALOGUE.get(Path(source.source).stem.lower())
    return entry if entry and entry.grows else None


def newer_month(sst: Record, season: Season, year: int | None, lead: int | None) -> int | None:
    """The latest month that is over and that the outlook would use, if the SST lacks it.

    `year` and `lead` are as the answers give them: None leaves the choice to the SST.
    """
    latest = last_complete_month()
    # Counted from January of the year forecast.
    last_used = season.last - season.length - (lead or 0)
    if year is not None:
        wanted = 12 * year + last_used
        if lead is None:
            wanted = min(wanted, latest)
    elif lead is not None:
        wanted = latest - (latest - last_used) % 12
    else:
        wanted = latest
    return wanted if sst.steps[-1] < wanted <= latest else None


def how_to_get(sst: Record, month: int) -> str:
    """Advice, without its full stop."""
    if month > last_complete_month():
        return f"Wait until {spoken(month)} is over"
    entry = _growing_entry(sst.source)
    return f"Run `s4cast data download {entry.name} --refresh`" if entry else "Use newer SST"


def _shortfall(sst: Record, month: int) -> str:
    return f"{sst.name} ends in {spoken(int(sst.steps[-1]))}, and this outlook could use the SST of {spoken(month)}."


def newer_month_note(sst: Record, season: Season, year: int | None, lead: int | None) -> list[str]:
    """A note if the SST is a growing record of the catalogue, and is behind."""
    month = newer_month(sst, season, year, lead)
    if month is None or _growing_entry(sst.source) is None:
        return []
    return [f"{_shortfall(sst, month)} {how_to_get(sst, month)}."]


def refresh_if_behind(library: Library, source: Source, season: Season, year: int | None, lead: int | None) -> None:
    """Offer to refresh the SST. Only the data folder's own copy of a growing record is ever replaced."""
    entry = _growing_entry(source)
    if entry is None or library.refresh is None:
        return
    sst = library.open(source, "predictor")
    month = newer_month(sst, season, year, lead)
    if month is not None and library.home_of(entry) in sst.files:
        library.bring_up_to_date(entry, _shortfall(sst, month))
