"""The colours and the key of a tercile map, and painting them on a view."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from s4cast._quantity import Quantity
from s4cast.plotting.maps.boundaries import with_boundaries
from s4cast.plotting.maps.views import MapView, SiteView, view_of
from s4cast.plotting.style import GREY, INK, NO_DATA, PALETTES, PURPLE
from s4cast.results.issued import Issued
from s4cast.results.lean import CLEAR_LEAN, lean

LEVELS = np.array([CLEAR_LEAN, 45, 50, 60, 70, 100])
# Inches at the foot of a figure that `add_key` fills.
KEY_HEIGHT = 0.85
_NEAR = LinearSegmentedColormap.from_list("near", ["white", PURPLE, "#5e2347"])
# The hatching of cells, and the marker of stations.
MARKS = {"too_dry": ("....", "."), "no_skill": ("////", "x")}


@dataclass(frozen=True)
class TercileWords:
    """Every piece of text on a tercile map.

    `compass` has the letters for north, south, east and west. `zones` replaces zones' names, as with translations.
    A tercile without words gets its quantity's own.
    """

    below: str = ""
    near: str = ""
    above: str = ""
    no_lean: str = "No clear lean"
    too_dry: str = "Too dry"
    no_skill: str = "No past skill"
    no_data: str = "No data"
    compass: str = "NSEW"
    zones: Mapping[str, str] = field(default_factory=dict)


def outlook_view(issued: Issued, whole_region: bool = False) -> SiteView:
    """The view of an outlook's sites, with the box that its headline is for, if that is only a part of them."""
    view = view_of(with_boundaries(issued.data, issued.summary)["forecast_absolute"], whole_region=whole_region)
    box = issued.index_box
    if box is None or not isinstance(view, MapView):
        return view
    return replace(view, boxes=[(box.west, box.west + box.width, box.south, box.north)])


def tercile_colours(quantity: Quantity) -> tuple[str, str, str]:
    """Of below, near and above normal. None is grey, which stands for no data."""
    palette = PALETTES[quantity.palette]
    return palette.low, PURPLE, palette.high


def _shades(quantity: Quantity) -> np.ndarray:
    """(tercile, level, RGBA)."""
    palette = PALETTES[quantity.palette]
    depths = np.linspace(0.35, 0.92, LEVELS.size - 1)
    return np.array([colormaps[palette.low_shades](depths), _NEAR(depths), colormaps[palette.high_shades](depths)])


def lean_colours(probability: np.ndarray, climatology: np.ndarray | float, quantity: Quantity) -> np.ndarray:
    """(..., RGBA) from chances (tercile, ...): the favoured tercile's colour, white for none, clear for no forecast."""
    tercile, percent = lean(probability, climatology)
    colours = _shades(quantity)[tercile, np.digitize(percent, LEVELS[:-1]) - 1]
    colours[tercile < 0] = 1
    colours[np.isnan(probability[0])] = 0
    return colours


def paint_terciles(view: MapView, axes: Any, issued: Issued) -> dict[str, np.ndarray]:
    """Paint one forecast. Returns the sites that are marked or blank, by the name of their `TercileWords`."""
    data = issued.data
    probability = data["forecast_probability"].transpose("tercile", ...).values
    usual = data["climatological_probability"].transpose("tercile", ...).values
    colours = lean_colours(probability, usual, issued.quantity)
    has_forecast = ~np.isnan(probability[0])
    # A site with an amount and a normal, yet without terciles, is too dry. One without a normal only lacks years.
    has_amount = (data["forecast_absolute"] + data["normal"]).notnull().values
    inside = data["region_share"].values > 0 if "region_share" in data else np.ones(has_forecast.shape, bool)
    too_dry = has_amount & ~has_forecast & issued.quantity.is_amount
    blank = {
        "no_lean": (colours == 1).all(axis=-1),
        "too_dry": too_dry,
        "no_skill": has_forecast & issued.verdict.lost_sites.values,
        # Stations without data are not drawn.
        "no_data": inside & ~has_forecast & ~too_dry & view.is_grid,
    }
    colours[too_dry] = 1 if view.is_grid else 0
    view.paint(axes, colours)
    for name, (hatch, marker) in MARKS.items():
        view.hatch(axes, blank[name], hatch, marker)
    return blank


def add_key(figure: Figure, quantity: Quantity, words: TercileWords, blank: Mapping[str, Any], is_grid: bool) -> None:
    """Three colour bars at the foot of a figure, over the meaning of each kind of `blank` site that it has."""
    width, height = figure.get_size_inches()
    pitch = min(1.75, (width - 0.1) / 3)
    given = (words.below, words.near, words.above)
    labels = [label or f"{own} (%)" for label, own in zip(given, quantity.tercile_labels, strict=True)]
    for index, (shades, label) in enumerate(zip(_shades(quantity), labels, strict=True)):
        left = width / 2 + pitch * (index - 1.5) + 0.125
        axes = figure.add_axes((left / width, (KEY_HEIGHT - 0.15) / height, (pitch - 0.25) / width, 0.1 / height))
        scale = ScalarMappable(BoundaryNorm(LEVELS, len(shades)), ListedColormap(shades))
        # A label at 100 would run into the next bar's first.
        figure.colorbar(scale, axes, orientation="horizontal", ticks=LEVELS[:-1])
        axes.set_xlabel(label, fontsize=8 if len(label) < 15 * pitch else 7)
    handles = [_swatch(name, getattr(words, name), is_grid) for name, sites in blank.items() if np.any(sites)]
    if handles:
        look = {"handleheight": 1.2, "handlelength": 1.8, "columnspacing": 1.2, "handletextpad": 0.5}
        length = sum(len(str(handle.get_label())) + 8 for handle in handles)
        figure.legend(handles=handles, loc="lower center", ncols=4, fontsize=min(8, 125 * width / length), **look)


def _swatch(name: str, label: str, is_grid: bool) -> Any:
    hatch, marker = MARKS.get(name, (None, "o"))
    if is_grid:
        colour = NO_DATA if name == "no_data" else "white"
        return Patch(facecolor=colour, edgecolor=GREY, linewidth=0.5, hatch=hatch, label=label)
    if hatch:
        return Line2D([], [], linestyle="", marker=marker, markersize=4, color=GREY, label=label)
    look: dict[str, Any] = {"markerfacecolor": "white", "markeredgecolor": INK, "markeredgewidth": 0.4}
    return Line2D([], [], linestyle="", marker=marker, markersize=5, label=label, **look)
