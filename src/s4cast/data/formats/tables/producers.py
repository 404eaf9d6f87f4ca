"""What producers take for granted: NOAA's GHCN and GSOD, GRDC, FUNCEME, Climsoft and the Bureau of Meteorology."""

import re

import numpy as np

from s4cast._errors import InputError
from s4cast._text import count, fold
from s4cast.data.formats.dates import is_full_date
from s4cast.data.formats.tables.headings import Frame, known_units, without_units
from s4cast.data.formats.tables.sheet import Column
from s4cast.data.quantities import quantity_named
from s4cast.data.records.segment import Stamps

CLIMSOFT_ELEMENTS = {
    "2": ("maximum temperature", "degC"),
    "3": ("minimum temperature", "degC"),
    "4": ("mean temperature", "degC"),
    "5": ("rainfall", "mm"),
}
_DEGREES = r"(?: ?\([^()]{1,20}\))?[\s:=;]+([-+−]?\d+(?:[.,]\d+)?\s?°?\s?[NSEWO]?)(?![\w°'])"
_TITLE_PLACE = {
    "lat": re.compile(rf"(?i)\blat(?:itude?)?{_DEGREES}"),
    "lon": re.compile(rf"(?i)\blon(?:g|gitude?)?{_DEGREES}"),
}
_TITLE_NAME = re.compile(r"(?i)(?:station(?: name)?|name|nome?|nombre|estaci[oó]n|esta[cç][aã]o) ?: ?(\S.{0,60})")
_KEYED_NAME = re.compile(r"(?i)station[ _]name (\w.{0,60})")
_TITLE_UNITS = re.compile(r"(?i)(?:\w+ )?(?:unit[eé]?s?|unidade?s?|unidades)(?: of measure\w*)? ?[:= ] ?(\S.{0,30})")
_UNITS_IN_WORDS = re.compile(r"(?i)(?:[(\[]|\b(?:in|em|en) )(mm(?:/\w+)?|inches|[°º]C)(?=[)\],;.]|$)")
_TITLE_MISSING = re.compile(r"(?i)(?:missing|no ?data|fill)[^:=]{0,120}[:=] ?(-?\d{2,}(?:\.\d+)?) ?$")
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
_LONGEST_DRY_GAP = 6


def is_climsoft(frame: Frame) -> bool:
    return "describedby" in map(fold, frame.headings)


def recognise(frame: Frame, notes: list[str]) -> None:
    """Fill in what a known producer's layout implies, and a missing value that the preamble declares."""
    if {"municipios", "postos", "dia1"} <= set(map(fold, frame.headings)):
        # FUNCEME writes 999 for a day without a reading, and 888 for a day that the month does not have.
        frame.variable, frame.units, frame.missing = "rainfall", "mm", (888, 999)
    elif any("grdc" in line.lower() for line in frame.preamble):
        _as_grdc(frame)
    else:
        _recognise_noaa(frame, notes)
    frame.missing += tuple(float(found[1]) for line in frame.preamble if (found := _TITLE_MISSING.search(line[:300])))


def _as_grdc(frame: Frame) -> None:
    """Three decimals, which look like thousands; and a ³ that is often garbled."""
    frame.missing = (-999,)
    frame.decimal = "comma" if any(re.fullmatch(r"-?\d+,\d{3}", cell) for cell in frame.body.row(0)) else "point"
    if any(re.match(r"(?i)unit.*: ?m.{1,3}s$", line) for line in frame.preamble):
        frame.variable, frame.units = "discharge", "m³/s"


def place_in_title(frame: Frame) -> dict[str, str]:
    """The "lat", "lon" and "station" that the lines above a table give, if they give each just once."""
    found = {}
    for kind, pattern in _TITLE_PLACE.items():
        texts = {text.strip() for line in frame.preamble for text in pattern.findall(line[:300])}
        if len(texts) == 1:
            found[kind] = texts.pop()
    found = found if len(found) == 2 else {}
    matches = [_TITLE_NAME.fullmatch(line.strip()) or _KEYED_NAME.fullmatch(line.strip()) for line in frame.preamble]
    names = [named[1] for named in matches if named]
    names = [name for name in names if not name.isdecimal()] or names
    return found | {"station": names[0]} if len(names) == 1 else found


def units_in_title(frame: Frame, variable: str) -> str:
    """On a line of their own, or as NASA POWER lists its parameters: each with its units in brackets."""
    lines = [line for line in frame.preamble if variable and line.startswith(f"{variable} ")]
    if lines and (units := without_units(lines[0])[1]):
        return units
    stated = {found[1] for line in frame.preamble if (found := _TITLE_UNITS.fullmatch(line.strip()))}
    return stated.pop() if len(stated) == 1 and known_units(min(stated)) else ""


def units_in_words(frame: Frame, heading: str) -> str:
    """Those of a title such as 'Daily rainfall (read at 9, in mm)', unless the column is of something else."""
    titles = [line[:300].strip() for line in frame.preamble]
    stated = {(quantity_named(title), units) for title in titles for units in _UNITS_IN_WORDS.findall(title)}
    if len(stated) != 1:
        return ""
    quantity, units = stated.pop()
    is_named = any(map(quantity_named, frame.headings))
    return units if quantity and (not is_named or quantity_named(heading) == quantity) else ""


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


def _recognise_noaa(frame: Frame, notes: list[str]) -> None:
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


def shared_out(
    stamps: Stamps, stations: np.ndarray, rain: np.ndarray, periods: np.ndarray, notes: list[str]
) -> tuple[Stamps, np.ndarray, np.ndarray]:
    """Each total, in equal parts over the unread days that it covers and its own.

    Parameters
    ----------
    stamps : Stamps
    stations, rain, periods : (entry,)
        The number of each reading's station, its rain (NaN if unread), and the days over which that fell.

    Returns
    -------
    The stamps, stations and rain, with an entry added for each day that was filled.
    """
    dates = stamps.dates
    read = np.flatnonzero(~np.isnan(rain))
    read = read[np.lexsort((dates[read], stations[read]))]
    is_first = np.diff(stations[read], prepend=-1) != 0
    unread = np.diff(dates[read].astype(int), prepend=0) - 1  # (reading,): days since the one before
    unread = np.where(is_first, periods[read] - 1, unread)
    covered = np.clip(periods[read] - 1, 0, np.maximum(unread, 0))
    totals = int(np.count_nonzero(covered))
    if not totals:
        return stamps, stations, rain
    # No period is given with an empty gauge. It ends a dry gap, if rain after gaps as long is nearly always a total.
    is_wet = rain[read] > 0
    for length in range(1, _LONGEST_DRY_GAP + 1):
        wet_gaps = (unread == length) & is_wet
        if wet_gaps.sum() >= 3 and np.mean(covered[wet_gaps] == length) >= 0.8:
            covered[(unread == length) & ~is_wet & ~is_first] = length
    rain = rain.copy()
    rain[read] /= covered + 1
    ending = np.repeat(read, covered)
    days_before = np.arange(ending.size) - np.repeat(np.cumsum(covered) - covered, covered) + 1
    filled = Stamps.of_datetimes(dates[ending] - days_before)
    notes.append(
        f"{count(totals, 'total')} of several days shared equally among those days; this blurs counts of wet days."
    )
    if dry := int(np.count_nonzero(covered)) - totals:
        notes.append(f"Unread days before an empty gauge are dry: {count(dry, 'gap')}.")
    stamps = Stamps(np.r_[stamps.month, filled.month], np.r_[np.floor(stamps.days), filled.days])
    return stamps, np.r_[stations, stations[ending]], np.r_[rain, rain[ending]]
