"""A known wet, dry, warm and cool outlook, through every output. All must give the same numbers, the right way round.

El Niño raises the predictand in the zone West. In East it does so only in every other run of years, so that forecasts
there lose to climatology.
"""

import html
import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from matplotlib.colors import to_rgb
from outlook_worlds import FIRST, linked, monthly
from region_files import geojson
from support import command

import s4cast
from s4cast import _drawing
from s4cast.bulletin.page import render_bulletin
from s4cast.plotting.style import anomaly_scale
from s4cast.results.issued import issued_outlooks
from s4cast.results.migration import migrated
from s4cast.results.verdict import GRADES
from s4cast.wording.outlook.reasons import notable_causes

YEARS = 36
TERCILES = ["below", "near", "above"]
# The variable, its units, the coming El Niño, the word for that, and the word for its opposite.
CASES = {
    "wet": ("rain", "mm", 2, "wetter", "drier"),
    "dry": ("rain", "mm", -2, "drier", "wetter"),
    "warm": ("air", "degC", 2, "warmer", "cooler"),
    "cool": ("air", "degC", -2, "cooler", "warmer"),
}
PULLS = {"wet": "more rain", "dry": "less rain", "warm": "a warmer season", "cool": "a cooler season"}
TRANSLATED = {
    "wet": {"fr": "plus humide", "es": "más lluviosa", "pt": "mais chuvosa"},
    "dry": {"fr": "plus sèche", "es": "más seca", "pt": "mais seca"},
    "warm": {"fr": "plus chaude", "es": "más cálida", "pt": "mais quente"},
    "cool": {"fr": "plus fraîche", "es": "más fresca", "pt": "mais fria"},
}


@pytest.fixture(scope="module", params=CASES)
def run(request, tmp_path_factory):
    name, units, enso, word, opposite = CASES[request.param]
    folder = tmp_path_factory.mktemp(request.param)
    sst, scores = linked(1, YEARS, link=0.85, coming=enso)
    scores[:, :, 3] *= np.where(np.arange(YEARS + 1) < 20, 1, -0.3)[:, None]
    scores[-1, 0, 0] += enso  # One cell falls outside its interval.
    values = 100 + 20 * scores if name == "rain" else 25 + scores
    sst.to_netcdf(folder / "sst.nc")
    monthly(values[:-1], name, units).to_netcdf(folder / "past.nc")
    monthly(values, name, units).to_netcdf(folder / "later.nc")
    geojson({"West": shapely.box(-1, 9, 5, 15), "East": shapely.box(5, 9, 7, 15)}, folder / "zones.geojson")
    (folder / "study.toml").write_text(
        'model = "outlook"\npredictand = { source = "past.nc", season = "JAS", region = "zones.geojson" }\n'
        'predictor = { source = "sst.nc", lead = 1 }\n',
        encoding="utf-8",
    )
    figures = {}

    def keep(drawing, format):
        figures[drawing.name] = drawing.figure
        return b""

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_drawing, "_rendered", keep)
        terminal = command("run", folder / "study.toml", "--out", folder / "out", "--figures").out
    data = s4cast.open_results(folder / "out")
    return SimpleNamespace(
        case=request.param,
        word=word,
        opposite=opposite,
        side="above" if enso > 0 else "below",
        truth=(3 if name == "rain" else 1) * values,
        digits=0 if name == "rain" else 1,
        terminal=terminal,
        out=folder / "out",
        data=data,
        summary=json.loads(data.summary),
        figures=figures,
        bulletin=(folder / "out/bulletin.html").read_text(encoding="utf-8"),
    )


def percents(text):
    return [int(each) for each in re.findall(r"(\d+)%", html.unescape(text))]


def assert_shows(shown, probability):
    """Whole percentages add up to 100, and stop short of 0 and 100."""
    np.testing.assert_allclose(shown, 100 * np.asarray(probability), atol=1.01)


def part(page, name):
    return re.search(rf'<section class="{name}".*?</section>', page, re.S)[0]


def test_every_text_leads_with_the_same_forecast(run):
    data = run.data
    assert data.area_probability.sel(tercile=run.side) > 0.6
    first = run.summary["verdict"][0]
    assert f"leans {run.word} than normal" in first
    assert first in run.terminal and first in html.unescape((run.out / "report.html").read_text(encoding="utf-8"))
    shares = re.search(r"\((.*below, .*near, .*above)\)", first)[1]
    assert_shows(percents(shares), data.area_probability)
    said = re.search(r"Expect (\S+) .* interval (\S+) to (\S+) .*? of (\S+)", first).groups()
    beside = data.area_normal if run.case in ("wet", "dry") else data.area_absolute - data.area_normal
    expected = [data.area_absolute, *data.area_interval, beside]
    np.testing.assert_allclose(np.array(said, float), expected, atol=10**-run.digits)

    headline = part(run.bulletin, "headline")
    assert f"<h2>The odds favour a {run.word} season than normal.</h2>" in headline and "warning" not in headline
    tiles = re.findall(r"<b>(.*?)</b>\s*<p><strong>(\w+)", headline)
    assert percents(" ".join(chance for chance, _ in tiles)) == percents(shares)
    assert tiles[TERCILES.index(run.side)][1].lower() == run.word
    (issued,) = issued_outlooks(data)
    for language, words in TRANSLATED[run.case].items():
        issued.answers["language"] = language
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("s4cast.bulletin.page.map_of", lambda wording: None)
            assert words in re.search("<h2>.*</h2>", render_bulletin(issued))[0]


def test_one_period_is_given_for_the_normal(run):
    captions = [figure.get_suptitle() for figure in run.figures.values()]
    texts = " ".join([run.terminal, run.bulletin, *captions])
    periods = re.findall(r"(\d{4})–(\d{4})\s+normal", texts) + re.findall(r"average of (\d{4})–(\d{4})", texts)
    assert len(periods) > 3 and len(set(periods)) == 1
    first, last = (int(year) - FIRST for year in periods[0])
    np.testing.assert_allclose(run.data.normal, run.truth[first : last + 1].mean(axis=0))


def test_the_reasons_point_the_same_way(run):
    why = part(run.bulletin, "why")
    assert re.search(rf"The equatorial Pacific is [^.]*, which favours {PULLS[run.case]}\.", why)
    assert ("as in El Niño" if run.side == "above" else "as in La Niña") in why
    assert (run.data.contribution.sel(driver="ENSO") > 0) == (run.side == "above")
    lower, upper = run.data.area_tercile_limits.values
    observed = run.data.area_observed.sel(year=run.data.analogue_year).values
    categories = np.where(observed > upper, "above", np.where(observed > lower, "near", "below"))
    assert run.data.analogue_tercile.values.tolist() == categories.tolist()
    assert np.count_nonzero(categories == run.side) >= 3


def test_each_zone_has_its_own_numbers_and_grade_everywhere(run):
    assert run.summary["zone_confidence"] == {"West": "shown", "East": "none"}
    assert re.findall(r"(?m)^(\w+)  .*no skill$", run.terminal) == ["East"]
    exported = pd.read_csv(run.out / "zones.csv", index_col="zone")
    reported = {row[0]: row for row in run.summary["tables"][0]["rows"]}
    for name, columns, grade in (("West", slice(3), "shown"), ("East", slice(3, 4), "none")):
        zone = run.data.sel(zone=name)
        first, last = (year - FIRST for year in run.summary["outlook"]["normal_observed"])
        normal = np.average(
            run.truth[first : last + 1, :, columns].mean(axis=(0, 2)), weights=np.cos(np.radians([10, 12, 14]))
        )
        amounts = [zone.zone_absolute, normal]
        row = exported.loc[name]
        expected = [*zone.zone_probability, *amounts, *zone.zone_interval]
        np.testing.assert_allclose(
            row[["p_below", "p_near", "p_above", "forecast", "normal", "lower", "upper"]].astype(float),
            expected,
            rtol=1e-4,
        )
        cells = re.findall("<td[^>]*>(.*?)</td>", re.search(rf"<th>{name}</th>.*?</tr>", run.bulletin, re.S)[0])
        for chances, shown in ((cells[3:6], cells[:2]), (reported[name][1:4], reported[name][4:6])):
            assert_shows(percents(" ".join(chances)), zone.zone_probability)
            np.testing.assert_allclose(np.array(shown, float), amounts, atol=10**-run.digits)
        assert row["confidence"] == cells[-1] == reported[name][-1] == grade


def test_the_files_and_the_page_hold_each_sites_numbers(run):
    data = run.data
    with xr.open_dataset(run.out / "forecast.nc") as file:
        assert file.confidence == run.summary["confidence"] == GRADES[int(data.area_grade)]
        for tercile in TERCILES:
            np.testing.assert_allclose(
                file[f"probability_{tercile}"][0], data.forecast_probability.sel(tercile=tercile)
            )
        np.testing.assert_allclose(file.forecast[0], data.forecast_absolute)
        np.testing.assert_allclose(file.anomaly[0], data.forecast_absolute - data.normal)
        np.testing.assert_allclose(file.interval_lower[0], data.forecast_interval.sel(bound="lower"))

    def grids(name):
        rows = [
            line.split("\t")
            for line in (run.out / "cpt" / name).read_text(encoding="utf-8").splitlines()
            if line[0].isdigit()
        ]
        return np.array(rows, float)[:, 1:].reshape(-1, 3, 4)[:, ::-1]

    np.testing.assert_allclose(grids("forecast-probabilities.tsv"), 100 * data.forecast_probability, rtol=1e-5)
    np.testing.assert_allclose(grids("forecast-values.tsv")[0], data.forecast_absolute, rtol=1e-5)
    places = json.loads(re.search(r'<script class="numbers"[^>]*>(.*?)</script>', run.bulletin)[1])["places"]
    cells = [place for place in places if place["at"]]
    assert len(cells) == 12
    for place in cells:
        site = data.sel(lon=place["at"][0], lat=place["at"][1])
        assert_shows(place["percent"], site.forecast_probability)
        assert place["confidence"] == GRADES[int(site.site_grade)]


def test_the_maps_have_the_colour_of_the_forecast(run):
    figure = run.figures["terciles"]
    (stack,) = (axes for axes in figure.axes if "Region's" in axes.get_title("center"))
    assert_shows(percents(" ".join(text.get_text() for text in stack.texts)), run.data.area_probability)
    west = next(patch for patch in run.figures["zones"].axes[0].patches if patch.get_zorder() == 1)
    red, green, blue, _ = west.get_facecolor()
    strongest = {"wet": green, "dry": red, "warm": red, "cool": blue}[run.case]
    assert strongest == max(red, green, blue) > min(red, green, blue) + 0.2


def test_the_other_figures_point_the_same_way(run):
    def is_of_this_side(colour):
        red, green, blue = to_rgb(colour)
        return {"wet": green > red, "dry": red > green, "warm": red > blue, "cool": blue > red}[run.case]

    (stack,) = (axes for axes in run.figures["terciles"].axes if "Region's" in axes.get_title("center"))
    assert is_of_this_side(stack.patches[TERCILES.index(run.side)].get_facecolor())
    assert is_of_this_side(run.figures["drivers"].axes[0].patches[0].get_facecolor())
    scale = anomaly_scale(run.data.forecast_anomaly, issued_outlooks(run.data)[0].quantity, "")
    assert is_of_this_side(scale.colours(scale.norm(run.data.area_anomaly.item())))
    amounts, chance_of_more = run.figures["exceedance"].axes[0].lines[0].get_data()
    above = run.data.area_probability.sel(tercile="above").item()
    assert np.interp(run.data.area_tercile_limits[1], amounts, chance_of_more) == pytest.approx(100 * above, abs=2)


def test_the_words_on_skill_and_zones_hold_the_saved_numbers(run):
    data = run.data
    said = re.search(r"RPSS (\S+) .* for the region's mean and (\S+) ", " ".join(run.summary["findings"])).groups()
    np.testing.assert_allclose(np.array(said, float), [data.area_rpss[0], data.rpss[0]], atol=0.0051)
    assert_shows(
        np.array(re.findall(r"\d+", re.search(r"West  +(\S+)", run.terminal)[1]), int).clip(1, 99),
        data.zone_probability[0],
    )
    assert data.ocean_gain[0] > 0
    (issued,) = issued_outlooks(data)
    assert issued.verdict.lost_sites.all("lat").values.tolist() == [False, False, False, True]
    dry, _, wet = re.findall(r"<span>(.*?)</span>", part(run.bulletin, "headline"))
    limits = [float(re.search(r"[\d.]+", text)[0]) for text in (dry, wet)]
    np.testing.assert_allclose(limits, data.area_tercile_limits, atol=10**-run.digits)


def test_the_track_record_tells_each_tercile_by_its_own_name(monkeypatch):
    data = s4cast.open_results(Path(__file__).parents[1] / "format_1/outlook-zones")
    data["reliability_share"].values[:] = 0.1
    data["reliability_frequency"].values[:] = [[0.7], [0.5], [0.2]]
    (issued,) = issued_outlooks(data)
    issued.answers["language"] = "en"
    monkeypatch.setattr("s4cast.bulletin.page.map_of", lambda *_: None)
    said = re.findall(r"favoured “(\w+) than normal”, that came (\d+)%", render_bulletin(issued))
    assert said == [("drier", "70"), ("wetter", "20")]
    data["area_probability"].values[:] = [0.6, 0.3, 0.1]
    data["reliability_share"].loc[{"tercile": "below"}] = [0.25] * 4 + [0] * 6
    assert "favoured “drier than normal” too seldom" in render_bulletin(issued)


def test_small_causes_that_outweigh_the_large_one_are_named():
    data = s4cast.open_results(Path(__file__).parents[1] / "format_1/outlook-zones").drop_dims("cause")
    data["area_interval"].values[:] = [0, 1000]
    data["cause_contribution"] = xr.DataArray([30, -15, -15, -15], {"cause": ["ENSO", "Pacific", "Atlantic", "Trend"]})
    assert notable_causes(*issued_outlooks(data)) == ({"ENSO": 30, "Others": -45}, 0)


def test_verify_scores_those_numbers(run):
    data = run.data
    done = command("verify", run.out, "--observations", run.out.parent / "later.nc", "--json")
    (scored,) = json.loads(done.out)["outlooks"]
    np.testing.assert_allclose([scored[f"p_{name}"] for name in TERCILES], data.area_probability, rtol=1e-5)
    truth = run.truth[-1]
    weights = np.cos(np.radians([[10], [12], [14]])) * np.ones(4)
    assert scored["observed_mean"] == pytest.approx(np.average(truth, weights=weights), rel=1e-5)
    assert scored["observed_tercile"] == run.side
    lower, upper = data.forecast_interval.values
    coverage = np.average((lower <= truth) & (truth <= upper), weights=weights)
    assert scored["coverage"] == pytest.approx(coverage, abs=1e-5) and coverage < 1


@pytest.mark.parametrize(
    ("estimate", "grade", "first_words"),
    [
        ((0.1, 0.01, 0.2), "shown", "clearly beaten"),
        ((0.01, -0.02, 0.03), "probable", "not proven"),
        ((-0.01, -0.05, 0.03), "none", "no better"),
        ((0, 0, 0), "none", "no better"),
        ((np.nan,) * 3, "unmeasured", "not been tested"),
    ],
)
def test_an_earlier_releases_grade_changes_the_words_and_never_the_numbers(estimate, grade, first_words, monkeypatch):
    monkeypatch.setattr("s4cast.bulletin.page.map_of", lambda wording: None)
    data = s4cast.open_results(Path(__file__).parents[1] / "format_1/outlook-zones")
    data["area_rpss"].values[:] = estimate
    data["area_probability"].values[:] = [0.57, 0.31, 0.12]
    (issued,) = issued_outlooks(migrated(data.drop_vars("grade")))
    issued.answers["language"] = "en"
    page = render_bulletin(issued)
    headline = part(page, "headline")
    assert issued.verdict.confidence == grade
    assert re.findall(r"<b>(\d+)%</b>", headline) == ["57", "31", "12"]
    assert (headline.index(first_words) < headline.index("favour a drier")) == (grade == "none")
    assert ("did better than the usual" in page) == (grade == "shown")
