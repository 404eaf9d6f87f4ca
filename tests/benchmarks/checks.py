"""What the checks of gauges set aside, catch and cost:  S4CAST_DATA=folder python tests/benchmarks/checks.py"""

import os
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

import s4cast
from s4cast.answers.base import Source
from s4cast.data.checks.gauges import checked
from s4cast.data.sources.library import Library

DATA = Path(os.environ["S4CAST_DATA"])
NETWORKS = ("stations/botswana.nc", "stations/ceara.nc", "stations/ghcn-daily.nc")


def rain_of(name):
    (rain,) = xr.load_dataset(DATA / name).data_vars.values()
    return rain.transpose("time", ...)


def checks_of(rain):
    source = Source(source="memory:rain")
    return checked(Library(DATA, arrays={source.source: rain}).open(source), source, "", None, None).checks


def caught(rain, factor, least):
    """The share that is set aside, when one in 300 of the months above `least` is multiplied."""
    is_planted = (np.random.default_rng(0).random(rain.shape) < 1 / 300) & (rain.values > least)
    return checks_of(rain.where(~is_planted, rain * factor)).aside[is_planted].mean()


def botswana(rain, year, lead):
    answers = {
        "model": "outlook",
        "predictand": {"source": rain, "season": "DJF"},
        "predictor": {"source": "ersst-v5", "lead": lead},
        "forecast": {"year": year},
        "trigger": {"event": "lowest 20%"},
    }
    result = s4cast.run(answers)
    return 100 * np.append(result.area_probability, result.area_event_probability)


def seconds(checks):
    predictand = {"source": NETWORKS[-1], "season": "DJF", "checks": checks}
    start = time.process_time()
    s4cast.run({"model": "outlook", "predictand": predictand, "predictor": {"source": "ersst-v5", "lead": 1}})
    return time.process_time() - start


def main():
    for name in NETWORKS:
        rain = rain_of(name)
        checks = checks_of(rain)
        lost = sum(each["count"] for each in checks.findings)
        certain = sum(each["count"] for each in checks.findings if each["reason"] == "copied" or each["count"] >= 6)
        print(
            f"{name}: {lost} of {checks.count:,} set aside; {certain} are copies or long runs, and the rest "
            f"{1e4 * (lost - certain) / checks.count:.1f} in 10,000. "
            f"Caught: ×10 of over 10 mm, {caught(rain, 10, 10):.0%}; zeros for over 100 mm, {caught(rain, 0, 100):.0%}"
        )

    rain = rain_of(NETWORKS[0])
    january, december = (rain.time.dt.strftime("%Y-%m") == month for month in ("2016-01", "2018-12"))
    shared = np.abs(botswana(rain.where(~january, 10 * rain), 2024, 1) - botswana(rain, 2024, 1)).max()
    clean = botswana(rain, 2019, -1)
    stations = rain[rain.dims[1]]
    slips = (rain.where(~(december & (stations == each)), 10 * rain) for each in stations.values)
    single = max(np.abs(botswana(each, 2019, -1) - clean).max() for each in slips)
    print(f"Botswana's chances move by {shared:.1f} points for January 2016, and up to {single:.1f} for December 2018")

    unchecked, with_checks = np.min([[seconds("none"), seconds("all")] for _ in range(2)], axis=0)
    print(f"An outlook of 2,170 stations takes {with_checks / unchecked:.2f} times as long with the checks")
    sys.exit(bool(max(shared, single) > 5 or with_checks > 1.5 * unchecked))


if __name__ == "__main__":
    main()
