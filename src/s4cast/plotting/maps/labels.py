"""Text on a map, placed so that none lies over another."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from s4cast.plotting.style import INK

_PLATE = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
# A plate would hide the stations around a town.
_TOWN = {
    "style": "italic",
    "color": "black",
    "bbox": None,
    "path_effects": [withStroke(linewidth=2.4, foreground="white")],
}
# Directions in which a label may leave its place, the easiest to read first.
_WAYS = np.array([[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]])
_FURTHEST_STEPS = 8


def shortened(name: str, length: int) -> str:
    """Cut in the middle: long names often differ only at their end."""
    if len(name) <= length:
        return name
    head = (length - 1) // 2
    return f"{name[:head].rstrip()}…{name[head - length + 1 :].lstrip()}"


class Labels:
    """The labels of one map. Places are (x, y) in the map's own degrees, and sizes are in points."""

    def __init__(self, axes: Any) -> None:
        self.axes = axes
        self._low, self._high = np.transpose([axes.get_xlim(), axes.get_ylim()])
        width = 72 * axes.get_position().width * axes.figure.get_figwidth()
        self._degrees_a_point = (self._high[0] - self._low[0]) / width
        # The centre and the half-size of each box.
        self._taken: list[tuple[np.ndarray, np.ndarray]] = []

    def in_sight(self, place: np.ndarray) -> bool:
        return bool(((self._low < place) & (place < self._high)).all())

    def on(self, place: np.ndarray, lines: Sequence[str], size: float) -> bool:
        """Write at a place if there is room, and say whether there was."""
        half = self._half(lines, size)
        return self._write(self._inside(place, half), half, lines, size)

    def near(self, place: np.ndarray, lines: Sequence[str], size: float) -> None:
        """Write in the nearest free room, with a line back to the place."""
        half = self._half(lines, size)
        for spot in self._around(place, half):
            if self._write(spot, half, lines, size):
                look = {"color": INK, "linewidth": 0.5, "marker": "o", "markersize": 1.5, "markevery": [0]}
                edge = np.clip(place, spot - half, spot + half)
                self.axes.plot(*np.transpose([place, edge]), zorder=6.5, transform=self.axes.transData, **look)
                return

    def town(self, place: np.ndarray, name: str, size: float) -> bool:
        """A small square with a name beside it, if there is room for both."""
        dot = np.full(2, 2 * self._degrees_a_point)
        half = self._half([name], size)
        if not self._is_free(place, dot):
            return False
        for way in _WAYS[[2, 3, 0, 1]]:
            spot = place + 1.01 * way * (half + dot)
            if (self._inside(spot, half) == spot).all() and self._write(spot, half, [name], size, **_TOWN):
                look = {"color": "black", "markersize": 3.2, "markeredgecolor": "white", "markeredgewidth": 0.5}
                self.axes.plot(*place, "s", zorder=6, transform=self.axes.transData, **look)
                self._taken.append((place, dot))
                return True
        return False

    def _half(self, lines: Sequence[str], size: float) -> np.ndarray:
        letters = np.array([0.32 * max(map(len, lines)) + 0.3, 0.6 * len(lines) + 0.2])
        return size * self._degrees_a_point * letters

    def _inside(self, spot: np.ndarray, half: np.ndarray) -> np.ndarray:
        return np.clip(spot, self._low + half, self._high - half)

    def _around(self, place: np.ndarray, half: np.ndarray) -> Iterator[np.ndarray]:
        steps = np.concatenate([step * _WAYS * half for step in range(1, _FURTHEST_STEPS + 1)])
        for step in steps[np.argsort(np.hypot(*steps.T), kind="stable")]:
            yield self._inside(place + step, half)

    def _is_free(self, spot: np.ndarray, half: np.ndarray) -> bool:
        return not any((np.abs(spot - other) < half + other_half).all() for other, other_half in self._taken)

    def _write(self, spot: np.ndarray, half: np.ndarray, lines: Sequence[str], size: float, **look: Any) -> bool:
        if not self._is_free(spot, half):
            return False
        self._taken.append((spot, half))
        look = {"fontsize": size, "color": INK, "bbox": _PLATE, "ha": "center", "va": "center", "zorder": 6} | look
        self.axes.text(*spot, "\n".join(lines), transform=self.axes.transData, **look)
        return True
