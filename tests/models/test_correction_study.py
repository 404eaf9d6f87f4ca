from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import grid, summary

import s4cast
from s4cast.cli.running import DEMOS
from s4cast.data.records.sites import Sites, regrid

YEARS = np.arange(1999, 2012)
QUICK = {"eofs": 2, "modes": 2, "simulations": 0}


def test_cca_removes_a_displaced_el_nino_and_cca_plus_wins_at_the_first_lead():
    result = s4cast.run(
        DEMOS["correction"] | {"model": "correction", "correction": {"leads": [1], "simulations": 0}}
    ).isel(lead=0)
    assert result.mean_rmse.idxmin() == "cca+"
    assert result["method"].values.tolist() == [
        "uncorrected",
        "gridpoint",
        "cca",
        "cca+",
        "climatology",
        "persistence",
        "statistical",
        "combined",
    ]
    spread = result.hindcast.sel(lat=0).std("year") ** 4
    centres, observed = spread.lon.weighted(spread.fillna(0)).mean("lon"), result.observed.sel(lat=0).std("year") ** 4
    truth = float(observed.lon.weighted(observed.fillna(0)).mean())
    assert centres.sel({"method": "uncorrected"}) < truth - 20
    assert float(centres.sel({"method": "cca"})) == pytest.approx(truth, abs=3)


@pytest.fixture(scope="module")
def case():
    """Monthly observations, and November forecasts (year, lead, member, lat, lon) of November to January."""
    random = np.random.default_rng(0)
    observed = grid(10 + random.standard_normal((YEARS.size * 12 + 1, 3, 4)), "rain", 1999)
    truth = observed.values[np.add.outer(12 * np.arange(YEARS.size), [10, 11, 12])]
    return observed[:-12], 2 + 0.5 * truth[:, :, None] + 0.3 * random.standard_normal((YEARS.size, 3, 4, 3, 4))


def iri(values, observed):
    starts = ("S", (YEARS - 1960) * 12 + 10.0, {"units": "months since 1960-01-01", "calendar": "360"})
    coords = {
        "S": starts,
        "L": ("L", [0.5, 1.5, 2.5], {"pointwidth": 1.0}),
        "M": [1, 2, 3, 4],
        "Y": observed.lat.values,
        "X": observed.lon.values,
    }
    return xr.DataArray(values, coords, ("S", "L", "M", "Y", "X"), "prec", {"units": "mm/day"})


def copernicus(values, observed):
    starts = np.array([f"{year}-11-01" for year in YEARS], "datetime64[s]")
    coords = {
        "forecast_reference_time": starts,
        "forecastMonth": [1, 2, 3],
        "number": range(4),
        "latitude": observed.lat.values,
        "longitude": observed.lon.values,
    }
    data = xr.DataArray(values / 8.64e7, coords, name="tprate", attrs={"units": "m s**-1"})
    return data.transpose("number", ...).sortby("latitude", ascending=False)


def cpt(values, observed):
    lines = ["xmlns:cpt=http://iri.columbia.edu/CPT/v10/", "cpt:nfields=1"]
    for year, leads in zip(YEARS, values.mean(axis=2), strict=True):
        for target, layer in zip((f"{year}-11", f"{year}-12", f"{year + 1}-01"), leads, strict=True):
            lines.append(
                f"cpt:field=prec, cpt:S={year}-11-01T00:00, cpt:T={target}, cpt:nrow=3, cpt:ncol=4, cpt:row=Y, "
                "cpt:col=X, cpt:units=mm/day"
            )
            lines.append("\t" + "\t".join(map(str, observed.lon.values)))
            lines += ["\t".join(map(str, [lat, *row])) for lat, row in zip(observed.lat.values, layer, strict=True)]
    return "\n".join(lines)


def corrected(hindcasts, observed, leads=(1,), **options):
    listed = [{"source": source} for source in hindcasts]
    answers = {"model": "correction", "hindcasts": listed, "observations": {"source": observed}}
    return s4cast.run(answers | {"correction": QUICK | {"leads": leads}}, **options)


def test_iri_copernicus_and_cpt_layouts_give_the_same_correction(case):
    observed, values = case
    iri(values, observed).to_netcdf("iri.nc")
    copernicus(values, observed).to_netcdf("copernicus.nc")
    Path("cpt.tsv").write_text(cpt(values, observed), encoding="utf-8")
    first, *others = (corrected([name], observed, leads=()) for name in ("iri.nc", "copernicus.nc", "cpt.tsv"))
    assert first.season.values.tolist() == ["Nov", "Dec", "Jan"]
    assert first.skill_correlation.dims == ("method", "lead", "lat", "lon")
    assert first.mean_correlation.sel({"method": "gridpoint"}).min() > 0.9
    assert first.forecast_year == 2011
    for other in others:
        np.testing.assert_allclose(other.hindcast, first.hindcast, atol=1e-9)
        np.testing.assert_allclose(other.forecast_probability, first.forecast_probability, atol=1e-9)
    assert "converted from m s**-1 to mm/day" in " ".join(summary(others[0])["notes"])


def test_monthly_leads_are_averaged_into_a_season(case):
    observed, values = case
    answers = {
        "model": "correction",
        "hindcasts": {"source": iri(values, observed)},
        "correction": QUICK | {"season": "DJ"},
    }
    seasonal = s4cast.run(answers | {"observations": {"source": observed}}).hindcast.sel(
        {"method": "uncorrected", "lead": 2}
    )
    monthly = corrected([iri(values, observed)], observed, leads=(2, 3)).hindcast.sel({"method": "uncorrected"})
    np.testing.assert_allclose(seasonal, monthly.mean("lead", skipna=False), atol=1e-12)
    with pytest.raises(s4cast.InputError, match=r"one value a season.*correction\.season"):
        corrected([iri(values, observed)], observed.groupby("time.year").mean(), leads=())


def test_a_start_month_is_never_made_up_or_moved(case):
    observed, values = case
    data = xr.DataArray(
        values[:, :, 0], {"year": YEARS, "lead": [1, 2, 3], "lat": observed.lat, "lon": observed.lon}, name="rain"
    )
    with pytest.raises(s4cast.InputError, match=r"select\.start_month"):
        corrected([data], observed)
    hindcasts = {"source": data, "select": {"start_month": "Nov"}, "shift_months": -1}
    result = s4cast.run(
        {"model": "correction", "hindcasts": hindcasts, "observations": {"source": observed}, "correction": QUICK}
    )
    assert (summary(result)["start_month"], result.season.values.tolist()) == ("Nov", ["Nov", "Dec", "Jan"])


def test_two_models_are_corrected_and_averaged(case):
    observed, values = case
    one, other = iri(values[:, :, [0, 0, 0, 0]], observed), iri(3 * values[:, :, [1, 1, 1, 1]], observed)
    both, *alone = (corrected(models, observed) for models in ([one, other], [one], [other]))
    np.testing.assert_allclose(both.hindcast, (alone[0].hindcast + alone[1].hindcast) / 2, atol=1e-12)


def test_units_that_cannot_be_converted_are_said_to_differ(case):
    observed, values = case
    found = summary(corrected([iri(values, observed)], observed.assign_attrs(units="unknown")))
    assert "The units differ" in " ".join(found["notes"])
    assert found["recommended"] != "uncorrected"


def test_gridded_hindcasts_are_corrected_at_stations(case, unrendered):
    observed, values = case
    stations = observed.isel(lat=xr.DataArray([0, 1, 2], dims="station"), lon=xr.DataArray([0, 3, 1], dims="station"))
    result = corrected([iri(values, observed)], stations, out="stations")
    assert result.skill_correlation.sel({"method": "gridpoint"}).min() > 0.85
    assert s4cast.draw_figures("stations").exists()


def test_regridding_is_linear_and_never_fills_a_masked_cell():
    source, target = (
        Sites(np.arange(0.0, 9, 2), np.arange(-4.0, 5, 2)),
        Sites(np.arange(0.5, 11), np.arange(356.5, 364)),
    )
    lat, lon = source.points()
    plane = 2 * lat + lon
    np.testing.assert_allclose(
        regrid(plane[None], source, target).reshape(11, 8)[:8], np.add.outer(2 * target.lat[:8], target.lon - 360)
    )
    plane[(lat == 4) & (lon == 0)] = np.nan
    missing = np.isnan(regrid(plane[None], source, target).reshape(11, 8))
    assert missing[3:5, 3:5].all() and missing[9:].all() and missing.sum() == 4 + 16
