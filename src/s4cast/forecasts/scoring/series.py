"""Scores of single-valued forecasts of one series, each with its bootstrap interval."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from s4cast.core.statistics import scores
from s4cast.forecasts.scoring.hindcasts import ESTIMATES
from s4cast.results.labelled import variable


def with_intervals(
    score: Callable[..., np.ndarray], forecast: np.ndarray, observed: np.ndarray, alpha: float, seed: int
) -> np.ndarray:
    """(..., estimate) for (..., year) series."""
    forecast, observed = np.broadcast_arrays(forecast, observed)
    values = np.empty((*forecast.shape[:-1], len(ESTIMATES)))
    for index in np.ndindex(forecast.shape[:-1]):
        values[index] = scores.with_interval(score, forecast[index], observed[index], alpha, seed)
    return values


def area_scores(
    prefix: str, dims: str, forecast: np.ndarray, observed: np.ndarray, units: str, alpha: float, seed: int
) -> xr.Dataset:
    """`prefix`_area_correlation, _area_rmse and _area_rmse_skill, of (*dims, year) anomalies of a region's mean."""
    data = xr.Dataset()
    for name, score, unit in (
        ("correlation", scores.correlation, "1"),
        ("rmse", scores.rmse, units),
        ("rmse_skill", scores.rmse_skill, "1"),
    ):
        values = with_intervals(score, forecast, observed, alpha, seed)
        long_name = f"{name.replace('_', ' ')} of the area mean"
        data[f"{prefix}_area_{name}"] = variable(f"{dims} estimate", values, long_name, unit)
    return data
