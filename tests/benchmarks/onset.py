"""An onset outlook on 40 years of a synthetic 120 × 120 daily grid, beside xarray's load of the same file.

    python tests/benchmarks/onset.py

The outlook should take at most 3 times as long. Any outlook's memory grows with its years. What the days cost is the
excess over an outlook from monthly data, and 20 years more should not raise it. Each run is a process of its own, timed
by its processor time. The files are compressed a step a chunk, and are written to a temporary folder.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

SIDE = 120
MOST_TIME = 3
# As a share of the bytes of the days added. Peaks wander by a tenth; keeping the season's days would take a half.
MOST_GROWTH = 0.2
ANSWERS = """model = "outlook"
[predictand]
source = "rain.nc"
season = "May-Sep"
[predictor]
source = "demo-sst"
lead = 0
"""


def write_rain(path, years, step):
    """`step` is "D" for days, or "M" for months."""
    random = np.random.default_rng(0)
    dates = np.arange(f"{2025 - years}-01", "2025-01", dtype=f"datetime64[{step}]").astype("datetime64[D]")
    day_of_year = (dates - dates.astype("datetime64[Y]")).astype(int)
    wet_chance = 0.02 + 0.5 * np.exp(-(((day_of_year - 220) / 60) ** 2)) if step == "D" else np.ones(dates.size)
    with netCDF4.Dataset(path, "w") as file:
        file.synthetic = "yes"
        days = (dates - dates[0]).astype(int)
        axes = {"time": days, "lat": 10 + 0.05 * np.arange(SIDE), "lon": 0.05 * np.arange(SIDE)}
        for dim, values in axes.items():
            file.createDimension(dim, values.size)
            file.createVariable(dim, "f8", (dim,))[:] = values
        file["time"].units = f"days since {dates[0]}"
        rain = file.createVariable("precip", "f4", tuple(axes), zlib=True, complevel=1, chunksizes=(1, SIDE, SIDE))
        rain.units = "mm/day"
        for first in range(0, dates.size, 100):
            chance = wet_chance[first : first + 100, None, None]
            shape = (len(chance), SIDE, SIDE)
            is_wet = random.random(shape, np.float32) < chance
            rain[first : first + len(chance)] = 12 * is_wet * random.standard_exponential(shape, np.float32)


def cost(folder, *arguments):
    """Processor seconds, and peak megabytes."""
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(arguments)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    outlook = ("-m", "s4cast", "run", "outlook.toml", "--out", "results", "--overwrite")
    excess = []
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "outlook.toml").write_text(ANSWERS, encoding="utf-8")
        for years in (60, 40):
            write_rain(Path(folder) / "rain.nc", years, "M")
            _, from_months = cost(folder, *outlook)
            write_rain(Path(folder) / "rain.nc", years, "D")
            seconds, memory = cost(folder, *outlook, "--set", "predictand.statistic=onset")
            excess.append(memory - from_months)
            print(f"{years} years: {memory:.0f} MB for the onset, and {from_months:.0f} MB from monthly data")
        load, load_memory = cost(folder, "-c", "import xarray; xarray.load_dataset('rain.nc')")
    growth = (excess[0] - excess[1]) / (4e-6 * 20 * 365 * SIDE**2)
    print(f"The excess grows by {growth:.0%} of the added days' bytes (at most {MOST_GROWTH:.0%})")
    print(f"xarray loads 40 years in {load:.1f} s and {load_memory:.0f} MB")
    print(f"The outlook takes {seconds:.1f} s: {seconds / load:.2f} times as long (at most {MOST_TIME})")
    return seconds > MOST_TIME * load or growth > MOST_GROWTH


if __name__ == "__main__":
    sys.exit(main())
