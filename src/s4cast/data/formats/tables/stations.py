"""The stations of a table: their names and their places."""

import re
from dataclasses import replace

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._text import fold
from s4cast.answers.boxes import latitude, longitude
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.producers import place_in_title
from s4cast.data.formats.tables.roles import Columns
from s4cast.data.formats.tables.sheet import Column, groups_of
from s4cast.data.records.network import Mention, one_spelling, stations_of
from s4cast.data.records.sites import Sites


def stations_across(frame: Frame, picked: list[int], labels: list[str], name: str, notes: list[str]) -> Sites:
    """A station for each picked column, placed by the rows under the header."""
    if len(picked) == 1 and "lat" not in frame.above:
        return only_station(frame, labels[0], name, notes)
    blank = [""] * len(frame.headings)
    lat, lon = frame.above.get("lat", blank), frame.above.get("lon", blank)
    mentions = [_mention(label, lat[at], lon[at], name, notes) for label, at in zip(labels, picked, strict=True)]
    sites, numbers = stations_of(mentions, notes)
    if sites.size < len(picked):
        twice = labels[int(np.argmax(numbers < np.arange(numbers.size)))]
        raise InputError(f'{name} has two columns headed "{twice}". Rename one.')
    return sites


def only_station(frame: Frame, label: str, name: str, notes: list[str]) -> Sites:
    """That of a table which names none in its rows or columns, though it may in its title."""
    title = place_in_title(frame)
    if "lat" in title:
        notes.append("Its coordinates are taken from the lines above the table.")
    mention = _mention(title.get("station", label), title.get("lat", ""), title.get("lon", ""), name, notes)
    return stations_of([mention], notes)[0]


def stations_down(frame: Frame, columns: Columns, name: str, notes: list[str]) -> tuple[Sites, np.ndarray]:
    """The stations that the rows name, and the number of each row's."""
    body = frame.body
    blank = Column([""], np.zeros(len(body), int))
    lat, lon = (body.column(columns.roles[kind]) if kind in columns.roles else blank for kind in ("lat", "lon"))
    names, details = _names(frame, columns, notes) if columns.naming else (blank, None)
    # Coordinates may stand on a station's first row only.
    is_own = lat.each(bool, bool) | np.r_[True, np.diff(names.places) != 0]
    placed_by = np.maximum.accumulate(np.where(is_own, np.arange(len(body)), 0))
    details = details or blank
    groups = groups_of([names.places, details.places, lat.places[placed_by], lon.places[placed_by]], len(body))
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))
    usual = one_spelling(dict(zip(names.texts, np.bincount(names.places).tolist(), strict=True)), notes)
    mentions = []
    for row in first_rows:
        place = lat.at(placed_by[row]), lon.at(placed_by[row])
        label = usual[names.at(row)] or " ".join(place).strip() or "unnamed"
        mentions.append(_mention(label, *place, name, notes, fold(details.at(row))))
    sites, numbers = stations_of(mentions, notes)
    _note_doubtful(frame, columns, sites, numbers[groups], notes)
    if sites.size == 1 and not sites.is_placed and "lat" in place_in_title(frame):
        sites = only_station(frame, mentions[0].name, name, notes)
    return replace(sites, long_names=_long_names(frame, sites, numbers[groups])), numbers[groups]


def _long_names(frame: Frame, sites: Sites, of_row: np.ndarray) -> dict[str, str]:
    """Where codes tell the stations apart, their names may be in another column."""
    ids = sites.names or ()
    if not all(re.fullmatch(r"\S*\d\S*", id) for id in ids):
        return {}
    _, first_rows = np.unique(of_row, return_index=True)
    for index, heading in enumerate(frame.headings):
        if headings.role(heading) == "station":
            column = frame.body.column(index)
            names = tuple(column.at(row) for row in first_rows)
            if names != ids and any(re.search(r"[^\W\d]{2}", name) for name in names):
                return dict(zip(ids, names, strict=True))
    return {}


def _note_doubtful(frame: Frame, columns: Columns, sites: Sites, of_row: np.ndarray, notes: list[str]) -> None:
    """A stray name, or a column that is wrongly taken for the stations, breaks one series into pieces."""
    rows = np.bincount(of_row)
    if sites.size == 1 or rows.max() == 1:
        return
    if lone := [name for name, number in zip(sites.names or (), rows, strict=True) if number == 1]:
        notes.append(f"Read as stations, though each has a single row: {listing(lone, 5)}.")
    elif frame.body.groups(columns.times).max() + 1 == of_row.size:
        heading = frame.headings[[*columns.naming, *columns.places][0]]
        notes.append(f"Its column {heading} is read as {sites.size} stations, though no two of them share a time.")


def _names(frame: Frame, columns: Columns, notes: list[str]) -> tuple[Column, Column | None]:
    """The column that tells most stations apart, and a column of codes or regions that may part its namesakes."""
    stored = {index: frame.body.column(index) for index in columns.naming}
    filled = {index: column.filled_down() for index, column in stored.items()}
    by_heading = {index: headings.role(frame.headings[index]) for index in filled}
    roles = {index: role if role in headings.NAMING_ROLES else "station" for index, role in by_heading.items()}
    by_rank = sorted(filled, key=lambda index: headings.NAMING_ROLES.index(roles[index]))
    own_names = [index for index in by_rank if roles[index] != "region"] or by_rank
    best = max(own_names, key=lambda index: len(filled[index].texts))
    if "" in stored[best].texts:
        notes.append(f"A blank under {frame.headings[best]} repeats the name above it.")
    telling = ("id",) if columns.places else ("id", "region")
    detail = next((index for index in by_rank if index != best and roles[index] in telling), None)
    return filled[best], None if detail is None or roles[best] == "id" else stored[detail]


def _mention(label: str, lat: str, lon: str, name: str, notes: list[str], detail: str = "") -> Mention:
    try:
        north = latitude(lat) if _is_given(lat, r"-99+(\.\d*)?") else np.nan
        east = longitude(lon.upper().replace("O", "W")) if _is_given(lon, r"-999+(\.\d*)?") else np.nan
    except InputError as failure:
        raise InputError(f"In {name}, {failure}") from None
    if north == 0 and east == 0 and label != f"{lat} {lon}":
        notes.append("Coordinates of 0°, 0° are read as unknown.")
        return Mention(label, detail=detail)
    return Mention(label, north, east, detail)


def _is_given(degrees: str, missing: str) -> bool:
    return bool(re.search(r"\d", degrees)) and not re.fullmatch(missing, degrees)
