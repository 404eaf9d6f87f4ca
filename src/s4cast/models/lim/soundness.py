"""Whether an inverse model is sound: refusing one that is not, and its stability at other truncations."""

from dataclasses import replace

import numpy as np

from s4cast._errors import InputError
from s4cast.core.lim.fitting import Estimator, lag_products
from s4cast.core.lim.operators import has_real_logarithm, largest_floquet_exponent
from s4cast.core.lim.quadratic import QuadraticLim
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State, more_components
from s4cast.results.labelled import Result

_FEWEST_PAIRS = 3
_WORST_CONDITION = 1e10
_MOST_EOFS_TRIED = 20
_VARIANTS_TRIED = ("stationary", "fixed-phase", "hybrid", "phase-averaged")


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
