"""The outlook of twelve Brazilian rivers, at lead 1:  S4CAST_DATA=folder python tests/benchmarks/rivers.py"""

import sys

import pandas as pd

import s4cast


def main():
    rows = {}
    for season in ("JFM", "AMJ", "JAS", "OND"):
        answers = {
            "model": "outlook",
            "predictand": {"source": "impacts/flow-brazil-ons.csv", "season": season, "quantity": "flow"},
            "predictor": {"source": "ersst-v5", "lead": 1},
            "analysis": {"years": [1961, 2021]},
            "forecast": {"year": 2021},
        }
        result = s4cast.run(answers).sel(estimate="value")
        rows[season] = {"outlook": result.rpss.item(), **result.reference_rpss.to_series().drop("climatology")}
    table = pd.DataFrame(rows)
    print(table.assign(mean=table.mean(axis=1)).round(3).to_string())
    sys.exit(bool(table.loc["outlook"].mean() < 0.18))


if __name__ == "__main__":
    main()
