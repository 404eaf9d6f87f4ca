"""NOAA's station files: GHCN-Daily in its three forms, GHCN-M's rainfall, and the Global Summary of the Day."""

import re

import numpy as np

from s4cast._errors import InputError
from s4cast._text import count, fold
from s4cast.data.formats.dates import is_full_date
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.sheet import Column

_ID = r"[A-Za-z]{2}[\w-]{9}"
_FLAGS = ["measurement flag", "quality flag", "source flag"]
_MONTHLY_HEADINGS = ["id", "name", "lat", "lon", "elevation", "date", "rainfall (0.1 mm)", *_FLAGS, "source"]
_DAILY_HEADINGS = ["id", "date", "element", "value", *_FLAGS, "time flag"]
_FIXED_WIDTH = re.compile(rf"({_ID})(\d{{6}})(\w{{4}})((?:[ \d-]{{4}}\d.{{3}}){{31}})")
_GHCN_UNITS = {
    "0.1 mm": "prcp mdpr evap mdev wesd wesf",
    "0.1 degC": "tmax tmin tavg tobs mdtx mdtn mnpn mxpn",
    "mm": "snow snwd",
}
_GHCN = {name: (units, (-9999.0,)) for units, names in _GHCN_UNITS.items() for name in names.split()}
_GSOD = dict.fromkeys(("temp", "dewp", "max", "min"), ("degF", (9999.9,)))
_GSOD |= {"prcp": ("in", (99.99,)), "sndp": ("in", (999.9,)), "slp": ("hPa", (9999.9,))}


def is_fixed_width(text: str) -> bool:
    return bool(_FIXED_WIDTH.match(text[:2000].lstrip().partition("\n")[0].ljust(269)))


def as_rows(text: str, name: str) -> str:
    """A .dly file, which has a line for each month and element, with a line for each day instead."""
    rows = []
    for line, content in enumerate(text.split("\n"), 1):
        if not content.strip():
            continue
        if not (found := _FIXED_WIDTH.fullmatch(content.strip().ljust(269))):
            raise InputError(f"{name}, line {line}, is not a month of GHCN-Daily like the first. Fetch the file again.")
        station, month, element, days = found.groups()
        for day in range(31):
            value, flags = days[8 * day : 8 * day + 5], days[8 * day + 5 : 8 * day + 8]
            if value != "-9999":
                rows.append(f"{station},{month}{day + 1:02},{element},{value},{','.join(flags)}")
    return "\n".join([",".join(_DAILY_HEADINGS[:-1]), *rows])


def recognise(frame: Frame, notes: list[str]) -> None:
    names = [fold(heading) for heading in frame.headings]
    cells = frame.body.row(0) + [""] * len(names)
    station = cells[names.index("station")] if "station" in names else ""
    if "frshtt" in names or (
        re.fullmatch(r"\w\d{9,10}", station) and {"tempattributes", "prcpattributes"} & set(names)
    ):
        _as_gsod(frame, names, notes)
    elif "date" in names and re.fullmatch(_ID, station):
        _as_ghcn_columns(frame, names, notes)
    elif len(names) < 4 or not (re.fullmatch(_ID, cells[0]) or (len(names) in (8, 9) and not frame.headed)):
        return
    elif not frame.headed and len(names) in (11, 12) and re.fullmatch(r"\d{6}(\.0)?", cells[5]):
        _as_ghcn_monthly(frame, notes)
    elif len(names) <= 9 and is_full_date(cells[1]) and re.fullmatch(r"[a-z]\w{3}", fold(cells[2])):
        _as_ghcn_rows(frame, notes)


def _are_whole(frame: Frame, index: int, ending: str = r"([.,]0)?") -> bool:
    return all(re.fullmatch(rf"(-?\d+{ending})?|\D*", cell) for cell in frame.body.column(index).texts)


def _as_ghcn_rows(frame: Frame, notes: list[str]) -> None:
    """A row for each station, day and element."""
    is_theirs = not frame.headed or (fold(frame.headings[2]) == "element" and re.search(r"\d", frame.body.row(0)[0]))
    elements = set(map(fold, frame.body.column(2).texts))
    if not (is_theirs and elements & set(_GHCN) and _are_whole(frame, 3)):
        return
    width = len(frame.headings)
    if not frame.headed:
        frame.headings, frame.headed = [*_DAILY_HEADINGS, ""][:width], True
    frame.roles |= dict.fromkeys(range(4, width), "ignored") | {0: "id", 1: "date", 2: "element", 3: None}
    _as_ghcn_daily(frame, elements, notes)
    if width >= 7:
        _without_failed(frame, 3, frame.body.column(5).each(_is_flag, bool), notes)


def _as_ghcn_columns(frame: Frame, names: list[str], notes: list[str]) -> None:
    """A column for each element. Files that were ordered in mm or in inches look alike, but have decimals."""
    elements = [index for index, name in enumerate(names) if name in _GHCN]
    is_in_order = names[:2] == ["station", "date"]
    is_coded = re.search(r"\d{4}", frame.body.row(0)[names.index("station")])
    if not (elements and is_coded and (is_in_order or "prcp" in names)):
        return
    if not all(_are_whole(frame, index, r"([.,]0)?" if is_in_order else "") for index in elements):
        return
    _as_ghcn_daily(frame, set(names), notes)
    for index in elements:
        if (attributes := f"{names[index]}attributes") in names:
            flags = frame.body.column(names.index(attributes))
            _without_failed(frame, index, flags.each(lambda cell: _is_flag(f"{cell},".split(",")[1]), bool), notes)


def _as_ghcn_daily(frame: Frame, elements: set[str], notes: list[str]) -> None:
    frame.elements |= _GHCN
    notes.append("It is laid out as GHCN-Daily, and is read as such.")
    if "mdpr" in elements:
        notes.append("Its totals of several days (MDPR) are left out of PRCP, where those days are missing.")


def _as_ghcn_monthly(frame: Frame, notes: list[str]) -> None:
    """GHCN-M version 4 precipitation: tenths of a millimetre, -1 for a trace, and a flag where a check failed."""
    frame.headings, frame.headed = list(_MONTHLY_HEADINGS), True
    notes.append("It is laid out as GHCN-M's rainfall, and is read as such.")
    value, quality = _MONTHLY_HEADINGS.index("rainfall (0.1 mm)"), _MONTHLY_HEADINGS.index("quality flag")
    written = frame.body.column(value)
    frame.body = frame.body.with_column(value, Column(["0" if x == "-1" else x for x in written.texts], written.places))
    _without_failed(frame, value, frame.body.codes[:, quality] != 0, notes)


def _is_flag(cell: str) -> bool:
    return len(cell.strip()) == 1 and cell.strip().isalpha()


def _without_failed(frame: Frame, index: int, failed: np.ndarray, notes: list[str]) -> None:
    if failed.any():
        frame.body = frame.body.blanked(index, failed)
        what = f"{count(int(failed.sum()), 'row')} under {frame.headings[index]}"
        notes.append(f"Values that failed GHCN's quality checks are read as missing: {what}.")


def _as_gsod(frame: Frame, names: list[str], notes: list[str]) -> None:
    """Inches and °F, unless the file has been converted since."""
    temperatures = frame.body.sample(names.index("temp")) if "temp" in names else []
    is_placed = "latitude" in names and re.match(r"-?([0-4]?\d)\b", frame.body.row(0)[names.index("latitude")])
    if is_placed and len(temperatures) > 100 and not any(re.match(r"(4[5-9]|[5-9]\d)\b", x) for x in temperatures):
        return
    frame.elements |= _GSOD
    frame.roles |= {index: "ignored" for index, name in enumerate(names) if name == "frshtt"}
    notes.append("It is laid out as NOAA's Global Summary of the Day, and is read as such.")
    if "prcpattributes" in names:
        unreported = frame.body.column(names.index("prcpattributes")).each(
            lambda cell: cell.upper() in ("H", "I"), bool
        )
        if days := int(unreported.sum()):
            notes.append(f"On {count(days, 'day')} PRCP is flagged H or I: it is read as given, but may be too low.")
