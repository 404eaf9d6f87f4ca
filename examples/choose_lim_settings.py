"""Choose a linear inverse model's settings on 1979–2001, then score that one choice on 2002–2022.

python examples/choose_lim_settings.py DATA_DIR
"""

import sys
import tomllib
from contextlib import suppress
from itertools import product
from pathlib import Path

import s4cast

ANSWERS = tomllib.loads(Path(__file__).with_name("enso-lim-indices.toml").read_text(encoding="utf-8"))
EARLY = {"analysis": {"years": [1979, 2001]}, "validation": {"scheme": "blocks", "block_years": 2}}


def correlation(settings: tuple[str, float, float], tables: dict) -> list[float]:
    """At 3, 6, 9 and 12 months."""
    variant, shrinkage, ridge = settings
    lim = {"variant": variant, "shrinkage": shrinkage, "ridge": ridge, "leads": 12, "simulation_years": 0}
    result = s4cast.run(ANSWERS | tables | {"lim": lim}, data_dir=sys.argv[1])
    skill = result.index_correlation.sel({"method": variant, "lead": [3, 6, 9, 12]})
    return skill.round(3).values.tolist()


early = {}
for candidate in product(("hybrid", "phase-averaged", "fixed-phase"), (0, 0.25, 0.5, 0.75), (0, 0.03, 0.1, 0.3)):
    # Some have no real logarithm on so short a record.
    with suppress(s4cast.InputError):
        early[candidate] = correlation(candidate, EARLY)
best = max(early, key=lambda candidate: early[candidate][-1])
print(f"Best of {len(early)} at 12 months on 1979–2001: {best}, with {early[best]}")
print(f"The same settings on starts 2002–2022: {correlation(best, {})}")
