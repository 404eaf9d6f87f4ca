"""Onsets, counts, volumes and dates, from the data to what people read."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from outlook_worlds import FIRST, linked
from scipy.stats import poisson
from support import command, summary

import s4cast
from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.language import Language
from s4cast.bulletin.page import render_bulletin
from s4cast.bulletin.places import places_of
from s4cast.core.statistics.distribution import Distribution
from s4cast.core.statistics.terciles import ranked_years, terciles_of
from s4cast.plotting.issued.terciles import lean_colours
from s4cast.results.issued import issued_outlooks
from s4cast.wording.issued.forecast import leaning

YEARS = 41
CHANCES = ["forecast_probability", "climatological_probability", "forecast_exceedance", "forecast_less_than"]


def planted(delays):
    """Daily rain from FIRST that starts so many days (year, station) after 1 December; never, where they are NaN."""
    time = pd.date_range(f"{FIRST - 1}-11-01", f"{FIRST + len(delays) - 1}-06-30")
    rain = np.zeros((time.size, delays.shape[1]))
    for (year, station), delay in np.ndenumerate(delays):
        if not np.isnan(delay):
            start = time.get_loc(f"{FIRST + year - 1}-12-01") + int(delay)
            rain[start : start + 40, station] = 8
    stations = np.arange(delays.shape[1])
    places = {"lat": ("station", -12.0 - stations), "lon": ("station", 30.0 + stations)}
    coordinates = {"time": time, "station": [f"Gauge {letter}" for letter in "ABC"[: stations.size]]} | places
    return xr.DataArray(rain, coordinates, ("time", "station"), "precip", {"units": "mm"})


@pytest.fixture(scope="module")
def onset(tmp_path_factory):
    """Gauge A always has an onset, B fails in a fifth of the years, and C in two fifths. The last year is forecast."""
    folder = tmp_path_factory.mktemp("onset")
    sst, _ = linked(0, YEARS)
    random = np.random.default_rng(0)
    delays = random.integers(15, 60, (YEARS, 3)).astype(float)
    delays[::5, 1] = delays[::5, 2] = delays[2::5, 2] = np.nan
    planted(delays).to_netcdf(folder / "rain.nc")
    sst.to_netcdf(folder / "sst.nc")
    tables = {
        "model": "outlook",
        "language": "fr",
        "predictand": {"source": folder / "rain.nc", "season": "DJFM", "statistic": "onset"},
        "predictor": {"source": folder / "sst.nc", "lead": 0},
        "forecast": {"year": FIRST + YEARS - 1},
    }
    return s4cast.run(tables, out=folder / "out"), delays, folder / "out"


def test_observed_onsets_are_those_planted_and_none_is_the_seasons_length(onset):
    result, delays, _ = onset
    years = result["year"].values
    expected = np.where(np.isnan(delays[years - FIRST]), 121 + (years[:, None] % 4 == 0), delays[years - FIRST])
    np.testing.assert_array_equal(result["observed"], expected)


def test_no_onset_has_its_own_chance_and_is_later_than_any_date(onset):
    result, _, _ = onset
    np.testing.assert_allclose(result["climatological_none_probability"], [0, 0.2, 0.4], atol=0.02)
    np.testing.assert_allclose(result["forecast_none_probability"], [0, 0.2, 0.4], atol=0.09)
    assert (result["forecast_probability"].sel(tercile="above") >= result["forecast_none_probability"] - 1e-9).all()
    assert (result["tercile_limits"] < 121).all()
    # A mean would put Gauge C's usual date in February, when none ever came.
    assert (result["normal"] < 60).all()
    assert result["area_none_probability"] == pytest.approx(result["forecast_none_probability"].mean())


def test_dates_are_written_as_dates(onset):
    result, _, folder = onset
    said = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    verdict = " ".join(said["verdict"])
    middle = pd.Timestamp(f"{FIRST + YEARS - 2}-12-01") + pd.Timedelta(days=round(float(result["area_absolute"])))
    assert f"Expect {middle.day} {middle:%B}" in verdict
    assert "% earlier" in verdict and "chance of no onset is" in verdict
    assert ("The ocean says little" in verdict) == ("little weight" in verdict)
    assert "wetter" not in verdict and "below" not in verdict
    first, _, last = csv.DictReader((folder / "stations.csv").read_text(encoding="utf-8").splitlines())
    assert first["normal_date"].startswith(f"{FIRST + YEARS - 1}-01-") and last["upper_date"] == "none"


def test_verify_counts_no_onset_as_late(onset):
    result, delays, folder = onset
    assert np.isnan(delays[-1, 1:]).all()
    done = command("verify", str(folder), "--json")
    (outlook,) = json.loads(done.out)["outlooks"]
    assert outlook["observed_mean"] == pytest.approx((delays[-1, 0] + 2 * 121) / 3, rel=1e-4)
    assert (outlook["observed_tercile"], outlook["notes"]) == ("above", [])
    said = result["forecast_probability"].transpose("station", "tercile").values.cumsum(axis=1)
    came = np.array([(delays[-1, 0] <= result["tercile_limits"].isel(station=0)).values, [0, 0], [0, 0]])
    usual = result["climatological_probability"].transpose("station", "tercile").values.cumsum(axis=1)
    rpss = 1 - np.square(said[:, :2] - came).sum() / np.square(usual[:, :2] - came).sum()
    assert outlook["rpss"] == pytest.approx(rpss, abs=1e-4)


@given(st.floats(-2, 2), st.floats(0.3, 1.5), st.floats(0, 0.9), st.floats(5, 60))
def test_a_ceiling_keeps_chances_and_quantiles_in_agreement(centre, spread, share, width):
    one = np.ones((1, 1))
    line = np.array([0.0, 1.0])[:, None, None]
    dates = Distribution(centre * one, spread * one, line, 50 + width * line, floor=0).up_to(100, share * one)
    levels = (np.arange(2000) + 0.5) / 2000
    drawn = dates.quantile(levels).ravel()
    assert np.mean(drawn == 100) == pytest.approx(dates.at_ceiling().item(), abs=1e-3)
    for day in (0, 40, 98.5, 99, 99.9, 100):
        assert np.mean(drawn <= day) == pytest.approx(dates.at_most(day).item(), abs=1e-3)


def test_years_that_tie_at_the_top_are_above_normal():
    days = np.array([*range(10, 28), *[121] * 12], float)[:, None]
    terciles = terciles_of(ranked_years(days, np.ones((1, 30), bool)), np.array([[30]]))
    assert np.bincount(terciles.categories(days).ravel()).tolist() == [10, 8, 12]
    np.testing.assert_allclose(terciles.climatology().ravel(), [10 / 30, 8 / 30, 12 / 30], atol=0.01)


@pytest.mark.parametrize(
    ("heading", "keys", "season", "words"),
    [
        ("Inflow (hm3)", {}, np.sum, "water volume"),
        ("rain_days", {}, np.sum, "wet days"),
        ("x", {"quantity": "count"}, np.sum, "x outlook"),
        ("Discharge (m3/s)", {}, np.mean, "flow"),
    ],
)
def test_months_add_up_or_average_as_the_quantity_does(heading, keys, season, words):
    sst, _ = linked(0, 22)
    values = np.random.default_rng(2).integers(1, 20, (22, 12))
    dates = pd.date_range(f"{FIRST}-01-01", periods=values.size, freq="MS")
    pd.DataFrame({"date": dates, heading: values.ravel()}).to_csv("table.csv", index=False)
    predictand = {"source": "table.csv", "season": "JAS"} | keys
    result = s4cast.run({"model": "outlook", "predictand": predictand, "predictor": {"source": sst}})
    np.testing.assert_allclose(result["area_observed"], season(values[:, 6:9], axis=1))
    assert words in result.attrs["title"] and "rainfall" not in result.attrs["title"]


def test_the_wizard_asks_for_the_statistic_of_daily_data_and_shows_its_rule(onset):
    folder = onset[2].parent
    typed = f"{folder / 'rain.nc'}\ndry-spell\nall\nDJFM\nrule\n2,5\nkeep\n{folder / 'sst.nc'}\nn\n\nspells.toml\nn\n"
    done = command("outlook", typed=typed)
    assert "longest run of days with under 2.5 mm" in done.out and "longest dry spell outlook" in done.out
    assert "wet_day = 2.5" in Path("spells.toml").read_text(encoding="utf-8")


def test_the_bulletin_gives_dates_in_its_language(onset):
    result, _, _ = onset
    (issued,) = issued_outlooks(result)
    page = render_bulletin(issued).replace("\xa0", " ").replace("\u202f", " ")
    text = " ".join(re.sub(r"(?s)<(script|style).*?</\1>|<[^>]+>", " ", page).split())
    months = {12: "décembre", 1: "janvier", 2: "février", 3: "mars"}
    days = pd.Timestamp(f"{FIRST + YEARS - 2}-12-01") + pd.to_timedelta(result["area_interval"].values.round(), "D")
    first, last = (f"{day.day} {months[day.month]}" for day in days)
    assert f"Fourchette probable : {first} à {last}." in text
    assert f"Pas de démarrage : {float(result['area_none_probability']):.0%}".replace("%", " %") in text
    assert "3 jours qui apportent 20 mm" in text and "ou plus tard" in text
    assert "humide" not in text and "days" not in text


def test_tied_counts_get_their_usual_chances_where_nothing_is_known():
    sst, _ = linked(0, 30)
    time = pd.date_range(f"{FIRST}-01-01", periods=360, freq="MS")
    counts = np.random.default_rng(3).poisson(1.2, (360, 8, 10))
    coordinates = {"time": time, "lat": np.arange(8.0), "lon": np.arange(10.0)}
    predictand = {"source": xr.DataArray(counts, coordinates, name="storm_count"), "season": "JAS"}
    tables = {"model": "outlook", "predictand": predictand, "predictor": {"source": sst}, "forecast": {"amounts": [4]}}
    result = s4cast.run(tables)[CHANCES].mean(["lat", "lon"])
    np.testing.assert_allclose(result["forecast_probability"], result["climatological_probability"], atol=0.03)
    assert result["forecast_exceedance"].item() == pytest.approx(poisson.sf(4, 3.6), abs=0.03)
    assert result["forecast_less_than"].item() == pytest.approx(poisson.cdf(3, 3.6), abs=0.03)


@pytest.mark.parametrize("model", ["outlook", "mca"])
def test_a_search_that_starts_inside_the_rains_is_refused(model):
    predictand = {"source": "demo-daily", "season": "JAS", "statistic": "onset", "box": "12W 9W 12N 13N"}
    tables = {"model": model, "predictand": predictand, "analysis": {"years": [2001, 2024]}}
    if model == "mca":
        tables |= {"predictor": {"source": "demo-sst", "box": "tropical Atlantic"}, "validation": {"surrogates": 0}}
    with pytest.raises(s4cast.InputError, match=r"starts inside the rains.* Try season"):
        s4cast.run(tables)
    predictand |= {"season": "JJAS", "rule": {"dry_days": 2}}
    assert re.match(r"Warning: .* fails in most years", summary(s4cast.run(tables))["verdict"][0])


@pytest.mark.parametrize(
    ("chances", "words", "headline"),
    [
        ([0.44, 0.11, 0.45], "has no clear lean", "Both extremes are likelier"),
        ([0.36, 0.30, 0.34], "has no clear lean", "close to the usual"),
        ([0.293, 0.33, 0.377], "leans to a late start", "favour a late start"),
    ],
)
def test_words_and_colours_lean_alike(onset, chances, words, headline):
    (issued,) = issued_outlooks(onset[0])
    usual = np.full(3, 1 / 3)
    given = {"area_probability": ("tercile", chances), "area_climatological_probability": ("tercile", usual)}
    issued = replace(issued, data=issued.data.assign(given))
    english = Language("en")
    assert leaning(issued).startswith(words)
    assert headline in Wording(issued, english, places_of(issued, english)[0]).headline()
    is_white = (lean_colours(np.c_[chances], np.c_[usual], issued.quantity) == 1).all()
    assert is_white == (words == "has no clear lean")
