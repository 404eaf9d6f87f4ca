"""Files from the wild, against their known right readings."""

import json

import numpy as np
import pytest
from support import command, opened

from s4cast.data.records.sites import cut


@pytest.mark.parametrize(
    ("name", "variable", "first", "last", "mean"),
    [
        ("ersst.v5.195001.nc", "sst", "1950-01", "1950-01", 13.3538),
        ("ersst.v5.199712.nc", "sst", "1997-12", "1997-12", 13.7251),
        ("ersst.v5.202012.nc", "sst", "2020-12", "2020-12", 13.7516),
        ("ersst.v5.*.nc", "sst", "1950-01", "2020-12", 13.3538),
        ("HadISST1_SST_update.nc", "sst", "2023-01", "2023-09", 14.8014),
        ("era5_data_stream*", "tp", "2005-01", "2024-12", 0.000692597),
        ("era5_legacy*", "tp", "1940-01", "2023-10", 0.00485604),
        ("cru_ts4*", "pre", "1901-01", "2019-12", 20.3333),
        ("tos_Omon*", "tos", "2000-01", "2000-01", 17.6451),
        ("tas_Amon*", "tas", "2005-12", "2030-11", 268.869),
        ("ostia_monthly.nc", "surface_temperature", "2006-04", "2010-09", 301.413),
        ("iri_SLM*", "prec", "1991-07", "2020-07", 699.194),
        ("ncl_hgt.nc", "HGT", "1958-01", "1977-02", 5493.37),
    ],
)
def test_inspect(real_data, name, variable, first, last, mean):
    facts = json.loads(command("inspect", real_data / "layouts" / name, "--json").out)
    assert (facts["variable"], facts["first"], facts["last"]) == (variable, first, last)
    assert facts["first_mean"] == pytest.approx(mean, rel=1e-5)


def test_the_climatology_is_refused(real_data):
    done = command("inspect", real_data / "layouts/ncl_sst30e_climatology.nc")
    assert (done.status, "is a climatology" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("name", "variable", "period", "points", "when", "place", "value"),
    [
        ("layouts/cpt_grid*", None, "DJF 1983 to DJF 2020", 441, (1983, 2), 420, 51.6216),
        ("layouts/cpt_station*", None, "Jun 1960 to Jun 1995", 59, (1995, 6), 0, 2.27),
        ("layouts/india_subdivisions.csv", None, "Jan 1901 to Dec 2015", 36, (1901, 1), 0, 49.2),
        ("indices/soi.data", None, "Jan 1951 to Feb 2015", 1, (1997, 12), 0, -1.6),
        ("indices/oni.ascii.txt", None, "DJF 1950 to NDJ 2025", 1, (1950, 2), 0, -1.53),
        ("indices/ersst5.nino*", "NINO3.4 ANOM", "Jan 1950 to Sep 2021", 1, (1997, 12), 0, 2.29),
        ("indices/wwv.dat", None, "Jan 1980 to Jan 2021", 1, (1997, 12), 0, -4.665784e13),
        ("soi.txt", None, "Jan 1951 to Jan 2025", 1, (1997, 12), 0, -1.6),
        ("soi.txt", "standardized data", "Jan 1951 to Jan 2025", 1, (1997, 12), 0, -1.0),
        ("pna.txt", None, "Jan 1950 to Feb 2015", 1, (1997, 12), 0, 0.85),
    ],
)
def test_text(real_data, name, variable, period, points, when, place, value):
    record = opened(real_data / name, variable=variable)
    assert (record.period, record.sites.size) == (period, points)
    assert record.read(np.array([when[0] * 12 + when[1] - 1]), cut(record.sites, None))[0, place] == pytest.approx(
        value
    )
