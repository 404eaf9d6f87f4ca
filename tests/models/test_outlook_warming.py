"""The outlook follows a planted warming of 0.04 °C a year, and counts it once."""

import numpy as np
import pytest
from outlook_worlds import FIRST, hindcasts, linked, monthly, outlook
from support import grid

from s4cast.core.outlook.site_forecast import training_scores
from s4cast.core.statistics.trend import FollowedTrend

WARMING = 0.04


def warming(years):
    return 20 + WARMING * np.arange(years + 1)[:, None, None]


def world(years=35, link=0):
    """SST, and temperature (year, lat, lon) up to the year forecast."""
    sst, scores = linked(0, years, link, shape=(5, 6))
    return sst, warming(years) + 0.25 * scores


@pytest.mark.parametrize(("years", "name", "units"), [(45, "air", "degC"), (22, "air", "degC"), (35, "value", "")])
def test_sites_and_their_mean_are_forecast_at_the_trends_level(years, name, units):
    sst, temperature = world(years)
    temperature[-6:, 0] = np.nan
    result = outlook(sst, monthly(temperature[:-1], name, units))
    level = warming(years)[-1].item()
    assert result.area_absolute == pytest.approx(level, abs=0.05)
    assert result.area_absolute == pytest.approx(result.forecast_absolute.mean().item(), abs=0.005)
    assert result.forecast_absolute[0].mean() == pytest.approx(level, abs=0.15)
    assert abs((result.area_hindcast - result.area_hindcast_observed).mean()) < 0.04
    assert result.contribution.sel(driver="Trend") == pytest.approx(result.area_anomaly.item(), rel=0.15)


def test_an_update_follows_it_in_the_months_to_come():
    sst, temperature = world()
    sst = grid(np.concatenate([sst, sst[-2:]]), "sst", FIRST - 1, "degC").assign_coords(lat=sst.lat, lon=sst.lon)
    result = outlook(sst, monthly(temperature, "air", "degC")[:-5], predictor={"lead": -1})
    assert result.area_absolute == pytest.approx(warming(35)[-1].item(), abs=0.05)


def test_hot_days_rise_with_it():
    sst, scores = linked(0, 35, 0, shape=(5, 6))
    expected = 1 + 0.2 * np.arange(36)[:, None, None]
    days = np.random.default_rng(0).poisson(expected, scores.shape).astype(float)
    result = outlook(sst, monthly(days[:-1], "hot_days", "days"))
    assert result.area_absolute / result.area_observed[-5:].mean() == pytest.approx(8 / 7.4, rel=0.06)


def test_a_model_and_a_background_that_warm_too_do_not_add_it_again():
    sst, temperature = world(50)
    random = np.random.default_rng(1)
    model = temperature + 0.1 * random.standard_normal(temperature.shape)
    record = monthly(temperature[:-1], "air", "degC")
    for tables in (
        {"hindcasts": [{"source": hindcasts(model[20:], FIRST + 20, "tas", "degC")}]},
        {"background": {"source": record}},
    ):
        result = outlook(sst, record[12 * 20 :], **tables)
        assert result.area_absolute == pytest.approx(temperature[-1].mean(), abs=0.08)


@pytest.mark.parametrize(("name", "units"), [("air", "degC"), ("value", "")])
def test_the_trend_is_of_earlier_years_alone(name, units):
    sst, temperature = world(32)
    changed = temperature.copy()
    changed[26:] -= 3
    before, after = (outlook(sst, monthly(each[:-1], name, units)).area_hindcast for each in (temperature, changed))
    np.testing.assert_allclose(after[:27], before[:27], atol=1e-5)
    assert after[27] < before[27]


def test_years_that_a_whole_block_of_sites_lacks_do_not_flatten_its_trend():
    values = (warming(40) + 0.1 * np.random.default_rng(0).standard_normal((41, 1, 20)))[:-1, 0]
    values[-8:] = np.nan
    learnt = training_scores(values, values * np.nan, None, 1, True, followed=FollowedTrend(np.arange(41), 1))
    assert learnt.base.mean() == pytest.approx(learnt.scale.scores_of(np.full((1, 20), 21.6)).mean(), rel=0.1)
