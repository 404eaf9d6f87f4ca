"""Why the outlook is what it is, and where its skill comes from."""

from typing import Any

import numpy as np

from s4cast._drivers import CAUSES, OF_SST, OTHERS, UNEXPLAINED
from s4cast._months import spoken
from s4cast._notation import interval, number
from s4cast._text import joined
from s4cast.results.issued import Issued
from s4cast.results.summary import Table
from s4cast.wording.issued.forecast import tercile_of
from s4cast.wording.notes import table

SST_DRIVERS = [driver.name for driver in OF_SST]
# A cause is named if it gives this share of the interval's width.
_NOTABLE_SHARE = 0.02
_MOST_CAUSES = 3
# °C of Niño-3.4.
_ENSO_THRESHOLD = 0.5
NEUTRAL = "neutral"


def notable_causes(issued: Issued, place: str | None = None) -> tuple[dict[str, float], float]:
    """The largest causes with their parts of the anomaly, and the unexplained part if it is as large as one of them.

    They are of the region's mean, or of the zone `place` in an outlook that `leads_with_places`.
    """
    data = issued.data if place is None else issued.data.sel(zone=place)
    parts = data["cause_contribution" if place is None else "zone_cause_contribution"].to_series().dropna()
    least = _NOTABLE_SHARE * np.ptp(data["area_interval" if place is None else "zone_interval"].values)
    unexplained = parts.get(UNEXPLAINED.name, 0.0)
    parts = parts.drop(UNEXPLAINED.name, errors="ignore")
    largest = parts[parts.abs() >= least].sort_values(key=abs, ascending=False)[:_MOST_CAUSES]
    causes = largest.to_dict()
    others = parts.sum() - largest.sum()
    if causes and abs(others) > max(least, abs(largest.sum())):
        # Without them, the causes that are named could point away from the forecast.
        causes[OTHERS.name] = others
    is_notable = abs(unexplained) >= (largest.abs().min() if largest.size else least)
    return causes, unexplained if is_notable else 0.0


def enso_state(index: float) -> str:
    if abs(index) < _ENSO_THRESHOLD:
        return NEUTRAL
    return "El Niño" if index > 0 else "La Niña"


def models_enso(issued: Issued) -> np.ndarray:
    """The season's ENSO index in each model that forecasts it."""
    indices = np.asarray(issued.data.get("model_enso_index", []))
    return indices[~np.isnan(indices)]


def enso_consensus(indices: np.ndarray) -> tuple[str, int]:
    """The state of the models' mean index, and how many of them have that state."""
    state = enso_state(indices.mean())
    return state, [enso_state(index) for index in indices].count(state)


def reasons(issued: Issued) -> list[str]:
    data = issued.data

    def change(part: float) -> str:
        return issued.quantity.write_change(part, issued.digits)

    causes, unexplained = notable_causes(issued)
    parts = [f"{CAUSES[name].phrase} ({change(part)})" for name, part in causes.items()]
    subject = "parts of the anomaly come" if len(parts) > 1 else "part of the anomaly comes"
    sentences = [f"The largest {subject} from {joined(parts)}." if parts else "No driver pulls far this year."]
    if unexplained:
        sentences.append(f"Another {change(unexplained)} has no known cause.")
    if data["enso_index"].notnull():
        first, last = issued.summary["sst_baseline"]
        index = number(data["enso_index"], 1, signed=True)
        sentences.append(f"Against the rest of the tropics, Niño-3.4 is {index} °C from its mean of {first}–{last}.")
    if (expected := models_enso(issued)).size:
        state, agreeing = enso_consensus(expected)
        sentences.append(
            f"For the season the models expect {number(expected.mean(), 1, signed=True)} °C there, "
            f"which is {'neutral' if state == NEUTRAL else f'as in {state}'} ({agreeing} of {expected.size} agree)."
        )

    alike = []
    for year, observed, tercile in _analogue_rows(issued):
        alike.append(f"{year} ({observed})" if tercile == "none" else f"{year} ({observed}, {tercile})")
    return [" ".join(sentences), f"The drivers that matter were most like this year's in {joined(alike)}."]


def season_so_far(issued: Issued) -> list[str]:
    """Of an update: what has come, and what the rest must bring to reach the normal."""
    if not issued.so_far:
        return []
    so_far, usual, needed, usual_rest = (issued.quantity.write(each, issued.digits) for each in issued.so_far)
    month = spoken(issued.issue_month - 1)
    had, bring = ("had", "bring") if issued.source["is_total"] else ("averaged", "average")
    line = f"This is an update. Up to {month} the season has {had} {so_far}, against a normal {usual}."
    if issued.so_far[2] <= 0 and issued.quantity.is_amount:
        return [f"{line} That is already enough for the whole season's normal."]
    return [f"{line} To reach normal the rest must {bring} {needed}, where it usually {bring}s {usual_rest}."]


def sources_of_skill(issued: Issued) -> list[str]:
    """What each source of skill adds at the sites, over a forecast that lacks it."""
    data = issued.data
    rpss = data["reference_rpss"].sel(estimate="value")
    lines = []
    if "update_gain" in data:
        rival = number(rpss.sel(reference="so far, plus climatology"))
        lines.append(
            f'Much of that skill is the part already known: "so far, plus climatology" scores {rival} at the sites, '
            f"and forecasting the rest adds {interval(data['update_gain'])}."
        )
    if "persistence" in data["reference"]:
        rival = number(rpss.sel(reference="persistence"))
        lines.append(f"It uses the predictand's own latest month. That persistence alone scores {rival} at the sites.")
    if background := issued.summary.get("background"):
        first, last = background["years"]
        agreement = f"The background correlates at {number(background['correlation'])} with this record"
        share = (
            f"so its years {first}–{last} weigh {background['share']:.0%}"
            if background["share"]
            else "too little to count"
        )
        lines.append(f"{agreement}, {share}. It added {interval(data['background_gain'])} to the sites' RPSS.")
    models_help = "model_gain" in data and bool(data["model_gain"].sel(estimate="lower") > 0)
    if "model_gain" in data and data["model_gain"].isnull().any():
        lines.append("The dynamical models had a say in too few past years to tell what they add.")
    elif "model_gain" in data:
        judgement = "add to the skill" if models_help else "add nothing that is clear"
        own, gain = (data[name].sel(estimate="value") for name in ("model_rpss", "model_gain"))
        years = issued.summary["model_years"]
        lines.append(
            f"The dynamical models {judgement}. In the {len(years)} years in which they had a say "
            f"({years[0]}–{years[-1]}), the sites' RPSS is {number(own)} with them and {number(own - gain)} without, "
            f"so they give {interval(data['model_gain'])}."
        )
    if issued.verdict.sites.confidence in ("shown", "probable"):
        if issued.summary["has_ocean_skill"]:
            judgement = "The ocean adds to the skill."
        elif data["ocean_gain"].sel(estimate="lower") > 0:
            judgement = "The ocean seems to help, though the skill itself is not proven."
        elif models_help:
            judgement = "The observed SST adds nothing that is clear."
        else:
            judgement = "The skill is not clearly the ocean's."
        without = number(rpss.sel(reference="without SST"))
        rival = "With neither SST nor models" if "model_gain" in data else "Without SST"
        lines.append(f"{judgement} {rival} the sites' RPSS is {without}. The SST adds {interval(data['ocean_gain'])}.")
    return lines


def reason_tables(issued: Issued) -> list[Table]:
    data = issued.data
    drivers = []
    for name, part in data["contribution"].to_series().items():
        drivers.append([name, issued.quantity.write_change(part, issued.digits), CAUSES[name].description])
    tables = [
        table("Each driver's part of the region's anomaly", ["Driver", "Part", "What it is"], drivers),
        table("Analogue years", ["Year", "The region's mean", "Against the normal"], _analogue_rows(issued)),
    ]
    if "model_forecast" in data:
        rows = []
        for name, model in data[["model_forecast", "model_correlation", "model_weight"]].to_dataframe().iterrows():
            forecast = "a pattern only" if np.isnan(model.iloc[0]) else number(model.iloc[0], 1, signed=True)
            is_from_sst = np.isnan(model["model_weight"]) and not np.isnan(model.iloc[0])
            rows.append([name, f"{forecast}, from its SST" if is_from_sst else forecast, *model.iloc[1:]])
        columns = ["Model", "Forecast (standard deviations)", "Past correlation", "Weight"]
        tables.append(table("Each dynamical model, over the region", columns, rows))
    return tables


def _analogue_rows(issued: Issued) -> list[list[Any]]:
    columns = (issued.data[f"analogue_{name}"].values.tolist() for name in ("year", "observed", "tercile"))
    return [
        [
            issued.season.years(year),
            issued.quantity.in_year(year).write(value, issued.digits),
            tercile if tercile == "none" else tercile_of(tercile, issued.quantity),
        ]
        for year, value, tercile in zip(*columns, strict=True)
    ]
