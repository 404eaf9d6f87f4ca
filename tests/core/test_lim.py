import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from s4cast.core.lim import diagnostics as lim_diagnostics
from s4cast.core.lim import fitting as lim
from s4cast.core.lim import fitting as lim_operators
from s4cast.core.lim import forecast as lim_forecast
from s4cast.core.monthly import block_folds, past_folds

MONTHS = np.arange(12 * 4000)
ALWAYS = np.ones(MONTHS.size, bool)
FORCING = np.array([[0.2, 0.05], [0.05, 0.1]])


def oscillator(seasonal):
    return np.array([[[-0.15 + seasonal * np.cos(2 * np.pi * month / 12), 0.15], [-0.15, -0.1]] for month in range(12)])


def simulate(operators):
    """Small Euler steps, as in the paper's equation 10, sharing nothing with the monthly stepping under test."""
    random, state, path = np.random.default_rng(0), np.zeros((40, 2)), []
    for month in range(12 * 105):
        path.append(state)
        for kick in random.standard_normal((30, 40, 2)) @ np.linalg.cholesky(FORCING / 30).T:
            state = state + state @ operators[month % 12].T / 30 + kick
    return np.array(path[60:]).transpose(1, 0, 2).reshape(-1, 2)


@pytest.mark.parametrize(
    ("variant", "seasonal", "tolerance"),
    [
        ("stationary", 0, 0.01),
        ("seasonal-noise", 0, 0.01),
        ("fixed-phase", 0.1, 0.035),
        ("hybrid", 0.1, 0.03),
        ("phase-averaged", 0.1, 0.02),
    ],
)
def test_a_known_operator_and_its_noise_are_recovered(variant, seasonal, tolerance):
    estimator, sums = (
        lim.Estimator(variant),
        lim.lag_products(simulate(oscillator(seasonal)), MONTHS, MONTHS % 1200 < 1199),
    )
    model = lim_operators.from_propagators(estimator.propagators(sums), estimator.covariances(sums))
    np.testing.assert_allclose(model.operators, oscillator(seasonal), atol=tolerance)
    np.testing.assert_allclose(model.forcing.mean(axis=0), FORCING, atol=0.015)


@pytest.fixture(scope="module")
def stationary():
    operators = oscillator(0)
    covariance = scipy.linalg.solve_continuous_lyapunov(operators[0], -FORCING)
    return lim_operators.from_propagators(scipy.linalg.expm(operators), np.tile(covariance, (12, 1, 1)))


def test_an_ensemble_has_the_mean_and_spread_of_the_theory(stationary):
    start, propagator = np.array([1.0, -2.0]), scipy.linalg.expm(6 * oscillator(0)[0])
    members = lim_forecast.ensemble(
        stationary.propagators, stationary.monthly_noise, np.tile(start, (40_000, 1)), 0, 6, np.random.default_rng(0)
    )[:, -1]
    spread = stationary.covariances[0] - propagator @ stationary.covariances[0] @ propagator.T
    np.testing.assert_allclose(members.mean(axis=0), propagator @ start, atol=0.02)
    np.testing.assert_allclose(np.cov(members.T), spread, atol=0.02)
    np.testing.assert_allclose(
        lim_forecast.error_covariances(stationary.propagators, stationary.monthly_noise, 6)[0, -1], spread
    )


def test_eigenmodes_have_the_operators_period_and_decay(stationary):
    modes = lim_diagnostics.eigenmodes(
        stationary.propagators, np.random.default_rng(0).standard_normal((120, 2)), MONTHS[:120], np.array([1.0, 0])
    )
    value = np.linalg.eigvals(oscillator(0)[0])[0]
    assert [*modes.decay_times, *modes.periods] == pytest.approx([-1 / value.real, 2 * np.pi / abs(value.imag)])


def test_no_initial_state_grows_more_than_the_optimal():
    propagators = scipy.linalg.expm(oscillator(0.2))
    chained, angles = lim_forecast.lead_propagators(propagators, 4)[:, -1], np.linspace(0, np.pi, 2000)
    reached = np.abs(
        (propagators[1] @ propagators[0] @ propagators[11] @ propagators[10])[0] @ [np.cos(angles), np.sin(angles)]
    )
    assert lim_diagnostics.amplification(chained, 1)[10] == pytest.approx(reached.max(), rel=1e-5)
    assert lim_diagnostics.optimals(chained, 1, np.array([1.0, 0]))[1][10, 0, 0] == pytest.approx(
        reached.max(), rel=1e-5
    )


@given(
    seed=st.integers(0, 10**6),
    size=st.integers(1, 4),
    first=st.integers(0, 11),
    variant=st.sampled_from(["stationary", "seasonal-noise", "fixed-phase", "hybrid", "phase-averaged"]),
)
def test_propagators_are_the_regression_on_the_pairs_themselves(seed, size, first, variant):
    random = np.random.default_rng(seed)
    state, months, training = random.standard_normal((300, size)), MONTHS[first : first + 300], random.random(300) > 0.1
    state[random.random(300) < 0.03] = np.nan
    found = lim.Estimator(variant).propagators(lim.lag_products(state, months, training))
    rows = np.array([t for t in range(299) if training[t : t + 2].all() and np.isfinite(state[t : t + 2]).all()])
    for month in range(12):
        offset = (months[rows] - month + 6) % 12 - 6
        used = np.abs(offset) <= {"fixed-phase": 0, "hybrid": 1}.get(variant, 6)
        design = now = state[rows[used]]
        if variant == "phase-averaged":
            # Both waves vanish in this month, so the first block of slopes is its propagator.
            angle = 2 * np.pi * offset[:, None] / 12
            design = np.hstack([now, now * (np.cos(angle) - 1), now * np.sin(angle)])
        slopes = np.linalg.lstsq(design, state[rows[used] + 1])[0]
        np.testing.assert_allclose(found[month], slopes[:size].T, atol=1e-9)


@given(seed=st.integers(0, 10**6), size=st.integers(1, 4), start=st.integers(0, 11), leads=st.integers(1, 14))
def test_index_errors_are_the_sum_of_each_months_noise_carried_forward(seed, size, start, leads):
    random = np.random.default_rng(seed)
    propagators, roots = 0.4 * random.standard_normal((2, 12, size, size))
    weights = random.standard_normal(size)
    response = np.zeros((leads, leads, size))
    for shock in range(leads):
        carried = roots[(start + shock) % 12]
        for lead in range(shock, leads):
            response[lead, shock] = weights @ carried
            carried = propagators[(start + lead + 1) % 12] @ carried
    found = lim_forecast.index_error_covariances(propagators, roots @ roots.mT, weights, leads)[start]
    np.testing.assert_allclose(found, np.einsum("asp,bsp->ab", response, response), rtol=1e-8, atol=1e-10)


@given(seed=st.integers(0, 10**6), size=st.integers(1, 6))
def test_a_repaired_covariance_has_a_square_root(seed, size):
    matrix = np.random.default_rng(seed).standard_normal((size, size))
    mended, _ = lim_operators.without_negative_eigenvalues(matrix)
    root = lim_forecast.square_root(mended)
    np.testing.assert_allclose(root @ root, mended, atol=1e-10)
    assert np.trace(mended) == pytest.approx(max(np.trace(matrix), 0), abs=1e-10)


def test_repair_keeps_the_trace():
    mended, negative = lim_operators.without_negative_eigenvalues(np.diag([3.0, 2.0, -1.0]))
    assert negative == 1
    np.testing.assert_allclose(mended, np.diag([2.4, 1.6, 0]), atol=1e-12)


def test_no_training_pair_spans_a_gap():
    state, training = np.ones((36, 1)), ~np.isin(np.arange(36), [10, 11])
    state[20] = np.nan
    assert lim.lag_products(state, MONTHS[:36], training).pairs.sum() == 35 - 3 - 2


@given(first=st.integers(0, 11), block_years=st.integers(1, 12), leads=st.integers(1, 24))
def test_folds_do_not_train_on_what_their_forecasts_reach(first, block_years, leads):
    months = MONTHS[first : first + 360]
    folds = block_folds(months, block_years, leads, ALWAYS[:360])
    assert np.concatenate([fold.starts for fold in folds]).tolist() == list(range(360))
    for fold in folds:
        assert not fold.training[fold.starts[0] : fold.starts[-1] + leads + 1].any()
    for fold in past_folds(months, 10, ALWAYS[:360]):
        assert np.flatnonzero(fold.training).max() < fold.starts.min()
