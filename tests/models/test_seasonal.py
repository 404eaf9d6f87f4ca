import numpy as np
import pytest
import xarray as xr
from support import answers, grid, red_noise, summary, world

import s4cast
from s4cast.cli.running import DEMOS
from s4cast.data.sources.demo import LINK_YEARS

PREPARED = {"standardize": True, "detrend": True, "filter": {"kind": "high-pass", "period": 7}}
FIXED = {
    "observed": "year lat lon",
    "hindcast": "selection period year lat lon",
    "forecast": "selection period lat lon",
    "skill_correlation": "selection period lat lon",
    "skill_rmse": "selection period lat lon",
    "running_correlation": "selection year",
    "is_sc": "selection year",
    "squared_covariance_fraction": "selection period mode",
    "covariance_fraction": "selection period mode",
    "real_time_hindcast": "selection strategy year lat lon",
    "forecast_probability": "selection period tercile lat lon",
    "p_link": "selection",
    "p_sc_skill": "selection",
    "p_non_stationarity": "selection",
}


def seasonal(data, months):
    return data.sel(time=data.time.dt.month.isin(months)).groupby("time.year").mean().values.reshape(-1, data[0].size)


@pytest.fixture(scope="module")
def demo():
    return s4cast.run(DEMOS["mca"] | {"validation": {"surrogates": 99, "permutations": 199}})


def test_results_have_their_fixed_names_and_dimensions(demo):
    assert {name: " ".join(demo[name].dims) for name in FIXED} == FIXED
    assert demo.period.values.tolist() == ["SC", "NSC", "EP"]
    assert demo.attrs["synthetic"] == "yes"


def test_the_demos_planted_decades_are_recovered(demo):
    windowed = demo.running_correlation[0].notnull()
    planted = sum((demo.year >= first) & (demo.year <= last) for first, last in LINK_YEARS).astype(bool)
    assert (demo.is_sc[0] == planted)[windowed].mean() > 0.8
    assert demo.p_non_stationarity < 0.05
    assert demo.area_correlation.sel(period="SC") > 0.6 > 0.2 > demo.area_correlation.sel(period="NSC")


def test_each_cumulative_selection_equals_a_dense_analysis():
    sst, rain = world()
    result = s4cast.run(answers(sst, rain, predictor={"lags": [3, 4]}, analysis={"area_weights": False}))
    assert result.selection.values.tolist() == ["MAM", "MAM+AMJ"]
    z = seasonal(rain, [7, 8, 9])
    for selection, y in enumerate(
        [seasonal(sst, [3, 4, 5]), np.hstack([seasonal(sst, [3, 4, 5]), seasonal(sst, [4, 5, 6])])]
    ):
        own = result.isel(selection=selection).sel(period="EP", mode=1)
        left, singular, _ = np.linalg.svd((y[:60] - y[:60].mean(0)).T @ (z - z.mean(0)))
        u = y @ left[:, 0] * np.sign(left[:, 0].sum())
        slope = np.polyfit(u[:60], z, 1)[0]
        np.testing.assert_allclose(own.forecast.values.ravel(), slope * (u[60] - u[30:60].mean()), atol=1e-8)
        np.testing.assert_allclose(own.predictand_regression.values.ravel(), slope * u[:60].std(ddof=1), atol=1e-8)
        assert own.covariance_fraction == pytest.approx(singular[0] / singular.sum())
        assert own.squared_covariance_fraction == pytest.approx(singular[0] ** 2 / (singular**2).sum())


def test_winter_takes_the_december_before_and_its_predictor_the_autumn_before():
    sst, rain = world()
    rain = rain.copy(data=np.random.default_rng(0).normal(10, 0.01, rain.shape))
    autumn = sst.sel(time=sst.time.dt.month.isin([9, 10, 11])).mean(["lat", "lon"]).values.reshape(-1, 3).mean(axis=1)
    rain[11::12] += autumn[:, None, None]
    result = s4cast.run(answers(sst, rain, predictand={"season": "DJF"}))
    assert result.year[0] == 1952
    assert np.corrcoef(result.observed_mean, autumn[:-1])[0, 1] > 0.99
    assert result.area_correlation.sel(period="EP") > 0.8


@pytest.mark.parametrize("model", ["mca", "cca"])
@pytest.mark.parametrize("preparation", [{}, PREPARED])
def test_nothing_after_the_issue_date_changes_a_real_time_forecast(model, preparation):
    issued = ["real_time_hindcast", "real_time_probability", "reference_mean"]

    def forecasts(sst, rain):
        return s4cast.run(answers(sst, rain, model=model, predictor=preparation, predictand=preparation))[issued]

    sst, rain = world(link=np.where(np.arange(61) < 25, 0, 0.9))
    before, random = forecasts(sst, rain), np.random.default_rng(1)
    for field in (sst, rain):
        future = field.time >= np.datetime64("1995-07-01")
        field[future] = random.normal(30, 5, field[future].shape)
        field[field.time >= np.datetime64("1996-07-01"), 0, 0] = np.nan
    after = forecasts(sst, rain)
    for name in issued:
        assert before[name].sel(year=1995).notnull().all()
        np.testing.assert_allclose(after[name].sel(year=slice(1995)), before[name].sel(year=slice(1995)), atol=1e-10)
        assert not np.allclose(after[name].sel(year=1996), before[name].sel(year=1996))


def test_the_coming_forecast_is_the_real_time_hindcasts_last_step():
    study = answers(*world(link=np.where(np.arange(61) < 25, 0, 0.9)), predictor=PREPARED, predictand=PREPARED)
    long, short = s4cast.run(study), s4cast.run(study | {"analysis": {"years": [1951, 2004]}})
    assert short.forecast_year == 2005
    for strategy, period in (("EP", "EP"), ("regime", short.forecast_regime.item())):
        np.testing.assert_allclose(
            long.real_time_hindcast.sel(strategy=strategy, year=2005), short.forecast.sel(period=period), atol=1e-10
        )
    assert short.forecast_regime == "SC"


def pooled(link, memory, records):
    runs = [
        s4cast.run(answers(*world(seed, 80, link, memory), analysis={"whole_maps": False})).isel(selection=0)
        for seed in range(records)
    ]
    return xr.concat(
        [
            run[
                [
                    "real_time_area_correlation",
                    "rpss",
                    "reliability_share",
                    "reliability_probability",
                    "reliability_frequency",
                ]
            ]
            for run in runs
        ],
        "record",
    ), runs


def assert_reliable(records):
    share = records.reliability_share
    stated, seen = (
        (records[f"reliability_{name}"] * share).sum(["record", "tercile"]) / share.sum(["record", "tercile"])
        for name in ("probability", "frequency")
    )
    assert abs(stated - seen).where(share.mean(["record", "tercile"]) > 0.03).max() < 0.07


@pytest.mark.parametrize("memory", [0, 0.5])
def test_without_a_link_there_is_no_real_time_skill_and_probabilities_stay_honest(memory):
    records, runs = pooled(0, memory, 12)
    assert abs(records.real_time_area_correlation.sel(estimate="value").mean("record")).max() < 0.1
    assert abs(records.rpss.sel(estimate="value").mean("record")).max() < 0.025
    assert sum(summary(run)["has_skill"] for run in runs) <= 2
    assert sum(summary(run)["confidence"] == "shown" for run in runs) <= 2


def test_red_noise_that_forecasts_as_persistence_does_is_not_called_skill():
    def run(seed):
        sst, rain = (
            np.repeat(red_noise(np.random.default_rng([seed, k]), (80, k, 8), 0.7), 12, axis=0) for k in (5, 1)
        )
        return s4cast.run(answers(grid(sst, "sst"), grid(rain + rain.mean(axis=2, keepdims=True), "rain")))

    assert sum(summary(run(seed))["has_skill"] for seed in range(10)) <= 2


def test_probabilities_follow_a_trend_and_say_so():
    sst, rain = world(years=90, link=0)
    result = s4cast.run(answers(sst, rain + 0.05 * (rain.time.dt.year - 1951))).isel(selection=0)
    stated = result.real_time_probability.sel(strategy="EP", tercile="above", year=slice(2000, None)).mean()
    seen = (result.reliability_frequency * result.reliability_share).sel(strategy="EP", tercile="above").sum()
    assert seen > 0.5
    assert float(stated) == pytest.approx(float(seen), abs=0.1)
    assert "recent years have run above normal" in " ".join(summary(result)["verdict"])


def test_an_arid_record_without_terciles_still_gets_its_report(unrendered):
    sst, rain = world()
    s4cast.run(answers(sst, rain.where(rain > 12.5, 0)), out="arid")
    assert "has no terciles" in s4cast.draw_figures("arid").read_text(encoding="utf-8")


def test_with_a_link_probabilities_are_sharp_and_reliable():
    records, _ = pooled(0.8, 0, 8)
    assert records.rpss.sel(estimate="value").mean() > 0.15
    assert_reliable(records)


def test_the_same_seed_gives_the_same_numbers_and_another_does_not():
    study = answers(*world(link=0.3), validation={"surrogates": 30})
    first = s4cast.run(study)
    xr.testing.assert_identical(first, s4cast.run(study))
    assert not first.running_p.equals(s4cast.run(study | {"seed": 1}).running_p)


def test_moving_gaps_are_counted_and_left_out_of_the_scores():
    sst, rain = world()
    rain[6:120:12, 0, 0], rain[:400, 1, 1], rain[:, 1, 2] = np.nan, np.nan, 0
    result = s4cast.run(answers(sst, rain))
    own = result.isel(selection=0, lat=0, lon=0).sel(period="EP")
    assert own.observed.isnull().sum() == 10
    assert own.skill_correlation == pytest.approx(float(xr.corr(own.hindcast, own.observed)))
    assert result.hindcast[..., 1, 1:3].isnull().all()
    assert "uses 6 of 8 points (2 dropped as empty, constant or too often missing); 10 gaps" in " ".join(
        summary(result)["notes"]
    )


def test_a_set_of_modes_gives_the_entire_period_only(unrendered):
    result = s4cast.run(answers(*world(), analysis={"modes": [1, 2]}, validation={"surrogates": 19}), out="set")
    assert result.forecast.notnull().all(["lat", "lon"]).values.tolist() == [[False, False, True]]
    assert s4cast.draw_figures("set").exists()


def test_a_period_too_short_is_reported_and_the_run_goes_on(unrendered):
    result = s4cast.run(answers(*world(years=24)), out="short")
    verdict = summary(result)["verdict"]
    assert verdict[1].startswith("SC:") and verdict[1].endswith("too short to fit.")
    assert "not measured" in verdict[6] and summary(result)["confidence"] == "unmeasured"
    assert result.forecast_probability.sel(period="EP").sum("tercile").values == pytest.approx(1)
    assert s4cast.draw_figures("short").exists()


def test_no_forecast_is_made_up_when_the_predictor_has_not_arrived():
    sst, rain = world()
    result = s4cast.run(answers(sst[:-1], rain, predictor={"lags": [3, 4]}))
    assert result.forecast.sel(period="EP").notnull().all(["lat", "lon"]).values.tolist() == [True, False]
    assert summary(result)["selection"] == "MAM"


def test_a_second_predictor_counts_equally_whatever_its_units():
    (sst, rain), other = world(), world(1)[0]
    small, large = (
        s4cast.run(answers(sst, rain, predictor={"second": {"source": other * scale}})) for scale in (1e-3, 1e3)
    )
    np.testing.assert_allclose(small.hindcast, large.hindcast, atol=1e-8)
    assert not np.allclose(small.forecast[0, 2], s4cast.run(answers(sst, rain)).forecast[0, 2])


def test_dry_points_get_no_probabilities():
    sst, rain = world()
    rain[:, 0] *= 0.01
    result = s4cast.run(answers(sst, rain, probabilities={"dry_threshold": 1, "transform": "cube-root"}))
    assert result.forecast_probability.sel(period="EP").notnull().all(
        ["selection", "tercile", "lon"]
    ).values.tolist() == [False, True]


def test_tiles_do_not_change_the_numbers(monkeypatch):
    sst, rain = world()
    sst[:, 1] = np.nan
    whole = s4cast.run(answers(sst, rain, predictand=PREPARED))
    monkeypatch.setattr("s4cast.models.runtime.TILE_VALUES", 1)
    xr.testing.assert_allclose(s4cast.run(answers(sst, rain, predictand=PREPARED)), whole, atol=1e-8)


def test_an_index_may_be_predictor_or_predictand(unrendered):
    sst, rain = world()
    result = s4cast.run(answers(sst.mean(["lat", "lon"]), rain.mean(["lat", "lon"]), model="cca"), out="index")
    assert result.hindcast.dims[-1] == "station"
    assert result.area_correlation.sel(period="EP") > 0.6
    assert s4cast.draw_figures("index").exists()


def test_boxes_across_the_date_line_and_greenwich_run_west_to_east():
    field = grid(np.random.default_rng(0).standard_normal((360, 3, 36)), "sst", step=10)
    for west, east, expected in ((170, -170, [170, 180, 190]), (350, 10, [-10, 0, 10])):
        result = s4cast.run(
            answers(field, field, predictand={"box": {"west": west, "east": east, "south": 0, "north": 30}})
        )
        assert result.lon.values.tolist() == expected
        anomalies = seasonal(field.sel(lon=np.mod(expected, 360)), [7, 8, 9])
        np.testing.assert_allclose(result.observed.values.reshape(30, -1), anomalies - anomalies.mean(0), atol=1e-12)
