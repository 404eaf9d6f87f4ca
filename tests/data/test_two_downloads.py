"""Two processes download one data set from a server on loopback, and either is stopped at many moments."""

import itertools
import multiprocessing
import os
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import pytest
from support import mirror, world

from s4cast.data.sources.catalogue import CATALOGUE
from s4cast.data.sources.download import download

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, so that each process starts at once")
TARGET = Path("data/ersst-v5.nc")
PIECES = 6


def fetch():
    with suppress(KeyboardInterrupt):
        download(CATALOGUE["ersst-v5"], TARGET, lambda *_: None)


@pytest.fixture
def served(monkeypatch):
    """The file, and a semaphore that is released as each of its pieces goes out."""
    world()[0].to_netcdf("served.nc")
    body = Path("served.nc").read_bytes()
    sent = threading.Semaphore(0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            start = int(self.headers.get("Range", "bytes=0-")[6:-1])
            self.send_response(416 if start >= len(body) else 206 if start else 200)
            span = f"{start}-{len(body) - 1}" if start < len(body) else "*"
            self.send_header("Content-Range", f"bytes {span}/{len(body)}")
            self.send_header("Content-Length", str(max(len(body) - start, 0)))
            self.send_header("ETag", '"1"')
            size = len(body) // PIECES + 1
            with suppress(OSError):
                self.end_headers()
                for first in range(start, len(body), size):
                    self.wfile.write(body[first : first + size])
                    sent.release()
                    time.sleep(0.005)

    with mirror(Handler, monkeypatch):
        # A fork must not find an import half done.
        fetch()
        yield body, sent


@pytest.mark.parametrize("stopped", [0, 1])
def test_whichever_is_stopped_whenever_the_file_is_exact_or_absent(served, stopped):
    body, sent = served
    for moment, how in zip(range(PIECES + 3), itertools.cycle([signal.SIGKILL, signal.SIGINT])):
        shutil.rmtree(TARGET.parent)
        while sent.acquire(blocking=False):
            pass
        processes = [multiprocessing.get_context("fork").Process(target=fetch, daemon=True) for _ in range(2)]
        processes[0].start()
        assert sent.acquire(timeout=60)
        processes[1].start()
        for _ in range(moment):
            sent.acquire(timeout=0.02)
        with suppress(ProcessLookupError):
            os.kill(processes[stopped].pid, how)
        processes[stopped].join(60)
        assert not TARGET.exists() or TARGET.read_bytes() == body
        processes[1 - stopped].join(60)
        assert processes[1 - stopped].exitcode == 0
        assert TARGET.read_bytes() == body


def test_the_second_waits_and_fetches_nothing(served, caplog):
    body, _ = served
    TARGET.unlink()
    outcomes = []
    second = threading.Thread(target=lambda: outcomes.append(download(CATALOGUE["ersst-v5"], TARGET, print)))

    def start_second(*_):
        if second.ident is None:
            second.start()
            while "Waiting" not in caplog.text and second.is_alive():
                time.sleep(0.005)

    assert download(CATALOGUE["ersst-v5"], TARGET, start_second)
    second.join()
    assert (outcomes, TARGET.read_bytes()) == ([False], body)
