"""Writes synthetic monthly rain.nc, compressed a month a chunk as CHIRPS is:  python fine_grid.py FILE YEARS SIDE"""

import sys

import netCDF4
import numpy as np

if __name__ == "__main__":
    years, side = map(int, sys.argv[2:4])
    random = np.random.default_rng(0)
    with netCDF4.Dataset(sys.argv[1], "w") as file:
        file.synthetic = "yes"
        axes = {"time": np.arange(12 * years), "lat": 0.05 * np.arange(side) - 25, "lon": 0.05 * np.arange(side)}
        for dim, values in axes.items():
            file.createDimension(dim, values.size)
            file.createVariable(dim, "f8", (dim,))[:] = values
        file["time"].units = f"months since {2025 - years}-01-01"
        rain = file.createVariable("precip", "f4", tuple(axes), zlib=True, complevel=1, chunksizes=(1, side, side))
        rain.units = "mm/month"
        for step in axes["time"]:
            regional = np.kron(random.standard_normal((10, 10), np.float32), np.ones((side // 10,) * 2, np.float32))
            rain[step] = 80 * np.exp(0.4 * regional + 0.2 * random.standard_normal((side, side), np.float32))
