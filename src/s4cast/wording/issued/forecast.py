"""An issued outlook in words, for every model: its region, its zones, its dates, and any judgement."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from s4cast._errors import listing
from s4cast._months import from_iso, spoken
from s4cast._notation import given_decimals, interval, number, percentages
from s4cast._quantity import ONSET, Quantity
from s4cast._text import joined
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
    "shown": ("Skill is shown", "beat climatology"),
    "probable": ("Skill is probable, but not proven", "beat climatology, perhaps by luck"),
    "none": ("Give this forecast little weight", "did no better than luck"),
}
SKILL = {"shown": "skill shown", "probable": "skill not proven", "none": "no skill", "unmeasured": "skill not measured"}
_OCEAN_SAYS_LITTLE = "The ocean says little about the onset here, so the usual dates are the better guide."
# By the columns of stations.csv. Amounts are written with their units, and chances in percent.
_SCORES = {"rpss": "RPSS", "cross_validated_r": "Cross-validated r", "real_time_r": "Real-time r"}
_AMOUNTS = {"forecast": "Expected", "lower": "Likely from", "upper": "Likely to", "normal": "Normal"}


def shares(probability: Any, quantity: Quantity) -> str:
    """'45% below, 33% near, 22% above'. No forecast is certain, however it rounds."""
    texts = [chance(percent / 100) for percent in percentages(probability)]
    return ", ".join(f"{text} {word}" for text, word in zip(texts, quantity.tercile_words, strict=True))


def in_short(probability: Any) -> str:
    """'45/33/22%'."""
    if np.isnan(probability).any():
        return "n/a"
    return "/".join({0: "<1", 100: ">99"}.get(each, str(each)) for each in percentages(probability)) + "%"


def tercile_of(name: str, quantity: Quantity) -> str:
    """'below normal', or 'earlier than usual', for "below"."""
    if not quantity.is_date:
        return f"{name} normal"
    return {"below": "earlier than usual", "near": "near the usual date", "above": "later than usual"}[name]


def chance(probability: Any) -> str:
    percent = round(100 * float(probability))
    return _EXTREMES.get(percent, f"{percent}%")


def what_is_forecast(issued: Issued) -> str:
    """'rainfall', 'maize yield' or 'minimum temperature'."""
    return issued.subject if issued.noun in issued.subject else f"{issued.subject} {issued.noun}".strip()


def where(issued: Issued) -> str:
    return f"the mean of {issued.region}" if issued.is_whole_file and issued.has_several_sites else issued.region


def leaning(issued: Issued, is_short: bool = False) -> str:
    """'leans wetter than normal (20% below, 30% near, 50% above)', of a region that has terciles."""
    quantity = issued.quantity
    if issued.leads_with_places:
        chances = issued.data[["zone_probability", "zone_climatological_probability"]].transpose("tercile", "zone")
        favoured, _ = lean(*chances.values())
        sides = [(side.name.lower(), np.count_nonzero(favoured == place)) for place, side in enumerate(quantity.sides)]
        leans = [f"{side} at {size}" for side, size in sides if size]
        return f"leans {joined(leans)} of the {favoured.size} places" if leans else "has no clear lean at any place"
    probability = issued.data["area_probability"]
    tercile, _ = lean(probability, issued.data["area_climatological_probability"])
    words = "has no clear lean"
    if tercile >= 0:
        side = quantity.sides[tercile]
        words = f"leans to {side.season}" if quantity.rule or quantity.is_date else f"leans {side.name.lower()}"
    return f"{words} ({in_short(probability) if is_short else shares(probability, quantity)})"


def forecast_and_trust(issued: Issued, opening: str = "The", beside: Sequence[str] = ()) -> list[str]:
    """The forecast leads, with what goes `beside` it, unless past ones had no skill."""
    forecast = [_headline(issued, opening), *beside]
    is_poor = issued.verdict.confidence == "none" and not issued.leads_with_places
    return [trust(issued), *forecast] if is_poor else [*forecast, trust(issued)]


def trust(issued: Issued) -> str:
    """One sentence: the grade, and the score that it rests on. It is the method's, and never that of a judgement."""
    verdict = issued.verdict
    if verdict.confidence == "unmeasured":
        return "Skill was not measured, so this forecast is untested."
    years = "{}–{}".format(*issued.issue["scored_years"])
    grade, record = _GRADES[verdict.confidence]
    opening = "The adjusted chances are untested; the method's" if is_adjusted(issued.data) else ""
    if issued.leads_with_places:
        shown = [skill.confidence for skill in verdict.zones.values()].count("shown")
        skill = f"{opening} skill" if opening else "Skill"
        return f"{skill} is shown at {shown} of the {len(verdict.zones)} places, over {years}."
    scheme = "real-time" if issued.issue["scheme"] == "real-time" else "cross-validated"
    past = f"{scheme} {'updates' if issued.so_far else 'forecasts'} of {years}"
    if verdict.sites.confidence == "none" and verdict.confidence != "none":
        record += ", but not place by place"
    elif verdict.sites.confidence == "shown" and verdict.confidence == "none":
        record += ", except place by place"
    return f"{opening or f'{grade}:'} {past} {record} (RPSS {number(verdict.region.rpss)})."


def _headline(issued: Issued, opening: str) -> str:
    data = issued.data
    what = what_is_forecast(issued)
    subject = f"{opening} {'' if what == issued.region else f'{what} '}outlook for {issued.period}"
    judged = ", as adjusted by judgement," if is_adjusted(data) else ""
    if issued.leads_with_places:
        return f"{subject}{judged} {leaning(issued)}."
    subject += f", for {where(issued)}{judged or ','}"
    climatology = data["area_climatological_probability"]
    if data["area_probability"].isnull().any():
        cause = "it is too dry" if issued.quantity.is_amount else "too many years have the same value"
        sentences = [f"{subject} has no terciles: {cause}, or too many of the normal's years are missing."]
    else:
        sentences = [f"{subject} {leaning(issued)}."]
        if abs(climatology - 1 / 3).max() > 0.02:
            sentences.append(f"Years tie, so climatology itself is {in_short(climatology)}.")
    if data["area_interval"].notnull().all():
        sentences.append(_expected(issued))
    if "area_drift" in data and abs(data["area_drift"]) > NOTABLE_DRIFT:
        side = "above" if data["area_drift"] > 0 else "below"
        sentences.append(f"A trend is part of this: recent years have run {tercile_of(side, issued.quantity)}.")
    if issued.has_few_terciles:
        with_terciles, size = issued.tercile_coverage
        sentences.append(f"Only {with_terciles:,} of the {size:,} {issued.site_noun}s have terciles.")
    return " ".join(sentences)


def beyond(issued: Issued, amount: float, is_low: bool) -> str:
    """'less than 300 mm', with the decimals that the amount was given with."""
    if issued.quantity.is_date:
        return f"a date {'before' if is_low else 'after'} {issued.quantity.write(amount, 0)}"
    return f"{'less' if is_low else 'more'} than {issued.quantity.write(amount, given_decimals(amount))}"


def _expected(issued: Issued) -> str:
    """Totals and dates are set beside their normal. Of anything else, the anomaly says more."""
    data, quantity, digits = issued.data, issued.quantity, issued.digits
    lower, upper = data["area_interval"].values
    likely = f"{issued.interval:g}% interval {quantity.write_range(lower, upper, digits)}"
    normal = "the {}–{} normal".format(*issued.normal)
    against = f"an anomaly of {quantity.write_change(data['area_anomaly'], digits)} from {normal}"
    if quantity.is_date or not issued.can_be_negative:
        against = f"against {normal} of {quantity.write(data['area_normal'], digits)}"
    level = ", all at today's level of yields" if quantity.has_own_trend else ""
    return f"Expect {quantity.write(data['area_absolute'], digits)} ({likely}), {against}{level}."


def mean_of_sites(issued: Issued) -> list[str]:
    """The findings behind the headline: the chances of any amounts, the scores, and the sites' own outlooks."""
    data, verdict = issued.data, issued.verdict
    lines = []
    for amount in data["amount"].values if "amount" in data.dims else []:
        more, less = (data[name].sel(amount=amount) for name in ("area_exceedance", "area_less_than"))
        other = "an earlier one" if issued.quantity.is_date else "less"
        if more.notnull():
            lines.append(
                f"The chance of {beyond(issued, amount, False)} is {chance(more)}, and of {other} {chance(less)}."
            )
    if verdict.sites.confidence != "unmeasured":
        scores = f"RPSS {interval(verdict.region.estimate)}"
        if issued.has_several_sites:
            scores += f" for the region's mean and {interval(verdict.sites.estimate)} at the {issued.site_noun}s"
        lines.append(f"Past forecasts have {scores}, with {issued.issue['level']:g}% intervals. Climatology has 0.")
    probability = data["site_mean_probability"]
    if issued.has_several_sites and not issued.leads_with_places and probability.notnull().all():
        lines.append(
            f"Taken one by one, the {issued.site_noun}s have on average {shares(probability, issued.quantity)}. "
            "The verdict gives the probabilities of their mean instead, in which local noise cancels."
        )
    return lines


def is_over(last_month: int) -> bool:
    today = datetime.date.today()
    return last_month < today.year * 12 + today.month - 1


def already_over(last_month: int, period: str) -> list[str]:
    """A sentence if the `period` forecast, which ends in `last_month`, lies in the past."""
    if not is_over(last_month):
        return []
    return [f"{period} is already over. A forecast of the future needs newer data."]


def station_table(issued: Issued) -> list[Table]:
    """Skill and outlook by station, unless there are very many."""
    if not 0 < issued.data.sizes.get("station", 0) <= _MOST_LISTED or issued.leads_with_places:
        return []
    saved, quantity = station_columns(issued), issued.quantity
    chances = {
        f"p_{name}": label for name, label in zip(("below", "near", "above"), quantity.tercile_labels, strict=True)
    }
    chances |= {"p_none": f"Chance of {quantity.never}", "p_none_usual": f"Usual chance of {quantity.never}"}
    columns: dict[str, Any] = {"Station": station_labels(issued.data)}
    for name, heading in (chances | _AMOUNTS).items():
        if name in saved:
            write = chance if name in chances else lambda value: quantity.write(value, issued.digits)
            columns[heading] = ["n/a" if np.isnan(value) else write(value) for value in saved[name]]
    columns |= {heading: saved[name] for name, heading in (_SCORES | {"basis": "Basis"}).items() if name in saved}
    columns["Skill"] = saved["confidence"]
    return [table("By station", list(columns), list(zip(*columns.values(), strict=True)))]


def tell_change(summary: Summary) -> None:
    """Say beside the forecast how its chances have moved since the last issue, unless that is said already."""
    earlier = summary["last_issue"]
    now = list(summary["area_probability"].values())
    mark = ", which was adjusted by judgement" if earlier["is_adjusted"] else ""
    line = (
        f"Since the outlook of {spoken(from_iso(earlier['issued']))}{mark}, the chances have gone "
        f"from {in_short(earlier['probability'])} to {in_short(now)}."
    )
    verdict = summary["verdict"]
    if not (np.isnan(now).any() or summary.get("leads_with_places") or line in verdict):
        headline = next(place for place, each in enumerate(verdict) if "outlook for" in each)
        verdict.insert(headline + 1, line)


def describe_days(issued: Issued) -> None:
    """Warnings go before the verdict, and the chance of no date after the forecast and its trust."""
    summary = issued.summary
    if not issued.quantity.rule:
        return
    summary["findings"].insert(0, issued.quantity.write_rule())
    if "area_none_probability" in issued.data and issued.issue["has_forecast"]:
        summary["verdict"][2:2] = _chance_of_none(issued) + [_OCEAN_SAYS_LITTLE] * ocean_says_little(issued)
        if issued.has_several_sites and issued.data["area_climatological_none_probability"] > 0:
            summary["notes"].append(
                f"In the mean date of the region or a zone, a {issued.site_noun} with {issued.quantity.never} counts "
                "as the day after the season."
            )
    summary["verdict"][:0] = [f"Warning: {warning}" for warning in summary.get("warnings", [])]


def ocean_says_little(issued: Issued) -> bool:
    """Of an onset whose past forecasts showed no skill, for the region or place by place."""
    grades = {issued.verdict.confidence, issued.verdict.sites.confidence}
    return issued.quantity.kind == ONSET.kind and not grades & {"shown", "probable"}


def _chance_of_none(issued: Issued) -> list[str]:
    data = issued.data
    now, usual = data["area_none_probability"], data["area_climatological_none_probability"]
    if now.isnull() or usual.isnull():
        return []
    whose = f"A {issued.site_noun}'s average" if issued.has_several_sites else "The"
    text = f"{whose} chance of {issued.quantity.never} is {chance(now)}, against a usual {float(usual):.0%}."
    mostly = data["climatological_none_probability"].values > 1 / 2
    if issued.has_several_sites and mostly.any():
        named = "station" in data.dims
        places = listing(data["station"].values[mostly].tolist()) if named else f"{np.count_nonzero(mostly):,} points"
        text += f" Most years have none at {places}."
    return [text]


def judgement(issued: Issued) -> list[str]:
    """Where the forecasters set the chances, and what the method gave the region."""
    if not (adjustments := adjustments_of(issued)):
        return []
    places = listing([each.zone or "the whole region" for each in adjustments], 3)
    own = by_method(issued).data["area_probability"]
    gave = "" if issued.leads_with_places else f"; the method gave the region {in_short(own)}"
    return [f"Judgement set the chances of {places}{gave}."]


def judgement_table(issued: Issued) -> list[Table]:
    reasons = {each.zone: each.reason for each in adjustments_of(issued)}
    has_mean = issued.data["area_probability"].notnull().all() and not issued.leads_with_places
    if reasons and has_mean:
        reasons = {None: "It follows its zones"} | reasons
    rows = [
        [zone or "The region's mean", *_numbers(issued, zone), *_numbers(by_method(issued), zone), reason]
        for zone, reason in reasons.items()
    ]
    title = "Adjusted by judgement. The scores, the drivers and all past years are the method's"
    return [table(title, ["", "Issued", "Expected", "The method's", "Expected", "Reason"], rows)] if rows else []


def _numbers(issued: Issued, zone: str | None) -> tuple[str, str]:
    data, prefix = (issued.data, "area") if zone is None else (issued.data.sel(zone=zone), "zone")
    chances = shares(data[f"{prefix}_probability"], issued.quantity)
    return chances, issued.quantity.write(data[f"{prefix}_absolute"], issued.digits)


def describe_zones(issued: Issued) -> None:
    """Add the table by zone to the summary, and a note on zones without data."""
    data = issued.data
    summary = issued.summary
    has_outlook = "zone_probability" in data and bool(data["zone_absolute"].notnull().any())
    if not has_outlook and "zone_rpss" not in data:
        return
    names = data["zone"].values
    skills = issued.verdict.zones
    columns: dict[str, Any] = {"Place" if issued.leads_with_places else "Zone": names.tolist()}
    if has_outlook:
        columns |= _outlook_columns(issued)
        summary["glance"] = _glance(issued)
    if issued.issue["scored_years"]:
        columns["RPSS"] = [interval(skill.estimate) for skill in skills.values()]
    columns["Skill"] = [skill.confidence for skill in skills.values()]
    if "zone_adjusted" in data:
        columns["Basis"] = ["judgement" if each else "method" for each in data["zone_adjusted"].values]
    if "zone_data_share" in data and data["zone_data_share"].min() < 0.995:
        columns["Area with data"] = [f"{share:.0%}" for share in data["zone_data_share"].values]
    summary["tables"].insert(
        0,
        table(
            "By place" if issued.leads_with_places else "By zone",
            list(columns),
            list(zip(*columns.values(), strict=True)),
        ),
    )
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
    for heading, name in (("Expected", "zone_absolute"), ("Normal", "zone_normal")):
        columns[heading + _in_units(quantity)] = [
            quantity.write_bare(value, issued.digits) for value in data[name].values
        ]
    if quantity.never:
        none = data["zone_none_probability"].values
        columns[quantity.never.capitalize()] = ["n/a" if np.isnan(each) else chance(each) for each in none]
    return columns


def _glance(issued: Issued) -> Table:
    """The zones in a few words each. First come those that were adjusted, meet their trigger or lean the most."""
    data = issued.data
    chances = data["zone_probability"].transpose("zone", "tercile").values
    unmarked = np.zeros(len(chances))
    adjusted, met = (np.asarray(data.get(name, unmarked)) == 1 for name in ("zone_adjusted", "zone_trigger_met"))
    names, expected = data["zone"].values, data["zone_absolute"].values
    rows = []
    for zone in np.lexsort((-chances[:, [0, 2]].max(axis=1), ~met, ~adjusted)):
        is_lost = issued.verdict.zones[names[zone]].confidence == "none"
        marks = {"triggered": met[zone], "adjusted": adjusted[zone], SKILL["none"]: is_lost and not adjusted[zone]}
        amount = issued.quantity.write_bare(expected[zone], issued.digits)
        rows.append([names[zone], in_short(chances[zone]), amount, ", ".join(filter(marks.get, marks))])
    return table("", ["Place" if issued.leads_with_places else "Zone", *glance_columns(issued)], rows)


def glance_columns(issued: Issued) -> list[str]:
    return ["/".join(issued.quantity.tercile_words).capitalize(), f"Expected{_in_units(issued.quantity)}", ""]


def _in_units(quantity: Quantity) -> str:
    return f" ({quantity.units})" if quantity.units and not quantity.is_date else ""
