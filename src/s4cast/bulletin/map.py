"""The bulletin's tercile map, and the shapes over it by which a reader chooses a place."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.path import Path

from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.places import Gazetteer, cell_size, countries_of, zones_of
from s4cast.plotting.issued.terciles import TercileWords, outlook_view, tercile_figure
from s4cast.plotting.maps.outlines import Labels
from s4cast.plotting.maps.views import MapView
from s4cast.plotting.report import Picture

# Inches. An upright map stands beside the words, and a wider one above them.
_UPRIGHT_SIZE = (4.7, 5.5)
_WIDE_SIZE = (5.2, 3.6)
_WIDE_ASPECT = 2.0
_DPI = 240
_MOST_TOWNS = 6
# As a share of the map's longer side.
_BETWEEN_TOWNS = 0.18


@dataclass(frozen=True)
class TercileMap:
    """Shapes are SVG paths, in degrees east of the map's `centre` and south of the equator.

    Attributes
    ----------
    frame
        The left, top, width and height of the map itself, in percent of its picture.
    view_box
        The same, in degrees.
    zones
        The shape of each zone that can be chosen, by its saved name. Empty if the map shows sites.
    outline
        The region's shape, if it has one and the map shows sites.
    """

    address: str
    caption: str
    is_upright: bool
    centre: float
    frame: list[float]
    view_box: list[float]
    zones: dict[str, str]
    outline: str
    cell_size: tuple[float, float] | None


def map_of(wording: Wording) -> TercileMap | None:
    """By zone if the table is, and otherwise by site. None where the sites make no map."""
    issued = wording.issued
    language = wording.language
    zones = [zone.key for zone in zones_of(issued, language)]
    view = outlook_view(issued, whole_region=bool(zones))
    if not isinstance(view, MapView):
        return None
    is_upright = view.aspect < _WIDE_ASPECT
    region = view.region
    zones = zones if region else []
    figure = tercile_figure(issued, _words(wording), _UPRIGHT_SIZE if is_upright else _WIDE_SIZE, by_zone=bool(zones))
    assert figure is not None
    axes = figure.axes[0]
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticklabels([language.coordinates(label.get_text()) for label in axis.get_ticklabels()])
    # Where zones are named, readers find their way by those.
    if not axes.texts:
        _write_towns(view, axes)

    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI)
    place = axes.get_position()
    caption = _caption(wording, bool(zones))
    return TercileMap(
        address=Picture("map", caption, buffer.getvalue()).address,
        caption=caption,
        is_upright=is_upright,
        centre=view.centre,
        frame=[round(100 * share, 3) for share in (place.x0, 1 - place.y1, place.width, place.height)],
        view_box=[-view.half_width, -view.north, 2 * view.half_width, view.north - view.south],
        zones={name: _svg(region.path(view.centre, name), view) for name in zones} if region else {},
        outline=_svg(region.path(view.centre), view) if region and not zones else "",
        cell_size=cell_size(issued),
    )


def _words(wording: Wording) -> TercileWords:
    _ = wording.language.gettext
    below, near, above = (f"{name} (%)" for name in wording.categories)
    return TercileWords(
        below,
        near,
        above,
        no_lean=_("No clear lean"),
        too_dry=_("Too dry"),
        no_skill=_("No past skill"),
        no_data=_("No data"),
        zones=countries_of(wording.issued, wording.language),
    )


def _caption(wording: Wording, is_by_zone: bool) -> str:
    _ = wording.language.gettext
    caption = _("The colour shows which kind of season is favoured. The darker it is, the higher the chance.")
    return " ".join([caption, _("Each zone has the outlook of its own average.")]) if is_by_zone else caption


def _write_towns(view: MapView, axes: Any) -> None:
    """A few large ones that lie well apart."""
    labels = Labels(axes)
    apart = _BETWEEN_TOWNS * max(2 * view.half_width, view.north - view.south)
    shown: list[np.ndarray] = []
    for town in Gazetteer.on(view).towns:
        place = np.array([view.east_of_centre(town.lon), town.lat])
        is_apart = all(np.hypot(*(place - other)) > apart for other in shown)
        if is_apart and labels.town(place, town.name, 7.5):
            shown.append(place)
        if len(shown) == _MOST_TOWNS:
            break


def _svg(shape: Path, view: MapView) -> str:
    """To about a thousandth of the map's width."""
    digits = max(0, int(np.ceil(np.log10(500 / view.half_width))))
    rings = []
    for ring in shape.to_polygons():
        corners = [f"{x:.{digits}f} {-y:.{digits}f}" for x, y in np.asarray(ring)]
        distinct = [corner for corner, before in zip(corners, ["", *corners], strict=False) if corner != before]
        rings.append(f"M{' '.join(distinct)}Z")
    return "".join(rings)
