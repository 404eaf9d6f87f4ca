"""How issued outlooks turned out, as JSON and as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from s4cast._months import iso
from s4cast.results.exports.text import csv_text
from s4cast.results.outcome import Outcome, Pooled, RunningRecord, Score


def as_json(outcomes: Sequence[Outcome], folders: Sequence[str], record: RunningRecord) -> dict[str, Any]:
    """`folders` has each outcome's result folder."""
    outlooks = []
    for folder, outcome in zip(folders, outcomes, strict=True):
        missing = [iso(month) for month in outcome.missing_months]
        lists = {"missing_months": missing, "notes": outcome.notes, "zones": _zone_facts(outcome)}
        outlooks.append({"folder": folder, **_facts(outcome), **lists})
    diagrams = record.diagrams.data_vars if record.diagrams else {}
    issued, by_method = record.adjusted
    return {
        "years": record.years,
        "rpss": _rounded(record.rpss),
        "rpss_interval": _rounded(record.rpss_interval),
        "area_rpss": _rounded(record.area_rpss),
        **_ignorance(record.of_sites),
        "in_time": _pooled(record.in_time),
        "adjusted": _pooled(issued) | {"method_rpss": _rounded(by_method.rpss)},
        "kinds": [{"kind": kind, **_pooled(pooled)} for kind, pooled in record.kinds.items()],
        "zones": _zone_records(record),
        **{
            str(name): dict(zip(each["tercile"].values.tolist(), _rounded(each.values), strict=True))
            for name, each in diagrams.items()
            if "threshold" not in each.dims
        },
        "missing_months": sorted({month for outlook in outlooks for month in outlook["missing_months"]}),
        "synthetic": any(outcome.issued.summary["synthetic"] for outcome in outcomes),
        "outlooks": outlooks,
    }


def as_tables(record: RunningRecord) -> dict[str, str]:
    """CSV files, by name."""
    rows = []
    zones = []
    for outcome, so_far in zip(record.outcomes, record.rpss_so_far, strict=True):
        facts = _facts(outcome)
        rows.append(facts | {"rpss_so_far": so_far, "notes": " ".join(outcome.notes)})
        which = {name: facts[name] for name in ("title", "season", "year", "issued", "units")}
        zones += [which | zone for zone in _zone_facts(outcome)]
    tables = {"record.csv": rows, "zones.csv": zones, "zone-record.csv": _zone_records(record)}
    is_synthetic = any(outcome.issued.summary["synthetic"] for outcome in record.outcomes)
    return {name: csv_text(_columns(rows), is_synthetic) for name, rows in tables.items() if rows}


def _columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {name: ["" if row[name] is None else row[name] for row in rows] for name in rows[0]}


def _rounded(value: Any) -> Any:
    if np.ndim(value):
        return [_rounded(each) for each in value]
    return float(f"{float(value):.6g}") if np.isfinite(value) else None


def _score(score: Score | None, name: str) -> float | None:
    return _rounded(getattr(score, name)) if score else None


def _chances(probability: Any) -> dict[str, float | None]:
    return dict(zip(("p_below", "p_near", "p_above"), _rounded(probability), strict=True))


def _facts(outcome: Outcome) -> dict[str, Any]:
    issued = outcome.issued
    score = outcome.of_sites
    method = outcome.by_method
    return {
        "title": issued.summary["title"],
        "season": str(issued.season),
        "year": issued.year,
        "issued": iso(issued.issue_month),
        "units": issued.source["units"],
        "observed_mean": _rounded(outcome.mean),
        "observed_tercile": outcome.mean_tercile,
        **_chances(issued.data["area_probability"].where(issued.has_limits_of_mean).values),
        "area_rpss": _score(outcome.of_mean, "rpss"),
        "sites": score.sites if score else 0,
        "rpss": _score(score, "rpss"),
        "hits": _score(score, "hits"),
        "coverage": _rounded(outcome.coverage),
        "confidence": issued.verdict.confidence,
        "ignorance": _score(score, "ignorance"),
        "climatology_ignorance": _score(score, "climatology_ignorance"),
        "made": issued.made.isoformat() if issued.made else None,
        "in_time": issued.is_in_time,
        "method_rpss": _score(method.of_sites if method else None, "rpss"),
        "method_area_rpss": _score(method.of_mean if method else None, "rpss"),
    }


def _zone_facts(outcome: Outcome) -> list[dict[str, Any]]:
    by_method = {zone.name: zone.score for zone in outcome.by_method.zones} if outcome.by_method else {}
    return [
        {
            "zone": zone.name,
            "observed_mean": _rounded(zone.mean),
            "observed_tercile": zone.score.tercile if zone.score else None,
            **_chances(zone.probability),
            "rpss": _score(zone.score, "rpss"),
            "ignorance": _score(zone.score, "ignorance"),
            "method_rpss": _score(by_method.get(zone.name), "rpss"),
        }
        for zone in outcome.zones
    ]


def _zone_records(record: RunningRecord) -> list[dict[str, Any]]:
    return [{"region": region, "zone": zone, **_pooled(pooled)} for (region, zone), pooled in record.zones.items()]


def _pooled(pooled: Pooled) -> dict[str, Any]:
    return {
        "count": len(pooled.scores),
        "rpss": _rounded(pooled.rpss),
        "hits": _rounded(pooled.mean("hits")),
    } | _ignorance(pooled)


def _ignorance(pooled: Pooled) -> dict[str, float | None]:
    return {
        "ignorance": _rounded(pooled.mean("ignorance")),
        "climatology_ignorance": _rounded(pooled.mean("climatology_ignorance")),
        "interest_rate": _rounded(pooled.interest_rate),
    }
