import numpy as np
import pytest
import xarray as xr
import xskillscore as xs
from scipy import stats

from s4cast.core.statistics import scores
from s4cast.core.statistics.probability_scores import tally

pytestmark = pytest.mark.filterwarnings("ignore:::xskillscore", "ignore:::xarray", "ignore:::xhistogram")
ONCE = np.ones((400, 1))


@pytest.fixture(scope="module")
def case():
    random = np.random.default_rng(0)
    probability = random.dirichlet([2, 2, 2], 400)
    category = (random.random(400)[:, None] > probability.cumsum(axis=1)).sum(axis=1)
    dims = ("time", "category")
    return (
        tally(probability[:, :, None], category[:, None], np.ones(1))[0],
        xr.DataArray(probability, dims=dims),
        xr.DataArray(np.eye(3)[category], dims=dims),
    )


def test_rpss(case):
    ours, forecast, observed = case
    model, climatology = (
        xs.rps(observed, each, None, "time", input_distributions="p") for each in (forecast, 0 * forecast + 1 / 3)
    )
    assert ours.rpss(ONCE) == pytest.approx(float(1 - model / climatology))


def test_brier(case):
    ours, forecast, observed = case
    assert ours.brier_score() == pytest.approx(xs.brier_score(observed, forecast, dim="time").values)


def test_heidke(case):
    ours, forecast, observed = case
    edges = np.array([-0.5, 0.5, 1.5, 2.5])
    table = xs.Contingency(observed.argmax("category"), forecast.argmax("category"), edges, edges, "time")
    assert ours.heidke(ONCE) == pytest.approx(float(table.heidke_score()))


@pytest.mark.parametrize("category", range(3))
def test_roc_and_reliability(case, category):
    ours, forecast, observed = case[0], case[1][:, category], case[2][:, category]
    # The ROC area is the chance that an event had the higher forecast: Mann and Whitney's U over the number of pairs.
    events, others = forecast[observed == 1], forecast[observed == 0]
    area = stats.mannwhitneyu(events, others).statistic / (events.size * others.size)
    assert ours.roc_area()[category] == pytest.approx(area, abs=2e-3)
    theirs = xs.reliability(observed.astype(bool), forecast, "time", np.linspace(0, 1, 11))
    np.testing.assert_allclose(ours.reliability()[1][category], theirs)


def test_correlation_and_rmse_with_gaps_and_weights():
    random = np.random.default_rng(1)
    x, y = (xr.DataArray(each, dims="time") for each in random.standard_normal((2, 50)))
    y[::7], weights = np.nan, xr.DataArray(random.random(50), dims="time")
    pair, options = (x.values, y.values, weights.values), {"dim": "time", "weights": weights, "skipna": True}
    assert scores.correlation(*pair) == pytest.approx(float(xs.pearson_r(x, y, **options)))
    assert scores.rmse_skill(*pair) == pytest.approx(float(1 - xs.rmse(x, y, **options) / xs.rmse(0 * x, y, **options)))


def test_a_ninety_percent_interval_covers_about_that_often():
    random, covered = np.random.default_rng(2), []
    for seed in range(100):
        x, noise = random.standard_normal((2, 80))
        _, low, high = scores.with_interval(scores.correlation, x, 0.6 * x + 0.8 * noise, 0.1, seed)
        covered.append(low < 0.6 < high)
    assert 0.78 < np.mean(covered) < 0.97
