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

    def causes_of(place: str | None) -> str:
        causes, unexplained = notable_causes(issued, place)
        parts = [f"{CAUSES[name].phrase} ({change(part)})" for name, part in causes.items()]
        subject = "parts of the anomaly come" if len(parts) > 1 else "part of the anomaly comes"
        text = f"The largest {subject} from {joined(parts)}." if parts else "No driver pulls far this year."
        return text + (f" Another {change(unexplained)} has no known cause." if unexplained else "")

    if issued.leads_with_places:
        return [f"{place}: {causes_of(place)}" for place in data["zone_absolute"].dropna("zone")["zone"].values]
    sentences = [causes_of(None)]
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
    return [" ".join(sentences)]


def season_so_far(issued: Issued) -> list[str]:
    """Of an update: what has come; and then what the rest must bring to reach the normal."""
    if not issued.so_far:
        return []
    so_far, usual, needed, usual_rest = (issued.quantity.write(each, issued.digits) for each in issued.so_far)
    month = spoken(issued.issue_month - 1)
    if issued.leads_with_places:
        return [f"This is an update, which includes what was observed up to {month}."]
    had, bring = ("had", "bring") if issued.source["is_total"] else ("averaged", "average")
    line = f"This is an update: to {month} it has {had} {so_far}, against a normal {usual}."
    if issued.so_far[2] <= 0 and issued.quantity.is_amount:
        return [line, "What has come is already enough for the whole season's normal."]
    return [line, f"To reach normal the rest must {bring} {needed}, where it usually {bring}s {usual_rest}."]


def sources_of_skill(issued: Issued) -> Table:
    """What each source of skill adds, over a forecast that lacks it."""
    summary = issued.summary
    sources = {"ocean": "The observed SST", "update": "Forecasting the rest of the season"}
    if years := summary.get("model_years"):
        sources["model"] = f"The dynamical models, in their {len(years)} years ({years[0]}–{years[-1]})"
    if background := summary.get("background"):
        first, last = background["years"]
        weight = f"r = {number(background['correlation'])}, weight {background['share']:.0%}"
        sources["background"] = f"The background of {first}–{last} ({weight})"
    rows = [
        [source, interval(issued.data[f"{name}_gain"]), interval(issued.data[f"area_{name}_gain"])]
        for name, source in sources.items()
        if f"{name}_gain" in issued.data
    ]
    columns = ["Source", f"At the {issued.site_noun}s", "Of their mean"]
    return table("What each source adds to the RPSS. The gain is clear if its interval is above zero", columns, rows)


def reason_tables(issued: Issued) -> list[Table]:
    data = issued.data
    mean = "Yield at today's level, not as harvested" if issued.quantity.has_own_trend else "The region's mean"
    drivers = []
    for name, part in data["contribution"].to_series().items():
        drivers.append([name, issued.quantity.write_change(part, issued.digits), CAUSES[name].description])
    tables = [
        table("Each driver's part of the region's anomaly", ["Driver", "Part", "What it is"], drivers),
        table(
            "Analogue years, whose drivers were most like this year's",
            ["Year", mean, "Against the normal"],
            _analogue_rows(issued),
        ),
    ]
    if issued.leads_with_places:
        tables = []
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
