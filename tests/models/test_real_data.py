"""The examples against figures from independent prototypes and from the papers."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import EXAMPLES, summary

import s4cast


@pytest.fixture
def example(real_data):
    def run(name, out=None, **tables):
        answers = tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))
        changed = {
            key: answers.get(key, {}) | value if isinstance(value, dict) else value for key, value in tables.items()
        }
        return s4cast.run(answers | changed, data_dir=real_data, out=out)

    return run


def test_atlantic_pacific(example):
    result = example("atlantic-pacific", analysis={"whole_maps": False}).isel(selection=0)
    assert result.covariance_fraction.values.ravel() == pytest.approx([0.45, 0.31, 0.39], abs=0.025)
    assert result.is_sc.sel(year=slice(1986, 2015)).all() and not result.is_sc.sel(year=slice(1935, 1984)).any()
    assert float(result.area_correlation.sel(period="SC")) == pytest.approx(0.34, abs=0.03)
    assert float(result.p_sc_skill) == pytest.approx(0.13, abs=0.05)
    recent = result.sel(year=slice(1985, 2015))
    assert xr.corr(recent.real_time_mean, recent.real_time_observed_mean, "year").values == pytest.approx(
        [0.43, 0.34], abs=0.06
    )


def test_sahel(example):
    result = example("sahel", analysis={"whole_maps": False}, validation={"surrogates": 0}).isel(selection=0)
    assert result.covariance_fraction.values.ravel() == pytest.approx([0.51, 0.34, 0.43], abs=0.035)
    expected = {*range(1936, 1957), *range(1961, 1972), 1978}
    assert len(expected ^ set(result.year[result.is_sc].values.tolist())) <= 3
    assert result.observed.notnull().any("year").sum() == 11
    assert summary(result)["has_skill"] is False


def test_nordeste(example):
    result = example("nordeste", analysis={"whole_maps": False}, validation={"surrogates": 0})
    assert result.area_correlation.sel(period="EP").item() == pytest.approx(0.52, abs=0.02)
    assert summary(result)["has_skill"]


def test_india_runs_from_a_table_to_a_report(example, unrendered):
    assert example("india", "india", analysis={"years": [1951, 2010]}, validation={"surrogates": 0}).station.size == 36
    assert "ANDAMAN &amp; NICOBAR ISLANDS" in s4cast.draw_figures("india").read_text(encoding="utf-8")
    assert len(Path("india/stations.csv").read_text(encoding="utf-8").splitlines()) == 37


def test_the_sahel_on_gpcc_has_its_link_in_the_papers_years_alone(example):
    quick = {"real_time": False, "surrogates": 99}
    early, late = (
        example("sahel-gpcc-africa", analysis={"years": years}, validation=quick).sel(period="EP")
        for years in ([1946, 1971], [1972, 2014])
    )
    assert early.p_link < 0.1 < late.p_link
    assert early.covariance_fraction.item() == pytest.approx(0.53, abs=0.02)


def skill(result, method, leads=(3, 6, 9, 12)):
    return result.index_correlation.sel({"method": method, "lead": list(leads)}).values


def test_enso_lim(example):
    result = example("enso-lim", lim={"simulation_years": 10_000})
    assert skill(result, "hybrid") == pytest.approx([0.89, 0.77, 0.67, 0.57], abs=0.03)
    assert skill(result, "persistence") == pytest.approx([0.77, 0.41, 0.09, -0.05], abs=0.03)
    assert result.interval_coverage[0].values == pytest.approx(0.9, abs=0.05)
    spread = result.simulated_spread.sel(band=50)
    assert spread.idxmax() in (11, 12, 1) and spread.idxmin() in (4, 5, 6)


def test_enso_lim_on_indices(example):
    result = example("enso-lim-indices", lim={"simulation_years": 0})
    assert skill(result, "hybrid") == pytest.approx([0.89, 0.77, 0.65, 0.48], abs=0.03)
    assert result.interval_coverage[0].values == pytest.approx(0.9, abs=0.05)


def test_enso_quadratic_is_skilful_bounded_and_about_as_wide_as_its_errors(example):
    result = example("enso-quadratic", lim={"simulation_years": 0})
    assert skill(result, "quadratic") == pytest.approx([0.90, 0.78, 0.65, 0.53], abs=0.01)
    assert result.interval_coverage.sel({"method": "quadratic"}).values == pytest.approx(0.9, abs=0.07)
    assert abs(result.index_members).max() < 7


def test_sst_only_lim_has_the_papers_variance_and_is_stable(example):
    field = {"source": "ersst-v5", "box": "global tropics", "eofs": 15}
    result = example(
        "enso-lim",
        fields=[field],
        analysis={"years": [1961, 2010]},
        lim={"variant": "fixed-phase", "simulation_years": 0, "compare": []},
        validation={"block_years": 25},
    )
    assert float(result.eof_variance.sum()) == pytest.approx(0.81, abs=0.01)
    assert float(result.floquet_exponent.max()) == pytest.approx(-0.04, abs=0.015)


def test_memory_beats_the_plain_system_and_persistence_but_not_by_the_papers_margin(example, short_orbit):
    result = example("enso-memory", validation={"block_years": 5})
    memory, plain, persistence = (skill(result, method, (3, 6, 8)) for method in ("memory", "plain", "persistence"))
    assert memory == pytest.approx([0.82, 0.50, 0.25], abs=0.04)
    assert memory[1] > max(plain[1], persistence[1]) + 0.05


@pytest.mark.parametrize(("eofs", "cca"), [(1, 1.007), (2, 1.013), (3, 1.025)])
def test_tanzania(example, eofs, cca):
    rmse = example("tanzania-correction", correction={"eofs": eofs, "modes": eofs, "simulations": 0}).mean_rmse
    found = rmse.sel({"method": ["climatology", "uncorrected", "gridpoint", "cca"]}).values.ravel()
    assert found == pytest.approx([1.169, 1.034, 1.052, cca], abs=0.002)


def test_south_asia_2021_is_corrected(example):
    result = example("south-asia-correction", correction={"max_eofs": 2, "simulations": 0})
    total = result.forecast_probability.sel({"method": "cca"}).sum("tercile", skipna=False).values
    assert result.forecast_year == 2021
    assert np.isfinite(total).sum() > 400
    assert total[np.isfinite(total)] == pytest.approx(1)


def test_nmme_members_average_to_the_files_own_means(example, real_data):
    result = example("nmme-correction", correction={"leads": [7]}).sel({"method": "uncorrected", "lead": 7})
    with xr.open_dataset(real_data / "hindcasts/nmme-nino34-june.nc", decode_timedelta=False) as file:
        means = file.n34a.sel(lead=6.5)[:, :-1]
        assert np.corrcoef(result.hindcast_mean[:-1], (means - means.mean("init_time")).mean("model"))[0, 1] > 0.995
    assert result.system.size == 7
