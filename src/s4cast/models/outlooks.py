"""Tercile forecasts and their verification as they are saved, exported and put into words, for every model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from s4cast.answers.base import Probabilities
from s4cast.core import scores
from s4cast.core.probability import TERCILES, Outlook
from s4cast.core.verification import Tally
from s4cast.models._old_cpt import cpt_text
from s4cast.models.labels import Maps, table
from s4cast.models.signs import check_signs, signs  # noqa: F401
from s4cast.results.exports import csv_text
from s4cast.results.labelled import Result

_MOST_LISTED = 200
_WORDS = {"rain": ("drier than", "wetter than"), "temperature": ("cooler than", "warmer than")}


def outlook_maps(found: Outlook, absolute: np.ndarray) -> dict[str, np.ndarray]:
    return {"probability": found.probability, "interval": found.interval, "limits": found.limits, "absolute": absolute}


def add_outlook(maps: Maps, dims: str, values: dict[str, np.ndarray], units: str, options: Probabilities) -> None:
    """`values` are those of `outlook_maps`, with `dims` in front."""
    maps.result.label("tercile", TERCILES, "category, relative to normal")
    maps.result.label("bound", ("lower", "upper"), "end of an interval")
    maps.add("forecast_probability", f"{dims} tercile", values["probability"], "probability of each tercile")
    maps.add("forecast_absolute", dims, values["absolute"], "forecast with the normal added", units)
    coverage = f"{options.interval:g}% prediction interval, with the normal added"
    maps.add("forecast_interval", f"{dims} bound", values["interval"], coverage, units)
    maps.add("tercile_limits", f"{dims} bound", values["limits"], "limits of the near-normal category", units)


def add_verification(result: Result, dims: str, tallies: np.ndarray, alpha: float, seed: int) -> None:
    """`tallies` is an object array along `dims`, with None where there was nothing to verify."""
    result.label("estimate", ("value", "lower", "upper"), f"a score and its {1 - alpha:.0%} bootstrap interval")
    example = next(tally for tally in tallies.flat if tally is not None)

    def each(score: Any) -> np.ndarray:
        blank = np.full(np.shape(score(example)), np.nan)
        return np.reshape(
            [blank if tally is None else score(tally) for tally in tallies.flat], tallies.shape + blank.shape
        )

    for name, long_name, score in (
        ("rpss", "ranked probability skill score", Tally.rpss),
        ("heidke", "Heidke skill score of the likeliest tercile", Tally.heidke),
    ):
        values = each(lambda tally, score=score: _with_interval(score, tally, alpha, seed))
        result.add(name, f"{dims} estimate", values, long_name)
    result.add("brier", f"{dims} tercile", each(Tally.brier_score), "Brier score")
    result.add("brier_skill", f"{dims} tercile", each(Tally.brier_skill), "Brier skill score")
    result.add("roc_area", f"{dims} tercile", each(Tally.roc_area), "area under the ROC curve")
    for name, values in zip(("false_alarm_rate", "hit_rate"), np.moveaxis(each(Tally.roc), -3, 0), strict=True):
        result.add(f"roc_{name}", f"{dims} tercile threshold", values, name.replace("_", " "))
    names = {"probability": "mean stated probability", "frequency": "observed frequency", "share": "share of forecasts"}
    for (name, long_name), values in zip(names.items(), np.moveaxis(each(Tally.reliability), -3, 0), strict=True):
        result.add(f"reliability_{name}", f"{dims} tercile tenth", values, long_name)


def _with_interval(score: Any, tally: Tally, alpha: float, seed: int) -> np.ndarray:
    if np.count_nonzero(tally.weight) < 5:
        return np.full(3, np.nan)
    return scores.bootstrap(lambda counts: score(tally, counts), tally.weight.size, alpha, seed)


def in_words(probability: np.ndarray, quantity: str) -> str:
    """'leans drier than normal (45% below, 33% near, 22% above)'."""
    low, high = _WORDS.get(quantity, ("below", "above"))
    lean = (
        f"leans {(low, 'near', high)[int(np.argmax(probability))]} normal"
        if probability.max() >= 0.38
        else "has no clear lean"
    )
    # No forecast is certain, however it rounds.
    shares = ["under 1%" if p < 0.005 else "over 99%" if p > 0.995 else f"{p:.0%}" for p in probability]
    return f"{lean} ({', '.join(f'{share} {name}' for share, name in zip(shares, TERCILES, strict=True))})"


def attach_forecast(
    result: Result, pick: tuple, source: dict[str, Any], months: Sequence[int], start: int, tag: str
) -> None:
    """The forecast at index `pick` as CPT files and, for stations, as a table."""
    absolute, probability = result["forecast_absolute"][pick], result["forecast_probability"][pick]
    for kind, layers, units in (("values", absolute[None], source["units"]), ("probabilities", 100 * probability, "%")):
        text = cpt_text(result, layers, source["variable"], units.replace("°", "deg"), months, start)
        result.attachments[f"cpt/{tag}-{kind}.tsv"] = text


def station_table(result: Result, pick: tuple, skill: dict[str, np.ndarray]) -> None:
    """Skill and forecast by station, as a CSV file and, unless there are very many, in the report."""
    columns: dict[str, Any] = {"station": result["station"].tolist()}
    columns |= {name: result[name] for name in ("lat", "lon") if name in result} | skill
    if "forecast_probability" in result and np.isfinite(result["forecast"][pick]).any():
        columns |= {"forecast_anomaly": result["forecast"][pick], "forecast": result["forecast_absolute"][pick]}
        columns |= dict(zip(("lower", "upper"), result["forecast_interval"][pick], strict=True))
        columns |= {f"p_{name}": p for name, p in zip(TERCILES, result["forecast_probability"][pick], strict=True)}
    result.attachments["stations.csv"] = csv_text(columns, result.summary["synthetic"])
    shown = {name.replace("_", " "): values for name, values in columns.items() if name not in ("lat", "lon")}
    if len(columns["station"]) <= _MOST_LISTED:
        rows = list(zip(*shown.values(), strict=True))
        result.summary["tables"].append(table("By station", list(shown), rows))
