"""Downloads, from a server that each test starts on loopback."""

import datetime
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import command, study_files, world

from s4cast.data import download

TARGET = Path("data_files/predictor/ersst-v5.nc")


@pytest.fixture
def server(monkeypatch):
    """`faults` are used up one a request: a status, or the share of the body after which the line drops."""
    world()[0].to_netcdf("served.nc")
    state = SimpleNamespace(
        body=Path("served.nc").read_bytes(), tag='"1"', faults=[], requests=[], absent="never", unchanged=False
    )

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append((self.path, self.headers.get("Range")))
            fault = state.faults.pop(0) if state.faults else 1.0
            fault = (
                404
                if state.absent in self.path
                else 304
                if state.unchanged and "If-Modified-Since" in self.headers
                else fault
            )
            start = int(self.headers["Range"][6:-1]) if self.headers.get("If-Range") == state.tag else 0
            body = b"" if isinstance(fault, int) else state.body[start:]
            self.send_response(fault if isinstance(fault, int) else 206 if start else 200)
            self.send_header("ETag", state.tag)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: int(fault * len(body))])

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()
        monkeypatch.setenv("S4CAST_MIRROR", f"http://127.0.0.1:{running.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "PAUSE", 0)
        yield state
        running.shutdown()


def test_a_dropped_line_is_retried_from_where_it_stopped(server):
    server.faults = [503, 0.5, 0.5]
    assert command("data", "download", "ersst-v5").status == 0
    assert TARGET.read_bytes() == server.body
    assert server.requests[-1][1] is not None
    assert [path.name for path in TARGET.parent.iterdir()] == [TARGET.name]
    assert "ersst-v5     present" in command("data", "list").out


def test_half_a_file_is_never_taken_for_a_whole_one(server):
    server.faults = [0.5, *[500] * 10]
    done = command("data", "download", "ersst-v5")
    assert (done.status, TARGET.exists()) == (2, False)
    assert "not in the data folder" in command("inspect", "ersst-v5").err
    # The record grows before the next try, so the half already here is of no use.
    world(years=61)[0].to_netcdf("served.nc")
    server.faults, server.tag, server.body = [], '"2"', Path("served.nc").read_bytes()
    command("data", "download", "ersst-v5")
    assert TARGET.read_bytes() == server.body


def test_refresh_replaces_only_with_a_readable_newer_file(server):
    command("data", "download", "ersst-v5")
    good, server.unchanged = server.body, True
    assert "up to date" in command("data", "download", "ersst-v5", "--refresh").out
    server.unchanged, server.body = False, b"<html>Please log in</html>"
    assert "is not the data set" in command("data", "download", "ersst-v5", "--refresh").err
    assert TARGET.read_bytes() == good
    world(years=61)[0].to_netcdf("served.nc")
    server.body = Path("served.nc").read_bytes()
    command("data", "download", "ersst-v5", "--refresh")
    assert TARGET.read_bytes() == server.body


def test_a_yearly_data_set_appears_only_when_every_year_has_come(server):
    server.absent = "1990"
    assert command("data", "download", "godas-ssh").status == 2
    assert not Path("data_files/predictor/godas-ssh").exists()
    server.absent = str(this_year := datetime.date.today().year)
    assert command("data", "download", "godas-ssh").status == 0
    assert len(list(Path("data_files/predictor/godas-ssh").iterdir())) == this_year - 1980


def test_a_run_downloads_only_when_told_to(server):
    words = ("run", study_files(), "--set", "predictor.source=ersst-v5")
    refused = command(*words)
    assert (refused.status, server.requests) == (2, [])
    assert str(TARGET) in refused.err
    assert command(*words, "--download").status == 0
    assert server.requests == [("/Datasets/noaa.ersst.v5/sst.mnmean.nc", None)]


def test_the_wizard_asks_before_downloading(server):
    done = command(typed="mca\nersst-v5\nn\nersst-v5\ny\n")
    assert done.out.count("Download ersst-v5?") == 2
    assert len(server.requests) == 1
