"""Rain by the hour, the pentad or the dekad, against the totals of the synthetic hours that it is made from."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import everything, grid, opened

from s4cast import InputError
from s4cast.data.units import conversion

_random = np.random.default_rng(0)
ENDS = pd.date_range("1992-01-01 01:00", "1992-04-01 00:00", freq="h")
HOURS = pd.Series(_random.gamma(1, 1e-3, ENDS.size) * (_random.random(ENDS.size) < 0.2), ENDS)
DAY_OF_HOUR = (ENDS - pd.Timedelta(minutes=1)).floor("D")
DAYS = HOURS.groupby(DAY_OF_HOUR).sum()
RATES = DAYS.resample("MS").mean()


def saved(series, name="tp", units="m", **attrs):
    coords = {"time": series.index.to_numpy()}
    xr.DataArray(series.to_numpy(), coords, name=name, attrs={"units": units, **attrs}).to_netcdf("file.nc")
    return "file.nc"


def read(*given, **keys):
    record = opened(*given, **keys)
    return record.units, everything(record).ravel().tolist()


def test_era5_hours_count_toward_the_day_in_which_they_fell():
    assert read(saved(HOURS)) == ("m/day", pytest.approx(RATES.tolist()))


@pytest.mark.parametrize("every", [1, 6])
def test_rain_since_midnight_is_recognised(every):
    running = HOURS.groupby(DAY_OF_HOUR).cumsum()[ENDS.hour % every == 0]
    assert read(saved(running)) == ("m/day", pytest.approx(RATES.tolist()))


def test_a_reanalysis_by_start_and_step_is_one_series():
    starts, steps = ENDS[::24] - pd.Timedelta(hours=1), pd.to_timedelta(np.arange(1, 25), "h")
    coords = {"time": ("time", starts, {"standard_name": "forecast_reference_time"}), "step": steps}
    running = HOURS.to_numpy().reshape(-1, 24).cumsum(axis=1)
    xr.DataArray(running, coords, ("time", "step"), "tp", {"units": "m"}).to_netcdf("file.nc")
    assert read("file.nc") == ("m/day", pytest.approx(RATES.tolist()))


@pytest.mark.parametrize(("hour", "days_apart"), [(0, 1), (12, 1), (0, 2)])
@pytest.mark.parametrize(("units", "scale"), [("m", 1), ("mm", 1000)])
def test_one_hour_of_a_day_is_a_question(hour, days_apart, units, scale):
    sampled = scale * HOURS[ENDS.hour == hour][::days_apart] / 2
    with pytest.raises(InputError, match="accumulation to one of: hour"):
        opened(saved(sampled, units=units, GRIB_stepType="accum"))
    assert read("file.nc", accumulation="hour")[1][1] == pytest.approx(24 * sampled["1992-02"].mean())


@pytest.mark.parametrize(("hours", "method"), [(1, ""), (24, "time: mean")])
def test_bounds_do_not_make_an_hours_rain_a_days(hours, method):
    days = xr.load_dataset(saved(DAYS / 24, cell_methods=method))
    days["time_bnds"] = ("time", "edge"), np.column_stack([DAYS.index, DAYS.index + pd.Timedelta(hours=hours)])
    days.to_netcdf("bounded.nc")
    with pytest.raises(InputError, match="accumulation to one of: hour"):
        opened("bounded.nc")


def test_days_that_are_stated_sums_or_too_wet_for_hours_are_no_question():
    assert read(saved(DAYS))[1] == pytest.approx(RATES.tolist())
    assert read(saved(DAYS / 24, cell_methods="time: sum"))[1] == pytest.approx((RATES / 24).tolist())


def test_era5_lands_midnights_end_their_days():
    assert read(saved(DAYS.shift(freq="D")), accumulation="since-midnight")[1] == pytest.approx(RATES.tolist())
    xr.load_dataset("file.nc").expand_dims(latitude=[10.0], longitude=[3.0, 3.1]).to_netcdf("land.nc")
    assert read("land.nc")[1][::2] == pytest.approx(RATES.tolist())


def test_every_sixth_hour_is_a_question():
    sampled = HOURS[ENDS.hour % 6 == 0]
    with pytest.raises(InputError, match=r"every 6 hours.*accumulation to one of: hour"):
        opened(saved(sampled))
    mean = sampled.groupby(DAY_OF_HOUR[ENDS.hour % 6 == 0].month).mean()
    assert read("file.nc", accumulation="hour")[1] == pytest.approx((24 * mean).tolist())
    assert read("file.nc", accumulation="step")[1] == pytest.approx((4 * mean).tolist())


@pytest.mark.parametrize(("length", "units"), [(10, "mm/dekad"), (10, "mm"), (5, "mm/pentad")])
@pytest.mark.parametrize("stamp", ["min", "max"])
def test_parts_of_months_are_weighted_by_their_days(length, units, stamp):
    part = [DAYS.index.month, np.minimum((DAYS.index.day - 1) // length, 30 // length - 1)]
    dates = DAYS.index.to_series().groupby(part).agg(stamp)
    totals, means = (DAYS.groupby(part).agg(how).set_axis(dates) for how in ("sum", "mean"))
    assert read(saved(totals, "rfe", units)) == ("mm/day", pytest.approx(RATES.tolist()))
    assert read(saved(means, "tmax", "degC")) == ("degC", pytest.approx(RATES.tolist()))
    assert np.isnan(read(saved(totals.drop(totals.index[[30 // length, 30 // length + 1]]), "rfe", units))[1][1])


def test_seventy_three_pentads_are_shared_between_their_months():
    days = pd.date_range("1991-01-01", "1992-12-31")
    pentad = days.year * 73 + (np.cumsum(~((days.month == 2) & (days.day == 29))) - 1) % 365 // 5
    rate = pd.Series(np.random.default_rng(1).gamma(2, 2, days.size), days).groupby(pentad).transform("mean")
    totals = rate.groupby(pentad).sum().set_axis(days.to_series().groupby(pentad).min())
    assert read(saved(totals, "precip", "mm"))[1] == pytest.approx(rate.resample("MS").mean().tolist())


def test_sea_level_in_millimetres_is_not_added_up():
    assert read(saved(1000 * DAYS - 20, "x", "mm")) == ("mm", pytest.approx((1000 * RATES - 20).tolist()))


def test_era5_monthly_means_are_a_rate_and_monthly_totals_are_not():
    assert opened(saved(RATES)).units == "m/day"
    assert opened(saved(DAYS.resample("MS").sum())).units == opened(saved(RATES), units="m").units == "m"


def test_era5_monthly_means_of_one_hour_are_a_question():
    with pytest.raises(InputError, match="units to one of: m/hour"):
        opened(saved(RATES / 24, GRIB_stepType="avgas"))
    assert conversion(opened("file.nc", units="m/hour").units, "m/day") == pytest.approx((24, 0))


def test_an_impossible_temperature_is_missing():
    field = grid(np.random.default_rng(0).normal(30, 2, (24, 2, 2)), "tmax", units="C")
    field.where(field.lon > 0, 99.9).astype("float32").to_netcdf("file.nc")
    np.testing.assert_allclose(everything(opened("file.nc")), field.where(field.lon > 0).values.reshape(24, 4), 1e-6)
    (field + 273).where(field.lon > 0, 0).assign_attrs(units="K").to_netcdf("file.nc")
    with pytest.raises(InputError, match="missing to one of: 0, none"):
        opened("file.nc")
