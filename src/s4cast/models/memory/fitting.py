"""The self-memorization model of a state: smoothed, selected, scaled and fitted on any training months."""

from dataclasses import dataclass

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.monthly import Memory
from s4cast.core import memory
from s4cast.core import memory as quadratic
from s4cast.core.memory import HIGHEST_CHOSEN_ORDER, SelfMemory, fit_memory, stepwise
from s4cast.core.monthly import backward_mean, whole_runs
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State, StateForecast

CASES_A_COEFFICIENT = 2


@dataclass(frozen=True)
class MemoryModel:
    """The fitted equations, and the variables that they are written in.

    Attributes
    ----------
    columns
        The variables, among the `state_size` components of the state.
    minimum, extent : (variable,)
        The least value and the range of each one's running mean, over the training months.
    scaled : (month, variable)
        (running mean − minimum) / extent.
    usable : (month,) of bool
        The running means that it was fitted to.
    """

    equations: SelfMemory
    columns: list[int]
    state_size: int
    minimum: np.ndarray
    extent: np.ndarray
    scaled: np.ndarray
    usable: np.ndarray

    def with_memory(self, starts: np.ndarray, leads: int) -> StateForecast:
        """Forecast from these positions by equation B10."""
        history = self.equations.history(self.scaled, starts)
        could_start = ~np.isnan(history).any(axis=(1, 2))
        return self._unscaled(self.equations.forecast(history, leads), could_start)

    def without_memory(self, starts: np.ndarray, leads: int) -> StateForecast:
        """Forecast from these positions by integrating the plain quadratic system."""
        initial = self.scaled[starts]
        could_start = ~np.isnan(initial).any(axis=1)
        return self._unscaled(memory.forecast(self.equations.system, initial, leads), could_start)

    def _unscaled(self, forecast: np.ndarray, could_start: np.ndarray) -> StateForecast:
        vectors = np.zeros((*forecast.shape[:2], self.state_size))
        vectors[:, :, self.columns] = forecast * self.extent + self.minimum
        diverged = np.isnan(forecast).any(axis=2) & could_start[:, None]
        return StateForecast(vectors, diverged, is_running_mean=True)


def fit_memory_model(
    records: MonthlyRecords,
    options: Memory,
    state: State,
    training: np.ndarray,
    solver: quadratic.Solver = quadratic.least_squares,
) -> MemoryModel:
    """Fit to the running means that lie wholly in the `training` (month,) months."""
    smoothed = backward_mean(state.vectors, options.smoothing)
    usable = whole_runs(training, back=options.smoothing - 1) & ~np.isnan(smoothed).any(axis=1)
    size = smoothed.shape[1]
    columns = list(range(size))
    if options.stepwise:
        rows = np.flatnonzero(whole_runs(usable, back=0, ahead=1))
        next_index = smoothed[rows + 1] @ state.index_weights
        forced = [each for each in columns if each not in records.index_columns or each in records.target.columns]
        columns = stepwise(smoothed[rows], next_index, forced)
    _refuse_if_too_short(len(columns), options.order, usable)

    variables = smoothed[:, columns]
    minimum = variables[usable].min(axis=0)
    extent = variables[usable].max(axis=0) - minimum
    scaled = (variables - minimum) / extent
    system = quadratic.fit_system(scaled, usable, options.prune, solver=solver)
    equations = fit_memory(system, scaled, usable, options.order)
    return MemoryModel(equations, columns, size, minimum, extent, scaled, usable)


def _refuse_if_too_short(variables: int, order: int | None, usable: np.ndarray) -> None:
    highest_order = HIGHEST_CHOSEN_ORDER if order is None else order
    quadratic_terms = variables * (variables + 3) // 2
    memory_terms = 2 * (highest_order + 1)
    coefficients = max(quadratic_terms, memory_terms)
    cases = whole_runs(usable, back=highest_order + 1, ahead=1).sum()
    if cases < CASES_A_COEFFICIENT * coefficients:
        raise InputError(
            f"Each equation has up to {coefficients} coefficients, too many for {cases} training months. "
            "Use fewer EOFs or indices, a lower memory.order, or a longer record."
        )
