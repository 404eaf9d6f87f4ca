"""A correction's probabilities never see their own year, on synthetic records."""

from dataclasses import replace

import numpy as np
import pytest
from support import grid, summary

import s4cast
from s4cast.core.correction.methods import Truncation, correct
from s4cast.core.statistics.terciles import other_years
from s4cast.forecasts import calibration
from s4cast.forecasts.hindcast import by_target
from s4cast.models.correction import study, validation

YEARS = 17
EOFS = 3


@pytest.fixture(scope="module")
def record():
    """Observations and two models as (year, lat, lon), with a trend. The last year is the one forecast."""
    noise = np.random.default_rng(0).standard_normal((3, YEARS, 2, 3))
    truth = 10 + 0.3 * np.arange(YEARS)[:, None, None] + noise[0]
    return truth, 1.5 * truth + 2 * noise[1:]


def yearly(values):
    return grid(np.repeat(values, 12, axis=0), "rain", 1981, "mm/day")[::12]


def run(truth, models):
    hindcasts = [{"source": yearly(model), "covers": "Jan"} for model in models]
    observations = {"source": yearly(truth[:-1]), "covers": "Jan"}
    options = {"max_eofs": EOFS, "simulations": 0}
    return s4cast.run(
        {"model": "correction", "hindcasts": hindcasts, "observations": observations, "correction": options}
    )


@pytest.fixture
def calibrated(monkeypatch):
    """Runs a study, and returns the calibrations that it verifies: of the sites and of their mean."""
    kept = []

    def keep(*given, **named):
        kept.append(validation.calibrate_nested(*given, **named))
        return kept[-1]

    def calibrations(truth, models):
        run(truth, models)
        return kept[-1]

    monkeypatch.setattr(study, "calibrate_nested", keep)
    return calibrations


def probabilities(calibrations, case, method=-1):
    """(tercile, site), with the area mean as one more site."""

    def of_block(block):
        return block.distributions[block_of.rivals[method]].tercile_probabilities(block.terciles)[0]

    found = []
    for block_of in (calibrations.sites, calibrations.area):
        found += block_of.map(of_block, np.array([case]))
    return np.hstack(found)


@pytest.mark.parametrize("quirk", [None, "late model", "desert", "gaps"])
def test_changing_a_years_observation_leaves_its_probabilities_alone(record, calibrated, quirk):
    truth, models = record[0].copy(), record[1].copy()
    if quirk == "desert":
        # It varies only once the year is changed.
        truth[:, 1, 1] = 0
    if quirk == "gaps":
        truth[-4:, 0, 0] = truth[:2, 1, 2] = np.nan
    if quirk == "late model":
        models[1, :5] = np.nan
        models[0, 9:13] = np.nan
    before = calibrated(truth, models)
    truth[3] += np.arange(6).reshape(2, 3)
    after = calibrated(truth, models)
    for method in range(len(before.sites.rivals)):
        np.testing.assert_allclose(probabilities(after, 3, method), probabilities(before, 3, method), atol=1e-7)
    assert np.nanmax(np.abs(probabilities(after, 4) - probabilities(before, 4))) > 0.01


@pytest.mark.parametrize("noise", [0, 0.5])
def test_a_model_that_knows_only_the_trend_is_not_recommended(noise):
    random = np.random.default_rng(2)
    trend = 10 + 0.2 * np.arange(21)[:, None, None]
    truth = trend + random.standard_normal((21, 4, 5))
    result = run(truth, [trend + noise * random.standard_normal(truth.shape)])
    verdict = " ".join(summary(result)["verdict"])
    assert result["gain_over_climatology"].sel(estimate="lower") > 0.15
    assert not summary(result)["has_skill"]
    assert "no correction is recommended" in verdict and "below climatology" not in verdict
    years, site = np.arange(20), truth[:-1].reshape(20, -1)
    lines = [np.polyval(np.polyfit(np.delete(years, year), np.delete(site, year, 0), 1), year) for year in years]
    assert result["trend_rmse"].item() == pytest.approx(np.sqrt(np.mean((lines - site) ** 2, 0)).mean(), rel=0.01)
    if noise:
        assert summary(run(truth, [truth + random.standard_normal(truth.shape)]))["has_skill"]


def test_the_nested_probabilities_equal_a_study_that_never_had_the_year(record, calibrated):
    truth, models = record[0].reshape(YEARS, -1), record[1].reshape(2, YEARS, -1)
    found = calibrated(*record)
    areas = found.sites.region_areas
    for year in (0, 8, YEARS - 1):
        is_kept = ~np.isin(np.arange(YEARS), [year, YEARS - 1])
        anomalies = np.full(truth.shape, np.nan)
        for target in [*np.flatnonzero(is_kept), year]:
            training = np.flatnonzero(is_kept & (np.arange(YEARS) != target))
            each = [correct(x[[*training, target]], truth[training], areas, Truncation(most=EOFS)) for x in models]
            anomalies[target] = np.mean([one.values[-1] for one in each], axis=0) - truth[training].mean(axis=0)
        targets = found.sites.hindcast.targets
        twin = replace(
            found.sites.hindcast,
            forecast=by_target(anomalies, targets),
            observed=by_target(np.where(is_kept[:, None], truth, np.nan), targets),
            reference=other_years(is_kept),
            training=is_kept,
        )
        ordinary = calibration.calibrate(twin, found.sites.options, areas)
        np.testing.assert_allclose(probabilities(found, year), probabilities(ordinary, year), atol=1e-7)


def test_combined_is_recommended_unless_a_rival_is_clearly_better(record):
    truth, _ = record
    noise = np.random.default_rng(1).standard_normal(truth.shape)
    assert summary(run(truth, [truth + noise]))["recommended"] == "combined"
    # Half of a fivefold anomaly is still far too much.
    inflated = summary(run(truth, [5 * (truth + noise)]))
    assert inflated["recommended"] in ("gridpoint", "cca", "cca+")
    assert "clearly below that of the combined correction" in " ".join(inflated["findings"])


def test_combined_takes_nothing_raw_from_a_model_in_other_units(record):
    truth, models = record
    answers = {"model": "correction", "correction": {"max_eofs": EOFS, "simulations": 0}}
    answers["observations"] = {"source": yearly(truth), "covers": "Jan"}
    hindcasts = []
    for scale in (1, 1000):
        source = yearly(scale * models[0]).assign_attrs(units="unknown")
        result = s4cast.run(answers | {"hindcasts": {"source": source, "covers": "Jan"}})
        hindcasts.append(result.hindcast.sel({"method": "combined"}))
    np.testing.assert_allclose(*hindcasts, atol=1e-8)
