"""Every correction on every real hindcast:  S4CAST_DATA=folder python tests/benchmarks/correction.py [word]

Prints the cases of docs/evidence.md, or the rows whose names hold `word`. Exits with 1 if Tanzania misses its target.
"""

import sys
import tomllib
from pathlib import Path

import s4cast

EXAMPLES = Path(__file__).parents[2] / "examples"
METHODS = ["climatology", "trend", "uncorrected", "gridpoint", "cca", "cca+", "combined"]
TANZANIA = "Tanzania, FLOR-B01"
TANZANIA_TARGET = 1.015
# These files say mm/day and hold seasonal totals.
NMME = ["CCSM4", "CFSv2", "CanSIPSIC4", "GEOSS2S", "SPEAR"]
COPERNICUS = ["GCFS2p1", "METEOFRANCE9", "SEAS51c"]


def example(name):
    return tomllib.loads((EXAMPLES / f"{name}-correction.toml").read_text(encoding="utf-8"))


def west_africa(models):
    hindcasts = []
    for model in models:
        units = {"units": "mm"} if model in NMME else {}
        hindcasts.append({"source": f"hindcasts/west-africa/{model}.PRCP.nc", **units})
    observations = {"source": "gpcc-africa.nc", "box": "4N-18N, 18W-20E"}
    return {"model": "correction", "hindcasts": hindcasts, "observations": observations}


def cases():
    yield TANZANIA, example("tanzania")
    yield "Tanzania, FLOR-A06", example("tanzania") | {"hindcasts": {"source": "hindcasts/tanzania-flor-a06.nc"}}
    yield "South Asia, CFSv2", example("south-asia")
    yield "Niño-3.4, NMME", example("nmme")
    pacific = example("east-pacific")
    for model in pacific["hindcasts"]:
        yield f"East Pacific, {model['name']}", pacific | {"hindcasts": model}
    yield "East Pacific, both", pacific
    yield "Colombia, SEAS5", example("c3s")
    for model in NMME + COPERNICUS:
        yield f"West Africa, {model}", west_africa([model])
    yield "West Africa, all eight", west_africa(NMME + COPERNICUS)


def main(word=""):
    columns = ["Case", "Years", *METHODS, "Recommended", "RPSS of combined"]
    print("|", " | ".join(columns), "|")
    print("|---" * len(columns) + "|")
    missed = False
    for name, answers in cases():
        if word not in name:
            continue
        result = s4cast.run(answers | {"correction": answers.get("correction", {}) | {"simulations": 0}})
        summary = s4cast.summary(result)
        rmse = result.mean_rmse.mean("lead").to_series()
        rmse["trend"] = result.trend_rmse.mean().item()
        rpss = result.rpss.sel({"method": "combined", "estimate": "value"}).mean().item()
        errors = [f"{rmse[method]:#.4g}" for method in METHODS]
        if summary["units_differ"]:
            errors[METHODS.index("uncorrected")] = "n/a"
        recommended = summary["recommended"] if summary["has_skill"] else "no clear gain"
        print(
            "|",
            " | ".join([name, str(result.sample_size.item()), *errors, recommended, f"{rpss:.2f}"]),
            "|",
            flush=True,
        )
        missed |= name == TANZANIA and rmse["combined"] >= TANZANIA_TARGET
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
