"""The tercile map, judged by its pixels and its text."""

import json

import numpy as np
import pytest
import shapely
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text
from shapely.geometry import mapping

from s4cast._quantity import RAIN
from s4cast.plotting.issued.terciles import TercileWords, tercile_bars, tercile_figure
from s4cast.plotting.style import NO_DATA, SEA
from s4cast.results.issued import Issued
from s4cast.results.verdict import GRADES

# On the coast of Ghana and Togo, with the sea to the south.
ZONES = {"West": shapely.box(-2, 6.5, 0, 8), "East": shapely.box(0, 4, 2, 8)}


def as_issued(data, is_own=False):
    summary = {"region_is_own": is_own, "sources": {"predictand": {"quantity": "rain", "units": "mm"}}}
    rpss = ("estimate", [0.1, 0, 0.2])
    grade = xr.where(data.get("site_rpss", data["normal"]) > 0, GRADES.index("probable"), GRADES.index("none"))
    usual = xr.full_like(data["forecast_probability"], 1 / 3)
    return Issued(
        data.assign(
            rpss=rpss, area_rpss=rpss, grade=2, area_grade=2, site_grade=grade, climatological_probability=usual
        ),
        summary,
        {},
        {"scored_years": [1991, 2020], "dates": {"first_month": "2021-07", "last_month": "2021-09"}},
    )


def drawn(is_own=True, words=None, site_rpss=0.1):
    """Near normal everywhere, but for one cell without data."""
    probability = np.tile(np.reshape([0.2, 0.6, 0.2], (3, 1, 1)), (1, 2, 2))
    probability[:, 1, 1] = np.nan
    features = [{"properties": {"name": name}, "geometry": mapping(shape)} for name, shape in ZONES.items()]
    issued = xr.Dataset(
        {"forecast_probability": (("tercile", "lat", "lon"), probability)},
        {"lat": [5.0, 7.0], "lon": [-1.0, 1.0]},
        {"region_geojson": json.dumps({"features": features})},
    )
    ones = xr.ones_like(issued["forecast_probability"][0])
    issued = issued.assign(normal=ones, forecast_absolute=issued["forecast_probability"][0], site_rpss=ones * site_rpss)
    return tercile_figure(as_issued(issued, is_own), words or TercileWords())


def test_near_normal_land_and_sea_differ_and_values_stop_at_the_boundary():
    # A place without skill is marked, and keeps its colour.
    figure = drawn(site_rpss=-0.1)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255

    def colour(lon, lat):
        x, y = figure.axes[0].transData.transform((lon, lat)).astype(int)
        return pixels[y, x]

    assert max(np.ptp(colour(lon, 4.3)) for lon in (1.5, 1.53, 1.56)) > 0.15
    np.testing.assert_allclose(colour(1.7, 7.7), to_rgb(NO_DATA), atol=0.01)
    # These lie in cells that have a forecast, but outside the region.
    np.testing.assert_allclose(colour(-1.5, 5.8), to_rgb(NO_DATA), atol=0.01)
    np.testing.assert_allclose(colour(-0.5, 4.3), to_rgb(SEA), atol=0.01)


def test_a_users_boundaries_replace_our_borders():
    assert len(drawn(is_own=True).axes[0].lines) == len(drawn(is_own=False).axes[0].lines) - 1


def test_every_word_on_the_map_is_passed_in():
    words = TercileWords("sec", "moyen", "humide", "a", "b", "c", "d", compass="NSEO", zones={"West": "Ouest"})
    figure = drawn(words=words, site_rpss=np.array([[-0.1, 0.1], [0.1, 0.1]]))
    texts = {text.get_text() for text in figure.findobj(Text)}
    assert {text for text in texts if text[:1].isalpha()} == {"sec", "moyen", "humide", "c", "d", "Ouest", "East"}
    assert "1°O" in texts


@pytest.mark.parametrize("percent", [[33.4, 33.3, 33.3], [20.5, 30.6, 48.9]])
def test_the_labels_of_a_bar_add_up_to_100(percent):
    axes = Figure().subplots()
    tercile_bars(axes, np.array(percent)[:, None], RAIN, upright=True)
    assert sum(int(text.get_text()) for text in axes.texts) == 100


def test_only_a_site_with_a_normal_is_called_too_dry():
    issued = xr.Dataset(
        {
            "forecast_probability": (("tercile", "station"), [[0.2, np.nan, np.nan]] * 2 + [[0.6, np.nan, np.nan]]),
            "forecast_absolute": ("station", [500.0, 1.0, 500.0]),
            "normal": ("station", [450.0, 2.0, np.nan]),
        },
        {"station": ["wet", "dry", "short"], "lat": ("station", [1.0, 2, 3]), "lon": ("station", [1.0, 2, 3])},
    )
    figure = tercile_figure(as_issued(issued), TercileWords())
    (dots,) = (line for line in figure.axes[0].lines if line.get_marker() == ".")
    assert dots.get_ydata().tolist() == [2]
