"""Curvilinear grids, as ocean models have, averaged into the cells of a regular one."""

from dataclasses import dataclass

import numpy as np

from s4cast.data.records.sites import Sites


@dataclass(frozen=True, eq=False)
class Binning:
    """`cells` holds the regular cell of each stored point, or −1 for a point without coordinates."""

    sites: Sites
    cells: np.ndarray
    step: float

    @classmethod
    def of(cls, lat: np.ndarray, lon: np.ndarray) -> "Binning":
        """Cells as large as most of the stored ones, so that few are left empty."""
        known = (np.abs(lat) <= 90) & (np.abs(lon) <= 720)
        lat, lon = np.where(known, lat, np.nan), np.where(known, lon, np.nan)
        # A square as wide as a stored cell's bounding box always holds some cell's centre.
        around = [
            sum(
                np.abs((np.diff(degrees, axis=axis)[: lat.shape[0] - 1, : lat.shape[1] - 1] + 180) % 360 - 180)
                for axis in (0, 1)
            )
            for degrees in (lat, lon)
        ]
        coarser = max(float(np.nanquantile(np.max(around, axis=0), 0.8)), 0.01) if min(lat.shape) > 1 else 1.0
        step = 360 / np.floor(360 / (coarser * 1.001))
        row_ids, rows = np.unique(np.floor((lat[known] + 90) / step), return_inverse=True)
        column_ids, columns = np.unique(np.floor(lon[known] % 360 / step), return_inverse=True)
        cells = np.full(lat.shape, -1)
        cells[known] = rows * column_ids.size + columns
        return cls(Sites(np.minimum((row_ids + 0.5) * step - 90, 90), (column_ids + 0.5) * step), cells, step)

    def stored_rows(self, rows: np.ndarray) -> np.ndarray:
        """The stored rows that reach into some regular rows."""
        return np.flatnonzero(np.isin(self.cells // self.sites.lon.size, rows).any(axis=1))

    def average(self, values: np.ndarray, stored_rows: np.ndarray) -> np.ndarray:
        """(step, stored row, stored column) to (step, lat, lon)."""
        cells = self.cells[stored_rows]
        means = np.full((len(values), self.sites.size), np.nan)
        for mean, layer in zip(means, values, strict=True):
            valid = np.isfinite(layer) & (cells >= 0)
            number = np.bincount(cells[valid], minlength=mean.size)
            np.divide(np.bincount(cells[valid], layer[valid], mean.size), number, out=mean, where=number > 0)
        return means.reshape(-1, *self.sites.shape)
