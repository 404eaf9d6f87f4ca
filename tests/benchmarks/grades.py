"""How often luck earns a grade:  S4CAST_DATA=folder python tests/benchmarks/grades.py [ROUNDS]

Each study is run on its real record, and then with the observed years in random orders.
Exits with 1 if over one in five of any kind of shuffled place is graded probable or shown.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import s4cast
from s4cast.results.issued import issues_of
from s4cast.results.verdict import GRADES

DATA = Path(os.environ.get("S4CAST_DATA", "data_files"))
KENYA = {"season": "OND", "region": "boundaries/kenya-admin1.geojson"}
MALI = {"season": "JAS", "region": "boundaries/mali-admin1.geojson"}
OCEAN = {"source": "ersst-v5", "lead": 1}
PACIFIC = {"source": "ersst-v5", "lags": [3], "box": {"west": 160, "east": -80, "south": -15, "north": 15}}
# Each study's record, its table in the answers, and the rest of them.
STUDIES = {
    "outlook, Kenya": ("gpcc-africa.nc", KENYA, {"model": "outlook", "predictor": OCEAN}),
    "outlook, Mali": ("gpcc-africa.nc", MALI, {"model": "outlook", "predictor": OCEAN}),
    "outlook, Botswana": ("stations/botswana.nc", {"season": "JFM"}, {"model": "outlook", "predictor": OCEAN}),
    "mca, Kenya": ("gpcc-africa.nc", KENYA, {"model": "mca", "predictor": PACIFIC}),
    "cca, Mali": ("gpcc-africa.nc", MALI, {"model": "cca", "predictor": PACIFIC}),
    "correction, Tanzania": (
        "hindcasts/tanzania-chirps.nc",
        {},
        {"model": "correction", "hindcasts": [{"source": "hindcasts/tanzania-flor-b01.nc"}]},
    ),
}


def shuffled(name, seed):
    """Each month's values change years, all in the same way."""
    with xr.open_dataset(DATA / name, decode_times=False) as file:
        data = max(file.data_vars.values(), key=lambda variable: variable.size).load()
    time = next(dim for dim in data.dims if "since" in data[dim].attrs.get("units", ""))
    data = data.transpose(time, ...)
    steps = 12 if data.sizes[time] > 100 else 1
    whole = data.sizes[time] // steps * steps
    years = data.values[:whole].reshape(-1, steps, *data.shape[1:])
    data.values[:whole] = np.random.default_rng(seed).permutation(years).reshape(whole, *data.shape[1:])
    return data


def shares_with_skill(source, table, answers):
    key = "observations" if answers["model"] == "correction" else "predictand"
    result = s4cast.run(answers | {key: table | {"source": source}}, data_dir=DATA)
    verdict = issues_of(result, s4cast.summary(result))[0].verdict
    grades = {
        "region": [verdict.confidence],
        "sites together": [verdict.sites.confidence],
        "zones": [skill.confidence for skill in verdict.zones.values()],
        "sites": [GRADES[grade] for grade in verdict.site_grade.values.flat],
    }
    return {
        kind: pd.Series([grade != "none" for grade in own if grade != "unmeasured"], dtype=float).mean()
        for kind, own in grades.items()
    }


if __name__ == "__main__":
    rounds = int(sys.argv[1]) if sys.argv[1:] else 10
    real, by_luck = {}, {}
    for number, (study, (name, *answers)) in enumerate(STUDIES.items()):
        real[study] = shares_with_skill(name, *answers)
        runs = [shares_with_skill(shuffled(name, [number, each]), *answers) for each in range(rounds)]
        by_luck[study] = pd.DataFrame(runs).mean()
    table = pd.DataFrame(by_luck).T
    table.loc["mean"] = table.mean()
    print("Real records:", pd.DataFrame(real).T.round(2), f"Shuffled {rounds} times:", table.round(2), sep="\n")
    sys.exit(bool(table.loc["mean"].max() > 0.2))
