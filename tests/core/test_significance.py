import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import fields

from s4cast.core.hindcast import Scheme
from s4cast.core.mca import Mca
from s4cast.core.seasonal.chance import Procedure, Surrogates, against_chance, random_turns, turned_series
from s4cast.core.seasonal.preparation import Recipe, products
from s4cast.core.significance import Test, discoveries, field_significance, permutation_test
from s4cast.core.stationarity import Windows


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("gaps", [0, 0.2])
def test_a_five_percent_test_rejects_five_percent_of_skewed_noise(shared, gaps):
    random, rates = np.random.default_rng(0), []
    for seed in range(20):
        x, y = random.gamma(2, size=(2, 30, 400))
        y[random.random(y.shape) < gaps] = np.nan
        rates.append(
            np.mean(
                permutation_test(x[:, 0] if shared else np.where(np.isnan(y), np.nan, x), y, Test(0.05, 499, seed)).p
                <= 0.05
            )
        )
    assert np.mean(rates) == pytest.approx(0.05, abs=0.01)


def test_p_values_follow_students_t_on_normal_data():
    x, y = np.random.default_rng(1).standard_normal((2, 40, 50))
    assert permutation_test(x, y, Test(0.1, 10_000, 0)).p == pytest.approx(stats.pearsonr(x, y).pvalue, abs=0.03)


def test_the_smallest_p_counts_the_observation():
    series = np.arange(30.0)
    assert permutation_test(series, series[:, None], Test(0.1, 99, 0)).p == 0.01


def test_field_significance_holds_its_size_on_a_coherent_map_and_sees_a_link():
    def p(seed, link):
        x, y = fields(seed, 40, link, points=(30, 30))
        return field_significance(permutation_test(x, y, Test(0.1, 199, seed), np.ones(30)).area)

    assert 0.05 < np.mean([p(seed, 0) <= 0.1 for seed in range(300)]) < 0.15
    assert p(0, 0.8) < 0.02


def test_false_discovery_control_equals_scipy():
    p = np.random.default_rng(2).beta(0.3, 2, 500)
    assert (discoveries(np.r_[p, np.nan], 0.1) == np.r_[stats.false_discovery_control(p) <= 0.1, False]).all()


@pytest.mark.parametrize(("kind", "first"), [("delayed", 20), ("centered", 10), ("advanced", 0)])
def test_each_window_labels_the_right_year(kind, first):
    u, v = np.random.default_rng(3).standard_normal((2, 50))
    running = Windows(kind, 21, Test(0.1, 99, 0)).run(u, v, np.ones(50, bool))
    assert np.flatnonzero(np.isfinite(running.correlation)).tolist() == list(range(first, first + 30))
    assert running.correlation[first + 4] == pytest.approx(np.corrcoef(u[4:25], v[4:25])[0, 1])


def test_borderline_windows_fall_as_the_exact_test_says_whatever_the_seed():
    u, v = np.random.default_rng(5).standard_normal((2, 150))
    v += 0.8 * u
    found = [Windows("advanced", 7, Test(0.1, 199, seed)).run(u, v, np.ones(150, bool)).is_sc for seed in range(6)]
    assert (found == found[0]).all()
    orders = np.array(list(itertools.permutations(range(7))))
    for first in range(144):
        x, y = (series[first : first + 7] for series in (u, v))
        products = np.abs((x - x.mean())[orders] @ y)
        exact = np.mean(products >= products[0] - 1e-9)
        assert found[0][first] == (exact <= 0.1) or abs(exact - 0.1) < 0.001


@given(st.integers(0, 10_000), st.integers(5, 25), st.sampled_from([0, 0.2]))
def test_running_correlations_equal_those_of_each_window_alone(seed, length, gaps):
    random = np.random.default_rng(seed)
    u, v = random.standard_normal((2, 60))
    v[:length] = 0.3
    covered = random.random(60) >= gaps
    found = Windows("advanced", length, Test(0.1, 99, 0)).correlations(u, v, covered)
    for first, correlation in enumerate(found):
        years = first + np.flatnonzero(covered[first : first + length])
        exists = 3 * years.size >= 2 * length and np.ptp(v[years]) > 0
        expected = np.corrcoef(u[years], v[years])[0, 1] if exists else np.nan
        assert correlation == pytest.approx(expected, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("years", [30, 31])
def test_turning_keeps_the_spectrum_and_the_covariance_between_points(years):
    z = fields(0, years)[1].T
    turned = turned_series(z, random_turns(np.random.default_rng(0), 1, years))
    np.testing.assert_allclose(abs(np.fft.rfft(turned)), abs(np.fft.rfft(z)))
    np.testing.assert_allclose(np.cov(turned), np.cov(z))
    assert not np.allclose(turned, z)


@pytest.mark.parametrize("years", [30, 31])
def test_a_surrogates_product_is_that_of_its_field_which_keeps_its_regression(years):
    z, time = fields(0, years)[1], np.arange(years) - (years - 1) / 2
    surrogates = Surrogates(z @ z.T, time, random_turns(np.random.default_rng(0), 3, years))
    field = np.array([surrogates.of_series(column)[2] for column in z.T]).T
    some = np.array([0, 3, 4, 17, years - 1])
    np.testing.assert_allclose(surrogates.gram(2, some), field[some] @ field[some].T, atol=1e-10)
    np.testing.assert_allclose(
        surrogates.times_gram(np.eye(years)[None], np.array([2]))[0], field @ field.T, atol=1e-10
    )
    np.testing.assert_allclose(time @ field, time @ z)


def chance(seed, link, memory, sc_skill=True, trend=0.0, missing=0, windows=True):
    """Among 19 surrogates, p is at most 0.1 in exactly a tenth of cases by chance, as it is among 999."""
    y, z = (field + trend * np.arange(60)[:, None] for field in fields(seed, 60, link, memory))
    z[20 : 20 + missing] = np.nan
    windows = Windows("delayed", 15, Test(0.1, 99, seed)) if windows else None
    # A block as long as the record leaves no SC period to hindcast, which saves most of the time.
    procedure = Procedure(Mca(), windows, Scheme(1 if sc_skill else 60))
    both = (products(field, np.ones(field.shape[1]), 60, Recipe()) for field in (y, z))
    return against_chance(procedure, *both, np.nan_to_num(z - np.nanmean(z, axis=0)).mean(axis=1), 19, seed)


def test_two_unrelated_trends_are_no_link():
    assert np.mean([chance(seed, 0, 0, trend=0.04, windows=False).p_link <= 0.1 for seed in range(100)]) < 0.18


def test_missing_years_are_no_change_in_the_link():
    assert np.mean([chance(seed, 0.8, 0, False, missing=12).p_non_stationarity <= 0.1 for seed in range(100)]) < 0.18


@pytest.mark.parametrize("memory", [0, 0.6])
def test_without_a_link_the_tests_reject_at_about_their_nominal_rate(memory):
    found = [chance(seed, 0, memory) for seed in range(150)]
    assert 0.04 < np.mean([each.p_link <= 0.1 for each in found]) < 0.18
    assert 0.04 < np.mean([each.p_sc_skill <= 0.1 for each in found]) < 0.18


@pytest.mark.parametrize(("link", "memory"), [(0.4, 0), (0.8, 0.5)])
def test_a_constant_link_is_not_called_non_stationary(link, memory):
    found = [chance(seed, link, memory, sc_skill=False) for seed in range(120)]
    assert 0.03 < np.mean([each.p_non_stationarity <= 0.1 for each in found]) < 0.18
    assert np.mean([each.p_link <= 0.1 for each in found]) > 0.8
