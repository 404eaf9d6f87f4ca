"""The map of each zone's own outlook, and that of its skill."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.patches import PathPatch

from s4cast._numbers import number, percentages
from s4cast._quantity import OTHER
from s4cast.plotting.issued.terciles import KEY_HEIGHT, MARKS, TercileWords, add_key, lean_colours
from s4cast.plotting.maps.panels import Panels
from s4cast.plotting.maps.views import MapView, view_of
from s4cast.plotting.style import GREY, NO_DATA, Drawing, anomaly_scale
from s4cast.results.issued import Issued


def zone_maps(issued: Issued, subject: str) -> Iterator[Drawing]:
    data = issued.data
    if "zone" not in data.dims:
        return
    view = view_of(data["region_share"], whole_region=True)
    if not isinstance(view, MapView):
        return
    if "zone_probability" in data and data["zone_probability"].notnull().any():
        yield _outlooks(issued, view, subject)
    if any(skill.confidence != "unmeasured" for skill in issued.verdict.zones.values()):
        yield _skill(issued, view)


def paint_zones(view: MapView, axes: Any, issued: Issued) -> dict[str, np.ndarray]:
    """Paint each zone's outlook. Returns the zones that are marked or blank, by the name of their `TercileWords`."""
    data = issued.data
    probability = data["zone_probability"].transpose("tercile", "zone").values
    climatology = data["zone_climatological_probability"].transpose("tercile", "zone").values
    colours = lean_colours(probability, climatology, issued.quantity)
    has_terciles = ~np.isnan(probability[0])
    has_amount = (data["zone_absolute"] + data["zone_normal"]).notnull().values
    is_lost = np.array([skill.confidence == "none" for skill in issued.verdict.zones.values()])
    too_dry = has_amount & ~has_terciles & issued.quantity.is_amount
    blank = {
        "no_lean": has_terciles & (colours == 1).all(axis=-1),
        "too_dry": too_dry,
        "no_skill": has_terciles & is_lost,
        "no_data": ~has_terciles & ~too_dry,
    }
    for zone, name in enumerate(data["zone"].values.tolist()):
        colour = colours[zone] if has_terciles[zone] else "white" if too_dry[zone] else NO_DATA
        hatch = next((pattern for kind, (pattern, _) in MARKS.items() if blank[kind][zone]), None)
        _patch(view, axes, name, colour, hatch)
    return blank


def _outlooks(issued: Issued, view: MapView, subject: str) -> Drawing:
    quantity = issued.quantity
    probability = issued.data["zone_probability"].transpose("zone", "tercile").values
    numbers = [" / ".join(map(str, percentages(each))) if np.isfinite(each).all() else "" for each in probability]

    panels = Panels(issued.summary, f"{subject}, by zone", 1, [view], foot=KEY_HEIGHT + 0.3)
    blank = paint_zones(view, panels.axes[0, 0], issued)
    _label(view, panels.axes[0, 0], issued.data, numbers)
    add_key(panels.figure, quantity, TercileWords(), blank, is_grid=True)
    caption = f"The outlook of each zone's mean, with the chances in percent: {' / '.join(quantity.tercile_labels)}."
    return Drawing("zones", caption, panels.figure)


def _skill(issued: Issued, view: MapView) -> Drawing:
    value = np.array([skill.rpss for skill in issued.verdict.zones.values()])
    is_clear = [skill.confidence == "shown" for skill in issued.verdict.zones.values()]
    scale = anomaly_scale(value, OTHER, "RPSS")
    colours = scale.colours(scale.norm(np.nan_to_num(value)))
    colours[np.isnan(value)] = 0
    numbers = [f"{number(each)}{'*' if clear else ''}" for each, clear in zip(value, is_clear, strict=True)]
    panels = Panels(issued.summary, "Skill of each zone's mean", 1, [view])
    fill_zones(view, panels.axes[0, 0], issued.data, colours, numbers)
    panels.colour_bar(scale)
    caption = "Above zero, past probabilities beat climatology. A star: skill is shown."
    return Drawing("zone-skill", caption, panels.figure)


def fill_zones(view: MapView, axes: Any, data: xr.Dataset, colours: np.ndarray, numbers: Sequence[str]) -> None:
    for name, colour in zip(data["zone"].values.tolist(), colours, strict=True):
        _patch(view, axes, name, colour if colour[3] else NO_DATA)
    _label(view, axes, data, numbers)


def _patch(view: MapView, axes: Any, name: str, colour: Any, hatch: str | None = None) -> None:
    assert view.region is not None
    look = {"facecolor": colour, "edgecolor": GREY, "hatch": hatch, "linewidth": 0, "zorder": 1}
    axes.add_artist(PathPatch(view.region.path(view.centre, name), transform=axes.transData, **look))


def _label(view: MapView, axes: Any, data: xr.Dataset, numbers: Sequence[str]) -> None:
    assert view.region is not None
    names = data["zone"].values.tolist()
    texts = {name: [name, line] if line else [name] for name, line in zip(names, numbers, strict=True)}
    view.region.label(axes, view.centre, texts)
