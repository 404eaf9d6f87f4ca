"""Monthly records as the linear inverse and self-memorization models take them."""

from collections.abc import Sequence

import numpy as np

from s4cast._errors import InputError
from s4cast._months import spoken
from s4cast.answers.boxes import Box
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import chosen_years

FEWEST_MONTHLY_YEARS = 15


def check_monthly(record: Record) -> None:
    """Running seasons, such as the ONI, count as monthly: each stands at its last month, so none looks ahead."""
    if record.timeline.span is None or np.unique(record.steps % 12).size < 12:
        raise InputError(
            f"{record.name} ({record.period}) does not have every month of the year. Give a monthly record."
        )


def series_names(record: Record, name: str | None, box: Box | None) -> list[str]:
    """The names of the series that an index source adds to the state."""
    if record.sites.is_grid:
        return [name or " ".join(filter(None, [box.name if box else None, record.variable]))]
    names = [label for label, inside in zip(record.sites.names or (), record.sites.inside(box), strict=True) if inside]
    if len(names) == 1:
        return [name or (record.subject if names[0] == record.variable else names[0])]
    return [f"{name} {label}" if name else label for label in names]


def common_months(records: Sequence[Record], years: tuple[int, int] | None) -> np.ndarray:
    """Every month from the first to the last that all the records have, within `years`."""
    first, last = max(int(record.steps[0]) for record in records), min(int(record.steps[-1]) for record in records)
    if first > last:
        periods = " and ".join(dict.fromkeys(f"{record.name} runs from {record.period}" for record in records))
        raise InputError(f"There is no common period: {periods}. Choose sources that overlap.")
    wanted = chosen_years(range(first // 12, last // 12 + 1), years)
    months = np.arange(max(first, wanted[0] * 12), min(last, wanted[-1] * 12 + 11) + 1)
    if months.size < 12 * FEWEST_MONTHLY_YEARS:
        raise InputError(
            f"{spoken(months[0])} to {spoken(months[-1])} is too short: a monthly model needs "
            f"{FEWEST_MONTHLY_YEARS} years. Use longer records or more of them."
        )
    return months
