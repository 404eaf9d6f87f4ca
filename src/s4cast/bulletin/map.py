"""The bulletin's tercile map, and where places lie on its picture."""

import io
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from s4cast.bulletin.expectation import Wording
from s4cast.bulletin.places import countries_of
from s4cast.plotting.issued.probabilities import tercile_figure
from s4cast.plotting.issued.terciles import TercileWords
from s4cast.plotting.maps.boundaries import with_boundaries
from s4cast.plotting.maps.map_view import MapView
from s4cast.plotting.maps.views import view_of
from s4cast.plotting.report import Picture

# Inches. An upright map stands beside the words, and a wider one above them.
_UPRIGHT_SIZE = (4.7, 5.5)
_WIDE_SIZE = (5.2, 3.6)
_WIDE_ASPECT = 2.0
_DPI = 240


@dataclass(frozen=True)
class TercileMap:
    """`frame` turns degrees into shares of the picture: `x` and `y` are each an offset and a slope, from `centre`."""

    address: str
    caption: str
    is_upright: bool
    frame: dict[str, Any]


def map_of(wording: Wording) -> TercileMap | None:
    """None where the sites make no map."""
    issued = wording.issued
    _ = wording.language.gettext
    below, near, above = (f"{name} (%)" for name in wording.categories)
    words = TercileWords(
        below,
        near,
        above,
        no_lean=_("No clear lean"),
        too_dry=_("Too dry"),
        no_skill=_("No past skill"),
        no_data=_("No data"),
        zones=countries_of(issued, wording.language),
    )
    view = view_of(with_boundaries(issued.data, issued.summary)["forecast_absolute"])
    is_upright = view.aspect < _WIDE_ASPECT
    size = _UPRIGHT_SIZE if is_upright else _WIDE_SIZE
    figure = tercile_figure(issued, words, size)
    if figure is None or not isinstance(view, MapView):
        return None
    for axis in (figure.axes[0].xaxis, figure.axes[0].yaxis):
        axis.set_ticklabels([wording.language.coordinates(label.get_text()) for label in axis.get_ticklabels()])
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI)
    caption = _("The colour shows which kind of season is favoured. The darker it is, the higher the chance.")
    picture = Picture("map", caption, buffer.getvalue())
    return TercileMap(picture.address, caption, is_upright, _frame(figure, view.centre))


def _frame(figure: Figure, centre: float) -> dict[str, Any]:
    axes: Any = figure.axes[0]
    to_shares = axes.transData + figure.transFigure.inverted()
    origin, one_degree = to_shares.transform([[0, 0], [1, 1]])
    across, up = one_degree - origin
    # A picture is measured from its top.
    return {"centre": centre, "x": [origin[0], across], "y": [1 - origin[1], -up]}
