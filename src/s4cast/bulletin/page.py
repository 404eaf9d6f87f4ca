"""The bulletin's page: one file that needs no network."""

from collections.abc import Sequence

import jinja2

from s4cast._text import printable
from s4cast.bulletin import days
from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.judgement import judgement_notice
from s4cast.bulletin.language import Language
from s4cast.bulletin.map import map_of
from s4cast.bulletin.naming import subject_of
from s4cast.bulletin.numbers import for_script
from s4cast.bulletin.places import Place, cell_step, places_of
from s4cast.bulletin.reasons import track_record, why
from s4cast.bulletin.round import glance_at
from s4cast.bulletin.trigger import trigger_notice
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


def render_bulletin(issued: Issued, further: Sequence[Issued] = ()) -> str:
    """With `further` outlooks, a sheet that sums up them all comes first, and each has its own after it."""
    language = Language(issued.answers.get("language", "en"))
    places = places_of(issued, language)
    wording = Wording(issued, language, places[0])
    sheets = [(wording, places)]
    for each in further:
        own = places_of(each, language)
        sheets.append((Wording(each, language, own[0]), own))
    pages = [_page(*sheet, number) for number, sheet in enumerate(sheets, 1)]
    if further or issued.summary.get("also_failed"):
        pages.insert(0, _first_sheet([each for each, _ in sheets]))
    return _TEMPLATES.get_template("bulletin.html.jinja").render(
        language=language,
        title=f"{wording.heading} · {wording.region.name} · {wording.period}",
        pages=pages,
    )


def _first_sheet(wordings: list[Wording]) -> str:
    main = wordings[0]
    issued = main.issued
    return _TEMPLATES.get_template("sections/round.html.jinja").render(
        _=main.language.gettext,
        title=subject_of(issued, main.language),
        day=issued.made and main.language.day(issued.made),
        issuer=printable(issued.answers.get("issuer", "")),
        logo=issued.data["logo"].item() if "logo" in issued.data else None,
        is_synthetic=any(each.issued.summary["synthetic"] for each in wordings),
        glances=[glance_at(each, main) for each in wordings],
        failed=list(issued.summary.get("also_failed", [])),
    )


def _page(wording: Wording, places: list[Place], number: int) -> str:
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
        subject=subject_of(issued, language),
        advice=[line for line in printable(issued.answers.get("advice", "")).splitlines() if line.strip()],
        number=number,
        issuer=printable(issued.answers.get("issuer", "")),
        logo=issued.data["logo"].item() if "logo" in issued.data else None,
        map=picture,
        rows=[places[0], *listed],
        printed_rows=1 + _PRINTED_ROWS,
        interval=language.percent(issued.interval / 100),
        judgement=judgement_notice(wording),
        trigger=trigger_notice(wording),
        likely_date=days.likely_date(wording),
        cautions=days.cautions(wording),
        definition=days.definition(wording),
        why=why(wording),
        track_record=track_record(wording),
        rpss=_rpss(issued, language),
        places=places,
        cell_step=cell_step(issued),
        numbers=for_script(wording, places, picture),
    )


def _rpss(issued: Issued, language: Language) -> str:
    """That of the headline."""
    if issued.verdict.confidence == "unmeasured":
        return ""
    value, lower, upper = (language.number(each, 2) for each in issued.verdict.region.estimate)
    return f"RPSS {value} ({language.gettext('{first} to {last}', first=lower, last=upper)})"
