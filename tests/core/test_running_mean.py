import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from s4cast.core.monthly import backward_mean, forecast_mean, forecast_mean_variance, recent_months

SEEDS = st.integers(0, 10**6)
LENGTHS = st.integers(1, 12)
LEADS = st.integers(1, 24)


def gappy(seed):
    random = np.random.default_rng(seed)
    return np.where(random.random((60, 2)) < 0.03, np.nan, random.standard_normal((60, 2)))


@given(seed=SEEDS, length=LENGTHS)
def test_the_mean_is_the_trailing_one_of_pandas(seed, length):
    values = gappy(seed)
    np.testing.assert_allclose(backward_mean(values, length), pd.DataFrame(values).rolling(length).mean(), atol=1e-12)


@given(seed=SEEDS, length=LENGTHS, leads=LEADS)
def test_a_perfect_forecast_of_the_months_is_a_perfect_forecast_of_their_mean(seed, length, leads):
    values, starts = gappy(seed), np.arange(60 - leads)
    targets = starts[:, None] + np.arange(1, leads + 1)
    found = forecast_mean(recent_months(values, starts, length - 1), values[targets])
    np.testing.assert_allclose(found, backward_mean(values, length)[targets], atol=1e-12)


@given(seed=SEEDS, length=LENGTHS, leads=LEADS)
def test_the_variance_of_the_mean_is_that_of_the_averaged_errors(seed, length, leads):
    errors = np.random.default_rng(seed).standard_normal((20, leads)).cumsum(axis=1)
    averaged = forecast_mean(np.zeros((20, length - 1)), errors)
    np.testing.assert_allclose(forecast_mean_variance(errors.T @ errors / 20, length), (averaged**2).mean(axis=0))
