"""The bridge's inputs, against plain means of synthetic SST."""

from types import SimpleNamespace

import numpy as np
from outlook_worlds import FIRST, ocean
from support import opened

from s4cast._months import parse_season
from s4cast.data.records.outlook_timing import Timing
from s4cast.data.records.sites import Sites
from s4cast.models.outlook.bridge import read_bridge
from s4cast.models.outlook.dynamical import System


def test_the_observed_sst_is_of_the_seasons_own_months_and_unknown_in_the_year_forecast():
    sst, _ = ocean(0, 8)
    sst.to_netcdf("sst.nc")
    years, sites = FIRST + np.arange(6), Sites(sst.lat.values, sst.lon.values)
    maps = np.zeros((years.size, sites.size))
    system = System("Ocean", maps, sites.areas(), False, 1, (sites, maps))
    predictand = SimpleNamespace(sites=sites, areas=sites.areas(), years=years)
    bridge = read_bridge(opened("sst.nc"), [system], predictand, years, Timing(parse_season("DJF"), years[-1], 1))
    expected = [sst.sel(time=slice(f"{year - 1}-12", f"{year}-02")).mean("time").values.ravel() for year in years[:-1]]
    np.testing.assert_allclose(bridge.observed[:-1], expected, rtol=1e-6)
    assert np.isnan(bridge.observed[-1]).all()
