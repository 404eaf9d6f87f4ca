"""The scores that Hong et al. (2017) add: by the order p (Table 2), and cumulative along each forecast (Fig. 10)."""

import numpy as np

from s4cast.core.memory.orders import forecasts_by_order
from s4cast.core.monthly.monthly_scores import cumulative_scores, pooled_correlation
from s4cast.core.monthly.runs import MonthlyFold, recent_months, whole_runs
from s4cast.core.statistics import scores
from s4cast.models.memory.fitting import CASES_A_COEFFICIENT, MemoryModel
from s4cast.models.monthly.labels import named, units_of_mean
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State
from s4cast.results.labelled import Result

# The paper's table goes this far.
_HIGHEST_ORDER = 16


class OrderTrial:
    """Hindcasts of the index at every order, gathered as the validation goes through its folds."""

    def __init__(self, leads: int) -> None:
        self._leads = leads
        self._by_fold: list[np.ndarray] = []

    def add(self, model: MemoryModel, state: State, fold: MonthlyFold) -> None:
        """Keep this fold's (order, start, lead) hindcasts. One that has diverged counts as climatology."""
        highest = _highest_order(model.usable)
        system = model.equations.system
        scaled = forecasts_by_order(system, model.scaled, model.usable, highest, fold.starts, self._leads)
        index = (scaled * model.extent + model.minimum) @ state.index_weights[model.columns]
        lacks_history = np.isnan(recent_months(model.scaled, fold.starts, highest + 2)).any(axis=(1, 2))
        self._by_fold.append(np.where(lacks_history[:, None], np.nan, np.nan_to_num(index)))

    def add_scores(self, result: Result, records: MonthlyRecords) -> None:
        """Of the orders that every fold could fit."""
        orders = min(len(each) for each in self._by_fold)
        forecast = np.concatenate([each[:orders] for each in self._by_fold], axis=1).swapaxes(0, 1)
        observed = result.data["index_observed"].values[:, None]
        result.label("order", np.arange(orders), "memory order p")
        for name, score, units in (
            ("correlation", scores.correlation, "1"),
            ("rmse", scores.rmse, units_of_mean(records, records.target.record)),
            ("mape", scores.mape, "%"),
        ):
            long_name = named(records, f"cross-validated {name} of the index")
            result.add(f"order_{name}", "order lead", score(forecast, observed), long_name, units)


def _highest_order(usable: np.ndarray) -> int:
    """The highest for which the `usable` (month,) months give enough cases."""
    for order in range(_HIGHEST_ORDER, 0, -1):
        coefficients = 2 * (order + 1)
        if whole_runs(usable, back=order + 1, ahead=1).sum() >= CASES_A_COEFFICIENT * coefficients:
            return order
    return 0


def add_cumulative_scores(result: Result, records: MonthlyRecords) -> None:
    """Scores "within n months": pooled, and along each hindcast, averaged over all starts and by season."""
    data = result.data
    forecasts = data["method_hindcast"].where(~data["diverged"], 0).values
    observed = data["index_observed"].values
    pooled = [pooled_correlation(forecast, observed) for forecast in forecasts]
    long_name = named(records, "correlation over all starts and all leads up to this one")
    result.add("pooled_correlation", "method lead", pooled, long_name)

    by_method = [cumulative_scores(forecast, observed) for forecast in forecasts]
    season_of_start = data["start"].dt.season.values
    for name, units, by_start in zip(("correlation", "mape"), ("1", "%"), np.stack(by_method, axis=2), strict=True):
        long_name = named(records, f"{name} along each forecast up to this lead, averaged over the starts")
        result.add(f"cumulative_{name}", "method lead", scores.mean(by_start), long_name, units)
        by_season = [scores.mean(by_start[season_of_start == season]) for season in data["start_season"].values]
        values = np.stack(by_season, axis=1)
        result.add(f"cumulative_{name}_by_season", "method start_season lead", values, long_name, units)
