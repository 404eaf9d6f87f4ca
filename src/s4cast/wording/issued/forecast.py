"""An issued outlook in words, for every model: its region, its zones, its dates, and any judgement."""

import datetime
from typing import Any

import numpy as np

from s4cast._errors import listing
from s4cast._months import from_iso, spoken
from s4cast._notation import given_decimals, interval, percentages
from s4cast._quantity import ONSET, Quantity, quantity_in
from s4cast.results.exports.issued import station_columns
from s4cast.results.issued import Issued, adjustments_of, by_method, is_adjusted, station_labels
from s4cast.results.summary import Summary, Table
from s4cast.results.verdict import lean
from s4cast.wording.notes import table

# In standard deviations.
NOTABLE_DRIFT = 0.1
_MOST_LISTED = 200
_EXTREMES = {0: "under 1%", 100: "over 99%"}
_GRADES = {
    "shown": "Skill is shown: past forecasts beat climatology by more than luck would.",
    "probable": "Skill is probable, but not proven: past forecasts' gain over climatology could be luck.",
    "none": "Past forecasts did no better against climatology than luck often does, so give this one little weight.",
    "unmeasured": "Skill was not measured, so this forecast is untested.",
}
_AT_THE_SITES = {
    "shown": "Place by place, skill is shown.",
    "probable": "Place by place, skill is probable but not proven.",
    "none": "Place by place, they did no better than luck.",
    "unmeasured": "Place by place, skill was not measured.",
}
OCEAN_SAYS_LITTLE = (
    "The ocean says little about when the rains start here. "
    "The usual dates and the risk of no onset are the better guide."
)
_MOST_NAMED = 12
_ZONE_GRADES = {
    "none": "Past forecasts did no better than luck in {}.",
    "shown": "Skill is shown in {}.",
    "probable": "Skill is probable but not proven in {}.",
}


def shares(probability: Any, quantity: Quantity) -> str:
    """'45% below, 33% near, 22% above'. No forecast is certain, however it rounds."""
    texts = [chance(percent / 100) for percent in percentages(probability)]
    return ", ".join(f"{text} {word}" for text, word in zip(texts, quantity.tercile_words, strict=True))


def tercile_of(name: str, quantity: Quantity) -> str:
    """'below normal', or 'earlier than usual', for "below"."""
    if not quantity.is_date:
        return f"{name} normal"
    return {"below": "earlier than usual", "near": "near the usual date", "above": "later than usual"}[name]


def chance(probability: Any) -> str:
    percent = round(100 * float(probability))
    return _EXTREMES.get(percent, f"{percent}%")


def leaning(issued: Issued) -> str:
    """'leans wetter than normal (20% below, 30% near, 50% above)', of a region that has terciles."""
    quantity = issued.quantity
    probability = issued.data["area_probability"]
    tercile, _ = lean(probability, issued.data["area_climatological_probability"])
    words = "has no clear lean"
    if tercile >= 0:
        side = quantity.sides[tercile]
        words = f"leans to {side.season}" if quantity.rule or quantity.is_date else f"leans {side.name.lower()}"
    return f"{words} ({shares(probability, quantity)})"


def forecast_and_trust(issued: Issued, opening: str = "The outlook") -> list[str]:
    """The forecast leads, unless past ones had no skill."""
    forecast = " ".join([regional_outlook(issued, opening), *_few_terciles(issued)])
    return [trust(issued), forecast] if issued.verdict.confidence == "none" else [forecast, trust(issued)]


def _few_terciles(issued: Issued) -> list[str]:
    with_terciles, size = issued.tercile_coverage
    if not issued.has_few_terciles:
        return []
    return [f"Only {with_terciles:,} of the {size:,} {issued.site_noun}s have terciles of their own."]


def trust(issued: Issued) -> str:
    """The verdict's grade, and the scores that it rests on."""
    verdict = issued.verdict
    sentences = [_GRADES[verdict.confidence]]
    if verdict.confidence == verdict.sites.confidence == "unmeasured":
        return sentences[0]
    first, last = issued.issue["scored_years"]
    how = "made from the past alone" if issued.issue["scheme"] == "real-time" else "that leave their own year out"
    scores = f"RPSS {interval(verdict.region.estimate)}"
    if issued.has_several_sites:
        scores += f" for the region's mean and {interval(verdict.sites.estimate)} at the {issued.site_noun}s"
    level = issued.issue["level"]
    sentences.append(
        f"Over {first}–{last}, forecasts {how} have {scores}, with {level:g}% intervals. Climatology has 0."
    )
    if issued.has_several_sites and verdict.sites.confidence != verdict.confidence:
        sentences.append(_AT_THE_SITES[verdict.sites.confidence])
    return " ".join(sentences)


def regional_outlook(issued: Issued, opening: str = "The outlook") -> str:
    """The outlook of the region's mean."""
    data = issued.data
    region = f"the mean over {issued.region}" if issued.has_several_sites else issued.region
    opening += ", as adjusted by judgement," if is_adjusted(data) else ""
    subject = f"{opening} for {issued.period}, for {region},"
    probability = data["area_probability"]
    climatology = data["area_climatological_probability"]
    if probability.isnull().any():
        cause = "it is too dry" if issued.quantity.is_amount else "too many years have the same value"
        sentences = [f"{subject} has no terciles: {cause}, or too many of the normal's years are missing."]
    else:
        sentences = [f"{subject} {leaning(issued)}."]
        if abs(climatology - 1 / 3).max() > 0.02:
            usual = shares(climatology, issued.quantity)
            sentences.append(f"Many years have the same value, so climatology itself is {usual}.")
    if data["area_interval"].notnull().all():
        sentences += _expected_date(issued) if issued.quantity.is_date else _expected_amount(issued)
    if "area_drift" in data and abs(data["area_drift"]) > NOTABLE_DRIFT:
        side = "above" if data["area_drift"] > 0 else "below"
        sentences.append(f"A trend is part of this: recent years have run {tercile_of(side, issued.quantity)}.")
    for amount in data["amount"].values if "amount" in data.dims else []:
        more, less = (data[name].sel(amount=amount) for name in ("area_exceedance", "area_less_than"))
        other = "an earlier one" if issued.quantity.is_date else "less"
        if more.notnull():
            sentences.append(
                f"The chance of {beyond(issued, amount, False)} is {chance(more)}, and of {other} {chance(less)}."
            )
    return " ".join(sentences)


def beyond(issued: Issued, amount: float, is_low: bool) -> str:
    """'less than 300 mm', with the decimals that the amount was given with."""
    if issued.quantity.is_date:
        return f"a date {'before' if is_low else 'after'} {issued.quantity.write(amount, 0)}"
    return f"{'less' if is_low else 'more'} than {issued.quantity.write(amount, given_decimals(amount))}"


def _holds_anomalies(issued: Issued) -> bool:
    """Whether the record's values lie around zero. Its own zero is then some other period's normal."""
    data = issued.data
    lower, upper = data["area_interval"].values
    is_near_zero = abs(data["area_absolute"] - data["area_anomaly"]) < 2 * (upper - lower)
    return bool(issued.source.get("is_anomaly") or (is_near_zero and (data["tercile_limits"] < 0).any()))


def _expected_amount(issued: Issued) -> list[str]:
    data = issued.data
    quantity = issued.quantity
    first, last = issued.normal
    value = quantity.write(data["area_absolute"], issued.digits)
    anomaly = quantity.write_change(data["area_anomaly"], issued.digits)
    lower, upper = data["area_interval"].values
    likely = quantity.write_range(lower, upper, issued.digits)
    if _holds_anomalies(issued):
        normal = data["area_absolute"] - data["area_anomaly"]
        lower, upper = (data["area_interval"] - normal).values
        return [
            f"The expected anomaly is {anomaly} from the {first}–{last} normal.",
            f"Its {issued.interval:g}% interval is {quantity.write_range(lower, upper, issued.digits)}.",
            f"On the record's own scale, which the bulletin uses, that normal is "
            f"{quantity.write(normal, issued.digits)} and the forecast {value} ({likely}).",
        ]
    sentences = [f"The expected value is {value}, an anomaly of {anomaly} from the {first}–{last} normal."]
    percent = float(data.get("area_percent_of_normal", np.nan))
    if np.isfinite(percent):
        sentences.append(f"That is {percent:.0f}% of normal.")
    return [*sentences, f"The {issued.interval:g}% interval is {likely}."]


def _expected_date(issued: Issued) -> list[str]:
    data = issued.data
    first, last = issued.normal
    dates = [issued.quantity.write(data[name], 0) for name in ("area_absolute", "area_normal")]
    lower, upper = data["area_interval"].values
    likely = issued.quantity.write_range(lower, upper, 0)
    return [
        f"The {issued.interval:g}% interval is {likely}.",
        f"The forecast's middle is {dates[0]}, against a usual {dates[1]} in {first}–{last}.",
    ]


def mean_of_sites(issued: Issued) -> list[str]:
    """Tells the mean of the sites' own outlooks from the outlook of their mean."""
    probability = issued.data["site_mean_probability"]
    if probability.isnull().any() or not issued.has_several_sites:
        return []
    return [
        f"Taken one by one, the region's {issued.site_noun}s have on average {shares(probability, issued.quantity)}. "
        f"The verdict gives the probabilities of their mean instead, in which local noise cancels."
    ]


def is_over(last_month: int) -> bool:
    today = datetime.date.today()
    return last_month < today.year * 12 + today.month - 1


def already_over(last_month: int, period: str) -> list[str]:
    """A sentence if the `period` forecast, which ends in `last_month`, lies in the past."""
    if not is_over(last_month):
        return []
    return [f"{period} is already over, so this is a forecast of the past. A forecast of the future needs newer data."]


def station_table(issued: Issued) -> list[Table]:
    """Skill and outlook by station, unless there are very many."""
    if not 0 < issued.data.sizes.get("station", 0) <= _MOST_LISTED:
        return []
    columns = station_columns(issued) | {"station": station_labels(issued.data)}
    for name in [name for name in columns if name.endswith("_date")]:
        of_days = name.removesuffix("_date")
        columns[of_days] = [issued.quantity.write(value, 0) for value in columns[of_days]]
        del columns[name]
    shown = {name.replace("_", " "): values for name, values in columns.items() if name not in ("lat", "lon", "name")}
    return [table("By station", list(shown), list(zip(*shown.values(), strict=True)))]


def since_last_issue(summary: Summary) -> list[str]:
    """How the chances of the region's mean have moved. Nothing if that is said already."""
    earlier = summary["last_issue"]
    now = list(summary["area_probability"].values())
    terciles = "/".join(quantity_in(summary["sources"]["predictand"]).tercile_words)
    if np.isnan(now).any():
        return []
    before, after = ("/".join(map(str, percentages(each))) for each in (earlier["probability"], now))
    mark = ", which was adjusted by judgement" if earlier["is_adjusted"] else ""
    line = (
        f"Since the outlook of {spoken(from_iso(earlier['issued']))}{mark}, the chances ({terciles}) have gone "
        f"from {before}% to {after}%."
    )
    return [] if line in summary["verdict"] else [line]


def describe_days(issued: Issued) -> None:
    """Warnings go before the verdict, and the chance of no date after the forecast and its trust."""
    summary = issued.summary
    if not issued.quantity.rule:
        return
    summary["findings"].insert(0, issued.quantity.write_rule())
    if "area_none_probability" in issued.data and issued.issue["has_forecast"]:
        summary["verdict"][2:2] = _chance_of_none(issued) + [OCEAN_SAYS_LITTLE] * ocean_says_little(issued)
        if issued.has_several_sites and issued.data["area_climatological_none_probability"] > 0:
            summary["notes"].append(
                f"In the mean date of the region or a zone, a {issued.site_noun} with {issued.quantity.never} counts "
                "as the day after the season."
            )
    summary["verdict"][:0] = [f"Warning: {warning}" for warning in summary.get("warnings", [])]


def ocean_says_little(issued: Issued) -> bool:
    """Of an onset, unless its own past forecasts have shown otherwise."""
    summary = issued.summary
    return issued.quantity.kind == ONSET.kind and not summary.get("has_ocean_skill", summary["has_skill"])


def _chance_of_none(issued: Issued) -> list[str]:
    data = issued.data
    now, usual = data["area_none_probability"], data["area_climatological_none_probability"]
    if now.isnull() or usual.isnull():
        return []
    where = f", on average over the {issued.site_noun}s," if issued.has_several_sites else ""
    text = f"The chance of {issued.quantity.never} is{where} {chance(now)}, against a usual {float(usual):.0%}."
    mostly = data["climatological_none_probability"].values > 1 / 2
    if issued.has_several_sites and mostly.any():
        named = "station" in data.dims
        places = listing(data["station"].values[mostly].tolist()) if named else f"{np.count_nonzero(mostly):,} points"
        text += f" Most years have none at {places}."
    return [text]


def describe_judgement(issued: Issued) -> None:
    adjustments = adjustments_of(issued)
    if not adjustments:
        return
    method = by_method(issued)
    reasons = {each.zone: each.reason for each in adjustments}
    rows = []
    sentences = ["This outlook is the forecasters' judgement, and not the method's alone."]
    for zone in dict.fromkeys([None, *reasons]):
        if zone is None and issued.data["area_probability"].isnull().any():
            continue
        (chances, amount), (own_chances, own_amount) = _numbers(issued, zone), _numbers(method, zone)
        name = zone or "The region's mean"
        reason = reasons.get(zone, "It follows its zones")
        rows.append([name, chances, amount, own_chances, own_amount, reason])
        if zone in reasons:
            sentences.append(f'{name} was set to {chances} ("{reason}"); the method gave {own_chances}.')
        else:
            sentences.append(f"{name} follows its zones; the method gave {own_chances}.")
    sentences.append("The amounts follow. The scores, the drivers and all past years are the method's.")
    summary = issued.summary
    summary["verdict"].insert(1, " ".join(sentences))
    columns = ["", "Issued", "Expected", "The method's", "Expected", "Reason"]
    summary["tables"].insert(0, table("Adjusted by judgement", columns, rows))


def _numbers(issued: Issued, zone: str | None) -> tuple[str, str]:
    data, prefix = (issued.data, "area") if zone is None else (issued.data.sel(zone=zone), "zone")
    chances = shares(data[f"{prefix}_probability"], issued.quantity)
    return chances, issued.quantity.write(data[f"{prefix}_absolute"], issued.digits)


def describe_zones(issued: Issued) -> None:
    """Add the table by zone to the summary, with findings, and a note on zones without data."""
    data = issued.data
    summary = issued.summary
    has_outlook = "zone_probability" in data and bool(data["zone_absolute"].notnull().any())
    if not has_outlook and "zone_rpss" not in data:
        return
    names = data["zone"].values
    skills = issued.verdict.zones
    columns: dict[str, Any] = {"Zone": names.tolist()}
    if has_outlook:
        columns |= _outlook_columns(issued)
        summary["findings"].append(_leans(issued))
    if issued.issue["scored_years"]:
        columns["RPSS"] = [interval(skill.estimate) for skill in skills.values()]
        by_grade = {grade: [name for name in skills if skills[name].confidence == grade] for grade in _ZONE_GRADES}
        sentences = [_ZONE_GRADES[grade].format(listing(own, _MOST_NAMED)) for grade, own in by_grade.items() if own]
        summary["findings"] += [" ".join(sentences)] if sentences else []
    columns["Skill"] = [skill.confidence for skill in skills.values()]
    if "zone_adjusted" in data:
        columns["Basis"] = ["judgement" if each else "method" for each in data["zone_adjusted"].values]
    if "zone_data_share" in data and data["zone_data_share"].min() < 0.995:
        columns["Area with data"] = [f"{share:.0%}" for share in data["zone_data_share"].values]
    summary["tables"].insert(0, table("By zone", list(columns), list(zip(*columns.values(), strict=True))))
    if has_outlook and (empty := names[data["zone_absolute"].isnull().values]).size:
        summary["notes"].append(
            f"These zones have usable data in under half of their area, and so no outlook: {listing(empty)}."
        )


def _outlook_columns(issued: Issued) -> dict[str, list[str]]:
    data = issued.data
    chances = []
    for probability in data["zone_probability"].transpose("zone", "tercile").values:
        is_known = np.isfinite(probability).all()
        chances.append([chance(percent / 100) for percent in percentages(probability)] if is_known else ["n/a"] * 3)
    quantity = issued.quantity
    columns = {word.capitalize(): [row[place] for row in chances] for place, word in enumerate(quantity.tercile_words)}
    in_units = f" ({quantity.units})" if quantity.units and not quantity.is_date else ""
    for heading, name in (("Expected", "zone_absolute"), ("Normal", "zone_normal")):
        columns[heading + in_units] = [quantity.write_bare(value, issued.digits) for value in data[name].values]
    if quantity.never:
        none = data["zone_none_probability"].values
        columns[quantity.never.capitalize()] = ["n/a" if np.isnan(each) else chance(each) for each in none]
    return columns


def _leans(issued: Issued) -> str:
    data = issued.data
    chances = data[["zone_probability", "zone_climatological_probability"]].transpose("tercile", "zone")
    favoured, _ = lean(*chances.values())
    sentences = [
        f"{side.name} is favoured in {listing(data['zone'].values[favoured == tercile], _MOST_NAMED)}."
        for tercile, side in enumerate(issued.quantity.sides)
        if tercile in favoured
    ]
    return " ".join(sentences) or "No zone has a clear lean."
