"""The outlook's bias for temperature, in real time:  S4CAST_DATA=folder python tests/benchmarks/temperature.py [set]

The sets are `countries`, `development` (the countries that the method was chosen on) and `fields`. Each case is scored
by the mean of its sites, against the terciles of the 30 years before. Exits with 1 if `countries` miss their target.
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr
from skill import DATA, LEAD

import s4cast

COUNTRIES = {
    "countries": "KEN ETH TZA NGA SEN MLI NER ZAF ZMB MAR EGY IND BGD PAK THA IDN PHL CHN AUS BRA COL PER MEX ESP "
    "DEU IRN SAU TUR",
    "development": "UGA SDN GHA CMR AGO MOZ MDG DZA TCD BWA LKA MMR VNM MYS PNG JPN MNG KAZ ARG CHL BOL VEN GTM CUB "
    "USA FRA POL ITA IRQ YEM NZL GBR",
}
SEASONS = ["DJF", "MAM", "JJA", "SON"]
FIRST_SCORED = 1991


def cases(name):
    """Each one's name, predictand and years."""
    if name == "fields":
        for season in SEASONS:
            yield f"NCEP {season}", {"source": "ncep-air-africa.nc", "season": season}, [1951, 2015]
        for season in SEASONS:
            trentino = {"source": "stations/trentino-temperature.nc", "variable": "tmax", "season": season}
            yield f"Trentino {season}", trentino, [1959, 2007]
        return
    temperature = xr.load_dataset(DATA / "cru-countries.nc").temp.rename(country="station").assign_attrs(units="degC")
    for number, country in enumerate(COUNTRIES[name].split()):
        season = SEASONS[number % len(SEASONS)]
        yield f"{country} {season}", {"source": temperature.sel(station=[country]), "season": season}, [1951, 2022]


def score(result):
    observed = result.area_hindcast_observed.to_series()
    scored = result.sel(year=slice(FIRST_SCORED, None))
    limits = [
        np.nanquantile(observed.loc[y - 30 : y - 1], [1 / 3, 2 / 3], method="weibull") for y in scored.year.values
    ]
    outcome = scored.area_hindcast_observed.values
    at_most = outcome[:, None] <= np.array(limits)
    stated = scored.area_hindcast_probability.values.cumsum(axis=1)[:, :2]
    lower, upper = scored.area_hindcast_interval.values.T
    return {
        "bias": np.mean(scored.area_hindcast.values - outcome),
        "RPSS": 1 - np.sum((stated - at_most) ** 2) / np.sum(([1 / 3, 2 / 3] - at_most.astype(float)) ** 2),
        "above, stated": 1 - stated[:, 1].mean(),
        "came": 1 - at_most[:, 1].mean(),
        "held": np.mean((lower <= outcome) & (outcome <= upper)),
    }


def main(name="countries"):
    rows = {}
    for case, predictand, years in cases(name):
        tables = {"predictor": {"source": "ersst-v5", "lead": LEAD}, "analysis": {"years": years}}
        rows[case] = score(s4cast.run({"model": "outlook", "predictand": predictand, **tables}, data_dir=DATA))
    table = pd.DataFrame(rows).T
    mean = table.mean()
    print(pd.concat([table, mean.to_frame("mean").T]).round(3).to_string())
    return int(name == "countries" and not (abs(mean["bias"]) <= 0.05 and mean["RPSS"] >= 0.35))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
