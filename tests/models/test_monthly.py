import numpy as np
import pytest
import xarray as xr
from support import everything, grid, months, opened, red_noise, summary

import s4cast
from s4cast.cli.running import DEMOS

QUICK = {"simulation_years": 0, "leads": 12, "members": 50}


pytestmark = pytest.mark.usefixtures("short_orbit")


@pytest.fixture(scope="module")
def pacific():
    """The demo's synthetic SST around Niño-3.4, 1986 on."""
    values = everything(opened("demo-sst")).reshape(-1, 21, 90)[85 * 12 :, 7:14, 44:66:2]
    return grid(values, "sst", 1986, "degC", west=176, south=-9, step=8).assign_coords(lat=np.arange(-9.0, 10, 3))


def study(model, sst, scheme, **more):
    index = sst.isel(lat=0, lon=0, drop=True).rename("corner")
    own = {"lim": QUICK} if model == "lim" else {"memory": {"leads": 12, "smoothing": 3, "stepwise": True}}
    return (
        {
            "model": model,
            "fields": [{"source": sst, "eofs": 2}],
            "indices": [{"source": index}],
            "analysis": {"detrend": True},
            "validation": {"scheme": scheme},
        }
        | own
        | more
    )


@pytest.mark.parametrize("model", ["lim", "memory"])
@pytest.mark.parametrize(("scheme", "last_changed"), [("past", "2030"), ("blocks", "2016-12")])
def test_no_forecast_sees_its_own_future(pacific, model, scheme, last_changed):
    """The block 2011–2015 reaches to the end of 2016. Past-only training may see nothing later at all."""
    changed = pacific.copy()
    changed.loc["2012-07":last_changed] += np.random.default_rng(0).normal(0.3, 0.3, pacific.shape[1:])
    validation = {"scheme": scheme, "starts": [2011, 2015 if scheme == "blocks" else 2012]}
    before, after = (
        s4cast.run(study(model, sst, scheme, validation=validation)).method_hindcast for sst in (pacific, changed)
    )
    issued = slice("2011-01", "2012-06")
    assert before.sel(start=issued).notnull().mean() > 0.9
    np.testing.assert_allclose(after.sel(start=issued), before.sel(start=issued), atol=1e-10)
    assert not np.allclose(after.sel(start="2012-07"), before.sel(start="2012-07"))


def test_start_is_the_last_observed_month_and_lead_one_the_next(pacific):
    result = s4cast.run(study("lim", pacific, "blocks"))
    assert result.index_hindcast.dims == ("start", "lead")
    assert np.corrcoef(result.index_observed.sel(lead=1)[:-1], result["index"][1:])[0, 1] > 0.98
    assert result.valid_time[0] == np.datetime64("2025-07-01")
    assert result.enso_probability.sum("phase").values == pytest.approx(1)


@pytest.mark.parametrize("variant", ["hybrid", "stationary"])
def test_simulated_variance_follows_the_seasons_only_in_a_cyclostationary_model(variant):
    result = s4cast.run(
        DEMOS["lim"]
        | {
            "model": "lim",
            "lim": QUICK | {"variant": variant, "simulation_years": 20_000},
            "validation": {"block_years": 25, "starts": [2000, 2010]},
        }
    )
    spread = result.simulated_spread.sel(band=50).values
    if variant == "stationary":
        assert np.ptp(spread) < 0.03 * spread.mean()
    else:
        assert spread.argmax() in (10, 11, 0, 1)
        assert spread.argmin() in (3, 4, 5, 6)
        assert spread.max() > 1.3 * spread.min()
    assert float(result.oscillation_period.sel(eigenmode=summary(result)["main_eigenmode"])) == pytest.approx(
        48, abs=12
    )


def test_the_issued_ensemble_is_as_wide_as_the_hindcast_errors(pacific):
    result = s4cast.run(study("lim", pacific, "blocks", lim=QUICK | {"members": 2000}))
    errors = (result.index_hindcast - result.index_observed).sel(start=result.start.dt.month.isin([5, 6, 7]))
    assert result.index_members.std("member").values == pytest.approx(errors.std("start").values, rel=0.25)


def test_a_gap_in_the_last_months_moves_the_start_and_is_not_called_divergence(pacific):
    gappy = pacific.copy()
    gappy[-3] = np.nan
    result = s4cast.run(study("memory", gappy, "blocks"))
    assert result.index_forecast.notnull().all()
    assert "starts from Mar 2025" in " ".join(summary(result)["notes"])


def index_set(*series):
    data = xr.Dataset(
        {f"index{number}": ("time", values) for number, values in enumerate(series)},
        {"time": months(1951, len(series[0]))},
    )
    return {
        "model": "lim",
        "indices": [{"source": data, "variable": list(data)}],
        "lim": QUICK | {"variant": "stationary"},
    }


def test_a_forecast_near_zero_has_the_decimals_that_its_index_calls_for():
    series = red_noise(np.random.default_rng(0), 600, 0.5)
    usual, tiny = (" ".join(summary(s4cast.run(index_set(series * scale)))["verdict"]) for scale in (1, 1e-4))
    assert "+0.00 in " in usual and "+0.00 in " not in tiny


def test_a_complex_logarithm_is_explained_with_a_state_that_works():
    noise = np.random.default_rng(0).standard_normal(601)
    with pytest.raises(s4cast.InputError, match=r"complex logarithm.*works without the index index1"):
        s4cast.run(index_set(np.convolve(noise[::-1], np.ones(6), "same")[1:], np.diff(noise)))


def test_an_unstable_operator_is_explained():
    growing = 1.02 ** np.arange(600) + np.random.default_rng(0).standard_normal(600)
    with pytest.raises(s4cast.InputError, match=r"unstable.*Floquet exponent is \+"):
        s4cast.run(index_set(growing))


def test_the_advised_truncation_does_work(pacific):
    flipping = pacific + 0.1 * np.diff(np.random.default_rng(0).standard_normal((len(pacific) + 1, 7, 1)), axis=0)
    answers = {"model": "lim", "fields": [{"source": flipping, "eofs": 14}], "lim": QUICK}
    with pytest.raises(s4cast.InputError, match=r"works with fields\.1\.eofs = (\d+)") as caught:
        s4cast.run(answers)
    eofs = int(str(caught.value).split("eofs = ")[1].split(".")[0])
    assert s4cast.run(answers | {"fields": [{"source": flipping, "eofs": eofs}]}).floquet_exponent.max() < 0


def test_saved_hindcast_fields_go_through_the_correction_model(pacific):
    forecast = s4cast.run(study("lim", pacific, "blocks", lim=QUICK | {"save_hindcasts": True}), out="lim")
    answers = {"model": "correction", "hindcasts": {"source": "lim/hindcasts.nc"}, "observations": {"source": pacific}}
    corrected = s4cast.run(answers | {"correction": {"leads": [6], "eofs": 1, "modes": 1, "simulations": 0}})
    assert corrected.season.values.tolist() == ["Dec"]
    assert corrected.forecast_year == 2025
    raw = (
        corrected.hindcast.sel({"method": "uncorrected", "lead": 6})
        .sel(lat=slice(-5, 5), lon=slice(190, 240))
        .mean(["lat", "lon"])
    )
    june = forecast.index_hindcast.sel(lead=6)[5::12]
    assert np.corrcoef(raw.sel(year=slice(1986, 2024)), june[:-1])[0, 1] > 0.97
