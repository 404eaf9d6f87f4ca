"""A table is read rightly, or its reading is found unbelievable. All the rain here is synthetic."""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import everything, opened, question, saved

from s4cast import InputError

_random = np.random.default_rng(2)
DAYS = pd.date_range("2001-01-01", "2003-12-31")
DAILY = pd.Series((_random.gamma(0.7, 10, DAYS.size) * (_random.random(DAYS.size) < 0.4)).round(1), DAYS)
RATES = DAILY.resample("MS").mean()
DATED = [[f"{day:%Y-%m-%d}", rain] for day, rain in DAILY.items()]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def days_of(month, filler):
    return [*DAILY[f"{month:%Y-%m}"], *[filler] * 3][:31]


def days_down(year):
    by_month = [days_of(month, "") for month in RATES[str(year)].index]
    return [["Date", *MONTHS], *zip(range(1, 32), *by_month, strict=True), ["Total", *[99] * 12]]


def workbook(sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save("book.xlsx")
    return "book.xlsx"


def assert_is_the_rain(record):
    assert record.period == "Jan 2001 to Dec 2003"
    np.testing.assert_allclose(everything(record).ravel(), RATES)


def test_a_sheet_for_each_year_is_one_series():
    name = workbook({f"{year} rain": days_down(year) for year in (2003, 2002, 2001)})
    assert question(name)[1][0] == "all"
    assert_is_the_rain(opened(name, sheet="all"))
    assert opened(name, sheet="2002 rain").period == "Jan 2002 to Dec 2002"


def test_a_sheet_for_each_station_is_a_network():
    name = workbook({station: [["date", "rain"], *DATED] for station in ("St. Louis", "Podor")})
    assert opened(name, sheet="all").sites.names == ("St. Louis", "Podor")


def test_notes_beside_a_table_are_no_stations():
    notes = [["Name", "Podor"], ["Period", "2001 - 2003"], ["Height", 300], ["9999: no reading", ""]]
    rows = [[*row, "", *(notes[n] if n < len(notes) else ["", ""])] for n, row in enumerate(DATED)]
    assert_is_the_rain(opened(saved([["date", "rain", "", "WMO ID", 99001], *rows])))


def test_remarks_under_a_heading_for_stations_are_asked_about():
    remarks = {0: "opened", 1: "new gauge", 2: "checked", 3: "moved"}
    name = saved([["date", "rain", "site"], *([*row, remarks.get(n, "")] for n, row in enumerate(DATED))])
    assert question(name) == ("columns.station", ["none", "site"])
    assert_is_the_rain(opened(name, columns={"station": "none"}))


def test_days_with_a_flag_after_each_are_one_series():
    rows = [
        [101, "XX01", "005", f"{month:%Y-%m}", *(f"{x},{'M' if x < 0 else ' '}" for x in days_of(month, -99999))]
        for month in RATES.index
    ]
    assert_is_the_rain(opened(saved(rows)))


@pytest.mark.parametrize("header", [[], [["station", "month", *range(1, 32)]]])
def test_months_that_a_spreadsheet_took_for_days_are_blamed(header):
    rows = [
        ["Podor", datetime.date(2024, month.month, month.year - 2000), *days_of(month, "")] for month in RATES.index
    ]
    with pytest.raises(InputError, match="months such as Jan-01"):
        opened(workbook({"Rain": header + rows}))


@pytest.mark.parametrize(("shift", "message"), [(543, "2544 to 2546.*subtract 543"), (-621, "1380 to 1382.*Gregorian")])
def test_years_of_another_calendar_are_refused(shift, message):
    rows = [[month.year + shift, month.month, rain] for month, rain in RATES.items()]
    with pytest.raises(InputError, match=message):
        opened(saved([["year", "month", "rain"], *rows]))


def test_a_model_s_years_can_be_vouched_for():
    name = saved([["year", "rain"], *([year, year % 7] for year in range(101, 131))])
    assert opened(name, columns={"time": "year"}).period == "101 to 130"


def test_a_trace_is_no_rain_and_is_not_missing():
    name = saved([["date", "rain"], *([date, rain or -(n % 2)] for n, (date, rain) in enumerate(DATED))])
    assert question(name) == ("trace", ["-1", "none"])
    assert question(name, trace="none")[0] == "missing"
    assert_is_the_rain(opened(name, trace="-1"))


@pytest.mark.parametrize(
    ("title", "heading", "units"),
    [
        ("Precipitação diária (lida às 9 horas; em mm)", "Podor", "mm"),
        ("Rainfall (mm)", "tmax", ""),
        ("Days with rain over 1 mm", "Podor", ""),
    ],
)
def test_units_in_the_words_of_a_title(title, heading, units):
    assert opened(saved([["date", heading], *DATED], title=f"{title}\n")).segments[0].units == units


@pytest.mark.parametrize(("cell", "is_read"), [("A20000", True), ("XFD1048576", False)])
def test_a_stray_cell_far_from_the_table_is_passed_over_or_named(cell, is_read):
    book = openpyxl.load_workbook(workbook({"Rain": [["date", "rain"], *DATED]}))
    book["Rain"][cell] = "x"
    book.save("book.xlsx")
    if is_read:
        assert_is_the_rain(opened("book.xlsx"))
    else:
        with pytest.raises(InputError, match="stray cell"):
            opened("book.xlsx")


@pytest.mark.parametrize("encoding", ["mac-roman", "cp850", "latin-1", "Windows-1252", "utf-8-sig", "UTF-16"])
def test_a_stated_encoding(encoding):
    Path("table.csv").write_text("date,Thiès\n2001-01,1\n2001-02,2\n", encoding=encoding)
    assert opened("table.csv", encoding=encoding).sites.names == ("Thiès",)
