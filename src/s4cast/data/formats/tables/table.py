"""Tables of stations and indices: long, wide, or with time across the columns."""

from pathlib import Path

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._text import count, fold, match
from s4cast.answers.base import Source
from s4cast.data.formats.tables import rows
from s4cast.data.formats.tables.across import Across, time_across
from s4cast.data.formats.tables.columns import UndatedError, columns_of
from s4cast.data.formats.tables.events import dates_as_days
from s4cast.data.formats.tables.finding import frames_of
from s4cast.data.formats.tables.frame import Frame
from s4cast.data.formats.tables.labels import Labels, labels_of
from s4cast.data.formats.tables.numbers import whole_number
from s4cast.data.formats.tables.producers import recognise
from s4cast.data.formats.tables.repeats import ask_why_repeated
from s4cast.data.formats.tables.roles import Columns
from s4cast.data.formats.tables.several_days import shared_out
from s4cast.data.formats.tables.sheet import Column, Sheet
from s4cast.data.formats.tables.stated import stated_in
from s4cast.data.formats.tables.stations import only_station, stations_across, stations_down
from s4cast.data.formats.tables.times import stamps_of_table
from s4cast.data.formats.tables.unheaded import complete
from s4cast.data.formats.tables.values import numbers_of, value_columns
from s4cast.data.quantities import quantity_named, quantity_of
from s4cast.data.records.choice import EVERY_COLUMN, choose_variables
from s4cast.data.records.fills import Spread, ValueCounts, clean_table, mask_fills
from s4cast.data.records.network import tabulate
from s4cast.data.records.segment import ArraySegment, Stamps, days_in
from s4cast.data.records.sites import Sites


def read_table(sheet: Sheet, name: str, source: Source, notes: list[str], named: Stamps | None = None) -> ArraySegment:
    """The stations or indices of a sheet. `named` is the date in its file's name, for a table that has none."""
    frame, source = _one_table(frames_of(sheet, name, source, named is not None, notes), name, source, notes)
    recognise(frame, notes)
    dates_as_days(frame, name, source, notes)
    columns = _columns(frame, name, source, named, notes)
    rows.keep_dated(frame, columns, name, notes)
    rows.check_widths(frame, name, notes)
    rows.keep_selected(frame, columns, source, name)
    complete(frame, columns, notes)
    stated = stated_in(source, frame, name)
    stated.impose(columns)
    source = rows.keep_one_element(frame, columns, source, name)

    if stated.value is None:
        across = time_across(frame, columns, name, source, notes)
        if not (across or columns.is_long):
            ask_why_repeated(frame, columns, None, name, source)
        picked = across.columns if across else value_columns(frame, columns, name, source, notes)
    else:
        across, picked = None, [stated.value]
        if source.variable and not match(frame.headings[stated.value], [str(source.variable)]):
            raise InputError(f"variable and columns.value name different things in {name}. Remove one of them.")
    ask_why_repeated(frame, columns, picked, name, source)
    _note_columns(frame, columns, picked, notes)
    labels = labels_of(frame, columns, picked, name, source, notes)
    variable = _variable(frame, columns, across, labels.names, name)

    values = numbers_of(frame, picked, name, source, notes)
    stamps = stamps_of_table(frame, columns, across, values > -99, name, source, notes)
    values = values.reshape(stamps.month.size, -1)
    real = _real_days(stamps, values, across is not None, notes)
    if not real.all():
        stamps, values = stamps.take(real), values[real]
    spread = _convert(values, frame, labels, variable, name, source, notes)

    if columns.is_long or ("days" in columns.roles and len(picked) == 1):
        if columns.is_long:
            sites, of_row = stations_down(frame, columns, name, notes)
        else:
            sites, of_row = only_station(frame, variable, name, notes), np.zeros(len(frame.body), int)
        stations, values = np.repeat(of_row, len(picked))[real], values.ravel()
        if "days" in columns.roles and not across:
            periods = frame.body.column(columns.roles["days"]).each(lambda cell: whole_number(cell) or 1, int)
            stamps, stations, values = shared_out(stamps, stations, values, periods[real], notes)
        stamps, values = tabulate(stamps, stations, values, name)
        if across and not across.variable and source.variable not in (None, EVERY_COLUMN):
            sites, values = _some_stations(sites, values, name, source, notes)
    elif across:
        sites = only_station(frame, variable, name, notes)
        stamps, values = tabulate(stamps, np.zeros(values.size, int), values.ravel(), name)
    else:
        names = labels.names if frame.headed or len(picked) > 1 else [variable]
        sites, values = stations_across(frame, picked, names, name, notes), values[:, :, None]
    return ArraySegment(
        name=name,
        variable=variable,
        stamps=stamps,
        sites=sites,
        units=labels.units,
        are_units_inferred=labels.are_inferred,
        spread=spread,
        notes=notes,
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


def _convert(
    values: np.ndarray, frame: Frame, labels: Labels, variable: str, name: str, source: Source, notes: list[str]
) -> Spread:
    """From numbers as written to the labels' units, with NaN for missing, in place."""
    if labels.missing is None:
        quantity = quantity_of(variable, "", source.units or labels.units)
        spread = clean_table(values, quantity, source, name, notes, frame.missing)
        if labels.scale == 1:
            return spread
    else:
        mask_fills(values, np.array([*labels.missing, *source.fill_values]), notes)
    values /= 1 / labels.scale
    values += labels.offset
    return ValueCounts.of(values, 4_000_000).spread()


def _one_table(frames: list[Frame], name: str, source: Source, notes: list[str]) -> tuple[Frame, Source]:
    """The wanted table, and the source without a `variable` that named it."""
    if len(frames) == 1:
        return frames[0], source
    titles = [frame.title for frame in frames]
    title = choose_variables(titles, source.variable or titles[0], name, notes)[0]
    if not source.variable:
        notes.append(f'It has {len(titles)} tables; {title} is read. Set variable = "{titles[1]}" for the next.')
    return frames[titles.index(title)], source.model_copy(update={"variable": None})


def _columns(frame: Frame, name: str, source: Source, named: Stamps | None, notes: list[str]) -> Columns:
    try:
        return columns_of(frame, name, stated_in(source, frame, name))
    except UndatedError:
        if named is None:
            raise
    notes.append("It has no years, and is dated by its file's name.")
    dated = {"year": named.month[0] // 12}
    if not named.year_only:
        dated["month"] = named.month[0] % 12 + 1
    if named.day is not None:
        dated["day"] = int(named.day[0]) + 1
    for heading, number in reversed(dated.items()):
        frame.prepend(heading, Column([str(number)], np.zeros(len(frame.body), int)))
    return columns_of(frame, name, stated_in(source, frame, name))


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


def _some_stations(
    sites: Sites, values: np.ndarray, name: str, source: Source, notes: list[str]
) -> tuple[Sites, np.ndarray]:
    names = sites.names or ()
    chosen = choose_variables(names, source.variable, name, notes)
    wanted = [names.index(label) for label in chosen]
    return Sites(sites.lat[wanted], sites.lon[wanted], tuple(chosen), long_names=sites.long_names), values[:, wanted]
