"""Dynamical models by name, from pydap's own server on loopback: synthetic data, laid out as CCSR is."""

import json
import re
import tomllib
from contextlib import nullcontext
from functools import cache
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import numpy as np
import pytest
import xarray as xr
from outlook_worlds import FIRST, linked, rainfall
from pydap.handlers.lib import BaseHandler
from pydap.model import BaseType, DatasetType
from support import command, mirror
from webob import Request

from s4cast import _study
from s4cast.answers.places import box
from s4cast.data.records.sites import Sites
from s4cast.data.sources import model_files
from s4cast.data.sources.catalogue import MODELS
from s4cast.data.sources.cutout import Piece
from s4cast.data.sources.library import Library
from s4cast.data.sources.model_servers import Cpc, Field

YEAR = 2002
YEARS = np.arange(1991, YEAR + 1)
LAT, LON = np.arange(-31, 32), np.arange(360)
SST, SCORES = linked(0, YEAR - FIRST)
# Over Ghana, which lies across Greenwich.
RAIN = rainfall(SCORES).assign_coords(lat=[5.5, 8, 10.5], lon=[-3, -1.5, 0, 1.5])
SIGNAL = SCORES.mean(axis=(1, 2))[-YEARS.size :]


def planted(variable, year, lead, lat, lon):
    """The ensemble mean."""
    usual = 8 if variable == "pr" else 25
    return usual + SIGNAL[year - YEARS[0]] + 0.1 * lead + 0.01 * lat + np.sin(np.radians(lon))


@cache
def members(variable):
    """[S][M][L][Y][X], of June starts."""
    year, member, lead, lat, lon = np.ix_(YEARS, [-0.5, 0.5], range(5), LAT, LON)
    return (planted(variable, year, lead, lat, lon) + member).astype("f4")


def days(months):
    return ((months - 1970 * 12).astype("datetime64[M]") - np.datetime64("1960-01-01")).astype("i4")


def series(variable, years, units, scale):
    starts, leads = 12 * years + 5, np.arange(5, dtype="i2")
    since = {"units": "days since 1960-01-01", "calendar": "standard"}
    values = members(variable)[years[0] - YEARS[0] : years[-1] - YEARS[0] + 1]
    data = DatasetType(variable)
    for name, array, dims, attributes in [
        ("target", days(starts[:, None] + leads), "SL", since),
        (variable, values if np.all(scale == 1) else values * scale, "SMLYX", {"units": units}),
        ("S", days(starts), "S", since),
        ("M", np.arange(2, dtype="i2"), "M", {}),
        ("L", leads, "L", {}),
        ("Y", LAT.astype("i2"), "Y", {"units": "degree_north"}),
        ("X", LON.astype("i2"), "X", {"units": "degree_east"}),
    ]:
        data[name] = BaseType(name, array, dims=list(dims), attributes=dict(attributes))
    return data


@cache
def cpc_file(variable, year):
    lat = np.arange(90, -91, -1)
    values = planted("pr" if variable == "prate" else "tos", year, *np.ix_(range(5), lat, LON)) + 1
    values, units = (values / 86400, "mm/s") if variable == "prate" else (values + 273.15, "K")
    target = ("target", 12.0 * (year - 1960) + 5 + np.arange(5), {"units": "months since 1960-01-01 12:00:00"})
    fcst = (("target", "lat", "lon"), values.astype("f4"), {"units": units})
    data = xr.Dataset({"fcst": fcst}, {"target": target, "lat": lat.astype("f4"), "lon": LON.astype("f4")})
    return bytes(data.to_netcdf(engine="scipy"))


@pytest.fixture
def server(monkeypatch):
    """`spoil` changes each reply whose address matches `spoilt`. `files` are served by the end of their names."""
    state = SimpleNamespace(asked=[], last=YEAR, spoilt="^$", spoil=None, rain=("mm/day", 1), files={})
    state.cpc, state.cpc_year = None, YEAR

    def reply(path, span):
        name = path.partition("?")[0]
        if found := re.search(r"(hindcast|forecast|CCSM4)/(pr|tas|tos)\.\w+$", name):
            years = {"hindcast": YEARS[:9], "forecast": YEARS[9:], "CCSM4": YEARS}[found[1]]
            units = state.rain if found[2] == "pr" else ("degree_Celsius", 1)
            answer = Request.blank(path).get_response(BaseHandler(series(found[2], years[years <= state.last], *units)))
            return answer.status_code, {}, answer.body
        if state.cpc and (found := re.search(rf"jun{state.cpc_year}ic/.*\.(\w+)\.(\d{{4}})06\.ENSMEAN", name)):
            body = cpc_file(found[1], int(found[2]))
            first, last = map(int, re.findall(r"\d+", span))
            if state.cpc == "whole":
                return 200, {}, body
            return 206, {"Content-Range": f"bytes {first}-{last}/{len(body)}"}, body[first : last + 1]
        return next(((200, {}, body) for end, body in state.files.items() if name.endswith(end)), (404, {}, b""))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(unquote(self.path))
            status, headers, body = reply(self.path, self.headers["Range"])
            if re.search(state.spoilt, state.asked[-1]):
                status, body = state.spoil(body)
            self.send_response(status)
            for key, value in (headers | {"Content-Length": len(body)}).items():
                self.send_header(key, str(value))
            self.end_headers()
            self.wfile.write(body)

    monkeypatch.setattr("time.sleep", lambda seconds: None)
    SST.to_netcdf("sst.nc")
    RAIN.to_netcdf("rain.nc")
    with mirror(Handler, monkeypatch):
        yield state


def written(*names, extra="", season="JAS"):
    text = f'model = "outlook"\n[predictand]\nsource = "rain.nc"\nseason = "{season}"\n[predictor]\nsource = "sst.nc"\n'
    text += "".join(f'[[hindcasts]]\nsource = "{name}"\n' for name in names)
    Path("a.toml").write_text(text + extra, encoding="utf-8")
    return "a.toml"


def run(answers, *words):
    done = command("run", answers, "--out", "out", "--overwrite", *words)
    assert done.status == 0, done.err
    return json.loads(Path("out/summary.json").read_text(encoding="utf-8")) | {"out": " ".join(done.out.split())}


def rain_of(name, year):
    field = model_files._around(Sites(RAIN.lat.values, RAIN.lon.values).extent(), "pr")
    return model_files.Need(MODELS[name], field, 12 * year + 5, range(1, 4), Path("data_files"))


def fetch(name, year=YEARS[2]):
    """A few years of one model's rain, without an outlook. Returns why it did not come."""
    need, library = rain_of(name, year), Library(Path("data_files"), agree=lambda estimate: True)
    model_files.fetch_models([need], library, lambda: nullcontext(lambda label, steps: lambda step: None))
    return " ".join(library.failures.get(need, {}).values())


def starts_asked(server):
    return [path for path in server.asked if re.search(r"\?(pr|tas|tos)\[", path)]


def assert_planted(pattern, variable, years=YEARS, offset=0):
    (path,) = Path("data_files/hindcasts").glob(pattern)
    held = xr.load_dataset(path, decode_times=False, decode_timedelta=False)[variable]
    np.testing.assert_array_equal(held.S, 12 * (years - 1960) + 5)
    expected = planted(variable, *np.ix_(years, held.L.values - 0.5, held.Y.values, held.X.values)) + offset
    np.testing.assert_allclose(held, np.where(held.isnull(), np.nan, expected), rtol=1e-5)
    return held


def test_the_wizard_goes_from_an_empty_data_folder_to_a_bulletin_with_fetched_models(server, unrendered):
    server.files = {"sst.mnmean.nc": Path("sst.nc").read_bytes(), "precip.mon.mean.nc": Path("rain.nc").read_bytes()}
    done = command("outlook", typed="1\ny\nGhana\nJAS\n\ny\nn\ny\n\n\ny\n")
    assert done.status == 0, done.out + done.err
    assert re.search(r"about \d+ MB and \d+ min.*\n\? Use the dynamical models", done.out)
    assert "Fetch them?" not in done.out
    (folder,) = Path("results").iterdir()
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    assert set(summary["dynamical_models"]) >= {"SEAS5", "CanSIPS", "CFSv2", "GEOS", "SPEAR", "CCSM4"}
    assert "climate models" in (folder / "bulletin.html").read_text(encoding="utf-8")
    (saved,) = tomllib.loads((folder / "answers.toml").read_text(encoding="utf-8"))["hindcasts"]
    assert saved["source"] == "models"
    server.asked.clear()
    assert run(folder)["dynamical_models"] == summary["dynamical_models"] and not server.asked


def test_the_files_hold_the_means_and_other_commands_read_them(server):
    server.rain = ("m/day", 0.001)
    # A past start without values is skipped.
    server.spoilt, server.spoil = r"hindcast/pr.dods\?pr\[5\]", MISSING
    summary = run(written("SEAS5"), "--download")
    assert re.search(r"Fetching SEAS5 from CCSR: about \d+ MB", summary["out"])
    assert summary["dynamical_models"] == ["SEAS5"] and "Left out" not in " ".join(summary["notes"])
    rain, sst = assert_planted("ccsr/*_pr_*", "pr", np.delete(YEARS, 5)), assert_planted("ccsr/*_tos_*", "tos")
    assert rain.L.values.tolist() == [1.5, 2.5, 3.5] and rain.notnull().all() and sst.shape[2:] == (13, 36)
    assert rain.X[0] < -3 and rain.X[-1] > 1.5 and rain.Y[0] < 5.5 and rain.Y[-1] > 10.5
    (path,) = Path("data_files/hindcasts/ccsr").glob("*_pr_*")
    assert command("inspect", path).status == 0
    text = f'model = "correction"\n[[hindcasts]]\nsource = "{path.as_posix()}"\n[observations]\nsource = "rain.nc"\n'
    Path("c.toml").write_text(text + '[correction]\nseason = "JAS"\nsimulations = 0\n', encoding="utf-8")
    assert run("c.toml")["model"] == "correction"


def test_a_past_year_takes_nothing_later_and_the_next_takes_only_what_is_new(server):
    past = (written("ccsm4"), "--download", "--set", f"forecast.year={YEAR - 1}", "--set", "predictor.lead=1")
    before = run(*past)
    assert_planted("ccsr/*_pr_*", "pr", YEARS[:-1])
    run("a.toml", "--download")
    assert len(starts_asked(server)) == len(set(starts_asked(server))) == 3 * YEARS.size
    server.asked.clear()
    assert run(*past)["area_probability"] == before["area_probability"] and not server.asked


def test_a_round_shares_its_leads_and_gets_each_quantitys_own_variable(server):
    rainfall(np.vstack([SCORES, SCORES[:1]]))[:-7].assign_coords(lat=RAIN.lat, lon=RAIN.lon).to_netcdf("rain.nc")
    RAIN.rename("flow").assign_attrs(units="m3/s").to_netcdf("flow.nc")
    (RAIN / 10).rename("air").assign_attrs(units="degC").to_netcdf("air.nc")
    also = '[[also]]\nseason = "ASO"\n[[also]]\nsource = "flow.nc"\n[[also]]\nsource = "air.nc"\n'
    also += '[[also]]\nseason = "MJJ"\nlead = -1\nyear = 2002\n'
    run(written("seas5", extra=also), "--download")
    for folder in Path("out/also").iterdir():
        assert "SEAS5" in json.loads((folder / "summary.json").read_text(encoding="utf-8"))["dynamical_models"]
    # The update of MJJ needs June itself.
    assert assert_planted("ccsr/*_pr_*", "pr").L.size == 5 and assert_planted("ccsr/*_tas_*", "tas").L.size == 3
    leads = re.findall(r"hindcast/tos.dods\?tos\[0\]\[.*?\]\[(.*?)\]", "\n".join(server.asked))
    assert leads == ["1:1:3", "4:1:4", "0:1:0"]


def filled(word):
    """Spoils the values of a reply, and leaves its three targets."""

    def spoil(body):
        first = body.index(b"Data:\n") + 14
        return 200, body[:first] + word * ((len(body) - first - 20) // 4) + body[-20:]

    return spoil


MISSING = filled(b"\x7f\xc0\0\0")


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (filled(bytes(4)), "zeros"),
        (filled(b"\x7e\0\0\0"), "impossible"),
        (lambda body: (200, body[:-100]), "short"),
        (lambda body: (200, b"<html>Sign in</html>"), "unreadable"),
        (lambda body: (200, body[:-4] + bytes(4)), "other months"),
        (lambda body: (500, b""), "500"),
    ],
)
def test_a_broken_reply_is_not_kept_and_the_next_fetch_resumes(server, spoil, said):
    server.spoilt, server.spoil = r"pr\[1\]", spoil
    assert said in fetch("seas5")
    assert_planted("ccsr/*", "pr", YEARS[:1])
    server.spoilt, server.asked = "^$", []
    assert not fetch("seas5") and len(starts_asked(server)) == 4
    assert_planted("ccsr/*", "pr", YEARS[:3])


def test_broken_and_unbelievable_models_are_left_out_by_name_and_the_outlook_goes_on(server):
    def spoil(body):
        return filled(bytes(4) if "SEAS51" in server.asked[-1] else b"\x42\xc8\0\0")(body)

    server.spoilt, server.spoil = r"(SEAS51/forecast/\w+|SPEAR/forecast/pr).dods\?\w+\[2\]", spoil
    summary = run(written("seas5", "spear"), "--download")
    assert summary["dynamical_models"] == ["SPEAR"]
    assert any("SEAS5 precipitation" in note and "zeros" in note for note in summary["notes"])
    assert any("SPEAR precipitation" in note and "unlike all its hindcasts" in note for note in summary["notes"])


def test_zeros_on_one_side_of_greenwich_are_refused(server):
    server.spoilt, server.spoil = r"\[0:1:\d\],target", filled(bytes(4))
    assert "zeros" in fetch("seas5")


def test_monthly_totals_are_divided_by_the_days_of_their_own_month(server):
    server.rain = ("mm/month", np.array([30, 31, 31, 30, 31], "f4")[:, None, None])
    fetch("seas5")
    assert_planted("ccsr/*", "pr", YEARS[:3])


def test_the_forecast_that_is_checked_is_the_outlooks_own_and_no_later_one(server):
    fetch("seas5")
    means = rain_of("seas5", YEARS[1]).by_year()
    np.testing.assert_allclose(means, planted("pr", YEARS[:2, None], 2, means.Y.values, means.X.values), rtol=1e-5)


def test_hindcasts_that_mostly_have_no_values_are_asked_for_again(server):
    server.spoilt, server.spoil = r"pr\[[01]\]", MISSING
    assert "no values" in fetch("seas5")
    server.spoilt = "^$"
    assert not fetch("seas5")
    assert_planted("ccsr/*", "pr", YEARS[:3])


def test_a_past_start_without_values_is_not_asked_for_again(server):
    server.spoilt, server.spoil = r"pr\[1\]", MISSING
    assert not fetch("seas5")
    server.asked.clear()
    assert not fetch("seas5") and not server.asked


@pytest.mark.parametrize(
    ("state", "said"),
    [
        ({"last": YEAR - 1}, "no start of Jun 2002"),
        ({"spoilt": r"forecast/pr.dods\?pr", "spoil": MISSING}, "lacks a month"),
        ({"rain": ("furlongs", 1)}, "furlongs"),
    ],
)
def test_no_hindcast_is_fetched_without_a_forecast(server, state, said):
    vars(server).update(state)
    assert said in fetch("seas5", YEAR)
    assert not any("hindcast" in path for path in starts_asked(server))


def test_nothing_is_asked_without_leave_nor_after_a_refusal(server):
    assert "--download" in run(written("models"))["out"] and not server.asked
    server.spoilt, server.spoil = ".", lambda body: (403, b"")
    assert run("a.toml", "--download")["dynamical_models"] == []
    assert [path.split("/")[1] for path in server.asked] == ["data", "International"]


def test_cpc_stands_in_with_its_own_hindcasts(server):
    fetch("ccsm4")
    server.last, server.cpc = YEAR - 1, "ranges"
    assert "CCSM4" in run(written("ccsm4"), "--download")["dynamical_models"]
    assert assert_planted("cpc/*_pr_*", "pr", offset=1).notnull().all()
    sst = assert_planted("cpc/*_tos_*", "tos", offset=1)
    assert sst.sel(Y=20, X=10).isnull().all() and sst.sel(Y=0, X=200).notnull().all()
    # Both servers' files are of the same area.
    assert len({path.name for path in Path("data_files/hindcasts").glob("*/*_pr_*")}) == 1
    assert_planted("ccsr/*_pr_*", "pr", YEARS[:3])


def test_cpc_may_send_whole_files(server):
    server.last, server.cpc, server.cpc_year = YEARS[1], "whole", YEARS[2]
    fetch("ccsm4")
    assert assert_planted("cpc/*", "pr", YEARS[:3], offset=1).notnull().all()


def test_a_file_of_cpcs_that_starts_in_another_month_is_refused(server):
    server.last, server.cpc, server.cpc_year = YEARS[1], "whole", YEARS[2]
    server.spoilt, server.spoil = "ENSMEAN", lambda body: (200, body.replace(b"since 1960-01", b"since 1959-12"))
    assert "other months" in fetch("ccsm4")


@pytest.mark.parametrize("region", [(-180, 180, -60, 60), (-74, -34, -33, 5), (177, 182, -20, -15)])
@pytest.mark.parametrize("lat", [np.arange(90, -91, -1), np.arange(-89.5, 90)])
def test_a_regions_field_surrounds_it_on_any_grid(region, lat):
    region = box(region)
    field = model_files._around(region, "pr")
    rows, columns = lat[field.rows(lat)], LON[field.columns(LON)]
    assert rows.min() <= region.south and rows.max() >= region.north
    assert columns.size * field.column_stride >= region.width


def test_bands_of_a_real_file_of_cpcs_equal_the_whole(real_data):
    path = real_data / "hindcasts/cpc/CFSv2.prate.202407.ENSMEAN.fcst.nc"
    body, start = path.read_bytes(), 12 * 2024 + 6
    client = SimpleNamespace(get=lambda url, span: Piece(span[0], body[slice(*span)], len(body), {}))
    field = Field("pr", box((-13, 5, 9, 26)), 1, 1)
    came = Cpc(client, MODELS["cfsv2"], field, start).read(start, np.arange(1, 4))
    whole = xr.load_dataset(path, decode_times=False).fcst[1:4].sel(lat=range(9, 27), lon=np.arange(-13, 6) % 360)
    np.testing.assert_allclose(came, 86400 * whole, rtol=1e-5)


def test_a_file_of_the_users_own_comes_before_a_models_name(server):
    Path("data_files").mkdir()
    Path("data_files/seas5.nc").write_bytes(b"")
    assert command("run", written("seas5"), "--download").status == 2 and not server.asked


@pytest.mark.parametrize("country", ["Kenya", "Mali", "Brazil", "Indonesia", "Fiji", "Russia"])
def test_a_countrys_first_outlook_is_about_fifty_megabytes_at_most(server, country):
    answers, library = _study.prepare(written("models", season="JJAS"), None, [f"predictand.region={country}"])
    needs = [
        model_files.Need(need.model, need.field, 12 * 2026 + 4, range(1, 5), Path())
        for need in model_files.needs_of(answers, answers.hindcasts[0], library)
    ]
    assert 20 < model_files.estimate(needs).megabytes < 52


def test_psl_cuts_a_region_and_a_part_of_it_is_refused(server):
    server.files = {"precip.mon.mean.1x1.nc": Path("rain.nc").read_bytes()}
    assert 'source = "precl-ghana.nc"' in command("data", "download", "precl", "--region", "Ghana").out
    assert re.match(
        r"/thredds/ncss/grid/Datasets/precl/.*var=precip&north=13\.\d+&south=2\.\d+&west=-5", server.asked[0]
    )
    assert "sent only" in command("data", "download", "precl", "--region", "Mali").err
    assert [path.name for path in Path("data_files/predictand").glob("*.nc")] == ["precl-ghana.nc"]
