"""The outlook from short and broken records, with a background, in the season, and of rivers and harvests.

Every world is synthetic, with a planted truth.
"""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from outlook_worlds import FIRST, linked, monthly, ocean, outlook, rainfall
from support import command, grid, red_noise, summary

import s4cast
from s4cast.core.outlook.gaussian_process import average, least_squares
from s4cast.core.statistics.gaps import fill_gaps, fit_offsets


def verdict(result):
    return " ".join(summary(result)["verdict"])


def stations(values, is_placed=True, name="air", units="degC"):
    """(year, station) values in every month of their year."""
    data = monthly(values[:, None], name, units).isel(lat=0, drop=True).rename(lon="station")
    places = {"lat": ("station", 10 + 0 * data.station.values), "lon": ("station", data.station.values / 10)}
    return data.assign_coords({"station": [f"S{n}" for n in range(values.shape[1])]} | (places if is_placed else {}))


@given(st.integers(0, 10_000), st.booleans())
def test_gaps_are_filled_nearer_the_truth_than_by_the_mean(seed, is_placed):
    random = np.random.default_rng(seed)
    truth = random.uniform(0, 500, 8) + random.uniform(10, 50, 8) * (
        random.normal(size=(40, 1)) + 0.3 * random.normal(size=(40, 8))
    )
    values = truth.copy()
    values[-12:, 0] = values[:20, 1] = np.nan
    places = np.array([np.ones(8), np.arange(8) / 100, np.zeros(8)]) if is_placed else None
    filled = fill_gaps(values, places).values
    gaps = np.isnan(values)
    assert (filled == truth)[~gaps].all()
    assert abs(filled - truth)[gaps].mean() < 0.7 * abs(np.nanmean(values, axis=0) - truth)[gaps].mean()


def test_offsets_equal_least_squares():
    random = np.random.default_rng(0)
    values = random.normal(size=(25, 5)) + np.arange(25)[:, None] + 100 * np.arange(5)
    values[:12, 0] = values[-9:, 1] = np.nan
    year, site = np.nonzero(~np.isnan(values))
    offsets = np.linalg.lstsq(np.hstack([np.eye(25)[year], np.eye(5)[site]]), values[year, site])[0][25:]
    np.testing.assert_allclose(
        fit_offsets(values, np.ones(5), np.ones((1, 25), bool))[0], offsets - offsets.mean(), atol=1e-4
    )


def test_an_average_of_fits_to_different_years_is_the_average_of_their_forecasts():
    x, z = np.random.default_rng(0).normal(size=(2, 31))
    both = average([least_squares(x), least_squares(x[10:])], [0.7, 0.3], 30)
    each = [np.polyval(np.polyfit(x[first:-1], z[first:-1], 1), x[-1]) for first in (0, 10)]
    assert both.weights @ z[:-1] == pytest.approx(0.7 * each[0] + 0.3 * each[1])


@pytest.mark.parametrize("is_placed", [True, False])
def test_stations_that_closed_or_opened_late_are_forecast_like_their_neighbours(is_placed):
    held = []
    for seed in range(4):
        sst, scores = linked(seed, 31, link=0.75, shape=(1, 30), coming=1.5 * (-1) ** seed)
        truth = 20 + 0.06 * np.arange(32)[:, None] + 0.5 * scores[:, 0] + np.arange(30)
        values = truth[:-1].copy()
        values[-9:, 0::3] = values[:-16, 1::3] = np.nan
        result = outlook(sst, stations(values, is_placed))
        level = result.forecast_absolute.values - np.arange(30)
        assert [level[0::3].mean(), level[1::3].mean()] == pytest.approx([level[2::3].mean()] * 2, abs=0.25)
        assert result.forecast_probability.notnull().all() and not summary(result)["sites_alone"]
        lower, upper = result.forecast_interval.values
        held.append((lower <= truth[-1]) & (truth[-1] <= upper))
    assert np.mean(np.array(held)[:, np.arange(30) % 3 < 2]) == pytest.approx(0.8, abs=0.12)


def test_a_station_with_nothing_to_lean_on_is_named():
    sst, scores = linked(0, 31, link=0.8, shape=(1, 5))
    values = 20 + scores[:-1, 0]
    values[:, 4] = 20 - scores[:-1, 0, 4]
    values[-10:, 3:] = np.nan
    result = outlook(sst, stations(values), out="out")
    exported = pd.read_csv("out/stations.csv")[["forecast", "lower", "p_above"]].T
    saved = [result.forecast_absolute, result.forecast_interval[0], result.forecast_probability[2]]
    np.testing.assert_allclose(exported, saved, rtol=1e-5)
    assert summary(result)["sites_alone"] == ["S4"] and "varies enough like S4" in str(summary(result)["notes"])


def test_a_left_out_year_never_enters_its_own_regional_forecast():
    sst, scores = linked(0, 24)
    scores[np.random.default_rng(0).random(scores.shape) < 0.2] = np.nan
    before = outlook(sst, rainfall(scores))
    scores[10] += np.arange(12).reshape(3, 4)
    after = outlook(sst, rainfall(scores))
    change = abs(after.area_hindcast_probability - before.area_hindcast_probability).max("tercile")
    assert summary(after)["validation"] == "leave-one-out"
    assert change.sel(year=FIRST + 10) < 1e-9 < change.sel(year=FIRST + 11)


def test_verify_means_the_same_by_the_regions_mean_when_a_wet_station_opened_late():
    sst, scores = linked(0, 32, shape=(1, 4))
    values = 100 + 20 * scores[:-1, 0] + [0, 0, 50, 400]
    values[:18, 3] = values[-1, 0] = np.nan
    stations(values, name="rain", units="mm").to_netcdf("rain.nc")
    whole = outlook(sst, "rain.nc")
    outlook(sst, "rain.nc", forecast={"year": FIRST + 31}, out="out")
    (scored,) = json.loads(command("verify", "out", "--json").out)["outlooks"]
    assert scored["observed_mean"] == pytest.approx(whole.area_hindcast_observed[-1].item(), rel=1e-5)
    assert abs(whole.area_observed[18:].mean() - whole.area_observed[:18].mean()) < 60


@pytest.fixture(scope="module")
def century():
    """SST, a background of 70 years, and the last 31 of a noisier record of the same place."""
    sst, scores = linked(2, 70, link=0.6, coming=2)
    own = 0.8 * scores + 0.6 * np.random.default_rng(0).normal(size=scores.shape)
    return sst, scores, rainfall(own)[-12 * 31 :]


def test_a_background_adds_skill_and_never_looks_ahead(century):
    sst, scores, own = century
    result = outlook(sst, own, background={"source": rainfall(scores)})
    assert result.background_gain.sel(estimate="value") > 0 and "weight 70%" in str(summary(result)["tables"])
    changed = scores.copy()
    changed[64:] *= -1
    later = outlook(sst, own, background={"source": rainfall(changed)})
    difference = abs(later.hindcast_probability - result.hindcast_probability).max(["tercile", "lat", "lon"])
    assert difference.sel(year=slice(FIRST + 64)).max() < 1e-9 < difference.sel(year=FIRST + 66)


def test_a_background_that_disagrees_counts_for_nothing(century):
    sst, scores, own = century
    result = outlook(sst, own, background={"source": rainfall(-scores)})
    np.testing.assert_allclose(result.forecast_probability, outlook(sst, own).forecast_probability, atol=1e-9)
    assert "weight 0%" in str(summary(result)["tables"])


def test_with_a_background_15_years_are_enough(century):
    sst, scores, own = century
    with pytest.raises(ValueError, match=r"With a \[background\], 15 are enough"):
        outlook(sst, own[-12 * 15 :])
    result = outlook(sst, own[-12 * 15 :], background={"source": rainfall(scores)})
    assert result.area_probability.sel(tercile="above") > 0.55


def test_an_atlantic_cause_is_called_the_atlantic():
    sst, _ = ocean(0, 40)
    random = np.random.default_rng(1)
    atlantic = np.append(random.normal(size=41), 2)
    sst = sst + np.repeat(atlantic, 12)[:-7, None, None] * ((abs(sst.lat) <= 20) & (sst.lon >= 310)).values
    result = outlook(sst, rainfall(atlantic[1:, None, None] + 0.4 * random.normal(size=(41, 3, 4))))
    assert result.cause_contribution.idxmax() == "Atlantic"
    assert "come from the Atlantic (+" in " ".join(summary(result)["findings"])
    assert result.cause_contribution.sum() == pytest.approx(result.area_anomaly.item())
    assert abs(result.cause_contribution.sel(cause="Unexplained")) < 0.2 * result.area_anomaly


def test_a_warm_pacific_in_warmer_tropics_is_no_el_nino():
    sst, scores = linked(0, 30, link=0.9, coming=-1)
    result = outlook(sst + 2.0 * (sst.time.dt.year == FIRST + 30), rainfall(-scores))
    assert result.sst_box_anomaly.sel(sst_box="Niño-3.4") > 0.5 > -0.5 > result.enso_index
    assert result.contribution.sel(driver="ENSO") > 0


def test_the_analogues_of_a_warming_record_are_not_its_cold_years():
    sst, scores = linked(0, 40, link=0.3)
    result = outlook(sst, monthly((20 + 0.08 * np.arange(41)[:, None, None] + 0.3 * scores)[:-1], "air", "degC"))
    assert result.area_probability.sel(tercile="above") > 0.9 and set(result.analogue_tercile.values) == {"above"}


def test_rain_that_never_failed_has_no_chance_of_none_and_a_desert_no_percent_of_normal():
    sst, _ = ocean(0, 31)
    rain = np.random.default_rng(0).gamma(1.5, 50, (31, 3, 4))
    rain[:, 0] /= 100
    result = outlook(sst, monthly(rain), forecast={"amounts": [0]})
    assert result.forecast_exceedance.min() > 0.999
    assert result.forecast_percent_of_normal.isnull().all("lon").values.tolist() == [True, False, False]


@pytest.mark.parametrize(("name", "units", "months"), [("rain", "mm", 1), ("air", "degC", 3)])
def test_an_update_adds_what_has_come_to_a_forecast_of_the_rest(name, units, months):
    sst, _ = ocean(0, 32)
    values = 100 + 10 * np.random.default_rng(1).normal(size=(12 * 32, 2, 2))
    values[12 * 31 + 6] += 80
    tables = {"predictor": {"lead": -1}, "forecast": {"year": FIRST + 31}}
    result = outlook(sst, grid(values, name, FIRST, units), **tables)
    np.testing.assert_allclose(result.so_far, values[12 * 31 + 6] / months)
    np.testing.assert_allclose(result.forecast_absolute - result.so_far, 200 / months, rtol=0.05)
    assert result.area_probability.sel(tercile="above") > 0.99 and summary(result)["outlook"]["issued"] == "1992-08"
    assert abs(result.update_gain.sel(estimate="value")) < 0.06 < result.rpss.sel(estimate="value")
    told = f"{verdict(result)} {summary(result)['findings'][0]}"
    said = re.search(r"update: to Jul 1992 it has \w+ (\S+) .* must \w+ (\S+) .* usually \w+ (\S+)", told)
    expected = [180, 120, 200] if name == "rain" else [180, 60, 100]
    np.testing.assert_allclose(np.array(said.groups(), float), expected, atol=15)

    values[12 * 31 + 7 :] = 0
    changed = outlook(sst.where(sst.time < np.datetime64("1992-08"), 0), grid(values, name, FIRST, units), **tables)
    xr.testing.assert_allclose(changed.forecast_quantile, result.forecast_quantile)


@pytest.mark.parametrize(
    ("lead", "cause"), [(-3, "nothing is left to forecast"), (-1, "needs the predictand up to Jul")]
)
def test_an_update_that_cannot_be_made_says_why(lead, cause):
    sst, scores = linked(0, 26)
    with pytest.raises(ValueError, match=cause):
        outlook(sst, rainfall(scores)[:-12], predictor={"lead": lead}, forecast={"year": FIRST + 25})


def test_a_river_remembers_only_if_this_years_forecast_has_its_latest_month():
    sst, _ = ocean(0, 36)
    flow = grid(500 + 100 * red_noise(np.random.default_rng(0), (12 * 37, 1, 3), 0.93), "flow", FIRST, "m3/s")
    current = outlook(sst, flow[:-7])
    assert current.reference_rpss.sel(reference="persistence", estimate="value") > 0.2
    assert current.rpss.sel(estimate="value") > 0.2 > 4 * current.ocean_gain.sel(estimate="value")
    stale = outlook(sst, flow[:-12])
    assert "persistence" not in stale.reference and stale.rpss.sel(estimate="value") < 0.1
    assert "could use their persistence" in " ".join(summary(stale)["notes"])


def test_a_harvest_is_judged_against_its_trend():
    sst, scores = linked(0, 45, link=0.7, coming=-2)
    trend = 1 + 0.08 * np.arange(46)
    harvest = monthly((trend[:, None, None] * (1 + 0.08 * scores))[:-1], "yield", "t/ha")
    result = outlook(sst, harvest)
    assert result.area_normal == pytest.approx(trend[-1], rel=0.05)
    assert result.area_probability.sel(tercile="below") > 0.6
    assert result.hindcast_probability.sel(tercile="above").mean() == pytest.approx(1 / 3, abs=0.1)
    lines = {
        line.get_label(): line for line in s4cast.figures(result, "past-forecasts")["past-forecasts"].axes[0].lines
    }
    assert set(zip(*lines["Analogue year"].get_data(), strict=True)) < set(
        zip(*lines["Observed"].get_data(), strict=True)
    )


def test_a_run_says_when_an_update_is_possible_and_cites_no_draft():
    sst, scores = linked(0, 26)
    sst, rain = sst[: 12 * 26 + 7], rainfall(scores)[: 12 * 25 + 7]
    judged = [{"probabilities": [50, 30, 20], "reason": "The forum"}]
    before = outlook(sst, rain, forecast={"year": FIRST + 25}, adjustments=judged, out="results/june")
    assert f"set predictor.lead = -1 and forecast.year = {FIRST + 25}" in " ".join(summary(before)["notes"])
    after = outlook(sst, rain, predictor={"lead": -1}, out="results/august")
    assert "under way" not in " ".join(summary(after)["notes"])
    assert "Since the outlook" not in verdict(after)
