"""Dynamical models in the outlook."""

import numpy as np
import pytest
import xarray as xr
from outlook_worlds import FIRST, hindcasts, linked, ocean, outlook, rainfall
from support import EXAMPLES, summary

import s4cast
from s4cast.core.outlook.combination import fit_combination
from s4cast.models.outlook.bridge import calibrated_sst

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
    assert results[0].model_gain.sel(estimate="lower") > 0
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


def test_a_model_that_has_been_wrong_gets_no_weight_and_the_other_is_fitted_without_it():
    random = np.random.default_rng(0)
    models = random.standard_normal((400, 2, 6))
    observed = 0.5 * models[:, 0] - 0.5 * models[:, 1] + 0.1 * random.standard_normal((400, 6))
    combination = fit_combination(observed, np.zeros((400, 6)), models, np.ones((400, 6)))
    assert combination.models == pytest.approx([0.5, 0], abs=0.03)


def test_dry_models_never_add_rain_however_wrong_they_have_been(tmp_path):
    sst, rain, pattern, random = world(0)
    models = [sign * pattern + 0.4 * random.standard_normal(pattern.shape) for sign in (-1, -1, 0.1)]
    for model in models:
        model[-1] = -1 - random.random((3, 4))
    entries = [{"source": hindcasts(model, FIRST + START)} for model in models]
    result = outlook(sst, rain, out=tmp_path / "dry", hindcasts=entries)
    assert (result.model_weight >= 0).all()
    assert (result.model_anomaly <= 0).all()
    assert result.contribution.sel(driver="Dynamical models") <= 0
    assert result.area_anomaly < outlook(sst, rain).area_anomaly + 1
    assert "Climate models that forecast less rain: 3 of 3." in bulletin_of(tmp_path / "dry")


def bulletin_of(folder):
    s4cast.draw_figures(folder)
    return (folder / "bulletin.html").read_text(encoding="utf-8")


def test_the_grade_keeps_its_years_and_the_gain_is_of_those_in_which_the_models_had_a_say():
    sst, rain, pattern, _ = world(0)
    result = outlook(sst, rain, hindcasts=[{"source": hindcasts(pattern[5:], FIRST + START + 5)}])
    alone = outlook(sst, rain)
    assert summary(result)["scored_years"] == summary(alone)["scored_years"]
    differs = (abs(result.hindcast_probability - alone.hindcast_probability) > 1e-9).any(["tercile", "lat", "lon"])
    assert summary(result)["model_years"] == result.year[differs].values.tolist() == list(range(1996, 2006))
    assert value(result.model_gain) > 2 * (value(result.rpss) - value(alone.rpss)) > 0
    assert "The dynamical models, in their 10 years (1996–2005)" in str(summary(result)["tables"])


def late_el_nino(seed):
    """SST whose El Niño comes after May, the rain that follows it, and a model's maps of the SST from year START on."""
    sst, _ = ocean(seed, 45)
    later, enso = ocean(seed + 100, 46, coming=0)
    is_season = sst.time.dt.month.isin([7, 8, 9])
    sst = sst.where(~is_season, later.sel(time=sst.time))
    random = np.random.default_rng([seed, 4])
    rain = rainfall(0.8 * enso[:46, None, None] + 0.6 * random.standard_normal((46, 3, 4)))
    maps = later[12 * (1 + START) + 7 :: 12].values - 26
    maps[-1] = 2 * ((abs(sst.lat) <= 10) & (sst.lon >= 180) & (sst.lon <= 280))
    return sst, rain, maps + 0.3 * random.standard_normal(maps.shape)


def of_sst(maps, name="Ocean"):
    source = hindcasts(280 + maps, FIRST + START, "sst", "K", south=-30, step=10)
    return {"source": source.assign_coords(X=20 * np.arange(18.0)), "name": name}


def test_the_bridge_learns_from_the_years_before_the_hindcasts(tmp_path):
    sst, rain, maps = late_el_nino(0)
    result = outlook(sst, rain, out=tmp_path / "bridge", hindcasts=[of_sst(maps)])
    map_alone = of_sst(maps) | {"source": of_sst(maps)["source"].rename("wind").assign_attrs(units="m/s")}
    assert value(result.model_gain) > value(outlook(sst, rain, hindcasts=[map_alone]).model_gain) + 0.03
    causes = result.cause_contribution.to_series()
    assert causes.idxmax() == "Forecast SST"
    assert abs(causes["Unexplained"]) < 0.15 * causes["Forecast SST"]
    assert result.model_anomaly.item() > 0
    assert "which is as in El Niño (1 of 1 agree)" in " ".join(summary(result)["findings"])
    assert "as in El Niño: 1 of 1." in bulletin_of(tmp_path / "bridge")
    assert list((tmp_path / "bridge").rglob("models.*"))


def test_the_models_sst_is_averaged_and_calibrated_and_a_shuffled_one_is_not_trusted():
    random = np.random.default_rng(0)
    truth = random.standard_normal((21, 50))
    noise = random.standard_normal(truth.shape)
    observed, areas = 27 + truth[:-1], np.ones(50)
    forecast, trust = calibrated_sst(observed, [300 + 3 * truth + noise, 20 + 3 * truth - noise], areas)
    assert trust == 1
    assert forecast == pytest.approx(27 + truth[-1])
    assert calibrated_sst(observed, [random.permutation(truth), -truth], areas)[1] == 0


@pytest.mark.parametrize("has_background", [False, True])
def test_later_sst_and_models_do_not_cross_the_bridge(has_background):
    sst, rain, maps = late_el_nino(1)
    tables = {"background": {"source": rain.copy()}} if has_background else {}

    def until_1995():
        result = outlook(sst, rain[60:], hindcasts=[of_sst(maps)], **tables)
        assert 1995 in summary(result)["model_years"]
        return result[["hindcast_probability", "area_hindcast_probability"]].sel(year=slice(1995))

    before = until_1995()
    random = np.random.default_rng(0)
    maps[1996 - FIRST - START :] += random.standard_normal(maps[1996 - FIRST - START :].shape)
    sst.loc["1995-06":] += random.standard_normal(sst.loc["1995-06":].shape)
    xr.testing.assert_allclose(until_1995(), before, atol=1e-10)


def test_entries_of_one_name_are_one_model():
    sst, rain, maps = late_el_nino(2)
    local = {"source": hindcasts(maps[:, 2:5, 10:14], FIRST + START), "name": "Both"}
    late = [local | {"name": "Half"}, of_sst(maps[:-1], "Half")]
    result = outlook(sst, rain, hindcasts=[local, of_sst(maps, "Both"), *late])
    assert summary(result)["dynamical_models"] == result.dynamical_model.values.tolist() == ["Both", "Half"]
    assert result.model_weight.notnull().all()
    assert result.model_enso_index.notnull().values.tolist() == [True, False]
    assert "Half's sst has no forecast for this season, and is left out." in summary(result)["notes"]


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
