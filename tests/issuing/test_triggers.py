"""Triggers for early action, against a year-by-year loop and scipy's own gamma fit."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from outlook_worlds import FIRST, linked, monthly, outlook, rainfall
from region_files import geojson
from scipy import stats
from support import command

import s4cast
from s4cast import _drawing
from s4cast.answers.trigger import parse_event
from s4cast.answers.validation import validate
from s4cast.bulletin.page import render_bulletin
from s4cast.core.statistics.terciles import acting_chances, raised_chance, share_limit, spi_limit
from s4cast.results.issued import issued_outlooks
from s4cast.results.trigger import Decision, trigger_of

YEARS = 40
BY_SHARE = {"event": "lowest 20%", "share_of_years": 0.25}


def ranked(values):
    return np.sort(np.asarray(values, float))[None, None], np.array([[len(values)]])


def words(page):
    return html.unescape(re.sub(r"\s+", " ", re.sub(r"<[^>]+>", " ", page)))


@pytest.fixture(scope="module")
def drought(tmp_path_factory):
    """A coming La Niña, which dries the zone West and wets East."""
    folder = tmp_path_factory.mktemp("drought")
    sst, scores = linked(3, YEARS, link=0.85, coming=-2)
    scores[:, :, 3] *= -1
    geojson({"West": shapely.box(-1, 9, 5, 15), "East": shapely.box(5, 9, 7, 15)}, folder / "zones.geojson")
    tables = {"predictand": {"region": folder / "zones.geojson"}, "forecast": {"amounts": [250, 1e-300]}}
    return outlook(sst, rainfall(scores), folder / "out", trigger=BY_SHARE, **tables), folder / "out"


def test_the_record_equals_a_loop_over_the_years(drought):
    data, _ = drought
    observed = data["area_observed"].to_series()
    chances = data["area_hindcast_event_probability"].to_series().dropna()
    counts = dict.fromkeys(data["outcome"].values.tolist(), 0)
    for year in chances.index[5:]:
        came = observed[year] <= np.quantile(observed.loc[year - 30 : year - 1], 0.2, method="weibull")
        acted = chances[year] >= np.quantile(chances.loc[: year - 1], 0.75, method="weibull")
        counts[("hit" if came else "false alarm") if acted else ("miss" if came else "correct rejection")] += 1
    assert data["trigger_count"].to_series().to_dict() == counts
    assert counts["hit"] > 0
    assert data["area_trigger_threshold"] == pytest.approx(np.quantile(chances, 0.75, method="weibull"))
    # The chance is the issued distribution's.
    read_off = np.interp(data["area_event_limit"], data["area_quantile"], data["quantile"])
    assert data["area_event_probability"] == pytest.approx(read_off, abs=0.01)


def test_every_output_tells_the_same_decision(drought, unrendered):
    data, folder = drought
    table = pd.read_csv(folder / "triggers.csv").set_index("zone")
    assert table["met"].tolist() == [1, 1, 0]
    assert table["probability"].tolist()[1:] == pytest.approx(data["zone_event_probability"].values, rel=1e-5)
    years = pd.read_csv(folder / "trigger-years.csv")
    assert years[years["outcome"] == "hit"].groupby("zone").size().to_dict() == table["hits"].to_dict()

    _drawing.draw(folder)
    region = table.iloc[0]
    report, bulletin = (words((folder / name).read_text(encoding="utf-8")) for name in ("report.html", "bulletin.html"))
    assert "It is met in 1 of 2 zones." in report
    assert f"rests on only {region.events} events" in report
    assert "It is met in 1 of 2 zones: West." in bulletin
    assert f"events caught: {region.hits} of {region.events}; false alarms: {region.false_alarms}." in bulletin
    assert f"is {region.probability:.0%}, against a usual 20%" in bulletin
    assert f"a {region.probability:.0%} chance of less than {region.limit:.0f} mm, against a usual 20%" in report
    assert (folder / "figures/trigger.png").exists()

    (issued,) = issued_outlooks(data)
    issued.answers["language"] = "fr"
    assert "Il est atteint dans 1 des 2 zones : West." in words(render_bulletin(issued))


def test_less_than_stands_beside_more_than(drought):
    data, folder = drought
    less = float(data["area_less_than"].sel(amount=250))
    assert less == pytest.approx(np.interp(250, data["area_quantile"], data["quantile"]), abs=0.01)
    assert f"more than 250 mm is {1 - less:.0%}, and of less {less:.0%}" in data.attrs["summary"]
    with xr.open_dataset(folder / "forecast.nc") as exported:
        np.testing.assert_allclose(exported["probability_under_250"] + exported["probability_over_250"], 1)


@pytest.mark.parametrize(
    ("record", "trigger"),
    [
        (rainfall, {"event": "SPI above 0.85", "share_of_years": 0.25}),
        (lambda scores: monthly(25 + scores[:-1], "air", "degC"), {"event": "highest 20%"}),
    ],
)
def test_no_decision_knows_its_future(record, trigger):
    sst, scores = linked(4, YEARS, shape=(1, 2))
    changed = scores.copy()
    changed[32:] = 1 - changed[32:]
    first, second = (outlook(sst, record(each), trigger=trigger) for each in (scores, changed))
    for name in ("hindcast_event_probability", "area_hindcast_event_limit", "area_hindcast_trigger_threshold"):
        xr.testing.assert_allclose(*(each[name].sel(year=slice(None, FIRST + 32)) for each in (first, second)))
        assert not np.allclose(first[name][-1], second[name][-1])


@pytest.mark.parametrize(("usual", "acting"), [(0, 4 / 91), (0.1, 4 / 31), (0.2, 0.25), (0.5, 4 / 7), (0.9, 12 / 13)])
def test_the_default_raises_the_odds_by_a_third(usual, acting):
    assert raised_chance(np.array(usual)) == pytest.approx(acting)


def test_the_default_catches_planted_droughts():
    sst, scores = linked(3, 60, link=0.85, shape=(1, 1))
    data = outlook(sst, rainfall(scores), trigger={"event": "lowest 20%"})
    np.testing.assert_allclose(data["area_hindcast_trigger_threshold"].dropna("year"), 0.25)
    hits, false_alarms, misses, rejections = data["trigger_count"].values
    assert hits / (hits + misses) > 0.6 and false_alarms / (false_alarms + rejections) < 0.3


def test_warming_alone_is_no_reason_to_act():
    sst, scores = linked(6, 60, link=0, shape=(1, 1))
    air = monthly(25 + 0.3 * scores[:-1] + 0.03 * np.arange(60)[:, None, None], "air", "degC")
    data = outlook(sst, air, trigger={"event": "highest 20%"})
    hits, false_alarms, misses, rejections = data["trigger_count"].values
    assert hits + misses > false_alarms + rejections
    assert hits + false_alarms < 0.25 * data["trigger_count"].sum()
    assert "the trend alone gives it" in data.attrs["summary"]
    assert "That allows for the trend" in render_bulletin(*issued_outlooks(data))


def test_a_yields_past_is_judged_at_todays_level():
    """Every harvest of the first decades was under the amount, which is now a poor one."""
    sst, scores = linked(7, 55, shape=(1, 1))
    harvest = monthly(np.linspace(1, 5, 55)[:, None, None] * (1 + 0.12 * scores[:-1]), "maize", "t/ha")
    data = outlook(sst, harvest, predictand={"quantity": "yield"}, trigger={"event": "below 4.5"})
    hits, _, misses, _ = data["trigger_count"].values
    assert data["area_event_limit"] == 4.5
    assert 0.1 < (hits + misses) / data["trigger_count"].sum() < 0.35
    assert data["area_hindcast_event_probability"].mean() < 0.35


def test_an_earlier_release_acted_in_a_share_of_years_without_being_asked():
    folder = Path(__file__).parents[1] / "format_1/stations-trigger-1.2"
    assert "share_of_years" not in (folder / "answers.toml").read_text(encoding="utf-8")
    (issued,) = issued_outlooks(s4cast.open_results(folder))
    assert trigger_of(issued).rule.share_of_years == 0.25


def test_a_chance_that_just_reaches_the_threshold_meets_the_trigger():
    sst, scores = linked(1, 25, shape=(1, 2))

    def decided(threshold):
        return outlook(sst, rainfall(scores), trigger={"event": "lowest 20%", "probability": threshold})

    chance = decided(0.5)["area_event_probability"].item()
    assert [decided(each)["area_trigger_met"].item() for each in (chance, np.nextafter(chance, 1))] == [1, 0]


def test_the_wizard_offers_the_default_rule():
    sst, scores = linked(1, 25, shape=(1, 2))
    sst.to_netcdf("sst.nc")
    rainfall(scores).to_netcdf("rain.nc")
    start = "rain.nc\nall\nJAS\nsst.nc\nmore\n"
    number = re.search(r"(\d+)\W+Trigger for early action", command("outlook", typed=start).out)[1]
    shown = command("outlook", typed=f"{start}{number}\nlowest 20%\n\n").out
    assert "lowest 20%; act when it is clearly likelier than usual" in shown


def test_an_amount_with_dry_seasons():
    sst, scores = linked(5, YEARS, shape=(1, 1))
    rain = monthly(np.round(20 * scores[:-1] + 8).clip(0))
    data = outlook(sst, rain, trigger={"event": "below 30 mm", "probability": "60%"}, forecast={"amounts": [0, 30]})
    assert data["area_event_probability"] == pytest.approx(float(data["area_less_than"][1]))
    assert data["area_less_than"][0] == 0 < data["area_exceedance"][0] < 1
    past = data.where(data["area_hindcast_event_probability"].notnull(), drop=True)
    acted, came = past["area_hindcast_event_probability"] >= 0.6, past["area_observed"] < 30
    expected = [(acted & came).sum(), (acted & ~came).sum(), (~acted & came).sum(), (~acted & ~came).sum()]
    assert data["trigger_count"].values.tolist() == expected


@given(st.integers(0, 1000), st.floats(0.8, 30), st.integers(0, 3), st.floats(-1.2, 2))
def test_the_spi_limit_has_that_spi_by_scipy(seed, shape, dry, spi):
    wet = np.random.default_rng(seed).gamma(shape, 50, 30 - dry)
    limit, usual = spi_limit(*ranked([*wet, *[0] * dry]), spi)
    level = dry / 30 + (1 - dry / 30) * stats.gamma.cdf(limit.item(), *stats.gamma.fit(wet, floc=0))
    assert level == pytest.approx(stats.norm.cdf(spi), abs=0.02)
    assert usual.item() == pytest.approx(stats.norm.cdf(spi))


@pytest.mark.parametrize(("dry", "limit", "usual"), [(8, 0, 8 / 30), (15, np.nan, np.nan), (30, np.nan, np.nan)])
def test_seasons_without_rain_are_a_drought_unless_they_are_common(dry, limit, usual):
    years = ranked([*[0] * dry, *range(1, 31 - dry)])
    for found in (spi_limit(*years, -1), share_limit(*years, 0.2)):
        np.testing.assert_allclose(np.ravel(found), [limit, usual])


def test_years_that_tie_at_the_top_stay_together():
    np.testing.assert_allclose(np.ravel(share_limit(*ranked([*range(25), *[99] * 5]), 0.9)), [24, 25 / 30])


def test_a_share_of_years_acts_in_that_share():
    chances = np.random.default_rng(0).uniform(size=(20, 4000))
    thresholds = acting_chances(chances, np.tri(20, k=-1, dtype=bool), 0.1)
    assert np.isnan(thresholds[:9]).all()
    assert (chances >= thresholds)[9:].mean() == pytest.approx(0.1, abs=0.01)


def test_a_chance_that_falls_short_is_not_written_as_its_threshold():
    assert Decision("", 0.347, 0.2, 1, 0.35, False, 0, 0, 0, 0, []).decimals == 1


@pytest.mark.parametrize(("typed", "read"), [("Lowest 20 %", "lowest 20%"), ("spi<−1.0", "SPI below -1")])
def test_events_are_read_as_typed(typed, read):
    assert str(parse_event(typed)) == read


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"trigger": {"event": "drought"}}, 'trigger.event: "drought" is not an event'),
        ({"trigger": {"event": "below 20%"}}, "is not an event"),
        ({"trigger": {"event": "below 1,200"}}, "is not an event"),
        ({"trigger": {"event": "lowest 80%"}}, "from 1% to 50%"),
        ({"trigger": {"event": "SPI below 1"}}, "0 to -3"),
        ({"trigger": {"event": "below 1", "probability": 35}}, "For 35%, write 0.35"),
        ({"trigger": BY_SHARE | {"probability": 0.3}}, "Keep one"),
        ({"forecast": {"amounts": [1e308]}}, r"forecast.amounts: 1e\+308 is beyond any season"),
    ],
)
def test_mistakes_are_named(tables, message):
    with pytest.raises(s4cast.InputError, match=message):
        validate({"model": "outlook", "predictand": {"source": "a.nc", "season": "JAS"}} | tables)


@pytest.mark.parametrize(("event", "message"), [("SPI below -1", "needs amounts"), ("above 80 F", "is in °C")])
def test_an_event_must_suit_the_quantity(event, message):
    sst, scores = linked(1, 25, shape=(1, 1))
    with pytest.raises(s4cast.InputError, match=message):
        outlook(sst, monthly(25 + scores[:-1], "air", "degC"), trigger={"event": event})
