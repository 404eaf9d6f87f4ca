"""The interval of a mean allows for a network that has thinned, and for its own past errors."""

import numpy as np
import pytest
from outlook_worlds import linked, outlook, rainfall

from s4cast.core.statistics.gaps import thinning_variance


def width(result):
    return np.diff(result.area_interval).item()


def test_thinning_adds_the_variance_of_a_mean_of_fewer_sites():
    values = np.random.default_rng(0).standard_normal((600, 10)) + np.arange(10)
    values[-4:, 2:] = np.nan
    added = thinning_variance(values, np.ones(10), np.tri(600, k=-1, dtype=bool))
    assert added[-1] == pytest.approx(1 / 2 - 1 / 10, rel=0.15)
    np.testing.assert_allclose(added[:-3], 0, atol=1e-12)


def test_the_interval_is_that_of_the_sites_which_still_report():
    sst, scores = linked(0, 40, link=0)
    scores[-5:, 1:] = scores[-5:, 0, 2:] = np.nan
    # Two sites are left, whose seasons have a standard deviation of 60 mm.
    assert width(outlook(sst, rainfall(scores))) == pytest.approx(2 * 1.28 * 60 / np.sqrt(2), rel=0.25)


def test_a_mean_whose_intervals_have_failed_gets_wider_ones():
    sst, scores = linked(0, 50, link=0)
    swings = np.append(np.zeros(20), np.resize([1, 1, -1, 1, -1, -1, -1, 1], 31) * np.linspace(0.5, 1.5, 31))
    result = outlook(sst, rainfall(scores + swings[:, None, None]))
    assert width(result) > 1.2 * 2 * 1.28 * result.area_observed.std()
