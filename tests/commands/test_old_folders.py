"""Folders that earlier releases wrote, from synthetic data. They are never rewritten."""

import json
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from support import command

import s4cast
from s4cast.results.migration import migrated

STORED = Path(__file__).parents[1] / "format_1"
# As 1.2, or the later version that wrote them, verified them: the observed mean, the RPSS of the sites and of the
# mean, and the confidence.
VERIFIED = {
    "mca-1.2": [5.99636, 0.344847, 0.301607, "shown"],
    "cca-1.2": [5.99636, 0.565875, 0.577738, "shown"],
    "update-1.2": [616.611, 0.24232, 0.24232, "shown"],
    "stations-trigger-1.2": [263.0, -0.223738, -0.0790917, "none"],
    "outlook-zones": [549.585, -0.0154162, 0.0530209, "none"],
    "issue-1.3": [281.5, 0.476873, 0.478, "none"],
    "mca-1.3": [5.99636, 0.408201, 0.375627, "shown"],
    "models-1.3": [200.055, 0.351335, 0.352705, "shown"],
    "rivers-1.3": [93.8333, 0.0344795, 0.0368072, "none"],
}


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.iterdir()))
def test_each_opens_whole_and_alike_by_every_way_in(name):
    saved = xr.load_dataset(STORED / name / "results.nc", decode_timedelta=False)
    untouched = saved.copy(deep=True)
    opened = s4cast.open_results(STORED / name)
    xr.testing.assert_equal(opened[list(saved)], saved)
    xr.testing.assert_identical(migrated(opened), opened)
    assert s4cast.summary(saved) == s4cast.summary(opened) == s4cast.summary(STORED / name / "results.nc")
    assert s4cast.summary(saved)["verdict"] == json.loads(saved.attrs["summary"])["verdict"]
    xr.testing.assert_identical(saved, untouched)


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("*-1.?")))
def test_each_since_version_1_2_draws(name, unrendered):
    shutil.copytree(STORED / name, "old")
    assert "uses synthetic data" in s4cast.draw_figures("old").read_text(encoding="utf-8")
    assert Path("old/bulletin.html").exists() == (name in (*VERIFIED, "correction-1.2"))


def test_a_dataset_of_version_1_0_draws():
    assert list(s4cast.figures(xr.load_dataset(STORED / "mca/results.nc"), "terciles")) == ["terciles"]


@pytest.mark.parametrize("name", VERIFIED)
def test_each_verifies_to_the_numbers_that_it_did(name):
    gauges = [word for path in (STORED / name).glob("*gauges.csv") for word in ("--observations", path)]
    (scored,) = json.loads(command("verify", STORED / name, "--json", *gauges).out)["outlooks"]
    *numbers, confidence = VERIFIED[name]
    assert [scored[key] for key in ("observed_mean", "rpss", "area_rpss")] == pytest.approx(numbers, abs=1e-3)
    assert scored["confidence"] == confidence


@pytest.mark.parametrize(("name", "last_month"), [("mca", "2025-09"), ("correction", "2025-07")])
def test_an_outlook_of_version_1_0_is_dated_by_its_predictor(name, last_month):
    """The MCA's SST is of April to June, and the corrected model starts in July."""
    (issue,) = s4cast.summary(STORED / name)["issues"]
    assert [issue["dates"][key] for key in ("issued", "first_month", "last_month")] == [
        "2025-07",
        "2025-07",
        last_month,
    ]


def test_a_trigger_of_version_1_2_with_no_rule_still_acts_in_a_quarter_of_years():
    answers = tomllib.loads(s4cast.open_results(STORED / "stations-trigger-1.2").attrs["answers"])
    assert answers["trigger"] == {"event": "lowest 20%", "share_of_years": 0.25}


def test_a_correction_of_version_1_2_waits_for_its_month():
    assert json.loads(command("verify", STORED / "correction-1.2", "--json").out)["missing_months"] == ["2025-07"]


def test_an_issue_of_version_1_3_keeps_its_month_and_its_checks():
    summary = s4cast.summary(STORED / "issue-1.3")
    assert (summary["issue"]["month"], summary["issue"]["is_replay"]) == ("2024-06", True)
    assert [found["station"] for found in summary["checks"][0]["set_aside"]] == ["Synthetic B", "Synthetic D"]


def test_rivers_are_verified_place_by_place_and_not_by_their_mean():
    folder = STORED / "rivers-1.3"
    gauges = pd.read_csv(folder / "synthetic-gauges.csv")
    came = gauges[gauges["date"] > "2024"].groupby("station")["rain_mm"].mean().to_xarray()
    saved = s4cast.open_results(folder)
    hits = (came > saved["tercile_limits"]).sum("bound") == saved["forecast_probability"].argmax("tercile")
    said = " ".join(command("verify", folder, "--observations", folder / "synthetic-gauges.csv").out.split())
    assert f"came at {int(hits.sum())} of the 4 places" in said and "region's mean" not in said
