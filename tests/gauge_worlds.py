"""Synthetic networks of gauges, into which tests plant faults."""

from pathlib import Path

import numpy as np
import pandas as pd

from s4cast.answers.base import Source
from s4cast.answers.validation import validate_table
from s4cast.data.checks.gauges import checked
from s4cast.data.sources.library import Library

NAMES = ["Alpha", "Bravo", "Charlie", "Delta", "Echo", "Foxtrot"]
_RAIN = np.array([4, 4, 8, 25, 60, 110, 190, 230, 140, 45, 8, 4])


def _weather(seed, steps, stations):
    random = np.random.default_rng(seed)
    return 0.85 * random.standard_normal((steps, 1)) + 0.5 * random.standard_normal((steps, stations))


def rain(seed=0, names=NAMES):
    """Monthly totals in mm, from 1981 to 2024."""
    time = pd.date_range("1981-01", "2024-12", freq="MS")
    values = _RAIN[time.month - 1, None] * np.exp(0.3 * _weather(seed, time.size, len(names)))
    return pd.DataFrame(values.round(1), time, names)


def temperature(seed=0, names=NAMES, freq="MS"):
    time = pd.date_range("1981-01-01", "2024-12-31", freq=freq)
    cycle = 30 + 3 * np.sin(2 * np.pi * time.day_of_year.values[:, None] / 365)
    return pd.DataFrame((cycle + _weather(seed, time.size, len(names))).round(1), time, names)


def daily_rain(seed=0, names=NAMES, last="2024-12-31"):
    time = pd.date_range("1981-01-01", last)
    is_wet = _weather(seed, time.size, len(names)) > 2.2 - _RAIN[time.month - 1, None] / 100
    amounts = np.random.default_rng([seed, 1]).gamma(1.2, 10, is_wet.shape)
    return pd.DataFrame((is_wet * amounts).round(1), time, names)


def gauge_file(table, name="gauges.csv", placed=True):
    stations = np.arange(table.shape[1])
    places = pd.DataFrame([12 + 0.3 * (stations % 3), -3 + 0.4 * (stations // 3)], ["lat", "lon"], table.columns)
    rows = table.set_axis(table.index.strftime("%Y-%m-%d"))
    pd.concat([places, rows] if placed else [rows]).to_csv(name, index_label="date")
    return name


def after_checks(table, units="mm", until=None, placed=True, **keys):
    source = validate_table(Source, {"source": gauge_file(table, placed=placed), "units": units, **keys})
    return checked(Library(Path()).open(source), source, "predictand", None, until)


def found(table, **keys):
    findings = after_checks(table, **keys).checks.findings
    return [(each["station"], each["from"], each["to"], each["reason"]) for each in findings]
