import csv
import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import answers, everything, opened, world

import s4cast
from s4cast import InputError
from s4cast._months import iso, parse_season
from s4cast.data.records.seasons import available_years

STATIONS = ("Saint-Louis", "Ségou", "São João")
VALUES = np.random.default_rng(0).gamma(2, 50, (36, 3)).round(1)
VALUES[4, 1] = np.nan
MONTH_NAMES = {
    "en": "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "fr": "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
    "es": "Enero Febrero Marzo Abril Mayo Junio Julio Agosto Septiembre Octubre Noviembre Diciembre",
    "pt": "JAN FEV MAR ABR MAI JUN JUL AGO SET OUT NOV DEZ",
}
DATES = [
    "{y}-{m:02}",
    "{y}-{m:02}-15",
    "15/{m}/{y}",
    "{m:02}/01/{y}",
    "01.{m:02}.{y}",
    "{name} {y}",
    "1-{name}-{y}",
    "{y}{m:02}",
    "{y}/{m}/1 00:00",
    "{name}-{yy}",
]


def text_file(text, name="table.txt"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def rows_of(shape, language, spelling, missing):
    names = MONTH_NAMES[language].split()
    when = [(1999 + step // 12, step % 12 + 1) for step in range(36)]
    dates = [spelling.format(y=y, yy=str(y)[2:], m=m, name=names[m - 1]) for y, m in when]
    cells = [[missing if np.isnan(value) else float(value) for value in row] for row in VALUES]
    year, station = {
        "en": ("Year", "Station"),
        "fr": ("Année", "Station"),
        "es": ("Año", "Estación"),
        "pt": ("Ano", "Estação"),
    }[language]
    if shape == "wide":
        return [["date", *STATIONS], *([date, *row] for date, row in zip(dates, cells, strict=True))]
    if shape == "across":
        return [[station, *dates], *([name, *(row[s] for row in cells)] for s, name in enumerate(STATIONS))]
    if shape == "long":
        return [
            [station, "Date", "rain (mm)"],
            *([name, dates[t], cells[t][s]] for s, name in enumerate(STATIONS) for t in range(36)),
        ]
    if shape == "year and month":
        return [[year, "month", *STATIONS], *([y, names[m - 1], *row] for (y, m), row in zip(when, cells, strict=True))]
    body = (
        [name, 1999 + y, *(cells[12 * y + m][s] for m in range(12)), 1234.5]
        for s, name in enumerate(STATIONS)
        for y in range(3)
    )
    return [[station, year, *names, "Total"], *body]


@settings(max_examples=5 * settings().max_examples)
@given(
    st.sampled_from(["wide", "across", "long", "year and month", "year by month"]),
    st.sampled_from(list(MONTH_NAMES)),
    st.sampled_from(DATES),
    st.sampled_from(["", "NA", -999, "-"]),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (";", "."), (",", ","), ("xlsx", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_any_spreadsheet_layout_reads_alike(shape, language, spelling, missing, marks, encoding, decorated):
    rows = rows_of(shape, language, spelling, missing)
    if decorated:
        rows = [
            ["Monthly rainfall, 1999 to 2001"],
            [],
            *rows[:2],
            [""] * len(rows[0]),
            *rows[2:],
            [],
            ["Source: made up"],
        ]
    if marks[0] == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save("table.csv")
    else:
        with Path("table.csv").open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=marks[0]).writerows(
                [str(cell).replace(".", marks[1]) if isinstance(cell, float) else cell for cell in row] for row in rows
            )
    record = opened("table.csv")
    assert (record.sites.names, iso(record.steps[0])) == (STATIONS, "1999-01")
    np.testing.assert_array_equal(everything(record), VALUES)


def test_a_workbook_with_real_dates_and_two_sheets():
    book = openpyxl.Workbook()
    for page in (book.active, book.create_sheet("Rain")):
        for row in [
            ["Date", "A"],
            *([datetime.datetime(2000, month, 1), len(page.title) + 0.5] for month in range(1, 5)),
        ]:
            page.append(row)
    book.save("book.xlsx")
    with pytest.raises(InputError, match="sheet to one of: Sheet, Rain"):
        opened("book.xlsx")
    assert everything(opened("book.xlsx", sheet="rain")).ravel().tolist() == [4.5] * 4


@pytest.mark.parametrize(
    ("text", "message", "keys", "first", "value"),
    [
        ("date,a\n01/06/1990,1\n01/06/1991,2\n", "date_order", {"date_order": "day-first"}, "1990-06", 1),
        ("date;a\n1990-01;1,234\n1990-02;2,500\n", "decimal", {"decimal": "comma"}, "1990-01", 1.234),
        ("station,date,rain,tmax\nA,1990-01,1,30\nA,1990-02,2,31\n", "variable", {"variable": "tmax"}, "1990-01", 30),
        ("station,date,rain\nA,1990-01,1\nA,1990-01,3\n", "repeated", {"repeated": "mean"}, "1990-01", 2),
    ],
)
def test_an_ambiguous_table_names_the_answer_that_settles_it(text, message, keys, first, value):
    with pytest.raises(InputError, match=f"Set predictand.{message} to one of"):
        opened(text_file(text))
    record = opened("table.txt", **keys)
    assert (iso(record.steps[0]), everything(record)[0, 0]) == (first, value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,a\n1990-01,1\n1990-02,1O.5\n1990-03,2\n", 'line 3, has "1O.5"'),
        ("date,a,b\n1990-01,1,5,2\n1990-02,1,2\n", "line 2, has 4 cells under 3 headings"),
        ("date,a\n1990-01,1\n1990-13,1\n1990-03,2\n", '"1990-13" where a date should be'),
        ("some notes\nabout nothing\n", "No table with dates"),
    ],
)
def test_a_broken_table_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        opened(text_file(text))


def test_coordinates_in_columns_or_in_rows():
    for text in (
        "station,lat,lon,date,rain\nA,12.5,8W,1990-01,1\nA,12.5,8W,1990-02,1\n",
        "date,A\nlat,12.5\nlon,-8\n1990-01,1\n1990-02,1\n",
    ):
        sites = opened(text_file(text)).sites
        assert (sites.names, sites.lat.tolist(), sites.lon.tolist()) == (("A",), [12.5], [-8])


def test_yearly_tables_join_although_their_stations_differ():
    (
        text_file("date,A,B\n1990-11,1,2\n1990-12,3,4\n", "1990.csv"),
        text_file("date,C,A\n1991-01,5,6\n1991-02,7,8\n", "1991.csv"),
    )
    record = opened("*.csv")
    assert record.sites.names == ("A", "B", "C")
    np.testing.assert_array_equal(everything(record)[1:3], [[3, 4, np.nan], [6, np.nan, 5]])


def test_spellings_of_one_name_are_one_station_and_a_remarks_column_is_none():
    record = opened(text_file("station,date,rain\nSégou,1990-01,1\nSEGOU.,1990-02,2\nSégou,1990-03,3\n"))
    assert (record.sites.names, record.notes[:-1]) == (("Ségou",), ["Ségou and SEGOU. are taken to be one station."])
    assert opened(text_file("date,A,B,remark\n1990-01,1,2,dry\n1990-02,3,4,checked\n")).sites.names == ("A", "B")


def test_a_row_that_begins_with_a_spreadsheet_error_is_no_comment():
    record = opened(text_file("# A comment\nA,date\n#N/A,1990-01\n2,1990-02\n"), repeated="first")
    assert record.timeline.months.size == 2


JULY_TO_JUNE = "Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun\n{}," + ",".join(map(str, range(1, 13)))


def test_a_year_that_runs_from_july_is_not_read_as_a_calendar_year():
    with pytest.raises(InputError, match=r"run from Jul to Jun.*year_of"):
        opened(text_file("Year," + JULY_TO_JUNE.format(1961)))
    assert opened("table.txt", year_of="last-month").period == "Jul 1960 to Jun 1961"
    assert everything(opened("table.txt", year_of="first-month")).ravel().tolist() == list(range(1, 13))


@pytest.mark.parametrize(
    ("text", "period", "first"),
    [
        ("Season," + JULY_TO_JUNE.format("1961/62"), "Jul 1961 to Jun 1962", [1]),
        ("Year,JFM,AMJ,JAS,OND\n1990,1,2,3,4\n", "JFM 1990 to OND 1990", [1]),
        ("Year,J,F,M,A,M,J,J,A,S,O,N,D\n1990" + ",5" * 12, "Jan 1990 to Dec 1990", [5]),
        ("Month,1990,1991,1992,1993,1994\nJan,1,2,3,4,5\nFeb,6,7,8,9,10\n", "Jan 1990 to Feb 1994", [1]),
        (
            "Year,Month," + ",".join(map(str, range(1, 32))) + "\n1990,4" + ",2" * 30 + ",\n",
            "Apr 1990 to Apr 1990",
            [2],
        ),
        ("YEAR,DOY,rain\n" + "".join(f"1990,{day},{day}\n" for day in range(32, 60)), "Feb 1990 to Feb 1990", [45.5]),
        ("ID,A,B\nLON,1,2\nLAT,3,4\nMONTHLY/ELEV,5,6\n199001,7,8\n199002,9,10\n", "Jan 1990 to Feb 1990", [7, 8]),
        ("STN\tA\tB\nLAT\t3\t4\nLON\t1\t2\n1990\t7\t8\n1991\t9\t10\n", "1990 to 1991", [7, 8]),
        ("date,Mayo,Julio,Total\n1990-01-01,1,2,3\n1990-02-01,4,5,9\n", "Jan 1990 to Feb 1990", [1, 2]),
        (
            "Product code,Station number,Year,Month,Rain,Quality\nX1,66062,1990,1,7,Y\nX1,66062,1990,2,8,N\n",
            "Jan 1990 to Feb 1990",
            [7],
        ),
    ],
)
def test_layouts_of_weather_services(text, period, first):
    record = opened(text_file(text))
    assert (record.period, everything(record)[0].tolist()) == (period, first)


def test_rain_by_dekad_becomes_a_daily_rate():
    record = opened(
        text_file(
            "date,rain (mm)\n" + "".join(f"19900{month}{dekad},30.4375\n" for month in (1, 2) for dekad in (1, 2, 3))
        )
    )
    assert (record.units, everything(record).ravel().tolist()) == (
        "mm/day",
        pytest.approx([91.3125 / 31, 91.3125 / 28]),
    )


def test_a_file_for_each_station_and_rows_of_several_elements():
    (
        text_file("date,rain\n1990-01,1\n1990-02,2\n", "Podor.csv"),
        text_file("date,rain\n1990-01,3\n1990-02,4\n", "Thies.csv"),
    )
    assert opened("*.csv").sites.names == ("Podor", "Thies")
    name = text_file(
        "station,lat,lon,date,value,element\nA,14°30'N,17°15'W,1990-01,1,RR\nA,14°30'N,17°15'W,1990-01,30,TX\n"
    )
    with pytest.raises(InputError, match=r"select\.element to one of: RR, TX"):
        opened(name)
    record = opened(name, select={"element": "tx"})
    assert (everything(record).item(), record.sites.lat.item(), record.sites.lon.item()) == (30, 14.5, -17.25)


def test_a_yearly_predictor_must_say_which_season_it_is():
    text_file("year,x\n" + "".join(f"{year},{year * 7 % 11}\n" for year in range(1951, 2011)))
    with pytest.raises(InputError, match=r"Set predictor\.covers"):
        s4cast.run(answers("table.txt", world()[1]))
    assert s4cast.run(answers("table.txt", world()[1], predictor={"covers": "AMJ"})).selection == "AMJ"


def test_psl_text_with_its_own_missing_value():
    record = opened(
        text_file(
            " 1990 1991\n1990"
            + " -9.5" * 2
            + " 1.5" * 10
            + "\n1991"
            + " 2.5" * 12
            + "\n -9.5\n An index\n http://example\n"
        )
    )
    assert (iso(record.steps[0]), record.steps.size) == ("1990-03", 22)


def test_cpc_text_with_two_tables_and_columns_that_run_together():
    header = "YEAR JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC\n"
    name = text_file(
        "".join(
            f"PRESSURE\n  {title}\n\n{header}1990 {value}" + "-999.9" * 11 + "\n"
            for title, value in (("ANOMALY", 2.5), ("STANDARD", 1.5))
        )
    )
    assert [everything(opened(name, variable=variable)).tolist() for variable in (None, "standard")] == [
        [[2.5]],
        [[1.5]],
    ]


def test_cpc_text_with_repeated_headings_and_with_overlapping_seasons():
    name = text_file("A title\n YR MON NINO3 ANOM NINO3.4 ANOM\n1990 1 25.0 0.1 26.0 0.2\n1990 2 25.0 0.1 26.0 0.3\n")
    assert everything(opened(name, variable="nino3.4 anom")).ravel().tolist() == [0.2, 0.3]
    record = opened(text_file("SEAS YR TOTAL ANOM\nNDJ 1990 26 0.4\nDJF 1991 26 0.5\n"))
    assert [available_years(record, parse_season(season)) for season in ("NDJ", "DJF")] == [{1991}, {1991}]
    with pytest.raises(InputError, match="holds 3-month means"):
        available_years(record, parse_season("DJFM"))


def test_fortran_floats_under_several_title_lines():
    record = opened(
        text_file(
            "Volume (m**3,5N-5S)\nAn office\n\n date Volume Anomaly\n198001 0.26E+16 -.76E+14\n198002 "
            "0.25D+16 0.70E+14\n"
        )
    )
    assert everything(record).ravel().tolist() == [-0.76e14, 0.7e14]


CPT = (
    "xmlns:cpt=http://iri.columbia.edu/CPT/v10/\ncpt:nfields=1\ncpt:field=prcp, cpt:nrow=2, cpt:ncol=2, cpt:row=T, "
    "cpt:col={}, cpt:missing=-1\n\tA\tB\n{}1982-12/1983-02\t1.5\t-1\n1983-12/1984-02\t2.5\t3\n"
)


@pytest.mark.parametrize(("kind", "extra"), [("index", ""), ("station", "cpt:X\t10\t11\ncpt:Y\t5\t6\ncpt:elev\t\t\n")])
def test_cpt_stations_and_indices(kind, extra):
    record = opened(text_file(CPT.format(kind, extra)))
    np.testing.assert_array_equal(everything(record), [[1.5, np.nan], [2.5, 3]])
    assert (record.period, record.sites.is_placed) == ("DJF 1983 to DJF 1984", kind == "station")
    with pytest.raises(InputError, match="truncated"):
        opened(text_file(CPT.format(kind, extra)[:-23]))


def test_forecasts_written_for_cpt_read_back():
    result = s4cast.run(answers(*world()), out="out").isel(selection=0).sel(period="EP")
    values, above = (
        opened("out/cpt/forecast-values.tsv"),
        opened("out/cpt/forecast-probabilities.tsv", variable="rain category 3"),
    )
    assert (values.period, values.segments[0].stamps.lead) == ("JAS 2011 to JAS 2011", 1)
    np.testing.assert_allclose(everything(values)[0], result.forecast_absolute.values.ravel(), rtol=1e-6)
    np.testing.assert_allclose(everything(above)[0], 100 * result.forecast_probability[2].values.ravel(), rtol=1e-6)


@pytest.mark.parametrize("placed", [True, False])
def test_stations_run_to_a_report_and_their_names_stay_text(placed, request):
    if placed:
        # Names are drawn only where stations have no place.
        request.getfixturevalue("unrendered")
    sst, rain = world()
    names = ["=1+1", "<script>x</script>", "$5 \\frac$", "@Ségou"]
    with Path("stations.csv").open("w", encoding="utf-8", newline="") as file:
        rows = ([str(time)[:7], *row] for time, row in zip(rain.time.values, rain.values[:, 0], strict=True))
        csv.writer(file).writerows(
            [["date", *names], *[["lat", 10, 11, 12, 13], ["lon", 178, 179, -179, -178]] * placed, *rows]
        )
    result = s4cast.run(answers(sst, "stations.csv", title="<b>$x^$</b>"), out="out")
    assert result.station.values.tolist() == names
    with Path("out/stations.csv").open(encoding="utf-8-sig") as file:
        assert [row[0] for row in csv.reader(file)] == ["station", "'=1+1", names[1], names[2], "'@Ségou"]
    page = s4cast.draw_figures("out").read_text(encoding="utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page and "&lt;b&gt;$x^$" in page
    np.testing.assert_allclose(
        everything(opened("out/cpt/forecast-values.tsv"))[0], result.forecast_absolute[0, 2], rtol=1e-6
    )


@pytest.mark.parametrize(("value", "fill"), [("1,5", "9,96921E+36"), ("1.5", "9.96921e+36")])
def test_a_huge_fill_value_is_missing_with_either_decimal_mark(value, fill):
    rows = [f"1990-{month:02};{fill if month == 2 else value}\n" for month in range(1, 13)]
    Path("t.csv").write_text("date;rain\n" + "".join(rows), encoding="utf-8")
    np.testing.assert_array_equal(everything(opened("t.csv")).ravel()[:3], [1.5, np.nan, 1.5])
