"""Which ocean, and how many months ahead? Real-time skill of every basin at every lag, with the search allowed for."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from s4cast._errors import InputError
from s4cast.answers.base import alpha
from s4cast.answers.files import tables_of, to_toml, with_key
from s4cast.answers.places import BASINS, Box, box
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.core.forecast import before_filter, forecast_weights, is_observed, predict
from s4cast.core.mca import Mca
from s4cast.core.seasonal.cca import Cca
from s4cast.core.seasonal.chance import random_turns, turned_series
from s4cast.core.seasonal.preparation import Products, Recipe
from s4cast.core.seasonal.time_space import Method
from s4cast.core.significance import monte_carlo_p
from s4cast.core.statistics import scores
from s4cast.core.statistics.terciles import reference_mean, trailing_years
from s4cast.data.checks.gauges import checked
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import (
    Seasons,
    available_years,
    check_length,
    chosen_years,
    common_years,
    last_known_month,
    years_before,
)
from s4cast.data.records.sites import Place, cut
from s4cast.models.labels import Maps, add_region, begin, units_of
from s4cast.models.runtime import Runtime, SeasonReader, Tile
from s4cast.models.seasonal.inputs import Field, SeasonalData, batches, recipe_of, years_with_data
from s4cast.models.seasonal.real_time import FEWEST_SCORED
from s4cast.results.exports.text import csv_text
from s4cast.results.summary import Result

_KEPT_VALUES = 100_000_000


def run(answers: SeasonalAnswers, runtime: Runtime) -> Result:
    inputs, lags = _load(answers, runtime)
    forecasts, last_year, observed = _real_time(inputs, lags, runtime)
    scored = ~np.isnan(observed)
    if scored.sum() < FEWEST_SCORED:
        raise InputError(
            f"Only {scored.sum()} years can be scored in {inputs.region_name}. Widen the predictand's boxes."
        )
    skill = scores.correlation(forecasts[..., scored], observed[scored], axis=-1)
    if np.isnan(skill).all():
        raise InputError("No basin gives a forecast: the predictor is constant or too often missing in all of them.")
    # Significance is that of what each candidate adds to the predictand's own past. Every surrogate gets the same
    # search, so the best real candidate is ranked among the best by chance.
    added = scores.beyond_own_past(forecasts[..., scored], last_year[scored])
    unexplained = scores.beyond_own_past(observed[scored], last_year[scored])
    partial = scores.correlation(added, unexplained, axis=-1)
    random = np.random.default_rng([answers.seed, 5])
    surrogates = turned_series(
        unexplained, random_turns(random, answers.validation.surrogates or 500, unexplained.size)
    )
    best_by_chance = np.empty(len(surrogates))
    for number, surrogate in enumerate(surrogates):
        best_by_chance[number] = np.fmax.reduce(scores.correlation(added, surrogate, axis=-1), axis=None)

    records = {"predictand": inputs.predictand.record, "predictor": inputs.predictors[0].record}
    result = begin(answers, records, f"Scan for {answers.season} {inputs.predictand.record.variable}")
    result.attrs["model"] = result.summary["model"] = "scan"
    result.label("basin", [_name(field.place) for field in inputs.predictors], "predictor box")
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
    if inputs.predictand.window.sites.share is not None:
        add_region(
            Maps(result, inputs.predictand.window.sites), inputs.predictand.place, "predictand", inputs.has_data()
        )
    result.summary.setdefault("region_is_own", False)
    summarise(result, inputs)
    return result


def _name(region: Place) -> str:
    return "whole source" if region is None else region.name or "your box"


def _load(answers: SeasonalAnswers, runtime: Runtime) -> tuple[SeasonalData, list[int]]:
    if answers.predictor.second:
        raise InputError(
            "A scan tries one predictor at a time. Remove [predictor.second], and add it to the best answers."
        )
    predictand, predictor = (runtime.library.open(source, role) for role, source in answers.sources().items())
    season = answers.season
    lags = []
    for lag in season.lags[season.length :]:
        with suppress(InputError):
            if available_years(predictor, season, lag):
                lags.append(lag)
    common = common_years(predictand, [predictor], season, lags or [season.length])
    years = years_before(chosen_years(common, answers.analysis.years), answers.forecast.year)
    check_length(answers, years)
    if len(years) < answers.validation.min_training + FEWEST_SCORED:
        raise InputError(
            f"A scan scores real-time forecasts, so it needs {answers.validation.min_training} training years and "
            f"{FEWEST_SCORED} more; these data have {len(years)}. "
            "Use longer records, or lower validation.min_training."
        )
    place = runtime.library.place(answers.predictand, "predictand")
    known = last_known_month(season, [season.length], years, answers.forecast.year)
    predictand = checked(predictand, answers.predictand, "predictand", place, known)
    own = Seasons(season, 0, years)
    wanted = {lag: Seasons(season, lag, years) for lag in lags}
    advance = runtime.progress("Reading", 2)
    shared = predictor is predictand
    needs = [*wanted.values(), own] if shared else list(wanted.values())
    reader = SeasonReader(predictor, needs, None, runtime.workers, _KEPT_VALUES)
    advance(1)
    window = cut(predictand.sites, place, "predictand")
    own_reader = reader if shared else SeasonReader(predictand, [own], place, runtime.workers)
    tiles = {0: list(own_reader.tiles(own, window))}
    target = Field(
        "predictand",
        predictand,
        place,
        window,
        recipe_of(answers.predictand),
        own_reader,
        {0: own},
        tiles,
    )
    years_with_data([target], years, runtime.workers)
    basins = _basins(answers, predictor, reader, wanted, runtime)
    advance(1)
    return SeasonalData(answers, years, target, basins, None, runtime.workers), lags


def _basins(
    answers: SeasonalAnswers, record: Record, reader: SeasonReader, wanted: dict[int, Seasons], runtime: Runtime
) -> list[Field]:
    """The named basins in which the predictor has data, and the answers' own box."""
    regions: list[Box | None] = [box(name) for name in (*BASINS, "Niño-3.4")] if record.sites.is_placed else []
    if answers.predictor.box or not regions:
        regions.append(answers.predictor.box)
    fields = []
    for region in dict.fromkeys(regions):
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


def _real_time(inputs: SeasonalData, lags: Sequence[int], runtime: Runtime) -> tuple[np.ndarray, ...]:
    """The EP forecasts of the area mean (basin, lag, year), the year before's anomaly, and what was observed."""
    analysis = inputs.answers.analysis
    targets = range(inputs.answers.validation.min_training, len(inputs.years))
    # With the roles swapped, all candidates are one stack against a single predictand, and are solved together.
    swapped: Method = Mca(analysis.modes)
    if inputs.answers.model == "cca":
        swapped = Cca(analysis.modes, analysis.predictand_eofs, analysis.predictor_eofs)
    candidates = [(field, lag) for field in inputs.predictors for lag in lags]
    weights = []
    advance = runtime.progress("Scanning", len(targets))
    for batch in batches(targets, len(candidates)):
        every = [inputs.products(field, lag, batch, ahead=1) for field, lag in candidates]
        for predictand, *predictors in zip(inputs.predictand_products(batch), *every, strict=True):
            weights.append(before_filter(_weights(swapped, predictand, predictors), inputs.predictand.recipe))
            advance(1)
    field = inputs.predictand
    places = field.window.sites.places()
    by_tile = inputs.workers.map(_area_sums, field.tiles[0], places, field.recipe, weights, inputs.index_areas)
    *totals, area = np.sum(list(by_tile), axis=0)
    *forecasts, last_year, observed = scores.ratio(np.array(totals), area)
    return np.reshape(forecasts, (len(inputs.predictors), len(lags), -1)), last_year, observed


def _weights(swapped: Method, predictand: Products, predictors: Sequence[Products]) -> np.ndarray:
    years = len(predictand.gram)
    training = np.tile(np.arange(years + 1) < years, (len(predictors), 1))
    modes = swapped.fit(np.pad(predictand.gram, (0, 1)), np.array([each.gram for each in predictors]), training)
    has_arrived = np.array([is_observed(each) for each in predictors])
    return np.where(has_arrived[:, None], forecast_weights(modes.predictand, training), np.nan)


def _area_sums(
    tile: Tile, places: np.ndarray, recipe: Recipe, weights: Sequence[np.ndarray], areas: np.ndarray
) -> np.ndarray:
    """(row, target): weighted sums of each candidate's forecasts, of last year, of the outcome, and of the weights."""
    targets = np.array([each.shape[1] for each in weights])
    normals = reference_mean(tile.values, trailing_years(len(tile.values))[targets])
    sums = []
    for each, target, normal in zip(weights, targets, normals, strict=True):
        # Zero weights forecast only what gaps have cost a point's normal, which is no skill of any candidate's.
        with_zeros = np.vstack([each, np.zeros(target)])
        predicted = predict([with_zeros], tile.values[:target], recipe, places[:, tile.points])[0]
        forecasts, shift = predicted[:-1], predicted[-1]
        outcome = tile.values[target] - normal
        last_year = np.nan_to_num(tile.values[target - 1] - normal)
        rows = np.vstack([forecasts - shift, last_year, outcome, np.ones(outcome.size)])
        valid = ~np.isnan(shift + outcome)
        sums.append(rows[:, valid] @ areas[tile.points[valid]])
    return np.transpose(sums)


def summarise(result: Result, inputs: SeasonalData) -> None:
    """Candidates that pass come first, each group by its real-time correlation."""
    answers = inputs.answers
    candidates = result.data[["real_time_area_correlation", "p_search"]].stack(candidate=("basin", "lag"))
    candidates = candidates.dropna("candidate", subset=["real_time_area_correlation"])
    correlation = candidates["real_time_area_correlation"].values
    passes = (candidates["p_search"].values <= alpha(answers.validation.significance)) & (correlation > 0)
    ranked = candidates.isel(candidate=np.lexsort((-correlation, ~passes)))
    ranking = {
        "basin": ranked["basin"].values.tolist(),
        "lag": ranked["lag"].values.tolist(),
        "real_time_r": ranked["real_time_area_correlation"].values.tolist(),
        "p_search": ranked["p_search"].values.tolist(),
    }
    basin = ranking["basin"][0]
    lag = ranking["lag"][0]
    result.summary |= {
        "has_skill": bool(passes.any()),
        "season": str(answers.season),
        "region": inputs.region_name,
        "best": {"basin": basin, "lag": lag},
        "ranking": ranking,
    }
    result.attachments["skill.csv"] = csv_text(ranking, result.summary["synthetic"])
    if passes.any():
        box = inputs.predictors[result.data["basin"].values.tolist().index(basin)].place
        tables = with_key(tables_of(answers), "predictor.lags", [lag])
        tables = with_key(tables, "predictor.box", box.model_dump() if isinstance(box, Box) else None)
        tables["title"] = f"{answers.season} {inputs.predictand.record.variable} from {basin}"
        result.attachments["best.toml"] = to_toml(tables)
