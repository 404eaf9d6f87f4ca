"""What a paper needs beyond the first maps: composites, other windows, each lag, and the user's sign and extent."""

import numpy as np
import pytest
from scipy import stats
from support import answers, summary, world

import s4cast
from s4cast._study import prepare
from s4cast.wizard.seasonal import STEPS
from s4cast.wizard.session import Prompter, Session


def season(data, months):
    return data.sel(time=data.time.dt.month.isin(months)).groupby("time.year").mean().values


def study(**tables):
    return s4cast.run(answers(*world(), **tables))


@pytest.fixture(scope="module")
def lagged():
    return study(predictor={"lags": [3, 4]}, validation={"permutations": 1999, "surrogates": 19})


def test_the_verdict_opens_with_the_periods_then_chance_then_the_forecast(lagged):
    head, sc, nsc, ep, chance, *forecast = summary(lagged)["verdict"]
    own = lagged.isel(selection=-1)
    assert "20 lack a full window and were never tested" in head
    assert sc.startswith("SC:") and f" {int(own.is_sc.sum())} years" in sc and nsc.startswith("NSC:")
    assert f"{own.covariance_fraction.sel(period='EP').item():.0%}" in ep
    assert f"r = {own.area_correlation.sel(period='EP').item():+.2f}" in ep
    assert "stronger than chance" in chance and "JAS 2011" in " ".join(forecast)


def test_composites_are_the_means_of_the_extreme_thirds_with_a_t_test(lagged):
    rain = season(world()[1], [7, 8, 9])
    for period in ("SC", "EP"):
        own = lagged.isel(selection=-1).sel(period=period, mode=1)
        in_order = np.argsort(own.u.values)[: int(own.u.count())]
        third = in_order.size // 3
        for side, years in (("low", in_order[:third]), ("high", in_order[-third:])):
            expected = rain[years].mean(axis=0) - rain[in_order].mean(axis=0)
            np.testing.assert_allclose(own[f"predictand_{side}"], expected, atol=1e-4)
            by_t_test = stats.ttest_ind(rain[years], rain[np.setdiff1d(in_order, years)]).pvalue
            np.testing.assert_allclose(own[f"predictand_{side}_p"], by_t_test, atol=1e-4)


def test_each_lag_is_regressed_on_the_u_of_them_all(lagged):
    u = lagged.u.isel(selection=-1).sel(period="EP", mode=1).values
    for name, months in (("MAM", [3, 4, 5]), ("AMJ", [4, 5, 6])):
        expected = np.tensordot(u, season(world()[0], months)[: u.size], 1) / (u @ u)
        found = lagged.predictor_lagged.sel(predictor_season=name, period="EP", mode=1)
        np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize(("window", "length"), [("delayed", 21), ("centered", 11), ("advanced", 31)])
def test_sensitivity_gives_what_a_study_with_that_window_does(lagged, window, length):
    tables = {"predictor": {"lags": [3, 4]}, "validation": {"permutations": 1999, "real_time": False}}
    other = study(stationarity={"window": window, "length": length}, **tables)
    np.testing.assert_allclose(lagged.sensitivity_p.sel(window=window, window_length=length), other.running_p)


def test_reversing_a_mode_turns_its_maps_and_series_and_no_forecast():
    plain, turned = (study(analysis={"modes": [1, 2], "reverse": modes}) for modes in ([], [2]))
    for name in ("u", "v", "forecast_u", "predictor_regression", "predictand_correlation", "predictor_vector"):
        np.testing.assert_allclose(turned[name].sel(mode=1), plain[name].sel(mode=1))
        np.testing.assert_allclose(turned[name].sel(mode=2), -plain[name].sel(mode=2))
    np.testing.assert_allclose(turned.predictand_high.sel(mode=2), plain.predictand_low.sel(mode=2))
    np.testing.assert_allclose(turned.forecast, plain.forecast)
    first, second = plain.covariance_fraction.sel(period="EP").values[0]
    assert f"(mode 1 {first:.0%}, mode 2 {second:.0%})" in summary(plain)["verdict"][1]
    with pytest.raises(s4cast.InputError, match="reverse names mode 2"):
        study(analysis={"reverse": 2})


def test_the_figures_begin_with_the_study(lagged):
    names = ["stationarity", "sensitivity", "regression", "correlation", "composites", "lags", "skill", "forecast"]
    assert list(s4cast.figures(lagged, names)) == names


def test_maps_show_the_extent_that_is_asked_for():
    figure = s4cast.figures(study(analysis={"map_extent": "40W 20E 10S 30N"}), ["regression"])["regression"]
    assert [(axes.get_xlim(), axes.get_ylim()) for axes in figure.axes[:2]] == [((-30, 30), (-10, 30))] * 2


def test_the_wizard_shows_the_normal_of_a_box_that_ends_before_its_file(tmp_path):
    sst, rain = world()
    rain = rain.where((rain.time.dt.year <= 2003) | (rain.lon == rain.lon[-1]))
    sst.to_netcdf(tmp_path / "sst.nc")
    rain.to_netcdf(tmp_path / "rain.nc")
    box = [float(rain.lon[0]), float(rain.lon[-2]), -90, 90]
    tables = answers(str(tmp_path / "sst.nc"), str(tmp_path / "rain.nc"), predictand={"box": box})
    session = Session(Prompter(), prepare(tables)[1], "mca", tables)
    assert next(step for step in STEPS if step.label == "Years").show(session) == "all; the normal is 1974–2003"
    assert summary(s4cast.run(tables))["outlook"]["normal"] == [1974, 2003]
