"""Score both linear inverse examples beside the NMME's June starts of 1991–2019, against the NMME file's observations.

python examples/compare_nmme.py DATA_DIR
"""

import sys
import tomllib
from pathlib import Path

import xarray as xr

import s4cast

FIRST, LAST = 1991, 2019
# August, November, February and May: June is the first lead of both.
LEADS = slice(2, None, 3)

nmme = xr.load_dataset(Path(sys.argv[1], "hindcasts", "nmme-nino34-june.nc"))
nmme = nmme.sel(init_time=slice(str(FIRST), str(LAST))).isel(lead=LEADS)
forecasts = {"NMME": nmme.n34a.mean("model")}
for name in ("enso-lim.toml", "enso-lim-indices.toml"):
    answers = tomllib.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    answers["lim"] |= {"simulation_years": 0, "compare": []}
    answers["validation"] = {"scheme": "blocks", "block_years": 5, "starts": [FIRST, LAST]}
    hindcast = s4cast.run(answers, data_dir=sys.argv[1]).index_hindcast
    from_may = hindcast.sel(start=hindcast.start.dt.month == 5, lead=slice(1, 12)).isel(lead=LEADS)
    forecasts[name] = forecasts["NMME"].copy(data=from_may.values)
for name, forecast in forecasts.items():
    print(name, xr.corr(forecast, nmme.obs_n34, "init_time").round(2).values.tolist())
