"""Linear inverse models (Shin et al. 2021): fit, validate, forecast, diagnose."""

from dataclasses import replace
from functools import partial

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.monthly import LimAnswers
from s4cast.core import lim_forecast
from s4cast.core.distribution import Distribution
from s4cast.core.lim import Estimator, lag_products
from s4cast.core.lim_operators import from_propagators
from s4cast.core.monthly import Fold, recent_months
from s4cast.core.running_mean import forecast_mean
from s4cast.models.monthly import issuing, lim_diagnostics
from s4cast.models.monthly.labels import begin_monthly, named, phase_of, units_of_mean
from s4cast.models.monthly.lim_soundness import refuse_if_unsound
from s4cast.models.monthly.reading import load
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.skill import add_roc, add_skill
from s4cast.models.monthly.state import State, fit_state
from s4cast.models.monthly.state_forecast import StateForecast, linear_inverse_forecast
from s4cast.models.monthly.validation import folds_of, validate
from s4cast.models.runtime import Runtime
from s4cast.results.labelled import Result

_INTERVAL = (0.05, 0.95)
# The quantiles of fewer members are too narrow, and can even miss the forecast itself.
_MEMBERS_FOR_QUANTILES = 100


def run(answers: LimAnswers, runtime: Runtime) -> Result:
    options = answers.lim
    records = load(answers, runtime)
    if options.save_hindcasts and not records.fields:
        raise InputError("lim.save_hindcasts writes forecast fields, and this state has none. Add a [[fields]] table.")
    # A record that is too short is refused as such, before its operator is blamed.
    folds_of(records, options.leads)

    state = fit_state(records, records.all_months)
    estimator = Estimator(options.variant, options.shrinkage, options.ridge)
    refuse_if_unsound(estimator, records, state.vectors)
    products = lag_products(state.vectors, records.months, records.all_months)
    model = from_propagators(estimator.propagators(products), estimator.covariances(products))

    forecaster = partial(_forecasts, records, answers, estimator)
    validation = validate(records, forecaster, options.leads, runtime, keep_fields=options.save_hindcasts)
    result = begin_monthly(records, state, options.leads, "linear inverse")
    add_skill(result, records, validation)
    add_roc(result, validation)
    _issue(result, records, answers, estimator, state)

    lim_diagnostics.add_operators(result, records, model)
    lim_diagnostics.add_eigenmodes(result, records, state, model)
    lim_diagnostics.add_optimal_growth(result, records, state, model)
    lim_diagnostics.add_tau_test(result, records, state, model)
    if options.simulation_years:
        lim_diagnostics.add_long_run(result, records, state, model, estimator, answers, runtime)
    issuing.attach_csv(result)
    issuing.attach_hindcast_fields(result, records, validation)
    return result


def _forecasts(
    records: MonthlyRecords, answers: LimAnswers, estimator: Estimator, state: State, fold: Fold
) -> dict[str, StateForecast]:
    """A comparison also has the stationary model of the target's own field alone, which shows what coupling adds."""
    options = answers.lim
    forecasts = {}
    for variant in (options.variant, *options.compare):
        own = replace(estimator, variant=variant)
        forecasts[str(variant)] = linear_inverse_forecast(own, state, records.months, fold, options.leads)
    if options.compare and len(records.target.columns) < len(records.components):
        forecasts["uncoupled"] = linear_inverse_forecast(
            Estimator("stationary"), state, records.months, fold, options.leads, records.target.columns
        )
    return forecasts


def _issue(result: Result, records: MonthlyRecords, answers: LimAnswers, estimator: Estimator, state: State) -> None:
    """Add the forecast from the latest month, made as the hindcasts were, and an ensemble drawn from its errors."""
    length = answers.running_months
    start = issuing.latest_start(records, state, months_needed=length)
    whole = Fold(records.all_months, np.array([start]))
    forecast = linear_inverse_forecast(estimator, state, records.months, whole, answers.lim.leads)
    vectors = forecast.running_mean(state, whole.starts, length)[0]
    issuing.add_forecast(result, records, state, start, vectors)

    members = _members(records, answers, estimator, state, start)
    if len(members) >= _MEMBERS_FOR_QUANTILES:
        interval = np.quantile(members, _INTERVAL, axis=0)
    else:
        spread = forecast.index_spread(state, whole.training, length)[0]
        distribution = Distribution.normal(vectors @ state.index_weights, spread)
        interval = np.array([distribution.quantile(level) for level in _INTERVAL])
    phases = phase_of(members, result.summary["index"]["threshold"])
    shares = np.mean(phases[:, :, None] == np.arange(3), axis=0)

    units = units_of_mean(records, records.target.record)
    result.add("index_members", "member lead", members, named(records, "stochastic ensemble of the index"), units)
    result.add("index_forecast_interval", "lead bound", interval.T, named(records, "90% prediction interval"), units)
    result.add("enso_probability", "lead phase", shares, "share of members")


def _members(
    records: MonthlyRecords, answers: LimAnswers, estimator: Estimator, state: State, start: int
) -> np.ndarray:
    """(member, lead) of the index. The noise is that of the one-month errors: Q, once repaired, can be far from it."""
    count = answers.lim.members
    length = answers.running_months
    random = np.random.default_rng([answers.seed, 3])
    products = lag_products(state.vectors, records.months, records.all_months)
    propagators = estimator.propagators(products)
    noise = estimator.residual_covariances(products, propagators)
    starts = np.full(count, start)
    start_month = int(records.months[start] % 12)
    paths = lim_forecast.ensemble(propagators, noise, state.vectors[starts], start_month, answers.lim.leads, random)
    means = forecast_mean(recent_months(state.vectors, starts, length - 1), paths)
    # The part of the index that the EOFs leave out is uncertainty too.
    left_out = np.sqrt(state.truncation_variance(records.all_months, length)) * random.standard_normal((count, 1))
    return means @ state.index_weights + left_out
