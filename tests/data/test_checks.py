"""Faults are planted in synthetic networks, and the great floods and droughts are taken from real ones."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from gauge_worlds import NAMES, after_checks, daily_rain, found, gauge_file, rain, temperature
from hypothesis import given
from hypothesis import strategies as st
from support import everything

from s4cast._errors import InputError
from s4cast.answers.base import Source
from s4cast.answers.places import box
from s4cast.data.checks.faults import nearest, over_runs, quantiles
from s4cast.data.checks.gauges import BreakError, checked
from s4cast.data.records.sites import Sites
from s4cast.data.sources.library import Library


def planted(table, station, first, last, change):
    table.loc[first:last, station] = change(table.loc[first:last, station])
    return table


@pytest.mark.parametrize("names", [NAMES, NAMES[:1]], ids=["network", "alone"])
@pytest.mark.parametrize(
    ("world", "units", "first", "last", "change", "reason"),
    [
        (rain, "mm", "2016-08", "2016-08", lambda x: 10 * x, "far too high"),
        (rain, "mm", "2016-08", "2016-08", lambda x: 0 * x, "zero for not read"),
        (rain, "mm", "2008-01", "2013-12", lambda x: 0 * x, "zero for not read"),
        (rain, "mm", "2016-08", "2016-08", lambda x: -x, "impossible"),
        (rain, "mm", "2004-01", "2004-12", lambda x: x / 25.4, "other units"),
        (temperature, "degC", "2012-08", "2012-08", lambda x: x - 11, "far too low"),
        (temperature, "degC", "2012-08", "2012-08", lambda x: 10 * x, "impossible"),
        (temperature, "degC", "1981-01", "2009-06", lambda x: 1.8 * x + 32, "other units"),
        (daily_rain, "mm", "2016-08", "2016-08", lambda x: 0 * x, "zero for not read"),
        (daily_rain, "mm", "2016-08-14", "2016-08-14", lambda x: 0 * x + 640, "far too high"),
        (
            lambda **keys: temperature(freq="D", **keys),
            "degC",
            "2016-08-14",
            "2016-08-14",
            lambda x: x / 10,
            "far too low",
        ),
    ],
)
def test_a_fault_is_set_aside_and_nothing_else(names, world, units, first, last, change, reason):
    table = planted(world(names=names), "Alpha", first, last, change)
    assert found(table, units=units) == [("Alpha", first, last, reason)]


@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.parametrize(
    ("first", "last", "factor"),
    [
        ("1981-01", "1999-12", 1 / 25.4),
        ("1981-01", "2014-12", 10),
        ("2003-01", "2024-12", 10),
        ("1995-04", "2001-09", 30),
    ],
)
def test_the_neighbours_tell_which_side_of_a_break_is_true(first, last, factor, placed):
    table = planted(rain(), "Alpha", first, last, lambda x: factor * x)
    assert found(table, placed=placed) == [("Alpha", first, last, "other units")]


def test_a_tenth_of_a_wet_month_shows_beside_neighbours():
    table = planted(rain(), "Alpha", "2016-08", "2016-08", lambda x: x / 10)
    assert found(table) == [("Alpha", "2016-08", "2016-08", "far too low")]


def test_neighbours_are_near_and_may_lie_outside_the_region():
    sites = Sites(np.array([0.0, 2.5, 5.4]), np.zeros(3), ("a", "b", "c"))
    assert [set(row) - {-1} for row in nearest(sites)] == [{1}, {0}, set()]
    source = Source(source=gauge_file(planted(rain(), "Alpha", "2016-05", "2016-05", lambda x: 0 * x)), units="mm")
    checks = checked(Library(Path()).open(source), source, "", box("3.1W 2.9W 11.9N 12.1N"), None).checks
    assert ([each["from"] for each in checks.findings], checks.outside) == (["2016-05"], NAMES[1:])


def test_a_slip_in_an_index():
    table = planted(temperature(names=["Alpha"]), "Alpha", "2016-08", "2016-08", lambda x: x + 25) - 30
    assert found(table, units="hPa") == [("Alpha", "2016-08", "2016-08", "far too high")]


def test_what_is_set_aside_is_read_as_a_gap_in_any_units():
    table = planted(rain(), "Delta", "2016-08", "2016-08", lambda x: 10 * x) / 25.4
    expected = table.copy()
    expected.loc["2016-08", "Delta"] = np.nan
    np.testing.assert_allclose(everything(after_checks(table, units="in")), expected)


@pytest.mark.parametrize("names", [NAMES, NAMES[:1]], ids=["whole network", "alone"])
def test_where_nothing_tells_the_sides_apart_each_way_out_works(names):
    table = planted(rain(names=names), names, "1981-01", "1999-12", lambda x: x / 25.4)
    with pytest.raises(
        BreakError, match=r"2[3-8] times (lower from Jan 1981 to Dec 1999|higher from Jan 2000)"
    ) as stop:
        found(table)
    ways_out = [tomllib.loads(way.rpartition(" if ")[0]) for way in str(stop.value).split("or set ")[1].split("; ")]
    false, true, both = (after_checks(table, **way["predictand"]) for way in ways_out)
    assert (np.isnan(everything(false)) ^ np.isnan(everything(true))).all()
    assert sorted(np.isnan(everything(false)).all(axis=1)[[227, 228]]) == [False, True]
    assert not both.checks.findings


def test_a_month_that_slipped_at_every_station_is_no_flood():
    table = planted(rain(), NAMES, "2016-07", "2016-07", lambda x: 10 * x)
    assert found(table) == [(name, "2016-07", "2016-07", "far too high") for name in NAMES]


@pytest.mark.parametrize("factor", [0.1, 2.5])
def test_a_drought_or_a_flood_that_the_neighbours_share_is_weather(factor):
    assert found(planted(rain(), NAMES, "2016-01", "2016-12", lambda x: factor * x)) == []


def test_of_two_equal_years_the_one_that_fits_the_neighbours_stands():
    table = rain()
    table.loc["1990", "Echo"] = table.loc["2003", "Echo"].values
    assert found(table) == [("Echo", "1990-01", "1990-12", "copied")]


def test_copied_months():
    table = rain()
    table.loc["2004-06":"2004-09", "Echo"] = table.loc["2003-06":"2003-09", "Echo"].values
    table.loc["1999-06":"1999-10", "Bravo"] = table.loc["1999-05", "Bravo"].item()
    assert found(table) == [("Bravo", "1999-06", "1999-10", "copied"), ("Echo", "2004-06", "2004-09", "copied")]
    table = rain()
    table.loc["2010-08"] = table.loc["2010-07"].values
    assert found(table) == [(name, "2010-08", "2010-08", "copied") for name in NAMES]
    table = daily_rain()
    table.loc["2010-08", "Delta"] = table.loc["2010-07", "Delta"].values
    assert found(table) == [("Delta", "2010-08", "2010-08", "copied")]


def test_coarse_values_and_seasons_spread_over_their_months_are_no_copies():
    assert found(temperature().round(), units="degC") == []
    assert found(rain().groupby(lambda month: month.year).transform("mean")) == []


@given(seed=st.integers(0, 10**6), alone=st.booleans(), world=st.sampled_from([(rain, "mm"), (temperature, "degC")]))
def test_a_sound_network_loses_nothing(seed, alone, world):
    make, units = world
    assert found(make(seed, NAMES[:1] if alone else NAMES), units=units) == []


def test_nothing_after_the_month_of_issue_is_seen():
    table = planted(rain(), "Delta", "2006-08", "2006-08", lambda x: 10 * x)
    before = after_checks(table, until=12 * 2010 + 4).checks
    after = after_checks(planted(table, NAMES, "2010-06", "2024-12", lambda x: 10 * x), until=12 * 2010 + 4).checks
    assert after.findings == before.findings
    assert (len(after.findings), after.count) == (1, 6 * (29 * 12 + 5))


def test_keep_and_drop_overrule_the_checks():
    table = planted(rain(), "Delta", "2016-08", "2016-08", lambda x: 10 * x)
    assert found(table, keep=[{"station": "delta", "from": "2016-08", "to": "2016-08"}]) == []
    assert found(table, keep=[{"station": "Delta", "to": "2016-07"}]) == [
        ("Delta", "2016-08", "2016-08", "far too high")
    ]
    dropped = [("Alpha", "1981-01", "1999-12", "dropped in the answers")]
    assert found(table, checks="none", drop=[{"station": "Alpha", "to": 1999}]) == dropped
    day = {"station": "Alpha", "from": "2001-08-03", "to": "2001-08-04"}
    assert found(daily_rain(), drop=day) == [("Alpha", "2001-08-03", "2001-08-04", "dropped in the answers")]


@pytest.mark.parametrize(
    ("stretch", "said"),
    [
        ({"station": "Delts"}, 'no station "Delts". Did you mean Delta'),
        ({"from": "August"}, "no year, month or day"),
        ({"from": "2016-13"}, "no year, month or day"),
        ({"from": "2017", "to": "2016-08"}, "Swap from and to"),
        ({}, "Give a station or a time"),
    ],
)
def test_a_mistaken_stretch_is_refused(stretch, said):
    with pytest.raises(InputError, match=said):
        found(rain(), drop=[stretch])


def test_a_record_in_other_units_than_it_says_is_refused():
    with pytest.raises(InputError, match=r"impossible in degC\. Set predictand\.units"):
        found(temperature() + 273.15, units="degC")


@given(seed=st.integers(0, 1000))
def test_the_fast_forms_equal_the_obvious_ones(seed):
    random = np.random.default_rng(seed)
    values = np.where(random.random((21, 4)) < 0.3, np.nan, random.random((21, 4)))
    expected = np.nanquantile(values, [0, 0.1, 0.5, 1], axis=0, method="nearest")
    np.testing.assert_array_equal(quantiles(values, [0, 0.1, 0.5, 1]), expected)
    for column, sums in zip(values.T, over_runs(values, ~np.isnan(values)).T, strict=True):
        by_run = pd.Series(column).groupby(np.isnan(column).cumsum()).transform("sum")
        np.testing.assert_allclose(sums, by_run.where(~np.isnan(column), 0))


@pytest.mark.parametrize(
    ("name", "place", "months"),
    [
        ("stations/botswana.nc", None, ["2000-02", "2017-02", "1992-02", "2016-01"]),
        ("stations/ceara.nc", None, ["1974-04", "1985-04", "2004-01", "2010-10", "1983-04", "1993-03", "2012-04"]),
        ("stations/ghcn-daily.nc", "135E 155E 30S 15S", ["1974-01", "2010-12", "2019-02", "2019-11"]),
        ("stations/ghcn-daily.nc", "100W 88W 27N 45N", ["1993-07", "2017-08", "1988-06", "2012-07"]),
        ("daily/niger-burkina-cpc.nc", None, ["1984-07", "1984-08", "2009-09", "2020-08"]),
    ],
)
def test_great_floods_and_droughts_survive(real_data, name, place, months):
    source = Source(source=name)
    checks = checked(Library(real_data).open(source), source, "", place and box(place), None).checks
    lost = [each for each in checks.findings for month in months if each["from"][:7] <= month <= each["to"][:7]]
    # A gauge that reads zero beside wet neighbours, or a copy, is a fault of its own.
    assert {each["reason"] for each in lost} <= {"copied", "zero for not read"}
    assert len(lost) <= 0.01 * len(months) * checks.count / 600
