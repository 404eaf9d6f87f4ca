"""Statistics of a season's days, against loops that go one day at a time."""

import datetime
import itertools
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import s4cast
from s4cast._months import parse_season
from s4cast.answers.predictand import Forecastable, Rule
from s4cast.data.daily import record as daily_record
from s4cast.data.daily.doubts import doubts_about_search
from s4cast.data.daily.statistics import SPIN_UP, despite_gaps, margins
from s4cast.data.quantities import recognised
from s4cast.data.records.seasons import Seasons, seasonal_values
from s4cast.data.records.sites import cut
from s4cast.data.sources.library import Library


def longest_dry(days, wet_day):
    longest = run = 0
    for rain in days:
        run = 0 if rain >= wet_day else run + 1
        longest = max(longest, run)
    return longest


def by_loop(statistic, rain, first, length, rule):
    """Of the `length` days from `first` on."""
    season = rain[first : first + length]
    if statistic == "onset":
        for day in range(first, first + length):
            after = rain[day + rule.days : day + rule.days + rule.within]
            is_wet = rain[day] >= rule.wet_day and sum(rain[day : day + rule.days]) >= rule.total
            if is_wet and longest_dry(after, rule.wet_day) < rule.dry_days:
                return day - first
        return length
    if statistic == "cessation":
        water, empty_days = 0, 0
        for day in range(first - SPIN_UP, first + length + rule.empty_days - 1):
            water = min(max(water + rain[day] - rule.evaporation, 0), rule.soil)
            empty_days = empty_days + 1 if water < rule.empty and day >= first else 0
            if empty_days == rule.empty_days:
                return day - first - rule.empty_days + 1
        return length
    if statistic == "dry-spell":
        return longest_dry(season, rule.wet_day)
    return sum(day >= rule.wet_day if statistic == "wet-days" else day > rule.threshold for day in season)


STATISTICS = ["onset", "cessation", "dry-spell", "wet-days", "days-above"]
RULES = st.builds(
    Rule,
    wet_day=st.sampled_from([0.5, 1, 2]),
    total=st.sampled_from([0, 10, 20]),
    days=st.integers(1, 4),
    dry_days=st.integers(1, 6),
    within=st.sampled_from([0, 6, 12]),
    soil=st.sampled_from([30, 100]),
    evaporation=st.sampled_from([2, 5]),
    empty=st.just(5),
    empty_days=st.integers(1, 3),
    threshold=st.sampled_from([0, 10]),
)


def showers(random, shape, chance=0.5):
    """In half millimetres, so that many fall exactly on a rule's numbers."""
    return (random.random(shape) < chance) * np.round(2 * random.exponential(9, shape)) / 2


@pytest.mark.parametrize("statistic", STATISTICS)
@settings(max_examples=settings().max_examples // 2)
@given(RULES, st.integers(0, 10_000))
def test_a_value_is_void_exactly_where_some_filling_of_the_gaps_changes_it(statistic, rule, seed):
    random = np.random.default_rng(seed)
    before, after = margins(statistic, rule)
    rain = showers(random, (before + 30 + after, 4))
    for point in range(4):
        rain[-1 - random.choice(40 if before else 30, point, replace=False), point] = np.nan
    expected = []
    for days in rain.T:
        gaps, answers = np.flatnonzero(np.isnan(days)), set()
        for filling in itertools.product([0, 3, 500], repeat=gaps.size):
            filled = days.copy()
            filled[gaps] = filling
            answers.add(by_loop(statistic, filled.tolist(), before, 30, rule))
        expected.append(answers.pop() if len(answers) == 1 else np.nan)
    np.testing.assert_array_equal(despite_gaps(statistic, rain.astype(np.float32), rule), expected)


def daily(values, calendar="standard", units="mm", name="precip", first="2002-01-01"):
    time = xr.date_range(first, periods=len(values), calendar=calendar, use_cftime=calendar != "standard")
    coordinates = {"time": time, "lat": np.arange(values.shape[1]) + 10.0, "lon": np.arange(values.shape[2]) + 0.0}
    return xr.DataArray(values, coordinates, name=name, attrs={"units": units})


def opened(array, statistic, season, **keys):
    array.to_netcdf("days.nc")
    return Library(Path()).open(Forecastable(source="days.nc", season=season, statistic=statistic, **keys))


def values_of(record, season, years):
    return seasonal_values(record, [Seasons(parse_season(season, 12), 0, years)], cut(record.sites, None))[0]


@pytest.mark.parametrize(
    ("calendar", "statistic"),
    list(zip(["standard", "noleap", "360_day", "all_leap", "standard"], STATISTICS, strict=True)),
)
def test_seasons_cross_the_new_year_in_every_calendar(calendar, statistic, monkeypatch):
    monkeypatch.setattr(daily_record, "_SEASON_VALUES", 400)
    rain = daily(showers(np.random.default_rng(0), (1600, 3, 2), 0.45), calendar)
    record = opened(rain, statistic, "DJFM")
    month = 12 * rain.time.dt.year.values + rain.time.dt.month.values
    expected = []
    for year in (2003, 2004, 2005):
        days = np.flatnonzero((month >= 12 * year) & (month <= 12 * year + 3))
        points = rain.values.reshape(len(rain), -1).T.tolist()
        expected.append([by_loop(statistic, point, days[0], days.size, Rule(threshold=20)) for point in points])
    np.testing.assert_array_equal(values_of(record, "DJFM", range(2003, 2006)), expected)


@pytest.mark.parametrize(("calendar", "days"), [("standard", [90, 91]), ("noleap", [90, 90]), ("360_day", [90, 90])])
def test_no_onset_is_the_seasons_number_of_days(calendar, days):
    record = opened(daily(np.zeros((900, 1, 1)), calendar), "onset", "DJF")
    assert values_of(record, "DJF", range(2003, 2005))[:, 0].tolist() == days
    assert record.quantity.ceiling == 90


def test_units_and_absent_rows_do_not_move_a_date():
    rain = daily(showers(np.random.default_rng(1), (800, 1, 1)))
    expected = values_of(opened(rain, "onset", "JJA"), "JJA", range(2002, 2004))
    flux = (rain / 86400).astype(np.float32).assign_attrs(units="kg m-2 s-1")
    np.testing.assert_array_equal(values_of(opened(flux, "onset", "JJA"), "JJA", range(2002, 2004)), expected)

    table = pd.DataFrame({"date": rain.time.values, "rain (mm)": rain.values.ravel()})
    onset = datetime.datetime(2003, 6, 1) + datetime.timedelta(expected[1, 0])
    is_absent = (table.date == onset) | table.date.between("2002-08-01", "2002-08-31")
    table[~is_absent].to_csv("gauge.csv", index=False)
    record = Library(Path()).open(Forecastable(source="gauge.csv", season="JJA", statistic="onset"))
    np.testing.assert_array_equal(values_of(record, "JJA", range(2002, 2004)), [expected[0], [np.nan]])


def test_hot_days_are_counted_in_celsius():
    kelvin = daily(np.tile([300.0, 308.15, 309.0], 200)[:, None, None], units="K", name="tasmax")
    record = opened(kelvin, "days-above", "Jun")
    assert (record.quantity.kind, values_of(record, "Jun", range(2002, 2003)).item()) == ("hot-days", 10)
    assert record.quantity.write_rule() == "A day counts if it is above 35 °C."
    with pytest.raises(s4cast.InputError, match=r"is of rain.*days-above"):
        opened(kelvin, "onset", "Jun")


def test_other_steps_are_refused():
    with pytest.raises(s4cast.InputError, match=r"needs one value a day.*a month or more"):
        Library(Path()).open(Forecastable(source="demo-rain", season="JAS", statistic="onset"))


@pytest.mark.parametrize(
    ("statistic", "season", "rule", "said"),
    [
        ("onset", "May-Sep", None, None),
        ("cessation", "Sep-Nov", None, None),
        ("onset", "Aug-Oct", None, "starts inside the rains"),
        ("onset", "May-Jul", None, "ends before many onsets"),
        ("onset", "Jan-Apr", None, "fails in most years"),
        ("onset", "May-Sep", {"dry_days": 2}, "fails in most years"),
        ("cessation", "May-Nov", None, "starts outside the rains"),
        ("cessation", "Sep", None, "ends before the rains do"),
    ],
)
def test_a_poor_search_is_told_a_choice_that_mends_it(statistic, season, rule, said, library):
    def doubts(**keys):
        record = library.open(Forecastable(source="demo-daily", statistic=statistic, **keys))
        return doubts_about_search(record, cut(record.sites, None))

    if said is None:
        assert doubts(season=season, rule=rule) == []
        return
    if said == "fails in most years":
        (told,) = doubts(season=season, rule=rule)
    else:
        with pytest.raises(s4cast.InputError) as refusal:
            doubts(season=season, rule=rule)
        told = str(refusal.value)
    assert said in told
    better = tomllib.loads(told.partition("Try ")[2].partition(", which")[0])
    assert doubts(**{"season": season, "rule": rule} | better) == []


def test_the_onsets_of_a_second_rainy_season_do_not_count_against_the_first(library, tmp_path):
    """Synthetic rains of March and April fail one year in three, and those from June never do."""
    days = pd.date_range("1991", "2010-12-31")
    is_wet = days.month.isin([6, 7, 8]) | (days.month.isin([3, 4]) & (days.year % 3 > 0))
    pd.DataFrame({"date": days, "rain": 10.0 * is_wet}).to_csv(tmp_path / "days.csv", index=False)
    record = library.open(Forecastable(source=str(tmp_path / "days.csv"), statistic="onset", season="Feb-May"))
    assert doubts_about_search(record, cut(record.sites, None)) == []


@pytest.fixture(scope="module")
def library():
    return Library(Path())


@pytest.mark.parametrize(
    ("variable", "long_name", "units", "kind"),
    [
        ("precip", "", "mm", "rain"),
        ("pr", "precipitation flux", "kg m-2 s-1", "rain"),
        ("Inflow", "", "hm³", "volume"),
        ("Storage", "", "hm³", "moisture"),
        ("Runoff", "", "mm", "runoff"),
        ("Q", "", "m3/s", "flow"),
        ("vazão", "", "", "flow"),
        ("start_rain", "", "", "date"),
        ("rain_days", "", "", "wet-days"),
        ("wet", "wet day frequency", "days", "wet-days"),
        ("precip", "rainfall in 30 days", "", "rain"),
        ("frost_days", "", "", "count"),
        ("cases", "", "", "count"),
        ("cdd", "longest dry spell", "days", "other"),
        ("spi3", "Standardized Precipitation Index", "", "drought-index"),
        ("Value", "", "kg/ha", "yield"),
        ("zos", "sea level", "mm", "other"),
    ],
)
def test_what_a_variable_is(variable, long_name, units, kind):
    assert recognised(variable, long_name, units).kind == kind
