"""`mca`, `cca` and `correction` forecast a site that closed or opened late as they would with its whole record.

The synthetic world warms, and follows an El Niño that is strong in the year forecast.
"""

import numpy as np
import pytest
from support import answers, grid

import s4cast

YEARS = 40
CLOSED, LATE = (0, 0), (1, 1)


def planted():
    """Temperature and its driver, as (year, lat, lon). The last year is the one forecast."""
    random = np.random.default_rng(0)
    enso = np.append(random.standard_normal(YEARS), 2)
    signal = (0.05 * np.arange(YEARS + 1) + enso)[:, None, None]
    return 20 + signal + 0.2 * random.standard_normal((2, YEARS + 1, 2, 3))


def with_gaps(values):
    values = values.copy()
    values[YEARS - 9 : YEARS, *CLOSED] = values[:9, *LATE] = np.nan
    return values


def monthly(values, name):
    return grid(np.repeat(values, 12, axis=0), name, 1981, "degC")


def run(model, temperature, driver):
    observed = monthly(temperature[:-1], "tas")
    if model == "correction":
        hindcasts = {"source": monthly(driver, "tas")[::12], "covers": "Jan"}
        tables = {"hindcasts": hindcasts, "observations": {"source": observed[::12], "covers": "Jan"}}
        result = s4cast.run({"model": model, "correction": {"simulations": 0, "max_eofs": 1}, **tables})
        return result.sel({"method": "cca", "lead": 1})
    result = s4cast.run(answers(monthly(driver, "sst"), observed, model=model))
    return result.sel(selection="AMJ", period="EP", strategy="EP")


@pytest.mark.parametrize("model", ["mca", "cca", "correction"])
def test_gaps_are_not_taken_for_normal_years(model):
    temperature, driver = planted()
    whole, gappy = (run(model, each, driver) for each in (temperature, with_gaps(temperature)))
    np.testing.assert_allclose(gappy.forecast + gappy.normal, whole.forecast + whole.normal, atol=0.15)
    assert gappy.forecast_probability.sel(tercile="above").min() > 0.8
    if model != "correction":
        # What the gaps cost the normal is issued, but is not credited to the predictor.
        np.testing.assert_allclose(
            gappy.real_time_hindcast[-1, *CLOSED], whole.real_time_hindcast[-1, *CLOSED], atol=0.1
        )


def test_gaps_are_learnt_from_the_past_alone():
    temperature, driver = planted()
    temperature = with_gaps(temperature)
    changed = temperature.copy()
    changed[36:] *= np.arange(1, 7).reshape(2, 3)
    before, after = (run("mca", each, driver).real_time_hindcast[30:] for each in (temperature, changed))
    np.testing.assert_allclose(after[:7], before[:7], atol=1e-9)
    assert before[:7, *CLOSED].notnull().all() and not np.allclose(after[7], before[7])


def test_a_correction_allows_for_a_trend_that_its_model_lacks():
    """El Niño hides the trend in the record, but not in the model's errors."""
    random = np.random.default_rng(0)
    enso = random.standard_normal((YEARS + 1, 1, 1))
    warming = 0.02 * np.arange(YEARS + 1)[:, None, None]
    temperature = 20 + warming + enso + 0.1 * random.standard_normal((YEARS + 1, 2, 3))
    result = run("correction", with_gaps(temperature), np.broadcast_to(20 + enso, temperature.shape))
    np.testing.assert_allclose(result.forecast_absolute, 20 + warming[-1].item() + enso[-1].item(), atol=0.15)


@pytest.mark.parametrize("share_in_model", [0, 1])
def test_a_correction_counts_a_warming_once(share_in_model):
    """Each site has its own predictable swings, under which the warming only just stands out."""
    swings, noise = np.random.default_rng(0).standard_normal((2, 25, 10, 10))
    warming = 0.04 * np.arange(25)[:, None, None]
    observed = monthly((20 + warming + 0.5 * swings + 0.25 * noise)[:-1], "tas")[::12]
    model = monthly(20 + share_in_model * warming + 0.5 * swings, "tas")[::12]
    tables = {"hindcasts": {"source": model, "covers": "Jan"}, "observations": {"source": observed, "covers": "Jan"}}
    result = s4cast.run({"model": "correction", "correction": {"simulations": 0, "max_eofs": 1}, **tables})
    errors = result.forecast_absolute.sel({"method": "uncorrected", "lead": 1}) - (20 + warming + 0.5 * swings)[-1]
    assert abs(errors.mean()) < 0.04
