"""What a study is given beside its answers: its data, and the workers that take its fields tile by tile."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from s4cast.core.seasonal.preparation import chunks
from s4cast.data.records.record import Record
from s4cast.data.records.seasons import Seasons, seasonal_values
from s4cast.data.records.sites import Place, Window, cut
from s4cast.data.sources.library import Library

T = TypeVar("T")
Advance = Callable[[int], None]
Progress = Callable[[str, int], Advance]
"""Begin a stage with a description and a number of steps."""
# Values in a tile. It does not depend on the workers, so that a cluster adds the same numbers in the same order.
TILE_VALUES = 6_000_000
# Up to this many seasonal means are read in one pass over a file and kept.
_KEPT_VALUES = 16_000_000
_DOUBLE_UP_TO = 4_000_000
_THREADS = min(4, os.cpu_count() or 1)


def silent(description: str, total: int) -> Advance:
    return lambda done: None


class Workers:
    """Runs a function on every part of a field, here and in order. `cluster.ClusterWorkers` runs it elsewhere."""

    is_local = True

    def defer(self, function: Callable[..., Any], parts: Iterable[Any], *shared: Any) -> Iterable[Any]:
        """Results that stay with the workers, to be the parts of a later call. Put them in a list to use them twice."""
        return (function(part, *shared) for part in parts)

    def map(self, function: Callable[..., T], parts: Iterable[Any], *shared: Any) -> Iterator[T]:
        return (function(part, *shared) for part in parts)


@dataclass(frozen=True)
class Runtime:
    library: Library
    workers: Workers = field(default_factory=Workers)
    progress: Progress = silent
    use_all_cores: Callable[[], None] = lambda: None

    def track(self, description: str, items: Sequence[T]) -> Iterator[T]:
        advance = self.progress(description, len(items))
        for item in items:
            yield item
            advance(1)


@dataclass(frozen=True)
class Tile:
    """Seasonal `values` (year, point) of the points that have any. `points` are their places in the window.

    `values` may have further axes between those two. `places` (3, point) are unit vectors, where they are needed.
    """

    values: np.ndarray
    points: np.ndarray
    areas: np.ndarray
    notes: tuple[str, ...] = ()
    places: np.ndarray | None = None

    def part(self, points: slice | np.ndarray) -> "Tile":
        places = None if self.places is None else self.places[:, points]
        return Tile(self.values[..., points], self.points[points], self.areas[points], places=places)


@dataclass(frozen=True)
class TileResult:
    """What one tile gives: `maps` with its points last, and `sums` that add across tiles."""

    points: np.ndarray
    maps: dict[str, np.ndarray] = field(default_factory=dict)
    sums: dict[str, Any] = field(default_factory=dict)


def precision(values: float) -> type:
    """Results are single precision where memory matters."""
    return np.float64 if values <= _DOUBLE_UP_TO else np.float32


def as_slice(points: np.ndarray) -> np.ndarray | slice:
    """Ascending `points` as a slice if they have no gaps, which is far quicker to copy to."""
    is_one_run = points.size and points[-1] - points[0] == points.size - 1
    return slice(int(points[0]), int(points[-1]) + 1) if is_one_run else points


def gather(parts: Iterable[TileResult], size: int, dtype: type = np.float64) -> TileResult:
    """The maps on `size` points, NaN where no part has any, and the total of the sums."""
    whole = TileResult(np.arange(size))
    for part in parts:
        for name, values in part.maps.items():
            if name not in whole.maps:
                whole.maps[name] = np.full((*values.shape[:-1], size), np.nan, dtype)
            whole.maps[name][..., as_slice(part.points)] = values
        for name, amount in part.sums.items():
            whole.sums[name] = whole.sums[name] + amount if name in whole.sums else amount
    return whole


def piecewise(tile: Tile, function: Callable[..., TileResult], dtype: type, *shared: Any) -> TileResult:
    """`function` on a few thousand points at a time, which keeps its temporaries small and several cores busy."""
    pieces = list(chunks(len(tile.values), max(tile.points.size, 1)))
    local = replace(tile, points=np.arange(tile.points.size))
    with ThreadPoolExecutor(_THREADS) as pool:
        done = gather(pool.map(lambda piece: function(local.part(piece), *shared), pieces), tile.points.size, dtype)
    return replace(done, points=tile.points)


def _tile(values: np.ndarray, band: Window, first: int, notes: Sequence[str]) -> Tile:
    has_data = ~np.isnan(values).all(axis=0)
    present = np.flatnonzero(has_data if band.sites.share is None else has_data & (band.sites.share > 0))
    return Tile(values.take(present, axis=1), first + present, band.sites.areas()[present], tuple(notes))


def _read_tile(placed: tuple[Window, int], record: Record, seasons: Seasons) -> Tile:
    return _tile(seasonal_values(record, [seasons], placed[0])[0], *placed, record.notes)


class SeasonReader:
    """Hands out tiles of one record. When all that will be asked for is small, the file is read only once."""

    def __init__(
        self, record: Record, wanted: Sequence[Seasons], extent: Place, workers: Workers, most: int = _KEPT_VALUES
    ) -> None:
        self.record, self.workers, self.extent = record, workers, cut(record.sites, extent)
        wanted = list(dict.fromkeys(wanted))
        small = sum(len(seasons.years) for seasons in wanted) * self.extent.sites.size <= most
        self.kept = {}
        if small and workers.is_local:
            self.kept = dict(zip(wanted, seasonal_values(record, wanted, self.extent), strict=True))

    def tiles(self, seasons: Seasons, window: Window) -> Iterable[Any]:
        """Parts for the workers, read as they are used."""
        bands = window.bands(TILE_VALUES // len(seasons.years))
        placed = list(zip(bands, np.cumsum([0, *(band.sites.size for band in bands)]).tolist(), strict=False))
        if seasons not in self.kept:
            return self.workers.defer(_read_tile, placed, self.record, seasons)
        return (
            _tile(self.kept[seasons].take(places_in(self.extent, band), axis=1), band, first, ())
            for band, first in placed
        )


def places_in(whole: Window, part: Window) -> np.ndarray:
    """The positions of a window's points among those of a wider window on the same source."""

    def among(every: np.ndarray, some: np.ndarray) -> np.ndarray:
        order = np.argsort(every)
        return order[np.searchsorted(every, some, sorter=order)]

    rows, columns = among(whole.rows, part.rows), among(whole.columns, part.columns)
    return np.add.outer(rows * whole.columns.size, columns).ravel()
