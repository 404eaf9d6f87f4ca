"""Whether a linear inverse model is sound, and its operators, eigenmodes, optimal growth, tau test and long run."""

from dataclasses import replace

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.monthly import LimAnswers
from s4cast.core.lim import diagnostics, simulation
from s4cast.core.lim.diagnostics import autocovariance
from s4cast.core.lim.fitting import Estimator, Lim, has_real_logarithm, lag_products, largest_floquet_exponent
from s4cast.core.lim.forecast import QuadraticLim, lead_propagators
from s4cast.models.labels import units_of
from s4cast.models.monthly.labels import add_as_maps, field_maps
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State, more_components
from s4cast.models.runtime import Runtime
from s4cast.results.summary import Result

_FEWEST_PAIRS = 3
_WORST_CONDITION = 1e10
_MOST_EOFS_TRIED = 20
_VARIANTS_TRIED = ("stationary", "fixed-phase", "hybrid", "phase-averaged")
_GROWTH_LEADS = 24
# Growth over a month or two is mostly sampling noise in the weakest EOFs.
_SHORTEST_OPTIMAL = 3
_LONGEST_TAU = 36
_MAP_TAUS = np.array([3, 6, 9, 18, 27, 36])


def refuse_if_unsound(estimator: Estimator, records: MonthlyRecords, vectors: np.ndarray) -> None:
    """Raise an `InputError` unless the model of these (month, component) vectors is stable and has a real logarithm."""
    fault = _fault(estimator, records, vectors)
    if fault is None:
        return
    remedies = []
    smaller_state = _fewer_eofs(estimator, records, vectors) or _one_index_fewer(estimator, records, vectors)
    if smaller_state:
        remedies.append(smaller_state)
    if _fault(replace(estimator, variant="stationary"), records, vectors) is None:
        remedies.append('The whole state works with lim.variant = "stationary".')
    way_out = " ".join(remedies) or "Try analysis.detrend = true, or a longer record."
    raise InputError(f"The {estimator.variant} operator {fault}. {way_out}")


def refuse_if_unbounded(model: QuadraticLim) -> None:
    """The products are bounded, so the ensembles are too, provided that the linear part is stable."""
    exponent = largest_floquet_exponent(model.propagators)
    if exponent >= 0:
        raise InputError(
            f"The quadratic model's linear part is unstable: its largest Floquet exponent is {exponent:+.3f} a month, "
            "so its ensembles would grow for ever. Raise lim.quadratic_ridge, or remove a term from lim.quadratic."
        )


def add_stability(result: Result, records: MonthlyRecords, state: State, estimator: Estimator) -> None:
    """Refit each variant with fewer and more EOFs of the first field (Shin et al. 2021, Fig. 2). The rest stays."""
    if not records.fields:
        return
    field = records.fields[0]
    components = more_components(field, state.fields[0].anomalies, max(_MOST_EOFS_TRIED, field.eofs))
    others = state.vectors[:, field.eofs :]
    truncations = np.arange(1, components.shape[1] + 1)
    exponents = np.empty((len(_VARIANTS_TRIED), truncations.size))
    is_real = np.empty(exponents.shape, bool)
    for column, kept in enumerate(truncations):
        products = lag_products(np.hstack([components[:, :kept], others]), records.months, records.all_months)
        for row, variant in enumerate(_VARIANTS_TRIED):
            propagators = replace(estimator, variant=variant).propagators(products)
            exponents[row, column] = largest_floquet_exponent(propagators)
            is_real[row, column] = has_real_logarithm(propagators)
    result.label("variant", _VARIANTS_TRIED, "how the operator follows the seasons")
    result.label("truncation", truncations, f"EOFs of {field.name}")
    result.add("truncation_exponent", "variant truncation", exponents, "largest Floquet exponent", "month-1")
    result.add("truncation_is_real", "variant truncation", is_real, "every month's G has a real logarithm")


def _fault(estimator: Estimator, records: MonthlyRecords, vectors: np.ndarray) -> str | None:
    products = lag_products(vectors, records.months, records.all_months)
    if products.pairs.min() < _FEWEST_PAIRS or np.linalg.cond(products.lag0.sum(axis=0)) > _WORST_CONDITION:
        return "cannot be fitted: some components repeat others, or too many months are missing"
    propagators = estimator.propagators(products)
    exponent = largest_floquet_exponent(propagators)
    if exponent >= 0:
        return f"is unstable: its largest Floquet exponent is {exponent:+.3f} a month, so anomalies would grow for ever"
    if not has_real_logarithm(propagators):
        return "has a complex logarithm: some pattern flips sign from month to month, which monthly data cannot resolve"
    return None


def _fewer_eofs(estimator: Estimator, records: MonthlyRecords, vectors: np.ndarray) -> str | None:
    """Drop EOFs one at a time, each from the field that has most."""
    counts = [field.eofs for field in records.fields]
    while max(counts, default=1) > 1:
        counts[int(np.argmax(counts))] -= 1
        columns: list[int] = []
        settings = []
        for field, kept in zip(records.fields, counts, strict=True):
            columns += range(field.columns.start, field.columns.start + kept)
            settings.append(f"{field.role}.eofs = {kept}")
        columns += records.index_columns
        if _fault(estimator, records, vectors[:, columns]) is None:
            return f"It works with {' and '.join(settings)}."
    return None


def _one_index_fewer(estimator: Estimator, records: MonthlyRecords, vectors: np.ndarray) -> str | None:
    for column in records.index_columns:
        if column in records.target.columns:
            continue
        if _fault(estimator, records, np.delete(vectors, column, axis=1)) is None:
            return f"It works without the index {records.components[column]}."
    return None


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
