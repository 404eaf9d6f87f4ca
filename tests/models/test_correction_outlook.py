"""What a correction issues, on synthetic records with a planted truth."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import grid, summary

import s4cast
from s4cast.models.correction import study
from s4cast.models.correction.validation import calibrate_nested

GRIDPOINT = {"method": "gridpoint"}


def noise(seed, years=31, leads=1, side=4):
    """(year, lead, lat, lon). The last year is the one forecast."""
    return np.random.default_rng(seed).standard_normal((years, leads, side, side))


def observations(values, units="mm/day", name="rain"):
    """Monthly from 1981, with `values` from each January on, and without their last year."""
    months = np.zeros((len(values) - 1, 12, *values.shape[2:]))
    months[:, : values.shape[1]] = values[:-1]
    return grid(months.reshape(-1, *values.shape[2:]), name, 1981, units, south=-4, step=0.25)


def hindcasts(values, units="mm/day", name="rain"):
    """January starts."""
    sites = observations(values)
    coords = {"year": 1981 + np.arange(len(values)), "lead": np.arange(values.shape[1])}
    data = xr.DataArray(values, coords | {"lat": sites.lat, "lon": sites.lon}, name=name, attrs={"units": units})
    return {"source": data, "select": {"start_month": "Jan"}}


def corrected(models, observed, out=None, **options):
    correction = {"eofs": 1, "modes": 1, "simulations": 0} | options
    answers = {"model": "correction", "hindcasts": models, "observations": {"source": observed}}
    return s4cast.run(answers | {"correction": correction}, out=out)


def verdict(result):
    return " ".join(summary(result)["verdict"])


def test_a_years_own_observation_never_enters_its_terciles_or_its_normal(monkeypatch):
    calibrations = []

    def keep(*given, **named):
        calibrations.append(calibrate_nested(*given, **named))
        return calibrations[-1]

    monkeypatch.setattr(study, "calibrate_nested", keep)
    truth = 10 + noise(0, years=16)
    corrected([hindcasts(truth + noise(1, years=16))], observations(truth))
    sites = calibrations[0].sites
    (block,) = sites.map(lambda block: block, np.arange(15))
    past = truth[:-1].reshape(15, -1)
    for year in range(15):
        others = np.delete(past, year, axis=0)
        limits = np.quantile(others, [1 / 3, 2 / 3], axis=0, method="weibull")
        np.testing.assert_allclose([block.terciles.lower[year], block.terciles.upper[year]], limits)
        np.testing.assert_allclose(block.climate.normal[year], others.mean(axis=0))


@pytest.mark.parametrize("model_trend", [0, 0.03])
def test_under_a_trend_the_value_its_interval_and_its_lean_agree_and_come_true(model_trend):
    time = np.arange(39)[:, None, None, None]
    truth = 20 + 0.03 * time + 0.25 * noise(0, 39, side=30)
    model = 20 + model_trend * time + 0.25 * noise(1, 39, side=30)
    result = corrected([hindcasts(model, "degC", "t")], observations(truth, "degC", "t"))
    issued = result.sel({"method": summary(result)["recommended"], "lead": 1})
    lower, upper = issued.forecast_interval.values
    outcome = truth[-1, 0]
    assert ((lower < issued.forecast_absolute) & (issued.forecast_absolute < upper)).all()
    assert np.mean((lower < outcome) & (outcome < upper)) == pytest.approx(0.8, abs=0.05)
    came_above = np.mean(outcome > issued.tercile_limits.sel(bound="upper").values)
    assert issued.forecast_probability.sel(tercile="above").mean() == pytest.approx(came_above, abs=0.05)
    assert issued.area_anomaly == pytest.approx(0.03 * 19.5, abs=0.05)
    assert "leans warmer" in verdict(result) and "an anomaly of +0.5" in verdict(result)
    assert "from the 1981–2018 normal" in verdict(result)


@pytest.mark.parametrize("units", ["mm/day", ""])
def test_where_half_the_years_are_dry_the_stated_chances_come_true_and_no_bound_is_negative(units):
    truth = 5 * np.maximum(noise(0, side=30), 0)
    result = corrected([hindcasts(3 + noise(1, side=30), units)], observations(truth, units))
    issued = result.sel(GRIDPOINT | {"lead": 1})
    lower, upper = issued.tercile_limits.values
    has_terciles = issued.forecast_probability.notnull().all("tercile").values
    category = (truth[-1, 0] > lower).astype(int) + (truth[-1, 0] > upper)
    came_true = np.bincount(category[has_terciles]) / has_terciles.sum()
    assert came_true[0] > 0.45
    assert issued.forecast_probability.mean(["lat", "lon"]).values == pytest.approx(came_true, abs=0.05)
    assert issued.forecast_interval.min() == 0


DAYS = np.array([[31, 28 + (year % 4 == 0), 31] for year in range(1981, 1997)])[:, :, None, None]
PER_MM = {"mm": 1, "m": 1e-3, "mm/month": 1, "mm/day": 1 / DAYS, "m s-1": 1 / (8.64e7 * DAYS)}


@pytest.mark.parametrize(
    ("given", "wanted"),
    [("mm", "mm"), ("m", "mm"), ("mm/day", "mm"), ("mm/month", "mm"), ("mm", "mm/day"), ("m s-1", "mm/month")],
)
def test_a_perfect_model_is_perfect_in_totals_and_in_rates(given, wanted):
    totals = 100 + 20 * noise(0, years=16, leads=3)
    monthly = totals * PER_MM[wanted]
    season = monthly.sum(axis=1) if wanted == "mm" else monthly.mean(axis=1)
    result = corrected([hindcasts(totals * PER_MM[given], given)], observations(monthly, wanted), season="JFM")
    uncorrected = result.sel({"method": "uncorrected", "lead": 1})
    assert not summary(result)["units_differ"]
    np.testing.assert_allclose(uncorrected.normal, season[:-1].mean(axis=0))
    np.testing.assert_allclose(uncorrected.forecast + uncorrected.normal, season[-1])
    assert uncorrected.mean_rmse < 1e-9


@pytest.mark.parametrize("units", ["mm", "mm/day"])
def test_monthly_totals_match_observations_of_the_whole_season(units):
    totals = 100 + 20 * noise(0, years=16, leads=3)
    season = totals.sum(axis=1) / (DAYS.sum(axis=1) if units == "mm/day" else 1)
    observed = observations(season[:, None], units)[::12]
    observed = observed.assign_coords(time=observed.time + np.timedelta64(45, "D"))
    result = corrected([hindcasts(totals + 2 * noise(1, 16, 3), "mm")], observed, out="out", season="JFM")
    assert summary(result)["recommended"] == "uncorrected"
    assert "Correcting does not help" in verdict(result)
    exported = np.loadtxt("out/cpt/forecast-lead-1-values.tsv", skiprows=4)[::-1, 1:]
    np.testing.assert_allclose(exported, season[-1], rtol=0.06)
    assert f"cpt:units={units}," in Path("out/cpt/forecast-lead-1-values.tsv").read_text(encoding="utf-8")


def test_persistence_of_a_monthly_total_is_for_the_whole_season():
    level = np.repeat(100 + 20 * noise(0, years=17), 12, axis=1).reshape(-1, 4, 4)
    # Each level lasts from one December to the next November.
    observed = grid(level[1:-11], "rain", 1980, "mm", south=-4, step=0.25)
    result = corrected([hindcasts(100 + noise(1, 16, 3), "mm")], observed, season="JFM")
    assert result.mean_rmse.sel({"method": "persistence"}) < 1e-9


@pytest.fixture(scope="module")
def good_and_poor():
    truth = 10 + noise(0, years=17, leads=2)
    return truth + 0.1 * noise(1, 17, 2), 10 + noise(2, 17, 2), observations(truth)


def test_a_model_without_a_coming_forecast_lends_the_outlook_no_skill_lead_by_lead(good_and_poor):
    good, poor, observed = good_and_poor
    late = good.copy()
    late[-1, 1] = np.nan
    result = corrected([hindcasts(late) | {"name": "Good"}, hindcasts(poor)], observed)
    both = corrected([hindcasts(good), hindcasts(poor)], observed)
    alone = corrected([hindcasts(poor)], observed)
    names = ["forecast_interval", "forecast_probability", "skill_rmse", "rpss", "area_interval"]
    xr.testing.assert_allclose(result[names].sel(lead=1), both[names].sel(lead=1))
    xr.testing.assert_allclose(result[names].sel(lead=2), alone[names].sel(lead=2))
    assert summary(result)["skilful_leads"] == [1]
    assert "Good has no forecast for 1997 at lead 2." in " ".join(summary(result)["notes"])
    assert result.system_rmse.sel(GRIDPOINT | {"system": "Good"}).max() < 0.2


def test_a_model_lends_no_skill_to_the_points_that_its_forecast_lacks(good_and_poor):
    good, poor, observed = good_and_poor
    patchy = good.copy()
    patchy[-1, :, 0] = np.nan
    result = corrected([hindcasts(patchy), hindcasts(poor)], observed, leads=[1]).sel(GRIDPOINT)
    alone = corrected([hindcasts(poor)], observed, leads=[1]).sel(GRIDPOINT)
    np.testing.assert_allclose(result.skill_rmse.isel(lat=0), alone.skill_rmse.isel(lat=0))
    assert result.skill_rmse.isel(lat=1).max() < 0.8


@pytest.mark.parametrize(("first", "scored"), [(4, 12), (0, 16)])
def test_the_years_scored_are_those_that_the_outlooks_models_share(good_and_poor, first, scored):
    good, poor, observed = good_and_poor
    short = poor.copy()
    short[:first] = np.nan
    result = corrected([hindcasts(good), hindcasts(short)], observed, leads=[1])
    assert result.sample_size == scored
    assert result.mean_rmse.sel(GRIDPOINT) == pytest.approx(0.52, abs=0.06)
    assert ("Only the years" in " ".join(summary(result)["notes"])) == (scored < 16)


def test_the_regional_outlook_is_that_of_the_area_mean():
    # A regional signal is small beside each point's noise, and large beside what is left of it in the mean.
    signal = 0.3 * noise(0, side=1)
    signal[-1] = 0.45
    result = corrected(
        [hindcasts(10 + signal + 0.01 * noise(1, side=12))], observations(10 + signal + noise(2, side=12))
    )
    issued = result.sel({"method": summary(result)["recommended"], "lead": 1, "tercile": "above"})
    assert issued.area_probability > 0.95
    assert issued.site_mean_probability == pytest.approx(0.5, abs=0.08)
    assert "for the mean of all points, leans wetter than normal (under 1% below" in verdict(result)
    assert f"{issued.site_mean_probability.item():.0%} above" in " ".join(summary(result)["findings"])


def test_a_forecast_that_does_harm_is_never_said_to_gain():
    result = corrected([hindcasts(10 + noise(1, leads=2))], observations(10 + noise(0, leads=2)))
    assert result.gain_over_climatology.sel(estimate="value") < 0
    assert summary(result)["skilful_leads"] == []
    assert "Skill is shown" not in verdict(result) and "above climatology's" in verdict(result)


def test_a_lead_that_no_model_forecasts_is_scored_with_all_and_gets_no_outlook(good_and_poor):
    good, _, observed = good_and_poor
    late = good.copy()
    late[-1, 1] = np.nan
    result = corrected([hindcasts(late)], observed)
    assert result.forecast_absolute.sel(lead=2).isnull().all()
    assert summary(result)["skilful_leads"] == [1, 2]
    assert "Jan 1997" in verdict(result) and "Feb 1997" not in verdict(result)


def test_an_empty_forecast_file_counts_as_no_forecast(good_and_poor):
    good, poor, observed = good_and_poor
    whole = hindcasts(good)["source"]
    starts = whole.dims[0]
    whole.isel({starts: slice(-1)}).to_netcdf("past.nc")
    whole.isel({starts: [-1]}).where(False).to_netcdf("empty.nc")
    result = corrected([hindcasts(good) | {"source": "past.nc", "forecast": "empty.nc"}, hindcasts(poor)], observed)
    alone = corrected([hindcasts(poor)], observed)
    xr.testing.assert_allclose(result.forecast_probability, alone.forecast_probability)
    assert "empty.nc, holds no valid value" in " ".join(summary(result)["notes"])
