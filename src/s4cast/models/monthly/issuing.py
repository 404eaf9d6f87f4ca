"""The forecast that a monthly model issues: the month that it starts from, its variables and its exports."""

from typing import Any

import numpy as np

from s4cast._months import from_iso, iso
from s4cast.core.monthly import whole_runs
from s4cast.models.labels import Maps
from s4cast.models.monthly.labels import add_as_maps, named, units_of_mean
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State
from s4cast.models.monthly.validation import Validation
from s4cast.results.exports.text import csv_text
from s4cast.results.summary import Result

# A month has arrived once it has this share of its usual coverage: the median of that calendar month in recent years.
_ARRIVED = 0.9
_USUAL_YEARS = 5
# Data that are absent for more months than this are not late, but gone.
_LONGEST_DELAY = 6


def latest_start(records: MonthlyRecords, state: State, months_needed: int) -> int:
    """The position of the latest month that has arrived, and ends `months_needed` months without a gap."""
    is_present = ~np.isnan(state.vectors).any(axis=1)
    possible = np.flatnonzero(whole_runs(is_present, back=months_needed - 1))
    for position in possible[::-1][: _LONGEST_DELAY + 1]:
        if _has_arrived(records, position):
            return int(position)
    return int(possible[-1])


def _has_arrived(records: MonthlyRecords, position: int) -> bool:
    same_month = records.coverage[:, position % 12 : position + 1 : 12]
    usual = np.median(same_month[:, -_USUAL_YEARS:], axis=1)
    return bool(np.all(records.coverage[:, position] >= _ARRIVED * usual))


def add_forecast(result: Result, records: MonthlyRecords, state: State, start: int, vectors: np.ndarray) -> None:
    """Add the forecast `vectors` (lead, component) of the running mean, made from the position `start`."""
    target = records.target
    start_month = int(records.months[start])
    last_months = start_month + result.data["lead"].values
    mean_months = records.months_spanned(target.record)
    if mean_months == 1:
        result.label_months("valid_time", last_months, "month forecast", along="lead")
    else:
        result.label_months("valid_time", last_months, "last month of the mean forecast", along="lead")
        first_months = last_months - mean_months + 1
        result.label_months("valid_from", first_months, "first month of the mean forecast", along="lead")
    result.add("state_forecast", "lead component", vectors, named(records, "forecast state"))
    long_name = named(records, f"forecast {target.name} anomaly")
    index = vectors @ state.index_weights
    result.add("index_forecast", "lead", index, long_name, units_of_mean(records, target.record))
    add_as_maps(result, records, state, "forecast", "lead", vectors, named(records, "forecast anomaly"))
    result.summary |= {
        "start": iso(start_month),
        "start_is_complete": _has_arrived(records, start),
        "source_ends": {record.name: iso(int(record.steps[-1])) for record in records.sources.values()},
    }


def attach_csv(result: Result) -> None:
    """Write forecast.csv and skill.csv. A running mean adds the columns that date it."""
    data = result.data
    leads = data["lead"].values
    last_months = (from_iso(result.summary["start"]) + leads).tolist()
    forecast: dict[str, Any] = {"lead": leads}
    forecast["month"] = [iso(month) for month in last_months]
    forecast["anomaly"] = data["index_forecast"].values
    if "enso_probability" in data:
        forecast["lower_5"] = data["index_forecast_interval"].sel(bound="lower").values
        forecast["upper_95"] = data["index_forecast_interval"].sel(bound="upper").values
        for phase in data["phase"].values:
            forecast[f"p_{phase}"] = data["enso_probability"].sel(phase=phase).values

    skill: dict[str, Any] = {"lead": leads}
    for score in ("correlation", "rmse"):
        for method in data["method"].values:
            skill[f"{score} {method}"] = data[f"index_{score}"].sel({"method": method}).values

    mean_months = result.summary["index"]["mean_months"]
    if mean_months > 1:
        forecast["first_month"] = [iso(month - mean_months + 1) for month in last_months]
        forecast["mean_months"] = skill["mean_months"] = np.full(leads.size, mean_months)
    result.attachments["forecast.csv"] = csv_text(forecast, result.summary["synthetic"])
    result.attachments["skill.csv"] = csv_text(skill, result.summary["synthetic"])


def attach_hindcast_fields(result: Result, records: MonthlyRecords, validation: Validation) -> None:
    """Write hindcasts.nc in IRI's layout, where a forecast's start S is its first month and L = 0.5 is that month."""
    if validation.fields is None:
        return
    field = records.fields[0]
    saved = Result()
    for key in ("Conventions", "title", "source", "synthetic", "inputs"):
        saved.data.attrs[key] = result.data.attrs[key]
    saved.label_months("S", validation.start_months + 1, "forecast start")
    leads = np.arange(validation.fields.shape[1]) + 0.5
    saved.label("L", leads, "lead", "months", pointwidth=1.0, standard_name="forecast_period")
    long_name = f"cross-validated linear inverse forecast of {field.record.long_name}"
    Maps(saved, field.sites).add("hindcast", "S L", field.on_sites(validation.fields), long_name, field.record.units)
    result.attachments["hindcasts.nc"] = saved
