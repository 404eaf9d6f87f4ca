"""The scan of an outlook's answers: skill by season and lead, allowing for the search."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from outlook_worlds import linked, outlook, rainfall
from support import command

import s4cast
from s4cast.core.statistics.scores import p_after_search
from s4cast.models.scan import calendar

ANSWERS = """model = "outlook"
predictand = { source = "rain.nc", season = "JAS" }
predictor = { source = "sst.nc" }
analysis = { years = [1961, 1995] }
"""


def test_a_planted_season_is_found_and_scores_as_in_its_own_run(monkeypatch, unrendered):
    """El Niño drives the rains of July to September. The other months are dry, and noise."""
    monkeypatch.setattr(calendar, "SEASONS", [calendar.SEASONS[index] for index in (2, 6, 11)])
    monkeypatch.setattr(calendar, "LEADS", range(2))
    sst, scores = linked(0, 35, link=0.95, shape=(1, 3))
    rain = rainfall(scores)
    is_wet = np.isin(np.arange(len(rain)) % 12, (6, 7, 8))
    rain[~is_wet] = np.random.default_rng(0).gamma(5, 2, rain[~is_wet].shape)
    sst.to_netcdf("sst.nc")
    rain.to_netcdf("rain.nc")
    Path("study.toml").write_text(ANSWERS, encoding="utf-8")

    done = command("scan", "study.toml", "--out", "out")
    assert done.status == 0, done.err
    assert "skill is shown in JAS. That allows for having tried 6" in done.out
    assert "The rainy seasons are JAS." in done.out
    assert "Lead 0  Lead 1" in done.out
    data = s4cast.open_results("out")
    assert data["calendar_rpss"].dims == ("season", "lead") and data["calendar_rpss"].notnull().all()
    for season, lead in (("JAS", 1), ("DJF", 0)):
        own = outlook("sst.nc", "rain.nc", predictand={"season": season}, predictor={"lead": lead})
        found = data.sel(season=season, lead=lead)
        assert float(found["calendar_rpss"]) == pytest.approx(float(own["rpss"][0]), abs=1e-9)
        assert float(found["calendar_area_rpss"]) == pytest.approx(float(own["area_rpss"][0]), abs=1e-9)
    assert pd.read_csv("out/skill.csv")["rpss"].values == pytest.approx(data["calendar_rpss"].values.ravel(), abs=1e-5)
    assert Path("out/figures/calendar.png").exists()


def test_the_best_of_many_without_skill_seldom_passes():
    random = np.random.default_rng(0)
    searches = random.standard_normal((60, 30, 45)) + random.standard_normal((60, 1, 45))
    searches[:, :5, :10] = np.nan
    found = np.array([p_after_search(gains, 0).min() <= 0.1 for gains in searches])
    alone = np.nanmean(searches, axis=2) > 1.28 * np.nanstd(searches, axis=2) / np.sqrt(45)
    assert found.mean() < 0.2 < 0.5 < alone.any(axis=1).mean()
    searches[0, 7] += 1.5
    assert p_after_search(searches[0], 0)[7] < 0.01
