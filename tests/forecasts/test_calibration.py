"""The way from a hindcast to an outlook, on many sites with a planted truth."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from s4cast._quantity import KINDS
from s4cast.answers.base import Probabilities
from s4cast.core.statistics.distribution import Distribution
from s4cast.core.statistics.gaps import means_as_known
from s4cast.core.statistics.terciles import other_years, ranked_years, terciles_of, trailing_years
from s4cast.forecasts.calibration import calibrate
from s4cast.forecasts.hindcast import Hindcast, by_target
from s4cast.forecasts.issue import issue
from s4cast.forecasts.skill import Scoring, verify, verify_each

SITES = 4000


def outlook(forecasts):
    return issue(forecasts, None, Scoring(0.1, 0))


def area_series(values, areas, known):
    return means_as_known(values, areas, np.arange(len(values))[None] < known)[0]


def calibrated(values, anomalies=None, scheme="real-time", quantity="other", **options):
    """The last year of `values` (year, site) is kept back, and forecast."""
    years = len(values)
    targets = 12 * (1951 + np.arange(years)) + 8
    observed = np.vstack([values[:-1], np.full(values.shape[1], np.nan)])
    forecast = np.zeros(values.shape) if anomalies is None else anomalies.copy()
    reference = other_years(np.arange(years) < years - 1)
    if scheme == "real-time":
        forecast[:30], reference = np.nan, trailing_years(years)
    hindcast = Hindcast(
        by_target(forecast, targets), by_target(observed, targets), 3, 1, scheme, reference, "mm", KINDS[quantity]
    )
    return calibrate(hindcast, Probabilities(**options), np.ones(values.shape[1]))


def frequencies(issued, outcome):
    lower, upper = issued.tercile_limits.values
    usable = upper > lower
    return np.bincount(((outcome > lower).astype(int) + (outcome > upper))[usable]) / usable.sum()


def coverage(issued, outcome):
    lower, upper = issued.forecast_interval.values
    return np.mean((lower <= outcome) & (outcome <= upper))


def noise(seed, years):
    return np.random.default_rng(seed).standard_normal((years, SITES))


def test_a_new_year_falls_in_each_tercile_equally_often():
    values = np.random.default_rng(3).gamma(1, size=(31, 30_000))
    terciles = terciles_of(ranked_years(values, np.arange(31)[None] < 30), np.full((1, 30_000), 30))
    assert np.bincount(terciles.categories(values[30:])[0]) / 30_000 == pytest.approx([1 / 3] * 3, abs=0.01)
    np.testing.assert_allclose(terciles.lower[0], np.quantile(values[:30], 1 / 3, axis=0, method="weibull"))


def test_a_distribution_equals_scipys():
    ours = Distribution.normal(np.array([[2.0]]), np.array([[3.0]]))
    assert ours.at_most(4).item() == pytest.approx(stats.norm(2, 3).cdf(4))
    assert ours.quantile(0.1).item() == pytest.approx(stats.norm(2, 3).ppf(0.1))
    squared = Distribution(np.array([[9.0]]), np.array([[1.0]]), ours.scores, ours.amounts, power=0.5)
    assert squared.mean().item() == pytest.approx(stats.ncx2(1, 81).mean())
    assert squared.at_most(70).item() == pytest.approx(stats.ncx2(1, 81).cdf(70))


def test_no_signal_and_no_trend_give_a_third_each():
    issued = outlook(calibrated(noise(0, 41)))
    untrended = issued.forecast_probability[:, issued.forecast_drift == 0]
    assert untrended.site.size > 0.9 * SITES
    np.testing.assert_allclose(untrended, 1 / 3, atol=1e-9)


@pytest.mark.parametrize("scheme", ["real-time", "leave-one-out"])
@pytest.mark.parametrize("years", [31, 39, 45, 90])
@pytest.mark.parametrize("model_has_trend", [False, True])
def test_under_a_trend_value_interval_and_probabilities_all_come_true(years, scheme, model_has_trend):
    trend = 0.03 * np.arange(years)[:, None]
    values = 25 + trend + 0.25 * noise(years, years)
    own_trend = 0.03 * 15.5 if scheme == "real-time" else trend - trend[:-1].mean()
    issued = outlook(calibrated(values, 0.05 * noise(1, years) + model_has_trend * own_trend, scheme))
    assert issued.forecast_probability.mean("site").values == pytest.approx(frequencies(issued, values[-1]), abs=0.04)
    assert coverage(issued, values[-1]) == pytest.approx(0.8, abs=0.04)
    assert coverage(issued, issued.forecast_absolute.values) == 1
    assert float(issued.forecast_absolute.mean()) == pytest.approx(25 + trend[-1, 0], abs=0.1)


@pytest.mark.parametrize("transform", ["none", "cube-root"])
@pytest.mark.parametrize("link", [0, 0.7])
def test_where_half_the_years_are_dry_probabilities_come_true(link, transform):
    driver = noise(0, 61)
    rain = 40 * np.maximum(link * driver + np.sqrt(1 - link**2) * noise(1, 61), 0)
    forecasts = calibrated(rain, 20 * link * driver, transform=transform)
    issued = outlook(forecasts)
    assert issued.forecast_probability.mean("site").values == pytest.approx(frequencies(issued, rain[-1]), abs=0.04)
    assert issued.forecast_interval.min() == 0
    # Knowing that dry years are common is no skill.
    rpss = float(verify(forecasts.sites, Scoring(0.1, 0)).rpss.sel(estimate="value"))
    assert rpss > 0.2 if link else abs(rpss) < 0.02


@pytest.mark.parametrize("transform", ["none", "cube-root"])
def test_the_interval_of_skewed_rain_is_honest_and_never_negative(transform):
    rain = np.random.default_rng(4).gamma(1.5, size=(41, SITES))
    issued = outlook(calibrated(rain, transform=transform))
    lower, upper = issued.forecast_interval.values
    assert lower.min() >= 0
    assert [np.mean(rain[-1] < lower), np.mean(rain[-1] > upper)] == pytest.approx([0.1, 0.1], abs=0.035)


def test_a_nearly_perfect_forecast_is_issued_as_it_is():
    values = noise(0, 21)
    others = (values[:-1].sum(axis=0) - values * (np.arange(21) < 20)[:, None]) / np.r_[[19] * 20, 20][:, None]
    issued = outlook(calibrated(values, values - others, "leave-one-out"))
    assert np.sqrt(np.mean((issued.forecast_absolute.values - values[-1]) ** 2)) < 0.1


def test_the_regions_mean_has_its_own_sharper_probabilities():
    driver = noise(0, 81)[:, :1]
    driver[-1] = 1.5
    issued = outlook(calibrated(driver + 4 * noise(1, 81), driver * np.ones(SITES)))
    assert issued.site_mean_probability.sel(tercile="above") < 0.55
    assert issued.area_probability.sel(tercile="above") > 0.9


@given(st.integers(0, 10_000), st.floats(0, 0.6), st.integers(1, 20))
def test_the_area_mean_ignores_which_sites_report_and_never_looks_ahead(seed, missing, known):
    random = np.random.default_rng(seed)
    areas, shared = random.uniform(0.5, 1, 6), random.standard_normal((30, 1))
    complete = random.uniform(0, 1000, 6) + shared
    truth = np.average(complete, 1, areas)
    np.testing.assert_allclose(area_series(complete, areas, known), truth, atol=1e-9)
    gappy = np.where((random.random((30, 6)) < missing) & (np.arange(30) >= known)[:, None], np.nan, complete)
    series = area_series(gappy, areas, known)
    reported = ~np.isnan(gappy).all(axis=1)
    np.testing.assert_allclose(series[reported], truth[reported], atol=1e-9)
    gappy[25:] = 0
    np.testing.assert_allclose(area_series(gappy, areas, known)[:25], series[:25])


def test_dry_years_of_the_area_mean_tie_exactly():
    rain = np.random.default_rng(0).gamma(1, size=(40, 5)) * [1, 2, 3, 4, 50]
    rain[::2], rain[30:, 4] = 0, np.nan
    series = area_series(rain, np.ones(5), 20)
    assert (series[::2] == 0).all()
    assert (series[1::2] > 0).all()


@pytest.mark.parametrize("link", [0.3, 0.7, 0.95])
def test_intervals_cover_as_stated_at_any_level_of_skill(link):
    signal = link * noise(0, 61)
    values = signal + np.sqrt(1 - link**2) * noise(1, 61)
    normals = trailing_years(61) @ signal / 30
    assert coverage(outlook(calibrated(values, signal - normals)), values[-1]) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("score", [verify, verify_each])
def test_only_the_chosen_years_are_scored(score):
    """The forecast is right, but for ten years in which it is reversed."""
    truth = noise(0, 91)[:, :1]
    is_late = np.arange(91) >= 70
    forecasts = calibrated(truth, np.where(np.arange(91)[:, None] // 10 == 6, -truth, truth)).area
    reversed_years = np.arange(91) // 10 == 6
    rpss = [score(forecasts, Scoring(0.1, 0, only)).rpss.values.flat[0] for only in (reversed_years, None, is_late)]
    assert rpss[0] < -0.3 < rpss[1] < rpss[2]
