"""What a scan found, in words: which ocean predicts a season, or when a region is predictable."""

import numpy as np
import xarray as xr

from s4cast._notation import number
from s4cast.answers.base import alpha
from s4cast.answers.outlook import OutlookAnswers
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.results.summary import Result
from s4cast.wording.notes import table

_LISTED = 10


def describe(result: Result, answers: SeasonalAnswers) -> None:
    data = result.data
    summary = result.summary
    ranking = summary["ranking"]
    rows = []
    for basin, lag, r, p in zip(*ranking.values(), strict=True):
        rows.append([f"{basin} in {answers.season.describe_lag(lag)}", number(r), number(p, 3)])
    name, r, p = rows[0]
    first, last = data["year"].values[[0, -1]]
    score = f"real-time r = {r} over {first}–{last}; allowing for {len(rows)} candidates, p = {p}"
    subject = f"{answers.season} over {summary['region']}"
    if summary["has_skill"]:
        summary["verdict"] = [
            f"The best predictor of {subject} is {name} ({score}).",
            "Its answers are best.toml in the result folder. "
            "Having been picked as the best, it will probably score lower in years to come.",
        ]
    else:
        summary["verdict"] = [
            f"Nothing found: no basin predicts {subject} better than the search would by chance.",
            f"The highest was {name} ({score}). No answer file is written for it.",
        ]
    level = alpha(answers.validation.significance)
    passing = int((data["p_search"] <= level).sum())
    needed = data["best_by_chance"].quantile(1 - level)
    summary["findings"] = [
        f"{passing} of {len(rows)} candidates pass at {answers.validation.significance:g}%, which "
        f"takes r > {number(needed)} beyond the predictand's own persistence and trend."
    ]
    columns = ["Predictor", "Real-time r", "p, allowing for the search"]
    summary["tables"] = [table("The leading candidates", columns, rows[:_LISTED])]


def describe_calendar(result: Result, answers: OutlookAnswers) -> None:
    data = result.data
    summary = result.summary
    first, last = summary["scored_years"]
    tried = int(data["calendar_rpss"].count())
    passing = data["is_skilful"].astype(bool)
    rainy = data["season"][data["is_rainy"] == 1].values.tolist()
    if summary["has_skill"]:
        seasons = ", ".join(data["season"][passing.any("lead")].values.tolist())
        verdict = [
            f"Over {summary['region']}, skill is shown in {seasons}. "
            f"That allows for having tried {tried} seasons and leads.",
            f"The best is {_best(data.where(passing))}. "
            "Having been picked, it will probably score lower in years to come.",
        ]
    else:
        verdict = [
            f"Nothing found: over {summary['region']}, no season is forecast better than the best of {tried} seasons "
            "and leads would be by luck.",
            f"The highest was {_best(data)}.",
        ]
    if rainy:
        verdict.append(f"The rainy seasons are {', '.join(rainy)}.")
        of_rainy = data.sel(season=rainy)
        if of_rainy["calendar_rpss"].max() < data["calendar_rpss"].max():
            verdict[-1] += _of_rainy(of_rainy)
    if summary["validation"] != "real-time":
        verdict.append("The record is short, so years were left out and forecast from the others. Such scores flatter.")
    summary["verdict"] = verdict

    rows = [[season, *_cells(data.sel(season=season))] for season in data["season"].values.tolist()]
    leads = data["lead"].values.tolist()
    headings = ["", *(f"Lead {lead}" for lead in leads)]
    lacking = (
        " Where there is n/a, too few years or sites could be scored." if tried < data["calendar_rpss"].size else ""
    )
    summary["findings"] = [
        f"RPSS at the sites, of forecasts made in {first}–{last}. A star marks skill that is shown.{lacking} "
        "Some skill may come from a trend: a season's own run says what the ocean adds.",
        *map(_in_columns, [headings, *rows]),
    ]
    summary["tables"] = [table("RPSS by season and lead", ["Season", *headings[1:]], rows)]


def _in_columns(row: list[str]) -> str:
    season, *cells = row
    return f"{season:<3}" + "".join(f"{cell:>8}" if cell[-1] == "*" else f"{cell:>7} " for cell in cells).rstrip()


def _best(data: xr.Dataset) -> str:
    best = data.isel(data["calendar_rpss"].argmax(["season", "lead"]))
    scores = f"RPSS {number(best['calendar_rpss'])}, p = {number(best['p_search'], 3)}"
    return f"{best['season'].item()} at lead {best['lead'].item()} ({scores})"


def _of_rainy(data: xr.Dataset) -> str:
    passing = data["is_skilful"] == 1
    if passing.any():
        return f" The best of those is {_best(data.where(passing))}."
    return f" None of those passes; the highest is {_best(data)}."


def _cells(season: xr.Dataset) -> list[str]:
    stars = np.where(season["is_skilful"], "*", "")
    return [number(value) + star for value, star in zip(season["calendar_rpss"].values, stars, strict=True)]
