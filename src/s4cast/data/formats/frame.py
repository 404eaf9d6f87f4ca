"""Finding the table in a sheet: below its title, above its footer, and the right way round."""

import re
from dataclasses import dataclass, field

from s4cast._errors import InputError
from s4cast._months import NAMES
from s4cast.data.formats import headings
from s4cast.data.formats.cells import Row, Sheet
from s4cast.data.formats.dates import is_date
from s4cast.data.formats.numbers import is_number, number


@dataclass
class Frame:
    """A heading for every cell of every row. `above` holds rows of latitudes and longitudes under the header."""

    headings: list[str]
    rows: list[Row]
    title: str = ""
    above: dict[str, list[str]] = field(default_factory=dict)
    missing: tuple[float, ...] = ()

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]


def frames_of(sheet: Sheet, name: str, notes: list[str]) -> list[Frame]:
    """The tables of a sheet. Only blank-separated index files have more than one."""
    rows = _without_empty_columns(sheet.rows)
    if psl := _psl_frame(rows):
        return [psl]
    start = next((index for index in range(min(len(rows) - 1, 200)) if _is_header(rows, index, sheet)), None)
    if start is None:
        return [_headerless(rows, name, notes)]
    header = rows[start].cells
    starts = [index for index in range(start, len(rows)) if rows[index].cells == header]
    if sheet.delimiter:
        return [_frame(rows[start], [row for row in rows[start:] if row.cells != header], sheet, name, notes)]
    frames = []
    for first, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        frames.append(_frame(rows[first], rows[first + 1 : stop], sheet, name, notes))
        frames[-1].title = " ".join(rows[first - 1].cells) if first and len(starts) > 1 else ""
    return frames


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    used = sorted({index for row in rows for index, cell in enumerate(row.cells) if cell})
    if len(used) == max((len(row.cells) for row in rows), default=0):
        return rows
    return [Row(row.line, [row.cells[index] for index in used if index < len(row.cells)]) for row in rows]


def _psl_frame(rows: list[Row]) -> Frame | None:
    """NOAA PSL: a line with the first and last year, a line a year, the missing value, then a footer."""
    for start, row in enumerate(rows[:20]):
        if len(row.cells) == 2 and all(re.fullmatch(r"\d{4}", cell) for cell in row.cells):
            stop = next((i for i in range(start + 1, len(rows)) if not re.fullmatch(r"\d{4}", rows[i].cells[0])), None)
            body = rows[start + 1 : stop]
            if body and all(len(year.cells) == 13 for year in body):
                missing = number(rows[stop].cells[0], ".") if stop else None
                return Frame(["year", *NAMES], body, missing=() if missing is None else (missing,))
    return None


def _is_header(rows: list[Row], index: int, sheet: Sheet) -> bool:
    cells = rows[index].cells
    filled = [cell for cell in cells if cell]
    width = max(sum(map(bool, row.cells)) for row in rows[index + 1 : index + 6])
    if not filled or len(filled) < (width if sheet.delimiter is None else width / 2) or len(cells) < 2:
        return False
    below = rows[index + 1].cells
    if not any(re.search(r"\d", cell) for row in rows[index + 1 : index + 3] for cell in row.cells):
        return False
    if sheet.delimiter is None and not is_number(below[-1]):
        return False
    if any(headings.role(cell) in headings.TIME_ROLES for cell in cells) or len(headings.month_columns(cells)) > 2:
        return len(filled) > 1 or not cells[0] or len(below) == 2
    if is_date(cells[0]) or any(headings.role(cell) in headings.TIME_ROLES for cell in below):
        return False
    dated_below = is_date(below[0]) or headings.role(below[0]) in ("lat", "lon")
    return (dated_below and len(filled) >= width - 1 and any(cells[1:])) or _has_dates_across(cells)


def _has_dates_across(cells: list[str]) -> bool:
    return sum(map(is_date, cells[1:])) > max(4, len(cells) - 6) and len(set(cells)) == len(cells)


def _frame(header: Row, rows: list[Row], sheet: Sheet, name: str, notes: list[str]) -> Frame:
    width = len(header.cells)
    if _has_dates_across(header.cells) and not any(headings.role(cell) in headings.TIME_ROLES for cell in header.cells):
        header, rows = _turned(header, [row for row in rows if sum(map(bool, row.cells)) > 1])
        width = len(header.cells)
    elif _has_dates_across(header.cells) and sum(headings.month(row.cells[0]) is not None for row in rows) > 1:
        header, rows = _turned(header, [row for row in rows if headings.month(row.cells[0]) is not None])
        width = len(header.cells)
    frame = Frame(_distinct(header.cells), [])
    for row in rows:
        cells = row.cells + [""] * (width - len(row.cells))
        kind = headings.role(cells[0].rpartition("/")[2])
        if not frame.rows and kind and kind in ("lat", "lon", "ignored", "id", "station"):
            frame.above[kind] = cells
        elif frame.rows or any(re.search(r"\d", cell) for cell in cells[:width]):
            frame.rows.append(Row(row.line, cells))
    _drop_footer(frame, notes)
    for row in frame.rows:
        if any(row.cells[width:]) or (sheet.delimiter is None and not all(row.cells) and row is not frame.rows[-1]):
            raise InputError(
                f"{name}, line {row.line}, has {sum(map(bool, row.cells))} cells under {width} headings. "
                "Mend that line; with decimal commas, separate the cells by semicolons."
            )
    if not frame.rows:
        raise InputError(f"{name} has a header but no dated rows under it. Check that the file is whole.")
    return frame


def _drop_footer(frame: Frame, notes: list[str]) -> None:
    """Totals and credits at the end have no date."""
    dated = [index for index, heading in enumerate(frame.headings) if headings.role(heading) in ("year", "date")] or [0]
    kept = len(frame.rows)
    while kept and not (is_date(cell := frame.rows[kept - 1].cells[dated[0]]) or re.fullmatch(r"[\d.,]+", cell)):
        kept -= 1
    if 0 < kept < len(frame.rows) and len(frame.rows) - kept < 30:
        if any(re.fullmatch(r"-?[\d.,]*\d", cell) for row in frame.rows[kept:] for cell in row.cells):
            notes.append(f"The undated rows from line {frame.rows[kept].line} on are left out.")
        del frame.rows[kept:]


def _turned(header: Row, rows: list[Row]) -> tuple[Row, list[Row]]:
    """Stations down and dates across, as dates down and stations across."""
    width = len(header.cells)
    table = [header.cells, *[(row.cells + [""] * width)[:width] for row in rows]]
    turned = [list(cells) for cells in zip(*table, strict=True)]
    return Row(header.line, ["date", *turned[0][1:]]), [Row(header.line, cells) for cells in turned[1:]]


def _distinct(cells: list[str]) -> list[str]:
    """CPC heads every second column ANOM; such a column takes the name of the one before."""
    repeated = {cell for cell in cells if cells.count(cell) > 1 and cell.lower().startswith("anom")}
    return [f"{cells[index - 1]} {cell}" if cell in repeated else cell for index, cell in enumerate(cells)]


def _headerless(rows: list[Row], name: str, notes: list[str]) -> Frame:
    body = [row for row in rows if is_date(row.cells[0]) and all(map(is_number, row.cells[1:]))]
    layouts = {2: ["date", "value"], 3: ["year", "month", "value"], 13: ["year", *NAMES]}
    widths = {len(row.cells) for row in body}
    if len(body) < max(2, len(rows) / 2) or len(widths) > 1 or not widths <= set(layouts):
        raise InputError(
            f"No table with dates was found in {name}. A table needs a header row with a date column, with year and "
            "month columns, or with a year column and one column a month."
        )
    notes.append(f"It has no header; its columns are taken to be {', '.join(layouts[len(body[0].cells)][:3])}.")
    return Frame(layouts[widths.pop()], body)
