"""forecast.nc, as xarray, cdo and GDAL read it."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import answers, command, world

import s4cast

OUTLOOK = {
    "model": "outlook",
    "issuer": "Service d'essai",
    "predictand": {"source": "demo-rain", "season": "JAS", "box": "6W 0E 13N 17N"},
    "analysis": {"years": [1991, 2024]},
    "forecast": {"amounts": [412.5]},
}


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    folder = tmp_path_factory.mktemp("issued")
    return s4cast.run(OUTLOOK, out=folder), folder / "forecast.nc"


def output_of(program, *words):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    done = subprocess.run([program, *map(str, words)], capture_output=True, text=True, check=True, encoding="utf-8")
    assert not done.stderr
    return done.stdout


def test_each_quantity_is_a_variable_on_time_lat_and_lon(issued):
    result, path = issued
    plain = xr.load_dataset(path)
    year = int(result.forecast_year)
    assert {plain[name].dims for name in plain.drop_vars(["crs", "time_bnds"])} == {("time", "lat", "lon")}
    assert plain.time_bnds.dt.strftime("%F").values.tolist() == [[f"{year}-07-01", f"{year}-10-01"]]
    np.testing.assert_allclose(plain.probability_above[0], result.forecast_probability.sel(tercile="above"))
    np.testing.assert_allclose(plain.tercile_lower[0], result.tercile_limits.sel(bound="lower"))
    np.testing.assert_allclose(plain.probability_over_412_5[0], result.forecast_exceedance.sel(amount=412.5))
    assert (plain.forecast.units, plain.institution, plain.synthetic) == ("mm", "Service d'essai", "yes")


def test_cdo_reads_the_date_the_grid_and_the_values(issued):
    result, path = issued
    rows = output_of("cdo", "-s", "outputtab,nohead,date,lat,lon,value", "-selname,forecast", path).splitlines()
    assert len(rows) == result.normal.size
    for date, lat, lon, value in map(str.split, rows):
        assert date == f"{int(result.forecast_year)}-07-01"
        assert float(value) == pytest.approx(result.forecast_absolute.sel(lat=float(lat), lon=float(lon)).item())


def test_gdal_finds_the_crs_and_the_right_cell(issued):
    result, path = issued
    layer = f"NETCDF:{path}:probability_below"
    assert 'ID["EPSG",4326]' in json.loads(output_of("gdalinfo", "-json", layer))["coordinateSystem"]["wkt"]
    corner = result.forecast_probability.sel(tercile="below").isel(lat=0, lon=-1)
    value = output_of("gdallocationinfo", "-valonly", "-wgs84", layer, corner.lon.item(), corner.lat.item())
    assert float(value) == pytest.approx(corner.item())


def test_an_mca_gives_the_forecast_of_its_verdict_and_overwrite_replaces_it():
    sst, rain = world()
    s4cast.run(answers(sst, rain + 5), out="out")
    result = s4cast.run(answers(sst, rain), out="out", overwrite=True)
    np.testing.assert_allclose(xr.load_dataset("out/forecast.nc").forecast[0], result.forecast_absolute[0, -1])


def test_a_correction_has_a_time_for_each_lead():
    Path("a.toml").write_text(
        'model = "correction"\n[[hindcasts]]\nsource = "demo-forecasts"\n[observations]\nsource = "demo-sst"\n'
        'box = "150W 130W 3S 3N"\n[correction]\nleads = [1, 3]\nyears = [2012, 2024]\neofs = 2\nsimulations = 0\n',
        encoding="utf-8",
    )
    assert command("run", "a.toml", "--out", "out").status == 0
    plain = xr.load_dataset("out/forecast.nc")
    result = s4cast.open_results("out")
    method = json.loads(result.summary)["recommended"]
    assert plain.time.dt.month.values.tolist() == [7, 9]
    np.testing.assert_allclose(plain.forecast, result.forecast_absolute.sel({"method": method}))
