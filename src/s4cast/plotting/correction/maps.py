"""The maps of a forecast correction at one lead."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm

from s4cast._quantity import OTHER, quantity_in
from s4cast.plotting import style
from s4cast.plotting.issued.probabilities import tercile_map
from s4cast.plotting.issued.zones import zone_maps
from s4cast.plotting.maps.panels import side_by_side
from s4cast.plotting.maps.views import view_of
from s4cast.plotting.style import Drawing, with_units
from s4cast.results.issued import Issued

_CORRECTIONS = ["gridpoint", "cca", "cca+", "combined"]
_MODES_SHOWN = 2


def maps(data: xr.Dataset, issued: Issued) -> Iterator[Drawing]:
    """`data` has one lead selected, and `issued` is its recommended method."""
    summary = issued.summary
    source = summary["source"]
    view = view_of(data.skill_rmse)
    when = f"{data.season.item()}, lead {int(data.lead)}"
    anomaly_label = with_units("Anomaly", source["units"])

    def figure(subject: str, layers: dict[str, Any], scale: style.Scale, **layout: Any) -> Any:
        return side_by_side(summary, f"{subject}: {when}", view, layers, scale, **layout)

    corrections = [name for name in _CORRECTIONS if name in data["method"]]
    method = summary["recommended"]
    subject = ""
    if "forecast" in data and data.forecast.notnull().any():
        start = f"{summary['start_month']} {int(data.forecast_year)}"
        subject = f"Outlook from {start}: {issued.period}, lead {int(data.lead)}, {method}"
        yield tercile_map(issued, subject)
        forecasts = data.forecast.sel({"method": ["uncorrected", *corrections]})
        scale = style.anomaly_scale(forecasts, quantity_in(source), anomaly_label)
        caption = "The forecast under each correction, before it is calibrated."
        yield Drawing("forecast", caption, figure("Forecast", _by_method(forecasts), scale))
    yield from zone_maps(issued, subject)

    uncorrected = data.skill_rmse.sel({"method": "uncorrected"}, drop=True)
    fall = 100 * (1 - data.skill_rmse.sel({"method": corrections}) / uncorrected)
    scale = style.anomaly_scale(fall, OTHER, "Fall in RMSE from the uncorrected forecast (%)")
    caption = "Red: the correction lowers the cross-validated RMSE. Blue: it does harm."
    yield Drawing("improvement", caption, figure("Where correcting helps", _by_method(fall), scale))

    scale = style.size_scale(data.skill_rmse, with_units("RMSE", source["units"]))
    yield Drawing("rmse", "Leave-one-out RMSE of each method.", figure("RMSE", _by_method(data.skill_rmse), scale))

    layers = _by_method(data.skill_correlation.drop_sel({"method": "climatology"}))
    caption = "Leave-one-out correlation. Any fitted regression loses some to cross-validation itself."
    yield Drawing("correlation", caption, figure("Correlation", layers, style.correlation_scale()))

    levels = BoundaryNorm([0.1, 0.25, 0.5, 1, 2, 4, 10], 256, extend="both")
    scale = style.Scale(colormaps["RdBu_r"], levels, "Break-even ratio", "both")
    caption = "Above 1 (red), gridpoint regression is expected to gain more than its sampling error costs (equation 9)."
    yield Drawing("break-even", caption, figure("Where gridpoint regression should pay", {"": data.break_even}, scale))

    system = data.isel(system=data.system_used.values.argmax() if "system_used" in data else 0)
    if layers := _patterns(system, summary["units_differ"]):
        scale = style.anomaly_scale(np.array(list(layers.values())), quantity_in(source), anomaly_label)
        caption = (
            f"CCA replaces the forecast pattern of {system.system.item()} with the observed one. "
            "Each is for one standard deviation."
        )
        if summary["units_differ"]:
            caption += " The forecast's is rescaled, as its units differ."
        yield Drawing("cca-patterns", caption, figure("CCA patterns", layers, scale, across=2))


def _by_method(values: xr.DataArray) -> dict[str, Any]:
    return {method: values.sel({"method": method}) for method in values.method.values}


def _patterns(system: xr.Dataset, units_differ: bool) -> dict[str, Any]:
    """The forecast and observed maps of one model's leading modes, by title."""
    forecast = system.forecast_pattern
    if units_differ:
        forecast = forecast * np.sqrt((system.observed_pattern**2).sum() / (forecast**2).sum())
    layers = {}
    for correlation in system.canonical_correlation.dropna("mode")[:_MODES_SHOWN]:
        mode = correlation["mode"].item()
        which = f"mode {mode} (r = {correlation.item():.2f})"
        layers[f"Forecast, {which}"] = forecast.sel(mode=mode)
        layers[f"Observed, {which}"] = system.observed_pattern.sel(mode=mode)
    return layers
