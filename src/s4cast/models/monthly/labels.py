"""How a monthly result begins: its state, its index and that index's phases, with their names and units."""

import re
from typing import Any

import numpy as np

from s4cast._months import iso
from s4cast.answers.places import Box
from s4cast.core.monthly import backward_mean
from s4cast.data import units
from s4cast.data.records.record import Record
from s4cast.models.labels import Maps, about, begin, units_of
from s4cast.models.monthly.records import MonthlyRecords
from s4cast.models.monthly.state import State
from s4cast.results.summary import About, Result

_ENSO_PHASES = ("La Niña", "neutral", "El Niño")
_OTHER_PHASES = ("low", "neutral", "high")
_THRESHOLD_DEGREES = 0.5
_THRESHOLD_DEVIATIONS = 0.5


def units_of_mean(records: MonthlyRecords, record: Record) -> str:
    """The units of a forecast of `record`. A running mean of monthly rainfall totals is a rate, not a total."""
    is_monthly_total = units.is_total(record.variable, record.long_name, record.units) and record.timeline.span == 1
    if is_monthly_total and records.answers.running_months > 1:
        return f"{record.units}/month"
    return units_of(record)


def describe(records: MonthlyRecords, record: Record, box: Box | None = None) -> About:
    """What words and figures need to know of a source."""
    facts = about(record, box)
    facts["mean_months"] = records.months_spanned(record)
    if units_of_mean(records, record) != units_of(record):
        facts["units"] = units_of_mean(records, record)
    return facts


def named(records: MonthlyRecords, long_name: str) -> str:
    """A variable's long name, which says so if the variable is of a running mean."""
    length = records.answers.running_months
    return long_name if length == 1 else f"{long_name} ({length}-month running mean, dated by its last month)"


def phase_of(index: np.ndarray, threshold: float) -> np.ndarray:
    """0 at or below −threshold, 2 at or above +threshold, 1 between them, and −1 where missing."""
    return np.select([np.isnan(index), index <= -threshold, index >= threshold], [-1, 0, 2], default=1)


def _is_enso(records: MonthlyRecords) -> bool:
    """By its name, unless that only names the box of some other quantity, such as rainfall or sea level."""
    source = about(records.target.record)
    may_be_temperature = source["quantity"] == "temperature" or (
        source["quantity"] == "other" and source["units"] in ("", "1")
    )
    return may_be_temperature and re.match(r"ni[ñn]o|oni(?![a-z])", records.target.name.lower()) is not None


def _usual_threshold(records: MonthlyRecords, index: np.ndarray) -> float:
    """Half a degree Celsius for a temperature, and half a standard deviation for anything else."""
    to_celsius = units.conversion(records.target.record.units, "degC")
    if to_celsius:
        scale, _ = to_celsius
        return round(_THRESHOLD_DEGREES / scale, 2)
    if _is_enso(records):
        return _THRESHOLD_DEGREES
    return float(f"{_THRESHOLD_DEVIATIONS * np.nanstd(index):.2g}")


def begin_monthly(records: MonthlyRecords, state: State, leads: int, model_name: str) -> Result:
    """A result that holds the observed state, the index and the EOFs, as fitted to the whole record."""
    answers = records.answers
    target = records.target
    first, last = records.months[[0, -1]].tolist()
    index = backward_mean(state.index, answers.running_months)
    vectors = backward_mean(state.vectors, answers.running_months)
    threshold = answers.target.threshold or _usual_threshold(records, index)
    settled: dict[str, Any] = {f"{field.role}.eofs": field.eofs for field in records.fields}
    settled |= {"target.threshold": threshold, "analysis.years": [first // 12, last // 12]}

    result = begin(answers, records.sources, f"{target.name} from a {model_name} model", settled)
    result.label_months("time", records.months, "month")
    result.label("lead", np.arange(1, leads + 1), "months after the last observed one")
    result.label("component", records.components, "component of the state")
    result.label("calendar_month", np.arange(1, 13), "calendar month")
    phases = _ENSO_PHASES if _is_enso(records) else _OTHER_PHASES
    result.label("phase", phases, f"index beyond or within ±{threshold:g}")
    result.label("bound", ("lower", "upper"), "end of a 90% interval")
    state_name = named(records, "state; each field and each index has unit variance")
    result.add("state", "time component", vectors, state_name)
    index_name = named(records, f"observed {target.name} anomaly")
    result.add("index", "time", index, index_name, units_of_mean(records, target.record))

    fields = []
    for maps, field, eofs in zip(field_maps(result, records), records.fields, state.fields, strict=True):
        dim = f"{maps.prefix}eof"
        deviations = np.nanstd(state.vectors[:, field.columns], axis=0)
        patterns = field.on_sites(eofs.patterns * deviations[:, None])
        result.label(dim, np.arange(1, field.eofs + 1), "EOF")
        result.add(f"{dim}_variance", dim, eofs.variance_fraction, "share of the field's variance")
        maps.add(f"{dim}_pattern", dim, patterns, "anomaly for one standard deviation", units_of(field.record))
        fields.append(describe(records, field.record, field.box) | {"name": field.name, "prefix": maps.prefix})

    is_relative = target.areas is not None and answers.fields[0].remove_domain_mean
    about_index: About = {"name": target.name, "threshold": threshold, "domain_mean_removed": is_relative}
    result.summary["index"] = describe(records, target.record) | about_index
    result.summary["fields"] = fields
    result.summary["months"] = [iso(first), iso(last)]
    result.summary["detrended"] = answers.analysis.detrend
    return result


def field_maps(result: Result, records: MonthlyRecords) -> list[Maps]:
    """Where each field's maps go: the first on lat and lon, and the others on field2_lat and field2_lon, and so on."""
    maps = []
    for number, field in enumerate(records.fields, 1):
        maps.append(Maps(result, field.sites, f"field{number}_" if number > 1 else ""))
    return maps


def add_as_maps(
    result: Result, records: MonthlyRecords, state: State, name: str, dims: str, vectors: np.ndarray, long_name: str
) -> None:
    """Add state `vectors` (`dims`, component) as a map of each field, rebuilt from its EOFs."""
    for maps, field, eofs in zip(field_maps(result, records), records.fields, state.fields, strict=True):
        anomalies = field.on_sites(vectors[..., field.columns] @ eofs.patterns)
        maps.add(f"{maps.prefix}{name}", dims, anomalies, long_name, units_of_mean(records, field.record))
