"""A table's values: which columns hold them, their numbers, and their names and units."""

import re
from dataclasses import dataclass

import numpy as np

from s4cast._errors import AmbiguousError, InputError, listing
from s4cast._months import month_of_name
from s4cast._text import count, fold, match, words
from s4cast.data.formats.dates import is_full_date, split_year, stamps_of_text
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.columns import which_kind
from s4cast.data.formats.tables.headings import Columns, Frame, joined_units, known_units, mostly, without_units
from s4cast.data.formats.tables.producers import units_in_title, units_in_words
from s4cast.data.formats.tables.sheet import (
    FLAGS,
    Column,
    Reading,
    Sheet,
    decimal_mark,
    is_missing,
    is_number,
    number,
    whole_number,
)
from s4cast.data.quantities import (
    EVERY_COLUMN,
    MixedQuantitiesError,
    choose_variables,
    element_named,
    find_name,
    likeliest_first,
    names_an_event,
)
from s4cast.data.records.fills import with_missing
from s4cast.data.units import DAY_OF_YEAR, conversion, display

_VALUE = re.compile(r"(obs|data)?val(ue|or|eur)")
_METRIC = {"in": "mm", "degF": "degC"}
_MOST_KINDS = 60


def value_columns(frame: Frame, columns: Columns, reading: Reading) -> list[int]:
    """Several are stations or indices side by side. Beside a column of stations there can be only one."""
    offered = columns.values
    if columns.is_long:
        offered = [index for index in offered if frame.body.codes[:, index].any()] or offered
    if not offered:
        raise InputError(
            f"{reading.name} has no column of numbers beside its dates. Check its cells, or set columns.value."
        )
    plain = [index for index in offered if _VALUE.fullmatch(fold(frame.headings[index]))]
    is_named = any(element_named(frame.headings[index]) for index in offered)
    if columns.is_long and len(plain) == 1 and not is_named and not reading.source.variable:
        return plain
    names = [frame.headings[index] for index in offered]
    every = reading.source.variable == EVERY_COLUMN and not match(EVERY_COLUMN, names)
    # Side by side in a spreadsheet are stations; in an index file or beside a station column, different quantities.
    spreadsheet = frame.headed and frame.body.delimiter and not any("anom" in fold(heading) for heading in names)
    if not columns.is_long and (every or (spreadsheet and not reading.source.variable and not frame.units)):
        picked = [index for index in offered if len(offered) < 3 or not headings.is_total(frame.headings[index])]
        picked = picked or offered
        if len(picked) > 1 and "lat" not in frame.above:
            if not every:
                _check_one_quantity(frame, picked, reading.name)
            listed = listing((frame.headings[index] for index in picked), 4)
            reading.notes.append(
                f"Its {len(picked)} columns of numbers are read as stations or indices: {listed}. "
                "To read only some, set variable."
            )
        return picked
    if len(set(names)) < len(names):
        raise InputError(f'{reading.name} has two columns headed "{max(names, key=names.count)}". Rename one.')
    listed_names = (
        [reading.source.variable] if isinstance(reading.source.variable, str) and not every else reading.source.variable
    )
    wanted = None if every else tuple(_heading_for(one, names, frame, reading.name) for one in listed_names or ())
    chosen = choose_variables(names, wanted, reading.name, reading.notes, anomaly_first=True)
    if len(chosen) > 1 and columns.is_long:
        raise InputError(f"{reading.name} has a station column, so only one of its variables can be read. Name one.")
    return [offered[names.index(heading)] for heading in chosen]


def _heading_for(wanted: str, names: list[str], frame: Frame, name: str) -> str:
    """A column may be asked for without its units or, where there is no header, by its number alone."""
    if found := match(wanted, names) or match(f"column {wanted}", names):
        return found
    is_own_name = (wanted == "value" and names[0].startswith("column ")) or wanted == frame.variable
    if len(names) == 1 and (is_own_name or wanted == f"column {frame.headings.index(names[0]) + 1}"):
        return names[0]
    bare = [without_units(heading)[0] for heading in names]
    return names[bare.index(find_name(wanted, bare, name))]


def _check_one_quantity(frame: Frame, picked: list[int], name: str) -> None:
    """Columns are stations only if their headings, their units and their values are those of one quantity."""
    names = [frame.headings[index] for index in picked]
    elements = [element_named(heading) for heading in names]
    # Among many stations one may happen to be called Snow Hill.
    named = sum(element is not None for element in elements) >= len(names) / 5
    units = {
        found[0]
        for index in picked
        if (found := known_units(stated_units(frame, index) or units_in_title(frame, frame.headings[index])))
    }
    if (named and len(set(elements)) > 1) or len(units) > 1:
        cause = f"The columns of {name} are different quantities."
    elif len(picked) <= 12 and _are_unlike(frame, picked):
        cause = f"The columns of {name} do not look like one quantity: some vary as rain does, and others hardly."
    else:
        return
    raise MixedQuantitiesError(cause, "variable", [*likeliest_first(names), EVERY_COLUMN])


def _are_unlike(frame: Frame, picked: list[int]) -> bool:
    variations = []
    for index in picked:
        cells = np.array([number(cell.replace(",", "."), ".") for cell in frame.body.sample(index)], float)
        values = cells[(cells > -50) & (cells < 5000)]
        if values.size >= 24 and values.min() >= 0 and values.any():
            variations.append(values.std() / values.mean())
    return bool(variations) and max(variations) > 0.3 and min(variations) < min(0.12, max(variations) / 5)


def numbers_of(frame: Frame, picked: list[int], reading: Reading) -> np.ndarray:
    """(row, picked column), NaN where a cell is empty or says that it is missing."""
    body = frame.body
    is_used = np.zeros(len(body.texts), bool)
    for index in picked:
        is_used[np.maximum(body.codes[:, index], 0)] = True
    used = np.flatnonzero(is_used)
    cells = [body.texts[code] for code in used]
    mark = decimal_mark(cells, body.delimiter, reading.source.decimal or frame.decimal, reading.name)
    parsed = [number(cell, mark) for cell in cells]
    if None in parsed:
        wrong = [code for code, value in zip(used, parsed, strict=True) if value is None]
        row, place = np.argwhere(np.isin(body.codes[:, picked], wrong))[0]
        cause = (
            f'{reading.name}, line {body.lines[row]}, has "{body.row(row)[picked[place]][:60]}" under '
            f"{frame.headings[picked[place]]}, which is not a number."
        )
        strange = [body.texts[code] for code in wrong]
        if len(strange) <= 3 and not any(re.search(r"(?<!/)\d|,|.{30}", word) for word in strange):
            cause += " Mend it, unless it stands for a missing value."
            raise AmbiguousError(cause, "missing", [with_missing(reading.source, *strange)])
        raise InputError(f"{cause} Mend it, or add it to missing if it stands for a missing value.")
    if flagged := [cell for cell in cells if cell.rstrip(FLAGS) not in (cell, "")]:
        reading.notes.append(f"The marks after {count(len(flagged), 'value')} are ignored, as in {flagged[0]}.")
    # A negative code counts from the end, where the decimals lie in reverse.
    meanings = np.concatenate([np.full(len(body.texts), np.nan), body.decimals[::-1]])
    meanings[used] = parsed
    values = np.empty((len(body), len(picked)))
    for first in range(0, len(body), 20_000):
        values[first : first + 20_000] = meanings[body.codes[first : first + 20_000, picked]]
    return values


@dataclass(frozen=True)
class Labels:
    """The names of some columns and their common units, which are `scale` × the numbers + `offset`.

    `missing` has all the codes for missing, where the producer is known to use no others.
    """

    names: list[str]
    units: str = ""
    scale: float = 1
    offset: float = 0
    missing: tuple[float, ...] | None = None


def stated_units(frame: Frame, index: int) -> str:
    below = frame.above["units"][index] if "units" in frame.above else ""
    heading = frame.headings[index]
    bracketed = without_units(heading)[1]
    if bracketed and known_units(bracketed):
        return bracketed
    return below or joined_units(heading) or bracketed


def labels_of(frame: Frame, columns: Columns, picked: list[int], reading: Reading) -> Labels:
    """Units may be the producer's, or stand in headings, under them, in a column of their own, or above the table."""
    names = [frame.headings[index] for index in picked]
    elements = {frame.elements.get(fold(frame.variable or heading)) for heading in names}
    if len(elements) == 1 and (element := elements.pop()):
        return _of_element(names, *element, reading)
    stated = {stated_units(frame, index) or units_in_title(frame, frame.headings[index]) for index in picked}
    if "units" in columns.roles and not any(known_units(stated_units(frame, index)) for index in picked):
        stated = _in_their_column(frame, columns.roles["units"], reading.name) or stated
    if not any(map(known_units, stated)) and frame.units:
        stated = {frame.units}
    if stated == {""}:
        stated = {units_in_title(frame, frame.variable) or joined_units(frame.variable)}
    if stated == {""} and all(_counts_days_to_an_event(frame, columns, index) for index in picked):
        reading.notes.append("Its numbers are read as days of the year. If they are not, set units.")
        stated = {DAY_OF_YEAR}
    if stated == {""}:
        stated = {units_in_words(frame, frame.variable or heading) for heading in names}
    known = known_units(stated.pop()) if len(stated) == 1 else None
    if known is None:
        return Labels(names)
    bare = [without_units(heading)[0] if known_units(without_units(heading)[1]) else heading for heading in names]
    return Labels(bare, known[0], _own_scale(*known, reading))


def _in_their_column(frame: Frame, index: int, name: str) -> set[str]:
    stated = set(frame.body.column(index).texts) - {""}
    if any(conversion(units, min(stated)) != (1, 0) for units in stated):
        raise InputError(f"{name} mixes the units {listing(sorted(stated))}. Convert its rows to one, or select one.")
    return {min(stated)} if stated else set()


def _own_scale(units: str, scale: float, reading: Reading) -> float:
    """The answers' `scale` takes the place of the file's, so that tenths are never divided twice."""
    if scale == 1 or reading.source.scale is not None:
        return 1
    reading.notes.append(f"Its values are in tenths, and are converted to {display(units)}.")
    return scale


def _of_element(names: list[str], written: str, missing: tuple[float, ...], reading: Reading) -> Labels:
    """In the units that the answers ask for, if they can be reached, and else in metric ones."""
    units, scale = known_units(written) or (written, 1)
    scale = _own_scale(units, scale, reading)
    wanted = (reading.source.units or _METRIC.get(units, units)).removesuffix("/day")
    factor, offset = conversion(units, wanted) or (1, 0)
    if reading.source.scale is not None or (factor, offset) == (1, 0):
        return Labels(names, _METRIC.get(units, units), scale, 0, missing or None)
    reading.notes.append(f"Its values are converted from {units.replace('degF', '°F')} to {display(wanted)}.")
    return Labels(names, wanted, scale * factor, offset, missing)


def _counts_days_to_an_event(frame: Frame, columns: Columns, index: int) -> bool:
    heading = frame.headings[index]
    is_named = names_an_event(frame.variable or heading) or headings.role(heading) == "doy"
    if not is_named or {"month", "day"} & set(columns.roles):
        return False
    sample = [cell for cell in frame.body.sample(index) if not is_missing(cell) and not cell.startswith("-")]
    return mostly(sample, lambda cell: (day := number(cell, ".") or 0) % 1 == 0 and 0 < day < 550, 0.9)


def ask_why_repeated(frame: Frame, columns: Columns, picked: list[int] | None, reading: Reading) -> None:
    """Before any values are `picked`, only whether one of the columns of numbers holds the codes of stations."""
    keys = [*columns.times, *columns.naming, *columns.places]
    candidates = range(len(frame.headings)) if picked else columns.values
    picked = picked or columns.values
    others = [index for index in candidates if index not in keys and [index] != picked]
    if not others or reading.source.repeated:
        return
    groups = frame.body.groups(keys)
    sizes = np.bincount(groups)
    if sizes.max() == 1:
        return
    is_rare = sizes.size > 0.9 * len(frame.body)
    clashing = frame.body.take(_clashing(frame.body, groups, picked))
    if not len(clashing):
        return
    times = clashing.groups(keys).max()
    gains = {}
    for index in others:
        cells = frame.body.column(index).texts
        # Measurements and row numbers differ from row to row without saying why.
        is_measured = index in columns.values and (is_rare or len(cells) > 3 * sizes.max())
        is_date = mostly(frame.body.sample(index), is_full_date)
        is_running = len(cells) == len(frame.body) and not is_date
        if not (is_measured or is_running) and (gain := clashing.groups([*keys, index]).max() - times):
            is_worded = any(re.search(r"[^\W\d]", cell) for cell in cells)
            gains[index] = (gain, is_date, is_worded, -len(cells))
    if gains:
        raise _question(frame, columns, max(gains, key=gains.__getitem__), reading.name)


def _clashing(body: Sheet, groups: np.ndarray, picked: list[int]) -> np.ndarray:
    """(row,): whether its group has different values in one column. Missing ones do not count."""
    import pandas as pd

    repeated = np.bincount(groups)[groups] > 1
    rows = body.take(repeated)
    clashes = np.zeros(len(rows), bool)
    for index in picked:
        values = pd.Series(rows.column(index).each(lambda cell: number(cell.replace(",", "."), ".")))
        clashes |= values.where(values > -99).groupby(groups[repeated]).transform("nunique").to_numpy() > 1
    repeated[repeated] = clashes
    return repeated


def _question(frame: Frame, columns: Columns, index: int, name: str) -> AmbiguousError:
    heading = frame.headings[index] or f"column {index + 1}"
    cause = f"Rows of {name} that share a date under {frame.headings[columns.dated]} differ under {heading}."
    kinds = len(frame.body.column(index).texts)
    if kinds > 3 and mostly(frame.body.sample(index), is_full_date):
        return AmbiguousError(cause, "columns.time", [heading])
    if kinds > _MOST_KINDS or not frame.headings[index]:
        return AmbiguousError(cause, "columns.station", [heading])
    return which_kind(frame, index, name, f' If they are stations, set columns.station = "{heading}".')


def dates_as_days(frame: Frame, reading: Reading) -> None:
    """Rewrite the dates of events as days of the year. Those that a column of numbers repeats are emptied."""
    roles = [headings.role(heading) for heading in frame.headings]
    if {"month", "day"} & set(roles):
        return
    asked = [each for each in (reading.source.columns.value, reading.source.variable) if isinstance(each, str)]
    others = [index for index, role in enumerate(roles) if role not in ("year", "lat", "lon", *headings.NAMING_ROLES)]
    is_dated = {index: _holds_dates(frame, index) for index in others}
    # Beside a year, with no numbers at all, dates can only be the values.
    are_all = "year" in roles and all(is_dated.values())
    events = []
    for index in filter(is_dated.get, others):
        heading = frame.headings[index]
        is_asked = any(match(each, [heading]) for each in asked)
        if (is_asked or are_all or names_an_event(heading)) and heading != reading.source.columns.time:
            events.append((index, is_asked))
    if not events:
        return
    if "year" in roles:
        cells = frame.body.column(roles.index("year")).filled_down()
        years = cells.each(lambda cell: whole_number(cell) or split_year(cell) or 0, int)
    elif (
        "date" in [role for index, role in enumerate(roles) if index not in dict(events)] or reading.source.columns.time
    ):
        years = None
    else:
        dates = _dates(frame.body.column(events[0][0]), None, reading)
        dated = ~np.isnat(dates)
        frame.body, years = frame.body.take(dated), dates[dated].astype("datetime64[Y]").astype(int) + 1970
        frame.prepend("year", Column.of([str(year) for year in years]))
        events = [(index + 1, is_asked) for index, is_asked in events]
    for index, is_asked in events:
        heading = frame.headings[index]
        twin = fold(heading).replace("date", "")
        has_twin = any(fold(other) in (twin, f"{twin}doy") for other in frame.headings if other != heading)
        if has_twin and not is_asked:
            frame.roles[index] = "ignored"
            continue
        days = _days_of_year(_dates(frame.body.column(index), years, reading), years)
        frame.body = frame.body.with_column(index, Column.of(["" if np.isnan(day) else f"{day:g}" for day in days]))
        frame.roles[index] = None
        frame.elements[fold(heading)] = (DAY_OF_YEAR, ())
        reading.notes.append("Its values are dates, and are read as days of the year, which count on past its end.")


def _holds_dates(frame: Frame, index: int) -> bool:
    sample = [cell for cell in frame.body.sample(index) if not is_missing(cell)]
    return mostly(sample, lambda cell: not is_number(cell) and is_full_date(cell))


def _dates(column: Column, years: np.ndarray | None, reading: Reading) -> np.ndarray:
    """(row,) datetime64, NaT where there is none. '18 Jun' is in the year of its row."""
    cells = [column.at(row) for row in range(column.places.size)]
    for row, cell in enumerate(cells):
        parts = words(cell)
        if years is not None and len(parts) == 2 and any(month_of_name(part) is not None for part in parts):
            cells[row] = f"{cell} {years[row]}"
    given = np.array([not is_missing(cell) for cell in cells])
    dates = np.full(given.size, "NaT", "datetime64[D]")
    dates[given] = stamps_of_text(
        [cell for cell in cells if not is_missing(cell)], reading.source, reading.name, reading.notes
    ).dates
    return dates


def _days_of_year(dates: np.ndarray, years: np.ndarray | None) -> np.ndarray:
    """From 1, and past 365 for a start in January that is late for its season."""
    own_years = dates.astype("datetime64[Y]")
    new_year = own_years if years is None else (years - 1970).astype("datetime64[Y]")
    if (own_years < new_year).any():
        # Each season is named for the year in which it ends.
        new_year = new_year - np.timedelta64(1, "Y")
    return (dates - new_year.astype("datetime64[D]")) / np.timedelta64(1, "D") + 1
