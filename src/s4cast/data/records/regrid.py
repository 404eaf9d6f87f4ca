"""From one grid to another, or to stations, without making up values where the source has none."""

import numpy as np

from s4cast.data.records.sites import Sites


def _weights(source: np.ndarray, target: np.ndarray, reach: float, circular: bool) -> tuple[np.ndarray, np.ndarray]:
    """(target, source) weights along one axis, and each target's nearest source, or −1 beyond the source's cells.

    They interpolate linearly, and widen into an average where the target's spacing `reach` is the coarser.
    """
    offsets = target[:, None] - source
    distance = np.nan_to_num(np.abs((offsets + 180) % 360 - 180 if circular else offsets), nan=np.inf)
    spacing = np.abs(np.gradient(source)) if source.size > 1 else np.ones(1)
    nearest = distance.argmin(axis=1)
    covered = distance.min(axis=1) <= spacing[nearest] / 2 + 1e-3
    return (1 - distance / np.maximum(spacing, reach)).clip(0), np.where(covered, nearest, -1)


def regrid(values: np.ndarray, source: Sites, target: Sites) -> np.ndarray:
    """(step, source point) to (step, target point). A target is missing where the source cell that it lies in is."""
    if source.same_as(target):
        return values

    def reach(axis: np.ndarray) -> float:
        return float(np.median(np.diff(axis))) if target.is_grid and axis.size > 1 else 0.0

    down, rows = _weights(source.lat, target.lat, reach(target.lat), circular=False)
    across, columns = _weights(source.lon, target.lon, reach(target.lon), circular=True)
    field = values.reshape(-1, *source.shape)
    valid = ~np.isnan(field)
    both = down @ np.array([np.where(valid, field, 0), valid])
    total, weight = both @ across.T if target.is_grid else (both * across).sum(axis=-1)
    rows, columns = (rows[:, None], columns) if target.is_grid else (rows, columns)
    present = valid[:, rows, columns] & (rows >= 0) & (columns >= 0)
    return (total / np.where(present, weight, np.nan)).reshape(len(values), -1)
