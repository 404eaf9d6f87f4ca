"""forecast.nc: the issued outlook as plain CF NetCDF, with a variable for each number, for cdo, GDAL and GIS."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from s4cast._months import iso
from s4cast.results.issued import Issued
from s4cast.results.judgement import adjustments_of
from s4cast.results.stations import LONG_NAME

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
