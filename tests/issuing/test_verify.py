"""`s4cast verify`, on synthetic records whose last season is planted after the outlook is issued."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
import xskillscore
from region_files import geojson
from support import answers, command, grid, world

import s4cast
from s4cast.forecasts.verification import zone_sites
from s4cast.results.issued import issued_outlooks
from s4cast.results.migration import migrated

FORMAT_1 = Path(__file__).parents[1] / "format_1"


def record(name="precip", units="mm/day", mean=5.0):
    """1985 to 2020, on cells far enough apart in latitude for their areas to differ."""
    values = mean + np.random.default_rng(1).standard_normal((36 * 12, 3, 3))
    return grid(values, name, 1985, units, south=10.0, step=20.0)


def issue(source, folder="out", season="JAS", year=2020):
    tables = {"model": "outlook", "predictand": {"source": source, "season": season}, "forecast": {"year": year}}
    return s4cast.run(tables | {"predictor": {"source": "demo-sst", "lead": 1}}, out=folder)


def verified(*words):
    done = command("verify", *words, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def peer_rps(issued, observed):
    """Of the outlook and of a third each, by xskillscore, as area-weighted means."""
    lower, upper = (issued.tercile_limits.sel(bound=bound, drop=True) for bound in ("lower", "upper"))
    came = xr.concat([observed <= lower, (observed > lower) & (observed <= upper), observed > upper], "category")
    stated = issued.forecast_probability.rename(tercile="category").drop_vars("category")
    weights = np.cos(np.radians(observed.lat)) if "lat" in observed.dims else xr.ones_like(observed)
    rps = [
        xskillscore.rps(came, each, None, dim=[], input_distributions="p").weighted(weights).mean().item()
        for each in (stated, xr.full_like(stated, 1 / 3))
    ]
    return np.array(rps)


def peer_rpss(issued, observed):
    of_outlook, of_climatology = peer_rps(issued, observed)
    return pytest.approx(1 - of_outlook / of_climatology, abs=1e-5)


def total(rain, first, last):
    season = rain.sel(time=slice(first, last))
    return (season * season.time.dt.days_in_month).sum("time")


def test_an_outlook_waits_for_its_months_and_is_then_scored_as_it_was_issued():
    rain = record()
    rain.sel(time=slice("2020-05")).to_netcdf("rain.nc")
    issued = issue("rain.nc")
    before = contents("out")

    # A month that is there, but empty, is missing too.
    rain.where(rain.time < np.datetime64("2020-08")).sel(time=slice("2020-08")).to_netcdf("rain.nc")
    waiting = command("verify", "out")
    assert waiting.status == 0 and "Aug 2020, Sep 2020." in waiting.out and "Jul 2020," not in waiting.out
    report = verified("out")
    assert (report["years"], report["rpss"], report["missing_months"]) == ([], None, ["2020-08", "2020-09"])
    assert contents("out") == before

    # The newer file is upside down, and its past is revised: the issued limits must still be the ones used.
    revised = rain.where(rain.time.dt.year == 2020, rain + 0.1).assign_attrs(rain.attrs)
    revised.isel(lat=slice(None, None, -1)).to_netcdf("rain.nc")
    report = verified("out", "out/", "--out", "scores")
    observed = total(rain, "2020-07", "2020-09")
    (outlook,) = report["outlooks"]
    assert report["years"] == [2020] and report["rpss"] == peer_rpss(issued, observed)
    mean = observed.weighted(np.cos(np.radians(rain.lat))).mean()
    assert outlook["observed_mean"] == pytest.approx(mean.item(), rel=1e-5)
    assert "revised" in outlook["notes"][0]
    assert contents("out") == before
    assert sorted(path.name for path in contents("scores")) == [
        "out-jas-2020.png",
        "record.csv",
        "record.png",
        "s4cast-files.json",
    ]


def test_the_record_pools_outlooks_whose_seasons_cross_the_year():
    rain = record()
    rain.to_netcdf("rain.nc")
    rps = 0
    for year in (2020, 2019):
        issued = issue("rain.nc", str(year), "DJF", year)
        rps += peer_rps(issued, total(rain, f"{year - 1}-12", f"{year}-02"))
    report = verified("2020", "2019")
    assert report["years"] == [2019, 2020]
    assert report["rpss"] == pytest.approx(1 - rps[0] / rps[1], abs=1e-5)
    assert "2 years cannot tell skill from luck" in command("verify", "2020", "2019").out
    assert {"hits", "coverage", "rpss_so_far"} <= set(pd.read_csv("verification/record.csv"))
    assert pd.read_csv("verification/record.csv")["rpss_so_far"].iloc[-1] == pytest.approx(report["rpss"], abs=1e-5)


def test_a_rerun_counts_once_and_a_folder_without_an_outlook_is_passed_over():
    rain = record()
    rain.to_netcdf("rain.nc"), rain[:, :2].to_netcdf("south.nc")
    issue("rain.nc", "results/a"), issue("south.nc", "results/b")
    shutil.copytree("results/a", "results/a-2"), shutil.copytree(FORMAT_1 / "lim", "results/lim")
    done = command("verify", *sorted(Path("results").iterdir()), "--json")
    assert [Path(each["folder"]).name for each in json.loads(done.out)["outlooks"]] == ["a", "b"]
    assert f"counts instead): {Path('results/a-2')}." in done.err
    assert f"(no outlook): {Path('results/lim')}." in done.err
    assert f"such as {Path('results', '')}" in command("verify", "results").err


def test_kelvin_become_celsius_and_unsuitable_data_are_refused():
    air = record("air_temperature", "K", 300.0)
    air.to_netcdf("air.nc")
    issued = issue("air.nc")
    observed = air.sel(time=slice("2020-07", "2020-09")).mean("time") - 273.15
    assert verified("out")["rpss"] == peer_rpss(issued, observed)
    (air - 273.15).assign_attrs(units="degC").to_netcdf("celsius.nc")
    assert verified("out", "--observations", "celsius.nc")["rpss"] == peer_rpss(issued, observed)

    (air + 5).assign_attrs(units="K").to_netcdf("warmer.nc")
    air.assign_coords(lon=air.lon + 1).to_netcdf("shifted.nc")
    for name, cause in (("warmer.nc", "do not suit these data"), ("shifted.nc", "lacks some of its cells")):
        refused = command("verify", "out", "--observations", name)
        assert refused.status == 2 and cause in refused.err


def test_stations_are_matched_by_name_and_an_absent_one_makes_no_drought():
    rain = record(units="mm", mean=50.0)
    table = pd.DataFrame(rain.values[:, 0].round(1), rain.time.dt.strftime("%Y-%m").values, ["Aa", "Bb", "Wet"])
    table["Wet"] += 500
    table.to_csv("rain.csv", index_label="date")
    issued = s4cast.run(
        {
            "model": "outlook",
            "predictand": {"source": "rain.csv", "season": "JAS", "units": "mm"},
            "predictor": {"source": "demo-sst"},
            "forecast": {"year": 2020},
        },
        out="out",
    )
    table.assign(New=table["Aa"] * 2)[["New", "Bb", "Aa"]].to_csv("rain.csv", index_label="date")
    (outlook,) = verified("out", "--out", "scores")["outlooks"]
    observed = xr.DataArray(table.loc["2020-07":"2020-09", ["Aa", "Bb"]].sum(), dims="station")
    present = issued.sel(station=["Aa", "Bb"])
    assert outlook["sites"] == 2 and outlook["rpss"] == peer_rpss(present, observed)
    mean = (observed - (present.observed - issued.area_observed).mean("year")).mean()
    assert outlook["observed_mean"] == pytest.approx(mean.item(), rel=1e-5)


def test_an_mca_keeps_its_rate_and_its_index_box_and_finds_data_that_moved():
    sst, rain = world()
    rain.to_netcdf("rain.nc")
    tables = answers(sst, "rain.nc", forecast={"year": 2010}, predictand={"index_box": "0E 2E 10N 12N"})
    issued = s4cast.run(tables, out="out").isel(selection=0).sel(period="EP", lon=[0, 2])
    Path("data").mkdir()
    Path("rain.nc").rename("data/rain.nc")
    observed = rain.sel(time=slice("2010-07", "2010-09"), lon=[0, 2]).mean("time")
    assert verified("out", "--data-dir", "data")["rpss"] == peer_rpss(issued, observed)


def test_released_folders_say_what_is_missing_or_that_they_issued_no_outlook():
    shutil.copytree(FORMAT_1, "old")
    assert verified("old/mca", "old/correction")["missing_months"] == ["2025-07", "2025-08", "2025-09"]
    refused = command("verify", "old/lim")
    assert refused.status == 2 and "holds no issued outlook" in refused.err


def test_a_released_folder_is_scored_at_its_sites():
    shutil.copytree(FORMAT_1 / "mca", "old")
    issued = s4cast.open_results("old").isel(selection=0).sel(period="SC")
    # Every season is the saved normal, until one far above it.
    values = np.repeat(issued.normal.values[None], 31 * 12, axis=0)
    values[-12:] += 20
    rain = grid(values, "rain", 1995).assign_coords(lat=issued.lat.values, lon=issued.lon.values)
    rain.to_netcdf("rain.nc")
    report = verified("old", "--observations", "rain.nc", "--out", "scores")
    assert report["rpss"] == peer_rpss(issued, rain.isel(time=-1, drop=True))
    assert report["area_rpss"] is None and report["outlooks"][0]["hits"] == 1 and len(report["files"]) == 3


def test_a_released_folder_of_monthly_totals_is_scored_on_their_mean():
    shutil.copytree(FORMAT_1 / "mca", "old")
    with netCDF4.Dataset("old/results.nc", "a") as saved:
        saved["normal"].units = "mm"
    normal = s4cast.open_results("old").normal
    rain = grid(np.repeat(normal.values[None], 31 * 12, axis=0), "rain", 1995, "mm")
    rain.assign_coords(lat=normal.lat.values, lon=normal.lon.values).to_netcdf("rain.nc")
    (outlook,) = verified("old", "--observations", "rain.nc")["outlooks"]
    assert outlook["observed_mean"] == pytest.approx(normal.mean().item(), rel=0.01) and outlook["notes"] == []


def test_a_correction_of_an_index_is_scored_on_the_mean_over_its_box():
    sst = record("sst", "degC", 27.0)
    sst.sel(time=slice("2020-06")).to_netcdf("sst.nc")
    box_mean = sst.isel(lat=[0, 1]).weighted(np.cos(np.radians(sst.lat[:2]))).mean(["lat", "lon"])
    july = box_mean[6::12] + 0.2 * np.random.default_rng(2).standard_normal(36)
    july.to_series().to_csv("july.csv")
    tables = {
        "model": "correction",
        "hindcasts": [{"source": "july.csv", "units": "degC", "covers": "Jul"}],
        "observations": {"source": "sst.nc", "box": "0E 40E 10N 30N"},
        "correction": {"simulations": 0},
    }
    s4cast.run(tables, out="out")
    assert verified("out")["missing_months"] == ["2020-07"]
    sst.to_netcdf("sst.nc")
    (outlook,) = verified("out")["outlooks"]
    assert outlook["observed_mean"] == pytest.approx(box_mean.sel(time="2020-07").item(), rel=1e-5)


ZONES = {"South": shapely.box(-10, 0, 50, 30), "North": shapely.box(-10, 30, 50, 60)}
# The share of each row of cells, at 10°, 30° and 50°N, in each zone.
SPLIT = np.diff(np.sin(np.radians([20, 30, 40])))
ROWS = {"South": [1, SPLIT[0] / SPLIT.sum(), 0], "North": [0, SPLIT[1] / SPLIT.sum(), 1]}


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    """Three years' outlooks by zone. The last is a round, in which forecasters adjusted South."""
    folder = tmp_path_factory.mktemp("years")
    record().to_netcdf(folder / "rain.nc")
    record("air_temperature", "degC", 25.0).to_netcdf(folder / "air.nc")
    predictand = {"source": folder / "rain.nc", "season": "JAS", "region": geojson(ZONES, folder / "zones.geojson")}
    tables = {"model": "outlook", "predictand": predictand, "predictor": {"source": "demo-sst", "lead": 1}}
    tables["analysis"] = {"years": [1995, 2017]}
    judged = {"adjustments": [{"zone": "South", "probabilities": [70, 20, 10], "reason": "Forum"}]}
    last = judged | {"also": [{"source": str(folder / "air.nc"), "name": "air"}]}
    for year, more in ((2018, {}), (2019, {}), (2020, last)):
        s4cast.run(tables | {"forecast": {"year": year}} | more, out=folder / str(year))
    return folder


def came(issued, observed):
    """One-hot, by tercile."""
    lower, upper = (issued.tercile_limits.sel(bound=bound, drop=True) for bound in ("lower", "upper"))
    events = [observed <= lower, (observed > lower) & (observed <= upper), observed > upper]
    return xr.concat(events, issued.tercile)


def rps_by_hand(probability, tercile):
    return np.sum((np.cumsum(probability) - (np.arange(3) >= tercile)) ** 2)


def test_zones_are_scored_on_their_own_means_as_issued_and_by_the_method(years, unrendered):
    report = verified(years / "2020", "--observations", years / "rain.nc", "--out", "scores")
    rain, air = report["outlooks"]
    assert Path(air["folder"]).parts[-2:] == ("also", "air") and air["units"] == "°C"
    assert [kind["kind"] for kind in report["kinds"]] == ["JAS rainfall", "JAS temperature"]
    issued = s4cast.open_results(years / "2020")
    observed = total(record(), "2020-07", "2020-09")
    for zone in rain["zones"]:
        saved = issued.sel(zone=zone["zone"])
        mean = observed.weighted(np.cos(np.radians(observed.lat)) * ROWS[zone["zone"]]).mean().item()
        tercile = int((mean > saved.zone_tercile_limits).sum())
        usual = rps_by_hand(np.full(3, 1 / 3), tercile)
        assert zone["observed_mean"] == pytest.approx(mean, rel=1e-5)
        for key, name in (("rpss", "zone_probability"), ("method_rpss", "method_zone_probability")):
            assert zone[key] == pytest.approx(1 - rps_by_hand(saved[name].values, tercile) / usual, abs=1e-4)
    assert rain["zones"][0]["p_below"] == 0.7 and rain["rpss"] == peer_rpss(issued, observed)
    own = issued.assign(forecast_probability=issued.method_forecast_probability)
    assert rain["method_rpss"] == report["adjusted"]["method_rpss"] == peer_rpss(own, observed) != rain["rpss"]
    assert pd.read_csv("scores/zones.csv")["rpss"][0] == pytest.approx(rain["zones"][0]["rpss"])
    assert Path("scores/2020-jas-2020-zones.png").exists()


def test_the_zones_of_an_earlier_release_are_found_from_their_outlines(years):
    (earlier,) = issued_outlooks(migrated(s4cast.open_results(years / "2019").drop_dims("overlap")))
    for (sites, areas), name in zip(zone_sites(earlier), ROWS, strict=True):
        expected = np.repeat(np.cos(np.radians([10, 30, 50])) * ROWS[name], 3)
        np.testing.assert_allclose(np.bincount(sites, areas, 9), expected, atol=0.03)


def test_the_record_has_the_ignorance_the_tendency_and_the_roc_of_all_its_sites(years, unrendered):
    report = verified(years / "2018", years / "2019", "--out", "scores")
    stated, events = [], []
    for year in (2018, 2019):
        issued = s4cast.open_results(years / str(year))
        stated.append(issued.forecast_probability)
        events.append(came(issued, total(record(), f"{year}-07", f"{year}-09")))
    stated, events = xr.concat(stated, "year"), xr.concat(events, "year")
    weights = np.cos(np.radians(stated.lat))
    bits = -np.log2((stated * events).sum("tercile")).weighted(weights).mean().item()
    assert report["ignorance"] == pytest.approx(bits, rel=1e-5)
    assert report["interest_rate"] == pytest.approx(3 / 2**bits - 1, abs=1e-5)
    for tercile in ("below", "near", "above"):
        chance, event = stated.sel(tercile=tercile), events.sel(tercile=tercile)
        assert report["mean_probability"][tercile] == pytest.approx(chance.weighted(weights).mean().item(), rel=1e-5)
        assert report["observed_frequency"][tercile] == pytest.approx(event.weighted(weights).mean().item(), abs=1e-5)
        # The ROC area is the chance that an event was given more, in whole percent, than a non-event.
        percent = np.floor(100 * chance).values.ravel()
        with_it, without = ((each * weights).transpose(*chance.dims).values.ravel() for each in (event, ~event))
        wins = (1 + np.sign(percent[:, None] - percent)) / 2
        assert report["roc_area"][tercile] == pytest.approx(
            with_it @ wins @ without / with_it.sum() / without.sum(), abs=1e-5
        )
    assert [zone["count"] for zone in report["zones"]] == [2, 2] and Path("scores/diagrams.png").exists()


def test_an_outlook_made_afterwards_is_told_from_one_issued_in_time(years, unrendered):
    for name, year, day in (("a", 2018, "2018-07-16"), ("b", 2019, "2020-01-01"), ("c", 2019, "2019-07-15")):
        shutil.copytree(years / str(year), name)
        with netCDF4.Dataset(f"{name}/results.nc", "a") as saved:
            saved.date_created = day
    report = verified("a", "b", "c")
    # A later rerun does not displace the outlook that was issued.
    assert [(each["folder"], each["in_time"]) for each in report["outlooks"]] == [("a", False), ("c", True)]
    assert (report["in_time"]["count"], report["in_time"]["rpss"]) == (1, report["outlooks"][1]["rpss"])
    assert "too late to be a forecast: 1 of 1" in command("verify", "a").out
