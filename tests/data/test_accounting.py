"""Every row and column of a table is used, named as left out, or asked about. All the rain here is synthetic."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import command, everything, opened, question, saved

from s4cast import InputError
from s4cast.answers.base import Source
from s4cast.data.formats.tables import text
from s4cast.data.sources.library import Library

_random = np.random.default_rng(1)
DAYS = pd.date_range("1991-01-01", "1993-12-31")
DAILY = pd.Series((_random.gamma(0.7, 10, DAYS.size) * (_random.random(DAYS.size) < 0.4)).round(1), DAYS)
TOTALS = DAILY.resample("MS").sum().round(1)
RATES = DAILY.resample("MS").mean()
DEKADS = DAILY.groupby([DAYS.year, DAYS.month, np.minimum((DAYS.day - 1) // 10, 2) + 1]).sum().round(1)
PENTADS = DAILY.groupby([DAYS.year, DAYS.month, np.minimum((DAYS.day - 1) // 5, 5) + 1]).sum().round(1)
BY_DAY = [(day.year, day.month, day.day, rain) for day, rain in DAILY.items()]
BY_MONTH = [(month.year, month.month, rain) for month, rain in TOTALS.items()]
DATED_DAYS = [(f"{day:%Y-%m-%d}", rain) for day, rain in DAILY.items()]
DATED_MONTHS = [(f"{month:%Y-%m}", rain) for month, rain in TOTALS.items()]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def by_year(series):
    return [[1991 + year, *values] for year, values in enumerate(series.to_numpy().reshape(3, -1))]


def days_across(filler):
    return [[year, month, *[*DAILY[f"{year}-{month}"], *[filler] * 3][:31]] for year, month, _ in BY_MONTH]


def numbered(prefix, last):
    return [f"{prefix}{number}" for number in range(1, last + 1)]


MONTHLY_LAYOUTS = {
    "no header, twelve values": by_year(TOTALS),
    "no header, annual last": [[*row, round(sum(row[1:]), 1)] for row in by_year(TOTALS)],
    "no header, annual first": [[row[0], round(sum(row[1:]), 1), *row[1:]] for row in by_year(TOTALS)],
    "no header, station's number": [[61641, *row] for row in by_year(TOTALS)],
    "no header, year and month": BY_MONTH,
    "headings in another language": [["Yıl", "Ay", "Yağış"], *BY_MONTH],
    "some months in another language": [
        ["Jahr", *MONTHS[:2], "Mär", *MONTHS[3:9], "Okt", "Nov", "Dez"],
        *by_year(TOTALS),
    ],
    "numbered months": [["year", *numbered("m", 12)], *by_year(TOTALS)],
    "months after a word": [["year", *(f"rain_{month}" for month in MONTHS)], *by_year(TOTALS)],
    "names with blanks": [["station", "year", "month", "rain"], *(("SAN JOSE", *row) for row in BY_MONTH)],
    "a header in a comment": [["#year", "month", "rain"], *BY_MONTH],
    "two-figure years": [["yy", "mm", "rain"], *((year % 100, *rest) for year, *rest in BY_MONTH)],
    "subtotals": [["year", "month", "rain"], *BY_MONTH[:12], (1991, "Total", 1000), *BY_MONTH[12:]],
}
SHORT_LAYOUTS = {
    "plurals, days across": [["Anos", "Meses", *numbered("Dia", 31)], *days_across(888)],
    "zeros for days that do not exist": [["Year", "Month", *numbered("", 31)], *days_across(0)],
    "no header, days across": days_across(-99),
    "no header, year first": BY_DAY,
    "no header, day first": [(day, month, year, rain) for year, month, day, rain in BY_DAY],
    "no header, month first": [(month, day, year, rain) for year, month, day, rain in BY_DAY],
    "dates last, under an unknown heading": [["Opad", "Kiedy"], *(row[::-1] for row in DATED_DAYS)],
    "a date beside its year and month": [
        ["date", "year", "month", "rain"],
        *((d, d[:4], d[5:7], v) for d, v in DATED_DAYS),
    ],
    "hours that end at 24": [
        ["date", "hour", "rain"],
        *((d, hour, v * (hour == 24)) for d, v in DATED_DAYS for hour in (12, 24)),
    ],
    "Earth Engine": [["system:index", "date", "mean"], *((d.replace("-", ""), d, v) for d, v in DATED_DAYS)],
    "the same days twice": [["date", "rain"], *DATED_DAYS, *DATED_DAYS[:20]],
    "36 dekads across": [["id", "year", *numbered("", 36)], *(["A", *row] for row in by_year(DEKADS))],
    "36 dekads by name": [["year", *(f"{m}_D{n}" for m in MONTHS for n in (1, 2, 3))], *by_year(DEKADS)],
    "three dekads across": [["year", "month", "D1", "D2", "D3"], *([y, m, *DEKADS[y, m]] for y, m, _ in BY_MONTH)],
    "a column of dekads": [["year", "month", "dekad", "rain"], *((*when, v) for when, v in DEKADS.items())],
    "dekads of the year": [["year", "dekad", "rain"], *((y, 3 * m + n - 3, v) for (y, m, n), v in DEKADS.items())],
    "72 pentads across": [["year", *numbered("pentad", 72)], *by_year(PENTADS)],
    "CDT's pentads": [["ID", "A"], ["LON", 1], ["LAT", 2], *((f"{y}{m:02}{n}", v) for (y, m, n), v in PENTADS.items())],
}


@pytest.mark.parametrize("layout", [*MONTHLY_LAYOUTS, *SHORT_LAYOUTS])
def test_one_gauge_reads_alike_in_any_layout(layout):
    expected = TOTALS if layout in MONTHLY_LAYOUTS else RATES
    for mark in (",", "  "):
        record = opened(saved((MONTHLY_LAYOUTS | SHORT_LAYOUTS)[layout], mark))
        assert record.period == "Jan 1991 to Dec 1993"
        np.testing.assert_allclose(everything(record), expected.to_numpy()[:, None], atol=1e-6)


def test_twelve_named_stations_a_year_are_stations():
    towns = [
        "Bamako",
        "Mopti",
        "Gao",
        "Kayes",
        "Segou",
        "Sikasso",
        "Kita",
        "Nara",
        "Nioro",
        "San",
        "Koutiala",
        "Bougouni",
    ]
    record = opened(saved([["year", *towns], *by_year(TOTALS)]))
    assert list(record.sites.names) == towns
    assert 'set across = "time"' in " ".join(record.notes)


def test_a_year_and_one_month_without_a_header():
    assert opened(saved([row for row in BY_MONTH if row[1] == 7], " ")).period == "Jul 1991 to Jul 1993"


@pytest.mark.parametrize(
    ("rows", "key", "choice"),
    [
        ([["year", *numbered("V", 12)], *by_year(TOTALS)], "across", "time"),
        (
            [
                [
                    "year",
                    *[
                        "Januari",
                        "Februari",
                        "Machi",
                        "Aprili",
                        "Mei",
                        "Juni",
                        "Julai",
                        "Agosti",
                        "Septemba",
                        "Oktoba",
                        "Novemba",
                        "Desemba",
                    ],
                ],
                *by_year(TOTALS),
            ],
            "across",
            "time",
        ),
        ([["год", *"abcdefghijkl"], *by_year(TOTALS)], "across", "time"),
        ([["date", "tmax", "rain"], *((d, 30, v) for d, v in DATED_MONTHS)], "variable", "rain"),
        ([["date", "a (mm)", "b (K)"], *((d, v, 300) for d, v in DATED_MONTHS)], "variable", "a (mm)"),
        ([["date", "a", "b"], *((d, v, 25 + v / 100) for d, v in DATED_MONTHS)], "variable", "a"),
        ([(*row, 25.1) for row in BY_MONTH], "variable", "column 3"),
        (
            [["PARAMETER", "YEAR", *MONTHS], *([p, *row] for p in ("RH2M", "PRECTOTCORR") for row in by_year(TOTALS))],
            "select.parameter",
            "PRECTOTCORR",
        ),
        (
            [["recordedFrom", "describedBy", "obsDatetime", "obsValue"]]
            + [(67, code, d, v if code == 5 else 30) for code in (2, 5) for d, v in DATED_MONTHS],
            "select.describedby",
            "5",
        ),
    ],
)
def test_a_table_that_can_mean_two_things_is_asked_about_with_the_likeliest_first(rows, key, choice):
    asked, choices = question(saved(rows))
    assert (asked, choices[0]) == (key, choice)
    answer = {"select": {key[7:]: choice}} if key.startswith("select.") else {key: choice}
    np.testing.assert_allclose(everything(opened("table.csv", **answer)).ravel(), TOTALS)


def test_stations_may_have_names_that_sound_like_other_things():
    names = ("Austin TX", "Mons", "La Source", "Rainham", "Gauge")
    assert opened(saved([["date", *names], *((d, *[v] * 5) for d, v in DATED_MONTHS)])).sites.names == names
    assert opened(saved([["year", "month", "count"], *((y, m, m % 3) for y, m, _ in BY_MONTH)])).variable == "count"


def test_the_wizard_asks_what_the_table_leaves_open():
    years = [[year, *row[1:]] for year, row in enumerate(by_year(TOTALS) * 4, 1981)]
    years[3][5] = -1
    out = command(typed=f"mca\n{saved([['year', *numbered('V', 12)], *years], name='rain.csv')}\n1\n1\n").out
    assert "? What runs across the columns? [time]" in out and "? Which value means missing? [-1]" in out
    assert "Jan 1981 to Dec 1992" in out and "The value -1 is read as missing." in out


def test_different_quantities_may_be_indices_side_by_side():
    name = saved([["date", "sst", "soi"], *((d, 27, v) for d, v in DATED_MONTHS)])
    assert Library(Path()).open(Source(source=name), "indices.1").sites.names == ("sst", "soi")


def test_days_that_come_twice_need_a_reason():
    name = saved([["date", "rain"], *DATED_DAYS, ("1991-01-04", DAILY.iloc[3] + 62)])
    with pytest.raises(InputError, match=r"4 Jan 1991 twice.*repeated"):
        opened(name)
    assert everything(opened(name, repeated="mean"))[0, 0] == pytest.approx(RATES.iloc[0] + 1)
    rows = [("A", date, member, rain + member) for date, rain in DATED_MONTHS for member in (0, 1)]
    assert question(saved([["station", "date", "run", "rain"], *rows]), variable="rain") == ("select.run", ["0", "1"])


def test_gauges_read_at_different_hours_share_their_days():
    rows = [(name, f"{date} {hour}:00", rain) for name, hour in (("A", 6), ("B", 9)) for date, rain in DATED_DAYS]
    np.testing.assert_allclose(everything(opened(saved([["station", "date", "rain"], *rows]))), np.c_[RATES, RATES])


@pytest.mark.parametrize(("code", "is_asked"), [(999, False), (888, False), (999.9, False), (-2, True), (777, True)])
def test_a_code_for_missing_is_never_rain(code, is_asked):
    gaps = np.arange(DAYS.size) % 40 == 7
    name = saved([["date", "rain"], *((d, code if gap else v) for (d, v), gap in zip(DATED_DAYS, gaps, strict=True))])
    if is_asked:
        assert question(name) == ("missing", [str(code), "none"])
        assert everything(opened(name, missing="none"))[0, 0] == pytest.approx(DAILY.mask(gaps, code)[:31].mean())
    record = opened(name, **({"missing": str(code)} if is_asked else {}))
    np.testing.assert_allclose(everything(record).ravel(), DAILY.mask(gaps).resample("MS").mean())
    assert f"The value {code} is read as missing." in record.notes


def test_a_code_within_the_range_of_the_data_is_a_question():
    rain = [999.9 if month % 6 == 0 else 12 * total for month, total in enumerate(TOTALS)]
    assert max(rain) > 1100
    assert question(saved([["date", "rain"], *zip(dict(DATED_MONTHS), rain, strict=True)]))[0] == "missing"


def test_running_totals_are_refused():
    with pytest.raises(InputError, match="running total"):
        opened(saved([["date", "rain"], *zip(dict(DATED_DAYS), DAILY.cumsum().round(1), strict=True)]))


def test_what_producers_say_above_and_below_the_header():
    title = "-BEGIN HEADER-\nLocation: Latitude -5.1  Longitude -39.2\nPRECTOTCORR  Rain (mm/day)\n-END HEADER-\n"
    record = opened(saved([["YEAR", "MO", "DY", "PRECTOTCORR"], *BY_DAY], title=title))
    assert (record.units, record.sites.lat.item(), record.sites.lon.item()) == ("mm/day", -5.1, -39.2)
    rows = [(year, month, 8.9, f"{rain}*", *["Provisional"][: year // 1993]) for year, month, rain in BY_MONTH]
    title = "Missing data is marked by --- in any month.\n"
    record = opened(saved([["yyyy", "mm", "tmax", "rain"], ["degC", "mm"], *rows], "   ", title), variable="rain")
    assert (record.units, everything(record).ravel().tolist()) == ("mm", TOTALS.tolist())


def test_ghcn_monthly_is_in_tenths_with_traces_and_failed_checks():
    entries = [(199101, 864, " "), (199102, -1, " "), (199103, 5000, "O"), (199104, 12, " ")]
    rows = [("XX000000001", "A", 9.0, 38.7, 2300.0, date, rain, " ", flag, "D", 1) for date, rain, flag in entries]
    record = opened(saved(rows))
    np.testing.assert_array_equal(everything(record).ravel(), [86.4, 0, np.nan, 1.2])
    assert (record.units, record.sites.lat.item()) == ("mm", 9)


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        (("San José", 14.7, -17.5), ("San José", 13.5, 2.2), ("San José (14.7°N 17.5°W)", "San José (13.5°N 2.2°E)")),
        (("San José", 14.7, -17.5), ("SAN JOSE", 14.72, -17.5), ("San José",)),
        (("रामपुर", 14.7, 77), ("रामपुरा", 14.7, 77), ("रामपुर", "रामपुरा")),
        (("", 10.5, 3), ("", 10.5, -3), ("10.5 3", "10.5 -3")),
    ],
)
def test_stations_are_told_apart_by_name_and_place(first, second, names):
    rows = [(*(first if month < 20 else second), *row) for month, row in enumerate(DATED_MONTHS)]
    assert opened(saved([["station", "lat", "lon", "date", "rain"], *rows])).sites.names == names


def test_a_code_for_each_row_and_a_column_of_remarks_are_not_stations():
    rows = [
        (500 + 36 * i + n, s, *row, "" if n else "estimated")
        for i, s in enumerate("AB")
        for n, row in enumerate(DATED_MONTHS)
    ]
    name = saved([["ID", "station", "date", "rain", "who knows"], *rows])
    assert opened(name).sites.names == ("A", "B")
    assert "Left out  2 columns left out: ID, who knows." in command("inspect", name).out


def with_remarks(remarks):
    return saved([["date", "rain", "remarks"], *((*row, remarks.get(n, "")) for n, row in enumerate(DATED_MONTHS))])


@pytest.mark.parametrize("remark", ['"two\nlines, here"', '5" gauge', '"a ""new""\ngauge"'])
def test_quotes_in_a_remark_change_nothing(remark):
    assert everything(opened(with_remarks({4: remark}))).ravel().tolist() == TOTALS.tolist()


@pytest.mark.parametrize("remarks", [{4: '"moved'}, {4: '"a', 9: '"b'}, {4: '"a', 5: 'b"'}])
def test_a_quote_that_would_swallow_a_row_is_refused_with_its_line(remarks):
    with pytest.raises(InputError, match="line 6, opens a quote"):
        opened(with_remarks(remarks))


def test_a_first_row_whose_cells_are_joined_by_quotes_is_not_passed_over_in_silence():
    written = as_csv(TABLES["no header"])
    Path("table.csv").write_text(f'"{written[:45]}"{written[45:]}', encoding="utf-8")
    assert "line 1 is taken for a title, and left out" in " ".join(opened("table.csv").notes)


def test_a_table_read_in_many_blocks_equals_what_pandas_reads(monkeypatch):
    monkeypatch.setattr(text, "_FIRST_BLOCK", 600)
    monkeypatch.setattr(text, "_BLOCK", 3000)
    table = pd.DataFrame({"A": DAILY / 7, "B": DAILY.mask(DAYS.day == 3) / 3, "C": DAILY}).round(6).rename_axis("date")
    Path("table.csv").write_text(
        re.sub(r"(1993-02-\d\d),0.0,", r"\1,T,", table.to_csv()) + "Source: made up\n", encoding="utf-8"
    )
    np.testing.assert_allclose(everything(opened("table.csv")), table.resample("MS").mean())


def test_a_hopeless_line_is_refused_with_its_place():
    Path("table.csv").write_text("date,rain\n" + "1," * 2_100_000, encoding="utf-8")
    with pytest.raises(InputError, match="line 2, is longer than the limit"):
        opened("table.csv")


TABLES = {
    "long": [["station", "lat", "lon", "date", "rain"]]
    + [[name, 10 + n, 3, date, rain + n] for n, name in enumerate(("Podor", "Thies")) for date, rain in DATED_MONTHS],
    "wide": [["date", "Podor", "Thies"], *([date, rain, rain + 1] for date, rain in DATED_MONTHS)],
    "one series": [["year", "month", "rain"], *map(list, BY_MONTH)],
    "months across": [["station", "year", *MONTHS], *([name, *row] for name in "AB" for row in by_year(TOTALS))],
    "days across": [["year", "month", *numbered("d", 31)], *days_across("")],
    "daily": [["date", "rain"], *map(list, DATED_DAYS[:90])],
    "no header": by_year(TOTALS),
}
HEADINGS = ["", "x", "tmax", "Total", "flag", "remarks", "No", "ID", "name", "elev", "day", "date", "Jan", "13", "type"]
CONTENTS = [
    lambda row: row,
    lambda row: row % 3 + 1,
    lambda row: round(25 + row % 7 / 10, 1),
    lambda row: 1991,
    lambda row: "",
    lambda row: "ok",
    lambda row: ("ok", "checked", "")[row % 3],
    lambda row: f"2020-05-{row % 28 + 1:02}",
]


def with_a_column(rows, draw):
    place, heading = draw(st.integers(0, len(rows[0]))), draw(st.sampled_from(HEADINGS))
    content = draw(st.sampled_from(CONTENTS))
    cells = [heading if n == 0 and isinstance(row[0], str) else content(n) for n, row in enumerate(rows)]
    return as_csv([*row[:place], cell, *row[place:]] for row, cell in zip(rows, cells, strict=True))


def with_a_row(rows, draw):
    model = draw(st.sampled_from(rows[1:]))
    label = draw(st.sampled_from(["Total", "Mean", "see notes", ""]))
    new = draw(
        st.sampled_from(
            [model, rows[0], [*model[:-1], 77.7], model[:-1], model[1:], [*model, 5], [label, *model[1:]], [label]]
        )
    )
    place = draw(st.integers(0, len(rows)))
    return as_csv([*rows[:place], new, *rows[place:]])


def with_quotes(rows, draw):
    written = as_csv(rows)
    for _ in range(draw(st.integers(1, 2))):
        place = draw(st.integers(0, len(written)))
        written = written[:place] + '"' + written[place:]
    return written


def as_csv(rows):
    written = io.StringIO()
    csv.writer(written, lineterminator="\n").writerows(rows)
    return written.getvalue()


@settings(max_examples=5 * settings().max_examples)
@given(st.sampled_from(list(TABLES)), st.sampled_from([with_a_column, with_a_row, with_quotes]), st.data())
def test_an_addition_never_changes_the_values_without_a_message(layout, change, data):
    Path("table.csv").write_text(as_csv(TABLES[layout]), encoding="utf-8")
    before = opened("table.csv")
    Path("table.csv").write_text(change(TABLES[layout], data.draw), encoding="utf-8")
    try:
        after = opened("table.csv")
    except InputError:
        return
    same = np.array_equal(before.steps, after.steps) and np.array_equal(everything(before), everything(after), True)
    assert same or set(after.notes) - set(before.notes)
