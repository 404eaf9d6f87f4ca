"""One region of CHIRPS, from a server on loopback. The client's clock is a pretended one, so nothing waits."""

import re
from functools import cache
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support import command, everything, mirror, opened

from s4cast._months import from_iso
from s4cast.data.sources import cutout

rasterio = pytest.importorskip("rasterio")
GLOBE = np.random.default_rng(0).uniform(0, 300, (480, 1440)).astype(np.float32)
GLOBE[::7] = -9999
RWANDA = ("data", "download", "chirps", "--region", "Rwanda")


@cache
def geotiff(driver="COG", **options):
    layout = {"width": 1440, "height": 480, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    with rasterio.MemoryFile() as file:
        with file.open(
            driver=driver, transform=rasterio.Affine(0.25, 0, -180, 0, -0.25, 60), **layout, **options
        ) as image:
            image.write(GLOBE, 1)
        return file.read()


@pytest.fixture
def server(monkeypatch):
    """It has `months` of 1981, whose June is over. `faults` has a status and headers, by the number of the request."""
    state = SimpleNamespace(body=geotiff(blocksize=128), months=[1, 2, 3, 4], faults={}, has_ranges=True)
    state.now, state.times, state.bytes = 0, [], 0

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers = state.faults.get(len(state.times), (206 if state.has_ranges else 200, {}))
            state.times.append(state.now)
            status = status if int(self.path[-6:-4]) in state.months else 404
            first, last = map(int, self.headers["Range"][6:].split("-"))
            body = {200: state.body, 206: state.body[first : last + 1]}.get(status, b"")
            self.send_response(status)
            sent = {"Content-Range": f"bytes {first}-{first + len(body) - 1}/{len(state.body)}"}
            for name, value in (sent | {"Content-Length": len(body)} | headers).items():
                self.send_header(name, str(value))
            self.end_headers()
            state.bytes += len(body)
            self.wfile.write(body)

    def sleep(seconds):
        state.now += seconds

    monkeypatch.setattr(cutout, "time", SimpleNamespace(sleep=sleep, monotonic=lambda: state.now))
    monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=sleep))
    monkeypatch.setattr(cutout, "last_complete_month", lambda: from_iso("1981-06"))
    with mirror(Handler, monkeypatch):
        yield state


def assert_exact(name):
    record = opened(f"data_files/predictand/chirps-{name}")
    assert (record.period, record.units) == ("Jan 1981 to Apr 1981", "mm/month")
    rows = ((60 - record.sites.lat) * 4).astype(int)
    columns = ((record.sites.lon + 180) % 360 * 4).astype(int)
    expected = GLOBE[np.ix_(rows, columns)].ravel()
    np.testing.assert_array_equal(everything(record), [np.where(expected < 0, np.nan, expected)] * 4)


@pytest.mark.parametrize(("place", "name"), [("Rwanda", "rwanda"), ("175E 175W 20S 15S", "175e-175w-20s-15s")])
def test_one_region_comes_without_the_rest_and_goes_on_after_a_break(server, place, name):
    server.months = [1, 3, 4]
    assert "Could not fetch Feb 1981" in command(*RWANDA[:-1], place).err
    assert not Path(f"data_files/predictand/chirps-{name}").exists()
    server.months, server.bytes = [1, 2, 3, 4], 0
    assert "Added 3 months" in command(*RWANDA[:-1], place).out
    assert server.bytes < len(server.body) / 3
    assert_exact(name)


def test_requests_are_a_second_apart_and_none_is_needless(server):
    command(*RWANDA)
    # The list of tiles and one tile for each month, and then one question that finds May absent.
    assert server.times == list(range(9))
    assert "Added 0 months" in command(*RWANDA).out
    assert len(server.times) == 10


@pytest.mark.parametrize(
    ("layout", "has_ranges"),
    [
        ({"blocksize": 512}, True),
        ({"blocksize": 128}, False),
        ({"driver": "GTiff", "compress": "lzw"}, True),
        ({"driver": "GTiff", "compress": "lzw", "tiled": True, "blockxsize": 16, "blockysize": 16}, True),
    ],
)
def test_what_is_announced_is_what_crosses_the_line(server, monkeypatch, layout, has_ranges):
    monkeypatch.setattr(cutout, "last_complete_month", lambda: from_iso("1981-04"))
    server.body, server.has_ranges = geotiff(**layout), has_ranges
    said = " ".join(command(*RWANDA).out.split())
    amount, unit, requests = re.search(r"about (\d+) ([kM]B) will be transferred, in (\d+) requests", said).groups()
    assert int(amount) == round(server.bytes / {"kB": 1e3, "MB": 1e6}[unit])
    assert int(requests) == len(server.times)
    assert "at least 1 minute" in said
    assert_exact("rwanda")


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ((403, {}), "refused"),
        ((429, {}), "refused"),
        ((429, {"Retry-After": 30}), "refused"),
        ((503, {"Retry-After": 3600}), "60 minutes"),
        ((206, {"ETag": '"2"'}), "rewritten"),
    ],
)
def test_it_stops_when_told_and_keeps_what_came(server, fault, said):
    server.faults = {3: fault}
    done = command(*RWANDA)
    assert (done.status, len(server.times)) == (2, 4)
    assert said in " ".join(done.err.split())
    assert "Added 3 months" in command(*RWANDA).out
    assert_exact("rwanda")


@pytest.mark.parametrize(
    ("fault", "wait"),
    [((503, {"Retry-After": 30}), 30), ((500, {}), 1), ((206, {"Content-Range": "bytes 5-9/99"}), 1)],
)
def test_it_waits_as_long_as_it_is_asked_to(server, fault, wait):
    server.faults = {3: fault}
    assert command(*RWANDA).status == 0
    assert server.times[4] - server.times[3] == wait
    assert_exact("rwanda")


def test_a_region_comes_into_a_folder_with_an_accent(server, monkeypatch):
    Path("José").mkdir()
    monkeypatch.chdir("José")
    for months in (4, 0):
        assert f"Added {months} months" in command(*RWANDA, "--data-dir", Path("data_files").absolute()).out
    assert_exact("rwanda")
