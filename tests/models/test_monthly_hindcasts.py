"""The quadratic option, probabilities that verify, and single hindcasts beside what happened, on synthetic data."""

from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from support import grid, months, red_noise, summary

import s4cast
from s4cast.plotting import memory as memory_skill
from s4cast.plotting import monthly as monthly_skill
from s4cast.plotting.lim import diagnostics as lim_modes
from s4cast.plotting.lim import figures as lim_probabilities
from s4cast.wizard.monthly import LIM_STEPS

QUICK = {"variant": "stationary", "simulation_years": 0, "leads": 6, "members": 200}


def indices(years=60):
    """`rain` follows the product of `wind` and `heat`, which no linear model can see."""
    random = np.random.default_rng(0)
    wind, heat = red_noise(random, (12 * years, 2), 0.9).T
    rain = 0.4 * random.standard_normal(12 * years)
    for month in range(1, rain.size):
        rain[month] += 0.6 * rain[month - 1] + 0.4 * wind[month - 1] * heat[month - 1]
    return xr.Dataset(
        {"rain": ("time", rain), "wind": ("time", wind), "heat": ("time", heat)}, {"time": months(1951, rain.size)}
    )


def quadratic(data, validation=None, **lim):
    return {
        "model": "lim",
        "indices": [{"source": data, "variable": list(data)}],
        "validation": validation or {"block_years": 20},
        "lim": QUICK | {"quadratic": "wind*heat", "quadratic_ridge": 3} | lim,
    }


@pytest.fixture(scope="module")
def sst():
    random = np.random.default_rng(0)
    patterns = red_noise(random, (480, 3), 0.9) @ random.standard_normal((3, 10))
    values = 25 + patterns + 0.1 * random.standard_normal((480, 10))
    return grid(values.reshape(-1, 2, 5), "sst", units="degC", west=200, south=-1)


def of_field(model, sst, **own):
    options = QUICK | own if model == "lim" else {"order": 2, "leads": 6} | own
    answers = {
        "model": model,
        "fields": [{"source": sst, "eofs": 3}],
        "validation": {"block_years": 10, "starts": [1952, 1990]},
    }
    return s4cast.run(answers | {model: options})


@pytest.fixture(scope="module")
def linear(sst):
    return of_field("lim", sst, past_starts="1975-03", members=2000)


@pytest.fixture(scope="module")
def memory(sst, short_orbit):
    return of_field("memory", sst, events=["1975-09"], event_lead=2)


def test_a_planted_product_gives_a_gain_beyond_chance():
    result = s4cast.run(quadratic(indices()))
    assert result["method"].values.tolist() == ["quadratic", "ridged linear", "stationary", "persistence"]
    assert result.index_correlation_gain.sel(rival="ridged linear", lead=3, estimate="lower") > 0.03
    assert result.phase_rpss.sel({"method": "quadratic", "lead": 3, "estimate": "lower"}) > 0
    assert result.index_members.mean("member").values == pytest.approx(result.index_forecast.values, abs=0.2)


def test_neither_hindcasts_nor_past_ensembles_see_their_future():
    data = indices(30)
    changed = data.where(data.time < np.datetime64("1976-07"), 2 * data + 1)
    validation = {"scheme": "past", "starts": [1976, 1976]}
    before, after = (
        s4cast.run(quadratic(each, validation, past_starts=["1973-02", "1976-06"], smoothing=3))
        for each in (data, changed)
    )
    issued = {"start": slice("1976-01", "1976-06")}
    np.testing.assert_allclose(after.method_hindcast.sel(issued), before.method_hindcast.sel(issued), equal_nan=False)
    np.testing.assert_allclose(after.past_members, before.past_members, equal_nan=False)
    assert not np.allclose(after.past_observed, before.past_observed)


@pytest.mark.parametrize(
    ("lim", "message"),
    [
        ({"quadratic": "wind"}, "no product of two components"),
        ({"quadratic": "wind*rain*rain"}, "no product of two components"),
        ({"quadratic": "wnd*rain"}, 'no component "wnd".*wind'),
        ({"quadratic": ["wind*rain", "Rain × wind"]}, "twice"),
        ({"quadratic": ["wind^2", "wind*wind"]}, "twice"),
        ({"past_starts": "1960-13"}, "not a month"),
        ({"past_starts": "1990-01"}, "Jan 1951 to Dec 1980"),
        ({"past_starts": "1955-01"}, "too few months to train on"),
    ],
)
def test_a_bad_term_or_month_is_explained(lim, message):
    with pytest.raises(s4cast.InputError, match=message):
        s4cast.run(quadratic(indices(30), {"scheme": "past"}, **lim))


def test_the_probabilities_of_a_true_linear_model_verify(linear):
    own = linear.isel({"method": 0})
    assert own.interval_coverage.values == pytest.approx(0.9, abs=0.06)
    miss = abs(own.phase_probability - own.phase_frequency) * own.phase_share
    assert miss.sum("probability_bin").max() < 0.1


def overfitted(data, **validation):
    lim = QUICK | {"variant": "fixed-phase", "simulation_years": 0, "past_starts": "1976-06", "ridge": 0.01}
    indices = [{"source": data, "variable": list(data)}]
    return s4cast.run({"model": "lim", "indices": indices, "validation": validation, "lim": lim})


def test_an_overfitted_model_is_widened_until_its_interval_holds_and_from_the_past_alone():
    values = red_noise(np.random.default_rng(0), (480, 7), 0.9)
    data = xr.Dataset({f"x{i}": ("time", values[:, i]) for i in range(7)}, {"time": months(1951, 480)})
    calibrated = overfitted(data, scheme="past")
    with mock.patch("s4cast.models.lim.forecasting.spread_factor", lambda *_: 1.0):
        plain = overfitted(data, scheme="past")
    assert plain.interval_coverage[0].mean() < 0.82
    assert calibrated.interval_coverage[0].values == pytest.approx(0.9, abs=0.06)
    xr.testing.assert_allclose(calibrated.index_members.mean("member"), plain.index_members.mean("member"))
    widening = calibrated.index_members.std("member") / plain.index_members.std("member")
    np.testing.assert_allclose(widening, calibrated.spread_factor)
    assert calibrated.enso_probability[0].max() < plain.enso_probability[0].max()

    changed = overfitted(data.where(data.time < np.datetime64("1976-07"), 2 * data), scheme="past", starts=[1976, 1976])
    np.testing.assert_allclose(changed.past_members, calibrated.past_members, equal_nan=False)


def test_a_past_ensemble_surrounds_the_hindcast_of_that_start(linear):
    hindcast = linear.sel(start="1975-03-01")
    past = linear.sel(past_start="1975-03-01")
    assert past.past_members.mean("member").values == pytest.approx(hindcast.index_hindcast.values, abs=0.1)
    assert past.past_observed.values == pytest.approx(hindcast.index_observed.values)


def test_three_month_scores_are_those_of_a_smoothed_study(sst, linear):
    smoothed = of_field("lim", sst, smoothing=3)
    cell = {"method": "stationary", "lead": slice(3, None)}
    np.testing.assert_allclose(linear.three_month_correlation.sel(cell), smoothed.index_correlation.sel(cell))
    assert "3-month mean" in summary(smoothed)["verdict"][0]


def test_skill_by_target_month_is_of_the_month_forecast(linear):
    for_february = linear.sel(start=linear.start.dt.month == 10, lead=4)
    expected = xr.corr(for_february.index_hindcast, for_february.index_observed)
    assert linear.index_correlation_by_target_month.sel(calendar_month=2, lead=4)[0] == pytest.approx(float(expected))


def test_the_stability_curve_passes_through_the_study(linear):
    on_curve = linear.truncation_exponent.sel(variant="stationary", truncation=3)
    assert float(on_curve) == pytest.approx(float(linear.floquet_exponent.max()))
    assert linear.sizes["truncation"] == 10


def test_an_event_map_holds_the_hindcast_of_its_index(memory):
    """The whole field lies in the Niño-3.4 box."""
    hindcast = memory.sel(start="1975-07-01", lead=2)
    assert float(memory.event_forecast.mean()) == pytest.approx(float(hindcast.index_hindcast), abs=1e-5)
    assert float(memory.event_observed.mean()) == pytest.approx(float(hindcast.index_observed), abs=1e-5)


def test_the_table_by_order_passes_through_the_study(memory):
    assert memory.order_correlation.sel(order=2).values == pytest.approx(memory.index_correlation[0].values, abs=0.03)


def test_figures_are_left_out_where_a_result_lacks_their_variables(linear, memory):
    for figures, result, variables in (
        (
            lim_modes.mode_figures,
            linear,
            ["eigenmode_spectrum", "optimal_correlation", "variance_budget", "truncation_exponent"],
        ),
        (lim_probabilities.probability_figures, linear, ["phase_rpss", "past_members"]),
        (monthly_skill.target_month_figures, linear, ["index_correlation_by_target_month"]),
        (memory_skill.paper_figures, memory, ["order_correlation", "cumulative_mape", "event"]),
    ):
        older = [each.name for each in figures(result.drop_vars(variables), summary(result))]
        assert set(older) <= {"roc"}


def test_the_wizard_takes_a_list_of_terms_and_then_offers_their_ridge():
    steps = {step.label: step for step in LIM_STEPS}
    tables = {}
    session = SimpleNamespace(get=tables.get, set=tables.__setitem__, prompter=mock.Mock())
    assert not steps["Quadratic ridge"].applies(session)
    session.prompter.ask = lambda question: question.answer("wind^2, wind*heat")
    steps["Quadratic terms"].ask(session)
    assert tables == {"lim.quadratic": ["wind^2", "wind*heat"]}
    assert steps["Quadratic ridge"].applies(session)
    assert all(step.further for label, step in steps.items() if label.startswith("Quadratic"))
