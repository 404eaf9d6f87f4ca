"""The files of an issued outlook: forecast.nc, CPT's, and the tables of stations and zones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from s4cast.results.exports.forecast_file import FORECAST, forecast_dataset
from s4cast.results.exports.text import cpt_text, csv_text
from s4cast.results.exports.trigger import trigger_files
from s4cast.results.issued import Issued
from s4cast.results.judgement import is_adjusted
from s4cast.results.labelled import Result
from s4cast.results.stations import LONG_NAME
from s4cast.results.verdict import GRADES

_CORRELATIONS = {"cross_validated_r": "skill_correlation", "real_time_r": "real_time_correlation"}


def files_of(issues: Sequence[Issued]) -> dict[str, str | Result]:
    """By name. The tables are of the first of the `issues`."""
    files: dict[str, str | Result] = {}
    if outlooks := [issued for issued in issues if issued.issue["has_forecast"]]:
        files[FORECAST] = Result(forecast_dataset(outlooks))
    for issued in outlooks:
        files |= _cpt_files(issued)
    first = issues[0]
    if "station" in first.data.dims:
        files["stations.csv"] = csv_text(station_columns(first), first.summary["synthetic"])
    if "zone_probability" in first.data or "zone_rpss" in first.data:
        files["zones.csv"] = csv_text(_zone_columns(first), first.summary["synthetic"])
    return files | trigger_files(first)


def _cpt_files(issued: Issued) -> dict[str, str]:
    dates = issued.issue["dates"]
    stem = f"cpt/forecast-lead-{dates['lead']}" if "lead" in dates else "cpt/forecast"
    name = issued.source["variable"] + ("_synthetic" if issued.summary["synthetic"] else "")
    name += "_adjusted_by_judgement" if is_adjusted(issued.data) else ""
    units = issued.source["units"].replace("°", "deg")
    files = {f"{stem}-values.tsv": cpt_text(issued.data["forecast_absolute"], name, units, dates)}
    for number, (sites, climatology) in enumerate(_alike_in_climatology(issued), 1):
        percent = 100 * issued.data["forecast_probability"].where(sites)
        suffix = f"-{number}" if number > 1 else ""
        files[f"{stem}-probabilities{suffix}.tsv"] = cpt_text(percent, name, "%", dates, climatology)
    return files


def _alike_in_climatology(issued: Issued) -> list[tuple[xr.DataArray, list[float]]]:
    """Groups of sites, the largest first, with their usual chances. A CPT file can state only one set of those.

    They differ where years tie. A group spans 10 points, and the first such span is centred on a third.
    """
    usual = issued.data["climatological_probability"].where(issued.data["forecast_probability"].notnull())
    below, above = (usual.sel(tercile=name, drop=True) for name in ("below", "above"))
    group = 100 * (10 * (below - 1 / 3)).round() + (10 * (above - 1 / 3)).round()
    labels, sizes = np.unique(group.values[group.notnull()], return_counts=True)
    groups = []
    for label in labels[np.argsort(-sizes, kind="stable")]:
        sites = group == label
        low, high = (float(each.where(sites).median()) for each in (below, above))
        groups.append((sites, [low, 1 - low - high, high]))
    return groups or [(group.notnull(), [1 / 3] * 3)]


def station_columns(issued: Issued) -> dict[str, Any]:
    """A row for each station: where it is, its skill, and its outlook if there is one."""
    data = issued.data
    columns = {name: data[name] for name in ("station", "lat", "lon") if name in data.coords}
    correlations = {heading: data[name] for heading, name in _CORRELATIONS.items() if name in data}
    columns |= correlations or {"rpss": data["site_rpss"]}
    if "forecast_absolute" in data and data["forecast_absolute"].notnull().any():
        columns["forecast_anomaly"] = data["forecast_anomaly"]
        columns["forecast"] = data["forecast_absolute"]
        for bound in data["bound"].values:
            columns[str(bound)] = data["forecast_interval"].sel(bound=bound)
        for tercile in data["tercile"].values:
            columns[f"p_{tercile}"] = data["forecast_probability"].sel(tercile=tercile)
    if LONG_NAME in data.coords:
        columns["name"] = data[LONG_NAME]
    if "forecast" in columns and issued.quantity.is_date:
        columns["normal"] = data["normal"]
    listed = _with_dates({name: column.values.tolist() for name, column in columns.items()}, issued, "forecast_", "")
    confidence = [GRADES[grade] for grade in issued.verdict.site_grade.values]
    return listed | _judgement_columns(issued, "forecast") | {"confidence": confidence}


def _with_dates(columns: dict[str, Any], issued: Issued, prefix: str, usual_prefix: str) -> dict[str, Any]:
    """Days are also given as dates, beside the chance of none. The prefixes are those of the saved chances."""
    quantity = issued.quantity
    if not (quantity.is_date and "forecast" in columns):
        return columns
    for name in ("forecast", "normal", "lower", "upper"):
        columns[f"{name}_date"] = [
            str(quantity.date_of(days) or ("none" if days >= quantity.ceiling else "")) for days in columns[name]
        ]
    if quantity.never:
        columns["p_none"] = issued.data[f"{prefix}none_probability"].values.tolist()
        columns["p_none_usual"] = issued.data[f"{usual_prefix}climatological_none_probability"].values.tolist()
    return columns


def _judgement_columns(issued: Issued, prefix: str) -> dict[str, Any]:
    data = issued.data
    if not is_adjusted(data):
        return {}
    columns = {"basis": ["judgement" if each else "method" for each in data[f"{prefix}_adjusted"].values]}
    for tercile in data["tercile"].values:
        columns[f"method_p_{tercile}"] = data[f"method_{prefix}_probability"].sel(tercile=tercile).values.tolist()
    return columns | {"method_forecast": data[f"method_{prefix}_absolute"].values.tolist()}


def _zone_columns(issued: Issued) -> dict[str, Any]:
    data = issued.data
    columns: dict[str, Any] = {"zone": data["zone"].values}
    if "zone_probability" in data:
        for tercile in data["tercile"].values:
            columns[f"p_{tercile}"] = data["zone_probability"].sel(tercile=tercile).values
        columns["forecast"] = data["zone_absolute"].values
        columns["normal"] = data["zone_normal"].values
        for bound in data["bound"].values:
            columns[str(bound)] = data["zone_interval"].sel(bound=bound).values
    if "zone_rpss" in data:
        columns["rpss"] = data["zone_rpss"].sel(estimate="value").values
        for bound in ("lower", "upper"):
            columns[f"rpss_{bound}"] = data["zone_rpss"].sel(estimate=bound).values
    if "zone_data_share" in data:
        columns["data_share"] = data["zone_data_share"].values
    columns |= {"confidence": np.array([skill.confidence for skill in issued.verdict.zones.values()])}
    return _with_dates(columns, issued, "zone_", "zone_") | _judgement_columns(issued, "zone")
