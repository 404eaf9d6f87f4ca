"""docs/results.md names every variable that runs produce, and no other."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from manual_pages import names, rows, section
from outlook_worlds import FIRST, hindcasts, linked, outlook, rainfall
from region_files import geojson
from shapely import box
from support import answers, grid, red_noise, world

import s4cast
from s4cast import _study
from s4cast.models.scan import calendar
from s4cast.results.exports import issued

LOGO = {"logo": "logo.svg"}


def zones():
    return geojson({"West": box(-1, 9, 1, 13), "East": box(1, 9, 3, 13)})


def daily_rain(first_year, years):
    days = pd.date_range(str(first_year), f"{first_year + years - 1}-12-31")
    values = np.random.default_rng(0).gamma(0.3, 12, (len(days), 2, 2))
    return grid(values, "rain", units="mm").assign_coords(time=days)


def scan(tables):
    study, library = _study.prepare(tables)
    with _study.runtime_for(library) as runtime:
        return _study.compute(study, runtime, scan=True).data


def outlooks():
    sst, scores = linked(0, 32, shape=(2, 2))
    rain = rainfall(scores)
    extras = {
        "forecast": {"amounts": [300]},
        "trigger": {"event": "lowest 20%"},
        "adjustments": [{"probabilities": [45, 35, 20], "reason": "Agreed"}],
    }
    yield outlook(
        sst,
        rain[60:],
        predictand={"region": zones()},
        background={"source": rain},
        hindcasts=[{"source": hindcasts(scores, FIRST)}, {"source": hindcasts(scores, FIRST, "sst", "degC", 220, -1)}],
        **LOGO,
        **extras,
    )
    yield outlook(sst, rain, predictand={"region": zones()}, predictor={"lead": -1}, forecast={"year": FIRST + 31})
    yield outlook(sst, daily_rain(FIRST, 32), predictand={"statistic": "onset", "region": zones()}, **extras)
    rivers = rain.stack(station=("lat", "lon")).drop_vars(["station", "lat", "lon"]).assign_coords(station=list("ABCD"))
    yield outlook(sst, rivers, predictand={"quantity": "flow", "units": "m³/s"})


def seasonal():
    sst, rain = world(years=45)
    predictor = {"lags": [3, 4], "second": {"source": sst}}
    tables = {"predictand": {"region": zones()}, "predictor": predictor, "validation": {"surrogates": 19}}
    yield s4cast.run(answers(sst, rain, **tables, **LOGO))
    onset = {"statistic": "onset", "region": zones()}
    yield s4cast.run(answers(sst, daily_rain(1951, 45), model="cca", predictand=onset))


def corrections():
    _, scores = linked(0, 12, shape=(2, 2))
    yield s4cast.run(
        {
            "model": "correction",
            "hindcasts": [{"source": hindcasts(scores, FIRST)}],
            "observations": {"source": rainfall(scores), "region": zones()},
            "correction": {"leads": [2], "simulations": 20, "max_eofs": 2},
        }
        | LOGO
    )


def monthly(model, *settings):
    sst = grid(red_noise(np.random.default_rng(0), (12 * 30, 2, 3), 0.8), "sst", units="degC", west=200, south=-1)
    for own in settings:
        yield s4cast.run(
            {
                "model": model,
                "fields": [
                    {"source": sst, "eofs": 2},
                    {"source": sst.copy(data=sst.values[::-1]).rename("ssh"), "eofs": 1},
                ],
                "validation": {"block_years": 10},
                model: {"leads": 6} | own,
            }
        )


def lims():
    small = {"members": 10, "simulation_years": 400, "segment_years": 20}
    return monthly("lim", small | {"quadratic": ["sst PC1^2"]}, small | {"smoothing": 3})


def memories():
    return monthly("memory", {}, {"order": 1, "smoothing": 3})


def scans():
    sst, scores = linked(0, 32, shape=(1, 2))
    yield scan(
        {"model": "outlook", "predictand": {"source": rainfall(scores), "season": "JAS"}, "predictor": {"source": sst}}
    )
    yield scan(answers(*world(years=42), validation={"surrogates": 19}))


SECTIONS = {
    outlooks: ("Every seasonal model", "`outlook`"),
    seasonal: ("Every seasonal model", "`mca` and `cca`"),
    corrections: ("Every seasonal model", "`correction`"),
    lims: ("`lim` and `memory`", "`lim`"),
    memories: ("`lim` and `memory`", "`memory`"),
    scans: ("Scans",),
}


def listed(heading, model):
    """Each variable of a section, with the dimensions that are promised outside brackets."""
    text = section("results.md", heading)
    for variables, about in rows(text):
        promised = re.sub(r"\(.*?\)", "", about).replace("*sites*", "lat lon") if "| Dimensions |" in text else ""
        if f"not for `{model}`" not in about:
            yield from ((name, set(re.findall(r"\w+", promised))) for name in names(variables))


@pytest.mark.parametrize("studies", SECTIONS)
def test_the_variables_are_those_listed(studies, monkeypatch, short_orbit):
    """Between them, each model's studies turn on every option that adds a variable."""
    monkeypatch.setattr(calendar, "SEASONS", calendar.SEASONS[6:8])
    monkeypatch.setattr(calendar, "LEADS", range(1))
    Path(LOGO["logo"]).write_text('<svg xmlns="http://www.w3.org/2000/svg"/>', encoding="utf-8")
    results = list(studies())
    made = {name: array for result in reversed(results) for name, array in result.data_vars.items()}
    model = re.search(r'model = "(\w+)"', results[0].attrs["answers"])[1]
    promised = {name: dims for heading in SECTIONS[studies] for name, dims in listed(heading, model)}

    # The page gives these twins by a rule.
    prefix = "method_" if model == "outlook" else "field2_"
    assert {name.removeprefix(prefix) for name in made} == set(promised)
    assert not [name for name, dims in promised.items() if not dims <= set(made[name].dims)]
    assert all(array.attrs["long_name"] for array in made.values())


def test_the_variables_of_the_forecast_file_are_those_listed():
    promised = {name for row in rows(section("results.md", "`forecast.nc`")) for name in names(row[0])}
    assert promised == {*issued._FIELDS, "probability_over_500", "probability_under_500"}
