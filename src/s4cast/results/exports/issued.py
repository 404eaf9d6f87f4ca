"""The files of an issued outlook: forecast.nc, CPT's, and the tables of stations, zones and triggers."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import iso
from s4cast.results.exports.text import cpt_text, csv_text
from s4cast.results.issued import LONG_NAME, Issued, adjustments_of, is_adjusted
from s4cast.results.summary import Result
from s4cast.results.trigger import PastYear, trigger_of
from s4cast.results.verdict import GRADES

_CORRELATIONS = {"cross_validated_r": "skill_correlation", "real_time_r": "real_time_correlation"}
FORECAST = "forecast.nc"
# Each variable: the one in results.nc that it comes from, the part of that, and its long name.
_FIELDS: dict[str, tuple[str, dict[str, Any], str]] = {
    "probability_below": ("forecast_probability", {"tercile": "below"}, "probability of below normal"),
    "probability_near": ("forecast_probability", {"tercile": "near"}, "probability of near normal"),
    "probability_above": ("forecast_probability", {"tercile": "above"}, "probability of above normal"),
    "forecast": ("forecast_absolute", {}, "expected value"),
    "anomaly": ("forecast_anomaly", {}, "expected value less the normal"),
    "percent_of_normal": ("forecast_percent_of_normal", {}, "expected value as a share of the normal"),
    "interval_lower": ("forecast_interval", {"bound": "lower"}, "lower end of the {interval:g}% prediction interval"),
    "interval_upper": ("forecast_interval", {"bound": "upper"}, "upper end of the {interval:g}% prediction interval"),
    "normal": ("normal", {}, "mean of the reference years"),
    "tercile_lower": ("tercile_limits", {"bound": "lower"}, "limit between below and near normal"),
    "tercile_upper": ("tercile_limits", {"bound": "upper"}, "limit between near and above normal"),
    "probability_none": ("forecast_none_probability", {}, "probability that the date does not come in the season"),
    "event_probability": ("forecast_event_probability", {}, "probability of the trigger's event"),
    "event_limit": ("event_limit", {}, "amount at which the trigger's event begins"),
    "adjusted": ("forecast_adjusted", {}, "1 where the outlook is the forecasters' judgement, 0 where the method's"),
    "method_probability_below": ("method_forecast_probability", {"tercile": "below"}, "the method's, of below normal"),
    "method_probability_near": ("method_forecast_probability", {"tercile": "near"}, "the method's, of near normal"),
    "method_probability_above": ("method_forecast_probability", {"tercile": "above"}, "the method's, of above normal"),
    "method_forecast": ("method_forecast_absolute", {}, "the method's expected value"),
    "rpss": ("site_rpss", {}, "ranked probability skill score of past forecasts"),
    "region_share": ("region_share", {}, "share of the site that lies in the region"),
}
_WGS84 = {
    "long_name": "coordinate reference system",
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
        'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
    ),
}
_HEADINGS = {"chance": "probability", "usual": "usual_probability", "is_met": "met"}
_OF_A_PLACE = (
    *("limit", "chance", "usual", "threshold", "is_met"),
    *("hits", "false_alarms", "misses", "correct_rejections", "events", "actions", "years"),
)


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


def forecast_dataset(outlooks: Sequence[Issued]) -> xr.Dataset:
    """With a time for each outlook."""
    first = outlooks[0]
    by_time = [_fields(issued) for issued in outlooks]
    variables = {name: xr.Variable.concat([fields[name] for fields in by_time], "time") for name in by_time[0]}
    data = xr.Dataset(variables, _site_coordinates(first), _attributes(outlooks))
    if "lat" in data.coords:
        for field in data.data_vars.values():
            field.attrs["grid_mapping"] = "crs"
        data["crs"] = xr.Variable((), 0, _WGS84)

    months = np.array([[issued.first_month, issued.last_month + 1] for issued in outlooks])
    bounds = (months - 1970 * 12).astype("datetime64[M]").astype("datetime64[s]")
    about_time = {"standard_name": "time", "long_name": "start of the period forecast", "axis": "T"}
    data.coords["time"] = xr.Variable("time", bounds[:, 0], about_time | {"bounds": "time_bnds"})
    data["time_bnds"] = xr.Variable(("time", "bnds"), bounds)
    return data


def _fields(issued: Issued) -> dict[str, xr.Variable]:
    fields = {}
    for name, (saved, part, long_name) in _FIELDS.items():
        if saved in issued.data:
            fields[name] = _field(issued.data[saved].sel(part), long_name.format(interval=issued.interval))
    for saved, side, words in (("forecast_exceedance", "over", "more"), ("forecast_less_than", "under", "less")):
        for chance in issued.data.get(saved, []):
            value = float(chance["amount"])
            # A NetCDF name cannot hold hundreds of zeros.
            amount = repr(value) if 0 < abs(value) < 1e-20 else np.format_float_positional(value, trim="-")
            name = f"probability_{side}_" + amount.replace("-", "minus_").replace(".", "_")
            units = chance["amount"].attrs.get("units", "")
            fields[name] = _field(chance, f"probability of {words} than {amount} {units}")
    return fields


def _field(values: xr.DataArray, long_name: str) -> xr.Variable:
    return xr.Variable(values.dims, values.values, {"long_name": long_name, "units": values.attrs.get("units", "1")})


def _site_coordinates(issued: Issued) -> dict[str, xr.Variable]:
    data = issued.data
    coordinates = {}
    for name, axis in (("lat", "Y"), ("lon", "X")):
        if name in data.coords:
            is_axis = name in issued.site_dims
            attrs = data[name].attrs | ({"axis": axis} if is_axis else {})
            coordinates[name] = xr.Variable(data[name].dims, data[name].values, attrs)
    if "station" in issued.site_dims:
        about = {"long_name": "station or index", "cf_role": "timeseries_id"}
        coordinates["station_name"] = xr.Variable("station", data["station"].values, about)
    if LONG_NAME in data.coords:
        about = {"long_name": "the station's name", "standard_name": "platform_name"}
        coordinates[LONG_NAME] = xr.Variable("station", data[LONG_NAME].values, about)
    return coordinates


def _attributes(outlooks: Sequence[Issued]) -> dict[str, str]:
    first = outlooks[0]
    attrs = {name: first.data.attrs[name] for name in ("Conventions", "title", "source", "model", "synthetic")}
    attrs |= {
        "predictand": first.source["variable"],
        "issued": iso(first.issue_month),
        "normal_years": " ".join(dict.fromkeys("{}-{}".format(*issued.normal) for issued in outlooks)),
        "has_skill": " ".join(
            {True: "yes", False: "no", None: "unknown"}[issued.issue["has_skill"]] for issued in outlooks
        ),
        "confidence": " ".join(issued.verdict.confidence for issued in outlooks),
    }
    if first.quantity.rule:
        attrs["definition"] = first.quantity.write_rule()
    if first.quantity.never:
        never = f"{first.quantity.ceiling:g} stands for {first.quantity.never}"
        attrs["comment"] = f"Dates are medians, in days after {iso(first.first_month)}-01; {never}."
    if trigger := first.answers.get("trigger"):
        attrs["event"] = trigger["event"]
    if first.made:
        attrs["date_created"] = first.made.isoformat()
    if adjustments := adjustments_of(first):
        attrs["judgement"] = "; ".join(f"{each.zone or 'whole region'}: {each.reason}" for each in adjustments)
    if issuer := first.answers.get("issuer"):
        attrs["institution"] = issuer
    if "station" in first.site_dims and "lat" in first.data.coords:
        attrs["featureType"] = "timeSeries"
    return attrs


def trigger_files(issued: Issued) -> dict[str, str]:
    trigger = trigger_of(issued)
    if trigger is None:
        return {}
    places = trigger.places
    now: dict[str, list] = {
        "zone": [place.name for place in places],
        "kind": ["region"] + ["zone"] * len(trigger.zones),
        "season": [issued.period] * len(places),
        "event": [str(trigger.event)] * len(places),
    }
    for name in _OF_A_PLACE:
        values = [getattr(place, name) for place in places]
        now[_HEADINGS.get(name, name)] = [np.nan if value is None else value for value in values]
    if is_adjusted(issued.data):
        marks = [issued.data["area_adjusted"], *issued.data.get("zone_adjusted", [])]
        now["basis"] = ["judgement" if mark else "method" for mark in marks]

    rows = [
        {"zone": place.name, "kind": kind} | asdict(year)
        for place, kind in zip(places, now["kind"], strict=True)
        for year in place.past
    ]
    names = ["zone", "kind", *(field.name for field in fields(PastYear))]
    past = {_HEADINGS.get(name, name): [row[name] for row in rows] for name in names}
    synthetic = issued.summary["synthetic"]
    return {"triggers.csv": csv_text(now, synthetic), "trigger-years.csv": csv_text(past, synthetic)}
