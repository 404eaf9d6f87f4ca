"""A linear inverse model's operators, tau test and long run, as result variables. All are of single months."""

import numpy as np

from s4cast.answers.monthly import LimAnswers
from s4cast.core.lim import diagnostics, simulation
from s4cast.core.lim.diagnostics import autocovariance
from s4cast.core.lim.fitting import Estimator
from s4cast.core.lim.operators import Lim
from s4cast.models.labels import units_of
from s4cast.models.lim.modes import index_definition
from s4cast.models.monthly.labels import field_maps
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State
from s4cast.models.runtime import Runtime
from s4cast.results.labelled import Result

_LONGEST_TAU = 36
_MAP_TAUS = np.array([3, 6, 9, 18, 27, 36])


def add_operators(result: Result, records: MonthlyRecords, model: Lim) -> None:
    """G, L and Q, and what L and Q do to the variance."""
    dims = "calendar_month component from_component"
    result.label("from_component", records.components, "component of the state")
    result.add("propagator", dims, model.propagators, "G, from this month to the next")
    result.add("operator", dims, model.operators, "L", "month-1")
    result.add("noise_covariance", dims, model.forcing, "Q, made positive semidefinite", "month-1")
    result.label("budget_term", ("tendency", "dynamics", "forcing"), "dC/dt = (L C + C L') + Q")
    long_name = "trace of each term of the fluctuation-dissipation relation"
    result.add(
        "variance_budget", "budget_term calendar_month", diagnostics.variance_budget(model), long_name, "month-1"
    )
    result.summary["negative_noise_eigenvalues"] = int(model.negative_eigenvalues.max())


def add_tau_test(result: Result, records: MonthlyRecords, state: State, model: Lim) -> None:
    """Observed lag covariances beside the model's, which was fitted at a lag of one month only."""
    lags = np.arange(_LONGEST_TAU + 1)
    modelled = diagnostics.lag_covariances(model, _LONGEST_TAU)
    result.label("tau", lags, "lag in months")
    result.label("origin", ("observed", "model"), "whose statistic")

    of_index = [autocovariance(state.index, lags), modelled @ state.index_weights @ state.index_weights]
    units = units_of(records.target.record)
    result.add("tau_index", "origin tau", of_index, "autocovariance of the index", f"({units})^2")
    of_state = [autocovariance(state.vectors, lags).sum(axis=1), np.trace(modelled, axis1=1, axis2=2)]
    result.add("tau_state", "origin tau", of_state, "trace of the state's lag covariance")
    if not records.fields:
        return

    field = records.fields[0]
    eofs = state.fields[0]
    # At a point whose loadings are e, the autocovariance is eᵀ C(τ) e.
    of_components = modelled[_MAP_TAUS, field.columns, field.columns]
    local = ((of_components @ eofs.patterns) * eofs.patterns).sum(axis=1)
    both = field.on_sites(np.array([autocovariance(eofs.anomalies, _MAP_TAUS), local]))
    result.label("map_tau", _MAP_TAUS, "lag in months")
    maps = field_maps(result, records)[0]
    maps.add("tau_map", "origin map_tau", both, "local autocovariance", f"({units_of(field.record)})^2")


def add_long_run(
    result: Result,
    records: MonthlyRecords,
    state: State,
    model: Lim,
    estimator: Estimator,
    answers: LimAnswers,
    runtime: Runtime,
) -> None:
    """A long simulation beside the observations. Refitted models are judged at the lead of the largest growth."""
    years = answers.lim.segment_years
    segments = answers.lim.simulation_years // years
    lead = int(result.data["optimal_lead"].sel(calendar_month=result.summary["best_start_month"]))
    definition = index_definition(records, state)
    advance = runtime.progress(f"Simulating {segments * years:,} years", segments)
    run = simulation.long_run(
        model, estimator, definition, segments=segments, years=years, lead=lead, seed=answers.seed, advance=advance
    )
    observed = simulation.index_statistics(definition, state.vectors[None], state.index[None], records.months)

    percentiles = [100 * quantile for quantile in simulation.QUANTILES]
    result.label("band", percentiles, f"percentile among {years}-year segments", "%")
    index_units = units_of(records.target.record)
    for name, dim, long_name, units in (
        ("spectrum", "frequency", "power spectrum of the index", f"({index_units})^2 year"),
        ("spread", "calendar_month", "standard deviation of the index", index_units),
        ("warm_events", "calendar_month", "warm events in 50 years", "1"),
        ("cold_events", "calendar_month", "cold events in 50 years", "1"),
    ):
        result.add(f"simulated_{name}", f"band {dim}", run.statistics[name], f"simulated {long_name}", units)
        result.add(f"observed_{name}", dim, observed[name][0], f"observed {long_name}", units)

    record_years = [years * length for length in simulation.RECORD_SEGMENTS]
    result.label("record_years", record_years, "length of a simulated record")
    long_name = "correlation with the true annual cycle of amplification"
    result.label("agreement", simulation.AGREEMENT_LEVELS, long_name, "1")
    long_name = f"{lead}-month amplification of refitted models"
    result.add("refitted_amplification", "record_years band calendar_month", run.amplification, long_name)
    long_name = "share of refitted models above that correlation"
    result.add("refitted_agreement", "record_years agreement", run.agreement, long_name)
    result.summary["growth_lead"] = lead
