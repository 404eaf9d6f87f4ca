"""Reading the values of a gridded variable, once its layout is known. A curvilinear grid is made regular."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from s4cast.answers.base import Source
from s4cast.data.formats.datasets import Variable, open_contents
from s4cast.data.quantities import quantity_of
from s4cast.data.records.fills import ValueCounts, find_fills, mask_fills
from s4cast.data.records.segment import Reader, Segment
from s4cast.data.records.sites import Sites

_SAMPLE_VALUES = 300_000


@dataclass(frozen=True, eq=False)
class Binning:
    """Of a curvilinear grid. `cells` holds the regular cell of each stored point, or −1 if it has no coordinates."""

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


@dataclass(frozen=True, eq=False)
class Layout:
    """The part that each dimension plays. `averaged` are members; of `merged`, the first valid value counts.

    `places` and `steps` are those of `leads.Times`.
    """

    time: tuple[str, ...]
    row: str | None
    column: str | None
    fixed: dict[str, int]
    averaged: tuple[str, ...]
    merged: tuple[str, ...]
    places: np.ndarray | None = None
    steps: np.ndarray | None = None


@dataclass(eq=False, kw_only=True)
class GriddedSegment(Segment):
    """`model` is what the file says of the model that made it, such as {"system": "51"}."""

    origin: Any
    stored_name: str
    layout: Layout
    valid_range: tuple[float, float] | None
    binning: Binning | None = None
    model: dict[str, str] = field(default_factory=dict)
    marks: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @contextmanager
    def open(self) -> Iterator[Reader]:
        with open_contents(self.origin) as contents:
            data = contents.variables[self.stored_name]

            def read(steps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
                if self.binning is None:
                    return self._read(data, steps, rows, columns)
                stored = self.binning.stored_rows(rows)
                values = self._read(data, steps, stored, np.arange(self.binning.cells.shape[1]))
                return self.binning.average(values, stored)[:, rows][:, :, columns]

            yield read

    def stored_values(self, step: int) -> np.ndarray | None:
        if self.binning is None:
            return None
        with open_contents(self.origin) as contents:
            rows, columns = map(np.arange, self.binning.cells.shape)
            return self._read(contents.variables[self.stored_name], np.array([step]), rows, columns)

    def learn_fills(self, data: Variable, source: Source) -> None:
        """Judge from the first steps which undeclared fill values to look out for."""
        sample = self._sample(data)
        tally = ValueCounts.of(sample, _SAMPLE_VALUES // 6)
        quantity = quantity_of(self.variable, self.long_name, source.units or self.units)
        self.marks = find_fills(tally, quantity, source, self.name, self.notes)
        self.spread = tally.without(self.marks).spread()
        # Tools that convert units or take anomalies leave the old valid range behind.
        sample = mask_fills(sample, self.marks, self.notes)
        if self.valid_range and np.unique(sample[_outside(sample, *self.valid_range)]).size > 3:
            self.valid_range = None
            self.notes.append("Its declared valid range does not fit its values, and is ignored.")

    def _sample(self, data: Variable) -> np.ndarray:
        """Unpacked values of the first steps. Of a very large grid, only some bands of rows."""
        sizes = dict(zip(data.dims, data.shape, strict=True))
        height, width = (sizes[dim] if dim else 1 for dim in (self.layout.row, self.layout.column))
        wanted = 1200 if height * width < 500 else 12
        places = np.arange(self.stamps.month.size) if self.layout.places is None else self.layout.places
        places = places[: min(wanted, max(1, _SAMPLE_VALUES // (height * width)))]
        if not places.size:
            return np.zeros(0)
        bands = [np.arange(height)]
        if height * width > 10 * _SAMPLE_VALUES:
            thickness = max(1, _SAMPLE_VALUES // width)
            bands = [band[:thickness] for band in np.array_split(bands[0], min(height, 8))]
        raw = _joined([self._raw(data, places, rows, np.arange(width)) for rows in bands], axis=3)
        return data.unpack(raw)

    def _read(self, data: Variable, steps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(step, row, column): the mean over the members."""
        layout = self.layout
        if layout.places is None or layout.steps is None:
            members = self._members(data, steps, rows, columns)
            return members[:, 0] if members.shape[1] == 1 else _mean_of_valid(members, axis=1)
        means = np.empty((steps.size, rows.size, columns.size))
        for mean, step in zip(means, steps, strict=True):
            members = self._members(data, layout.places[layout.steps == step], rows, columns)
            mean[:] = _mean_of_valid(members, axis=(0, 1))
        return means

    def _members(self, data: Variable, places: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(stored place, member, row, column)."""
        values = mask_fills(data.unpack(self._raw(data, places, rows, columns)), self.marks, self.notes)
        if self.valid_range:
            values[_outside(values, *self.valid_range)] = np.nan
        merged = values[:, :, 0]
        for other in range(1, values.shape[2]):
            merged = np.where(np.isnan(merged), values[:, :, other], merged)
        return merged

    def _raw(self, data: Variable, steps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Stored numbers as (step, member, merged, row, column). Only runs of wanted steps and columns are read."""
        layout, sizes = self.layout, dict(zip(data.dims, data.shape, strict=True))
        order = [dim for dim in (*layout.time, *layout.averaged, *layout.merged, layout.row, layout.column) if dim]
        kept = [dim for dim in data.dims if dim not in layout.fixed]
        extra = [int(np.prod([sizes[dim] for dim in dims])) for dims in (layout.averaged, layout.merged)]
        band = slice(int(rows.min()), int(rows.max()) + 1)
        strips = _runs(np.sort(columns), gap=32)

        def piece(when: dict[str, slice], strip: slice) -> np.ndarray:
            key: dict[Any, Any] = {**layout.fixed, **when, layout.row: band, layout.column: strip}
            stored = data.read(tuple(key.get(dim, slice(None)) for dim in data.dims))
            shape = (-1, *extra, band.stop - band.start, strip.stop - strip.start)
            return stored.transpose([kept.index(dim) for dim in order]).reshape(shape)

        def across(when: dict[str, slice]) -> np.ndarray:
            return _joined([piece(when, strip) for strip in strips], axis=-1)

        raw = _joined([across(when) for when in self._time_keys(steps, sizes)], axis=0)
        stored_columns = np.concatenate([np.arange(strip.start, strip.stop) for strip in strips])
        return _taken(_taken(raw, rows - band.start, 3), np.searchsorted(stored_columns, columns), 4)

    def _time_keys(self, steps: np.ndarray, sizes: dict[str, int]) -> list[dict[str, slice]]:
        dims = self.layout.time
        if len(dims) == 1:
            return [{dims[0]: run} for run in _runs(steps, gap=1)]
        if not dims:
            return [{}]
        keys = []
        for place in np.transpose(np.unravel_index(steps, [sizes[dim] for dim in dims])).tolist():
            keys.append({dim: slice(at, at + 1) for dim, at in zip(dims, place, strict=True)})
        return keys


def _outside(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return (values < low) | (values > high)


def _mean_of_valid(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    number = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(number, number, np.nan)


def _runs(ascending: np.ndarray, gap: int) -> list[slice]:
    parts = np.split(ascending, np.flatnonzero(np.diff(ascending) > gap) + 1)
    return [slice(int(part[0]), int(part[-1]) + 1) for part in parts]


def _joined(parts: list[np.ndarray], axis: int) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)


def _taken(values: np.ndarray, index: np.ndarray, axis: int) -> np.ndarray:
    return values if np.array_equal(index, np.arange(values.shape[axis])) else values.take(index, axis)
