"""The bulletin: its catalogues, what it says, and its page in a real browser."""

import base64
import json
import os
import re
import shutil
import string
import tomllib
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import matplotlib.style
import numpy as np
import pytest
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po
from PIL import Image
from support import command, study_files

import s4cast
from s4cast.bulletin import places, reasons
from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.language import Language
from s4cast.bulletin.page import render_bulletin
from s4cast.plotting.style import RC
from s4cast.results.issued import issued_outlooks
from s4cast.wording.outlook_reasons import CAUSES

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
        "predictand": {"source": "demo-rain", "season": "JAS", "box": "9W 0E 12N 18N"},
        "analysis": {"years": [1985, 2024]},
        "forecast": {"amounts": [AMOUNT]},
    }
    (issued,) = issued_outlooks(s4cast.run(tables))
    return replace(issued, data=with_scores(issued, area_rpss=0.1))


def page_of(issued, language="en"):
    with matplotlib.style.context(["default", RC]):
        return render_bulletin(replace(issued, answers=issued.answers | {"language": language}))


def numbers_in(page):
    return json.loads(re.search(r'<script class="numbers"[^>]*>(.*?)</script>', page)[1])


def fields(message):
    return sorted(name for _, name, _, _ in string.Formatter().parse(message) if name)


@pytest.mark.parametrize("code", ["fr", "es", "pt"])
def test_each_catalogue_has_every_message_with_the_same_fields(code):
    methods = [("_quantity.py", "python"), ("bulletin/**.py", "python"), ("bulletin/**.jinja", "jinja2")]
    used = {message for _, _, message, _, _ in extract_from_dir(PACKAGE.parent, methods) if message}
    with (PACKAGE / f"locales/{code}/LC_MESSAGES/bulletin.po").open("rb") as file:
        translated = {message.id: message.string for message in read_po(file) if message.id}
    assert set(translated) == used
    assert [message for message, text in translated.items() if not text or fields(text) != fields(message)] == []


def test_every_driver_has_everyday_words():
    assert set(reasons.CAUSES) > set(CAUSES)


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


def with_scores(issued, **values):
    return issued.data.assign({name: 0 * issued.data[name] + value for name, value in values.items()})


@pytest.mark.parametrize(("anomaly", "said"), [(2.0, ["El Niño"]), (-0.7, ["La Niña"]), (0.3, [])])
def test_the_state_of_enso_is_named(outlook, anomaly, said):
    data = outlook.data.assign(enso_index=anomaly, cause_contribution=100.0 * (outlook.data["cause"] == "ENSO"))
    language = Language("en")
    wording = Wording(replace(outlook, data=data), language, places.places_of(outlook, language)[0])
    assert re.findall(r"as in (\w+ \w+)", " ".join(reasons.why(wording))) == said
    assert "This season is already over." in wording.remarks()


def test_a_fine_grid_is_thinned_to_cells_that_keep_their_own_numbers(outlook, monkeypatch):
    monkeypatch.setattr(places, "MOST_CELLS", 8)
    _, *cells = places.places_of(outlook, Language("en"))
    assert 4 <= len(cells) <= 9 < outlook.data["normal"].size
    for cell in cells:
        own = outlook.data.sel(lat=cell.lat, lon=cell.lon)
        assert cell.quantiles.tolist() == own["forecast_quantile"].values.tolist()
        assert (cell.confidence == "none") == (own["site_rpss"] <= 0)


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
        'season = "JAS"\n[analysis]\nyears = [1995, 2024]\n'
    )
    assert command("run", "a.toml", "--out", "out").status == 0
    assert 'logo = "../logo.png"' in Path("out/answers.toml").read_text(encoding="utf-8")
    Path("logo.png").unlink()
    assert "bulletin.html" in command("out", figures_command=True).out
    page = Path("out/bulletin.html").read_text(encoding="utf-8")
    assert '<html lang="pt">' in page and page.count('src="data:image/png') == 1


def test_the_wizard_offers_the_bulletins_keys_only_under_more():
    Path("a.toml").write_text('model = "outlook"\n[predictand]\nsource = "demo-rain"\nseason = "JAS"\n')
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
    field.clear()
    field.send_keys(typed)
    return [int(text) for text in re.findall(r"(\d+)\s?%", browser.find_element("class name", "answer").text)]


def test_a_reader_chooses_a_place_and_types_an_amount(browser, outlook):
    from selenium.webdriver import ActionChains
    from selenium.webdriver.support.select import Select

    open_page(browser, page_of(outlook, "pt"), 1000)
    assert chances_of(browser, "612,5")[0] == pytest.approx(100 * outlook.data["area_exceedance"].item(), abs=1.5)
    curve = browser.find_element("css selector", "polyline.forecast").get_attribute("points")

    menu = Select(browser.find_element("class name", "place"))
    menu.select_by_visible_text("15°N; 3,75°O")
    cell = outlook.data.sel(lat=15, lon=-3.75)
    assert browser.find_element("css selector", "polyline.forecast").get_attribute("points") != curve
    assert chances_of(browser, "612.5")[0] == pytest.approx(100 * cell["forecast_exceedance"].item(), abs=1.5)
    upper = cell["tercile_limits"].sel(bound="upper").item()
    above = 100 * cell["forecast_probability"].sel(tercile="above").item()
    assert chances_of(browser, f"{upper:.2f}") == pytest.approx([above, 33], abs=0.6)
    assert chances_of(browser, "9.000") == [1, 1] and chances_of(browser, "0") == [99, 99]
    assert (
        chances_of(browser, "muito") == [] and "Digite um número" in browser.find_element("class name", "answer").text
    )

    # The map's top left corner is its north-west.
    picture = browser.find_element("css selector", ".map img")
    browser.execute_script("arguments[0].scrollIntoView()", picture)
    corner = (5 - picture.size["width"] // 2, 5 - picture.size["height"] // 2)
    ActionChains(browser).move_to_element_with_offset(picture, *corner).click().perform()
    assert menu.first_selected_option.text == "18°N; 8,25°O"
    assert browser.get_log("browser") == []


def test_the_page_fits_a_phone_and_one_sheet_and_keeps_text_as_text(browser, outlook):
    # The longest language, with more zones than are printed.
    of_area = [name for name in outlook.data if name.startswith("area_")]
    zones = outlook.data[of_area].rename({name: name.replace("area_", "zone_") for name in of_area})
    zones = zones.expand_dims(zone=[ODD_TEXT, *(f"Zone {number}" for number in np.arange(14))])
    open_page(browser, page_of(replace(outlook, data=outlook.data.merge(zones)), "fr"), 360)
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    assert browser.find_elements("id", "odd") == []
    for selector in (".subject", ".issuer p", "tbody tr:nth-child(2) th", "optgroup option"):
        assert browser.find_element("css selector", selector).get_attribute("textContent").startswith(ODD_TEXT)
    assert browser.execute_script("return [...document.images].map(image => image.naturalHeight)[0]") == 240
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    for width, height in ((8.27, 11.69), (8.5, 11)):
        pdf = browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": width, "paperHeight": height})["data"]
        assert len(re.findall(rb"/Type\s*/Page\b", base64.b64decode(pdf))) == 1
