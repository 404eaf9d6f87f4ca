"""Planted truths for what a monthly forecast is of: its running mean, its base period, its start and its units."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm
from support import grid, months, red_noise, summary

import s4cast
from s4cast._months import spoken
from s4cast.answers.monthly import LimAnswers
from s4cast.plotting.memory import drawings
from s4cast.wording.memory import equations

LIM = {"variant": "stationary", "simulation_years": 0, "leads": 6, "members": 200}
BLOCKS = {"block_years": 20}
pytestmark = pytest.mark.usefixtures("short_orbit")


def field(memory=0.9, years=60, name="sst", units="degC", first_year=1951):
    """Synthetic: one red-noise pattern over the Niño-3.4 box, and a little noise of each point's own."""
    random = np.random.default_rng(0)
    values = 25 + red_noise(random, (12 * years, 1, 1), memory) + 0.05 * random.standard_normal((12 * years, 2, 5))
    return grid(values, name, first_year, units, west=200, south=-1)


def study(model, source, **own):
    options = LIM | own if model == "lim" else {"order": 2, "leads": 6} | own
    return {"model": model, "fields": [{"source": source, "eofs": 1}], "validation": BLOCKS, model: options}


def verdict(result):
    return " ".join(summary(result)["verdict"])


def notes(result):
    return " ".join(summary(result)["notes"])


@pytest.fixture(scope="module")
def smoothed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("smoothed") / "out"
    return s4cast.run(study("memory", field(), smoothing=3), out=folder), folder


def test_outcomes_and_persistence_are_the_running_mean(smoothed):
    result, _ = smoothed
    box = field().mean(["lat", "lon"]).to_series()
    whole = (box - box.groupby(box.index.month).transform("mean")).rolling(3).mean()
    np.testing.assert_allclose(result["index"], whole, atol=1e-5)

    # The last block's climatology is that of the forty years before it.
    normal = box[:"1990"].groupby(lambda time: time.month).mean()
    means = (box - normal[box.index.month].values).rolling(3).mean()
    last_block = result.sel(start=slice("1991", None), lead=4)
    np.testing.assert_allclose(last_block.index_observed, means.shift(-4)["1991":], atol=1e-5)
    np.testing.assert_allclose(last_block.method_hindcast.sel({"method": "persistence"}), means["1991":], atol=1e-5)


def test_the_rival_and_the_maps_have_the_skill_that_theory_gives_the_running_mean(smoothed):
    """For red noise of memory a, the best forecast of the next three months' mean has r = (a + a² + a³) / (3 σ)."""
    result, _ = smoothed
    a = field().mean(["lat", "lon"]).to_series().autocorr()
    deviation = np.sqrt(3 + 4 * a + 2 * a**2) / 3
    rival = result.index_correlation.sel({"method": "linear inverse"})
    assert float(rival.sel(lead=3)) == pytest.approx((a + a**2 + a**3) / 3 / deviation, abs=0.03)
    assert float(rival.sel(lead=1)) == pytest.approx(np.sqrt(1 - (1 - a**2) / 9 / deviation**2), abs=0.005)
    at_points = result.skill_correlation.sel(map_lead=3).mean(["lat", "lon"])
    np.testing.assert_allclose(at_points, result.index_correlation.sel(lead=3), atol=0.003)


def test_dates_exports_and_words_are_of_the_running_mean(smoothed):
    result, folder = smoothed
    assert result.valid_from.sel(lead=3) == np.datetime64("2011-01-01")
    assert result.valid_time.sel(lead=3) == np.datetime64("2011-03-01")
    row = pd.read_csv(folder / "forecast.csv", index_col="lead").loc[3]
    assert (row.first_month, row.month, row.mean_months) == ("2011-01", "2011-03", 3)
    assert (pd.read_csv(folder / "skill.csv").mean_months == 3).all()
    assert f"3-month mean Niño-3.4 forecast is {row.anomaly:+.2f} °C in Jan–Mar 2011" in verdict(result)
    assert all(
        "3-month running mean" in result[name].long_name for name in ("index_forecast", "forecast", "index_rmse")
    )


def test_the_figures_name_the_running_mean(smoothed):
    result, _ = smoothed
    drawn = {each.name: each.figure for each in drawings(result, summary(result), {})}
    unsmoothed = [name for name, figure in drawn.items() if "3-month mean" not in figure.get_suptitle()]
    assert unsmoothed == ["eofs", "memory"]
    assert drawn["forecast"].axes[0].get_title() == "Jan–Mar 2011 (lead 3)"


def test_months_already_observed_are_not_skill():
    result = s4cast.run(study("memory", field(memory=0), smoothing=6, leads=8))
    assert result.index_correlation.sel({"method": "memory", "lead": 1}) > 0.7
    assert not summary(result)["has_skill"]
    assert verdict(result).startswith("No useful skill at any lead that lies wholly in the future. At 6 months")
    assert "None of them has clear skill" in verdict(result)


def test_a_handful_of_hindcasts_is_called_too_few():
    result = s4cast.run(study("lim", field()[:-3]) | {"validation": {"scheme": "past", "starts": [2010, 2010]}})
    assert verdict(result).startswith("Too few hindcasts")


def study_of_running_seasons(monthly):
    """A synthetic index in the layout of the ONI, from the months of December 1950 on."""
    values = pd.Series(monthly).rolling(3).mean()[2:]
    seasons = ["DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ", "JJA", "JAS", "ASO", "SON", "OND", "NDJ"]
    rows = [f"{seasons[step % 12]} {1951 + step // 12} {value:.3f}" for step, value in enumerate(values)]
    Path("oni.txt").write_text("\n".join(["SEAS YR ANOM", *rows]), encoding="utf-8")
    return s4cast.run({"model": "lim", "indices": [{"source": "oni.txt"}], "lim": LIM, "validation": BLOCKS})


def test_no_running_season_that_is_trained_on_holds_a_month_that_is_forecast():
    """The first block's last start, December 1970, reaches June 1971. MJJ and JJA hold that month too."""
    monthly = np.random.default_rng(0).standard_normal(722)
    before = study_of_running_seasons(monthly).index_hindcast
    monthly[12 * 20 + 6] += 5
    after = study_of_running_seasons(monthly).index_hindcast
    np.testing.assert_allclose(after.sel(start="1970"), before.sel(start="1970"), atol=1e-10)
    assert not np.allclose(after.sel(start="1971-06"), before.sel(start="1971-06"))


def test_a_record_of_running_seasons_is_named_and_judged_as_one():
    result = study_of_running_seasons(np.random.default_rng(0).standard_normal(722))
    assert result.index_correlation.sel({"method": "stationary", "lead": 1}) > 0.6
    assert not summary(result)["has_skill"]
    assert "Feb–Apr 2011" in verdict(result)


def test_a_linear_inverse_model_can_forecast_running_means_too(monkeypatch):
    monthly = s4cast.run(study("lim", field()))
    monkeypatch.setattr(LimAnswers, "running_months", 3)
    result = s4cast.run(study("lim", field(), members=4000))
    np.testing.assert_allclose(result.index_forecast[2:], monthly.index_forecast.rolling(lead=3).mean()[2:])
    errors = (result.index_hindcast - result.index_observed).std("start")
    np.testing.assert_allclose(result.index_members.std("member"), errors, rtol=0.08)


@pytest.mark.parametrize("model", ["lim", "memory"])
@pytest.mark.parametrize("detrend", [False, True])
def test_the_verdict_names_the_base_period_and_the_trend(model, detrend):
    """A trend of 3 °C in 30 years leaves the last month 1.5 °C above the mean, and on the trend line."""
    warming = 0.1 * field(years=40) + xr.DataArray(np.arange(480) / 120, dims="time")
    warming = warming.rename("sst").assign_attrs(units="degC")
    answers = study(model, warming) | {"validation": {"block_years": 10}}
    result = s4cast.run(answers | {"analysis": {"years": [1961, 1990], "detrend": detrend}})
    assert float(result.index_forecast.sel(lead=1)) == pytest.approx(0 if detrend else 1.5, abs=0.3)
    ending = " and its linear trend." if detrend else ", with no trend removed."
    assert f"anomalies from the 1961–1990 climatology{ending}" in verdict(result)


@pytest.mark.parametrize(
    ("months_ago", "expected"),
    [(1, None), (5, "The months to {} are already over."), (30, "A forecast of the future needs newer data.")],
)
def test_the_verdict_says_which_months_are_already_over(months_ago, expected):
    today = datetime.date.today()
    last = 12 * today.year + today.month - 1 - months_ago
    said = verdict(s4cast.run(study("lim", field(first_year=last // 12 - 59)[: 709 + last % 12])))
    if expected is None:
        assert "already over" not in said
    else:
        assert expected.format(spoken(last + 3)) in said


@pytest.mark.parametrize("model", ["lim", "memory"])
def test_no_forecast_starts_from_a_month_that_has_only_partly_arrived(model):
    """An event of 3 °C is under way. Taken as normal, the missing points would cut it to 1.8 °C."""
    partial = field()
    partial[-12:] = 25 + np.minimum(np.arange(12) / 3, 3)[:, None, None]
    partial[-1, :, :2] = np.nan
    result = s4cast.run(study(model, partial))
    assert summary(result)["start"] == "2010-11"
    assert "starts from Nov 2010" in notes(result)
    assert float(result.index_forecast.sel(lead=1)) == pytest.approx(0.9 * 3, abs=0.35)


def test_points_that_are_gone_for_good_do_not_hold_the_forecast_back():
    thinned = field()
    thinned[-10:, :, :2] = np.nan
    result = s4cast.run(study("lim", thinned))
    assert summary(result)["start"] == "2010-12"
    assert "Dec 2010 lacks over a tenth of its usual data" in notes(result)


def test_years_that_end_before_the_data_are_named():
    result = s4cast.run(study("lim", field()) | {"analysis": {"years": [1951, 2005]}})
    assert "ends in 2005 because of analysis.years" in notes(result)


def test_a_stale_source_is_named():
    values = red_noise(np.random.default_rng(1), 700, 0.8)
    xr.DataArray(values, {"time": months(1951, 700)}, name="wind").to_netcdf("wind.nc")
    result = s4cast.run(study("lim", field()) | {"indices": [{"source": "wind.nc"}]})
    assert "The study ends in Apr 2009 with wind.nc" in notes(result)


def test_a_small_ensemble_has_the_interval_of_the_theory():
    result = s4cast.run(study("lim", field(), members=10), out="few")
    exported = pd.read_csv("few/forecast.csv")
    reach = norm.ppf(0.95) * np.sqrt(1 - 0.81**result.lead.values)
    np.testing.assert_allclose(exported.upper_95 - exported.anomaly, reach, rtol=0.1)
    np.testing.assert_allclose(exported.anomaly - exported.lower_5, reach, rtol=0.1)


@pytest.mark.parametrize(
    ("name", "units", "size", "phase", "threshold"),
    [
        ("sst", "K", 1, "El Niño", 0.5),
        ("sst", "degF", 1.8, "El Niño", 0.9),
        ("ssh", "m", 0.1, "high", 0.05 * field().std().item()),
    ],
)
def test_the_phases_suit_the_units(name, units, size, phase, threshold):
    source = (size * field()).rename(name).assign_attrs(units=units)
    result = s4cast.run(study("lim", source))
    assert result.phase.values[-1] == phase
    assert summary(result)["index"]["threshold"] == pytest.approx(threshold, rel=0.03)


def test_a_running_mean_of_monthly_totals_is_a_rate():
    result = s4cast.run(study("memory", field(name="precip", units="mm"), smoothing=3))
    assert result.index_forecast.units == result.forecast.units == "mm/month"
    assert "mm/month in Jan–Mar 2011" in verdict(result)


def test_equations_leave_out_the_pruned_terms():
    coefficients = xr.DataArray([[-10, 0, 2.5], [0, 0, 0]], {"variable": ["x", "y"], "term": ["x", "y", "x·y"]})
    assert equations(coefficients) == ["dx/dt = − 10 x + 2.5 x·y", "dy/dt = 0"]
