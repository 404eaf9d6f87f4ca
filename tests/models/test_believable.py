"""A forecast must belong with its hindcasts, in the outlook and in the correction. All the files are synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from outlook_worlds import FIRST, hindcasts, linked, outlook, rainfall
from support import opened

import s4cast
from s4cast.data.records.hindcasts import starts_of

SST, SCORES = linked(0, link=0.5)
RAIN = rainfall(SCORES)
# Rain of 10 ± 2 mm/day, in the 25 years before the forecast.
PAST = hindcasts(2 * np.random.default_rng(0).standard_normal((25, 3, 4)), FIRST + 20)
COMING = hindcasts(np.random.default_rng(1).normal(2, 0.3, (1, 3, 4)), FIRST + 45)


def run(model, past=PAST, coming=COMING, names=("hindcast.nc", "forecast.nc"), **keys):
    past.to_netcdf(names[0])
    coming.to_netcdf(names[1])
    files = [{"source": names[0], "forecast": names[1], **keys}]
    if model == "outlook":
        return outlook(SST, RAIN, hindcasts=files)
    settings = {"season": "JAS", "simulations": 0, "eofs": 1}
    return s4cast.run({"model": model, "hindcasts": files, "observations": {"source": RAIN}, "correction": settings})


def changed(field, scale=1.0, offset=0.0, **attrs):
    return field.copy(data=field.values * scale + offset).assign_attrs(attrs)


def as_temperature(field, offset=0.0):
    return changed(field, 0.1, 25 + offset, units="degC").rename("t2m")


FAULTS = {
    "a wet anomaly": ({"coming": changed(COMING, offset=-9)}, "anomaly"),
    "a dry anomaly": ({"coming": changed(COMING, offset=-13)}, "anomaly"),
    "a named anomaly": ({"coming": changed(COMING, offset=-5, long_name="rainfall anomaly")}, "anomaly"),
    "totals beside anomalies": ({"past": changed(PAST, offset=-10)}, "they are anomalies"),
    "a rate beside totals": ({"coming": changed(COMING, 1 / 30)}, "other units"),
    "totals beside a rate": ({"past": changed(PAST, 1 / 30)}, "standard deviations"),
    "a warm bias": ({"past": as_temperature(PAST), "coming": as_temperature(COMING, 5)}, "standard deviations"),
    "zeros": ({"coming": changed(COMING, 0)}, "0 everywhere"),
    "a constant": ({"coming": changed(COMING, 0, 11)}, "everywhere"),
    "a version": ({"names": ("GCFS2p1.PRCP.nc", "GCFS2p2.PRCP_f2025.nc")}, "gcfs 2p2.*gcfs 2p1"),
    "a system": ({"names": ("ukmo_602_hindcast.nc", "ukmo_604_202506.nc")}, "ukmo 604.*ukmo 602"),
    "a model": ({"names": ("CFSv2.PRCP.nc", "SEAS51c.PRCP_f2025.nc")}, "ECMWF.*NCEP"),
    "an attribute": ({"past": changed(PAST, GRIB_system=8), "coming": changed(COMING, system="9")}, "m 9.*system 8"),
    "a coordinate": ({"past": PAST.assign_coords(system=8), "coming": COMING.assign_coords(system=9)}, "system 9"),
}


@pytest.mark.parametrize("model", ["outlook", "correction"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_forecast_of_something_else_is_refused_with_its_cause(model, fault):
    files, cause = FAULTS[fault]
    with pytest.raises(s4cast.InputError, match=f"does not belong with the hindcasts.*{cause}"):
        run(model, **files)


@pytest.mark.parametrize("model", ["outlook", "correction"])
def test_a_forecast_from_another_start_is_refused(model):
    with pytest.raises(s4cast.InputError, match=r"starts in May, and the hindcasts in hindcast.nc in Jun"):
        run(model, coming=COMING.assign_coords(S=COMING.S.copy(data=COMING.S.values - 1)))


WARMING = xr.DataArray(np.arange(-25, 0) * 0.5, dims="S")
SOUND = {
    "a flood": {"coming": changed(COMING, offset=8)},
    "a drought": {"coming": changed(COMING, offset=-7.5)},
    "anomalies": {"past": changed(PAST, offset=-10), "coming": changed(COMING, offset=-10, long_name="anomaly")},
    "stated units": {"coming": changed(COMING, 1e-3, units="m/day")},
    "dates and members": {"names": ("seas51_ens25_1993-2016_jun.nc", "ecmwf_seas51_ens51_jun25.nc")},
    "vouched for": {"names": ("model8.nc", "model9.nc"), "checks": "none"},
}


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_forecast_is_used(case):
    assert np.isfinite(run("outlook", **SOUND[case]).model_gain.sel(estimate="value"))


def test_a_forecast_that_has_warmed_with_its_hindcasts_is_used():
    early = as_temperature(PAST.copy(data=(PAST + WARMING).values))[:12]
    assert s4cast.summary(run("outlook", early, as_temperature(COMING)))["dynamical_models"] == ["hindcast"]


@pytest.mark.parametrize(
    ("stamp", "season", "last_month"),
    [
        ("1991-11-01", "JFM", "1992-03"),
        ("1991-09-01", "MAM", "1992-05"),
        ("1991-11-01", "DJF", "1992-02"),
        ("1991-05-01", "JAS", "1991-09"),
        ("1991-12-31", "JFM", "1991-03"),
        ("1991-07-01", "JFM", "1991-03"),
        ("1991-10-01", "JAS", "1991-09"),
    ],
)
def test_a_season_stamped_at_its_start_follows_it(stamp, season, last_month):
    stamps = [pd.Timestamp(stamp) + pd.DateOffset(years=year) for year in range(12)]
    xr.DataArray(np.arange(12.0), {"T": stamps}, name="tprate").to_netcdf("file.nc")
    record, end = opened("file.nc", covers=season), pd.Timestamp(last_month)
    assert record.steps[0] == 12 * end.year + end.month - 1
    if end > stamps[0]:
        assert starts_of(record)[0] == 12 * 1991 + stamps[0].month - 1


def test_members_begun_minutes_into_the_first_are_of_that_start():
    starts = pd.to_datetime(["2015-12-27 00:00", "2016-01-01 00:00", "2016-01-01 00:06", "2016-01-01 00:18"])
    coords = {"forecast_reference_time": starts, "forecastMonth": [1, 2]}
    xr.DataArray(280 + np.arange(8.0).reshape(4, 2), coords, name="t2m").to_netcdf("file.nc")
    assert opened("file.nc", select={"lead": 1}).steps.tolist() == [12 * 2016]
