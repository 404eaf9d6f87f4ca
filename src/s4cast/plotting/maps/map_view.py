"""A map of a grid or of stations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cartopy.crs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.patheffects import withStroke

from s4cast.answers.places import latitude_label, longitude_label
from s4cast.plotting.maps.outlines import Boundaries, outlines, path_of
from s4cast.plotting.style import GREY, INK, NO_DATA, SEA, Scale

Edges = Sequence[float]
"""West, east, south, north, with east beyond west."""

_AMONG_STATIONS = "#f6f4ee"


def cell_edges(centres: np.ndarray) -> np.ndarray:
    if centres.size == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


# The least share of a map that a region covers, for values to stop at its boundary.
_LEAST_CLIPPED = 0.02


@dataclass(frozen=True, eq=False)
class MapView:
    """The `region` is outlined, and values outside it are hidden if the view `is_clipped`.

    `compass` has the letters for north, south, east and west.
    """

    lat: np.ndarray
    lon: np.ndarray
    is_grid: bool
    centre: float
    half_width: float
    south: float
    north: float
    boxes: Sequence[Edges] = ()
    region: Boundaries | None = None
    is_clipped: bool = False
    has_borders: bool = True
    compass: str = "NSEW"
    margin: float = 0.62

    @property
    def aspect(self) -> float:
        return 2 * self.half_width / (self.north - self.south)

    def axes(self, figure: Figure, place: tuple[float, float, float, float], first: bool) -> Any:
        axes: Any = figure.add_axes(place, projection=cartopy.crs.PlateCarree(central_longitude=self.centre))
        # Everything is drawn in degrees from the centre, which is this projection's own space: nothing is reprojected.
        axes.set(xlim=(-self.half_width, self.half_width), ylim=(self.south, self.north), facecolor=SEA)
        axes.set_autoscale_on(False)
        self._geography(axes)
        for west, east, south, north in self.boxes:
            for turn in (-720, -360, 0, 360):
                x = np.array([west, east, east, west, west]) + turn - self.centre
                if x.min() < self.half_width and x.max() > -self.half_width:
                    axes.plot(
                        x,
                        [south, south, north, north, south],
                        color="black",
                        linewidth=1.1,
                        zorder=5,
                        transform=axes.transData,
                    )
        inches = place[2] * figure.get_figwidth(), place[3] * figure.get_figheight()
        lons = _ticks(self.centre - self.half_width, self.centre + self.half_width, inches[0] / 0.62)
        lats = _ticks(self.south, self.north, inches[1] / 0.3)
        axes.set_xticks(lons - self.centre)
        axes.set_yticks(lats)
        letters = str.maketrans("NSEW", self.compass)
        axes.set_xticklabels([longitude_label(lon).translate(letters) for lon in lons])
        axes.set_yticklabels([latitude_label(lat).translate(letters) for lat in lats] if first else [""] * lats.size)
        return axes

    def _geography(self, axes: Any) -> None:
        """Land lies under the values. Coasts and borders lie over them, unless the region's own outline bounds them."""
        plain = {"transform": axes.transData}
        world = outlines(self.centre, self.half_width, self.south, self.north)
        axes.add_artist(PathPatch(world.land, facecolor=NO_DATA, linewidth=0, zorder=0.2, **plain))
        height = 0.4 if self.is_clipped else 3
        axes.plot(*world.coasts.T, color=GREY if self.is_clipped else INK, linewidth=0.45, zorder=height, **plain)
        if self.has_borders and self.half_width < 75:
            axes.plot(*world.borders.T, color="#666666", linewidth=0.3, zorder=height, **plain)
        if self.region is None:
            return
        outline = self.region.path(self.centre)
        if self.is_clipped:
            colour = NO_DATA if self.is_grid else _AMONG_STATIONS
            axes.add_artist(PathPatch(outline, facecolor=colour, linewidth=0, zorder=0.6, **plain))
        width = 0.8 if len(self.region.zones) < 20 else 0.35
        axes.add_artist(PathPatch(outline, fill=False, edgecolor="black", linewidth=width, zorder=3.5, **plain))

    def _clip(self, axes: Any, artist: Any) -> None:
        if self.region is None or not self.is_clipped:
            return
        # Clipped to its atolls, an island state would show no colour at all.
        area = sum(polygon.area for polygons in self.region.zones.values() for polygon in polygons)
        if area >= _LEAST_CLIPPED * 2 * self.half_width * (self.north - self.south):
            artist.set_clip_path(self.region.path(self.centre), axes.transData)

    def _cell_edges(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Across and up. A region's lone row or column of cells fills the map, as it does the region."""
        across, up = cell_edges(x), cell_edges(self.lat)
        if self.is_clipped and x.size == 1:
            across = np.array([-self.half_width, self.half_width])
        if self.is_clipped and self.lat.size == 1:
            up = np.array([self.south, self.north])
        return across, up

    def east_of_centre(self, lon: Any) -> np.ndarray:
        return (lon - self.centre + 180) % 360 - 180

    def _x(self) -> np.ndarray:
        return self.east_of_centre(self.lon)

    def in_sight(self) -> np.ndarray:
        across, up = np.abs(self._x()) <= self.half_width, (self.lat >= self.south) & (self.lat <= self.north)
        return np.outer(up, across) if self.is_grid else up & across

    def draw(self, axes: Any, values: Any, scale: Scale, shown: Any = None) -> None:
        """Values outside `shown` are left white."""
        values = np.asarray(values, float)
        colours = scale.colours(scale.norm(np.nan_to_num(values)))
        if shown is not None:
            colours[~np.asarray(shown)] = 1
        colours[np.isnan(values)] = 0
        self.paint(axes, colours)

    def paint(self, axes: Any, colours: np.ndarray) -> None:
        """RGBA at each site."""
        x = self._x()
        if not self.is_grid:
            seen = colours[:, 3] > 0
            # In square points: the dots together cover about a twelfth of the map.
            place = axes.get_position()
            room = 72**2 * place.width * place.height * np.prod(axes.figure.get_size_inches())
            size = np.clip(room / 12 / max(seen.sum(), 1), 5, 45)
            axes.scatter(
                x[seen],
                self.lat[seen],
                size,
                colours[seen],
                edgecolors=INK,
                linewidths=0.3,
                zorder=4,
                transform=axes.transData,
            )
            return
        order = np.argsort(x)
        order = order[np.abs(x[order]) <= self.half_width + 10]
        x, colours = x[order], colours[:, order]
        if self.half_width == 180 and x.size > 2:
            x, colours = np.r_[x[-1] - 360, x, x[0] + 360], colours[:, np.r_[-1, 0 : x.size, 0]]
        self._clip(axes, axes.pcolorfast(*self._cell_edges(x), colours, transform=axes.transData, zorder=1))

    def hatch(self, axes: Any, where: np.ndarray, pattern: str, marker: str, ink: str) -> None:
        """Cells get the `pattern` in `ink`, and stations the `marker`."""
        if not where.any():
            return
        x = self._x()
        if not self.is_grid:
            # Over the dots, and with a white edge that shows on the darkest.
            look = {"markersize": 3, "markeredgewidth": 0.7, "color": INK, "zorder": 4.1, "transform": axes.transData}
            edge = withStroke(linewidth=1.4, foreground="white")
            axes.plot(x[where], self.lat[where], marker, path_effects=[edge], **look)
            return
        order = np.argsort(x)
        across, up = self._cell_edges(x[order])
        # One rectangle for each run of cells in a row.
        rows, ends = np.nonzero(np.diff(where[:, order], axis=1, prepend=False, append=False))
        rings = []
        for row, first, last in zip(rows[::2], ends[::2], ends[1::2], strict=True):
            rings.append(
                np.column_stack([across[[first, last, last, first, first]], up[row + np.array([0, 0, 1, 1, 0])]])
            )
        patch = PathPatch(path_of(rings), fill=False, edgecolor=ink, linewidth=0, hatch=pattern, zorder=2)
        patch.set_transform(axes.transData)
        self._clip(axes, axes.add_artist(patch))

    def contour(self, axes: Any, values: np.ndarray, levels: np.ndarray, colour: str, line: str) -> None:
        """Lines of a gridded field, at those `levels` that it reaches."""
        order = np.argsort(self._x())
        levels = levels[(levels > np.nanmin(values)) & (levels < np.nanmax(values))]
        if levels.size and min(values.shape) > 1:
            look = {"colors": colour, "linestyles": line, "linewidths": 0.7, "zorder": 4, "transform": axes.transData}
            Axes.contour(axes, self._x()[order], self.lat, values[:, order], levels, **look)

    def mark(self, axes: Any, where: Any, size: float) -> None:
        """Dots, thinned on a fine grid so that the colours still show."""
        where, x, y = np.asarray(where), self._x(), self.lat
        if self.is_grid:
            inches = axes.get_position().width * axes.figure.get_figwidth()
            cell = inches * abs(self.lon[-1] - self.lon[0] or 1) / max(self.lon.size - 1, 1) / (2 * self.half_width)
            every = int(np.ceil(0.05 / cell))
            (x, y), where = np.meshgrid(x[::every], y[::every]), where[::every, ::every]
            size *= np.clip(cell * every / 0.06, 1, 3)
        else:
            size *= 2
        (dots,) = axes.plot(
            x[where], y[where], "o", color=INK, markersize=size, markeredgewidth=0, zorder=4.5, transform=axes.transData
        )
        if self.is_grid:
            self._clip(axes, dots)


def _ticks(low: float, high: float, most: float) -> np.ndarray:
    step = next(
        (
            s
            for s in (0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 30, 60, 90, 120)
            if (high - low) / s <= max(most, 2.5)
        ),
        180,
    )
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step
