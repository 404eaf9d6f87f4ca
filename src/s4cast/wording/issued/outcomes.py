"""How issued outlooks turned out, as sentences, as JSON and as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from s4cast._errors import listing
from s4cast._months import iso, spoken
from s4cast._numbers import number
from s4cast._text import count
from s4cast.results.exports.text import csv_text
from s4cast.results.outcome import Outcome, RunningRecord
from s4cast.wording.issued.forecast import is_over, shares, tercile_of


def heading_of(outcome: Outcome) -> str:
    issued = outcome.issued
    return f"{issued.summary['title']}: {issued.period}, as of {spoken(issued.issue_month)}"


def sentences_of(outcome: Outcome, refresh: str) -> list[str]:
    """`refresh` says how to get newer observations."""
    if outcome.missing_months:
        return _waiting(outcome, refresh)
    lines = _of_mean(outcome)
    if outcome.of_sites is None:
        lines.append("No site has both probabilities and a whole observed season, so nothing is scored.")
    else:
        lines += _of_sites(outcome)
    if outcome.issued.verdict.confidence == "none":
        lines.append("Before it, past forecasts had done no better than climatology.")
    return lines + outcome.notes


def _waiting(outcome: Outcome, refresh: str) -> list[str]:
    months = ", ".join(map(spoken, outcome.missing_months))
    lines = [f"It cannot be scored yet. Missing from {outcome.source} ({outcome.source_period}): {months}."]
    last_month = outcome.issued.last_month
    if not is_over(last_month):
        lines.append(f"The season is not over until the end of {spoken(last_month)}.")
    return [*lines, refresh]


def _of_mean(outcome: Outcome) -> list[str]:
    issued = outcome.issued
    data = issued.data
    if np.isnan(outcome.mean):
        return []

    def shown(value: Any) -> str:
        return issued.quantity.write(value, issued.digits)

    subject = "The region's mean" if data["normal"].size > 1 else "The season"
    if outcome.of_mean is None:
        return [f"{subject} was {shown(outcome.mean)}. No probabilities were issued for it as a whole."]
    lower, upper = data["area_interval"].values
    likely = issued.quantity.write_range(lower, upper, issued.digits)
    return [
        f"{subject} was {shown(outcome.mean)}: {tercile_of(str(outcome.mean_tercile), issued.quantity)}. "
        f"The outlook gave {shares(data['area_probability'], issued.quantity)}.",
        f"It expected {shown(data['area_absolute'])}, within {likely}. The normal is {shown(data['area_normal'])}.",
    ]


def _of_sites(outcome: Outcome) -> list[str]:
    score = outcome.of_sites
    assert score is not None
    issued = outcome.issued
    skill = f"The RPSS is {number(score.rpss)}, where climatology has 0."
    if issued.data["normal"].size == 1:
        return [skill]
    is_grid = "lat" in issued.site_dims
    noun, whole = ("point", "the area") if is_grid else ("station", "them")
    lines = [
        f"At {count(score.sites, noun)}, the likeliest tercile came in {score.hits:.0%} of {whole}, "
        f"and the {issued.interval:g}% interval held in {outcome.coverage:.0%}. {skill}"
    ]
    if unobserved := outcome.sites_issued - score.sites:
        lines.append(f"Left out for want of a whole observed season: {count(unobserved, noun)}.")
    return lines


def record_sentences(record: RunningRecord) -> list[str]:
    years = record.years
    span = f"{years[0]}–{years[-1]}" if len(years) > 1 else str(years[0])
    line = f"Over {count(len(record.outcomes), 'outlook')} for {span}, the RPSS is {number(record.rpss)} at the sites"
    if np.isfinite(record.area_rpss):
        line += f" and {number(record.area_rpss)} for the region's mean"
    lower, upper = record.rpss_interval
    if np.isnan(lower):
        judgement = f"{count(len(years), 'year').capitalize()} cannot tell skill from luck."
    else:
        meaning = "better than" if lower > 0 else "worse than" if upper < 0 else "not clearly different from"
        judgement = f"The 90% interval at the sites is {number(lower)} to {number(upper)}: {meaning} climatology."
    pooled = [f"The record pools {len(record.regions)} regions: {listing(record.regions)}."]
    return [f"{line}.", judgement, *(pooled if len(record.regions) > 1 else [])]


def _rounded(value: Any) -> float | None:
    return float(f"{float(value):.6g}") if np.isfinite(value) else None


def _facts(outcome: Outcome) -> dict[str, Any]:
    issued = outcome.issued
    facts: dict[str, Any] = {
        "title": issued.summary["title"],
        "season": str(issued.season),
        "year": issued.year,
        "issued": iso(issued.issue_month),
        "units": issued.source["units"],
        "observed_mean": _rounded(outcome.mean),
        "observed_tercile": outcome.mean_tercile,
    }
    for tercile in issued.data["tercile"].values.tolist():
        stated = np.nan if issued.is_first_release else issued.data["area_probability"].sel(tercile=tercile).item()
        facts[f"p_{tercile}"] = _rounded(stated)
    score = outcome.of_sites
    return facts | {
        "area_rpss": _rounded(outcome.of_mean.rpss) if outcome.of_mean else None,
        "sites": score.sites if score else 0,
        "rpss": _rounded(score.rpss) if score else None,
        "hits": _rounded(score.hits) if score else None,
        "coverage": _rounded(outcome.coverage),
        "confidence": issued.verdict.confidence,
    }


def as_json(outcomes: Sequence[Outcome], folders: Sequence[str], record: RunningRecord) -> dict[str, Any]:
    """`folders` has each outcome's result folder."""
    outlooks = []
    for folder, outcome in zip(folders, outcomes, strict=True):
        missing = [iso(month) for month in outcome.missing_months]
        outlooks.append({"folder": folder, **_facts(outcome), "missing_months": missing, "notes": outcome.notes})
    return {
        "years": record.years,
        "rpss": _rounded(record.rpss),
        "rpss_interval": [_rounded(bound) for bound in record.rpss_interval],
        "area_rpss": _rounded(record.area_rpss),
        "missing_months": sorted({month for outlook in outlooks for month in outlook["missing_months"]}),
        "synthetic": any(outcome.issued.summary["synthetic"] for outcome in outcomes),
        "outlooks": outlooks,
    }


def as_csv(record: RunningRecord) -> str:
    rows = [_facts(outcome) for outcome in record.outcomes]
    columns: dict[str, Any] = {name: ["" if row[name] is None else row[name] for row in rows] for name in rows[0]}
    columns["rpss_so_far"] = record.rpss_so_far
    return csv_text(columns, any(outcome.issued.summary["synthetic"] for outcome in record.outcomes))
