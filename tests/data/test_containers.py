"""One synthetic field in every container, whole and broken."""

import bz2
import gzip
import shutil
import sys
import tarfile
import zipfile
from pathlib import Path
from unittest import mock

import netCDF4
import numpy as np
import pytest
import xarray as xr
from support import everything, grib_library, grid, opened

from s4cast import InputError
from s4cast._months import iso
from s4cast.data import limits
from s4cast.data.formats.dates import dates_in_names
from s4cast.data.records import joining
from s4cast.data.records.segment import days_in
from s4cast.data.records.sites import cut
from s4cast.data.sources.library import checksum

RAIN = grid(np.random.default_rng(0).gamma(2, 40, (12, 2, 3)).round().astype("float32"), "rain", 1991, "mm", west=30)
RAIN[:, 0, 0] = np.nan
CONTROL = (
    "dset ^{}\noptions {}\nundef -9.5\nxdef 3 linear 30 2\nydef 2 linear 10 2\nzdef 1 linear 1 1\n"
    "tdef 12 linear jan1991 1mo\nvars 1\nrain 0 99 rainfall (mm)\nendvars\n"
)


def netcdf(name="rain.nc", data=RAIN):
    data.to_netcdf(name)
    return name


def zipped(name, *members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member in members:
            archive.write(member)
    return name


def packed(name, library=gzip, suffix=".gz"):
    Path(name + suffix).write_bytes(library.compress(Path(name).read_bytes()))
    Path(name).unlink()
    return name + suffix


def geotiff(name, layers, descriptions=None, **options):
    import rasterio

    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(2, 0, 29, 0, -2, 13)} | options
    size = {"count": len(layers), "height": layers.shape[1], "width": layers.shape[2]}
    with rasterio.open(name, "w", dtype="float32", nodata=-7, **size, **place) as file:
        file.write(np.nan_to_num(layers, nan=-7)[:, ::-1])
        if descriptions:
            file.descriptions = descriptions
    return name


def zip_named_nc():
    return zipped("download.nc", netcdf())


def gzipped():
    return packed(netcdf())


def tar_of_bzip2():
    with tarfile.open("rain.tgz", "w:gz") as tape:
        tape.add(packed(netcdf("a.nc", RAIN[:5]), bz2, ".bz2"))
        tape.add(packed(netcdf("b.nc", RAIN[5:]), bz2, ".bz2"))
    return "rain.tgz"


def zarr_store():
    RAIN.to_dataset().to_zarr("rain.zarr", consolidated=False, encoding={"rain": {"dtype": "i2", "_FillValue": -3}})
    return "rain.zarr"


def zipped_zarr_2():
    RAIN.to_dataset().to_zarr("store", zarr_format=2)
    return shutil.make_archive("rain", "zip", "store")


def geotiffs_dated_by_name():
    Path("tif").mkdir()
    for month in range(12):
        packed(geotiff(f"tif/chirps-v2.0.1991.{month + 1:02}.tif", RAIN.values[month : month + 1]))
    return "tif"


def geotiff_of_a_year():
    return geotiff("rain_1991.tif", RAIN.values)


def geotiff_with_dated_bands():
    return geotiff("rain.tif", RAIN.values, [f"1991{month:02}01_precipitation" for month in range(1, 13)])


def netcdf_dated_by_name():
    for month in range(12):
        netcdf(f"rr_1991{month + 1:02}.nc", RAIN[month].drop_vars("time"))
    return "rr_*.nc"


def grads():
    Path("my data").mkdir()
    RAIN.fillna(-9.5).values[:, ::-1].astype(">f4").tofile("my data/rain.dat")
    Path("my data/rain.ctl").write_text(CONTROL.format("rain.dat", "big_endian yrev"), encoding="utf-8-sig")
    return "my data"


def grads_template():
    for month in range(12):
        RAIN.fillna(-9.5).values[month].astype("<f4").tofile(f"rain1991{month + 1:02}.bin")
    Path("rain.ctl").write_text(CONTROL.format("rain%y4%m2.bin", "template little_endian"), encoding="utf-8")
    return "rain.ctl"


def grib_analysis():
    eccodes = grib_library()
    with Path("rain.grb").open("wb") as file:
        for month, parameter in np.ndindex(12, 2):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            keys = {
                "paramId": (167, 151)[parameter],
                "dataDate": 19910101 + 100 * month,
                "dataTime": 0,
                "Ni": 3,
                "Nj": 2,
            }
            keys |= {"latitudeOfFirstGridPointInDegrees": 12, "latitudeOfLastGridPointInDegrees": 10}
            keys |= {"longitudeOfFirstGridPointInDegrees": 30, "longitudeOfLastGridPointInDegrees": 34}
            keys |= {"iDirectionIncrementInDegrees": 2, "jDirectionIncrementInDegrees": 2, "bitmapPresent": 1}
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, (RAIN + parameter).fillna(9999).values[month, ::-1].ravel().astype(float))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return "rain.grb"


@pytest.mark.parametrize(
    "write",
    [
        zip_named_nc,
        gzipped,
        tar_of_bzip2,
        zarr_store,
        zipped_zarr_2,
        geotiffs_dated_by_name,
        geotiff_of_a_year,
        geotiff_with_dated_bands,
        netcdf_dated_by_name,
        grads,
        grads_template,
        grib_analysis,
    ],
)
def test_every_container_gives_the_same_field(write):
    record = opened(write(), variable="2t" if write is grib_analysis else None)
    sites = cut(record.sites, None).sites
    assert (record.period, sites.lat.tolist(), sites.lon.tolist()) == ("Jan 1991 to Dec 1991", [10, 12], [30, 32, 34])
    np.testing.assert_allclose(everything(record), RAIN.values.reshape(12, 6), atol=0.01)
    assert len(checksum(record)) == 64


def test_a_projected_geotiff_is_placed_in_degrees():
    import rasterio

    # In UTM zone 36N, an easting of 500 km is 33°E, and a northing of 1,106 km is 10°N.
    place = {"crs": "EPSG:32636", "transform": rasterio.Affine(1e4, 0, 45e4, 0, -1e4, 115.6e4)}
    lat, lon = opened(geotiff("rain.1991.01.tif", np.ones((1, 10, 10)), **place)).sites.points()
    assert (lat.mean(), lon.mean()) == pytest.approx((10, 33), abs=0.06)


def test_an_old_workbook():
    import xlwt

    book = xlwt.Workbook()
    page = book.add_sheet("Rain")
    page.write(1, 1, "date"), page.write(1, 2, "rain")
    for row, when in enumerate(RAIN.indexes["time"].to_pydatetime(), 2):
        page.write(row, 1, when, xlwt.easyxf(num_format_str="DD/MM/YYYY")), page.write(row, 2, row + 0.5)
    book.save("old.xls")
    record = opened("old.xls")
    assert (record.period, everything(record)[0, 0]) == ("Jan 1991 to Dec 1991", 2.5)
    Path("old.xls").write_bytes(Path("old.xls").read_bytes()[:900])
    with pytest.raises(InputError, match="not a whole workbook"):
        opened("old.xls")


@pytest.mark.parametrize("failure", [DeprecationWarning, MemoryError, KeyboardInterrupt])
def test_a_failure_that_is_not_the_workbook_s_is_not_blamed_on_it(failure):
    import xlwt

    book = xlwt.Workbook()
    book.add_sheet("Rain").write(0, 0, "date")
    book.save("old.xls")
    with mock.patch("s4cast.data.formats.tables.text._rows", side_effect=failure), pytest.raises(failure):
        opened("old.xls")


def test_the_variables_of_a_zip_are_one_question_and_the_rest_is_named():
    Path("notes.txt").write_text("about", encoding="utf-8")
    name = zipped(
        "download.zip", netcdf(), netcdf("instant.nc", xr.Dataset({"t2m": RAIN + 200, "msl": RAIN})), "notes.txt"
    )
    with pytest.raises(InputError, match=r"variable to one of: t2m, rain, msl|variable to one of: rain, t2m, msl"):
        opened(name)
    notes = " ".join(opened(name, variable="rain").notes)
    assert "instant.nc" in notes and "notes.txt" in notes


def test_a_zip_of_gauges_keeps_namesakes_apart():
    for number, (name, lat) in enumerate([("Vila", -5.1), ("Vila", -5.15), ("Crato", -7.2)]):
        rows = "".join(f"{name},{lat},-39,1991-{month:02},{month + number}\n" for month in range(1, 13))
        Path(f"{number}.txt").write_text("station,lat,lon,date,rain\n" + rows, encoding="utf-8")
    Path("3.txt").write_text("station,lat,lon,date,rain\n", encoding="utf-8")
    record = opened(zipped("gauges.zip", *sorted(Path().glob("*.txt"))))
    assert record.sites.names == ("Vila (5.1°S 39°W)", "Vila (5.15°S 39°W)", "Crato")
    assert everything(record)[0].tolist() == [1, 2, 3]
    assert "3.txt" in record.notes[-1]


def test_tables_dated_by_their_names():
    for month in (1, 2):
        Path(f"rain_1991_{month:02}.csv").write_text(
            f"station,lat,lon,rain\nA,1,2,{month}\nB,3,4,{month + 5}\n", encoding="utf-8"
        )
    record = opened("rain_*.csv")
    assert (record.period, everything(record).tolist()) == ("Jan 1991 to Feb 1991", [[1, 6], [2, 7]])


@pytest.mark.parametrize(
    ("names", "month", "day"),
    [
        (["full_v2018_199101.nc", "full_v2018_199102.nc"], "1991-02", 0),
        (["rfe1991_01-dk1.v3.1.nc", "rfe1991_01-dk3.v3.1.nc"], "1991-01", 20),
        (["c.1991.01.1.tif", "c.1991.01.6.tif"], "1991-01", 25),
        (["rr_mrg_19910101.nc", "rr_mrg_19910217.nc"], "1991-02", 16),
        (["A1991001.tif", "A1991060.tif"], "1991-03", 0),
        (["d.1991.01.tif", "d.1991.36.tif"], "1991-12", 20),
        (["wc2.1_2.5m_prec_1991-01.tif", "wc2.1_2.5m_prec_1991-11.tif"], "1991-11", 0),
        (["CHELSA_pr_01_1991_V.2.1.tif", "CHELSA_pr_03_1991_V.2.1.tif"], "1991-03", 0),
        (["rain_Jan1991.tif", "rain_Feb1991.tif"], "1991-02", 0),
        (["rain_199101_5km.tif", "rain_199104_5km.tif"], "1991-04", 0),
    ],
)
def test_dates_in_names(names, month, day):
    last = dates_in_names(names)[-1]
    assert (iso(last.month[0]), last.days[0]) == (month, day)


def test_a_period_in_a_name_is_no_date():
    with pytest.raises(InputError, match="has no time axis"):
        opened(netcdf("mean_1991-2020.nc", RAIN[0].drop_vars("time")))


@pytest.mark.parametrize("write", [zip_named_nc, gzipped, grib_analysis, geotiff_of_a_year, grads_template])
def test_a_truncated_file_is_refused(write):
    name = write()
    path = Path("rain199112.bin" if write is grads_template else name)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="truncated or damaged"):
        everything(opened(name, variable="2t" if write is grib_analysis else None))


@pytest.mark.parametrize(
    ("write", "library", "extra"),
    [
        (zarr_store, "zarr", "zarr"),
        (geotiff_of_a_year, "rioxarray", "geotiff"),
        (grads, "xgrads", "grads"),
        (grib_analysis, "cfgrib", "grib"),
    ],
)
def test_a_missing_library_is_named_with_its_extra(write, library, extra, monkeypatch):
    name = write()
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf'pip install "s4cast\[{extra}\]"'):
        opened(name)


def test_an_archive_is_unpacked_within_its_folder_and_its_limit(monkeypatch):
    with zipfile.ZipFile("odd.zip", "w") as archive:
        archive.write(netcdf(), "../odd/rain.nc")
    assert opened("odd.zip").segments[0].origin.location.inside == ("odd/rain.nc",)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="the limit is 1,000"):
        opened(gzipped())


def test_a_large_empty_grid_is_refused_after_three_steps(monkeypatch):
    monkeypatch.setattr(joining, "_SEARCHED_VALUES", 50)
    with netCDF4.Dataset(netcdf(), "a") as file:
        file["rain"][:] = np.nan
    with pytest.raises(InputError, match="at its first, middle or last step"):
        opened("rain.nc")


def test_the_daily_gauges_of_ceara_agree_with_their_monthly_totals(real_data):
    with zipfile.ZipFile(real_data / "stations/ceara-daily.zip") as whole, zipfile.ZipFile("some.zip", "w") as some:
        for name in whole.namelist()[::16]:
            some.writestr(name, whole.read(name))
    daily, monthly = opened("some.zip"), opened(real_data / "stations/ceara.nc")
    totals = daily.read(monthly.steps, cut(daily.sites, None)) * days_in(monthly.steps)[:, None]
    compared = 0
    for lat, lon, expected in zip(monthly.sites.lat, monthly.sites.lon, everything(monthly).T, strict=True):
        complete = np.isfinite(expected)
        there = np.hypot(daily.sites.lat - lat, daily.sites.lon - lon) < 1e-4
        if there.any():
            assert np.isclose(totals[complete][:, there], expected[complete, None], rtol=0, atol=0.06).all(axis=0).any()
            compared += 1
    assert compared > 25
