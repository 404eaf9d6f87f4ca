"""Downloads, from a server that each test starts on loopback."""

import datetime
import os
import shutil
import ssl
import subprocess
import threading
import time
from dataclasses import replace
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
from support import command, mirror, study_files, world

from s4cast.data.sources import download
from s4cast.data.sources.catalogue import CATALOGUE

TARGET = Path("data_files/predictor/ersst-v5.nc")
MODIFIED = "Mon, 03 Feb 2025 10:00:00 GMT"


@pytest.fixture
def server(monkeypatch):
    """`faults` are used up one a request: a status, or the share of the body after which the line drops.

    `headers` are added to each reply, or taken from it if None. A range is sent from `offset` bytes after its start.
    """
    world()[0].to_netcdf("served.nc")
    state = SimpleNamespace(body=Path("served.nc").read_bytes(), tag='"1"', faults=[], requests=[], absent="never")
    state.headers, state.offset, state.waits = {}, 0, []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append((self.path, self.headers.get("Range")))
            state.asked = self.headers
            fault = state.faults.pop(0) if state.faults else 1.0
            size, start = len(state.body), 0
            headers = {"ETag": state.tag, "Last-Modified": MODIFIED}
            if self.headers.get("If-Range") == state.tag:
                start = int(self.headers["Range"][6:-1]) + state.offset
                headers["Content-Range"] = f"bytes {start}-{size - 1}/{size}" if start < size else f"bytes */{size}"
            if state.absent in self.path:
                fault = 404
            elif self.headers.get("If-None-Match") == state.tag:
                fault = 304
            elif start >= size:
                fault = 416
            body = b"" if isinstance(fault, int) else state.body[start:]
            self.send_response(fault if isinstance(fault, int) else 206 if start else 200)
            for name, value in (headers | {"Content-Length": len(body)} | state.headers).items():
                if value is not None:
                    self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(body[: int(fault * len(body))])

    with mirror(Handler, monkeypatch):
        monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=state.waits.append, time=time.time))
        yield state


def test_a_dropped_line_is_retried_from_where_it_stopped(server):
    server.faults = [503, 0.5, 0.5]
    assert command("data", "download", "ersst-v5").status == 0
    assert TARGET.read_bytes() == server.body
    assert server.requests[-1][1] is not None
    assert [path.name for path in TARGET.parent.glob("[!.]*")] == [TARGET.name]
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
    good = server.body
    assert "up to date" in command("data", "download", "ersst-v5", "--refresh").out
    server.tag, server.body = '"2"', b"<html>Please log in</html>"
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


def index_to(last_year):
    rows = [
        f"{year}" + "".join(f" {(year * month) % 37 / 10:4.1f}" for month in range(1, 13))
        for year in range(1951, last_year + 1)
    ]
    return ("\n".join(["YEAR JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC", *rows]) + "\n").encode()


@pytest.mark.parametrize("name", ["soi", "ersst-v5"])
def test_a_reply_of_no_stated_length_that_is_cut_short_is_fetched_again(server, name):
    if name == "soi":
        server.body = index_to(2024)
    server.headers, server.faults = {"Content-Length": None}, [0.7]
    assert command("data", "download", name).status == 0
    assert next(TARGET.parent.glob(f"{name}.*")).read_bytes() == server.body


@pytest.mark.parametrize("length", [{}, {"Content-Length": None}])
def test_a_record_is_not_replaced_by_one_that_ends_earlier(server, length):
    server.body = index_to(2024)
    command("data", "download", "soi")
    server.body, server.tag, server.headers = index_to(2002), '"2"', length
    done = command("data", "download", "soi", "--refresh")
    assert done.status == 2
    assert "2002" in done.err and "2024" in done.err
    assert TARGET.with_name("soi.txt").read_bytes() == index_to(2024)


def test_only_the_servers_own_validators_are_sent_and_only_for_the_file_they_came_with(server):
    command("data", "download", "ersst-v5")
    command("data", "download", "ersst-v5", "--refresh")
    assert (server.asked["If-None-Match"], server.asked["If-Modified-Since"]) == (server.tag, MODIFIED)
    world(years=50)[0].to_netcdf(TARGET)
    assert "Downloaded" in command("data", "download", "ersst-v5", "--refresh").out
    assert "If-Modified-Since" not in server.asked
    assert TARGET.read_bytes() == server.body


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(server, as_date):
    server.faults = [429]
    server.headers = {"Retry-After": formatdate(time.time() + 100, usegmt=True) if as_date else 100}
    assert command("data", "download", "ersst-v5").status == 0
    assert len(server.waits) == 1 and 50 < server.waits[0] <= 100


def test_a_long_wait_is_left_to_the_user(server):
    server.faults, server.headers = [503], {"Retry-After": 3600}
    assert "60 minutes" in command("data", "download", "ersst-v5").err
    assert (len(server.requests), server.waits) == (1, [])


@pytest.mark.parametrize("offset", [-100, 100])
def test_a_range_other_than_the_one_asked_for_is_not_spliced_in(server, offset):
    server.faults, server.offset = [0.5], offset
    assert command("data", "download", "ersst-v5").status == 0
    assert TARGET.read_bytes() == server.body
    assert [asked is None for _, asked in server.requests] == [True, False, True]


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
@pytest.mark.parametrize("words", [("ersst-v5",), ("chirps", "--region", "Rwanda")])
def test_a_certificate_failure_is_named_and_the_users_own_certificate_mends_it(server, monkeypatch, words):
    pytest.importorskip("rasterio")
    making = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem -out certificate.pem"
    making += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(making.split(), check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("certificate.pem", "key.pem")
    refusing = type("Refusing", (BaseHTTPRequestHandler,), {"do_GET": lambda self: self.send_error(403)})
    with ThreadingHTTPServer(("127.0.0.1", 0), refusing) as secure:
        secure.socket = context.wrap_socket(secure.socket, server_side=True)
        monkeypatch.setenv("S4CAST_MIRROR", f"https://127.0.0.1:{secure.server_port}")
        for said in ("certificate", "(403)"):
            threading.Thread(target=secure.handle_request, daemon=True).start()
            assert said in command("data", "download", *words).err
            monkeypatch.setenv("REQUESTS_CA_BUNDLE", "certificate.pem")
    assert server.waits == []


def test_a_file_that_is_open_elsewhere_stays_whole_and_the_download_is_not_repeated(server, monkeypatch):
    TARGET.parent.mkdir(parents=True)
    world(years=50)[0].to_netcdf(TARGET)
    before = TARGET.read_bytes()
    with monkeypatch.context() as windows:
        windows.setattr(os, "replace", mock.Mock(side_effect=PermissionError(13, "Access is denied")))
        assert "Close any program" in command("data", "download", "ersst-v5", "--refresh").err
    assert TARGET.read_bytes() == before
    command("data", "download", "ersst-v5", "--refresh")
    assert (TARGET.read_bytes(), server.requests[-1][1]) == (server.body, f"bytes={len(server.body)}-")


def test_a_download_that_cannot_be_opened_is_kept(server, monkeypatch):
    monkeypatch.setattr("netCDF4.Dataset", mock.Mock(side_effect=FileNotFoundError(2, "No such file or directory")))
    assert "It is kept as" in command("data", "download", "ersst-v5").err
    assert TARGET.with_name("ersst-v5.nc.part").read_bytes() == server.body


def test_the_size_is_shown_in_the_list_and_before_a_download(server, monkeypatch):
    monkeypatch.setitem(CATALOGUE, "ersst-v5", replace(CATALOGUE["ersst-v5"], megabytes=1234))
    assert "1.2 GB" in command("data", "list").out
    assert "about 1.2 GB" in command(typed="mca\nersst-v5\nn\n").out
    server.absent = "sst"
    assert "about 1.2 GB" in command("data", "download", "ersst-v5").out


@pytest.mark.parametrize("faults", [[404], [500] * download.ATTEMPTS])
def test_a_second_address_is_tried_where_the_first_gives_nothing(server, faults):
    server.faults = list(faults)
    assert command("data", "download", "gpcc-2.5").status == 0
    assert Path("data_files/predictand/gpcc-2.5.nc").read_bytes() == server.body
    file = "/Datasets/gpcc/full_v2020/precip.mon.total.2.5x2.5.v2020.nc"
    assert [path for path, _ in server.requests] == [file] * len(faults) + [f"/thredds/fileServer{file}"]
    assert command("inspect", "gpcc-2.5").status == 0


@pytest.mark.parametrize("faults", [[403], [429] * download.ATTEMPTS, [0.5] + [500] * download.ATTEMPTS])
def test_no_second_address_is_tried_after_a_refusal_or_at_the_cost_of_what_has_come(server, faults):
    server.faults = list(faults)
    assert command("data", "download", "ersst-v5").status == 2
    assert len(server.requests) == len(faults)


def test_a_copy_of_an_earlier_gpcc_goes_on_working(server):
    Path("data_files/predictand").mkdir(parents=True)
    world()[1].to_netcdf("data_files/predictand/gpcc.nc")
    assert command("run", study_files(), "--set", "predictand.source=gpcc", "--download").status == 0
    assert server.requests == []


def test_bytes_that_another_program_adds_to_the_part_are_noticed(server):
    intrusions = [b"other bytes"]

    def intrude(*_):
        with TARGET.with_name("ersst-v5.nc.part").open("ab") as part:
            part.write(intrusions.pop() if intrusions else b"")

    download.download(CATALOGUE["ersst-v5"], TARGET, intrude)
    assert TARGET.read_bytes() == server.body
