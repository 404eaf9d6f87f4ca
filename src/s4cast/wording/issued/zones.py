"""Each zone's outlook and skill, as a table."""

from typing import Any

import numpy as np

from s4cast._errors import listing
from s4cast._numbers import interval, percentages
from s4cast.results.issued import Issued
from s4cast.results.lean import lean
from s4cast.wording.issued.forecast import chance
from s4cast.wording.tables import table

_MOST_NAMED = 12
_GRADES = {
    "none": "Past forecasts did no better than luck in {}.",
    "shown": "Skill is shown in {}.",
    "probable": "Skill is probable but not proven in {}.",
}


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
        by_grade = {grade: [name for name in skills if skills[name].confidence == grade] for grade in _GRADES}
        sentences = [_GRADES[grade].format(listing(own, _MOST_NAMED)) for grade, own in by_grade.items() if own]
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
