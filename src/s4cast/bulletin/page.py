"""The bulletin's page: one file that needs no network."""

from typing import Any

import jinja2
import numpy as np
from babel.numbers import get_decimal_symbol, get_group_symbol

from s4cast._numbers import percentages
from s4cast._text import printable
from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.language import Language
from s4cast.bulletin.map import map_of
from s4cast.bulletin.places import Place, cell_step, places_of
from s4cast.bulletin.reasons import track_record, why
from s4cast.results.issued import Issued

BULLETIN = "bulletin.html"
# Rows of the table, besides the region's, that one printed page has room for.
_PRINTED_ROWS = 12
# Escaping keeps users' titles and names as text.
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("s4cast.bulletin"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=jinja2.StrictUndefined,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def render_bulletin(issued: Issued) -> str:
    language = Language(issued.answers.get("language", "en"))
    places = places_of(issued, language)
    wording = Wording(issued, language, places[0])
    return _TEMPLATES.get_template("bulletin.html.jinja").render(
        language=language,
        title=f"{wording.heading} · {wording.region.name} · {wording.period}",
        pages=[_page(wording, places)],
    )


def _page(wording: Wording, places: list[Place]) -> str:
    """One outlook's sheet. Every section of `templates/page.html.jinja` sees these names."""
    issued = wording.issued
    language = wording.language
    zones = [place for place in places if place.kind == "zone"]
    stations = [place for place in places if place.kind == "station"]
    listed = zones or (stations if len(stations) <= _PRINTED_ROWS else [])
    picture = map_of(wording)
    return _TEMPLATES.get_template("page.html.jinja").render(
        _=language.gettext,
        language=language,
        issued=issued,
        wording=wording,
        title=printable(issued.answers.get("title", "")),
        issuer=printable(issued.answers.get("issuer", "")),
        logo=issued.data["logo"].item() if "logo" in issued.data else None,
        map=picture,
        rows=[places[0], *listed],
        printed_rows=1 + _PRINTED_ROWS,
        interval=language.percent(issued.interval / 100),
        why=why(wording),
        track_record=track_record(wording),
        rpss=_rpss(issued, language),
        places=places,
        cell_step=cell_step(issued),
        numbers=_for_script(wording, places) | {"frame": picture.frame if picture else None},
    )


def _rpss(issued: Issued, language: Language) -> str:
    """That of the headline."""
    if issued.verdict.confidence == "unmeasured":
        return ""
    value, lower, upper = (language.number(each, 2) for each in issued.verdict.region.estimate)
    return f"RPSS {value} ({language.gettext('{first} to {last}', first=lower, last=upper)})"


def _for_script(wording: Wording, places: list[Place]) -> dict[str, Any]:
    """What the page's script needs to show any place."""
    language = wording.language
    digits = wording.digits + 2
    described = []
    for place in places:
        described.append(
            {
                "at": _rounded(np.array([place.lon, place.lat]), 3),
                "percent": percentages(place.probability) if place.has_terciles else None,
                "amounts": _rounded(np.array([place.expected, place.normal]), digits),
                "interval": _rounded(place.interval, digits),
                "forecast": _curve(wording, place.quantiles, place.limits, place.probability),
                "usual": _curve(wording, place.usual_quantiles, place.limits, place.climatology),
                "confidence": place.confidence,
            }
        )
    return {
        "places": described,
        "trust": {place.confidence: wording.trust(place.confidence) for place in places},
        "levels": wording.issued.data["quantile"].values.tolist() if "quantile" in wording.issued.data.dims else [],
        "digits": wording.digits,
        "units": wording.units,
        "decimal": get_decimal_symbol(language.locale),
        "group": get_group_symbol(language.locale),
        "percentSign": language.percent(0).removeprefix("0"),
    }


def _curve(wording: Wording, quantiles: np.ndarray, limits: np.ndarray, probability: np.ndarray) -> dict | None:
    """The quantiles, and the tercile limits with their levels, so that the curve agrees with the three chances."""
    digits = wording.digits + 2
    amounts = _rounded(quantiles, digits)
    if not amounts:
        return None
    levels = _rounded(np.cumsum(probability)[:2], 3)
    return {"q": amounts, "limits": list(zip(_rounded(limits, digits) or [], levels or [], strict=False))}


def _rounded(values: np.ndarray, digits: int) -> list[float] | None:
    return np.round(values, digits).tolist() if np.isfinite(values).all() else None
