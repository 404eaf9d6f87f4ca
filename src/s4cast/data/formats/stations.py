"""The stations of a table: their names and places, and rows of any station as one array."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from s4cast._errors import InputError
from s4cast._text import fold
from s4cast.answers.boxes import latitude, longitude
from s4cast.data import limits
from s4cast.data.formats.frame import Frame
from s4cast.data.segment import Stamps
from s4cast.data.sites import Sites


def coordinates(cells: dict[str, list[str]], picked: list[int], name: str) -> tuple[np.ndarray, np.ndarray]:
    def degrees(kind: str, text: str) -> float:
        if not re.search(r"\d", text) or (re.fullmatch(r"-99+(\.\d*)?", text) and (kind == "lat" or "999" in text)):
            return np.nan
        try:
            return latitude(text) if kind == "lat" else longitude(text.upper().replace("O", "W"))
        except InputError as failure:
            raise InputError(f"In {name}, {failure}") from None

    lat, lon = (
        [degrees(kind, cells[kind][at]) if kind in cells else np.nan for at in picked] for kind in ("lat", "lon")
    )
    return np.array(lat), np.array(lon)


def by_station(
    frame: Frame,
    roles: dict[str, int],
    station: int | None,
    stamps: Stamps,
    values: np.ndarray,
    variable: str,
    name: str,
    notes: list[str],
) -> tuple[Stamps, Sites, np.ndarray]:
    """Rows of any station and time, as (step, station, 1). A repeated entry becomes a repeated step."""
    places: dict[str, list[str]] = {kind: frame.column(roles[kind]) for kind in ("lat", "lon") if kind in roles}
    labels = [variable] * len(frame.rows) if station is None else frame.column(station)
    if station == roles.get("lat", -1):
        labels = [" ".join(place) for place in zip(*places.values(), strict=True)]
    labels = _one_spelling(labels, notes)
    first_rows = dict.fromkeys(labels, 0)
    for index in reversed(range(len(labels))):
        if (
            not places
            or all(re.search(r"\d", column[index]) for column in places.values())
            or not first_rows[labels[index]]
        ):
            first_rows[labels[index]] = index
    numbers = {label: index for index, label in enumerate(first_rows)}
    stations = np.repeat([numbers[label] for label in labels], values.shape[1])
    days = np.zeros(stations.size) if stamps.day is None else stamps.day
    copies: dict[tuple, int] = {}
    keys = []
    for key in zip(stamps.month.tolist(), days.tolist(), stations.tolist(), strict=True):
        copies[key] = copies.get(key, -1) + 1
        keys.append((*key[:2], copies[key]))
    steps, step_of = np.unique(np.array(keys), axis=0, return_inverse=True)
    limits.check(len(steps) * len(numbers), limits.TABLE_VALUES, f"{name} spans {{}} values", "Split it by region.")
    table = np.full((len(steps), len(numbers), 1), np.nan)
    table[step_of.ravel(), stations, 0] = values.ravel()
    sites = Sites(*coordinates(places, list(first_rows.values()), name), tuple(first_rows))
    return replace(stamps, month=steps[:, 0].astype(int), day=steps[:, 1]), sites, table


def _one_spelling(labels: list[str], notes: list[str]) -> list[str]:
    """Names that differ only in case, accents or punctuation are one station. A blank repeats the name above."""
    spellings: dict[str, list[str]] = {}
    for label, _ in Counter(filter(None, labels)).most_common():
        spellings.setdefault(" ".join(map(fold, re.findall(r"\w+", label))) or label, []).append(label)
    notes.extend(
        f"{' and '.join(names)} are taken to be one station." for names in spellings.values() if len(names) > 1
    )
    usual = {name: names[0] for names in spellings.values() for name in names}
    spelt: list[str] = []
    for label in labels:
        spelt.append(usual[label] if label else "".join(spelt[-1:]))
    return spelt
