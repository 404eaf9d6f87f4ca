"""The self-memorization model (Hong et al. 2017), beside its plain system, a linear inverse model and persistence."""

from functools import partial

import numpy as np

from s4cast.answers.monthly import Memory, MemoryAnswers
from s4cast.core import memory
from s4cast.core import memory as quadratic
from s4cast.core.lim.fitting import Estimator
from s4cast.core.memory import forecasts_by_order
from s4cast.core.monthly import MonthlyFold, cumulative_scores, pooled_correlation, recent_months, whole_runs
from s4cast.core.statistics import scores
from s4cast.models.memory.fitting import CASES_A_COEFFICIENT, MemoryModel, fit_memory_model
from s4cast.models.monthly import issuing, past_cases
from s4cast.models.monthly.labels import begin_monthly, named, units_of_mean
from s4cast.models.monthly.records import MonthlyRecords, load
from s4cast.models.monthly.skill import add_skill
from s4cast.models.monthly.state import State, StateForecast, fit_state, linear_inverse_forecast
from s4cast.models.monthly.validation import validate
from s4cast.models.runtime import Runtime
from s4cast.results.summary import Result

_ROOT_GUESSES = 200
# The orbit behind the Lyapunov exponents: its length and its step in months, and the size at which it has diverged.
_ORBIT_MONTHS = 3000
_ORBIT_STEP = 0.5
_ORBIT_BOUND = 10
# The paper's table goes this far.
_HIGHEST_ORDER = 16


def run(answers: MemoryAnswers, runtime: Runtime) -> Result:
    options = answers.memory
    records = load(answers, runtime)
    state = fit_state(records, records.all_months)
    solver: quadratic.Solver = quadratic.least_squares
    if options.solver == "evolution":
        solver = partial(quadratic.evolution, seed=answers.seed)
    model = fit_memory_model(records, options, state, records.all_months, solver)
    event_lead = min(options.event_lead, options.leads)
    event_folds = past_cases.requested_folds(records, options.events, "memory.events", options.leads, event_lead)

    orders = OrderTrial(options.leads)
    validation = validate(records, partial(_forecasts, records, options, orders), options.leads, runtime)
    result = begin_monthly(records, state, options.leads, "self-memorization")
    add_skill(result, records, validation)
    orders.add_scores(result, records)
    add_cumulative_scores(result, records)
    if records.fields:
        past_cases.add_event_maps(result, records, options, event_folds, event_lead)
    _issue(result, records, options, state, model)
    _add_equations(result, records, model)
    _add_dynamics(result, model, answers.seed)
    issuing.attach_csv(result)
    return result


def _forecasts(
    records: MonthlyRecords, options: Memory, orders: "OrderTrial", state: State, fold: MonthlyFold
) -> dict[str, StateForecast]:
    # The evolutionary search reaches the least-squares minimum, so the folds go straight to it.
    model = fit_memory_model(records, options, state, fold.training)
    orders.add(model, state, fold)
    return {
        "memory": model.with_memory(fold.starts, options.leads),
        "plain": model.without_memory(fold.starts, options.leads),
        "linear inverse": linear_inverse_forecast(Estimator("hybrid"), state, records.months, fold, options.leads),
    }


def _issue(result: Result, records: MonthlyRecords, options: Memory, state: State, model: MemoryModel) -> None:
    # Equation B10 needs p + 2 running means, and the first of those needs the months before it.
    months_needed = model.equations.order + 2 + options.smoothing - 1
    start = issuing.latest_start(records, state, months_needed)
    starts = np.array([start])
    issuing.add_forecast(result, records, state, start, model.with_memory(starts, options.leads).vectors[0])
    plain = model.without_memory(starts, options.leads).vectors[0] @ state.index_weights
    long_name = named(records, "forecast of the system without memory")
    result.add("plain_index_forecast", "lead", plain, long_name, units_of_mean(records, records.target.record))


def _add_equations(result: Result, records: MonthlyRecords, model: MemoryModel) -> None:
    equations = model.equations
    names = [records.components[column] for column in model.columns]
    terms = list(names)
    for first, second in zip(*quadratic.factors(len(names)), strict=True):
        terms.append(f"{names[first]}²" if first == second else f"{names[first]}·{names[second]}")
    result.label("variable", names, "variable of the equations, scaled to 0–1")
    result.label("term", terms, "term of the equations")
    result.label("months_back", np.arange(equations.order, -1, -1), "months before the last known one")
    coefficients = equations.system.coefficients
    result.add("coefficient", "variable term", coefficients, "coefficient of the quadratic system", "month-1")
    result.add("memory_alpha", "months_back variable", equations.alpha, "memory coefficient alpha")
    result.add("memory_theta", "months_back variable", equations.theta, "memory coefficient theta")
    result.summary |= {"order": equations.order, "variables": names}


def _add_dynamics(result: Result, model: MemoryModel, seed: int) -> None:
    """The plain system's equilibria, and its Lyapunov exponents along the orbit from the latest state."""
    system = model.equations.system
    observed = model.scaled[~np.isnan(model.scaled).any(axis=1)]
    scattered = np.random.default_rng([seed, 4]).uniform(-0.5, 1.5, (_ROOT_GUESSES, len(model.columns)))
    roots, growth_rates = memory.equilibria(system, np.vstack([observed.mean(axis=0), scattered]))
    result.add("equilibrium", "root variable", roots, "equilibrium of the quadratic system")
    result.add("equilibrium_growth", "root", growth_rates, "fastest growth rate; negative if stable", "month-1")

    steps = int(_ORBIT_MONTHS / _ORBIT_STEP)
    exponents = memory.lyapunov_exponents(system, observed[-1], _ORBIT_STEP, steps, _ORBIT_BOUND)
    long_name = "Lyapunov exponent; missing if the orbit diverges"
    result.add("lyapunov_exponent", "exponent", exponents, long_name, "month-1")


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
