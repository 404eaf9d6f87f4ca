"""The outlook's features, two at a time. Every world is synthetic, with a planted truth."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from outlook_worlds import FIRST, linked, monthly, ocean, outlook, rainfall
from region_files import geojson
from support import grid, summary

import s4cast

JUDGED = [{"probabilities": [45, 35, 20], "reason": "Agreed at the forum"}]


def gauges(years):
    """Daily rain at two stations. It lasts from July or August until October, and fails at B in some years."""
    time = pd.date_range(f"{FIRST}-01-01", f"{FIRST + years - 1}-12-31")
    starts = np.random.default_rng(0).integers(195, 240, (years, 2))
    starts[::4, 1] = 366
    day = time.day_of_year.values[:, None]
    rain = 8.0 * ((day >= starts[time.year - FIRST]) & (day < 290))
    return xr.DataArray(rain, {"time": time, "station": ["A", "B"]}, ("time", "station"), "rain", {"units": "mm"})


@pytest.mark.parametrize("years", [24, 33], ids=["leave-one-out", "real-time"])
def test_last_years_onset_is_unknown_until_the_days_that_confirm_it(years):
    sst, _ = ocean(0, years)
    last_year = FIRST + years - 1
    rain = gauges(years)
    rain.loc[f"{last_year}-01" : f"{last_year}-08-27"] = 0
    # Issued on 1 September. A dry September would make the rain of late August a false start.
    dry = rain.where(rain.time < np.datetime64(f"{last_year}-09-01"), 0)
    tables = {
        "predictand": {"season": "JJA", "statistic": "onset"},
        "predictor": {"lead": 9},
        "forecast": {"year": last_year + 1},
    }
    one, other = (outlook(sst, each, **tables) for each in (rain, dry))
    xr.testing.assert_allclose(one.forecast_quantile, other.forecast_quantile)
    assert summary(one)["trained_years"][1] == last_year - 1


def test_mca_refuses_a_lag_at_which_last_years_onset_is_unconfirmed():
    predictand = {"source": gauges(33), "season": "Aug", "statistic": "onset", "rule": {"within": 40}}
    with pytest.raises(s4cast.InputError, match=r"last year's onset .*lags to 10 or less"):
        s4cast.run({"predictand": predictand, "predictor": {"source": ocean(0, 33)[0], "lags": [11]}})


def test_a_short_record_does_not_learn_from_a_season_that_ends_after_the_issue():
    sst, scores = linked(0, 25)
    tables = {"predictor": {"lead": 11}, "forecast": {"year": FIRST + 25}}
    before = outlook(sst, rainfall(scores), **tables)
    scores[-2] += 3
    after = outlook(sst, rainfall(scores), **tables)
    assert summary(before)["validation"] == "leave-one-out"
    xr.testing.assert_allclose(before.forecast_quantile, after.forecast_quantile)


def test_an_update_where_the_rains_are_over_gives_what_has_fallen():
    sst, _ = ocean(0, 32)
    rain = np.random.default_rng(0).gamma(9, 10, (32, 12, 1, 2))
    rain[:, 7:, :, 1] = 0
    rain[-1, 6, :, 1] = 300
    zones = geojson({"Wet": shapely.box(-1, 9, 1, 11), "Dry": shapely.box(1, 9, 3, 11)})
    tables = {"predictand": {"region": zones}, "predictor": {"lead": -1}, "forecast": {"year": FIRST + 31}}
    result = outlook(sst, grid(rain.reshape(-1, 1, 2), "rain", FIRST, "mm"), **tables)
    np.testing.assert_allclose(result.forecast_quantile[:, 0, 1], 300)
    np.testing.assert_allclose(result.forecast_probability[:, 0, 1], [0, 0, 1])
    np.testing.assert_allclose(result.zone_probability.sel(zone="Dry"), [0, 0, 1])
    assert result.area_absolute == pytest.approx(result.forecast_absolute.mean().item(), rel=1e-4)
    with pytest.raises(ValueError, match="nothing is left to forecast: AS has been the same"):
        outlook(sst, grid(rain.reshape(-1, 1, 2)[..., 1:], "rain", FIRST, "mm"), predictor={"lead": -1})


def test_a_forecast_that_is_all_but_certain_can_be_adjusted():
    sst, scores = linked(0, 31, link=0.995, coming=-2)
    result = outlook(sst, monthly(20 + scores[:-1], "air", "degC"), adjustments=JUDGED)
    assert result.method_area_probability.sel(tercile="below") > 0.9999
    np.testing.assert_allclose(result.area_probability, [0.45, 0.35, 0.2])
    assert result.forecast_adjusted.all()


def test_the_methods_chance_of_no_onset_is_kept_beside_an_adjustment():
    sst, _ = ocean(0, 24)
    tables = {"predictand": {"season": "JJAS", "statistic": "onset"}, "predictor": {"lead": 0}}
    plain, judged = (outlook(sst, gauges(24), **tables, **more) for more in ({}, {"adjustments": JUDGED}))
    assert judged.method_area_none_probability == plain.area_none_probability > 0.05
