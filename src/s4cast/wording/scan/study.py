"""What a scan found, in words."""

from s4cast._numbers import number
from s4cast.answers.base import alpha
from s4cast.answers.seasonal import SeasonalAnswers
from s4cast.results.labelled import Result
from s4cast.wording.tables import table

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
