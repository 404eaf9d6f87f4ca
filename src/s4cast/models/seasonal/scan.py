"""Which ocean, and how many months ahead? Real-time skill of every basin at every lag, with the search allowed for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.boxes import BASINS, Box, box
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.core import scores
from s4cast.core.cca import Cca
from s4cast.core.chance import random_turns, turned_series
from s4cast.core.forecast import forecast_weights, is_observed, predict, years_before
from s4cast.core.mca import Mca
from s4cast.core.preparation import Products, Recipe
from s4cast.core.probability import reference_mean
from s4cast.core.significance import monte_carlo_p
from s4cast.core.time_space import Method
from s4cast.data.record import Record
from s4cast.data.seasons import Seasons, available_years, check_length, chosen_years, common_years
from s4cast.data.sites import cut
from s4cast.models.labels import begin, units_of
from s4cast.models.runtime import Runtime
from s4cast.models.seasonal.inputs import Field, Inputs, batches, recipe_of, years_with_data
from s4cast.models.seasonal.scan_summary import summarise
from s4cast.models.seasonal.verdict import FEWEST_SCORED, region_of
from s4cast.models.tiles import SeasonReader, Tile
from s4cast.results.labelled import Result

_KEPT_VALUES = 100_000_000


def run(answers: SeasonalAnswers, runtime: Runtime) -> Result:
    inputs, lags = _load(answers, runtime)
    forecasts, last_year, observed = _real_time(inputs, lags, runtime)
    scored = ~np.isnan(observed)
    if scored.sum() < FEWEST_SCORED:
        raise InputError(
            f"Only {scored.sum()} years can be scored in {region_of(inputs)}. Widen the predictand's boxes."
        )
    skill = scores.correlation(forecasts[..., scored], observed[scored], axis=-1)
    if np.isnan(skill).all():
        raise InputError("No basin gives a forecast: the predictor is constant or too often missing in all of them.")
    # Significance is that of what each candidate adds to the predictand's own past. Every surrogate gets the same
    # search, so the best real candidate is ranked among the best by chance.
    added, rest = (scores.beyond_own_past(each[..., scored], last_year[scored]) for each in (forecasts, observed))
    partial = scores.correlation(added, rest, axis=-1)
    turns = random_turns(np.random.default_rng([answers.seed, 5]), answers.validation.surrogates or 500, rest.size)
    best_by_chance = np.array(
        [np.fmax.reduce(scores.correlation(added, each, axis=-1), None) for each in turned_series(rest, turns)]
    )

    records = {"predictand": inputs.predictand.record, "predictor": inputs.predictors[0].record}
    result = begin(answers, records, f"Scan for {answers.season} {inputs.predictand.record.variable}")
    result.attrs["model"] = result.summary["model"] = "scan"
    result.label("basin", [_name(field.box) for field in inputs.predictors], "predictor box")
    result.label("lag", lags, "lag in months")
    result.label(
        "predictor_season", [str(answers.season.earlier(lag)) for lag in lags], "predictor season", along="lag"
    )
    result.label("lead", [lag - answers.season.length for lag in lags], "lead in months", along="lag")
    result.label("year", inputs.years[answers.validation.min_training :], "year forecast")
    units = units_of(inputs.predictand.record)
    result.add("real_time_mean", "basin lag year", forecasts, "area-mean anomaly forecast from the past alone", units)
    result.add("real_time_observed_mean", "year", observed, "area-mean anomaly from the 30 years before", units)
    result.add("real_time_area_correlation", "basin lag", skill, "real-time correlation of the area mean")
    result.add(
        "real_time_partial_correlation", "basin lag", partial, "that correlation beyond last year's value and a trend"
    )
    p = np.reshape([monte_carlo_p(each, best_by_chance) for each in partial.flat], partial.shape)
    result.add("p_search", "basin lag", p, "chance that the best of all candidates does so well with no link")
    result.add(
        "best_by_chance", "surrogate", best_by_chance, "best partial correlation among all candidates, with no link"
    )
    summarise(result, inputs)
    return result


def _name(region: Box | None) -> str:
    return "whole source" if region is None else region.name or "your box"


def _load(answers: SeasonalAnswers, runtime: Runtime) -> tuple[Inputs, list[int]]:
    if answers.predictor.second:
        raise InputError(
            "A scan tries one predictor at a time. Remove [predictor.second], and add it to the best answers."
        )
    predictand, predictor = (runtime.library.open(source, role) for role, source in answers.sources().items())
    season, lags = answers.season, []
    for lag in season.lags[season.length :]:
        with suppress(InputError):
            lags += [lag] * bool(available_years(predictor, season, lag))
    years = chosen_years(common_years(predictand, [predictor], season, lags or [season.length]), answers.analysis.years)
    check_length(answers, years)
    if len(years) < answers.validation.min_training + FEWEST_SCORED:
        raise InputError(
            f"A scan scores real-time forecasts, so it needs {answers.validation.min_training} training years and "
            f"{FEWEST_SCORED} more; these data have {len(years)}. "
            "Use longer records, or lower validation.min_training."
        )
    own, wanted = Seasons(season, 0, years), {lag: Seasons(season, lag, years) for lag in lags}
    advance = runtime.progress("Reading", 2)
    shared = predictor is predictand
    reader = SeasonReader(predictor, [*wanted.values(), *[own] * shared], None, runtime.workers, _KEPT_VALUES)
    advance(1)
    own_reader = reader if shared else SeasonReader(predictand, [own], answers.predictand.box, runtime.workers)
    window = cut(predictand.sites, answers.predictand.box, "predictand")
    tiles = {0: list(own_reader.tiles(own, window))}
    target = Field(
        "predictand",
        predictand,
        answers.predictand.box,
        window,
        recipe_of(answers.predictand),
        own_reader,
        {0: own},
        tiles,
    )
    years_with_data([target], years, runtime.workers)
    basins = _basins(answers, predictor, reader, wanted, runtime)
    advance(1)
    return Inputs(answers, years, target, basins, None, runtime.workers), lags


def _basins(
    answers: SeasonalAnswers, record: Record, reader: SeasonReader, wanted: dict[int, Seasons], runtime: Runtime
) -> list[Field]:
    """The named basins in which the predictor has data, and the answers' own box."""
    named = [box(name) for name in (*BASINS, "Niño-3.4")] if record.sites.is_placed else []
    fields = []
    for region in dict.fromkeys([*named, *[answers.predictor.box] * bool(answers.predictor.box or not named)]):
        with suppress(InputError):
            window = cut(record.sites, region)
            tiles = {lag: list(reader.tiles(seasons, window)) for lag, seasons in wanted.items()}
            field = Field("predictor", record, region, window, recipe_of(answers.predictor), reader, wanted, tiles)
            years_with_data([field], next(iter(wanted.values())).years, runtime.workers)
            fields.append(field)
    if not fields:
        raise InputError(
            f"{record.name} has no data in any named basin. Give a predictor.box where it has, or use SST."
        )
    return fields


def _real_time(inputs: Inputs, lags: Sequence[int], runtime: Runtime) -> tuple[np.ndarray, ...]:
    """The EP forecasts of the area mean (basin, lag, year), the year before's anomaly, and what was observed."""
    analysis, targets = inputs.answers.analysis, range(inputs.answers.validation.min_training, len(inputs.years))
    # With the roles swapped, all candidates are one stack against a single predictand, and are solved together.
    swapped: Method = Mca(analysis.modes)
    if inputs.answers.model == "cca":
        swapped = Cca(analysis.modes, analysis.predictand_eofs, analysis.predictor_eofs)
    candidates, weights = [(field, lag) for field in inputs.predictors for lag in lags], []
    advance = runtime.progress("Scanning", len(targets))
    for batch in batches(targets, len(candidates)):
        every = [inputs.products(field, lag, batch, ahead=1) for field, lag in candidates]
        for predictand, *predictors in zip(inputs.predictand_products(batch), *every, strict=True):
            weights.append(_weights(swapped, predictand, predictors))
            advance(1)
    field = inputs.predictand
    sums = np.sum(
        list(inputs.workers.map(_area_sums, field.tiles[0], field.recipe, weights, inputs.index_areas)), axis=0
    )
    means = scores.ratio(sums[:-1], sums[-1])
    return means[:-2].reshape(len(inputs.predictors), len(lags), -1), means[-2], means[-1]


def _weights(swapped: Method, predictand: Products, predictors: Sequence[Products]) -> np.ndarray:
    years = len(predictand.gram)
    training = np.tile(np.arange(years + 1) < years, (len(predictors), 1))
    modes = swapped.fit(np.pad(predictand.gram, (0, 1)), np.array([each.gram for each in predictors]), training)
    return np.where([[is_observed(each)] for each in predictors], forecast_weights(modes.predictand, training), np.nan)


def _area_sums(tile: Tile, recipe: Recipe, weights: Sequence[np.ndarray], areas: np.ndarray) -> np.ndarray:
    """(row, target): weighted sums of each candidate's forecasts, of last year, of the outcome, and of the weights."""
    inside = areas[tile.points] > 0
    tile = replace(tile, values=tile.values[:, inside], points=tile.points[inside])
    targets = np.array([each.shape[1] for each in weights])
    normal = reference_mean(tile.values, years_before(targets, len(tile.values)))
    sums = []
    for each, outcome, before in zip(
        weights, tile.values[targets] - normal, tile.values[targets - 1] - normal, strict=True
    ):
        forecasts = predict(np.vstack([each, np.zeros(each.shape[1])]), tile.values, recipe)
        valid = ~np.isnan(forecasts[-1] + outcome)
        rows = np.vstack([forecasts[:-1], np.nan_to_num(before), outcome, np.ones(outcome.size)])
        sums.append(rows[:, valid] @ areas[tile.points[valid]])
    return np.transpose(sums)
