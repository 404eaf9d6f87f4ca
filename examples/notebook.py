"""Loop over settings, and restyle a figure. The data are synthetic:  python examples/notebook.py"""

import matplotlib
import numpy as np

import s4cast

results = {}
for lag in np.arange(3, 10, 3):
    results[lag] = s4cast.run(
        {
            "predictand": {"source": "demo-rain", "season": "JAS"},
            "predictor": {"source": "demo-sst", "lags": lag, "box": "60W 20E 20S 5N"},
            "analysis": {"years": [1975, 2024], "whole_maps": False},
            # Quick, for exploring. Take this line out before you quote skill.
            "validation": {"real_time": False, "surrogates": 0, "permutations": 99},
        }
    )
    skill = results[lag]["area_correlation"].sel(period="EP").item()
    print(f"Lag {lag}: cross-validated r = {skill:.2f}")

print(*s4cast.summary(results[3])["verdict"], sep="\n")

with matplotlib.rc_context({"font.family": "serif", "figure.figsize": (6.7, 4)}):
    figure = s4cast.figures(results[3], only="stationarity")["stationarity"]
figure.suptitle("The link comes and goes (synthetic data)")
figure.axes[1].axhline(0.37, color="grey", linestyle=":")
figure.savefig("stationarity.pdf")
