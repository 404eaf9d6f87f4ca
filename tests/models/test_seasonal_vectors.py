"""The singular vectors against NumPy's own, and the fair test of pattern correlations."""

import numpy as np
import pytest
from support import answers, world

import s4cast
from s4cast.core.significance import Test, pattern_p, permutation_test

QUICK = {"real_time": False}


def seasons(field, first_month, years=40):
    """(year, lat, lon) anomalies of three months."""
    values = field.values[: 12 * years].reshape(years, 12, *field.shape[1:])[:, first_month : first_month + 3].mean(1)
    return values - values.mean(axis=0)


def test_mcas_vectors_are_those_of_the_covariance_matrix():
    sst, rain = world(years=40)
    tables = {"predictor": {"box": "2E 6E 10N 14N"}, "predictand": {"standardize": True}}
    result = s4cast.run(answers(sst, rain, analysis={"modes": [1, 2]}, validation=QUICK, **tables))
    result = result.sel(selection="AMJ", period="EP")
    y = (seasons(sst, 3) * np.sqrt(np.cos(np.radians(sst.lat.values)))[:, None])[:, :, 1:].reshape(40, -1)
    z = seasons(rain, 6)
    z = (z / z.std(axis=0) * np.sqrt(np.cos(np.radians(rain.lat.values)))[:, None]).reshape(40, -1)
    left, _, right = np.linalg.svd(y.T @ z)
    sign = np.sign(np.vecdot(left.T[:2] @ y.T, result["u"].values))[:, None]
    assert result["predictor_vector"][:, :, 0].isnull().all()
    np.testing.assert_allclose(result["predictor_vector"].values[:, :, 1:].reshape(2, -1), sign * left.T[:2], atol=1e-5)
    np.testing.assert_allclose(result["predictand_vector"].values.reshape(2, -1), sign * right[:2], atol=1e-5)


@pytest.mark.parametrize("model", ["mca", "cca"])
def test_two_fields_at_two_lags_project_to_u_in_every_period(model):
    sst, rain = world(years=40, link=0.5)
    other = 100 * world(1, years=40)[0]
    predictor = {"lags": [3, 6], "second": {"source": other}}
    result = s4cast.run(answers(sst, rain, model=model, predictor=predictor, validation=QUICK))
    for selection, period in (("JFM", "EP"), ("JFM+AMJ", "EP"), ("JFM+AMJ", "NSC")):
        own = result.sel(selection=selection, period=period, mode=1)
        u = 0
        for name, field in (("predictor", sst), ("second_predictor", other)):
            weights = (own[f"{name}_vector"] * own[f"{name}_scale"]).values
            u += np.nansum(np.stack([seasons(field, 0), seasons(field, 3)], axis=1) * weights, axis=(1, 2, 3))
        years = own["u"].notnull().values
        u = u[years] - u[years].mean()
        np.testing.assert_allclose(u / (u.std(ddof=1) if model == "mca" else 1), own["u"][years], atol=1e-4)


def test_the_fair_test_holds_its_level_on_smooth_maps_where_the_papers_does_not():
    random = np.random.default_rng(0)
    waves = np.sin(np.outer(np.arange(1, 5), np.linspace(0, np.pi, 200)))
    forecast, noise = random.standard_normal((2, 400, 4)) @ waves
    years, areas = np.arange(400), np.ones(200)
    assert np.mean(permutation_test(forecast.T, noise.T, Test(0.1, 99, 0)).p <= 0.1) > 0.6
    assert np.mean(pattern_p(forecast, noise, years, areas) <= 0.1) == pytest.approx(0.1, abs=0.04)
    assert np.mean(pattern_p(forecast[::2], forecast + 0.3 * noise, years[::2], areas) <= 0.1) > 0.9


def test_a_record_of_anomalies_is_forecast_as_one_anomaly_and_lone_years_are_drawn():
    sst, rain = world(years=40)
    result = s4cast.run(answers(sst, rain - 10.2, validation=QUICK))
    outlook = " ".join(s4cast.summary(result)["verdict"])
    stated = float(outlook.split("an anomaly of ")[1].split()[0])
    assert stated == pytest.approx(result["area_anomaly"].sel(period="EP").item(), abs=0.05)
    as_in_the_bulletin = float(outlook.split("Expect ")[1].split()[0])
    assert as_in_the_bulletin == pytest.approx(result["area_absolute"].sel(period="EP").item(), abs=0.05)
    lines = {line.get_label(): line for line in s4cast.figures(result, "skill")["skill"].axes[-2].lines}
    assert lines["Correlation"].get_marker() == "." and "Fair test" in lines
