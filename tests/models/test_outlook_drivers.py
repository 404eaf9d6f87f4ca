"""Each driver looks where the manual says that it does, and unusual drivers widen the forecast."""

import numpy as np
import pytest
from outlook_worlds import FIRST, outlook
from support import grid, summary

from s4cast._drivers import CAUSES
from s4cast.core.outlook.gaussian_process import least_squares
from s4cast.core.outlook.site_forecast import training_scores

YEARS = 32
# South, north, west and east, as the indices are published.
BOXES = {
    "Niño-3.4": (-5, 5, 190, 240),
    "Niño-1+2": (-10, 0, 270, 280),
    "Niño-4": (-5, 5, 160, 210),
    "the western Indian Ocean": (-10, 10, 50, 70),
    "the eastern Indian Ocean": (-10, 0, 90, 110),
    "the equatorial Atlantic": (-3, 3, 340, 360),
    "the tropical North Atlantic": (5, 24, 302, 345),
    "the tropical South Atlantic": (-20, 0, -30, 10),
    "the warm pool": (-10, 10, 120, 160),
    "the tropics as a whole": (-20, 20, 0, 360),
}


@pytest.fixture(scope="module")
def coast():
    """Noise, but for a seesaw of the seas on either side of 46°N 142°E, which the rain there follows."""
    random = np.random.default_rng(0)
    seesaw = np.append(random.standard_normal(YEARS), 2)
    sst = grid(
        20 + 0.3 * random.standard_normal((12 * (YEARS + 1), 31, 90)),
        "sst",
        FIRST,
        "degC",
        west=1.5,
        south=-58.5,
        step=4,
    )
    pattern = (abs(sst.lat - 46) < 15) * (abs(sst.lon - 142) < 25) * np.sign(sst.lon - 142)
    sst = (sst + np.repeat(seesaw, 12)[:, None, None] * pattern.values)[:-7]
    rain = 100 + 20 * seesaw[:-1, None, None] + 5 * random.standard_normal((YEARS, 2, 2))
    return sst, outlook(sst, grid(np.repeat(rain, 12, axis=0), "rain", FIRST, "mm", west=141, south=45, step=2))


def test_the_nearby_seas_are_those_around_the_region(coast):
    _, result = coast
    assert result.contribution.idxmax() == "Nearby seas"
    assert result.cause_contribution.idxmax() == "Pacific"
    assert result.area_probability.sel(tercile="above") > 0.9


def test_every_driver_and_cause_has_its_words(coast):
    _, result = coast
    assert all(CAUSES[name].description for name in result.driver.values)
    for name in set(result.cause.values) - {"Unexplained"}:
        assert CAUSES[name].phrase and "{what}" in CAUSES[name].sentence


@pytest.mark.parametrize("name", BOXES)
def test_each_box_lies_where_its_index_is_defined(coast, name):
    sst, result = coast
    south, north, west, east = BOXES[name]
    inside = (sst.lat > south) & (sst.lat < north) & ((sst.lon - west) % 360 < east - west)
    may = sst[4::12].weighted(inside * np.cos(np.radians(sst.lat))).mean(["lat", "lon"]).values
    first, last = summary(result)["sst_baseline"]
    anomaly = may[-1] - may[first - FIRST : last - FIRST + 1].mean()
    assert result.sst_box_anomaly.sel(sst_box=name) == pytest.approx(anomaly, abs=1e-5)


@pytest.mark.parametrize("regional_unexplained", [None, 0.5])
def test_an_unusual_year_widens_the_spread_as_in_a_regressions_prediction_interval(regional_unexplained):
    random = np.random.default_rng(1)
    index = random.standard_normal(YEARS)
    index -= index.mean()
    rain = 100 + 10 * (index[:, None] + random.standard_normal((YEARS, 3)))
    training = training_scores(rain, np.full_like(rain, np.nan), None, 1, False)
    _, usual = training.forecast(least_squares(np.append(index, 0)), regional_unexplained)
    _, unusual = training.forecast(least_squares(np.append(index, 4)), regional_unexplained)
    assert (unusual / usual) ** 2 == pytest.approx(1 + 4**2 / (index @ index) / (1 + 1 / YEARS))
