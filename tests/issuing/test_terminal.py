"""What a run prints: little, and of the right thing. All data are synthetic."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from outlook_worlds import FIRST, hindcasts, linked, monthly, outlook, rainfall
from region_files import geojson

import s4cast
from s4cast.cli.console import show_summary
from s4cast.results.issued import issued_outlooks
from s4cast.results.trigger import trigger_of
from s4cast.wording.outlook.reasons import notable_causes

YEARS = 31
# The commands add where the results, the report and the bulletin are.
MOST_WORDS = 180 - 14
TRIGGER = {"trigger": {"event": "lowest 40%"}}


def printed(result, capsys):
    show_summary(s4cast.summary(result))
    return capsys.readouterr().out


def zones():
    corners = [(west, south) for west in (-1, 1, 3, 5) for south in (9, 11, 13)]
    return geojson({f"Long Zone {n}": shapely.box(x, y, x + 2, y + 2) for n, (x, y) in enumerate(corners)})


@pytest.mark.parametrize("kind", ["models", "update", "round"])
def test_an_outlook_with_zones_and_a_trigger_is_told_in_180_words(kind, capsys):
    sst, scores = linked(1, YEARS, link=0.8, coming=1.5)
    judged = [{"zone": "Long Zone 7", "probabilities": [60, 30, 10], "reason": "Agreed"}]
    extras, told = {
        "models": (
            {"hindcasts": [{"source": hindcasts(scores, FIRST)}], "adjustments": judged},
            "judgement set off the trigger for Long Zone 7",
        ),
        "update": ({"predictor": {"lead": -1}, "forecast": {"year": FIRST + YEARS - 1}}, "This is an update"),
        "round": ({"also": [{"season": "JJA"}, {"season": "ASO"}]}, "also/JJA"),
    }[kind]
    text = printed(outlook(sst, rainfall(scores), predictand={"region": zones()}, **TRIGGER, **extras), capsys)
    assert len(text.split()) <= MOST_WORDS
    for needed in ("rainfall outlook for JAS", "RPSS", "The trigger is", "Below/near/above", "more row", told):
        assert needed in text


def test_a_correction_is_told_in_180_words(capsys):
    _, scores = linked(0, 12)
    answers = {
        "model": "correction",
        "hindcasts": [{"source": hindcasts(scores, FIRST)}],
        "observations": {"source": rainfall(scores), "region": zones()},
        "correction": {"simulations": 20, "max_eofs": 2},
    }
    text = printed(s4cast.run(answers), capsys)
    assert len(text.split()) <= MOST_WORDS and "The corrected rainfall outlook" in text


def table_of(columns, name):
    dates = pd.date_range(str(FIRST), periods=12 * YEARS, freq="MS")
    pd.DataFrame({key: np.repeat(values[:-1], 12) for key, values in columns.items()}, dates.rename("date")).to_csv(
        name
    )
    return name


def test_rivers_that_cancel_lead_with_their_own_chances_triggers_and_reasons(capsys, unrendered):
    sst, scores = linked(1, YEARS, link=0.8, shape=(1, 2), coming=2)
    source = table_of({"Up": 500 + 50 * scores[:, 0, 0], "Down": 500 - 50 * scores[:, 0, 1]}, "rivers.csv")
    flow = {"quantity": "flow", "units": "m³/s"}
    result = outlook(sst, source, "out", predictand=flow, **TRIGGER)
    (issued,) = issued_outlooks(result)
    assert "lower than normal at 1 and higher than normal at 1 of the 2 places" in printed(result, capsys)
    np.testing.assert_allclose(result.zone_probability, result.forecast_probability.T)
    np.testing.assert_allclose(result.zone_cause_contribution.mean("zone"), result.cause_contribution, atol=0.01)
    assert [zone.is_met for zone in trigger_of(issued).zones] == [False, True]
    assert notable_causes(issued, "Down")[0]["ENSO"] < 0 < notable_causes(issued, "Up")[0]["ENSO"]
    assert "Down: The largest part" in s4cast.draw_figures("out").read_text(encoding="utf-8")
    bulletin = Path("out/bulletin.html").read_text(encoding="utf-8")
    assert re.search(r"Lower than normal(\s|<[^>]+>)*Down", bulletin)
    assert re.search(r"Higher than normal(\s|<[^>]+>)*Up", bulletin)

    (alone,) = issued_outlooks(outlook(sst, source, predictand=flow | {"variable": "Down"}))
    assert (alone.region, alone.leads_with_places) == ("Down", False)


def test_a_crop_and_a_days_extreme_are_named(capsys):
    sst, scores = linked(1, YEARS, shape=(1, 2))
    source = table_of({"maize": 5 + scores[:, 0, 0] / 2, "wheat": 3 + scores[:, 0, 1] / 2}, "farm.csv")
    text = printed(outlook(sst, source, predictand={"quantity": "yield", "units": "t/ha", "variable": "wheat"}), capsys)
    assert "The wheat yield outlook" in text and "at today's level" in text
    text = printed(outlook(sst, monthly(15 + scores[:-1], "tmin", "degC")), capsys)
    assert text.count("minimum temperature outlook") == 2


def test_values_set_aside_are_told_however_many_cautions_come_first(capsys):
    aside = "gauges.csv: 1 of 300 values is set aside, at Delta (far too high). See checks.csv."
    cautions = [f"Caution {number} takes five words." for number in range(50)]
    show_summary({"model": "outlook", "title": "Rain", "verdict": [*cautions, aside], "notes": []})
    text = " ".join(capsys.readouterr().out.split())
    assert aside in text and cautions[0] in text and len(text.split()) <= MOST_WORDS


def test_the_map_claims_no_skill_for_chances_that_judgement_set():
    sst, scores = linked(1, YEARS, link=0.9, shape=(2, 2))

    def heading(**extras):
        figure = s4cast.figures(outlook(sst, rainfall(scores), **extras), "terciles")["terciles"]
        return " ".join(figure.get_suptitle().lower().split())

    assert "skill" in heading()
    assert "skill" not in heading(adjustments=[{"probabilities": [60, 30, 10], "reason": "Agreed"}])
