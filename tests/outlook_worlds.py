"""Synthetic oceans and rainfall with a planted truth, for the outlook."""

import numpy as np
import xarray as xr
from support import grid

import s4cast

FIRST = 1961


def ocean(seed, years, coming=None):
    """Global SST from the year before FIRST to May of `years` years after it, and each year's El Niño strength."""
    random = np.random.default_rng([seed, 1])
    enso = random.standard_normal(years + 2)
    enso[-1] = enso[-1] if coming is None else coming
    values = 26 + 0.3 * random.standard_normal((12 * (years + 2), 7, 18))
    sst = grid(values, "sst", FIRST - 1, "degC", west=0, south=-30, step=10)
    sst = sst.assign_coords(lon=20 * np.arange(18.0))
    pacific = ((abs(sst.lat) <= 10) & (sst.lon >= 180) & (sst.lon <= 280)).values
    return (sst + np.repeat(enso, 12)[:, None, None] * pacific)[:-7], enso[1:]


def monthly(yearly, name="rain", units="mm"):
    """(year, lat, lon) values in every month of their year."""
    return grid(np.repeat(yearly, 12, axis=0), name, FIRST, units)


def linked(seed, years=45, link=0.7, shape=(3, 4), coming=None):
    """SST, and standard normal values (year, lat, lon) for `years` years and the coming one.

    `coming` is the strength of that year's El Niño.
    """
    sst, enso = ocean(seed, years, coming)
    noise = np.random.default_rng([seed, 2]).standard_normal((years + 1, *shape))
    return sst, link * enso[:, None, None] + np.sqrt(1 - link**2) * noise


def rainfall(scores):
    """Monthly totals, without the coming year."""
    return monthly(100 + 20 * scores[:-1])


def outlook(sst, predictand, /, out=None, **tables):
    answers = {
        "model": "outlook",
        "predictand": {"source": predictand, "season": "JAS"},
        "predictor": {"source": sst, "lead": 1},
    }
    for name, table in tables.items():
        answers[name] = answers.get(name, {}) | table if isinstance(table, dict) else table
    return s4cast.run(answers, out=out)


def hindcasts(values, first_year, name="prec", units="mm/day", west=0.0, south=10.0, step=2.0):
    """(year, lat, lon) as June forecasts of July to September, in IRI's layout."""
    starts = (first_year + np.arange(len(values)) - 1960) * 12 + 5.0
    coords = {
        "S": ("S", starts, {"units": "months since 1960-01-01", "calendar": "360"}),
        "L": ("L", [1.5, 2.5, 3.5], {"pointwidth": 1.0}),
        "Y": south + step * np.arange(values.shape[1]),
        "X": west + step * np.arange(values.shape[2]),
    }
    return xr.DataArray(
        np.repeat(10 + values[:, None], 3, axis=1), coords, ("S", "L", "Y", "X"), name, {"units": units}
    )
