"""Tables of stations and indices: long, wide, or with time across the columns."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._text import count, fold, match
from s4cast.answers.base import Source
from s4cast.answers.places import latitude, longitude
from s4cast.data.formats.dates import YEARS
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.columns import (
    UndatedError,
    check_widths,
    columns_of,
    complete,
    keep_dated,
    keep_one_element,
    keep_selected,
    stated_in,
)
from s4cast.data.formats.tables.finding import frames_of
from s4cast.data.formats.tables.headings import Columns, Frame
from s4cast.data.formats.tables.producers import place_in_title, recognise, shared_out
from s4cast.data.formats.tables.sheet import Column, Reading, Sheet, groups_of, whole_number
from s4cast.data.formats.tables.text import year_in
from s4cast.data.formats.tables.times import Across, stamps_of_table, time_across
from s4cast.data.formats.tables.values import (
    Labels,
    ask_why_repeated,
    dates_as_days,
    labels_of,
    numbers_of,
    value_columns,
)
from s4cast.data.quantities import EVERY_COLUMN, choose_variables, quantity_named, quantity_of
from s4cast.data.records.fills import Spread, ValueCounts, clean_table, mask_fills
from s4cast.data.records.network import Mention, join_tables, one_spelling, stations_of, tabulate
from s4cast.data.records.segment import ArraySegment, Segment, Stamps, days_in
from s4cast.data.records.sites import Sites


def read_table(
    sheets: Sheet | list[Sheet], name: str, source: Source, notes: list[str], named: Stamps | None = None
) -> Segment:
    """The stations or indices of a file. `named` is the date in its name, for a table that has none.

    Several sheets are joined as several files are: as stations if they cover the same times, and else as one series.
    """
    sheets = sheets if isinstance(sheets, list) else [sheets]
    if len(sheets) == 1:
        return _read_sheet(sheets[0], named, Reading(name, source, notes))
    tables: list[Segment] = []
    for sheet in sheets:
        table = _read_sheet(sheet, named, Reading(f"{name} (sheet {sheet.title})", source, list(notes)))
        tables.append(replace(table, name=f"{sheet.title}.sheet"))
    return join_tables(name, tables)[0]


def _read_sheet(sheet: Sheet, named: Stamps | None, reading: Reading) -> ArraySegment:
    year = year_in(sheet.title)
    if year and (named is None or named.month[0] // 12 != year):
        named = Stamps.of_years(np.array([year]))
    frame = _one_table(frames_of(sheet, named is not None, reading), reading)
    recognise(frame, reading.notes)
    dates_as_days(frame, reading)
    columns = _columns(frame, named, reading)
    keep_dated(frame, columns, reading)
    check_widths(frame, reading)
    keep_selected(frame, columns, reading)
    complete(frame, columns, reading.notes)
    stated = stated_in(frame, reading)
    stated.impose(columns)
    keep_one_element(frame, columns, reading)

    if stated.value is None:
        across = time_across(frame, columns, reading)
        if not (across or columns.is_long):
            ask_why_repeated(frame, columns, None, reading)
        picked = across.columns if across else value_columns(frame, columns, reading)
    else:
        across, picked = None, [stated.value]
        if reading.source.variable and not match(frame.headings[stated.value], [str(reading.source.variable)]):
            raise InputError(f"variable and columns.value name different things in {reading.name}. Remove one of them.")
    ask_why_repeated(frame, columns, picked, reading)
    _note_columns(frame, columns, picked, reading.notes)
    labels = labels_of(frame, columns, picked, reading)
    variable = _variable(frame, columns, across, labels.names, reading.name)

    values = numbers_of(frame, picked, reading)
    stamps = stamps_of_table(frame, columns, across, values > -99, reading)
    values = values.reshape(stamps.month.size, -1)
    real = _real_days(stamps, values, across is not None, reading.notes)
    if not real.all():
        stamps, values = stamps.take(real), values[real]
    spread = _convert(values, frame, labels, variable, reading)

    if columns.is_long or ("days" in columns.roles and len(picked) == 1):
        if columns.is_long:
            sites, of_row = stations_down(frame, columns, reading)
        else:
            sites, of_row = only_station(frame, variable, reading), np.zeros(len(frame.body), int)
        stations, values = np.repeat(of_row, len(picked))[real], values.ravel()
        if "days" in columns.roles and not across:
            periods = frame.body.column(columns.roles["days"]).each(lambda cell: whole_number(cell) or 1, int)
            stamps, stations, values = shared_out(stamps, stations, values, periods[real], reading.notes)
        stamps, values = tabulate(stamps, stations, values, reading.name)
        if across and not across.variable and reading.source.variable not in (None, EVERY_COLUMN):
            sites, values = _some_stations(sites, values, reading)
    elif across:
        sites = only_station(frame, variable, reading)
        stamps, values = tabulate(stamps, np.zeros(values.size, int), values.ravel(), reading.name)
    else:
        names = labels.names if frame.headed or len(picked) > 1 else [variable]
        sites, values = stations_across(frame, picked, names, reading), values[:, :, None]
    _check_believable(stamps, sites, values, frame, columns, reading)
    return ArraySegment(
        name=reading.name,
        variable=variable,
        stamps=stamps,
        sites=sites,
        units=labels.units,
        spread=spread,
        notes=reading.notes,
        headings=[heading or f"column {index + 1}" for index, heading in enumerate(frame.headings)],
        columns={
            part: [frame.headings[index] or f"column {index + 1}" for index in sorted(places)]
            for part, places in (
                ("time", columns.times),
                ("station", columns.naming or columns.places),
                ("value", picked),
            )
        },
        values=values,
    )


def _check_believable(
    stamps: Stamps, sites: Sites, values: np.ndarray, frame: Frame, columns: Columns, reading: Reading
) -> None:
    """In any layout, a misreading shows in years or stations that no record has, unless the answers vouch."""
    name, source, names = reading.name, reading.source, sites.names or ()
    first, last = stamps.month.min() // 12, stamps.month.max() // 12
    years = (
        f"The column {frame.headings[columns.dated] or columns.dated + 1} of {name} gives the years {first} to {last}."
    )
    if first > YEARS[-1]:
        raise InputError(f"{years} Write them in the Gregorian calendar: from Buddhist years, subtract 543.")
    if last < YEARS[0] and not source.columns.time:
        raise InputError(
            f"{years} If they are days, or of another calendar, add a column of Gregorian years. "
            "If they are a model's years, name the columns of time with columns.time."
        )
    if sum(headings.month(station) is not None for station in names) > max(5, len(names) / 2) and not source.across:
        raise InputError(f"{name} seems to have stations called {listing(names, 3)}. Give it a column headed year.")
    if columns.naming and not source.columns.station and len(names) > 2 and len(values) > len(names):
        is_given = ~np.isnan(values[:, :, 0])
        if np.median(is_given.sum(axis=0)) <= 2 and is_given.sum(axis=1).max() == 1:
            heading = frame.headings[columns.naming[0]]
            cause = f"The column {heading} of {name} seems to hold remarks, and not stations: {listing(names, 3)}."
            raise AmbiguousError(cause, "columns.station", ["none", heading])


def _convert(values: np.ndarray, frame: Frame, labels: Labels, variable: str, reading: Reading) -> Spread:
    """From numbers as written to the labels' units, with NaN for missing, in place."""
    if labels.missing is None:
        quantity = quantity_of(variable, "", reading.source.units or labels.units)
        spread = clean_table(values, quantity, reading.source, reading.name, reading.notes, frame.missing)
        if labels.scale == 1:
            return spread
    else:
        mask_fills(values, np.array([*labels.missing, *reading.source.fill_values]), reading.notes)
    values /= 1 / labels.scale
    values += labels.offset
    return ValueCounts.of(values, 4_000_000).spread()


def _one_table(frames: list[Frame], reading: Reading) -> Frame:
    if len(frames) == 1:
        return frames[0]
    titles = [frame.title for frame in frames]
    title = choose_variables(titles, reading.source.variable or titles[0], reading.name, reading.notes)[0]
    if not reading.source.variable:
        reading.notes.append(
            f'It has {len(titles)} tables; {title} is read. Set variable = "{titles[1]}" for the next.'
        )
    reading.source = reading.source.model_copy(update={"variable": None})
    return frames[titles.index(title)]


def _columns(frame: Frame, named: Stamps | None, reading: Reading) -> Columns:
    try:
        return columns_of(frame, reading.name, stated_in(frame, reading))
    except UndatedError:
        if named is None:
            raise
    reading.notes.append("It has no years, and is dated by the name of its file or sheet.")
    dated = {"year": named.month[0] // 12}
    if not named.year_only:
        dated["month"] = named.month[0] % 12 + 1
    if named.day is not None:
        dated["day"] = int(named.day[0]) + 1
    for heading, number in reversed(dated.items()):
        frame.prepend(heading, Column([str(number)], np.zeros(len(frame.body), int)))
    return columns_of(frame, reading.name, stated_in(frame, reading))


def _note_columns(frame: Frame, columns: Columns, picked: list[int], notes: list[str]) -> None:
    if not frame.headed:
        roles = [f"column {index + 1} is the {kind}" for kind, index in columns.roles.items() if " " not in kind]
        roles += [f"column {index + 1} is the station" for index in columns.naming]
        notes.append(f"It has no header; {', '.join(roles).replace('the doy', 'the day of the year')}.")
    used = {*columns.roles.values(), *columns.naming, *picked}
    unused = [index for index in range(len(frame.headings)) if index not in used and frame.body.codes[:, index].any()]
    if unused:
        names = [frame.headings[index] or f"column {index + 1} (no heading)" for index in unused]
        notes.append(f"{count(len(names), 'column')} left out: {listing(names)}.")


def _variable(frame: Frame, columns: Columns, across: Across | None, names: list[str], name: str) -> str:
    if known := frame.variable or frame.title or (across and across.variable):
        return known
    if across or len(names) > 1:
        return Path(name).stem
    if not frame.headed and len(frame.headings) <= 3:
        return "value"
    if fold(names[0]) in ("value", "valor", "valeur"):
        # A column that never changes may say what the values are.
        constant = [cells[0] for index in columns.texts if len(cells := frame.body.column(index).texts) == 1]
        return next((cell for cell in constant if " " not in cell and quantity_named(cell)), names[0])
    return names[0]


def _real_days(stamps: Stamps, values: np.ndarray, is_across: bool, notes: list[str]) -> np.ndarray:
    """(step,): False for a 30 February or a 31 April, which forms with 31 days for every month have."""
    real = np.ones(stamps.month.size, bool)
    late = np.flatnonzero(stamps.days >= 28)
    days = np.floor(stamps.days[late])
    if not late.size or not (is_across or (days == 30).any()):
        return real  # Without any 31st, this may be a model's year of 360 days.
    real[late] = days < days_in(stamps.month[late])
    if np.isfinite(values[~real]).any():
        notes.append("What it gives for days that do not exist, such as 31 April, is left out.")
    return real


def _some_stations(sites: Sites, values: np.ndarray, reading: Reading) -> tuple[Sites, np.ndarray]:
    names = sites.names or ()
    chosen = choose_variables(names, reading.source.variable, reading.name, reading.notes)
    wanted = [names.index(label) for label in chosen]
    return Sites(sites.lat[wanted], sites.lon[wanted], tuple(chosen), long_names=sites.long_names), values[:, wanted]


def stations_across(frame: Frame, picked: list[int], labels: list[str], reading: Reading) -> Sites:
    """A station for each picked column, placed by the rows under the header."""
    if len(picked) == 1 and "lat" not in frame.above:
        return only_station(frame, labels[0], reading)
    blank = [""] * len(frame.headings)
    lat, lon = frame.above.get("lat", blank), frame.above.get("lon", blank)
    mentions = [_mention(label, lat[at], lon[at], reading) for label, at in zip(labels, picked, strict=True)]
    sites, numbers = stations_of(mentions, reading.notes)
    if sites.size < len(picked):
        twice = labels[int(np.argmax(numbers < np.arange(numbers.size)))]
        raise InputError(f'{reading.name} has two columns headed "{twice}". Rename one.')
    return sites


def only_station(frame: Frame, label: str, reading: Reading) -> Sites:
    """That of a table which names none in its rows or columns, though it may in its title."""
    title = place_in_title(frame)
    if "lat" in title:
        reading.notes.append("Its coordinates are taken from the lines above the table.")
    mention = _mention(title.get("station", label), title.get("lat", ""), title.get("lon", ""), reading)
    return stations_of([mention], reading.notes)[0]


def stations_down(frame: Frame, columns: Columns, reading: Reading) -> tuple[Sites, np.ndarray]:
    """The stations that the rows name, and the number of each row's."""
    body = frame.body
    blank = Column([""], np.zeros(len(body), int))
    lat, lon = (body.column(columns.roles[kind]) if kind in columns.roles else blank for kind in ("lat", "lon"))
    names, details = _names(frame, columns, reading.notes) if columns.naming else (blank, None)
    # Coordinates may stand on a station's first row only.
    is_own = lat.each(bool, bool) | np.r_[True, np.diff(names.places) != 0]
    placed_by = np.maximum.accumulate(np.where(is_own, np.arange(len(body)), 0))
    details = details or blank
    groups = groups_of([names.places, details.places, lat.places[placed_by], lon.places[placed_by]], len(body))
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(groups), prepend=-1))
    usual = one_spelling(dict(zip(names.texts, np.bincount(names.places).tolist(), strict=True)), reading.notes)
    mentions = []
    for row in first_rows:
        place = lat.at(placed_by[row]), lon.at(placed_by[row])
        label = usual[names.at(row)] or " ".join(place).strip() or "unnamed"
        mentions.append(_mention(label, *place, reading, fold(details.at(row))))
    sites, numbers = stations_of(mentions, reading.notes)
    _note_doubtful(frame, columns, sites, numbers[groups], reading.notes)
    if sites.size == 1 and not sites.is_placed and "lat" in place_in_title(frame):
        sites = only_station(frame, mentions[0].name, reading)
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


def _mention(label: str, lat: str, lon: str, reading: Reading, detail: str = "") -> Mention:
    try:
        north = latitude(lat) if _is_given(lat, r"-99+(\.\d*)?") else np.nan
        east = longitude(lon.upper().replace("O", "W")) if _is_given(lon, r"-999+(\.\d*)?") else np.nan
    except InputError as failure:
        raise InputError(f"In {reading.name}, {failure}") from None
    if north == 0 and east == 0 and label != f"{lat} {lon}":
        reading.notes.append("Coordinates of 0°, 0° are read as unknown.")
        return Mention(label, detail=detail)
    return Mention(label, north, east, detail)


def _is_given(degrees: str, missing: str) -> bool:
    return bool(re.search(r"\d", degrees)) and not re.fullmatch(missing, degrees)
