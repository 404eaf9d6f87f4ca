"""The default trigger's record on real seasons:  S4CAST_DATA=folder python tests/benchmarks/triggers.py

Exits with 1 unless it catches 40% of Mali's and Kenya's droughts, at a false-alarm rate 15 points below that.
The rule was chosen on other countries than these.
"""

import os
import sys
from pathlib import Path

import xarray as xr

import s4cast

DATA = Path(os.environ.get("S4CAST_DATA", "data_files"))
HEAT = {"KEN": "DJF", "NGA": "MAM", "IND": "JJA", "THA": "SON", "AUS": "DJF", "BRA": "MAM", "ESP": "JJA", "TUR": "SON"}


def run(predictand, event, **tables):
    answers = {"model": "outlook", "predictand": predictand, "predictor": {"source": "ersst-v5", "lead": 1}}
    return s4cast.run(answers | {"trigger": {"event": event}} | tables, data_dir=DATA)


def rates(name, counts):
    """The shares of events and of other years in which it acted."""
    hits, false_alarms, misses, rejections = counts.values
    caught, in_vain = hits / (hits + misses), false_alarms / (false_alarms + rejections)
    print(
        f"{name}: acts in {(hits + false_alarms) / counts.values.sum():.0%} of years; "
        f"catches {hits} of {hits + misses} ({caught:.0%}); false-alarm rate {in_vain:.0%}"
    )
    return caught, in_vain


def droughts(country, season):
    zones = f"boundaries/{country.lower()}-admin1.geojson"
    result = run({"source": "gpcc-africa.nc", "season": season, "region": zones}, "lowest 20%")
    caught, in_vain = rates(f"{country}, {season}", result.zone_trigger_count.sum("zone"))
    return caught >= 0.4 and caught - in_vain >= 0.15


def heat():
    air = xr.load_dataset(DATA / "cru-countries.nc").temp.rename(country="station").assign_attrs(units="degC")
    years = {"years": [1951, 2022]}
    results = [
        run({"source": air.sel(station=[country]), "season": season}, "highest 20%", analysis=years)
        for country, season in HEAT.items()
    ]
    rates(f"Heat in {len(HEAT)} countries", sum(result.trigger_count for result in results))


if __name__ == "__main__":
    are_met = [droughts("Mali", "JAS"), droughts("Kenya", "OND")]
    heat()
    sys.exit(not all(are_met))
