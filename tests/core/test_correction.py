import numpy as np
import pytest
from support import fields

from s4cast.core.correction import break_even
from s4cast.core.correction.methods import Truncation, correct, inner_hindcasts, leave_one_out


def dense(x, y, new, eofs, modes):
    """The paper's appendix with explicit EOFs and residual fields: (gridpoint, CCA, CCA+)."""
    normal, new, x, y = y.mean(0), new - x.mean(0), x - x.mean(0), y - y.mean(0)
    (vx, sx, ux), (vy, sy, uy) = (
        (v[:, :eofs], s[:eofs], u[:eofs]) for v, s, u in (np.linalg.svd(each, full_matrices=False) for each in (x, y))
    )
    r, m, s = np.linalg.svd(vy.T @ vx)
    cca = uy.T @ np.diag(sy) @ r[:, :modes] @ np.diag(m[:modes]) @ s[:modes] @ np.diag(1 / sx) @ ux @ new
    rx, ry = x - x @ ux.T @ ux, y - y @ uy.T @ uy
    local = (new - ux.T @ ux @ new) * (rx * ry).sum(0) / (rx * rx).sum(0)
    return normal + np.array([new * (x * y).sum(0) / (x * x).sum(0), cca, cca + local])


@pytest.fixture(scope="module")
def pair():
    x, y = fields(0, 16, 0.8, points=(25, 25))
    return x, y + 0.5 * x


@pytest.mark.parametrize(("eofs", "modes"), [(1, 1), (3, 2), (4, 4)])
def test_fixed_numbers_equal_the_dense_twin(pair, eofs, modes):
    x, y = pair
    found = correct(x, y[:-1], np.ones(25), Truncation(eofs, modes)).values
    np.testing.assert_allclose(found[0], x[-1] - x[:-1].mean(0) + y[:-1].mean(0))
    np.testing.assert_allclose(found[1:4], dense(x[:-1], y[:-1], x[-1], eofs, modes), atol=1e-9)


@pytest.mark.parametrize(
    ("truncation", "averaged"),
    [
        (Truncation(most=3), [(1, 1), (2, 2), (3, 3)]),
        (Truncation(modes=2, most=4), [(2, 2), (3, 2), (4, 2)]),
        (Truncation(eofs=3), [(3, 3)]),
    ],
)
def test_combined_is_half_the_raw_forecast_and_half_the_mean_cca(pair, truncation, averaged):
    x, y = pair
    expected = []
    for year in range(len(x)):
        xs, ys = np.delete(x, year, 0), np.delete(y, year, 0)
        mean_cca = np.mean([dense(xs, ys, x[year], *numbers)[1] for numbers in averaged], axis=0)
        expected.append((x[year] - xs.mean(0) + ys.mean(0) + mean_cca) / 2)
    np.testing.assert_allclose(correct(x, y[:-1], np.ones(25), truncation).values[-1], expected[-1], atol=1e-9)
    fold = correct(x, y[:-1], np.ones(25), truncation)
    np.testing.assert_allclose(inner_hindcasts(x, y, np.ones(25), truncation, fold, True, 0.5)[-1], expected, atol=1e-9)


def test_a_folds_inner_hindcasts_are_a_leave_one_out_with_its_numbers(pair):
    x, y = pair
    folds = leave_one_out(x, y, np.ones(25), Truncation(3, 2))
    inner = inner_hindcasts(x, y, np.ones(25), Truncation(3, 2), folds[0], True, 0.5)
    np.testing.assert_allclose(inner, np.stack([fold.values for fold in folds], axis=1), atol=1e-9)


def test_numbers_are_chosen_by_an_inner_leave_one_out(pair):
    x, y = pair
    options = [(eofs, modes) for eofs in range(1, 5) for modes in range(1, eofs + 1)]
    for year, fold in list(enumerate(leave_one_out(x, y, np.ones(25), Truncation(most=4))))[::3]:
        xs, ys = np.delete(x, year, 0), np.delete(y, year, 0)
        errors = [
            sum(
                ((dense(np.delete(xs, i, 0), np.delete(ys, i, 0), xs[i], *option) - ys[i]) ** 2).sum(1)
                for i in range(15)
            )
            for option in options
        ]
        assert [fold.cca, fold.cca_plus] == [options[best] for best in np.argmin(errors, axis=0)[1:]]


def test_a_years_own_observation_never_reaches_its_hindcast(pair):
    x, y = pair[0], pair[1].copy()
    y[3, :5] = np.nan
    before = leave_one_out(x, y, np.ones(25), Truncation(most=3))
    y[7] += 50
    after = leave_one_out(x, y, np.ones(25), Truncation(most=3))
    np.testing.assert_array_equal(after[7].values, before[7].values)
    assert not np.allclose(after[8].values, before[8].values)


def test_gaps_do_not_bias_a_perfect_model():
    x = fields(0, 20)[0] + np.arange(20)[:, None]
    y = x[:-1] + 3
    y[:5, 0] = np.nan
    np.testing.assert_allclose(correct(x, y, np.ones(12), Truncation(1, 1)).values[:2], [x[-1] + 3] * 2)


def regression_trials(a, years=20, trials=200_000):
    """Samples of equation 1, and the out-of-sample error variances with and without regression."""
    x, e = np.random.default_rng(0).standard_normal((2, years, trials))
    estimate = (x * (a * x + e)).sum(0) / (x * x).sum(0)
    return x, a * x + e, np.mean((a - estimate) ** 2) + 1, (a - 1) ** 2 + 1


def test_equations_5_and_6_agree_with_simulation():
    x, y, corrected, _ = regression_trials(0.7)
    assert corrected == pytest.approx(1 + 1 / 20, rel=0.01)
    assert np.mean(break_even.break_even(x, y).expected_rmse ** 2) == pytest.approx(corrected, rel=0.01)


@pytest.mark.parametrize("a", [0.7, 0.85, 1, 1.15, 1.3])
def test_equation_9_says_when_regression_pays(a):
    _, _, corrected, uncorrected = regression_trials(a, trials=20_000)
    x, y, _, _ = regression_trials(a, years=400_000, trials=1)
    assert (break_even.break_even(x, y).margin[0] * 20 / 400_000 > 1) == (corrected < uncorrected)


def test_the_monte_carlo_agrees_with_a_direct_simulation():
    row, column = 23, 15
    r, ratio = break_even.CORRELATIONS[row], break_even.RATIOS[column]
    random = np.random.default_rng(5)
    x = ratio * random.standard_normal((20, 40_000))
    y = r / ratio * x + np.sqrt(1 - r**2) * random.standard_normal(x.shape)
    gain = ratio**2 * ((r / ratio - 1) ** 2 - (r / ratio - (x * y).sum(0) / (x * x).sum(0)) ** 2)
    validated = ((y - x) ** 2).mean(0) - ((y - x * ((x * y).sum(0) - x * y) / ((x * x).sum(0) - x * x)) ** 2).mean(0)
    found = {name: values[row, column] for name, values in break_even.monte_carlo(20, 10_000, 0).items()}
    assert [found["gain"], found["validated_gain"]] == pytest.approx([gain.mean(), validated.mean()], abs=0.004)
    assert [found["chance"], found["validated_chance"]] == pytest.approx(
        [(gain > 0).mean(), (validated > 0).mean()], abs=0.02
    )


def test_cross_validation_bias_is_the_papers():
    """About 0.1 at a correlation of 0.6 with 20 years, and beyond 0.6 where there is no skill."""
    bias = break_even.validation_bias(20, 2000, 0)
    assert np.interp(0.6, break_even.CORRELATIONS, bias) == pytest.approx(-0.1, abs=0.03)
    assert bias[0] < -0.6
