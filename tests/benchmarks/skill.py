"""The outlook's skill on real cases:  S4CAST_DATA=folder python tests/benchmarks/skill.py [--short] [--further] ...

The scoring here is independent of the product's: it takes only `hindcast_probability` from a run, and reads the
observations with xarray. It reproduces the Niño-3.4 regression as a check of the rule, which docs/evidence.md states.
Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import s4cast

DATA = Path(os.environ.get("S4CAST_DATA", "data_files"))
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
LEAD = 1
BACKGROUND = "ghcn-precip.nc"


@cache
def load(name):
    with xr.open_dataset(DATA / name, engine="netcdf4") as file:
        return next(variable for variable in file.data_vars.values() if "time" in variable.dims).load()


def months_of(case):
    """The season's last calendar month, from 0, and its length."""
    first, last = (MONTHS.index(name) for name in case.season.split("-"))
    return last, (last - first) % 12 + 1


def yearly(monthly, years, last, length):
    """(year, ...) sums of `length` months that end `last` months after each January."""
    stamps = (12 * monthly.time.dt.year + monthly.time.dt.month - 1).values
    wanted = 12 * years[:, None] + last - np.arange(length)
    values = monthly.assign_coords(time=stamps).reindex(time=wanted.ravel()).transpose("time", ...).values
    return values.astype(float).reshape(years.size, length, -1).sum(axis=1)


def observations(case, result):
    """(year, site) on the result's sites, and their weights."""
    data = load(case.source)
    if "station" in result.dims:
        inside = ((data.lon - case.west) % 360 <= (case.east - case.west) % 360) & (data.lat >= case.south)
        data = data.isel(station=(inside & (data.lat <= case.north)).values)
        np.testing.assert_allclose(data.lat, result.lat, atol=1e-3)
        weights = np.ones(data.sizes["station"])
    else:
        data = data.assign_coords(lon=data.lon % 360).sortby("lon").sortby("lat")
        data = data.sel(lat=result.lat.values, lon=result.lon.values % 360, method="nearest")
        weights = np.repeat(np.cos(np.radians(result.lat.values)), result.lon.size)
    return yearly(data, np.arange(case.first, case.last + 1), *months_of(case)), weights


def nino_regression(case, observed, year, limits):
    """(tercile, site) from least squares on the last three months' Niño-3.4, with Student's t errors."""
    last, length = months_of(case)
    index = yearly(nino(case.sst), np.arange(case.first, case.first + year + 1), last - length - LEAD, 3)
    y = observed[:year]
    x = np.where(np.isnan(y), np.nan, index[:year])
    count = np.isfinite(y).sum(axis=0)
    dx, dy, new = x - np.nanmean(x, axis=0), y - np.nanmean(y, axis=0), index[year] - np.nanmean(x, axis=0)
    slope = np.nansum(dx * dy, axis=0) / np.nansum(dx**2, axis=0)
    variance = np.nansum((dy - slope * dx) ** 2, axis=0) / (count - 2)
    scale = np.sqrt(variance * (1 + 1 / count + new**2 / np.nansum(dx**2, axis=0)))
    cumulative = stats.t.cdf((limits - np.nanmean(y, axis=0) - slope * new) / scale, count - 2)
    return np.diff(cumulative, axis=0, prepend=0, append=1)


@cache
def nino(source):
    box = load(f"{source}.nc").sortby("lat").sel(lat=slice(-5, 5), lon=slice(190, 240))
    return box.weighted(np.cos(np.radians(box.lat))).mean(["lat", "lon"])


def score(case, result, is_short=False, last_years=None):
    """RPSS of the outlook and of the regression, and the outlook's (weight, probability, event) for reliability."""
    observed, areas = observations(case, result)
    stated = result.hindcast_probability.reindex(year=range(case.first, case.last + 1)).values
    stated = stated.reshape(len(observed), 3, -1)
    has_enough = np.isfinite(observed).mean(axis=0) >= (0 if is_short else 0.75)
    totals, pairs = np.zeros(3), []
    for year in range(20 if is_short else 30, len(observed))[-(last_years or len(observed)) :]:
        before = observed[max(year - 30, 0) : year]
        limits = np.nanquantile(before, [1 / 3, 2 / 3], axis=0, method="weibull")
        scored = has_enough & (np.isfinite(before).sum(axis=0) >= (15 if is_short else 20)) & (limits[1] > limits[0])
        scored &= np.isfinite(observed[year])
        event = (observed[year] > limits).sum(axis=0) == np.arange(3)[:, None]
        forecasts = np.array([stated[year], nino_regression(case, observed, year, limits), np.full(event.shape, 1 / 3)])
        forecasts = np.nan_to_num(forecasts, nan=1 / 3)
        totals += ((forecasts - event).cumsum(axis=1) ** 2).sum(axis=1) @ (areas * scored)
        pairs.append(np.array([np.tile(areas, (3, 1)), forecasts[0], event])[..., scored].reshape(3, -1))
    pairs = np.concatenate(pairs, axis=1)
    pairs[0] /= pairs[0].sum()
    return 1 - totals[:2] / totals[2], pairs


def forecast(case, source, /, **tables):
    box = {edge: getattr(case, edge) for edge in ("west", "east", "south", "north")}
    answers = {
        "model": "outlook",
        "predictand": {"source": source, "season": case.season, "box": box},
        "predictor": {"source": case.sst, "lead": LEAD},
        "analysis": {"years": [case.first, case.last]},
    }
    return s4cast.run(answers | tables, data_dir=DATA)


def without_sst(case):
    """An ocean that never changes leaves the outlook only slow change and the trend."""
    sst = xr.zeros_like(load(f"{case.sst}.nc")[:, ::8, ::8]) + 25
    return forecast(case, case.source, predictor={"source": sst.assign_attrs(units="degC"), "lead": LEAD})


def shuffled_background(case):
    """Whole years change places."""
    data = load(BACKGROUND).transpose("time", ...)
    years = data.values.reshape(-1, 12, *data.shape[1:])
    return data.copy(data=np.random.default_rng(case.Index).permutation(years).reshape(data.shape))


def short_records(cases):
    """Whether the targets are met."""
    for case in cases.itertuples():
        runs = {
            "outlook": forecast(case, case.source),
            "background": forecast(case, case.source, background={"source": BACKGROUND}),
            "shuffled background": forecast(case, case.source, background={"source": shuffled_background(case)}),
            "without SST": without_sst(case),
        }
        for name, result in runs.items():
            cases.loc[case.Index, [name, "nino here"]] = score(case, result, is_short=True)[0]
    table = cases.set_index("case").filter([*runs, "nino here", "version 1.1"])
    mean = table.mean()
    print(pd.concat([table, mean.to_frame("mean").T]).round(3).to_string())
    return (
        mean["background"] >= 0.072
        and mean["outlook"] >= 0.055
        and mean["outlook"] - mean["shuffled background"] < 0.005
    )


def reliability(pairs):
    """By tenth of probability, with every case weighing the same."""
    weight, stated, event = np.concatenate(pairs, axis=1)
    tenth = np.minimum(10 * stated, 9).astype(int)
    total, stated, event = (np.bincount(tenth, weight * each, 10) for each in (1, stated, event))
    return pd.DataFrame({"share": total / total.sum(), "stated": stated / total, "came true": event / total})


def shuffled(cases, rounds):
    """The product's own RPSS and verdict, with the predictand's years in a random order."""
    rows = []
    for number in range(rounds):
        for case in cases.itertuples():
            data = load(case.source).transpose("time", ...)
            last, length = months_of(case)
            # Whole years that begin well before the season change places.
            stamps = (12 * data.time.dt.year + data.time.dt.month - 1).values
            months = 12 * np.arange(case.first, case.last + 1)[:, None] + last + 1 - np.arange(12)
            months = months[np.isin(months[:, : length + 2], stamps).all(axis=1)][:, : length + 2]
            places = np.searchsorted(stamps, months)
            values = data.values.copy()
            values[places] = values[np.random.default_rng([number, case.Index]).permutation(places)]
            result = forecast(case, data.copy(data=values))
            rows.append([result.rpss.sel(estimate="value").item(), json.loads(result.summary)["has_skill"]])
    rpss, claims = np.mean(rows, axis=0)
    print(f"Shuffled, {len(rows)} runs: mean RPSS {rpss:.3f}; skill claimed in {claims:.0%}.")
    return abs(rpss) <= 0.02 and claims <= 0.15


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--further", action="store_true", help="the cases that the method was not developed on")
    parser.add_argument("--short", action="store_true", help="records of 40 years, with and without a background")
    parser.add_argument("--shuffled", type=int, default=0, metavar="N", help="instead, N rounds with shuffled years")
    options = parser.parse_args()
    name = "further-" * options.further + "short-" * options.short + "cases.tsv"
    cases = pd.read_csv(Path(__file__).with_name(name), sep="\t")
    warnings.simplefilter("ignore", RuntimeWarning)
    if options.shuffled:
        sys.exit(not shuffled(cases, options.shuffled))
    if options.short:
        sys.exit(not short_records(cases) and not options.further)

    pairs = []
    for case in cases.itertuples():
        result = forecast(case, case.source)
        cases.loc[case.Index, ["outlook", "nino here"]], pair = score(case, result)
        cases.loc[case.Index, "without SST"] = score(case, without_sst(case))[0][0]
        cases.loc[case.Index, "held"] = result.area_coverage.item()
        pairs.append(pair)
    table = cases.set_index("case").filter(
        ["outlook", "without SST", "nino here", "nino", "cpt", "mca", "cca", "prototype", "held"]
    )
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(3).to_string())
    tenths = reliability(pairs)
    print(tenths.round(3).to_string())
    common = tenths[tenths.share >= 0.05]
    worst = (common.stated - common["came true"]).abs().max()
    print(f"Mean {table.outlook.mean():.4f}, lowest {table.outlook.min():.3f}, worst common tenth off by {worst:.3f}.")
    sys.exit(
        not options.further and not (table.outlook.mean() >= 0.094 and table.outlook.min() >= -0.02 and worst <= 0.05)
    )


if __name__ == "__main__":
    main()
