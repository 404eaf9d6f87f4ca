from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import everything, grid, months, opened

from s4cast import InputError
from s4cast._months import iso, parse_season
from s4cast.answers.places import box
from s4cast.data.formats.gridded_values import GriddedSegment
from s4cast.data.records.seasons import Seasons, available_years, seasonal_values
from s4cast.data.records.sites import cut

FIELD = grid(np.random.default_rng(0).normal(20, 1, (48, 3, 4)), "sst", 2000, "degC")
DJF = parse_season("DJF")


def saved(data, name="file.nc", **options):
    data.to_netcdf(name, **options)
    return name


def series(times, name="time", **attrs):
    return saved(xr.DataArray(np.arange(len(times)) + 1.0, {name: (name, times, attrs)}, name="x"))


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("kept", [0, 0.02, 0.5, 0.99])
def test_a_truncated_file_is_refused(kind, kept):
    path = Path(saved(FIELD, format=kind))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match="truncated or damaged"):
        opened(path)


def test_several_variables_or_levels_need_an_answer():
    with pytest.raises(InputError, match=r"Set predictand\.variable to one of: sst, wind"):
        opened(saved(xr.Dataset({"sst": FIELD, "wind": FIELD})))
    with pytest.raises(InputError, match=r"Set predictand\.level to one of: 500, 850"):
        opened(saved(FIELD.expand_dims(plev=[500, 850])))
    assert opened(saved(xr.Dataset({"ssta": FIELD, "sst": FIELD}))).variable == "sst"


def test_a_climatology_is_refused():
    with pytest.raises(InputError, match="is a climatology"):
        opened(series(np.arange(1, 13), units="Month"))


def test_repeated_steps_that_differ_need_an_answer():
    name = saved(xr.concat([FIELD, FIELD[5:6] + 1], "time"))
    with pytest.raises(InputError, match=r"Jun 2000 twice.*repeated"):
        opened(name)
    np.testing.assert_allclose(everything(opened(name, repeated="last"))[5], FIELD[5].values.ravel() + 1)


def test_a_missing_month_makes_its_season_missing():
    assert available_years(opened(saved(FIELD.drop_isel(time=23))), DJF) == {2001, 2003}


def test_a_month_with_too_few_days_is_missing():
    days = np.arange("2000-01-01", "2000-03-10", dtype="datetime64[D]").astype("datetime64[s]")
    record = opened(series(days))
    assert everything(record).ravel().tolist() == [16, 46]


@pytest.mark.parametrize(("start", "first"), [(0, "1950-01"), (30.4375, "1950-01")])
def test_steps_of_a_fixed_length_do_not_drift_across_months(start, first):
    record = opened(series(start + 30.4375 * np.arange(600), units="days since 1950-01-01"))
    assert (iso(record.steps[0]), record.steps.size, np.ptp(record.steps)) == (first, 600, 599)


@pytest.mark.parametrize("stamp", ["1999-12", "2000-01", "2000-02"])
def test_one_value_a_winter_belongs_to_the_year_of_its_february(stamp):
    record = opened(series((np.datetime64(stamp) + np.timedelta64(12, "M") * np.arange(5)).astype("datetime64[s]")))
    assert min(available_years(record, DJF)) == 2000
    with pytest.raises(InputError, match='covers = "JAS"'):
        available_years(record, parse_season("JAS"))


def test_a_year_axis_must_say_which_year_a_winter_has():
    name = series([2000, 2001], "year")
    assert available_years(opened(name), parse_season("JAS")) == {2000, 2001}
    with pytest.raises(InputError, match="year_of"):
        available_years(opened(name), DJF)
    assert available_years(opened(name, year_of="first-month"), DJF) == {2001, 2002}


@pytest.mark.parametrize("broken", [0, 9.96921e36])
def test_bounds_that_were_never_filled_in_are_ignored(broken):
    edges = np.array([[36524, 36555], [36555, 36584], [broken, broken]], float)
    time = ("time", [36524, 36555, 36584], {"units": "days since 1900-01-01"})
    data = xr.Dataset({"sst": ("time", [1.0, 2, 3]), "time_bnds": (("time", "two"), edges)}, {"time": time})
    assert opened(saved(data)).period == "Jan 2000 to Mar 2000"


def test_a_time_zone_does_not_move_a_month():
    record = opened(series([0, 31, 59], units="days since 1990-01-01 00:00:00 +03:00"))
    assert record.period == "Jan 1990 to Mar 1990"


def test_a_list_of_wet_days_is_not_averaged_as_if_it_were_every_day():
    days = np.flatnonzero(np.random.default_rng(0).random(700) < 0.35)
    with pytest.raises(InputError, match="dry days are blank or absent"):
        opened(series(days, units="days since 1990-01-01"))


def test_year_and_month_dimensions_are_one_time_axis():
    table = xr.DataArray(np.arange(24.0).reshape(2, 12), {"year": [2000, 2001], "month": range(1, 13)}, name="x").T
    assert everything(opened(saved(table))).ravel().tolist() == list(range(24))


def test_a_curvilinear_grid_keeps_its_values_in_place():
    j, i = np.indices((40, 60))
    lat, lon = j - 20 + 0.2 * i, (330 + i - 0.2 * j) % 360
    coords = {"time": months(2000, 1), "nav_lat": (("y", "x"), lat), "nav_lon": (("y", "x"), lon)}
    record = opened(saved(xr.DataArray([lat + (lon + 180) % 360 - 180], coords, ("time", "y", "x"), "tos")))
    window = cut(record.sites, box("10W 10E 5S 5N"))
    np.testing.assert_allclose(record.read(record.steps, window)[0], np.add(*window.sites.points()), atol=1.1)


def test_a_value_that_could_be_real_is_not_taken_for_a_fill():
    anomalies = 60 * (FIELD - 20)
    anomalies[0, 0, 0] = -99.9
    assert everything(opened(saved(anomalies)))[0, 0] == -99.9


def test_a_fill_that_appears_late_is_still_found_and_noted():
    field = grid(np.random.default_rng(0).normal(20, 1, (400, 2, 2)), "sst")
    field[390, 0, 0] = -999
    record = opened(saved(field))
    assert np.isnan(everything(record)).sum() == 1
    assert "The value -999 is read as missing." in record.notes


def test_a_stale_valid_range_does_not_blank_the_data():
    assert np.isfinite(everything(opened(saved((FIELD - 20).assign_attrs(valid_range=[0.0, 40.0]))))).all()


def test_files_on_different_grids_are_refused():
    saved(FIELD[:24], "a.nc"), saved(FIELD[24:, :2], "b.nc")
    with pytest.raises(InputError, match="not on the grid of"):
        opened("*.nc")


def test_only_the_needed_months_and_region_are_read(monkeypatch):
    record, read, original = opened(saved(FIELD)), [], GriddedSegment._raw
    monkeypatch.setattr(GriddedSegment, "_raw", lambda *given: read.append(original(*given)) or read[-1])
    means = seasonal_values(record, [Seasons(DJF, 0, range(2001, 2003))], cut(record.sites, box("2 4 10 10")))[0]
    assert sum(block.size for block in read) == 2 * 3 * 2
    np.testing.assert_allclose(means[0], FIELD[11:14, 0, 1:3].mean("time"))


def test_an_absurd_size_is_refused_before_any_value_is_read():
    import netCDF4

    with netCDF4.Dataset("huge.nc", "w") as file:
        for dim, size in (("time", 1), ("lat", 10**6), ("lon", 10**6)):
            file.createDimension(dim, size)
            file.createVariable(dim, "f4", (dim,), zlib=True)
        file["time"].units, file["time"][:] = "days since 2000-01-01", 0
        file.createVariable("sst", "f4", ("time", "lat", "lon"), chunksizes=(1, 100, 100))
    with pytest.raises(InputError, match="1,000,000,000,000 points; the limit is"):
        opened("huge.nc")


def test_unsigned_numbers_keep_both_their_fills():
    stored = np.arange(24, dtype="i2") - 4
    attrs = {"_Unsigned": "true", "_FillValue": np.int16(-1), "missing_value": np.int16(-2), "scale_factor": 0.5}
    data = xr.DataArray(stored, {"time": months(2000, 24)}, name="x", attrs=attrs)
    np.testing.assert_array_equal(everything(opened(saved(data))).ravel()[:6], [32766, 32766.5, np.nan, np.nan, 0, 0.5])
