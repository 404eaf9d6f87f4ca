"""Choose the quadratic model's ridge and persistence on 1979–2001. No later month is read.

python examples/choose_quadratic_settings.py DATA_DIR

The choice is written in enso-quadratic.toml, which scores it on starts 2002–2022.
"""

import sys
import tomllib
from itertools import product
from pathlib import Path

import s4cast

ANSWERS = tomllib.loads(Path(__file__).with_name("enso-quadratic.toml").read_text(encoding="utf-8"))
EARLY = {"analysis": {"years": [1979, 2001]}, "validation": {"scheme": "blocks", "block_years": 2}}
RIDGES = (3, 10, 30, 100)
PERSISTENCES = (0.8, 0.9, 0.95)
LEADS = 15

print(f"ridge  persistence  r at 6  r at 12  mean r, 1–{LEADS} months  inside the 90% interval")
mean_correlation = {}
for ridge, persistence in product(RIDGES, PERSISTENCES):
    settings = {"quadratic_ridge": ridge, "quadratic_persistence": persistence, "leads": LEADS, "simulation_years": 0}
    result = s4cast.run(ANSWERS | EARLY | {"lim": ANSWERS["lim"] | settings}, data_dir=sys.argv[1])
    own = result.sel({"method": "quadratic"})
    at_6, at_12 = own.index_correlation.sel(lead=[6, 12]).values
    mean = mean_correlation[ridge, persistence] = float(own.index_correlation.mean())
    coverage = float(own.interval_coverage.mean())
    print(f"{ridge:5}  {persistence:11}  {at_6:6.3f}  {at_12:7.3f}  {mean:19.3f}  {coverage:23.0%}")

ridge, persistence = max(mean_correlation, key=mean_correlation.get)
print(f"The best mean has quadratic_ridge = {ridge} and quadratic_persistence = {persistence}.")
