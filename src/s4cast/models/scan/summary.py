"""What a scan found: its ranking as a table, and the best candidate as an answer file."""

import numpy as np

from s4cast.answers.base import alpha
from s4cast.answers.boxes import Box
from s4cast.answers.files import tables_of, to_toml, with_key
from s4cast.models.seasonal.inputs import SeasonalData
from s4cast.results.exports.text import csv_text
from s4cast.results.labelled import Result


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
