"""What a table means: as the answers say it, as its headings do, or as its producer does. All data are synthetic."""

import json
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import command, everything, opened, question, saved

from s4cast import InputError
from s4cast.data import units
from s4cast.data.records.sites import cut
from s4cast.data.sources.library import Library
from s4cast.wizard.questions import ask_source
from s4cast.wizard.session import Prompter, Session, TerminalPrompter

_random = np.random.default_rng(2)
DAYS = pd.date_range("1991-01-01", "1993-12-31")
TENTHS = pd.Series((_random.gamma(0.7, 100, DAYS.size) * (_random.random(DAYS.size) < 0.4)).astype(int), DAYS)
RAIN = TENTHS / 10
TOTALS = RAIN.resample("MS").sum().round(1)
MONTHLY = [(f"{month:%Y-%m-%d}", total) for month, total in TOTALS.items()]
GAUGE = "ZZ000000001"


def daily(record):
    """The first station's stored values, by their dates."""
    times = np.arange(record.timeline.months.size)
    values = np.concatenate([block for _, block in record.distinct_blocks(times, cut(record.sites, None))])
    years, months = np.divmod(record.timeline.months, 12)
    dates = pd.to_datetime({"year": years, "month": months + 1, "day": record.timeline.days.astype(int) + 1})
    return pd.Series(values[:, 0], pd.DatetimeIndex(dates)).reindex(DAYS)


@given(st.permutations(range(7)), st.sampled_from(",;\t"), st.booleans())
def test_any_tidy_table_is_read_once_its_columns_are_named(order, mark, by_number):
    header = ["date", "vuosi", "kuukausi", "name", "asema", "flag", "rain"]
    rows = [
        ("2020-05-17", month.year, month.month, "agency", code, round(total * 10) + code, 1.5)
        for code in (7, 8)
        for month, total in TOTALS.items()
    ]
    name = saved([[row[index] for index in order] for row in [header, *rows]], mark)
    called = [order.index(index) + 1 for index in range(7)] if by_number else header
    record = opened(name, columns={"time": called[1:3], "station": called[4], "value": called[5]}, scale=0.1)
    assert (record.sites.names, record.period) == (("7", "8"), "Jan 1991 to Dec 1993")
    np.testing.assert_allclose(everything(record), np.c_[TOTALS + 0.7, TOTALS + 0.8])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"columns": {"value": "rian"}}, 'no column "rian". Did you mean rain'),
        ({"columns": {"value": "rain", "station": "rain"}}, "names rain twice"),
        ({"columns": {"value": "rain"}, "variable": "tmax"}, "Remove one of them"),
    ],
)
def test_columns_that_cannot_be_meant_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        opened(saved([["date", "rain", "tmax"], *((*row, 30) for row in MONTHLY)]), **keys)


def test_scale_applies_to_a_grid_too():
    plain, scaled = opened("demo-rain"), opened("demo-rain", scale=2)
    window = cut(plain.sites, None)
    np.testing.assert_array_equal(scaled.read(plain.steps[:2], window), 2 * plain.read(plain.steps[:2], window))


def test_a_word_for_missing_is_asked_about_and_does_not_hide_a_number_for_it():
    cells = ["NULO" if day % 50 == 1 else -1 if day % 50 == 2 else rain for day, rain in enumerate(RAIN)]
    name = saved([["date", "rain"], *zip(DAYS.date, cells, strict=True)])
    assert question(name) == ("missing", ["NULO"])
    assert question(name, missing="nulo") == ("missing", ["nulo, -1", "nulo, none"])
    np.testing.assert_array_equal(
        daily(opened(name, missing="nulo, -1")), RAIN.mask(np.isin(np.arange(RAIN.size) % 50, (1, 2)))
    )


@pytest.mark.parametrize(
    ("header_mark", "row_mark", "ending"), [("\t\t", "\t", ""), ("\t\t", "\t", "\t"), ("\t", "\t\t", "")]
)
def test_doubled_tabs_do_not_move_a_heading(header_mark, row_mark, ending):
    title = f"FECHA{header_mark}PRECIP\tEVAP\n{header_mark}(mm)\t(cm)\n"
    record = opened(
        saved([(date, f"{total}\t4{ending}") for date, total in MONTHLY], row_mark, title), variable="PRECIP"
    )
    assert (everything(record).ravel().tolist(), record.units) == (TOTALS.tolist(), "mm")
    assert "line them up" in record.notes[0]


def test_a_header_with_more_cells_than_any_row_is_remarked_on():
    record = opened(saved([["date", "tmax", "rain"], *MONTHLY]), variable="tmax")
    assert "may not line up" in record.notes[0]


@pytest.mark.parametrize(
    ("heading", "unit", "quantity"),
    [
        *(
            (name, "mm", "rain")
            for name in ("rain_mm", "RAINMM", "RainMm", "rain.mm.", "Rain in mm", "mm_rain", "rr-mm")
        ),
        ("Rain (mm) at 9 am", "mm", "rain"),
        ("precip_mm_per_day", "mm/day", "rain"),
        ("prcp_in", "in", "rain"),
        ("tmax_C", "degC", "temperature"),
        ("Q [m3 s-1]", "m³/s", "other"),
        ("flow_m3s", "m³/s", "other"),
        ("Inflow (MCM)", "hm³", "other"),
        ("grain_yield_t_ha", "t/ha", "other"),
        ("Runoff (mm)", "mm", "other"),
        *((name, "", "other") for name in ("Site C", "Grimm", "Belo Monte (Xingu)", "Ban Tha", "Bahrain")),
    ],
)
def test_units_count_however_they_are_joined_to_a_heading(heading, unit, quantity):
    record = opened(saved([["date", heading], *MONTHLY]))
    assert (record.units, units.quantity(record.variable, record.long_name, record.units)) == (unit, quantity)


def test_daily_volumes_become_a_rate():
    assert opened(saved([["date", "Inflow (hm3)"], *zip(DAYS.date, RAIN, strict=True)])).units == "hm³/day"


def test_advice_on_units_keeps_the_climate_possible():
    name = saved([["date", "rain"], *((date, round(total * 20)) for date, total in MONTHLY)])
    (note,) = opened(name).notes
    assert "not its total" in note and note.count("units =") == 1 and "scale = 0.1" in note
    assert "more than any climate" in opened(name, units="mm").notes[0]


def test_inspect_shows_the_columns_and_a_year_of_rain():
    name = saved([["Codigo", "Fecha", "lluvia_mm"], *(("A", date, 70) for date, _ in MONTHLY)])
    out = command("inspect", name).out
    assert "time: Fecha; station: Codigo; value: lluvia_mm" in out and "about 840 mm a year" in out
    assert json.loads(command("inspect", name, "--json", "--set", "scale=0.1").out)["typical"] == "about 84 mm a year"


def test_at_a_terminal_the_wizard_lets_a_reading_be_corrected(capsys):
    name = saved([["station", "date", "rain (mm)", "count"], *(("A", date, 1, 700) for date, _ in MONTHLY)])
    typed = [name, "value", "nothing", "value", "count", "scale", "0,1", "units", "mm", "yes"]
    session = Session(TerminalPrompter(), Library(Path()))
    with mock.patch.object(TerminalPrompter, "ask", Prompter.ask), mock.patch("sys.stdin") as keyboard:
        keyboard.readline.side_effect = typed
        ask_source(session, "predictand", "What", "", ["demo-rain"])
    assert session.get("predictand") == {"source": name, "columns": {"value": "count"}, "scale": 0.1, "units": "mm"}
    out = capsys.readouterr().out
    assert 'no column "nothing"' in out and "about 840 mm a year" in out


@pytest.mark.parametrize(("sites", "key"), [(5, "select.basin"), (75, "columns.station")])
def test_repeated_is_not_advised_while_a_column_tells_rows_apart(sites, key):
    rows = [(100 + site, year, site + year / 8) for site in range(sites) for year in range(1991, 2001)]
    assert question(saved([["basin", "year", "Q"], *rows]))[0] == key
    assert opened("table.csv", columns={"station": "basin"}).sites.size == sites
    assert opened(saved([["HYBAS_ID", "year", "Q"], *rows])).sites.size == sites


def test_nor_for_a_few_rows_that_are_of_another_kind():
    rows = [*((*row, "manual") for row in MONTHLY), (MONTHLY[3][0], 1.5, "automatic")]
    name = saved([["station", "date", "rain", "sensor"], *(("A", *row) for row in rows)])
    assert question(name) == ("select.sensor", ["manual", "automatic"])


def test_the_date_of_a_station_is_not_that_of_its_rows():
    rows = [(code, f"196{code}-03-15", date, total, 50) for code in (1, 2) for date, total in MONTHLY]
    record = opened(saved([["CodigoEstacion", "FechaInstalacion", "Fecha", "Valor", "Grado"], *rows]))
    np.testing.assert_array_equal(everything(record), np.c_[TOTALS, TOTALS])


def test_codes_that_look_like_months_are_stations_where_dates_run_down():
    codes = tuple(f"X20010{number}" for number in range(1, 8))
    assert opened(saved([["DATE", *codes], *((date, *[total] * 7) for date, total in MONTHLY)])).sites.names == codes


def test_crops_are_dated_by_their_harvest_and_codes_are_no_values():
    header = ["Area Code (M49)", "Area", "planting_year", "harvest_year", "Unit", "Value"]
    rows = [
        (code, area, year - 1, year, "kg/ha", code + 0.5)
        for code, area in ((4, "A"), (8, "B"))
        for year in (1991, 1992)
    ]
    record = opened(saved([header, *rows]))
    assert (record.period, record.units, record.sites.names) == ("1991 to 1992", "kg/ha", ("A", "B"))
    assert everything(record)[0].tolist() == [4.5, 8.5]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("year,start_rain", ["1991,169", "1992,170", "1993,370"]),
        ("year,start_rain,start_rain_date", ["1991,169,1991-06-18", "1992,170,1992-06-18", "1993,370,1994-01-05"]),
        ("year,onset", ["1991,18/06/1991", "1992,18/06/1992", "1993,05/01/1994"]),
        ("year,sowing", ["1991,18 Jun", "1992,18 Jun", "1993,5 Jan 1994"]),
    ],
)
def test_a_date_a_year_is_a_day_of_the_year(header, rows):
    record = opened(saved([[line] for line in (header, *rows)]))
    assert (record.period, record.units) == ("1991 to 1993", "day of year")
    assert everything(record).ravel().tolist() == [169, 170, 370]
    assert units.quantity(record.variable, record.long_name, record.units) == "other"


def ghcn_rows(failed):
    days = [(f"{day:%Y%m%d}", rain, "X" * (day == failed)) for day, rain in TENTHS.items()]
    return [
        (GAUGE, day, *entry, "S", "")
        for day, rain, flag in days
        for entry in (("TMAX", 301, "", ""), ("PRCP", rain, "", flag))
    ]


def ghcn_columns(failed):
    rows = [(GAUGE, day.date(), rain, f'",{"X" * (day == failed)},S"', 301) for day, rain in TENTHS.items()]
    return [("STATION", "DATE", "PRCP", "PRCP_ATTRIBUTES", "TMAX"), *rows]


def ghcn_fixed(failed):
    lines = []
    for month, days in TENTHS.resample("MS"):
        rain = "".join(f"{rain:5} {'X' if day == failed else ' '}S" for day, rain in days.items())
        for element, cells in (("PRCP", rain), ("TMAX", "  301  S" * days.size)):
            lines.append([f"{GAUGE}{month:%Y%m}{element}{cells}{'-9999   ' * (31 - days.size)}".rstrip()])
    return lines


@pytest.mark.parametrize("form", [ghcn_rows, ghcn_columns, ghcn_fixed])
def test_ghcn_daily_is_in_tenths_and_without_what_failed_its_checks(form):
    name = saved(form(DAYS[40]))
    assert question(name)[1] == ["PRCP", "TMAX"]
    for keys in ({}, {"units": "mm"}, {"units": "mm", "scale": 0.1}):
        record = opened(name, variable="PRCP", **keys)
        np.testing.assert_array_equal(daily(record), RAIN.mask(DAYS[40] == DAYS))
        assert record.units == "mm/day"
    assert daily(opened(name, variable="TMAX")).eq(30.1).all()


def test_ghcn_daily_that_was_ordered_in_millimetres_is_not_divided():
    rows = [(GAUGE, "A", day.date(), rain) for day, rain in RAIN.items()]
    np.testing.assert_array_equal(daily(opened(saved([("STATION", "NAME", "DATE", "PRCP"), *rows]))), RAIN)


def test_gsod_is_in_inches_and_fahrenheit():
    rows = [(99999099999, day.date(), 86, 99.99 if day == DAYS[3] else 0.1, "000000") for day in DAYS]
    name = saved([("STATION", "DATE", "TEMP", "PRCP", "FRSHTT"), *rows])
    for unit, rain in ((None, 2.54), ("mm", 2.54), ("inches", 0.1)):
        np.testing.assert_allclose(daily(opened(name, variable="PRCP", units=unit))[2:5], [rain, np.nan, rain])
    np.testing.assert_allclose(everything(opened(name, variable="TEMP")), 30)


def test_rain_of_several_days_is_counted_once_and_a_true_gap_stays_one():
    read = RAIN.where(DAYS.day_of_week != 0, RAIN + RAIN.shift(1)).mask(DAYS.day_of_week == 6).round(1)
    read["1992-06-01":"1992-06-30"] = np.nan
    rows = [
        (
            1,
            day.year,
            day.month,
            day.day,
            "" if np.isnan(rain) else rain,
            1 + (day.day_of_week == 0) if rain > 0 else "",
        )
        for day, rain in read.items()
    ]
    header = ["Station number", "Year", "Month", "Day", "Rainfall amount (millimetres)"]
    found = daily(opened(saved([[*header, "Period over which rainfall was measured (days)"], *rows])))
    assert found[:"1992-05-30"].notna().all() and found["1992-06"].isna().all()
    assert found[:"1992-05-30"].sum() == pytest.approx(RAIN[:"1992-05-30"].sum())
    np.testing.assert_array_equal(found["1991-01-08":"1991-01-12"], RAIN["1991-01-08":"1991-01-12"])


@pytest.mark.parametrize("layout", ["down", "down, 365", "across", "beside dates"])
def test_each_day_of_the_year_is_on_its_date(layout):
    numbers = DAYS.day_of_year + ((DAYS.month > 2) & ~DAYS.is_leap_year & (layout != "down, 365"))
    table = pd.DataFrame({"year": DAYS.year, "doy": numbers, "rain": RAIN.to_numpy()})
    if layout == "beside dates":
        table = table.assign(date=DAYS, day_in_month=DAYS.day, s_doy=(numbers + 99) % 366 + 1)
    if layout == "across":
        table = table.pivot_table("rain", "year", "doy").reset_index()
    table.to_csv("table.csv", index=False)
    np.testing.assert_array_equal(daily(opened("table.csv")), RAIN)


def test_what_river_agencies_say_above_their_tables():
    title = "# GRDC-No.: 1\n# Station: GAUGE A\n# Latitude (DD): 10.5\n# Longitude (DD): -7.5\n# Unit of measure: m?s\n"
    rows = [(date, "--:--", f"{total:.3f}") for date, total in MONTHLY]
    record = opened(saved([("YYYY-MM-DD", "hh:mm", "Value"), *rows], ";", title))
    assert (record.sites.names, record.sites.lon.item(), record.units) == (("GAUGE A",), -7.5, "m³/s")
    assert everything(record).ravel().tolist() == TOTALS.tolist()
    title = "file,timestamp,2020-01-02T10:00:00\nstation,name,Brook\ndataType,units,m3/s\ndata,first,1991-01-01\n"
    record = opened(saved([*MONTHLY[:-1], (*MONTHLY[-1], "E")], ",", title))
    assert (record.sites.names, record.units, everything(record).ravel().tolist()) == (
        ("Brook",),
        "m³/s",
        TOTALS.tolist(),
    )


def test_a_bad_cell_of_a_cpt_file_is_blamed_on_its_own_line():
    title = "xmlns:cpt=x\ncpt:field=prcp, cpt:nrow=2, cpt:ncol=1, cpt:row=T, cpt:col=station\n"
    rows = [("", "A"), ("cpt:X", 1), ("cpt:Y", "#DIV/0!"), ("1991-07/09", 1), ("1992-07/09", 2)]
    with pytest.raises(InputError, match="line 5"):
        opened(saved(rows, "\t", title))
