"""Large tables and hopeless files, as ratios measured side by side:  python tests/benchmarks/tables.py

Every file is synthetic. Times are processor times of whole processes. Exits with 1 if a target is missed. Needs a POSIX
system.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

GIB = 2**30
STATIONS = 200
ROUNDS = 3
READ_CSV = "import sys, pandas; pandas.read_csv(sys.argv[1])"
# Unlike `s4cast inspect`, this makes every month of every station.
READ_ALL = """
import sys
from pathlib import Path
from s4cast.answers.base import Source
from s4cast.data.sources.library import Library
from s4cast.data.records.sites import cut
record = Library(Path()).open(Source(source=sys.argv[1]))
assert record.read(record.steps, cut(record.sites, None)).shape[1] == 200
"""
# Each is 110 MB: (years, decimals).
TABLES = {"long": (40, 1), "wide": (356, 1), "wide, six decimals": (262, 6)}


def write_table(layout, path):
    import numpy as np
    import pandas as pd

    years, decimals = TABLES[layout]
    random = np.random.default_rng(0)
    days = np.datetime64(f"{2020 - years}-01-01") + np.arange(round(365.25 * years)).astype("timedelta64[D]")
    shape = (days.size, STATIONS)
    rain = (random.gamma(0.7, 12, shape) * (random.random(shape) < 0.3)).round(decimals)
    names = [f"Station {number:03}" for number in range(STATIONS)]
    if layout != "long":
        pd.DataFrame(rain, pd.Index(days.astype(str), name="date"), names).to_csv(path)
        return
    columns = {
        "station": np.repeat(names, days.size),
        "lat": np.repeat(random.uniform(10, 15, STATIONS).round(2), days.size),
        "lon": np.repeat(random.uniform(1, 9, STATIONS).round(2), days.size),
        "date": np.tile(days.astype(str), STATIONS),
        "rain": rain.T.ravel(),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def write_empty_grid(path):
    import netCDF4
    import numpy as np

    axes = {
        "time": (np.arange(480), "months since 1981-01-01"),
        "lat": (np.linspace(-89, 89, 7000), "degrees_north"),
        "lon": (np.linspace(0, 359, 14000), "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as file:
        for name, (values, units) in axes.items():
            file.createDimension(name, values.size)
            file.createVariable(name, "f8", (name,))[:] = values
            file[name].units = units
        file.createVariable("precip", "f4", tuple(axes), zlib=True, chunksizes=(1, 500, 500))


def process(*arguments, status=0):
    """(processor seconds, peak bytes) of one Python process, which must end with `status`."""
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.DEVNULL if status else None)
    _, ending, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(ending)
    if child.returncode != status:
        raise SystemExit(f"Ended with {child.returncode}: {arguments}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def report(work, value, unit, most, detail=""):
    print(f"{work:<58}{value:>7.2f} {unit:<6}≤ {most:<4g}{'ok' if value <= most else 'MISSED':<7}{detail}", flush=True)
    return value <= most


def main(folder):
    held = []
    path = folder / "table.csv"
    yardstick = {}
    for layout in TABLES:
        # Another process writes it: a child's peak memory starts from its parent's.
        process(__file__, layout, path)
        runs = [(process("-c", READ_CSV, path), process("-c", READ_ALL, path)) for _ in range(ROUNDS)]
        yardstick[layout] = theirs = min(run[0][0] for run in runs)
        ours, peak = min(run[1][0] for run in runs), max(run[1][1] for run in runs)
        detail = f"{ours:.1f} s / {theirs:.1f} s, {path.stat().st_size / 1e6:.0f} MB"
        held.append(report(f"Daily CSV, {layout} / pandas.read_csv", ours / theirs, "times", 5, detail))
        held.append(report("  its peak memory", peak / GIB, "GiB", 1))
    (folder / "line.csv").write_text("date,rain\n" + "1," * 10_000_000, encoding="utf-8")
    process(__file__, "grid", folder / "empty.nc")
    for name, what in (("line.csv", "a 20 MB line"), ("empty.nc", "an empty grid of 98 million points")):
        seconds = process("-m", "s4cast", "inspect", folder / name, status=2)[0]
        held.append(
            report(f"Refusing {what} / that read_csv", seconds / yardstick["long"], "times", 3, f"{seconds:.1f} s")
        )
    return all(held)


if __name__ == "__main__":
    if sys.argv[1:2] == ["grid"]:
        write_empty_grid(sys.argv[2])
    elif sys.argv[1:]:
        write_table(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            sys.exit(not main(Path(scratch)))
