"""The bulletin's page: one file that needs no network, with a round's outlooks in brief on its first sheet."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import numpy as np
from babel.numbers import get_decimal_symbol, get_group_symbol

from s4cast._notation import percentages
from s4cast._text import printable
from s4cast.bulletin import expectation
from s4cast.bulletin.expectation import Category, Wording, calendar_of, judgement_notice
from s4cast.bulletin.language import Language
from s4cast.bulletin.map import TercileMap, map_of
from s4cast.bulletin.places import Place, cell_step, places_of, subject_of
from s4cast.bulletin.reasons import causes_by_place, track_record, update_notice, why
from s4cast.bulletin.trigger import trigger_notice
from s4cast.results.issued import Issued

BULLETIN = "bulletin.html"
# Rows of the table, besides the region's, that the first sheet has room for.
_FIRST_SHEET_ROWS = 12
# Escaping keeps users' titles and names as text.
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("s4cast.bulletin"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


@dataclass(frozen=True)
class Glance:
    subject: str
    headline: str
    remarks: list[str]
    tiles: list[Category]
    palette: str


def glance_at(wording: Wording, main: Wording) -> Glance:
    _ = wording.language.gettext
    issued = wording.issued
    parts = [wording.heading, wording.period]
    if wording.region.name != main.region.name:
        parts.append(wording.region.name)
    if issued.issue_month != main.issued.issue_month:
        parts.append(_("As of {month}", month=wording.language.month(issued.issue_month)))
    if wording.is_update:
        parts.append(_("Update"))
    remarks = [wording.trust(wording.region)]
    if trigger := trigger_notice(wording):
        remarks += filter(None, [trigger.decision, trigger.of_zones])
    return Glance(" · ".join(parts), wording.headline(), remarks, wording.tiles(), wording.quantity.palette)


def for_script(wording: Wording, places: list[Place], picture: TercileMap | None) -> dict[str, Any]:
    language = wording.language
    data = wording.issued.data
    causes = causes_by_place(wording)
    return {
        "places": [_described(wording, place, causes.get(place.name, [])) for place in places],
        "trust": {place.standing: wording.trust(place) for place in places},
        "levels": data["quantile"].values.tolist() if "quantile" in data.dims else [],
        "digits": wording.digits,
        "units": wording.units,
        "calendar": calendar_of(wording, places),
        "savedUnits": wording.quantity.units,
        "decimal": get_decimal_symbol(language.locale),
        "group": get_group_symbol(language.locale),
        "percentSign": language.percent(0).removeprefix("0"),
        "centre": picture.centre if picture else None,
        "cell": picture.cell_size if picture else None,
    }


def _described(wording: Wording, place: Place, causes: list[str]) -> dict[str, Any]:
    digits = wording.digits + 2
    limits = list(zip(place.limits, np.cumsum(place.probability), strict=False))
    usual_limits = list(zip(place.limits, np.cumsum(place.climatology), strict=False))
    asked = list(zip(wording.amounts, 1 - place.exceedance, strict=True))
    # A mean's chance of no date is that of its sites, and lies on no curve of its own.
    if place.kind in ("station", "cell") or not wording.issued.has_several_sites:
        last_day = wording.quantity.ceiling - 1
        asked.append((last_day, 1 - place.none))
        usual_limits.append((last_day, 1 - place.usual_none))
    return {
        "at": _rounded(np.array([place.lon, place.lat]), 3),
        "percent": percentages(place.probability) if place.has_terciles else None,
        "expected": " ".join([expectation.amounts_at(wording, place), *causes]),
        "normal": round(float(place.normal), wording.digits) if np.isfinite(place.normal) else None,
        "forecast": _curve(place.quantiles, limits + asked, digits),
        "usual": _curve(place.usual_quantiles, usual_limits, digits),
        "confidence": place.standing,
    }


def _curve(quantiles: np.ndarray, printed: list[tuple[float, float]], digits: int) -> dict | None:
    """The quantiles, and each `printed` amount with its chance of that or less, so that the curve agrees with them."""
    amounts = _rounded(quantiles, digits)
    if not amounts:
        return None
    known = [(float(amount), float(level)) for amount, level in printed if np.isfinite(amount + level)]
    # An amount far beyond the quantiles would only stretch the chart.
    limits = [(round(amount, digits), round(level, 6)) for amount, level in known if 0.005 < level < 0.995]
    return {"q": amounts, "limits": limits}


def _rounded(values: np.ndarray, digits: int) -> list[float] | None:
    return np.round(values, digits).tolist() if np.isfinite(values).all() else None


def render_bulletin(issued: Issued, further: Sequence[Issued] = ()) -> str:
    """With `further` outlooks, a sheet that sums up them all comes first, and each has its own after it."""
    language = Language(issued.answers.get("language", "en"))
    places = places_of(issued, language)
    wording = Wording(issued, language, places[0])
    sheets = [(wording, places)]
    for each in further:
        own = places_of(each, language)
        sheets.append((Wording(each, language, own[0]), own))
    _tell_apart([each for each, _ in sheets])
    pages = [_page(*sheet, number) for number, sheet in enumerate(sheets, 1)]
    if further or issued.summary.get("also_failed"):
        pages.insert(0, _first_sheet([each for each, _ in sheets]))
    return TEMPLATES.get_template("bulletin.html.jinja").render(
        language=language,
        title=f"{wording.heading} · {wording.region.name} · {wording.period}",
        pages=pages,
    )


def _tell_apart(wordings: list[Wording]) -> None:
    """Outlooks that would have one heading add their rule, or else their data."""
    names = [(each.heading, each.period, each.region.name) for each in wordings]
    for wording, name in zip(wordings, names, strict=True):
        if names.count(name) > 1:
            source = wording.issued.source
            own = expectation.definition(wording).rstrip(".") or f"{source['variable']}, {source['source']}"
            wording.heading += f" ({printable(own)})"


def _first_sheet(wordings: list[Wording]) -> str:
    main = wordings[0]
    issued = main.issued
    return TEMPLATES.get_template("sections/round.html.jinja").render(
        _=main.language.gettext,
        title=subject_of(issued, main.language),
        day=issued.made and not issued.is_replay and main.language.day(issued.made),
        issuer=printable(issued.answers.get("issuer", "")),
        issued=issued,
        replay=main.replay,
        is_synthetic=any(each.issued.summary["synthetic"] for each in wordings),
        glances=[glance_at(each, main) for each in wordings],
        failed=list(issued.summary.get("also_failed", [])),
    )


def _page(wording: Wording, places: list[Place], number: int) -> str:
    """One outlook's sheet. Every section of `templates/page.html.jinja` sees these names."""
    issued = wording.issued
    language = wording.language
    listed = [each for each in places if each.kind == "zone"] or [each for each in places if each.kind == "station"]
    places = wording.leading or places
    picture = map_of(wording)
    return TEMPLATES.get_template("page.html.jinja").render(
        _=language.gettext,
        language=language,
        issued=issued,
        wording=wording,
        subject=subject_of(issued, language),
        advice=[line for line in printable(issued.answers.get("advice", "")).splitlines() if line.strip()],
        number=number,
        issuer=printable(issued.answers.get("issuer", "")),
        map=picture,
        rows=wording.leading or [wording.region, *listed],
        is_long=len(listed) > _FIRST_SHEET_ROWS,
        interval=language.percent(issued.interval / 100),
        judgement=judgement_notice(wording),
        trigger=trigger_notice(wording),
        amounts_at=expectation.amounts_at,
        definition=expectation.definition(wording),
        update=update_notice(wording),
        why=why(wording),
        track_record=track_record(wording),
        places=places,
        cell_step=cell_step(issued),
        numbers=for_script(wording, places, picture),
    )
