"""Dynamical models in the outlook."""

import numpy as np
import pytest
import xarray as xr
from outlook_worlds import FIRST, hindcasts, linked, outlook, rainfall
from support import EXAMPLES, summary

import s4cast

START = 20


def world(seed, link=0.5):
    """Rain that owes much to a weather pattern which the SST does not show, and that pattern from year START on."""
    sst, scores = linked(seed, link=link)
    random = np.random.default_rng([seed, 3])
    pattern = random.standard_normal((46, 1, 1)) + random.standard_normal((46, 3, 4))
    return sst, rainfall(0.6 * scores + 0.55 * pattern), pattern[START:], random


def value(estimate):
    return estimate.sel(estimate="value").item()


def test_a_skilful_model_raises_the_skill_and_a_noisy_one_costs_little():
    gains = []
    for seed in range(3):
        sst, rain, pattern, random = world(seed)
        skilful = {"source": hindcasts(pattern + 0.4 * random.standard_normal(pattern.shape), FIRST + START)}
        noise = {"source": hindcasts(random.standard_normal((26, 2, 3)), FIRST + START, step=3)}
        results = [outlook(sst, rain, hindcasts=models) for models in ([skilful], [noise], [skilful, noise])]
        gains.append([value(result.model_gain) for result in results])
    with_skilful, with_noise, with_both = np.mean(gains, axis=0)
    assert with_skilful > 0.15
    assert with_noise > -0.015
    assert with_both > with_skilful - 0.03
    assert "The dynamical models add to the skill" in " ".join(summary(results[0])["verdict"])
    assert float(results[0].contribution.sum()) == pytest.approx(float(results[0].area_anomaly))


def test_the_rival_is_the_outlook_without_models_trained_on_all_the_earlier_years():
    sst, rain, pattern, _ = world(0)
    both = outlook(sst, rain, hindcasts=[{"source": hindcasts(pattern, FIRST + START)}])
    alone = outlook(sst, rain)
    assert summary(both)["trained_years"] == [FIRST, FIRST + 44]
    assert value(both.reference_rpss.sel(reference="SST alone")) == pytest.approx(value(alone.rpss))


def test_a_model_without_a_coming_forecast_changes_nothing():
    sst, rain, pattern, random = world(1)
    noise = {"source": hindcasts(random.standard_normal(pattern.shape), FIRST + START), "name": "noise"}
    late = {"source": hindcasts(pattern[:-1], FIRST + START), "name": "late"}
    result = outlook(sst, rain, hindcasts=[noise, late])
    xr.testing.assert_allclose(result, outlook(sst, rain, hindcasts=[noise]))
    assert "late has no forecast for this season, and is left out." in summary(result)["notes"]
    xr.testing.assert_allclose(outlook(sst, rain, hindcasts=[late]), outlook(sst, rain))


def test_forecasts_of_sst_far_away_serve_as_a_pattern():
    sst, rain, pattern, random = world(2, link=0)
    index = pattern.mean(axis=(1, 2), keepdims=True) + 0.1 * random.standard_normal((26, 3, 5))
    pacific = hindcasts(15 + index, FIRST + START, "sst", "degC", west=220, south=-2)
    assert value(outlook(sst, rain, hindcasts=[{"source": pacific}]).model_gain) > 0.05


def test_later_hindcasts_and_observations_do_not_reach_back():
    sst, rain, pattern, random = world(3)

    def until_1995():
        result = outlook(sst, rain, hindcasts=[{"source": hindcasts(pattern, FIRST + START)}])
        return result[["hindcast_probability", "area_hindcast_probability"]].sel(year=slice(1995))

    before = until_1995()
    pattern[1996 - FIRST - START :] = random.normal(1, 2, pattern[1996 - FIRST - START :].shape)
    rain.loc["1995-06":] += 50
    xr.testing.assert_allclose(until_1995(), before, atol=1e-10)


def test_hindcasts_of_another_season_are_refused():
    sst, rain, pattern, _ = world(4)
    with pytest.raises(s4cast.InputError, match=r"has no forecast of OND.*from Jun starts"):
        outlook(sst, rain, predictand={"season": "OND"}, hindcasts=[{"source": hindcasts(pattern, FIRST + START)}])


def test_west_africa_2025_is_issued_from_six_models(real_data):
    result = s4cast.run(EXAMPLES / "west-africa-outlook.toml", data_dir=real_data)
    found = summary(result)
    assert len(found["dynamical_models"]) == 6
    assert (found["outlook"]["year"], found["outlook"]["issued"]) == (2025, "2025-06")
    assert found["trained_years"] == [1951, 2015]
    assert result.forecast_probability.sum("tercile").isel(lat=2, lon=6).item() == pytest.approx(1)
