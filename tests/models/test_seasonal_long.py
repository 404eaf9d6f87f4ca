"""The short cuts of a long record, with "long" brought down to 40 years. The data are synthetic."""

import numpy as np
import pytest
import xarray as xr
from support import answers, fields, world

import s4cast
from s4cast.core.forecast import first_trained_on
from s4cast.core.seasonal.chance import Surrogates, random_turns


def test_no_forecast_trains_on_over_300_years_or_loses_any_before_then():
    years = np.arange(30, 1000)
    trained = years - first_trained_on(years)
    assert (trained == years)[years <= 300].all()
    assert (trained[years > 300].min(), trained.max()) == (201, 300)


def test_a_long_records_forecasts_are_those_of_its_later_part_and_the_papers_analysis_is_whole(monkeypatch):
    sst, rain = world(years=60)
    tables = {"predictor": {"filter": {"kind": "high-pass", "period": 7}}, "validation": {"surrogates": 19}}
    exact = s4cast.run(answers(sst, rain, **tables))
    later = s4cast.run(answers(sst, rain, analysis={"years": [1971, 2010]}, **tables))
    for module in ("core.forecast", "core.seasonal.chance", "models.seasonal.study"):
        monkeypatch.setattr(f"s4cast.{module}.LONG_RECORD", 40)
    monkeypatch.setattr("s4cast.core.forecast._CENTURY", 10)
    quick = s4cast.run(answers(sst, rain, **tables))
    whole = ["u", "is_sc", "hindcast", "forecast", "p_link", "p_non_stationarity"]
    xr.testing.assert_allclose(quick[whole], exact[whole])
    last = {"year": slice(2002, None)}
    xr.testing.assert_allclose(quick["real_time_hindcast"].sel(last), later["real_time_hindcast"].sel(last))
    assert quick["p_sc_skill"].item() == pytest.approx(exact["p_sc_skill"].item(), abs=0.11)
    assert "trains on its last 40 years at most" in " ".join(s4cast.summary(quick)["notes"])


def test_a_surrogates_product_need_not_be_formed():
    random = np.random.default_rng(0)
    field = fields(0, 30)[1]
    surrogates = Surrogates(field @ field.T, np.arange(30), random_turns(random, 3, 30))
    years, series = np.arange(3, 30, 2), random.standard_normal((4, 1, 14))
    np.testing.assert_allclose(surrogates.gram_of(2, years)(series, slice(None)), series @ surrogates.gram(2, years))
