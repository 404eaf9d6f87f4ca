"""The spread of a linear inverse model, calibrated within its own training months.

Its noise comes from the errors of the fit itself, which are smaller than those of a forecast, and taken as white.
"""

from collections.abc import Callable

import numpy as np

from s4cast.core.monthly.running_mean import backward_mean
from s4cast.core.monthly.runs import MonthlyFold
from s4cast.core.statistics import scores
from s4cast.models.monthly.folds import folds_within
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State
from s4cast.models.monthly.state_forecast import StateForecast


def spread_factor(
    forecast_from: Callable[[MonthlyFold], StateForecast],
    records: MonthlyRecords,
    state: State,
    training: np.ndarray,
    leads: int,
) -> np.ndarray:
    """(lead): the root mean square of error / spread, when blocks of the `training` months are held out in turn.

    The state keeps its EOFs and climatology. The factor is at least 1, and is 1 if no block can be spared.
    """
    length = records.answers.running_months
    known = backward_mean(np.where(training, state.index, np.nan), length)
    known = np.pad(known, (0, leads), constant_values=np.nan)
    standardised = [np.full((1, leads), np.nan)]
    for fold in folds_within(records, training, leads):
        forecast = forecast_from(fold)
        expected = forecast.running_mean(state, fold.starts, length) @ state.index_weights
        observed = known[fold.starts[:, None] + np.arange(1, leads + 1)]
        standardised.append(scores.ratio(observed - expected, forecast.index_spread(state, fold.training, length)))
    return np.fmax(np.sqrt(scores.mean(np.concatenate(standardised) ** 2)), 1)
