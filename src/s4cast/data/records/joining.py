"""One record from the segments of its files, checked for agreement and against nature."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from s4cast._errors import AmbiguousError, InputError
from s4cast._months import NAMES, spoken
from s4cast._text import count
from s4cast.answers.base import Source
from s4cast.data import limits
from s4cast.data.quantities import likeliest_first
from s4cast.data.records.network import join_tables
from s4cast.data.records.rainfall import doubts_about_rain, settle_units
from s4cast.data.records.record import Record
from s4cast.data.records.segment import ArraySegment, Segment
from s4cast.data.records.sites import Window, cut
from s4cast.data.records.timeline import COMPLETE, Timeline, build_timeline, ending_in
from s4cast.data.units import conversion

_BAND_POINTS = 4_000_000
# A record with more values than this is not searched from end to end for a valid one.
_SEARCHED_VALUES = 1_000_000_000


class EmptyRecordError(InputError):
    pass


def join(
    name: str, segments: list[Segment], source: Source, files: tuple[Path, ...] = (), last_month: int | None = None
) -> Record:
    """The record that `segments` make, with its empty ends trimmed, and without what came after `last_month`."""
    _check_one_variable(name, segments)
    segments = join_tables(name, segments)
    for segment in segments[1:]:
        _check_agreement(segments[0], segment)
    if isinstance(source.trace, float) and not isinstance(segments[0], ArraySegment):
        raise InputError(f"{name} is no table, and only a table can have a code for traces. Remove trace.")
    notes: list[str] = []
    if source.scale is not None:
        segments = [segment.times(source.scale) for segment in segments]
        notes.append(f"Its numbers are multiplied by {source.scale:g}, as the answers say.")
    timeline = build_timeline(segments, source, name)
    if last_month is not None and timeline.span and (timeline.months > last_month).any():
        segments = _known_steps(name, segments, timeline, last_month)
        timeline = build_timeline(segments, source, name)
    if not timeline.months.size:
        raise InputError(f"{name} has no time steps. Fetch or write it again.")
    limits.check(np.ptp(timeline.months) // 12, limits.YEARS, f"{name} spans {{}} years", "Check its dates, or cut it.")
    units, timeline = settle_units(segments[0], timeline, source, notes)
    steps = timeline.months if timeline.shares is None else np.unique(timeline.shares.month)
    record = Record(name, source, segments, timeline, steps, units, files, notes)
    whole = cut(record.sites, None)
    _check_repeats(record, whole)
    if any((np.diff(segment.stamps.month) < 0).any() for segment in segments):
        notes.append("Its steps were out of order, and have been sorted.")
    kept = _without_empty_ends(record, whole)
    if timeline.shares is not None and not _goes_on(record, whole, after=kept[-1]):
        shares = ending_in(int(kept[-1]), timeline.shares, timeline.months, timeline.days)
        record = replace(record, timeline=replace(timeline, shares=shares), steps=kept)
        kept = _without_empty_ends(record, whole)
    if kept.size < steps.size:
        notes.append(f"{count(steps.size - kept.size, 'empty step')} at the ends left out.")
    record = replace(record, steps=kept)
    _note_absent_months(record)
    notes += doubts_about_rain(record)
    return record


def _known_steps(name: str, segments: list[Segment], timeline: Timeline, last_month: int) -> list[Segment]:
    is_known = timeline.months[timeline.times] <= last_month
    if not is_known.any():
        raise InputError(f"{name} begins after {spoken(last_month)}. Choose a later month, or a longer record.")
    by_segment = np.split(is_known, np.cumsum([segment.stamps.month.size for segment in segments])[:-1])
    return [each.take(np.flatnonzero(own)) for each, own in zip(segments, by_segment, strict=True) if own.any()]


def _check_one_variable(name: str, segments: list[Segment]) -> None:
    leads = sorted({segment.stamps.lead for segment in segments if segment.stamps.lead is not None})
    if len(leads) > 1:
        cause = f"The files of {name} hold forecasts at several leads (1 is the start month)."
        raise AmbiguousError(cause, "select.lead", [str(lead) for lead in leads])
    grids = [segment for segment in segments if not segment.is_table]
    variables = {segment.variable.lower(): segment.variable for segment in grids}
    if len(variables) > 1:
        cause = f"The files of {name} hold several variables."
        raise AmbiguousError(cause, "variable", likeliest_first(list(variables.values())))


def _check_agreement(first: Segment, other: Segment) -> None:
    if not (first.sites.same_as(other.sites) or cut(first.sites, None).sites.same_as(cut(other.sites, None).sites)):
        raise InputError(
            f"{other.name} ({other.sites}) is not on the grid of {first.name} ({first.sites}). "
            "Narrow the source to the files of one data set."
        )
    if first.units and other.units and conversion(other.units, first.units) is None:
        raise InputError(f"{first.name} is in {first.units} and {other.name} in {other.units}. Convert one of them.")


def _check_repeats(record: Record, whole: Window) -> None:
    """Read the repeated steps now, so that a disagreement is asked about before a study begins."""
    repeated = np.flatnonzero(np.bincount(record.timeline.times) > 1)
    if repeated.size:
        for _ in record.distinct_blocks(repeated, whole):
            pass
        record.own_notes.append(f"{count(repeated.size, 'repeated step')} merged.")


def _without_empty_ends(record: Record, whole: Window) -> np.ndarray:
    steps = record.steps
    bands = whole.bands(_BAND_POINTS)
    if steps.size * whole.sites.size > _SEARCHED_VALUES:
        probes = steps[[0, steps.size // 2, -1]]
        if all(_first_filled(record, probe[None], bands) is None for probe in probes):
            raise EmptyRecordError(
                f"{record.name} holds no valid value of {record.variable} at its first, middle or last step. "
                "Check the file, or cut it to the years that have data."
            )
    first = _first_filled(record, steps, bands)
    if first is not None:
        return steps[(steps >= first) & (steps <= _first_filled(record, steps[::-1], bands))]
    if record.timeline.shares is not None:
        raise EmptyRecordError(
            f"No month of {record.name} has {COMPLETE:.0%} of its steps. "
            "If dry days are blank or absent, give them as 0."
        )
    raise EmptyRecordError(f"{record.name} holds no valid value of {record.variable}. Check the file, or its variable.")


def _goes_on(record: Record, whole: Window, after: int) -> bool:
    """Whether a record of short steps has any value in the next month, though too few to count."""
    shares = record.timeline.shares
    assert shares is not None
    times = np.setdiff1d(shares.time[shares.month == after + 1], shares.time[shares.month == after])
    bands = whole.bands(_BAND_POINTS)
    return any(np.isfinite(block).any() for band in bands for _, block in record.distinct_blocks(times, band))


def _first_filled(record: Record, steps: np.ndarray, bands: list[Window]) -> int | None:
    """The first of `steps` that has a valid value. They are tried in ever larger batches."""
    done = 0
    while done < steps.size:
        batch = steps[done : 4 * done + 1]
        filled = np.zeros(batch.size, bool)
        for band in bands:
            for months, block in record.blocks(batch, band):
                filled |= np.isin(batch, months[np.isfinite(block).any(axis=1)])
            if filled[0]:
                break
        if filled.any():
            return int(batch[filled][0])
        done += batch.size
    return None


def _note_absent_months(record: Record) -> None:
    steps = record.steps
    if record.timeline.span != 1 or record.segments[0].stamps.lead is not None:
        return
    calendar = np.unique(steps % 12)
    absent = int(steps[-1] - steps[0] + 1 - steps.size)
    if calendar.size == 1 and absent:
        record.own_notes.append(
            f"It holds only the {NAMES[calendar[0]]} of each year. If each value is a season's, set covers."
        )
    elif calendar.size > 4 and absent:
        record.own_notes.append(f"{count(absent, 'month')} absent; seasons that need one are missing.")
