"""What dynamical models add to the outlook in West Africa:  S4CAST_DATA=folder python tests/benchmarks/dynamical.py"""

import tomllib
from pathlib import Path

import s4cast

EXAMPLE = Path(__file__).parents[2] / "examples" / "west-africa-outlook.toml"
BOXES = {"West Africa": "18W 20E 4N 18N", "Sahel": "Sahel", "Guinea coast": "Guinea coast"}


def with_interval(estimate):
    value, lower, upper = estimate.values
    return f"{value:.3f} ({lower:.3f} to {upper:.3f})"


def main():
    answers = tomllib.loads(EXAMPLE.read_text(encoding="utf-8"))
    # 2016 is a year that all eight models have, and that May's SST reaches.
    answers["forecast"]["year"] = 2016
    answers["predictor"]["lead"] = 0
    for scheme, years in (("Real time, trained from 1951", [1951, 2015]), ("Leaving out each year", [1993, 2015])):
        print(f"{scheme}; scored on 1993–2015")
        for name, box in BOXES.items():
            changes = {"predictand": answers["predictand"] | {"box": box}, "analysis": {"years": years}}
            result = s4cast.run(answers | changes)
            alone = result.reference_rpss.sel(reference="SST alone", estimate="value").item()
            rpss = result.rpss.sel(estimate="value").item()
            print(f"  {name:<14} RPSS {rpss:.3f}, SST alone {alone:.3f}, gain {with_interval(result.model_gain)}")


if __name__ == "__main__":
    main()
