"""Finding the table in a sheet: below its title, with or without a header, and the right way round."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from s4cast._errors import InputError, listing
from s4cast._months import NAMES
from s4cast._text import fold
from s4cast.answers.base import Source
from s4cast.data.formats.dates import is_date, is_full_date
from s4cast.data.formats.tables import headings
from s4cast.data.formats.tables.headings import Frame, known_units, mostly, role
from s4cast.data.formats.tables.sheet import Reading, Sheet, is_number, number, without_words
from s4cast.data.quantities import AbsentError

# A spreadsheet's errors, such as #N/A, begin like comments.
_COMMENT = re.compile(r"sep=|#(?![A-Z/0]+[!?]?$)")
_LONGEST_PREAMBLE = 200
ROWS_ABOVE = ("lat", "lon", "ignored", "id", "station", "region", "units")


def frames_of(sheet: Sheet, dated_by_name: bool, reading: Reading) -> list[Frame]:
    """The tables of a sheet. Only blank-separated index files have more than one."""
    sheet = sheet.take(np.count_nonzero(sheet.codes, axis=1) > 0)
    is_comment = sheet.column(0).each(_COMMENT.match, bool)
    comments = sheet.take(is_comment)
    sheet = sheet.take(~is_comment)
    frames = _frames(sheet, comments, dated_by_name, reading)
    for frame in frames:
        frame.body = replace(frame.body, texts=without_words(frame.body.texts, reading.source.fill_words))
    first_line = frames[0].body.lines[0]
    if (within := comments.lines[comments.lines > first_line]).size:
        reading.notes.append(f"In {reading.name}, the comments on line {listing(within, 5)} are left out.")
    for part in (comments, sheet.take(sheet.lines < first_line)):
        for index in range(min(len(part), _LONGEST_PREAMBLE)):
            frames[0].preamble.append(" ".join(part.row(index)).lstrip("# "))
    return frames


def _frames(sheet: Sheet, comments: Sheet, dated_by_name: bool, reading: Reading) -> list[Frame]:
    if psl := _psl_frame(sheet):
        return [psl]
    candidates = range(min(len(sheet) - 1, _LONGEST_PREAMBLE))
    start = _named_header(sheet, candidates, reading.source)
    if start is None and (keys := lines_of_keys(sheet, _LONGEST_PREAMBLE)):
        return [_headerless(sheet.take(slice(keys, None)), comments, reading.name)]
    if start is None:
        start = next((index for index in candidates if is_header(sheet, index, dated_by_name)), None)
    if start is None:
        frame = _headerless(sheet, comments, reading.name)
        titles = sheet.take(sheet.lines < frame.body.lines[0])
        _note_data_above(titles, reading)
        last = titles.row(len(titles) - 1) if len(titles) else []
        if not frame.headed and len(last) > 2 and not any(map(is_number, last)) and any(map(headings.role, last)):
            reading.notes.append(
                f"In {reading.name}, line {titles.lines[-1]} does not line up with the rows, and is left out."
            )
        return [frame]
    _note_data_above(sheet.take(slice(start)), reading)
    header = sheet.row(start)
    same_start = np.flatnonzero(sheet.codes[:, 0] == sheet.codes[start, 0])
    repeats = [
        index for index in same_start[(sheet.codes[same_start] == sheet.codes[start]).all(axis=1)] if index > start
    ]
    if sheet.delimiter:
        below = sheet.take(slice(start + 1, None))
        return [_frame(header, below.take(~np.isin(below.lines, sheet.lines[repeats])), reading)]
    frames = []
    for first, stop in zip([start, *repeats], [*repeats, len(sheet)], strict=True):
        frames.append(_frame(header, sheet.take(slice(first + 1, stop)), reading))
        frames[-1].title = " ".join(sheet.row(first - 1)) if first and repeats else ""
    return frames


def _named_header(sheet: Sheet, candidates: range, source: Source) -> int | None:
    """The first row that has every heading of `columns`, if they are two or more."""
    time, station, value = source.columns.time, source.columns.station, source.columns.value
    names = [*([time] if isinstance(time, str) else time or ()), station, value]
    wanted = {fold(name) for name in names if name and not name.isdecimal()} - {"none"}
    if len(wanted) < 2:
        return None
    return next((index for index in candidates if wanted <= set(map(fold, sheet.row(index)))), None)


def _note_data_above(titles: Sheet, reading: Reading) -> None:
    lines = []
    for index, line in enumerate(titles.lines.tolist()):
        cells = titles.row(index)
        is_dated = is_row_of_data(cells) and (titles.delimiter or is_date(cells[0]))
        # Stray quotes can join a row's cells into one.
        text = " ".join(cells)
        is_figures = len(re.findall(r"\d+", text)) > 2 and not any(map(str.isalpha, text))
        if is_dated or is_figures or sum(bool(cell) and is_number(cell) for cell in cells) > 3:
            lines.append(line)
    if lines:
        reading.notes.append(f"In {reading.name}, line {listing(lines, 5)} is taken for a title, and left out.")


def _psl_frame(sheet: Sheet) -> Frame | None:
    """NOAA PSL: a line with the first and last year, a line a year, the missing value, then a footer."""
    for start in range(min(len(sheet), 20)):
        cells = sheet.row(start)
        if len(cells) == 2 and all(re.fullmatch(r"\d{4}", cell) for cell in cells):
            rest = sheet.take(slice(start + 1, None))
            is_year = rest.column(0).each(lambda cell: bool(re.fullmatch(r"\d{4}", cell)), bool) & (rest.widths > 1)
            stop = int(np.argmin(np.r_[is_year, False]))
            if stop and (rest.widths[:stop] == 13).all():
                missing = number(rest.row(stop)[0], ".") if stop < len(rest) else None
                marks = () if missing is None or np.isnan(missing) else (missing,)
                return Frame(["year", *NAMES], rest.take(slice(stop)), missing=marks)
    return None


def _frame(header: list[str], body: Sheet, reading: Reading) -> Frame:
    header = header if body.delimiter else with_units_joined(header)
    if len(body) and reading.source.across != "stations" and has_dates_across(header, body.row(0)):
        header, body = _turned(header, body, reading)
    while header and not header[-1] and not body.codes[:, len(header) - 1].any():
        header = header[:-1]
    frame = Frame(_distinct(header), body)
    dated = next((index for index, cell in enumerate(header) if headings.role(cell) in ("date", "year")), None)
    first = 0
    for index in range(min(len(body), _LONGEST_PREAMBLE)):
        cells, padding = body.row(index), [""] * (len(header) - body.widths[index])
        if kind := role_of_row(cells, dated):
            frame.above[kind] = padding + cells if body.delimiter is None else cells + padding
            first = index + 1
        elif any(re.search(r"\d", cell) for cell in cells):
            break
    frame.body = _without_lines_of_words(body.take(slice(first, None)), reading)
    if not len(frame.body):
        raise AbsentError(f"{reading.name} has a header but no dated rows under it. Check that the file is whole.")
    if body.delimiter:
        frame.headings, frame.body = lined_up(frame.headings, frame.above, frame.body, reading)
        frame.roles |= dict.fromkeys(_side_notes(frame), "ignored")
    return frame


def _side_notes(frame: Frame) -> range:
    """The columns of a few lines of words, which an empty column sets apart from the table."""
    body, width = frame.body, len(frame.headings)
    for gap in (index for index in range(2, width) if not frame.headings[index] and not body.codes[:, index].any()):
        beside = body.codes[:, gap:width]
        if beside.any(axis=1).mean() < 0.5 and not all(map(is_number, map(body.text_of, np.unique(beside).tolist()))):
            return range(gap, width)
    return range(0)


def _without_lines_of_words(body: Sheet, reading: Reading) -> Sheet:
    """Subtitles and credits have no figure, or only one cell. Those between rows of data are worth a note."""
    has_figure = body.rows_with(re.compile(r"\d").search)
    alone = np.flatnonzero(has_figure & (np.count_nonzero(body.codes, axis=1) == 1))
    has_figure[alone] = [is_date(body.text_of(code)) for code in body.codes[alone].sum(axis=1).tolist()]
    kept = body.take(has_figure)
    if len(kept) and body.delimiter:
        within = body.lines[~has_figure & (body.lines < kept.lines[-1])]
        if within.size:
            reading.notes.append(f"In {reading.name}, line {listing(within, 5)} holds no date, and is left out.")
    return kept


def _turned(header: list[str], body: Sheet, reading: Reading) -> tuple[list[str], Sheet]:
    """Stations or months down and dates across, as dates down."""
    body = body.take(np.count_nonzero(body.codes, axis=1) > 1)
    if (overflowing := body.lines[body.codes[:, len(header) :].any(axis=1)]).size:
        raise InputError(
            f"{reading.name}, line {overflowing[0]}, has more cells than there are headings. Mend that line."
        )
    if (short := body.lines[body.widths < len(without_trailing_words(header))]).size:
        reading.notes.append(
            f"In {reading.name}, line {listing(short, 5)} is short of cells; the last ones are read as missing."
        )
    roles = [headings.role(cell) for cell in header]
    naming = next((roles.index(kind) for kind in headings.NAMING_ROLES if kind in roles), 0)
    names = [body.text_of(code) for code in body.codes[:, naming].tolist()]
    if roles[naming] in ("lat", "lon"):
        names = [str(row + 1) for row in range(len(body))]
    rest = [index for index in range(len(header)) if index != naming or roles[index] in ("lat", "lon")]
    # What describes the stations goes first, as under any header.
    rest.sort(key=lambda index: roles[index] not in ROWS_ABOVE)
    first_cells = len(body.texts) + np.arange(len(rest), dtype=np.int32)
    codes = np.column_stack([first_cells, body.codes[:, rest].T])
    texts = body.texts + [header[index] for index in rest]
    lines, widths = np.full(len(rest), body.lines[0] - 1), np.full(len(rest), len(names) + 1)
    return ["date", *names], replace(body, codes=codes, texts=texts, lines=lines, widths=widths)


def _distinct(cells: list[str]) -> list[str]:
    """CPC heads every second column ANOM; such a column takes the name of the one before."""
    repeated = {cell for cell, times in Counter(cells).items() if times > 1 and cell.lower().startswith("anom")}
    return [f"{cells[index - 1]} {cell}" if cell in repeated else cell for index, cell in enumerate(cells)]


def _headerless(sheet: Sheet, comments: Sheet, name: str) -> Frame:
    head = [sheet.row(index) for index in range(min(len(sheet), _LONGEST_PREAMBLE + 100))]
    if sheet.delimiter is None:
        head = [without_trailing_words(cells) for cells in head]
    dated = [index for index, cells in enumerate(head) if is_row_of_data(cells)]
    if len(dated) < 2:
        only_a_header = len(head) == 1 and any(headings.role(cell) in headings.TIME_ROLES for cell in sheet.row(0))
        raise (AbsentError if only_a_header else InputError)(
            f"No table with dates was found in {name}. A table needs a date column, year and month columns, "
            "or a year column and one column a month. If it has them, name its columns with the key columns."
        )
    widths = Counter(len(head[index]) for index in dated)
    width = max(widths, key=lambda each: (widths[each], each))
    # A short first row, as of a record that begins in March, is a row all the same.
    first = next(index for index in dated if len(head[index]) == width or all(map(is_number, head[index][1:])))
    body = sheet.take(slice(first, None))
    for index in np.flatnonzero(comments.lines < body.lines[0])[::-1][:3]:
        cells = comments.row(index)
        cells[0] = cells[0].lstrip("# ")
        cells = cells[1:] if sheet.delimiter is None and not cells[0] else cells
        if len(cells) == width and any(headings.role(cell) in headings.TIME_ROLES for cell in cells):
            return Frame(cells, body)
    # Some rows may end in a flag.
    flags = [body.text_of(code) for code in np.unique(body.codes[:, width:]).tolist() if code]
    if sheet.delimiter and flags and all(map(str.isalpha, flags)):
        width = body.codes.shape[1]
        body = replace(body, widths=np.where(body.widths < min(widths), body.widths, width))
    return Frame([f"column {number + 1}" for number in range(width)], body, headed=False)


def is_header(sheet: Sheet, index: int, dated_by_name: bool) -> bool:
    cells = sheet.row(index)
    filled = [cell for cell in cells if cell]
    following = [sheet.row(later) for later in range(index + 1, min(index + 6, len(sheet)))]
    numbered = [row for row in following[:3] if any(re.search(r"\d", cell) for cell in row)]
    if len(cells) < 2 or not numbered:
        return False
    if sheet.delimiter is None:
        width = max(len(without_trailing_words(row)) for row in following)
        if len(filled) < width - ('"' in "".join(cells)) or sum(map(is_number, numbered[0])) < 1:
            return False
    else:
        width = max(sum(map(bool, row)) for row in following)
        if len(filled) < width / 2:
            return False
    below = following[0]
    roles = {headings.role(cell) for cell in cells}
    for row in following[:3]:
        if is_row_of_data(row) or any(re.fullmatch(r"(?i)\(?[ymd]+([-/.][ymd]+)+\)?", cell) for cell in row):
            break  # Data, or a row of units with the form of the dates.
        if {"year", "date"} & set(map(headings.role, row)) and len(row) >= width:
            return False  # That is the header, and this a title.
    if roles & set(headings.TIME_ROLES) or len(headings.month_columns(cells)) > 2:
        # 'Period: 1961-1990' is a title, and 'Date,1991-01,1991-02,...' a header.
        titled = len(filled) == 2 and re.search(r"\d{4}\D+\d", filled[1])
        return (len(filled) > 1 or not cells[0] or len(below) == 2) and not titled
    if has_dates_across(cells, below):
        return True
    if len(filled) < width - 1 or not any(cells[1:]) or is_date(cells[0]) or cells[0].endswith(":"):
        return False
    if role_of_row(below, None) in ("lat", "lon") or (dated_by_name and roles & {"station", "id", "lat"}):
        return True
    if sheet.delimiter is None and numbered[0] is not below and role_of_row(below, None) != "units":
        return False
    dated = [column for column, cell in enumerate(numbered[0][: len(cells)]) if is_date(cell)]
    return bool(dated) and not is_date(cells[dated[0]]) and not (cells[dated[0]] and is_number(cells[dated[0]]))


def without_trailing_words(cells: list[str]) -> list[str]:
    """Without a remark, such as 'Provisional', after the numbers."""
    last = max((index for index, cell in enumerate(cells) if re.search(r"\d", cell)), default=-1)
    return cells[: last + 1]


def has_dates_across(cells: list[str], below: list[str]) -> bool:
    dates = [cell for cell in cells[1:] if is_date(cell)]
    if len(dates) <= max(4, len(cells) - 8) or len(set(dates)) < len(dates):
        return False
    # Rainfall in tenths of a millimetre has four figures too, but not in order.
    years = [int(cell) for cell in dates if cell.isdecimal()]
    in_order = years in (sorted(years), sorted(years, reverse=True))
    # Where dates run down, those across are the codes of stations.
    for heading, cell in zip(cells, below, strict=False):
        if headings.role(heading) in ("date", "year") and (is_date(cell) or re.fullmatch(r"\d{5}", cell)):
            return False
    return in_order and not (_is_day(below[0]) or (is_date(cells[0]) and is_date(below[0])))


def _is_day(cell: str) -> bool:
    return is_full_date(cell) and len(re.findall(r"\w+", cell)) > 2


def lines_of_keys(sheet: Sheet, longest: int) -> int:
    """How many rows of keys and values, such as 'station,name,Brook', stand directly above a table with no header."""
    rows = []
    for index in range(min(len(sheet), longest)):
        if is_full_date((cells := sheet.row(index))[0]):
            break
        rows.append([cell for cell in cells if cell])
    else:
        return 0
    width = max(np.count_nonzero(sheet.codes[index : index + 5], axis=1))
    if not sheet.delimiter or len(rows) < 2 or not all(2 <= len(row) <= 3 for row in rows[-3:]) or width > 3:
        return 0
    dated = [any(map(is_full_date, row[1:])) for row in rows]
    has_header = any(
        headings.role(row[0]) in headings.TIME_ROLES and not has_date for row, has_date in zip(rows, dated, strict=True)
    )
    is_keyed = any(dated) or sum(len(row) > width for row in rows) > 1
    return index if is_keyed and not has_header else 0


def role_of_row(cells: list[str], dated: int | None) -> str | None:
    """What a row under the header describes. Its label stands where the dates will be."""
    words = [place for place, cell in enumerate(cells) if cell and not is_number(cell)]
    for place in (0, *words[:1]) if dated is None else (dated, 0):
        label = cells[place] if 0 <= place < len(cells) else ""
        if place == dated and is_date(label):
            return None
        if (kind := headings.role(label.rpartition("/")[2])) in ROWS_ABOVE:
            return kind
    has_units = any(known_units(cell) for cell in cells if cell)
    return (
        "units" if has_units and not any(is_date(cell) or re.fullmatch(r"[-\d.,]+", cell) for cell in cells) else None
    )


def is_row_of_data(cells: list[str]) -> bool:
    dated = next((index for index, cell in enumerate(cells) if is_date(cell)), None)
    if dated is None or len(cells) < 2:
        return False
    others = [cell for index, cell in enumerate(cells) if index != dated]
    return sum(map(is_number, others)) >= max(1, len(others) / 3)


def with_units_joined(header: list[str]) -> list[str]:
    """Where blanks separate the cells, 'Rain (mm)' is one heading all the same."""
    joined: list[str] = []
    for cell in header:
        if joined and cell.startswith(("(", "[")) and known_units(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def lined_up(header: list[str], above: dict[str, list[str]], body: Sheet, reading: Reading) -> tuple[list[str], Sheet]:
    """Doubled tabs, which line a table up for the eye, are undone where just one reading fits. `above` follows."""
    filled = [index for index, codes in enumerate(body.codes.T) if codes.any()]
    longest = int(body.widths.max())
    # R and pandas leave the heading of their row numbers empty.
    headed = [index for index, cell in enumerate(header) if cell or (not index and longest >= len(header))]
    unheaded = [index for index in filled if index not in headed]
    is_short = longest < len(header)
    if not (unheaded or is_short):
        return header, body
    bare = [index for index in headed if index not in filled]
    under = list(range(longest)) if is_short and longest == len(headed) else filled
    if unheaded and bare and len(under) == len(headed) and (is_short or _are_shifted(header, body, unheaded, bare)):
        for kind, cells in above.items():
            follows_header = all(index in headed for index, cell in enumerate(cells) if cell)
            above[kind] = [(cells + [""] * longest)[index] for index in (headed if follows_header else under)]
        reading.notes.append(
            f"The header and the rows of {reading.name} have different empty cells, which are skipped to line them up."
        )
        widths = np.searchsorted(under, body.widths)
        return [header[index] for index in headed], replace(body, codes=body.codes[:, under], widths=widths)
    if bare and (is_short or unheaded[0] < bare[-1]):
        reading.notes.append(
            f"The header of {reading.name} may not line up with its rows: nothing stands under {header[bare[-1]]}. "
            "Check that each value is under its own heading; if not, set columns.value to its number."
        )
    return header, body


def _are_shifted(header: list[str], body: Sheet, unheaded: list[int], bare: list[int]) -> bool:
    """Rather than that there are remarks without a heading, and a column of flags that happens to be empty."""
    is_numbers = all(mostly(body.sample(index), is_number, 0.5) for index in unheaded)
    is_doubled = unheaded[0] < len(header) or body.delimiter == "\t"
    return is_numbers and is_doubled and not any(role(header[index]) == "ignored" for index in bare)
