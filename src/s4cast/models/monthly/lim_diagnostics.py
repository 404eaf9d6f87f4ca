"""The diagnostics of a linear inverse model as result variables."""

import numpy as np

from s4cast._months import NAMES
from s4cast.answers.monthly import LimAnswers
from s4cast.core import lim, lim_diagnostics, lim_forecast, lim_operators, lim_simulation
from s4cast.models.labels import Maps, number, table, units_of
from s4cast.models.monthly.outputs import add_field_states
from s4cast.models.monthly.state import Encoding, Inputs
from s4cast.models.runtime import Runtime
from s4cast.results.labelled import Result

_GROWTH_LEADS = 24
# Growth over a month or two is mostly sampling noise in the weakest EOFs.
_SHORTEST_OPTIMAL = 3
_TAU_LAGS = 36
_TAU_MAP_LAGS = np.array([3, 6, 9, 18, 27, 36])


def add_diagnostics(
    result: Result,
    every: list[Maps],
    inputs: Inputs,
    whole: Encoding,
    model: lim_operators.Lim,
    estimator: lim.Estimator,
    answers: LimAnswers,
    runtime: Runtime,
) -> None:
    square = "calendar_month component from_component"
    result.label("from_component", inputs.names, "component of the state")
    result.add("propagator", square, model.propagators, "G, from this month to the next")
    result.add("operator", square, model.operators, "L", "month-1")
    result.add("noise_covariance", square, model.forcing, "Q, made positive semidefinite", "month-1")
    if most := model.negative_eigenvalues.max():
        result.summary["notes"].append(
            f"Q had negative eigenvalues (at most {most} a month); they are set to zero, and its trace is kept."
        )
    _add_eigenmodes(result, every, inputs, whole, model)
    lead = _add_growth(result, every, inputs, whole, model)
    _add_tau_test(result, every, inputs, whole, model)
    if answers.lim.simulation_years:
        _add_long_run(result, inputs, whole, model, estimator, answers, lead, runtime)


def _add_eigenmodes(
    result: Result, every: list[Maps], inputs: Inputs, whole: Encoding, model: lim_operators.Lim
) -> None:
    modes = lim_diagnostics.eigenmodes(model.propagators, whole.state, inputs.months, whole.target_weights)
    result.label("eigenmode", np.arange(1, modes.exponents.size + 1), "eigenmode or conjugate pair, slowest first")
    result.label("part", ("real", "imaginary"), "part of a complex pattern")
    result.add("floquet_exponent", "eigenmode", modes.exponents.real, "real part of the Floquet exponent", "month-1")
    result.add("decay_time", "eigenmode", modes.decay_times, "e-folding time", "month")
    result.add("oscillation_period", "eigenmode", modes.periods, "period", "month")
    result.add("eigenmode_growth", "eigenmode calendar_month", modes.growth, "factor of growth over each month")
    result.add(
        "eigenmode_correlation",
        "eigenmode",
        modes.index_correlation,
        "correlation of the mode's part of the index with the whole",
    )
    states = np.stack([modes.vectors.real, modes.vectors.imag], axis=1)
    result.add("eigenmode_state", "eigenmode part component", states, "eigenvector in January")
    add_field_states(every, inputs, whole, "eigenmode_pattern", "eigenmode part", states, "eigenmode in January")
    main = int(np.nanargmax(modes.index_correlation))
    swing = f"a period of {modes.periods[main]:.0f} months" if np.isfinite(modes.periods[main]) else "no oscillation"
    result.summary["main_eigenmode"] = main + 1
    result.summary["findings"].append(
        f"The largest Floquet exponent is {number(modes.exponents.real.max(), 3)} a month. "
        f"Mode {main + 1} follows the index "
        f"best (r = {number(modes.index_correlation[main])}), with {swing} and a decay time of "
        f"{modes.decay_times[main]:.0f} months."
    )
    rows = [
        [
            mode + 1,
            number(decay, 1),
            number(period, 1),
            follows,
            ", ".join(NAMES[month] for month in np.flatnonzero(growth > 1)),
        ]
        for mode, (decay, period, follows, growth) in enumerate(
            zip(modes.decay_times, modes.periods, modes.index_correlation, modes.growth, strict=True)
        )
    ]
    result.summary["tables"].append(
        table("Eigenmodes", ["Mode", "Decay (months)", "Period (months)", "r with the index", "Grows in"], rows)
    )


def _add_growth(result: Result, every: list[Maps], inputs: Inputs, whole: Encoding, model: lim_operators.Lim) -> int:
    """Returns the lead of the largest growth."""
    chained, measured = (
        lim_forecast.lead_propagators(model.propagators, _GROWTH_LEADS),
        inputs.fields[0].eofs if inputs.fields else len(inputs.names),
    )
    curves = lim_diagnostics.amplification(chained, measured)
    peaks = curves[:, _SHORTEST_OPTIMAL - 1 :].argmax(axis=1) + _SHORTEST_OPTIMAL - 1
    initial, evolved = lim_diagnostics.optimals(chained[np.arange(12), peaks], measured, whole.target_weights)
    result.label("growth_lead", np.arange(1, _GROWTH_LEADS + 1), "months of growth")
    result.label("structure", np.arange(1, initial.shape[1] + 1), "optimal structure")
    result.add("amplification", "calendar_month growth_lead", curves, "largest possible amplification, by start month")
    result.add("optimal_lead", "calendar_month", peaks + 1, "months to the peak of the amplification curve")
    for name, states in (("initial", initial), ("evolved", evolved)):
        result.add(f"optimal_{name}_state", "calendar_month structure component", states, f"optimal {name} state")
        add_field_states(
            every, inputs, whole, f"optimal_{name}", "calendar_month structure", states, f"optimal {name} pattern"
        )
    best = int(np.argmax(curves[np.arange(12), peaks]))
    result.summary["best_start_month"] = best + 1
    result.summary["findings"].append(
        f"The largest amplification is {number(curves[best, peaks[best]], 1)}, over {peaks[best] + 1} "
        f"months from {NAMES[best]}."
    )
    return int(peaks[best] + 1)


def _add_tau_test(result: Result, every: list[Maps], inputs: Inputs, whole: Encoding, model: lim_operators.Lim) -> None:
    lags, predicted, weights = (
        np.arange(_TAU_LAGS + 1),
        lim_diagnostics.lag_covariances(model, _TAU_LAGS),
        whole.target_weights,
    )
    result.label("tau", lags, "lag in months")
    result.label("origin", ("observed", "model"), "whose statistic")
    index = [lim_diagnostics.autocovariance(whole.target, lags), predicted @ weights @ weights]
    total = [lim_diagnostics.autocovariance(whole.state, lags).sum(axis=1), np.trace(predicted, axis1=1, axis2=2)]
    result.add("tau_index", "origin tau", index, "autocovariance of the index", f"({units_of(inputs.target_record)})^2")
    result.add("tau_state", "origin tau", total, "trace of the state's lag covariance")
    if inputs.fields:
        field, columns, patterns = inputs.fields[0], inputs.columns[0], whole.patterns[0]
        modelled = ((predicted[_TAU_MAP_LAGS, columns, columns] @ patterns) * patterns).sum(axis=1)
        both = np.array([lim_diagnostics.autocovariance(whole.anomalies[0], _TAU_MAP_LAGS), modelled])
        result.label("map_tau", _TAU_MAP_LAGS, "lag in months")
        every[0].add(
            "tau_map", "origin map_tau", field.on_sites(both), "local autocovariance", f"({units_of(field.record)})^2"
        )


def _add_long_run(
    result: Result,
    inputs: Inputs,
    whole: Encoding,
    model: lim_operators.Lim,
    estimator: lim.Estimator,
    answers: LimAnswers,
    lead: int,
    runtime: Runtime,
) -> None:
    years, units = answers.lim.segment_years, units_of(inputs.target_record)
    segments = answers.lim.simulation_years // years
    definition = lim_simulation.IndexDefinition(
        whole.target_weights, inputs.fields[0].eofs if inputs.fields else 0, float(np.nanstd(whole.target))
    )
    advance = runtime.progress(f"Simulating {segments * years:,} years", segments)
    run = lim_simulation.long_run(
        model, estimator, definition, segments=segments, years=years, lead=lead, seed=answers.seed, advance=advance
    )
    observed = lim_simulation.index_statistics(definition, whole.state[None], whole.target[None], inputs.months)
    result.label(
        "band", [100 * band for band in lim_simulation.QUANTILES], f"percentile among {years}-year segments", "%"
    )
    result.label("frequency", lim_simulation.FREQUENCIES, "frequency", "year-1")
    for name, dim, long_name, unit in (
        ("spectrum", "frequency", "power spectrum of the index", f"({units})^2 year"),
        ("spread", "calendar_month", "standard deviation of the index", units),
        ("warm_events", "calendar_month", "warm events in 50 years", "1"),
        ("cold_events", "calendar_month", "cold events in 50 years", "1"),
    ):
        result.add(f"simulated_{name}", f"band {dim}", run.statistics[name], f"simulated {long_name}", unit)
        result.add(f"observed_{name}", dim, observed[name][0], f"observed {long_name}", unit)
    result.label(
        "record_years", [years * each for each in lim_simulation.RECORD_SEGMENTS], "length of a simulated record"
    )
    result.label("agreement", (0.8, 0.9), "correlation with the true annual cycle of amplification", "1")
    result.add(
        "refitted_amplification",
        "record_years band calendar_month",
        run.amplification,
        f"{lead}-month amplification of refitted models",
    )
    result.add(
        "refitted_agreement",
        "record_years agreement",
        run.agreement,
        "share of refitted models above that correlation",
    )
    result.summary["growth_lead"] = lead
    spread = run.statistics["spread"][1]
    shape = (
        f"peaks in {NAMES[spread.argmax()]} and dips in {NAMES[spread.argmin()]}"
        if np.ptp(spread) > 0.03 * spread.mean()
        else "is flat through the year"
    )
    result.summary["findings"].append(
        f"In {segments * years:,} simulated years, the index's standard deviation {shape} "
        f"({number(spread.min())} to {number(spread.max())})."
    )
