"""Linear inverse models (Shin et al. 2021), with quadratic terms if asked: fit, validate, forecast, diagnose."""

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.monthly import LimAnswers
from s4cast.core.lim.fitting import from_propagators, lag_products
from s4cast.core.lim.forecast import QuadraticLim
from s4cast.core.monthly import ALPHA, MonthlyFold, block_length
from s4cast.core.statistics import scores
from s4cast.core.statistics.distribution import Distribution
from s4cast.core.statistics.probability_scores import Tally, tally
from s4cast.forecasts.hindcast import Hindcast
from s4cast.models.lim import diagnostics
from s4cast.models.lim.diagnostics import add_stability, refuse_if_unbounded, refuse_if_unsound
from s4cast.models.lim.forecasting import LimForecaster
from s4cast.models.monthly import issuing, past_cases
from s4cast.models.monthly.labels import begin_monthly, named, phase_of, units_of_mean
from s4cast.models.monthly.records import MonthlyRecords, load
from s4cast.models.monthly.skill import add_skill
from s4cast.models.monthly.state import State, fit_state
from s4cast.models.monthly.validation import Validation, folds_of, validate
from s4cast.models.runtime import Runtime
from s4cast.results.summary import Result

# The quantiles of fewer members are too narrow, and can even miss the forecast itself.
_MEMBERS_FOR_QUANTILES = 100
INTERVAL = (0.05, 0.95)
_PHASES = np.arange(3)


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
    diagnostics.add_eigenmodes(result, records, state, model)
    diagnostics.add_optimal_growth(result, records, state, model)
    diagnostics.add_main_mode(result, records, state, model)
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


def add_probability_skill(result: Result, validation: Validation, seed: int) -> None:
    """Score the chances of each phase, and the 90% interval.

    They come from a hindcast's members if it has any, and otherwise from its normal distribution.
    """
    threshold = result.summary["index"]["threshold"]
    by_method: list[list[Tally]] = []
    coverage = np.empty((len(validation.methods), len(validation.hindcasts)))
    for row, method in enumerate(validation.methods):
        by_method.append([])
        for column, hindcast in enumerate(validation.hindcasts):
            if row == 0 and validation.members is not None:
                probability, lower, upper = _from_members(validation.members[:, :, column], threshold)
            else:
                probability, lower, upper = _from_normal(hindcast, method, threshold)
            observed = hindcast.observed.values
            by_method[row].append(_tally(probability, phase_of(observed, threshold)))
            inside = (lower <= observed) & (observed <= upper)
            coverage[row, column] = scores.mean(np.where(np.isnan(observed + lower), np.nan, inside))[0]

    areas, curves, rpss = [], [], []
    for tallies in by_method:
        areas.append([sums.roc_area() for sums in tallies])
        curves.append([sums.roc() for sums in tallies])
        rpss.append([_rpss(sums, seed) for sums in tallies])
    false_alarms, hits = np.moveaxis(np.array(curves), 2, 0)
    result.add("roc_area", "method lead phase", areas, "area under the ROC curve")
    result.add("roc_false_alarm_rate", "method lead phase threshold", false_alarms, "false alarm rate")
    result.add("roc_hit_rate", "method lead phase threshold", hits, "hit rate")
    long_name = "ranked probability skill score, against how often each phase came in the scored months"
    result.add("phase_rpss", "method lead estimate", rpss, long_name)
    result.add("interval_coverage", "method lead", coverage, "share of outcomes inside the 90% interval")

    stated, happened, shares = np.stack([sums.reliability() for sums in by_method[0]], axis=1)
    dims = "lead phase probability_bin"
    result.add("phase_probability", dims, stated, "mean probability of the model's hindcasts in this tenth")
    result.add("phase_frequency", dims, happened, "how often the phase then came")
    result.add("phase_share", dims, shares, "share of the model's hindcasts in this tenth")


def _from_members(members: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From (start, member): probabilities (start, phase, 1), and the ends of the interval, each (start, 1)."""
    shares = np.mean(phase_of(members, threshold)[:, :, None] == _PHASES, axis=1)
    shares[np.isnan(members).any(axis=1)] = np.nan
    lower, upper = np.quantile(members, INTERVAL, axis=1, keepdims=True)
    return shares[:, :, None], lower, upper


def _from_normal(hindcast: Hindcast, method: str, threshold: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `_from_members`."""
    if hindcast.spread is None:
        raise ValueError("Probabilities need a hindcast with a spread")
    mean = hindcast.forecast.sel({"method": method}).values
    spread = hindcast.spread.sel({"method": method}).values
    distribution = Distribution.normal(mean, spread)
    lower, upper = (distribution.quantile(level) for level in INTERVAL)
    return distribution.between(-threshold, threshold), lower, upper


def _tally(probability: np.ndarray, phases: np.ndarray) -> Tally:
    """The phases are not equally likely, so the reference forecast is how often each came."""
    known = phases[phases >= 0]
    frequencies = np.bincount(known, minlength=_PHASES.size) / max(known.size, 1)
    sums, _ = tally(probability, phases, np.ones(1), np.broadcast_to(frequencies[:, None], probability.shape))
    return sums


def _rpss(sums: Tally, seed: int) -> np.ndarray:
    starts = sums.weight.size
    return scores.bootstrap(sums.rpss, starts, ALPHA, seed, block_length(starts))
