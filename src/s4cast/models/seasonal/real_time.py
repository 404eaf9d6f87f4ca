"""Forecasts as they would have been issued, year after year; the last of them is for the coming season."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from s4cast.answers.base import Probabilities
from s4cast.core import probability, scores
from s4cast.core.chance import Procedure
from s4cast.core.forecast import Issue, issue, predict, years_before
from s4cast.core.preparation import Recipe, filtered_anomalies
from s4cast.core.probability import POWERS, Climate
from s4cast.core.significance import Test
from s4cast.core.stationarity import EP
from s4cast.core.verification import tally
from s4cast.models.labels import about
from s4cast.models.outlooks import outlook_maps
from s4cast.models.runtime import Runtime
from s4cast.models.seasonal.inputs import Inputs, batches
from s4cast.models.seasonal.link import Link
from s4cast.models.seasonal.skill import blank_tested, fill_tested
from s4cast.models.tiles import Part, Tile, gather, piecewise, precision

# With fewer real-time years than this, the coming forecast takes its errors from the cross-validated hindcast.
FEWEST_ERRORS = 10


@dataclass(frozen=True)
class Plan:
    """`issues` is by selection and then by target: the `past` positions among the analysis years, then the next."""

    past: np.ndarray
    issues: list[list[Issue | None]]
    links: Sequence[Link]
    recipe: Recipe
    options: Probabilities
    is_rain: bool

    @property
    def has_own_errors(self) -> bool:
        return self.past.size >= FEWEST_ERRORS

    def climate(self, values: np.ndarray, reference: np.ndarray) -> Climate:
        return Climate.of(values, reference, POWERS[self.options.transform], self.options.dry_threshold, self.is_rain)


@dataclass(frozen=True)
class Forecasts:
    """`verified` holds the real-time maps by (selection, strategy), and `coming` the outlook by (selection, period)."""

    plan: Plan
    verified: Part | None
    coming: Part
    signal_weight: np.ndarray


def forecast_in_turn(
    inputs: Inputs, procedures: Sequence[Procedure], links: Sequence[Link], test: Test, runtime: Runtime
) -> Forecasts:
    answers, years, workers = inputs.answers, len(inputs.years), inputs.workers
    past = np.arange(answers.validation.min_training if answers.validation.real_time else years, years)
    issues = _issues(inputs, procedures, [*past.tolist(), years], runtime)
    plan = Plan(
        past,
        issues,
        links,
        inputs.predictand.recipe,
        answers.probabilities,
        about(inputs.predictand.record)["quantity"] == "rain",
    )
    size = inputs.predictand.window.sites.size
    dtype = precision(size * years * len(links))
    tiles = list(workers.defer(_with_forecasts, inputs.predictand.tiles[0], plan, dtype))

    def over_tiles(function: Any, *shared: Any) -> Part:
        return gather(workers.map(piecewise, tiles, function, dtype, plan, *shared), size, dtype)

    sums = over_tiles(_agreement).sums
    weight = _weights(sums["errors"], np.ones((1, sums["errors"].shape[-1]), bool))[..., 0]
    verified = over_tiles(_verify, _weights(sums["past"], _earlier(past)), test) if past.size else None
    return Forecasts(plan, verified, over_tiles(_coming, weight), weight)


def _issues(
    inputs: Inputs, procedures: Sequence[Procedure], targets: list[int], runtime: Runtime
) -> list[list[Issue | None]]:
    issues: list[list[Issue | None]] = [[] for _ in procedures]
    advance = runtime.progress("Forecasting year by year", len(targets) * len(procedures))
    for batch in batches(targets):
        predictands = inputs.predictand_products(batch)
        for made, procedure, predictors in zip(
            issues, procedures, inputs.predictor_products(batch, ahead=1), strict=True
        ):
            for predictor, predictand in zip(predictors, predictands, strict=True):
                made.append(issue(procedure, predictor, predictand))
                advance(1)
    return issues


def _earlier(past: np.ndarray) -> np.ndarray:
    """(forecast, case): a forecast knows only how those before it turned out."""
    return past[:, None] > past


def _weights(sums: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.array([[probability.signal_weight(each, known) for each in selection] for selection in sums])


def _with_forecasts(tile: Tile, plan: Plan, dtype: type) -> Tile:
    """Adds `past` (selection, strategy, target, point) and `coming` (selection, period, point)."""
    selections, points = len(plan.issues), tile.points.size
    past: np.ndarray = np.full((selections, 2, plan.past.size, points), np.nan, dtype)
    for step, years in enumerate([*plan.past.tolist(), len(tile.values)]):
        issued = [issues[step] for issues in plan.issues]
        weights = np.concatenate([np.full((3, years), np.nan) if each is None else each.weights for each in issued])
        by_period = predict(weights, tile.values, plan.recipe).reshape(selections, 3, points)
        for selection, each in enumerate(issued):
            if each is not None and step < plan.past.size:
                past[selection, 0, step] = by_period[selection, EP]
                if plan.links[selection].running is not None:
                    past[selection, 1, step] = by_period[selection, each.regime]
    return replace(tile, extra={"past": past, "coming": by_period})


def _past_pairs(tile: Tile, plan: Plan) -> tuple[Climate, np.ndarray, np.ndarray]:
    """The real-time forecasts and their outcomes, each in terms of its own reference years."""
    climate = plan.climate(tile.values, years_before(plan.past, len(tile.values)))
    return climate, climate.signal(tile.extra["past"]), climate.outcome(tile.values[plan.past])


def _error_pairs(tile: Tile, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Out-of-sample forecasts (selection, period, case, point) and outcomes, that the coming forecast learns from."""
    if plan.has_own_errors:
        _, signal, outcome = _past_pairs(tile, plan)
        return signal[:, [1, 1, 0]], outcome
    anomalies, kept = filtered_anomalies(tile.values, plan.recipe)
    hindcast = np.full((len(plan.links), 3, *anomalies.shape), np.nan)
    for selection, link in enumerate(plan.links):
        for period, weights in link.weights.items():
            hindcast[selection, period, link.periods[period]] = np.where(
                kept, weights @ anomalies[link.periods[period]], np.nan
            )
    climate = plan.climate(tile.values, np.ones((1, len(anomalies)), bool))
    return climate.signal(hindcast), climate.outcome(tile.values)


def _agreement(tile: Tile, plan: Plan) -> Part:
    def sums(signal: np.ndarray, outcome: np.ndarray) -> np.ndarray:
        return np.array(
            [[probability.agreement(each, outcome, tile.areas) for each in selection] for selection in signal]
        )

    past = sums(*_past_pairs(tile, plan)[1:])
    return Part(
        tile.points,
        sums={"past": past, "errors": past[:, [1, 1, 0]] if plan.has_own_errors else sums(*_error_pairs(tile, plan))},
    )


def _verify(tile: Tile, plan: Plan, weights: np.ndarray, test: Test) -> Part:
    climate, signal, outcome = _past_pairs(tile, plan)
    values, shape, years = tile.values, signal.shape[:2], len(tile.values)
    observed = values[plan.past] - climate.normal
    category = probability.categories(
        values[plan.past], probability.tercile_limits(values, years_before(plan.past, years))
    )
    part = blank_tested(shape, tile, test, "rmse_skill", "rpss")
    part.sums["tally"], recent = np.empty(shape, object), years_before(plan.past, years)[:, plan.past]
    part.sums["probability"] = means = np.zeros((*shape, plan.past.size, 3))
    for case in np.ndindex(shape):
        drift, spread = probability.calibrated(signal[case], outcome, weights[case], _earlier(plan.past), recent)
        stated = probability.tercile_probabilities(weights[case][:, None] * signal[case] + drift, spread)
        means[case] = (np.nan_to_num(stated) * tile.areas).sum(axis=2)
        part.sums["tally"][case], part.maps["rpss"][case] = tally(stated, category, tile.areas)
        part.maps["rmse_skill"][case] = scores.rmse_skill(tile.extra["past"][case], observed)
        fill_tested(part, case, tile.extra["past"][case], observed, tile.areas, test, positive=True)
    # The past targets are the last of the analysis years.
    before = [(0, 0), (0, 0), (years - plan.past.size, 0), (0, 0)]
    part.maps["hindcast"] = np.pad(tile.extra["past"], before, constant_values=np.nan)
    part.maps["observed"] = np.pad(observed, before[2:], constant_values=np.nan)
    part.maps["last_year"] = np.pad(values[plan.past - 1] - climate.normal, before[2:], constant_values=np.nan)
    return part


def _coming(tile: Tile, plan: Plan, weights: np.ndarray) -> Part:
    reference = years_before(np.array([len(tile.values)]), len(tile.values))
    climate, limits = plan.climate(tile.values, reference), probability.tercile_limits(tile.values, reference)
    signal, outcome = _error_pairs(tile, plan)
    forecast, known, found = tile.extra["coming"], np.ones((1, len(outcome)), bool), []
    recent = reference[:, plan.past] if plan.has_own_errors else None
    for case in np.ndindex(weights.shape):
        weight = weights[case][None]
        drift, spread = probability.calibrated(signal[case], outcome, weight, known, recent)
        centre = weight * climate.signal(forecast[case]) + drift
        outlook = probability.outlook(climate, limits, centre, spread, plan.options.interval / 100)
        found.append(outlook_maps(outlook, climate.with_normal(forecast[case])) | {"drift": drift + 0 * centre})
    maps = {
        name: np.reshape([each[name][0] for each in found], weights.shape + found[0][name].shape[1:])
        for name in found[0]
    }
    return Part(tile.points, maps | {"forecast": forecast, "normal": climate.normal[0]})
