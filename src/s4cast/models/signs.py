"""Whether a record holds amounts or anomalies, as far as its signs tell."""

import numpy as np

from s4cast._errors import InputError
from s4cast._text import count
from s4cast.answers.base import Probabilities
from s4cast.data.records.record import Record


def signs(values: np.ndarray) -> np.ndarray:
    """How many values are negative, and how many there are."""
    return np.array([np.count_nonzero(values < 0), np.count_nonzero(~np.isnan(values))])


def are_anomalies(counts: np.ndarray) -> bool:
    """From `signs`. Rainfall totals may hold a few bad negative values; about half of all anomalies are negative."""
    negative, total = counts
    return bool(negative > 0.05 * total)


def check_signs(options: Probabilities, counts: np.ndarray, record: Record) -> None:
    """Refuse options that need amounts on a record of anomalies, and note negative rainfall. `counts` are `signs`."""
    negative = int(counts[0])
    if are_anomalies(counts):
        if options.transform != "none" or options.dry_threshold is not None:
            raise InputError(
                f"{record.name} has many negative values, as anomalies do, so it has no root and no dry season. "
                "Use totals, or remove probabilities.transform and probabilities.dry_threshold."
            )
    elif negative and record.quantity.is_amount:
        record.own_notes.append(f"{count(negative, 'value')} below zero, used as they are. Check the data.")
