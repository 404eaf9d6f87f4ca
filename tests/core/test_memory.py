import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import red_noise

from s4cast.core import memory as quadratic
from s4cast.core import memory as quadratic_dynamics
from s4cast.core.memory import fit_memory, stepwise

# Terms: x, y, z, x², y², z², xy, xz, yz.
LORENZ = quadratic.QuadraticSystem(
    np.array([[-10, 10, 0, 0, 0, 0, 0, 0, 0], [28, -1, 0, 0, 0, 0, 0, -1, 0], [0, 0, -8 / 3, 0, 0, 0, 1, 0, 0]])
)


def lorenz(_, state):
    x, y, z = state
    return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]


def test_lorenz_is_recovered_from_its_trajectory():
    path = solve_ivp(lorenz, (0, 10), [1, 5, 20], t_eval=np.arange(0, 10, 0.001), rtol=1e-10, atol=1e-10).y.T
    found = quadratic.fit_system(path, np.ones(len(path), bool), prune=1e-5, step=0.001)
    np.testing.assert_allclose(found.coefficients, LORENZ.coefficients, atol=0.01)


def test_lorenz_has_its_published_lyapunov_exponents():
    exponents = quadratic_dynamics.lyapunov_exponents(LORENZ, np.array([1.0, 5, 20]), 0.02, 6000, bound=1000)
    assert exponents == pytest.approx([0.906, 0, -14.57], abs=0.1)


def test_lorenz_has_three_unstable_equilibria():
    roots, growth = quadratic_dynamics.equilibria(LORENZ, np.random.default_rng(0).uniform(-30, 30, (50, 3)))
    np.testing.assert_allclose(
        roots[np.argsort(roots[:, 0])], [[-(72**0.5), -(72**0.5), 27], [0, 0, 0], [72**0.5, 72**0.5, 27]], atol=1e-8
    )
    assert (growth > 0).all()


def test_the_evolutionary_search_reaches_the_least_squares_minimum():
    state = 0.5 + 0.15 * red_noise(np.random.default_rng(0), (400, 4), 0.8)
    design, rate = quadratic.terms(state[1:-1]), (state[2:, 0] - state[:-2, 0]) / 2
    exact, searched = quadratic.least_squares(design, rate), quadratic.evolution(design, rate)
    assert ((design @ searched - rate) ** 2).sum() == pytest.approx(((design @ exact - rate) ** 2).sum(), rel=1e-9)
    np.testing.assert_allclose(searched, exact, atol=1e-4)


def test_runge_kutta_follows_the_logistic_curve_and_reports_divergence():
    logistic = quadratic_dynamics.forecast(quadratic.QuadraticSystem(np.array([[0.5, -0.5]])), np.array([[0.1]]), 8)[
        0, :, 0
    ]
    assert logistic == pytest.approx(1 / (1 + 9 * np.exp(-0.5 * np.arange(1, 9))), abs=1e-5)
    exploding = quadratic_dynamics.forecast(quadratic.QuadraticSystem(np.array([[0, 1.0]])), np.array([[0.3]]), 6)[
        0, :, 0
    ]
    assert np.isnan(exploding).tolist() == [False, False, True, True, True, True]


def test_equation_b10_is_recovered_with_its_order():
    system, random, x = quadratic.QuadraticSystem(np.array([[1.0, -2.0]])), np.random.default_rng(0), [0.4, 0.5, 0.6]
    alpha, theta = [0.3, 0.65], [0.2, 0.5]
    for _ in range(20_000):
        rates = [value - 2 * value**2 for value in x[-2:]]
        x.append(
            alpha[0] * (x[-3] + x[-2]) / 2
            + alpha[1] * (x[-2] + x[-1]) / 2
            + np.dot(theta, rates)
            + 0.03 * random.standard_normal()
        )
    state, training = np.array(x)[:, None], np.ones(len(x), bool)
    found = fit_memory(system, state, training, 1)
    assert [*found.alpha[:, 0], *found.theta[:, 0]] == pytest.approx(alpha + theta, abs=0.05)
    assert fit_memory(system, state, training, None).order in (1, 2)


def test_stepwise_takes_the_real_predictors_and_drops_their_proxy():
    random = np.random.default_rng(1)
    columns = random.standard_normal((500, 5))
    columns[:, 4] = columns[:, 1] + columns[:, 2] + 0.5 * columns[:, 4]
    assert stepwise(columns, columns[:, 1] + columns[:, 2] + 0.3 * random.standard_normal(500), forced=[0]) == [0, 1, 2]


@given(seed=st.integers(0, 10**6), size=st.integers(1, 5))
def test_the_jacobian_is_the_centred_difference_which_is_exact_for_a_quadratic(seed, size):
    random = np.random.default_rng(seed)
    system = quadratic.QuadraticSystem(random.standard_normal((size, size * (size + 3) // 2)))
    state = random.standard_normal(size)
    differences = (system.rate(state + np.eye(size)) - system.rate(state - np.eye(size))) / 2
    np.testing.assert_allclose(system.jacobian(state), differences.T, atol=1e-10)
