"""Linear inverse models (Shin et al. 2021), with quadratic terms if asked: fit, validate, forecast, diagnose."""

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.monthly import LimAnswers
from s4cast.core.lim.fitting import lag_products
from s4cast.core.lim.operators import from_propagators
from s4cast.core.lim.quadratic import QuadraticLim
from s4cast.core.monthly.runs import MonthlyFold
from s4cast.core.statistics.distribution import Distribution
from s4cast.models.lim import diagnostics, modes
from s4cast.models.lim.forecasting import LimForecaster
from s4cast.models.lim.probability_skill import INTERVAL, add_probability_skill
from s4cast.models.lim.soundness import add_stability, refuse_if_unbounded, refuse_if_unsound
from s4cast.models.monthly import issuing, past_cases
from s4cast.models.monthly.folds import folds_of
from s4cast.models.monthly.labels import begin_monthly, named, phase_of, units_of_mean
from s4cast.models.monthly.reading import load
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.skill import add_skill
from s4cast.models.monthly.state import State, fit_state
from s4cast.models.monthly.validation import validate
from s4cast.models.runtime import Runtime
from s4cast.results.labelled import Result

# The quantiles of fewer members are too narrow, and can even miss the forecast itself.
_MEMBERS_FOR_QUANTILES = 100


def run(answers: LimAnswers, runtime: Runtime) -> Result:
    options = answers.lim
    records = load(answers, runtime)
    if options.save_hindcasts and not records.fields:
        raise InputError("lim.save_hindcasts writes forecast fields, and this state has none. Add a [[fields]] table.")
    # A record that is too short is refused as such, before its operator is blamed.
    folds_of(records, options.leads)
    past_folds = past_cases.requested_folds(records, options.past_starts, "lim.past_starts", options.leads)

    state = fit_state(records, records.all_months)
    forecaster = LimForecaster(records, answers)
    estimator = forecaster.estimator
    refuse_if_unsound(estimator, records, state.vectors)
    products = lag_products(state.vectors, records.months, records.all_months)
    model = from_propagators(estimator.propagators(products), estimator.covariances(products))

    result = begin_monthly(
        records, state, options.leads, "quadratic inverse" if options.quadratic else "linear inverse"
    )
    if options.quadratic:
        quadratic = forecaster.quadratic_model(state, records.all_months)
        refuse_if_unbounded(quadratic)
        _add_quadratic_terms(result, records, quadratic)
    validation = validate(records, forecaster.every_method, options.leads, runtime, keep_fields=options.save_hindcasts)
    add_skill(result, records, validation)
    add_probability_skill(result, validation, answers.seed)
    _issue(result, forecaster, state)
    past_cases.add_past_ensembles(result, forecaster, past_folds)

    diagnostics.add_operators(result, records, model)
    add_stability(result, records, state, estimator)
    modes.add_eigenmodes(result, records, state, model)
    modes.add_optimal_growth(result, records, state, model)
    modes.add_main_mode(result, records, state, model)
    diagnostics.add_tau_test(result, records, state, model)
    if options.simulation_years:
        diagnostics.add_long_run(result, records, state, model, estimator, answers, runtime)
    issuing.attach_csv(result)
    issuing.attach_hindcast_fields(result, records, validation)
    return result


def _add_quadratic_terms(result: Result, records: MonthlyRecords, model: QuadraticLim) -> None:
    components = records.components
    terms = [f"{components[first]} × {components[second]}" for first, second in model.factors]
    result.label("term", terms, "quadratic term")
    long_name = "B, what a unit of each product adds to next month's state"
    result.add("quadratic_coefficient", "calendar_month component term", model.quadratic, long_name)
    long_name = "G of the quadratic model, from this month to the next"
    result.add("quadratic_propagator", "calendar_month component from_component", model.propagators, long_name)


def _issue(result: Result, forecaster: LimForecaster, state: State) -> None:
    """Add the forecast from the latest month, made as the hindcasts were, and an ensemble drawn from its errors."""
    records = forecaster.records
    length = records.answers.running_months
    start = issuing.latest_start(records, state, months_needed=length)
    whole = MonthlyFold(records.all_months, np.array([start]))
    forecast = forecaster.forecast(state, whole)
    vectors = forecast.running_mean(state, whole.starts, length)[0]
    issuing.add_forecast(result, records, state, start, vectors)

    members = forecaster.members(state, whole.training, start)
    if len(members) >= _MEMBERS_FOR_QUANTILES:
        interval = np.quantile(members, INTERVAL, axis=0)
    elif forecast.members is not None:
        interval = np.quantile(forecast.members[0], INTERVAL, axis=0)
    else:
        spread = forecast.index_spread(state, whole.training, length)[0]
        distribution = Distribution.normal(vectors @ state.index_weights, spread)
        interval = np.array([distribution.quantile(level) for level in INTERVAL])
    phases = phase_of(members, result.summary["index"]["threshold"])
    shares = np.mean(phases[:, :, None] == np.arange(3), axis=0)

    units = units_of_mean(records, records.target.record)
    result.add("index_members", "member lead", members, named(records, "stochastic ensemble of the index"), units)
    result.add("index_forecast_interval", "lead bound", interval.T, named(records, "90% prediction interval"), units)
    result.add("enso_probability", "lead phase", shares, "share of members")
    factor = np.broadcast_to(forecast.spread_factor, len(vectors))
    result.add("spread_factor", "lead", factor, "by how much errors out of sample widen the ensemble")
