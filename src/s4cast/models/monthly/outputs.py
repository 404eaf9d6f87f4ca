"""What both monthly models save and say: the state, the skill by lead, season and phase, and the forecast."""

from typing import Any

import numpy as np

from s4cast._months import NAMES, iso, spoken
from s4cast._text import count
from s4cast.core import scores
from s4cast.core.monthly import whole_runs
from s4cast.models.labels import Maps, about, amount, begin, interval, number, table, units_of
from s4cast.models.monthly.state import Encoding, Inputs
from s4cast.models.monthly.validation import Hindcasts
from s4cast.results.exports import csv_text
from s4cast.results.labelled import Result

SEASONS = ("DJF", "MAM", "JJA", "SON")
_USEFUL = 0.5
_ALPHA = 0.1
# Successive starts forecast the same events, so they are resampled two years at a time.
_BLOCK_MONTHS = 24


def phases_of(inputs: Inputs) -> tuple[str, str, str]:
    name = inputs.target_name.lower()
    return ("La Niña", "neutral", "El Niño") if name.startswith(("niño", "nino", "oni")) else ("low", "neutral", "high")


def phase(index: np.ndarray, threshold: float) -> np.ndarray:
    """0, 1 or 2; −1 where missing."""
    return np.where(np.isnan(index), -1, (index > -threshold).astype(int) + (index >= threshold))


def _usual_threshold(inputs: Inputs, whole: Encoding) -> float:
    """Half a degree for a temperature, and half a standard deviation for anything else."""
    in_degrees = about(inputs.target_record)["units"] in ("°C", "K") or phases_of(inputs)[0] == "La Niña"
    return 0.5 if in_degrees else float(f"{0.5 * np.nanstd(whole.target):.2g}")


def begin_monthly(inputs: Inputs, whole: Encoding, leads: int, kind: str) -> tuple[Result, list[Maps]]:
    """The result with its state, and where to put each field's maps: the first on lat and lon, others as field2_..."""
    threshold = inputs.answers.target.threshold or _usual_threshold(inputs, whole)
    settled = {f"{field.role}.eofs": field.eofs for field in inputs.fields} | {"target.threshold": threshold}
    years = {"analysis.years": (inputs.months[[0, -1]] // 12).tolist()}
    result = begin(inputs.answers, inputs.records, f"{inputs.target_name} from a {kind} model", settled | years)
    result.label_months("time", inputs.months, "month")
    result.label("lead", np.arange(1, leads + 1), "months after the last observed one")
    result.label("component", inputs.names, "component of the state")
    result.label("calendar_month", np.arange(1, 13), "calendar month")
    result.label("phase", phases_of(inputs), f"index beyond or within ±{threshold:g}")
    result.add("state", "time component", whole.state, "state; each field and each index has unit variance")
    result.add("index", "time", whole.target, f"observed {inputs.target_name} anomaly", units_of(inputs.target_record))
    every = [
        Maps(result, field.sites, f"field{number}_" * (number > 1)) for number, field in enumerate(inputs.fields, 1)
    ]
    for maps, field, patterns, shares, columns in zip(
        every, inputs.fields, whole.patterns, whole.variance_shares, inputs.columns, strict=True
    ):
        dim, spread = f"{maps.prefix}eof", np.nanstd(whole.state[:, columns], axis=0)[:, None]
        result.label(dim, np.arange(1, field.eofs + 1), "EOF")
        result.add(f"{dim}_variance", dim, shares, "share of the field's variance")
        maps.add(
            f"{dim}_pattern",
            dim,
            field.on_sites(patterns * spread),
            "anomaly for one standard deviation",
            units_of(field.record),
        )
        result.summary["findings"].append(f"{field.eofs} EOFs of {field.name} hold {shares.sum():.0%} of its variance.")
    result.summary |= {
        "index": about(inputs.target_record) | {"name": inputs.target_name, "threshold": threshold},
        "fields": [
            about(field.record, field.box) | {"name": field.name, "prefix": maps.prefix}
            for field, maps in zip(inputs.fields, every, strict=True)
        ],
        "months": [iso(int(inputs.months[0])), iso(int(inputs.months[-1]))],
    }
    return result, every


def add_field_states(
    every: list[Maps], inputs: Inputs, whole: Encoding, name: str, dims: str, states: np.ndarray, long_name: str
) -> None:
    """States (..., component) as a map of each field."""
    for maps, field, patterns, columns in zip(every, inputs.fields, whole.patterns, inputs.columns, strict=True):
        maps.add(
            f"{maps.prefix}{name}",
            dims,
            field.on_sites(states[..., columns] @ patterns),
            long_name,
            units_of(field.record),
        )


def add_skill(result: Result, every: list[Maps], inputs: Inputs, found: Hindcasts) -> None:
    """Methods are scored on the starts that all could make. A diverged forecast is scored as climatology."""
    units, months = units_of(inputs.target_record), inputs.months[found.starts]
    result.label_months("start", months, "last observed month")
    result.label("method", found.methods, "forecast method")
    result.add("index_hindcast", "start lead", found.index[0], f"cross-validated {inputs.target_name} anomaly", units)
    result.add("index_observed", "start lead", found.observed, "observed anomaly from the fold's climatology", units)
    result.add("method_hindcast", "method start lead", found.index, "the hindcast of every method", units)
    result.add("diverged", "method start lead", found.diverged, "the forecast left the range of the data")
    forecasts = np.where(found.diverged, 0, found.index).transpose(1, 0, 2)
    observed = (found.observed + 0 * forecasts.sum(axis=1))[:, None]
    result.label("start_season", SEASONS, "season of the last observed month")
    groups = {
        "": ("", [np.ones(months.size, bool)]),
        "_by_month": ("calendar_month", [months % 12 == month for month in range(12)]),
        "_by_season": ("start_season", [(months + 1) % 12 // 3 == season for season in range(4)]),
        "_by_phase": (
            "phase",
            [phase(found.initial, result.summary["index"]["threshold"]) == each for each in range(3)],
        ),
    }
    measures = {
        "correlation": (scores.correlation, "1"),
        "rmse": (scores.rmse, units),
        "rmse_skill": (scores.rmse_skill, "1"),
        "mape": (scores.mape, "%"),
    }
    for suffix, (dim, masks) in groups.items():
        for name, (score, unit) in measures.items():
            values = np.stack([score(forecasts[mask], observed[mask]) for mask in masks], axis=1)
            long_name = (
                f"{name.replace('_', ' ')} of the index" + f", by the {dim.replace('_', ' ')} at the start" * bool(dim)
            )
            result.add(f"index_{name}{suffix}", f"method {dim} lead", values if dim else values[:, 0], long_name, unit)
    result.label("bound", ("lower", "upper"), "end of a 90% interval")
    edges = [
        scores.with_interval(
            scores.correlation, forecasts[:, 0, lead], observed[:, 0, lead], _ALPHA, inputs.answers.seed, _BLOCK_MONTHS
        )[1:]
        for lead in range(observed.shape[-1])
    ]
    result.add(
        "index_correlation_interval", "lead bound", edges, "bootstrap interval of the first method's correlation"
    )
    for place, (maps, field) in enumerate(zip(every, inputs.fields, strict=True)):
        result.label("map_lead", found.map_leads, "lead of the skill maps")
        for name, values in zip(("correlation", "rmse_skill"), found.map_scores(place), strict=True):
            maps.add(
                f"{maps.prefix}skill_{name}",
                "method map_lead",
                field.on_sites(values),
                f"cross-validated {name.replace('_', ' ')}",
            )


def last_start(whole: Encoding, history: int = 0) -> int:
    """The latest month that is complete, along with the `history` months before it."""
    return int(np.flatnonzero(whole_runs(~np.isnan(whole.state[:, 0]), history))[-1])


def add_forecast(
    result: Result, every: list[Maps], inputs: Inputs, whole: Encoding, position: int, states: np.ndarray
) -> None:
    """`states` (lead, component) from the month at `position`."""
    start, units = int(inputs.months[position]), units_of(inputs.target_record)
    if start < inputs.months[-1]:
        result.summary["notes"].append(f"The forecast starts from {spoken(start)}, as a month after that is missing.")
    result.label_months("valid_time", start + result["lead"], "month forecast", along="lead")
    result.add("state_forecast", "lead component", states, "forecast state")
    result.add("index_forecast", "lead", states @ whole.target_weights, f"forecast {inputs.target_name} anomaly", units)
    add_field_states(every, inputs, whole, "forecast", "lead", states, "forecast anomaly")
    result.summary["start"] = iso(start)


def _shown_leads(result: Result) -> list[int]:
    return [lead for lead in (3, 6, 9, 12, 18) if lead <= result["lead"].size] or [result["lead"].size]


def summarise(result: Result, inputs: Inputs, found: Hindcasts) -> None:
    summary, correlation, leads = result.summary, result["index_correlation"], _shown_leads(result)
    start, years = int(result["valid_time"][0].astype(int)) + 1970 * 12 - 1, inputs.months[found.starts[[0, -1]]] // 12
    lower = result["index_correlation_interval"][:, 0]
    horizon = int(np.argmin(np.append((correlation[0] >= _USEFUL) & (lower > 0), False)))
    how = "trained on the past alone" if inputs.answers.validation.scheme == "past" else "cross-validated in blocks"
    middle = leads[min(1, len(leads) - 1)]
    detail = (
        f"at {middle} months r = "
        f"{interval([correlation[0, middle - 1], *result['index_correlation_interval'][middle - 1]])}, "
        f"against {number(correlation[-1, middle - 1])} for persistence (starts {years[0]}–{years[1]}, {how})."
    )
    skill = (
        f"Skill is useful (r ≥ {_USEFUL}) out to {count(horizon, 'month')}; {detail}"
        if horizon
        else f"No useful skill at any lead: {detail}"
    )
    outlook = (
        f"From {spoken(start)}, the {inputs.target_name} forecast is "
        + "; ".join(_outlook(result, start, lead) for lead in leads[:4])
        + "."
    )
    summary["verdict"] = [outlook, skill] if horizon else [skill, outlook]
    summary |= {
        "has_skill": bool(horizon),
        "useful_leads": horizon,
        "correlation": dict(zip(found.methods, correlation, strict=True)),
    }
    at = [lead - 1 for lead in leads]
    summary["findings"] += [
        f"Correlation at {', '.join(map(str, leads))} months, {method}: {', '.join(map(number, row[at]))}."
        for method, row in zip(found.methods, correlation, strict=True)
    ]
    for name, title in (("correlation", "Correlation"), ("rmse", "RMSE")):
        rows = [[method, *row[at]] for method, row in zip(found.methods, result[f"index_{name}"], strict=True)]
        summary["tables"].append(
            table(f"{title} of {inputs.target_name}, by months ahead", ["Method", *map(str, leads)], rows)
        )
    _attach(result, found, start)


def breakdown(result: Result, score: str, title: str) -> dict[str, Any]:
    """The first method's score by start season and by phase."""
    leads = _shown_leads(result)
    rows = [
        [f"{label} starts", *row[[lead - 1 for lead in leads]]]
        for suffix, dim in (("season", "start_season"), ("phase", "phase"))
        for label, row in zip(result[dim], result[f"index_{score}_by_{suffix}"][0], strict=True)
    ]
    return table(f"{title}, by months ahead", ["", *map(str, leads)], rows)


def _outlook(result: Result, start: int, lead: int) -> str:
    value, when = result["index_forecast"][lead - 1], f"{NAMES[(start + lead) % 12]} {(start + lead) // 12}"
    if np.isnan(value):
        return f"unusable for {when} (it diverges)"
    shown = number(value, signed=True) if 0.005 < abs(value) < 1000 else amount(value, "", signed=True)
    text = " ".join(filter(None, [shown, result.summary["index"]["units"], "in", when]))
    if "enso_probability" in result:
        chances = result["enso_probability"][lead - 1]
        text += f" ({result['phase'][np.argmax(chances)]} {chances.max():.0%})"
    return text


def _attach(result: Result, found: Hindcasts, start: int) -> None:
    leads, synthetic = result["lead"], result.summary["synthetic"]
    forecast = {"lead": leads, "month": [iso(start + int(lead)) for lead in leads], "anomaly": result["index_forecast"]}
    if "enso_probability" in result:
        forecast |= dict(
            zip(("lower_5", "upper_95"), np.quantile(result["index_members"], [0.05, 0.95], axis=0), strict=True)
        )
        forecast |= {
            f"p_{name}": column for name, column in zip(result["phase"], result["enso_probability"].T, strict=True)
        }
    skill = {
        f"{score} {method}": row
        for score in ("correlation", "rmse")
        for method, row in zip(found.methods, result[f"index_{score}"], strict=True)
    }
    result.attachments |= {
        "forecast.csv": csv_text(forecast, synthetic),
        "skill.csv": csv_text({"lead": leads} | skill, synthetic),
    }
