import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import fields

from s4cast.core.statistics import eofs
from s4cast.core.statistics.trend import monthly_climatology, yearly_anomalies


@given(st.integers(0, 10_000), st.booleans(), st.sampled_from([0, 0.1]), st.integers(0, 14))
def test_the_monthly_climatology_is_the_least_squares_fit_to_the_training_months(seed, detrend, gaps, ahead):
    random = np.random.default_rng(seed)
    months = 12 * 1950 + seed % 12 + np.arange(180 + ahead)
    values = 280 + random.standard_normal((180, 3)).cumsum(axis=0)
    values[random.random(values.shape) < gaps] = np.nan
    training = np.arange(180) // 30 != seed % 6
    design = np.c_[months[:, None] % 12 == np.arange(12), months - months[0]][:, : 12 + detrend]
    found = monthly_climatology(values, months[:180], training, detrend, ahead)
    for column, climatology in zip(values.T, found.T, strict=True):
        known = np.flatnonzero(training & np.isfinite(column))
        np.testing.assert_allclose(climatology, design @ np.linalg.lstsq(design[known], column[known])[0], atol=1e-8)


def test_yearly_anomalies_learn_nothing_from_later_years_and_are_zero_at_gaps():
    values = np.array([[1, 5, np.nan], [2, np.nan, np.nan], [3, 7, np.nan], [10, 10, 10]])
    anomalies, mean = yearly_anomalies(values, 3)
    np.testing.assert_allclose(anomalies.T, [[-1, 0, 1, 8], [-1, 0, 1, 4], [0, 0, 0, 0]])
    np.testing.assert_allclose(mean, [2, 6, np.nan])
    np.testing.assert_allclose(yearly_anomalies(values, 3, detrend=True)[0][-1], [6, 2, 0])


@pytest.mark.parametrize(("points", "largest_dense"), [(12, 1500), (90, 1500), (90, 10)])
def test_patterns_and_series_are_those_of_the_svd(points, largest_dense, monkeypatch):
    monkeypatch.setattr(eofs, "_LARGEST_DENSE", largest_dense)
    field = yearly_anomalies(fields(0, 40, points=(points, 1))[0], 40)[0]
    left, singular, right = np.linalg.svd(field, full_matrices=False)
    patterns, fractions = eofs.eofs(field, 3)
    series = eofs.principal_series(field @ field.T, np.ones((1, 40), bool), 3)[0]
    np.testing.assert_allclose(abs(patterns @ right[:3].T), np.eye(3), atol=1e-9)
    np.testing.assert_allclose(abs(series @ left[:, :3]), np.eye(3), atol=1e-9)
    np.testing.assert_allclose(fractions, singular[:3] ** 2 / (singular**2).sum())
    assert (patterns.max(axis=1) > -patterns.min(axis=1)).all()
