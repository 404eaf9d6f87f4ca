"""An archive's page: the latest bulletin, the earlier ones, and how each turned out."""

import datetime
from collections import defaultdict
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from s4cast._months import from_iso
from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.language import Language
from s4cast.bulletin.page import TEMPLATES, glance_at
from s4cast.bulletin.places import region_of, subject_of
from s4cast.results.issued import Issued
from s4cast.results.outcome import Outcome
from s4cast.results.summary import Making


class Came(TypedDict):
    """The region's `amount` and its `tercile` (0, 1 or 2), where it has them, and the scores at the sites."""

    amount: str
    tercile: int | None
    rps: float
    climatology_rps: float
    is_in_time: bool


class Listed(TypedDict):
    """All that the page needs of one outlook. `version` and `observations` tell the files that it was made from."""

    version: str
    observations: list[str] | None
    source: str
    last_month: int
    title: str
    issuer: str
    is_synthetic: bool
    subject: str
    headline: str
    remarks: list[str]
    palette: str
    chances: list[tuple[str, str]]
    came: Came | None


def listed(issued: Issued, language: Language, version: str) -> Listed:
    wording = Wording(issued, language, region_of(issued, language))
    glance = glance_at(wording, wording)
    return Listed(
        version=version,
        observations=None,
        source=issued.answers[issued.source_key]["source"],
        last_month=issued.last_month,
        title=subject_of(issued, language),
        issuer=issued.answers.get("issuer", ""),
        is_synthetic=issued.summary["synthetic"],
        subject=glance.subject,
        headline=glance.headline,
        remarks=glance.remarks,
        palette=glance.palette,
        chances=[(tile.name, tile.chance) for tile in glance.tiles],
        came=None,
    )


def turned_out(outcome: Outcome, language: Language) -> Came | None:
    if outcome.of_sites is None:
        return None
    wording = Wording(outcome.issued, language, region_of(outcome.issued, language))
    has_mean = np.isfinite(outcome.mean) and not wording.leading
    return Came(
        amount=wording.amount(outcome.mean) if has_mean else "",
        tercile=int(outcome.of_mean.observed_shares.argmax()) if has_mean and outcome.of_mean else None,
        rps=outcome.of_sites.rps,
        climatology_rps=outcome.of_sites.climatology_rps,
        is_in_time=bool(outcome.issued.is_in_time),
    )


def render_archive(
    language: Language, issues: dict[Path, Making], replaced: dict[Path, Making], outlooks: dict[str, Listed]
) -> str:
    """`issues` come newest first. `outlooks` are by their folders within the archive."""
    by_month: dict[str, dict[str, Listed]] = defaultdict(dict)
    for name, outlook in outlooks.items():
        by_month[name.partition("/")[0]][name] = outlook
    scored = [outlook["came"] for outlook in outlooks.values() if outlook["came"]]
    return TEMPLATES.get_template("archive.html.jinja").render(
        _=language.gettext,
        language=language,
        latest=next(iter(outlooks.values()), {"title": "", "issuer": ""}),
        is_synthetic=any(outlook["is_synthetic"] for outlook in outlooks.values()),
        issues=issues,
        replaced=replaced,
        by_month=by_month,
        in_time=_record([came for came in scored if came["is_in_time"]], language),
        afterwards=_record([came for came in scored if not came["is_in_time"]], language),
        month=lambda issue: language.month(from_iso(issue["month"])),
        day=lambda issue: language.day(datetime.datetime.fromisoformat(issue["made"])),
    )


def _record(scored: list[Came], language: Language) -> dict[str, Any] | None:
    if not scored:
        return None
    ahead = sum(came["rps"] < came["climatology_rps"] for came in scored)
    rpss = 1 - sum(came["rps"] for came in scored) / sum(came["climatology_rps"] for came in scored)
    return {"some": ahead, "all": len(scored), "rpss": language.number(rpss, 2)}
