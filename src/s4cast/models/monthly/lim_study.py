"""Linear inverse models (Shin et al. 2021): fit, validate, forecast, diagnose."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from s4cast._errors import InputError
from s4cast.answers.monthly import LimAnswers
from s4cast.core import lim, lim_forecast, lim_operators
from s4cast.core.verification import tally
from s4cast.models.labels import Maps, number, units_of
from s4cast.models.monthly import outputs
from s4cast.models.monthly.lim_diagnostics import add_diagnostics
from s4cast.models.monthly.state import Encoding, Inputs, encode, load
from s4cast.models.monthly.validation import Forecaster, Hindcasts, folds_of, hindcast, lim_forecaster
from s4cast.models.runtime import Runtime
from s4cast.results.labelled import Result


def run(answers: LimAnswers, runtime: Runtime) -> Result:
    inputs, options = load(answers, runtime), answers.lim
    if options.save_hindcasts and not inputs.fields:
        raise InputError("lim.save_hindcasts writes forecast fields, and this state has none. Add a [[fields]] table.")
    folds_of(inputs, options.leads)
    everything = np.ones(inputs.months.size, bool)
    whole = encode(inputs, everything)
    estimator = lim.Estimator(options.variant, options.shrinkage, options.ridge)
    sums = lim.lag_products(whole.state, inputs.months, everything)
    _refuse_if_unsound(estimator, sums, inputs, whole)
    model = lim_operators.from_propagators(estimator.propagators(sums), estimator.covariances(sums))

    found = hindcast(inputs, _forecasters(inputs, answers, estimator), options.leads, runtime, options.save_hindcasts)
    result, every = outputs.begin_monthly(inputs, whole, options.leads, "linear inverse")
    outputs.add_skill(result, every, inputs, found)
    _add_roc(result, found, result.summary["index"]["threshold"])
    # The ensemble that is issued has the errors that were verified. Q, once repaired, can be far from them.
    issuing = replace(model, monthly_noise=estimator.residual_covariances(sums, model.propagators))
    _add_ensemble(result, every, inputs, whole, issuing, answers)
    outputs.summarise(result, inputs, found)
    _say_what_each_adds(result, found)
    add_diagnostics(result, every, inputs, whole, model, estimator, answers, runtime)
    if options.save_hindcasts:
        result.attachments["hindcasts.nc"] = _hindcast_file(result, inputs, found)
    return result


def _forecasters(inputs: Inputs, answers: LimAnswers, estimator: lim.Estimator) -> dict[str, Forecaster]:
    """A comparison also has the stationary model on the target's own field alone, which shows what coupling adds."""
    options = answers.lim
    variants = dict.fromkeys([options.variant, *options.compare])
    found: dict[str, Forecaster] = {
        name: lim_forecaster(replace(estimator, variant=name), inputs.months, options.leads) for name in variants
    }
    if options.compare and len(inputs.core_columns) < len(inputs.names):
        found["uncoupled"] = lim_forecaster(
            lim.Estimator("stationary"), inputs.months, options.leads, inputs.core_columns
        )
    return found


def _fault(estimator: lim.Estimator, sums: lim.LagProducts) -> str | None:
    if sums.pairs.min() < 3 or np.linalg.cond(sums.lag0.sum(axis=0)) > 1e10:
        return "cannot be fitted: some components repeat others, or too many months are missing"
    propagators = estimator.propagators(sums)
    if (exponent := lim_operators.largest_floquet_exponent(propagators)) >= 0:
        return f"is unstable: its largest Floquet exponent is {exponent:+.3f} a month, so anomalies would grow for ever"
    if not lim_operators.has_real_logarithm(propagators):
        return "has a complex logarithm: some pattern flips sign from month to month, which monthly data cannot resolve"
    return None


def _refuse_if_unsound(estimator: lim.Estimator, sums: lim.LagProducts, inputs: Inputs, whole: Encoding) -> None:
    fault = _fault(estimator, sums)
    if fault is None:
        return
    counts, first_index = [field.eofs for field in inputs.fields], len(inputs.names) - len(inputs.index_names)
    indices, remedy = list(range(first_index, len(inputs.names))), ""

    def works(columns: list[int], candidate: lim.Estimator = estimator) -> bool:
        return (
            _fault(
                candidate, lim.lag_products(whole.state[:, columns], inputs.months, np.ones(inputs.months.size, bool))
            )
            is None
        )

    while not remedy and max(counts, default=1) > 1:
        counts[int(np.argmax(counts))] -= 1
        if works(
            [part.start + k for part, kept in zip(inputs.columns, counts, strict=True) for k in range(kept)] + indices
        ):
            remedy = (
                "It works with "
                + " and ".join(f"{field.role}.eofs = {kept}" for field, kept in zip(inputs.fields, counts, strict=True))
                + "."
            )
    for dropped in (column for column in reversed(indices) if column not in inputs.core_columns and not remedy):
        if works([column for column in range(len(inputs.names)) if column != dropped]):
            remedy = f"It works without the index {inputs.names[dropped]}."
    if estimator.variant != "stationary" and works(
        list(range(len(inputs.names))), replace(estimator, variant="stationary")
    ):
        remedy += ' The whole state works with lim.variant = "stationary".'
    raise InputError(
        f"The {estimator.variant} operator {fault}. "
        f"{remedy.strip() or 'Try analysis.detrend = true, or a longer record.'}"
    )


def _add_ensemble(
    result: Result, every: list[Maps], inputs: Inputs, whole: Encoding, model: lim_operators.Lim, answers: LimAnswers
) -> None:
    options, start, random = answers.lim, outputs.last_start(whole), np.random.default_rng([answers.seed, 3])
    month, initial = int(inputs.months[start] % 12), whole.state[start]
    outputs.add_forecast(
        result,
        every,
        inputs,
        whole,
        start,
        lim_forecast.lead_propagators(model.propagators, options.leads)[month] @ initial,
    )
    members = (
        lim_forecast.ensemble(
            model.propagators, model.monthly_noise, np.tile(initial, (options.members, 1)), month, options.leads, random
        )
        @ whole.target_weights
    )
    # The part of the index that the EOFs leave out is uncertainty too.
    members += np.sqrt(whole.unexplained(np.ones(inputs.months.size, bool))) * random.standard_normal(
        (options.members, 1)
    )
    phases = outputs.phase(members, result.summary["index"]["threshold"])
    result.add(
        "index_members", "member lead", members, "stochastic ensemble of the index", units_of(inputs.target_record)
    )
    result.add(
        "enso_probability",
        "lead phase",
        np.array([(phases == each).mean(axis=0) for each in range(3)]).T,
        "share of members",
    )


def _add_roc(result: Result, found: Hindcasts, threshold: float) -> None:
    """From each hindcast's exact normal distribution, which is an ensemble of infinitely many members."""
    spread = np.where(np.isnan(found.spread), found.spread[0], found.spread)
    low, high = ndtr((-threshold - found.index) / spread), ndtr((found.index - threshold) / spread)
    chances, outcome = np.stack([low, 1 - low - high, high], axis=2).clip(0), outputs.phase(found.observed, threshold)
    tallies = [
        [tally(each[:, :, [lead]], outcome[:, [lead]], np.ones(1))[0] for lead in range(outcome.shape[1])]
        for each in chances
    ]
    curves = np.array([[each.roc() for each in row] for row in tallies])
    result.add(
        "roc_area",
        "method lead phase",
        [[each.roc_area() for each in row] for row in tallies],
        "area under the ROC curve",
    )
    result.add("roc_false_alarm_rate", "method lead phase threshold", curves[:, :, 0], "false alarm rate")
    result.add("roc_hit_rate", "method lead phase threshold", curves[:, :, 1], "hit rate")


def _say_what_each_adds(result: Result, found: Hindcasts) -> None:
    lead = min(9, result["lead"].size)
    skill = dict(zip(found.methods, result["index_correlation"][:, lead - 1], strict=True))
    gains = []
    if {"uncoupled", "stationary"} <= set(skill):
        gains.append(f"coupling adds {number(skill['stationary'] - skill['uncoupled'], signed=True)}")
    if "stationary" in skill and found.methods[0] not in ("stationary", "seasonal-noise"):
        gains.append(f"seasonality adds {number(skill[found.methods[0]] - skill['stationary'], signed=True)}")
    if gains:
        result.summary["verdict"].append(f"To the correlation at {lead} months, {' and '.join(gains)}.")
    result.summary["tables"].append(
        outputs.breakdown(result, "correlation", f"Correlation of the {found.methods[0]} model")
    )


def _hindcast_file(result: Result, inputs: Inputs, found: Hindcasts) -> Result:
    """In IRI's layout, where a forecast's start S is its first month and L = 0.5 is that month."""
    field, values = inputs.fields[0], np.concatenate(found.saved)
    saved = Result()
    saved.attrs.update({key: result.attrs[key] for key in ("Conventions", "title", "source", "synthetic", "inputs")})
    saved.label_months("S", inputs.months[found.starts] + 1, "forecast start")
    saved.label(
        "L", np.arange(values.shape[1]) + 0.5, "lead", "months", pointwidth=1.0, standard_name="forecast_period"
    )
    long_name = f"cross-validated linear inverse forecast of {field.record.long_name}"
    Maps(saved, field.sites).add("hindcast", "S L", field.on_sites(values), long_name, field.record.units)
    return saved
