"""Synthetic forecasts in the layouts of their producers. Each value is the number of the month that it is for."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import everything, grib_library, opened

from s4cast import InputError
from s4cast._months import iso
from s4cast.answers.base import Source
from s4cast.data.records.hindcasts import open_hindcasts, starts_of
from s4cast.data.sources.library import Library

# December starts reach February, so a leap year changes their steps in hours.
STARTS = pd.to_datetime([f"{year}-12-01" for year in range(1993, 1998)])
LEADS = np.arange(1, 4)
START_MONTHS = np.array(STARTS.year * 12 + 11)
TARGETS = np.add.outer(START_MONTHS, LEADS - 1)
PLACE = {"lat": [1.0, 0.0], "lon": [35.0, 36.0]}


def dates(months):
    return (np.asarray(months) - 1970 * 12).astype("datetime64[M]").astype("datetime64[ns]")


def field(values, coords, dims=None, name="t2m", units="K"):
    return xr.DataArray(np.asarray(values, float), coords, dims, name, {"units": units}).expand_dims(PLACE)


def hindcasts(name, **keys):
    return open_hindcasts(Library(Path()), Source(source=name, **keys), "hindcasts.1")


def write_grib(name, lagged=False, systems=1, by_month=True):
    eccodes = grib_library()
    with Path(name).open("wb") as file:
        for system, start, lead, member in np.ndindex(systems, len(STARTS), LEADS.size, 3):
            begun = STARTS[start] - pd.Timedelta(days=8 * bool(member and lagged))
            target = TARGETS[start, lead]
            keys = {"centre": "ecmf", "setLocalDefinition": 1, "localDefinitionNumber": 16, "stream": "msmm"}
            keys |= {"type": "fcmean", "paramId": 167, "number": member, "system": 5 + system}
            keys |= {"dataDate": int(f"{begun:%Y%m%d}"), "dataTime": 0, "timeRangeIndicator": 10}
            keys |= {"step": int((dates(target + 1) - begun.to_datetime64()) / np.timedelta64(1, "h"))}
            keys |= {"verifyingMonth": int(iso(target).replace("-", "")), "Ni": 2, "Nj": 2}
            for key, first, last in (("latitude", 1, 0), ("longitude", 35, 36)):
                keys |= {f"{key}OfFirstGridPointInDegrees": first, f"{key}OfLastGridPointInDegrees": last}
            keys |= {"iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
            keys |= {"forecastMonth": lead + 1} if by_month else {}
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, np.full(4, target + member - 1.0))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return name


def as_grib():
    return write_grib("file.grib")


def as_lagged_grib():
    return write_grib("file.grib", lagged=True)


def as_grib_with_only_steps():
    return write_grib("file.grib", by_month=False)


def by_cfgrib_valid_times():
    with xr.open_dataset(write_grib("file.grib"), engine="cfgrib", indexpath="", time_dims=["valid_time"]) as data:
        data.to_netcdf("file.nc")
    return "file.nc"


def by_cfgrib_steps(lagged=False):
    with xr.open_dataset(write_grib("file.grib", lagged), engine="cfgrib", indexpath="", decode_timedelta=True) as data:
        assert data.sizes["step"] > LEADS.size
        data.to_netcdf("file.nc")
    return "file.nc"


def by_lagged_cfgrib_steps():
    return by_cfgrib_steps(lagged=True)


def by_cdo():
    members = np.add.outer(TARGETS.ravel(), [-1, 1]).ravel()
    data = field(members, {"time": dates(np.repeat(TARGETS.ravel(), 2) + 1)}).to_dataset()
    data.attrs["history"] = "Mon Jan 1: cdo -f nc copy file.grib file.nc"
    data.to_netcdf("file.nc", encoding={"time": {"units": "hours since 1993-12-01"}})
    return "file.nc"


def by_grib_to_netcdf():
    data = field(np.add.outer(TARGETS.ravel(), [-1, 1]), {"time": dates(TARGETS.ravel()), "number": [0, 1]})
    data.to_dataset().assign_attrs(history="grib_to_netcdf -o file.nc").to_netcdf("file.nc")
    return "file.nc"


def cpc_file(name, start, targets):
    since = {"units": "months since 1960-01-01 12:00:00"}
    coords = {"target": ("target", targets - 1960 * 12, since | {"axis": "T"}), "ensmem": [1, 2]}
    data = field(np.add.outer(targets, [-1, 1]), coords, ("target", "ensmem")).to_dataset()
    data.assign_coords(initial_time=("initial_time", [start - 1960 * 12], since)).to_netcdf(name)


def as_cpc():
    for start, targets in zip(START_MONTHS, TARGETS, strict=True):
        cpc_file(f"m.{iso(start)}.nc", start, targets)
    return "m.*.nc"


def as_cpc_a_file_a_lead():
    for start, lead in np.ndindex(TARGETS.shape):
        cpc_file(f"m.{start}.{lead}.nc", START_MONTHS[start], TARGETS[start, lead : lead + 1])
    return "m.*.nc"


def with_leads_in_twelfths_of_a_year():
    field(
        TARGETS, {"init": STARTS, "lead": ("lead", (LEADS - 1) / 12, {"units": "years"})}, ("init", "lead")
    ).to_netcdf("file.nc")
    return "file.nc"


@pytest.mark.parametrize(
    "write",
    [
        as_grib,
        as_lagged_grib,
        as_grib_with_only_steps,
        by_cfgrib_valid_times,
        by_cfgrib_steps,
        by_lagged_cfgrib_steps,
        by_cdo,
        by_grib_to_netcdf,
        as_cpc,
        as_cpc_a_file_a_lead,
        with_leads_in_twelfths_of_a_year,
    ],
)
def test_every_start_and_lead_is_found_with_its_own_month(write):
    leads = hindcasts(write())[""]
    assert list(leads) == LEADS.tolist()
    for lead, record in leads.items():
        np.testing.assert_array_equal(starts_of(record), START_MONTHS)
        np.testing.assert_array_equal(record.steps, TARGETS[:, lead - 1])
        np.testing.assert_allclose(everything(record), np.tile(record.steps, (4, 1)).T, rtol=0, atol=0.01)


def test_systems_in_one_grib_file_are_models():
    assert list(hindcasts(write_grib("file.grib", systems=2))) == ["5", "6"]
    assert not list(Path().glob("*.idx"))


def test_the_shift_that_mended_a_cdo_file_is_not_made_twice():
    assert hindcasts(by_cdo(), shift_months=-1, repeated="mean")[""][1].steps.tolist() == START_MONTHS.tolist()


def test_months_without_starts_are_a_question():
    field(TARGETS.ravel(), {"time": dates(TARGETS.ravel())}).to_netcdf("file.nc")
    with pytest.raises(InputError, match=r"Set hindcasts\.1\.select\.start_month to one of: Dec, Nov"):
        hindcasts("file.nc")
    leads = hindcasts("file.nc", select={"start_month": "Nov"})[""]
    assert (list(leads), starts_of(leads[4]).tolist()) == ([2, 3, 4], (START_MONTHS - 1).tolist())
    assert hindcasts("file.nc", select={"start_month": "each"})[""][1].steps.size == TARGETS.size


@pytest.mark.parametrize(("size", "units"), [(1, "years"), (365, "days")])
def test_leads_in_years_are_not_read_as_months(size, units):
    field(TARGETS, {"init": STARTS, "lead": ("lead", size * LEADS, {"units": units})}, ("init", "lead")).to_netcdf(
        "file.nc"
    )
    with pytest.raises(InputError, match="counts its leads in years"):
        hindcasts("file.nc")


@pytest.mark.parametrize("years", [5, 1])
@pytest.mark.parametrize(("rain", "units"), [(300, "mm"), (3, "mm/day")])
@pytest.mark.parametrize("last_day", [-1, 0])
def test_pycpt_seasons_keep_their_start_and_their_true_units(years, rain, units, last_day):
    first = dates(START_MONTHS[:years] + 1)
    edges = {"Ti": first, "Tf": dates(START_MONTHS[:years] + 4) + np.timedelta64(last_day, "D"), "S": STARTS[:years]}
    coords = {"T": first + np.timedelta64(45, "D")} | {name: ("T", values) for name, values in edges.items()}
    field(rain + np.arange(years) / 10, coords, "T", "prec", "mm/day").to_netcdf("file.nc")
    record = hindcasts("file.nc")[""][2]
    assert (record.describe_step(record.steps[0]), record.units) == ("JFM 1994", units)
    assert starts_of(record).tolist() == START_MONTHS[:years].tolist()


def test_real_pycpt_files(real_data):
    for path in [*real_data.glob("hindcasts/west-africa/*.nc"), *real_data.glob("hindcasts/east-pacific-sst/*.nc")]:
        if path.name == "SPEAR.PRCP_f2025.nc":
            continue  # It holds no value.
        record = opened(path)
        assert (record.period[:4], set(starts_of(record) % 12)) == ("JJAS", {5})
        assert (record.units == "mm") == ("PRCP" in path.name)


def test_a_real_lagged_ensemble_is_the_mean_of_its_messages(real_data):
    eccodes = grib_library()
    path, members = real_data / "hindcasts/c3s/forecast_monthly_ukmo.grib", {}
    with path.open("rb") as file:
        while (message := eccodes.codes_grib_new_from_file(file)) is not None:
            when = tuple(eccodes.codes_get(message, key) for key in ("indexingDate", "verifyingMonth"))
            members.setdefault(when, []).append(eccodes.codes_get_values(message).reshape(6, 11)[::-1].ravel())
            eccodes.codes_release(message)
    found = {}
    for record in hindcasts(str(path))[""].values():
        for start, target, values in zip(starts_of(record), record.steps, everything(record), strict=True):
            found[int(iso(start).replace("-", "") + "01"), int(iso(target).replace("-", ""))] = values
    assert set(found) == set(members)
    for when, values in found.items():
        np.testing.assert_allclose(values, np.mean(members[when], axis=0), rtol=1e-6)
