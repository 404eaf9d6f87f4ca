"""The statistical correction of dynamical forecasts (Tippett et al. 2005)."""

from collections.abc import Sequence

import numpy as np

from s4cast._months import NAMES
from s4cast.answers.correction import CorrectionAnswers
from s4cast.core import break_even, probability, scores
from s4cast.core.correction import METHODS
from s4cast.core.probability import POWERS, Climate
from s4cast.core.verification import Tally, tally
from s4cast.models.correction.inputs import load
from s4cast.models.correction.matching import Inputs
from s4cast.models.correction.summary import ALPHA, summarise
from s4cast.models.correction.validation import PATTERN_MODES, REFERENCES, Outcome, validate
from s4cast.models.labels import Maps, about, begin, units_of
from s4cast.models.outlooks import add_outlook, add_verification, outlook_maps
from s4cast.models.runtime import Runtime
from s4cast.results.labelled import Result

_SIMULATED = {
    "gain": "expected fall in error variance from regression, over the observed variance",
    "worst_gain": "its 10th percentile",
    "chance": "probability that regression lowers the error",
    "validated_gain": "the fall that cross-validation reports",
    "validated_chance": "probability that cross-validation reports a fall",
    "deciding_gain": "gain from correcting only when cross-validation says so, against always",
}


def run(answers: CorrectionAnswers, runtime: Runtime) -> Result:
    inputs = load(answers, runtime)
    outcomes = [validate(inputs, lead) for lead in runtime.track("Correcting", inputs.leads)]
    # A reference that the observations do not allow is left out.
    values = np.stack([outcome.values for outcome in outcomes], axis=1)
    possible = ~np.isnan(values).all(axis=(1, 2, 3))
    values, observed = values[possible], np.array([outcome.observed for outcome in outcomes])

    settled = {
        "correction.start_month": NAMES[inputs.start_month],
        "correction.leads": [lead.number for lead in inputs.leads],
    }
    result = begin(answers, inputs.records, f"Corrected forecasts of {inputs.observations.variable}", settled)
    maps = Maps(result, inputs.sites)
    result.label("method", np.compress(possible, METHODS + REFERENCES), "correction or reference forecast")
    result.label("lead", [lead.number for lead in inputs.leads], "first month forecast; 1 is the start month")
    result.label("season", [str(lead.season) for lead in inputs.leads], "months forecast", along="lead")
    result.label("year", inputs.years, "year of the start")
    _add_skill(maps, inputs, values, observed, outcomes)
    _add_models(maps, inputs, outcomes)
    _add_probabilities(maps, inputs, values, observed)
    _add_worth(maps, inputs, outcomes)
    summarise(result, inputs)
    return result


def _add_skill(
    maps: Maps, inputs: Inputs, values: np.ndarray, observed: np.ndarray, outcomes: Sequence[Outcome]
) -> None:
    result, units, areas = maps.result, units_of(inputs.observations), inputs.sites.areas()
    normal = scores.mean(observed, axis=1)
    anomalies, seen = values - normal[:, None], observed - normal[:, None]
    maps.add("normal", "lead", normal, "observed mean of the years scored", units)
    maps.add("observed", "lead year", seen, "observed anomaly", units)
    maps.add("hindcast", "method lead year", anomalies + 0 * seen, "leave-one-out hindcast anomaly", units)
    correlation, rmse = scores.correlation(anomalies, seen, axis=2), scores.rmse(anomalies, seen, axis=2)
    # Left-out climatology correlates at −1 by construction, which says nothing.
    correlation[result["method"] == "climatology"] = np.nan
    if inputs.units_differ:
        # In the wrong units, the left-out mean can swamp the forecast itself.
        correlation[0] = [outcome.worth.correlation for outcome in outcomes]
    for name, score, unit in (("correlation", correlation, "1"), ("rmse", rmse, units)):
        maps.add(f"skill_{name}", "method lead", score, f"leave-one-out {name}", unit)
        result.add(
            f"mean_{name}", "method lead", scores.mean(score, areas, axis=-1), f"area mean of skill_{name}", unit
        )
    errors = scores.mean((anomalies - seen) ** 2, areas, axis=-1)
    result.add("squared_error", "method lead year", errors, "area-mean squared error", f"({units})^2")
    result.add("observed_mean", "lead year", scores.mean(seen, areas, axis=-1), "area mean of observed", units)
    result.add(
        "hindcast_mean",
        "method lead year",
        scores.mean(anomalies + 0 * seen, areas, axis=-1),
        "area mean of hindcast",
        units,
    )
    if inputs.coming is not None:
        result.add("forecast_year", "", inputs.years[inputs.coming], "year of the forecast's start")
        maps.add("forecast", "method lead", anomalies[:, :, inputs.coming], "corrected forecast anomaly", units)


def _add_models(maps: Maps, inputs: Inputs, outcomes: Sequence[Outcome]) -> None:
    result, names, size = maps.result, inputs.models, inputs.sites.size
    rmse = np.full((len(names), result["method"].size, len(outcomes)), np.nan)
    numbers, correlations = (
        np.full((len(names), len(outcomes), 2, 2), np.nan),
        np.full((len(names), len(outcomes), PATTERN_MODES), np.nan),
    )
    agreement = np.full((len(names), len(outcomes)), np.nan)
    patterns = np.full((2, len(names), len(outcomes), PATTERN_MODES, size), np.nan)
    for lead, outcome in enumerate(outcomes):
        for name, model in outcome.models.items():
            at = names.index(name)
            agreement[at, lead] = model.agreement
            errors = scores.rmse(model.values, outcome.observed, axis=1)
            rmse[at, : len(METHODS), lead] = scores.mean(errors, inputs.sites.areas(), axis=-1)
            numbers[at, lead], correlations[at, lead], patterns[:, at, lead] = (
                model.numbers,
                model.correlations,
                model.patterns,
            )
    units = units_of(inputs.observations)
    result.label("system", names, "dynamical model")
    result.label("mode", np.arange(1, PATTERN_MODES + 1), "CCA mode")
    result.label("pattern_method", METHODS[2:], "correction that uses CCA")
    result.add("system_rmse", "system method lead", rmse, "area-mean RMSE of each model on its own years", units)
    result.add("eofs", "system lead pattern_method", numbers[..., 0], "EOFs chosen on all training years")
    result.add("modes", "system lead pattern_method", numbers[..., 1], "CCA modes chosen on all training years")
    result.add("fold_agreement", "system lead", agreement, "share of folds whose CCA chose those same numbers")
    result.add("canonical_correlation", "system lead mode", correlations, "canonical correlation, in sample")
    for name, values in zip(("forecast", "observed"), patterns, strict=True):
        maps.add(f"{name}_pattern", "system lead mode", values, f"homogeneous CCA map of the {name} field", units)


def _add_probabilities(maps: Maps, inputs: Inputs, values: np.ndarray, observed: np.ndarray) -> None:
    """Every year, the coming one too, takes its climate and its errors from the other scored years."""
    options, areas, coming = inputs.answers.probabilities, inputs.sites.areas(), inputs.coming
    tallies: np.ndarray = np.empty(values.shape[:2], Tally)
    issued = {}
    for lead, seen in enumerate(observed):
        others = ~np.isnan(seen).all(axis=1) & ~np.eye(len(seen), dtype=bool)
        climate, limits = (
            Climate.of(
                seen,
                others,
                POWERS[options.transform],
                options.dry_threshold,
                about(inputs.observations)["quantity"] == "rain",
            ),
            probability.tercile_limits(seen, others),
        )
        outcome, category = climate.outcome(seen), probability.categories(seen, limits)
        for method, forecasts in enumerate(values[:, lead]):
            signal = climate.signal(forecasts - climate.normal)
            weight = probability.signal_weight(probability.agreement(signal, outcome, areas), others)
            _, spread = probability.calibrated(signal, outcome, weight, others)
            found = probability.outlook(climate, limits, weight[:, None] * signal, spread, options.interval / 100)
            tallies[method, lead] = tally(found.probability, category, areas)[0]
            if coming is not None:
                each = outlook_maps(found, climate.with_normal(forecasts - climate.normal))
                issued[method, lead] = {name: layer[coming] for name, layer in each.items()}
    maps.result.label("tercile", probability.TERCILES, "category, relative to normal")
    add_verification(maps.result, "method lead", tallies, ALPHA, inputs.answers.seed)
    if issued:
        methods, leads = map(range, tallies.shape)
        layers = {
            name: np.array([[issued[method, lead][name] for lead in leads] for method in methods])
            for name in issued[0, 0]
        }
        add_outlook(maps, "method lead", layers, units_of(inputs.observations), options)


def _add_worth(maps: Maps, inputs: Inputs, outcomes: Sequence[Outcome]) -> None:
    result, options = maps.result, inputs.answers.correction
    for name, part, long_name, unit in (
        ("raw_correlation", "correlation", "correlation of the raw forecast with observations", "1"),
        ("spread_ratio", "spread_ratio", "standard deviation of the raw forecast over that observed", "1"),
        (
            "expected_rmse",
            "expected_rmse",
            "expected out-of-sample RMSE of gridpoint regression (equation 6)",
            units_of(inputs.observations),
        ),
        ("break_even", "margin", "above 1, gridpoint regression is expected to help (equation 9)", "1"),
    ):
        maps.add(name, "lead", np.array([getattr(outcome.worth, part) for outcome in outcomes]), long_name, unit)
    years = int(np.isfinite(result["observed_mean"][0]).sum())
    result.add("sample_size", "", years, "years scored at the first lead")
    if options.simulations:
        result.label("true_correlation", break_even.CORRELATIONS, "correlation of forecast and observation", "1")
        result.label("true_ratio", break_even.RATIOS, "standard deviation of the forecast over that observed", "1")
        for name, values in break_even.monte_carlo(years, options.simulations, inputs.answers.seed).items():
            result.add(f"simulated_{name}", "true_correlation true_ratio", values, _SIMULATED[name])
        bias = break_even.validation_bias(years, options.simulations, inputs.answers.seed)
        result.add(
            "simulated_validation_bias", "true_correlation", bias, "leave-one-out correlation less the sample's own"
        )
