"""The question of where the predictand is, which takes countries and files as well as boxes."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing, suggestion
from s4cast._months import Season
from s4cast._text import count, fold, match
from s4cast.answers.places import ALSO_COUNTRIES, NAMED, Box, RegionalSource, is_region_file
from s4cast.answers.validation import validate_table
from s4cast.data.records.seasons import Seasons, seasonal_values
from s4cast.data.records.sites import Place, cut
from s4cast.data.regions.countries import country_names
from s4cast.wizard.questions import ask_about, box_question, points_with_data, settle_box
from s4cast.wizard.session import Session

_OF_A_FILE = ("zone_field", "layer")


def place_at(session: Session, role: str) -> Place:
    """The region or the box of the source at `role`."""
    given = {key: value for key, value in session.get(role).items() if key in RegionalSource.model_fields}
    return session.library.place(validate_table(RegionalSource, given), role)


def show_place(session: Session, role: str) -> str:
    return str(place_at(session, role) or "all")


def observed_years(session: Session, season: Season, years: Iterable[int]) -> list[int]:
    """Less those at either end that the predictand's box or region lacks, which a file may hold for other places."""
    record = session.record("predictand")
    window = cut(record.sites, place_at(session, "predictand"))

    def is_observed(year: int) -> bool:
        (values,) = seasonal_values(record, [Seasons(season, 0, range(year, year + 1))], window)
        return bool(np.isfinite(values).any())

    kept = sorted(years)
    for end in (-1, 0):
        while len(kept) > 1 and not is_observed(kept[end]):
            del kept[end]
    return kept


def ask_place(session: Session, role: str, text: str, help: str, boxes: Sequence[str], fresh: bool = True) -> None:
    """Set the `role`'s box or its region."""
    if not session.record(role).sites.is_placed:
        for key in ("box", "region", "zone_field", "layer"):
            session.set(f"{role}.{key}", None)
        return
    of_box = box_question(session, f"{role}.box", text, help, boxes, role, fresh)
    current = session.get(f"{role}.region")
    if isinstance(current, list):
        current = ", ".join(map(str, current))

    def parse(typed: str) -> Any:
        typed = typed.strip("'\"")
        if typed != current and _is_box(typed):
            return of_box.parse(typed)
        zone_field, layer = (session.get(f"{role}.{key}") if typed == current else None for key in _OF_A_FILE)
        # The layer is asked for next.
        with suppress(AmbiguousError):
            _check_region(session, role, typed, zone_field, layer)
        return typed

    question = replace(
        of_box,
        help=f"{of_box.help} Or type countries, as Kenya, Uganda, or the path of a boundary file, such as a shapefile.",
        default=str(current or of_box.default),
        parse=parse,
        completions=list(dict.fromkeys([*of_box.completions, *country_names()])),
    )
    answer = session.prompter.ask(question)
    if answer != current:
        for key in _OF_A_FILE:
            session.set(f"{role}.{key}", None)
    if isinstance(answer, str):
        session.set(f"{role}.box", None)
        session.set(f"{role}.region", answer)
        try:
            _settle_layer(session, role, answer)
        except InputError as mistake:
            session.prompter.reject(mistake)
            session.set(f"{role}.layer", None)
            session.set(f"{role}.region", None)
            ask_place(session, role, text, help, boxes, fresh)
        else:
            _describe(session, role)
    else:
        session.set(f"{role}.region", None)
        settle_box(session, f"{role}.box", role, of_box, answer)


def _is_box(typed: str) -> bool:
    if is_region_file(typed):
        return False
    if name := match(typed, NAMED):
        return name not in ALSO_COUNTRIES
    return fold(typed) == "all" or bool(re.search(r"\d", typed))


def _settle_layer(session: Session, role: str, typed: str) -> None:
    while True:
        try:
            return _check_region(session, role, typed, *(session.get(f"{role}.{key}") for key in _OF_A_FILE))
        except AmbiguousError as unclear:
            ask_about(session, role, unclear)


def _check_region(session: Session, role: str, typed: str, zone_field: str | None, layer: str | None) -> None:
    record = session.record(role)
    try:
        region = session.library.region(typed, zone_field, layer)
    except InputError:
        near = "" if is_region_file(typed) else suggestion(typed, [*NAMED, *country_names()])
        if near and near == suggestion(typed, NAMED):
            raise InputError(f'"{typed}" is neither a named box nor a country.{near}') from None
        raise
    try:
        window = cut(record.sites, region, role)
    except InputError as mistake:
        raise InputError(str(mistake).replace(f"{role}.region", "the region")) from None
    if not points_with_data(record, window):
        raise InputError(f"{record.name} has only missing values in {region}. Choose a region where it has data.")


def _describe(session: Session, role: str) -> None:
    place = place_at(session, role)
    sites = cut(session.record(role).sites, place, role).sites
    line = f"{place}: {count(sites.size_inside, sites.noun)}"
    if sites.zones:
        line += f", in {len(sites.zones)} zones ({listing((zone.name for zone in sites.zones), 6)})"
        if not isinstance(place, Box | None) and place.file and place.file.zone_field:
            line += f", named by {place.file.zone_field}"
    session.prompter.tell(line)
