"""S4CAST (Suárez-Moreno and Rodríguez-Fonseca 2015), with the real-time and chance figures beside the paper's."""

from collections.abc import Sequence

import numpy as np

from s4cast._months import LONGEST_SEASON
from s4cast.answers.base import alpha
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.core.hindcast import LONG_RECORD
from s4cast.core.seasonal.chance import Procedure, against_chance
from s4cast.core.seasonal.preparation import Products
from s4cast.core.significance import Test
from s4cast.core.stationarity import PERIODS, SC
from s4cast.data.daily.doubts import doubts_about_search
from s4cast.models.labels import Maps, begin
from s4cast.models.regions import add_region
from s4cast.models.runtime import Runtime
from s4cast.models.search import add_search
from s4cast.models.seasonal.coming import add_outlook
from s4cast.models.seasonal.cross_validation import add_cross_validation
from s4cast.models.seasonal.inputs import SeasonalData, load
from s4cast.models.seasonal.link import Link, analyse, procedure_of
from s4cast.models.seasonal.patterns import add_patterns
from s4cast.models.seasonal.real_time import forecast_in_turn
from s4cast.models.seasonal.real_time_skill import add_real_time_skill
from s4cast.models.seasonal.summary import summarise
from s4cast.models.seasonal.vectors import add_vectors
from s4cast.results.labelled import Result

_MEASURES = {
    "mode_correlation": "correlation of U and V",
    "explained_variance": "share of the prepared predictand's variance that U explains, in sample",
    "singular_value": "singular value of the covariance of the prepared fields",
    "squared_covariance_fraction": "squared singular value over the sum of all squares",
    "covariance_fraction": "singular value over the sum of all",
}
_CHANCES = {
    "p_link": "chance of so strong a mode with no link",
    "p_sc_skill": "chance of so much SC skill with no link",
    "p_non_stationarity": "chance of so variable a running correlation under a constant link",
}


def run(answers: SeasonalAnswers, runtime: Runtime) -> Result:
    inputs = load(answers, runtime)
    years = len(inputs.years)
    if years > LONG_RECORD:
        # The year × year products are large enough to share among cores.
        runtime.use_all_cores()
    test = Test(alpha(answers.validation.significance), answers.validation.permutations, answers.seed)

    # The paper's analysis, for each selection of lags.
    (predictand,) = inputs.predictand_products([years])
    predictors = [selection.products for (selection,) in inputs.predictor_selections([years], ahead=0)]
    procedures = [procedure_of(answers, predictor, predictand, inputs.years) for predictor in predictors]
    pairs = list(zip(procedures, predictors, strict=True))
    links = []
    for procedure, predictor in runtime.track("Finding modes", pairs):
        links.append(analyse(procedure, predictor, predictand))

    title = f"{answers.season} {inputs.predictand.record.variable} from {inputs.predictors[0].record.subject}"
    settled = {"analysis.years": [inputs.years[0], inputs.years[-1]], "predictor.lags": list(answers.lags)}
    result = begin(answers, inputs.records, title, settled)
    maps = Maps(result, inputs.predictand.window.sites)
    add_region(maps, inputs.predictand.place, "predictand", inputs.has_data())
    _add_links(result, inputs, links)
    advance = runtime.progress("Hindcasts and maps", 2 + len(inputs.predictors))
    add_cross_validation(maps, inputs, links, test)
    advance(1)
    for field in (*inputs.predictors, inputs.predictand):
        add_patterns(result, inputs, field, links, test)
        advance(1)
    add_vectors(result, inputs, links)

    # The same analysis year by year, from the past alone. Its last step is the coming season's forecast.
    forecasts = forecast_in_turn(inputs, procedures, test, runtime)
    add_outlook(maps, inputs, forecasts, test)
    field = inputs.predictand
    add_search(maps, inputs.index_areas, doubts_about_search(field.record, field.window, longest=LONGEST_SEASON))
    if forecasts.past.size:
        add_real_time_skill(maps, inputs, forecasts, test)
    if answers.validation.surrogates:
        _add_chance(result, answers, pairs, predictand, runtime)
    summarise(result, inputs, forecasts, predictand, predictors[-1])
    return result


def _add_links(result: Result, inputs: SeasonalData, links: Sequence[Link]) -> None:
    result.label("year", inputs.years, "year of the predictand season's last month")
    result.label("selection", inputs.selections, "predictor seasons, side by side")
    result.label("lag", inputs.answers.lags, "shortest lag of the selection, in months", along="selection")
    result.label("period", PERIODS, "significant correlation, no significant correlation, entire period")
    result.label("mode", inputs.answers.analysis.modes, "mode")
    by_mode = "selection period mode"
    for name in links[0].measures:
        result.add(name, by_mode, [link.measures[name] for link in links], _MEASURES[name])
    result.add("u", f"{by_mode} year", [link.u for link in links], "predictor expansion coefficient, standardised")
    result.add("v", f"{by_mode} year", [link.v for link in links], "predictand expansion coefficient, standardised")
    blank = np.full(len(inputs.years), np.nan)
    correlation = [link.running.correlation if link.running else blank for link in links]
    p = [link.running.p if link.running else blank for link in links]
    result.add("running_correlation", "selection year", correlation, "running correlation of U and V")
    result.add("running_p", "selection year", p, "p-value of the running correlation")
    result.add("is_sc", "selection year", [link.periods[SC] for link in links], "the year's window is significant")


def _add_chance(
    result: Result,
    answers: SeasonalAnswers,
    pairs: Sequence[tuple[Procedure, Products]],
    predictand: Products,
    runtime: Runtime,
) -> None:
    surrogates = answers.validation.surrogates
    index = np.nan_to_num(result.data["observed_mean"].values)
    advance = runtime.progress("Testing against chance", surrogates * len(pairs))
    chances = [
        against_chance(procedure, predictor, predictand, index, surrogates, answers.seed, advance)
        for procedure, predictor in pairs
    ]
    for name, long_name in _CHANCES.items():
        result.add(name, "selection", [getattr(chance, name) for chance in chances], long_name)
    by_chance = [chance.sc_skill[1:] for chance in chances]
    long_name = "area-mean SC skill of each surrogate predictand"
    result.add("surrogate_sc_skill", "selection surrogate", by_chance, long_name)
