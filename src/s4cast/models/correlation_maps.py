"""Maps of correlation with their tests: point by point, under a false discovery rate, and as a field."""

from collections.abc import Callable

import numpy as np

from s4cast.core.significance import Test, discoveries, field_significance, permutation_test
from s4cast.core.statistics import scores
from s4cast.models.labels import Maps
from s4cast.models.runtime import Tile, TileResult

_BLOCK_VALUES = 1_000_000


def blank_maps(shape: tuple[int, ...], tile: Tile, test: Test, *more: str) -> TileResult:
    """Room for `correlation`, `p` and any `more` maps, each (*shape, point), and for the field test's `area`."""
    maps = {name: np.full((*shape, tile.points.size), np.nan) for name in ("correlation", "p", *more)}
    return TileResult(tile.points, maps, {"area": np.zeros((*shape, test.permutations + 1))})


def fill_skill(
    found: TileResult, index: tuple[int, ...], forecast: np.ndarray, observed: np.ndarray, tile: Tile, test: Test
) -> None:
    """Fill in one of the `blank_maps` with the skill of (year, point) forecasts."""
    tested = permutation_test(forecast, observed, test, tile.areas, positive=True)
    found.maps["correlation"][index] = scores.correlation(forecast, observed)
    found.maps["p"][index] = tested.p
    found.sums["area"][index] = tested.area


def add_correlation(
    maps: Maps, name: str, dims: str, found: TileResult, long_name: str, test: Test, is_skill: bool
) -> None:
    """Add `name`_correlation, _p, _fdr and _field_p. Where the correlation `is_skill`, only a positive one counts."""
    correlation = found.maps["correlation"]
    p = found.maps["p"]
    candidates = np.where(correlation <= 0, 1, p) if is_skill else p
    passing = np.zeros(p.shape, bool)
    field_p = np.full(p.shape[:-1], np.nan)
    for index in np.ndindex(field_p.shape):
        if not np.isnan(p[index]).all():
            passing[index] = discoveries(candidates[index], test.alpha)
            field_p[index] = field_significance(found.sums["area"][index])
    what = "positive and significant" if is_skill else "significant"
    maps.add(f"{name}_correlation", dims, correlation, long_name)
    maps.add(f"{name}_p", dims, p, f"two-sided permutation p-value of {name}_correlation")
    maps.add(f"{name}_fdr", dims, passing, f"{what} with the false discovery rate held at {test.alpha:g}")
    maps.result.add(f"{name}_field_p", dims, field_p, f"field significance of {name}_correlation")


def by_year(score: Callable[..., np.ndarray], areas: np.ndarray, *fields: np.ndarray) -> np.ndarray:
    """A score over the points with any area, for each year of (year, point) fields, a few years at a time."""
    points = np.flatnonzero(areas)
    height = max(1, _BLOCK_VALUES // max(points.size, 1))
    series = []
    for first in range(0, len(fields[0]), height):
        block = [field[first : first + height, points] for field in fields]
        series.append(score(*block, areas[points], axis=1))
    return np.concatenate(series)


def mean_where_present(values: np.ndarray, other: np.ndarray, areas: np.ndarray, axis: int) -> np.ndarray:
    """The mean of `values` over the points that `other` has too."""
    return scores.mean(np.where(np.isnan(other), np.nan, values), areas, axis)
