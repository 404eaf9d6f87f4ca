"""What an S4CAST study issues, against planted truths."""

import datetime
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import answers, everything, grid, opened, summary, world

import s4cast
from s4cast.answers.validation import validate
from s4cast.models.seasonal.coming import choose

HIGH_PASS = {"detrend": True, "filter": {"kind": "high-pass", "period": 7}}


def verdict(result):
    return " ".join(summary(result)["verdict"])


def yearly(values, name, units):
    """(year, lat, lon) values as monthly data from 1951."""
    return grid(np.repeat(values, 12, axis=0), name, units=units)


def test_a_selection_is_issued_only_when_every_one_of_its_lags_has_arrived():
    sst, rain = world()
    result = s4cast.run(answers(sst[:-1], rain, predictor={"lags": [3, 4, 5]}))
    assert result.forecast_mean.sel(period="EP").notnull().values.tolist() == [True, True, False]
    assert result.area_probability.isel(selection=-1).isnull().all()
    assert summary(result)["selection"] == "FMA+MAM"
    assert "AMJ has not arrived" in verdict(result)


def test_a_stale_second_predictor_stops_the_forecast():
    sst, rain = world()
    second = world(1)[0][:-6, :1, :2]
    result = s4cast.run(answers(sst, rain, predictor={"second": {"source": second}}), out="stale")
    assert result.forecast.isnull().all()
    assert "No forecast for JAS 2011" in verdict(result)
    assert not Path("stale/cpt").exists()


def test_a_past_year_that_lacks_one_lag_gets_no_real_time_forecast():
    sst, rain = world()
    sst.loc["1995-06"] = np.nan
    result = s4cast.run(answers(sst, rain, predictor={"lags": [3, 4, 5]}))
    assert result.real_time_mean.sel(year=1995, strategy="EP").notnull().values.tolist() == [True, True, False]


def test_a_link_outside_the_index_box_is_not_its_skill():
    claims, rpss = 0, []
    for seed in range(6):
        sst, rain = world(seed, link=0.95)
        rain[:, :, 0] = np.random.default_rng(seed).normal(10, 1, rain[:, :, 0].shape)
        index_box = {"west": -1, "east": 1, "south": 0, "north": 20}
        result = s4cast.run(answers(sst, rain, predictand={"index_box": index_box}, validation={"surrogates": 19}))
        own = result.isel(selection=0).sel(strategy="EP")
        assert own.real_time_rpss[:, 1:].mean() > 0.15
        claims += summary(result)["has_skill"]
        rpss.append(own.rpss.sel(estimate="value"))
    assert claims <= 1
    assert abs(np.mean(rpss)) < 0.04


@pytest.mark.parametrize("years", [25, 38, 44])
def test_under_a_trend_the_verdict_and_the_exports_follow_it(years):
    random = np.random.default_rng(years)
    warming = 25 + 0.03 * np.arange(years + 1)[:, None, None] + random.normal(0, 0.25, (years + 1, 30, 40))
    sst = yearly(random.standard_normal((years + 1, 3, 4)), "sst", "degC")
    result = s4cast.run(answers(sst, yearly(warming[:-1], "air", "degC")), out="warm")
    issued = result.isel(selection=0).sel(period="EP")
    lower, upper = issued.forecast_interval.values
    exported = everything(opened("warm/cpt/forecast-values.tsv")).reshape(30, 40)
    assert ((lower < exported) & (exported < upper)).all()
    assert np.mean((lower < warming[-1]) & (warming[-1] < upper)) == pytest.approx(0.8, abs=0.06)
    above = (warming[-1] > issued.tercile_limits.sel(bound="upper")).mean()
    assert float(issued.forecast_probability.sel(tercile="above").mean()) == pytest.approx(float(above), abs=0.1)
    assert re.search(r"leans warmer than normal.*an anomaly of \+0\.[345]", verdict(result))


def test_dry_years_and_unnamed_rain_get_honest_probabilities_and_no_negative_bound():
    random = np.random.default_rng(0)
    rain = 40 * np.maximum(random.standard_normal((61, 30, 40)), 0)
    sst = yearly(random.standard_normal((61, 3, 4)), "sst", "degC")
    issued = s4cast.run(answers(sst, yearly(rain[:-1], "value", ""))).isel(selection=0).sel(period="EP")
    below = issued.forecast_probability.sel(tercile="below")
    happened = (rain[-1] <= issued.tercile_limits.sel(bound="lower")).where(below.notnull())
    assert float(below.mean()) == pytest.approx(float(happened.mean()), abs=0.04)
    assert issued.forecast_interval.min() == 0
    assert abs(issued.rpss.sel(estimate="value")).max() < 0.02


@pytest.mark.parametrize(
    ("name", "units", "months"), [("rain", "mm", 3), ("rain", "mm/month", 1), ("rain", "mm/day", 1), ("ssh", "mm", 1)]
)
def test_monthly_totals_add_up_over_the_season_and_nothing_else_does(name, units, months):
    sst, rain = world()
    result = s4cast.run(answers(sst, rain.rename(name).assign_attrs(units=units)), out="totals")
    assert float(result.normal.mean()) == pytest.approx(10 * months, rel=0.05)
    exported = opened("totals/cpt/forecast-values.tsv")
    assert exported.units == units
    assert everything(exported).mean() == pytest.approx(10 * months, rel=0.25)


def test_the_verdict_gives_the_probabilities_of_the_area_mean():
    random = np.random.default_rng(0)
    driver = random.standard_normal((81, 1, 1))
    driver[-1] = 2
    sst = yearly(driver + random.normal(0, 0.1, (81, 3, 4)), "sst", "degC")
    rain = yearly(50 + driver[:-1] + random.normal(0, 5, (80, 25, 25)), "rain", "mm/day")
    result = s4cast.run(answers(sst, rain))
    above = result.isel(selection=0).sel(period="EP", tercile="above")
    assert above.forecast_probability.mean() < 0.55
    assert above.area_probability > 0.9
    assert int(re.search(r"(\d+)% above", verdict(result))[1]) > 90
    assert "Taken one by one" in " ".join(summary(result)["findings"])


def test_negative_skill_is_never_a_discovery():
    result = s4cast.run(answers(*world(3, link=0)))
    assert ((result.skill_correlation < 0) & (result.skill_p <= 0.02)).any()
    assert not (result.skill_fdr & (result.skill_correlation < 0)).any()
    assert s4cast.run(answers(*world())).skill_fdr.sel(period="EP").all()


@pytest.mark.parametrize(
    ("p", "regime_rmse", "expected"), [(0.01, 0.5, ("regime", "SC")), (0.01, 2, ("EP", "EP")), (0.5, 0.5, ("EP", "EP"))]
)
def test_the_regime_is_followed_only_if_the_link_changes_and_following_it_paid(p, regime_rmse, expected):
    data = s4cast.run(answers(*world(), validation={"surrogates": 19}))
    data["p_non_stationarity"][:] = p
    data["forecast_regime"][:] = "SC"
    data["real_time_area_rmse"].loc[{"strategy": "EP"}] = 1
    data["real_time_area_rmse"].loc[{"strategy": "regime"}] = regime_rmse
    choice = choose(data, validate(answers("sst.nc", "rain.nc")))
    assert (choice.strategy, choice.period) == expected


def test_a_later_year_is_forecast_from_its_own_predictor():
    sst, rain = world(years=70)
    early = rain.sel(time=slice("2005"))
    late = s4cast.run(answers(sst, early, forecast={"year": 2021}), out="late")
    moved = sst.sel(time=slice("2006-06")).copy()
    moved[-6:] = sst[-6:].values
    xr.testing.assert_allclose(late.forecast, s4cast.run(answers(moved, early)).forecast)
    assert late.forecast_year == 2021
    assert "cpt:T=2021-07/2021-09" in Path("late/cpt/forecast-values.tsv").read_text(encoding="utf-8")
    assert "1976–2005 normal" in verdict(late)


def test_an_earlier_year_is_forecast_from_the_years_before_it():
    study = answers(*world(), predictor=HIGH_PASS, predictand=HIGH_PASS)
    past = s4cast.run(study | {"forecast": {"year": 2000}})
    real_time = s4cast.run(study).real_time_hindcast.sel(strategy="EP", year=2000)
    np.testing.assert_allclose(past.forecast.sel(period="EP"), real_time, atol=1e-10)
    with pytest.raises(s4cast.InputError, match=r"End analysis\.years in 1999"):
        s4cast.run(study | {"forecast": {"year": 2000}, "analysis": {"years": [1951, 2005]}})


def test_a_season_that_is_over_is_called_so():
    sst, rain = world()
    assert "JAS 2011 is already over" in verdict(s4cast.run(answers(sst, rain)))
    first_year = datetime.date.today().year - 59
    sst, rain = (grid(field.values, field.name, first_year) for field in (sst, rain))
    assert "already over" not in verdict(s4cast.run(answers(sst, rain)))
