"""Whatever goes wrong, a command gives one message and no traceback."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from support import command, months, study_files

import s4cast
from s4cast import _study
from s4cast.results.folder import manifest

FIRST_RELEASE = Path(__file__).parents[1] / "format_1"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("title = " + "[" * 1000 + "]" * 1000, "more than 20 deep"),
        ("a." * 2000 + "a = 1", "more than 20 deep"),
        ("seed = " + "9" * 5000, "too many digits"),
        ("seed = 0x" + "f" * 5000, "too many digits"),
    ],
    ids=["lists", "keys", "decimal", "hexadecimal"],
)
def test_answers_of_absurd_depth_or_size_are_refused(line, message):
    Path("absurd.toml").write_text(line, encoding="utf-8")
    Path("plain.toml").write_text("seed = 1", encoding="utf-8")
    for words in (["absurd.toml"], ["plain.toml", "--set", line]):
        done = command("run", *words)
        assert (done.status, done.err.count("\n")) == (2, 1)
        assert message in done.err


def test_answers_that_are_not_utf_8_say_how_they_were_read():
    Path("old.toml").write_bytes('title = "Саду Лабучо"'.encode("cp1251"))
    assert re.search('not UTF-8.* "Ñàäó Ëàáó÷î"', command("run", "old.toml").err)
    Path("old.toml").write_bytes('title = "Sahel" # Саду'.encode("cp1251"))
    assert "UTF-8" not in command("run", "old.toml").err


def test_results_with_a_zeroed_block_are_called_damaged(caplog):
    shutil.copytree(FIRST_RELEASE / "memory", "out")
    manifest.write(Path("out"), {"results.nc": manifest.checksum(Path("out/results.nc"))})
    whole = Path("out/results.nc").read_bytes()
    for start in range(0, len(whole) - 512, len(whole) // 8):
        Path("out/results.nc").unlink()
        Path("out/results.nc").write_bytes(whole[:start] + bytes(512) + whole[start + 512 :])
        caplog.clear()
        try:
            s4cast.open_results("out")
            said = caplog.text
        except s4cast.InputError as refusal:
            said = str(refusal)
        assert "is damaged" in said or not any(whole[start : start + 512])


def test_running_out_of_memory_anywhere_gives_one_message(monkeypatch):
    monkeypatch.setattr(_study, "read_answers", mock.Mock(side_effect=MemoryError))
    done = command("run", "study.toml")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "out of memory" in done.err


def test_an_unforeseen_error_is_one_line_and_a_file(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(_study, "compute", mock.Mock(side_effect=ZeroDivisionError("two\nlines")))
    done = command("run", study_files())
    (saved,) = tmp_path.glob("s4cast-error-*.txt")
    assert (done.status, done.err.count("\n")) == (1, 1)
    assert str(saved) in done.err
    assert all(
        part in saved.read_text(encoding="utf-8")
        for part in ("Traceback", "run_study", "study.toml", s4cast.__version__)
    )


# Ctrl-C comes as a module is imported. As compiled modules do, the import may turn it into another error.
INTERRUPTED = """
import runpy, signal, sys
class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("initialization failed") from None
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
runpy.run_module("s4cast", run_name="__main__")
"""


@pytest.mark.parametrize("module", ["typer", "s4cast._study"])
def test_ctrl_c_while_the_command_loads_is_silent(module):
    done = subprocess.run([sys.executable, "-c", INTERRUPTED.format(module=module), "demo"], capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")


def test_a_station_file_that_a_notebook_holds_open_is_still_read():
    rain = np.random.default_rng(0).gamma(2, 30, (480, 2))
    names = np.array(["Maun", "Kasane"], object)
    places = {"lat": ("station", [-20.0, -17.8]), "lon": ("station", [23.4, 25.2])}
    coords = {"time": months(1981, 480), "station": names, **places}
    xr.Dataset({"precip": (("time", "station"), rain, {"units": "mm"})}, coords).to_netcdf("gauges.nc")
    script = """
import s4cast, xarray
held = xarray.open_dataset("gauges.nc")
print(s4cast.run({"model": "outlook", "predictand": {"source": "gauges.nc", "season": "DJF"},
                  "predictor": {"source": "demo-sst"}}).station.size)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, encoding="utf-8")
    assert (done.returncode, done.stdout.strip()) == (0, "2"), done.stderr
