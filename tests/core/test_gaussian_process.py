import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from s4cast.core.outlook.covariances import normalised
from s4cast.core.outlook.gaussian_process import SIGNAL_RATIOS, Posterior, least_squares, mix
from s4cast.core.outlook.site_forecast import score_scale
from s4cast.core.statistics.distribution import broken_line


def plain_twin(covariances, mixtures, z):
    """Every candidate by its textbook formula, one component at a time: the forecast and leave-one-out residuals."""
    years = len(z)
    left, singular, right = np.linalg.svd(z, full_matrices=False)
    forecast, residuals = np.zeros(z.shape[1]), np.zeros(z.shape)
    for u, size, pattern in zip(left.T, singular, right, strict=True):
        if size**2 <= 1e-9 * singular[0] ** 2:
            continue
        log_weights, forecasts, inverses = [], [], []
        for shares, log_prior in zip(mixtures.shares, mixtures.log_prior, strict=True):
            mixed = sum(share * covariance for share, covariance in zip(shares, covariances, strict=True))
            for ratio in SIGNAL_RATIOS:
                inverse = np.linalg.inv(ratio * mixed[:-1, :-1] + np.eye(years))
                likelihood = -(years - 1) / 2 * np.log(u @ inverse @ u) + np.linalg.slogdet(inverse)[1] / 2
                prior = log_prior + 0.3 * np.log(ratio) - 0.8 * ratio * singular[0] / size
                log_weights.append(0.7 * likelihood + prior)
                forecasts.append(ratio * mixed[-1, :-1] @ inverse @ u)
                inverses.append(inverse)
        weights = np.exp(log_weights - np.max(log_weights))
        inverse = np.average(inverses, axis=0, weights=weights)
        forecast += np.average(forecasts, weights=weights) * size * pattern
        residuals += np.outer(inverse @ u / (np.diag(inverse) - 1 / years), size * pattern)
    return forecast, residuals


@given(st.integers(0, 10_000), st.integers(12, 25), st.integers(1, 4), st.floats(0, 2))
def test_the_fast_form_equals_a_plain_twin(seed, years, sites, link):
    random = np.random.default_rng(seed)
    features = [random.standard_normal((years + 1, width)) for width in (1, 4)]
    covariances = np.array([normalised(each @ each.T) for each in features])
    z = link * features[0][:-1] + random.standard_normal((years, sites))
    z -= z.mean(axis=0)
    mixtures = mix(covariances, np.array([1, 0.5]))
    posterior = Posterior(mixtures, z @ z.T)
    smoother = posterior.smoother()
    forecast, residuals = plain_twin(covariances, mixtures, z)
    np.testing.assert_allclose(smoother.weights @ z, forecast, atol=1e-8)
    np.testing.assert_allclose(z - smoother.leave_one_out @ z, residuals, atol=1e-8)
    assert np.vdot(covariances[:, -1, :-1], posterior.driver_weights(z[:, 0])) == pytest.approx(forecast[0], abs=1e-8)


def test_an_unusual_year_is_less_certain():
    random = np.random.default_rng(0)
    x = random.standard_normal((31, 3))
    z = x[:-1] @ np.ones(3) + random.standard_normal(30)
    z -= z.mean()

    def widening(target):
        x[-1] = target
        covariances = normalised(x @ x.T)[None]
        return Posterior(mix(covariances, np.ones(1)), np.outer(z, z)).smoother().widening

    assert widening(0) < 1 < 1.2 < widening(4)


def test_least_squares_equals_numpys():
    x, y = np.random.default_rng(1).standard_normal((2, 16))
    smoother = least_squares(x)
    assert smoother.weights @ y[:-1] == pytest.approx(np.polyval(np.polyfit(x[:-1], y[:-1], 1), x[-1]))
    assert smoother.leave_one_out[0] @ y[:-1] == pytest.approx(np.polyval(np.polyfit(x[1:-1], y[1:-1], 1), x[0]))


def test_skewed_rain_becomes_nearly_normal_and_comes_back():
    rain = np.random.default_rng(2).gamma(1, 50, (300, 40))
    scale = score_scale(rain, 1, can_be_negative=False)
    scores = scale.scores_of(rain)
    assert abs(stats.skew(scores).mean()) < 0.35 * stats.skew(rain).mean()
    back = broken_line(scores, scale.scores[:, None], scale.amounts[:, None])
    np.testing.assert_allclose(back[scores < 3], rain[scores < 3], atol=1e-9)
