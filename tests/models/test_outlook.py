"""The outlook model, against planted truths."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from outlook_worlds import FIRST, linked, monthly, ocean, outlook, rainfall
from support import summary

import s4cast

COMING = FIRST + 45
FIXED = {
    "hindcast_probability": "year tercile lat lon",
    "forecast_probability": "tercile lat lon",
    "forecast_quantile": "quantile lat lon",
    "area_probability": "tercile",
    "contribution": "driver",
    "rpss": "estimate",
}


def verdict(result):
    return " ".join(summary(result)["verdict"])


def coverage(result, outcome):
    lower, upper = result.forecast_interval.values
    return np.mean((lower <= outcome) & (outcome <= upper))


@pytest.fixture(scope="module")
def el_nino():
    """A strong link, and a strong El Niño in the coming year."""
    sst, scores = linked(0)
    sst[-5:, 2:5, 9:15] += 2 - ocean(0, 45)[1][-1]
    return sst, scores, outlook(sst, rainfall(scores), forecast={"amounts": [300]})


def test_a_planted_link_is_found_explained_and_credited_to_the_ocean(el_nino):
    _, _, result = el_nino
    assert {name: " ".join(result[name].dims) for name in FIXED} == FIXED
    assert result.forecast_year == COMING
    assert summary(result)["has_skill"] and summary(result)["has_ocean_skill"]
    assert result.rpss.sel(estimate="value") > 0.2
    assert abs(result.reference_rpss.sel(reference="without SST", estimate="value")) < 0.06
    assert result.area_probability.sel(tercile="above") > 0.9
    assert result.contribution.idxmax() == "ENSO"
    assert float(result.contribution.sum()) == pytest.approx(float(result.area_anomaly))
    assert ocean(0, 45)[1][result.analogue_year - FIRST].min() > 0.5
    assert result.sst_correlation.sel(sst_lat=0, sst_lon=220) > 0.8
    assert verdict(result).startswith(f"The rainfall outlook for JAS {COMING}")


def test_every_issued_number_comes_from_one_distribution(el_nino):
    site = el_nino[-1].isel(lat=0, lon=0)

    def chance_of_at_most(amount):
        return np.interp(amount, site.forecast_quantile, site["quantile"])

    below, near, _ = site.forecast_probability.values
    assert chance_of_at_most(site.tercile_limits.values) == pytest.approx([below, below + near], abs=0.012)
    assert chance_of_at_most(site.forecast_interval.values) == pytest.approx([0.1, 0.9])
    assert site.forecast_exceedance.item() == pytest.approx(1 - chance_of_at_most(300), abs=0.01)
    assert site.forecast_percent_of_normal == pytest.approx(float(100 * site.forecast_absolute / site.normal))


@pytest.mark.parametrize("years", [24, 36])
def test_nothing_after_the_issue_date_changes_a_forecast(years):
    sst, scores = linked(1, years)
    random = np.random.default_rng(1)
    rain = rainfall(scores) + random.normal(0, 10, (12 * years, 3, 4))
    rain[6:200:36, 0, 0] = np.nan
    year = FIRST + years - 3

    def run():
        return outlook(sst, rain, forecast={"year": year}), outlook(sst, rain)

    issued, before = run()
    for field in (sst, rain):
        future = field.time >= np.datetime64(f"{year}-06-01")
        field[future] = random.normal(30, 5, field[future].shape)
        field[future, 1, 1] = np.nan
    again, after = run()
    xr.testing.assert_allclose(again, issued, atol=1e-10)
    if summary(before)["validation"] == "real-time":
        for name in ("hindcast_probability", "area_hindcast_probability"):
            xr.testing.assert_allclose(after[name].sel(year=slice(year)), before[name].sel(year=slice(year)))
            assert not np.allclose(after[name].sel(year=year + 1), before[name].sel(year=year + 1), equal_nan=True)


def test_the_issued_forecast_is_the_verified_one(el_nino):
    sst, scores, whole = el_nino
    issued = outlook(sst, rainfall(scores), forecast={"year": 2000, "normal": [1970, 1999]})
    np.testing.assert_allclose(issued.forecast_probability, whole.hindcast_probability.sel(year=2000), atol=1e-9)
    other_normal = outlook(sst, rainfall(scores), forecast={"year": 2000, "normal": [1961, 1980]})
    np.testing.assert_allclose(other_normal.forecast_quantile, issued.forecast_quantile)


def test_a_year_long_season_does_not_know_the_one_before():
    sst, scores = linked(2, 33)
    rain = rainfall(scores)
    tables = {"predictand": {"season": "Jan-Dec"}, "predictor": {"lead": 2}, "forecast": {"year": 1992}}
    before = outlook(sst, rain, **tables)
    rain.loc["1991-11":] *= 3
    assert float(before.normal.mean()) == pytest.approx(1200, rel=0.1)
    np.testing.assert_allclose(outlook(sst, rain, **tables).forecast_probability, before.forecast_probability)


def test_without_a_link_it_falls_back_to_climatology_and_says_so_first():
    results = []
    for seed in range(10):
        sst, scores = linked(seed, link=0)
        results.append(outlook(sst, rainfall(scores)))
    unskilled = [result for result in results if not summary(result)["has_skill"]]
    assert len(unskilled) >= 8
    lost = [summary(result)["confidence"] == "none" for result in results]
    assert [verdict(result).startswith("Give this forecast little weight") for result in results] == lost and any(lost)
    assert abs(np.mean([result.rpss.sel(estimate="value") for result in results])) < 0.02
    assert np.mean([abs(result.forecast_probability - 1 / 3).mean() for result in results]) < 0.06


@pytest.mark.parametrize(("link", "trend"), [(0, 0), (0.7, 0), (0, 0.12)])
def test_intervals_cover_as_stated(link, trend):
    covered = []
    for seed in range(6):
        sst, scores = linked(seed, 30, link, (12, 12))
        values = 25 + 0.25 * (scores + trend * np.arange(31)[:, None, None])
        result = outlook(sst, monthly(values[:-1], "air", "degC"))
        covered.append(coverage(result, values[-1]))
    assert np.mean(covered) == pytest.approx(0.8, abs=0.05)


def test_a_trend_is_not_sold_as_the_oceans_skill():
    sst, scores = linked(3, link=0)
    warming = 0.03 * np.arange(46)[:, None, None]
    sst += 0.02 * (sst.time.dt.year - FIRST)
    result = outlook(sst, monthly((298 + warming + 0.25 * scores)[:-1], "air", "K"))
    assert summary(result)["has_skill"] and not summary(result)["has_ocean_skill"]
    assert "not clearly the ocean's" in " ".join(summary(result)["findings"])
    assert float(result.area_absolute) == pytest.approx(298 - 273.15 + 0.03 * 45, abs=0.15)


def test_skill_at_the_sites_is_not_lent_to_a_mean_in_which_it_cancels():
    sst, scores = linked(3, link=0.9)
    scores[:, :, :2] *= -1
    result = outlook(sst, rainfall(scores))
    assert result.area_rpss.sel(estimate="value") < 0 < result.rpss.sel(estimate="lower")
    assert summary(result)["confidence"] == "none" and "except place by place" in verdict(result)


def test_a_dry_season_and_a_predictor_that_may_not_be_sst_are_pointed_out(el_nino):
    sst, scores = linked(3, 21)
    result = outlook(sst.rename("air"), monthly(2 + 0.5 * scores[:-1]))
    assert "JAS is a dry season here" in verdict(result) and "dry season" not in verdict(el_nino[-1])
    assert "takes that for sea-surface temperature" in " ".join(summary(result)["notes"])
    assert "sea-surface" not in " ".join(summary(el_nino[-1])["notes"])


def test_dry_seasons_gaps_and_empty_sites():
    sst, scores = linked(4, 40, 0.5, (20, 20))
    rain = 30 * np.maximum(scores, 0)
    rain[:, 0, 0], rain[:, 0, 1], rain[::4, 1], rain[:, 2] = 0, np.nan, np.nan, rain[:, 2] * (scores[:, 2] > 1)
    result = outlook(sst, monthly(rain[:-1]))
    assert result.forecast_probability[:, 0, :2].isnull().all()
    assert result.forecast_quantile[:, 1:3].notnull().all()
    assert result.forecast_quantile.min() == 0
    past = result.sel(year=slice(FIRST + 20, None))
    stated = past.hindcast_probability.sel(tercile="below")[:, 3:]
    assert float(stated.mean()) == pytest.approx(float((past.observed[:, 3:] == 0).where(stated > 0).mean()), abs=0.05)


@pytest.mark.parametrize(
    ("units", "total"), [("mm", 3), ("mm/month", 3), ("mm/day", 92), ("m/day", 92_000), ("cm", 30)]
)
def test_rain_is_the_seasons_total_in_millimetres(units, total):
    sst, scores = linked(5, 21)
    rain = rainfall(scores).assign_attrs(units=units) / 20
    result = outlook(sst, rain.assign_attrs(units=units))
    assert result.forecast_quantile.attrs["units"] == "mm"
    np.testing.assert_allclose(result.observed, total * rain[6::12])


def test_a_record_that_ended_long_ago_still_forecasts_the_coming_season():
    sst, scores = linked(6)
    rain = rainfall(scores).sel(time=slice("1995"))
    result = outlook(sst, rain, predictor={"lead": None}, out="late")
    assert (result.forecast_year, summary(result)["lead"]) == (COMING, 1)
    assert summary(result)["outlook"]["normal"] == [1971, 2000]
    assert "knows no year after 1995" in verdict(result)
    assert f"cpt:T={COMING}-07/{COMING}-09" in Path("late/cpt/forecast-values.tsv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("season", "given", "expected"),
    [
        ("DJF", {}, (COMING + 1, 6)),
        ("MAM", {}, (COMING + 1, 9)),
        ("JJ", {}, (COMING, 0)),
        ("DJF", {"lead": 2}, (COMING, 2)),
    ],
)
def test_the_year_and_the_lead_follow_from_the_sst(season, given, expected):
    sst, scores = linked(7)
    tables = {
        "predictand": {"season": season},
        "predictor": {"lead": None} | given,
        "analysis": {"years": [1980, 2002]},
    }
    result = outlook(sst, rainfall(scores), **tables)
    assert (result.forecast_year, summary(result)["lead"]) == expected


def test_short_records_leave_years_out_and_say_so():
    sst, scores = linked(8, 25)
    result = outlook(sst, rainfall(scores))
    assert "its scores flatter" in verdict(result)
    assert result.hindcast_probability.notnull().all()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"analysis": {"years": [1980, 1998]}}, "needs 20 years .* only 19"),
        ({"forecast": {"year": COMING + 1}}, f"needs the SST of May {COMING + 1}"),
        ({"predictor": {"lead": 0}, "forecast": {"year": COMING}}, "set predictor.lead to 1"),
        ({"forecast": {"normal": [2001, 2030]}}, "a normal needs 15"),
    ],
)
def test_what_cannot_be_forecast_is_refused(tables, message):
    sst, scores = linked(9)
    with pytest.raises(s4cast.InputError, match=message):
        outlook(sst, rainfall(scores), **tables)


def test_a_last_month_that_has_only_partly_arrived_is_refused():
    sst, scores = linked(9)
    sst[-1, 1:] = np.nan
    with pytest.raises(s4cast.InputError, match=f"lacks most of May {COMING}"):
        outlook(sst, rainfall(scores))


def test_an_ocean_outside_the_training_years_is_pointed_out(el_nino):
    sst, scores, usual = el_nino
    extreme = sst.copy()
    extreme[-1, 2:5, 9:15] += 4
    result = outlook(extreme, rainfall(scores))
    assert "outside anything trained on" in verdict(result)
    assert "an extrapolation in Niño-3.4" in " ".join(summary(result)["findings"])
    assert "Niño-3.4" not in summary(usual)["sst_outside_training"]


@pytest.mark.parametrize("layout", ["stations", "unplaced", "series"])
def test_stations_and_single_series(layout, unrendered):
    sst, scores = linked(10, 31)
    places = {"lat": xr.DataArray([0, 1, 2], dims="station"), "lon": xr.DataArray([0, 3, 1], dims="station")}
    rain = rainfall(scores).isel(places).assign_coords(station=["a", "b", "c"])
    if layout != "stations":
        rain = rain.drop_vars(["lat", "lon"])
    result = outlook(sst, rain.isel(station=0, drop=True) if layout == "series" else rain, out=layout)
    assert result.forecast_quantile.dims == ("quantile", "station")
    assert ("Nearby seas" in result.driver) == (layout == "stations")
    assert result.rpss.sel(estimate="value") > 0
    if layout == "series":
        np.testing.assert_allclose(result.area_probability, result.forecast_probability[:, 0])
        assert "Analogue years" in s4cast.draw_figures(layout).read_text(encoding="utf-8")


def test_sampling_bands_and_a_fine_sst_grid_do_not_change_the_forecast(monkeypatch):
    sst, scores = linked(11, 21)
    every_site = outlook(sst, rainfall(scores))
    monkeypatch.setattr("s4cast.models.outlook.hindcast._SAMPLE_SITES", 10)
    whole = outlook(sst, rainfall(scores))
    assert abs(whole.forecast_probability - every_site.forecast_probability).mean() < 0.06
    monkeypatch.setattr("s4cast.models.outlook.hindcast.TILE_VALUES", 1)
    xr.testing.assert_allclose(outlook(sst, rainfall(scores)), whole, atol=1e-9)
    coarse = sst.sel(lat=slice(-10, 10), lon=slice(180, 280))
    coarse = coarse.assign_coords(lat=[-2, 0, 2], lon=200 + 2 * np.arange(6))
    fine = coarse.reindex(lat=np.arange(-2.5, 3), lon=np.arange(199.5, 211), method="nearest")
    np.testing.assert_allclose(*(outlook(each, rainfall(scores)).forecast_quantile for each in (fine, coarse)))


def test_the_saved_answers_repeat_the_run():
    sst, scores = linked(12, 31)
    sst.sel(time=slice("1991")).to_netcdf("sst.nc")
    rainfall(scores).to_netcdf("rain.nc")
    first = outlook("sst.nc", "rain.nc", out="first")
    assert first.forecast_year == first.year[-1] == 1991
    xr.testing.assert_allclose(s4cast.run("first"), first)


def test_the_enso_driver_ignores_a_warming_of_all_the_tropics():
    sst, scores = linked(0, 30, link=0.9, coming=0)
    usual = outlook(sst, rainfall(scores))
    warmed = outlook(sst + 2.0 * (sst.time.dt.year == FIRST + 30), rainfall(scores))
    change = (warmed.contribution - usual.contribution).sel(driver="ENSO")
    assert abs(change) < 0.1 * usual.area_observed.std()
