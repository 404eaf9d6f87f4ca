"""The folds of a monthly study: which months each hindcast may learn from."""

import numpy as np

from s4cast._errors import InputError
from s4cast.core.monthly.runs import MonthlyFold, block_folds, past_folds
from s4cast.data.records.seasons import chosen_years
from s4cast.models.monthly.records import MonthlyRecords

_FEWEST_TRAINING_MONTHS = 60
_MONTHS_A_COMPONENT = 5
_INNER_BLOCKS = 8


def folds_of(records: MonthlyRecords, leads: int) -> list[MonthlyFold]:
    """The folds that the answers ask for."""
    options = records.answers.validation
    years = records.months // 12
    wanted = chosen_years(range(years[0], years[-1] + 1), options.starts, "validation.starts")
    folds = _folds(records, leads, scored=(years >= wanted[0]) & (years <= wanted[-1]))
    needed = _training_months_needed(records)
    if not folds or min(fold.training.sum() for fold in folds) < needed:
        setting = "validation.min_training" if options.scheme == "past" else "validation.block_years"
        raise InputError(
            f"{years[0]}–{years[-1]} is too short to validate this way: each fold needs {needed} training months, and "
            f"some years to score. Lower {setting}, use fewer EOFs, or use a longer record."
        )
    return folds


def fold_from(records: MonthlyRecords, start: int, leads: int) -> MonthlyFold | None:
    """The fold of one forecast from the position `start`, scored or not. None if it has too little to train on."""
    alone = np.arange(records.months.size) == start
    for fold in folds_of(records, leads) + _folds(records, leads, scored=alone):
        if start in fold.starts and fold.training.sum() >= _training_months_needed(records):
            return MonthlyFold(fold.training, np.array([start]))
    return None


def folds_within(records: MonthlyRecords, training: np.ndarray, leads: int) -> list[MonthlyFold]:
    """Folds that start from and learn from the `training` months alone. Those with too little to learn are left out."""
    block_years = int(np.ceil(training.sum() / 12 / _INNER_BLOCKS))
    blocks = block_folds(records.months, block_years, leads + _overlap(records), scored=training)
    folds = [MonthlyFold(block.training & training, block.starts) for block in blocks]
    return [fold for fold in folds if fold.training.sum() >= _training_months_needed(records)]


def _folds(records: MonthlyRecords, leads: int, scored: np.ndarray) -> list[MonthlyFold]:
    options = records.answers.validation
    if options.scheme == "past":
        return past_folds(records.months, options.min_training, scored)
    return block_folds(records.months, options.block_years, leads + _overlap(records), scored)


def _overlap(records: MonthlyRecords) -> int:
    """A record of running seasons, such as the ONI, still holds a month in the steps that follow it."""
    return max(record.timeline.span or 1 for record in records.sources.values()) - 1


def _training_months_needed(records: MonthlyRecords) -> int:
    return max(_FEWEST_TRAINING_MONTHS, _MONTHS_A_COMPONENT * len(records.components))
