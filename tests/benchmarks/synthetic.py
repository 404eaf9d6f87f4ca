"""Writes synthetic rain.nc and sst.nc for the benchmarks:  python synthetic.py FOLDER YEARS ROWS COLUMNS STEP"""

import sys
from pathlib import Path

import netCDF4
import numpy as np


def write(path, name, months, lat, lon, driver, random):
    pattern = np.outer(np.cos(np.linspace(0, 3, lat.size)), np.sin(np.linspace(0.3, 2.8, lon.size)))
    with netCDF4.Dataset(path, "w") as file:
        file.synthetic = "yes"
        for dim, values in (("time", months), ("lat", lat), ("lon", lon)):
            file.createDimension(dim, values.size)
            file.createVariable(dim, "f8", (dim,))[:] = values
        file["time"].units = "months since 1001-01-01"
        variable = file.createVariable(name, "f4", ("time", "lat", "lon"))
        for step, month in enumerate(months):
            variable[step] = 10 + driver[month // 12] * pattern + 2 * random.standard_normal(pattern.shape, np.float32)


if __name__ == "__main__":
    folder, (years, rows, columns), step = Path(sys.argv[1]), map(int, sys.argv[2:5]), float(sys.argv[5])
    folder.mkdir()
    random = np.random.default_rng(0)
    driver, months = random.standard_normal(years + 1), np.arange(12 * years + 6)
    write(folder / "sst.nc", "sst", months, np.arange(-20, 6, 2), np.arange(-60, 21, 2), driver, random)
    summer = months[np.isin(months % 12, (6, 7, 8))]
    write(
        folder / "rain.nc",
        "rain",
        summer,
        (np.arange(rows) - rows // 2 + 1) * step,
        np.arange(columns) * step,
        0.5 * driver,
        random,
    )
