"""A linear inverse model's eigenmodes and optimal growth, as result variables. All are of single months."""

import numpy as np

from s4cast.core.lim import diagnostics, simulation
from s4cast.core.lim.forecast import lead_propagators
from s4cast.core.lim.operators import Lim
from s4cast.models.labels import units_of
from s4cast.models.monthly.labels import add_as_maps
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State
from s4cast.results.labelled import Result

_GROWTH_LEADS = 24
# Growth over a month or two is mostly sampling noise in the weakest EOFs.
_SHORTEST_OPTIMAL = 3


def add_eigenmodes(result: Result, records: MonthlyRecords, state: State, model: Lim) -> None:
    """Every Floquet mode, and which of them follows the index best."""
    modes = diagnostics.eigenmodes(model.propagators, state.vectors, records.months, state.index_weights)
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


def index_definition(records: MonthlyRecords, state: State) -> simulation.IndexDefinition:
    field_eofs = records.fields[0].eofs if records.fields else 0
    return simulation.IndexDefinition(state.index_weights, field_eofs, float(np.nanstd(state.index)))


def add_optimal_growth(result: Result, records: MonthlyRecords, state: State, model: Lim) -> None:
    """The amplification curve of each start month, and the optimal structures at its peak."""
    norm_size = index_definition(records, state).norm_size
    propagators = lead_propagators(model.propagators, _GROWTH_LEADS)
    curves = diagnostics.amplification(propagators, norm_size)
    result.label("growth_lead", np.arange(1, _GROWTH_LEADS + 1), "months of growth")
    result.add("amplification", "calendar_month growth_lead", curves, "largest possible amplification, by start month")

    long_enough = result.data["amplification"].sel(growth_lead=slice(_SHORTEST_OPTIMAL, None))
    peak_leads = long_enough.idxmax("growth_lead").values.astype(int)
    result.add("optimal_lead", "calendar_month", peak_leads, "months to the peak of the amplification curve")
    result.summary["best_start_month"] = int(long_enough.max("growth_lead").idxmax())

    to_peak = propagators[np.arange(12), peak_leads - 1]
    initial, evolved = diagnostics.optimals(to_peak, norm_size, state.index_weights)
    dims = "calendar_month structure"
    result.label("structure", np.arange(1, initial.shape[1] + 1), "optimal structure")
    for name, vectors in (("initial", initial), ("evolved", evolved)):
        result.add(f"optimal_{name}_state", f"{dims} component", vectors, f"optimal {name} state")
        add_as_maps(result, records, state, f"optimal_{name}", dims, vectors, f"optimal {name} pattern")

    parts = [field.columns for field in records.fields] or [slice(None)]
    best = initial[result.summary["best_start_month"] - 1, 0]
    similarity = diagnostics.optimal_similarity(propagators, norm_size, best, parts)
    result.label("state_part", [field.name for field in records.fields] or ["whole state"], "part of the state")
    long_name = "size of the pattern correlation of each leading optimal with the one that grows most"
    result.add("optimal_correlation", "state_part calendar_month growth_lead", similarity, long_name)


def add_main_mode(result: Result, records: MonthlyRecords, state: State, model: Lim) -> None:
    """The index as each single mode has it, and the growth with and without the main one (Fig. 13)."""
    modes = diagnostics.eigenmodes(model.propagators, state.vectors, records.months, state.index_weights)
    units = units_of(records.target.record)
    spectra = simulation.spectrum(np.vstack([state.index, modes.index_parts.T]))
    result.label("frequency", simulation.FREQUENCIES, "frequency", "year-1")
    result.add("eigenmode_index", "time eigenmode", modes.index_parts, "the mode's part of the index", units)
    power_units = f"({units})^2 year"
    result.add("observed_spectrum", "frequency", spectra[0], "observed power spectrum of the index", power_units)
    long_name = "power spectrum of the mode's part of the index"
    result.add("eigenmode_spectrum", "eigenmode frequency", spectra[1:], long_name, power_units)

    start = result.summary["best_start_month"] - 1
    propagators = lead_propagators(model.propagators, _GROWTH_LEADS)[start]
    alone = propagators @ modes.projections[result.summary["main_eigenmode"] - 1, start]
    norm_size = index_definition(records, state).norm_size
    curves = diagnostics.amplification(np.array([propagators, alone, propagators - alone]), norm_size)
    result.label("modes_kept", ("all modes", "main mode alone", "without it"), "eigenmodes in the propagator")
    long_name = "largest possible amplification from the best start month"
    result.add("eigenmode_amplification", "modes_kept growth_lead", curves, long_name)
