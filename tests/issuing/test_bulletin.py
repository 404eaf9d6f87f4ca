"""The bulletin: its catalogues, what it says, and its page in a real browser."""

import base64
import datetime
import io
import json
import os
import re
import shutil
import string
import tomllib
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace

import matplotlib.style
import numpy as np
import pytest
import shapely
import xarray as xr
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po
from matplotlib.figure import Figure
from outlook_worlds import FIRST, linked, rainfall
from outlook_worlds import outlook as outlook_of
from PIL import Image
from region_files import geojson
from support import command, study_files

import s4cast
from s4cast._drivers import CAUSES
from s4cast._quantity import RAIN
from s4cast.bulletin import places, reasons
from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.language import Language
from s4cast.bulletin.page import render_bulletin
from s4cast.plotting.issued.terciles import TercileWords, lean_colours, tercile_figure
from s4cast.plotting.maps.outlines import Boundaries
from s4cast.plotting.style import RC
from s4cast.results.issued import issued_outlooks
from s4cast.wording.notes import told_once

PACKAGE = Path(str(files("s4cast.bulletin")))
ODD_TEXT = "</script><b id='odd'>{first} & {{ 7 * 7 }}</b>"
AMOUNT = 612.5


@pytest.fixture(scope="module")
def outlook(tmp_path_factory):
    logo = tmp_path_factory.mktemp("logo") / "logo.jpg"
    Image.new("RGB", (1200, 1200), "navy").save(logo)
    tables = {
        "model": "outlook",
        "title": ODD_TEXT,
        "issuer": ODD_TEXT,
        "logo": logo,
        "advice": ODD_TEXT,
        "predictand": {"source": "demo-rain", "season": "JAS", "box": "9W 0E 12N 18N"},
        "analysis": {"years": [1985, 2024]},
        "forecast": {"amounts": [AMOUNT]},
    }
    (issued,) = issued_outlooks(s4cast.run(tables))
    return replace(issued, data=with_scores(issued, area_rpss=0.1))


@pytest.fixture(scope="module")
def zoned(tmp_path_factory):
    """Two boxes that bear the names of Mali's regions."""
    zones = {"Ségou": shapely.box(-8, 13, -5, 16), "Mopti": shapely.box(-5, 13, -2, 15)}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in zones.items()
    ]
    path = tmp_path_factory.mktemp("zones") / "adm1_final_v2.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
    predictand = {"source": "demo-rain", "season": "JAS", "region": path}
    (issued,) = issued_outlooks(
        s4cast.run({"model": "outlook", "predictand": predictand, "analysis": {"years": [2000, 2024]}})
    )
    return issued


@pytest.fixture(scope="module")
def gauges(tmp_path_factory):
    """The result folder of 20 synthetic gauges with ids and names. Only the first nine have enough years."""
    folder = tmp_path_factory.mktemp("gauges")
    rain = np.random.default_rng(0).gamma(4, 25, (25 * 12, 20))
    rain[60:, 9:] = np.nan
    coords = {
        "time": xr.date_range("1999-01", periods=len(rain), freq="MS"),
        "station": [str(100 + number) for number in range(20)],
        "name": (
            "station",
            ["Icó", "São José", "São José", *(f"Posto {letter}" for letter in string.ascii_uppercase[:17])],
        ),
        "lat": ("station", -5 + np.arange(20) // 5 / 2),
        "lon": ("station", -40 + np.arange(20) % 5 / 2),
    }
    xr.DataArray(rain, coords, ("time", "station"), "precip", {"units": "mm"}).to_netcdf(folder / "gauges.nc")
    tables = {
        "model": "outlook",
        "predictand": {"source": folder / "gauges.nc", "season": "DJF"},
        "predictor": {"source": "demo-sst", "lead": 1},
        "forecast": {"year": 2024},
    }
    s4cast.run(tables, out=folder / "out")
    return folder / "out"


def picture_in(page):
    return re.search(r'class="picture">\s*<img src="(.*?)"', page)[1]


def page_of(issued, language="en"):
    with matplotlib.style.context(["default", RC]):
        return render_bulletin(replace(issued, answers=issued.answers | {"language": language}))


def numbers_in(page):
    return json.loads(re.search(r'<script class="numbers"[^>]*>(.*?)</script>', page)[1])


def fields(message):
    return sorted(name for _, name, _, _ in string.Formatter().parse(message) if name)


@pytest.mark.parametrize("code", ["fr", "es", "pt"])
def test_each_catalogue_has_every_message_with_the_same_fields(code):
    methods = [("_*.py", "python"), ("bulletin/**.py", "python"), ("bulletin/**.jinja", "jinja2")]
    used = {message for _, _, message, _, _ in extract_from_dir(PACKAGE.parent, methods) if message}
    with (PACKAGE / f"locales/{code}/LC_MESSAGES/bulletin.po").open("rb") as file:
        translated = {message.id: message.string for message in read_po(file) if message.id}
    # A new driver's sentence may wait for its translation.
    assert used - {cause.sentence for cause in CAUSES.values()} <= set(translated) <= used
    assert [message for message, text in translated.items() if not text or fields(text) != fields(message)] == []


def test_a_cause_without_a_translation_is_told_wholly_in_english(monkeypatch):
    wording = SimpleNamespace(language=Language("fr"), quantity=RAIN)
    monkeypatch.setitem(reasons._SENTENCES, "New", "A new sea favours {what}.")
    assert reasons._pointing(wording, "New", 1) == "A new sea favours more rain."
    assert reasons._pointing(wording, "Atlantic", 1).endswith("plus de pluie.")


@pytest.mark.parametrize(
    ("code", "months", "number", "place"),
    [
        ("en", "December 2026 to February 2027", "−1,234.5", "13.5°N, 8°W"),
        ("fr", "décembre 2026 à février 2027", "−1\u202f234,5", "13,5°N; 8°O"),
        ("es", "diciembre de 2026 a febrero de 2027", "−1.234,5", "13,5°N; 8°O"),
        ("pt", "dezembro de 2026 a fevereiro de 2027", "−1.234,5", "13,5°N; 8°O"),
    ],
)
def test_months_and_numbers_are_local(code, months, number, place):
    language = Language(code)
    assert language.months(2026 * 12 + 11, 2027 * 12 + 1) == months
    assert language.number(-1234.5, 1) == number
    assert language.coordinates("13.5°N, 8°W") == place


def test_stations_names_reach_every_output_and_their_ids_stay(gauges):
    header, first = (gauges / "stations.csv").read_text(encoding="utf-8-sig").splitlines()[:2]
    row = dict(zip(header.split(","), first.split(","), strict=True))
    assert (row["station"], row["name"]) == ("100", "Icó")
    with xr.open_dataset(gauges / "forecast.nc") as file:
        assert (file["station_name"][1].item(), file["station_long_name"][1].item()) == ("101", "São José")
    assert "\t100\t101\t102\t" in (gauges / "cpt/forecast-values.tsv").read_text(encoding="utf-8")
    tables = json.loads((gauges / "summary.json").read_text(encoding="utf-8"))["tables"]
    assert next(each for each in tables if each["title"] == "By station")["rows"][0][0] == "Icó (100)"


def test_the_cross_on_a_station_without_skill_lies_over_its_dot(gauges):
    data = s4cast.open_results(gauges)
    data["site_grade"].values[:] = [1, 1, *[2] * 18]
    axes = s4cast.figures(data, "terciles")["terciles"].axes[0]
    (crosses,) = (line for line in axes.lines if line.get_marker() == "x")
    assert list(crosses.get_ydata()) == [-5, -5]
    assert crosses.get_zorder() > max(dots.get_zorder() for dots in axes.collections)


def test_a_table_keeps_the_names_beside_its_codes():
    stations = {"101": "São José", "102": "São José", "103": "Icó"}
    rows = [f"{code},{name},2001-{month:02}-01,{month}" for code, name in stations.items() for month in range(1, 13)]
    Path("rain.csv").write_text("\n".join(["Codigo,Nome,Data,Chuva", *rows]), encoding="utf-8")
    facts = json.loads(command("inspect", "rain.csv", "--json").out)
    assert facts["stations"] == list(stations) and facts["station_names"] == stations
    assert "São José, São José, Icó" in command("inspect", "rain.csv").out


def test_the_verdict_and_the_page_give_both_years_the_day_and_how_few_have_terciles(gauges):
    (issued,) = issued_outlooks(s4cast.open_results(gauges))
    assert "2023/24" in issued.summary["title"]
    assert re.match(r".*DJF 2023/24.*Only 9 of the 20 stations have terciles", " ".join(issued.summary["verdict"]))
    assert datetime.date.today() - issued.made <= datetime.timedelta(days=1)
    page = page_of(replace(issued, data=issued.data.assign_attrs(date_created="2023-11-06")), "es")
    assert "DEF 2023/24 · Emitido el 6 de noviembre de 2023" in page and "Solo 9 de los 20" in page


def test_a_boundary_files_name_is_not_shown(zoned):
    # As the migration marks the region of an earlier release.
    page = page_of(replace(zoned, summary=zoned.summary | {"region": "adm1_final_v2", "region_is_unnamed": True}))
    assert "adm1" not in page and re.search('"subject">The area that includes .*Mopti', page)


def test_an_index_box_is_drawn_and_named(outlook):
    boxed = replace(outlook, answers=outlook.answers | {"predictand": {"index_box": "8W 4W 13N 16N"}})
    assert "average over the box on the map" in page_of(boxed)
    (drawn,) = (line for line in tercile_figure(boxed, TercileWords()).axes[0].lines if len(line.get_xdata()) == 5)
    assert set(drawn.get_ydata()) == {13, 16} and np.ptp(drawn.get_xdata()) == 4


def test_crowded_zones_all_keep_their_own_labels():
    names = [f"Sub-basin of the upper river's left bank, sector {number}" for number in range(12)]
    zones = {name: [shapely.box(number / 5, 0, (number + 1) / 5, 0.2)] for number, name in enumerate(names)}
    axes = Figure((5, 5)).add_axes((0, 0, 1, 1), xlim=(-4, 6), ylim=(-5, 5))
    Boundaries(zones, True).label(axes, 0, {name: [name] for name in names})
    assert len({text.get_text() for text in axes.texts}) == 12
    boxes = [text.get_window_extent() for text in axes.texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_note_on_many_files_is_told_once():
    notes = [f"{name}: It averages {mean}, in mm." for name, mean in (("a.nc", 12), ("a2.nc", 12), ("b.nc", 7.5))]
    others = ["b.nc ends early.", "3 points are empty.", "4 points are empty."]
    told = told_once([*notes, *others, others[0]], ["a.nc", "a2.nc", "b.nc"])
    assert told == ["a.nc: It averages 12, in mm. Likewise a2.nc, b.nc (7.5).", *others]


def with_scores(issued, **values):
    return issued.data.assign({name: 0 * issued.data[name] + value for name, value in values.items()})


@pytest.mark.parametrize(("anomaly", "said"), [(2.0, ["El Niño"]), (-0.7, ["La Niña"]), (0.3, [])])
def test_the_state_of_enso_is_named(outlook, anomaly, said):
    data = outlook.data.assign(enso_index=anomaly, cause_contribution=100.0 * (outlook.data["cause"] == "ENSO"))
    language = Language("en")
    wording = Wording(replace(outlook, data=data), language, places.places_of(outlook, language)[0])
    assert re.findall(r"as in (\w+ \w+)", " ".join(reasons.why(wording))) == said
    assert "This season is already over." in wording.remarks()


@pytest.mark.parametrize(
    ("kind", "said"), [("rain", r"had 90\D.* bring 210\D"), ("flow", r"averaged 270\D.* average 315\D")]
)
def test_an_update_tells_a_total_as_a_total_and_a_mean_as_a_mean(outlook, kind, said):
    about = {"quantity": kind, "units": "mm" if kind == "rain" else "l/s", "is_total": kind == "rain"}
    sources = {"predictand": outlook.source | about}
    update = replace(
        outlook,
        data=outlook.data.assign(area_so_far=90.0, area_so_far_normal=100.0, area_normal=300.0),
        summary=outlook.summary | {"sources": sources},
        issue=outlook.issue | {"dates": outlook.issue["dates"] | {"issued": f"{outlook.year}-08"}},
    )
    wording = Wording(update, Language("en"), places.places_of(update, Language("en"))[0])
    assert re.search(said, " ".join(reasons.update_notice(wording)))
    assert re.search(r"<h2><mark>Update</mark>.*\n.*Up to July", page_of(update))
    assert "easier for an update" in reasons.track_record(wording)[0]


def test_judgement_is_marked_where_it_reverses_the_method(tmp_path):
    """A coming La Niña dries both zones. They share the cell of Niamey, which lies in the West."""
    sst, scores = linked(3, 40, link=0.85, coming=-2)
    geojson({"West": shapely.box(-1, 9, 2.4, 15), "East": shapely.box(2.4, 9, 7, 15)}, tmp_path / "zones.geojson")
    adjustments = [{"zone": "West", "probabilities": [10, 30, 60], "reason": "Agreed"}]
    tables = {"predictand": {"region": tmp_path / "zones.geojson"}, "trigger": {"event": "lowest 20%"}}
    (issued,) = issued_outlooks(outlook_of(sst, rainfall(scores), adjustments=adjustments, **tables))
    page = page_of(issued)
    assert "It is met in 1 of 2 zones: East. By the method alone it would be met: West." in page
    assert "The method alone favoured a drier season than normal: West." in page
    assert f"That is up to {float(issued.data['area_event_limit']):.0f}\xa0mm." in page
    numbers = numbers_in(page)
    region, west, east = (numbers["trust"][place["confidence"]] for place in numbers["places"][:3])
    assert "judgement" in region and "judgement" in west and "clearly beaten" in east
    assert [place.name for place in places.places_of(issued, Language("en")) if "Niamey" in place.towns] == ["West"]


def test_headings_name_what_and_where_and_differ_in_a_round(zoned):
    def of(**about):
        sources = {"predictand": zoned.source | about}
        summary = zoned.summary | {"sources": sources, "region": "Itaipu", "region_is_unnamed": False}
        return replace(zoned, summary=summary, answers=zoned.answers | {"title": "June"})

    crops = [of(quantity="yield", subject=crop) for crop in ("maize", "wheat")]
    night = of(quantity="temperature", subject="minimum temperature")
    page = render_bulletin(night, [*crops, of(source="a.nc"), of(source="b.nc")])
    headings = re.findall("<h1>(.*) <span>", page)
    assert (
        headings[:2] == ["Temperature outlook (minimum temperature)", "Harvest outlook (maize)"]
        and len(set(headings)) == 5
    )
    assert '"subject">June · Itaipu<' in page


def test_separate_rivers_lead_with_their_places():
    sst, scores = linked(3, 40, link=0.85, coming=-2)
    flows = (100 + 20 * scores[:-1].reshape(len(scores) - 1, -1)[:, :2] * [1, -1]).repeat(12, axis=0) * [1, 50]
    coords = {"time": xr.date_range(f"{FIRST}-01", periods=len(flows), freq="MS"), "station": ["Ash", "Birch"]}
    xr.DataArray(flows, coords, name="flow", attrs={"units": "m3/s"}).to_netcdf("flow.nc")
    page = page_of(*issued_outlooks(outlook_of(sst, "flow.nc", trigger={"event": "lowest 20%"})))
    assert re.search("Lower than normal</strong><span>Ash.*Higher than normal</strong><span>Birch", page, re.S)
    assert "is met at 1 of 2 places: Ash." in page and "less water: Ash." in page and "more water: Birch." in page
    assert "as a whole" not in page and len(numbers_in(page)["places"]) == 2


def test_a_fine_grid_is_thinned_to_cells_that_keep_their_own_numbers(outlook, monkeypatch):
    monkeypatch.setattr(places, "MOST_CELLS", 8)
    _, *cells = places.places_of(outlook, Language("en"))
    assert 4 <= len(cells) <= 9 < outlook.data["normal"].size
    for cell in cells:
        own = outlook.data.sel(lat=cell.lat, lon=cell.lon)
        assert cell.quantiles.tolist() == own["forecast_quantile"].values.tolist()
        assert (cell.confidence == "none") == (own["site_grade"] == 1)


@pytest.mark.parametrize(("model", "period"), [("mca", "July to September 2025"), ("correction", "July 2025")])
def test_released_folders_get_a_bulletin_without_curves(model, period):
    (issued,) = issued_outlooks(s4cast.open_results(Path(__file__).parents[1] / "format_1" / model))
    page = page_of(issued)
    assert period in page and "Synthetic data" in page and "average of those on the map" in page
    assert {place["forecast"] for place in numbers_in(page)["places"]} == {None}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('language = "de"', "Choose one of en, fr, es, pt"),
        ('logo = "absent.png"', 'Cannot find the logo "absent.png"'),
        ('logo = "rain.nc"', "cannot be read as a picture"),
    ],
)
def test_a_wrong_language_or_logo_is_refused_before_anything_is_written(line, cause):
    refused = command("run", study_files(line + "\n"), "--out", "out")
    assert refused.status == 2 and cause in refused.err and not Path("out").exists()


def test_drawing_writes_the_bulletin_from_the_results_alone(unrendered):
    Image.new("RGB", (8, 8)).save("logo.png")
    Path("a.toml").write_text(
        'model = "outlook"\nlanguage = "pt-BR"\nlogo = "logo.png"\n[predictand]\nsource = "demo-soi"\n'
        'season = "JAS"\n[analysis]\nyears = [1995, 2024]\n',
        encoding="utf-8",
    )
    assert command("run", "a.toml", "--out", "out").status == 0
    assert 'logo = "../logo.png"' in Path("out/answers.toml").read_text(encoding="utf-8")
    Path("logo.png").unlink()
    assert "bulletin.html" in command("out", figures_command=True).out
    page = Path("out/bulletin.html").read_text(encoding="utf-8")
    assert '<html lang="pt">' in page and page.count('src="data:image/png') == 1


def test_the_wizard_offers_the_bulletins_keys_only_under_more():
    Path("a.toml").write_text(
        'model = "outlook"\n[predictand]\nsource = "demo-rain"\nseason = "JAS"\n', encoding="utf-8"
    )
    usual, further = command("--from", "a.toml", typed="more\n").out.split("Summary")[1:]
    assert "Issuer" not in usual
    language, issuer, logo = (re.search(rf"(\d+)  .*{word}", further)[1] for word in ("language", "Issuer", "Logo"))
    Path("s4cast-draft.toml").unlink()
    done = command("--from", "a.toml", typed=f"more\n{language}\nes\n{issuer}\nA & B\n{logo}\nabsent.png\nnone\n")
    assert "Cannot find the logo" in done.out
    saved = tomllib.loads(Path("s4cast-draft.toml").read_text(encoding="utf-8"))
    assert (saved["language"], saved["issuer"], "logo" in saved) == ("es", "A & B", False)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    driver = shutil.which("chromedriver")
    if not program or not driver:
        pytest.skip("Chromium and its driver are not installed")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    for flag in (*flags.split(), "disable-sync", f"user-data-dir={tmp_path_factory.mktemp('profile')}"):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def open_page(browser, page, width):
    Path("bulletin.html").write_text(page, encoding="utf-8")
    metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get(Path("bulletin.html").resolve().as_uri())


def chances_of(browser, typed):
    """This season's and the usual one, in percent."""
    field = browser.find_element("class name", "amount")
    browser.execute_script("arguments[0].value = arguments[1]", field, typed[:-1])
    field.send_keys(typed[-1])
    return [int(text) for text in re.findall(r"(\d+)\s?%", browser.find_element("class name", "answer").text)]


def menu_of(browser):
    from selenium.webdriver.support.select import Select

    return Select(browser.find_element("class name", "place"))


def press(browser, lon, lat):
    """Returns the chosen place's name. The map is found by the frame that is drawn on its picture."""
    picture = browser.find_element("css selector", ".map img")
    png = base64.b64decode(picture.get_attribute("src").partition(",")[2])
    is_dark = np.asarray(Image.open(io.BytesIO(png)).convert("L")) < 150
    sides = np.flatnonzero(is_dark.mean(axis=0) > 0.4)[[0, -1]]
    rows = np.flatnonzero(is_dark[:, slice(*sides)].all(axis=1))[[0, -1]] / is_dark.shape[0]
    columns = sides / is_dark.shape[1]
    west, top, width, height = map(
        float, browser.find_element("class name", "overlay").get_dom_attribute("viewBox").split()
    )
    centre = numbers_in(browser.page_source)["centre"]
    across = columns[0] + np.ptp(columns) * (lon - centre - west) / width
    down = rows[0] + np.ptp(rows) * (-lat - top) / height
    script = "arguments[0].scrollIntoView({behavior: 'instant'}); return arguments[0].getBoundingClientRect()"
    box = browser.execute_script(script, picture)
    spot = {
        "x": box["x"] + across * box["width"],
        "y": box["y"] + down * box["height"],
        "button": "left",
        "clickCount": 1,
    }
    for kind in ("mousePressed", "mouseReleased"):
        browser.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": kind, **spot})
    return menu_of(browser).first_selected_option.text


def search(browser, typed):
    """The places that are left, and the chosen one."""
    field = browser.find_element("class name", "search")
    field.send_keys("\ue009a\ue000\ue003", typed)
    left = browser.execute_script("return [...document.querySelector('.place').options].map(each => each.text)")
    return left, menu_of(browser).first_selected_option.text


def test_a_reader_chooses_a_place_and_types_an_amount(browser, outlook):
    open_page(browser, page_of(outlook, "pt"), 1000)
    more = round(100 * outlook.data["area_exceedance"].item())
    assert chances_of(browser, "612,5")[0] == chances_of(browser, "612,5 MM")[0] == more
    assert (
        f"612,5 mm · chance de menos: {100 - more}%; de mais: {more}%"
        in browser.find_element("class name", "asked").text
    )
    curve = browser.find_element("css selector", "polyline.forecast").get_attribute("points")

    assert press(browser, -3.5, 15.3).endswith("(15°N; 3,75°O)")
    cell = outlook.data.sel(lat=15, lon=-3.75)
    assert browser.find_element("css selector", "polyline.forecast").get_attribute("points") != curve
    assert chances_of(browser, "612.5")[0] == pytest.approx(100 * cell["forecast_exceedance"].item(), abs=1.5)
    lower, upper = cell["tercile_limits"].values
    below, _, above = 100 * cell["forecast_probability"].values
    assert chances_of(browser, f"{upper:.2f}") == pytest.approx([above, 33], abs=0.6)
    assert chances_of(browser, "9.000") == [1, 1] and chances_of(browser, "0") == [99, 99]
    assert chances_of(browser, "muito") == chances_of(browser, "60 cm") == []
    assert "Digite um número" in browser.find_element("class name", "answer").text
    browser.find_element("css selector", "option[value=less]").click()
    assert chances_of(browser, f"{lower:.2f}") == pytest.approx([below, 33], abs=0.6)

    # The key lies south of the map.
    assert press(browser, -8, 10).endswith("(15°N; 3,75°O)")
    # Bamako is at 12.65°N, 8°W, and Mopti at 14.5°N, 4.2°W.
    assert search(browser, "bamako")[1].endswith("(12°N; 8,25°O)")
    assert search(browser, "mopti")[1] == "Perto de Mopti (15°N; 3,75°O)"
    assert search(browser, "Tombouctou")[1].startswith("Perto de Timbuktu")
    assert browser.get_log("browser") == []


def test_after_back_the_menu_and_the_numbers_agree_with_the_table(browser, zoned):
    # Rounded first to hundredths and then to whole numbers, this would be 619.
    data = with_scores(zoned, area_absolute=618.497)
    # A page with this listener is loaded afresh, as most are on a phone.
    open_page(browser, page_of(replace(zoned, data=data)) + "<script>onunload = () => {}</script>", 390)
    menu_of(browser).select_by_visible_text("Mopti")
    browser.get("about:blank")
    browser.back()
    row = browser.find_elements("css selector", "tbody tr")[
        int(menu_of(browser).first_selected_option.get_property("value"))
    ]
    assert (
        f"Expected: {row.find_element('tag name', 'td').text} mm" in browser.find_element("class name", "expected").text
    )


def test_a_station_without_a_normal_keeps_its_forecast(gauges):
    (issued,) = issued_outlooks(s4cast.open_results(gauges))
    data = issued.data.assign(normal=issued.data["normal"].where(issued.data["station"] != "100"))
    assert "Icó (100)" in [place.name for place in places.places_of(replace(issued, data=data), Language("en"))]


@pytest.mark.parametrize("chances", [(0.2, 0.4, 0.4), (0.2, 0.28, 0.52), (0.15, 0.2, 0.65), (0.9, 0.05, 0.05)])
def test_hatching_stands_out_from_every_colour(outlook, chances):
    probability = 0 * outlook.data["forecast_probability"] + xr.DataArray(list(chances), dims="tercile")
    lost = replace(outlook, data=with_scores(outlook, site_grade=1).assign(forecast_probability=probability))
    (hatched,) = (patch for patch in tercile_figure(lost, TercileWords()).axes[0].patches if patch.get_hatch())
    colours = np.array([hatched.get_edgecolor(), lean_colours(np.array(chances)[:, None], 1 / 3, RAIN)[0]])
    darker, lighter = np.sort(colours[:, :3] ** 2.2 @ [0.2126, 0.7152, 0.0722]) + 0.05
    # The contrast that WCAG asks of graphics.
    assert lighter / darker > 3


def test_degrees_are_read_with_their_sign_but_not_as_fahrenheit(browser, outlook, monkeypatch):
    monkeypatch.setattr("s4cast.bulletin.page.map_of", lambda wording: None)
    source = outlook.source | {"units": "°C", "quantity": "temperature"}
    open_page(browser, page_of(replace(outlook, summary=outlook.summary | {"sources": {"predictand": source}})), 1000)
    assert len({tuple(chances_of(browser, typed)) for typed in ("500", "500°", "500 ºc", "500 degrees")}) == 1
    assert chances_of(browser, "500 °F") == []


def test_zones_are_shown_pressed_and_marked(browser, zoned):
    open_page(browser, page_of(zoned), 1000)
    for lon, name in ((-4.2, "Mopti"), (-6.5, "Ségou")):
        assert press(browser, lon, 14.5) == name
        shown = [int(each.text[:-1]) for each in browser.find_elements("css selector", ".chances b")]
        assert shown == pytest.approx(100 * zoned.data["zone_probability"].sel(zone=name).values, abs=1)
        assert browser.find_element("css selector", "tr.chosen th").text == name
    marked = browser.execute_script("return document.querySelector('.mark').getBBox()")
    assert (marked["width"], marked["height"]) == pytest.approx((3, 3), abs=0.01)
    # Outside the zones.
    assert press(browser, -3, 15.8) == "Ségou"
    assert search(browser, "SEGOU")[1] == "Ségou" and search(browser, "mop")[1] == "Mopti"
    # The map has the zones' colours, whatever their cells say.
    blank = zoned.data.assign(forecast_probability=zoned.data["forecast_probability"] * np.nan)
    assert picture_in(page_of(replace(zoned, data=blank))) == picture_in(browser.page_source)
    assert browser.get_log("browser") == []


def test_stations_are_searched_by_name_or_id_and_pressed(browser, gauges):
    (issued,) = issued_outlooks(s4cast.open_results(gauges))
    open_page(browser, page_of(issued), 320)
    assert search(browser, "sao jose") == (["São José (101)", "São José (102)"], "São José (101)")
    assert search(browser, "102")[1] == "São José (102)"
    # The third gauge is the nearest to this town.
    assert search(browser, "Quixadá")[1] == "São José (102)"
    browser.find_element("class name", "search").send_keys(" of Atlantis")
    shown = browser.find_element("class name", "explorer").text
    assert "No place of that name" in shown and " mm" not in shown and not menu_of(browser).all_selected_options
    assert press(browser, -39.98, -5.02) == "Icó (100)"
    assert len(search(browser, "")[0]) == 1 + issued.data["forecast_absolute"].count()
    assert browser.get_log("browser") == []


def test_two_pages_in_one_file_keep_apart(browser, outlook, zoned):
    first, second = page_of(outlook), page_of(zoned)
    open_page(browser, first.replace("</main>", re.search("<article.*</article>", second, re.S)[0] + "</main>"), 1000)
    before = [each.text for each in browser.find_elements("class name", "answer")]
    browser.find_elements("class name", "amount")[1].send_keys("123")
    after = [each.text for each in browser.find_elements("class name", "answer")]
    assert (
        after[0] == before[0] and "123 mm" in after[1] and browser.find_elements("css selector", "article [id]") == []
    )


def test_the_page_fits_a_phone_and_prints_every_zone_and_keeps_text_as_text(browser, outlook):
    # The longest language, with more zones than the first sheet holds.
    of_area = [name for name in outlook.data if name.startswith("area_")]
    zones = outlook.data[of_area].rename({name: name.replace("area_", "zone_") for name in of_area})
    long_names = [f"Sous-bassin versant de la rive gauche du haut fleuve, secteur {number}" for number in range(40)]
    zones = zones.expand_dims(zone=[ODD_TEXT, *long_names])
    open_page(browser, page_of(replace(outlook, data=outlook.data.merge(zones)), "fr"), 320)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 320
    cells = browser.find_elements("css selector", "tbody tr:nth-child(3) > *")
    assert len(cells) == 8 and all(cell.text and cell.rect["x"] + cell.rect["width"] <= 320 for cell in cells)
    assert browser.find_elements("id", "odd") == []
    for selector in (".subject", ".issuer p", ".advice p", "tbody tr:nth-child(2) th", "optgroup option"):
        assert browser.find_element("css selector", selector).get_attribute("textContent").startswith(ODD_TEXT)
    assert browser.execute_script("return [...document.images].map(image => image.naturalHeight)[0]") == 240
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    for width, height in ((8.27, 11.69), (8.5, 11)):
        pdf = browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": width, "paperHeight": height})["data"]
        assert len(re.findall(rb"/Type\s*/Page\b", base64.b64decode(pdf))) in (2, 3)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    is_cut = browser.execute_script("return arguments[0].scrollWidth > arguments[0].clientWidth", cells[0])
    last = browser.find_element("css selector", ".by-place tbody tr:last-child th").text
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert not is_cut and last == long_names[-1]
