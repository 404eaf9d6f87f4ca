"""What a scan found, in words, as a table, and as an answer file."""

import numpy as np

from s4cast.answers.base import alpha
from s4cast.answers.files import tables_of, to_toml, with_key
from s4cast.models.labels import number, table
from s4cast.models.seasonal.inputs import Inputs
from s4cast.models.seasonal.verdict import region_of
from s4cast.results.exports import csv_text
from s4cast.results.labelled import Result


def summarise(result: Result, inputs: Inputs) -> None:
    answers, summary, skill, p = (
        inputs.answers,
        result.summary,
        result["real_time_area_correlation"],
        result["p_search"],
    )
    level, years = alpha(answers.validation.significance), result["year"]
    ranked = [
        np.unravel_index(place, skill.shape)
        for place in np.argsort(-skill, axis=None)
        if not np.isnan(skill.flat[place])
    ]
    ranked.sort(key=lambda place: not (p[place] <= level and skill[place] > 0))
    names = [
        f"{result['basin'][basin]} in {answers.season.describe_lag(int(result['lag'][lag]))}" for basin, lag in ranked
    ]
    best, found = ranked[0], bool(p[ranked[0]] <= level and skill[ranked[0]] > 0)
    score = (
        f"real-time r = {number(float(skill[best]))} over {years[0]}–{years[-1]}; "
        f"allowing for {len(ranked)} candidates, p = {number(float(p[best]), 3)}"
    )
    if found:
        tables = with_key(tables_of(answers), "predictor.lags", [int(result["lag"][best[1]])])
        region = inputs.predictors[best[0]].box
        tables = with_key(tables, "predictor.box", region.model_dump() if region else None)
        result.attachments["best.toml"] = to_toml(
            tables | {"title": f"{answers.season} {inputs.predictand.record.variable} from {result['basin'][best[0]]}"}
        )
        summary["verdict"] = [
            f"The best predictor of {answers.season} over {region_of(inputs)} is {names[0]} ({score}).",
            "Its answers are best.toml in the result folder. "
            "Having been picked as the best, it will probably score lower in years to come.",
        ]
    else:
        summary["verdict"] = [
            f"Nothing found: no basin predicts {answers.season} over {region_of(inputs)} better than the search "
            "would by chance.",
            f"The highest was {names[0]} ({score}). No answer file is written for it.",
        ]
    needed = np.quantile(result["best_by_chance"], 1 - level)
    summary["findings"] = [
        f"{(p <= level).sum()} of {len(ranked)} candidates pass at {answers.validation.significance:g}%, which "
        f"takes r > {number(needed)} beyond the predictand's own persistence and trend."
    ]
    summary |= {
        "has_skill": found,
        "season": str(answers.season),
        "region": region_of(inputs),
        "best": {"basin": result["basin"][best[0]], "lag": result["lag"][best[1]]},
    }
    rows = [[name, skill[place], number(float(p[place]), 3)] for name, place in zip(names[:10], ranked, strict=False)]
    summary["tables"] = [
        table("The leading candidates", ["Predictor", "Real-time r", "p, allowing for the search"], rows)
    ]
    basins, lags = np.transpose(ranked)
    columns = {
        "basin": result["basin"][basins].tolist(),
        "lag": result["lag"][lags],
        "real_time_r": skill[basins, lags],
        "p_search": p[basins, lags],
    }
    result.attachments["skill.csv"] = csv_text(columns, summary["synthetic"])
