"""The quadratic inverse model, the eigenmodes' parts, and the scores along a forecast. All data are synthetic."""

import numpy as np
import pytest
from scipy.stats import pearsonr
from support import red_noise

from s4cast.core import monthly
from s4cast.core.lim import diagnostics as lim_diagnostics
from s4cast.core.lim import fitting as lim_operators
from s4cast.core.lim import forecast as lim_forecast
from s4cast.core.lim.forecast import fit_quadratic_lim
from s4cast.core.memory import fit_memory, fit_system, forecasts_by_order
from s4cast.core.statistics import scores

CROSS_TERM = np.array([[0, 1]])
WAVE = np.cos(2 * np.pi * np.arange(12) / 12)
PROPAGATORS = np.array([[[0.6 + 0.2 * wave, 0.2], [-0.2, 0.7]] for wave in WAVE])
# Of x₀ x₁, in the step of x₀.
PLANTED = 0.15 - 0.1 * WAVE


def planted(years):
    random = np.random.default_rng(0)
    state = 0.3 * random.standard_normal((12 * years, 2))
    for month in range(len(state) - 1):
        state[month + 1] += PROPAGATORS[month % 12] @ state[month]
        state[month + 1, 0] += PLANTED[month % 12] * state[month].prod()
    return state


def fitted(state, ridge=1.0, training=None):
    training = np.ones(len(state), bool) if training is None else training
    return fit_quadratic_lim(state, np.arange(len(state)), training, CROSS_TERM, ridge, persistence=0.9)


def test_a_planted_seasonal_product_is_recovered():
    model = fitted(planted(1500))
    np.testing.assert_allclose(model.propagators, PROPAGATORS, atol=0.025)
    np.testing.assert_allclose(model.quadratic[:, :, 0], np.column_stack([PLANTED, np.zeros(12)]), atol=0.04)
    np.testing.assert_allclose(model.noise.mean(axis=0), 0.09 * np.eye(2), atol=0.003)


def test_a_heavy_ridge_leaves_damped_persistence():
    model = fitted(planted(20), ridge=1e9)
    np.testing.assert_allclose(model.step(np.array([[1.0, -0.5]]), 3), [[0.9, -0.45]], atol=1e-5)


def test_the_units_of_a_component_do_not_matter():
    state = planted(20)
    units = np.array([1000, 0.01])
    np.testing.assert_allclose(
        fitted(state * units, 30).step(state * units, 5), fitted(state, 30).step(state, 5) * units
    )


def test_the_noise_is_that_of_errors_out_of_sample():
    """With 9 coefficients for 35 cases, the residuals in sample would have only 74% of the true variance."""
    random = np.random.default_rng(0)
    variances = [fitted(random.standard_normal((36, 2)), ridge=0.01).noise[:, 0, 0].mean() for _ in range(50)]
    assert 1 < np.mean(variances) < 2


def test_ensembles_come_back_from_far_outside_the_training_range():
    model = fitted(planted(40))
    paths = model.ensemble(np.full((51, 2), 50.0), 0, 240, np.random.default_rng(0))
    assert np.abs(paths).max() < 100
    assert np.abs(paths[:, 60:]).max() < 5


def test_the_eigenmodes_parts_add_up_and_evolve_apart():
    state = np.random.default_rng(1).standard_normal((60, 3))
    months = np.arange(60)
    propagators = np.array([[[0.8 + 0.1 * wave, 0.1, 0.05], [-0.1, 0.8, 0], [0, 0.05, 0.5]] for wave in WAVE])
    weights = np.array([1, 0.5, -2])
    modes = lim_diagnostics.eigenmodes(propagators, state, months, weights)
    assert np.isfinite(modes.periods).sum() == 1
    np.testing.assert_allclose(modes.index_parts.sum(axis=1), state @ weights, atol=1e-8)
    np.testing.assert_allclose(modes.projections.sum(axis=0)[4], np.eye(3), atol=1e-8)
    np.testing.assert_allclose(
        propagators[4] @ modes.projections[:, 4], modes.projections[:, 5] @ propagators[4], atol=1e-8
    )


def test_the_variance_budget_finds_the_planted_noise():
    """For dx/dt = −x/5 + noise of unit variance, the dynamics drain 2/5 a month, and the noise restores it."""
    model = lim_operators.from_propagators(np.full((12, 1, 1), np.exp(-0.2)), np.ones((12, 1, 1)))
    np.testing.assert_allclose(lim_diagnostics.variance_budget(model).T, [[0, -0.4, 0.4]] * 12, atol=1e-12)


def test_optimal_similarity_is_the_cosine_between_the_states_that_grow_most():
    angles = np.linspace(0, np.pi, 3601)
    directions = np.array([np.cos(angles), np.sin(angles)])
    propagators = lim_forecast.lead_propagators(PROPAGATORS, 4)
    searched = angles[np.abs(propagators[:, :, 0] @ directions).argmax(axis=-1)]
    found = lim_diagnostics.optimal_similarity(propagators, 1, np.array([3.0, 0]), [slice(None)])
    np.testing.assert_allclose(found[0], np.abs(np.cos(searched)), atol=1e-3)


@pytest.mark.parametrize("order", [0, 2, 5])
def test_every_order_at_once_equals_each_alone(order):
    state = 0.5 + 0.1 * red_noise(np.random.default_rng(0), (300, 3), 0.8)
    months = np.arange(300)
    system = fit_system(state, months < 250, prune=0.01)
    starts = np.array([260, 280])
    together = forecasts_by_order(system, state, months < 250, 5, starts, leads=4)
    same_cases = (months >= 5 - order) & (months < 250)
    alone = fit_memory(system, state, same_cases, order)
    np.testing.assert_allclose(together[order], alone.forecast(alone.history(state, starts), 4), atol=1e-5)


def test_cumulative_scores_equal_a_plain_loop():
    forecast, observed = np.random.default_rng(0).standard_normal((2, 4, 7))
    forecast[3] = 0.3
    correlation, mape = monthly.cumulative_scores(forecast, observed)
    pooled = monthly.pooled_correlation(forecast, observed)
    for leads in range(3, 8):
        f, o = forecast[:, :leads], observed[:, :leads]
        assert correlation[:3, leads - 1] == pytest.approx(pearsonr(f[:3], o[:3], axis=1).statistic)
        assert mape[:, leads - 1] == pytest.approx(100 * np.abs(f / o - 1).mean(axis=1))
        assert pooled[leads - 1] == pytest.approx(pearsonr(f.ravel(), o.ravel()).statistic)
    assert np.isnan(correlation[3]).all()


def test_a_paired_interval_sees_a_gain_that_separate_intervals_hide():
    observed, error, extra = red_noise(np.random.default_rng(0), (250, 3), 0.8).T
    better = observed + error
    worse = 0.8 * observed + error + 0.05 * extra
    alone = monthly.correlation_interval(better, observed, seed=0)
    assert alone == pytest.approx(scores.with_interval(scores.correlation, better, observed, 0.1, 0, block=24))
    gain, lower, upper = monthly.correlation_interval(better, observed, seed=0, rival=worse)
    assert gain == pytest.approx(pearsonr(better, observed).statistic - pearsonr(worse, observed).statistic)
    assert 0 < lower < gain < upper
    assert upper - lower < (alone[2] - alone[1]) / 2
