"""What dynamical models add to the outlook:  S4CAST_DATA=folder python tests/benchmarks/dynamical.py [NAME ...]

The names are sst, coarse, shuffled, local, speed and west-africa. Exits with 1 if a target is missed.
"""

import json
import sys
import time
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from skill import DATA, forecast, score

import s4cast

HERE = Path(__file__).parent
EXAMPLE = Path(__file__).parents[2] / "examples" / "west-africa-outlook.toml"
BOXES = {"West Africa": "18W 20E 4N 18N", "Sahel": "Sahel", "Guinea coast": "Guinea coast"}


def with_interval(estimate):
    value, lower, upper = estimate.values
    return f"{value:.3f} ({lower:.3f} to {upper:.3f})"


def sst_cases():
    return pd.read_csv(HERE / "sst-forecasts.tsv", sep="\t")


def with_sst_of(case, *sources):
    hindcasts = [{"source": source, "name": f"Model {number}"} for number, source in enumerate(sources)]
    tables = {"predictor": {"source": case.sst, "lead": case.lead}, "forecast": {"year": case.last}}
    result = forecast(case, case.source, hindcasts=hindcasts, **tables)
    assert len(s4cast.summary(result)["dynamical_models"]) == len(sources)
    return result


def sst_score(case, *sources):
    return score(case, with_sst_of(case, *sources), last_years=case.scored)[0][0]


def report(table):
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(4).to_string())


def sst():
    cases = sst_cases()
    cases["outlook"] = [sst_score(case, case.hindcasts) for case in cases.itertuples()]
    report(cases.set_index("case")[["lead", "sst_alone", "released", "prototype", "outlook"]])
    return cases.outlook.mean() >= 0.069


def coarse():
    """As a model is fetched by name: within 30° of the equator, at a point every 5° × 10°."""
    cases = sst_cases()
    for case in cases.itertuples():
        model = xr.load_dataset(DATA / case.hindcasts, engine="netcdf4")
        thinned = model.interp(Y=np.arange(-29.5, 29, 5), X=np.arange(0.5, 360, 10), method="nearest")
        cases.loc[case.Index, "coarse"] = sst_score(case, thinned)
    report(cases.set_index("case")[["sst_alone", "coarse"]])
    return cases.coarse.mean() >= 0.069


def shuffled():
    """The model's years change places."""
    cases = sst_cases()
    for case in cases.itertuples():
        model = xr.load_dataset(DATA / case.hindcasts, engine="netcdf4")
        model["sst"].values = np.random.default_rng(case.Index).permutation(model["sst"].values)
        cases.loc[case.Index, "shuffled"] = sst_score(case, model)
    report(cases.set_index("case")[["sst_alone", "shuffled"]])
    return (cases.sst_alone - cases.shuffled).mean() < 0.005


def local():
    lines = (HERE / "local-models.jsonl").read_text(encoding="utf-8").splitlines()
    cases = pd.DataFrame(map(json.loads, lines)).set_index("case")
    results = (s4cast.run(answers, data_dir=DATA) for answers in cases.pop("answers"))
    cases["outlook"] = [result.rpss.sel(estimate="value").item() for result in results]
    report(cases)
    return cases.outlook.mean() >= 0.133


def speed():
    """One file of SST stands for each of six models. The better of two runs counts."""
    case = next(sst_cases().itertuples())

    def seconds(models):
        start = time.process_time()
        with_sst_of(case, *[case.hindcasts] * models)
        return time.process_time() - start

    none, six = (min(seconds(models), seconds(models)) for models in (0, 6))
    print(f"{none:.1f} s without models, and {six:.1f} s with six: {six / none:.1f} times as long.")
    return six <= 3 * none


def west_africa():
    answers = tomllib.loads(EXAMPLE.read_text(encoding="utf-8"))
    # 2016 is a year that all eight models have, and that May's SST reaches.
    answers["forecast"]["year"] = 2016
    answers["predictor"]["lead"] = 0
    for scheme, years in (("Real time, trained from 1951", [1951, 2015]), ("Leaving out each year", [1993, 2015])):
        print(f"{scheme}")
        for name, box in BOXES.items():
            changes = {"predictand": answers["predictand"] | {"box": box}, "analysis": {"years": years}}
            result = s4cast.run(answers | changes)
            alone = result.reference_rpss.sel(reference="SST alone", estimate="value").item()
            rpss = result.rpss.sel(estimate="value").item()
            print(f"  {name:<14} RPSS {rpss:.3f}, SST alone {alone:.3f}, gain {with_interval(result.model_gain)}")
    return True


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    benchmarks = {each.__name__.replace("_", "-"): each for each in (sst, coarse, shuffled, local, speed, west_africa)}
    are_met = [benchmarks[name]() for name in sys.argv[1:] or benchmarks]
    sys.exit(not all(are_met))
