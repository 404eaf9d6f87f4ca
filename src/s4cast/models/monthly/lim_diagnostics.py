"""The diagnostics of a linear inverse model as result variables. All are of single months."""

import numpy as np

from s4cast.answers.monthly import LimAnswers
from s4cast.core import lim_diagnostics, lim_simulation
from s4cast.core.lim import Estimator
from s4cast.core.lim_diagnostics import autocovariance
from s4cast.core.lim_forecast import lead_propagators
from s4cast.core.lim_operators import Lim
from s4cast.models.labels import units_of
from s4cast.models.monthly.labels import add_as_maps, field_maps
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State
from s4cast.models.runtime import Runtime
from s4cast.results.labelled import Result

_GROWTH_LEADS = 24
# Growth over a month or two is mostly sampling noise in the weakest EOFs.
_SHORTEST_OPTIMAL = 3
_LONGEST_TAU = 36
_MAP_TAUS = np.array([3, 6, 9, 18, 27, 36])


def add_operators(result: Result, records: MonthlyRecords, model: Lim) -> None:
    """G, L and Q."""
    dims = "calendar_month component from_component"
    result.label("from_component", records.components, "component of the state")
    result.add("propagator", dims, model.propagators, "G, from this month to the next")
    result.add("operator", dims, model.operators, "L", "month-1")
    result.add("noise_covariance", dims, model.forcing, "Q, made positive semidefinite", "month-1")
    result.summary["negative_noise_eigenvalues"] = int(model.negative_eigenvalues.max())


def add_eigenmodes(result: Result, records: MonthlyRecords, state: State, model: Lim) -> None:
    """Every Floquet mode, and which of them follows the index best."""
    modes = lim_diagnostics.eigenmodes(model.propagators, state.vectors, records.months, state.index_weights)
    result.label("eigenmode", np.arange(1, modes.exponents.size + 1), "eigenmode or conjugate pair, slowest first")
    result.label("part", ("real", "imaginary"), "part of a complex pattern")
    result.add("floquet_exponent", "eigenmode", modes.exponents.real, "real part of the Floquet exponent", "month-1")
    result.add("decay_time", "eigenmode", modes.decay_times, "e-folding time", "month")
    result.add("oscillation_period", "eigenmode", modes.periods, "period", "month")
    result.add("eigenmode_growth", "eigenmode calendar_month", modes.growth, "factor of growth over each month")
    long_name = "correlation of the mode's part of the index with the whole"
    result.add("eigenmode_correlation", "eigenmode", modes.index_correlation, long_name)
    vectors = np.stack([modes.vectors.real, modes.vectors.imag], axis=1)
    result.add("eigenmode_state", "eigenmode part component", vectors, "eigenvector in January")
    add_as_maps(result, records, state, "eigenmode_pattern", "eigenmode part", vectors, "eigenmode in January")
    result.summary["main_eigenmode"] = int(result.data["eigenmode_correlation"].idxmax())


def _index_definition(records: MonthlyRecords, state: State) -> lim_simulation.IndexDefinition:
    field_eofs = records.fields[0].eofs if records.fields else 0
    return lim_simulation.IndexDefinition(state.index_weights, field_eofs, float(np.nanstd(state.index)))


def add_optimal_growth(result: Result, records: MonthlyRecords, state: State, model: Lim) -> None:
    """The amplification curve of each start month, and the optimal structures at its peak."""
    norm_size = _index_definition(records, state).norm_size
    propagators = lead_propagators(model.propagators, _GROWTH_LEADS)
    curves = lim_diagnostics.amplification(propagators, norm_size)
    result.label("growth_lead", np.arange(1, _GROWTH_LEADS + 1), "months of growth")
    result.add("amplification", "calendar_month growth_lead", curves, "largest possible amplification, by start month")

    long_enough = result.data["amplification"].sel(growth_lead=slice(_SHORTEST_OPTIMAL, None))
    peak_leads = long_enough.idxmax("growth_lead").values.astype(int)
    result.add("optimal_lead", "calendar_month", peak_leads, "months to the peak of the amplification curve")
    result.summary["best_start_month"] = int(long_enough.max("growth_lead").idxmax())

    to_peak = propagators[np.arange(12), peak_leads - 1]
    initial, evolved = lim_diagnostics.optimals(to_peak, norm_size, state.index_weights)
    dims = "calendar_month structure"
    result.label("structure", np.arange(1, initial.shape[1] + 1), "optimal structure")
    for name, vectors in (("initial", initial), ("evolved", evolved)):
        result.add(f"optimal_{name}_state", f"{dims} component", vectors, f"optimal {name} state")
        add_as_maps(result, records, state, f"optimal_{name}", dims, vectors, f"optimal {name} pattern")


def add_tau_test(result: Result, records: MonthlyRecords, state: State, model: Lim) -> None:
    """Observed lag covariances beside the model's, which was fitted at a lag of one month only."""
    lags = np.arange(_LONGEST_TAU + 1)
    modelled = lim_diagnostics.lag_covariances(model, _LONGEST_TAU)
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
    definition = _index_definition(records, state)
    advance = runtime.progress(f"Simulating {segments * years:,} years", segments)
    run = lim_simulation.long_run(
        model, estimator, definition, segments=segments, years=years, lead=lead, seed=answers.seed, advance=advance
    )
    observed = lim_simulation.index_statistics(definition, state.vectors[None], state.index[None], records.months)

    percentiles = [100 * quantile for quantile in lim_simulation.QUANTILES]
    result.label("band", percentiles, f"percentile among {years}-year segments", "%")
    result.label("frequency", lim_simulation.FREQUENCIES, "frequency", "year-1")
    index_units = units_of(records.target.record)
    for name, dim, long_name, units in (
        ("spectrum", "frequency", "power spectrum of the index", f"({index_units})^2 year"),
        ("spread", "calendar_month", "standard deviation of the index", index_units),
        ("warm_events", "calendar_month", "warm events in 50 years", "1"),
        ("cold_events", "calendar_month", "cold events in 50 years", "1"),
    ):
        result.add(f"simulated_{name}", f"band {dim}", run.statistics[name], f"simulated {long_name}", units)
        result.add(f"observed_{name}", dim, observed[name][0], f"observed {long_name}", units)

    record_years = [years * length for length in lim_simulation.RECORD_SEGMENTS]
    result.label("record_years", record_years, "length of a simulated record")
    long_name = "correlation with the true annual cycle of amplification"
    result.label("agreement", lim_simulation.AGREEMENT_LEVELS, long_name, "1")
    long_name = f"{lead}-month amplification of refitted models"
    result.add("refitted_amplification", "record_years band calendar_month", run.amplification, long_name)
    long_name = "share of refitted models above that correlation"
    result.add("refitted_agreement", "record_years agreement", run.agreement, long_name)
    result.summary["growth_lead"] = lead
