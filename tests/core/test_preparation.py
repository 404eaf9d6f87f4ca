import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from s4cast.core.seasonal.preparation import Recipe, anomalies, filter_matrix, products, products_in_turn


def scipy_filter(values, kind, period, order):
    padded = np.concatenate([np.tile(values[:10].mean(0), (3000, 1)), values, np.tile(values[-10:].mean(0), (3000, 1))])
    sections = signal.butter(order, 2 / period, kind.replace("-", ""), output="sos")
    return signal.sosfiltfilt(sections, padded, axis=0)[3000:-3000]


@given(st.integers(12, 200), st.sampled_from(["high-pass", "low-pass"]), st.floats(2.5, 40), st.integers(1, 8))
def test_filter_equals_scipy_with_mean_padding(years, kind, period, order):
    values = np.random.default_rng(years).standard_normal((years, 2)) + 5
    np.testing.assert_allclose(
        filter_matrix(years, kind, period, order) @ values, scipy_filter(values, kind, period, order), atol=1e-9
    )


def test_the_last_filtered_value_is_close_to_the_one_known_later():
    values = np.random.default_rng(0).standard_normal((75, 2000))
    early, late = (filter_matrix(years, "high-pass", 7, 4) @ values[:years] for years in (60, 75))
    assert np.corrcoef(early[59], late[59])[0, 1] > 0.9


def test_screening_drops_constant_and_gappy_points_and_zeroes_other_gaps():
    values = np.random.default_rng(0).standard_normal((20, 4))
    values[:, 0], values[:6, 1], values[:5, 2] = 0.1, np.nan, np.nan
    departures, kept = anomalies(values, 20, Recipe())
    assert kept.tolist() == [False, False, True, True]
    np.testing.assert_allclose(departures[:, 2], np.nan_to_num(values[:, 2] - np.nanmean(values[:, 2])))


@given(st.booleans(), st.booleans(), st.booleans(), st.integers(0, 1), st.booleans())
def test_products_equal_the_steps_done_one_by_one(standardize, detrend, filtered, ahead, gaps):
    random = np.random.default_rng(1)
    values, areas = 280 + random.standard_normal((31, 7)).cumsum(axis=0), random.uniform(0.2, 1, 7)
    values[[3, 17], 2] = np.nan if gaps else 280
    recipe = Recipe(standardize, detrend, ("high-pass", 7, 4) if filtered else None)
    for training, fast in zip((20, 30), products_in_turn(values, areas, [20, 30], ahead, recipe), strict=True):
        field, time = values[: training + ahead].copy(), np.arange(training + ahead)
        for column in field.T:
            known = np.isfinite(column) & (time < training)
            column -= np.polyval(np.polyfit(time[known], column[known], int(detrend)), time)
        field = scipy_filter(np.nan_to_num(field), "high-pass", 7, 4) if filtered else np.nan_to_num(field)
        field *= np.sqrt(areas) / (field[:training].std(axis=0, ddof=1) if standardize else 1)
        for found in (fast, products(values[: training + ahead], areas, training, recipe)):
            np.testing.assert_allclose(found.gram, field @ field.T, atol=1e-7)
            assert found.total == pytest.approx(field.sum(axis=1), abs=1e-7)
