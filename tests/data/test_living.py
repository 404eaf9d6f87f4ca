"""Records that grow: their layouts, and refreshing them. The server is on loopback."""

from http.server import BaseHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from outlook_worlds import FIRST, linked, rainfall
from support import command, everything, mirror, months, opened

import s4cast
from s4cast._months import from_iso, parse_season
from s4cast.data.sources import library
from s4cast.data.sources.catalogue import CATALOGUE
from s4cast.data.units import quantity

YEAR = FIRST + 22


@pytest.fixture
def served(monkeypatch):
    """`files` by the end of their address, and the `bytes` sent so far."""
    state = SimpleNamespace(files={}, bytes=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = next((body for name, body in state.files.items() if self.path.endswith(name)), b"")
            self.send_response(200 if body else 404)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            state.bytes += len(body)
            self.wfile.write(body)

    with mirror(Handler, monkeypatch):
        yield state


def last_month_is(monkeypatch, month):
    monkeypatch.setattr("s4cast.data.sources.library.last_complete_month", lambda: from_iso(month))


@pytest.mark.parametrize(
    ("year", "lead", "wanted"),
    [
        (None, None, "2026-04"),
        (None, 1, None),
        (None, 3, "2026-03"),
        (2026, None, "2026-04"),
        (2026, 1, None),
        (2026, 3, "2026-03"),
        (2025, None, None),
    ],
)
def test_a_newer_month_is_wanted_only_if_it_is_over_and_would_be_used(monkeypatch, year, lead, wanted):
    last_month_is(monkeypatch, "2026-04")
    sst = SimpleNamespace(steps=[from_iso("2026-01")])
    assert library.newer_month(sst, parse_season("JAS"), year, lead) == (wanted and from_iso(wanted))


def test_a_run_names_the_month_that_it_needs_and_download_fetches_it(served, monkeypatch):
    sst, scores = linked(0, 22)
    Path("data_files").mkdir()
    sst[:-2].to_netcdf("data_files/ersst-v6.nc")
    sst.to_netcdf("newer.nc")
    served.files["noaa.ersst.v6/sst.mnmean.nc"] = Path("newer.nc").read_bytes()
    rainfall(scores).to_netcdf("rain.nc")
    Path("a.toml").write_text(
        f'model = "outlook"\nforecast.year = {YEAR}\npredictor.lead = 1\n'
        '[predictand]\nsource = "rain.nc"\nseason = "JAS"',
        encoding="utf-8",
    )
    last_month_is(monkeypatch, f"{YEAR}-04")
    assert f"Wait until May {YEAR} is over" in command("run", "a.toml", "--download").err
    last_month_is(monkeypatch, f"{YEAR}-05")
    assert "s4cast data download ersst-v6 --refresh" in command("run", "a.toml").err
    assert served.bytes == 0
    assert command("run", "a.toml", "--download").status == 0
    assert f"SST to May {YEAR}" in " ".join(s4cast.summary("results/a")["findings"])


@pytest.mark.parametrize(
    ("name", "variable", "units", "epoch", "kind"),
    [
        ("gpcp", "precip", "mm/day", "days", "rain"),
        ("cmap", "precip", "mm/day", "hours", "rain"),
        ("ghcn-cams", "air", "degK", "hours", "temperature"),
    ],
)
def test_a_record_in_psls_layout_is_read_by_its_name(name, variable, units, epoch, kind):
    values = np.random.default_rng(0).uniform(1, 9, (24, 3, 4)).astype(np.float32) + (280 if variable == "air" else 0)
    values[:, 0, 0] = np.nan
    coordinates = {"time": months(1979, 24), "lat": [3.75, 1.25, -1.25], "lon": [1.25, 3.75, 6.25, 8.75]}
    data = xr.DataArray(values, coordinates, name=variable, attrs={"units": units}).to_dataset()
    data["lat_bnds"] = (("lat", "nv"), data.lat.values[:, None] + [1.25, -1.25])
    encoding = {variable: {"missing_value": -9.96921e36}, "time": {"units": f"{epoch} since 1800-01-01"}}
    data.to_netcdf(CATALOGUE[name].file_name, encoding=encoding)
    record = opened(name)
    assert quantity(record.variable, record.long_name, record.units) == kind
    assert record.period == "Jan 1979 to Dec 1980"
    np.testing.assert_array_equal(everything(record), values[:, ::-1].reshape(24, -1))
