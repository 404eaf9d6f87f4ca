"""Synthetic records with a planted truth, and ways to run the product."""

import io
import json
import sys
import threading
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from http.server import ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import xarray as xr

from s4cast._errors import AmbiguousError
from s4cast.answers.base import Source
from s4cast.cli import figures, main
from s4cast.data.records.sites import cut
from s4cast.data.sources.library import Library

EXAMPLES = Path(__file__).parents[1] / "examples"


def red_noise(random, shape, memory):
    values = random.standard_normal(shape)
    for step in range(1, len(values)):
        values[step] = memory * values[step - 1] + np.sqrt(1 - memory**2) * values[step]
    return values


def fields(seed, years=60, link=0.0, memory=0.0, points=(12, 8)):
    """(predictor, predictand) as (year, point), each with a strong pattern. `link` is a correlation, or one a year."""
    random = np.random.default_rng(seed)
    driver, own = red_noise(random, (years, 2), memory).T
    series = driver, link * driver + np.sqrt(1 - np.square(link)) * own
    return [
        np.outer(each, random.uniform(0.5, 1.5, size)) + 0.6 * red_noise(random, (years, size), memory)
        for each, size in zip(series, points, strict=True)
    ]


def months(first_year, count):
    return (np.datetime64(f"{first_year}-01") + np.arange(count).astype("timedelta64[M]")).astype("datetime64[s]")


def grid(values, name, first_year=1951, units="mm/day", west=0.0, south=10.0, step=2.0):
    """(month, lat, lon) values as a clean DataArray."""
    lat, lon = south + step * np.arange(values.shape[1]), west + step * np.arange(values.shape[2])
    return xr.DataArray(
        values, {"time": months(first_year, len(values)), "lat": lat, "lon": lon}, name=name, attrs={"units": units}
    )


def world(seed=0, years=60, link=0.8, memory=0.0):
    """Monthly (sst, rain) from 1951. The link runs from AMJ to JAS; the SST reaches June of one more year."""
    random = np.random.default_rng([seed, 99])
    predictor, predictand = fields(seed, years + 1, link, memory)
    sst, rain = random.standard_normal((years + 1, 12, 12)), random.standard_normal((years + 1, 12, 8))
    sst[:, 3:6], rain[:, 6:9] = predictor[:, None], predictand[:, None]
    return grid(25 + sst.reshape(-1, 3, 4)[:-6], "sst", units="degC"), grid(10 + rain.reshape(-1, 2, 4)[:-12], "rain")


def answers(sst, rain, **tables):
    """Quick S4CAST answers; each keyword adds to its table, or sets a top-level key."""
    base = {
        "predictand": {"source": rain, "season": "JAS"},
        "predictor": {"source": sst, "lags": [3]},
        "validation": {"permutations": 99, "surrogates": 0},
    }
    return base | {
        name: base.get(name, {}) | extra if isinstance(extra, dict) else extra for name, extra in tables.items()
    }


def summary(result):
    return json.loads(result.attrs["summary"])


def opened(source, **keys):
    return Library(Path()).open(Source(source=str(source), **keys), "predictand")


def saved(rows, mark=",", title="", name="table.csv"):
    Path(name).write_text(title + "".join(mark.join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return name


def question(name, **keys):
    with pytest.raises(AmbiguousError) as unclear:
        opened(name, **keys)
    return unclear.value.key, list(unclear.value.choices)


def everything(record):
    return record.read(record.steps, cut(record.sites, None))


def command(*words, typed="", figures_command=False):
    """Run `s4cast` in this process."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["s4cast", *map(str, words)]),
        mock.patch.object(sys, "stdin", io.StringIO(typed)),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            (figures if figures_command else main).main()
        except SystemExit as stop:
            return SimpleNamespace(status=stop.code or 0, out=out.getvalue(), err=err.getvalue())
    raise AssertionError("the command did not exit")


def study_files(extra=""):
    """Write a small study in the current folder, and return its answer file."""
    sst, rain = world()
    sst.to_netcdf("sst.nc")
    rain.to_netcdf("rain.nc")
    text = (
        '[predictand]\nsource = "rain.nc"\nseason = "JAS"\n[predictor]\nsource = '
        '"sst.nc"\n[validation]\npermutations = 99\nsurrogates = 19\n'
    )
    Path("study.toml").write_text(extra + text, encoding="utf-8")
    return "study.toml"


@contextmanager
def mirror(handler, monkeypatch):
    """Serve the catalogue's paths from this machine, on loopback."""
    quiet = type("Quiet", (handler,), {"log_message": lambda *_: None})
    with ThreadingHTTPServer(("127.0.0.1", 0), quiet) as running:
        threading.Thread(target=running.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()
        monkeypatch.setenv("S4CAST_MIRROR", f"http://127.0.0.1:{running.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield
        running.shutdown()


def grib_library():
    """For a new Python, ecCodes' compiled library comes later than its bindings."""
    try:
        import eccodes
    except RuntimeError:
        pytest.skip("ecCodes has no compiled library for this Python")
    return eccodes
